"""The codes in Databento's market-by-order records."""

MBO = 160  # their type of record
TOP_OF_BOOK, SNAPSHOT, LEVEL, BAD_RECEIVE_TIME, MAYBE_GAP = 64, 32, 16, 8, 4
ADD, CANCEL, MODIFY, CLEAR, TRADE, FILL, NOTHING = ACTIONS = b"ACMRTFN"
BID, ASK, NEITHER = SIDES = b"BAN"
ACTION_BITS, SIDE_BITS = (sum(1 << letter - ord("A") for letter in letters) for letters in (ACTIONS, SIDES))

# In nanoseconds
LONGEST_LAG = 10**9  # by which one channel may run behind another
