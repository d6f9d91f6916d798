"""The engine must equal the plain model after every command of a seeded flow."""

import csv
import random
from datetime import datetime, timedelta
from fractions import Fraction

import pytest

import pitsim
from tests.helpers import MONDAY, open_market, plain
from tests.model import Model

ACCOUNTS = "ABCD"
MIDNIGHT = datetime.fromisoformat(MONDAY)
TIMETABLE = {"opening_auction": "09:00", "open": "09:30", "reopening_auction": "40m"}
LIMIT_MOVE = {"limit_move_after": "30m", "limit_move_halt": "20m", "limit_move_factor": 2}


class Trial:
    """One flow, given to both. Each command is also kept as a row of an order file."""

    def __init__(self, seed):
        self.chance = chance = random.Random(seed)
        self.centre = chance.choice([100, 0, -4096, 2**18])  # the last three lie on the ladder's seams
        self.spread = chance.choice([3, 8, 90])
        band = chance.choice([None, self.spread])
        limit, share = chance.choice([40, 10**6]), chance.choice([None, None, "0.75"])
        members = chance.choice([set(), {"A", "B"}])
        policy = chance.choice(["cancel_incoming", "cancel_resting", "allow"])
        terms = {"price_limit": band, "long_limit": limit, "short_limit": limit, "max_share": share, "share_floor": 60}
        timetabled = seed % 2
        terms |= LIMIT_MOVE if timetabled and band else {}
        series = plain(reference_price=self.centre, last_trading_day="2030-01-07")
        self.exchange = open_market(
            series | {key: value for key, value in terms.items() if value is not None},
            cash={name: 10**15 for name in ACCOUNTS if name not in members},
            accounts=[{"id": name, "member": "M", "cash": {"USD": 10**15}} for name in sorted(members)],
            self_trade=policy,
            calendar="daily",
            **(TIMETABLE if timetabled else {}),
        )
        self.model = Model(self.centre, band, limit, share and Fraction(share), 60, members, policy, timetabled)
        self.rows = []

    def note(self, action, **cells):
        self.rows.append({"time": self.time(self.model.now), "action": action, "series": "X", **cells})

    def time(self, minutes):
        return MIDNIGHT + timedelta(minutes=minutes)

    def price(self):
        return self.centre + self.chance.randint(-self.spread - 1, self.spread + 1)

    def sometimes(self, odds, value, otherwise=None):
        return value if self.chance.random() < odds else otherwise

    def submit(self, **fixed):
        chance = self.chance
        side, tif = (
            chance.choice(["buy", "sell"]),
            chance.choices(["day", "gtc", "gtd", "ioc", "fok"], [4, 4, 1, 1, 2])[0],
        )
        far = self.centre + chance.choice([10**4, 10**9]) * (1 if side == "sell" else -1)
        terms = {
            "account": chance.choice(ACCOUNTS),
            "side": side,
            "quantity": self.sometimes(0.99, chance.randint(1, 15), 0),
            "price": self.sometimes(0.92, self.sometimes(0.97, self.price(), far)),
            "tif": tif,
            "id": chance.choice(["o", "a-longer-id-", "заявка"]) + str(chance.randrange(60)),
            "post_only": chance.random() < 0.06,
            "reduce_only": chance.random() < 0.15,
            "stop_price": self.sometimes(0.15, self.price()),
            "display": self.sometimes(0.2, chance.randint(1, 4)),
        }
        terms |= fixed
        expiry = self.model.now + chance.randint(0, 300) if terms["tif"] == "gtd" else None
        expire_time = None if expiry is None else self.time(expiry)
        ack = self.exchange.submit("X", **terms, expire_time=expire_time)
        order = self.model.submit(**terms, expire_time=expiry)
        assert (ack.order, ack.status, ack.reason, ack.filled) == (
            order.number,
            order.status,
            order.reason,
            order.filled,
        )
        flags = " ".join(flag for flag in ("post_only", "reduce_only") if terms.pop(flag))
        self.note("new", **terms, flags=flags, expire_time=expire_time)

    def press_the_edge(self):
        if self.model.price_limit is None:
            return
        side, sign = self.chance.choice([("buy", 1), ("sell", -1)])
        edge = self.model.reference + sign * self.spread * self.model.widening
        self.submit(side=side, quantity=35, price=edge, tif="gtc", stop_price=None, reduce_only=False)
        self.model.watch_edge()
        self.compare([])
        self.wait()

    def pick(self):
        """A live order, or a finished one whose id is free."""
        taken = {(order.account, order.id) for order in self.model.live()}
        finished = [order for order in self.model.orders[-3:] if (order.account, order.id) not in taken]
        return self.chance.choice(self.model.live() + finished or [None])

    def cancel(self):
        if order := self.pick():
            assert self.exchange.cancel(order.number).reason == self.model.cancel(order)
            self.note("cancel", account=order.account, id=order.id)

    def amend(self):
        quantity = self.sometimes(0.7, self.chance.randint(0, 20))
        price = self.price() if quantity is None else self.sometimes(0.3, self.price())
        stop_price = self.sometimes(0.15, self.price())
        if order := self.pick():
            ack = self.exchange.amend(order.number, quantity, price, stop_price=stop_price)
            refusal = self.model.amend(order, quantity, price, stop_price)
            assert (ack.status, ack.reason) == (("rejected", refusal) if refusal else (order.status, order.reason))
            self.note(
                "amend", account=order.account, id=order.id, quantity=quantity, price=price, stop_price=stop_price
            )

    def cancel_all(self):
        account = self.chance.choice(ACCOUNTS)
        self.exchange.cancel_all(account)
        self.model.cancel_all(account)
        self.note("cancel_all", account=account)

    def wait(self):
        for _ in range(self.chance.randint(1, 500 if self.model.stopped() == "market_closed" else 200)):
            self.model.next_minute()
        self.exchange.advance_to(self.time(self.model.now))

    def operate(self):
        model = self.model
        choices = (
            ["uncross", "uncross", "halt"] if model.in_auction else ["auction", "auction", "halt", "set", "uncross"]
        )
        action = self.chance.choice(["resume", "resume", "auction", "uncross"] if model.halted else choices)
        if action == "set":
            model.move_band(price := self.price())
            self.exchange.set("X", "reference_price", price)
            return self.note("set", name="reference_price", value=price)
        assert getattr(self.exchange, action)("X").reason == model.operate(action)
        return self.note(action)

    def step(self):
        live_before = self.model.live()
        odds = {self.submit: 60, self.cancel: 8, self.amend: 16, self.cancel_all: 0.5, self.press_the_edge: 2}
        odds |= {self.wait: 40 if self.model.stopped() else 3, self.operate: 20 if self.model.halted else 4}
        self.chance.choices(list(odds), list(odds.values()))[0]()
        self.model.watch_edge()
        self.compare(live_before + self.model.orders[-1:])

    def compare(self, touched):
        exchange, model = self.exchange, self.model
        assert exchange.depth("X", None) == (model.depth("buy"), model.depth("sell"))
        for expected in touched:
            order = exchange.order(expected.number)
            got = (order.status, order.reason, order.filled, order.remaining)
            assert got == (expected.status, expected.reason, expected.filled, expected.remaining)
        for side in ("buy", "sell"):
            for queue in model.levels[side].values():
                for place, order in enumerate(queue):
                    assert exchange.queue_place(order.number) == (place, sum(o.shown for o in queue[:place]))
        series = exchange.series("X")
        assert series.running_price == model.running_price()
        assert series.state == ("halted" if model.halted else "auction" if model.in_auction else "trading")
        assert series.band == (model.price_limit and (model.reference - model.band(), model.reference + model.band()))
        assert series.indicative == (model.indicative() if model.in_auction else None)
        if not model.in_auction and None not in (series.bid, series.ask):
            assert series.bid < series.ask
        positions = [exchange.position(account, "X") for account in ACCOUNTS]
        assert positions == [model.positions.get(account, 0) for account in ACCOUNTS]
        assert sum(positions) == 0
        assert series.open_interest == sum(position for position in positions if position > 0)


def run_trial(seed):
    trial = Trial(seed)
    for _ in range(350):
        trial.step()
    return trial


@pytest.mark.parametrize("seed", range(40))
def test_engine_equals_model(seed):
    trial = run_trial(seed)
    trades = trial.exchange.table("trades")
    assert [(t["maker_number"], t["taker_number"], t["price"], t["quantity"]) for t in trades] == trial.model.trades
    assert trades
    trial.exchange.close_day()
    statements = trial.exchange.table("statements")
    for day in {row["date"] for row in statements}:
        assert sum(row["variation_margin"] for row in statements if row["date"] == day) == 0


@pytest.mark.parametrize("seed", range(100, 108))
def test_an_order_file_does_what_the_same_calls_do(seed, tmp_path):
    trial = run_trial(seed)
    with (tmp_path / "flow.csv").open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, sorted({key for row in trial.rows for key in row}))
        writer.writeheader()
        writer.writerows(trial.rows)
    batch = pitsim.Exchange(trial.exchange.market)
    batch.process(pitsim.read_flow(tmp_path / "flow.csv", batch.market))
    batch.advance_to(trial.exchange.now)
    for table in ("orders", "trades", "settlements", "statements"):
        assert batch.table(table) == trial.exchange.table(table)
