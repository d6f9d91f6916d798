"""Reads a decimal number exactly, without making a Python object."""

from __future__ import annotations

from engine import bits, codes, limits
from engine.errors import InputError
from gateway.reading import cell_kinds
from gateway.reading.decimal_marks import DecimalMarks


class Numeral:
    """The number last read, as digits and places, with no zeros at the end of its fraction."""

    def __init__(self) -> None:
        self.digits = 0
        self.places = 0

    def read(self, text: bytes, start: int, end: int) -> bool:
        """Returns whether `text[start:end]` is a number."""
        negative = start < end and bits.byte(text, start) == ord("-")
        if negative or (start < end and bits.byte(text, start) == ord("+")):
            start += 1
        self.digits = 0
        fits = True
        seen = in_fraction = False
        zeros = exponent = 0  # zeros are held back until a digit follows them
        while start < end:
            byte = bits.byte(text, start)
            if ord("0") <= byte <= ord("9"):
                seen = True
                exponent -= in_fraction
                zeros += 1
                if byte != ord("0"):
                    fits = fits and self._scale(zeros)
                    self.digits += (byte - ord("0")) * fits
                    zeros = 0
            elif byte == ord(".") and not in_fraction:
                in_fraction = True
            else:
                break
            start += 1
        if start < end:
            written = self._exponent(text, start, end)
            if written == codes.FAR:
                return False
            exponent += written
        exponent = exponent + zeros if self.digits else 0
        if exponent < -(18 if fits else limits.MAX_PLACES):
            self.places = codes.TOO_FINE
        elif fits and self._scale(exponent):
            self.places = max(-exponent, 0)
        else:
            self.places = codes.TOO_LARGE
        if negative:
            self.digits = -self.digits
        return seen

    def read_cell(self, text: bytes, start: int, end: int, marks: DecimalMarks) -> bool:
        """Like `read`, for a table's cell, which may have a decimal comma or thousands separators."""
        may_be_thousands = 5 <= end - start <= 8 and bits.byte(text, end - 4) == ord(".") and not marks.trusts_points
        if not may_be_thousands and self.read(text, start, end):
            return True
        plain = marks.plain(text[start:end].decode()).encode()
        return self.read(plain, 0, len(plain))

    def billionths(self) -> int:
        """Rounded, since further places are a binary fraction's noise."""
        digits = abs(self.digits)
        for place in range(limits.MAX_PLACES, self.places):
            digits = (digits + 5 * (place == self.places - 1)) // 10
        for _ in range(self.places, limits.MAX_PLACES):
            digits = digits * 10 if digits < limits.MAX_DIGITS // 10 else codes.FAR
        if digits == codes.FAR or self.places < 0:
            raise InputError("a number is too large")
        return digits if self.digits >= 0 else -digits

    def exact_billionths(self) -> int:
        """Only a number with as many digits as a binary fraction is rounded, since two prices must not become one."""
        if self.places > limits.MAX_PLACES and abs(self.digits) < 100_000_000_000_000:
            raise InputError(f"a price has more than {limits.MAX_PLACES} decimal places, which is the limit")
        return self.billionths()

    def packed_size(self) -> int:
        """In the form of `cell_kinds.SIZE`."""
        digits, places = self.digits, self.places
        if places > limits.MAX_PLACES:
            digits, places = self.billionths(), limits.MAX_PLACES
            while places and not digits % 10:
                digits, places = digits // 10, places - 1
        if places < 0 or not 0 <= digits < limits.MAX_DIGITS // 10:
            raise InputError("a size is negative or too large")
        return digits << cell_kinds.SIZE_SHIFT | places

    def quantity(self) -> int:
        return self.digits if self.places == 0 and abs(self.digits) < 2**31 - 2 else codes.UNFIT_QUANTITY

    def _scale(self, powers: int) -> bool:
        for _ in range(powers):
            if self.digits >= limits.MAX_DIGITS // 10:
                return False
            self.digits *= 10
        return True

    def _exponent(self, text: bytes, start: int, end: int) -> int:
        """The value of an ending such as `e-7`, or FAR if it is something else."""
        ending = text[start + 1 : end]
        size = ending[1:] if ending[:1] in (b"+", b"-") else ending
        if bits.byte(text, start) | 32 != ord("e") or not size.isdigit() or len(size) > 6:
            return codes.FAR
        return int(ending)
