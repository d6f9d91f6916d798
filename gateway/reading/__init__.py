"""Reading tables: order files, recordings in CSV, and lists of prices and latencies."""
