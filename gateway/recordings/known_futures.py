"""The terms of well-known CME and Moscow futures, found by a series' code."""

import re
from decimal import Decimal
from typing import NamedTuple

from gateway.recordings.homes import CHICAGO, MOSCOW, Home


class Future(NamedTuple):
    title: str
    tick: Decimal
    point_value: Decimal  # what a rise of 1 in the recorded price pays on a contract
    currency: str  # of that value


def futures(currency: str, *rows: tuple[str, str, str, str]) -> dict[str, Future]:
    return {
        root: Future(title, Decimal(tick), Decimal(value), currency)
        for roots, title, tick, value in rows
        for root in roots.split()
    }


CME_FUTURES = futures(
    "USD",
    ("ES", "E-mini S&P 500", "0.25", "50"),
    ("MES", "Micro E-mini S&P 500", "0.25", "5"),
    ("NQ", "E-mini Nasdaq-100", "0.25", "20"),
    ("MNQ", "Micro E-mini Nasdaq-100", "0.25", "2"),
    ("YM", "E-mini Dow", "1", "5"),
    ("MYM", "Micro E-mini Dow", "1", "0.5"),
    ("RTY", "E-mini Russell 2000", "0.1", "50"),
    ("M2K", "Micro E-mini Russell 2000", "0.1", "5"),
    ("CL", "WTI crude oil", "0.01", "1000"),
    ("MCL", "Micro WTI crude oil", "0.01", "100"),
    ("NG", "Henry Hub natural gas", "0.001", "10000"),
    ("HO", "NY Harbor ULSD", "0.0001", "42000"),
    ("RB", "RBOB gasoline", "0.0001", "42000"),
    ("GC", "gold", "0.1", "100"),
    ("MGC", "micro gold", "0.1", "10"),
    ("SI", "silver", "0.005", "5000"),
    ("HG", "copper", "0.0005", "25000"),
    ("PL", "platinum", "0.1", "50"),
    ("ZT", "2-year Treasury note", "0.00390625", "2000"),
    ("ZF", "5-year Treasury note", "0.0078125", "1000"),
    ("ZN", "10-year Treasury note", "0.015625", "1000"),
    ("TN", "Ultra 10-year Treasury note", "0.015625", "1000"),
    ("ZB", "Treasury bond", "0.03125", "1000"),
    ("UB", "Ultra Treasury bond", "0.03125", "1000"),
    ("SR3", "three-month SOFR", "0.005", "2500"),
    ("6E", "euro", "0.00005", "125000"),
    ("6B", "British pound", "0.0001", "62500"),
    ("6J", "Japanese yen", "0.0000005", "12500000"),
    ("6A", "Australian dollar", "0.00005", "100000"),
    ("6C", "Canadian dollar", "0.00005", "100000"),
    ("ZC", "corn", "0.25", "50"),
    ("ZS", "soybean", "0.25", "50"),
    ("ZW", "Chicago wheat", "0.25", "50"),
    ("ZL", "soybean oil", "0.01", "600"),
    ("ZM", "soybean meal", "0.1", "100"),
    ("LE", "live cattle", "0.025", "400"),
    ("HE", "lean hog", "0.025", "400"),
    ("BTC", "bitcoin", "5", "5"),
    ("MBT", "micro bitcoin", "5", "0.1"),
    ("ETH", "ether", "0.5", "50"),
)
MOSCOW_FUTURES = futures(
    "RUB",
    ("Si", "US dollar", "1", "1"),
    ("Eu", "euro", "1", "1"),
    ("CNY CR", "yuan", "0.001", "1000"),
    ("MIX MX", "MOEX Russia index", "25", "1"),
    ("MXI MM", "mini MOEX Russia index", "0.05", "10"),
    ("SBRF SR", "Sberbank", "1", "1"),
    ("GAZR GZ", "Gazprom", "1", "1"),
    ("LKOH LK", "Lukoil", "1", "1"),
    ("ROSN RN", "Rosneft", "1", "1"),
    ("VTBR VB", "VTB", "1", "1"),
) | futures(
    "USD",
    ("RTS RI", "RTS index", "10", "0.02"),
    ("BR", "Brent oil", "0.01", "10"),
    ("GOLD GD", "gold", "0.1", "1"),
    ("ED", "euro against the dollar", "0.0001", "1000"),
)
# Such as ESH4, ESH24, ES.c.0@17 and VTBR-6.16.
CODE = re.compile(r"(\w+?)(?:[FGHJKMNQUVXZ]\d\d?|\.[cnv]\.\d+(?:@\d+)?|-\d\d?\.\d\d)")


def known_future(code: str, home: Home) -> Future | None:
    known, found = {CHICAGO: CME_FUTURES, MOSCOW: MOSCOW_FUTURES}.get(home, {}), CODE.fullmatch(code)
    return known.get(found[1]) if found else None
