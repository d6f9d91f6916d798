"""Our resting orders' estimated places in the queues of a series that is recorded by price level."""

from collections.abc import Callable

from engine import codes
from gateway.playback.queue_models import Queue, QueueModel, resized, traded
from gateway.recordings import kinds


class Place:
    def __init__(self) -> None:
        self.queue: Queue | None = None  # None until its level has been in view
        self.told: int | None = None
        # A trade may come after the fall that it causes. The fall is then undone, and the trade is taken first.
        self.before_fall = Queue(0, 0)
        self.fallen, self.fell_at = 0, codes.NO_TIME

    def see(self, size: int | None, now: int, model: QueueModel) -> None:
        """`size` is None while the level is out of view."""
        if size is None:
            return
        queue = self.queue or Queue(size, 0)
        if (fall := queue.ahead + queue.behind - size) > 0:
            if now - self.fell_at > kinds.LONGEST_TRADE_LAG:
                self.before_fall, self.fallen, self.fell_at = queue, 0, now
            self.fallen += fall
        self.queue = resized(queue, size, model)

    def trade(self, quantity: int, shown_already: int, now: int) -> int:
        """Returns how much of a trade gets past what is ahead. The level's size has shown some of it already."""
        if self.queue is None:
            return 0
        undone = min(shown_already, self.fallen) if now - self.fell_at <= kinds.LONGEST_TRADE_LAG else 0
        quantity -= shown_already - undone  # that much was traded before we joined
        queue = self.before_fall if undone else self.queue
        self.queue = self.before_fall = traded(queue, quantity)
        self.fallen = self.fallen - undone if undone else 0
        self.fell_at = self.fell_at if undone else codes.NO_TIME
        return max(quantity - queue.ahead, 0)


class Places:
    """A level is known by its id. `size_of` gives its size, and `tell` takes an order and what is ahead of it."""

    def __init__(
        self, model: QueueModel, size_of: Callable[[int], int | None], tell: Callable[[int, int], object]
    ) -> None:
        self.model, self.size_of, self.tell = model, size_of, tell
        self.by_level: dict[int, dict[int, Place]] = {}  # each by order number, in their order in the queue
        self.levels: dict[int, int] = {}  # by order number

    def join(self, number: int, level: int, now: int) -> None:
        self.leave(number)
        self.review(level, now)
        self.levels[number], self.by_level.setdefault(level, {})[number] = level, Place()
        self.review(level, now)

    def leave(self, number: int) -> None:
        if (level := self.levels.pop(number, None)) is not None:
            del self.by_level[level][number]
            if not self.by_level[level]:
                del self.by_level[level]

    def review(self, level: int, now: int) -> None:
        """Takes in the level's present size."""
        size = self.size_of(level)
        for number, place in self.by_level.get(level, {}).items():
            place.see(size, now, self.model)
            if place.queue and place.queue.ahead != place.told:
                place.told = place.queue.ahead
                self.tell(number, place.told)

    def reached(self, level: int, quantity: int, shown_already: int, now: int) -> list[tuple[int, int]]:
        """Each of our orders at a trade's price, with how much of the trade gets past the recorded orders before it."""
        self.review(level, now)
        return [(number, place.trade(quantity, shown_already, now)) for number, place in self.by_level[level].items()]
