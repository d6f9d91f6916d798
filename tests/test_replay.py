"""QSH order logs: a real one, and small ones written here from the format's layout."""

import gzip
import hashlib
import json
import zlib
from datetime import datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

import pitsim
from gateway.qsh import read_qsh
from gateway.replay import replay
from gateway.tables import read_table
from tests.helpers import command_line, open_market, read_csv

START, ADD, FILL, BUY, SELL, IOC, OFF_BOOK, SELF_TRADE = 0x2, 0x4, 0x8, 0x10, 0x20, 0x100, 0x200, 0x8000


def leb128(value, signed=True):
    out = bytearray()
    while True:
        byte, value = value & 0x7F, value >> 7
        if value == (-1 if signed and byte & 0x40 else 0):
            return bytes([*out, byte])
        out.append(byte | 0x80)


def step(value):
    return leb128(value, False) if 0 <= value < 268435455 else leb128(268435455, False) + leb128(value)


def text(value):
    return leb128(len(value), False) + value.encode()


def qsh(records, instrument="Plaza2:TEST-6.16::1:0.5"):
    """A record is a Moscow time, flags, an id, a price in steps, a quantity, and for a fill a deal and its price."""
    out = b"QScalp History Data\x04" + text("test") + text("") + bytes(8) + b"\x01\x70" + text(instrument)
    clock = added = last_price = last_deal = last_deal_price = 0
    for time, flags, id, price, quantity, *deal in records:
        now = (datetime.fromisoformat(f"2016-{time}") - datetime.min) // timedelta(milliseconds=1)
        out += step(1) + bytes([0x6F if deal else 0x0F]) + flags.to_bytes(2, "little") + step(now - clock)
        out += (step if flags & ADD else leb128)(id - added) + leb128(price - last_price) + leb128(quantity)
        clock, added, last_price = now, id if flags & ADD else added, price
        if deal:
            out += step(deal[0] - last_deal) + leb128(deal[1] - last_deal_price)
            last_deal, last_deal_price = deal
    return out


def trade(time, deal, taker, maker, price, quantity):
    return [
        (time, FILL | BUY, taker, price, quantity, deal, price),
        (time, FILL | SELL, maker, price, quantity, deal, price),
    ]


MORNING, EVENING = "04-29 10:00", "04-29 19:00"
BIG = 1_892_000_000_000_000_001  # too long for a float
FRIDAY = [
    (MORNING, START | ADD | SELL, 1, 201, 5),
    (MORNING, FILL | SELL, 1, 201, 2, 7, 201),  # unpaired, so it only reduces the order
    (MORNING, ADD | SELL | OFF_BOOK, 2, 100, 9),
    (MORNING, ADD | SELL, 3, 202, 4),
    ("04-29 09:59", ADD | BUY | IOC, BIG, 201, 9),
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


def run(tmp_path, *contents, market=None, series=None):
    recordings = []
    for number, content in enumerate(contents):
        (tmp_path / f"{number}.qsh").write_bytes(content)
        recordings += read_qsh(tmp_path / f"{number}.qsh")
    return replay(recordings, market, series)


def deflate(data):
    return zlib.compress(data, wbits=-15)


def two_members(data):
    return gzip.compress(data[:70]) + gzip.compress(data[70:])


@pytest.mark.parametrize("pack", [bytes, gzip.compress, deflate, two_members])
def test_a_log_is_matched_afresh(tmp_path, pack):
    venue, fidelity = run(tmp_path, pack(qsh(FRIDAY + FRIDAY_EVENING)))
    assert fidelity == (17, 3, 3, 0)
    assert [(row["maker_order"], row["taker_order"], str(row["price"])) for row in read_table(venue, "trades")] == [
        ("1", str(BIG), "100.5"),
        ("3", "6", "101.0"),
        ("10", "11", "102.0"),
    ]
    # Friday evening belongs to Wednesday, after the May holidays.
    settled = [(str(row["date"]), str(row["settlement_price"])) for row in read_table(venue, "settlements")]
    assert (settled, read_table(venue, "rejections")) == ([("2016-04-29", "101.0"), ("2016-05-04", "102.0")], [])


def test_recorded_fills_are_never_given_to_the_engine(tmp_path):
    orders = [(MORNING, ADD | SELL, 1, 201, 1), (MORNING, ADD | SELL, 2, 201, 1), (MORNING, ADD | BUY, 3, 201, 1)]
    assert run(tmp_path, qsh([*orders, *trade(MORNING, 1, 3, 2, 201, 1)]))[1] == (5, 1, 0, 1)


def test_the_evening_that_two_files_share_counts_once(tmp_path):
    wednesday = [*FRIDAY_EVENING, ("05-04 10:00", ADD | SELL, 12, 204, 1)]
    assert run(tmp_path, qsh(wednesday), qsh(FRIDAY + FRIDAY_EVENING))[1][1:] == (3, 3, 0)


def test_series_are_merged_or_chosen(tmp_path):
    files = qsh(FRIDAY), qsh(FRIDAY, "Plaza2:OTHER-6.16::2:10")
    assert run(tmp_path, *files)[1][1:] == (4, 4, 0)
    assert run(tmp_path, *files, series="OTHER-6.16")[1][1:] == (2, 2, 0)
    with pytest.raises(pitsim.InputError, match=r"'Si' is not in the recordings, which hold OTHER-6\.16, TEST-6\.16"):
        run(tmp_path, *files, series="Si")


def test_a_market_file_gives_terms_and_refuses_nothing(tmp_path):
    series = {"code": "TEST-6.16", "tick": "0.1", "tick_value": 1, "reference_price": 1, "price_limit": 1, "fee": 2}
    market = open_market(series, {"A": 1}, timezone="Europe/Moscow", open="12:00").market
    venue, fidelity = run(tmp_path, qsh(FRIDAY), market=market)
    assert fidelity[1:] == (2, 2, 0)
    assert str(read_table(venue, "settlements")[0]["settlement_price"]) == "100.8"  # 705.5 / 7
    assert read_table(venue, "statements")[0]["fees"] == 28


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (qsh(FRIDAY)[:-1], rf"byte {len(qsh(FRIDAY)) - 1}: the file ends in the middle"),
        (gzip.compress(qsh(FRIDAY))[:-9], r"byte \d+: the compressed data stops early"),
        (gzip.compress(qsh(FRIDAY))[:-8] + bytes(8), "damaged"),
        (qsh([]), "no records"),
        (b"", "not a QSH order log"),
        (b"time,action\n", "not a QSH order log"),
        (qsh(FRIDAY).replace(b"\x04\x04test", b"\x03\x04test"), "version 3"),
        (qsh(FRIDAY).replace(b"\x01\x70", b"\x01\x20", 1), "not an order log"),
        (qsh(FRIDAY) + bytes(4096), f"byte {len(qsh(FRIDAY))}: flags 0 is out of range"),
        (qsh(FRIDAY) + b"\xff" * 20, "more than 10 bytes"),
        (qsh([(MORNING, ADD | BUY, 1, 5, 2**40)]), "quantity 1099511627776 is out of range"),
        (qsh([(MORNING, ADD | BUY, 2**63, 5, 1)]), "the value 9223372036854775808 is out of range"),
    ],
    ids=range(12),
)
def test_a_faulty_recording_is_named(tmp_path, content, message):
    with pytest.raises(pitsim.InputError, match=rf"0\.qsh.*{message}"):
        run(tmp_path, content)


@given(st.lists(st.tuples(st.integers(19, len(qsh(FRIDAY)) - 1), st.integers(0, 255)), min_size=1, max_size=3))
def test_damage_gives_an_input_error_or_a_result(tmp_path_factory, edits):
    content = bytearray(qsh(FRIDAY))
    for at, byte in edits:
        content[at] = byte
    try:
        fidelity = run(tmp_path_factory.getbasetemp(), bytes(content))[1]
        assert fidelity.reproduced <= fidelity.recorded_trades <= fidelity.records
    except pitsim.InputError as error:
        assert "0.qsh" in str(error)


def test_a_real_day_on_the_moscow_exchange(real_data, tmp_path):
    done = command_line("replay", real_data / "qsh" / "OrdLog.VTBR-6.16.2016-04-26.qsh", "--out", tmp_path, "--json")
    assert json.loads(done.stdout) == {"records": 159_036, "recorded_trades": 9064, "reproduced": 9064, "extra": 0}
    lines = (
        "{maker_order},{taker_order},{price},{quantity}\n".format(**row) for row in read_csv(tmp_path / "trades.csv")
    )
    digest = hashlib.sha256("".join(lines).encode()).hexdigest()
    assert digest == "b7ac12f789717806af4f52ce35d36520dc579cf7f206e15393ce5a13bb6a2f95"
    assert [
        (row["date"], row["settlement_price"], row["volume"]) for row in read_csv(tmp_path / "settlements.csv")
    ] == [
        ("2016-04-26", "7174", "32019"),
        ("2016-04-27", "7189", "2478"),
    ]
