"""Every reader, on files written from its format's layout."""

import gzip
import io
import json
import re
import tracemalloc
import zipfile
from collections import Counter
from datetime import timedelta

import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pitsim
from gateway.reading.streams import zstd
from gateway.recordings.dbn import Dbn
from tests.helpers import command_line, open_market, plain
from tests.recorded import (
    OPENING,
    WRITERS,
    history,
    itch,
    itch_add,
    itch_message,
    lobster,
    mbo,
    mbo_csv,
    mbo_dbn,
    moscow_csv,
    order_file,
    replayed,
    save,
)

STEPS = history(7, 300)
NOON = 12 * 3600


def parquet(steps):
    out = io.BytesIO()
    pl.read_csv(order_file(steps), try_parse_dates=True).cast({"price": pl.Float64}).write_parquet(out)
    return out.getvalue()


def json_lines(steps):
    return pl.read_csv(order_file(steps)).write_ndjson().encode()


FORMATS = WRITERS | {"parquet": parquet, "json_lines": json_lines}


def traded(tables):
    found = Counter()
    for row in tables.read("trades"):
        found[row["time"], row["price"], row["taker_side"]] += row["quantity"]
    return found


def expected(steps):
    found = Counter()
    for step in steps:
        for _, price, quantity, _ in step.fills:
            found[step.time, price, "buy" if step.buys else "sell"] += quantity
    return found


def zipped(content, names=("day",)):
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, content)
    return out.getvalue()


def test_an_archive_of_several_files_is_refused(tmp_path):
    with pytest.raises(pitsim.InputError, match="zip archive of 2 files"):
        replayed(tmp_path, zipped(itch(STEPS), "ab"))


@pytest.mark.parametrize("pack", [bytes, gzip.compress, zstd.compress, zipped])
@pytest.mark.parametrize("format", FORMATS)
def test_each_format_gives_the_same_day(tmp_path, format, pack):
    tables, quality = replayed(tmp_path, pack(FORMATS[format](STEPS)))
    fills = sum(len(step.fills) for step in STEPS)
    assert traded(tables) == expected(STEPS)
    assert quality == quality | {"resting_fills": fills, "explained": fills, "unknown_orders": 0, "gaps": 0, "extra": 0}
    assert sum(row["filled"] for row in tables.read("orders")) >= sum(expected(STEPS).values())


@pytest.mark.parametrize("format", FORMATS)
def test_nothing_is_lost_between_batches(tmp_path, monkeypatch, format):
    whole = replayed(tmp_path, FORMATS[format](STEPS))
    for module in ("reader", "qsh", "lobster"):
        monkeypatch.setattr(f"gateway.recordings.{module}.BATCH", 3)
    for name, size in (
        ("reading.streams.PIECE", 130),
        ("reading.order_file.ROWS_AT_A_TIME", 7),
        ("reading.order_formats.ROWS_AT_A_TIME", 5),
    ):
        monkeypatch.setattr(f"gateway.{name}", size)
    tables, quality = replayed(tmp_path, FORMATS[format](STEPS))
    assert (tables.text("trades"), tables.text("orders"), quality) == (
        whole[0].text("trades"),
        whole[0].text("orders"),
        whole[1],
    )


@pytest.mark.parametrize("format", ["json_lines", "parquet"])
def test_run_takes_the_other_forms_of_an_order_file(tmp_path, format):
    exchange = open_market(plain())
    result = exchange.process(pitsim.read_flow(save(tmp_path, gzip.compress(FORMATS[format](STEPS))), exchange.market))
    assert result.trades["quantity"].tolist() == [fill[2] for step in STEPS for fill in step.fills]


def test_files_merge_by_time_across_formats_series_and_days(tmp_path):
    other = [step._replace(time=step.time + timedelta(seconds=40)) for step in history(8)]
    tuesday = [step._replace(time=step.time + timedelta(days=1)) for step in history(9)]
    files = moscow_csv(tuesday), moscow_csv(other, "Y"), mbo_dbn(mbo(STEPS)).replace(b"X\0", b"Z\0"), moscow_csv(STEPS)
    tables, quality = replayed(tmp_path, *files)
    assert traded(tables) == expected(STEPS * 2 + other + tuesday)
    times = [row["time"] for row in tables.read("trades")]
    assert (times == sorted(times), quality["extra"], quality["gaps"]) == (True, 0, 0)
    assert traded(replayed(tmp_path, *files, series="Y")[0]) == expected(other)
    done = command_line("replay", *sorted(tmp_path.glob("X_*")), "--json", "--out", tmp_path / "out")
    fills = [sum(len(step.fills) for step in steps) for steps in (tuesday, other, STEPS, STEPS)]
    assert [each["explained"] for each in json.loads(done.stdout)["files"].values()] == fills


def test_order_files_of_two_days_share_their_orders(tmp_path):
    tables, quality = replayed(tmp_path, order_file(STEPS[150:]), order_file(STEPS[:150]))
    assert (traded(tables), quality["unknown_orders"]) == (expected(STEPS), 0)


def test_two_copies_of_one_day_are_refused(tmp_path):
    with pytest.raises(pitsim.InputError, match="both hold X at the same times"):
        replayed(tmp_path, moscow_csv(STEPS), moscow_csv(STEPS))


def feed(*events):
    return mbo_csv([(OPENING + timedelta(seconds=seconds), *rest) for seconds, *rest in events])


def test_quality_counts_what_is_wrong(tmp_path):
    quality = replayed(
        tmp_path,
        feed(
            *[(0, "A", "B", 1, 100, 5), (1, "A", "B", 2, 100, 5), (2, "C", "B", 9, 100, 1), (3, "A", "B", 3, 99, 1, 4)],
            *[(4, "T", "A", 0, 100, 2), (4, "F", "B", 2, 100, 2), (4, "M", "B", 2, 100, 3)],  # past order 1
            *[(5, "T", "A", 0, 100, 5), (5, "F", "B", 1, 100, 5), (5, "C", "B", 1, 100, 5)],
            *[(6, "A", "A", 4, 98, 1), (7, "A", "A", 5, 97, 1), (8, "R", "N", 0, 0, 0)],
        ),
    )[1]
    assert quality == quality | {"explained_share": 0.5, "unknown_orders": 1, "gaps": 1, "crossed_books": 1}


def test_a_larger_or_moved_order_loses_its_place_and_a_smaller_keeps_it(tmp_path):
    adds = [(0, "A", "B", id, 100, 5) for id in (1, 2, 3)]
    changes = [(1, "M", "B", 1, 100, 6), (2, "M", "B", 2, 100, 4), (3, "M", "B", 3, 99, 5), (4, "M", "B", 3, 100, 5)]
    fills = [(5 + n, "F", "B", id, 100, size) for n, (id, size) in enumerate([(2, 4), (1, 6), (3, 5)])]
    assert replayed(tmp_path, feed(*adds, *changes, *fills))[1]["explained"] == 3


def test_itch_s_other_messages(tmp_path):
    symbol = b"X       "
    content = b"".join(
        [
            itch_add(NOON, 1, "S", 10, 100) + itch_add(NOON, 2, "S", 10, 100) + itch_add(NOON, 9, "B", 1, 7, "Y", 2),
            itch_message("F", NOON, "QcI8sI4s", 3, b"B", 10, symbol, 990_000, b"MPID"),
            itch_message("U", NOON + 1, "QQII", 1, 4, 8, 1_000_000),
            itch_message("X", NOON + 2, "QI", 2, 3),
            itch_message("E", NOON + 3, "QIQ", 2, 7, 1) + itch_message("E", NOON + 3, "QIQ", 4, 1, 2),
            itch_message("C", NOON + 4, "QIQcI", 3, 2, 3, b"Y", 995_000)
            + itch_message("C", NOON + 5, "QIQcI", 3, 8, 4, b"N", 995_000),
            itch_message("Q", NOON + 5, "Q8sIQc", 8, symbol, 995_000, 4, b"O"),
            itch_message("P", NOON + 6, "QcI8sIQ", 0, b"B", 4, symbol, 999_950, 5) + itch_message("I", NOON + 7, "39x"),
        ]
    )
    tables, quality = replayed(tmp_path, content, name="04012024.NASDAQ_ITCH50")
    found = [(row["maker_order"], row["quantity"], str(row["price"]), row["auction"]) for row in tables.read("trades")]
    assert found == [
        ("2", 7, "100.00", 0),
        ("4", 1, "100.00", 0),
        ("3", 2, "99.50", 0),
        (None, 8, "99.50", 1),
        (None, 4, "99.995", 0),
    ]
    assert (str(tables.read("trades")[0]["time"]), quality["explained"], quality["records"]) == (
        "2024-04-01 12:00:03-04:00",
        3,
        13,
    )
    assert [row["status"] for row in tables.read("orders")] == ["cancelled", "cancelled", "open", "filled", "open"]


def test_trades_between_ticks_are_averaged_exactly(tmp_path):
    hidden = "".join(f"{NOON},5,0,1,{price},1\n" for price in (1_000_049, 1_000_049, 1_000_052))
    for last, settled in ((1_000_049, "100.00"), (1_000_050, "100.01")):
        tables = replayed(tmp_path, f"{NOON},1,1,1,990000,1\n{hidden}{NOON},5,0,1,{last},1\n")[0]
        assert str(tables.read("settlements")[0]["settlement_price"]) == settled


def test_lobster_never_offers_a_stale_order(tmp_path):
    messages = [(1, 1, 101, -1), (1, 2, 102, -1), (1, 3, 100, -1), (3, 3, 100, -1), (1, 4, 101, 1)]
    text = "".join(
        f"{NOON + n},{type},{id},5,{price}0000,{side}\n" for n, (type, id, price, side) in enumerate(messages)
    )
    ours = save(tmp_path, "time,series,id,side,quantity,price\n2024-04-01 12:00:05,X,a,buy,10,102\n", "ours.csv")
    for levels, filled in ((2, 0), (3, 5)):  # with two levels, order 2 has been out of view
        path = save(tmp_path, text, f"X_2024-04-01_0_0_message_{levels}.csv")
        with pytest.warns(UserWarning, match="outside the recording|none of"):
            assert pitsim.backtest(ours, path).table("orders")[0]["filled"] == filled
        assert replayed(tmp_path, path)[1]["gaps"] == 1  # order 1 cannot have been there for order 4 to rest


def swapped(content, first=40, second=60):
    lines = content.split(b"\n")
    lines[first], lines[second] = lines[second], lines[first]
    return b"\n".join(lines)


FAULTS = {
    "unknown": (b"hello,world\n1,2\n", "no known format.*QSH; Binance.*Moscow.*LOBSTER; Databento.*ITCH.*order file"),
    "empty": (b"", "is empty"),
    "only a header": (moscow_csv([]), "no records"),
    "no orders": (order_file([]), "holds no order"),
    "moscow order": (swapped(moscow_csv(STEPS)), "line 42: is .* s earlier"),
    "lobster order": (swapped(lobster(STEPS)), "line 42: is .* s earlier"),
    "mbo order": (swapped(mbo_csv(mbo(STEPS))), "line 42: is .* s earlier"),
    "orders order": (swapped(order_file(STEPS)), "line 42: time: .* earlier"),
    "json order": (swapped(json_lines(STEPS)), "line 42: time: .* earlier"),
    "dbn order": (mbo_dbn(mbo(STEPS[5:9] + STEPS[:5])), r"byte \d+: is 8 s earlier"),
    "itch order": (itch_add(9, 1, "B", 1, 1) + itch_add(8, 2, "B", 1, 1), "byte 38: is 1 s earlier"),
    "moscow cut": (moscow_csv(STEPS[:3])[:-15], "line 4: .*cut short"),
    "lobster cut": (lobster(STEPS[:9])[:-6], r"line \d: .*cut short"),
    "json cut": (json_lines(STEPS[:3])[:-9], "line 3: .*truncated"),
    "parquet cut": (parquet(STEPS)[:-99], "cannot be read as Parquet"),
    "dbn cut": (mbo_dbn(mbo(STEPS))[:-5], r"byte \d+: the file ends in the middle"),
    "dbn header cut": (mbo_dbn([])[:90], "ends within its header"),
    "itch cut": (itch(STEPS)[:-5], r"byte \d+: the file ends in the middle"),
    "zstd cut": (zstd.compress(itch(STEPS))[:-5], "stops early"),
    "itch length": (itch(STEPS[:1]) + b"\0\x0cD" + bytes(11), "type 'D' cannot be 12 bytes"),
    "moscow time": (moscow_csv(STEPS[:3]).replace(b"0401", b"1401"), "line 2: MOMENT 2024140118"),
    "moscow side": (moscow_csv(STEPS[:3]).replace(b",B,", b",Q,").replace(b",S,", b",Q,"), "line 2: TYPE: 'Q'"),
    "price levels": (mbo_csv(mbo(STEPS)).replace(b",160,", b",10,"), "line 2: holds price levels"),
    "book file alone": (b"1010000,5,1000000,5\n", "a LOBSTER book file"),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_faulty_recording_names_the_place(tmp_path, name):
    content, message = FAULTS[name]
    with pytest.raises(pitsim.InputError, match=f"X_2024-04-01_0.*{message}"):
        replayed(tmp_path, content)


def test_a_market_whose_tick_is_too_coarse(tmp_path):
    with pytest.raises(pitsim.InputError, match=r"is not a multiple of the tick; the market gives X a tick of 2"):
        replayed(tmp_path, itch(STEPS), market=open_market(plain(tick=2)).market)


@pytest.mark.parametrize("format", ["qsh", "moscow", "lobster", "itch", "dbn3", "mbo_csv", "json_lines"])
@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=40)
@given(
    edits=st.lists(
        st.tuples(st.floats(0, 0.999), st.sampled_from(b"\x00\x01\x7f\x80\xff-,.0129\n")), min_size=1, max_size=3
    )
)
def test_damage_gives_an_input_error_or_a_result(tmp_path_factory, format, edits):
    content = bytearray(FORMATS[format](STEPS[:20]))
    for place, byte in edits:
        content[int(place * len(content))] = byte
    try:
        quality = replayed(tmp_path_factory.getbasetemp(), bytes(content))[1]
        assert quality["explained"] <= quality["resting_fills"] <= quality["records"]
    except pitsim.InputError as error:
        assert "X_2024-04-01_0" in str(error) or "recorded price" in str(error)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("format", ["orders", "itch"])
def test_memory_does_not_grow_with_the_recording(compiled, tmp_path, monkeypatch, format):
    monkeypatch.setattr("gateway.reading.streams.PIECE", 1 << 14)
    monkeypatch.setattr("gateway.reading.order_file.ROWS_AT_A_TIME", 1 << 9)

    def peak(count):
        times = [OPENING + timedelta(seconds=n // 100) for n in range(count)]
        first = STEPS[0]._replace(immediate=False, fills=())
        steps = [first._replace(time=time, id=n // 2 + 1, cancels=n % 2 == 1) for n, time in enumerate(times)]
        path = save(tmp_path, re.sub(rb",A\d+,", b",A,", order_file(steps)) if format == "orders" else itch(steps))
        tracemalloc.start()
        pitsim.backtest(pitsim.Strategy, path, latency="1s")
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(10)  # imports
    assert peak(50_000) - peak(5000) < 45_000 * 8  # an order's row alone is 64 bytes


def test_a_date_is_given_only_to_a_file_whose_name_has_none(tmp_path):
    headed = b"Time,Type,OrderID,Size,Price,Direction\n" + lobster(STEPS)
    paths = [save(tmp_path, lobster(STEPS)), save(tmp_path, headed, "X_undated")]
    with pytest.warns(UserWarning, match="sent no orders"):
        settled = pitsim.backtest(pitsim.Strategy, paths, date="2024-04-02").table("settlements")
    assert [(row["date"].day, row["volume"]) for row in settled] == [(day, expected(STEPS).total()) for day in (1, 2)]


def test_a_log_that_has_been_through_pandas(tmp_path):
    frame = pd.read_csv(io.BytesIO(moscow_csv(STEPS)))
    assert traded(replayed(tmp_path, frame[frame.columns[::-1]].to_csv(index=False))[0]) == expected(STEPS)


def with_thousands(frame):
    return frame.map(lambda cell: f"{cell:,}" if isinstance(cell, int) else cell)


SAVED = {
    "index": lambda frame: frame.to_csv(),
    "floats": lambda frame: frame.astype(dict.fromkeys(small_numbers(frame), float)).to_csv(index=False),
    "exponents": lambda frame: frame.astype(dict.fromkeys(small_numbers(frame), float)).to_csv(
        index=False, float_format="%.9E"
    ),
    "thousands": lambda frame: frame.assign(**with_thousands(frame[small_numbers(frame)])).to_csv(index=False),
    "title": lambda frame: "Order flow of April\n\n" + frame.to_csv(index=False),
    "semicolons": lambda frame: frame.to_csv(index=False, sep=";", decimal=",").encode("utf-8-sig"),
    "tabs": lambda frame: frame.to_csv(index=False, sep="\t").encode("utf-16"),
}


def small_numbers(frame):
    """The columns that a float holds exactly."""
    return [name for name in frame.select_dtypes("number") if frame[name].abs().max() < 10**10]


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.parametrize("format", ["lobster", "moscow", "mbo_csv", "mbo_raw_csv"])
def test_each_table_as_pandas_and_spreadsheets_save_it(tmp_path, format, way):
    names = ["time", "type", "id", "size", "price", "direction"] if format == "lobster" else None
    frame = pd.read_csv(io.BytesIO(FORMATS[format](STEPS)), names=names)
    assert traded(replayed(tmp_path, SAVED[way](frame))[0]) == expected(STEPS)


@pytest.mark.parametrize("form", ["{}.0", '"{:,}"', "{:.18E}"])
def test_raw_times_as_a_spreadsheet_writes_numbers(tmp_path, form):
    saved = re.sub(r"\b\d{19}\b", lambda time: form.format(int(time[0])), FORMATS["mbo_raw_csv"](STEPS).decode())
    assert traded(replayed(tmp_path, saved)[0]) == expected(STEPS)


@pytest.mark.parametrize("options", [{}, {"header": False}, {"index": False}])
def test_lobster_s_pair_with_pandas_own_headings(tmp_path, options):
    files = {
        "message": "36000.5,1,1,5,1020000,-1\n36001,4,1,2,1020000,-1",
        "orderbook": "1020000,5,99,1\n1020000,3,99,1",
    }
    for name, text in files.items():
        pd.read_csv(io.StringIO(text), header=None).to_csv(tmp_path / f"X_2024-04-01_{name}_1.csv", **options)
    tables, quality = replayed(tmp_path, tmp_path / "X_2024-04-01_message_1.csv")
    assert ([(row["quantity"], row["price"]) for row in tables.read("trades")], quality["gaps"]) == ([(2, 102)], 0)


@pytest.mark.parametrize(("room", "readings"), [(1 << 30, 1), (20_000, 4), (0, 4)])
def test_a_file_is_decoded_once_for_both_modes_and_the_report_if_there_is_room(tmp_path, monkeypatch, room, readings):
    monkeypatch.setattr("gateway.recordings.spool.MOST_BYTES", room)
    monkeypatch.setattr("gateway.reading.streams.PIECE", 2000)
    read, calls = Dbn.read, []
    monkeypatch.setattr(Dbn, "read", lambda reader: calls.append(1) or read(reader))
    with pytest.warns(UserWarning, match="sent no orders"):
        result = pitsim.backtest(pitsim.Strategy, save(tmp_path, mbo_dbn(mbo(STEPS))))
    result.write_report(tmp_path / "report.html")
    assert (sum(row["quantity"] for row in result.table("trades")), len(calls)) == (expected(STEPS).total(), readings)


@pytest.mark.parametrize("pack", [gzip.compress, zstd.compress])
def test_a_file_in_several_frames_is_unpacked_on_another_core(tmp_path, monkeypatch, pack):
    for name in ("PIECE", "PACKED_PIECE", "LEAST_UNPACKED_APART"):
        monkeypatch.setattr(f"gateway.reading.streams.{name}", 500)
    content = mbo_dbn(mbo(STEPS))
    packed = pack(content[:3000]) + pack(content[3000:])
    assert traded(replayed(tmp_path, packed)[0]) == expected(STEPS)
    with pytest.raises(pitsim.InputError, match="cut short"):
        replayed(tmp_path, packed[:-20])
