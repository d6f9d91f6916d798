"""Reference data: contracts and their families, markets, calendars and hours."""
