"""OrderMassCancelRequest."""

from engine import codes
from engine.accounts import Account
from gateway.fix import tags
from gateway.fix.orders import Orders
from gateway.fix.session import Session
from gateway.fix.terms import SIDES, Fields, check_label
from gateway.fix.wire import Message, encoded
from gateway.live.exchange import LiveExchange
from gateway.venue import queries

ONE_SERIES, ALL = b"1", b"7"  # MassCancelRequestType
NOT_SUPPORTED, UNKNOWN_SECURITY = 0, 1  # MassCancelRejectReason


def mass_cancel(exchange: LiveExchange, orders: Orders, session: Session, account: Account, message: Message) -> None:
    request = message.fields
    kind, symbol = request[tags.MASS_CANCEL_REQUEST_TYPE], request.get(tags.SYMBOL)
    exchange.spend(account)
    check_label(request.get(tags.ACCOUNT, b""), account, exchange.register)
    listing = exchange.venue.listing(symbol.decode(errors="replace")) if symbol else None
    report: dict[int, bytes | int | str | None] = {
        tags.CL_ORD_ID: request[tags.CL_ORD_ID],
        tags.ORDER_ID: orders.reports.next_id(),
        tags.MASS_CANCEL_REQUEST_TYPE: kind,
        tags.SYMBOL: symbol,
    }
    if kind != ALL and (kind != ONE_SERIES or listing is None):
        reason, text = (
            (UNKNOWN_SECURITY, "unknown_series") if kind == ONE_SERIES else (NOT_SUPPORTED, "the types are 1 and 7")
        )
        report |= {tags.MASS_CANCEL_RESPONSE: 0, tags.MASS_CANCEL_REJECT_REASON: reason, tags.TEXT: text}
        session.send(b"r", encoded(report))
        return
    numbers = selected(
        exchange, orders, account, request, listing.book.index if listing and kind == ONE_SERIES else None
    )
    session.send(b"r", encoded(report | {tags.MASS_CANCEL_RESPONSE: kind, tags.TOTAL_AFFECTED_ORDERS: len(numbers)}))
    exchange.cancel_each(account, numbers)


def selected(
    exchange: LiveExchange, orders: Orders, account: Account, request: Fields, series: int | None
) -> list[int]:
    """The account's open orders, on the request's Side, and with its Account as their label unless that is the name."""
    label = request.get(tags.ACCOUNT, name := account.name.encode())
    return [
        order.number
        for order in map(exchange.status, queries.open_orders(exchange.venue, account.name))
        if series in (None, order.series)
        and (tags.SIDE not in request or codes.SIDES[order.side] == SIDES.get(request[tags.SIDE]))
        and (label == name or label == orders.notes.label(account.index, order.number))
    ]
