"""Price-time matching of orders that have passed their checks.

An incoming order takes from the front of the opposite ladder until it is filled or the price is too poor, and
then rests or is cancelled. A trade is at the resting order's price.
"""

from __future__ import annotations

from collections import deque
from typing import cast

from engine import bits, codes, reasons, rows
from engine.accounts import Account, ClearingLink
from engine.book import Book, rank_on
from engine.holdings import reducible
from engine.register import Register


class Matcher:
    def __init__(self, register: Register, link: ClearingLink, self_trade: int) -> None:
        self.register = register
        self.orders = register.orders
        self.open_ids = register.open_ids
        self.holdings = register.holdings
        self.link = link
        self.self_trade = self_trade
        self.triggered: deque[int] = deque()  # stops that enter once the present order has finished

    def holding(self, account: Account, series: int) -> int:
        """The number of the account's holding, which is opened if need be."""
        if bits.rarely(account.latest_series != series):
            self._look_up(account, series)
        return account.latest

    def owner(self, order: rows.Order) -> int:
        return self.holding(cast(Account, bits.borrow(self.register.accounts, order.account)), order.series)

    def room_to_reduce(self, holding: int, side: int) -> int:
        return reducible(rows.holding(self.holdings.table, holding), side)

    def enter(self, book: Book, holding: int, number: int) -> None:
        incoming = rows.order(self.orders, number)
        self.register.note(codes.ENTERED, number, incoming.remaining)
        other_side = 1 - incoming.side
        is_market = incoming.places == codes.NO_PRICE
        last_rank = rank_on(other_side, incoming.price)
        if bits.rarely(is_market):
            # Only a recorded order can rest outside the band, and only a recorded order may trade with it there.
            last_rank = codes.FAR - 1 if incoming.flags & codes.RECORDED else book.last_rank(other_side)
        if book.best_rank(other_side) <= last_rank and (
            incoming.tif != codes.FOK or self._can_fill(book, incoming, last_rank)
        ):
            self._match(book, holding, number, last_rank)
        if incoming.status == codes.OPEN:
            if bits.rarely(is_market or incoming.tif >= codes.IOC):
                self.finish(incoming, number, codes.CANCELLED, reasons.NONE)
            else:
                self.rest(book, holding, incoming, number)

    def rest(self, book: Book, holding: int, order: rows.Order, number: int) -> None:
        order.shown = order.remaining
        if bits.rarely(order.flags & (codes.REDUCE_ONLY | codes.ICEBERG)):
            self._track(book, holding, number)
        book.add(order, number)
        self.holdings.add_open(holding, order.side, order.remaining)
        self.register.note(codes.QUEUED, number, order.shown)
        self._take_id(order, number)

    def wait(self, book: Book, holding: int, number: int, stop_price: int) -> None:
        order = rows.order(self.orders, number)
        order.status = codes.WAITING
        book.stops(order.side).add(order, number, stop_price)
        extras = self.holdings.extras_of(holding)
        extras.waiting_stops += 1
        self.register.note(codes.WAITS, number, 0)
        self._take_id(order, number)

    def requeue(self, number: int) -> None:
        """Puts a live order of a restored register at the back of its queue."""
        order = rows.order(self.orders, number)
        book, holding, shown = self.register.books[order.series], self.owner(order), order.shown
        order.flags &= ~codes.ID_IN_USE
        if order.status == codes.WAITING:
            self.wait(book, holding, number, self.register.extras[number].stop_price)
        else:
            self.rest(book, holding, order, number)
            book.show(order, shown)

    def lift(self, book: Book, holding: int, order: rows.Order, number: int) -> None:
        """Takes a resting order or a waiting stop out of its queue, without finishing it."""
        if bits.rarely(order.status == codes.WAITING):
            self._stop_waiting(book, holding, order)
        else:
            self._unqueue(book, holding, order, number)
            self.register.note(codes.LIFTED, number, 0)

    def finish(self, order: rows.Order, number: int, status: int, reason: int) -> None:
        """Ends an order that is in no queue."""
        order.status = status
        order.reason = reason
        order.remaining = order.shown = 0
        if order.flags & codes.ID_IN_USE:
            self.open_ids.remove(order, number)
        self.register.note(codes.ENDED, number, 0)

    def withdraw(self, number: int, status: int, reason: int) -> None:
        order = rows.order(self.orders, number)
        self.lift(cast(Book, bits.borrow(self.register.books, order.series)), self.owner(order), order, number)
        self.finish(order, number, status, reason)

    def shrink(self, book: Book, holding: int, number: int, remaining: int) -> None:
        """Lowers what is left of a queued order to a positive quantity. It keeps its place."""
        order = rows.order(self.orders, number)
        if order.status == codes.OPEN:
            book.show(order, min(order.shown, remaining))
            self._lower_open(holding, order, order.remaining - remaining)
            self.register.note(codes.RESIZED, number, order.shown)
        order.remaining = remaining

    def fill_resting(self, book: Book, holding: int, number: int, quantity: int) -> None:
        order = rows.order(self.orders, number)
        order.filled += quantity
        self.register.note(codes.TAKEN, number, quantity)
        if quantity == order.remaining:
            self._unqueue(book, holding, order, number)
            self._finish_used_up(order, number)
        else:
            self._fill_part(book, holding, order, number, quantity)

    def strike(self, number: int, taker: int, price: int, quantity: int, in_auction: bool) -> None:
        """Fills a resting order against one that a recording says would have reached it."""
        resting = rows.order(self.orders, number)
        book = self.register.books[resting.series]
        maker, other = self.owner(resting), self.owner(rows.order(self.orders, taker))
        self.register.add_trade(number, taker, price, quantity, in_auction)
        self.fill_resting(book, maker, number, quantity)
        buyer, seller = (maker, other) if resting.side == codes.BUY else (other, maker)
        self.trade(book, buyer, seller, price, quantity, codes.NO_MAKER if in_auction else resting.side)

    def trade(self, book: Book, buyer: int, seller: int, price: int, quantity: int, maker_side: int) -> None:
        """Everything that follows from a trade, once its two orders are up to date."""
        self.holdings.add_position(buyer, book, quantity)
        self.holdings.add_position(seller, book, -quantity)
        self.link.record_trade(book, buyer, seller, price, quantity, maker_side)
        if bits.rarely(rows.holding(self.holdings.table, buyer).flags & codes.WITH_EXTRAS):
            self._trim_to_position(book, buyer, codes.BUY)
        if bits.rarely(rows.holding(self.holdings.table, seller).flags & codes.WITH_EXTRAS):
            self._trim_to_position(book, seller, codes.SELL)
        self.observe(book, price)

    def observe(self, book: Book, price: int) -> None:
        """Takes a price as the last one traded."""
        book.last_price = price
        if bits.rarely(book.buy_stops.best_rank <= price or book.sell_stops.best_rank <= -price):
            self._trigger(book, price)

    def _fill_part(self, book: Book, holding: int, order: rows.Order, number: int, quantity: int) -> None:
        order.remaining -= quantity
        self._lower_open(holding, order, quantity)
        if bits.rarely(quantity >= order.shown):  # an iceberg's next part goes to the back
            book.remove(order)
            order.shown = self._next_part(number, order.remaining)
            book.add(order, number)
            self.register.note(codes.QUEUED, number, order.shown)
        else:
            book.show(order, order.shown - quantity)

    def _unqueue(self, book: Book, holding: int, order: rows.Order, number: int) -> None:
        book.remove(order)
        self.holdings.add_open(holding, order.side, -order.remaining)
        if bits.rarely(order.flags & (codes.REDUCE_ONLY | codes.ICEBERG)):
            self._untrack(book, holding, number)

    def _lower_open(self, holding: int, order: rows.Order, quantity: int) -> None:
        self.holdings.add_open(holding, order.side, -quantity)
        if bits.rarely(order.flags & codes.REDUCE_ONLY):
            self._lower_reducing(holding, order.side, quantity)

    def _lower_reducing(self, holding: int, side: int, quantity: int) -> None:
        extras = self.holdings.extras_of(holding)
        extras.reducing[side] -= quantity

    def _stop_waiting(self, book: Book, holding: int, order: rows.Order) -> None:
        book.stops(order.side).remove(order)
        extras = self.holdings.extras_of(holding)
        extras.waiting_stops -= 1
        order.status = codes.OPEN

    def _track(self, book: Book, holding: int, number: int) -> None:
        """Updates the counts for a reduce-only order or an iceberg that is about to rest."""
        order = rows.order(self.orders, number)
        if order.flags & codes.ICEBERG:
            order.shown = self._next_part(number, order.remaining)
            book.icebergs += 1
        if order.flags & codes.REDUCE_ONLY:
            extras = self.holdings.extras_of(holding)
            extras.reduce_only[number] = None
            extras.reducing[order.side] += order.remaining
            extras.most_reducing[order.side] = max(extras.most_reducing[order.side], order.remaining)

    def _untrack(self, book: Book, holding: int, number: int) -> None:
        order = rows.order(self.orders, number)
        if order.flags & codes.ICEBERG:
            book.icebergs -= 1
        if order.flags & codes.REDUCE_ONLY:
            del self.holdings.extras_of(holding).reduce_only[number]
            self._lower_reducing(holding, order.side, order.remaining)

    def _look_up(self, account: Account, series: int) -> None:
        holding = self.holdings.find(account.index, series)
        if not holding:
            holding = self.link.open_holding(account, cast(Book, bits.borrow(self.register.books, series)))
        account.latest, account.latest_series = holding, series

    def _match(self, book: Book, taker: int, number: int, last_rank: int) -> None:
        incoming = rows.order(self.orders, number)
        maker_side = 1 - incoming.side
        while book.best_rank(maker_side) <= last_rank:
            front = book.front(maker_side)
            resting = rows.order(self.orders, front)
            if bits.rarely(self._is_own(resting, incoming)) and self.self_trade != codes.ALLOW:
                if self.self_trade == codes.CANCEL_INCOMING:
                    self.finish(incoming, number, codes.CANCELLED, reasons.SELF_TRADE)
                    break
                self.withdraw(front, codes.CANCELLED, reasons.SELF_TRADE)
                continue
            maker = self.owner(resting)
            quantity = min(incoming.remaining, resting.shown)
            self.register.add_trade(front, number, resting.price, quantity, False)
            self.fill_resting(book, maker, front, quantity)
            incoming.filled += quantity
            incoming.remaining -= quantity
            buyer = maker if maker_side == codes.BUY else taker
            self.trade(book, buyer, maker + taker - buyer, resting.price, quantity, maker_side)
            if not incoming.remaining:
                self._finish_used_up(incoming, number)
                break

    def _is_own(self, resting: rows.Order, incoming: rows.Order) -> bool:
        """Whether a match would be a self-trade.

        Recorded orders never are: they share one account but came from many.
        """
        return resting.account == incoming.account and not incoming.flags & codes.RECORDED

    def _can_fill(self, book: Book, incoming: rows.Order, last_rank: int) -> bool:
        """Rehearses `_match` for a fill-or-kill order, changing nothing."""
        needed, opposite = incoming.remaining, book.queue(1 - incoming.side)
        # A reduce-only order may have been cut to less than its quantity.
        if needed < incoming.quantity or not (book.icebergs or opposite.shows(needed, last_rank)):
            return False
        traded: dict[int, int] = {}  # by account, since an account's fills shrink its reduce-only orders
        level = opposite.best
        while level and opposite.rank(opposite.price(level)) <= last_rank:
            queued = opposite.first(level)
            refills: deque[tuple[int, int]] = deque()
            while queued or refills:
                if queued:
                    number = queued
                    resting = rows.order(self.orders, number)
                    queued, left, shown = resting.behind, resting.remaining, resting.shown
                else:
                    number, left = refills.popleft()
                    resting = rows.order(self.orders, number)
                    shown = self._next_part(number, left)
                if not self._is_own(resting, incoming):
                    before = traded.get(resting.account, 0)
                    if resting.flags & codes.REDUCE_ONLY:
                        left = max(0, min(left, self.room_to_reduce(self.owner(resting), resting.side) - before))
                        shown = min(shown, left)
                    traded[resting.account] = before + shown
                elif self.self_trade == codes.CANCEL_INCOMING:
                    return False
                elif self.self_trade == codes.CANCEL_RESTING:
                    continue
                needed -= shown
                if needed <= 0:
                    return True
                if left > shown:
                    refills.append((number, left - shown))
            level = opposite.after(level)
        return False

    def _trigger(self, book: Book, price: int) -> None:
        while True:
            buy = book.buy_stops.front() if book.buy_stops.best_rank <= price else 0
            sell = book.sell_stops.front() if book.sell_stops.best_rank <= -price else 0
            # Only a series' first trade can reach both sides at once, and then the older goes first.
            number = self.register.older(buy, sell) if buy and sell else buy or sell
            if not number:
                break
            order = rows.order(self.orders, number)
            self._stop_waiting(book, self.owner(order), order)
            self.triggered.append(number)
            book.attention |= codes.STOPS_TRIGGERED

    def _trim_to_position(self, book: Book, holding: int, side: int) -> None:
        """Shrinks the reduce-only orders that a trade on a side has left larger than the position."""
        extras = self.holdings.extras_of(holding)
        may_be_too_large = extras.most_reducing[side] > max(0, self.room_to_reduce(holding, side))
        if may_be_too_large:
            extras.most_reducing[side] = 0
        for number in list(extras.reduce_only) if may_be_too_large else ():
            order = rows.order(self.orders, number)
            room = self.room_to_reduce(holding, order.side)
            if room <= 0:
                self.withdraw(number, codes.CANCELLED, reasons.REDUCE_ONLY)
            elif room < order.remaining:
                self.shrink(book, holding, number, room)
            extras.most_reducing[order.side] = max(extras.most_reducing[order.side], order.remaining)

    def _finish_used_up(self, order: rows.Order, number: int) -> None:
        if bits.rarely(order.filled != order.quantity):
            self.finish(order, number, codes.CANCELLED, reasons.REDUCE_ONLY)
        else:
            self.finish(order, number, codes.FILLED, reasons.NONE)

    def _next_part(self, number: int, remaining: int) -> int:
        """The size of an iceberg's next part.

        Checks for Ctrl-C, since icebergs let one order make any number of trades.
        """
        bits.check_interrupt()
        return min(remaining, self.register.display(number))

    def _take_id(self, order: rows.Order, number: int) -> None:
        if order.id and not order.flags & codes.ID_IN_USE:
            self.open_ids.add(order, number)
            order.flags |= codes.ID_IN_USE
