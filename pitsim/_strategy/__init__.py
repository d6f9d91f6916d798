"""The `Strategy` class, and what connects one to a backtest, a class or a server."""
