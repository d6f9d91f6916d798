"""Keeps an order at the best bid and at the best offer, until the position is full."""

import pitsim


class MarketMaker(pitsim.Strategy):
    size = 2  # class attributes are parameters: --param size=5
    most = 10

    def on_start(self):
        self.every("500ms", self.quote)

    def quote(self):
        book, position = self.book(), self.position()
        if book.state == "trading":
            self.keep("buy", book.bid if position + self.size <= self.most else None)
            self.keep("sell", book.ask if position - self.size >= -self.most else None)

    def keep(self, side, price):
        orders = [order for order in self.open_orders() if order.side == side]
        for order in orders:
            if order.price != price:
                self.cancel(order)
        if price is not None and not orders:
            self.submit(side, self.size, price, post_only=True)
