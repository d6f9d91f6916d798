"""Follows the price once it has moved away from its recent average, by taking liquidity."""

import pitsim


class Momentum(pitsim.Strategy):
    size = 5
    memory = 50  # trades
    threshold = 4  # ticks

    def on_start(self):
        self.average = None

    def on_trade(self, trade):
        book = self.book()
        self.average = (
            trade.price if self.average is None else self.average + (trade.price - self.average) / self.memory
        )
        move = (trade.price - self.average) / book.tick
        if abs(move) < self.threshold or book.mid is None or self.open_orders():
            return
        missing = (self.size if move > 0 else -self.size) - self.position()
        if missing > 0:
            self.buy(missing, book.ask, tif="ioc")
        elif missing < 0:
            self.sell(-missing, book.bid, tif="ioc")

    def on_end(self):
        if position := self.position():
            self.submit("sell" if position > 0 else "buy", abs(position), reduce_only=True)
