"""FIX messages as bytes: finding them in a stream, splitting them into fields, and framing them."""

from __future__ import annotations

from collections.abc import Mapping

from engine import bits, rows
from engine.table import Table
from gateway.fix import tags

BEGIN_STRING = b"FIX.4.4"
SOH = 1
# A field that gives the length of the next, and the tag of that one, which may then hold any byte.
DATA_TAGS = {93: 89} | {tag: tag + 1 for tag in (90, 95, 212, *range(348, 365, 2), 445, 618, 621)}


class Garbled(Exception):
    """Bytes that are not a message. The reader has passed over them."""


class Oversized(Exception):
    """A message is too long, so the reader cannot tell where the next one starts."""


class Message:
    """The bytes as they came, with where each value lies. A value becomes an object only when it is asked for."""

    data: bytes
    size: int
    type: bytes
    count: int  # of fields
    shape: bytes  # the tags, as 32-bit integers
    bounds: bytes  # each value's start and end, likewise
    first_empty: int  # the place of the first field with no value; `count` if there is none
    _fields: dict[int, bytes] | None

    @property
    def all_tags(self) -> tuple[int, ...]:
        return tuple([bits.int_at(self.shape, place) for place in range(self.count)])

    @property
    def values(self) -> list[bytes]:
        return [self.value(place) for place in range(self.count)]

    @property
    def fields(self) -> dict[int, bytes]:
        """The first value of each tag."""
        if self._fields is None:
            self._fields = {}
            for place in range(self.count):
                self._fields.setdefault(bits.int_at(self.shape, place), self.value(place))
        return self._fields

    def value(self, place: int) -> bytes:
        if not 0 <= place < self.count:
            raise IndexError(place)
        return bits.piece(self.data, self.start(place), self.end(place))

    def tag(self, place: int) -> int:
        """This and the next three take a place below `count`, and do not check it."""
        return bits.int_at(self.shape, place)

    def start(self, place: int) -> int:
        return bits.int_at(self.bounds, 2 * place)

    def end(self, place: int) -> int:
        return bits.int_at(self.bounds, 2 * place + 1)

    def holds(self, place: int, value: bytes) -> bool:
        return self.end(place) - self.start(place) == len(value) and bits.holds(self.data, self.start(place), value)

    def says(self, tag: int, value: bytes) -> bool:
        """Whether this is the tag's first value."""
        place = self.place(tag)
        return place < self.count and self.holds(place, value)

    def whole_number(self, tag: int) -> int:
        """The tag's first value, or -1 if that is missing or is not a number of up to 18 digits."""
        place, number = self.place(tag), 0
        if place == self.count or not 0 < self.end(place) - self.start(place) < 19:
            return -1
        for index in range(self.start(place), self.end(place)):
            if not ord("0") <= bits.byte(self.data, index) <= ord("9"):
                return -1
            number = number * 10 + bits.byte(self.data, index) - ord("0")
        return number

    def get(self, tag: int) -> bytes | None:
        """The tag's first value."""
        place = self.place(tag)
        return self.value(place) if place < self.count else None

    def required(self, tag: int) -> bytes:
        """The first value of a tag that the dictionary has found to be there."""
        place = self.place(tag)
        if place == self.count:
            raise KeyError(tag)
        return self.value(place)

    def has(self, tag: int) -> bool:
        return self.place(tag) < self.count

    def all(self, tag: int) -> list[bytes]:
        """A tag's values in a repeating group."""
        return [self.value(place) for place in range(self.count) if bits.int_at(self.shape, place) == tag]

    def place(self, tag: int) -> int:
        """Where the tag first stands, or else `count`."""
        place = 0
        while place < self.count and bits.int_at(self.shape, place) != tag:
            place += 1
        return place


class Reader:
    def __init__(self, longest: int) -> None:
        self.longest = longest
        self.data = b""
        self.at = 0
        self.last_shape = b""  # most messages share it, and its hash is then worked out once
        self.shape, self.bounds = Table(rows.Number, 64), Table(rows.Number, 128)  # of the message being split

    def feed(self, data: bytes) -> None:
        self.data = self.data[self.at :] + data if self.at < len(self.data) else data
        self.at = 0

    def next(self) -> Message | None:
        """None until the next message is whole."""
        data = self.data
        if self.at == len(data):
            return None
        start = find(data, b"8=FIX", self.at)
        if start < 0:
            self._wait(self.at)
            return None
        at = find(data, b"\x019=", start) + 3
        length = 0
        while 3 <= at < len(data) and ord("0") <= bits.byte(data, at) <= ord("9") and length <= self.longest:
            length, at = length * 10 + bits.byte(data, at) - ord("0"), at + 1
        if length > self.longest:
            raise Oversized(f"a message may have {self.longest:,} bytes at most")
        trailer = find(data, b"\x0110=", at + length) if at >= 3 else -1
        end = find(data, b"\x01", trailer + 1) + 1 if trailer >= 0 else 0
        if not end:
            self._wait(start)
            return None
        self.at = end
        if trailer != at + length or end != trailer + 8 or bits.byte(data, at) != SOH:
            raise Garbled("its BodyLength is wrong")
        stated = 0
        for index in range(trailer + 4, end - 1):
            stated = stated * 10 + bits.byte(data, index) - ord("0")
        if stated != checksum(data, start, trailer + 1):
            raise Garbled("its CheckSum is wrong")
        return self._split(data if end - start == len(data) else bits.piece(data, start, end))

    def _split(self, data: bytes) -> Message:
        """`data` ends with a field's end."""
        self.shape.count = self.bounds.count = 0
        at, end, least, data_tag, first_empty = 0, len(data), 0, 0, -1
        while at < end:
            sign = -1 if bits.byte(data, at) == ord("-") else 1
            first = at = at + (sign < 0)
            number = 0
            while ord("0") <= bits.byte(data, at) <= ord("9") and at - first < 9:
                number, at = number * 10 + bits.byte(data, at) - ord("0"), at + 1
            if sign * number != data_tag:
                # Only a data field may hold a separator: a reply may echo any other value, and would be broken by one.
                least = 0
            if at == first or bits.byte(data, at) != ord("=") or at + least >= end - 1:
                raise Garbled("a field has no tag")
            first, at = at + 1, at + 1 + least
            while bits.byte(data, at) != SOH:
                at += 1
            if at == first and first_empty < 0:
                first_empty = self.shape.count
            push(self.shape, sign * number)
            push(self.bounds, first)
            push(self.bounds, at)
            least = 0
            if number >= 90 and sign * number in DATA_TAGS and data[first:at].isdigit() and at - first < 7:
                least, data_tag = int(data[first:at]), DATA_TAGS[sign * number]
            at += 1
        count, shape = self.shape.count, self._shape()
        if count < 4 or bits.int_at(shape, 1) != tags.BODY_LENGTH or bits.int_at(shape, 2) != tags.MSG_TYPE:
            raise Garbled("it does not start with BeginString, BodyLength and MsgType")
        message = Message.__new__(Message)
        message.data, message.size, message.shape, message.count = data, end, shape, count
        message.bounds, message.first_empty = self.bounds.cut(0, 2 * count), count if first_empty < 0 else first_empty
        message.type, message._fields = message.value(2), None
        return message

    def _shape(self) -> bytes:
        same, count = 0, self.shape.count
        if len(self.last_shape) == 4 * count:
            while same < count and bits.int_at(self.last_shape, same) == rows.number(self.shape, same).number:
                same += 1
        if same < count:
            self.last_shape = self.shape.cut(0, count)
        return self.last_shape

    def _wait(self, start: int) -> None:
        if len(self.data) - start > 2 * self.longest:
            raise Oversized(f"{len(self.data) - start:,} bytes hold no whole message")
        self.at = start


def checksum(data: bytes, start: int, end: int) -> int:
    return bits.byte_sum(data, start, end) & 255


def find(data: bytes, wanted: bytes, start: int) -> int:
    """`data.find`, which is called only if the text is not within a few bytes, as it nearly always is."""
    for at in range(start, min(start + 16, len(data) - len(wanted) + 1)):
        same = 0
        while same < len(wanted) and bits.byte(data, at + same) == bits.byte(wanted, same):
            same += 1
        if same == len(wanted):
            return at
    return data.find(wanted, start)


def push(table: Table, number: int) -> None:
    index = rows.append(table)
    rows.number(table, index).number = number


def encoded(fields: Mapping[int, bytes | int | str | None]) -> bytes:
    """A field whose value is None is left out."""
    values = ((tag, value) for tag, value in fields.items() if value is not None)
    return b"".join([b"%d=%b\x01" % (tag, each if type(each) is bytes else str(each).encode()) for tag, each in values])


def decoded(fields: bytes) -> dict[int, bytes]:
    """Undoes `encoded`, for fields of our own that have no repeating group."""
    pairs = [field.partition(b"=") for field in fields.split(b"\x01")]
    return {int(tag): value for tag, _, value in pairs if tag}


def merged(fields: bytes, changes: Mapping[int, bytes | int | str | None]) -> bytes:
    """A change whose value is None removes the field."""
    return encoded({**decoded(fields), **changes})


def text_field(text: str) -> bytes:
    return encoded({tags.TEXT: text.encode(errors="replace").replace(b"\x01", b" ")}) if text else b""


def opened(message: bytes) -> tuple[bytes, bytes, bytes]:
    """Splits a message that we sent into its type, its SendingTime, and the fields after the usual header."""
    _, _, type, _, _, sent, _, rest = message.split(b"\x01", 7)
    return type[3:], sent[3:], rest[: len(rest) - len(b"10=000\x01")]


def frame(body: bytes, begin_string: bytes = BEGIN_STRING) -> bytes:
    """A whole message, from its fields from MsgType on."""
    message = b"8=%b\x019=%d\x01%b" % (begin_string, len(body), body)
    return message + TRAILERS[checksum(message, 0, len(message))]


TRAILERS = [b"10=%03d\x01" % total for total in range(256)]
