"""A series' contract: its code, its terms, and the dates that follow from them."""

from calendar import monthrange
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple, Self

import msgspec

from engine import exact, limits, values
from engine.reference.calendars import Calendar
from engine.reference.families import NO_FAMILY, OWN_TERMS, CodeParts, Family, identify
from engine.reference.terms import ORDINALS, WEEKDAYS, WITH_OWN_FEE, WITH_OWN_WINDOW, Terms
from engine.values import Percent, SettingError
from engine.written import written


class Dates(NamedTuple):
    """None: the series has no such day."""

    first_trading_day: date | None
    last_trading_day: date | None
    expiry_day: date | None


@dataclass(frozen=True)
class Contract:
    code: str
    family: Family
    parts: CodeParts | None
    terms: Terms
    doubts_family: bool = False  # its code fits a family that its own keys suggest was not meant

    @classmethod
    def from_table(cls, table: Mapping[str, object], families: Sequence[Family]) -> Self:
        keys = dict(table)
        if not str(keys.get("code", "")).strip():
            raise SettingError("code", "is missing")
        code = values.name(keys.pop("code"))
        named = str(keys.pop("family")) if "family" in keys else None
        has_own_terms = all(key in keys for key in OWN_TERMS)
        family, parts = identify(code, named, families, has_own_terms)
        implied: dict[str, Any] = {}
        if parts and parts.asset:
            implied["underlying"] = family.assets.get(parts.asset, None if family.assets else parts.asset)
        own = values.read_keys(Terms, keys)
        replaced = (WITH_OWN_WINDOW if "final_window" in own else {}) | (WITH_OWN_FEE if "fee" in own else {})
        terms = Terms(**(implied | family.terms | replaced | own))
        is_unlike = terms.currency != family.terms.get("currency", terms.currency) or (
            terms.final_rule == "delivery" and not {"lot", "final_rule"} & own.keys() and "lot" not in family.terms
        )
        return cls(code, family, parts, terms, named is None and has_own_terms and is_unlike)

    def stored(self) -> dict[str, Any]:
        """Its terms go under their keys in a market file, which never change."""
        terms = {key: written(value) for key, value in msgspec.structs.asdict(self.terms).items() if value is not None}
        return {"contract": (self.code, self.family.name, self.parts and tuple(self.parts)), "terms": terms}

    @classmethod
    def restored(cls, stored: Mapping[str, Any], families: Sequence[Family]) -> Self:
        code, name, parts = stored["contract"]
        family = {family.name: family for family in (NO_FAMILY, *reversed(families))}[name]
        return cls(code, family, parts and CodeParts(*parts), Terms(**values.read_keys(Terms, stored["terms"])))

    def changed(self, **terms: object) -> Self:
        return replace(self, terms=msgspec.structs.replace(self.terms, **terms))

    @property
    def tick(self) -> Decimal:
        return exact.trimmed(self._required("tick", self.terms.tick))

    @property
    def tick_value(self) -> Decimal:
        return self._required("tick_value", self.terms.tick_value)

    @property
    def currency(self) -> str:
        return self._required("currency", self.terms.currency)

    @property
    def underlying(self) -> str:
        return self._required("underlying", self.terms.underlying)

    @property
    def converted(self) -> bool:
        """Whether a tick is worth one currency and paid in another."""
        return self.terms.tick_currency not in (None, self.terms.currency)

    @property
    def has_cross_rate(self) -> bool:
        return self.terms.rate_via not in (None, self.terms.tick_currency)

    @property
    def needs_today(self) -> bool:
        return self.parts is not None and self.parts.year < 10

    @property
    def maker_fee(self) -> Decimal | Percent:
        return self.terms.fee if self.terms.maker_fee is None else self.terms.maker_fee

    @property
    def taker_fee(self) -> Decimal | Percent:
        return self.terms.fee if self.terms.taker_fee is None else self.terms.taker_fee

    def ticks(self, price: Decimal) -> Fraction:
        return Fraction(price) / Fraction(self.tick)

    def whole_ticks(self, key: str, price: Decimal) -> int:
        ticks = self.ticks(price)
        if ticks.denominator != 1:
            raise SettingError(key, f"{price:f} is not a multiple of the tick of {self.code}, {self.tick:f}")
        self.check_size(key, price)
        return ticks.numerator

    def as_of(self, today: date) -> Self:
        """The contract with a short code's one-digit year made the nearest that is not before today's."""
        if self.parts is None or not self.needs_today:
            return self
        return replace(self, parts=self.parts._replace(year=today.year + (self.parts.year - today.year) % 10))

    def code_in(self, pattern: str | None) -> str | None:
        """The code in one of its family's patterns, if it is a code of the family's own."""
        if pattern is None or self.parts is None or self.needs_today or not self._is_own_code():
            return None
        return self.family.write(pattern, self.parts)

    def may_be(self, other: Self) -> bool:
        """Whether two codes name one series, or would once a short code has its year."""
        if not (self.parts and other.parts and self.family is other.family and self._is_own_code()):
            return self.code == other.code
        cycle = 10 if self.needs_today or other.needs_today else 10_000
        same_year = (self.parts.year - other.parts.year) % cycle == 0
        return same_year and self.parts[:2] == other.parts[:2] and other._is_own_code()

    def aliases(self) -> list[str]:
        found = (self.code, self.code_in(self.family.code), self.code_in(self.family.short_code))
        return [code for code in found if code]

    def dates(self, calendar: Calendar) -> Dates:
        terms = self.terms
        last, expiry = terms.last_trading_day, terms.expiry_day
        for key, day in (("last_trading_day", last), ("expiry_day", expiry)):
            if day and not calendar.is_trading_day(day):
                raise SettingError(key, f"{day} is not a trading day; add it to `trading_days` or move it")
        # Keep the day that the family's rule names, unless the other date forces it to move. With no lag, the last
        # trading day and the expiry day are the same.
        if terms.day_of_month and (not (last or expiry) or (self.parts and terms.expiry_lag)):
            by_rule = self._day_by_rule(terms.day_of_month, calendar)
            if terms.dated == "last_trading_day" and last is None:
                last = min(by_rule, calendar.shift(expiry, -terms.expiry_lag)) if expiry else by_rule
            elif terms.dated == "expiry_day" and expiry is None:
                expiry = max(by_rule, calendar.shift(last, terms.expiry_lag)) if last else by_rule
        last = last or (expiry and calendar.shift(expiry, -terms.expiry_lag))
        expiry = expiry or (last and calendar.shift(last, terms.expiry_lag))
        if last and expiry and expiry < last:
            raise SettingError("expiry_day", f"{expiry} is before the last trading day, {last}")
        if last and terms.first_trading_day and last < terms.first_trading_day:
            raise SettingError("first_trading_day", f"is after the last trading day, {last}")
        return Dates(terms.first_trading_day, last, expiry)

    def check(self, calendar: Calendar) -> None:
        """Raises SettingError unless a series can be listed on these terms."""
        terms = self.terms
        if exact.split(self.tick)[0] > limits.MAX_TICK_DIGITS:
            raise SettingError("tick", "must have at most 7 digits")
        if exact.kopecks(self.tick_value) > limits.MAX_TICK_WORTH:
            raise SettingError("tick_value", f"must be at most {limits.MAX_TICK_WORTH // 100:,}")
        self._required("currency", terms.currency)
        if terms.final_rule in ("fixing", "index_average", "currency_fix"):
            self._required("underlying", terms.underlying)
        if terms.reference_price is not None:
            self.whole_ticks("reference_price", terms.reference_price)
        elif isinstance(terms.initial_margin, Percent):
            raise SettingError("initial_margin", "a percentage needs a `reference_price`, to value a contract at")
        if terms.months_before and not terms.day_of_month:
            raise SettingError("months_before", "needs a `day_of_month`")
        if terms.final_price is not None:
            self.check_size("final_price", terms.final_price)
        if terms.limit_move_after and terms.price_limit is None:
            raise SettingError("limit_move_after", "needs a `price_limit`")
        if (terms.basket or terms.delivery != "due") and terms.final_rule != "delivery":
            raise SettingError("basket" if terms.basket else "delivery", f"{self.code} is settled in cash")
        if terms.final_window[0] == terms.final_window[1]:
            raise SettingError("final_window", "must end after it starts")
        if not self.needs_today:
            self.dates(calendar)

    def _is_own_code(self) -> bool:
        return self.family.read(self.code) is not None

    def _day_by_rule(self, rule: str, calendar: Calendar) -> date:
        if self.parts is None:
            raise SettingError("code", f"{self.code!r} gives no month and year; set `last_trading_day`")
        years, month = divmod(self.parts.month - 1 - self.terms.months_before, 12)
        first = date(self.parts.year + years, month + 1, 1)
        ordinal, _, weekday = rule.partition(" ")
        if rule.isdigit():
            day = first.replace(day=int(rule))
        elif ordinal == "last":
            last = first.replace(day=monthrange(first.year, first.month)[1])
            day = last - timedelta((last.weekday() - WEEKDAYS.index(weekday)) % 7)
        else:
            day = first + timedelta((WEEKDAYS.index(weekday) - first.weekday()) % 7 + 7 * ORDINALS.index(ordinal))
        return calendar.roll(day, 1 if self.terms.roll == "following" else -1)

    def check_size(self, key: str, price: Decimal) -> None:
        if abs(self.ticks(price)) > limits.MAX_TICKS:
            raise SettingError(key, f"{price:f} is more than {limits.MAX_TICKS:,} ticks from zero")

    def _required(self, key: str, value: values.T | None) -> values.T:
        if value is None and self.family is NO_FAMILY:
            raise SettingError(key, f"is missing, and {self.code} has no family to take it from")
        if value is None:
            raise SettingError(key, f"is missing: the {self.family.name} family leaves it to {self.code}")
        return value
