"""Turns the engine's log of changes into order events, for the journal and for clients."""

from __future__ import annotations

from engine import codes, rows
from engine.accounts import Account
from engine.book import Book
from engine.ids import Ids, OpenIds
from engine.table import Table
from engine.trading import Engine
from gateway.journal.format import Delta

# The kinds of OrderEvent.
ACCEPTED, REFUSED, FILLED, ENDED, AMENDED, RESTATED = range(6)


class OrderEvent:
    """A record of something that happened to an order, with the order's state just after. Prices are in ticks."""

    kind: int
    number: int
    account: int
    series: int
    id: bytes
    time: int  # of the order's registration
    side: int
    tif: int
    flags: int
    status: int
    reason: int
    price: int  # FAR: it has none, or none that could be read
    quantity: int
    filled: int
    remaining: int
    turnover: int
    trade: int  # the number of the trade that filled it, or 0
    last_price: int
    last_quantity: int
    is_maker: bool


class OrderTracker:
    """A reader of the engine's log of changes, which makes order events and notes what the next delta must store."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.register = engine.register
        self.orders = engine.register.orders
        self.register.watched = True
        self.read = 0  # how many entries of the log of changes have been read
        self.known = self.orders.count
        # By order number, its turn: a lower turn joined its queue earlier.
        self.turns = Table(rows.Slot)
        self.turns.forget(self.orders.first, self.orders.kept)
        self.turns.reserve(self.orders.count - self.turns.count)
        self.turns.count = self.orders.count
        self.last_turn = 0
        self.open_orders = Table(rows.Slot)  # how many, by account
        self.progress: dict[int, tuple[int, int]] = {}  # what has filled of a live order, and its turnover
        self.by_id = OpenIds(self.orders, self.register.ids)  # the latest order of each id, live or not
        self.scratch = Ids()
        self.taken = Table(rows.Order, zeroed=False)
        # Since the last delta
        self.touched = Table(rows.Slot)  # pairs of an order's number and its turn. An order may be there twice
        self.holdings: dict[int, None] = {}
        self.books: dict[Book, None] = {}
        self.levels: dict[tuple[int, int, int], None] = {}  # series, side and price
        self.notes_levels = False

    def find(self, account: int, id: bytes) -> int:
        """The number of the account's latest order with an id, or 0."""
        self.scratch.clear()
        key = self.scratch.add(id, 0, len(id), self.register.accounts[account].seed)
        return self.by_id.find(account, self.scratch, key)

    def open_count(self, account: int) -> int:
        return rows.slot(self.open_orders, account).entry if account < self.open_orders.count else 0

    def open_total(self) -> int:
        return int(self.open_orders.array()["entry"].sum())

    def follow(self, amended: int) -> list[OrderEvent]:
        """What has happened since the last call, in order. `amended` is the order that an amend has just changed."""
        order_events: list[OrderEvent] = []
        changes, trade = self.register.changes, self.register.trades.count
        for index in range(self.read, changes.count):
            trade -= codes.TRADED <= rows.change(changes, index).kind <= codes.CROSSED
        if amended and rows.order(self.orders, amended).status != codes.CANCELLED:
            self._note(amended)
            order_events.append(self._order_event(AMENDED, amended))
        for index in range(self.read, changes.count):
            change = rows.change(changes, index)
            while self.known <= max(change.order, change.other):
                self._accept(order_events)
            self._touch(change)
            if change.kind == codes.TRADED or change.kind == codes.CROSSED:
                order_events.append(self._fill(change, change.order, trade))
                order_events.append(self._fill(change, change.other, trade))
                trade += 1
            elif change.kind == codes.ENDED:
                self._end(change.order, order_events)
            elif change.kind == codes.RESIZED and change.order != amended:
                order_events.append(self._order_event(RESTATED, change.order))
        self.read = changes.count
        return order_events

    def status(self, number: int) -> OrderEvent:
        """An order as it stands. A finished one's turnover is not kept."""
        order_event = self._order_event(RESTATED, number)
        self._as_it_stands(order_event)
        return order_event

    def take(self, delta: Delta) -> None:
        """Gives a delta the rows and places of the orders that have changed, and the log itself."""
        touched, count = self.touched, self.touched.count // 2
        self.taken.reserve(count)
        for index in range(count):
            number = rows.slot(touched, 2 * index).entry
            rows.copy_order(self.taken, index, rows.order(self.orders, number))
            rows.slot(touched, 2 * index + 1).entry = rows.slot(self.turns, number).entry
            if rows.order(self.orders, number).flags & codes.HAS_EXTRAS:
                delta.things.setdefault("extras", {})[str(number)] = self.register.extras[number].stored()
        delta.orders, delta.places = self.taken.cut(0, count), touched.cut(0, touched.count)
        delta.changes = self.register.changes.cut(0, self.read)
        self.register.changes.count = self.read = touched.count = 0

    def resume(self, numbers: list[int], last_turn: int, progress: dict[int, tuple[int, int]]) -> None:
        """Puts the live orders of a restored register back in their queues, in the order given."""
        self.last_turn, self.progress = last_turn, progress
        self._index_all()
        for number in numbers:
            order = rows.order(self.orders, number)
            self.engine.matcher.requeue(number)
            self._count_open(order.account, 1)
        self.register.changes.count = 0

    def on_day_closed(self) -> None:
        self.turns.forget(self.orders.first, self.orders.kept)
        self.by_id = OpenIds(self.orders, self.register.ids)
        self._index_all()
        # The clearing that ended the day's orders has made these as large as the book was.
        self.taken, self.touched = Table(rows.Order, zeroed=False), Table(rows.Slot)
        self.register.changes.adopt(self.register.changes.copy())

    def _index_all(self) -> None:
        for carried in self.orders.kept.tolist():
            self._index(carried)
        for number in range(max(self.orders.first, 1), self.orders.count):
            self._index(number)

    def _count_open(self, account: int, more: int) -> None:
        while account >= self.open_orders.count:
            rows.append(self.open_orders)
        rows.slot(self.open_orders, account).entry += more

    def _note(self, number: int) -> None:
        """Has the next delta store an order. Most repeats are of the last two, the maker and the taker."""
        touched = self.touched
        for index in range(max(touched.count - 4, 0), touched.count, 2):
            if rows.slot(touched, index).entry == number:
                return
        index = rows.append(touched)
        rows.append(touched)
        rows.slot(touched, index).entry = number

    def _accept(self, order_events: list[OrderEvent]) -> None:
        number = self.known
        self.known += 1
        rows.append(self.turns)
        self._index(number)
        order = rows.order(self.orders, number)
        self._count_open(order.account, 1)
        if order.status != codes.REJECTED:
            order_events.append(self._order_event(ACCEPTED, number))

    def _index(self, number: int) -> None:
        order = rows.order(self.orders, number)
        if order.id:
            earlier = self.by_id.find(order.account, self.register.ids, order.id)
            if not earlier or not self.register.is_live(earlier):  # a refused duplicate must not hide the live order
                if earlier:
                    self.by_id.remove(rows.order(self.orders, earlier), earlier)
                self.by_id.add(order, number)

    def _touch(self, change: rows.Change) -> None:
        self._note(change.order)
        book: Book = self.register.books[change.series]
        if book.attention or change.kind == codes.TRADED or change.kind == codes.CROSSED:
            # Otherwise only the book's queues changed.
            self.books[book] = None
        if change.kind == codes.QUEUED or change.kind == codes.WAITS:
            self.last_turn += 1
            rows.slot(self.turns, change.order).entry = self.last_turn
        if self.notes_levels and codes.QUEUED <= change.kind <= codes.TAKEN:
            self.levels[change.series, change.side, change.price] = None

    def _fill(self, change: rows.Change, number: int, trade: int) -> OrderEvent:
        filled, turnover = self.progress.get(number, (0, 0))
        price = change.price  # as a Python integer, since a turnover may pass 64 bits
        self.progress[number] = filled + change.quantity, turnover + price * change.quantity
        self._note(number)
        self.holdings[self.engine.matcher.owner(rows.order(self.orders, number))] = None
        order_event = self._order_event(FILLED, number)
        order_event.trade, order_event.last_price, order_event.last_quantity = trade, change.price, change.quantity
        order_event.is_maker = number == change.order
        return order_event

    def _end(self, number: int, order_events: list[OrderEvent]) -> None:
        order = rows.order(self.orders, number)
        # A liquidation's order ends each time that it has taken a price level, and then goes on.
        if order.flags & codes.LIQUIDATION and self.progress.get(number, (0, 0))[0] < order.filled:
            return
        self._count_open(order.account, -1)
        if order.status != codes.FILLED:
            order_event = self._order_event(REFUSED if order.status == codes.REJECTED else ENDED, number)
            self._as_it_stands(order_event)
            order_events.append(order_event)
        self.progress.pop(number, None)

    def _order_event(self, kind: int, number: int) -> OrderEvent:
        """Builds an event. The order's row shows the end of the command, so fills so far come from `progress`."""
        order, order_event = rows.order(self.orders, number), OrderEvent.__new__(OrderEvent)
        order_event.kind, order_event.number, order_event.account, order_event.series = (
            kind,
            number,
            order.account,
            order.series,
        )
        account: Account = self.register.accounts[order.account]
        order_event.id = self.register.ids.raw(order.id, account.seed)
        order_event.side, order_event.tif, order_event.flags, order_event.quantity = (
            order.side,
            order.tif,
            order.flags,
            order.quantity,
        )
        order_event.time = order.time
        order_event.price = order.price if order.places == codes.IN_TICKS else codes.FAR
        order_event.filled, order_event.turnover = self.progress.get(number, (0, 0)) if order.filled else (0, 0)
        is_live = order.status <= codes.WAITING
        order_event.remaining = (order.remaining + order.filled if is_live else order.quantity) - order_event.filled
        order_event.status = order.status if is_live else codes.OPEN if order_event.remaining else codes.FILLED
        order_event.reason = order_event.trade = order_event.last_price = order_event.last_quantity = 0
        order_event.is_maker = False
        return order_event

    def _as_it_stands(self, order_event: OrderEvent) -> None:
        order = rows.order(self.orders, order_event.number)
        order_event.status, order_event.reason, order_event.filled, order_event.remaining = (
            order.status,
            order.reason,
            order.filled,
            order.remaining,
        )
