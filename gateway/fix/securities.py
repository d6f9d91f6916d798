"""The list of series over FIX. It is never resent."""

from clearing.listing import Listing
from gateway.fix import tags
from gateway.fix.reports import Reports
from gateway.fix.session import Session
from gateway.fix.versions import FIX_42
from gateway.fix.wire import Message, encoded
from gateway.live.exchange import LiveExchange

Answer = dict[int, bytes | int | str | None]
VALID, NONE_FOUND = 0, 2  # SecurityRequestResult
AS_IT_IS, LIST, NO_MATCH = 1, 4, 6  # SecurityResponseType


class Securities:
    def __init__(self, exchange: LiveExchange, reports: Reports) -> None:
        self.venue, self.reports = exchange.venue, reports

    def security_list(self, session: Session, message: Message) -> None:
        entries = [encoded(described(listing)) for listing in self._listings(message)]
        head = self._head(message) | {tags.SECURITY_REQUEST_RESULT: VALID if entries else NONE_FOUND}
        if entries:
            head |= {tags.TOT_NO_RELATED_SYM: len(entries), tags.LAST_FRAGMENT: b"Y", tags.NO_RELATED_SYM: len(entries)}
        session.send(b"y", encoded(head) + b"".join(entries), keep=False)

    def definitions(self, session: Session, message: Message) -> None:
        """One for each series. Only FIX 4.2 counts them, and it has a day of maturity in place of a date."""
        listings, is_42 = self._listings(message), session.version is FIX_42
        count: Answer = {tags.TOT_NO_RELATED_SYM: len(listings) if is_42 else None}
        for listing in listings:
            fields = described(listing)
            fields[tags.SECURITY_RESPONSE_TYPE] = LIST if is_42 and not message.has(tags.SYMBOL) else AS_IT_IS
            if is_42 and (expiry := listing.dates.expiry_day):
                fields |= {tags.MATURITY_DATE: None, tags.MATURITY_DAY: expiry.day}
            session.send(b"d", encoded(self._head(message) | count | fields), keep=False)
        if not listings:
            session.send(
                b"d", encoded(self._head(message) | count | {tags.SECURITY_RESPONSE_TYPE: NO_MATCH}), keep=False
            )

    def _listings(self, message: Message) -> list[Listing]:
        listings, symbol = (
            [each for each in self.venue.listings.values() if not each.finished],
            message.get(tags.SYMBOL),
        )
        if symbol is None:
            return listings
        named = self.venue.listing(symbol.decode(errors="replace"))
        return [each for each in listings if each is named]

    def _head(self, message: Message) -> Answer:
        return {
            tags.SECURITY_REQ_ID: message.get(tags.SECURITY_REQ_ID),
            tags.SECURITY_RESPONSE_ID: self.reports.next_id(),
        }


def described(listing: Listing) -> Answer:
    contract, expiry = listing.contract, listing.dates.expiry_day
    return {
        tags.SYMBOL: listing.code,
        tags.SECURITY_TYPE: "FUT",
        tags.MATURITY_MONTH_YEAR: f"{expiry:%Y%m}" if expiry else None,
        tags.MATURITY_DATE: f"{expiry:%Y%m%d}" if expiry else None,
        tags.CONTRACT_MULTIPLIER: f"{contract.tick_value / contract.tick:f}",
        tags.CURRENCY: contract.currency,
        tags.TEXT: f"tick {contract.tick:f}",
    }
