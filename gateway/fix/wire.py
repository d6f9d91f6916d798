"""FIX messages as bytes: finding them in a stream, splitting them into fields, and framing them."""

from __future__ import annotations

from collections.abc import Mapping

from engine import bits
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
    def __init__(self, numbers: tuple[int, ...], values: list[bytes], fields: dict[int, bytes], size: int) -> None:
        self.tags = numbers
        self.values = values
        self.fields = fields  # the first value of each tag
        self.type = values[2]
        self.size = size

    def all(self, tag: int) -> list[bytes]:
        """A tag's values in a repeating group."""
        return [value for each, value in zip(self.tags, self.values, strict=True) if each == tag]


class Reader:
    def __init__(self, longest: int) -> None:
        self.longest = longest
        self.data = b""
        self.at = 0

    def feed(self, data: bytes) -> None:
        self.data = self.data[self.at :] + data if self.at < len(self.data) else data
        self.at = 0

    def next(self) -> Message | None:
        """None until the next message is whole."""
        data = self.data
        start = data.find(b"8=FIX", self.at)
        if start < 0:
            self._wait(self.at)
            return None
        at = data.find(b"\x019=", start) + 3
        length = 0
        while 3 <= at < len(data) and ord("0") <= bits.byte(data, at) <= ord("9") and length <= self.longest:
            length, at = length * 10 + bits.byte(data, at) - ord("0"), at + 1
        if length > self.longest:
            raise Oversized(f"a message may have {self.longest:,} bytes at most")
        trailer = data.find(b"\x0110=", at + length) if at >= 3 else -1
        end = data.find(b"\x01", trailer + 1) + 1 if trailer >= 0 else 0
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
        return split(data, start, end)

    def _wait(self, start: int) -> None:
        if len(self.data) - start > 2 * self.longest:
            raise Oversized(f"{len(self.data) - start:,} bytes hold no whole message")
        self.at = start


def checksum(data: bytes, start: int, end: int) -> int:
    return bits.byte_sum(data, start, end) & 255


def split(data: bytes, start: int, end: int) -> Message:
    """`data[start:end]` ends with a field's end."""
    numbers: list[int] = []
    values: list[bytes] = []
    fields: dict[int, bytes] = {}
    at, least, data_tag = start, 0, 0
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
        tag, value = sign * number, data[first:at]
        numbers.append(tag)
        values.append(value)
        fields.setdefault(tag, value)
        least = 0
        if number >= 90 and tag in DATA_TAGS and value.isdigit() and len(value) < 7:
            least, data_tag = int(value), DATA_TAGS[tag]
        at += 1
    if len(numbers) < 4 or numbers[1] != tags.BODY_LENGTH or numbers[2] != tags.MSG_TYPE:
        raise Garbled("it does not start with BeginString, BodyLength and MsgType")
    return Message(tuple(numbers), values, fields, end - start)


class Draft:
    """A buffer in which a message is built without an object for each field. Taking the bytes empties it."""

    def __init__(self) -> None:
        self.buffer = bytearray(1024)
        self.used = 0

    def text(self, tag: int, value: bytes) -> None:
        self._digits(tag, ord("="))
        self.ready(value)
        self.buffer[self.used] = SOH
        self.used += 1

    def number(self, tag: int, value: int) -> None:
        """Writes a field whose value is an integer of zero or more."""
        self._digits(tag, ord("="))
        self._digits(value, SOH)

    def ready(self, fields: bytes) -> None:
        self._make_room(len(fields) + 1)
        bits.put(self.buffer, self.used, fields)
        self.used += len(fields)

    def take(self) -> bytes:
        size, self.used = self.used, 0
        return bits.head(self.buffer, size)

    def take_message(self) -> bytes:
        """The fields, which run from MsgType on, in their frame."""
        body = self.take()
        self.text(tags.BEGIN_STRING, BEGIN_STRING)
        self.number(tags.BODY_LENGTH, len(body))
        self.ready(body)
        message = self.take()
        return message + TRAILERS[checksum(message, 0, len(message))]

    def _digits(self, value: int, ending: int) -> None:
        self._make_room(21)
        count, rest = 1, value // 10
        while rest:
            count, rest = count + 1, rest // 10
        buffer, end = self.buffer, self.used + count
        for place in range(count):
            buffer[end - 1 - place] = ord("0") + value % 10
            value //= 10
        buffer[end] = ending
        self.used = end + 1

    def _make_room(self, size: int) -> None:
        if self.used + size > len(self.buffer):
            self.buffer += bytes(self.used + size)


def encoded(fields: Mapping[int, bytes | int | str | None]) -> bytes:
    """A field whose value is None is left out."""
    values = ((tag, value) for tag, value in fields.items() if value is not None)
    return b"".join([b"%d=%b\x01" % (tag, each if type(each) is bytes else str(each).encode()) for tag, each in values])


def frame(body: bytes) -> bytes:
    draft = Draft()
    draft.ready(body)
    return draft.take_message()


TRAILERS = [b"10=%03d\x01" % total for total in range(256)]
