"""Market data and the list of series over FIX. None of it is resent: a client asks again for a snapshot."""

from dataclasses import dataclass, field

from engine import codes
from engine.book import Book
from gateway.fix import tags
from gateway.fix.reports import Reports
from gateway.fix.session import Session, text_field
from gateway.fix.wire import Message, encoded
from gateway.live.exchange import LiveExchange
from gateway.live.news import Levels, top_levels

BID, OFFER, TRADE, SETTLEMENT = b"0", b"1", b"2", b"6"
SIDES = (BID, OFFER)
MOST_SUBSCRIPTIONS = 10_000  # series that one session may subscribe to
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
        fields, venue = message.fields, self.exchange.venue
        id, kind, own = (
            fields[tags.MD_REQ_ID],
            fields[tags.SUBSCRIPTION_REQUEST_TYPE],
            self.requests.setdefault(session, {}),
        )
        if kind == b"2":
            own.pop(id, None)
            return
        listings = [venue.listing(code.decode(errors="replace")) for code in dict.fromkeys(message.all(tags.SYMBOL))]
        types = message.all(tags.MD_ENTRY_TYPE) or [BID, OFFER]
        for is_wrong, reason, text in (
            (kind not in b"01", UNSUPPORTED_REQUEST, "SubscriptionRequestType must be 0, 1 or 2"),
            (not listings or None in listings, UNKNOWN_SYMBOL, "unknown_series"),
            (id in own, DUPLICATE, "this MDReqID is in use"),
            (not {BID, OFFER, TRADE, SETTLEMENT}.issuperset(types), UNSUPPORTED_ENTRY, "the types are 0, 1, 2 and 6"),
            (sum(map(len, own.values())) + len(listings) > MOST_SUBSCRIPTIONS, TOO_MANY, "too many subscriptions"),
        ):
            if is_wrong:
                session.send(
                    b"Y", encoded({tags.MD_REQ_ID: id, tags.MD_REQ_REJ_REASON: reason}) + text_field(text), keep=False
                )
                return
        depth, is_incremental = int(fields.get(tags.MARKET_DEPTH, 0)), fields.get(tags.MD_UPDATE_TYPE) != b"0"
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
        listings = [listing for listing in venue.listings.values() if not listing.finished]
        if tags.SYMBOL in fields:
            listings = [
                listing
                for listing in listings
                if listing is venue.listing(fields[tags.SYMBOL].decode(errors="replace"))
            ]
        entries = []
        for listing in listings:
            contract, expiry = listing.contract, listing.dates.expiry_day
            entry = {
                tags.SYMBOL: listing.code,
                tags.SECURITY_TYPE: "FUT",
                tags.MATURITY_MONTH_YEAR: f"{expiry:%Y%m}" if expiry else None,
                tags.MATURITY_DATE: f"{expiry:%Y%m%d}" if expiry else None,
                tags.CONTRACT_MULTIPLIER: f"{contract.tick_value / contract.tick:f}",
                tags.CURRENCY: contract.currency,
                tags.TEXT: f"tick {contract.tick:f}",
            }
            entries.append(encoded(entry))
        self.reports.count += 1
        head = encoded(
            {
                tags.SECURITY_REQ_ID: fields[tags.SECURITY_REQ_ID],
                tags.SECURITY_RESPONSE_ID: self.reports.count,
                tags.SECURITY_REQUEST_RESULT: 0 if entries else 2,
            }
        )
        count = (
            encoded(
                {tags.TOT_NO_RELATED_SYM: len(entries), tags.LAST_FRAGMENT: b"Y", tags.NO_RELATED_SYM: len(entries)}
            )
            if entries
            else b""
        )
        session.send(b"y", head + count + b"".join(entries), keep=False)

    def _snapshot(self, session: Session, id: bytes, subscription: Subscription) -> None:
        book = subscription.book
        subscription.shown = self._wanted(subscription, top_levels(book, subscription.depth))
        entries = [
            encoded(
                {tags.MD_ENTRY_TYPE: SIDES[side], tags.MD_ENTRY_PX: price(book, ticks), tags.MD_ENTRY_SIZE: quantity}
            )
            for (side, ticks), quantity in subscription.shown.items()
        ]
        settlement = self.exchange.venue.listings[book].settlement
        for type, ticks in ((TRADE, book.last_price), (SETTLEMENT, codes.FAR if settlement is None else settlement)):
            if type in subscription.entry_types and ticks != codes.FAR:
                entries.append(encoded({tags.MD_ENTRY_TYPE: type, tags.MD_ENTRY_PX: price(book, ticks)}))
        session.send(
            b"W",
            encoded({tags.MD_REQ_ID: id, tags.SYMBOL: book.code, tags.NO_MD_ENTRIES: len(entries)}) + b"".join(entries),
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
                encoded(
                    {
                        tags.MD_UPDATE_ACTION: action,
                        tags.MD_ENTRY_TYPE: type,
                        tags.SYMBOL: book.code,
                        tags.MD_ENTRY_PX: price(book, ticks),
                        tags.MD_ENTRY_SIZE: quantity,
                    }
                )
                for action, type, ticks, quantity in changes
            )
            session.send(
                b"X", encoded({tags.MD_REQ_ID: id, tags.NO_MD_ENTRIES: len(changes)}) + b"".join(entries), keep=False
            )

    @staticmethod
    def _wanted(subscription: Subscription, levels: Levels) -> Levels:
        return {key: quantity for key, quantity in levels.items() if SIDES[key[0]] in subscription.entry_types}


def price(book: Book, ticks: int) -> str:
    return f"{book.price(ticks):f}"
