"""What the public may be told of a commit. It never names an account or an order."""

from typing import NamedTuple

from engine import codes, rows
from engine.book import Book
from engine.register import Register
from gateway.journal.order_events import OrderTracker
from gateway.venue.queries import best_levels

Levels = dict[tuple[int, int], int]  # the quantity on display, by side and price in ticks


class News(NamedTuple):
    levels: Levels  # those that may have changed; 0 is gone
    trades: list[tuple[int, int, int]]  # number, price, quantity


def gather(register: Register, tracker: OrderTracker, first_trade: int) -> dict[int, News]:
    """The changed levels and new trades of a commit, by series."""
    news: dict[int, News] = {}
    for series, side, price in tracker.levels:
        news.setdefault(series, News({}, [])).levels[side, price] = register.books[series].queue(side).volume_at(price)
    for number in range(first_trade, register.trades.count):
        trade = rows.trade(register.trades, number)
        series = rows.order(register.orders, trade.maker).series
        news.setdefault(series, News({}, [])).trades.append((number, trade.price, trade.quantity))
    return news


def top_levels(book: Book, depth: int) -> Levels:
    """Bids and then offers, best first. A depth of 0 is all."""
    return {
        (side, ticks): quantity
        for side in (codes.BUY, codes.SELL)
        for ticks, quantity in best_levels(book.queue(side), depth or None)
    }
