"""Price-time matching of orders that have passed their checks.

An incoming order takes from the front of the opposite ladder until it is filled or the price is too poor, and
then rests or is cancelled. A trade is at the resting order's price.
"""

from __future__ import annotations

from collections import deque

from engine import bits, codes, reasons, rows
from engine.accounts import Account, ClearingLink, Holding
from engine.book import Book
from engine.holding_index import pair_key
from engine.ladder import Ladder
from engine.register import Register


class Matcher:
    def __init__(self, register: Register, link: ClearingLink, self_trade: int) -> None:
        self.register = register
        self.orders = register.orders
        self.link = link
        self.self_trade = self_trade
        self.triggered: deque[int] = deque()  # stops that enter once the present order has finished

    def holding(self, account: Account, series: int) -> Holding:
        if account.latest_series != series:
            self._look_up(account, series)
        return account.latest

    def owner(self, order: rows.Order) -> Holding:
        return self.holding(self.register.accounts[order.account], order.series)

    def enter(self, holding: Holding, number: int) -> None:
        incoming = rows.order(self.orders, number)
        self.register.note(codes.ENTERED, number, incoming.remaining)
        opposite = holding.book.queue(1 - incoming.side)
        is_market = incoming.places == codes.NO_PRICE
        last_rank = opposite.sign * incoming.price
        if is_market:
            # Only a recorded order can rest outside the band, and only a recorded order may trade with it there.
            last_rank = codes.FAR - 1 if incoming.flags & codes.RECORDED else holding.book.last_rank(1 - incoming.side)
        if opposite.best_rank <= last_rank and (
            incoming.tif != codes.FOK or self._can_fill(holding.book, incoming, opposite, last_rank)
        ):
            self._match(holding, number, opposite, last_rank)
        if incoming.status == codes.OPEN:
            if is_market or incoming.tif >= codes.IOC:
                self.finish(number, codes.CANCELLED, reasons.NONE)
            else:
                self.rest(holding, number)

    def rest(self, holding: Holding, number: int) -> None:
        order = rows.order(self.orders, number)
        order.shown = order.remaining
        if order.flags & (codes.REDUCE_ONLY | codes.ICEBERG):
            self._track(holding, number)
        holding.book.queue(order.side).add(number, order.price)
        holding.add_open(order.side, order.remaining)
        self.register.note(codes.QUEUED, number, order.shown)
        self._take_id(number)

    def wait(self, holding: Holding, number: int, stop_price: int) -> None:
        order = rows.order(self.orders, number)
        order.status = codes.WAITING
        holding.book.stops(order.side).add(number, stop_price)
        holding.waiting_stops += 1
        self.register.note(codes.WAITS, number, 0)
        self._take_id(number)

    def requeue(self, number: int) -> None:
        """Puts a live order of a restored register at the back of its queue."""
        order = rows.order(self.orders, number)
        holding, shown = self.owner(order), order.shown
        order.flags &= ~codes.ID_IN_USE
        if order.status == codes.WAITING:
            self.wait(holding, number, self.register.extras[number].stop_price)
        else:
            self.rest(holding, number)
            holding.book.queue(order.side).show(order, shown)

    def lift(self, holding: Holding, number: int) -> None:
        """Takes a resting order or a waiting stop out of its queue, without finishing it."""
        order = rows.order(self.orders, number)
        if order.status == codes.WAITING:
            holding.book.stops(order.side).remove(number)
            holding.waiting_stops -= 1
            order.status = codes.OPEN
        else:
            self._unqueue(holding, number)
            self.register.note(codes.LIFTED, number, 0)

    def finish(self, number: int, status: int, reason: int) -> None:
        """Ends an order that is in no queue."""
        order = rows.order(self.orders, number)
        order.status = status
        order.reason = reason
        order.remaining = order.shown = 0
        if order.flags & codes.ID_IN_USE:
            self.register.open_ids.remove(number)
        self.register.note(codes.ENDED, number, 0)

    def withdraw(self, number: int, status: int, reason: int) -> None:
        self.lift(self.owner(rows.order(self.orders, number)), number)
        self.finish(number, status, reason)

    def shrink(self, holding: Holding, number: int, remaining: int) -> None:
        """Lowers what is left of a queued order to a positive quantity. It keeps its place."""
        order = rows.order(self.orders, number)
        if order.status == codes.OPEN:
            holding.book.queue(order.side).show(order, min(order.shown, remaining))
            holding.add_open(order.side, remaining - order.remaining)
            if order.flags & codes.REDUCE_ONLY:
                holding.reducing[order.side] += remaining - order.remaining
            self.register.note(codes.RESIZED, number, order.shown)
        order.remaining = remaining

    def fill_resting(self, holding: Holding, number: int, quantity: int) -> None:
        order = rows.order(self.orders, number)
        order.filled += quantity
        self.register.note(codes.TAKEN, number, quantity)
        if quantity == order.remaining:
            self._unqueue(holding, number)
            self._finish_used_up(number)
            return
        order.remaining -= quantity
        holding.add_open(order.side, -quantity)
        if order.flags & codes.REDUCE_ONLY:
            holding.reducing[order.side] -= quantity
        ladder = holding.book.queue(order.side)
        if quantity < order.shown:
            ladder.show(order, order.shown - quantity)
        else:  # an iceberg's next part goes to the back
            ladder.remove(number)
            order.shown = self._next_part(number, order.remaining)
            ladder.add(number, order.price)
            self.register.note(codes.QUEUED, number, order.shown)

    def strike(self, number: int, taker: int, price: int, quantity: int, in_auction: bool) -> None:
        """Fills a resting order against one that a recording says would have reached it."""
        resting = rows.order(self.orders, number)
        maker, other = self.owner(resting), self.owner(rows.order(self.orders, taker))
        self.register.add_trade(number, taker, price, quantity, in_auction)
        self.fill_resting(maker, number, quantity)
        maker_side = codes.NO_MAKER if in_auction else resting.side
        if resting.side == codes.BUY:
            self.trade(maker, other, price, quantity, maker_side)
        else:
            self.trade(other, maker, price, quantity, maker_side)

    def trade(self, buyer: Holding, seller: Holding, price: int, quantity: int, maker_side: int) -> None:
        """Everything that follows from a trade, once its two orders are up to date."""
        buyer.add_position(quantity)
        seller.add_position(-quantity)
        self.link.record_trade(buyer, seller, price, quantity, maker_side)
        if buyer.most_reducing[codes.BUY] > max(0, -buyer.position):
            self._trim_to_position(buyer, codes.BUY)
        if seller.most_reducing[codes.SELL] > max(0, seller.position):
            self._trim_to_position(seller, codes.SELL)
        self.observe(buyer.book, price)

    def observe(self, book: Book, price: int) -> None:
        """Takes a price as the last one traded."""
        book.last_price = price
        if book.buy_stops.best_rank <= price or book.sell_stops.best_rank <= -price:
            self._trigger(book, price)

    def _unqueue(self, holding: Holding, number: int) -> None:
        order = rows.order(self.orders, number)
        holding.book.queue(order.side).remove(number)
        holding.add_open(order.side, -order.remaining)
        if order.flags & (codes.REDUCE_ONLY | codes.ICEBERG):
            if holding.reduce_only and order.flags & codes.REDUCE_ONLY:
                del holding.reduce_only[number]
                holding.reducing[order.side] -= order.remaining
            holding.book.icebergs -= 1 if order.flags & codes.ICEBERG else 0

    def _track(self, holding: Holding, number: int) -> None:
        """Updates the counts for a reduce-only order or an iceberg that is about to rest."""
        order = rows.order(self.orders, number)
        if order.flags & codes.ICEBERG:
            order.shown = self._next_part(number, order.remaining)
            holding.book.icebergs += 1
        if order.flags & codes.REDUCE_ONLY:
            holding.reduce_only = holding.reduce_only or {}
            holding.reduce_only[number] = None
            holding.reducing[order.side] += order.remaining
            holding.most_reducing[order.side] = max(holding.most_reducing[order.side], order.remaining)

    def _look_up(self, account: Account, series: int) -> None:
        index, key = self.register.holding_index, pair_key(account.index, series)
        holding = index.holdings[index.place(key)]
        if holding is None or holding.is_dropped:
            book = self.register.books[series]
            holding = account.holdings[book] = self.link.open_holding(account, book)
            index.put(key, holding)
        account.latest, account.latest_series = holding, series

    def _match(self, taker: Holding, number: int, opposite: Ladder, last_rank: int) -> None:
        incoming = rows.order(self.orders, number)
        while opposite.best_rank <= last_rank:
            front = opposite.front()
            resting = rows.order(self.orders, front)
            if self._is_own(resting, incoming) and self.self_trade != codes.ALLOW:
                if self.self_trade == codes.CANCEL_INCOMING:
                    self.finish(number, codes.CANCELLED, reasons.SELF_TRADE)
                    return
                self.withdraw(front, codes.CANCELLED, reasons.SELF_TRADE)
                continue
            maker = self.owner(resting)
            quantity = min(incoming.remaining, resting.shown)
            self.register.add_trade(front, number, resting.price, quantity, False)
            self.fill_resting(maker, front, quantity)
            incoming.filled += quantity
            incoming.remaining -= quantity
            if incoming.side == codes.BUY:
                self.trade(taker, maker, resting.price, quantity, codes.SELL)
            else:
                self.trade(maker, taker, resting.price, quantity, codes.BUY)
            if not incoming.remaining:
                self._finish_used_up(number)
                return

    def _is_own(self, resting: rows.Order, incoming: rows.Order) -> bool:
        """Whether a match would be a self-trade.

        Recorded orders never are: they share one account but came from many.
        """
        return resting.account == incoming.account and not incoming.flags & codes.RECORDED

    def _can_fill(self, book: Book, incoming: rows.Order, opposite: Ladder, last_rank: int) -> bool:
        """Rehearses `_match` for a fill-or-kill order, changing nothing."""
        needed = incoming.remaining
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
                        left = max(0, min(left, self.owner(resting).reducible(resting.side) - before))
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
                return
            self.lift(self.owner(rows.order(self.orders, number)), number)
            self.triggered.append(number)
            book.attention |= codes.STOPS_TRIGGERED

    def _trim_to_position(self, holding: Holding, side: int) -> None:
        holding.most_reducing[side] = 0
        for number in list(holding.reduce_only or ()):
            order = rows.order(self.orders, number)
            room = holding.reducible(order.side)
            if room <= 0:
                self.withdraw(number, codes.CANCELLED, reasons.REDUCE_ONLY)
            elif room < order.remaining:
                self.shrink(holding, number, room)
            holding.most_reducing[order.side] = max(holding.most_reducing[order.side], order.remaining)

    def _finish_used_up(self, number: int) -> None:
        order = rows.order(self.orders, number)
        if order.filled == order.quantity:
            self.finish(number, codes.FILLED, reasons.NONE)
        else:
            self.finish(number, codes.CANCELLED, reasons.REDUCE_ONLY)

    def _next_part(self, number: int, remaining: int) -> int:
        """The size of an iceberg's next part.

        Checks for Ctrl-C, since icebergs let one order make any number of trades.
        """
        bits.check_interrupt()
        return min(remaining, self.register.extras[number].display)

    def _take_id(self, number: int) -> None:
        order = rows.order(self.orders, number)
        if order.id and not order.flags & codes.ID_IN_USE:
            self.register.open_ids.add(number)
            order.flags |= codes.ID_IN_USE
