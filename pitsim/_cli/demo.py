"""Generates the demo: four days of two series. The index falls under a thinly funded buyer, and both expire."""

import csv
import io
import random
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import NamedTuple

MARKET = """\
[market]
timezone = "Europe/Kyiv"
evening_clearing = 18:45:00
margin_call_deadline = 11:00:00

[[series]]
code = "UX-3.12"
reference_price = 1450.00
price_limit = 70.00
initial_margin = 300.00
fee = 0.25

[[series]]
code = "PSE/UIRD-s4/12/03"
reference_price = 16.50
price_limit = 1.00
initial_margin = 2.00
long_limit = 5000
short_limit = 5000

[[accounts]]
id = "maker"
cash = { UAH = 500000 }

[[accounts]]
id = "fund"
cash = { UAH = 200000 }

[[accounts]]
id = "bank"
cash = { UAH = 200000 }

[[accounts]]
id = "speculator"
cash = { UAH = 10000 }
"""
COLUMNS = ("time", "action", "series", "account", "id", "side", "quantity", "price", "tif", "name", "value")
DAYS = [date(2012, 3, day) for day in (12, 13, 14, 15)]
STEPS_A_DAY = 84  # of five minutes, from 10:00
Row = dict[str, object]


class Story(NamedTuple):
    series: str
    tick: Decimal
    levels: tuple[int, ...]  # the fair price, in ticks, on each day that the series trades
    noise: int


INDEX = Story("UX-3.12", Decimal("0.05"), (29_000, 28_100, 27_900, 28_200), 40)
RATE = Story("PSE/UIRD-s4/12/03", Decimal("0.01"), (1_650, 1_662, 1_671), 3)


def order_file() -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, COLUMNS, lineterminator="\n")
    writer.writeheader()
    chance = random.Random(2012)
    sent = 0
    for day, today in enumerate(DAYS):
        for step in range(STEPS_A_DAY + 1):
            now = datetime.combine(today, time(10)) + timedelta(minutes=5 * step)
            for row in [*trading(INDEX, day, chance), *trading(RATE, day, chance), *plot(day, step, chance)]:
                if "action" not in row:
                    sent += 1
                    row |= {"action": "new", "id": f"o{sent}"}
                writer.writerow({"time": now, **row})
    return text.getvalue()


def trading(story: Story, day: int, chance: random.Random) -> Iterator[Row]:
    """The maker quotes afresh around the fair price, and one of two investors takes a quote."""
    if day >= len(story.levels):
        return
    fair = story.levels[day] + chance.randint(-story.noise, story.noise)
    yield {"action": "cancel_all", "series": story.series, "account": "maker"}
    for distance in (1, 3):
        yield order(story, "maker", "buy", 40, (fair - distance) * story.tick)
        yield order(story, "maker", "sell", 40, (fair + distance) * story.tick)
    account, side = chance.choice(["fund", "bank"]), chance.choice(["buy", "sell"])
    yield order(story, account, side, chance.randint(1, 12), "") | {"tif": "ioc"}


def plot(day: int, step: int, chance: random.Random) -> Iterator[Row]:
    if (day, step) == (0, 6):
        yield order(INDEX, "speculator", "buy", 40, "")  # more than the funds allow
        yield order(INDEX, "speculator", "buy", 32, "")
        yield order(INDEX, "fund", "buy", 5, "1350.00")  # below the band
    if (day, step) == (2, 3):
        yield order(INDEX, "speculator", "buy", 1, "")  # under a margin call
    if (day, step) == (3, 60):
        yield {"action": "fixing", "name": "UIRD-12M", "value": "16.734"}
    if day == 3 and step > 72:
        yield {"action": "fixing", "name": "UX", "value": Decimal(141_000 + chance.randint(-150, 150)) / 100}


def order(story: Story, account: str, side: str, quantity: int, price: Decimal | str) -> Row:
    return {"series": story.series, "account": account, "side": side, "quantity": quantity, "price": price}
