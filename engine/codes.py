"""The small integers that stand for words in rows, and the words themselves. Journals store them: never renumber."""

BUY, SELL = range(2)
SIDES = ("buy", "sell")
NO_MAKER = 2  # in place of the maker's side, for an auction's trade

DAY, GTC, GTD, IOC, FOK = range(5)
TIFS = ("day", "gtc", "gtd", "ioc", "fok")
USUAL_TIF = DAY - 1  # none was given: GTD for an order with an expire time, or else DAY

OPEN, WAITING, FILLED, CANCELLED, EXPIRED, REJECTED, DONE = range(7)
STATUSES = ("open", "waiting", "filled", "cancelled", "expired", "rejected", "done")

CANCEL_INCOMING, CANCEL_RESTING, ALLOW = range(3)
SELF_TRADE_POLICIES = ("cancel_incoming", "cancel_resting", "allow")

# The engine carries out the first three itself. The fourth number is not in use.
NEW, CANCEL, AMEND = range(3)
ACTIONS = (
    *("new", "cancel", "amend", "reduce", "cancel_all"),
    *("fixing", "deposit", "withdraw", "pledge", "release", "list", "set"),
    *("halt", "resume", "terminate", "auction", "uncross", "suspend", "reinstate", "liquidate"),
)

# Bits of an order's flags.
POST_ONLY = 1
REDUCE_ONLY = 2
ICEBERG = 4
LIQUIDATION = 8
ID_IN_USE = 16
HAS_EXTRAS = 32  # a stop, an iceberg or good till a date; one test of this bit lets a plain order skip all three
RECORDED = 64  # it comes from a recording, so no rule of this exchange refuses or ends it
FLAGS = {"post_only": POST_ONLY, "reduce_only": REDUCE_ONLY}

# Bits of a holding's flags.
DROPPED, OF_A_MEMBER, WITH_EXTRAS = 1, 2, 4

# A price travels as digits and decimal places. These stand in for the places of one that has no such form.
NO_PRICE = -1
TOO_FINE = -2
TOO_LARGE = -3
IN_TICKS = -4

# Beyond every real price in ticks, so that plain comparisons treat them rightly.
FAR = 1 << 60
OFF_TICK = FAR + 1

NO_QUANTITY = -(1 << 31)
UNFIT_QUANTITY = NO_QUANTITY + 1  # a number, but a fraction or too large to hold
NO_LIMIT = 1 << 62
NO_TIME = -(1 << 62)
NEVER = 1 << 62

# Bits of a book's `attention`. The first two say that a liquidation waits for orders there.
AWAITS_BIDS, AWAITS_OFFERS, STOPS_TRIGGERED, WATCHES_EDGE, CALLS_IN_DOUBT = 1, 2, 4, 8, 16

# What a timer asks for when it falls due. Those due together go in this order.
EXPIRE_ORDER, CALL_OR_LIQUIDATE, HALT_AT_EDGE, REOPEN, UNCROSS = range(5)

# What the log of changes says of an order. TAKEN is a fill of a resting one, and follows its TRADED or CROSSED.
ENTERED, QUEUED, RESIZED, LIFTED, TAKEN, TRADED, CROSSED, ENDED, WAITS = range(9)
