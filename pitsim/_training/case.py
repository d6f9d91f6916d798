"""A case file, read and checked for contradictions."""

from collections.abc import Callable, Iterable, Mapping
from datetime import datetime, timedelta
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from engine import values
from engine.errors import InputError, shown, suggestion
from engine.reference.market import Market, read_tables
from engine.reference.timetable import nanoseconds
from engine.values import SettingError, T
from gateway.commands.instructions import NEEDS, Instruction, instruction
from gateway.files import read_utf8
from gateway.journal.format import FORMAT
from gateway.journal.upgrade import upgraded_market
from gateway.market_file import built_in_families, read_document
from gateway.venue import queries
from gateway.venue.venue import Venue
from pitsim._strategy.loading import check_callbacks, from_text, load_class, make, python_file
from pitsim._strategy.strategy import Strategy
from pitsim._training import bots
from pitsim._training.case_tables import About, Background, News, Scoring, Seating, Trainee, Value
from pitsim._training.schedule import Schedule

BUILT_IN = Path(__file__).with_name("cases")
MARKET_TABLES = ("market", "series", "families")
TABLES = ("case", *MARKET_TABLES, "trainee", "scoring", "values", "news", "commands", "bots", "background")
COMMAND_KEYS = ("time", "action", "series", "name", "value")
COMMANDS = [action for action, needs in NEEDS.items() if "account" not in needs and action != "list"]
DEALER = "(dealer)"  # takes the other side of the trainees' starting positions
DEEP_POCKETS = 10**14
LONGEST_CASE, LONGEST_SPAN, MOST_SERIES = timedelta(hours=4), timedelta(days=60), 8
Table = Mapping[str, object]


class Bots(NamedTuple):
    seating: Seating
    make: Callable[[], Strategy]


class Command(NamedTuple):
    instant: int
    given: Instruction


class Case:
    """A training case. The files that it names are relative to the folder `home`."""

    def __init__(self, name: str, path: Path, text: str, home: Path, document: dict[str, Any]) -> None:
        self.name, self.path, self.text, self.home, self.document = name, path, text, home, document
        for key in document.keys() - TABLES:
            raise SettingError(key, f"unknown table; {suggestion(key, TABLES)}")
        self.about = self._one("case", partial(values.decode, About))
        self._read_market()
        self.schedule = self._schedule()
        self.trainee = self._one("trainee", self._trainee)
        self.scoring = self._one("scoring", self._scoring, {})
        self.valued: set[str] = set()
        self.values = self._each("values", self._value)
        self.news = self._each("news", self._news)
        self.commands = self._each("commands", self._command)
        self.bots = self._each("bots", self._bots)
        self.background = self._one("background", self._background) if "background" in document else None

    def instant(self, moment: datetime) -> int:
        return self.market.timetable.instant(moment)

    def known_codes(self, key: str, codes: Iterable[str]) -> tuple[str, ...]:
        """Checks series codes, and expands short ones to full ones."""
        return tuple(values.keyed(key, self._code, code) for code in codes)

    def _one(self, name: str, read: Callable[[Table], T], default: Table | None = None) -> T:
        table = self.document.get(name, default)
        if not isinstance(table, Mapping):
            raise SettingError(name, f"a case needs one table headed [{name}]")
        return read_tables(name, [table], read)[0]

    def _each(self, name: str, read: Callable[[Table], T]) -> list[T]:
        return read_tables(name, self.document.get(name, []), read)

    def _read_market(self) -> None:
        tables = {name: self.document[name] for name in MARKET_TABLES if name in self.document}
        contracts = Market(tables, built_in_families()).contracts
        if not 0 < len(contracts) <= MOST_SERIES:
            raise SettingError("series", f"a case needs from 1 to {MOST_SERIES} tables headed [[series]]")
        self.currency = contracts[0].currency
        for index, contract in enumerate(contracts):
            if contract.terms.reference_price is None:
                raise SettingError("reference_price", "is missing, and a case needs it", "series", index)
            if contract.currency != self.currency:
                problem = f"is paid in {contract.currency}, but a case is scored in one currency, {self.currency}"
                raise SettingError("code", problem, "series", index)
        tables["accounts"] = [{"id": DEALER, "cash": {self.currency: DEEP_POCKETS}}]
        self.market, self.market_text = Market(tables, built_in_families()), tomli_w.dumps(tables)
        self.contracts = {contract.code: contract for contract in self.market.contracts}

    def _schedule(self) -> Schedule:
        about, timetable, first = self.about, self.market.timetable, self.market.settings.start
        if first is None:
            raise SettingError("start", "is missing, and a case needs it", "market")
        start, end = self.instant(first), self.instant(about.end)
        if not nanoseconds(about.duration) <= end - start <= nanoseconds(LONGEST_SPAN):
            problem = f"must be after the market's start by at least `duration`, and at most {LONGEST_SPAN.days} days"
            raise SettingError("end", problem, "case")
        if about.duration > LONGEST_CASE:
            raise SettingError("duration", 'must be at most "4h"', "case")
        self.venue = Venue(self.market)  # only to look up codes and dates
        self.venue.advance(start)
        last_days = [listing.dates.last_trading_day for listing in self.venue.listings.values()]
        last = max(end if day is None else timetable.evening(day) for day in last_days)
        lengths = nanoseconds(about.duration), nanoseconds(about.night)
        return Schedule(timetable, start, end, *lengths, lambda instant: instant < last and timetable.is_open(instant))

    def _code(self, code: object) -> str:
        return queries.known_listing(self.venue, str(code)).code

    def _by_code(self, key: str, table: dict[str, int]) -> dict[str, int]:
        return dict(zip(self.known_codes(key, table), table.values(), strict=True))

    def _within(self, key: str, moment: datetime) -> int:
        instant = values.keyed(key, lambda _: self.instant(moment), moment)
        if not self.schedule.start <= instant <= self.schedule.end:
            raise SettingError(key, f"{moment} is not from {self.market.settings.start} to {self.about.end}")
        return instant

    def _trainee(self, table: Table) -> Trainee:
        trainee = values.decode(Trainee, table)
        trainee.positions = self._by_code("positions", trainee.positions)
        trainee.exposure = self._by_code("exposure", trainee.exposure)
        if not 0 < len(trainee.sizes) <= 5:
            raise SettingError("sizes", "must be a list of 1 to 5 quantities")
        return trainee

    def _scoring(self, table: Table) -> Scoring:
        scoring = values.decode(Scoring, table)
        scoring.target = self._by_code("target", scoring.target)
        return scoring

    def _value(self, table: Table) -> Value:
        value = values.decode(Value, table)
        value.series = self.known_codes("series", value.series)
        if not value.series or self.valued.intersection(value.series):
            raise SettingError("series", "must name series that are in no other [[values]]")
        if bool(value.fixing) != bool(value.fixing_times):
            raise SettingError("fixing" if value.fixing else "fixing_times", "`fixing` and `fixing_times` go together")
        self.valued.update(value.series)
        return value

    def _news(self, table: Table) -> News:
        news = values.decode(News, table)
        self._within("time", news.time)
        news.series = self.moved_series(news.series, news.move)
        if not news.headline and not news.move:
            raise SettingError("headline", "is missing, and so is `move`")
        return news

    def moved_series(self, codes: Iterable[str], move: Decimal) -> tuple[str, ...]:
        """The series that a news item moves. If it names none, all that have a fair value."""
        moved = self.known_codes("series", codes) or tuple(code for code in self.contracts if code in self.valued)
        if move and not (moved and self.valued.issuperset(moved)):
            raise SettingError("move", "needs a fair value to move, which the case's [[values]] does not give")
        for code in moved:
            terms = self.contracts[code].terms
            most = max(abs(terms.reference_price or Decimal(0)) / 2, 3 * (terms.price_limit or Decimal(0)))
            if most and abs(move) > most:  # most likely a slip, and it would decide every score
                raise SettingError("move", f"must be at most {most:f} either way in {code}, not {move}")
        return moved

    def _command(self, table: Table) -> Command:
        for key in table.keys() - COMMAND_KEYS:
            raise SettingError(key, f"unknown key; {suggestion(key, COMMAND_KEYS)}")
        instant = self._within("time", values.keyed("time", values.moment, table.get("time", "")))
        given = instruction(values.keyed("action", values.choice(*COMMANDS), table.get("action", "")), table)
        self.known_codes("series", [given.series] if given.series else [])
        return Command(instant, given)

    def _bots(self, table: Table) -> Bots:
        own_keys = values.readers(Seating)
        seating = values.decode(Seating, {key: value for key, value in table.items() if key in own_keys})
        seating.series = self.known_codes("series", seating.series) or tuple(self.contracts)
        for key, moment in (("joins", seating.joins), ("leaves", seating.leaves)):
            if moment:
                self._within(key, moment)
        given = {key: value for key, value in table.items() if key not in own_keys}
        if file := python_file(seating.kind):
            return Bots(seating, partial(own_bot, self.home / file[0], file[1], given))
        kind = bots.KINDS[values.keyed("kind", values.choice(*bots.KINDS), seating.kind)]
        return Bots(seating, partial(make, kind, bots.read_parameters(kind, given, self.schedule.speed)))

    def _background(self, table: Table) -> Background:
        background = values.decode(Background, table)
        background.series = self.known_codes("series", background.series) or tuple(self.contracts)
        if len(background.series) > 1:
            raise SettingError("series", "must name the one series in which the recording is played")
        return background


def own_bot(path: Path, name: str, given: Table) -> Strategy:
    """Loaded only when it is wanted, so that a stored round still opens once the file has gone."""
    kind = load_class(path, name)
    strategy = make(kind, {key: from_text(kind, key, str(value)) for key, value in given.items()})
    check_callbacks(strategy)
    return strategy


def read_case(path: Path, name: str | None = None, home: Path | None = None, stored_in: int = FORMAT) -> Case:
    """Reads a case file. For a stored round, `stored_in` is its journal's format, from which the market is upgraded."""
    text = read_utf8(path).decode()
    if not text.strip():
        raise InputError(f"{path}, line 1: the file is empty; `pitsim train first-orders --copy FILE` writes a case")
    make_case = partial(Case, name or path.stem, path, text, home or path.resolve().parent)
    return read_document(path, text, lambda document: make_case(upgraded_market(document, stored_in)))


def built_in_cases() -> dict[str, Path]:
    """The built-in cases in teaching order, which a number in each file's name gives."""
    return {path.stem.partition("-")[2]: path for path in sorted(BUILT_IN.glob("*.toml"))}


def find_case(given: str) -> tuple[str, Path]:
    known, path = built_in_cases(), Path(given)
    if given in known:
        return given, known[given]
    if path.exists() or path.suffix or len(path.parts) > 1:
        return path.stem, path
    raise InputError(f"there is no case or file {shown(given)}; {suggestion(given, known)}")
