"""Plays recorded events into the exchange, alone or beside the orders of a strategy."""
