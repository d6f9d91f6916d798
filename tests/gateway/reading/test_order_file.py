"""Reading order files, and writing tables."""

import re
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

import pitsim
from engine import codes
from gateway.reading.numerals import Numeral
from tests.helpers import MONDAY, book, column, open_market, plain, read_csv

HEADER = "time,action,series,account,id,side,quantity,price,tif,name,value"
CLEAN = f"""{HEADER}
{MONDAY} 10:00:00,new,X,Анна,o1,buy,5,100,gtc,,
{MONDAY} 10:00:01.5,new,X,B,o2,sell,2,100,,,
{MONDAY} 10:00:02,amend,,Анна,o1,,4,,,,
"""


@pytest.fixture
def process(tmp_path):
    def run(text, exchange=None):
        path = tmp_path / "flow.csv"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        exchange = exchange or open_market(plain(), start=None, timezone="Europe/Kyiv")
        exchange.process(pitsim.read_flow(path, exchange.market))
        return exchange

    return run


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("price", "pirce", "line 1: the column 'pirce' is not known; did you mean 'price'?"),
        ("tif", "side", "line 1: the column 'side' appears twice"),
        ("sell", "sel", "line 3: side: 'sel' is not known; did you mean 'sell'?"),
        ("sell", "", "line 3: side: is empty"),
        (",2,100", ",two,100", "line 3: quantity: must be a number .* not 'two'"),
        (",2,100", ",2,NaN", "line 3: price: .* not 'NaN'"),
        (",2,100", ",2,1.0.0", "line 3: price: .* not '1.0.0'"),
        (",2,100,,,", ",2,,,100,", "line 3: name: an order has no use for '100'"),
        (",2,100,,,", ",2", "line 3: .* has 7 cells where the header has 11"),
        (",2,100,,,", ",2,100,,,,5", "line 3: '5' is in cell 12"),
        ("10:00:02", "09:59:59", "line 4: time: '2024-04-01 09:59:59' is earlier than the row before"),
        ("10:00:02", "10:00:61", "line 4: time: must be a date and time .* not '2024-04-01 10:00:61'"),
        ("10:00:02", "10:00:02x", "line 4: time: must be"),
        (f"{MONDAY} 10:00:00", "", "line 2: time: must be"),
        (f"{MONDAY} 10:00:02", "9999-01-01 10:00:00", "line 4: time: must be in the years 1970 to 2099"),
        (f"{MONDAY} 10:00:02", "2024-10-27 03:30:00", "line 4: time: .* repeats; add an offset"),
        (f"{MONDAY} 10:00:00", "2024-03-31 03:30:00", "line 2: time: .* skips; add an offset"),
        ("amend", "change", "line 4: action: 'change' is not known"),
        (",,4,,", ",,,,", "line 4: an amend needs"),
        ("o2", '"o2', "line 3: opens a quote"),
        ("o2", "x" * 129, "line 3: id: .* is over 128 bytes"),
        ("amend,,Анна,o1,,4,,,,", "deposit,,A,,,,,,USD,1.001", "line 4: value: .* 2 decimal places, not '1.001'"),
        ("amend,,Анна,o1,,4,,,,", "fixing,,,,,,,,USD/RUB,0", "line 4: value: must be above zero"),
        ("amend,,Анна,o1,,4,,,,", "set,X,,,,,,,price_limt,3", "line 4: name: .* did you mean 'price_limit'?"),
        (
            "amend,,Анна,o1,,4,,,,",
            "set,X,,,,,,,settlement_price,1.5",
            "line 4: settlement_price: 1.5 is not a multiple",
        ),
    ],
)
def test_a_malformed_row_is_named(process, old, new, message):
    with pytest.raises(pitsim.InputError, match=f"flow.csv, {message}"):
        process(CLEAN.replace(old, new))


def test_a_foreign_column_is_ignored_with_a_warning_unless_it_may_be_ours(process):
    with pytest.warns(UserWarning, match="'Remarks' is not one of pitsim's"):
        assert book(process(CLEAN.replace("value", "Remarks"))) == (["2@100"], [])
    for old, new in (("price", "prc"), ("value", "displai")):
        with pytest.raises(pitsim.InputError, match=f"the column '{new}' is not known"):
            process(CLEAN.replace(old, new))


@given(st.lists(st.tuples(st.integers(0, len(CLEAN)), st.sampled_from([*',"\n\r\0.:-e9 ', ""])), max_size=4))
def test_damage_gives_an_input_error_or_a_result(tmp_path_factory, edits):
    text = CLEAN
    for at, mark in edits:
        text = text[:at] + mark + text[at + 1 :]
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_text(text, encoding="utf-8")
    try:
        assert len(pitsim.read_flow(path, open_market(plain()).market)) <= 3 + len(edits)
    except pitsim.InputError as error:
        assert re.search(r"damaged\.csv, line \d+: ", str(error))


@given(st.from_regex(r"[+-]?[0-9]{1,22}(\.[0-9]{0,22})?(e-?[0-9]{1,2})?", fullmatch=True))
def test_numerals_are_exact_or_say_why_not(text):
    numeral, value = Numeral(), Fraction(Decimal(text))
    assert numeral.read(text.encode(), 0, len(text))
    if numeral.places >= 0:
        assert Fraction(numeral.digits, 10**numeral.places) == value
    elif numeral.places == codes.TOO_FINE:
        assert (value * 10**9).denominator != 1
    else:
        assert abs(value) * 10**9 >= 10**18


def test_every_operator_command_works_from_a_file(process):
    rows = [
        "list,Y,,,,,,,,family=plain reference_price=50 price_limit=1 initial_margin=10",
        "new,Y,A,a1,buy,1,50,,,",
        "pledge,,A,bonds,,,,,USD,10",
        "new,Y,A,a2,buy,1,50,,,",
        "release,,A,bonds,,,,,USD,1",
        "withdraw,,A,,,,,,USD,1",
        "set,Y,,,,,,,price_limit,",
        "new,Y,B,b1,sell,1,5,,,",
        "suspend,,B,,,,,,,",
        "new,Y,B,b2,buy,1,5,,,",
        "reinstate,,B,,,,,,,",
        "new,Y,B,b3,buy,1,49,,,",
        "liquidate,,A,,,,,,,",
        "halt,Z,,,,,,,,",
        "terminate,Y,,,,,,,,",
        "resume,Y,,,,,,,,",
    ]
    text = "\n".join([HEADER, *(f"{MONDAY} 10:00,{row}" for row in rows)])
    exchange = process(text, open_market(plain(), {"A": 0, "B": 1000}))
    assert [(row["line"], row["reason"]) for row in exchange.table("rejections")] == [
        (3, "insufficient_funds"),
        (6, "insufficient_funds"),
        (7, "insufficient_funds"),
        (11, "account_suspended"),
        (15, "unknown_series"),
        (17, "series_expired"),
    ]
    assert column(exchange, "trades", "price") == ["50", "49"]


def test_a_flow_takes_up_again_after_a_missing_fixing(tmp_path):
    path = tmp_path / "flow.csv"
    path.write_text(CLEAN + "2024-04-16 10:00,new,X,B,late,sell,1,100,,,\n", encoding="utf-8")
    exchange = open_market(plain())
    flow = pitsim.read_flow(path, exchange.market)
    with pytest.raises(pitsim.MissingFixing, match="line 5: the clearing of 2024-04-15 lacks the fixing X") as lack:
        exchange.process(flow)
    exchange.fixing("X", 101)
    result = exchange.process(flow, from_line=lack.value.line)
    assert (result.rejections[["line", "reason"]].tolist(), len(result.trades)) == ([(5, "series_expired")], 0)


def test_a_flow_and_calls_share_one_book_and_its_ids(process, tmp_path):
    exchange = open_market(plain())
    exchange.submit("X", "Анна", "buy", 3, 101, id="o1")
    (tmp_path / "flow.csv").write_text(CLEAN, encoding="utf-8")
    result = exchange.process(pitsim.read_flow(tmp_path / "flow.csv", exchange.market))
    assert result.rejections["reason"].tolist() == ["duplicate_id"]
    assert result.trades[["series", "price", "quantity", "maker_account"]].tolist() == [("X", 101, 2, "Анна")]
    assert book(exchange) == (["2@101"], [])
    with pytest.raises(pitsim.InputError, match="line 2: time runs backwards"):
        process(CLEAN, exchange)


def test_users_text_stays_text_and_numbers_stay_numbers(tmp_path):
    exchange = open_market(
        plain(tick="0.01"), timezone="Europe/Kyiv", start="2023-10-29 03:30:00+03:00", calendar="daily"
    )
    exchange.submit("X", "=cmd()", "buy", 1, "-0.05", id='a,"b"')
    exchange.submit("X", "B", "sell", 1, "-0.05", id="+1")
    exchange.submit("X", "B", "sell", 1, "0.125")
    exchange.close_day()
    exchange.write_tables(tmp_path)
    [trade] = read_csv(tmp_path / "trades.csv")
    wanted = {"maker_account": "'=cmd()", "maker_order": 'a,"b"', "taker_order": "'+1", "price": "-0.05"}
    assert trade == trade | wanted | {"time": "2023-10-29 03:30:00+03:00"}
    assert read_csv(tmp_path / "statements.csv")[0]["account"] == "'=cmd()"
    assert [row["price"] for row in read_csv(tmp_path / "orders.csv")] == ["-0.05", "-0.05", "0.125"]
    assert column(exchange, "trades", "maker_account") == ["=cmd()"]
