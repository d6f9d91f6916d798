"""Contracts, calendars, order books, order checks and matching. Internal: users import `pitsim`."""
