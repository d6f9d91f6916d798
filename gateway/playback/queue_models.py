"""Queue models. When a level shrinks with no trade, a model says how much of the fall was ahead of our order."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from engine import values

MOST_RISES = 256  # that a queue remembers


class Queue(NamedTuple):
    """The recorded quantity on either side of one order of ours."""

    ahead: int
    behind: int
    rises: tuple[int, ...] = ()  # what has joined behind it and is still there, oldest first


QueueModel = Callable[[Queue, int], Queue]  # the queue after a fall


def split(queue: Queue, fall: int, ahead: int) -> Queue:
    """Takes a fall off a queue: so much from ahead, or as near to that as there is room for."""
    ahead = min(max(ahead, fall - queue.behind), queue.ahead)
    return Queue(queue.ahead - ahead, queue.behind - fall + ahead)


def cautious(queue: Queue, fall: int) -> Queue:
    """The fall was behind us, as far as it can be."""
    return split(queue, fall, 0)


def hopeful(queue: Queue, fall: int) -> Queue:
    """The fall was ahead of us, as far as it can be."""
    return split(queue, fall, fall)


def power(exponent: float, queue: Queue, fall: int) -> Queue:
    """The fall is shared in proportion to a power of what is ahead and what is behind."""
    most = max(queue.ahead, queue.behind)
    ahead, behind = (queue.ahead / most) ** exponent, (queue.behind / most) ** exponent
    return split(queue, fall, round(fall * ahead / (ahead + behind)))


def matching(queue: Queue, fall: int) -> Queue:
    """The fall undoes the latest rise of that very size, or else part of the latest larger one.

    If none is as large, it was an order from before ours.
    """
    rises = queue.rises
    latest_first = range(len(rises) - 1, -1, -1)
    place = next((each for each in latest_first if rises[each] == fall), None)
    place = next((each for each in latest_first if rises[each] > fall), None) if place is None else place
    if place is None:
        after = split(queue, fall, fall)
        return after._replace(rises=without(rises[::-1], queue.behind - after.behind)[::-1])
    rest = (rises[place] - fall,) * (rises[place] > fall)
    return Queue(queue.ahead, queue.behind - fall, rises[:place] + rest + rises[place + 1 :])


def without(rises: tuple[int, ...], quantity: int) -> tuple[int, ...]:
    """What is left when a quantity has gone from the first of them."""
    for place, rise in enumerate(rises):
        if quantity < rise:
            return (rise - quantity, *rises[place + 1 :])
        quantity -= rise
    return ()


def resized(queue: Queue, size: int, model: QueueModel) -> Queue:
    """The queue once its level has a new size. Whatever joins goes behind us."""
    change = size - queue.ahead - queue.behind
    if change > 0:
        return Queue(queue.ahead, queue.behind + change, (*queue.rises[1 - MOST_RISES :], change))
    return model(queue, -change) if change else queue


def traded(queue: Queue, quantity: int) -> Queue:
    """A trade takes from the front."""
    passed = min(max(quantity - queue.ahead, 0), queue.behind)
    return Queue(max(queue.ahead - quantity, 0), queue.behind - passed, without(queue.rises, passed))


MODELS: dict[str, QueueModel] = {"cautious": cautious, "matching": matching, "hopeful": hopeful}
USUAL_MODEL = "matching"


def model_name(value: object) -> str:
    name = str(value).strip().lower()
    if name not in MODELS and not (re.fullmatch(r"power:\d{1,2}(\.\d{1,3})?", name) and float(name[6:])):
        raise values.must_be("cautious, matching, hopeful, or power:N with N above 0 and under 100", value)
    return name


def model_named(name: str) -> QueueModel:
    return MODELS.get(name) or partial(power, float(name.removeprefix("power:")))
