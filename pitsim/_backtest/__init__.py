"""Runs a strategy against a recording."""
