"""Each trainee's profit, where it came from, and the score that the case makes of it. Money is in kopecks.

Funds are marked to the settlement price, an average that lags the market. Profit is marked to the market itself, or
a trainee could win by trading against that lag just before the end.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction

import msgspec
from msgspec import Struct, field

from clearing.listing import Listing
from clearing.records import Working
from engine import codes, exact, reasons
from engine.accounts import Account
from gateway.journal.format import Delta
from gateway.journal.order_events import OrderEvent
from gateway.journal.state import StoredState
from gateway.venue import queries, views
from gateway.venue.venue import Venue
from pitsim._training.case import Case
from pitsim._training.prices import FINE

Marks = Mapping[str, int]  # by series, in fine ticks


class Held(Struct, omit_defaults=True):
    """A trainee's holding in one series.

    An expiry does not change `quantity`, so it is what the trainee last chose to hold.
    """

    quantity: int = 0
    average: int = 0  # of the open position, in fine ticks
    settled: int = 0  # variation margin
    fees: int = 0  # that have been collected


class RunningScore(Struct, omit_defaults=True):
    held: dict[str, Held] = field(default_factory=dict)
    spread: int = 0  # paid beyond the middle of the book
    liquidation: int = 0  # paid beyond the middle of the book by liquidation orders
    traded: int = 0  # contracts, as are the next two
    made: int = 0
    liquidated: int = 0
    off_target: int = 0  # contracts x seconds


class Result(Struct):
    """A trainee's result in a round.

    The first five fields add up to `profit`, and `profit` plus the next four is `score`. A cost is negative.
    """

    price_moves: Decimal
    spread: Decimal
    fees: Decimal
    liquidation: Decimal
    exposure: Decimal
    profit: Decimal
    miss_fine: Decimal
    holding_fine: Decimal
    liquidation_fine: Decimal
    maker_reward: Decimal
    score: Decimal
    traded: int
    made: int
    liquidated: int


class Scorebook:
    def __init__(self, case: Case, venue: Venue, state: StoredState) -> None:
        self.case, self.venue = case, venue
        self.listings = {code: queries.known_listing(venue, code) for code in case.contracts}
        self.first_prices = {
            code: int(contract.ticks(contract.terms.reference_price or Decimal(0))) * FINE
            for code, contract in case.contracts.items()
        }
        self.tallies = msgspec.convert(state.present("tallies"), dict[str, RunningScore])
        self.changed: dict[str, RunningScore] = {}
        self.met: defaultdict[str, Counter[str]] = defaultdict(Counter)  # contracts traded with each classmate
        for number in range(1, venue.register.trades.count):
            trade = views.trade(venue.register, venue.timetable, number)
            if trade.maker_account in self.tallies and trade.taker_account in self.tallies:
                self.add_meeting(trade.maker_account, trade.taker_account, trade.quantity)

    def admit(self, name: str, seconds_missed: int) -> int:
        """Returns what the starting positions have been paid by the clearings so far."""
        held = {}
        for code, listing in self.listings.items():
            quantity, first = self.case.trainee.positions.get(code, 0), self.first_prices[code]
            held[code] = Held(quantity, first, gain(listing, quantity, listing.marking.carried_at * FINE - first))
        tally = self.tallies[name] = self.changed[name] = RunningScore(held)
        tally.off_target = seconds_missed * self._off_target(tally, list(held))
        return sum(each.settled for each in held.values())

    def add_meeting(self, maker: str, taker: str, quantity: int) -> None:
        """Trainees who trade mostly with each other may be passing money, so the instructor is shown it."""
        for name, other in ((maker, taker), (taker, maker)):
            self.met[name][other] += quantity

    def add_fill(self, name: str, fill: OrderEvent, mid: int) -> None:
        tally, code = self.tallies[name], self.venue.register.books[fill.series].code
        if code not in self.listings:
            return
        held, price = tally.held[code], fill.last_price * FINE
        quantity = -fill.last_quantity if fill.side else fill.last_quantity
        cost = gain(self.listings[code], quantity, price - mid)
        if fill.flags & codes.LIQUIDATION:
            tally.liquidation += cost
            tally.liquidated += fill.last_quantity
        else:
            tally.spread += cost
            tally.made += fill.last_quantity * fill.is_maker
        tally.traded += fill.last_quantity
        before, held.quantity = held.quantity, held.quantity + quantity
        if before * held.quantity <= 0:
            held.average = price
        elif before * quantity > 0:
            held.average = exact.nearest(Fraction(before * held.average + quantity * price, held.quantity))
        self.changed[name] = tally

    def add_clearing(self, working: Working) -> None:
        row = working.statement
        if held := self.tallies[row.account].held.get(row.series):
            held.settled += row.variation_margin
            held.fees += row.fees
            self.changed[row.account] = self.tallies[row.account]

    def count_a_second(self) -> None:
        if self.case.scoring.holding_fine:
            trading = [code for code, listing in self.listings.items() if listing.book.closed != reasons.SERIES_EXPIRED]
            for name, tally in self.tallies.items():
                if off := self._off_target(tally, trading):
                    tally.off_target += off
                    self.changed[name] = tally

    def add_to(self, delta: Delta) -> None:
        if self.changed:
            delta.things["tallies"] = msgspec.to_builtins(self.changed)
            self.changed = {}

    def trading_gain(self, account: Account, code: str, marks: Marks) -> tuple[int, int]:
        """In one series: the gain before fees, and the fees."""
        held, listing = self.tallies[account.name].held[code], self.listings[code]
        position = self.venue.position(account, listing.book)
        if position is None:
            return held.settled, held.fees
        beyond = gain(listing, position.position, marks[code] - listing.marking.price * FINE)
        return held.settled + position.unsettled() + beyond, held.fees + position.unpaid_fees()

    def exposure_gain(self, marks: Marks) -> int:
        return sum(
            gain(self.listings[code], quantity, marks[code] - self.first_prices[code])
            for code, quantity in self.case.trainee.exposure.items()
        )

    def result(self, name: str, marks: Marks) -> Result:
        tally, scoring, account = self.tallies[name], self.case.scoring, self.venue.register.account(name)
        gross, fees = map(sum, zip(*(self.trading_gain(account, code, marks) for code in self.listings), strict=True))
        parts = {
            "price_moves": gross + tally.spread + tally.liquidation,
            "spread": -tally.spread,
            "fees": -fees,
            "liquidation": -tally.liquidation,
            "exposure": self.exposure_gain(marks),
        }
        terms = {
            "miss_fine": -priced(scoring.miss_fine, self._off_target(tally, list(self.listings))),
            "holding_fine": -priced(scoring.holding_fine, tally.off_target, 60),
            "liquidation_fine": -priced(scoring.liquidation_fine, tally.liquidated),
            "maker_reward": priced(scoring.maker_reward, tally.made),
        }
        totals = {"profit": sum(parts.values()), "score": sum(parts.values()) + sum(terms.values())}
        amounts = {key: exact.money(amount) for key, amount in (parts | terms | totals).items()}
        return Result(**amounts, traded=tally.traded, made=tally.made, liquidated=tally.liquidated)

    def _off_target(self, tally: RunningScore, series: list[str]) -> int:
        """How many contracts a trainee is from the target.

        With no target at all, flat is the target in every series.
        """
        target = self.case.scoring.target
        return sum(
            abs(tally.held[code].quantity - target.get(code, 0)) for code in series if code in target or not target
        )


def gain(listing: Listing, quantity: int, rise: int) -> int:
    """`rise` is in fine ticks."""
    return exact.divide(quantity * rise * listing.marking.numerator, listing.marking.denominator * FINE)


def priced(rate: Decimal, count: int, per: int = 1) -> int:
    numerator, denominator = rate.as_integer_ratio()
    return exact.divide(numerator * 100 * count, denominator * per)
