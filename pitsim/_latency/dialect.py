"""What differs between FIX gateways: the version, and the further tags that each one asks for."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from engine.errors import InputError
from gateway.fix import tags
from gateway.fix.wire import encoded

BEGIN_STRINGS = {"4.2": b"FIX.4.2", "4.4": b"FIX.4.4", "5.0sp2": b"FIXT.1.1"}
RAW_DATA, DEFAULT_APPL_VER_ID = 96, 1137
HEARTBEAT = 30  # seconds
FIRST_USER_DEFINED = 5000
LENGTH_TAGS = {RAW_DATA: 95, 355: 354, 1402: 1401, 1404: 1403}  # a data field comes straight after its length

# The sub-IDs, location IDs, third parties and application versions. A gateway refuses them after a field of the body.
HEADER_TAGS = {50, 57, 115, 116, 128, 129, 142, 143, 144, 145, 347, 1128, 1129, 1156}
SESSION_OWN_TAGS = {8, 9, 10, 34, 35, 43, 49, 52, 56, 97, 122}
ORDER_OWN_TAGS = {11, 37, 38, 40, 41, 44, 54, 55, 60}
# A cancel says whose order it is and in what, but none of the order's terms.
OWNER_TAGS = {1, 58, 66, 76, 109, 376, 447, 448, 452, 453, 523, 526, 581, 583, 660, 802, 803}
INSTRUMENT_TAGS = {22, 48, 65, 106, 107, 167, 200, 201, 202, 205, 206, 207, 223, 231, 454, 455, 456, 460, 461, 541, 762}
FIX_5_CANCEL_TAGS = {100, 1133, 1300, 2376}
NEW_ORDER_ONLY_TAGS = {23, 81, 117, 140}


class Tag(NamedTuple):
    number: int
    value: str
    types: str = ""  # the MsgTypes that carry it, if the user has chosen them


def read_version(text: object) -> str:
    version = re.sub(r"^fix\.?|[ _-]", "", str(text).lower())
    version = {"42": "4.2", "44": "4.4", "50sp2": "5.0sp2"}.get(version.replace(".", ""), "")
    if not version:
        raise InputError("must be 4.2, 4.4 or 5.0sp2")
    return version


def read_tags(flag: str, texts: Iterable[str], is_for_orders: bool) -> list[Tag]:
    """No error repeats a value, which may be a secret."""
    found = []
    for text in texts:
        parts = re.fullmatch(r"(?:([DFG]{1,3}):)?([1-9][0-9]{0,8})=(.+)", text)
        if not parts or not text.isprintable() or (parts[1] and not is_for_orders):
            example = "1=ACCOUNT, or DG:18=M for some message types" if is_for_orders else "553=NAME"
            raise InputError(f"{flag}: must be a tag's number and a printable value, such as {example}")
        tag = Tag(int(parts[2]), parts[3], parts[1] or "")
        if tag.number in SESSION_OWN_TAGS or (is_for_orders and tag.number in ORDER_OWN_TAGS):
            raise InputError(f"{flag}: pitsim sets tag {tag.number} itself")
        if tag.number == tags.HEART_BT_INT and not re.fullmatch(r"[0-9]{1,6}", tag.value):
            raise InputError(f"{flag}: HeartBtInt (108) must be a whole number of seconds")
        if tag.number not in LENGTH_TAGS.values():  # a length is worked out from its data
            found.append(tag)
    return found


def written(fields: Iterable[Tag]) -> bytes:
    """In the order given, which repeating groups depend on."""
    return b"".join(
        encoded({LENGTH_TAGS[number]: len(value.encode()), number: value} if number in LENGTH_TAGS else {number: value})
        for number, value, _ in fields
    )


def with_defaults(defaults: dict[int, str], given: Sequence[Tag]) -> list[Tag]:
    numbers = {tag.number for tag in given}
    return [*(Tag(number, value) for number, value in defaults.items() if number not in numbers), *given]


class Dialect:
    def __init__(self, version: str = "4.4", logon_tags: Sequence[Tag] = (), order_tags: Sequence[Tag] = ()) -> None:
        self.version, self.logon_tags, self.order_tags = version, logon_tags, order_tags
        self.begin_string = BEGIN_STRINGS[version]
        self.password_tag = RAW_DATA if version == "4.2" else tags.PASSWORD  # 4.2 has no Password
        self.heartbeat = next((int(tag.value) for tag in logon_tags if tag.number == tags.HEART_BT_INT), HEARTBEAT)
        self.resting_tif = next((tag.value for tag in order_tags if tag.number == tags.TIME_IN_FORCE), "0").encode()

    def header(self, type: str) -> bytes:
        """The logon's header fields name the session, so every message has them."""
        session = {tag.number: tag.value for tag in self.logon_tags if tag.number in HEADER_TAGS}
        return written(with_defaults(session, [tag for tag in self._tags_of(type) if tag.number in HEADER_TAGS]))

    def logon(self, password: str | None) -> bytes:
        defaults = {tags.ENCRYPT_METHOD: "0", tags.HEART_BT_INT: str(HEARTBEAT), tags.RESET_SEQ_NUM_FLAG: "Y"}
        if password:
            defaults[self.password_tag] = password
        if self.version == "5.0sp2":
            defaults[DEFAULT_APPL_VER_ID] = "9"
        return written(with_defaults(defaults, [tag for tag in self.logon_tags if tag.number not in HEADER_TAGS]))

    def ending(self, type: str) -> bytes:
        """The fields that follow a request's own."""
        defaults = {tags.HANDL_INST: "1"} if self.version == "4.2" and type != "F" else {}
        elsewhere = HEADER_TAGS | {tags.TIME_IN_FORCE}
        return written(with_defaults(defaults, [tag for tag in self._tags_of(type) if tag.number not in elsewhere]))

    def _tags_of(self, type: str) -> list[Tag]:
        return [tag for tag in self.order_tags if type in (tag.types or self._usual_types(tag.number))]

    def _usual_types(self, number: int) -> str:
        if number in NEW_ORDER_ONLY_TAGS:
            return "D"
        in_cancels = HEADER_TAGS | OWNER_TAGS | INSTRUMENT_TAGS
        if self.version == "5.0sp2":
            in_cancels |= FIX_5_CANCEL_TAGS
        return "DFG" if number in in_cancels or number >= FIRST_USER_DEFINED else "DG"
