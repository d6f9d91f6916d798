"""Market data and the state of trading over FIX. None of it is resent: a client asks again for a snapshot."""

from dataclasses import dataclass, field
from decimal import Decimal

from engine import codes
from engine.book import Book
from gateway.fix import tags
from gateway.fix.reports import Reports
from gateway.fix.session import Session
from gateway.fix.versions import FIX_50
from gateway.fix.wire import Message, encoded, text_field
from gateway.live.exchange import LiveExchange
from gateway.live.news import Levels, News, top_levels
from gateway.live.refusal import Refused
from gateway.venue import queries

BID, OFFER, TRADE, SETTLEMENT = ENTRY_TYPES = b"0", b"1", b"2", b"6"
SIDES = (BID, OFFER)
SNAPSHOT, SUBSCRIBE, UNSUBSCRIBE = b"0", b"1", b"2"
NEW, CHANGE, DELETE = range(3)  # MDUpdateAction
MOST_SUBSCRIPTIONS = 10_000  # series that one session may subscribe to
UNKNOWN_SYMBOL, DUPLICATE, TOO_MANY, UNSUPPORTED_REQUEST, UNSUPPORTED_ENTRY = b"0", b"1", b"2", b"4", b"8"
# SecurityTradingStatus. Any other state is "not available for trading".
TRADING_STATUSES = {"trading": 17, "halted": 2, "auction": 21, "unknown_series": 20}
RESUME, NOT_AVAILABLE = 3, 18
NO_NEWS = News({}, [])


@dataclass
class Subscription:
    book: Book
    depth: int  # 0: all
    entry_types: list[bytes]
    is_incremental: bool
    shown: Levels = field(default_factory=dict)
    settlement: Decimal | None = None  # the last that was shown


@dataclass
class Requests:
    """A session's standing requests."""

    data: dict[bytes, list[Subscription]] = field(default_factory=dict)  # by MDReqID
    statuses: dict[Book, bytes] = field(default_factory=dict)  # the SecurityStatusReqID
    states: dict[Book, str] = field(default_factory=dict)  # as it was last told


class MarketData:
    def __init__(self, exchange: LiveExchange, reports: Reports) -> None:
        self.exchange = exchange
        self.reports = reports
        self.requests: dict[Session, Requests] = {}
        self.last_sizes: dict[tuple[int, str], int] = {}  # by series and closed day
        self.clearings = queries.ClearingCursor(exchange.venue)

    def request(self, session: Session, message: Message) -> None:
        fields, venue, own = message.fields, self.exchange.venue, self._requests_of(session)
        id, kind = fields[tags.MD_REQ_ID], fields[tags.SUBSCRIPTION_REQUEST_TYPE]
        if kind == UNSUBSCRIBE:
            own.data.pop(id, None)
            return
        listings = [venue.listing(code.decode(errors="replace")) for code in dict.fromkeys(message.all(tags.SYMBOL))]
        types = [each for each in ENTRY_TYPES if each in (message.all(tags.MD_ENTRY_TYPE) or SIDES)]
        for is_wrong, reason, text in (
            (kind not in (SNAPSHOT, SUBSCRIBE), UNSUPPORTED_REQUEST, "SubscriptionRequestType must be 0, 1 or 2"),
            (not listings or None in listings, UNKNOWN_SYMBOL, "unknown_series"),
            (id in own.data, DUPLICATE, "this MDReqID is in use"),
            (not types, UNSUPPORTED_ENTRY, "the types are 0, 1, 2 and 6"),
            (sum(map(len, own.data.values())) + len(listings) > MOST_SUBSCRIPTIONS, TOO_MANY, "too many subscriptions"),
        ):
            if is_wrong:
                refusal = encoded({tags.MD_REQ_ID: id, tags.MD_REQ_REJ_REASON: reason})
                session.send(b"Y", refusal + text_field(text), keep=False)
                return
        depth, is_incremental = int(fields.get(tags.MARKET_DEPTH, 0)), fields.get(tags.MD_UPDATE_TYPE) != b"0"
        subscriptions = [Subscription(listing.book, depth, types, is_incremental) for listing in listings if listing]
        for subscription in subscriptions:
            self._snapshot(session, id, subscription)
        if kind == SUBSCRIBE:
            own.data[id] = subscriptions
            self.exchange.tracker.notes_levels = True
            for subscription in subscriptions:
                own.states.setdefault(subscription.book, "trading")  # so that any other state is told at once
            self._tell_states(session, own)

    def status_request(self, session: Session, message: Message) -> None:
        fields, own = message.fields, self._requests_of(session)
        id, kind = fields[tags.SECURITY_STATUS_REQ_ID], fields[tags.SUBSCRIPTION_REQUEST_TYPE]
        listing = self.exchange.venue.listing(fields[tags.SYMBOL].decode(errors="replace"))
        if kind not in (SNAPSHOT, SUBSCRIBE, UNSUBSCRIBE):
            raise Refused("unsupported", "SubscriptionRequestType must be 0, 1 or 2")
        if listing is None:
            self._status(session, id, fields[tags.SYMBOL], "unknown_series", None)
        elif kind == UNSUBSCRIBE:
            own.statuses.pop(listing.book, None)
        else:
            state = self._state(listing.book)
            self._status(session, id, listing.code.encode(), state, None)
            if kind == SUBSCRIBE:
                own.statuses[listing.book], own.states[listing.book] = id, state

    def forget(self, session: Session) -> None:
        self.requests.pop(session, None)

    def publish(self) -> None:
        """Only the clock and the operator change a series' state or settle it, and either brings a full capture."""
        news, is_eventful = self.exchange.news, self.exchange.had_full_capture
        cleared = self._cleared() if is_eventful else {}
        for session, own in self.requests.items():
            for id, subscriptions in own.data.items():
                for each in subscriptions:
                    settlements = self._settlements(each, cleared) if is_eventful else None
                    if each.book.index not in news and not settlements:
                        continue
                    if each.is_incremental:
                        self._increment(session, id, each, settlements or [])
                    else:
                        self._snapshot(session, id, each)
            if is_eventful:
                self._tell_states(session, own)

    def _requests_of(self, session: Session) -> Requests:
        if not self.requests:  # `publish` has not been following the clearings
            self.clearings.catch_up()
        return self.requests.setdefault(session, Requests())

    def _cleared(self) -> dict[str, list[Decimal]]:
        """The prices of the clearings since the last call, by series."""
        prices: dict[str, list[Decimal]] = {}
        for settled in self.clearings.records.settlements[self.clearings.settlements :]:
            prices.setdefault(settled.series, []).append(settled.settlement_price)
        self.clearings.catch_up()
        return prices

    def _settlements(self, subscription: Subscription, cleared: dict[str, list[Decimal]]) -> list[Decimal]:
        """A clearing's price is news even if it is unchanged. The operator may also set one between clearings."""
        if SETTLEMENT not in subscription.entry_types:
            return []
        present = self.exchange.venue.listings[subscription.book].settlement_price
        prices = cleared.get(subscription.book.code, [])
        last, subscription.settlement = prices[-1] if prices else subscription.settlement, present
        return prices if present is None or present == last else [*prices, present]

    def _state(self, book: Book) -> str:
        is_shut = self.exchange.venue.is_closed or self.exchange.stall or self.exchange.pause
        return "closed" if is_shut and not book.closed else queries.state(book)

    def _tell_states(self, session: Session, own: Requests) -> None:
        watched = {*own.statuses, *(each.book for subscriptions in own.data.values() for each in subscriptions)}
        own.states = {book: state for book, state in own.states.items() if book in watched}
        for book, before in own.states.items():
            if (state := self._state(book)) != before:
                own.states[book] = state
                self._status(session, own.statuses.get(book), book.code.encode(), state, before)

    def _status(self, session: Session, id: bytes | None, symbol: bytes, state: str, before: str | None) -> None:
        """`before` is None in the answer to a request."""
        code = RESUME if (before, state) == ("halted", "trading") else TRADING_STATUSES.get(state, NOT_AVAILABLE)
        fields: dict[int, bytes | int | str | None] = {
            tags.SECURITY_STATUS_REQ_ID: id,
            tags.SYMBOL: symbol,
            tags.UNSOLICITED_INDICATOR: b"N" if before is None else b"Y",
            tags.SECURITY_TRADING_STATUS: code,
            tags.TRANSACT_TIME: self.reports.time(),
            tags.TEXT: state,
        }
        session.send(b"f", encoded(fields), keep=False)

    def _last_size(self, book: Book) -> int | None:
        """Of a series' last trade. One of a closed day is read only once."""
        day, archive = self.exchange.day, self.exchange.archive
        if not day.trades_in(book.index):
            closed = next((each for each in reversed(archive.days) if book.index in each.head.traded_series), None)
            if closed is None:
                return None
            if (book.index, closed.name) not in self.last_sizes:
                self.last_sizes[book.index, closed.name] = archive.read(closed).last_quantity(book.index)
            return self.last_sizes[book.index, closed.name]
        return day.last_quantity(book.index)

    def _snapshot(self, session: Session, id: bytes, subscription: Subscription) -> None:
        book = subscription.book
        subscription.shown = wanted(subscription, top_levels(book, subscription.depth))
        subscription.settlement = self.exchange.venue.listings[book].settlement_price
        entries = [entry(SIDES[side], book.price(ticks), size) for (side, ticks), size in subscription.shown.items()]
        last_price = None if book.last_price == codes.FAR else book.price(book.last_price)
        for type, price in ((TRADE, last_price), (SETTLEMENT, subscription.settlement)):
            if type in subscription.entry_types and price is not None:
                entries.append(entry(type, price, self._last_size(book) if type == TRADE else None))
        head: dict[int, bytes | int | str | None] = {
            tags.MD_REQ_ID: id,
            tags.SYMBOL: book.code,
            tags.LAST_UPDATE_TIME: self.reports.time() if session.version is FIX_50 else None,
            tags.NO_MD_ENTRIES: len(entries),
        }
        session.send(b"W", encoded(head) + b"".join(entries), keep=False)

    def _increment(self, session: Session, id: bytes, subscription: Subscription, settlements: list[Decimal]) -> None:
        book, shown = subscription.book, subscription.shown
        news = self.exchange.news.get(book.index, NO_NEWS)
        trades = news.trades if TRADE in subscription.entry_types else []
        entries = [entry(TRADE, book.price(ticks), size, NEW, book) for _, ticks, size in trades]
        levels = dict.fromkeys(shown, 0) | top_levels(book, subscription.depth) if subscription.depth else news.levels
        # Deletions go first, so that the client's book is never crossed.
        for (side, ticks), size in sorted(wanted(subscription, levels).items(), key=lambda level: level[1] > 0):
            if size != (before := shown.pop((side, ticks), 0)):
                action = DELETE if not size else CHANGE if before else NEW
                entries.append(entry(SIDES[side], book.price(ticks), size, action, book))
            if size:
                shown[side, ticks] = size
        entries += [entry(SETTLEMENT, price, None, NEW, book) for price in settlements]
        if entries:
            head = encoded({tags.MD_REQ_ID: id, tags.NO_MD_ENTRIES: len(entries)})
            session.send(b"X", head + b"".join(entries), keep=False)


def wanted(subscription: Subscription, levels: Levels) -> Levels:
    return {key: size for key, size in levels.items() if SIDES[key[0]] in subscription.entry_types}


def entry(type: bytes, price: Decimal, size: int | None, action: int | None = None, book: Book | None = None) -> bytes:
    """Only an incremental refresh's entries have an action and a Symbol."""
    return encoded(
        {
            tags.MD_UPDATE_ACTION: action,
            tags.MD_ENTRY_TYPE: type,
            tags.SYMBOL: None if book is None else book.code,
            tags.MD_ENTRY_PX: f"{price:f}",
            tags.MD_ENTRY_SIZE: size,
        }
    )
