"""Trades, fills and candles of every day. Closed days are read on another thread, so that matching goes on."""

import asyncio
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np

from engine.accounts import Account
from engine.book import Book
from gateway.journal.closed_day import ClosedDay
from gateway.live.day import Day
from gateway.web import shapes
from gateway.web.answers import Answers
from gateway.web.candles import Bar, bars_of, first_start, joined

T = TypeVar("T")
reader = ThreadPoolExecutor(1)  # one, so that one closed day at a time is in memory


async def read_ahead(answers: Answers, number: int) -> None:
    """Reads the day of an order that has left memory, so that the exchange will find it at hand."""
    await asyncio.get_running_loop().run_in_executor(reader, answers.exchange.archive.day_of, number)


async def trades(answers: Answers, book: Book, after: int | None, most: int) -> list[shapes.Trade]:
    closed = [day for day in answers.exchange.archive.days if book.index in day.head.traded_series]
    return await page(answers, closed, lambda day: day.trades_in(book.index), Answers.trade, after, most)


async def fills(answers: Answers, account: Account, after: int | None, most: int) -> list[shapes.Fill]:
    closed = [day for day in answers.exchange.archive.days if account.index in day.head.traders]

    def own_sides(its: Answers, number: int) -> list[shapes.Fill]:
        return its.fills_in(account, number)

    by_trade = await page(answers, closed, lambda day: day.trades_of(account.index), own_sides, after, most)
    return [fill for sides in by_trade for fill in sides]


async def page(
    answers: Answers,
    closed: list[ClosedDay],
    numbers_in: Callable[[Day], Sequence[int]],
    shown: Callable[[Answers, int], T],
    after: int | None,
    most: int,
) -> list[T]:
    """The first so many trades after a number, or else the last so many, each as it is `shown`."""
    exchange = answers.exchange

    def of_day(day: Day, room: int) -> list[T]:
        numbers, its = numbers_in(day), Answers(exchange, day.register)
        start = max(len(numbers) - room, 0) if after is None else bisect_right(numbers, after)
        return [shown(its, number) for number in numbers[start : start + room]]

    def of_closed_days(room: int) -> list[T]:
        found: list[T] = []
        for day in reversed(closed) if after is None else closed:
            if len(found) < room:
                more = of_day(exchange.archive.read(day), room - len(found))
                found = more + found if after is None else found + more
        return found

    # The open day is read first and at once, since it may close while the others are read.
    latest = of_day(exchange.day, most)
    closed = [day for day in closed if day.head.last_trade > (after or 0)]
    room = most - len(latest) if after is None else most
    if not closed or not room:
        return latest
    return (await asyncio.get_running_loop().run_in_executor(reader, of_closed_days, room) + latest)[:most]


async def candles(answers: Answers, book: Book, interval: int, most: int) -> list[shapes.Candle]:
    """A candle for each of the last `most` intervals, by the market's clock, that has a trade."""
    exchange, timetable = answers.exchange, answers.venue.timetable
    earliest = first_start(timetable, exchange.register.now, interval, most)

    def of_day(day: Day) -> list[Bar]:
        every: Any = day.register.trades.array()
        numbers = day.trades_in(book.index)
        first = bisect_left(numbers, earliest, key=every["time"].__getitem__)
        return bars_of(timetable, every[np.array(numbers[first:], np.int32)], interval)

    def of_closed_days() -> list[Bar]:
        return [bar for day in closed for bar in of_day(exchange.archive.read(day))]

    bars = of_day(exchange.day)
    closed = [day for day in exchange.archive.days if book.index in day.head.traded_series]
    if closed := [day for day in closed if day.head.last_trade_time >= earliest]:
        bars = joined(await asyncio.get_running_loop().run_in_executor(reader, of_closed_days) + bars)
    return [
        shapes.Candle(timetable.local(start), *map(book.price, prices), volume)  # type: ignore[call-arg,arg-type]
        for start, *prices, volume in bars[-most:]
    ]
