"""Fills on price levels and trades. Each expected value is worked out by hand from the rule in the manual."""

import json
import random
from decimal import Decimal

import pytest

import pitsim
from gateway.playback.queue_models import Queue, model_named, resized, traded
from tests import level_files as files
from tests.helpers import EXAMPLES, command_line

pytestmark = pytest.mark.filterwarnings("ignore")
BOOK = [(0, "bid", 100, 10), (0, "bid", 99, 50), (0, "ask", 101, 10), (0, "ask", 102, 50)]
END = [(9000, "ask", 102, 60)]
MODELS = ("cautious", "matching", "power:1", "hopeful")


class Sender(pitsim.Strategy):
    """An order is its time in milliseconds, its side, its quantity and its price."""

    orders = ((500, "buy", 5, 100),)

    def on_start(self):
        self.sent, self.places = [], []
        for time, *terms in self.orders:
            self.after(f"{time}ms", lambda terms=terms: self.sent.append(self.submit(*terms)))
        self.every("1s", lambda: self.places.extend(map(self.queue_place, self.sent[:1])))


def play(folder, contents, *orders, **options):
    params = {"orders": orders} if orders else {}
    return pitsim.backtest(Sender, files.saved(folder, contents), params=params, **options)


def fills(result):
    return [(row["time"].second, row["quantity"], row["price"]) for row in result.table("fills")]


@pytest.mark.parametrize("mode", ["impact", "shadow"])
@pytest.mark.parametrize("layout", [*files.LAYOUTS, files.tardis_quotes])
def test_every_layout_gives_the_same_queue(tmp_path, layout, mode):
    """10 are ahead and 7 join. Those 7 leave, 4 trade, and then 8 trade: 6 ahead of us, and 2 with us."""
    steps = [(1100, "bid", 100, 17), (2100, "bid", 100, 10), (3100, "sell", 100, 4), (3100, "bid", 100, 6)]
    steps += [(4100, "bid", 100, 9), (5100, "sell", 100, 8), (5100, "bid", 100, 1), (9000, "ask", 101, 11)]
    result = play(tmp_path, layout(BOOK + steps), mode=mode)
    assert fills(result) == [(5, 2, 100)]
    assert [place.quantity_ahead for place in result.strategy.places[:6]] == [10, 10, 10, 6, 6, 0]
    assert all(place.is_estimate for place in result.strategy.places)


@pytest.mark.parametrize(
    ("model", "ahead"), [("cautious", 10), ("matching", 10), ("power:1", 8), ("power:3", 10), ("hopeful", 2)]
)
def test_each_model_s_share_of_a_fall(tmp_path, model, ahead):
    """Of 8, with 10 ahead and 30 behind: a quarter by power 1, and a 28th by power 3."""
    steps = [*BOOK, (1100, "bid", 100, 40), (2100, "bid", 100, 32), (3100, "sell", 100, 11), *END]
    result = play(tmp_path, files.tardis(steps), (500, "buy", 20, 100), queue_model=model)
    assert (result.strategy.places[2].quantity_ahead, fills(result)) == (ahead, [(3, 11 - ahead, 100)])


def test_matching_finds_the_rise_that_a_fall_undoes():
    model, queue = model_named("matching"), Queue(10, 12, (3, 7, 2))
    assert model(queue, 3) == Queue(10, 9, (7, 2))
    assert model(queue, 5) == Queue(10, 7, (3, 2, 2))
    assert model(queue, 8) == Queue(2, 12, (3, 7, 2))
    assert model(queue, 13) == Queue(0, 9, (3, 6))


def test_every_model_lies_between_cautious_and_hopeful():
    chance = random.Random(1)
    for _ in range(200):
        queues, size = dict.fromkeys(MODELS, Queue(20, 0)), 20
        for _ in range(20):
            quantity, size = (chance.randint(0, size), size) if chance.random() < 0.2 else (0, chance.randint(0, 60))
            size -= quantity
            queues = {name: resized(traded(each, quantity), size, model_named(name)) for name, each in queues.items()}
            for queue in queues.values():
                assert queues["cautious"].ahead >= queue.ahead >= queues["hopeful"].ahead >= 0
                assert queue.ahead + queue.behind == size
            assert sum(queues["matching"].rises) == queues["matching"].behind


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("layout", [files.tardis, files.binance, files.qsh_levels])
@pytest.mark.parametrize("lag", [-20, 0, 20])
def test_a_trade_and_its_fall_are_one_event_in_either_order(tmp_path, model, layout, lag):
    pair = sorted([(2100, "bid", 100, 24), (2100 + lag, "sell", 100, 6)])
    steps = [*BOOK, (1100, "bid", 100, 30), *pair, (4100, "sell", 100, 5), (4100, "bid", 100, 19), *END]
    result = play(tmp_path, layout(steps), queue_model=model)
    assert (result.strategy.places[2].quantity_ahead, fills(result)) == (4, [(4, 1, 100)])


@pytest.mark.parametrize("lag", [-10, 0, 10])
@pytest.mark.parametrize(("left", "quantity", "filled"), [(2, 9, []), (0, 11, [(2, 1, 100)])])
def test_a_trade_larger_than_its_fall_counts_once(tmp_path, lag, left, quantity, filled):
    pair = sorted([(2100, "bid", 100, left), (2100 + lag, "sell", 100, quantity)])
    assert fills(play(tmp_path, files.tardis(BOOK + pair + END), queue_model="cautious")) == filled


def test_a_level_that_stays_the_same_after_a_trade_was_refilled(tmp_path):
    result = play(
        tmp_path, files.tardis([*BOOK, (100, "sell", 100, 8), (6100, "sell", 100, 5), *END]), (5000, "buy", 5, 100)
    )
    assert (result.strategy.places[1].quantity_ahead, fills(result)) == (10, [])


def test_a_market_file_fixes_the_contract_size_for_every_day(tmp_path):
    """A contract is 0.01 coins, though the second day's sizes are finer."""
    days = [
        [(time + day * 86_400_000, *rest) for time, *rest in [(0, "bid", 100, size), (0, "ask", 101, 1), *END]]
        for day, size in enumerate(("0.01", "0.0105"))
    ]
    rows = [[(files.START + step[0], str(step[1:] != END[0][1:]).lower(), *step[1:]) for step in day] for day in days]
    first, second = files.saved(tmp_path, [files.tardis_table("is_snapshot,side,price,amount", each) for each in rows])
    (tmp_path / "market.toml").write_text(command_line("market", first).stdout)
    result = pitsim.backtest(Sender, second, tmp_path / "market.toml", params={"orders": [(500, "buy", 100, None)]})
    assert (result.strategy.book().contract_size, result.marked_profit) == (Decimal("0.01"), Decimal("-0.50"))
    maker = EXAMPLES / "strategies" / "market_maker.py"
    done = command_line("sweep", maker, first, second, "--workers", 1, "--out", tmp_path / "out")
    assert "one contract of XUSDT is 0.0001 or 0.01 by the day" in " ".join(done.stderr.split())


def test_a_day_s_file_is_one_trading_day(tmp_path):
    """Its first row was made before midnight, and received after."""
    midnight = (files.START // 86_400_000 * 86_400_000) * 1000
    rows = [(midnight - 9000, midnight + 5, "true"), (midnight + 86_399_900_000, midnight + 86_399_990_000, "false")]
    lines = [f"binance,XUSDT,{made},{received},{is_first},bid,100,1" for made, received, is_first in rows]
    content = "\n".join(["exchange,symbol,timestamp,local_timestamp,is_snapshot,side,price,amount", *lines]).encode()
    assert list(map(str, play(tmp_path, [content], (500, "sell", 1, None)).statistics().days)) == ["2024-04-01"]


def test_a_late_trade_that_came_before_we_joined_does_not_move_us(tmp_path):
    result = play(tmp_path, files.tardis([*BOOK, (490, "bid", 100, 4), (510, "sell", 100, 6), *END]))
    assert (result.strategy.places[0].quantity_ahead, fills(result)) == (4, [])


def test_a_trade_beyond_us_fills_no_more_than_its_size_and_only_once(tmp_path):
    orders = [(500, "buy", 2, 100), (600, "buy", 5, 100), (700, "buy", 5, 99)]
    result = play(tmp_path, files.tardis([*BOOK, (2100, "sell", 99, 3), *END]), *orders)
    assert fills(result) == [(2, 2, 100), (2, 1, 100)]


def test_the_other_side_at_our_price_fills_us_once(tmp_path):
    steps = [(2100, "bid", 100, 0), (2100, "ask", 100, 3), (3100, "ask", 100, 3), (4100, "ask", 100, 4)]
    assert fills(play(tmp_path, files.tardis(BOOK + steps + END))) == [(2, 3, 100), (4, 1, 100)]


@pytest.mark.parametrize("mode", ["impact", "shadow"])
@pytest.mark.parametrize("layout", files.LAYOUTS)
def test_what_we_or_a_trade_took_cannot_be_taken_again(tmp_path, layout, mode):
    """We take 6 of 10. It rises to 12, and 2 trade, whose fall has not come: 4 are left."""
    steps = [*BOOK, (1100, "ask", 101, 12), (2100, "buy", 101, 2), *END]
    result = play(tmp_path, layout(steps), (500, "buy", 6, None), (2500, "buy", 6, None), mode=mode)
    assert fills(result) == [(0, 6, 101), (2, 4, 101), (2, 2, 102)]


def test_a_snapshot_changes_nothing(tmp_path):
    book = files.tardis([*BOOK, (1100, "bid", 100, 17)])[0]
    again = [(files.START + 2100, "true", *step[1:]) for step in [(0, "bid", 100, 17), *BOOK[1:]]]
    book += files.tardis_table("", again).partition(b"\n")[2]
    trades = files.tardis_trades([(4100, "sell", 100, 11)])
    result = play(tmp_path, [book, *trades], (500, "buy", 5, 100), (600, "buy", 10, None), (3000, "buy", 1, None))
    assert fills(result) == [(0, 10, 101), (3, 1, 102), (4, 1, 100)]


def test_a_price_out_of_view_has_no_place_until_it_is_seen(tmp_path):
    steps = [*BOOK, (2100, "bid", 100, 0), (3100, "sell", 99, 51), (9000, "ask", 101, 11)]
    result = play(tmp_path, files.tardis_quotes(steps), (500, "buy", 5, 99))
    assert (result.strategy.places[:3], fills(result)) == ([None, None, (1, 50)], [(3, 1, 99)])


def test_after_a_gap_nothing_fills_until_a_snapshot(tmp_path):
    steps = [*BOOK, (1100, "bid", 100, 11), (1200, "bid", 100, 12), (2100, "sell", 99, 30), (6100, "sell", 99, 2)]
    lines = list(files.binance_messages(steps))
    snapshot = (files.START + 5000, lines[0][1] | {"lastUpdateId": 30, "T": files.START + 5000})
    content = files.as_lines([lines[0], *lines[2:4], snapshot, lines[4]])
    with pytest.warns(UserWarning, match="1 gaps; after each, nothing fills"):
        result = play(tmp_path, [content], (500, "buy", 5, 100), (3000, "buy", 1, None))
    assert fills(result) == [(6, 2, 100)]


def test_a_receive_clock_that_runs_early_shows_nothing_early(tmp_path):
    class Watcher(pitsim.Strategy):
        def on_trade(self, trade):
            self.heard = self.now.timestamp() * 1000 - files.START

    content = files.as_lines(files.binance_messages([*BOOK, (2000, "sell", 100, 1), *END]), lead=1200)
    with pytest.warns(UserWarning, match="up to 1.2 s before the exchange made them"):
        assert pitsim.backtest(Watcher, files.saved(tmp_path, [content]), latency="5ms").strategy.heard == 2005


def test_fractions_of_a_coin_make_the_right_money(tmp_path):
    """0.25 coins, bought at 101 and marked at 200.5."""
    steps = [(0, "bid", 100, "0.5"), (0, "ask", 101, "0.75"), (2000, "ask", 101, 0), (2000, "ask", 201, 1)]
    result = play(tmp_path, files.binance([*steps, (2000, "bid", 200, "0.01")]), (500, "buy", 25, None))
    assert result.strategy.book().contract_size == Decimal("0.01")
    assert result.marked_profits == {"USDT": Decimal("24.88")}


def test_sizes_too_far_apart_make_a_larger_contract(tmp_path):
    with pytest.warns(UserWarning, match="its contract, which is 0.000001:"):
        result = play(tmp_path, files.tardis([(0, "bid", 100, "0.00000001"), (0, "ask", 101, 900)]))
    assert (result.strategy.book().bid_size, result.strategy.book().ask_size) == (1, 900_000_000)


@pytest.mark.parametrize(
    ("venue", "symbol", "warning"),
    [("bitmex", "XBTUSD", "inverse contract"), ("binance-futures", "XUSDT", "funding payments are not")],
)
def test_what_is_not_modelled_is_warned_of(tmp_path, venue, symbol, warning):
    with pytest.warns(UserWarning, match=warning):
        play(tmp_path, files.tardis(BOOK + END, venue=venue, symbol=symbol), (500, "buy", 1, None))


def test_candles_hold_only_what_has_arrived(tmp_path):
    class Charter(pitsim.Strategy):
        def on_start(self):
            self.seen = []
            for delay in ("2050ms", "2150ms", "8s"):
                self.after(delay, lambda: self.seen.append(self.candles("2s")))

    trades = [(100, "buy", 101, 1), (900, "sell", 100, 2), (1990, "buy", 102, 3), (6500, "sell", 99, 4)]
    seen = pitsim.backtest(
        Charter, files.saved(tmp_path, files.tardis(BOOK + trades + END)), latency="100ms"
    ).strategy.seen
    assert [[(each.time.second, *each[1:]) for each in candles] for candles in seen] == [
        [(0, 101, 101, 100, 100, 3, False)],
        [(0, 101, 102, 100, 102, 6, True)],
        [(0, 101, 102, 100, 102, 6, True), (6, 99, 99, 99, 99, 4, False)],
    ]


def test_the_range_and_its_sign(tmp_path, look):
    """The tutorial's maker sells 0.002 at 60,010, marked at 60,050.05. If hopeful, it has bought that at 60,000."""
    command = ("backtest", EXAMPLES / "strategies" / "market_maker.py", *sorted((EXAMPLES / "levels").glob("*.csv")))
    done = command_line(*command, "--out", tmp_path, "--json")
    found = {name: each["marked_profit"]["USDT"] for name, each in json.loads(done.stdout)["queue_range"].items()}
    assert found == {"cautious": "-0.08", "matching": "-0.08", "hopeful": "0.02"}
    text = look(tmp_path / "report.html")[0]
    assert "from -0.08 to 0.02 USDT, and its sign depends on the queue model" in text
    assert "one contract is 0.001 of BTCUSDT" in text


@pytest.mark.parametrize("model", ["power", "power:0", "power:-1", "power:nan", "best"])
def test_an_unknown_model(tmp_path, model):
    with pytest.raises(pitsim.InputError, match="cautious, matching, hopeful, or power:N"):
        play(tmp_path, files.tardis(BOOK), queue_model=model)


@pytest.mark.parametrize("log", ["qsh/OrdLog*", "databento/esh4*", "lobster/AAPL*_50.csv"])
def test_the_default_model_is_right_on_99_of_100_probes(real_data, compiled, log):
    found = json.loads(command_line("queues", *real_data.glob(log), "--json").stdout)
    assert found["probes"] > 4000 and 0.1 < found["true_fills"] / found["probes"] < 0.9
    assert found["models"]["matching"]["right_share"] >= 0.99
    assert found["models"]["hopeful"]["false_fills"] > found["models"]["cautious"]["false_fills"]
