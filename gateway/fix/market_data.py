"""Market data and the list of series over FIX. None of it is resent: a client asks again for a snapshot."""

from dataclasses import dataclass, field

from engine import codes
from engine.book import Book
from gateway.fix.reports import Reports
from gateway.fix.session import Session, text_field
from gateway.fix.wire import Message
from gateway.live.exchange import LiveExchange
from gateway.live.news import Levels, top_levels

BID, OFFER, TRADE, SETTLEMENT = b"0", b"1", b"2", b"6"
SIDES = (BID, OFFER)
MOST_SUBSCRIPTIONS = 10_000  # series, of one session
UNKNOWN_SYMBOL, DUPLICATE, TOO_MANY, UNSUPPORTED_REQUEST, UNSUPPORTED_ENTRY = b"0", b"1", b"2", b"4", b"8"


@dataclass
class Subscription:
    book: Book
    depth: int  # 0: all
    entry_types: list[bytes]
    is_incremental: bool
    shown: Levels = field(default_factory=dict)


class MarketData:
    def __init__(self, exchange: LiveExchange, reports: Reports) -> None:
        self.exchange = exchange
        self.reports = reports
        self.requests: dict[Session, dict[bytes, list[Subscription]]] = {}

    def request(self, session: Session, message: Message) -> None:
        fields, operations = message.fields, self.exchange.venue.operations
        id, kind, own = fields[262], fields[263], self.requests.setdefault(session, {})
        if kind == b"2":
            own.pop(id, None)
            return
        listings = [operations.listing(code.decode(errors="replace")) for code in dict.fromkeys(message.all(55))]
        types = message.all(269) or [BID, OFFER]
        for is_wrong, reason, text in (
            (kind not in b"01", UNSUPPORTED_REQUEST, "SubscriptionRequestType must be 0, 1 or 2"),
            (not listings or None in listings, UNKNOWN_SYMBOL, "unknown_series"),
            (id in own, DUPLICATE, "this MDReqID is in use"),
            (not {BID, OFFER, TRADE, SETTLEMENT}.issuperset(types), UNSUPPORTED_ENTRY, "the types are 0, 1, 2 and 6"),
            (sum(map(len, own.values())) + len(listings) > MOST_SUBSCRIPTIONS, TOO_MANY, "too many subscriptions"),
        ):
            if is_wrong:
                session.send(b"Y", b"262=%b\x01281=%b\x01" % (id, reason) + text_field(text), keep=False)
                return
        depth, is_incremental = int(fields.get(264, 0)), fields.get(265) != b"0"
        subscriptions = [Subscription(listing.book, depth, types, is_incremental) for listing in listings if listing]
        for subscription in subscriptions:
            self._snapshot(session, id, subscription)
        if kind == b"1":
            own[id] = subscriptions
            self.exchange.tracker.notes_levels = True

    def publish(self) -> None:
        for session, requests in self.requests.items():
            for id, subscriptions in requests.items():
                for subscription in subscriptions:
                    if subscription.book.index in self.exchange.news:
                        (self._increment if subscription.is_incremental else self._snapshot)(session, id, subscription)

    def security_list(self, session: Session, message: Message) -> None:
        venue, fields = self.exchange.venue, message.fields
        listings = [listing for listing in venue.house.listings.values() if not listing.finished]
        if 55 in fields:
            listings = [
                listing
                for listing in listings
                if listing is venue.operations.listing(fields[55].decode(errors="replace"))
            ]
        entries = []
        for listing in listings:
            contract, expiry = listing.contract, listing.dates.expiry_day
            maturity = f"200={expiry:%Y%m}\x01541={expiry:%Y%m%d}\x01" if expiry else ""
            terms = f"231={contract.tick_value / contract.tick:f}\x0115={contract.currency}\x01"
            terms += f"58=tick {contract.tick:f}\x01"
            entries.append(f"55={listing.code}\x01167=FUT\x01{maturity}{terms}".encode())
        self.reports.count += 1
        head = b"320=%b\x01322=%d\x01560=%d\x01" % (fields[320], self.reports.count, 0 if entries else 2)
        count = b"393=%d\x01893=Y\x01146=%d\x01" % (len(entries), len(entries)) if entries else b""
        session.send(b"y", head + count + b"".join(entries), keep=False)

    def _snapshot(self, session: Session, id: bytes, subscription: Subscription) -> None:
        book, price = subscription.book, self.reports.price
        subscription.shown = self._wanted(subscription, top_levels(book, subscription.depth))
        entries = [
            b"269=%b\x01270=%b\x01271=%d\x01" % (SIDES[side], price(book, ticks), quantity)
            for (side, ticks), quantity in subscription.shown.items()
        ]
        settlement = self.exchange.venue.house.listings[book].settlement
        for type, ticks in ((TRADE, book.last_price), (SETTLEMENT, codes.FAR if settlement is None else settlement)):
            if type in subscription.entry_types and ticks != codes.FAR:
                entries.append(b"269=%b\x01270=%b\x01" % (type, price(book, ticks)))
        session.send(
            b"W",
            b"262=%b\x0155=%b\x01268=%d\x01%b" % (id, book.code.encode(), len(entries), b"".join(entries)),
            keep=False,
        )

    def _increment(self, session: Session, id: bytes, subscription: Subscription) -> None:
        book, shown = subscription.book, subscription.shown
        news = self.exchange.news[book.index]
        changes = [
            (0, TRADE, ticks, quantity) for _, ticks, quantity in news.trades if TRADE in subscription.entry_types
        ]
        levels = dict.fromkeys(shown, 0) | top_levels(book, subscription.depth) if subscription.depth else news.levels
        # Deletions go first, so that the client's book is never crossed.
        for (side, ticks), quantity in sorted(
            self._wanted(subscription, levels).items(), key=lambda level: level[1] > 0
        ):
            if quantity != (before := shown.pop((side, ticks), 0)):
                changes.append((2 if not quantity else 1 if before else 0, SIDES[side], ticks, quantity))
            if quantity:
                shown[side, ticks] = quantity
        if changes:
            entries = (
                b"279=%d\x01269=%b\x0155=%b\x01270=%b\x01271=%d\x01"
                % (action, type, book.code.encode(), self.reports.price(book, ticks), quantity)
                for action, type, ticks, quantity in changes
            )
            session.send(b"X", b"262=%b\x01268=%d\x01%b" % (id, len(changes), b"".join(entries)), keep=False)

    @staticmethod
    def _wanted(subscription: Subscription, levels: Levels) -> Levels:
        return {key: quantity for key, quantity in levels.items() if SIDES[key[0]] in subscription.entry_types}
