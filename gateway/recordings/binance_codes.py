"""The kinds of message in a Binance stream, and the fields whose keys are longer than a letter."""

UPDATE, SNAPSHOT, BEST_LEVELS, TICKER, TRADE, AGGREGATE = range(1, 7)
PREVIOUS, STREAM, DATA, SNAPSHOT_ID, BIDS, ASKS = range(1, 7)
LARGEST_TENTH = 9 * 10**17  # a number under this can take another digit in 64 bits
