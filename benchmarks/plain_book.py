"""The book that anyone would write first: a SortedDict of queues, with no checks and no clearing."""

from collections.abc import Iterator

from sortedcontainers import SortedDict

Fill = tuple[int, int, int, int]  # maker, taker, price, quantity


class PlainBook:
    def __init__(self) -> None:
        # By whether they buy: rank -> {id: quantity}. A bid's rank is its price negated.
        self.sides: tuple[SortedDict[int, dict[int, int]], ...] = (SortedDict(), SortedDict())
        self.places: dict[int, tuple[bool, int]] = {}
        self.fills: list[Fill] = []

    def best(self, buys: bool) -> int | None:
        return abs(self.sides[buys].peekitem(0)[0]) if self.sides[buys] else None

    def in_priority(self, buys: bool) -> Iterator[tuple[int, int]]:
        for queue in self.sides[buys].values():
            yield from queue.items()

    def add(self, id: int, buys: bool, quantity: int, price: int, immediate: bool) -> None:
        opposite, rank = self.sides[not buys], -price if buys else price
        while quantity and opposite and opposite.peekitem(0)[0] <= -rank:
            best, queue = opposite.peekitem(0)
            maker = next(iter(queue))
            traded = min(quantity, queue[maker])
            self.fills.append((maker, id, abs(best), traded))
            quantity -= traded
            queue[maker] -= traded
            if not queue[maker]:
                self.cancel(maker)
        if quantity and not immediate:
            self.sides[buys].setdefault(rank, {})[id] = quantity
            self.places[id] = buys, rank

    def cancel(self, id: int) -> None:
        buys, rank = self.places.pop(id)
        queue = self.sides[buys][rank]
        del queue[id]
        if not queue:
            del self.sides[buys][rank]

    def move(self, id: int, price: int) -> int:
        """Returns what is left of the order."""
        buys, rank = self.places[id]
        quantity = self.sides[buys][rank][id]
        self.cancel(id)
        self.add(id, buys, quantity, price, False)
        return quantity
