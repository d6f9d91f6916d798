"""Changes to an input that keep most of its form, and so get further than changes to its bytes alone."""

from collections.abc import Callable
from random import Random

Blind = Callable[[bytes], bytes]  # the fuzzer's own mutation, which knows no format
Mutation = Callable[[bytes, Random, Blind], bytes]

EDGES = [
    sign * (edge + step)
    for edge in (0, 2**7, 2**15, 10**9, 2**31, 2**32, 10**11, 10**15, 10**18, 2**60, 2**62, 2**63)
    for step in (-1, 0, 1)
    for sign in (1, -1)
]
ODD_TEXTS = [
    *(b"", b" ", b"-", b".", b"0.000000001", b"1e99", b"1e-99", b"nan", b"inf", b"1/0", b"9" * 5000, b"x" * 129),
    *(b"\0", b"\xff", b'"', b"=1", "²".encode(), "٣".encode(), b"1970-01-01", b"2099-12-31", b"9999-12-31"),
]


def number_near(number: int, chance: Random) -> int:
    return chance.choice([chance.choice(EDGES), number + chance.randint(-3, 3), chance.randint(0, 12), -number])


def of_text(text: bytes, chance: Random, blind: Blind) -> bytes:
    roll = chance.random()
    if roll < 0.5 and text.removeprefix(b"-").isdigit() and len(text) < 40:
        return b"%d" % number_near(int(text), chance)
    return chance.choice(ODD_TEXTS) if roll > 0.75 else blind(text)


def of_bytes(data: bytes, chance: Random, blind: Blind) -> bytes:
    """Often keeps the length, since all that follows a shifted byte is lost."""
    if not data or chance.random() < 0.4:
        return blind(data)
    size = chance.choice([1, 1, 2, 4, 8])
    at, order = chance.randrange(len(data)), chance.choice([1, -1])
    at -= at % size * chance.randint(0, 1)
    number: int = number_near(int.from_bytes(data[at : at + size][::order]), chance) % 256**size
    return (data[:at] + number.to_bytes(size)[::order] + data[at + size :])[: len(data)]


def rearrange(parts: list[bytes], chance: Random) -> None:
    """Drops one, repeats it or moves it."""
    part = parts.pop(at := chance.randrange(len(parts)))
    for place in chance.choice([[], [at, at], [at, chance.randint(0, len(parts))], [chance.randint(0, len(parts))]]):
        parts.insert(place, part)


def of_table(data: bytes, chance: Random, blind: Blind) -> bytes:
    lines, roll = data.split(b"\n"), chance.random()
    if roll < 0.15:
        return blind(data)
    if roll < 0.3:
        rearrange(lines, chance)
        return b"\n".join(lines)
    cells = lines[row := chance.randrange(len(lines))].split(b",")
    column, other = chance.randrange(len(cells)), chance.choice(lines).split(b",")
    cells[column] = other[column % len(other)] if roll < 0.55 else of_text(cells[column], chance, blind)
    lines[row] = b",".join(cells)
    return b"\n".join(lines)
