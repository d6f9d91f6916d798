"""A call auction: orders gather without matching, and then trade at one price."""

from __future__ import annotations

from collections import deque
from heapq import heappop, heappush

from engine import codes, reasons, rows
from engine.book import Book
from engine.matching import Matcher

Interest = list[tuple[int, int, int]]  # price, order and quantity, in priority


class Auction:
    def __init__(self, matcher: Matcher, book: Book) -> None:
        self.matcher = matcher
        self.orders = matcher.orders
        self.book = book
        # A heap of (rank, order) for each account and side. Stale entries are dropped when they surface.
        self.own: dict[tuple[int, int], list[tuple[int, int]]] = {}
        for number in book.resting_orders():
            self._note(number)

    def enter(self, holding: int, number: int) -> None:
        """Rests an order. Self-trades are prevented now, so that the indicative volume is the true one."""
        incoming = rows.order(self.orders, number)
        while self.matcher.self_trade != codes.ALLOW:
            crossed = self._own_crossed(incoming)
            if not crossed:
                break
            if self.matcher.self_trade == codes.CANCEL_INCOMING:
                self.matcher.finish(incoming, number, codes.CANCELLED, reasons.SELF_TRADE)
                return
            self.matcher.withdraw(crossed, codes.CANCELLED, reasons.SELF_TRADE)
        self.matcher.rest(self.book, holding, incoming, number)
        self._note(number)

    def indicative(self) -> tuple[int, int, int]:
        """The price, volume and imbalance (buys less sells) of an uncross now. Volume 0: nothing crosses."""
        return self._choose(self._interest(codes.BUY), self._interest(codes.SELL))

    def uncross(self) -> None:
        buys, sells = self._interest(codes.BUY), self._interest(codes.SELL)
        price, volume, _ = self._choose(buys, sells)
        unused = {number: quantity for _, number, quantity in buys + sells}
        bids = deque([number for _, number, quantity in buys if quantity])
        offers = deque([number for _, number, quantity in sells if quantity])
        while volume:
            quantity = min(unused[bids[0]], unused[offers[0]])
            self._pair(bids[0], offers[0], price, quantity)
            volume -= quantity
            for queue in (bids, offers):
                unused[queue[0]] -= quantity
                if not unused[queue[0]]:
                    queue.popleft()
        # A self-trade leaves a position as it was, and so can leave a reduce-only order crossing the book.
        for number, quantity in unused.items():
            order = rows.order(self.orders, number)
            opposite = self.book.queue(1 - order.side)
            if order.remaining and not quantity and opposite.best_rank <= opposite.rank(order.price):
                self.matcher.withdraw(number, codes.CANCELLED, reasons.REDUCE_ONLY)

    def _pair(self, buy: int, sell: int, price: int, quantity: int) -> None:
        buyer = self.matcher.owner(rows.order(self.orders, buy))
        seller = self.matcher.owner(rows.order(self.orders, sell))
        maker = self.matcher.register.older(buy, sell)
        self.matcher.register.add_trade(maker, buy if maker == sell else sell, price, quantity, True)
        self.matcher.fill_resting(self.book, buyer, buy, quantity)
        self.matcher.fill_resting(self.book, seller, sell, quantity)
        self.matcher.trade(self.book, buyer, seller, price, quantity, codes.NO_MAKER)

    def _interest(self, side: int) -> Interest:
        """The orders on a side that cross the other, each with all that it could trade."""
        interest = []
        ahead: dict[int, int] = {}
        for number in self.book.queue(side).numbers(-self.book.queue(1 - side).best_rank):
            order = rows.order(self.orders, number)
            quantity = order.remaining
            before = ahead.get(order.account, 0)
            if order.flags & codes.REDUCE_ONLY:
                quantity = max(0, min(quantity, self.matcher.room_to_reduce(self.matcher.owner(order), side) - before))
            ahead[order.account] = before + quantity
            interest.append((order.price, number, quantity))
        return interest

    def _choose(self, buys: Interest, sells: Interest) -> tuple[int, int, int]:
        """Picks the price with the most volume, then the least imbalance, then the nearest to the reference."""
        if not buys:
            return 0, 0, 0
        reference = self.book.reference
        if reference == codes.FAR:
            reference = self.book.last_price
        if reference == codes.FAR:
            reference = (buys[0][0] + sells[0][0]) // 2
        # Demand and supply change only at an order's price, so the answer is at one, beside one, or the
        # reference itself.
        prices = {entry[0] + step for entry in buys + sells for step in (-1, 0, 1)} | {reference}
        demand, supply = sum([entry[2] for entry in buys]), 0
        bidders, sellers = len(buys), 0
        outcomes = []
        for price in sorted(prices):
            while bidders and buys[bidders - 1][0] < price:
                bidders -= 1
                demand -= buys[bidders][2]
            while sellers < len(sells) and sells[sellers][0] <= price:
                supply += sells[sellers][2]
                sellers += 1
            imbalance = demand - supply
            outcomes.append((-min(demand, supply), abs(imbalance), abs(price - reference), price, imbalance))
        best = min(outcomes)
        return best[3], -best[0], best[4]

    def _note(self, number: int) -> None:
        order = rows.order(self.orders, number)
        rank = self.book.queue(order.side).rank(order.price)
        heappush(self.own.setdefault((order.account, order.side), []), (rank, number))

    def _own_crossed(self, incoming: rows.Order) -> int:
        """The sender's best opposite order if the incoming one crosses it, or 0."""
        opposite = self.book.queue(1 - incoming.side)
        heap = self.own.get((incoming.account, 1 - incoming.side))
        while heap:
            rank, number = heap[0]
            order = rows.order(self.orders, number)
            # The row of an order that has left memory is all zeros, which would read as open.
            if order.status == codes.OPEN and order.remaining and opposite.rank(order.price) == rank:
                return number if rank <= opposite.rank(incoming.price) else 0
            heappop(heap)
        return 0
