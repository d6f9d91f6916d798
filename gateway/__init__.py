"""The exchange as a whole, with its files, recordings, FIX and HTTP. Internal: users import `pitsim`."""
