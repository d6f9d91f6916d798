"""What a crypto venue's name and a symbol say of the contract. The feeds themselves give no terms."""

import re
from decimal import Decimal
from typing import NamedTuple

from gateway.recordings.homes import NOWHERE

QUOTES = "FDUSD USDT USDC BUSD TUSD GUSD USD UST EUR GBP JPY KRW TRY BRL DAI BTC XBT ETH BNB".split()  # noqa: SIM905
OTHER_NAMES = {"UST": "USDT", "XBT": "BTC"}
# Coins whose last letter would make BUSD, TUSD or GUSD of a plain USD.
LOOK_ALIKES = re.compile(
    r"(XBT|BNB|SHIB|ARB|TRB|DGB|CKB|DOT|BAT|VET|GRT|APT|FET|ONT|HNT|BNT|LPT|OXT|USDT|OMG|PAXG|YGG)USD"
)
# By Tardis' names. These give sizes in coins, so a point on one unit of size is worth one unit of the currency.
SPOT = {"binance", "binance-us", "bybit-spot", "coinbase", "kraken", "bitstamp", "gemini", "bitfinex", "okex", "huobi"}
SPOT |= {"kucoin", "gate-io", "poloniex", "upbit"}
LINEAR = {"binance-futures", "bybit", "dydx", "dydx-v4", "hyperliquid"}
USUAL_QUOTES = {"bybit": "USDC", "hyperliquid": "USDC"}  # for a symbol that names none
SPOT_SYMBOLS = {"deribit": r"[A-Z]+_[A-Z]+", "bitmex": r"[A-Z]+_USDT", "hyperliquid": r"@\d+|.*/.*"}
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
    "gate-io-futures": r".*_USD",
    "kucoin-futures": r".*USDM",
    "bitget-futures": r".*USD",
    "cryptofacilities": r"[PF]I_.*",
}
DATED = re.compile(r".*([-_]\d{6}|\d[A-Z]{3}\d\d|[FGHJKMNQUVXZ]\d\d|_[CN][WQ])(-.*)?")


class CryptoTerms(NamedTuple):
    currency: str
    point_value: Decimal | None  # on one unit of size; None if it is not known
    is_inverse: bool
    is_perpetual: bool


def quoted_in(venue: str, symbol: str) -> str | None:
    base, *rest = re.split(r"[-_/:]", symbol)
    base = re.sub(r"(?<=.)(PERP|(?<=USD)M|(?<=USDT)M)$", "", base)
    named = [base] if venue == "upbit" else [each for each in rest if each in QUOTES]
    endings = ["USD"] if LOOK_ALIKES.fullmatch(base) else [each for each in QUOTES if base[1:].endswith(each)]
    quote = [*named, *endings, USUAL_QUOTES.get(venue)][0]
    return OTHER_NAMES.get(quote or "", quote)


def terms_of(venue: str, symbol: str) -> CryptoTerms:
    symbol = symbol.upper()
    is_inverse, is_spot = (bool(re.fullmatch(rules.get(venue, "(?!)"), symbol)) for rules in (INVERSE, SPOT_SYMBOLS))
    quote = quoted_in(venue, symbol)
    quote = "USD" if is_inverse and quote != "EUR" else quote
    has_futures = venue in LINEAR or venue in INVERSE or venue.endswith(("futures", "swap", "derivatives"))
    is_perpetual = "PERP" in symbol or (has_futures and not is_spot and not DATED.fullmatch(symbol))
    is_known = quote is not None and venue in SPOT | LINEAR and not is_inverse
    return CryptoTerms(quote or NOWHERE.currency, Decimal(1) if is_known else None, is_inverse, is_perpetual)
