"""The terms of a series. A family sets some of them, and a series may set or override any."""

import re
from datetime import time, timedelta
from decimal import Decimal
from typing import Annotated, Any
from zoneinfo import ZoneInfo

import msgspec

from engine import values
from engine.reference.calendars import calendar_name
from engine.values import (
    Count,
    Currency,
    Day,
    Distance,
    Duration,
    Name,
    Number,
    Positive,
    QuotedFee,
    QuotedMargin,
    TimeOfDay,
    YesOrNo,
    Zone,
    choice,
)

ORDINALS = ("first", "second", "third", "fourth")
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
FINAL_RULES = ("last_settlement", "fixing", "index_average", "currency_fix", "delivery")


def day_rule(value: object) -> str:
    rule = " ".join(str(value).lower().split())
    if not re.fullmatch(rf"[1-9]|1\d|2[0-8]|({'|'.join(ORDINALS)}|last) ({'|'.join(WEEKDAYS)})", rule, re.ASCII):
        raise values.must_be('a day from 1 to 28, or words such as "third thursday" or "last friday"', value)
    return rule


def range_or_distance(value: object) -> tuple[Decimal, Decimal] | Decimal:
    if isinstance(value, list | tuple) or ".." in str(value):
        return values.span(values.positive)(value)
    return values.positive(value)


class Terms(msgspec.Struct, frozen=True, kw_only=True):
    # The contract
    currency: Currency | None = None
    tick: Positive | None = None
    tick_value: Positive | None = None
    tick_currency: Currency | None = None
    lot: Annotated[int, values.whole(1)] = 1
    underlying: Name | None = None

    # Dates
    calendar: Annotated[str, calendar_name] = "weekdays"
    day_of_month: Annotated[str, day_rule] | None = None
    months_before: Annotated[int, values.whole(0, 11)] = 0
    roll: Annotated[str, choice("following", "preceding")] = "following"
    dated: Annotated[str, choice("last_trading_day", "expiry_day")] = "last_trading_day"
    expiry_lag: Annotated[int, values.whole(0, 30)] = 0
    first_trading_day: Day | None = None
    last_trading_day: Day | None = None
    expiry_day: Day | None = None

    # Limits
    reference_price: Number | None = None
    price_limit: Distance | None = None
    long_limit: Count | None = None
    short_limit: Count | None = None
    max_share: Annotated[Decimal, values.share] | None = None
    share_floor: Count = 0
    limit_move_after: Duration | None = None
    limit_move_halt: Duration = timedelta(minutes=5)
    limit_move_factor: Annotated[Decimal, values.factor] = Decimal("1.5")

    # Clearing
    initial_margin: QuotedMargin | None = None
    fee: QuotedFee = Decimal(0)
    maker_fee: QuotedFee | None = None
    taker_fee: QuotedFee | None = None
    clears_intraday: YesOrNo = False
    margin_formula: Annotated[str, choice("difference", "each_price", "position")] = "difference"
    calls: Annotated[str, choice("at_clearing", "continuous")] = "at_clearing"
    call_bars_trading: YesOrNo = False
    rate_via: Currency | None = None
    rate_time: TimeOfDay = time(11, 30)
    rate_timezone: Zone = ZoneInfo("Europe/Kyiv")
    rate_band: Annotated[tuple[Decimal, Decimal] | Decimal, range_or_distance] | None = None

    # Expiry
    final_rule: Annotated[str, choice(*FINAL_RULES)] = "last_settlement"
    final_price: Number | None = None
    final_window: Annotated[tuple[time, time], values.span(values.time_of_day)] = (time(16), time(17))
    final_timezone: Zone | None = None
    final_at_close: YesOrNo = False
    final_multiplier: Positive = Decimal(1)
    final_step: Positive | None = None
    final_within_band: YesOrNo = False
    final_tolerance: Distance | None = None
    final_margin_capped: YesOrNo = False
    basket: Annotated[dict[str, Decimal], values.table_of(values.name, values.positive)] | None = None
    delivery: Annotated[str, choice("due", "cancelled")] = "due"


# A family's time zone and closing-time warning belong to its own window, so a series that sets a window drops them.
WITH_OWN_WINDOW: dict[str, Any] = {"final_timezone": None, "final_at_close": False}
# A series that sets `fee` drops its family's maker and taker fees, which would override it.
WITH_OWN_FEE: dict[str, Any] = {"maker_fee": None, "taker_fee": None}
