"""Databento's definitions of instruments, which give a contract's terms."""

import struct
from collections.abc import Iterator
from datetime import UTC
from decimal import Decimal
from typing import NamedTuple

from engine import exact, limits, values
from engine.errors import InputError
from gateway.reading.cell_kinds import EMPTY, WHOLE
from gateway.reading.headings import has_header
from gateway.recordings.known_futures import known_future
from gateway.recordings.publishers import home_of
from gateway.recordings.reader import BILLION, FIRST_INSTANT, LAST_INSTANT, Definition, Reader, Rows

# By DBN version: the tick, the display factor, the expiry, the units, the tick's amount, the currency and the symbol.
LAYOUTS = {
    1: struct.Struct("<24xqqQ40xqq82x4s10x22s"),
    2: struct.Struct("<24xqqQ40xqq82x4s10x71s"),
    3: struct.Struct("<24xqqQ32xqq128x4s10x71s"),
}
NUMBERS = ("min_price_increment", "display_factor", "unit_of_measure_qty", "min_price_increment_amount")


class Stated(NamedTuple):
    """The numbers are in billionths. One that is unset is out of range."""

    tick: int
    display_factor: int
    expiry: int
    units: int
    tick_amount: int
    currency: str
    symbol: str


def from_record(record: bytes, version: int) -> Definition:
    if len(record) < LAYOUTS[version].size:
        raise InputError("a definition is too short; the file is damaged")
    tick, factor, expiry, units, amount, *texts = LAYOUTS[version].unpack_from(record)
    currency, symbol = (text.partition(b"\0")[0].decode(errors="replace") for text in texts)
    publisher, instrument, since = struct.unpack_from("<HI8xQ", record, 2)
    stated = Stated(tick, factor, expiry, units, amount, currency, symbol)
    return definition(publisher, instrument, stated)._replace(since=since)


def definition(publisher: int, instrument: int, stated: Stated) -> Definition:
    is_money = len(stated.currency) == 3 and stated.currency.isascii() and stated.currency.isalpha()
    return Definition(
        instrument,
        values.keyed("raw_symbol", values.name, stated.symbol),
        stated.tick if is_set(stated.tick) else 0,
        Decimal(1) if home_of(publisher).trades_shares else point_value(stated, publisher),
        stated.currency.upper() if is_money else None,
        stated.expiry if FIRST_INSTANT < stated.expiry < LAST_INSTANT - 10**16 else None,
    )


def is_set(number: int) -> bool:
    return 0 < number < limits.MAX_DIGITS


def point_value(stated: Stated, publisher: int) -> Decimal | None:
    """The units in a contract, unless prices are in cents or percent, as for grains and bonds."""
    if not is_set(stated.units):
        return None
    units = exact.trimmed(exact.decimal(stated.units, limits.MAX_PLACES))
    hundredth = exact.trimmed(exact.decimal(stated.units, limits.MAX_PLACES + 2))
    known = known_future(stated.symbol, home_of(publisher))
    # The tick's amount comes multiplied by the display factor, so it only tells whether the units are 100 times over.
    is_by_hundreds = is_set(stated.tick_amount) and (
        stated.tick * stated.units * stated.display_factor == 100 * stated.tick_amount * BILLION**2
    )
    return hundredth if is_by_hundreds or (known and known.point_value == hundredth) else units


class DefinitionsCsv(Reader):
    name = "Databento definitions"

    @staticmethod
    def recognises(start: bytes) -> bool:
        return has_header(start, ("raw_symbol", "min_price_increment"), 2)

    def read(self) -> Iterator[Rows]:
        words: list[str] = []

        def kept(word: str) -> int:
            words.append(word)
            return len(words) - 1

        optional = (*NUMBERS, "currency", "expiration", "ts_recv", "ts_event")
        texts = dict.fromkeys(("raw_symbol", *(f"?{name}" for name in optional)), kept)
        for rows in self.table({"?publisher_id": WHOLE, "?instrument_id": WHOLE, **texts}):
            for row in rows:
                cells = {name: words[row[name]] for name in (*NUMBERS, "currency", "expiration", "raw_symbol")}
                tick, _, units, _ = (billionths(cells[name], True) for name in NUMBERS)
                is_raw = tick >= 1000 or (tick >= 1 and units >= BILLION)
                tick, factor, units, amount = (billionths(cells[name], is_raw) for name in NUMBERS)
                stated = Stated(
                    tick, factor, instant(cells["expiration"]), units, amount, cells["currency"], cells["raw_symbol"]
                )
                instrument = -1 if row["instrument_id"] == EMPTY else int(row["instrument_id"])
                self.home = home_of(int(row["publisher_id"]))
                since = max(instant(words[row["ts_recv"]] or words[row["ts_event"]]), 0)
                self.define(definition(int(row["publisher_id"]), instrument, stated)._replace(since=since))
        yield from ()


def billionths(word: str, is_raw: bool) -> int:
    """0 for a number that is unset."""
    word = word.replace(",", ".")
    if not values.NUMBER.fullmatch(word) or abs(Decimal(word).adjusted()) > 18:
        return 0
    return int(Decimal(word).scaleb(0 if is_raw else limits.MAX_PLACES))


def instant(word: str) -> int:
    if not word or values.NUMBER.fullmatch(word):
        return billionths(word, True)
    moment = values.keyed("time", values.moment, word)
    return int(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()) * BILLION
