"""The ways in which `Columns` can read a cell."""

WHOLE = 0
ID = 1  # up to 64 bits, of which the top one is dropped
BILLIONTHS = 2  # a decimal, rounded to nine places
PRICE = 3  # billionths already
TIME = 4  # a date and time, or an instant
WORD = 5
SIZE = 6  # a decimal that is not negative: its digits, shifted up by SIZE_SHIFT, and below them its places
TEXT_ID = 7  # any text, as a hash
SECONDS = 8  # since 1970, with a fraction
EXACT_PRICE = 9  # as BILLIONTHS, but a finer one is refused

SIZE_SHIFT = 4
EMPTY = -(1 << 63) + 1  # what an empty cell gives, and a PRICE too large to be one
LARGEST = (1 << 63) - 1
