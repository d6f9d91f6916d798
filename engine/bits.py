"""Small operations near the machine. `bits.pxd` gives compiled callers each one as a machine instruction or two."""

import ctypes
from contextlib import nullcontext
from typing import Any


def bit(place: int) -> int:
    return 1 << place


def lowest(word: int) -> int:
    """The place of the lowest set bit."""
    return (word & -word).bit_length() - 1


def highest(word: int) -> int:
    """The place of the highest set bit."""
    return word.bit_length() - 1


def above(word: int, place: int) -> int:
    """The word with only its bits above `place`."""
    return word & (-2 << place)


def choose(condition: object, if_so: int, if_not: int) -> int:
    """A conditional expression with no branch, for a condition that the processor cannot predict."""
    return if_so if condition else if_not


def mix(hashed: int, word: int) -> int:
    """Stirs a word into a hash, whose top bits are the well-mixed ones."""
    return ((hashed ^ (hashed >> 32) ^ word) * 0x9E3779B97F4A7C15) & 0xFFFF_FFFF_FFFF_FFFF


def prefetch(row: object) -> None:
    """Starts loading a row into the processor's cache. Uncompiled, there is nothing to gain."""


def byte(text: bytes, index: int) -> int:
    """`text[index]`, bounds check included, without making an object."""
    return text[index]


def clamped(whole: int) -> int:
    """An integer of any size as one of 64 bits."""
    return max(1 - 2**63, min(whole, 2**63 - 1))


def piece(text: bytes, start: int, end: int) -> bytes:
    """`text[start:end]`, for bounds that are known to lie within it."""
    return text[start:end]


def int_at(packed: bytes, index: int) -> int:
    """One of the 32-bit integers that lie end to end in `packed`. It is not checked to be there."""
    return int.from_bytes(packed[4 * index : 4 * index + 4], "little", signed=True)


def word_bytes(word: int) -> bytes:
    """A word's bytes, lowest first, without the zeros at its top."""
    return word.to_bytes(8, "little").rstrip(b"\0")


def bytes_at(address: int, size: int) -> bytes:
    return ctypes.string_at(address, size)


def put(buffer: bytearray, start: int, text: bytes) -> None:
    """Overwrites part of a buffer that has room."""
    buffer[start : start + len(text)] = text


def head(buffer: bytearray, size: int) -> bytes:
    return bytes(buffer[:size])


def byte_sum(text: bytes, start: int, end: int) -> int:
    return sum(text[start:end])


def check_interrupt() -> None:
    """Lets Ctrl-C through a compiled loop. The interpreter does this by itself."""


def rarely(condition: object) -> bool:
    """The condition, with a hint to the compiler to lay out what follows from it away from the usual path."""
    return bool(condition)


def borrow(objects: list[Any], index: int) -> Any:
    """`objects[index]`, unchecked. Given to `cast`, it costs no count of references, so `nogil` code can use it."""
    return objects[index]


def pointer_to(owned: object) -> Any:
    """A reference for `cast` that is not counted. Something else must keep the object alive."""
    return owned


unlocked = nullcontext()  # in a joined module, `with bits.unlocked` lets other threads run
list_size = dict_size = set_size = len  # which `nogil` code may call


def prefetch_object(borrowed: object, size: int) -> None:
    """Starts loading so many bytes of an object."""


def little_endian(word: int, size: int) -> bytes:
    """A word's lowest bytes."""
    return word.to_bytes(8, "little")[:size]


def holds(text: bytes, start: int, wanted: bytes) -> bool:
    """`text.startswith(wanted, start)`."""
    return text.startswith(wanted, start)


def set_byte(buffer: bytearray, index: int, value: int) -> None:
    """It is not checked to be there."""
    buffer[index] = value


def buffer_sum(buffer: bytearray, size: int) -> int:
    """Of its first bytes."""
    return sum(buffer[:size])
