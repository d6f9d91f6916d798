"""Settlement prices, positions, margin, calls and expiry. Internal: users import `pitsim`."""
