"""The output tables, as CSV."""
