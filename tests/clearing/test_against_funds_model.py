"""Funds, fees, calls and the orders that they cancel must equal the plain model's after every command."""

import random
from datetime import timedelta
from decimal import Decimal
from fractions import Fraction

import pytest

from tests.funds_model import House
from tests.helpers import open_market, plain

ACCOUNTS = "ABCDE"
FEES = ("0", "0.03", "-0.004", "0.0151", "0.4", "0.02%", "-0.0125%", "1.5%")


class Trial:
    def __init__(self, seed):
        self.chance = chance = random.Random(seed)
        self.centre, tick_value = chance.choice([100, 100, -60]), chance.choice(["1", "0.004", "0.375"])
        self.margin = 10 * Decimal(tick_value)
        terms = [self.terms(code, tick_value) for code in "XY"]
        terms[1] |= chance.choice([{}, {"tick_currency": "EUR"}])
        cash = {name: self.margin * chance.choice([8, 15, 30]) for name in ACCOUNTS} | {"E": 10**7}
        self.exchange = open_market(terms, cash, calendar="daily", start="2024-04-01 12:00")
        self.exchange.fixing("EUR/USD", "1.0837")
        self.model = House({name: Fraction(each) for name, each in cash.items()}, Fraction("1.0837"), terms)

    def terms(self, code, tick_value):
        chance, fee = self.chance, self.chance.choice(FEES)
        return plain(
            code,
            reference_price=self.centre,
            last_trading_day="2030-01-07",
            tick_value=tick_value,
            initial_margin=chance.choice([str(self.margin), "12.5%"]),
            maker_fee=chance.choice([fee, chance.choice(FEES)]),
            taker_fee=fee,
            margin_formula=chance.choice(["difference", "each_price", "position"]),
            calls=chance.choice(["continuous", "continuous", "at_clearing"]),
            call_bars_trading=chance.random() < 0.5,
        )

    def price(self):
        return self.centre + self.chance.randint(-12, 12)

    def submit(self, code, series):
        chance, account = self.chance, self.chance.choice(ACCOUNTS)
        terms = {
            "account": account,
            "side": chance.choice(["buy", "sell"]),
            "quantity": chance.randint(1, 40 if account == "E" else 6),
            "price": self.price(),
            "tif": chance.choice(["day", "gtc", "gtc"]),
            "reduce_only": chance.random() < 0.2,
            "stop_price": self.price() if chance.random() < 0.1 else None,
        }
        registered = self.exchange.submit(code, **terms).order
        series.submit(**terms).registered = registered

    def cancel(self, _, series):
        if order := self.chance.choice(series.live() or [None]):
            self.exchange.cancel(order.registered)
            series.cancel(order)

    def auction(self, code, series):
        self.exchange.auction(code)
        series.operate("auction")
        for _ in range(6):
            self.submit(code, series)
            self.model.end_command()
        self.exchange.uncross(code)
        series.operate("uncross")

    def change(self, code, _):
        margins = [str(self.margin * times) for times in (1, 2, 3)] + ["12.5%", "20%"]
        choices = {"initial_margin": margins, "maker_fee": FEES, "taker_fee": FEES, "reference_price": [self.price()]}
        choices |= {"calls": ["continuous", "at_clearing"], "call_bars_trading": [True, False]}
        key = self.chance.choice([*choices, "initial_margin"])
        self.exchange.set(code, key, value := self.chance.choice(choices[key]))
        self.model.change(code, key, value)

    def fixing(self, *_):
        self.exchange.fixing("EUR/USD", rate := Decimal(self.chance.randint(8000, 14000)) / 10000)
        self.model.rate = Fraction(rate)

    def move_money(self, *_):
        account, amount = self.chance.choice(ACCOUNTS), self.margin * self.chance.randint(1, 4)
        if self.chance.random() < 0.5:
            return self.deposit(account, Fraction(amount))
        is_allowed = amount <= min(self.model.spare(account), self.model.cash[account])
        assert (self.exchange.withdraw(account, "USD", amount).reason is None) == is_allowed
        self.model.cash[account] -= Fraction(amount) * is_allowed
        return None

    def deposit(self, account, amount):
        self.exchange.deposit(account, "USD", Decimal(amount.numerator) / amount.denominator)
        self.model.cash[account] += amount
        self.model.end_calls()

    def clear(self, *_):
        """Every call is met first, so that none reaches its deadline."""
        for account in sorted(self.model.called):
            self.deposit(account, self.model.shortfall(account))
        self.exchange.advance_to(self.exchange.now + timedelta(seconds=1))
        self.exchange.fixing("EUR/USD", Decimal(self.model.rate.numerator) / self.model.rate.denominator)
        self.exchange.close_day()
        self.model.clear()

    def step(self):
        odds = {self.submit: 70, self.cancel: 10, self.auction: 1, self.change: 5, self.fixing: 3}
        odds |= {self.move_money: 6, self.clear: 2}
        code = self.chance.choice("XY")
        self.chance.choices(list(odds), list(odds.values()))[0](code, self.model.series[code])
        self.model.end_command()
        for series in self.model.series.values():
            for expected in series.orders[-40:]:
                order = self.exchange.order(expected.registered)
                assert (order.status, order.reason, order.filled) == (expected.status, expected.reason, expected.filled)
        for account in ACCOUNTS:
            funds, model = self.exchange.funds(account, "USD"), self.model
            called = model.shortfall(account) if account in model.called else 0
            expected = (model.cash[account], model.funds(account), model.required(account), called)
            assert (funds.cash, funds.total, funds.required_margin, funds.margin_call) == expected


@pytest.mark.parametrize("seed", range(16))
def test_clearing_equals_model(seed):
    trial = Trial(seed)
    for _ in range(220):
        trial.step()
    issued = [
        (row["account"], row["amount"]) for row in trial.exchange.table("margin_calls") if row["event"] == "issued"
    ]
    assert issued == trial.model.issued
    assert trial.exchange.table("trades")
