"""What a strategy is told, when it is told it, and what it hears about its own mistakes."""

import statistics
from datetime import timedelta
from decimal import Decimal

import pytest

import pitsim
from tests.gateway.playback.test_backtest import rows
from tests.helpers import command_line, open_market, plain
from tests.recorded import history, order_file, save

pytestmark = pytest.mark.filterwarnings("ignore:.*orders")


@pytest.fixture
def recording(tmp_path):
    return save(tmp_path, rows(["0 X S5@101", "0 Y B5@99", "2 T B2@101", "9 U S1@99", "20 V B1@90"]))


class Diary(pitsim.Strategy):
    def note(self, *what):
        self.entries.append((self.now.second + self.now.microsecond / 1e6, *what))

    def on_start(self):
        self.entries = []
        self.after("1s", lambda: self.buy(1, 101))
        for tenths in (11, 12, 14, 15):
            self.after(timedelta(seconds=tenths / 10), lambda: self.note("has", self.position(), self.book().ask_size))

    def on_book(self, book):
        self.note("book", book.ask_size)

    def on_trade(self, trade):
        self.note("trade", trade.time.second, trade.quantity, trade.taker_side)

    def on_fill(self, fill):
        self.note("fill", fill.time.microsecond, fill.order.status, self.position())


def test_each_message_comes_after_its_own_latency(recording):
    latencies = {"order_latency": "100ms", "reply_latency": "50ms", "data_latency": "400ms"}
    assert pitsim.backtest(Diary, recording, **latencies).strategy.entries[:10] == [
        (0.4, "book", 5),
        (1.1, "has", 0, 5),
        (1.15, "fill", 100_000, "filled", 1),
        (1.2, "has", 1, 5),
        (1.4, "has", 1, 5),
        (1.5, "trade", 1, 1, "buy"),
        (1.5, "book", 4),
        (1.5, "has", 1, 4),
        (2.4, "trade", 2, 2, "buy"),
        (2.4, "book", 2),
    ]


def test_a_book_that_is_only_read_is_as_late(recording):
    class Reader(pitsim.Strategy):
        def on_start(self):
            self.seen = []
            for delay in ("2.399s", "2.4s"):
                self.after(delay, lambda: self.seen.append((self.book().ask_size, self.book().last_price)))

    assert pitsim.backtest(Reader, recording, latency="400ms").strategy.seen == [(5, None), (3, 101)]


def test_orders_amends_refusals_funds_and_clearings(recording):
    class Busy(pitsim.Strategy):
        def on_start(self):
            self.log = [self.funds().total]
            self.order = self.buy(4, 100.0)
            self.log.append(self.order.status)
            self.amend(self.order, price="100.5")
            self.amend(self.order, 3)
            self.sell(1, 200)
            timer = self.every("1s", lambda: self.log.append("tick"))
            self.after("2500ms", timer.cancel)

        def on_order(self, order):
            self.log.append((order.id, order.status, order.remaining))

        def on_rejection(self, rejection):
            self.log.append((rejection.order.id, rejection.action, rejection.reason))

        def on_end(self):
            self.log.append((self.funds().required_margin, self.book().state, len(self.open_orders())))

        def on_clearing(self, clearing):
            self.log.append((*clearing[3:], self.funds().cash))

    market = open_market(plain(price_limit=20, initial_margin=10, fee=1), {"only": 500}, start=None).market
    assert pitsim.backtest(Busy, recording, market, latency="1ms").strategy.log == [
        *(500, "pending", ("1", "open", 4), ("1", "amend", "off_tick"), ("1", "open", 3)),
        *(("2", "rejected", 0), ("2", "new", "outside_band"), "tick", "tick", ("1", "open", 2), (30, "trading", 1)),
        *(("1", "expired", 0), (101, 1, 10, 1, 509)),  # (2 x 101 + 100) / 3 rounds to 101
    ]


def delays(tmp_path, latency, seed=0):
    """In milliseconds, of an order sent every second."""

    class Pinger(pitsim.Strategy):
        def on_start(self):
            self.every("1s", lambda: self.buy(1, 1, tif="ioc"))

    recording = save(tmp_path, rows(["0 X S5@101", "3000 Y B5@99"]))
    orders = pitsim.backtest(Pinger, recording, order_latency=latency, seed=seed).table("orders")
    return [order["time"].microsecond / 1000 for order in orders]


def test_drawn_latencies(tmp_path):
    uniform, normal, lognormal = (
        delays(tmp_path, form) for form in ("uniform(1ms,5ms)", "normal(10ms, 2ms)", "lognormal(2ms,9ms)")
    )
    assert (min(uniform), statistics.mean(uniform), max(uniform)) == pytest.approx((1, 3, 5), abs=0.1)
    assert (statistics.mean(normal), statistics.stdev(normal)) == pytest.approx((10, 2), abs=0.15)
    assert (statistics.median(lognormal), statistics.quantiles(lognormal, n=100)[98]) == pytest.approx((2, 9), rel=0.15)
    assert abs(statistics.correlation(uniform[:-1], uniform[1:])) < 0.06
    assert abs(statistics.correlation(uniform, delays(tmp_path, "uniform(1ms,5ms)", 1))) < 0.06


def test_latencies_from_a_file(tmp_path):
    assert set(delays(tmp_path, save(tmp_path, "latency_us\n250\n1500\n", "sample.csv"))) == {0.25, 1.5}
    timed = save(tmp_path, "timestamp,latency\n2024-04-01 10:00:02,7ms\n2024-04-01 10:00:04,3ms\n", "timed.csv")
    assert delays(tmp_path, timed)[:5] == [7, 7, 7, 3, 3]


@pytest.mark.parametrize("latency", ["10", "-1ms", "fast", "uniform(5ms,1ms)", "gamma(1ms,2ms)", "missing.csv", 10])
def test_a_bad_latency(recording, latency):
    with pytest.raises(pitsim.InputError, match="latency: "):
        pitsim.backtest(pitsim.Strategy, recording, latency=latency)


def test_no_command_overtakes_another(tmp_path):
    class Burst(pitsim.Strategy):
        def on_start(self):
            self.every("10ms", lambda: self.cancel(self.buy(1, 1)))

    result = pitsim.backtest(Burst, save(tmp_path, rows(["0 X S5@101", "2 Y B5@99"])), latency="uniform(0,1s)")
    assert [(row["id"], row["status"]) for row in result.table("orders")] == [
        (str(n), "cancelled") for n in range(1, 201)
    ]


def test_frames(recording):
    result = pitsim.backtest(Diary, recording, open_market(plain(), start=None, timezone="Europe/Kyiv").market)
    frame = result.to_pandas()
    assert (frame["price"].tolist(), str(frame["time"][0])) == ([101.0], "2024-04-01 10:00:01+03:00")
    assert result.to_polars("trades")["quantity"].to_list() == [1, 2, 1]
    assert result.to_polars("rejections").columns[:2] == ["line", "time"]


def test_parameters(recording):
    class Sized(pitsim.Strategy):
        size = 1

        def __init__(self, price=Decimal(1)):
            self.price = price

    strategy = pitsim.backtest(Sized, recording, params={"size": 3, "price": 7}).strategy
    assert (strategy.size, strategy.price, Sized.size) == (3, 7, 1)
    with pytest.raises(pitsim.InputError, match="no parameter 'sise'; did you mean 'size'"):
        pitsim.backtest(Sized, recording, params={"sise": 3})
    with pytest.raises(pitsim.InputError, match="has run before"):
        pitsim.backtest(strategy, recording)


def test_a_recording_in_memory_serves_many_runs(tmp_path):
    path = save(tmp_path, order_file(history(5)))
    loaded, maker = pitsim.read_recording(path), "examples/strategies/market_maker.py"
    runs = [pitsim.backtest(maker, source).table("trades") for source in (loaded, loaded, path)]
    assert runs[0] == runs[1] == runs[2] != pitsim.backtest(pitsim.Strategy, loaded).table("trades")


STRATEGY = "import pitsim\n\nclass Mine(pitsim.Strategy):\n    def {}:\n        {}\n"


@pytest.mark.parametrize(
    ("head", "body", "message"),
    [
        ("on_trade(self, trade)", "1 / 0", "mine.py, line 5, in on_trade, at 2024-04-01 10:00:02 market time: ZeroDiv"),
        (
            "on_book(self, book)",
            "self.buy(1, 'dear')",
            "mine.py, line 5, in on_book, at 2024-04-01 10:00:00 market time: price",
        ),
        ("on_start(self)", "self.buy(1, series='Y')", "the series 'Y' is not in the recording; there is X"),
        ("on_start(self)", "raise SystemExit", "line 5, in on_start"),
        ("on_start(self)", "self.every(5, print)", "interval: must be a length of time"),
        ("on_start(self)", "self.every('1s', self.on_book)", "line 5, in on_start"),
        ("on_book(self)", "pass", "mine.py, line 4: must be def on_book(self, book)"),
        ("on_start(self)", "if", "mine.py, line 5: SyntaxError"),
        ("__init__(self)", "self.buy(1)", "do this in on_start"),
    ],
)
def test_a_fault_in_a_strategy_names_its_line(recording, tmp_path, head, body, message):
    save(tmp_path, "raise SystemExit('the wrong engine ran')", "engine.py")
    done = command_line(
        "backtest", save(tmp_path, STRATEGY.format(head, body), "mine.py"), recording, "--out", tmp_path / "o"
    )
    assert (done.returncode, (tmp_path / "o").exists(), "Traceback" in done.stderr) == (2, False, False)
    assert message in done.stderr


def test_an_endless_exchange_of_replies_is_stopped(recording, monkeypatch):
    class Stubborn(pitsim.Strategy):
        def on_start(self):
            self.buy(0)

        def on_rejection(self, rejection):
            self.buy(0)

    monkeypatch.setattr("pitsim._strategy.trader.MOST_IN_AN_INSTANT", 100)
    with pytest.raises(pitsim.StrategyError, match="100 commands in one instant"):
        pitsim.backtest(Stubborn, recording)
    assert len(pitsim.backtest(Stubborn, recording, latency="1s").table("orders")) == 11


@pytest.mark.parametrize(
    ("head", "body", "warning"),
    [
        ("on_start(self)", "pass", "the strategy sent no orders"),
        ("on_start(self)", "self.buy(1, 0.5)", "1 of 1 orders were refused, most as off_tick"),
        ("on_start(self)", "self.buy(1, 1)", "none of the strategy's 1 orders traded"),
        ("on_boook(self, book)", "pass", "line 4: pitsim never calls on_boook; did you mean on_book?"),
    ],
)
def test_an_empty_run_is_not_silent(recording, tmp_path, head, body, warning):
    with pytest.warns(UserWarning) as caught:
        pitsim.backtest(save(tmp_path, STRATEGY.format(head, body), "mine.py"), recording)
    assert any(warning in str(each.message) for each in caught)


def test_a_file_of_fixings_moves_neither_the_start_nor_the_end(recording, tmp_path):
    class Clocked(pitsim.Strategy):
        def on_start(self):
            self.times = [self.now]

        def on_end(self):
            self.times += [self.now, self.book().ask]

    fixings = save(
        tmp_path, "time,action,name,value\n2024-03-01 12:00,fixing,A,1\n2024-04-05 12:00,fixing,A,1\n", "f.csv"
    )
    market = open_market(plain(), start=None).market
    times = pitsim.backtest(Clocked, [recording, fixings], market).strategy.times
    assert list(map(str, times)) == ["2024-04-01 10:00:00+00:00", "2024-04-01 10:00:20+00:00", "101"]


def test_no_run_starts_with_what_another_left(recording, tmp_path):
    once = "if not {0}:\n            {0}.append(self.buy(1))"
    save(tmp_path, "sent = []", "memory.py")
    path = save(
        tmp_path, "import memory\n" + STRATEGY.format("on_book(self, book)", once.format("memory.sent")), "mine.py"
    )
    assert [len(pitsim.backtest(path, recording).table("fills")) for _ in "ab"] == [1, 1]

    class Shared(pitsim.Strategy):
        sent = []  # noqa: RUF012

        def on_book(self, book):
            self.sent += [] if self.sent else [self.buy(1)]

    with pytest.warns(UserWarning, match="the run changed the class attribute sent"):
        pitsim.backtest(Shared, recording).write_report(tmp_path / "report.html")
    assert 'Fills</td><td class="number">1</td><td class="number">1<' in (tmp_path / "report.html").read_text("utf-8")


def test_hours_that_do_not_fit_the_recording_are_pointed_out(recording):
    with pytest.warns(UserWarning, match="2 recorded trades fell while the market file keeps our orders out"):
        pitsim.backtest(pitsim.Strategy, recording, open_market(plain(), open="12:00").market)


def test_an_order_file_may_leave_out_the_account_and_the_only_series(recording, tmp_path):
    ours = save(tmp_path, "time,side,quantity\n2024-04-01 10:00:01,buy,2\n", "ours.csv")
    [fill] = pitsim.backtest(ours, recording).table("fills")
    assert (fill["account"], fill["series"], fill["price"]) == ("strategy", "X", 101)
