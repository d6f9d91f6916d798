"""Every command that is not an order: fixings, money, and the operator's decisions."""

import shlex
from collections.abc import Mapping
from decimal import Decimal
from functools import partial
from typing import Any

import msgspec

from engine import values
from engine.errors import InputError
from engine.reference.terms import Terms
from engine.values import SettingError
from engine.written import written

ON_SERIES = ("halt", "resume", "terminate", "auction", "uncross")
ON_ACCOUNT = ("suspend", "reinstate", "liquidate")
ON_MONEY = ("deposit", "withdraw", "pledge", "release")
NEEDS = {
    **dict.fromkeys(ON_SERIES, ("series",)),
    **dict.fromkeys(ON_ACCOUNT, ("account",)),
    **dict.fromkeys(ON_MONEY, ("account", "name", "value")),
    "cancel_all": ("account",),
    "fixing": ("name", "value"),
    "list": ("series",),
    "set": ("series", "name"),
}
SETTABLE = {"settlement_price": values.number, **values.readers(Terms)}

weight = values.number_where("a percentage from 0 to 100", lambda n: 0 <= n <= 100)
rate = values.number_where("above zero, as it is an exchange rate", lambda n: n > 0)


class Instruction(msgspec.Struct, frozen=True):
    action: str
    series: str = ""
    account: str = ""
    id: str = ""
    name: str = ""
    value: Any = None
    haircut: Decimal | None = None
    published: int | None = None  # a fixing's instant, if not now

    def stored(self) -> dict[str, Any]:
        """Under the headings of an order file, so that `instruction` reads it back."""
        cells = {
            "action": self.action,
            "series": self.series,
            "account": self.account,
            "id": self.id,
            "name": self.name,
        }
        return cells | {"value": written(self.value), "haircut": written(self.haircut), "published": self.published}


def instruction(action: str, cells: Mapping[str, object]) -> Instruction:
    """Checks all that can be checked without the exchange. An empty cell is None or ""."""
    given = {key: cell for key, cell in cells.items() if cell is not None and str(cell) != ""}
    for key in NEEDS[action]:
        if key not in given:
            raise SettingError(key, f"is empty, and {action} needs it")
    fields: dict[str, Any] = {"published": given.get("published")}
    for key in ("series", "account", "id", "name"):
        if key in given:
            fields[key] = values.keyed(key, values.name, given[key])
    if action in ON_MONEY:
        fields["name"] = values.keyed("name", values.currency, fields["name"])
    elif action == "set":
        fields["name"] = values.keyed("name", values.choice(*SETTABLE), fields["name"])
    if "haircut" in given:
        fields["haircut"] = values.keyed("haircut", values.haircut, given["haircut"])
    name = fields.get("name", "")
    fields["value"] = values.keyed(
        name if action == "set" else "value", partial(read_value, action, name), given.get("value")
    )
    return Instruction(action, **fields)


def is_rate(fixing: str) -> bool:
    return "/" in fixing and not fixing.lower().endswith(".weight")


def read_value(action: str, name: str, value: object) -> object:
    if action in ON_MONEY:
        return values.amount(value)
    if action == "fixing":
        return (rate if is_rate(name) else weight if name.lower().endswith(".weight") else values.number)(value)
    if action == "list":
        return series_keys(value)
    if action != "set":
        return None
    if value is not None:
        return SETTABLE[name](value)
    if name == "reference_price" or getattr(Terms(), name, None) is not None:
        raise InputError("needs a value")
    return None  # lifts a limit, or takes back a price


def series_keys(value: object) -> Mapping[str, object]:
    """A new series' keys, which an order file writes as `key=value key=value`."""
    if value is None or isinstance(value, Mapping):
        return dict(value or {})
    try:
        return dict(pair.split("=", 1) for pair in shlex.split(str(value)))
    except ValueError:
        raise values.must_be("keys such as reference_price=1450 price_limit=70", value) from None
