"""The exchange's one door, and the ways through it. Internal: users import `pitsim`."""
