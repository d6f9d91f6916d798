"""Marked profit and its statistics, parts of a recording, and results that travel."""

import json
import math
import pickle
from collections import Counter
from datetime import date
from decimal import Decimal
from itertools import accumulate

import pytest

import pitsim
from tests.gateway.playback.test_backtest_model import Scripted, script_for
from tests.gateway.recordings.test_real_recordings import AMZN, VTBR
from tests.helpers import command_line, open_market, plain
from tests.recorded import WRITERS, history, itch_add, itch_message, save

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def quotes(*moments):
    """An order file in which each moment, such as `01 10:00 99 101`, replaces the bid and the offer in April 2024."""
    rows = ["time,action,series,account,side,quantity,price"]
    for day, time, bid, ask in map(str.split, moments):
        start = f"2024-04-{day} {time}"
        rows.append(f"{start},cancel_all,X,A,,,")
        rows += [f"{start},new,X,A,{side},9,{price}" for side, price in (("B", bid), ("S", ask)) if price != "-"]
    return "\n".join(rows)


MIDS = {"01": 100, "02": 104, "03": 101, "04": 109, "05": 112}
WEEK = quotes(*(f"{day} {time} {mid - 1} {mid + 1}" for day, mid in MIDS.items() for time in ("10:00", "10:05")))


def test_buying_below_the_day_s_average_at_the_close_earns_nothing(real_data, what_if):
    """The file's last book is 220.51 to 220.64, and its average price 222.63."""
    assert what_if(real_data / AMZN, ["2012-06-21 16:00:01 B10"]) == ["10@220.64"]
    assert (what_if.result.profit, what_if.result.marked_profit) == (Decimal("19.90"), Decimal("-0.65"))


def test_our_own_orders_never_move_the_mark(what_if):
    ours = ["2024-04-01 10:01 B9", "2024-04-01 10:02 B1@150", "2024-04-01 10:02 S1@160"]
    assert what_if(quotes("01 10:00 99 101", "01 10:03 - -").rpartition("\n")[0], ours) == ["9@101"]
    assert what_if.result.marked_profit == -9


@pytest.mark.parametrize(("last", "marked"), [("99 -", -1), ("103 -", 2), ("- 97", -4), ("- -", -1), ("99 900", -1)])
def test_a_book_that_loses_a_side_keeps_its_last_mid_as_far_as_it_can(what_if, last, marked):
    what_if(quotes("01 10:00 99 101", f"01 10:02 {last}"), ["2024-04-01 10:01 B1"])
    assert what_if.result.marked_profit == marked


def test_a_book_that_is_taken_apart_in_a_halt_moves_no_mark(what_if):
    day = itch_add(36000, 1, "B", 9, 99) + itch_add(36000, 2, "S", 9, 101) + itch_add(36000, 3, "S", 9, 131)
    day += itch_message("H", 36002, "8scc4s", b"X       ", b"H", b" ", b"T1  ") + itch_message("D", 36003, "Q", 2)
    what_if(day, ["2024-04-01 10:00:01 B1"])
    assert what_if.result.marked_profit == -1


def test_the_briefest_drawdown_counts(what_if):
    moments = ["01 10:00 99 101", "01 11:00 109 111", "01 12:00 79 81", "01 12:00:00.000000001 109 111"]
    what_if(quotes(*moments, "05 18:00 119 121"), ["2024-04-01 10:01 B2"])
    found = what_if.result.statistics()
    assert (found.max_drawdown, found.marked_profit, found.sharpe) == (60, 38, None)
    assert list(found.days) == [date(2024, 4, 1), date(2024, 4, 5)]


def test_a_book_that_is_half_entered_again_gives_no_mid(real_data, what_if):
    """The price stays near 7150, but the first orders after the clearing are at 7000 and 8483."""
    what_if(real_data / VTBR, ["2016-04-26 18:40 B1"])
    assert 0 < what_if.result.statistics().max_drawdown < 100


def test_a_mark_in_a_spread_far_wider_than_usual_is_warned_of(what_if):
    for ask, warned in ((5015, 0), (5095, 1)):
        what_if(quotes("01 10:00 5000 5001", f"01 10:02 5000 {ask}"), ["2024-04-01 10:01 B1"])
        assert what_if.warned("which says little") == warned


def test_a_week_s_figures(what_if):
    market = (
        '[market]\ntimezone = "UTC"\n[[series]]\ncode = "X"\ncurrency = "USD"\ntick = 1\ntick_value = 10\nfee = 1.5'
    )
    what_if(WEEK, ["2024-04-01 10:01 B2"], market)
    found, days = what_if.result.statistics(), [-23, 80, -60, 160, 60]
    assert list(found.days.values()) == [row["marked_profit"] for row in what_if.result.table("days")] == days
    assert found[:7] == (217, found.profit, -20, 240, 3, 2020, 60)
    mean = 217 / 5
    assert found.sharpe == pytest.approx(mean / math.sqrt(sum((day - mean) ** 2 for day in days) / 4) * 252**0.5)
    assert found.sortino == pytest.approx(mean / math.sqrt((23**2 + 60**2) / 5) * 252**0.5)


def test_four_days_give_no_ratio(tmp_path):
    ours = save(tmp_path, "time,side,quantity\n2024-04-01 10:01,B,2", "ours.csv")
    command = ("backtest", ours, save(tmp_path, WEEK), "--out", tmp_path, "--no-report", "--until", "2024-04-04")
    found = json.loads(command_line(*command, "--json").stdout)
    assert [found[key] for key in ("sharpe", "marked_profit", "max_drawdown")] == [
        {"XXX": each} for each in (None, "16.00", "6.00")
    ]
    summary = command_line(*command).stdout
    assert ("too few days" in summary, "2 X at 109, not " in " ".join(summary.split())) == (True, True)


def marks_after(steps):
    """Each step's time, and the mid as the manual defines it."""
    book, mark, has_had_mid = {}, None, False
    for step in steps:
        book[step.id] = (step.buys, step.price, 0 if step.cancels or step.immediate else step.left)
        book |= {maker: (*book[maker][:2], left) for maker, _, _, left in step.fills}
        bids, asks = ([price for buys, price, left in book.values() if left and buys == side] for side in (True, False))
        if bids and asks:
            mark, has_had_mid = Decimal(max(bids) + min(asks)) / 2, True
        elif has_had_mid:
            mark = min([max([mark, *bids]), *asks])
        yield step.time, mark


@pytest.mark.parametrize("mode", ["impact", "shadow"])
@pytest.mark.parametrize("format", ["orders", "qsh", "itch", "dbn3"])
def test_the_figures_equal_a_plain_model(tmp_path, format, mode):
    for seed in range(6):
        steps = history(seed)
        marks = {time: mark for time, mark in marks_after(steps) if mark}
        script = [each for each in script_for(steps, seed) if each[0] > min(marks)]
        market = open_market(plain(fee="0.25"), start=None).market
        result = pitsim.backtest(Scripted(script), save(tmp_path, WRITERS[format](steps)), market, mode=mode)
        fills, sums, curve, mark = result.table("fills"), Counter(), [0], None
        for time in sorted({*marks, *(fill["time"] for fill in fills)}):
            for fill in (each for each in fills if each["time"] == time):
                bought = fill["quantity"] * (1 if fill["side"] == "buy" else -1)
                sums.update(held=bought, cash=-10 * bought * fill["price"] - fill["fee"], fees=fill["fee"])
                sums.update(spread=10 * bought * (mark - fill["price"]), turnover=10 * abs(bought) * fill["price"])
            mark = marks.get(time, mark)
            curve.append(sums["cash"] + 10 * sums["held"] * mark)
        drawdown = max(peak - value for peak, value in zip(accumulate(curve, max), curve, strict=True))
        found = result.statistics()
        assert (found.marked_profit, found.max_drawdown, len(fills) > 20) == (curve[-1], drawdown, True)
        assert (found.spread, found.fees, found.turnover) == (sums["spread"], sums["fees"], sums["turnover"])


class Holder(pitsim.Strategy):
    def on_start(self):
        self.began, self.saw = self.now, self.book()
        self.after("1s", lambda: self.buy(1))

    def on_end(self):
        self.last_mid = self.book().mid


@pytest.mark.parametrize(
    ("period", "began", "days", "last_mid"),
    [
        ({"until": "2024-04-03"}, "01 10:00", [-1, 4, -3], 101),
        ({"start": date(2024, 4, 4)}, "04 10:00", [-1, 3], 112),
        ({"start": "2024-04-02 10:03", "until": "2024-04-03 10:03"}, "02 10:03", [-1, -3], 101),
    ],
)
def test_a_run_covers_part_of_a_file(tmp_path, period, began, days, last_mid):
    result = pitsim.backtest(Holder, save(tmp_path, WEEK), **period)
    assert (f"{result.strategy.began:%d %R}", result.strategy.last_mid) == (began, last_mid)
    assert (list(result.statistics().days.values()), result.marked_profit) == (days, sum(days))


@pytest.mark.parametrize(
    ("period", "message"),
    [
        ({"start": "2024-04-08"}, "nothing is recorded from"),
        ({"start": "2024-04-03", "until": "2024-04-02"}, "not after"),
    ],
)
def test_a_part_with_nothing_in_it_is_refused(tmp_path, period, message):
    with pytest.raises(pitsim.InputError, match=message):
        pitsim.backtest(Holder, save(tmp_path, WEEK), **period)


def test_a_result_can_be_pickled(tmp_path):
    result = pitsim.backtest(Holder, save(tmp_path, WEEK))
    copy = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(result))))
    assert (copy.marked_profit, copy.statistics(), copy.strategy.last_mid) == (11, result.statistics(), 112)
    assert (copy.table("fills"), list(copy.to_pandas("fills")["price"])) == (result.table("fills"), [101])
    for name, each in (("first", result), ("second", copy)):
        each.write_tables(tmp_path / name)
    assert all(path.read_bytes() == (tmp_path / "second" / path.name).read_bytes() for path in tmp_path.glob("first/*"))
    with pytest.raises(pitsim.InputError, match="pickled"):
        copy.write_report(tmp_path / "report.html")


@pytest.mark.parametrize(("interval", "hours"), [("24h", {0}), ("4h", {0, 4, 8, 12, 16, 20})])
def test_timers_follow_the_market_s_clock_as_it_changes(tmp_path, interval, hours):
    class Listener(pitsim.Strategy):
        def on_start(self):
            self.rang = []
            self.every(interval, lambda: self.rang.append(self.now))

    flow = quotes("07 23:59 99 101", "12 00:01 99 101").replace("-04-", "-03-")
    market = open_market(plain(), start=None, timezone="America/Chicago").market
    rang = pitsim.backtest(Listener, save(tmp_path, flow), market).strategy.rang
    assert ({(time.hour, time.minute) for time in rang}, len(rang)) == (
        {(hour, 0) for hour in hours},
        4 * len(hours) + 1,
    )
