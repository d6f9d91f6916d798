"""Many backtests, over parameters and days."""
