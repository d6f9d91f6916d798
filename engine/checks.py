"""The checks that an order must pass. Each method gives the first reason that applies, or NONE."""

from __future__ import annotations

from engine import bits, codes, limits, reasons, rows
from engine.accounts import Account, ClearingLink
from engine.book import Book, rank_on
from engine.holdings import exposure
from engine.ids import Ids
from engine.register import Register


class Checks:
    def __init__(self, register: Register, link: ClearingLink) -> None:
        self.register = register
        self.open_ids = register.open_ids
        self.holdings = register.holdings
        self.floors = register.floors
        self.link = link
        self.market_closed = False

    def sender(self, account: Account, book: Book, ids: Ids, id: int) -> int:
        if bits.rarely(not book.listed):
            return reasons.UNKNOWN_SERIES
        if bits.rarely(not account.known):
            return reasons.UNKNOWN_ACCOUNT
        if bits.rarely(self.open_ids.find(account.index, ids, id)):
            return reasons.DUPLICATE_ID
        return self.state(account, book)

    def state(self, account: Account, book: Book) -> int:
        if bits.rarely(self.market_closed):
            return reasons.MARKET_CLOSED
        if bits.rarely(book.closed):
            return book.closed
        if bits.rarely(account.suspended or (account.member is not None and account.member.suspended)):
            return reasons.ACCOUNT_SUSPENDED
        return reasons.NONE

    def terms(self, command: rows.Command, book: Book, order: rows.Order, price: int) -> int:
        """What is wrong with a new order in itself, whatever the market is doing."""
        if bits.rarely(not 0 < command.quantity <= limits.MAX_QUANTITY):
            return reasons.BAD_QUANTITY
        if bits.rarely(price >= codes.FAR):
            return self._unusable(price)
        if bits.rarely(order.flags & (codes.POST_ONLY | codes.HAS_EXTRAS) | (order.tif == codes.GTD)):
            return self._rarer_terms(command, book)
        return reasons.NONE

    def stop(self, book: Book, side: int, stop_price: int) -> int:
        is_passed = stop_price <= book.last_price if side == codes.BUY else stop_price >= book.last_price
        if book.last_price != codes.FAR and is_passed:
            return reasons.STOP_PASSED
        return reasons.NONE

    def entry(self, book: Book, holding: int, order: rows.Order) -> int:
        """Checks a well-formed order against the band, limits and funds. A stop is checked when it triggers."""
        is_market = order.places == codes.NO_PRICE
        if bits.rarely(not book.lowest <= order.price <= book.highest) and not is_market:
            return reasons.OUTSIDE_BAND
        if bits.rarely(book.in_auction) and (is_market or order.tif >= codes.IOC):
            return reasons.IN_AUCTION
        if bits.rarely(not order.remaining):
            return reasons.REDUCE_ONLY
        reason = self._increase(book, holding, order, order.remaining)
        if bits.rarely(order.flags & codes.POST_ONLY) and not reason:
            return self._post_only(book, order.side, order.price)
        return reason

    def amendment(self, command: rows.Command, book: Book, number: int, price: int, total: int) -> int:
        """What is wrong with an order's new terms. The price comes first."""
        order = rows.order(self.register.orders, number)
        waiting = order.status == codes.WAITING
        if price >= codes.FAR or not (waiting or book.lowest <= price <= book.highest):
            return self._unusable(price)
        if command.stop_places != codes.NO_PRICE:
            if not waiting:
                return reasons.NOT_A_STOP
            stop_price = book.ticks(command.stop_price, command.stop_places)
            if stop_price >= codes.FAR:
                return self._unusable(stop_price)
            if self.stop(book, order.side, stop_price):
                return reasons.STOP_PASSED
        if not 0 <= total <= limits.MAX_QUANTITY:
            return reasons.BAD_QUANTITY
        if order.flags & codes.ICEBERG and not self._display_fits(self.register.display(number), total):
            return reasons.BAD_DISPLAY
        return reasons.NONE

    def reentry(self, book: Book, holding: int, order: rows.Order, price: int, remaining: int) -> int:
        """What stops a resting order from taking a new price or a larger quantity."""
        if remaining > order.remaining:
            reason = self._increase(book, holding, order, remaining - order.remaining)
        else:  # it needs no more funds, but a margin call may bar it from seeking a trade
            reason = self.funds(book, holding, order.side, 0, order.flags)
        if not reason and order.flags & codes.POST_ONLY:
            return self._post_only(book, order.side, price)
        return reason

    def funds(self, book: Book, holding: int, side: int, quantity: int, flags: int) -> int:
        if self.floors.take(rows.holding(self.holdings.table, holding).floor, quantity * book.initial_margin):
            return reasons.NONE
        return self.link.check_funds(holding, side, quantity, flags)

    def _unusable(self, price: int) -> int:
        return reasons.OFF_TICK if price == codes.OFF_TICK else reasons.OUTSIDE_BAND

    def _rarer_terms(self, command: rows.Command, book: Book) -> int:
        if command.stop_places != codes.NO_PRICE:
            stop_price = book.ticks(command.stop_price, command.stop_places)
            if stop_price >= codes.FAR:
                return self._unusable(stop_price)
        if command.flags & codes.POST_ONLY:
            if command.places == codes.NO_PRICE:
                return reasons.POST_ONLY_MARKET_ORDER
            if command.tif >= codes.IOC:
                return reasons.POST_ONLY_IMMEDIATE
        if command.display != codes.NO_QUANTITY:
            if command.places == codes.NO_PRICE:
                return reasons.ICEBERG_MARKET_ORDER
            if command.tif >= codes.IOC:
                return reasons.ICEBERG_IMMEDIATE
            if command.display > command.quantity or not self._display_fits(command.display, command.quantity):
                return reasons.BAD_DISPLAY
        if command.expire_time == codes.NO_TIME:
            return reasons.BAD_EXPIRE_TIME if command.tif == codes.GTD else reasons.NONE
        if command.tif not in (codes.GTD, codes.USUAL_TIF) or command.expire_time <= self.register.now:
            return reasons.BAD_EXPIRE_TIME
        return reasons.NONE

    def _increase(self, book: Book, number: int, order: rows.Order, quantity: int) -> int:
        """Checks position limits and funds for `quantity` more of an order."""
        holding, side = rows.holding(self.holdings.table, number), order.side
        reach = exposure(holding, side) + quantity
        if bits.rarely(holding.flags & codes.OF_A_MEMBER) and reach > 0:
            reach += self.holdings.rest_of_member(holding, side)
        if bits.rarely(reach > book.position_limits[side]):
            return reasons.POSITION_LIMIT
        if book.max_share and bits.rarely(self._over_share(book, reach)):
            return reasons.MARKET_SHARE_LIMIT
        return self.funds(book, number, side, quantity, order.flags)

    def _post_only(self, book: Book, side: int, price: int) -> int:
        return reasons.POST_ONLY if book.best_rank(1 - side) <= rank_on(1 - side, price) else reasons.NONE

    def _over_share(self, book: Book, reach: int) -> bool:
        market = max(book.open_interest, book.share_floor)
        return reach * 1_000_000_000 > book.max_share * market

    def _display_fits(self, display: int, quantity: int) -> bool:
        # Each part may become a trade, so one order must not be able to fill the register.
        return quantity <= display * limits.MAX_ICEBERG_PARTS
