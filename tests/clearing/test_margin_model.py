"""Statements and unsettled margin must equal the rule applied to each trade, one at a time, in fractions."""

import random
from collections import Counter
from decimal import Decimal
from fractions import Fraction

import pytest

from tests.helpers import cross, open_market, plain


def rounded(value, places):
    return Fraction(int(abs(value) * 10**places + Fraction(1, 2)), 10**places) * (1 if value > 0 else -1)


@pytest.mark.parametrize("formula", ["difference", "each_price"])
@pytest.mark.parametrize("seed", range(10))
def test_margin_equals_the_rule(formula, seed):
    chance = random.Random(seed)
    tick, tick_value = (Decimal(chance.choice(["0.005", "0.01", "0.3", "25"])) for _ in range(2))
    terms = {"tick": tick, "tick_value": tick_value, "tick_currency": "EUR", "reference_price": 0}
    exchange = open_market(plain(**terms, margin_formula=formula, clears_intraday=True), intraday_clearing="14:00")
    centre = chance.choice([0, 1500])

    def each(old, new, rate):
        k = Fraction(tick_value) * Fraction(rate) / Fraction(tick)
        if formula == "difference":
            return rounded((new - old) * k, 2)
        return rounded(new * rounded(k, 5), 2) - rounded(old * rounded(k, 5), 2)

    def owed(new, rate):
        totals = Counter()
        for account, old, quantity in lots:
            totals[account] += quantity * each(old, new, rate)
        return {account: totals[account] - paid[account] for account in "ABC"}

    lots, paid = [], Counter()
    for day in range(1, 5):
        for session, clearing in (("intraday", "14:00"), ("evening", "18:45")):
            for _ in range(chance.randint(1, 8)):
                rate = Decimal(chance.randint(10_000, 900_000)) / 10_000
                exchange.fixing("EUR/USD", rate)
                buyer, seller = chance.sample("ABC", 2)
                quantity, price = chance.randint(1, 9), (centre + chance.randint(-30, 30)) * tick
                cross(exchange, buyer, seller, quantity, price)
                lots += [(buyer, Fraction(price), quantity), (seller, Fraction(price), -quantity)]
            new = Fraction(exchange.series("X").running_price)
            due = owed(new, rate)
            assert {account: exchange.funds(account, "USD").unsettled_margin for account in "ABC"} == due
            exchange.advance_to(f"2024-04-0{day} {clearing}")
            rows = [row for row in exchange.table("statements") if (row["date"].day, row["session"]) == (day, session)]
            assert dict.fromkeys("ABC", 0) | {row["account"]: row["variation_margin"] for row in rows} == due
            if session == "intraday" and formula == "each_price":
                paid = Counter(due)
            else:
                lots = [(name, new, sum(n for owner, _, n in lots if owner == name)) for name in "ABC"]
                paid = Counter()
