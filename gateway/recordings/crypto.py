"""What a crypto venue's name and a symbol say of the contract. The feeds themselves give no terms."""

import re
from decimal import Decimal
from typing import NamedTuple

from gateway.recordings.homes import NOWHERE

QUOTED_IN = re.compile(r"(FDUSD|USDT|USDC|BUSD|USD|EUR|GBP|JPY|KRW|TRY|BRL|DAI|BTC|ETH|BNB)(?:[-_].*|PERP|M)?$")
# By Tardis' names. These give sizes in coins, so a point on one unit of size is worth one unit of the currency.
SPOT = {"binance", "binance-us", "bybit-spot", "coinbase", "kraken", "bitstamp", "gemini", "bitfinex", "okex", "huobi"}
SPOT |= {"kucoin", "gate-io", "poloniex"}
LINEAR = {"binance-futures", "bybit", "dydx", "hyperliquid"}
INVERSE = {
    "binance-delivery": r".*",
    "binance-futures": r".*USD_(PERP|\d{6})",
    "bybit": r".*USD([HMUZ]\d\d)?",
    "bitmex": r"XBT(USD|EUR|[FGHJKMNQUVXZ]\d\d)",
    "deribit": r"(BTC|ETH)-(PERPETUAL|\d+[A-Z]{3}\d\d)",
    "huobi-dm": r".*",
    "huobi-dm-swap": r".*",
    "okex-swap": r".*-USD-SWAP",
    "okex-futures": r".*-USD-\d+",
    "cryptofacilities": r"[PF]I_.*",
}
DATED = re.compile(r".*([-_]\d{6}|\d[A-Z]{3}\d\d|[FGHJKMNQUVXZ]\d\d|_[CN][WQ])(-.*)?")


class CryptoTerms(NamedTuple):
    currency: str
    point_value: Decimal | None  # on one unit of size; None if it is not known
    is_inverse: bool
    is_perpetual: bool


def terms_of(venue: str, symbol: str) -> CryptoTerms:
    symbol, quoted = symbol.upper(), QUOTED_IN.search(symbol.upper()[1:])
    is_inverse = venue in INVERSE and bool(re.fullmatch(INVERSE[venue], symbol))
    is_known = bool(quoted) and venue in SPOT | LINEAR and not is_inverse
    has_futures = venue in LINEAR or venue in INVERSE or venue.endswith(("futures", "swap", "derivatives"))
    currency = quoted[1] if quoted else "USD" if is_inverse else NOWHERE.currency
    return CryptoTerms(
        currency, Decimal(1) if is_known else None, is_inverse, has_futures and not DATED.fullmatch(symbol)
    )
