"""A plain model of the rules for orders: SortedDicts of lists, sums worked out afresh, and no regard for speed."""

from copy import deepcopy
from dataclasses import dataclass
from fractions import Fraction

from sortedcontainers import SortedDict

SIGN = {"buy": 1, "sell": -1}
# Time is in minutes from a midnight.
AUCTION_STARTS, OPENS, EVENING = 9 * 60, 9 * 60 + 30, 18 * 60 + 45
EDGE_PATIENCE, EDGE_HALT, REOPENING = 30, 20, 40
OTHER = {"buy": "sell", "sell": "buy"}


@dataclass(eq=False)
class Order:
    number: int
    account: str
    side: str
    quantity: int
    price: int | None = None
    tif: str = "day"
    id: str | None = None
    post_only: bool = False
    reduce_only: bool = False
    stop_price: int | None = None
    display: int | None = None
    expire_time: int | None = None
    filled: int = 0
    remaining: int = 0
    shown: int = 0
    status: str = "open"
    reason: str | None = None
    registered: int = 0  # its number among the orders of all series

    def accepts(self, price):
        return self.price is None or SIGN[self.side] * (self.price - price) >= 0


class Model:
    def __init__(self, reference, price_limit, limit, max_share, share_floor, members, self_trade, timetabled):
        """A timetabled market opens and reopens by auction, and halts on a limit move."""
        self.timetabled = timetabled
        self.reference = self.settlement = reference
        self.price_limit, self.limit = price_limit, limit
        self.max_share, self.share_floor = max_share, share_floor
        self.members, self.self_trade = members, self_trade
        self.levels = {"buy": SortedDict(lambda price: -price), "sell": SortedDict()}
        self.stops = []
        self.triggered = []
        self.orders = []
        self.trades = []
        self.cleared = 0
        self.positions = {}
        self.in_auction = self.halted = False
        self.now = 10 * 60
        self.widening = 1
        self.at_edge_since = self.reopen_at = self.uncross_at = None

    # Reading

    def resting(self, side):
        return [order for queue in self.levels[side].values() for order in queue]

    def live(self):
        return self.resting("buy") + self.resting("sell") + self.stops

    def depth(self, side):
        return [(price, sum(order.shown for order in queue)) for price, queue in self.levels[side].items()]

    def room(self, order):
        return max(0, -SIGN[order.side] * self.positions.get(order.account, 0))

    def reach(self, account, side):
        waiting = sum(order.remaining for order in self.resting(side) if order.account == account)
        return SIGN[side] * self.positions.get(account, 0) + waiting

    def running_price(self):
        trades = self.trades[self.cleared :]
        if not trades:
            return self.settlement
        mean = Fraction(sum(price * size for *_, price, size in trades), sum(size for *_, size in trades))
        return int(abs(mean) + Fraction(1, 2)) * (1 if mean > 0 else -1)

    # Checks

    def in_band(self, price):
        return price is None or self.price_limit is None or abs(price - self.reference) <= self.band()

    def band(self):
        return self.price_limit * self.widening

    def stopped(self):
        if self.timetabled and self.now % 1440 < AUCTION_STARTS:
            return "market_closed"
        return "series_halted" if self.halted else None

    def over_limit(self, order, more):
        reach = self.reach(order.account, order.side) + more
        if reach > 0 and order.account in self.members:
            reach += sum(max(0, self.reach(other, order.side)) for other in self.members - {order.account})
        interest = sum(position for position in self.positions.values() if position > 0)
        if reach > self.limit:
            return "position_limit"
        if self.max_share and reach > self.max_share * max(interest, self.share_floor):
            return "market_share_limit"
        return None

    def would_trade(self, side, price):
        return any(SIGN[side] * (price - other) >= 0 for other in self.levels[OTHER[side]])

    def passed(self, side, stop_price):
        return bool(self.trades) and SIGN[side] * (self.trades[-1][2] - stop_price) >= 0

    def malformed(self, order):
        immediate, iceberg = order.tif in ("ioc", "fok"), order.display is not None
        tests = {
            "duplicate_id": order.id and any((o.account, o.id) == (order.account, order.id) for o in self.live()),
            self.stopped(): self.stopped(),
            "bad_quantity": order.quantity <= 0,
            "post_only_market_order": order.post_only and order.price is None,
            "post_only_immediate": order.post_only and immediate,
            "iceberg_market_order": iceberg and order.price is None,
            "iceberg_immediate": iceberg and immediate,
            "bad_display": iceberg and not 0 < order.display <= order.quantity,
            "bad_expire_time": order.tif == "gtd" and order.expire_time <= self.now,
            "stop_passed": order.stop_price is not None and self.passed(order.side, order.stop_price),
        }
        return next((reason for reason, applies in tests.items() if applies), None)

    # Commands

    def submit(self, **terms):
        order = Order(len(self.orders) + 1, **terms)
        self.orders.append(order)
        order.remaining = order.quantity
        if reason := self.malformed(order):
            self.end(order, "rejected", reason)
        elif order.stop_price is not None:
            order.status = "waiting"
            self.stops.append(order)
        else:
            self.admit(order)
            self.cascade()
        return order

    def cancel(self, order):
        if order not in self.live():
            return "unknown_order"
        return self.end(order, "cancelled")

    def amend(self, order, quantity, price, stop_price):
        if order not in self.live():
            return "unknown_order"
        waiting = order in self.stops
        total = order.quantity if quantity is None else quantity
        price = order.price if price is None else price
        if self.stopped() and total > order.filled:
            return self.stopped()
        if not waiting and not self.in_band(price):
            return "outside_band"
        if stop_price is not None and (not waiting or self.passed(order.side, stop_price)):
            return "stop_passed" if waiting else "not_a_stop"
        if total <= order.filled:
            return self.end(order, "cancelled")
        stop_price = order.stop_price if stop_price is None else stop_price
        remaining = total - order.filled
        if order.reduce_only and not waiting:
            remaining = min(remaining, self.room(order))
        if (price, stop_price) == (order.price, order.stop_price) and total <= order.quantity:
            order.quantity = total
            return self.cut(order, remaining)
        if not waiting:
            if remaining > order.remaining and (reason := self.over_limit(order, remaining - order.remaining)):
                return reason
            if order.post_only and self.would_trade(order.side, price):
                return "post_only"
        self.unqueue(order)
        order.quantity, order.remaining, order.price, order.stop_price = total, remaining, price, stop_price
        if waiting:
            return self.stops.append(order)
        self.enter(order)
        return self.cascade()

    def cancel_all(self, account):
        for order in self.live():
            if order.account == account:
                self.end(order, "cancelled")

    def operate(self, action):
        if action == "uncross":
            return self.uncross()
        if action == "resume" and not self.halted:
            return None
        self.halted, self.reopen_at = action == "halt", None
        if action == "auction":
            self.in_auction, self.uncross_at = True, None
        elif action == "resume" and self.timetabled:
            self.auction_until(self.now + REOPENING)
        return None

    def auction_until(self, end):
        """The operator's own auction waits for the operator."""
        if not self.in_auction or self.uncross_at:
            self.in_auction, self.uncross_at = True, max(end, self.uncross_at or end)

    def watch_edge(self):
        if not (self.timetabled and self.price_limit):
            return
        at_edge = any(self.reference + SIGN[side] * self.band() in self.levels[side] for side in SIGN)
        self.at_edge_since = (
            (self.at_edge_since or self.now) if at_edge and not (self.stopped() or self.in_auction) else None
        )

    def next_minute(self):
        self.now += 1
        for order in self.live():
            if order.tif == "gtd" and order.expire_time <= self.now:
                self.end(order, "expired")
                self.watch_edge()
        if self.at_edge_since == self.now - EDGE_PATIENCE:
            self.halted, self.reopen_at, self.widening = True, self.now + EDGE_HALT, self.widening * 2
        if self.reopen_at == self.now:
            self.operate("resume")
        if self.timetabled and self.now % 1440 == AUCTION_STARTS:
            self.auction_until(self.now + OPENS - AUCTION_STARTS)
        if self.uncross_at and self.uncross_at <= self.now:
            self.uncross()
        self.watch_edge()
        if self.now % 1440 == EVENING:
            self.evening_clearing()

    def evening_clearing(self):
        for order in self.live():
            if order.tif not in ("gtc", "gtd"):
                self.end(order, "expired")
        self.watch_edge()
        self.settlement, self.cleared, self.widening = self.running_price(), len(self.trades), 1
        self.move_band(self.settlement)
        self.watch_edge()

    def move_band(self, reference):
        self.reference = reference
        for order in self.resting("buy") + self.resting("sell"):
            if not self.in_band(order.price):
                self.end(order, "cancelled", "outside_band")

    # Matching

    def unqueue(self, order):
        if order in self.stops:
            self.stops.remove(order)
        elif order in self.levels[order.side].get(order.price or 0, []):
            self.levels[order.side][order.price].remove(order)
            if not self.levels[order.side][order.price]:
                del self.levels[order.side][order.price]

    def queue(self, order):
        order.shown = min(order.remaining, order.display or order.remaining)
        self.levels[order.side].setdefault(order.price, []).append(order)

    def end(self, order, status, reason=None):
        self.unqueue(order)
        order.status, order.reason, order.remaining = status, reason, 0

    def cut(self, order, most):
        order.remaining, order.shown = min(order.remaining, most), min(order.shown, most)
        if not order.remaining:
            self.end(order, "cancelled", "reduce_only")

    def admit(self, order):
        order.status = "open"
        if order.reduce_only:
            order.remaining = min(order.remaining, self.room(order))
        reason = (
            (not self.in_band(order.price) and "outside_band")
            or (self.in_auction and (order.price is None or order.tif in ("ioc", "fok")) and "in_auction")
            or (not order.remaining and "reduce_only")
            or self.over_limit(order, order.remaining)
            or (order.post_only and self.would_trade(order.side, order.price) and "post_only")
        )
        if reason:
            self.end(order, "rejected", reason)
        else:
            self.enter(order)

    def enter(self, order):
        if self.in_auction:
            self.prevent_self_cross(order)
        elif order.tif != "fok" or self.fills_whole(order):
            self.match(order)
        if order.status == "open" and (order.price is None or order.tif in ("ioc", "fok")):
            self.end(order, "cancelled")
        elif order.status == "open":
            self.queue(order)

    def fills_whole(self, order):
        """Tries it on a copy of the market."""
        history = self.orders, self.trades
        self.orders, self.trades = [], []
        twin, trial = deepcopy((self, order))
        self.orders, self.trades = history
        twin.match(trial)
        return trial.status == "filled"

    def match(self, order):
        while order.status == "open" and (opposite := self.resting(OTHER[order.side])):
            maker = opposite[0]
            if not order.accepts(maker.price):
                return
            if maker.account == order.account and self.self_trade != "allow":
                self.end(order if self.self_trade == "cancel_incoming" else maker, "cancelled", "self_trade")
            else:
                self.trade(maker, order, maker.price, min(maker.shown, order.remaining), [maker])

    def trade(self, maker, taker, price, size, queued):
        self.trades.append((maker.number, taker.number, price, size))
        for order in (maker, taker):
            self.positions[order.account] = self.positions.get(order.account, 0) + SIGN[order.side] * size
            order.filled, order.remaining, order.shown = order.filled + size, order.remaining - size, order.shown - size
            if order.filled == order.quantity:
                self.end(order, "filled")
            elif not order.remaining:
                self.end(order, "cancelled", "reduce_only")
            elif order in queued and order.shown <= 0:
                self.unqueue(order)
                self.queue(order)
        for order in self.resting("buy") + self.resting("sell"):
            if order.reduce_only:
                self.cut(order, self.room(order))
        reached = {
            side: sorted(
                (stop for stop in self.stops if stop.side == side and self.passed(side, stop.stop_price)),
                key=lambda stop: SIGN[stop.side] * stop.stop_price,
            )
            for side in SIGN
        }
        while heads := [stops[0] for stops in reached.values() if stops]:
            stop = reached[min(heads, key=lambda head: head.number).side].pop(0)
            self.stops.remove(stop)
            self.triggered.append(stop)

    def cascade(self):
        while self.triggered:
            self.admit(self.triggered.pop(0))

    # Auctions

    def prevent_self_cross(self, order):
        for own in self.resting(OTHER[order.side]):
            if own.account == order.account and order.accepts(own.price) and self.self_trade != "allow":
                if self.self_trade == "cancel_incoming":
                    return self.end(order, "cancelled", "self_trade")
                self.end(own, "cancelled", "self_trade")
        return None

    def tradable(self, side):
        """What each crossing order could trade if all ahead of it did."""
        sizes = {}
        for order in self.resting(side):
            if self.would_trade(side, order.price):
                ahead = sum(size for other, size in sizes.items() if other.account == order.account)
                room = max(0, self.room(order) - ahead) if order.reduce_only else order.remaining
                sizes[order] = min(order.remaining, room)
        return sizes

    def indicative(self):
        """By brute force, over every price from the best offer to the best bid."""
        buys, sells = self.tradable("buy"), self.tradable("sell")
        outcomes = []
        if buys:
            for price in range(self.resting("sell")[0].price, self.resting("buy")[0].price + 1):
                demand, supply = (sum(n for o, n in side.items() if o.accepts(price)) for side in (buys, sells))
                outcomes.append((price, min(demand, supply), demand - supply))
        best = min(outcomes, key=lambda o: (-o[1], abs(o[2]), abs(o[0] - self.reference)), default=None)
        return best if best and best[1] else None

    def uncross(self):
        if self.stopped() or not self.in_auction:
            return self.stopped() or "not_in_auction"
        self.uncross_at = None
        outcome, buys, sells = self.indicative(), self.tradable("buy"), self.tradable("sell")
        self.in_auction = False
        price, volume, _ = outcome or (0, 0, 0)
        while volume:
            buy, sell = (next(order for order, size in side.items() if size) for side in (buys, sells))
            size = min(buys[buy], sells[sell])
            self.trade(*sorted([buy, sell], key=lambda order: order.number), price, size, [buy, sell])
            buys[buy], sells[sell], volume = buys[buy] - size, sells[sell] - size, volume - size
        for order, size in (buys | sells).items():
            if order.remaining and not size and self.would_trade(order.side, order.price):
                self.end(order, "cancelled", "reduce_only")
        return self.cascade()
