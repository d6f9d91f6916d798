"""Turns text in any encoding that a spreadsheet saves into UTF-8."""

import codecs
import re
import warnings
from collections.abc import Iterator
from itertools import chain

from engine.errors import InputError, shown
from gateway.reading.notation import remedy

# The longer marks come first, as UTF-32's starts with UTF-16's.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
CYRILLIC, WESTERN = "cp1251", "cp1252"
HIGH_LETTER = rb"[\xc0-\xff\xa5\xa8\xaa\xaf\xb2-\xb4\xb8\xba\xbf\x8a\x8c\x8e\x9a\x9c\x9e]"  # in either of the two
WORD = re.compile(rb"(?:[A-Za-z]|%s)+" % HIGH_LETTER)
# A Western word has an accent here and there among plain letters.
CYRILLIC_WORD = re.compile(rb"%s{3}|^%s+$" % (HIGH_LETTER, HIGH_LETTER))
NOT_ASCII = re.compile(rb"[\x80-\xff]")
SAMPLE = 1 << 16


def as_utf8(pieces: Iterator[bytes], source: object, code_page: str | None = None) -> Iterator[bytes]:
    """With no byte-order mark. `code_page` is for text that turns out not to be Unicode."""
    encoding, first = unicode_form(next(pieces, b""))
    rest = chain([first], pieces)
    if encoding is None:
        for piece in rest:
            if not piece.isascii():
                if not reads_either_way(piece := piece + next(rest, b"")) or code_page:
                    break
                piece = piece.decode(WESTERN).encode()
            yield piece
        else:
            return
        # Whatever comes before a fault goes first, so that whoever counts lines has reached it.
        start = piece.rfind(b"\n", 0, next(NOT_ASCII.finditer(piece)).start()) + 1
        try:
            encoding = "utf-8" if is_utf8(piece) else code_page or likely_code_page(piece[start:], source)
        except InputError:
            yield piece[:start]
            raise
        rest = chain([piece], rest)
    yield from decoded(rest, encoding)


def decoded(pieces: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)()
    for piece in chain(filter(None, pieces), [b""]):
        try:
            yield decoder.decode(piece, final=not piece).encode()
        except UnicodeDecodeError as error:
            yield error.object[: error.start].decode(encoding, errors="replace").encode()
            byte = error.object[error.start]
            raise InputError(f"byte {byte:#04x} is not {encoding.upper()} text; save the file as UTF-8") from None
        except UnicodeError:
            raise InputError(f"is not {encoding.upper()} text; save the file as UTF-8") from None


def unicode_form(start: bytes) -> tuple[str | None, bytes]:
    """The encoding that the start of a file shows, if any, and that start without its mark."""
    for mark, encoding in MARKS.items():
        if start.startswith(mark):
            return encoding, start.removeprefix(mark)
    # With no mark, UTF-16 shows in the zero beside each digit and separator.
    even, odd = start[:4096:2].count(0), start[1:4096:2].count(0)
    if max(even, odd) * 8 > len(start[:4096]) and min(even, odd) * 16 < max(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le", start
    return None, start


def is_utf8(piece: bytes) -> bool:
    """Whether text is UTF-8, or mostly so, since a damaged file must not be taken for another encoding."""
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(piece)
    faults = text.count("\ufffd")
    return not faults or len(text) - len(text.encode("ascii", "ignore")) > 2 * faults


def reads_either_way(piece: bytes) -> bool:
    """Whether both code pages give the same text, as when only the spaces in large numbers are not ASCII."""
    try:
        return piece.decode(CYRILLIC) == piece.decode(WESTERN)
    except UnicodeDecodeError:
        return False


def likely_code_page(text: bytes, source: object) -> str:
    words = dict.fromkeys(word for word in WORD.findall(text[:SAMPLE]) if not word.isascii())
    cyrillic = [word for word in words if CYRILLIC_WORD.search(word)]
    western = [word for word in words if not CYRILLIC_WORD.search(word)]
    if len(cyrillic) == len(western):
        example = next(iter(words), None) or b"".join(NOT_ASCII.findall(text)[:10])
        readings = " or ".join(shown(example.decode(each, "replace")) for each in (CYRILLIC, WESTERN))
        raise InputError(f"is not UTF-8, and may say {readings}; {remedy('encoding', CYRILLIC, WESTERN)}")
    code_page, example = (CYRILLIC, cyrillic[0]) if len(cyrillic) > len(western) else (WESTERN, western[0])
    reading = f"Windows-{code_page[2:]}, in which it has {shown(example.decode(code_page, 'replace'))}"
    warnings.warn(f"{source}: is read as {reading}; if that is wrong, {remedy('encoding', 'NAME')}", stacklevel=1)
    return code_page


def glimpse(start: bytes) -> str:
    """Enough of the start of what may be a text file to tell what it holds."""
    encoding, text = unicode_form(start[:SAMPLE])
    return text.decode(encoding or ("utf-8" if is_utf8(text) else CYRILLIC), errors="replace")
