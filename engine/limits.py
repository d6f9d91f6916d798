"""Upper limits on every size and count.

Together they keep every compiled sum in range. A position is at most MAX_ROWS x MAX_QUANTITY, under 2^61, and its worth
in kopecks at most that x MAX_TICKS x MAX_TICK_WORTH, under 2^125.
"""

MAX_QUANTITY = 10**9
MAX_TICKS = 10**11
MAX_TICK_DIGITS = 10**7  # a tick with its decimal point taken out
MAX_TICK_WORTH = 10**8  # kopecks, after conversion
MAX_DIGITS = 10**18  # a price with its decimal point taken out
MAX_PLACES = 9  # of a tick, a tick value, a rate or a share
MAX_WRITTEN_PLACES = 40  # of any other number
MAX_MONEY = 10**15  # any one amount, in whole currency units
MAX_ICEBERG_PARTS = 10**6
MAX_NAME_BYTES = 128
MAX_SERIES = 10_000  # different codes in one exchange
MAX_RECORDED_SERIES = 32_000  # in one recording
MAX_ACCOUNTS = 1_000_000  # different names in one exchange
MAX_CELLS = 1024  # in a row of a table
MAX_ROW_BYTES = 2**22
MAX_TITLE_LINES = 50  # above a table's header
MAX_SHEET_ROWS = 2**20
MAX_DOCUMENT_BYTES = 2**25  # of a file that is read whole, such as a market or a case
MAX_EXPANSION = 200  # a compressed file may unpack to this many times its size
FREE_EXPANSION = 2**26  # bytes that a file may unpack to beyond MAX_EXPANSION
MAX_DBN_HEADER_BYTES = 2**27
MAX_ROWS = 2**31 - 1
FIRST_YEAR = 1970
LAST_YEAR = 2099
MAX_SPAN_DAYS = 3660  # of one move of the clock, or of a recording; every day on the way has a clearing
