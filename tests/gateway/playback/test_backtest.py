"""What our orders get from a recording, by the rulebook's cases and the manual's."""

from datetime import timedelta

import pytest

import pitsim
from tests.helpers import EXAMPLES, command_line, open_market, plain, read_csv
from tests.recorded import OPENING, history, itch_add, itch_message, mbo_csv, order_file, save

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
HEADER = "time,action,series,account,id,side,quantity,price,tif,flags,stop_price,display,name,value"


def rows(lines, account=""):
    """`5 X B10@100 tif=ioc` is an order at 5 s past 10:00 with the id X, and `6 X -` cancels it."""
    out = [HEADER]
    for line in lines:
        seconds, id, order, *more = line.split()
        time = OPENING.replace(hour=10, tzinfo=None) + timedelta(seconds=float(seconds))
        quantity, _, price = order[1:].partition("@")
        row = {"time": time, "action": "cancel" if order == "-" else "new", "series": "X", "id": id}
        row |= {"account": account or id, "side": order[0], "quantity": quantity, "price": price}
        row |= dict(pair.split("=") for pair in more)
        out.append(",".join(str(row.get(column, "")) for column in HEADER.split(",")))
    return "\n".join(out) + "\n"


@pytest.fixture(params=["impact", "shadow"])
def run(request, tmp_path):
    def run(recorded, ours, market=None, **options):
        recording = save(tmp_path, rows(recorded) if isinstance(recorded, list) else recorded)
        market = market or open_market(plain(), start=None)
        return pitsim.backtest(
            save(tmp_path, rows(ours, "us"), "ours.csv"), recording, market.market, mode=request.param, **options
        )

    run.mode = request.param
    return run


def fills(result):
    return [f"{row['id']} {row['quantity']}@{row['price']}" for row in result.table("fills")]


def trades(result):
    return [f"{row['maker_order']} {row['quantity']}@{row['price']}" for row in result.table("trades")]


def cells(result, table, column):
    return [str(row[column]) for row in result.table(table)]


def test_a_place_in_the_queue(run, tmp_path):
    class Queued(pitsim.Strategy):
        def on_start(self):
            self.ahead = []
            self.after("2s", lambda: self.buy(5, 100, id="a"))

        def on_book(self, book):
            self.ahead += [self.queue_place(order).quantity_ahead for order in self.open_orders()]

    recorded = ["0 X B10@100", "1 Y B10@100", "3 Z B10@100", "4 Z -", "5 X -", "6 T S12@100"]
    result = pitsim.backtest(Queued, save(tmp_path, rows(recorded)), mode=run.mode)
    assert result.strategy.ahead == [20, 20, 10, 0]
    assert (fills(result), trades(result)[0]) == (["a 2@100"], "Y 10@100")
    assert fills(run(recorded, ["2 a B5@100"])) == ["a 2@100"]


def test_liquidity_is_used_once(run):
    assert fills(run(["0 X S5@100"], ["1 a B5@100", "2 b B5@100"])) == ["a 5@100"]


def test_an_aggressor_is_used_once(run):
    assert fills(run(["0 X B9@100", "3 T S4@100"], ["1 a B3@101", "2 b B3@101"])) == ["a 3@101", "b 1@101"]


def test_a_recorded_buyer_meets_our_better_offer(run):
    result = run(["0 B B1@100", "0 S S1@104", "2 T B1@104"], ["1 a S1@102"])
    assert (fills(result), cells(result, "fills", "liquidity")) == (["a 1@102"], ["maker"])
    assert trades(result) == {"impact": ["a 1@102"], "shadow": ["S 1@104"]}[run.mode]
    assert cells(result, "settlements", "settlement_price") == {"impact": ["102"], "shadow": ["104"]}[run.mode]


@pytest.mark.parametrize(("latency", "expected"), [("10ms", []), ("5ms", []), ("4ms", ["a 1@100"])])
def test_an_offer_that_lives_for_5_ms(run, latency, expected):
    assert fills(run(["1 X S1@100", "1.005 X -"], ["1 a B1@100 tif=ioc"], latency=latency)) == expected


def test_a_displaced_order_is_no_ghost(run):
    result = run(["0 X S5@104", "2 T B5@104", "9 Y S1@110"], ["1 a S5@102", "3 b B5@104"])
    assert (fills(result), result.drift["displaced"]) == (["a 5@102"], 5 * (run.mode == "impact"))


def test_an_aggressor_whose_order_we_took(run):
    result = run(["0 X S5@100", "0 Y S2@101", "2 T B5@101", "9 Y -"], ["1 a B5@100", "3 b S5@90 tif=ioc"])
    assert trades(result) == {"impact": ["X 5@100", "Y 2@101"], "shadow": ["X 5@100"]}[run.mode]
    assert fills(result) == ["a 5@100"]
    drift = {"impact": [0, 2, 3, 5, 0], "shadow": [0, 0, 0, 5, 0]}[run.mode]
    assert list(result.drift.values()) == drift


def test_an_iceberg_s_next_part_is_behind_us(run):
    assert fills(run(["0 X S30@100 display=10", "2 T B12@100"], ["1 a S5@100"])) == ["a 2@100"]


def test_a_recorded_trade_triggers_our_stop(run):
    result = run(["0 X S1@105", "0 Y S9@106", "2 T B1@105"], ["1 a B2 stop_price=105"])
    assert fills(result) == ["a 2@106"]


def test_cutting_the_file_or_adding_a_series_changes_nothing_before(run, tmp_path):
    def fills_on(*contents):
        paths = [save(tmp_path, content, f"{number}.csv") for number, content in enumerate(contents)]
        options = {"mode": run.mode, "latency": "uniform(1ms,900ms)", "seed": 3}
        return pitsim.backtest(Joining, paths, **options).table("fills")

    class Joining(pitsim.Strategy):
        def on_book(self, book):
            if book.series == "X" and book.mid:
                for order in self.open_orders()[:-3]:
                    self.cancel(order)
                self.submit(*(("sell", 2, book.ask) if self.position("X") > 0 else ("buy", 2, book.bid)), series="X")

    steps, other = history(1, 400), order_file(history(2, 500)).replace(b",X,A", b",Y,B").replace(b",,A", b",,B")
    whole = fills_on(order_file(steps))
    before = [fill for fill in whole if fill["time"] < steps[250].time]
    assert [fill for fill in fills_on(order_file(steps[:250])) if fill["time"] < steps[250].time] == before
    assert fills_on(other, order_file(steps)) == whole
    assert len(whole) > len(before) > 10


def test_a_symbol_that_is_not_in_the_file(run):
    with pytest.raises(pitsim.InputError, match=r"the series 'Si' is not in .*; there is X"):
        run(["0 X S5@100"], ["1 a B5@100"], series="Si")
    with pytest.raises(
        pitsim.InputError, match=r"ours.csv, line 2: the series 'Y' is not in the recording; there is X"
    ):
        run(["0 X S5@100"], ["1 a B5@100 series=Y"])
    with pytest.raises(pitsim.InputError, match="the market file does not list X; it lists Z"):
        run(["0 X S5@100"], ["1 a B5@100"], open_market(plain("Z")))


def test_our_orders_meet_the_checks_and_recorded_ones_do_not(run):
    terms = plain(price_limit=5, long_limit=4, short_limit=9, initial_margin=1000, fee=2)
    recorded = ["0 X S500@100", "0 Y B50@80", "5 T S50@80", "86400 U B1@100"]
    ours = ["1 a B1@106", "2 b B5@100", "3 c B4@100", "4 d B2@100"]
    result = run(recorded, ours, open_market(terms, {"us": 3500}, start=None))
    assert cells(result, "rejections", "reason") == ["outside_band", "position_limit", "insufficient_funds"]
    assert "Y 50@80" in trades(result)
    # (2 x 100 + 50 x 80) / 52 rounds to 81; history alone gives 80.
    margin = {"impact": "-380.00", "shadow": "-400.00"}[run.mode]
    assert result.table("statements")[0] | {"account": "us", "position": 2} == result.table("statements")[0]
    assert (cells(result, "statements", "variation_margin")[0], cells(result, "statements", "fees")[0]) == (
        margin,
        "4.00",
    )
    assert set(cells(result, "balances", "account")) == {"us"}


def test_published_prices_a_margin_call_and_liquidation(run, tmp_path):
    published = save(
        tmp_path, "date,series,settlement_price\n2024-04-01,X,90\n2024-04-02,X,88\n2024-04-02,Z,1\n", "p.csv"
    )
    recorded = ["0 X S5@100", "86000 Y B9@89", "95000 Y -"]
    market = open_market(plain(initial_margin=1000), {"us": 5000}, start=None)
    result = run(recorded, ["1 a B5@100"], market, settlements=published)
    assert cells(result, "margin_calls", "event") == ["issued", "unmet", "ended"]
    assert cells(result, "margin_calls", "amount")[0] == "500.00"
    assert [(row["side"], row["quantity"], row["time"].hour) for row in result.table("fills")][1:] == [("sell", 1, 11)]
    assert (cells(result, "statements", "variation_margin"), result.profit) == (["-500.00", "-90.00"], -590)


def test_expiry_at_a_fixing_from_a_second_file(run, tmp_path):
    fixings = save(tmp_path, "time,action,name,value\n2024-04-15 12:00,fixing,X,107\n", "fixings.csv")
    recording, ours = save(tmp_path, rows(["0 X S5@100"])), save(tmp_path, rows(["1 a B2@100"], "us"), "ours.csv")
    market = open_market(plain(), start=None).market
    assert len(pitsim.backtest(ours, [recording, fixings], market, mode=run.mode).table("settlements")) == 1
    published = save(tmp_path, "date,series,price\n2024-04-15,X,107.5\n", "published.csv")
    assert (
        pitsim.backtest(ours, recording, market, mode=run.mode, until="2024-04-15", settlements=published).profit == 150
    )
    result = pitsim.backtest(ours, [recording, fixings], market, mode=run.mode, until="2024-04-15")
    assert (result.profit, result.table("statements")[-1]["position"]) == (140, 0)
    with pytest.raises(pitsim.MissingFixing):
        pitsim.backtest(ours, recording, market, mode=run.mode, until="2024-04-15")


def test_the_book_stands_after_the_recording_until_the_clearing(run):
    assert fills(run(["0 X S5@100 tif=gtc"], ["100 a B1@100", "86400 b B1@100"])) == ["a 1@100"]


def feed(*events):
    return mbo_csv([(OPENING.replace(hour=10) + timedelta(seconds=seconds), *rest) for seconds, *rest in events])


def test_a_crossed_book_is_an_auction(run):
    recorded = feed(
        *[(0, "A", "B", 1, 105, 10), (0, "A", "A", 2, 95, 10), (0, "A", "A", 3, 108, 1), (5, "T", "N", 0, 100, 10)],
        *[(5, "F", "N", 1, 100, 10), (5, "F", "N", 2, 100, 10), (5, "C", "B", 1, 105, 10), (5, "C", "A", 2, 95, 10)],
    )
    result = run(recorded, ["1 a B1", "2 b B3@101", "3 c B3@99", "6 d B1@108"])
    assert (fills(result), cells(result, "rejections", "reason")) == (["b 3@100", "d 1@108"], ["in_auction"])
    assert cells(result, "fills", "liquidity") == ["auction", "taker"]


def test_an_auction_in_an_order_file(run):
    recorded = ["0 - - action=auction", "1 X B5@102", "1 Y S5@98", "3 - - action=uncross"]
    result = run(recorded, ["2 a B2@103"])
    assert fills(result) == ["a 2@100"]
    assert [row["quantity"] for row in result.table("trades")] == {"impact": [2, 3], "shadow": [5]}[run.mode]


def test_hidden_trades(run):
    recorded = feed(
        (0, "A", "B", 1, 90, 1), (2, "T", "N", 0, 100, 4), (3, "T", "A", 0, 100, 3), (4, "T", "N", 0, 99.5, 9)
    )
    result = run(recorded, ["1 a B5@100"])
    assert [(row["time"].second, row["quantity"]) for row in result.table("fills")] == [(3, 3), (4, 2)]


def test_a_snapshot_does_not_put_us_first(run):
    again = (5, "A", "B", 1, 100, 10, 32)
    recorded = feed((0, "A", "B", 1, 100, 10), again, (6, "T", "A", 2, 100, 4), (6, "F", "B", 1, 100, 4))
    assert fills(run(recorded, ["1 a B5@100"])) == []


def test_a_halt(run):
    def state(seconds, letter):
        return itch_message("H", seconds, "8sc5x", b"X       ", letter)

    ten = 6 * 3600  # in New York
    recorded = (
        itch_add(ten, 1, "S", 5, 105) + state(ten + 2, b"H") + itch_add(ten + 3, 2, "S", 3, 99) + state(ten + 5, b"T")
    )
    result = run(recorded, ["1 a B5@100", "4 b B1@105"])
    assert cells(result, "rejections", "reason") == ["series_halted"]
    assert [(row["time"].second, row["quantity"]) for row in result.table("fills")] == [(5, 3)]


@pytest.mark.parametrize("example", ["order_types", "mix_late_expiry", "shares_dollar_tick", "ux_expiry"])
def test_an_order_file_is_recorded_as_run_makes_it(run, example):
    market, flow = EXAMPLES / example / "market.toml", EXAMPLES / example / "flow.csv"
    exchange = pitsim.Exchange.from_file(market)
    exchange.process(pitsim.read_flow(flow, exchange.market))
    exchange.close_day()
    account = next((account.id for account in exchange.market.accounts), None)
    result = pitsim.backtest(pitsim.Strategy, flow, market, mode=run.mode, account=account)
    columns = ("time", "price", "quantity", "taker_side", "maker_order", "taker_order", "auction")
    found, expected = ([[row[key] for key in columns] for row in each.table("trades")] for each in (result, exchange))
    assert found == expected != []
    assert cells(result, "settlements", "settlement_price") == cells(exchange, "settlements", "settlement_price")


def test_the_same_seed_gives_the_same_bytes(tmp_path):
    recording = save(tmp_path, order_file(history(4, 600)))
    for out, seed in (("a", 1), ("b", 1), ("c", 2)):
        options = ("--latency", "lognormal(100ms,2s)", "--seed", seed, "--out", tmp_path / out)
        assert (
            command_line("backtest", EXAMPLES / "strategies" / "market_maker.py", recording, *options).returncode == 0
        )
    assert all(path.read_bytes() == (tmp_path / "b" / path.name).read_bytes() for path in (tmp_path / "a").iterdir())
    assert read_csv(tmp_path / "a" / "fills.csv") != read_csv(tmp_path / "c" / "fills.csv")


def test_a_later_amend_does_not_show_early(run):
    recorded = ["0 X S4@100 display=2", "1 T B10@100", "300 T B10@95 action=amend"]
    assert fills(run(recorded, ["2 a S1"])) == ["a 1@100"]


def test_our_stop_waits_for_the_end_of_a_sweep_and_of_an_auction(run):
    offers = ["0 X S4@100 display=2", "0 Y S5@101", "0 Z S5@110"]
    assert fills(run([*offers, "2 T B9@101"], ["1 a B5 stop_price=100"])) == ["a 5@110"]
    auction = ["0 - - action=auction", "1 X B5@102", "1 Y S5@102", "1 Z S5@105", "3 - - action=uncross"]
    assert fills(run(auction, ["2 a B5 stop_price=101"])) == ["a 5@105"]


def test_a_market_order_stops_at_the_band(run):
    market = open_market(plain(price_limit=10), start=None)
    assert fills(run(["0 X S1@110", "0 Y S1@150"], ["1 a B2"], market)) == ["a 1@110"]


def test_liquidation_waits_for_a_bid_within_the_band_and_sells_the_fewest(run, tmp_path):
    published = save(tmp_path, "date,series,price\n2024-04-01,X,98\n", "p.csv")
    recorded = ["0 X S100@100", "86000 L B500@50", "95000 Y B500@97", "95001 L -"]
    market = open_market(plain(initial_margin=100, price_limit=10), {"us": 11_100}, start=None)
    # Funds are 9,100 against 10,000. Each contract sold at 97 frees 100 and loses 10. With impact the first
    # sale also marks all 100 to 97, which loses 1,000 at once.
    sold = {"impact": 19, "shadow": 10}[run.mode]
    assert fills(run(recorded, ["1 a B100@100"], market, settlements=published))[1:] == [f"None {sold}@97"]


def test_history_goes_on_after_the_last_row(run):
    market = open_market(plain(), start=None, opening_auction="9:45", open="10:30")
    assert trades(run(["0 X B5@100", "1 Y S5@100"], ["5 a B1@1"], market)) == ["X 5@100"]


def test_rows_that_are_used_again_keep_their_age(run):
    churn = ["0 P B1@1", "0 Q B1@1", "0 P -", "0 Q -", "1 - - action=auction"]
    assert trades(run([*churn, "2 X B5@100", "2 Y S5@100", "3 - - action=uncross"], ["5 a B1@1"])) == ["X 5@100"]


def test_a_sweep_is_one_aggressor_across_a_hidden_trade(run):
    lines = [(0, 1, 1, 5, 100), (0, 1, 2, 5, 101), (3, 4, 1, 5, 100), (3, 5, 0, 1, 100.5), (3, 4, 2, 5, 101)]
    recorded = "".join(
        f"{21600 + at},{type},{id},{size},{int(price * 10_000)},-1\n" for at, type, id, size, price in lines
    )
    expected = {"impact": ["a 5@100", "b 5@101"], "shadow": ["a 5@100"]}[run.mode]
    assert fills(run(recorded, ["1 a B5@100", "2 b S5@101"])) == expected


def test_a_trade_s_hidden_part_comes_after_its_visible_one(run):
    recorded = feed(
        (0, "A", "B", 1, 100, 6), (2, "T", "A", 2, 100, 10), (2, "F", "B", 1, 100, 6), (2, "C", "B", 1, 100, 6)
    )
    result = run(recorded, ["1 a B5@100"])
    assert (fills(result), trades(result)) == (
        ["a 4@100"],
        {"impact": ["1 6@100", "a 4@100"], "shadow": ["None 10@100"]}[run.mode],
    )


def test_only_what_is_added_to_an_order_that_we_used_is_new(run):
    result = run(feed((0, "A", "A", 1, 100, 5), (2, "M", "A", 1, 100, 8)), ["1 a B10@105"])
    assert (fills(result), cells(result, "fills", "liquidity")) == (["a 5@100", "a 3@105"], ["taker", "maker"])


def test_a_cross_within_an_instant_is_no_auction(run):
    recorded = feed((0, "A", "B", 1, 100, 5), (2, "A", "A", 2, 100, 3), (2, "C", "B", 1, 100, 5))
    result = run(recorded, ["1 a B5@101"])
    assert (fills(result), cells(result, "fills", "liquidity")) == (["a 3@101"], ["maker"])


def test_another_symbol_s_times_do_not_shift_ours(run):
    def row(received, sent, action, id, symbol):
        times = [int(OPENING.replace(hour=10).timestamp()) * 10**9 + at * 10**6 for at in (received, sent)]
        return f"{times[0]},{times[1]},{action},A,100.0,1,{id},{symbol}\n"

    records = row(1020, 1019, "A", 9, "Y") + row(1021, 1000, "A", 1, "X") + row(1022, 1005, "C", 1, "X")
    result = run("ts_recv,ts_event,action,side,price,size,order_id,symbol\n" + records, ["1.001 a B1@100 tif=ioc"])
    assert fills(result) == ["a 1@100"]


def test_each_fill_tells_its_fee_and_a_foreign_one_is_converted_by_its_clearing(run, tmp_path):
    class Buyer(pitsim.Strategy):
        def on_start(self):
            self.fees = []
            self.after("1s", lambda: (self.buy(1), self.buy(3, 99)))

        def on_fill(self, fill):
            *_, liquidity = fill
            self.fees.append((liquidity, str(fill.fee)))

    recorded = rows(["1 X S5@100", "9 T S3@98", "10 U S1@200"]).split("\n")
    recorded[1:1], recorded[-1] = (
        ["2024-04-01 10:00,fixing,,,,,,,,,,,EUR/USD,2"],
        "2024-04-01 12:00,fixing,,,,,,,,,,,EUR/USD,3",
    )
    market = open_market(plain(tick_currency="EUR", maker_fee="-0.004", taker_fee="0.0125%"), start=None).market
    result = pitsim.backtest(Buyer, save(tmp_path, "\n".join(recorded)), market, mode=run.mode)
    assert result.strategy.fees == [("taker", "0.25"), ("maker", "-0.012")]
    assert (cells(result, "fills", "fee"), cells(result, "statements", "fees")) == (["0.375", "-0.012"], ["0.36"])


def test_a_continuous_call_follows_the_recorded_trades(run):
    market = open_market(
        plain(initial_margin=1000, calls="continuous", call_bars_trading=True), {"us": 2000}, start=None
    )
    recorded = ["0 X S1@100", "0 W B1@100", "0 V S1@100", "5 Y S99@-100", "5 Z B99@-100", "8 T S1@-200"]
    result = run(recorded, ["1 a B1@100", "2 b B1@-200"], market)
    assert (fills(result), cells(result, "margin_calls", "event")[0]) == (["a 1@100"], "issued")
    assert f"{result.table('margin_calls')[0]['time']:%X}" == "10:00:05"
