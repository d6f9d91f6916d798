"""Random orders, fixings, money, operator commands and days must never lose a kopeck or a contract."""

from collections import Counter
from datetime import timedelta
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

import pitsim
from tests.helpers import open_market

UIRD = "PSE/UIRD-s4/13/12"
# Code: currency, reference price, tick and initial margin. All expire between 16 and 20 December 2013.
SERIES = {
    UIRD: ("UAH", "17.00", "0.01", 2),
    "UX-12.13": ("UAH", "900.00", "0.05", 30),
    "UUAH-12.13": ("RUB", "8.280", "0.005", 300),
    "MIX-12.13": ("RUB", "150000", "25", 700),
    "ABCD-12.13": ("RUB", "120.00", "0.01", 100),
}
FIXINGS = {"USD/RUB": "33.1234", "USD/UAH": "8.2815", "UIRD-12M": "17.1", "UX": "901.11", "MIX": "1501.23"}
CASH = {"A": (150, 3000), "B": (300, 6000), "C": (10**6, 10**7), "D": (10**6, 10**7)}
CURRENCIES = ("UAH", "RUB")

codes, accounts = st.sampled_from(list(SERIES)), st.sampled_from(list(CASH))
sides, offsets = st.sampled_from(["buy", "sell"]), st.integers(-40, 40)
fees = st.sampled_from(["0.03", "-0.004", "0.001%"])
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def price(code, offset):
    return Decimal(SERIES[code][1]) + offset * Decimal(SERIES[code][2])


class ClearingHouse(RuleBasedStateMachine):
    @initialize(maker_fee=fees, taker_fee=fees, ux_calls=st.sampled_from(["at_clearing", "continuous"]))
    def open(self, maker_fee, taker_fee, ux_calls):
        charges = {"maker_fee": maker_fee, "taker_fee": taker_fee}
        series = [{"code": c, "reference_price": t[1], "initial_margin": t[3], **charges} for c, t in SERIES.items()]
        series[1] |= {"calls": ux_calls}
        self.continuous = [UIRD, "UX-12.13"][: 1 + (ux_calls == "continuous")]
        series[-1] |= {"tick": "0.01", "tick_value": "0.01", "tick_currency": "USD", "lot": 3}
        members = [{"id": id, "cash": dict(zip(CURRENCIES, cash, strict=True))} for id, cash in CASH.items()]
        self.exchange = open_market(
            series, accounts=members, start="2013-12-11 10:00", timezone="Europe/Moscow", intraday_clearing="14:00"
        )
        self.paid_in = Counter({name: sum(cash[i] for cash in CASH.values()) for i, name in enumerate(CURRENCIES)})
        # The thin accounts start near their limits, so that calls are common.
        for code, buyer, seller, quantity in (("UX-12.13", "A", "C", 4), ("MIX-12.13", "D", "B", 6)):
            self.trade(code, buyer, seller, quantity, 0)
        self.trade("UUAH-12.13", "A", "C", 8, 0)
        self.trade(UIRD, "A", "C", 8, 0)

    @rule(code=codes, buyer=accounts, seller=accounts, quantity=st.integers(1, 8), offset=offsets)
    def trade(self, code, buyer, seller, quantity, offset):
        self.exchange.submit(code, seller, "sell", quantity, price(code, offset))
        self.exchange.submit(code, buyer, "buy", quantity, price(code, offset))

    @rule(account=accounts, side=sides, quantity=st.integers(1, 5), offset=offsets, stop=st.booleans())
    def quote_everything(self, account, side, quantity, offset, stop):
        for code in SERIES:
            at = price(code, offset)
            self.exchange.submit(code, account, side, quantity, at, tif="gtc", stop_price=at if stop else None)

    @rule(code=codes, account=accounts, quantity=st.integers(1, 20), offset=offsets)
    def exit(self, code, account, quantity, offset):
        side = "sell" if self.exchange.position(account, code) > 0 else "buy"
        ack = self.exchange.submit(code, account, side, quantity, price(code, offset), tif="gtc", reduce_only=True)
        assert ack.reason != "insufficient_funds"

    @rule(name=st.sampled_from(list(FIXINGS)), permille=st.integers(900, 1100))
    def fixing(self, name, permille):
        self.exchange.fixing(name, Decimal(FIXINGS[name]) * permille / 1000)

    @rule(name=st.sampled_from(["UX.weight", "MIX.weight"]), weight=st.sampled_from([60, 100]))
    def weight(self, name, weight):
        self.exchange.fixing(name, weight)

    @rule(
        action=st.sampled_from(["deposit", "withdraw", "pledge", "release"]),
        account=accounts,
        currency=st.sampled_from(CURRENCIES),
        kopecks=st.integers(1, 300_000),
    )
    def move_money(self, action, account, currency, kopecks):
        amount = Decimal(kopecks) / 100
        if getattr(self.exchange, action)(account, currency, amount).reason is None:
            self.paid_in[currency] += {"deposit": amount, "withdraw": -amount}.get(action, 0)

    @rule(
        action=st.sampled_from(["halt", "resume", "resume", "auction", "uncross", "uncross", "terminate"]), code=codes
    )
    def govern(self, action, code):
        getattr(self.exchange, action)(code)

    @rule(action=st.sampled_from(["suspend", "reinstate", "liquidate"]), account=accounts)
    def discipline(self, action, account):
        getattr(self.exchange, action)(account)

    @rule(code=codes, offset=st.integers(-300, 300), times=st.integers(1, 3))
    def shock(self, code, offset, times):
        self.exchange.set(code, "settlement_price", price(code, offset))
        self.exchange.set(code, "initial_margin", SERIES[code][3] * times)

    @rule(hours=st.sampled_from([1, 3, 8, 24, 24, 48]))
    def wait(self, hours):
        exchange, until = self.exchange, self.exchange.now + timedelta(hours=hours)
        for _ in range(30):
            try:
                return exchange.advance_to(until)
            except pitsim.MissingFixing as lack:
                self.money_is_conserved()
                due = exchange.now.replace(*lack.day.timetuple()[:3], hour=12, minute=0)
                if lack.name in ("UX", "MIX"):
                    exchange.set(f"{lack.name}-12.13", "final_price", price(f"{lack.name}-12.13", 3) + Decimal("0.015"))
                    continue
                exchange.advance_to(max(due, exchange.now))
                exchange.fixing(lack.name, FIXINGS[lack.name], published=due)
                until = max(until, exchange.now)
        raise AssertionError("a clearing still fails with every fixing supplied")

    @invariant()
    def money_is_conserved(self):
        house = self.exchange._venue.house.ledger.house
        for currency in CURRENCIES:
            cash = sum(self.exchange.funds(account, currency).cash for account in CASH)
            assert cash + Decimal(house[currency]) / 100 == self.paid_in[currency]

    @invariant()
    def longs_equal_shorts(self):
        for code in SERIES:
            positions = [self.exchange.position(account, code) for account in CASH]
            assert sum(positions) == 0
            assert self.exchange.series(code).open_interest == sum(size for size in positions if size > 0)

    @invariant()
    def a_holder_below_margin_is_called_at_once_and_has_no_orders_in_uird(self):
        exchange = self.exchange
        for account in CASH:
            cash_account = exchange._venue.house.cash_account(exchange._venue.register.account(account), "UAH")
            if any(exchange.position(account, code) for code in self.continuous):
                assert (
                    cash_account.funds() >= cash_account.position_margin() or exchange.funds(account, "UAH").margin_call
                )
            if any(exchange.funds(account, currency).margin_call for currency in CURRENCIES):
                assert UIRD not in [order.series for order in exchange.open_orders(account)]

    @invariant()
    def no_liquidation_passes_flat(self):
        forced = {row["number"] for row in self.exchange.table("orders") if row["flags"] == "liquidation"}
        positions = Counter()
        for trade in self.exchange.table("trades") if forced else []:
            bought = trade["quantity"] * (1 if trade["taker_side"] == "buy" else -1)
            taker = trade["taker_account"], trade["series"]
            if trade["taker_number"] in forced:
                assert 0 < Fraction(-bought, positions[taker]) <= 1
            positions[taker] += bought
            positions[trade["maker_account"], trade["series"]] -= bought

    def teardown(self):
        """The ledger explains every balance, and variation margin sums to zero where no cap applies."""
        explained, margin = Counter(), Counter()
        for entry in self.exchange.table("ledger"):
            explained[entry["payee"], entry["currency"]] += entry["amount"]
            explained[entry["payer"], entry["currency"]] -= entry["amount"]
        for account in CASH:
            for currency in CURRENCIES:
                assert explained[account, currency] == self.exchange.funds(account, currency).cash
        for row in self.exchange.table("statements"):
            if (row["series"], str(row["date"]), row["session"]) != ("UUAH-12.13", "2013-12-16", "evening"):
                margin[row["series"], row["date"], row["session"]] += row["variation_margin"]
        assert not any(margin.values())


TestClearingHouse = ClearingHouse.TestCase
TestClearingHouse.settings = settings(max_examples=40, stateful_step_count=50)
