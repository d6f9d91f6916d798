"""What a recorded event can be. `tape.Event` says which of its fields each kind uses."""

ADD = 0  # an order arrives. With tif IOC or FOK it never rests
CANCEL = 1
REDUCE = 2  # a quantity is taken off an order
MODIFY = 3  # an order gets a new price and remainder, and perhaps a new id
EXECUTE = 4  # a resting order trades
DEPTH = 5  # a price level's new size
TOP = 6  # the same, for the best level, so any better one is gone
TRADE = 7  # a trade in a feed of price levels
PRINT = 8  # a trade of an order that was never on display, or in an auction
HIDE = 9  # a price level passes out of the recording's view
CLEAR = 10  # the book is emptied
GAP = 11  # the recording says that it may have missed something
HALT = 12
RESUME = 13
INSTRUCTION = 14  # a fixing or an operator's decision, from an order file
CALL = 15  # orders gather for an auction, until the instant in its id
ROLL = 16  # a continuous symbol stands for this series from now on

# Bits of an event's flags.
LOGGED = 1  # from a log, in which an aggressor is an ADD with its executions straight after it
REMATCHED = 2  # from a log that `replay` gives to the engine to match afresh
AWAITED = 4  # an execution that a later REDUCE or MODIFY will repeat, or a TRADE that comes before its DEPTH
JOINED = 8  # an execution that is part of the trade before it
UNPRINTED = 16  # an execution whose trade is a PRINT of its own
AUCTION = 32
PARTIAL = 64  # from a feed that shows only the best levels, and whose ids give the order of its queues
SNAPSHOT = 128  # an order that was in the book before it was reported
LOST = 256  # a GAP after which the book is unknown until the next CLEAR
UNSURE = 512  # from a feed in which a level that has not been shown may still be there
HIDDEN = 1024  # a TRADE that met no order on display

NO_ID = -1
LARGEST_ID = (1 << 63) - 1
STAND_IN = 1 << 62  # and up: the id of all that a partial feed shows at a price but does not name
NO_SIDE = 2
NO_PRICE = 1 << 60
NO_INTEREST = -1
PLACE_BITS = 48  # of an event's `place`; those above them count the files
LONGEST_TRADE_LAG = 50_000_000  # nanoseconds by which a TRADE may come after the fall in depth that it causes
LONGEST_DEPTH_LAG = 2_000_000_000  # by which that fall may come after the TRADE
LONGEST_MESSAGE_LAG = 5_000_000_000  # by which one kind of a stream's messages may arrive behind another
MOST_MESSAGES_HELD = 1 << 19  # while they are put in order
DAY = 86_400 * 10**9
END_OF_TIME = 4_102_444_800 * 10**9  # the year 2100
