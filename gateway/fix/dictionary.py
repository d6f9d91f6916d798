"""Which fields a message may and must have, and the check of a message against that."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from gateway.fix import tags
from gateway.fix.forms import has_form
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
TRAILER = frozenset((93, 89, 10))
HOPS = {627: (628, 629, 630)}  # NoHops, and its members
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


class Dictionary:
    def __init__(self, fields: Mapping[int, Field], layouts: Mapping[bytes, Layout], is_whole: bool) -> None:
        """Unless `is_whole`, tags and message types that are not listed are ignored instead of rejected."""
        self.fields = fields
        self.layouts = layouts
        self.is_whole = is_whole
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
            its_part = 0 if tag in HEADER else 2 if tag in TRAILER else 1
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
        allowed = {*HEADER, *TRAILER, *layout.required, *layout.optional, *groups, *members}
        plan: list[Test] = []
        seen = set()
        for index, tag in enumerate(present):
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
            entries = present[index:].count(groups[tag][0]) if tag in groups and tag not in members else -1
            if field != Field() or entries >= 0:
                plan.append(Test(index, field, entries))
        return plan


# What pitsim reads. Of a field that has many choices, the application refuses those that it does not offer.
FIELDS = {
    **dict.fromkeys(
        (
            tags.MSG_SEQ_NUM,
            tags.BEGIN_SEQ_NO,
            tags.END_SEQ_NO,
            tags.NEW_SEQ_NO,
            tags.REF_SEQ_NUM,
            tags.HEART_BT_INT,
            tags.MARKET_DEPTH,
            tags.NO_MD_ENTRY_TYPES,
            tags.NO_RELATED_SYM,
        ),
        Field(tags.AS_COUNT),
    ),
    **dict.fromkeys(
        (tags.ENCRYPT_METHOD, tags.MD_UPDATE_TYPE, tags.SECURITY_LIST_REQUEST_TYPE), Field(tags.AS_INTEGER)
    ),
    **dict.fromkeys((tags.ORDER_QTY, tags.PRICE, tags.STOP_PX, tags.MAX_FLOOR), Field(tags.AS_DECIMAL)),
    **dict.fromkeys(
        (tags.POSS_DUP_FLAG, tags.POSS_RESEND, tags.GAP_FILL_FLAG, tags.RESET_SEQ_NUM_FLAG, tags.CANCEL_ON_DISCONNECT),
        Field(tags.AS_YES_OR_NO),
    ),
    **dict.fromkeys(
        (tags.SENDING_TIME, tags.ORIG_SENDING_TIME, tags.TRANSACT_TIME, tags.EXPIRE_TIME), Field(tags.AS_TIMESTAMP)
    ),
    **dict.fromkeys(
        (
            tags.ORD_TYPE,
            tags.SIDE,
            tags.TIME_IN_FORCE,
            tags.SUBSCRIPTION_REQUEST_TYPE,
            tags.MD_ENTRY_TYPE,
            tags.MASS_CANCEL_REQUEST_TYPE,
        ),
        Field(tags.AS_LETTER),
    ),
    tags.EXPIRE_DATE: Field(tags.AS_DATE),
}
TERMS = (
    tags.ORDER_QTY,
    tags.PRICE,
    tags.STOP_PX,
    tags.TIME_IN_FORCE,
    tags.EXEC_INST,
    tags.MAX_FLOOR,
    tags.EXPIRE_TIME,
    tags.EXPIRE_DATE,
    tags.TRANSACT_TIME,
    tags.ACCOUNT,
)
PITSIM = Dictionary(
    FIELDS,
    {
        b"0": Layout((), (tags.TEST_REQ_ID,)),
        b"1": Layout((tags.TEST_REQ_ID,)),
        b"2": Layout((tags.BEGIN_SEQ_NO, tags.END_SEQ_NO)),
        b"3": Layout((tags.REF_SEQ_NUM,)),
        b"4": Layout((tags.NEW_SEQ_NO,), (tags.GAP_FILL_FLAG,)),
        b"5": Layout((), (tags.TEXT,)),
        b"A": Layout(
            (tags.ENCRYPT_METHOD, tags.HEART_BT_INT),
            (tags.RESET_SEQ_NUM_FLAG, tags.USERNAME, tags.PASSWORD, tags.CANCEL_ON_DISCONNECT),
        ),
        b"D": Layout((tags.CL_ORD_ID, tags.SYMBOL, tags.SIDE, tags.ORDER_QTY, tags.ORD_TYPE), TERMS),
        b"F": Layout((tags.CL_ORD_ID,), (tags.ORIG_CL_ORD_ID, tags.ORDER_ID, tags.SYMBOL, tags.SIDE)),
        b"G": Layout(
            (tags.CL_ORD_ID,), (tags.ORIG_CL_ORD_ID, tags.ORDER_ID, tags.SYMBOL, tags.SIDE, tags.ORD_TYPE, *TERMS)
        ),
        b"H": Layout((), (tags.CL_ORD_ID, tags.ORDER_ID, tags.SYMBOL, tags.SIDE, tags.ORD_STATUS_REQ_ID)),
        b"q": Layout((tags.CL_ORD_ID, tags.MASS_CANCEL_REQUEST_TYPE), (tags.SYMBOL, tags.SIDE)),
        b"V": Layout(
            (tags.MD_REQ_ID, tags.SUBSCRIPTION_REQUEST_TYPE),
            (tags.MARKET_DEPTH, tags.MD_UPDATE_TYPE),
            {tags.NO_MD_ENTRY_TYPES: (tags.MD_ENTRY_TYPE,), tags.NO_RELATED_SYM: (tags.SYMBOL,)},
        ),
        b"x": Layout((tags.SECURITY_REQ_ID, tags.SECURITY_LIST_REQUEST_TYPE), (tags.SYMBOL,)),
    },
    is_whole=False,
)
