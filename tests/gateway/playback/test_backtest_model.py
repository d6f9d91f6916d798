"""Backtests against a plain model of the two modes, which is written from the manual and shares no code with them."""

import random
from collections import Counter
from dataclasses import dataclass
from datetime import timedelta
from functools import partial

import pytest

import pitsim
from tests.helpers import open_market, plain
from tests.recorded import FEEDS, WRITERS, Step, history, save


@dataclass
class Resting:
    id: object  # ours are text
    buys: bool
    price: int
    available: int
    recorded: int = 0

    @property
    def is_ours(self):
        return isinstance(self.id, str)


class Model:
    def __init__(self, shadow):
        self.shadow = shadow
        self.orders = []  # oldest first
        self.fills = Counter()
        self.traded = Counter()

    def queue(self, buys, limit=None):
        sign = -1 if buys else 1
        found = [o for o in self.orders if o.buys == buys and (limit is None or sign * o.price <= sign * limit)]
        return sorted(found, key=lambda order: sign * order.price)

    def size(self, order):
        return order.recorded if self.shadow and not order.is_ours else order.available

    def send(self, time, id, buys, quantity, price, immediate):
        for order in self.queue(not buys, price):
            if order.is_ours and quantity:
                quantity = 0  # a self-trade
            quantity -= self.trade(time, order, id, min(quantity, order.available))
        self.keep(Resting(id, buys, price, 0 if immediate else quantity))

    def play(self, step):
        quantity = 0 if step.cancels else step.quantity
        for order in self.queue(not step.buys, step.price):
            taken = min(quantity, self.size(order))
            quantity -= self.trade(step.time, order, step.id, taken) if order.is_ours or not self.shadow else taken
        left = {step.id: 0} if step.cancels else {maker: left for maker, _, _, left in step.fills}
        for order in self.orders:
            if order.id in left:
                used = order.recorded - order.available if self.shadow else 0
                order.recorded, order.available = left[order.id], max(min(order.available, left[order.id] - used), 0)
        rests = 0 if step.immediate or step.cancels else step.left
        self.keep(Resting(step.id, step.buys, step.price, min(quantity, rests), rests))
        if self.shadow:
            for _, price, quantity, _ in step.fills:
                self.traded[step.time, price] += quantity

    def trade(self, time, maker, taker, quantity):
        maker.available -= quantity
        for id in (maker.id, taker):
            self.fills[time, id, maker.price] += quantity * isinstance(id, str)
        self.traded[time, maker.price] += quantity * (not self.shadow)
        return quantity

    def keep(self, new):
        self.orders = [order for order in [*self.orders, new] if order.available or order.recorded]

    def view(self):
        depth, places = [], {}
        for buys in (True, False):
            levels, ahead = Counter(), Counter()
            for order in self.queue(buys):
                if order.is_ours:
                    places[order.id] = ahead[order.price]
                else:
                    levels[order.price] += self.size(order)
                ahead[order.price] += self.size(order)
            depth.append(list((+levels).items()))
        return depth, places


class Scripted(pitsim.Strategy):
    def __init__(self, script):
        self.script, self.views = script, []

    def on_start(self):
        for time, *terms in self.script:
            self.at(time, partial(self.act, *terms))
            self.at(time + timedelta(milliseconds=250), self.look)

    def act(self, id, buys, quantity, price, immediate):
        if quantity:
            self.submit("buy" if buys else "sell", quantity, price, id=id, tif="ioc" if immediate else "day")
        for order in self.open_orders():
            if order.id == id and not quantity:
                self.cancel(order)

    def look(self):
        places = {order.id: self.queue_place(order).quantity_ahead for order in self.open_orders()}
        self.views.append(([list(map(tuple, side)) for side in self.book().depth(None)], places))


def script_for(steps, seed):
    """Half a second after each recorded step: an order, or with no quantity a cancel."""
    chance, script = random.Random(seed), []
    for index, step in enumerate(steps[:-8]):
        buys, is_order = chance.random() < 0.5, chance.random() < 0.35
        id = f"own{index if is_order else index - chance.randint(1, 20)}"
        price = 100 + chance.randint(-3, 2) * (1 if buys else -1)
        time = step.time + timedelta(milliseconds=500)
        script.append((time, id, buys, chance.randint(1, 12) * is_order, price, chance.random() < 0.2))
    return script


def as_a_feed_shows(step):
    """An aggressor is known by its trades, and by what is left of it."""
    if step.cancels:
        return [step]
    seen = [step._replace(quantity=step.left, fills=())] * (step.left > 0 and not step.immediate)
    if step.fills:
        seen.insert(
            0, Step(step.time, 0, step.buys, step.quantity - step.left, step.fills[-1][1], True, False, step.fills)
        )
    return seen


@pytest.mark.parametrize("mode", ["impact", "shadow"])
@pytest.mark.parametrize("format", WRITERS)
def test_fills_trades_depth_and_places_equal_the_model(tmp_path, format, mode):
    for seed in range(6):
        steps = history(seed)
        steps = steps[[step.immediate for step in steps].index(False) :]
        script, model, views = script_for(steps, seed), Model(mode == "shadow"), []
        for index, step in enumerate(steps):
            for part in as_a_feed_shows(step) if format in FEEDS else [step]:
                model.play(part)
            for time, id, buys, quantity, price, immediate in script[index : index + 1]:
                model.orders = [order for order in model.orders if order.id != id]
                model.send(time, id, buys, quantity, price, immediate)
                views.append(model.view())

        recording, market = save(tmp_path, WRITERS[format](steps)), open_market(plain(), start=None).market
        result = pitsim.backtest(Scripted(script), recording, market, mode=mode)
        fills, traded = Counter(), Counter()
        for fill in result.table("fills"):
            fills[fill["time"], fill["id"], fill["price"]] += fill["quantity"]
        for trade in result.table("trades"):
            traded[trade["time"], trade["price"]] += trade["quantity"]
        assert (fills, traded) == (+model.fills, +model.traded)
        assert result.strategy.views == views
        assert len(fills) > 20


class Watchful(Scripted):
    """Market data then falls due after every instant, which keeps the player out of its shorter loop."""

    def on_book(self, book):
        pass

    def look(self):
        self.views.append((self.book().depth(None), [self.queue_place(order) for order in self.open_orders()]))


class Unwatchful(Scripted):
    look = Watchful.look


@pytest.mark.parametrize("mode", ["impact", "shadow"])
@pytest.mark.parametrize("format", WRITERS)
def test_watching_the_book_changes_no_fill_and_no_view(tmp_path, format, mode):
    steps = history(7, 600)
    steps = steps[[step.immediate for step in steps].index(False) :]
    script, market = script_for(steps, 7)[::5], open_market(plain(), start=None).market
    recording = pitsim.read_recording(save(tmp_path, WRITERS[format](steps)), market)
    one, other = (pitsim.backtest(kind(script), recording, mode=mode, latency="3ms") for kind in (Watchful, Unwatchful))
    assert one.strategy.views == other.strategy.views
    assert one.table("fills") == other.table("fills") != []
    assert one.table("trades") == other.table("trades")
