"""The process that serves a live exchange over FIX and HTTP, and measures it."""
