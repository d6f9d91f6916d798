"""The questions by which a client reconciles: an order's status, all open orders, and positions.

An `account` of None is the operator, who may ask about any. Only one order's status is kept for resending; the other
answers are soon stale, so a client asks again.
"""

from clearing.positions import Position
from engine import exact
from engine.accounts import Account
from gateway.fix import tags
from gateway.fix.mass_cancels import selected
from gateway.fix.orders import Orders
from gateway.fix.session import Session
from gateway.fix.terms import Fields, check_label
from gateway.fix.wire import encoded, merged
from gateway.live.access import OPERATOR
from gateway.live.exchange import LiveExchange
from gateway.live.refusal import Refused

Answer = dict[int, bytes | int | str | None]
# FIX 4.2 has no message for either question, so an OrderStatusRequest asks it with one of these for an OrderID.
ALL_ORDERS, POSITIONS = WHOLE_ACCOUNT = b"ALL", b"POSITIONS"
OF_ONE_SERIES, OF_ALL, OF_A_PARTY = 1, 7, 8  # MassStatusReqType
VALID, INVALID, NONE_FOUND, NOT_AUTHORIZED, NOT_SUPPORTED = range(5)  # PosReqResult
COMPLETED, WITH_WARNINGS, REJECTED = range(3)  # PosReqStatus


class Inquiries:
    def __init__(self, exchange: LiveExchange, orders: Orders) -> None:
        self.exchange, self.orders, self.reports = exchange, orders, orders.reports

    def status(self, session: Session, account: Account | None, request: Fields) -> None:
        accounts = self._accounts(account, request)
        if request.get(tags.ORDER_ID) in WHOLE_ACCOUNT:
            is_of_orders = request[tags.ORDER_ID] == ALL_ORDERS
            found = (
                self._open_orders(session, accounts, request, None)
                if is_of_orders
                else self._as_orders(accounts, request)
            )
            self._send_all(session, found, request, request.get(tags.CL_ORD_ID), is_counted_in_text=True)
            return
        number = next(filter(None, (self.orders.ids.named(each, request, tags.CL_ORD_ID) for each in accounts)), 0)
        if not number:
            report = self.reports.refusal(request, 0, "unknown_order", "", b"I")
        elif tag := self.orders.contradiction(request, self.exchange.status(number)):
            report = self.reports.refusal(request, 0, "unknown_order", f"tag {tag} is not the order's", b"I")
        else:
            report = self.orders.status(number, request)
        session.send(b"8", report)

    def mass_status(self, session: Session, account: Account | None, request: Fields) -> None:
        kind, series = int(request[tags.MASS_STATUS_REQ_TYPE]), None
        if kind not in (OF_ONE_SERIES, OF_ALL, OF_A_PARTY):
            raise Refused("unsupported", "MassStatusReqType may be 1, 7 or 8")
        if kind == OF_ONE_SERIES and (series := self._series(request)) is None:
            raise Refused("unknown_series", "MassStatusReqType 1 needs the Symbol of a listed series")
        found = self._open_orders(session, self._accounts(account, request), request, series)
        self._send_all(session, found, request, request[tags.MASS_STATUS_REQ_ID], is_counted_in_text=False)

    def positions(self, session: Session, account: Account | None, request: Fields) -> None:
        held: list[Position] = []
        result, status, text = self._objection(request)
        try:
            accounts = self._accounts(account, request)
        except Refused as refusal:
            result, status, text = NOT_AUTHORIZED, REJECTED, f"{refusal.reason}: {refusal}"
        if status != REJECTED and account is None and tags.ACCOUNT in request and not self._is_account(request):
            result, status, text = INVALID, REJECTED, "unknown_account"
        if status != REJECTED:
            held = self._held(accounts, self._series(request))
            result = VALID if held else NONE_FOUND
        shared: Answer = {tags.POS_REQ_ID: request[tags.POS_REQ_ID], tags.TOTAL_NUM_POS_REPORTS: len(held)}
        shared[tags.POS_REQ_RESULT] = result
        ack = {tags.POS_MAINT_RPT_ID: self.reports.next_id(), **shared, tags.POS_REQ_STATUS: status, tags.TEXT: text}
        holder = account.name.encode() if account else request.get(tags.ACCOUNT, session.name)
        session.send(b"AO", encoded(ack) + encoded(party(holder)), keep=False)
        for position in held:
            session.send(b"AP", encoded(shared | self._position_report(position)), keep=False)

    def _objection(self, request: Fields) -> tuple[int, int, str | None]:
        """A request for positions' PosReqResult, PosReqStatus and Text, so far as its own fields decide them."""
        if int(request[tags.POS_REQ_TYPE]) != 0:
            return NOT_SUPPORTED, REJECTED, "unsupported: PosReqType must be 0"
        if tags.SYMBOL in request and self._series(request) is None:
            return INVALID, REJECTED, "unknown_series"
        if request.get(tags.SUBSCRIPTION_REQUEST_TYPE, b"0") != b"0":
            return VALID, WITH_WARNINGS, "this is a snapshot, and no updates will follow"
        return VALID, COMPLETED, None

    def _accounts(self, account: Account | None, request: Fields) -> list[Account]:
        register, label = self.exchange.register, request.get(tags.ACCOUNT)
        if account is not None:
            check_label(label or b"", account, register)
            return [account]
        named = register.accounts_by_name.get(label.decode(errors="replace")) if label else None
        return [named] if named and named.known else [each for each in register.accounts if each.known]

    def _is_account(self, request: Fields) -> bool:
        name = request[tags.ACCOUNT].decode(errors="replace")
        named = self.exchange.register.accounts_by_name.get(name)
        return name == OPERATOR or (named is not None and named.known)

    def _series(self, request: Fields) -> int | None:
        listing = self.exchange.venue.listing(request.get(tags.SYMBOL, b"").decode(errors="replace"))
        return listing.book.index if listing else None

    def _open_orders(
        self, session: Session, accounts: list[Account], request: Fields, series: int | None
    ) -> list[bytes]:
        """The operator is told whose each is, as in its drop copy."""
        terms = {tag: value for tag, value in request.items() if tag != tags.SIDE or tags.ORDER_ID not in request}
        is_operator = session is self.orders.operator_copy
        return [
            encoded({tags.ON_BEHALF_OF_COMP_ID: account.name if is_operator else None}) + self.orders.status(number, {})
            for account in accounts
            for number in selected(self.exchange, self.orders, account, terms, series)
        ]

    def _send_all(
        self, session: Session, reports: list[bytes], request: Fields, id: bytes | None, is_counted_in_text: bool
    ) -> None:
        """With nothing to report, one report says so."""
        total = len(reports)
        if not reports:
            nothing = self.reports.refusal(request, 0, "", "", b"I")
            reports = [merged(nothing, {tags.ORD_REJ_REASON: None, tags.TEXT: "there are none"})]
        for place, report in enumerate(reports, 1):
            marks: Answer = {tags.MASS_STATUS_REQ_ID: id, tags.TOT_NUM_REPORTS: total}
            marks[tags.LAST_RPT_REQUESTED] = b"Y" if place >= total else b"N"
            if is_counted_in_text:
                marks[tags.TEXT] = f"{min(place, total)} of {total}"
            session.send(b"8", merged(report, marks), keep=False)

    def _held(self, accounts: list[Account], series: int | None) -> list[Position]:
        positions = [position for account in accounts for position in self.exchange.venue.positions_of(account)]
        return [each for each in positions if each.position and series in (None, each.book.index)]

    def _prices(self, position: Position) -> tuple[str, str]:
        """The running settlement price, and the last clearing's."""
        book, listing = position.book, self.exchange.venue.listings[position.book]
        running = listing.running_price or 0
        return (
            f"{book.price(running):f}",
            f"{book.price(running if listing.settlement is None else listing.settlement):f}",
        )

    def _position_report(self, position: Position) -> Answer:
        running, prior = self._prices(position)
        return {
            tags.POS_MAINT_RPT_ID: self.reports.next_id(),
            tags.POS_REQ_TYPE: 0,
            tags.CLEARING_BUSINESS_DATE: f"{self.exchange.venue.trading_day():%Y%m%d}",
            **party(position.account.name.encode()),
            tags.SYMBOL: position.book.code,
            tags.CURRENCY: position.marking.currency,
            tags.SETTL_PRICE: running,
            tags.SETTL_PRICE_TYPE: 2,  # theoretical
            tags.PRIOR_SETTL_PRICE: prior,
            tags.NO_POSITIONS: 1,
            tags.POS_TYPE: b"TOT",
            tags.LONG_QTY: max(position.position, 0),
            tags.SHORT_QTY: max(-position.position, 0),
            tags.NO_POS_AMT: 1,
            tags.POS_AMT_TYPE: b"IMTM",  # incremental mark to market
            tags.POS_AMT: f"{exact.money(position.unsettled()):f}",
        }

    def _as_orders(self, accounts: list[Account], request: Fields) -> list[bytes]:
        """Each position as the status of a filled order."""
        return [
            encoded(
                {
                    tags.ORDER_ID: POSITIONS,
                    tags.CL_ORD_ID: request.get(tags.CL_ORD_ID),
                    tags.EXEC_ID: 0,
                    tags.EXEC_TYPE: b"I",
                    tags.ORD_STATUS: b"2",
                    tags.ACCOUNT: position.account.name,
                    tags.SYMBOL: position.book.code,
                    tags.SIDE: tags.SIDE_CODES[position.position < 0],
                    tags.ORDER_QTY: abs(position.position),
                    tags.CUM_QTY: abs(position.position),
                    tags.LEAVES_QTY: 0,
                    tags.AVG_PX: self._prices(position)[0],
                    tags.TRANSACT_TIME: self.reports.time(),
                }
            )
            for position in self._held(accounts, None)
        ]


def party(account: bytes) -> Answer:
    """A customer's account, by a name of the exchange's own."""
    named: Answer = {tags.NO_PARTY_IDS: 1, tags.PARTY_ID: account, tags.PARTY_ID_SOURCE: b"D", tags.PARTY_ROLE: 24}
    return named | {tags.ACCOUNT: account, tags.ACCOUNT_TYPE: 1}
