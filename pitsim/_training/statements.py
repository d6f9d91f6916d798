"""Each clearing's statement for a trainee, with its arithmetic."""

from collections import Counter
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from fractions import Fraction

from msgspec import Struct

from clearing.records import Balance, Working
from engine import exact
from engine.reference.contracts import Contract
from engine.written import written

SHOWN_STEP = Decimal("0.00001")
FINE_STEP = Decimal("0.000001")  # any finer would be sent with an exponent


class StatementLine(Struct):
    """Contracts that are each marked from one old price to the new price. `quantity` is negative for sold ones."""

    is_carried: bool
    quantity: int
    price: Decimal
    each: Decimal
    amount: Decimal
    legs: tuple[Decimal, Decimal] | None  # the two prices in money, where the rule rounds each before subtracting


class FeeLine(Struct):
    """`value` is the contracts' traded value, and `amount` is rounded for show."""

    is_maker: bool
    fee: str
    quantity: int
    value: Decimal
    amount: Decimal


class Section(Struct):
    """One series' part of a statement. `point_worth` is what a rise of 1 in the price pays on a contract."""

    series: str
    price: Decimal
    point_worth: Decimal
    lines: list[StatementLine]
    paid_earlier: Decimal
    spared: Decimal
    variation_margin: Decimal
    fees: Decimal
    position: int
    shares: int
    delivery: Decimal
    rounding: Decimal = Decimal(0)  # a position's margin is rounded once, so its lines may fall short by this
    fee_lines: list[FeeLine] = []


class Statement(Struct):
    account: str
    date: date
    session: str
    sections: list[Section]
    cash_before: Decimal
    cash: Decimal
    initial_margin: Decimal
    margin_call: Decimal


def section(working: Working, contract: Contract) -> Section:
    """Lots on one side at one price make one line."""
    row, money = working.statement, exact.money
    lots: Counter[tuple[bool, bool, Decimal, int]] = Counter()
    for lot in working.lots:
        lots[lot.is_carried, lot.quantity > 0, lot.price, lot.each] += lot.quantity
    rounds_legs = contract.terms.margin_formula == "each_price" and contract.converted

    def leg(price: Decimal) -> Decimal:
        return money(exact.nearest(contract.ticks(price) * working.tick_worth))

    lines = [
        StatementLine(
            is_carried,
            quantity,
            price,
            money(each),
            money(quantity * each),
            (leg(working.price), leg(price)) if rounds_legs else None,
        )
        for (is_carried, _, price, each), quantity in lots.items()
    ]
    rounding = 0
    if contract.terms.margin_formula == "position":
        for line in lines:
            gain = (contract.ticks(working.price) - contract.ticks(line.price)) * working.tick_worth
            line.each, line.amount = fine(gain / 100), money(exact.nearest(gain * line.quantity))
        rounding = row.variation_margin - working.spared - sum(exact.kopecks(line.amount) for line in lines)
    point_worth = exact.trimmed(exact.round_to(working.tick_worth * contract.ticks(Decimal(1)) / 100, SHOWN_STEP))
    return Section(
        series=row.series,
        price=working.price,
        point_worth=point_worth,
        lines=lines,
        paid_earlier=money(working.paid),
        spared=money(working.spared),
        variation_margin=money(row.variation_margin),
        fees=money(row.fees),
        position=row.position,
        shares=working.delivered * contract.terms.lot,
        delivery=money(-working.delivered * exact.kopecks(working.price)),
        rounding=money(rounding),
        fee_lines=[
            FeeLine(each.is_maker, written(each.quoted), each.quantity, each.value, fine(Fraction(each.amount)))
            for each in working.fee_lines
        ],
    )


def fine(amount: Fraction) -> Decimal:
    return exact.fine_money(*(Fraction(exact.round_to(amount, FINE_STEP)) * 100).as_integer_ratio())


def statement(balance: Balance, sections: Iterable[Section]) -> Statement:
    sections = list(sections)
    moved = sum(exact.kopecks(each.variation_margin - each.fees + each.delivery) for each in sections)
    amounts = map(exact.money, (balance.cash - moved, balance.cash, balance.initial_margin, balance.margin_call))
    return Statement(balance.account, balance.date, balance.session, sections, *amounts)
