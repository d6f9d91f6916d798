"""Why a command was refused, or why the exchange cancelled an order. Each is named for its rule.

Journals store the numbers, so a new reason goes at the end.
"""

(
    NONE,
    UNKNOWN_SERIES,
    UNKNOWN_ACCOUNT,
    UNKNOWN_ORDER,
    DUPLICATE_ID,
    MARKET_CLOSED,
    SERIES_NOT_OPEN,
    SERIES_EXPIRED,
    SERIES_HALTED,
    ACCOUNT_SUSPENDED,
    BAD_QUANTITY,
    OFF_TICK,
    OUTSIDE_BAND,
    POSITION_LIMIT,
    MARKET_SHARE_LIMIT,
    MARGIN_CALL,
    INSUFFICIENT_FUNDS,
    LIQUIDATION,
    SELF_TRADE,
    POST_ONLY,
    REDUCE_ONLY,
    POST_ONLY_MARKET_ORDER,
    POST_ONLY_IMMEDIATE,
    ICEBERG_MARKET_ORDER,
    ICEBERG_IMMEDIATE,
    BAD_DISPLAY,
    BAD_EXPIRE_TIME,
    STOP_PASSED,
    NOT_A_STOP,
    IN_AUCTION,
    NOT_IN_AUCTION,
) = range(31)

NAMES: dict[int, str] = {code: name.lower() for name, code in globals().items() if name.isupper() and code}
