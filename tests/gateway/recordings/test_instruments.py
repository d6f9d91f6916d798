"""Instruments and sessions, as each format's makers mean them."""

from decimal import Decimal

import databento_dbn as dbn
import pytest

import pitsim
from tests.helpers import command_line
from tests.recorded import at, dbn_file, itch_add, itch_message, mbo_csv, mbo_records, replayed, save

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TEN = 10 * 3600
MOSCOW = "#SYMBOL,SYSTEM,TYPE,MOMENT,ID,ACTION,PRICE,VOLUME,ID_DEAL,PRICE_DEAL\n"
SHARES = "NO,SECCODE,BUYSELL,TIME,ORDERNO,ACTION,PRICE,VOLUME,TRADENO,TRADEPRICE\n"
CENTS = (
    '[market]\ntimezone = "America/New_York"\n[[series]]\ncode = "X"\ncurrency = "USD"\ntick = {0}\ntick_value = {0}'
)


def trades(tables, *columns):
    return [
        " ".join(str(row[each]) for each in columns or ("series", "quantity", "price")) for row in tables.read("trades")
    ]


def settled(tables):
    return [f"{row['date']} {row['settlement_price']}" for row in tables.read("settlements") if row["volume"]]


def quoted_and_lifted(price, days=0):
    """A bid and an offer of 5 a quarter apart, and a trade of 1 at the offer."""
    quotes = [(at(0, days), "A", "B", 1, price - 0.25, 5), (at(0, days), "A", "A", 2, price, 5)]
    return [*quotes, *((at(60, days), action, side, 2, price, 1) for action, side in ("TB", "FA", "CA"))]


ROLL = dbn_file(
    [*mbo_records(quoted_and_lifted(5150), 17), *mbo_records(quoted_and_lifted(5212, 1), 58)], {"ES.c.0": [17, 58]}
)


def test_a_continuous_symbol_is_split_at_its_roll(tmp_path):
    assert trades(replayed(tmp_path, ROLL)[0]) == ["ES.c.0@17 1 5150.00", "ES.c.0@58 1 5212.00"]


@pytest.mark.parametrize("market", [None, CENTS.format(0.25).replace('"X"', '"ES.c.0"').replace("New_York", "Chicago")])
def test_the_gap_between_two_contracts_is_no_profit(what_if, market):
    assert what_if(ROLL, ["2024-04-01 10:00:30 B1", "2024-04-02 10:00:30 S1"], market) == ["1@5150", "1@5211.75"]
    assert (what_if.result.marked_profit, what_if.warned("rolls from ES.c.0@17 to ES.c.0@58")) == (Decimal("-0.25"), 1)


def test_a_share_whose_number_changes_overnight_stays_one_series(tmp_path):
    days = [*mbo_records(quoted_and_lifted(50), 3, 2), *mbo_records(quoted_and_lifted(51, 1), 4, 2)]
    assert trades(replayed(tmp_path, dbn_file(days, {"X": [3, 4]}))[0], "series") == ["X", "X"]


def test_an_off_book_trade_fills_nobody(what_if, tmp_path):
    book = mbo_records([(at(0), "A", "B", 1, 79, 5), (at(0), "A", "A", 2, 80, 5)], publisher=57)
    block = dbn_file([*book, *mbo_records([(at(9), "T", "N", 0, 79, 50)], publisher=84)], {"X": [7]})
    tables, quality = replayed(tmp_path, block)
    assert (settled(tables), quality["left_out"]) == ([], 1)
    assert what_if(block, ["2024-04-01 11:00:01 B1@80", "2024-04-01 11:00:02 B1@79"]) == ["1@80"]


def test_two_exchanges_keep_two_books(tmp_path):
    books = [*mbo_records([(at(0), "A", "B", 1, 51, 5)], 7, 2), *mbo_records([(at(1), "A", "A", 1, 50, 5)], 7, 38)]
    tables, quality = replayed(tmp_path, dbn_file(books, {"X": [7]}))
    assert ([row["series"] for row in tables.read("orders")], quality["crossed_books"]) == (["X", "X@38"], 0)


@pytest.mark.parametrize("version", [1, 3])
def test_a_live_capture_names_its_instruments_in_records(tmp_path, version):
    kinds = (dbn.SType.RAW_SYMBOL,) * (version > 1)
    record = dbn.SymbolMappingMsg if kinds else dbn.SymbolMappingMsgV1
    capture = dbn_file(
        [record(1, 7, 0, *kinds, "ES.FUT", *kinds, "ESH4", 0, 0), *mbo_records(quoted_and_lifted(5150))],
        version=version,
        schema=None,
    )
    tables, quality = replayed(tmp_path, capture)
    assert (trades(tables), quality["records"]) == (["ESH4 1 5150.00"], 6)


@pytest.mark.parametrize("flag", [16, 64])
def test_price_levels_are_not_read_as_orders(tmp_path, flag):
    with pytest.raises(pitsim.InputError, match="holds price levels, not orders"):
        replayed(tmp_path, dbn_file(mbo_records([(at(0), "A", "B", 0, 99, 5, flag)])))


def test_a_raw_price_counts_billionths_however_small(tmp_path):
    rows = mbo_csv([(at(0), "A", "B", 1, 25, 1), (at(0), "A", "A", 2, 26, 1), (at(1), "A", "B", 3, 1, 1)], False)
    tables, quality = replayed(tmp_path, rows.replace(b",1000000000,", b",100000,"))
    assert ([row["price"] for row in tables.read("orders")], quality["crossed_books"]) == (
        [25, 26, Decimal("0.0001")],
        0,
    )


def test_a_gain_of_under_a_cent_a_share_is_kept(what_if):
    day = itch_add(TEN, 1, "S", 10_000, 0.5001) + itch_add(TEN + 5, 2, "B", 10_000, 0.5)
    day += itch_message("D", TEN + 6, "Q", 1) + itch_add(TEN + 6, 3, "B", 10_000, 0.5041)
    assert what_if(day, ["2024-04-01 10:00:01 B10000", "2024-04-01 10:00:07 S10000"]) == [
        "10000@0.5001",
        "10000@0.5041",
    ]
    assert (what_if.result.profit, what_if.result.marked_profit) == (40, 40)


@pytest.mark.parametrize("market", [None, CENTS.format(0.01), CENTS.format(0.0001)])
def test_a_stub_quote_lets_nobody_pass_the_queue(what_if, market):
    day = itch_add(TEN, 9, "B", 100, 0.0001) + itch_add(TEN, 1, "B", 100, 160) + itch_add(TEN, 2, "S", 100, 160.01)
    day += itch_message("E", TEN + 5, "QIQ", 1, 50, 1)
    assert what_if(day, ["2024-04-01 10:00:01 B10@160.0001"], market) == []
    assert what_if.refusals() == ["off_tick"]


def test_an_execution_s_own_price_is_all_that_is_known_of_its_aggressor(what_if):
    day = itch_add(TEN, 1, "B", 100, 49.98) + itch_add(TEN + 2, 3, "S", 100, 50.01)
    day += itch_message("C", TEN + 5, "QIQcI", 3, 100, 1, b"Y", 500_000)
    assert what_if(day, ["2024-04-01 10:00:01 S10@50.01"]) == []
    assert what_if(day, ["2024-04-01 10:00:01 S10@49.99"]) == ["10@49.99"]


@pytest.mark.parametrize(("market", "fills"), [(b"Q", ["1@160.01"]), (b"B", ["1@160.01"] * 2)])
def test_an_operational_halt_stops_one_market(what_if, market, fills):
    halt, resume = (itch_message("h", TEN + n, "8scc", b"X       ", market, code) for n, code in ((2, b"H"), (4, b"T")))
    day = itch_add(TEN, 2, "S", 100, 160.01) + halt + resume + itch_add(TEN + 9, 3, "B", 1, 150)
    assert what_if(day, ["2024-04-01 10:00:03 B1", "2024-04-01 10:00:05 B1"]) == fills
    assert what_if.refusals() == ["series_halted"] * (2 - len(fills))


def test_every_itch_message_is_used_or_counted(tmp_path):
    day = itch_add(TEN, 1, "S", 100, 160) + itch_message("C", TEN + 1, "QIQcI", 77, 10, 1, b"Y", 1_600_200)
    day += itch_message("B", TEN + 2, "Q", 1) + itch_message("D", TEN + 3, "Q", 5, locate=9)
    tables, quality = replayed(tmp_path, day + itch_message("Y", TEN + 4, "8sc", b"X       ", b"0"))
    assert trades(tables) == ["X 10 160.02"]
    assert [quality[key] for key in ("records", "unknown_orders", "left_out", "passed_over")] == [5, 2, 1, 1]


def test_real_itch_packets_are_all_counted(real_data, tmp_path):
    quality = replayed(tmp_path, real_data / "itch" / "packets_08222023.itch")[1]
    assert quality["unknown_orders"] + quality["left_out"] == 25


def lobster_day(tmp_path, ticker, day, *rows):
    return save(tmp_path, "\n".join(rows), f"{ticker}_{day}_34200000_57600000_message_10.csv")


def test_two_classes_of_a_share_are_two_series(tmp_path):
    files = [
        lobster_day(tmp_path, ticker, "2019-01-30", f"34200.1,1,1,10,{price},1", f"34300,4,1,4,{price},1")
        for ticker, price in (("XYZ.A", 3_000_000), ("XYZ.B", 200_000))
    ]
    assert trades(replayed(tmp_path, *files)[0]) == ["XYZ.A 4 300.00", "XYZ.B 4 20.00"]


def test_a_halt_ends_with_its_file(what_if, tmp_path):
    first = lobster_day(tmp_path, "X", "2019-01-30", "34200.1,1,1,100,500100,-1", "55000,7,0,0,-1,-1")
    second = lobster_day(tmp_path, "X", "2019-01-31", "34200.1,1,2,100,510100,-1", "36000,4,2,10,510100,-1")
    assert what_if([first, second], ["2019-01-30 15:30 B1", "2019-01-31 09:35 B1"]) == ["1@51.01"]


def moscow(day, *rows):
    """A row is a time, a side, an id, an action, a price and a volume, and for a fill a deal and its price."""
    cells = [[*row.split(), "", ""][:8] for row in rows]
    return MOSCOW + "".join(f"X,F,{side},{day}{time}000,{','.join(rest)}\n" for time, side, *rest in cells)


@pytest.mark.parametrize(
    ("day", "time", "cleared_on"),
    [("20241001", "184700", "2024-10-01"), ("20260414", "185200", "2026-04-14"), ("20260414", "210000", "2026-04-14")],
)
def test_moscow_clears_when_its_era_did(tmp_path, day, time, cleared_on):
    rows = ["184000 B 1 1 100 5", "184430 S 2 1 105 5", f"{time} S 3 1 100 2"]
    tables, quality = replayed(tmp_path, moscow(day, *rows, f"{time} S 3 2 100 2 9 100", f"{time} B 1 2 100 2 9 100"))
    assert (trades(tables), settled(tables)) == (["X 2 100"], [f"{cleared_on} 100"])
    assert (quality["reproduced"], quality["extra"]) == (1, 0)


def test_before_that_moscow_cleared_at_a_quarter_to_seven(tmp_path):
    tables, quality = replayed(tmp_path, moscow("20181001", "184000 S 1 1 105 5", "190500 B 2 1 105 5"))
    assert (trades(tables), quality["crossed_books"]) == ([], 0)


AUCTION = moscow(
    "20241001",
    *("085100 S 1 1 98 5", "085200 B 2 1 103 3", "085300 S 1 0 98 5", "085400 S 3 1 101 5", "085500 B 4 1 101 2"),
    *("085930 B 2 2 103 3 8 101", "085930 S 3 2 101 3 8 101", "085930 B 4 2 101 2 9 101", "085930 S 3 2 101 2 9 101"),
    *("090001 B 5 1 100 4", "090005 S 6 1 100 1", "090005 S 6 2 100 1 10 100", "090005 B 5 2 100 1 10 100"),
)


def test_moscow_opens_by_auction(tmp_path):
    tables, quality = replayed(tmp_path, AUCTION)
    found = [each[11:] for each in trades(tables, "time", "quantity", "price")]
    assert (found, quality["extra"]) == (["08:59:30+03:00 3 101", "08:59:30+03:00 2 101", "09:00:05+03:00 1 100"], 0)


def test_nothing_is_ours_on_arrival_in_that_auction(what_if):
    assert what_if(AUCTION, ["2024-10-01 08:51:30 B1@98", "2024-10-01 08:56 B1@102"]) == ["1@101"]


@pytest.mark.parametrize("fraction", ["001", "001000"])
def test_moscow_s_share_market(tmp_path, fraction):
    rows = ["1,ABCD,S,100000{0},1,1,12.5,7000,,", "2,ABCD,B,100000{0},2,1,0,1000,,"]
    rows += ["3,ABCD,B,100000{0},2,2,0,1000,5,12.5", "4,ABCD,S,100000{0},1,2,12.5,1000,5,12.5"]
    log = save(tmp_path, SHARES + "\n".join(rows).format(fraction), "OrderLog20151222.txt")
    found = trades(replayed(tmp_path, log)[0], "time", "series", "quantity", "price", "taker_side")
    assert found == ["2015-12-22 10:00:00.001000+03:00 ABCD 1000 12.5 buy"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (SHARES + "1,ABCD,S,100000001,1,1,12.5,7000,,", "is a recording (Moscow Exchange share-market order log)"),
        ("Date,Open,High,Low,Close,Volume\n2024-04-01,1,2,1,2,100", "is not an order file"),
        ("exchange,symbol,timestamp,local_timestamp,id,side,price,amount\nx,X,1,1,1,buy,1,1", "recording (Tardis CSV)"),
    ],
)
def test_another_kind_of_table_gets_no_advice_about_columns(tmp_path, content, message):
    done = command_line(
        "run", save(tmp_path, CENTS.format(1), "market.toml"), save(tmp_path, content), "--out", tmp_path
    )
    assert (done.returncode, message in done.stderr, "did you mean" in done.stderr) == (2, True, False)


@pytest.mark.parametrize("files", [1, 2])
def test_friday_evening_s_book_stands_until_monday(tmp_path, files):
    friday = moscow("20240405", "190600 S 1 1 100 5")
    monday = moscow("20240408", "100000 B 2 1 100 2", "100000 B 2 2 100 2 9 100", "100000 S 1 2 100 2 9 100")
    quality = replayed(tmp_path, *([friday + monday.removeprefix(MOSCOW)] if files == 1 else [friday, monday]))[1]
    assert (quality["reproduced"], quality["extra"]) == (1, 0)


def test_ids_that_a_spreadsheet_has_filled_up_with_zeros_are_refused(tmp_path):
    with pytest.raises(pitsim.InputError, match="line 2: id: a spreadsheet has rounded"):
        replayed(tmp_path, moscow("20240405", *(f"10000{n} S 1892947028292400000 1 100 5" for n in range(5))))


def test_two_exchanges_files_of_one_day_are_two_series(tmp_path):
    day = itch_add(TEN, 1, "S", 9, 50) + itch_message("E", TEN + 5, "QIQ", 1, 2, 1)
    files = [save(tmp_path, day, name) for name in ("01302019.NASDAQ_ITCH50", "20190130.BX_ITCH_50")]
    assert trades(replayed(tmp_path, *files)[0], "series") == ["X", "X@BX"]
    files = [dbn_file(mbo_records(quoted_and_lifted(50), 7, publisher), {"X": [7]}) for publisher in (2, 43)]
    assert trades(replayed(tmp_path, *files)[0], "series") == ["X", "X@43"]


def test_a_file_that_another_cuts_short_is_warned_of(what_if):
    day = itch_add(TEN, 1, "S", 9, 50) + itch_add(TEN + 9, 2, "S", 9, 51)
    what_if([day, itch_add(TEN + 5, 3, "S", 9, 52)], ["2024-04-01 10:00:01 B1"])
    assert what_if.warned("overlap, so the first is not used") == 1


@pytest.mark.parametrize(("day", "fills"), [("2014-07-11", []), ("2014-07-14", ["5@50.01"])])
def test_since_2014_a_hidden_trade_s_side_says_nothing(what_if, tmp_path, day, fills):
    flow = lobster_day(tmp_path, "X", day, "34200,1,1,9,500000,1", "34200,1,2,9,500500,-1", "34300,5,0,5,500300,1")
    assert what_if(flow, [f"{day} 09:31 S9@50.01"]) == fills


def test_a_cross_counts_once(what_if, tmp_path):
    rows = ["39600,1,2,100,500000,-1", "39605,4,2,100,500000,-1", "39605,5,0,20,500000,1", "39605,6,-1,120,500000,-1"]
    records = [(at(0), "A", "A", 2, 50, 100), (at(5), "F", "A", 2, 50, 100), (at(5), "C", "A", 2, 50, 100)]
    databento = dbn_file(mbo_records([*records, (at(5), "T", "N", 0, 50, 120)], publisher=2), {"X": [7]})
    for recording in (lobster_day(tmp_path, "X", "2024-04-01", *rows), databento):
        assert trades(replayed(tmp_path, recording)[0]) == ["X 120 50.00"]
        assert [fill[:4] for fill in what_if(recording, ["2024-04-01 11:00:01 S500@49.99"])] == ["120@"]


def test_a_trade_with_no_fills_goes_to_the_order_ahead_of_ours(what_if):
    rows = [(at(0), "A", "A", 2, 50, 5), (at(5), "T", "B", 9, 50, 5), (at(5), "C", "A", 2, 50, 5)]
    assert what_if(dbn_file(mbo_records(rows, publisher=57)), ["2024-04-01 11:00:01 S5@50"]) == []


def test_a_share_s_number_is_named_by_its_own_day_s_definition(what_if, tmp_path):
    days = [dbn_file(mbo_records(quoted_and_lifted(price, day), 7, 2)) for day, price in enumerate((50, 180))]
    rows = [f"2024-04-0{day}T07:00:00Z,2,7,{symbol}," for day, symbol in ((1, "AAA"), (2, "BBB"))]
    defined = "\n".join(["ts_recv,publisher_id,instrument_id,raw_symbol,min_price_increment", *rows])
    assert trades(replayed(tmp_path, *days, defined)[0]) == ["AAA 1 50.00", "BBB 1 180.00"]
    what_if(days, ["2024-04-01 11:00:01 B1"])
    assert what_if.warned("known only by a number") == 1


def test_a_snapshot_with_no_time_of_receipt_is_warned_of(what_if):
    rows = mbo_csv([(at(0), "A", "A", 1, 50, 5, 32), (at(9), "A", "B", 2, 49, 5)]).decode().splitlines()
    what_if("\n".join(row.partition(",")[2] for row in rows), ["2024-04-01 10:00:01 B1"])
    assert what_if.warned("with no ts_recv") == 1


def test_a_live_capture_s_symbols_may_interleave(tmp_path):
    records = [*mbo_records([(at(0.000003), "A", "A", 1, 50, 5)], 7), *mbo_records([(at(0), "A", "A", 1, 50, 5)], 8)]
    assert [row["series"] for row in replayed(tmp_path, dbn_file(records))[0].read("orders")] == ["8", "7"]
