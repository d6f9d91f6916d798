"""Works an order in even slices. Each waits in the queue, and what it leaves is taken when the next falls due."""

import pitsim


class Twap(pitsim.Strategy):
    side = "buy"
    quantity = 100
    slices = 20
    interval = "30s"

    def on_start(self):
        self.timer = None
        self.started = 0  # slices

    def on_trade(self, trade):
        if self.timer is None:  # the market is open
            self.timer = self.every(self.interval, self.next_slice)

    def next_slice(self):
        self.cancel_all()
        self.after("1s", self.send)  # time for the cancel's reply, which settles how much was filled

    def send(self):
        book = self.book()
        if book.mid is None or self.open_orders():
            return
        due = self.due(self.started)
        if due > abs(self.position()):
            self.submit(self.side, due - abs(self.position()))
        self.started += 1
        if self.due(self.started) > due:
            self.submit(self.side, self.due(self.started) - due, book.bid if self.side == "buy" else book.ask)
        elif abs(self.position()) == self.quantity:
            self.timer.cancel()

    def due(self, slices):
        return self.quantity * min(slices, self.slices) // self.slices
