"""A round with no server: scores and statements worked by hand, restarts, bots of one's own, and case files."""

from decimal import Decimal

import msgspec
import pytest

import pitsim
from gateway.live.refusal import Refused
from gateway.output.tables import Tables
from gateway.venue import queries
from pitsim._training.case import built_in_cases
from pitsim._training.classroom import load_case
from pitsim._training.scorebook import Result
from pitsim._training.screens import Screens
from pitsim._training.standings import Outcome, standings
from tests.floor import QUIET, Rehearsal, case_file
from tests.gateway.playback.test_backtest import rows
from tests.helpers import command_line, read_csv


def quiet(folder, more="", names="ABC", text=QUIET):
    return Rehearsal(folder, case_file(folder, text + more), *names)


def desk(play, name):
    return Screens(play.round).desk(play.account(name))


def test_profit_is_split_into_spread_moves_fees_and_liquidation(tmp_path):
    play = quiet(tmp_path, "[scoring]\nliquidation_fine = 7\nmaker_reward = 0.5\nmiss_fine = 3\ntarget = { X = 10 }")
    play.order("B", "sell", 10, 101)
    play.order("C", "buy", 1, 97)
    play.order("A", "buy", 10)  # 2 ticks over the middle, 99
    play.settle_at(97)
    play.until("2024-04-02 10:30")
    assert play.round.statements["A"][0].margin_call == 1000 - (1100 - 400 - 10)
    play.order("B", "buy", 10, 96)
    play.order("C", "sell", 1, 100)
    play.until("2024-04-02 11:00")
    # At 96 the funds are 590 less fees, which covers 5 contracts. They go 2 ticks under the middle, 98.
    assert play.positions("A") == {"X": 5}
    found = play.result("A")
    assert (found.spread, found.liquidation, found.fees, found.price_moves) == (-200, -100, -15, -100)
    assert (found.profit, found.liquidation_fine, found.miss_fine, found.score) == (-415, -35, -15, -465)
    assert (play.result("B").spread, play.result("B").maker_reward) == (300, Decimal("7.5"))


def test_a_statement_shows_each_fee_and_the_rounding_of_a_position(tmp_path):
    terms = 'maker_fee = -0.004\ntaker_fee = "2%"\ntick_value = 0.004\nmargin_formula = "position"'
    play = Rehearsal(tmp_path, case_file(tmp_path, QUIET.replace("fee = 1", terms)), "A", "B")
    (
        play.order("A", "buy", 1, 100),
        play.order("B", "sell", 1),
        play.order("B", "sell", 3, 102),
        play.order("A", "buy", 3),
    )
    play.settle_at(104)
    play.until("2024-04-01 18:00")
    play.restart()
    [section] = play.round.statements["A"][0].sections
    assert [(str(line.each), str(line.amount)) for line in section.lines] == [("0.016", "0.02"), ("0.008", "0.02")]
    assert [(line.is_maker, line.fee, str(line.amount)) for line in section.fee_lines] == [
        (True, "-0.004", "-0.004"),
        (False, "2%", "0.02448"),
    ]
    assert [str(each) for each in (section.variation_margin, section.rounding, section.fees)] == [
        "0.04",
        "0.00",
        "0.02",
    ]
    assert (play.series().maker_fee, play.series().taker_fee, str(play.series().fee)) == ("-0.004", "2%", "0.00832")


def test_a_statement_shows_each_lot_and_extra_clearings_stay_apart(tmp_path):
    play = quiet(tmp_path)
    for side, other, quantity, price in (("buy", "sell", 2, 100), ("buy", "sell", 1, 100), ("sell", "buy", 1, 104)):
        play.order("B", other, quantity, price)
        play.order("A", side, quantity)
    play.round.clear()  # at (300 + 104) / 4
    play.order("B", "sell", 1, 98)
    play.order("C", "buy", 1)
    play.round.clear()
    first, second = play.round.statements["A"]
    lines = [[msgspec.structs.astuple(line) for line in each.sections[0].lines] for each in (first, second)]
    assert lines == [[(False, 3, 100, 10, 30, None), (False, -1, 104, -30, 30, None)], [(True, 2, 101, -30, -60, None)]]
    assert [(each.session, each.cash_before, each.cash) for each in (first, second)] == [
        ("extra 1", 1100, 1156),
        ("extra 2", 1156, 1096),
    ]
    assert [row.variation_margin for row in play.round.answers.statements(play.account("A"))] == [60, -60]
    assert play.series().state == "trading"


def test_extra_clearings_do_not_change_what_a_recomputed_day_pays(tmp_path):
    def cash_on_friday(extra):
        play = quiet(tmp_path, text=built_in_cases()["hedging"].read_text().partition("[[news]]")[0])
        play.order("B", "sell", 10, "8.300")
        play.order("A", "buy", 10)
        for time, price in (("11:00", "8.250"), ("15:00", "8.350"), ("16:00", "8.200")):
            play.until(f"2013-12-13 {time}")
            play.order("B", "sell", 1, price)
            play.order("C", "buy", 1)
            if extra:
                play.round.clear()
        play.settle_at("8.210")
        play.until("2013-12-13 18:45")
        return play.round.statements["A"][-1].cash, len(play.round.statements["A"])

    (plain, few), (with_extras, many) = cash_on_friday(False), cash_on_friday(True)
    assert (with_extras, few, many) == (plain, 2, 5)


@pytest.mark.parametrize(("side", "other", "safe", "called"), [("buy", "sell", 95, 94), ("sell", "buy", 105, 106)])
def test_the_call_price_is_the_first_that_brings_a_call(tmp_path, side, other, safe, called):
    for price in (safe, called):
        play = quiet(tmp_path)
        play.order("B", other, 7, 100)
        play.order("A", side, 7)  # 1,093 less 700 of margin is 5.6 ticks of 70
        assert desk(play, "A")["positions"][0]["call_price"] == called
        play.settle_at(price)
        play.round.clear()
        assert desk(play, "A")["standing"] == ("called" if price == called else "")


def test_a_holding_fine_counts_contracts_and_minutes(tmp_path):
    play = quiet(tmp_path, "[scoring]\nholding_fine = 2").play(30)
    play.order("B", "sell", 4, 100)
    play.order("A", "buy", 4)
    assert (play.play(90).result("A").holding_fine, play.result("C").holding_fine) == (-12, 0)


def test_one_who_comes_late_is_where_one_who_did_nothing_is(tmp_path):
    play = quiet(tmp_path, "positions = { X = 2 }\nexposure = { X = -1 }\n[scoring]\nholding_fine = 3").play(60)
    play.settle_at(103)
    play.round.clear()
    play.order("B", "buy", 1, 104)
    play.order("B", "sell", 1, 106)
    play.round.admit("late")
    assert (play.result("late").profit, play.result("late").holding_fine) == (2 * 50 - 50, -6)
    assert (play.positions("late"), play.series().open_interest) == ({"X": 2}, 8)
    play.play()
    assert (play.result("late"), play.round.statements["late"][-1].cash) == (play.result("A"), 1160)


def test_a_pause_takes_only_cancels(tmp_path):
    play = quiet(tmp_path)
    number, exchange = play.order("A", "buy", 1, 99).order, play.round.exchange
    play.round.pause()
    for act in (
        lambda: play.order("A", "buy", 1, 99),
        lambda: exchange.amend(play.account("A"), number, 2, None, None),
    ):
        with pytest.raises(Refused, match="paused"):
            act()
    assert (exchange.cancel(play.account("A"), number).status, play.series().state) == ("cancelled", "closed")


def test_a_restart_loses_nothing_and_trades_nothing(tmp_path):
    play = Rehearsal(tmp_path, "limit-down", "A", "B")
    play.round.shock([], Decimal(500))
    play.round.announce("Hello")

    def everything():
        screens = Screens(play.round)
        desks = [(screens.desk(play.account(name)), screens.queue(play.account(name))) for name in "AB"]
        return screens.debriefs(), screens.console(["A", "B"]), desks, Tables(play.round.venue).text("orders")

    for _ in range(7):
        play.order("B", "sell", 1)
        play.order("B", "sell", 1, play.series().band[1])
        play.play(61).round.pause()
        before = msgspec.json.encode(everything())
        play.restart()
        assert msgspec.json.encode(everything()) == before
        play.round.start()
    play.play()
    assert (len(play.round.news), play.round.faults, play.result("A").liquidated > 0) == (6, [], True)


def test_bots_follow_a_shock(tmp_path):
    bots = '[[values]]\nseries = "X"\n[[bots]]\nkind = "market_maker"\n[[bots]]\nkind = "informed"\n'
    play = quiet(tmp_path, bots).play(5)
    assert (play.series().bid, play.series().ask) == (99, 101)
    play.round.shock([], Decimal(5))
    series = play.play(40).series()
    assert 104 <= series.bid < series.ask <= 108


def test_a_strategy_of_ones_own_is_a_bot_until_it_fails(tmp_path):
    (tmp_path / "own.py").write_text("""import pitsim

class Own(pitsim.Strategy):
    price = 1
    def on_start(self):
        self.sell(5, self.price)
    def on_book(self, book):
        if book.bid:
            self.sell(1)
    def on_fill(self, fill):
        if self.position() < -1:
            1 / 0
""")
    play = quiet(tmp_path, '[[bots]]\nkind = "own.py"\nprice = 103')
    play.order("A", "buy", 1, 99)
    assert (play.play(1).positions("A"), play.series().ask) == ({"X": 1}, 103)
    play.order("A", "buy", 1)
    assert (play.play(1).series().ask, play.play().round.state) == (None, "ended")
    [fault] = play.round.faults
    assert "own.py, line 12, in on_fill" in fault


def test_a_bot_that_joins_a_quiet_market_sees_its_book_and_last_price(tmp_path):
    (tmp_path / "own.py").write_text("""import pitsim

class Own(pitsim.Strategy):
    def on_book(self, book):
        if not self.open_orders():
            self.sell(book.bid_size, book.last_price + 4)
""")
    play = quiet(tmp_path, '[[bots]]\nkind = "own.py"\njoins = 2024-04-01T11:00:00')
    play.order("A", "buy", 3, 99)
    play.order("B", "sell", 1)
    assert queries.depth(play.play(1).round.venue, "X", 5) == ([(99, 2)], [])
    play.restart()
    play.round.start()
    play.until("2024-04-01 11:01")
    assert queries.depth(play.round.venue, "X", 5) == ([(99, 2)], [(103, 2)])


def test_a_round_opens_without_the_files_that_it_named(tmp_path):
    (tmp_path / "own.py").write_text("import pitsim\nclass Own(pitsim.Strategy): ...")
    (tmp_path / "day.csv").write_text(rows(["0 B B9@99", "4 T S2@99"]))
    play = quiet(tmp_path, '[[bots]]\nkind = "own.py"\n[background]\nrecording = "day.csv"')
    for name in ("own.py", "day.csv"):
        (tmp_path / name).unlink()
    play.restart()
    assert [fault.partition(":")[0] for fault in play.round.faults] == [
        "the recording is not playing",
        "the bot own.py is left out",
    ]


@pytest.mark.parametrize(
    ("trade", "words"),
    [("4 T S2@79", "trades at 79, outside the band"), ("4000 T S2@79", 'skip = "4000s"'), ("4 B -", "no trade after")],
)
def test_a_recording_that_would_leave_the_market_empty(tmp_path, trade, words):
    (tmp_path / "day.csv").write_text(rows(["0 B B9@79", trade]))
    with pytest.raises(pitsim.InputError, match=words):
        quiet(tmp_path, '[background]\nrecording = "day.csv"')


def test_a_recording_is_the_background(tmp_path):
    (tmp_path / "day.csv").write_text(rows(["0 B B9@99", "0 S S9@103", "4 T S2@99", "6 U S8@99", "8 S -", "9 V B1@95"]))
    play = quiet(tmp_path, '[background]\nrecording = "day.csv"')
    assert queries.depth(play.round.venue, "X", 5) == ([(99, 9)], [(103, 9)])
    play.order("A", "buy", 3, 100)
    play.play().restart()
    trades = [(row["price"], row["quantity"], row["maker_account"]) for row in Tables(play.round.venue).read("trades")]
    assert trades == [(100, 2, "A"), (100, 1, "A"), (99, 7, "(recorded buyers)")]


def test_a_real_recording_makes_its_own_trades_again(tmp_path, real_data):
    path = real_data / "qsh" / "OrdLog.VTBR-6.16.2016-04-26.qsh"
    text = QUIET.replace("price_limit = 8\n", "").replace('"3610s"', '"4h"').replace("04-02T18", "04-01T17")
    play = quiet(tmp_path, f'[background]\nrecording = "{path}"\nspeed = 100', text=text).play(620)
    recorded = command_line("replay", path, "--out", tmp_path / "out")
    assert recorded.returncode == 0
    expected = [(row["price"], row["quantity"]) for row in read_csv(tmp_path / "out" / "trades.csv")]
    found = [(str(row["price"]), str(row["quantity"])) for row in Tables(play.round.venue).read("trades")]
    assert (found, len(found) > 500) == (expected[: len(found)], True)


def test_ranks_are_added_so_one_wild_bet_does_not_win():
    def outcome(**scores):
        results = {
            name: Result(**dict.fromkeys(Result.__struct_fields__, Decimal(score))) for name, score in scores.items()
        }
        return Outcome(1, "", "", "", 0, True, results)

    rounds = [
        outcome(wild=10**9, steady=5, A=0),
        outcome(wild=-1, steady=5, A=0, B=0),
        outcome(wild=-1, steady=5, A=0, B=1),
    ]
    table = standings(["wild", "steady", "A", "B"], rounds)
    assert [(row.place, row.name, row.total) for row in table] == [
        (1, "steady", 4),
        (2, "A", 8.5),
        (2, "B", 8.5),
        (4, "wild", 9),
    ]


FAULTS = [
    ("cash = 1100", "cahs = 1100", "line 31: cahs: unknown key; did you mean 'cash'"),
    ("[trainee]", "[trainees]", "line 30: trainees: unknown table; did you mean 'trainee'"),
    ('duration = "3610s"', "duration = 5", "line 6: duration: must be a length of time"),
    ('duration = "3610s"', 'duration = "5s"', "line 6: duration: leaves no time to trade"),
    ("end = 2024-04-02", "end = 2024-03-02", "line 7: end: must be after the market's start"),
    ("start = 2024-04-01T10", "start = 2024-04-01T09", "line 11: start: nothing trades"),
    ("start = 2024-04-01T10:00:00", "", "line 10: start: is missing"),
    ("reference_price = 100\nprice_limit = 8", "", "reference_price: is missing"),
    ("sizes", "positions = { Y = 1 }\nsizes", "line 32: positions: the series 'Y' is not listed"),
    ("[trainee]", '[[bots]]\nkind = "nois"\n[trainee]', "line 31: kind: 'nois' is not known; did you mean 'noise'"),
    ("[trainee]", '[[bots]]\nkind = "noise"\nsize = 0\n[trainee]', "line 32: size: must be a whole number"),
    ("[trainee]", '[[bots]]\nkind = "noise"\nspread = 1\n[trainee]', "line 32: spread: unknown key"),
    ("[trainee]", '[[bots]]\nkind = "gone.py"\n[trainee]', "gone.py: cannot read it"),
    ("[trainee]", '[[news]]\ntime = 2025-01-01T10:00:00\nheadline = "x"\n[trainee]', "line 31: time: .* is not from"),
    ("[trainee]", "[[news]]\ntime = 2024-04-01T11:00:00\nmove = 1\n[trainee]", "line 32: move: needs a fair value"),
    ("[trainee]", '[[commands]]\ntime = 2024-04-01T11:00:00\naction = "halt"\n[trainee]', "line 30: series: is empty"),
    ("[trainee]", '[background]\nrecording = "gone.qsh"\n[trainee]', "gone.qsh"),
    ("fee = 1", 'tick_currency = "EUR"', "lacks the fixing EUR/USD"),
    ("sizes", "positions = { UX-6.12 = 1 }\nsizes", 'line 32: positions: .* quotes, as in "UX-6.12"'),
    (
        "[trainee]",
        '[[values]]\nseries = "X"\n[[news]]\ntime = 2024-04-01T11:00:00\nmove = -51\n[trainee]',
        "at most 50",
    ),
    ("[case]", "[case", "line 2: .* is not valid TOML"),
]


@pytest.mark.parametrize(("good", "bad", "message"), FAULTS, ids=[fault[2][:40] for fault in FAULTS])
def test_a_faulty_case_file(tmp_path, good, bad, message):
    path = case_file(tmp_path, QUIET.replace(good, bad))
    with pytest.raises(pitsim.InputError, match=f"quiet.toml.*{message}"):
        load_case("quiet", path)


def test_listing_copying_and_rehearsing(tmp_path):
    assert [line.split()[0] for line in command_line("train", "--list").stdout.splitlines()] == list(built_in_cases())
    assert command_line("train", "delivery", "--copy", "own.toml", cwd=tmp_path).returncode == 0
    copied = tmp_path / "own.toml"
    copied.write_bytes(b"\xef\xbb\xbf" + copied.read_bytes().replace(b"\n", b"\r\n").replace(b"100000", b"95000"))
    assert "-85,000.00" in command_line("train", copied, "--rehearse").stdout  # 20 contracts at 9,000
    for arguments, message in (
        (["delivery", "--copy", copied], "exists already"),
        (["hedgin"], "did you mean 'hedging'"),
    ):
        done = command_line("train", *arguments, cwd=tmp_path)
        assert (done.returncode, message in done.stderr, done.stderr.count("\n")) == (2, True, 1)
    assert [path.name for path in tmp_path.iterdir()] == ["own.toml"]
