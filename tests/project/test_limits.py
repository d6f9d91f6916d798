"""Input beyond a limit is refused, by a process that has too little memory to swallow it."""

import gzip
import io
import re
import subprocess
import sys
import zipfile

import openpyxl
import pyarrow as pa
import pyarrow.parquet
import pytest

import pitsim
from engine import limits
from gateway.reading.streams import zstd
from tests.conftest import skip_unless
from tests.helpers import ENVIRONMENT, EXAMPLES, MONDAY, ROOT, open_market, plain, send

MARKET = EXAMPLES / "margin_call" / "market.toml"
HEADER = b"time,series,account,id,side,quantity,price\n"
ROW = b"2012-04-02 10:00,UX-6.12,A,,buy,1,1450\n"
MEMORY = 1 << 30
CAPPED = f"""
import resource
resource.setrlimit(resource.RLIMIT_DATA, ({MEMORY}, {MEMORY}))
from pitsim.__main__ import main
main()
"""


@pytest.fixture
def refusal(tmp_path):
    skip_unless(sys.platform == "linux", "only Linux caps all of a process's memory")

    def run(*arguments):
        done = subprocess.run(
            [sys.executable, "-c", CAPPED, *map(str, arguments), "--out", tmp_path / "out"],
            env=ENVIRONMENT | {"OPENBLAS_NUM_THREADS": "1"},
            capture_output=True,
            text=True,
            timeout=300,
        )
        assert (done.returncode, (tmp_path / "out").exists()) == (2, False), done.stderr
        return done.stderr.splitlines()[-1]

    return run


def bomb(start, filling, compress=gzip.compress):
    """Four times the memory allowed, once unpacked."""
    piece = filling * (2**24 // len(filling))
    return compress(start) + compress(piece) * 256


def workbook(name, content):
    book = openpyxl.Workbook()
    book.save(empty := io.BytesIO())
    with zipfile.ZipFile(empty) as source, zipfile.ZipFile(saved := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as target:
        for part in source.namelist():
            target.writestr(part, content if part == name else source.read(part))
    return saved.getvalue()


def sheet(rows):
    namespace = b"http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    header = b'<row r="1"><c t="inlineStr"><is><t>time</t></is></c></row>'
    xml = b'<worksheet xmlns="%s"><sheetData>%s</sheetData></worksheet>' % (namespace, header + rows)
    return workbook("xl/worksheets/sheet1.xml", xml)


def parquet_of_one_long_word():
    words = pa.DictionaryArray.from_arrays([0] * 20_000, ["x" * 2**20])
    pyarrow.parquet.write_table(pa.table({"time": words}), saved := io.BytesIO(), store_schema=False)
    return saved.getvalue()


def many(count, old):
    return HEADER + b"".join(ROW.replace(old, b",%d," % number) for number in range(count))


ORDER_FILES = {
    "an endless line": (lambda: bomb(HEADER, b"x"), "line 2: is over 4,194,304 bytes"),
    "a line just too long": (lambda: HEADER + b" " * 2**22 + ROW, "line 2: is over 4,194,304 bytes"),
    "an endless quote": (lambda: bomb(HEADER + b'"', b"x\n"), "line 2: .* a quote that is never closed"),
    "an endless object": (lambda: bomb(b'{"time": "', b"x"), "line 1: is over 4,194,304 bytes"),
    "blank lines in gzip": (lambda: bomb(HEADER, b"\n"), "expands to more than 200 times"),
    "rows in zstd": (lambda: bomb(HEADER, ROW, zstd.compress), "expands to more than 200 times"),
    "a packed Parquet file": (lambda: bomb(b"PAR1", b"\0"), "expands to more than 200 times"),
    "a Parquet dictionary": (parquet_of_one_long_word, "expands to more than 200 times"),
    "a workbook's parts": (lambda: workbook("xl/styles.xml", b" " * 2**27), "expands to more than 200 times"),
    "a workbook's rows": (lambda: sheet(b'<row r="2000000000"><c><v>1</v></c></row>'), "may have 1,048,576 rows"),
    "cells": (lambda: HEADER + ROW[:-1] + b"," * 1018, "line 2: has more than 1024 cells"),
    "a title": (lambda: b"Orders\n" * 51 + HEADER + ROW, "has no header, .* in its first 51 lines"),
    "an id": (lambda: HEADER + ROW.replace(b",,", b",%s," % (b"x" * 129)), "line 2: id: .* over 128 bytes"),
    "a name": (lambda: HEADER + ROW.replace(b"A", "Ж".encode() * 65), "line 2: account: .* 1 to 128 bytes"),
    "series": (lambda: many(10_001, b",UX-6.12,"), "line 10002: series: .* one more than the 10,000"),
    "accounts": (lambda: many(1_000_001, b",A,"), "line 1000002: account: .* one more than the 1,000,000"),
    "a year": (lambda: HEADER + ROW.replace(b"2012", b"2100"), "line 2: time: must be in the years 1970 to 2099"),
    "a span": (lambda: HEADER + ROW + ROW.replace(b"2012", b"2092"), "line 3: 2092-04-02 is over 3,660 days after"),
}


@pytest.mark.parametrize("name", ORDER_FILES)
def test_an_order_file_beyond_a_limit(refusal, tmp_path, compiled, name):
    make, message = ORDER_FILES[name]
    (tmp_path / "flow").write_bytes(make())
    assert re.search(message, refusal("run", MARKET, tmp_path / "flow"))


RECORDINGS = {
    "lobster": (lambda: bomb(b"", b"34200.5,3,1,1,1000000,1\n"), "expands to more than 200 times"),
    "one instant": (lambda: bomb(b"", b"34200.5,1,1,1,1000000,1\n", zstd.compress), "expands to more than 200 times"),
    "a span": (
        lambda: (
            b"#SYMBOL,TYPE,MOMENT,ID,ACTION,PRICE,VOLUME,ID_DEAL,PRICE_DEAL\n"
            b"X,B,20120402100000000,1,1,5,1,,\nX,B,20920402100000000,2,1,5,1,,\n"
        ),
        "over the 3,660 days allowed",
    ),
}


@pytest.mark.parametrize("name", RECORDINGS)
def test_a_recording_beyond_a_limit(refusal, tmp_path, compiled, name):
    make, message = RECORDINGS[name]
    (tmp_path / "X_2012-04-02").write_bytes(make())
    assert message in refusal("replay", tmp_path / "X_2012-04-02")


def test_other_input_beyond_a_limit(refusal, tmp_path):
    flow = EXAMPLES / "margin_call" / "flow.csv"
    assert "is over 32 MiB" in refusal("run", "/dev/zero", flow)
    assert "is over 4,194,304 bytes" in refusal("run", MARKET, "/dev/zero")
    assert "over 3,660 days" in refusal("run", MARKET, flow, "--until", "2099-12-31")
    (tmp_path / "market.toml").write_text("".join(f'[[series]]\ncode = "S{n}"\n' for n in range(10_001)))
    assert "line 20001: series: a market may have 10,000" in refusal("run", tmp_path / "market.toml", flow)


def test_an_order_at_a_limit_is_taken_and_one_beyond_it_is_refused():
    exchange = open_market(plain())
    orders = (f"B{10**9}@{10**11}", f"B{10**9 + 1}@1", f"B1@{10**11 + 1}")
    reasons = [send(exchange, "A", order).reason for order in orders]
    assert reasons == [None, "bad_quantity", "outside_band"]
    assert exchange.submit("X", "A", "buy", 10**400, 1).reason == "bad_quantity"
    assert exchange.submit("X", "A", "buy", 1, 10**400).reason == "outside_band"


def test_the_clock_may_move_ten_years_at_once_and_no_more():
    exchange = open_market([], start=f"{MONDAY} 00:00")
    with pytest.raises(pitsim.InputError, match="over 3,660 days"):
        exchange.advance_to("2034-04-09 00:00:01")
    exchange.advance_to("2034-04-09 00:00")
    assert exchange.now.year == 2034


def test_the_page_on_limits_states_each_one():
    text = (ROOT / "docs" / "limits.md").read_text("utf-8")
    numbers = {name: value for name, value in vars(limits).items() if type(value) is int}

    def spellings(number):
        power = len(str(number)) - 1
        return f"{number:,}", str(number), f"{number >> 20} MiB", f"10^{power}" if number == 10**power else "?"

    missing = [
        name
        for name, number in numbers.items()
        if not any(re.search(rf"(?<![\d,]){re.escape(each)}(?!,?\d)", text) for each in spellings(number))
    ]
    assert (missing, len(numbers) > 20) == ([], True)
