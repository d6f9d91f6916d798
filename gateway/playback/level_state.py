"""What is known of a series that is recorded by price level: which levels are in view, and our places in them."""

from __future__ import annotations

from typing import Any

from engine import bits, codes, rows
from gateway.playback.places import Places
from gateway.playback.queue_models import QueueModel
from gateway.playback.recorded_book import RecordedBook, level_id
from gateway.recordings import kinds, tape


class LevelState:
    """A level is known by its id."""

    def __init__(self, recorded_book: RecordedBook) -> None:
        self.recorded_book = recorded_book
        self.register = recorded_book.register
        self.series = 0  # its index among the recording's
        self.places: Places | None = None  # None for a series that is recorded by order
        self.own_levels: dict[int, Any] = {}  # those at which we have an order
        self.changed_levels: set[int] = set()  # of those, in this instant
        self.views = [kinds.UNSURE, kinds.UNSURE]  # by side, the flags that say what its feed leaves unshown
        self.is_lost = False

    def estimate_places(self, series: int, model: QueueModel) -> None:
        self.series, self.places = series, Places(model, self.size, self._tell_place)
        self.own_levels = self.places.by_level

    def follow_own(self, change: rows.Change) -> None:
        """Keeps the place of an order of ours that has joined or left a queue."""
        places: Any = self.places
        if change.kind == codes.QUEUED:
            self.recorded_book.stats.places_estimated += 1
            places.join(change.order, level_id(change.side, change.price * self.recorded_book.tick), self.register.now)
        elif change.kind == codes.LIFTED or change.kind == codes.ENDED:
            places.leave(change.order)

    def note_change(self, level: int) -> None:
        if bits.rarely(bits.dict_size(self.own_levels) > 0):
            self._note_own(level)

    def review_places(self) -> None:
        places: Any = self.places
        for level in sorted(self.changed_levels):
            places.review(level, self.register.now)
        self.changed_levels.clear()

    def size(self, level: int) -> int | None:
        """Less what trades have taken since it was given. None if the recording does not show it."""
        recorded_book = self.recorded_book
        number, side = recorded_book.find(level), level & 1
        if number:
            return tape.trace(recorded_book.traces, number).recorded - self.lately_consumed(number)
        rank = recorded_book.rank(side, (level - kinds.STAND_IN >> 1) // recorded_book.tick)
        if self.is_lost or not self.views[side]:
            return None if self.is_lost else 0
        seen_to = recorded_book.shown_rank(side) if self.views[side] & kinds.UNSURE else self._worst_rank(side)
        return 0 if rank < seen_to < codes.FAR else None

    def lately_consumed(self, number: int) -> int:
        """What trades have taken of a level. If its size has long stayed the same, as much has joined it."""
        is_late = self.register.now - rows.order(self.register.orders, number).time > kinds.LONGEST_DEPTH_LAG
        return 0 if is_late else tape.trace(self.recorded_book.traces, number).consumed

    def keep_used(self, number: int) -> None:
        """Remembers what we have used of a level that is about to be dropped."""
        order, used = rows.order(self.register.orders, number), tape.trace(self.recorded_book.traces, number).missing
        if used:
            self.recorded_book.used_levels[order.side, order.price] = used, self.register.now

    def take_used(self, side: int, price: int) -> int:
        return self.recorded_book.used_levels.pop((side, price), (0, 0))[0]

    def _note_own(self, level: int) -> None:
        """In a feed of the best levels alone, one level's change may bring another into view."""
        if self.views[level & 1] & kinds.PARTIAL:
            self.changed_levels.update(self.own_levels)
        elif level in self.own_levels:
            self.changed_levels.add(level)
        self.recorded_book.is_touched |= bits.set_size(self.changed_levels) > 0

    def _worst_rank(self, side: int) -> int:
        """Of the recorded orders on a side; -FAR if it has none."""
        recorded_book = self.recorded_book
        ladder, worst = recorded_book.queue(side), -codes.FAR
        level = ladder.best
        while level:
            worst = ladder.sign * ladder.price(level) if recorded_book.holds_recorded(ladder.first(level)) else worst
            level = ladder.after(level)
        for number in recorded_book.absent.listed(True):
            order = rows.order(self.register.orders, number)
            worst = max(worst, recorded_book.rank(side, order.price)) if order.side == side else worst
        return worst

    def _tell_place(self, number: int, ahead: int) -> None:
        if self.recorded_book.feed is not None:
            self.recorded_book.feed.publish_place(number, ahead)
