"""Queues of orders by price: one side of a book, or its waiting stops.

A price's rank is its number of ticks, negated where high prices come first, so the lowest rank is always the
best and one piece of code serves both sides. Ranks are the keys of a tree with 64 branches to a node and a bit
for each branch in use. Finding the next price therefore takes the same few steps whether it is one tick away
or a billion, and empty levels are never scanned.
"""

from __future__ import annotations

from engine import bits, codes, rows
from engine.table import Table

KEY_OFFSET = 1 << 41  # makes every rank a positive key of 42 bits
ROOT_SHIFT = 36


class Forest:
    """The nodes of any number of ladders. Together they stay in the cache far better than apart. Node 0 is none."""

    def __init__(self) -> None:
        self.nodes = Table(rows.Node, 1)
        self.levels = Table(rows.Level, 64)  # 64 to a node


class Ladder:
    def __init__(self, orders: Table, sign: int, forest: Forest) -> None:
        self.orders = orders
        self.sign = sign
        self.nodes = forest.nodes
        self.levels = forest.levels
        self.spare = 0
        self.root = self._new_node()
        self.recent = [0] * 64  # bottom nodes by the low bits of their prefix, to skip the descent
        self.best = 0  # the best level in use, or 0
        self.best_rank = codes.FAR

    def rank(self, price: int) -> int:
        return self.sign * price

    def front(self) -> int:
        """The order that is first in line, or 0."""
        return rows.level(self.levels, self.best).first if self.best else 0

    def price(self, level: int) -> int:
        return self.sign * self._rank_at(level)

    def volume(self, level: int) -> int:
        return rows.level(self.levels, level).volume

    def volume_at(self, price: int) -> int:
        key, level = self.rank(price) + KEY_OFFSET, self.root
        for shift in range(ROOT_SHIFT, 0, -6):
            level = rows.level(self.levels, level << 6 | key >> shift & 63).first
            if not level:
                return 0
        return self.volume(level << 6 | key & 63)

    def first(self, level: int) -> int:
        return rows.level(self.levels, level).first

    def after(self, level: int) -> int:
        """The next worse level in use, or 0."""
        depth = 0
        while True:
            node = rows.node(self.nodes, level >> 6)
            later = bits.above(node.occupied, level & 63)
            if later:
                break
            if level >> 6 == self.root:
                return 0
            level = node.parent
            depth += 1
        level = level & ~63 | bits.lowest(later)
        for _ in range(depth):
            child = rows.level(self.levels, level).first
            level = child << 6 | bits.lowest(rows.node(self.nodes, child).occupied)
        return level

    def shows(self, quantity: int, last_rank: int) -> bool:
        """Whether the levels up to a rank have this much on display."""
        level = self.best
        while quantity > 0 and level and self._rank_at(level) <= last_rank:
            quantity -= self.volume(level)
            level = self.after(level)
        return quantity <= 0

    def numbers(self, last_rank: int) -> list[int]:
        """The orders up to a rank, in priority."""
        found = []
        level = self.best
        while level and self._rank_at(level) <= last_rank:
            number = self.first(level)
            while number:
                found.append(number)
                number = rows.order(self.orders, number).behind
            level = self.after(level)
        return found

    def ahead_of(self, number: int) -> tuple[int, int]:
        """How many orders, and how much on display, come before an order at its price."""
        orders = quantity = 0
        order = rows.order(self.orders, number)
        while order.ahead:
            order = rows.order(self.orders, order.ahead)
            orders += 1
            quantity += order.shown
        return orders, quantity

    def add(self, order: rows.Order, number: int, price: int) -> None:
        """Puts an order at the back of its price's queue."""
        rank = self.rank(price)
        key = rank + KEY_OFFSET
        bottom = self.recent[key >> 6 & 63]
        if bits.rarely(rows.node(self.nodes, bottom).prefix != key >> 6):
            bottom = self.recent[key >> 6 & 63] = self._descend(key)
        order.level = bottom << 6 | key & 63
        level = rows.level(self.levels, order.level)
        order.ahead, order.behind = level.last, 0
        rows.order(self.orders, level.last).behind = number  # row 0 takes a link to nowhere, which saves a test
        level.first, level.last = bits.choose(level.first, level.first, number), number
        level.volume += order.shown
        rows.node(self.nodes, bottom).occupied |= bits.bit(key & 63)
        if bits.rarely(rank < self.best_rank):
            self.best, self.best_rank = order.level, rank

    def tally(self, price: int, quantity: int, orders: int) -> int:
        """Adds to a level in a ladder that has no queues, where `last` counts the orders. Returns that count."""
        rank = self.rank(price)
        key = rank + KEY_OFFSET
        bottom = self.recent[key >> 6 & 63]
        if bits.rarely(rows.node(self.nodes, bottom).prefix != key >> 6):
            bottom = self.recent[key >> 6 & 63] = self._descend(key)
        level = rows.level(self.levels, bottom << 6 | key & 63)
        if bits.rarely(not level.last):
            rows.node(self.nodes, bottom).occupied |= bits.bit(key & 63)
            if rank < self.best_rank:
                self.best, self.best_rank = bottom << 6 | key & 63, rank
        level.volume += quantity
        level.last += orders
        if bits.rarely(not level.last):
            self._vacate(bottom << 6 | key & 63)
        return level.last

    def prefetch_level(self, price: int) -> None:
        """Starts loading what `add` would touch, if that price's node is a recent one."""
        key = self.rank(price) + KEY_OFFSET
        bottom = self.recent[key >> 6 & 63]
        bits.prefetch(rows.node(self.nodes, bottom))
        bits.prefetch(rows.level(self.levels, bottom << 6 | key & 63))

    def move_before(self, number: int, later: int) -> None:
        """Moves order `number`, which is the last in its queue, to just before order `later`."""
        order, successor = rows.order(self.orders, number), rows.order(self.orders, later)
        level = rows.level(self.levels, order.level)
        level.last = order.ahead
        rows.order(self.orders, order.ahead).behind = 0
        order.ahead, order.behind = successor.ahead, later
        if successor.ahead:
            rows.order(self.orders, successor.ahead).behind = number
        else:
            level.first = number
        successor.ahead = number

    def remove(self, order: rows.Order) -> None:
        level = rows.level(self.levels, order.level)
        level.volume -= order.shown
        rows.order(self.orders, order.ahead).behind = order.behind
        rows.order(self.orders, order.behind).ahead = order.ahead
        level.first = bits.choose(order.ahead, level.first, order.behind)
        level.last = bits.choose(order.behind, level.last, order.ahead)
        if bits.rarely(not level.first):
            self._vacate(order.level)

    def show(self, order: rows.Order, shown: int) -> None:
        """Changes how much of a queued order is on display."""
        rows.level(self.levels, order.level).volume += shown - order.shown
        order.shown = shown

    def _rank_at(self, level: int) -> int:
        return (rows.node(self.nodes, level >> 6).prefix << 6 | level & 63) - KEY_OFFSET

    def _descend(self, key: int) -> int:
        """The bottom node for a key, made if need be."""
        node = self.root
        for shift in range(ROOT_SHIFT, 0, -6):
            branch = node << 6 | key >> shift & 63
            if not rows.level(self.levels, branch).first:
                child = self._new_node()
                rows.node(self.nodes, child).parent = branch
                rows.level(self.levels, branch).first = child
                rows.node(self.nodes, node).occupied |= bits.bit(branch & 63)
            node = rows.level(self.levels, branch).first
        rows.node(self.nodes, node).prefix = key >> 6
        return node

    def _new_node(self) -> int:
        node = self.spare
        if node:
            self.spare = rows.node(self.nodes, node).parent
            return node
        self.levels.reserve(64)
        self.levels.count += 64
        return rows.append(self.nodes)

    def _vacate(self, level: int) -> None:
        if level == self.best:
            self.best = self.after(level)
            self.best_rank = self._rank_at(self.best) if self.best else codes.FAR
        while True:
            index = level >> 6
            node = rows.node(self.nodes, index)
            node.occupied ^= bits.bit(level & 63)
            if node.occupied or index == self.root:
                return
            level = node.parent
            rows.level(self.levels, level).first = 0
            node.prefix = 0
            node.parent = self.spare
            self.spare = index
