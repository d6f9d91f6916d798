"""Nothing trades that could not have."""

import random
from datetime import timedelta

import pytest

import pitsim
from tests.gateway.playback.test_backtest_model import Scripted, script_for
from tests.gateway.recordings.test_instruments import lobster_day, moscow
from tests.gateway.recordings.test_real_recordings import VTBR
from tests.helpers import open_market, plain
from tests.recorded import ADD, BUY, SELL, START, at, history, mbo, mbo_csv, mbo_dbn, qsh, save

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SNAPSHOT, BAD_RECEIVE_TIME = 32, 8
MARKET = '[market]\n{}\n[[series]]\ncode = "X"\ncurrency = "USD"\ntick = 1\ntick_value = 1\n'


def snapshot(steps, time, chance):
    """The book after the steps, as Databento states it. The levels come in any order."""
    book = {}
    for step in steps:
        book[step.id] = ("AB"[step.buys], step.id, step.price, 0 if step.cancels or step.immediate else step.left)
        book |= {maker: (*book[maker][:3], left) for maker, _, _, left in step.fills}
    turn = {price: chance.random() for price in range(90, 111)}
    orders = sorted((order for order in book.values() if order[3]), key=lambda order: turn[order[2]])
    return [(time, "R", "N", 0, 0, 0, BAD_RECEIVE_TIME), *((time, "A", *each, SNAPSHOT) for each in orders)]


@pytest.mark.parametrize("mode", ["impact", "shadow"])
@pytest.mark.parametrize("way", ["one file", "two files", "no clear", "cleared earlier"])
def test_a_snapshot_anywhere_changes_nothing(tmp_path, mode, way):
    def run(*files):
        paths = [save(tmp_path, write(rows), f"part{number}") for number, rows in enumerate(files)]
        result = pitsim.backtest(Scripted(script), paths, open_market(plain(), start=None).market, mode=mode)
        fills = [{**row, "record": ""} for row in result.table("fills")]
        return fills, result.strategy.views, result.statistics(), result.drift["missing_at_end"]

    for seed in range(5):
        chance, steps, write = random.Random(seed), history(seed, 100), (mbo_csv, mbo_dbn)[seed % 2]
        steps = steps[[step.immediate for step in steps].index(False) :]
        script = script_for(steps, seed)
        whole = run(mbo(steps))
        assert len(whole[0]) > 5
        for cut in chance.sample(range(5, len(steps)), 6):
            clear, *orders = snapshot(steps[:cut], steps[cut].time - timedelta(milliseconds=100), chance)
            if way == "cleared earlier":
                clear = (clear[0] - timedelta(milliseconds=100), *clear[1:])
            before, after = mbo(steps[:cut]), [*[clear] * (way != "no clear"), *orders, *mbo(steps[cut:])]
            assert (run(before, after) if way == "two files" else run(before + after)) == whole, (seed, cut)


def test_a_snapshot_that_has_changed_keeps_what_we_took_and_our_place(what_if):
    book = [(at(0), "A", "A", 1, 102, 5), (at(0), "A", "B", 2, 100, 3), (at(3), "A", "B", 3, 100, 4)]
    again = [(at(5), "A", *order, SNAPSHOT) for order in (("B", 2, 100, 3), ("B", 3, 100, 4), ("A", 1, 102, 5))]
    again.append((at(5), "A", "A", 4, 103, 1, SNAPSHOT))
    sale = [(at(9), "T", "A", 0, 100, 4), (at(9), "F", "B", 2, 100, 3), (at(9), "F", "B", 3, 100, 1)]
    ours = ["2024-04-01 10:00:01 B4@102", "2024-04-01 10:00:02 B2@100", "2024-04-01 10:00:06 B9"]
    assert what_if(mbo_dbn([*book, *again, *sale]), ours) == ["4@102", "1@102", "1@103", "1@100"]


def test_orders_that_moscow_enters_again_after_its_clearing_stay_taken(what_if):
    day = [("2016-04-26 18:40", START | ADD | SELL, 1, 102, 5), ("2016-04-26 19:00", START | ADD | SELL, 7, 102, 5)]
    log = qsh([*day, ("2016-04-26 19:05", ADD | BUY, 8, 90, 1)], "Plaza2:X::1:1")
    assert what_if(log, ["2016-04-26 18:41 B4", "2016-04-26 19:01 B4"]) == ["4@102", "1@102"]


def test_a_level_that_comes_back_into_view_stays_taken(what_if, tmp_path):
    rows = ["36000,1,1,5,1020000,-1", "36002,1,2,1,1010000,-1", "36003,3,2,1,1010000,-1", "36009,1,3,1,1000000,1"]
    messages = lobster_day(tmp_path, "X", "2024-04-01", *rows)
    book = [
        f"{ask},{size},1000000,{bid}"
        for ask, size, bid in ((1020000, 5, 1), (1010000, 1, 1), (1020000, 5, 1), (1020000, 5, 2))
    ]
    save(tmp_path, "\n".join(book), messages.name.replace("message", "orderbook"))
    assert what_if(messages, ["2024-04-01 10:00:01 B4", "2024-04-01 10:00:04 B4"]) == ["4@102", "1@102"]


def offers(series, *days):
    rows = [f"2024-04-{day:02} 10:00,{series},A,sell,5,{100 + day},gtc" for day in days]
    return "\n".join(["time,series,account,side,quantity,price,tif", *rows])


def test_a_series_whose_recording_has_ended_has_no_book_after_that_day(what_if):
    files = [offers("X", 1, 2), offers("Y", 1, 5)]
    assert what_if(files, ["2024-04-02 10:01 B1 X", "2024-04-04 10:01 B1 X"]) == ["1@101"]
    assert what_if.warned("could not be closed or marked after 2024-04-02") == 1


def test_nor_between_two_files_with_days_between_them(what_if):
    days = [mbo_dbn([(at(0, day), "A", "A", 1, 100 + day, 5), (at(9, day), "A", "B", 2, 90, 5)]) for day in (0, 3)]
    assert what_if(days, ["2024-04-02 10:00 B1", "2024-04-04 10:00:01 B1"]) == ["1@103"]


def test_fills_on_a_book_that_has_stood_still_are_counted(what_if):
    assert what_if(offers("X", 1, 2), ["2024-04-01 10:09:59 B1", "2024-04-01 10:10 B1"]) == ["1@101", "1@101"]
    assert (what_if.result.stale_fills, what_if.warned("1 of 2 fills are stale")) == (1, 1)


def test_a_fill_by_a_recorded_order_that_ends_a_silence_is_not_stale(what_if):
    assert what_if(offers("X", 2, 3).replace("103", "90"), ["2024-04-03 09:00 B1@95"]) == ["1@95"]
    assert what_if.result.stale_fills == 0


@pytest.mark.parametrize("calendar", ["holidays = [2024-04-03, 2024-04-04]", ""])
def test_where_the_recording_trades_we_can_too(what_if, calendar):
    rows = ["100000 S 1 1 101 5", "100500 B 2 1 101 1", "100500 B 2 2 101 1 9 101", "100500 S 1 2 101 1 9 101"]
    days = ("03", "04") if calendar else ("06", "13")  # Saturdays
    market = MARKET.format(f'timezone = "Europe/Moscow"\nopen = "10:00"\nclose = "18:40"\n{calendar}')
    ours = [f"2024-04-{day} {time} B1" for day in days for time in ("10:01", "18:41")]
    assert what_if([moscow(f"202404{day}", *rows) for day in days], ours, market) == ["1@101", "1@101"]
    assert (what_if.refusals(), what_if.warned("calendar shuts")) == (["market_closed"] * 2, 1)


def test_each_fill_names_the_record_behind_it(what_if):
    rows = [(at(0), "A", "A", 11, 102, 5), (at(0), "A", "B", 12, 99, 5), (at(4), "A", "A", 13, 100, 1)]
    rows += [(at(6), "T", "A", 0, 99, 1), (at(6), "F", "B", 12, 99, 1), (at(6), "C", "B", 12, 99, 1)]
    assert what_if(mbo_csv(rows), ["2024-04-01 10:00:01 B1", "2024-04-01 10:00:02 B2@100"]) == [
        "1@102",
        "1@100",
        "1@100",
    ]
    named = [(row["recorded_order"], row["record"]) for row in what_if.result.table("fills")]
    assert named == [(id, f"X_2024-04-01_0 line {line}") for id, line in (("11", 2), ("13", 4), ("12", 6))]


def test_an_order_that_its_owner_enlarges_stays_taken(what_if):
    rows = ["10:00,new,X,A,a,sell,10,101", "10:02,amend,X,A,a,,12,101", "10:04,amend,X,A,a,,13,101"]
    flow = "\n2024-04-01 ".join(["time,action,series,account,id,side,quantity,price", *rows])
    assert what_if(flow, [f"2024-04-01 10:0{minute} B99" for minute in (1, 3, 5)]) == ["10@101", "2@101", "1@101"]


@pytest.mark.parametrize(("silence", "stale"), [(599, 0), (600, 1)])
def test_a_snapshot_is_no_sign_that_the_market_is_open(what_if, silence, stale):
    rows = [(at(0), "A", "A", 1, 102, 5, SNAPSHOT), (at(silence), "A", "B", 2, 100, 3)]
    assert (what_if(mbo_dbn(rows), ["2024-04-01 10:00:01 B1"]), what_if.result.stale_fills) == (["1@102"], stale)


@pytest.mark.parametrize(("time", "warned"), [("09:59", 1), ("14:01:30", 1), ("18:55", 1), ("23:53", 1), ("14:04", 0)])
def test_a_fill_in_one_of_moscow_s_breaks_is_warned_of(real_data, what_if, time, warned):
    assert len(what_if(real_data / VTBR, [f"2016-04-26 {time} B1"])) == 1
    assert what_if.warned("night or clearing break") == warned


def test_a_market_order_that_meets_a_far_order_of_ours_is_warned_of(what_if):
    rows = ["10:00,X,A,buy,9,99", "10:00,X,A,sell,1,101", "10:02,X,B,buy,2,"]
    flow = "\n2024-04-01 ".join(["time,series,account,side,quantity,price", *rows])
    for price, warned in ((105, 0), (1000, 1)):
        assert what_if(flow, [f"2024-04-01 10:01 S1@{price}"]) == [f"1@{price}"]
        assert what_if.warned("beyond the recorded quotes") == warned
