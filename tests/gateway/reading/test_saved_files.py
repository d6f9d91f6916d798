"""A table gives the same result however a spreadsheet saved it, and what is ambiguous is never guessed."""

import gzip
import io
import os
import re
import threading
import zipfile
from datetime import date, datetime, time
from decimal import Decimal

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pitsim
from gateway.reading.decimal_marks import DecimalMarks
from pitsim import Notation
from pitsim._backtest.latency import read_latency
from pitsim._training.case import built_in_cases
from tests.helpers import EXAMPLES, book, column, command_line, open_market, plain, read_csv

pytestmark = pytest.mark.filterwarnings("ignore:.*is read as Windows")

HEADER = "time,action,series,account,id,side,quantity,price,tif,name,value"
ROWS = """\
2024-04-01 10:00:00,deposit,,Анна,,,,,,USD,1234567.5
2024-04-01 10:01:00,new,X,Анна,o1,buy,5,1450.25,gtc,,
2024-04-01 10:02:01.5,new,X,B,o2,sell,2,1450.25,,,
2024-04-13 13:00:00,amend,,Анна,o1,,1200,,,,
"""
CLEAN = f"{HEADER}\n{ROWS}"
SEMICOLONS = CLEAN.replace(",", ";")


def swapped(text, *pairs):
    for old, new in pairs:
        assert old in text
        text = text.replace(old, new)
    return text


def dated(form, text=CLEAN):
    return re.sub(r"(2024)-(04)-(\d\d)", form, text)


def workbook(*sheets, formats=(), merged=()):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for number, rows in enumerate(sheets, 1):
        sheet = book.create_sheet(f"Аркуш{number}")
        for row in rows:
            sheet.append(row)
    for cell, form in formats:
        book.active[cell].number_format = form
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


TYPED = [
    HEADER.split(","),
    [datetime(2024, 4, 1, 10), "deposit", None, "Анна", *[None] * 5, "USD", 1234567.5],
    [datetime(2024, 4, 1, 10, 1), "new", "X", "Анна", 21_000_000_000, "buy", 5.0, 1450.2499999999998, "gtc"],
    [],
    [datetime(2024, 4, 1, 10, 2, 1, 500_000), None, "X", "B", "o2", "sell", 2, "1 450,25"],
    ["13.04.2024 13:00", "amend", None, "Анна", "21000000000", None, 1200],
]
UKRAINIAN = "Час;Дія;Серія;Рахунок;ID;Сторона;Кількість;Ціна;TIF;Назва;Значення\n" + dated(
    r"\3.\2.\1", ROWS.replace(",", ";").replace(".", ",")
).replace("1450,", "1\xa0450,").replace("buy", "Купівля").replace("1200", "1\xa0200")
SAVED = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    **{name: CLEAN.encode(name) for name in ("utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1251")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last break": CLEAN.rstrip(),
    "semicolons": SEMICOLONS,
    "tabs": CLEAN.replace(",", "\t"),
    "sep": "sep=;\r\n" + SEMICOLONS,
    "rare sep": '\ufeff"sep=^"\n' + CLEAN.replace(",", "^"),
    "title": 'Orders, as of "Monday"; all desks\nAccount:,Анна,Date:,01.04.2024\n\n' + CLEAN,
    "padded title": "Заявки;;;;;;;;;;\n;;;;;;;;;;\n" + SEMICOLONS,
    "spaces": CLEAN.replace(",", " , ").replace(" o1 ", "\xa0o1\xa0", 1),
    "other names": swapped(
        CLEAN, ("time", "Time Stamp"), ("quantity", "QTY"), ("series", "Symbol"), ("id,s", "OrderID,s")
    ),
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "empty rows": "\n,,,\n" + CLEAN.replace("\n", "\n\n,,,\n"),
    "case": swapped(CLEAN, (HEADER, HEADER.upper()), ("buy", "B"), ("sell", "Sell"), ("new", ""), ("gtc", "GTC")),
    "fractions": swapped(CLEAN, (",5,1450.25,", ",5.0,+1450.250,"), (",2,1450.25", ",2.00,1.45025E+03")),
    "quoted": "\n".join(",".join(f'"{cell}"' for cell in reversed(line.split(","))) for line in CLEAN.splitlines()),
    "decimal commas": SEMICOLONS.replace(".", ","),
    "quoted decimal commas": swapped(CLEAN, ("1450.25", '"1450,25"'), ("1234567.5", '"1234567,5"')),
    "english": swapped(CLEAN, ("1450.25", '"1,450.25"'), ("1234567.5", '"1,234,567.50"'), ("1200", '"1,200"')),
    "german": swapped(SEMICOLONS, ("1450.25", "1.450,25"), ("1234567.5", "1.234.567,5"), ("1200", "1.200")),
    "swiss": swapped(CLEAN, ("1450.25", "1'450.25"), ("1200", "1\u2019200")),
    "ukrainian": UKRAINIAN.replace("\n", "\r\n").encode("cp1251"),
    "offsets": swapped(CLEAN, (" 10:00:00", "T10:00"), ("10:01:00", "07:01Z"), ("10:02:01.5", "09:02:01.500+02:00")),
    "utc": swapped(CLEAN, ("10:01:00", "7:01:00 UTC"), ("13:00:00", "13:00 +0300")),
    "dots": dated(r"\3.\2.\1").replace(":00,", ","),
    "short years": dated(r"\3.4.24"),
    "day first": dated(r"\3/\2/\1"),
    "month first": swapped(dated(r"4/\3/\1"), ("13:00:00", "1:00 PM"), ("10:01:00", "10:01:00 am")),
    "year first": dated(r"\1/\2/\3"),
    "month names": dated(r"\3-Apr-\1"),
    "date apart": swapped(dated(r"\3.\2.\1,"), ("time", "Date,Time")),
    "midnight date apart": swapped(dated(r"\3.\2.\1 0:00,"), ("time", "Date,Time")),
    "units": swapped(SEMICOLONS, ("price", "Ціна, грн"), ("quantity", "Qty (шт.)"), ("time", "Дата/Час")),
    "numbered rows": "".join(f"{number or ''},{line}\n" for number, line in enumerate(CLEAN.splitlines())),
    "far down": "\n" * 100 + CLEAN,
    "date for time": swapped(CLEAN, ("time", "date")),
    "workbook": workbook([["Orders"], [], *TYPED]),
    "workbook with notes": workbook([["Notes"], ["Check the price", "time"]], TYPED),
    "packed workbook": gzip.compress(workbook(TYPED)),
}


@pytest.fixture
def process(tmp_path):
    def run(text, tick="0.005", **options):
        path = tmp_path / "flow.csv"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        terms = plain(tick=tick, tick_value=tick, last_trading_day="2024-12-16")
        exchange = open_market(terms, start=None, timezone="Europe/Kyiv", calendar="daily")
        exchange.process(pitsim.read_flow(path, exchange.market, notation=Notation(**options)))
        return exchange

    return run


@pytest.mark.parametrize("form", SAVED)
def test_a_file_reads_the_same_however_it_was_saved(process, tmp_path, form):
    exchange = process(SAVED[form])
    [trade] = exchange.table("trades")
    assert str(trade["time"]) == "2024-04-01 10:02:01.500000+03:00"
    assert (trade["maker_account"], trade["quantity"], trade["price"]) == ("Анна", 2, Decimal("1450.25"))
    assert (book(exchange), str(exchange.now)) == ((["1198@1450.250"], []), "2024-04-13 13:00:00+03:00")
    assert exchange.funds("Анна", "USD").cash == Decimal("1234567.50")
    assert "Recording of X" in repr(pitsim.read_recording(tmp_path / "flow.csv", exchange.market))


def orders(*cells, columns="time,price", delimiter=","):
    """A buy for each of `cells`, which give those columns."""
    usual = {"time": "2024-04-01 10:00", "series": "X", "account": "A", "side": "buy", "quantity": "1", "price": "1"}
    names = [*usual, *(name for name in columns.split(",") if name not in usual)]
    rows = [usual | dict(zip(columns.split(","), [row] if isinstance(row, str) else row, strict=True)) for row in cells]
    return "\n".join([delimiter.join(names), *(delimiter.join(f'"{row[name]}"' for name in names) for row in rows)])


def priced(*prices, delimiter=","):
    return orders(*prices, columns="price", delimiter=delimiter)


def timed(*times):
    return orders(*times, columns="time")


@pytest.mark.parametrize(
    ("text", "message", "options", "name", "expected"),
    [
        (
            priced("1,250"),
            "line 2: price: '1,250' is ambiguous.* --decimal comma",
            {"decimal": "comma"},
            "price",
            "1.250",
        ),
        (priced("1,250", delimiter=";"), "may be 1.250 or 1250", {"decimal": "point"}, "price", "1250.000"),
        (priced("1,250", "1.5", delimiter=";"), "line 2: .*--decimal", {"decimal": "point"}, "price", "1250.000"),
        (priced("1.250", "1,5", delimiter=";"), "line 2: .*--decimal", {"decimal": "comma"}, "price", "1250.000"),
        (priced("1.250", "1,5"), "line 3: .*'1.250', which comes before", {"decimal": "point"}, "price", "1.250"),
        (priced("1,250", "1,5", "1,000,000"), "line 4: .*--decimal", {"decimal": "comma"}, "price", "1.250"),
        (timed("03/04/2024 10:00"), "line 2: time: .*--date-order dmy", {"date_order": "dmy"}, "time", "2024-04-03"),
        (timed("03-04-2024 10:00:00"), "day or the month", {"date_order": "mdy"}, "time", "2024-03-04"),
        (timed("27.10.2024 03:30"), "repeats.*--repeated-hour", {"repeated_hour": "first"}, "time", "03:30:00+03:00"),
        (timed("2024-10-27 03:30:00"), "add an offset", {"repeated_hour": "second"}, "time", "03:30:00+02:00"),
        (
            orders("2.1E+10", columns="id"),
            "line 2: id: .*rounded.*--literal-ids",
            {"literal_ids": True},
            "id",
            "2.1E+10",
        ),
        (orders("2,1E+10", columns="account"), "account: .*rounded", {"literal_ids": True}, "account", "2,1E+10"),
        (orders("£5", columns="id").encode("cp1252"), "line 2: .*--encoding", {"encoding": "cp1252"}, "id", "£5"),
        (workbook(TYPED[:1], TYPED), "'Аркуш1' and 'Аркуш2' .*--sheet", {"sheet": "аркуш2"}, "account", "Анна"),
    ],
    ids=range(14),
)
def test_what_is_ambiguous_names_the_option_that_settles_it(process, text, message, options, name, expected):
    with pytest.raises(pitsim.InputError, match=message):
        process(text)
    assert expected in column(process(text, **options), "orders", name)[0]


@pytest.mark.parametrize(
    ("prices", "delimiter", "first"),
    [
        (["8,125", "8,13"], ";", "8.125"),
        (["8,125", "8,13"], ",", "8.125"),
        (["8,125", "8.13"], ",", "8125"),
        (["8,125", "1,008.5"], ";", "8125"),
        (["8.125", "1.008,5"], ";", "8125"),
        (["8.125", "8.13"], ";", "8.125"),
        (["8.125", "8.135"], ",", "8.125"),
        (["8.125", "8.13", "8,5"], ",", "8.125"),
        (["0,125"], ",", "0.125"),
        (["\u22121 000,125"], "\t", "-1000.125"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_doubtful_number_follows_the_rest_of_its_file(process, prices, delimiter, first):
    assert process(priced(*prices, delimiter=delimiter)).table("orders")[0]["price"] == Decimal(first)


def test_a_guess_is_never_silent(process):
    with pytest.warns(UserWarning, match="'8.125' is read with a decimal point.*--decimal"):
        assert book(process(priced("8.125", delimiter=";"))) == (["1@8.125"], [])
    for name, code_page in (
        ("Müller", "1252"),
        ("Société", "1252"),
        ("Ґудзь", "1251"),
        ("Б", "1251"),
        ("Сергiй", "1251"),
    ):
        with pytest.warns(UserWarning, match=f"Windows-{code_page}, in which it has '{name}'.*--encoding"):
            exchange = process(orders(name, columns="account").encode(f"cp{code_page}"))
        assert column(exchange, "orders", "account") == [name]
    assert column(process(CLEAN.encode("koi8-u"), encoding="koi8-u"), "orders", "account")[0] == "Анна"


def test_a_code_page_is_judged_by_its_first_letters_however_late(process, monkeypatch):
    monkeypatch.setattr("gateway.reading.streams.PIECE", 100)
    text = orders(*[("A", "1\xa0000")] * 20, ("Анна", "1"), columns="account,price")
    for encoding in ("cp1251", "utf-8"):
        assert column(process(text.encode(encoding)), "orders", "account")[-1] == "Анна"


@pytest.mark.parametrize(
    ("saved", "message"),
    [
        (CLEAN.encode().replace(b"o2", b"o\xff"), "line 4: byte 0xff is not UTF-8"),
        (priced("1,25,0"), "line 2: price: must be a number .* not '1,25,0'"),
        ("time,series,account,side,qty,price,display\n2024-04-01,X,A,buy,1,8,125,\n", "line 2: .*comma split a number"),
        (orders("#N/A", columns="account"), "line 2: account: '#N/A' is a spreadsheet's error"),
        (orders("#ЗНАЧ!", columns="id"), "line 2: id: .* a spreadsheet's error"),
        (orders("2,1E+010", columns="id"), "line 2: id: .* rounded"),
        (CLEAN.replace("1234567.5", "20%"), "line 2: value: must be a number .* not '20%'"),
        (CLEAN.replace("gtc,,", 'gtc,,"x').replace("1200,,,,", '1200,,,,x"'), "line 3: opens a quote that takes in"),
        (orders("5", columns="Stop level"), "line 1: the column 'Stop level' is not known"),
        (orders("5", columns="Кол-во").replace("quantity", "Обсяг"), "twice, as 'Обсяг' and 'Кол-во'"),
        (",time,series,account,side,qty\n8,2024-04-01,X,A,buy,1\n", "line 2: '8' is in cell 1, which has no heading"),
        (priced("1", delimiter=";").replace("quantity", "Обсяг, грн"), "line 1: the column 'Обсяг, грн' is not known"),
        (priced("12 50"), "line 2: price: must be a number"),
        (timed("13/04/2024 10:00", "04/14/2024 10:00"), "line 3: .* has the month first, and another .* the day"),
        (timed("30.02.2024 10:00"), "line 2: time: must be a date and time"),
        (timed("01.04.2024 13:00 PM"), "line 2: time: must be a date and time"),
        (timed("01.04.1969 10:00"), "line 2: time: must be in the years"),
        (timed("31.03.2024 03:30"), "line 2: time: .* skips"),
        (ROWS + HEADER + "\n", "the header is on line 5, but line 1 looks like data"),
        ("sep=;\nOrders\n\n" + SEMICOLONS.replace("sell", "sel"), "line 7: side"),
        (workbook([["Orders"], *TYPED, ["soon"]]), "line 8: time: must be"),
        (workbook([*TYPED[:2], [*TYPED[2][:7], "=1+1"]]), "line 3: the formula in H3 has no saved result"),
        (workbook([*TYPED[:2], [*TYPED[2][:4], 21 * 10**16]]), "line 3: id: '2.1e.17' looks like"),
        (workbook(TYPED)[:-200], "cannot be read as an .xlsx"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "is an .xls workbook"),
    ],
    ids=range(25),
)
def test_a_fault_is_named_at_its_own_line(process, saved, message):
    with pytest.raises(pitsim.InputError, match=f"flow.csv[,:] .*{message}"):
        process(saved)


def test_a_formula_that_was_saved_as_zero_and_never_computed_is_refused(process):
    """XlsxWriter saves them so, and asks whoever opens the workbook to compute them."""
    with zipfile.ZipFile(io.BytesIO(workbook([*TYPED[:2], [*TYPED[2][:7], "=H2+2"]]))) as saved:
        parts = {name: saved.read(name) for name in saved.namelist()}
    assert b'fullCalcOnLoad="1"' in parts["xl/workbook.xml"]
    with zipfile.ZipFile(out := io.BytesIO(), "w") as changed:
        for name, part in parts.items():
            changed.writestr(name, re.sub(rb"</f><v ?/>|</f><v></v>", b"</f><v>0</v>", part))
    assert b"<v>0</v>" in zipfile.ZipFile(out).read("xl/worksheets/sheet1.xml")
    with pytest.raises(pitsim.InputError, match="the formula in H3 has no saved result"):
        process(out.getvalue())


def test_a_workbooks_formulas_dates_and_percentages(process):
    rows = [
        [
            "date",
            "time",
            "action",
            "series",
            "account",
            "side",
            "qty",
            "price",
            "expire_time",
            "name",
            "value",
            "haircut",
        ],
        [date(2024, 4, 1), time(10), "new", "X", "A", "buy", 1, "=8+1/8", date(2024, 4, 3)],
        [date(2024, 4, 1), time(11), "pledge", None, "A", *[None] * 4, "USD", 1000, 0.2],
        [date(2024, 4, 1), time(12), "set", "X", *[None] * 5, "last_trading_day", date(2024, 5, 15)],
    ]
    with zipfile.ZipFile(io.BytesIO(workbook(rows, formats=[("L3", "0%")]))) as source:
        parts = {name: source.read(name) for name in source.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    parts[sheet] = re.sub(rb"</f><v ?/>|</f><v></v>", b"</f><v>8.125</v>", parts[sheet])  # as a spreadsheet would
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as target:
        for name, part in parts.items():
            target.writestr(name, part)
    exchange = process(saved.getvalue())
    [order] = exchange.table("orders")
    assert (order["price"], str(order["expire_time"])) == (Decimal("8.125"), "2024-04-03 18:45:00+03:00")
    assert (exchange.funds("A", "USD").total, exchange.series("X").last_trading_day) == (800, date(2024, 5, 15))


@pytest.mark.parametrize("day", ["2024-04-03", "20240403", "03.04.2024"])
def test_an_expiry_date_alone_means_that_evening(process, day):
    assert column(process(orders(day, columns="expire_time")), "orders", "expire_time") == ["2024-04-03 18:45:00+03:00"]


def test_a_merged_cell_counts_in_each_of_its_rows(process):
    row = [datetime(2024, 4, 1, 10), "X", 7, "buy", 1]
    rows = [["time", "series", "account", "side", "qty", "price"], [*row, 8], row, row, row]
    exchange = process(workbook(rows, formats=[("C2", "000")], merged=["F2:F4", "C2:C3"]))
    assert [(row["account"], row["price"]) for row in exchange.table("orders")] == [
        ("007", 8),
        ("007", 8),
        ("7", 8),
        ("7", None),
    ]


@pytest.mark.parametrize(
    "fixings",
    [
        "Дата;Назва;Значення\n16.02.2015 12:00;uird-12m;19,8740%\n".encode(),
        workbook(
            [["Date", "Name", "Value"], [datetime(2015, 2, 16, 12), "UIRD-12M", 0.19874]], formats=[("C2", "0.000%")]
        ),
    ],
    ids=["text", "workbook"],
)
def test_a_list_of_fixings_in_percent(tmp_path, fixings):
    """The rulebook's example: a rate of 19.874% gives a final price of 19.87."""
    (tmp_path / "fixings").write_bytes(fixings)
    exchange = pitsim.Exchange.from_file(EXAMPLES / "uird_days" / "market.toml")
    exchange.process(pitsim.read_flow(tmp_path / "fixings", exchange.market))
    exchange.close_day()
    assert exchange.series("PSE/UIRD-s4/15/02").settlement_price == Decimal("19.87")


@pytest.mark.parametrize(
    "table",
    [
        "latency_ms\n1,5\n",
        "Latency\n1,5 MS\n",
        "Latency (µs)\n1 500\n",
        "Дата;Затримка, мс\n01.04.2024;9\n03.04.2024 9:00;1,5\n04.04.2024;9\n",
        "date;time;latency_ms\n03.04.2024;8:00;9\n03.04.2024;9:00;1,5\n03.04.2024;11:00;9\n",
    ],
)
def test_tables_of_latencies(tmp_path, table):
    (tmp_path / "late.csv").write_text(table, "utf-8")
    timetable = open_market(plain()).market.timetable
    delay = read_latency(tmp_path / "late.csv", "order", 0, timetable, Notation())
    sent = timetable.instant(datetime(2024, 4, 3, 10))
    assert delay.at(sent) == 1_500_000
    (tmp_path / "late.csv").write_text("Time (Kyiv),latency_ms\n2024-04-03,1\n")
    with pytest.raises(pitsim.InputError, match=r"the column 'Time \(Kyiv\)' is not known"):
        read_latency(tmp_path / "late.csv", "order", 0, timetable, Notation())


@given(
    st.decimals(-(10**9), 10**9, places=None, allow_nan=False).map(lambda n: n.quantize(Decimal("1e-4"))),
    st.integers(0, 4),
    st.sampled_from([("", ","), (" ", ","), ("\xa0", ","), (".", ","), (",", "."), ("", "."), ("'", ".")]),
)
def test_a_number_is_read_rightly_or_not_at_all(number, places, style):
    number = round(number, places)
    word = f"{number:,f}".translate({ord(","): style[0], ord("."): style[1]})
    told = DecimalMarks("", "comma" if style[1] == "," else "point", "\t", list)
    assert Decimal(told.plain(word)) == number
    if not re.fullmatch(r"-?[1-9]\d{0,2}[.,]\d{3}", word):
        assert Decimal(DecimalMarks("", None, "\t", list).plain(word)) == number


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_read_once(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[gzip.compress(SAVED["ukrainian"])], daemon=True).start()
    assert len(pitsim.read_flow(pipe, open_market(plain()).market)) == 4


def test_a_backtests_small_tables_are_read_the_same_way(tmp_path):
    recording, mine = tmp_path / "recording.csv", tmp_path / "mine.xlsx"
    recording.write_text(
        "time,series,account,side,quantity,price\n2024-04-03 10:00,X,M,sell,5,100.5\n2024-04-03 11:00,X,M,buy,1,90\n"
    )
    mine.write_bytes(workbook([["Time", "Side", "Qty", "Price"], ["03/04/2024 10:01", "B", 2, 100.5]]))
    (tmp_path / "late.csv").write_bytes("Затримки\nЧас;Latency, ms\n03.04.2024 9:00;1,5\n".encode("cp1251"))
    (tmp_path / "prices.csv").write_text("sep=;\nДата;Symbol;Settlement price;\n03/04/2024;X;102,5;\n", "utf-16")
    market = open_market(plain(tick="0.5", tick_value=5), start=None).market
    files = {"latency": tmp_path / "late.csv", "settlements": tmp_path / "prices.csv"}
    result = pitsim.backtest(mine, recording, market, notation=Notation(date_order="dmy"), **files)
    assert (str(result.table("fills")[0]["time"]), result.profit) == ("2024-04-03 10:01:00.001500+00:00", 40)


@pytest.mark.parametrize("command", ["run", "replay", "backtest", "sweep"])
def test_the_options_are_flags(tmp_path, command):
    market, flow = EXAMPLES / "margin_call" / "market.toml", tmp_path / "flow.csv"
    flow.write_text('time,series,account,side,qty,price\n02/04/2012 10:00,UX-6.12,A,buy,1,"1,450"\n')
    arguments = {"run": [market, flow], "replay": [flow]}.get(command, [flow, flow, "--market", market])
    done = command_line(command, *arguments, "--out", tmp_path / "out")
    assert (done.returncode, "--date-order dmy" in done.stderr) == (2, True), done.stderr
    done = command_line(command, *arguments, "--out", tmp_path / "out", "--date-order", "dmy", "--decimal", "point")
    assert done.returncode == 0, done.stderr
    if command in ("run", "backtest"):
        [order] = read_csv(tmp_path / "out" / "orders.csv")
        assert (order["time"], order["price"]) == ("2012-04-02 10:00:00", "1450.00")


def test_market_and_case_files_may_have_a_mark_and_crlf(tmp_path):
    for name, source in (
        ("market", EXAMPLES / "margin_call" / "market.toml"),
        ("case", built_in_cases()["first-orders"]),
    ):
        (tmp_path / f"{name}.toml").write_bytes(source.read_text("utf-8").replace("\n", "\r\n").encode("utf-8-sig"))
    assert pitsim.Exchange.from_file(tmp_path / "market.toml").series("UX-6.12").code == "UX-6.12"
    assert "evening" in command_line("train", tmp_path / "case.toml", "--rehearse").stdout


@pytest.mark.parametrize("options", [{"decimal": ","}, {"date_order": "ymd"}, {"encoding": "hex"}, {"encoding": "?"}])
def test_a_wrong_option_is_named(options):
    with pytest.raises(pitsim.InputError, match=f"{next(iter(options))}: "):
        Notation(**options)
