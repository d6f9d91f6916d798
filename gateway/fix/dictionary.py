"""Which fields a message may and must have, and the check of a message against that."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

from gateway.fix.wire import Message

# SessionRejectReason
INVALID_TAG, MISSING_TAG, FOREIGN_TAG, NO_VALUE, WRONG_VALUE, WRONG_FORMAT = 0, 1, 2, 4, 5, 6
COMP_ID, SENDING_TIME, INVALID_TYPE, REPEATED_TAG, OUT_OF_ORDER, GROUP_COUNT = 9, 10, 11, 13, 14, 16
TEXTS = {
    INVALID_TAG: "Invalid tag number",
    MISSING_TAG: "Required tag missing",
    FOREIGN_TAG: "Tag not defined for this message type",
    NO_VALUE: "Tag specified without a value",
    WRONG_VALUE: "Value is incorrect (out of range) for this tag",
    WRONG_FORMAT: "Incorrect data format for value",
    COMP_ID: "CompID problem",
    SENDING_TIME: "SendingTime accuracy problem",
    INVALID_TYPE: "Invalid MsgType",
    REPEATED_TAG: "Tag appears more than once",
    OUT_OF_ORDER: "Tag specified out of required order",
    GROUP_COUNT: "Incorrect NumInGroup count for repeating group",
}
HEADER = frozenset(
    (8, 9, 35, 49, 56, 115, 128, 90, 91, 34, 50, 142, 57, 143, 116, 144, 129, 145, 43, 97, 52, 122, 212, 213, 347, 369)
) | {627, 628, 629, 630}
TRAILER = frozenset((93, 89, 10))
HOPS = {627: (628, 629, 630)}
ALWAYS_REQUIRED = (49, 56, 34, 52)

Check = Callable[[bytes], object]
DAY = rb"\d{4}(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])"
INTEGER: Check = re.compile(rb"-?\d{1,18}").fullmatch
YES_OR_NO: Check = {b"Y", b"N"}.__contains__
DATE: Check = re.compile(DAY).fullmatch
TIMESTAMP: Check = lru_cache(4)(
    re.compile(DAY + rb"-(?:[01]\d|2[0-3]):[0-5]\d:(?:[0-5]\d|60)(?:\.\d{1,9})?").fullmatch
)  # orders come many to a millisecond


def is_count(value: bytes) -> bool:
    return len(value) <= 18 and value.isdigit()


def is_decimal(value: bytes) -> bool:
    return value.isdigit() or value.removeprefix(b"-").replace(b".", b"", 1).isdigit()


def is_letter(value: bytes) -> bool:
    return len(value) == 1


class Reject(Exception):
    """A message breaks the session's rules."""

    def __init__(self, reason: int, tag: int | None = None) -> None:
        super().__init__(TEXTS[reason])
        self.reason, self.tag = reason, tag


class Field(NamedTuple):
    form: Check | None = None
    choices: Check | None = None


class Layout(NamedTuple):
    """A message's body. A group is the tag that counts it, and its members' tags with the one that starts it first."""

    required: Iterable[int]
    optional: Iterable[int] = ()
    groups: Mapping[int, tuple[int, ...]] = {}


class Dictionary:
    def __init__(self, fields: Mapping[int, Field], layouts: Mapping[bytes, Layout], is_whole: bool) -> None:
        """One that is not whole passes over the tags and the types of message that it does not know."""
        self.fields = fields
        self.layouts = layouts
        self.is_whole = is_whole
        # A client sends the same few shapes again and again, so each is worked out once.
        self._plans: dict[tuple[bytes, tuple[int, ...]], list[tuple[int, Check, int]]] = {}

    def check(self, message: Message) -> None:
        plan = self._plans.get((message.type, message.tags))
        if plan is None:
            plan = self._plan(message.type, message.tags)
            if len(self._plans) > 256:
                self._plans.clear()
            self._plans[message.type, message.tags] = plan
        values = message.values
        empty = values.index(b"") if b"" in values else len(values)
        for index, holds, reason in plan:
            if index < empty and not holds(values[index]):
                raise Reject(reason, message.tags[index])
        if empty < len(values):
            raise Reject(NO_VALUE, message.tags[empty])

    def _plan(self, type: bytes, tags: tuple[int, ...]) -> list[tuple[int, Check, int]]:
        """Raises what is wrong with the shape. Returns the tests of the values, each with its place and its reason."""
        part = 0
        for tag in tags:
            its_part = 0 if tag in HEADER else 2 if tag in TRAILER else 1
            if its_part < part:
                raise Reject(OUT_OF_ORDER, tag)
            part = its_part
        if type not in self.layouts and (self.is_whole or not type.isalnum() or len(type) > 3):
            raise Reject(INVALID_TYPE)
        layout = self.layouts.get(type, Layout(()))
        for tag in (*ALWAYS_REQUIRED, *layout.required):
            if tag not in tags:
                raise Reject(MISSING_TAG, tag)
        groups = {**HOPS, **layout.groups}
        members = {tag for count, group in groups.items() if count in tags for tag in group}
        allowed = {*HEADER, *TRAILER, *layout.required, *layout.optional, *groups, *members}
        plan: list[tuple[int, Check, int]] = []
        seen = set()
        for index, tag in enumerate(tags):
            if tag <= 0 or (self.is_whole and tag not in self.fields):
                raise Reject(INVALID_TAG, tag)
            if tag not in allowed:
                if self.is_whole:
                    raise Reject(FOREIGN_TAG, tag)
                continue
            if tag in seen and tag not in members:
                raise Reject(REPEATED_TAG, tag)
            seen.add(tag)
            field = self.fields.get(tag, Field())
            plan += [(index, test, why) for test, why in zip(field, (WRONG_FORMAT, WRONG_VALUE), strict=True) if test]
            if tag in groups and tag not in members:
                plan.append((index, counts(tags[index:].count(groups[tag][0])), GROUP_COUNT))
        return plan


def counts(entries: int) -> Check:
    return lambda value: is_count(value) and int(value) == entries


# What pitsim reads. Of a field that has many choices, the application refuses those that it does not offer.
FIELDS = {
    **dict.fromkeys((34, 7, 16, 36, 45, 108, 264, 267, 146), Field(is_count)),
    **dict.fromkeys((98, 265, 559), Field(INTEGER)),
    **dict.fromkeys((38, 44, 99, 111), Field(is_decimal)),
    **dict.fromkeys((43, 97, 123, 141, 8013), Field(YES_OR_NO)),
    **dict.fromkeys((52, 122, 60, 126), Field(TIMESTAMP)),
    **dict.fromkeys((40, 54, 59, 263, 269, 530), Field(is_letter)),
    432: Field(DATE),
}
TERMS = (38, 44, 99, 59, 18, 111, 126, 432, 60, 1)
PITSIM = Dictionary(
    FIELDS,
    {
        b"0": Layout((), (112,)),
        b"1": Layout((112,)),
        b"2": Layout((7, 16)),
        b"3": Layout((45,)),
        b"4": Layout((36,), (123,)),
        b"5": Layout((), (58,)),
        b"A": Layout((98, 108), (141, 553, 554, 8013)),
        b"D": Layout((11, 55, 54, 38, 40), TERMS),
        b"F": Layout((11,), (41, 37, 55, 54)),
        b"G": Layout((11,), (41, 37, 55, 54, 40, *TERMS)),
        b"H": Layout((), (11, 37, 55, 54, 790)),
        b"q": Layout((11, 530), (55, 54)),
        b"V": Layout((262, 263), (264, 265), {267: (269,), 146: (55,)}),
        b"x": Layout((320, 559), (55,)),
    },
    is_whole=False,
)
