"""The words of an order, as a file or a caller may write them."""

import re
from datetime import date

from engine import codes, values
from engine.errors import InputError
from engine.reference.timetable import Timetable

FILE_ACTIONS = tuple(action for action in codes.ACTIONS if action != "reduce")
OTHER_SIDES = {
    **dict.fromkeys(("b", "купівля", "покупка", "купля", "купити", "купить"), "buy"),
    **dict.fromkeys(("s", "продаж", "продажа", "продати", "продать"), "sell"),
}


def action(word: object) -> int:
    joined = re.sub(r"[ -]+", "_", str(word or "new"))
    return codes.ACTIONS.index(values.keyed("action", values.choice(*FILE_ACTIONS), joined))


def side(word: object) -> int:
    spelled = OTHER_SIDES.get(str(word).strip().lower(), word)
    return codes.SIDES.index(values.keyed("side", values.choice(*codes.SIDES), spelled))


def tif(word: object) -> int:
    return codes.TIFS.index(values.keyed("tif", values.choice(*codes.TIFS), word)) if word else codes.USUAL_TIF


def flags(words: object) -> int:
    joined = re.sub(r"(?i)[ -](?=only\b)", "_", str(words))
    named = {values.keyed("flags", values.choice(*codes.FLAGS), word) for word in re.findall(r"[^\s,;|+]+", joined)}
    return sum(codes.FLAGS[word] for word in named)


def instant(value: object, timetable: Timetable) -> int:
    moment = values.moment(value)
    try:
        return timetable.instant(moment)
    except InputError as error:
        raise InputError(f"'{value}' {error}") from None


def expire_time(value: object, timetable: Timetable) -> int:
    return values.keyed("expire_time", lambda each: evening_or_instant(each, timetable), value)


def evening_or_instant(value: object, timetable: Timetable) -> int:
    """A date alone means that day's evening clearing."""
    try:
        date.fromisoformat(str(value))
    except ValueError:
        return instant(value, timetable)
    return timetable.evening(values.day(value))
