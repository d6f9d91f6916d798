"""When each series trades: opening hours, halts, and the auctions that open and reopen it."""

from collections.abc import Mapping
from datetime import timedelta
from fractions import Fraction
from typing import Any

from clearing.house import ClearingHouse
from clearing.listing import Listing
from engine import codes, reasons
from engine.reference.timetable import Timetable, nanoseconds

AUCTION_AFTER_LIMIT_MOVE = timedelta(minutes=5)  # unless the market sets `reopening_auction`


class Phases:
    """The operator's commands return the reason for a refusal, or NONE."""

    def __init__(self, timetable: Timetable, house: ClearingHouse) -> None:
        self.timetable = timetable
        self.house = house
        self.engine = house.engine
        self.register = house.register
        self.reopen_at: dict[Listing, int] = {}
        self.uncross_at: dict[Listing, int] = {}  # an auction that is not here waits for the operator

    def stored(self, listing: Listing) -> dict[str, int | None]:
        return {"reopen_at": self.reopen_at.get(listing), "uncross_at": self.uncross_at.get(listing)}

    def restore(self, listing: Listing, stored: Mapping[str, Any]) -> None:
        for key, times in (("reopen_at", self.reopen_at), ("uncross_at", self.uncross_at)):
            if stored[key] is not None:
                times[listing] = stored[key]

    def keep_hours(self) -> None:
        self.engine.checks.market_closed = not self.timetable.is_open(self.register.now)
        for listing in self.house.listings.values():
            self.join_opening_auction(listing)
            self.uncross_if_due(listing)
            self.engine.follow_up(listing.book)

    def join_opening_auction(self, listing: Listing) -> None:
        if listing.book.closed in (reasons.NONE, reasons.SERIES_HALTED):
            opens = self.timetable.opening_uncross(self.register.now)
            if opens is not None:
                self._auction_until(listing, opens)

    def halt(self, listing: Listing) -> int:
        self._set_halted(listing, True)
        return reasons.NONE

    def resume(self, listing: Listing) -> int:
        if listing.halted:
            self._reopen(listing, self.timetable.settings.reopening_auction)
        return reasons.NONE

    def auction(self, listing: Listing) -> int:
        self.uncross_at.pop(listing, None)
        self.engine.start_auction(listing.book)
        self._set_halted(listing, False)
        return reasons.NONE

    def uncross(self, listing: Listing) -> int:
        if self.engine.checks.market_closed:
            return reasons.MARKET_CLOSED
        if listing.book.closed:
            return listing.book.closed
        if not listing.book.in_auction:
            return reasons.NOT_IN_AUCTION
        self.uncross_at.pop(listing, None)
        self.engine.uncross(listing.book)
        return reasons.NONE

    def uncross_if_due(self, listing: Listing) -> None:
        """An auction whose time comes while the series cannot trade ends when it can."""
        if self.uncross_at.get(listing, codes.NEVER) <= self.register.now:
            self.uncross(listing)

    def halt_if_still_at_edge(self, listing: Listing) -> None:
        book, terms = listing.book, listing.contract.terms
        if book.edge_patience and book.at_edge_since + book.edge_patience <= self.register.now:
            self._set_halted(listing, True)
            listing.widening *= Fraction(terms.limit_move_factor)
            listing.place_band()
            self.reopen_at[listing] = self.register.now + nanoseconds(terms.limit_move_halt)
            self.engine.timers.add(self.reopen_at[listing], codes.REOPEN, book.index)

    def reopen_if_due(self, listing: Listing) -> None:
        if self.reopen_at.get(listing, codes.NEVER) <= self.register.now:
            self._reopen(listing, self.timetable.settings.reopening_auction or AUCTION_AFTER_LIMIT_MOVE)

    def _reopen(self, listing: Listing, auction: timedelta | None) -> None:
        if auction and listing.book.closed == reasons.SERIES_HALTED:
            self._auction_until(listing, self.register.now + nanoseconds(auction))
        self._set_halted(listing, False)
        self.uncross_if_due(listing)

    def _auction_until(self, listing: Listing, end: int) -> None:
        if not listing.book.in_auction or listing in self.uncross_at:
            self.engine.start_auction(listing.book)
            self.uncross_at[listing] = max(end, self.uncross_at.get(listing, end))
            self.engine.timers.add(end, codes.UNCROSS, listing.book.index)

    def _set_halted(self, listing: Listing, halted: bool) -> None:
        self.reopen_at.pop(listing, None)
        listing.halted = halted
        listing.update_state(self.house.day)
