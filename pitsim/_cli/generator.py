"""Generates order flow to try strategies on: investors who quote around a wandering fair price, and some who take."""

import math
import random
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from decimal import Decimal

from engine.reference.calendars import Calendar
from engine.reference.market import Market
from gateway.market_file import built_in_families, parse_toml
from pitsim._exchange import Exchange

SERIES, TICK = "UX-12.12", Decimal("0.05")
FIRST_DAY, MOST_DAYS = date(2012, 4, 2), 150
INVESTORS = [f"investor{number}" for number in range(1, 10)]
MARKET = f"""\
[market]
timezone = "Europe/Kyiv"

[[series]]
code = "{SERIES}"
reference_price = 1450.00
price_limit = 70.00
initial_margin = 300.00
fee = 0.01

[[accounts]]
id = "strategy"
cash = {{ UAH = 50000 }}
""" + "".join(f'\n[[accounts]]\nid = "{name}"\ncash = {{ UAH = 1000000000 }}\n' for name in INVESTORS)
SESSION = timedelta(hours=1)  # from 10:00
EVENTS_A_SECOND = 8
RESTING = 120  # the size that the book tends to


def order_flow(days: int, seed: int) -> Iterator[bytes]:
    """Yields the order file. The orders also run on an exchange, so that only those that still rest are cancelled."""
    exchange = Exchange(Market(parse_toml(MARKET), built_in_families()))
    chance, sent = random.Random(seed), 0
    fair, trend = 29_000.0, 0.0  # in ticks, and ticks an event
    yield b"time,action,series,account,id,side,quantity,price,tif\n"
    for day in range(days):
        now = opening = datetime.combine(Calendar("weekdays").shift(FIRST_DAY, day), time(10))
        exchange.advance_to(now)
        resting: list[int] = []
        rows = []
        while (now := now + timedelta(seconds=chance.expovariate(EVENTS_A_SECOND))) < opening + SESSION:
            trend = 0.998 * trend + chance.gauss(0, 0.0008)
            fair += trend + chance.gauss(0, 0.12)
            if chance.random() < 0.45 * len(resting) / RESTING:
                order = exchange.order(resting.pop(chance.randrange(len(resting))))
                if order.status == "open":
                    exchange.cancel(order.number)
                    rows.append(f"{now:%Y-%m-%d %H:%M:%S.%f},cancel,,{order.account},{order.id},,,,\n")
                continue
            sign, takes = chance.choice((1, -1)), chance.random() < 0.12
            away = -chance.uniform(2, 8) if takes else 1 + chance.expovariate(1 / 6)
            price = sign * math.floor(sign * fair - away) * TICK
            account, side, tif = chance.choice(INVESTORS), "buy" if sign > 0 else "sell", "ioc" if takes else "day"
            quantity, sent = 1 + int(chance.expovariate(1 / 5)), sent + 1
            ack = exchange.submit(SERIES, account, side, quantity, price, tif=tif, id=f"o{sent}")
            resting += [ack.order] if ack.order and ack.status == "open" else []
            rows.append(f"{now:%Y-%m-%d %H:%M:%S.%f},new,{SERIES},{account},o{sent},{side},{quantity},{price},{tif}\n")
        yield "".join(rows).encode()
