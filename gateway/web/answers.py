"""The exchange as it stands, in the shapes that are sent."""

from decimal import Decimal

from engine import codes, exact, reasons, rows
from engine.accounts import Account
from engine.book import Book
from engine.register import Register
from engine.written import written
from gateway.journal.order_events import OrderEvent
from gateway.live.exchange import LiveExchange
from gateway.venue import queries, views
from gateway.web import shapes
from gateway.web.refusals import explain


class Answers:
    def __init__(self, exchange: LiveExchange, register: Register | None = None) -> None:
        """Given a closed day's register, it answers for that day's trades and fills."""
        self.exchange = exchange
        self.venue, self.register = exchange.venue, register or exchange.register
        self.local = self.venue.timetable.local

    def clock(self) -> shapes.Clock:
        speed = self.exchange.clock.speed
        pace = Decimal(0) if self.exchange.stall else Decimal(speed.numerator) / speed.denominator
        return shapes.Clock(self.local(self.register.now), pace, str(self.venue.timetable.zone), self.venue.day)

    def state(self, book: Book) -> str:
        is_shut = self.venue.is_closed or self.exchange.stall or self.exchange.pause
        return "closed" if is_shut and not book.closed else queries.state(book)

    def series(self, code: str) -> shapes.Series:
        listing = queries.known_listing(self.venue, code)
        found, contract = queries.series(self.venue, code)._asdict(), listing.contract
        del found["indicative"]
        found["state"] = self.state(listing.book)
        terms = {"tick": contract.tick, "tick_value": contract.tick_value, "currency": contract.currency}
        fees = {"fee": listing.fee, "maker_fee": written(contract.maker_fee), "taker_fee": written(contract.taker_fee)}
        return shapes.Series(**found, **terms, **fees, initial_margin=listing.initial_margin)  # type: ignore[arg-type]

    def depth(self, code: str, levels: int | None) -> shapes.Depth:
        bids, asks = queries.depth(self.venue, code, levels)
        return shapes.Depth([*bids], [*asks])

    def trade(self, number: int) -> shapes.Trade:
        found = views.trade(self.register, self.venue.timetable, number)
        time = self.local(rows.trade(self.register.trades, number).time)
        return shapes.Trade(number, time, found.series, found.price, found.quantity, found.taker_side)

    def order(self, number: int) -> shapes.Order:
        self.exchange.archive.recall(number)
        found, row = views.order(self.register, self.venue.timetable, number), rows.order(self.register.orders, number)
        stop_price = self.register.extras[number].stop_price if row.flags & codes.HAS_EXTRAS else codes.FAR
        return shapes.Order(
            number=number,
            id=found.id or None,
            series=found.series,
            side="sell" if row.side else "buy",
            quantity=found.quantity,
            price=found.price,
            stop_price=None if stop_price >= codes.FAR else self.register.books[row.series].price(stop_price),
            tif=codes.TIFS[row.tif],
            filled=row.filled,
            remaining=row.remaining,
            shown=row.shown if row.status == codes.OPEN else 0,
            status=found.status,
            reason=reasons.NAMES.get(row.reason),
            time=self.local(row.time),
        )

    def explained_order(self, number: int) -> shapes.Order:
        """The figures are the present ones, so this is for an order that has only just changed."""
        order = self.order(number)
        if order.reason:
            account = self.register.accounts[rows.order(self.register.orders, number).account]
            order.detail = explain(self.venue, account, order)
        return order

    def update(
        self, account: Account, order_events: list[OrderEvent], statements: list[shapes.Statement]
    ) -> shapes.AccountUpdate:
        state = self.account(account)
        orders = [
            self.explained_order(number) for number in dict.fromkeys(order_event.number for order_event in order_events)
        ]
        fills = [self.fill(order_event.trade, order_event.number) for order_event in order_events if order_event.trade]
        return shapes.AccountUpdate(state.account, state.positions, state.funds, orders, fills, statements)

    def open_orders(self, account: Account) -> list[shapes.Order]:
        return [self.order(number) for number in queries.open_orders(self.venue, account.name)]

    def fill(self, trade: int, number: int) -> shapes.Fill:
        row, public = rows.trade(self.register.trades, trade), self.trade(trade)
        order = views.order(self.register, self.venue.timetable, number)
        liquidity = "auction" if row.in_auction else "maker" if number == row.maker else "taker"
        forced = rows.order(self.register.orders, number).flags & codes.LIQUIDATION != 0
        listing = self.venue.listings[self.register.books[rows.order(self.register.orders, number).series]]
        fee = listing.fee_of(trade, liquidity == "maker", row.price, row.quantity)
        terms = (order.side, public.quantity, public.price, liquidity, forced, fee)
        return shapes.Fill(trade, public.time, public.series, number, order.id or None, *terms)

    def fills_in(self, account: Account, number: int) -> list[shapes.Fill]:
        """An account's sides of one trade."""
        trade = rows.trade(self.register.trades, number)
        own = (
            each
            for each in (trade.maker, trade.taker)
            if rows.order(self.register.orders, each).account == account.index
        )
        return [self.fill(number, order) for order in own]

    def fills(self, account: Account) -> list[shapes.Fill]:
        """Those of the open day."""
        return [
            fill for number in self.exchange.day.trades_of(account.index) for fill in self.fills_in(account, number)
        ]

    def account(self, account: Account) -> shapes.Account:
        funds = {
            name: shapes.Funds(*queries.as_funds(queries.amounts(self.venue, cash_account)))
            for name, cash_account in self.venue.cash_accounts(account).items()
        }
        positions = {each.book.code: each.position for each in self.venue.positions_of(account) if each.position}
        return shapes.Account(account.name, positions, funds)

    def statements(self, account: Account) -> list[shapes.Statement]:
        return self.as_statements(queries.cleared(self.venue, account.name))

    def as_statements(self, clearings: list[queries.Cleared]) -> list[shapes.Statement]:
        found = []
        for settled, position, margin, fees in clearings:
            currency = queries.known_listing(self.venue, settled.series).contract.currency
            terms = (settled.settlement_price, position, exact.money(margin), exact.money(fees))
            found.append(shapes.Statement(settled.date, settled.session, settled.series, currency, *terms))
        return found
