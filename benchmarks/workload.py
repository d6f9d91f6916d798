"""The seeded flow that every benchmark uses: 50% adds, 40% cancels and 10% aggressive orders."""

import random
from collections.abc import Iterable
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from benchmarks.plain_book import Fill, PlainBook

SERIES = "MIX-12.16"
TICK = 25
MIDDLE = 8_900  # in ticks
ACCOUNTS = 100
OPENING = datetime(2016, 12, 1, 10)


class Operation(NamedTuple):
    """A quantity of 0 is a cancel. Orders' ids count up from 1, as registration numbers do."""

    id: int
    account: str
    buys: bool = False
    quantity: int = 0
    price: int = 0
    immediate: bool = False


class Workload(NamedTuple):
    opening: list[Operation]  # fills the book, and is not timed
    operations: list[Operation]
    fills: list[Fill]


def market_text(accounts: int = ACCOUNTS, banded: bool = True) -> str:
    """Every check is on: tick, band, position limits, market share, funds and self-trade."""
    lines = [
        f'[market]\ntimezone = "Europe/Moscow"\nstart = {OPENING.isoformat()}',
        f'[[series]]\ncode = "{SERIES}"\nreference_price = {MIDDLE * TICK}',
        "price_limit = 22000" if banded else "",
        "long_limit = 100000000\nshort_limit = 100000000\nmax_share = 0.5\nshare_floor = 100000000",
        "initial_margin = 24000\nfee = 1.50",
        *(f'[[accounts]]\nid = "A{n}"\ncash = {{ RUB = 1000000000000 }}' for n in range(accounts)),
    ]
    return "\n".join(lines) + "\n"


def generate(count: int, resting: int = 7_500, seed: int = 1) -> Workload:
    chance = random.Random(seed)
    book = PlainBook()
    owners = [""]
    candidates: list[int] = []  # resting orders, and some that have since filled

    def send(account: str, buys: bool, quantity: int, price: int, immediate: bool) -> Operation:
        operation = Operation(len(owners), account, buys, quantity, price, immediate)
        owners.append(account)
        book.add(operation.id, buys, quantity, price, immediate)
        return operation

    def add() -> Operation:
        buys = chance.random() < 0.5
        away = (1 + min(int(chance.expovariate(1 / 40)), 400)) * TICK
        touch = book.best(not buys) or MIDDLE * TICK
        candidates.append(len(owners))
        price = touch - away if buys else touch + away
        return send(f"A{chance.randrange(ACCOUNTS)}", buys, chance.randint(1, 20), price, False)

    def cancel() -> Operation:
        while True:
            index = chance.randrange(len(candidates))
            candidates[index], candidates[-1] = candidates[-1], candidates[index]
            if (id := candidates.pop()) in book.places:
                book.cancel(id)
                return Operation(id, owners[id])

    def attack() -> Operation:
        # Larger when the book is full, which holds its size steady.
        buys, quantity = chance.random() < 0.5, chance.randint(1, 30 if len(book.places) > resting else 10)
        # The peers know no accounts, so the flow holds no self-trade.
        met, needed = set(), quantity
        for maker, size in book.in_priority(not buys):
            met.add(owners[maker])
            if (needed := needed - size) <= 0:
                break
        while (account := f"A{chance.randrange(ACCOUNTS)}") in met:
            pass
        price = (book.best(not buys) or MIDDLE * TICK) + (5 if buys else -5) * TICK
        return send(account, buys, quantity, price, True)

    opening = [add() for _ in range(resting)]
    operations = [step() for step in chance.choices([add, cancel, attack], [5, 4, 1], k=count)]
    return Workload(opening, operations, book.fills)


def write_flow(path: Path, operations: Iterable[Operation], start: datetime = OPENING) -> Path:
    """A row a millisecond."""
    with path.open("w") as file:
        file.write("time,action,series,account,id,side,quantity,price,tif\n")
        for index, (id, account, buys, quantity, price, immediate) in enumerate(operations):
            time = (start + timedelta(milliseconds=index)).isoformat(" ", "milliseconds")
            terms = f"{'buy' if buys else 'sell'},{quantity},{price},{'ioc' if immediate else 'day'}"
            row = f"new,{SERIES},{account},o{id},{terms}" if quantity else f"cancel,,{account},o{id},,,,"
            file.write(f"{time},{row}\n")
    return path
