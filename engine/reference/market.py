"""A market: its timetable, families, series and accounts, checked for contradictions."""

from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from typing import Annotated

import msgspec

from engine import limits, values
from engine.errors import InputError, suggestion
from engine.reference.contracts import Contract
from engine.reference.families import Family
from engine.reference.timetable import Settings, Timetable
from engine.values import Amount, Currency, Name, SettingError, T

TABLES = ("market", "series", "accounts", "families")
UNNAMED_SECURITY = "securities"


class Pledge(msgspec.Struct, frozen=True):
    """Securities at their market value, of which the haircut does not count as funds."""

    currency: Currency
    value: Amount
    haircut: Annotated[Decimal, values.haircut] = Decimal(0)
    security: Name = UNNAMED_SECURITY


def pledges(value: object) -> tuple[Pledge, ...]:
    if isinstance(value, Mapping) and "value" not in value:
        value = [{"currency": currency, "value": worth} for currency, worth in value.items()]
    listed = [value] if isinstance(value, Mapping) else value
    return values.list_of(lambda table: values.decode(Pledge, table))(listed)


class AccountSettings(msgspec.Struct, frozen=True):
    """An `[[accounts]]` table."""

    id: Name
    cash: Annotated[dict[str, Decimal], values.table_of(values.currency, values.balance)] = msgspec.field(
        default_factory=dict
    )
    member: Name | None = None
    collateral: Annotated[tuple[Pledge, ...], pledges] = ()


class Market:
    """A market holds the timetable, series and accounts that a market file describes.

    It never changes, so any number of exchanges can share one.
    """

    def __init__(self, document: Mapping[str, object], built_in: Sequence[Family]) -> None:
        for key in document:
            if key not in TABLES:
                raise SettingError(key, f"unknown table; {suggestion(key, TABLES)}")
        settings = document.get("market", {})
        if not isinstance(settings, Mapping):
            raise SettingError("market", "must be one table, headed [market]")
        [self.timetable] = read_tables("market", [settings], self._timetable)
        self.settings = self.timetable.settings
        self.families = [*read_tables("families", document.get("families", []), Family), *built_in]
        self.contracts = read_tables("series", document.get("series", []), self.contract)
        self.accounts = read_tables(
            "accounts", document.get("accounts", []), lambda table: values.decode(AccountSettings, table)
        )
        own_families = self.families[: len(self.families) - len(built_in)]
        refuse_repeats("families", "name", [family.name.lower() for family in own_families])
        refuse_repeats("series", "code", self._first_codes())
        refuse_repeats("accounts", "id", [account.id for account in self.accounts])

    def contract(self, table: Mapping[str, object]) -> Contract:
        contract = Contract.from_table(table, self.families)
        if self.settings.start:
            contract = contract.as_of(self.settings.start.date())
        contract.check(self.timetable.calendar)
        return contract

    def _first_codes(self) -> list[str]:
        """For each series, the first code in the file that names it."""
        alike: dict[object, list[Contract]] = {}
        codes = []
        for contract in self.contracts:
            earlier = alike.setdefault(contract.parts[:2] if contract.parts else contract.code, [])
            earlier.append(contract)
            codes.append(next(other.code for other in earlier if contract.may_be(other)))
        return codes

    @staticmethod
    def _timetable(table: Mapping[str, object]) -> Timetable:
        return Timetable(values.decode(Settings, table))


def read_tables(name: str, tables: object, read: Callable[[Mapping[str, object]], T]) -> list[T]:
    if not isinstance(tables, list) or not all(isinstance(table, Mapping) for table in tables):
        raise SettingError(name, f"must be tables, each headed [[{name}]]")
    if len(tables) > (most := limits.MAX_ACCOUNTS if name == "accounts" else limits.MAX_SERIES):
        raise SettingError(name, f"a market may have {most:,}", name, most)
    results = []
    for index, table in enumerate(tables):
        try:
            results.append(read(table))
        except SettingError as error:
            raise SettingError(error.key, error.problem, name, index) from None
        except InputError as error:
            raise SettingError(name, str(error), name, index) from None
    return results


def refuse_repeats(table: str, key: str, names: Sequence[str]) -> None:
    seen = set()
    for index, name in enumerate(names):
        if name in seen:
            raise SettingError(key, f"{name!r} is listed twice", table, index)
        seen.add(name)
