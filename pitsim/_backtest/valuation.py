"""Follows our profit with positions at the recorded mid: through each fill, each move of the mid, and each clearing."""

from collections import Counter
from datetime import date
from fractions import Fraction
from typing import Any

from clearing.records import Record
from engine import codes, exact
from engine.accounts import Account
from engine.book import Book
from engine.errors import InputError
from gateway.playback.curve import PARTS, Curve
from gateway.playback.mark import MidMark
from gateway.playback.playback import Playback

MOST_EXPOSURE = 2**86  # so that a move from one end of all prices to the other fits 128 bits
WIDE_TICKS, WIDE_PERCENT = 20, 2


class DayRecord(Record):
    date: date
    currency: str
    marked_profit: int
    profit: int
    fees: int


class Totals:
    """Our running totals in one currency. The sums are in kopecks."""

    def __init__(self) -> None:
        self.curve = Curve()
        self.profit = self.fees = 0  # as cleared
        self.spread = self.turnover = Fraction(0)
        self.rounding = 0  # what the clearings have added to the curve by rounding, in its units
        self.at_last_close = (0, 0, 0)

    @property
    def marked_profit(self) -> int:
        return exact.divide(self.curve.value, PARTS)


class Stake:
    """Our accounts' joint position in one series."""

    def __init__(self, mark: MidMark, marking: Any, totals: Totals) -> None:
        self.mark, self.marking, self.totals = mark, marking, totals
        self.position = 0
        self.worth = (0, 1)  # of a tick, in kopecks, as a ratio
        self.half_tick = 0  # the worth of half a tick, in the curve's units
        # Summed since the last clearing. The next clearing's exchange rate turns them into money.
        self.spread = self.turnover = 0  # in half ticks, and in ticks
        self.closed_by_house = False  # at expiry, or by a termination
        self.far_fills = 0  # in our favour, beyond the recorded quotes
        mark.curve = totals.curve
        self.take_worth()

    def wide_ticks(self) -> int:
        """A distance that no orderly market's price jumps."""
        return max(WIDE_TICKS, abs(self.mark.price) * WIDE_PERCENT // 200)

    def take_worth(self) -> None:
        self.worth = (self.marking.numerator, self.marking.denominator)
        self.half_tick = exact.divide(self.worth[0] * PARTS, 2 * self.worth[1])

    def hold(self, position: int) -> None:
        self.position = position
        if abs(position * self.half_tick) > MOST_EXPOSURE:
            raise InputError(f"a position of {position:,} contracts is worth too much to be followed")
        self.mark.exposure = position * self.half_tick


class Valuation:
    def __init__(self, playback: Playback, accounts: list[Account]) -> None:
        self.playback, self.venue, self.accounts = playback, playback.venue, accounts
        self.totals: dict[str, Totals] = {}
        self.stakes: dict[Book, Stake] = {}
        self.days: list[DayRecord] = []
        self.recorded_days: list[date] = []  # those of the run on which the recording has anything
        self.day, self.day_began = self.venue.day, codes.NO_TIME
        self.statements_read = self.settlements_read = 0

    def add_fill(self, book: Book, price: int, bought: int, fee: int) -> None:
        """The fee is in the curve's units."""
        stake = self.stakes.get(book) or self._open_stake(book)
        mark = stake.mark
        if mark.price == codes.FAR:
            mark.price = 2 * price
        gain = bought * (mark.price - 2 * price)
        stake.spread += gain
        if gain > 2 * WIDE_TICKS and mark.spread and gain // abs(bought) - mark.spread > 2 * stake.wide_ticks():
            stake.far_fills += 1
        stake.turnover += abs(bought * price)
        mark.curve.value += gain * stake.half_tick - fee
        stake.hold(stake.position + bought)

    def revalue(self) -> None:
        """Call after anything but a fill that may have changed our money: a clearing, a fixing or a decision."""
        records = self.venue.records
        is_cleared = len(records.settlements) > self.settlements_read
        is_changed = any(map(self._has_changed, self.stakes))
        if is_cleared or is_changed:
            self._read_statements()
            self._restate(is_changed)
        if self.day and self.day != self.venue.day:
            self._close_day(self.day)

    def _open_stake(self, book: Book) -> Stake:
        marking = self.venue.listings[book].marking
        if marking.currency not in self.totals:
            self.totals[marking.currency] = Totals()
            self.playback.replay_venue.curves.append(self.totals[marking.currency].curve)
        stake = self.stakes[book] = Stake(
            self.playback.replay_venue.recorded_book(book.index).mark, marking, self.totals[marking.currency]
        )
        return stake

    def _positions(self, book: Book) -> list[Any]:
        return [held for account in self.accounts if (held := self.venue.position(account, book))]

    def _has_changed(self, book: Book) -> bool:
        stake, held = self.stakes[book], sum(position.position for position in self._positions(book))
        return (stake.position, *stake.worth) != (held, stake.marking.numerator, stake.marking.denominator)

    def _read_statements(self) -> None:
        records, ours = self.venue.records, {account.name for account in self.accounts}
        for row in records.statements[self.statements_read :]:
            if row.account in ours:
                self.totals[row.currency].profit += row.variation_margin - row.fees
                self.totals[row.currency].fees += row.fees
        cleared = {row.series for row in records.settlements[self.settlements_read :]}
        for book, stake in self.stakes.items():
            if book.code in cleared:
                worth = Fraction(stake.marking.numerator, stake.marking.denominator)
                stake.totals.spread += stake.spread * worth / 2
                stake.totals.turnover += stake.turnover * worth
                stake.spread = stake.turnover = 0
        self.statements_read, self.settlements_read = len(records.statements), len(records.settlements)

    def _restate(self, is_changed: bool) -> None:
        """Resets each profit curve from the clearing house's figures, to exactly what was paid plus what is open."""
        values = Counter({currency: totals.profit * PARTS for currency, totals in self.totals.items()})
        for book, stake in self.stakes.items():
            positions = self._positions(book)
            held = sum(position.position for position in positions)
            stake.closed_by_house |= held != stake.position
            stake.take_worth()
            stake.hold(held)
            due = sum(position.unsettled() - position.unpaid_fees() for position in positions)
            values[stake.marking.currency] += due * PARTS + stake.mark.exposure * (
                stake.mark.price - 2 * stake.marking.price
            )
        for currency, totals in self.totals.items():
            totals.rounding += 0 if is_changed else values[currency] - totals.curve.value
            totals.curve.value = values[currency]
            totals.curve.observe(self.playback.agenda.now)

    def _close_day(self, day: date) -> None:
        """Records the day's profit.

        A day with no recording and no change is skipped, or it would count as a day with no risk.
        """
        playback, now = self.playback, self.playback.agenda.now
        since = max(self.day_began + 1, playback.recording._first)  # the last clearing itself may have ended orders
        is_recorded = any(recorded_book.changed_at >= since for recorded_book in playback.recorded_books)
        for currency, totals in self.totals.items():
            closing = (totals.marked_profit, totals.profit, totals.fees)
            changes = [new - old for new, old in zip(closing, totals.at_last_close, strict=True)]
            if is_recorded or any(changes):
                self.days.append(DayRecord(day, currency, *changes))
            totals.at_last_close = closing
        self.recorded_days += [day] * is_recorded
        self.day, self.day_began = self.venue.day, now

    def days_in(self, currency: str) -> list[DayRecord]:
        """The day records in one currency, with zeros for recorded days before the first fill."""
        days = {day: DayRecord(day, currency, 0, 0, 0) for day in self.recorded_days}
        days |= {row.date: row for row in self.days if row.currency == currency}
        return [days[day] for day in sorted(days)]
