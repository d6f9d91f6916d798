"""The market file that `pitsim market` prints for some recordings, to be checked and filled in."""

import json
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, time
from decimal import Decimal
from math import gcd
from pathlib import Path

from engine import exact
from engine.errors import InputError
from engine.reference.contracts import Contract
from engine.reference.market import Market
from gateway.market_file import built_in_families
from gateway.reading.notation import Notation
from gateway.recordings.formats import detect
from gateway.recordings.homes import CHICAGO, CRYPTO, Home
from gateway.recordings.implied_market import Implied, implied_market
from gateway.recordings.known_futures import known_future
from gateway.recordings.reader import BILLION
from gateway.recordings.recording import Jobs, NoOrders, Recording, listed

COSTS = """\
# maker_fee = 0 # for each contract, or such as "0.02%"; a rebate is negative
# taker_fee = 0
# initial_margin = 0"""
FUNDS = """\
# With an account, the strategy's funds are checked against margin.
# [[accounts]]
# id = "strategy"
# cash = {{ {currency} = 100000 }}"""


def starter_market(
    paths: Sequence[Path], series: Sequence[str], day: date | None, jobs: Jobs, notation: Notation
) -> str:
    try:
        recording = Recording(paths, None, series, day, jobs, notation)
    except NoOrders:
        home, terms = defined_in(paths, series, notation)
        if not terms:
            raise
        return market_text(paths, home, terms, {}, ())
    if not recording._is_implied:
        raise InputError(f"{paths[0]}: a data folder has its own market; `pitsim export` writes a copy of it")
    terms = {code: recording._implied[code] for code in recording._series[1:]}
    divisors = {code: span.divisor for code, span in recording._spans.items()}
    return market_text(recording._paths, recording._home, terms, divisors, [*recording._traded_at(), recording._first])


def defined_in(paths: Sequence[Path], series: Sequence[str], notation: Notation) -> tuple[Home, dict[str, Implied]]:
    readers = [kind(path, None, notation) for path, kind in map(detect, paths) if kind.name.startswith("Databento")]
    terms: dict[str, Implied] = {}
    for reader in readers:
        deque(reader.batches(), 0)
        for each in reader.definitions.values():
            if each.tick and (each.symbol in series or not series):
                terms[each.symbol] = Implied(each.tick, each.currency or "USD", each.point_value, each.expiry)
    return readers[0].home if readers else CHICAGO, terms


def market_text(
    paths: Sequence[Path], home: Home, series: Mapping[str, Implied], divisors: Mapping[str, int], times: Sequence[int]
) -> str:
    market = implied_market(home, {}, times)
    settings, usual = market.settings, implied_market(home, {}, ()).timetable.calendar
    keys: dict[str, object] = {"timezone": home.timezone, "calendar": home.calendar}
    keys["evening_clearing"] = settings.evening_clearing
    if home is CHICAGO:
        keys |= {"open": time(17), "close": time(16)}
    if unusual := [day for day in settings.trading_days if not usual.is_trading_day(day)]:
        keys["trading_days"] = unusual
    earlier = [day for day in settings.trading_days if home.clears_at(day) != settings.evening_clearing]
    if earlier:
        keys["special_hours"] = [{"date": day, "evening_clearing": home.clears_at(day)} for day in earlier]
    currency = next(iter(series.values())).currency if home is CRYPTO else home.currency
    names = listed([json.dumps(path.name) for path in paths], 3)
    parts = [
        f"# A market for {names}. Check its terms with the exchange, and add your own fees.",
        table("[market]", keys),
    ]
    for code, terms in series.items():
        lines = [f"[[series]]\ncode = {written(code)}", *series_lines(code, terms, home, divisors.get(code, 0), market)]
        parts.append("\n".join([*lines, COSTS]))
    return "\n\n".join([*parts, FUNDS.format(currency=currency)]) + "\n"


def series_lines(code: str, terms: Implied, home: Home, divisor: int, market: Market) -> Iterator[str]:
    known = known_future(code, home) if terms.point_value is None else None
    notes: dict[str, str] = {}
    if not known and terms.point_value is None and has_family_terms(code):
        yield "# Its family gives its terms and its expiry."
        return
    if known:
        step = gcd(int(known.tick * BILLION), divisor)  # a tick may have been finer then
        terms = terms._replace(step=step, point_value=known.point_value, currency=known.currency)
        notes["tick_value"] = known.title
        if known.currency != home.currency:
            notes["currency"] = 'or "RUB" with tick_currency = "USD", and an order file of USD/RUB fixings'
    elif terms.point_value is not None and terms.contract_size != 1:
        notes["tick_value"] = f"on one contract, which is {terms.contract_size:f} of the venue's units"
    elif terms.point_value is None:
        notes["tick_value"] = "NOT KNOWN: this makes a point worth 1. Put what one tick pays on a contract"
    for key, value in {"family": "none", **terms.table(market.timetable), "margin_formula": "position"}.items():
        yield f"{key} = {written(value)}" + f" # {notes.get(key)}" * (key in notes)


def has_family_terms(code: str) -> bool:
    try:
        terms = Contract.from_table({"code": code}, built_in_families()).terms
    except InputError:
        return False
    return terms.tick is not None and terms.tick_currency is None


def table(heading: str, keys: Mapping[str, object]) -> str:
    return "\n".join([heading, *(f"{key} = {written(value)}" for key, value in keys.items())])


def written(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(written, value))}]"
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {written(each)}' for key, each in value.items())} }}"
    if isinstance(value, Decimal):
        return f"{exact.trimmed(value):f}"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else str(value)
