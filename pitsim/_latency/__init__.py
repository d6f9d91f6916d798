"""`pitsim latency`: an open-loop load generator, and what it makes of the replies."""
