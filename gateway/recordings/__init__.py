"""Readers of recorded order flow. Each turns its format into the same events, a batch at a time."""
