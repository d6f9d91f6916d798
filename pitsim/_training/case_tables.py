"""The tables of a case file, other than those of its market. Each key is declared once, with its reader."""

from datetime import datetime, time, timedelta
from decimal import Decimal
from typing import Annotated

from msgspec import Struct, field

from engine import limits, values
from engine.values import Amount, Day, Distance, Duration, Name, Number, Positive

LONGEST_HEADLINE = 300
LONGEST_TEXT = 5000


def text(value: object) -> str:
    if not isinstance(value, str) or not 0 < len(value.strip()) <= LONGEST_TEXT:
        raise values.must_be(f"text of 1 to {LONGEST_TEXT:,} characters", value)
    return value.strip()


def headline(value: object) -> str:
    line = " ".join(value.split()) if isinstance(value, str) else ""
    if not 0 < len(line) <= LONGEST_HEADLINE or not line.replace("\u200d", "").isprintable():  # U+200D joins emoji
        raise values.must_be(f"printable text of 1 to {LONGEST_HEADLINE} characters", value)
    return line


def one_or_more(value: object) -> tuple[str, ...]:
    return values.list_of(values.name)(value if isinstance(value, list) else [value])


contracts = values.whole(-limits.MAX_QUANTITY, limits.MAX_QUANTITY)
read_seed = values.whole(0, 2**32)
Text = Annotated[str, text]
Line = Annotated[str, headline]
Moment = Annotated[datetime, values.moment]
Codes = Annotated[tuple[str, ...], one_or_more]
Contracts = Annotated[dict[str, int], values.table_of(values.name, contracts)]


class About(Struct, frozen=True):
    """`[case]`"""

    title: Name
    summary: Line
    brief: Text
    duration: Duration
    end: Moment
    night: Duration = timedelta(seconds=10)
    seed: Annotated[int, read_seed] = 0
    questions: Annotated[tuple[str, ...], values.list_of(text)] = ()


class Trainee(Struct):
    """`[trainee]`"""

    cash: Amount
    positions: Contracts = field(default_factory=dict)
    exposure: Contracts = field(default_factory=dict)
    sizes: Annotated[tuple[int, ...], values.list_of(values.whole(1, limits.MAX_QUANTITY))] = (1, 2, 5, 10, 20)


class Scoring(Struct):
    """`[scoring]`"""

    target: Contracts = field(default_factory=dict)
    miss_fine: Amount = Decimal(0)
    holding_fine: Distance = Decimal(0)
    liquidation_fine: Amount = Decimal(0)
    maker_reward: Distance = Decimal(0)


class Value(Struct):
    """`[[values]]`"""

    series: Codes
    volatility: Distance = Decimal(0)
    fixing: Name | None = None
    fixing_times: Annotated[tuple[time, ...], values.list_of(values.time_of_day)] = ()


class News(Struct):
    """`[[news]]`"""

    time: Moment
    headline: Line | None = None
    move: Number = Decimal(0)
    over: Duration = timedelta(seconds=10)
    series: Codes = ()


class Seating(Struct):
    """The keys of `[[bots]]` that are not the strategy's parameters."""

    kind: Text
    series: Codes = ()
    count: Annotated[int, values.whole(1, 20)] = 1
    joins: Moment | None = None
    leaves: Moment | None = None


class Background(Struct):
    """`[background]`"""

    recording: Text
    series: Codes = ()
    recorded_series: Name | None = None
    date: Day | None = None
    skip: Annotated[int, values.length_of_time] = 0
    speed: Positive = Decimal(1)
