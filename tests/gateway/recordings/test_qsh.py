"""Small QSH order logs, written from the format's layout."""

import gzip
import zlib

import pytest

import pitsim
from tests.helpers import open_market
from tests.recorded import ADD, BUY, FILL, IOC, OFF_BOOK, SELF_TRADE, SELL, START, qsh, replayed


def trade(time, deal, taker, maker, price, quantity):
    return [
        (time, FILL | BUY, taker, price, quantity, deal, price),
        (time, FILL | SELL, maker, price, quantity, deal, price),
    ]


MORNING, EVENING = "2016-04-29 10:00", "2016-04-29 19:00"
BIG = 1_892_000_000_000_000_001  # too long for a float
FRIDAY = [
    (MORNING, START | ADD | SELL, 1, 201, 5),
    (MORNING, FILL | SELL, 1, 201, 2, 7, 201),  # unpaired, so it only reduces the order
    (MORNING, ADD | SELL | OFF_BOOK, 2, 100, 9),
    (MORNING, ADD | SELL, 3, 202, 4),
    ("2016-04-29 09:59", ADD | BUY | IOC, BIG, 201, 9),
    *trade(MORNING, 8, BIG, 1, 201, 3),
    (MORNING, BUY | IOC, BIG, 201, 6),
    (MORNING, ADD | SELL, 5, 202, 4),
    (MORNING, ADD | BUY, 6, 202, 6),
    *trade(MORNING, 9, 6, 3, 202, 4),
    (MORNING, BUY | SELF_TRADE, 6, 202, 2),  # order 5 was its own
]
FRIDAY_EVENING = [
    (EVENING, START | ADD | SELL, 10, 204, 1),  # order 5 is gone, with no delete
    (EVENING, ADD | BUY, 11, 204, 1),
    *trade(EVENING, 10, 11, 10, 204, 1),
]


def run(tmp_path, *contents, **options):
    tables, quality = replayed(tmp_path, *contents, **options)
    return tables, tuple(quality[key] for key in ("records", "recorded_trades", "reproduced", "extra"))


def deflate(data):
    return zlib.compress(data, wbits=-15)


def two_members(data):
    return gzip.compress(data[:70]) + gzip.compress(data[70:])


@pytest.mark.parametrize("pack", [bytes, gzip.compress, deflate, two_members])
def test_a_log_is_matched_afresh(tmp_path, pack):
    tables, fidelity = run(tmp_path, pack(qsh(FRIDAY + FRIDAY_EVENING)))
    assert fidelity == (17, 3, 3, 0)
    assert [(row["maker_order"], row["taker_order"], str(row["price"])) for row in tables.read("trades")] == [
        ("1", str(BIG), "100.5"),
        ("3", "6", "101.0"),
        ("10", "11", "102.0"),
    ]
    # Friday evening belongs to Wednesday, after the May holidays.
    settled = [(str(row["date"]), str(row["settlement_price"])) for row in tables.read("settlements")]
    assert (settled, tables.read("rejections")) == ([("2016-04-29", "101.0"), ("2016-05-04", "102.0")], [])


def test_recorded_fills_are_never_given_to_the_engine(tmp_path):
    orders = [(MORNING, ADD | SELL, 1, 201, 1), (MORNING, ADD | SELL, 2, 201, 1), (MORNING, ADD | BUY, 3, 201, 1)]
    assert run(tmp_path, qsh([*orders, *trade(MORNING, 1, 3, 2, 201, 1)]))[1] == (5, 1, 0, 1)


def test_the_evening_that_two_files_share_counts_once(tmp_path):
    wednesday = [*FRIDAY_EVENING, ("2016-05-04 10:00", ADD | SELL, 12, 204, 1)]
    assert run(tmp_path, qsh(wednesday), qsh(FRIDAY + FRIDAY_EVENING))[1][1:] == (3, 3, 0)


def test_series_are_merged_or_chosen(tmp_path):
    files = qsh(FRIDAY), qsh(FRIDAY, "Plaza2:OTHER-6.16::2:10")
    assert run(tmp_path, *files)[1][1:] == (4, 4, 0)
    assert run(tmp_path, *files, series="OTHER-6.16")[1][1:] == (2, 2, 0)
    with pytest.raises(pitsim.InputError, match=r"'Si' is not in .*; there is OTHER-6\.16, TEST-6\.16"):
        run(tmp_path, *files, series="Si")


def test_a_file_with_two_streams(tmp_path):
    tables, fidelity = run(tmp_path, qsh(FRIDAY[:8], "Plaza2:ONE::1:0.5", "Plaza2:TWO::2:10"))
    assert fidelity == (16, 2, 2, 0)
    assert [(row["series"], str(row["price"])) for row in tables.read("trades")] == [("ONE", "100.5"), ("TWO", "2010")]


def test_a_market_file_gives_terms_and_refuses_nothing(tmp_path):
    series = {"code": "TEST-6.16", "tick": "0.1", "tick_value": 1, "reference_price": 1, "price_limit": 1, "fee": 2}
    market = open_market(series, {"A": 1}, timezone="Europe/Moscow", open="12:00").market
    tables, fidelity = run(tmp_path, qsh(FRIDAY), market=market)
    assert fidelity[1:] == (2, 2, 0)
    assert str(tables.read("settlements")[0]["settlement_price"]) == "100.8"  # 705.5 / 7


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (qsh(FRIDAY)[:-1], rf"byte {len(qsh(FRIDAY)) - 1}: the file ends in the middle"),
        (gzip.compress(qsh(FRIDAY))[:-9], r"the compressed data stops early, at byte \d+"),
        (gzip.compress(qsh(FRIDAY))[:-8] + bytes(8), "damaged"),
        (qsh([]), "no records"),
        (b"", "no known format"),
        (b"time,action\n", "no known format"),
        (qsh(FRIDAY).replace(b"\x04\x04test", b"\x03\x04test"), "version 3"),
        (qsh(FRIDAY).replace(b"\x01\x70", b"\x01\x60", 1), "a stream is of kind 0x60"),
        (qsh(FRIDAY) + bytes(4096), f"byte {len(qsh(FRIDAY))}: flags 0 is out of range"),
        (qsh(FRIDAY) + b"\xff" * 20, "more than 10 bytes"),
        (qsh([(MORNING, ADD | BUY, 1, 5, 2**40)]), "quantity 1099511627776 is out of range"),
        (qsh([(MORNING, ADD | BUY, 2**63, 5, 1)]), "the value 9223372036854775808 is out of range"),
    ],
    ids=range(12),
)
def test_a_faulty_recording_is_named(tmp_path, content, message):
    with pytest.raises(pitsim.InputError, match=rf"_0.*{message}"):
        run(tmp_path, content)
