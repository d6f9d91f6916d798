"""The seeded flows that the benchmarks use. The calm one is 50% adds, 40% cancels and 10% aggressive orders."""

import random
from collections.abc import Iterable
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import pitsim
from benchmarks.plain_book import Fill, PlainBook
from gateway.recordings.mirror import events_of
from pitsim._latency.load import AMEND, CANCEL, TAKE, Load, RecordedLoad

SERIES = "MIX-12.16"
TICK = 25
MIDDLE = 8_900  # in ticks
ACCOUNTS = 100
CRASH_DEPTH, CRASH_LENGTH = 4_000, 50_000  # ticks; operations, down and up again
OPENING = datetime(2016, 12, 1, 10)


class Operation(NamedTuple):
    """A quantity of 0 is a cancel. Orders' ids count up from 1, as registration numbers do."""

    id: int
    account: str
    buys: bool = False
    quantity: int = 0
    price: int = 0
    immediate: bool = False
    amends: bool = False  # to a new price, and then `quantity` is what is left of the order
    series: int = 0


class Workload(NamedTuple):
    opening: list[Operation]  # fills the book, and is not timed
    operations: list[Operation]
    fills: list[Fill]


def code_of(series: int) -> str:
    return f"S{series}" if series else SERIES


def market_text(accounts: int = ACCOUNTS, band: int | None = 880, series: int = 1, middle: int = MIDDLE) -> str:
    """Every check is on: tick, band, position limits, market share, funds and self-trade."""
    terms = [
        f'family = "MIX"\nlast_trading_day = 2016-12-15\nreference_price = {middle * TICK}',
        f"price_limit = {band * TICK}" if band else "",
        "long_limit = 100000000\nshort_limit = 100000000\nmax_share = 0.5\nshare_floor = 100000000",
        "initial_margin = 24000\nfee = 1.50",
    ]
    lines = [
        f'[market]\ntimezone = "Europe/Moscow"\nstart = {OPENING.isoformat()}',
        *(line for number in range(series) for line in (f'[[series]]\ncode = "{code_of(number)}"', *terms)),
        *(f'[[accounts]]\nid = "A{n}"\ncash = {{ RUB = 1000000000000 }}' for n in range(accounts)),
    ]
    return "\n".join(lines) + "\n"


def generate(
    count: int,
    resting: int = 7_500,
    seed: int = 1,
    *,
    amends: int = 0,
    series: int = 1,
    crashes: bool = False,
    accounts: int = ACCOUNTS,
) -> Workload:
    """`amends` is the number of amends for every ten other operations. Any account trades in any series."""
    chance = random.Random(seed)
    books, fills = [PlainBook() for _ in range(series)], []
    for book in books:
        book.fills = fills
    orders = [Operation(0, "")]
    candidates: list[int] = []  # resting orders, and some that have since filled
    centre = MIDDLE * TICK  # where a crash is pulling the price

    def send(account: str, buys: bool, quantity: int, price: int, immediate: bool, where: int) -> Operation:
        orders.append(Operation(len(orders), account, buys, quantity, price, immediate, False, where))
        books[where].add(len(orders) - 1, buys, quantity, price, immediate)
        return orders[-1]

    def some_series() -> int:
        return chance.randrange(series) if series > 1 else 0

    def resting_price(buys: bool, where: int) -> int:
        away = (1 + min(int(chance.expovariate(1 / 40)), 400)) * TICK
        touch = books[where].best(not buys) or centre
        if crashes:
            touch = min(touch, centre) if buys else max(touch, centre)
        return touch - away if buys else touch + away

    def some_resting(is_taken: bool) -> Operation:
        while True:
            index = chance.randrange(len(candidates))
            candidates[index], candidates[-1] = candidates[-1], candidates[index]
            order = orders[candidates[-1]]
            is_live = order.id in books[order.series].places
            if is_taken or not is_live:
                candidates.pop()
            if is_live:
                return order

    def add() -> Operation:
        buys, where = chance.random() < 0.5, some_series()
        price = resting_price(buys, where)
        candidates.append(len(orders))
        return send(f"A{chance.randrange(accounts)}", buys, chance.randint(1, 20), price, False, where)

    def cancel() -> Operation:
        if crashes and len(books[0].places) < resting // 2:
            return add()
        order = some_resting(True)
        books[order.series].cancel(order.id)
        return Operation(order.id, order.account, series=order.series)

    def amend() -> Operation:
        order = some_resting(False)
        while (price := resting_price(order.buys, order.series)) == order.price:
            pass
        left = books[order.series].move(order.id, price)
        orders[order.id] = order._replace(price=price, quantity=left, amends=True)
        return orders[order.id]

    def attack() -> Operation:
        # Larger when the book is full, which holds its size steady.
        where = some_series()
        book = books[where]
        buys, quantity = chance.random() < 0.5, chance.randint(1, 30 if len(book.places) * series > resting else 10)
        price = (book.best(not buys) or centre) + (5 if buys else -5) * TICK
        if crashes:  # it sweeps whatever the price has left behind
            buys, quantity, price = (book.best(False) or centre) < centre, chance.randint(1, 90), centre
        # The peers know no accounts, so the flow holds no self-trade.
        met, needed = set(), quantity
        for maker, size in book.in_priority(not buys):
            met.add(orders[maker].account)
            if (needed := needed - size) <= 0:
                break
        while (account := f"A{chance.randrange(accounts)}") in met:
            pass
        return send(account, buys, quantity, price, True, where)

    opening, operations = [add() for _ in range(resting)], []
    for index, step in enumerate(chance.choices([add, cancel, attack, amend], [5, 4, 1, amends], k=count)):
        if crashes:
            centre = (
                MIDDLE - 2 * CRASH_DEPTH * min(index % CRASH_LENGTH, -index % CRASH_LENGTH) // CRASH_LENGTH
            ) * TICK
        operations.append(step())
    return Workload(opening, operations, fills)


def real_day(path: Path, middle: int) -> Workload:
    """A real order log's adds and cancels, with prices centred on `middle`. Buyers and sellers have an account each."""
    recording, load = pitsim.read_recording(path), Load(1)
    mirror = RecordedLoad(load, int(recording._market.contracts[0].tick * 10**9))
    for event in events_of(recording, "series"):
        mirror.apply(event)
    book, ids, operations = PlainBook(), {}, []
    for index, (kind, side, quantity, ticks, earlier) in enumerate(
        zip(load.kind, load.side, load.quantity, load.ticks, load.earlier, strict=True)
    ):
        assert kind != AMEND
        if kind == CANCEL:
            operations.append(Operation(ids[earlier], f"A{side}"))
            book.cancel(ids[earlier])
        else:
            ids[index] = len(ids) + 1
            operations.append(
                Operation(ids[index], f"A{side}", not side, quantity, (middle + ticks) * TICK, kind == TAKE)
            )
            book.add(ids[index], *operations[-1][2:6])
    return Workload(operations[:1], operations[1:], book.fills)


def write_flow(path: Path, operations: Iterable[Operation], start: datetime = OPENING) -> Path:
    """A row a millisecond."""
    with path.open("w") as file:
        file.write("time,action,series,account,id,side,quantity,price,tif\n")
        for index, (id, account, buys, quantity, price, immediate, amends, series) in enumerate(operations):
            time = (start + timedelta(milliseconds=index)).isoformat(" ", "milliseconds")
            terms = f"{'buy' if buys else 'sell'},{quantity},{price},{'ioc' if immediate else 'day'}"
            row = f"new,{code_of(series)},{account},o{id},{terms}" if quantity else f"cancel,,{account},o{id},,,,"
            row = f"amend,,{account},o{id},,,{price}," if amends else row
            file.write(f"{time},{row}\n")
    return path
