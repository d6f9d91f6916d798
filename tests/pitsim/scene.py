"""A live exchange with a line that can be cut, and strategies that note what they hear."""

import pitsim


class Scene:
    """A's strategy trades through the relay. B and the operator reach the server directly."""

    def __init__(self, server, relay, closing):
        self.server, self.relay = server, relay
        self.relayed = closing.enter_context(pitsim.Client(relay.url, server.tokens["A"]))
        self.a, self.b, self.operator = (closing.enter_context(server.client(name)) for name in ("A", "B", "operator"))

    def run(self, strategy, duration="1h", reconnect_for="5m"):
        self.relayed.run(strategy, duration=duration, reconnect_for=reconnect_for)
        return strategy.heard

    def move_to(self, time):
        self.operator.set_clock(f"2024-04-01 {time}")

    def interrupt(self, outage):
        self.relay.cut()
        if outage == "restart":
            self.server.kill()
            self.server.start()


class Recorder(pitsim.Strategy):
    def __init__(self):
        self.heard = []

    def on_order(self, order):
        self.heard.append((order.id, order.status, order.filled))

    def on_fill(self, fill):
        self.heard.append(("fill", fill.order.id, fill.quantity, fill.price))

    def on_rejection(self, rejection):
        self.heard.append(("rejection", rejection.order.id, rejection.action, rejection.reason))

    def on_clearing(self, clearing):
        self.heard.append(("clearing", clearing.position, clearing.variation_margin))

    def on_end(self):
        self.heard.append("end")


class Tidy(Recorder):
    def on_start(self):
        self.buy(5, 99, id="bid")

    def on_end(self):
        super().on_end()
        self.cancel_all()
