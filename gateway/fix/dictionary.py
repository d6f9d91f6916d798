"""Which fields a message may and must have, and the check of a message against that."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Mapping
from typing import NamedTuple

from gateway.fix import tags
from gateway.fix.forms import has_form, instant_of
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
# Every tag of the specification's standard header and trailer, which only their places in a message concern.
HEADER = frozenset(
    (8, 9, 35, 49, 56, 115, 128, 90, 91, 34, 50, 142, 57, 143, 116, 144, 129, 145, 43, 97, 52, 122, 212, 213, 347, 369)
) | {627, 628, 629, 630}
FIXT_HEADER = HEADER | {tags.APPL_VER_ID, tags.CSTM_APPL_VER_ID, tags.APPL_EXT_ID}
TRAILER = frozenset((93, 89, 10))
HOPS = {627: (628, 629, 630)}  # NoHops, and its members
MOST_CLOCK_ERROR = 120  # seconds
ALWAYS_REQUIRED = (tags.SENDER_COMP_ID, tags.TARGET_COMP_ID, tags.MSG_SEQ_NUM, tags.SENDING_TIME)


class Reject(Exception):
    """A message breaks the session's rules."""

    def __init__(self, reason: int, tag: int | None = None) -> None:
        super().__init__(TEXTS[reason])
        self.reason, self.tag = reason, tag


class Field(NamedTuple):
    form: int = tags.AS_TEXT
    choices: frozenset[bytes] | None = None


class Test:
    """What the value at one place of a message must be."""

    def __init__(self, place: int, field: Field, entries: int) -> None:
        self.place = place
        self.form, self.choices = field
        self.entries = entries  # if it counts a group, how many there are; or else -1

    def apply(self, message: Message) -> None:
        place = self.place
        if not has_form(message.data, message.start(place), message.end(place), self.form):
            raise Reject(WRONG_FORMAT, message.tag(place))
        if self.choices is not None and message.value(place) not in self.choices:
            raise Reject(WRONG_VALUE, message.tag(place))
        if self.entries >= 0 and message.value(place).lstrip(b"0") != (b"%d" % self.entries).lstrip(b"0"):
            raise Reject(GROUP_COUNT, message.tag(place))


class Layout(NamedTuple):
    """A message's body. A group is the tag that counts it, and its members' tags with the one that starts it first."""

    required: Iterable[int]
    optional: Iterable[int] = ()
    groups: Mapping[int, tuple[int, ...]] = {}
    known: Container[int] | None = None  # the tags that exist, if not all the dictionary's: FIXT has its own few


class Dictionary:
    def __init__(
        self,
        fields: Mapping[int, Field],
        layouts: Mapping[bytes, Layout],
        is_whole: bool,
        header: frozenset[int] = HEADER,
    ) -> None:
        """Unless `is_whole`, tags and message types that are not listed are ignored instead of rejected."""
        self.fields = fields
        self.layouts = layouts
        self.is_whole = is_whole
        self.header = header
        # A client sends the same few shapes again and again, so each is worked out once.
        self._plans: dict[tuple[bytes, bytes], list[Test]] = {}

    def check(self, message: Message) -> None:
        plan = self._plans.get((message.type, message.shape))
        if plan is None:
            plan = self._plan(message.type, message.all_tags)
            if len(self._plans) > 256:
                self._plans.clear()
            self._plans[message.type, message.shape] = plan
        for test in plan:
            if test.place < message.first_empty:
                test.apply(message)
        if message.first_empty < message.count:
            raise Reject(NO_VALUE, message.tag(message.first_empty))

    def _plan(self, type: bytes, present: tuple[int, ...]) -> list[Test]:
        """Raises what is wrong with the shape. Returns the tests of the values."""
        part = 0
        for tag in present:
            its_part = 0 if tag in self.header else 2 if tag in TRAILER else 1
            if its_part < part:
                raise Reject(OUT_OF_ORDER, tag)
            part = its_part
        if type not in self.layouts and (self.is_whole or not type.isalnum() or len(type) > 3):
            raise Reject(INVALID_TYPE)
        layout = self.layouts.get(type, Layout(()))
        for tag in (*ALWAYS_REQUIRED, *layout.required):
            if tag not in present:
                raise Reject(MISSING_TAG, tag)
        groups = {**HOPS, **layout.groups}
        members = {tag for count, group in groups.items() if count in present for tag in group}
        allowed = {*self.header, *TRAILER, *layout.required, *layout.optional, *groups, *members}
        known = self.fields if layout.known is None else layout.known
        plan: list[Test] = []
        seen = set()
        for index, tag in enumerate(present):
            if tag <= 0 or (self.is_whole and tag not in known):
                raise Reject(INVALID_TAG, tag)
            if tag not in allowed:
                if self.is_whole:
                    raise Reject(FOREIGN_TAG, tag)
                continue
            if tag in seen and tag not in members:
                raise Reject(REPEATED_TAG, tag)
            seen.add(tag)
            field = self.fields.get(tag, Field())
            entries = present[index:].count(groups[tag][0]) if tag in groups and tag not in members else -1
            if field != Field() or entries >= 0:
                plan.append(Test(index, field, entries))
        return plan


class Version:
    """A version of FIX. The application writes FIX 4.4, and `translators` turn the types that differ into this one."""

    def __init__(
        self,
        begin_string: bytes,
        dictionary: Dictionary,
        translators: dict[bytes, Callable[[bytes], bytes]],
        lacks: frozenset[bytes] = frozenset(),
        appl_ver_id: bytes | None = None,
    ) -> None:
        self.begin_string = begin_string
        self.dictionary = dictionary
        self.translators = translators
        self.lacks = lacks  # the types of message that it does not have
        self.appl_ver_id = appl_ver_id  # under FIXT, whose BeginString names only the session protocol

    def translated(self, type: bytes, fields: bytes) -> bytes:
        return self.translators[type](fields) if type in self.translators else fields


def check_time(stamp: bytes, now: float) -> None:
    """Checks a SendingTime against our clock."""
    try:
        is_near = abs(instant_of(stamp[:17]) / 1e9 - now) <= MOST_CLOCK_ERROR
    except ValueError:
        is_near = False
    if not is_near:
        raise Reject(SENDING_TIME)
