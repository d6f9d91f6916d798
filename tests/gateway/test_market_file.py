"""A faulty market file is refused at load, with its line, key and value."""

import pytest

import pitsim

MARKET = """\
[market]
timezone = "Europe/Kyiv"
evening_clearing = 18:45:00

[[series]]
code = "UX-3.12"
reference_price = 1450.00

[[series]]
code = "UX-6.12"
reference_price = 1460.00
price_limit = 70

[[accounts]]
id = "A"
cash = { UAH = 1000.10 }
"""


def load(tmp_path, text):
    (tmp_path / "market.toml").write_bytes(text.encode())
    return pitsim.Exchange.from_file(tmp_path / "market.toml")


@pytest.mark.parametrize(
    "text", [MARKET, "\ufeff" + MARKET.replace("\n", "\r\n"), MARKET.replace("1000.10", '"1000.1"')]
)
def test_numbers_are_exact_bare_or_quoted(tmp_path, text):
    assert str(load(tmp_path, text).funds("A", "UAH").cash) == "1000.10"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (MARKET, "", "line 1: the file is empty"),
        ("price_limit", "price_limt", "line 12: price_limt: unknown key; did you mean 'price_limit'?"),
        ("[[accounts]]", "[[account]]", "line 14: account: unknown table; did you mean 'accounts'?"),
        ("[[accounts]]", "[accounts]", "line 14: accounts: must be tables"),
        ("1460.00", "1460.01", "line 11: reference_price: 1460.01 is not a multiple of the tick"),
        ("1460.00", "nan", "line 11: reference_price: must be a number"),
        ("1460.00", "1e9999999999999999999", "line 11: reference_price: must be a number"),
        ("1460.00", "true", "line 11: reference_price: must be a number"),
        ("= 70", "= -70", "line 12: price_limit: must be zero or more, not '-70'"),
        ("= 70", "= 7 0", "line 12: 'price_limit = 7 0' is not valid TOML"),
        ("reference_price = 1460.00", 'initial_margin = "8%"', "line 11: initial_margin: a percentage needs a `ref"),
        ("price_limit = 70", 'initial_margin = "-8%"', "line 12: initial_margin: must be a percentage from 0%"),
        ("price_limit = 70", "maker_fee = -1e16", "line 12: maker_fee: must be"),
        ("price_limit = 70", 'taker_fee = "1e9%"', "line 12: taker_fee: must be a percentage from -100% to 100%"),
        ("price_limit = 70", "fee = 1e-10", "line 12: fee: must be an amount"),
        ("price_limit = 70", 'fee = "2 bp"', "line 12: fee: must be an amount such as 1.50, or a percentage"),
        ("price_limit = 70", "tick = 0", "line 12: tick: must be above zero"),
        ("price_limit = 70", "long_limit = 1.5", "line 12: long_limit: must be a whole number"),
        ("price_limit = 70", "max_share = 25", "line 12: max_share: must be a fraction"),
        ("price_limit = 70", 'family = "share"', "line 12: family: 'share' is not known; did you mean 'shares'?"),
        ("price_limit = 70", "expiry_day = 2012-06-16", "line 12: expiry_day: 2012-06-16 is not a trading day"),
        (
            "price_limit = 70",
            "last_trading_day = 2012-06-15\nexpiry_day = 2012-06-14",
            "line 13: expiry_day: .* before",
        ),
        ("UX-6.12", "UX-03.12", "line 10: code: 'UX-3.12' is listed twice"),
        ("UX-6.12", "UXH2", "line 10: code: 'UX-3.12' is listed twice"),
        ("UX-3.12", "UXM2", "line 10: code: 'UXM2' is listed twice"),
        ("UX-6.12", "UX-13.12", "line 10: code: 'UX-13.12' names no month"),
        ("UX-6.12", "ABCD-6.12", "line 9: tick: is missing"),
        ('code = "UX-6.12"\n', "", "line 9: code: is missing"),
        ("Europe/Kyiv", "Europe/Kyyiv", "line 2: timezone: must be a time zone .* not 'Europe/Kyyiv'"),
        ("18:45:00", '"25:00"', "line 3: evening_clearing: must be a time of day"),
        ("evening_clearing = 18:45:00", "intraday_clearing = 19:00:00", "line 3: intraday_clearing: must be before"),
        ("evening_clearing = 18:45:00", 'calendar = "atlantis"', "line 3: calendar: must be weekdays"),
        ("1000.10", "0.001", "line 16: cash: .* 2 decimal places, not '0.001'"),
        ('id = "A"', 'id = "A"\n[[accounts]]\nid = "A"', "line 17: id: 'A' is listed twice"),
        ("[[accounts]]", '[[families]]\nname = "F"\ncode = "F{q}"\n[[accounts]]', "line 16: code: must be a pattern"),
    ],
)
def test_a_fault_is_named(tmp_path, old, new, message):
    with pytest.raises(pitsim.InputError, match=f"market.toml, {message}"):
        load(tmp_path, MARKET.replace(old, new))
