"""The exchange's side of a backtest: it takes our commands when they arrive, keeps our records, and sends replies."""

from collections.abc import Callable
from decimal import Decimal
from functools import partial
from typing import Any, NamedTuple

from clearing.fees import Fee
from clearing.records import Record
from clearing.tariffs import Tariffs
from engine import codes, exact, reasons, rows
from engine.book import Book
from gateway.playback.agenda import ARRIVAL, REPLY
from gateway.playback.curve import PARTS
from gateway.playback.delay import Delay
from gateway.playback.feed import Feed
from gateway.playback.playback import Playback
from gateway.playback.replay_venue import Counterpart, ReplayListener
from gateway.recordings import kinds
from gateway.venue import queries, views
from gateway.venue.order_entry import OrderEntry
from pitsim._backtest.valuation import Valuation
from pitsim._strategy.callbacks import Clearing, Fill, OwnOrder, Rejection
from pitsim._strategy.trader import OrderState, Reply, Trader


class Delays(NamedTuple):
    orders: Delay
    replies: Delay
    data: Delay


class FillRecord(Record):
    time: int
    series: str
    id: str
    side: str
    quantity: int
    price: Decimal
    liquidity: str
    account: str
    fee: Decimal
    position: int
    seconds_in_queue: Decimal
    recorded_order: str
    record: str


class Unconverted(NamedTuple):
    """A fill whose fee is a share of a value in another currency, which its next clearing converts."""

    fill: FillRecord
    fee: Fee
    ticks: int
    tariffs: Tariffs
    clearing: int  # an index into tariffs.rates


class FundsRecord(Record):
    time: int
    account: str
    currency: str
    funds: int
    required_margin: int


class Bookkeeper(ReplayListener):
    """Keeps the fills and funds of our accounts."""

    def __init__(self, playback: Playback, accounts: list[str], delays: Delays) -> None:
        self.playback = playback
        self.venue = playback.venue
        self.register = playback.venue.register
        self.agenda = playback.agenda
        self.delays = delays
        self.accounts = [self.register.account(name) for name in accounts]
        self.valuation = Valuation(playback, self.accounts)
        self.fills: list[FillRecord] = []
        self.funds: list[FundsRecord] = []
        self.money: dict[str, dict[str, tuple[int, ...]]] = {name: {} for name in accounts}
        self.positions: dict[tuple[int, int], int] = {}  # by account and series, as the fills so far leave them
        self.queued_at: dict[int, int] = {}
        self.unconverted: list[Unconverted] = []
        self.last_arrival = codes.NO_TIME

    def arrival(self, sent: int) -> int:
        """When a command sent at `sent` reaches the exchange. No command overtakes an earlier one."""
        self.last_arrival = max(self.last_arrival, sent + self.delays.orders.at(sent))
        return self.last_arrival

    def order_changed(self, number: int, kind: int) -> None:
        if kind == codes.QUEUED:
            self.queued_at[number] = self.agenda.now
        elif kind in (codes.LIFTED, codes.ENDED):
            self.queued_at.pop(number, None)

    def order_filled(self, number: int, price: int, quantity: int, liquidity: str, other: Counterpart | None) -> None:
        order, now = rows.order(self.register.orders, number), self.agenda.now
        account, book, key = (
            self.register.accounts[order.account],
            self.register.books[order.series],
            (order.account, order.series),
        )
        bought = -quantity if order.side else quantity
        self.positions[key] = self.positions.get(key, 0) + bought
        listing, ticks = self.venue.listings[book], abs(price) * quantity
        fee = listing.marking.maker_fee if liquidity == "maker" else listing.marking.taker_fee
        label, sender, place = other or (kinds.NO_ID, 0, 0)
        fill = FillRecord(
            time=now,
            series=book.code,
            id=self.register.ids.text(order.id, account.seed),
            side=codes.SIDES[order.side],
            quantity=quantity,
            price=book.price(price),
            liquidity=liquidity,
            account=account.name,
            fee=fee.money(ticks, quantity, listing.marking.rate),
            position=self.positions[key],
            seconds_in_queue=exact.decimal(now - self.queued_at.get(number, now), 9),
            recorded_order=self._recorded_id(label, sender),
            record=self.playback.tape.record_at(place),
        )
        self.fills.append(fill)
        numerator, denominator = fill.fee.as_integer_ratio()
        self.valuation.add_fill(book, price, bought, numerator * 100 * PARTS // denominator)
        if fee.per_tick and listing.contract.converted:
            tariffs = listing.tariffs
            self.unconverted.append(Unconverted(fill, fee, ticks, tariffs, len(tariffs.rates)))

    def revalue(self) -> None:
        self.valuation.revalue()

    def _recorded_id(self, label: int, sender: int) -> str:
        if sender and (files := self.playback.tape.order_files):
            return files.venue.register.ids.text(label, files.venue.register.accounts[sender].seed)
        return "" if label == kinds.NO_ID else str(label)

    def convert_fees(self) -> None:
        """Converts fees at their clearings' rates after the run, so that the fills' fees add up to the statements'."""
        for fill, fee, ticks, tariffs, clearing in self.unconverted:
            if clearing < len(tariffs.rates):
                fill.fee = fee.money(ticks, fill.quantity, tariffs.rates[clearing][1])

    def take_stock(self) -> None:
        for account in self.accounts:
            cash_accounts, before = self.venue.cash_accounts(account), self.money[account.name]
            money = {name: queries.amounts(self.venue, each) for name, each in cash_accounts.items()}
            self.money[account.name] = money
            for currency, (*_, funds, required, _) in money.items():
                if currency not in before or before[currency][-3:-1] != (funds, required):
                    self.funds.append(FundsRecord(self.agenda.now, account.name, currency, funds, required))


class Broker(Bookkeeper):
    """The Connector of a backtest. It serves one strategy, on one account."""

    trader: Trader

    def __init__(self, playback: Playback, account: str, delays: Delays) -> None:
        super().__init__(playback, [account], delays)
        self.account = self.accounts[0]
        self.order_entry = OrderEntry(self.venue)
        self.end = playback.recording._last
        # Two of a Connector's methods. Each timer calls them, so they are compiled ones.
        self.now: Callable[[], int] = self.agenda.clock
        self.call_at: Callable[..., None] = partial(self.agenda.add_timer, self.end)
        self.orders: dict[int, OwnOrder] = {}  # those that are live at the exchange
        # The next reply.
        self.changed: dict[int, None] = {}
        self.new_fills: list[Fill] = []
        self.rejections: list[Rejection] = []
        self.clearings = queries.ClearingCursor(self.venue)
        self.money_told: object = None
        self.last_reply = codes.NO_TIME

    # Connector methods, which the Trader calls

    def send(self, order: OwnOrder, terms: dict[str, Any]) -> None:
        self.agenda.add(
            self.arrival(self.agenda.now), ARRIVAL, partial(self._submit, order, order.series, order.side, terms)
        )

    def change(self, order: OwnOrder, terms: dict[str, Any] | None) -> None:
        self.agenda.add(self.arrival(self.agenda.now), ARRIVAL, partial(self._change, order, terms))

    def place(self, order: OwnOrder) -> views.QueuePlace | None:
        return self.trader.feeds[order.series].place(order._number)

    def own_code(self, series: str) -> str:
        listing = self.venue.listing(series)
        return listing.code if listing else series

    # ReplayListener methods, which the ReplayVenue calls

    def feed(self, book: Book) -> Feed:
        return Feed(book, self.agenda, self.delays.data)

    def order_changed(self, number: int, kind: int) -> None:
        super().order_changed(number, kind)
        self.changed[number] = None

    def order_filled(self, number: int, price: int, quantity: int, liquidity: str, other: Counterpart | None) -> None:
        super().order_filled(number, price, quantity, liquidity, other)
        fill, time = self.fills[-1], self.venue.timetable.local(self.agenda.now)
        terms = (time, fill.series, self._own(number), fill.side, quantity, fill.price, liquidity)
        self.new_fills.append(Fill(*terms)._charged(fill.fee))
        self.changed[number] = None

    def take_stock(self) -> None:
        super().take_stock()
        if reply := self.next_reply():
            now = self.agenda.now
            self.last_reply = max(self.last_reply, now + self.delays.replies.at(now))
            self.agenda.add(self.last_reply, REPLY, partial(self.trader.receive, reply))

    def next_reply(self) -> Reply | None:
        money, clearings = self.money[self.account.name], self._clearings()
        positions = {each.book.code: each.position for each in self.venue.positions_of(self.account)}
        if not (self.changed or self.rejections or clearings or (money, positions) != self.money_told):
            return None
        states = [self._state(number) for number in self.changed]
        reply = Reply(states, self.new_fills, self.rejections, clearings, positions, money)
        self.changed, self.new_fills, self.rejections, self.money_told = {}, [], [], (money, positions)
        return reply

    def _submit(self, order: OwnOrder, series: str, side: str, terms: dict[str, Any]) -> None:
        order._number = self.order_entry.submit(series, self.account.name, side, **terms).order or 0
        self.orders[order._number] = order
        self.changed[order._number] = None
        self.playback.replay_venue.tell()

    def _change(self, order: OwnOrder, terms: dict[str, Any] | None) -> None:
        ack = (
            self.order_entry.cancel(order._number) if terms is None else self.order_entry.amend(order._number, **terms)
        )
        if ack.status == "rejected":
            self._refuse(order, "cancel" if terms is None else "amend", str(ack.reason))
        elif terms is not None:
            self.changed[order._number] = None
        self.playback.replay_venue.tell()

    def _refuse(self, order: OwnOrder, action: str, reason: str) -> None:
        self.rejections.append(Rejection(self.venue.timetable.local(self.agenda.now), order, action, reason))

    def _own(self, number: int) -> OwnOrder:
        """The OwnOrder with this number.

        One is made for an order that the clearing house sent to liquidate the account.
        """
        if number not in self.orders:
            row = rows.order(self.register.orders, number)
            self.orders[number] = OwnOrder("", self.register.books[row.series].code, codes.SIDES[row.side], 0, None)
            self.orders[number]._number = number
        return self.orders[number]

    def _state(self, number: int) -> OrderState:
        row, order = rows.order(self.register.orders, number), self._own(number)
        status, reason = row.status, reasons.NAMES.get(row.reason)
        if status > codes.WAITING:
            del self.orders[number]
        if status == codes.REJECTED:
            self._refuse(order, "new", str(reason))
        if row.places != codes.IN_TICKS:
            price, quantity = order.price, order.quantity if status == codes.REJECTED else row.quantity
        else:
            price, quantity = self.trader.books[order.series]._price(row.price), row.quantity
        return OrderState(order, codes.STATUSES[status], reason, price, quantity, row.filled, row.remaining)

    def _clearings(self) -> list[Clearing]:
        if not self.clearings.is_behind():
            return []
        unread = self.clearings.unread(self.account)
        self.clearings.catch_up()
        return [
            Clearing(row.date, row.session, row.series, row.settlement_price, position, *map(exact.money, amounts))
            for row, position, *amounts in unread
            if row.series in self.trader.books
        ]
