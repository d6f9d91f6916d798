"""A strategy on a live exchange whose line drops, and whose server restarts.

The market's clock stands still, and the strategies cause each failure from their own callbacks, so no test races.
"""

import shutil
import signal
import sys
import threading
from contextlib import ExitStack
from decimal import Decimal

import pytest

import pitsim
from pitsim import _subscription
from tests.floor import ServedClass
from tests.live import Server
from tests.pitsim.scene import Recorder, Scene, Tidy
from tests.relay import Relay

OUTAGES = pytest.mark.parametrize("outage", ["cut", "restart"])


@pytest.fixture
def scene(tmp_path):
    with ExitStack() as closing:
        server = closing.enter_context(Server(tmp_path, "--speed", 0, "--durability", "process"))
        yield Scene(server, closing.enter_context(Relay(server.port)), closing)
    assert "Traceback" not in server.log.read_text()


def test_it_starts_with_the_standing_book_and_the_last_price(scene):
    scene.b.submit("X", "buy", 5, 99)
    scene.b.submit("X", "sell", 5, 101)
    scene.a.submit("X", "buy", 1)
    scene.a.submit("X", "buy", 2, 100)

    class Looker(Recorder):
        def on_start(self):
            self.on_book(self.book())

        def on_book(self, book):
            volumes = [candle.volume for candle in self.candles("1m")]
            self.heard.append((book.bid, book.ask_size, book.last_price, volumes))
            if len(self.heard) == 2:
                scene.a.cancel_all()
                self.sell(3, 99)
            elif len(self.heard) > 2:
                scene.move_to("11:00")

        def on_trade(self, trade):
            self.heard.append((trade.quantity, trade.price))

        on_order = on_fill = lambda self, _: None

    assert scene.run(Looker()) == [(99, 4, 101, []), (99, 4, 101, []), (3, 99), (99, 4, 99, [3]), "end"]


@OUTAGES
def test_it_hears_once_of_all_that_it_missed(scene, outage):
    scene.b.submit("X", "sell", 1, 110, tif="gtc")
    gone = scene.b.submit("X", "sell", 1, 105)

    class Away(Recorder):
        def on_start(self):
            self.trades = []
            self.buy(2, 100, id="high")
            self.buy(5, 99, id="low")
            self.buy(1, 90, id="kept", tif="gtc")
            self.buy(1, 80, id="day")

        def on_trade(self, trade):
            self.trades.append((f"{trade.time:%H:%M}", trade.quantity, trade.price))

        def on_order(self, order):
            super().on_order(order)
            if (order.id, order.status) == ("day", "open"):
                scene.b.submit("X", "sell", 1)
            elif (order.id, order.filled) == ("high", 1):
                self.heard.clear()
                scene.relay.cut()
                scene.move_to("10:05")
                scene.b.submit("X", "sell", 3)
                scene.interrupt(outage)
                scene.b.cancel(gone.number)
                scene.move_to("10:10")
                scene.b.submit("X", "sell", 1)
                scene.operator.command("set", series="X", name="settlement_price", value=101)
                scene.move_to("19:00")

    strategy = Away()
    heard = scene.run(strategy, "9h")
    fills = [("fill", "high", 1, 100), ("fill", "low", 2, 99), ("fill", "low", 1, 99)]
    # A point is worth 10: two were bought 1 below the settlement price, and three 2 below.
    assert [each for each in heard if each[0] in ("fill", "clearing")] == [*fills, ("clearing", 5, 80)]
    ended = [("day", "expired", 0), ("high", "filled", 2), ("low", "expired", 3)]
    assert sorted(each for each in heard if each[0] in ("day", "high", "low", "kept") and each[1] != "open") == ended
    assert len(set(heard)) == len(heard)
    assert strategy.trades == [("10:00", 1, 100), ("10:05", 1, 100), ("10:05", 2, 99), ("10:10", 1, 99)]
    assert [candle.volume for candle in strategy.candles("5m")] == [1, 3, 1]
    assert (strategy.position(), [order.id for order in strategy.open_orders()]) == (5, ["kept"])
    assert (strategy.book().depth(), strategy.book().last_price) == (([], [(110, 1)]), 99)
    assert strategy.funds().cash == 1_000_000_000 + 80 - 5


def test_earlier_fills_and_clearings_are_not_told_again_after_restarts(scene):
    scene.b.submit("X", "buy", 1, 100)
    scene.a.submit("X", "sell", 1)
    scene.b.submit("X", "sell", 1, 100)
    scene.a.submit("X", "buy", 1)
    scene.operator.set_clock("2024-04-02 10:00")

    class Flat(Recorder):
        def on_start(self):
            scene.interrupt("restart")
            scene.operator.set_clock("2024-04-03 10:00")

        def on_clearing(self, clearing):
            self.heard.append(clearing.date.day)
            if clearing.date.day == 2:
                scene.interrupt("restart")
                scene.operator.set_clock("2024-04-04 10:00")

    assert scene.run(Flat(), "48h") == [2, 3, "end"]


@OUTAGES
def test_a_command_whose_answer_is_lost_is_carried_out_and_told_once(scene, outage):
    scene.b.submit("X", "sell", 2, 101)

    def lose(start):
        scene.relay.lose("answer", start, lambda: scene.interrupt(outage))

    class Unlucky(Recorder):
        def on_start(self):
            lose("POST")
            self.buy(1, 100, tif="ioc", id="missed")

        def on_order(self, order):
            super().on_order(order)
            if order.id == "missed":
                lose("POST")
                self.buy(3, 101, id="hit")
            elif order.active:
                lose("DELETE")
                self.cancel(order)
            else:
                scene.move_to("11:00")

    told = [("missed", "cancelled", 0), ("fill", "hit", 2, 101), ("hit", "open", 2), ("hit", "cancelled", 2), "end"]
    assert (scene.run(Unlucky()), scene.a.positions(), scene.relay.faults) == (told, {"X": 2}, [])


def test_a_command_waits_for_a_server_that_is_down(scene):
    class Early(Recorder):
        def on_start(self):
            scene.relay.lose("request", "POST", scene.server.kill)
            scene.relay.lose("request", "GET /api/v1/series", lambda: None)
            self.buy(1, 99, id="bid")

    restart = threading.Thread(target=lambda: (scene.server.process.wait(60), scene.server.start()))
    restart.start()
    heard = scene.run(Early(), "0s")
    restart.join()
    assert (heard, len(scene.a.open_orders()), scene.relay.faults) == (["end", ("bid", "open", 0)], 1, [])


def test_a_line_that_falls_silent_is_replaced(scene, monkeypatch):
    monkeypatch.setattr(_subscription, "SILENCE", 1.5)
    monkeypatch.setattr("pitsim._transport.IDLE_LIFE", 0)  # or a request would wait out a silent connection

    class Deaf(Recorder):
        def on_start(self):
            scene.relay.silence()
            scene.a.submit("X", "buy", 1, 99, id="other")
            scene.move_to("11:00")

    with pitsim.Client(scene.relay.url, scene.server.tokens["A"]) as scene.relayed:
        assert scene.run(Deaf()) == [("other", "open", 0), "end"]


def test_catching_up_reads_every_page(scene, monkeypatch):
    monkeypatch.setattr(_subscription, "PAGE", 7)
    for _ in range(30):
        scene.a.submit("X", "buy", 1, 99)

    class Away(Recorder):
        def on_start(self):
            scene.interrupt("restart")
            scene.b.submit("X", "sell", 30)
            scene.move_to("11:00")

    heard = scene.run(Away())
    assert ([each[0] for each in heard].count("fill"), len(heard), len(set(heard))) == (30, 61, 61)


@pytest.mark.parametrize("fault", [ZeroDivisionError, SystemExit])
def test_on_end_follows_an_error_and_its_cancels_arrive(scene, fault):
    class Faulty(Tidy):
        def on_order(self, order):
            raise fault("mine")

    strategy = Faulty()
    with pytest.raises(pitsim.StrategyError if fault is ZeroDivisionError else SystemExit, match="mine"):
        scene.run(strategy)
    assert (strategy.heard, scene.a.open_orders(), scene.a.order(1).status) == (["end"], [], "cancelled")


def test_an_error_in_on_end_hides_neither_the_first_nor_its_cancels(scene):
    class Faulty(Tidy):
        def on_start(self):
            super().on_start()
            raise KeyError("first")

        def on_end(self):
            super().on_end()
            raise KeyError("second")

    with pytest.raises(pitsim.StrategyError, match="in on_start") as raised:
        scene.run(Faulty())
    assert (repr(raised.value.__cause__), "second" in raised.value.__notes__[0]) == ("KeyError('first')", True)
    assert scene.a.order(1).status == "cancelled"


@pytest.mark.skipif(sys.platform == "win32", reason="it signals a thread")
def test_ctrl_c_during_an_order_leaves_none_behind(scene):
    main, has_ended = threading.get_ident(), threading.Event()

    class Interrupted(Tidy):
        def on_end(self):
            super().on_end()
            has_ended.set()

    scene.relay.lose("answer", "POST", lambda: (signal.pthread_kill(main, signal.SIGINT), has_ended.wait(60)))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        heard = scene.run(Interrupted())
    finally:
        signal.signal(signal.SIGINT, before)
    assert (heard[0], heard[-1], scene.a.open_orders()) == ("end", ("bid", "cancelled", 0), [])


def test_on_end_follows_a_server_that_stays_away(scene):
    class Left(Tidy):
        def on_order(self, order):
            scene.server.kill()

    strategy = Left()
    with pytest.raises(ConnectionError, match=r"has not come back in 0\.2 seconds") as raised:
        scene.run(strategy, reconnect_for="200ms")
    assert strategy.heard == ["end"]
    assert raised.value.__notes__[-1] == "1 of the account's orders may still be in the book: bid"


def test_ctrl_c_does_not_wait_long_for_a_lost_server_and_says_what_is_left(scene):
    class Left(Tidy):
        def on_order(self, order):
            scene.server.kill()
            raise KeyboardInterrupt

    strategy = Left()
    with pytest.raises(ConnectionError, match=r"1 of the strategy's commands may not have arrived: .* in 3 seconds"):
        scene.run(strategy)
    assert strategy.heard == ["end"]


def test_a_replaced_token_ends_the_run_at_once(scene):
    class Locked(Recorder):
        def on_start(self):
            scene.server.http("A", "POST", "token")

    strategy = Locked()
    with pytest.raises(ConnectionError, match="the token is not known"):
        scene.run(strategy)
    assert strategy.heard == ["end"]


def test_an_exchange_that_has_lost_its_history_gets_no_commands(scene, tmp_path):
    server = scene.server
    server.kill()
    shutil.copytree(server.data, tmp_path / "backup")
    server.start()

    class Misled(Tidy):
        def on_order(self, order):
            server.kill()
            shutil.rmtree(server.data)
            shutil.copytree(tmp_path / "backup", server.data)
            server.start()
            scene.a.submit("X", "sell", 1, 105, id="same number")

    strategy = Misled()
    with pytest.raises(ConnectionError, match="restored from a backup"):
        scene.run(strategy)
    assert (strategy.heard, [(each.number, each.id) for each in scene.a.open_orders()]) == (
        ["end"],
        [(1, "same number")],
    )


def test_a_run_ends_with_its_round(tmp_path):
    class Trainee(Recorder):
        def on_start(self):
            floor.instruct("control", action="end")
            floor.instruct("round", case="limit-down")

    with ServedClass(tmp_path, "limit-down") as floor:
        client, strategy = floor.join("A"), Trainee()
        floor.instruct("control", action="start")
        with pytest.raises(ConnectionError, match="a new round has begun"):
            client.run(strategy, reconnect_for="5m")
    assert strategy.heard.count("end") == 1


def test_after_its_own_restart_it_finds_its_orders_under_its_own_ids(scene):
    class First(Recorder):
        def on_start(self):
            self.cancel(self.buy(1, 90, id="spent"))
            self.buy(5, 99, id="bid~1")
            self.sell(2, 105)

    class Second(Recorder):
        def on_start(self):
            self.found = [(order.id, order.remaining) for order in self.open_orders()]
            self.amend(self.open_orders()[0], price=Decimal("98.5"))
            self.sell(1, 106)
            self.buy(1, 90, id="spent")
            self.buy(5, 99, id="bid~1")

    scene.run(First(), "0s")
    scene.b.submit("X", "sell", 1)
    scene.a.submit("X", "buy", 1, 80, id="by hand")
    second = Second()
    heard = scene.run(second, "0s")
    assert (second.found, second.position()) == ([("bid~1", 4), ("3", 2), ("by hand", 1)], 1)
    assert [order.id for order in second.open_orders()] == ["bid~1", "3", "by hand", "4", "spent"]
    assert ("rejection", "bid~1", "new", "duplicate_id") in heard
    assert [each.price for each in scene.a.open_orders()] == [Decimal("98.5"), 105, 80, 106, 90]


def test_an_id_is_free_once_its_order_has_ended(scene):
    class Requoter(Recorder):
        def on_start(self):
            self.cancel(self.buy(1, 98, id="x" * 128))
            self.buy(1, 99, id="x" * 128)

        def on_order(self, order):
            if order.price == 99 and order.active:
                scene.b.submit("X", "sell", 1)
                self.buy(1, 97, id="x" * 128)
                scene.move_to("11:00")

    heard = scene.run(Requoter())
    assert ([each[0] for each in heard if each != "end"], scene.a.open_orders()[0].price) == (["fill"], 97)
