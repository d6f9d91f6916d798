"""A day that has left memory answers as it would have, and its closing survives a kill at any point."""

import asyncio
import os
import random
import shutil
from pathlib import Path

import pytest

import pitsim
from gateway.commands.instructions import instruction
from gateway.journal import packed
from gateway.journal.deltas import DeltaTracker
from gateway.journal.folder import market_of
from gateway.journal.history import History
from gateway.journal.records import MAGIC, with_head
from gateway.live.closing import DayCloser
from gateway.live.refusal import Refused
from gateway.output.tables import Tables
from gateway.web import trade_history
from gateway.web.answers import Answers
from tests import kills
from tests.gateway.journal.test_journal import (
    BROKERS_MARKET,
    BUSY_MARKET,
    STOPPED,
    everything,
    open_live,
    random_command,
    restarted,
)
from tests.helpers import ROOT, command_line, read_csv
from tests.live import Fix, Server

START, HOUR = 1_711_965_600 * 10**9, 3600 * 10**9


def close_if_due(exchange):
    closer = DayCloser(exchange, "test")
    closer.close_if_due()
    closer.finish()
    assert exchange.failure == ""


def pass_hours(exchange, hours):
    exchange.clock.set(exchange.register.now + hours * HOUR, STOPPED)
    exchange.tick()


def stored_venue(folder):
    history = History(folder)
    return DeltaTracker(market_of(history), history.state).venue


async def all_answers(exchange, chance):
    """What the routes and FIX would say of every order, and of some pages of the history."""
    answers, register = Answers(exchange), exchange.register
    said = [answers.order(number) for number in range(1, register.orders.count)]
    said += [exchange.status(number).turnover for number in range(1, register.orders.count)]
    for _ in range(20):
        account, book = register.account(chance.choice("ABCD")), register.book(chance.choice("XY"))
        page = chance.choice([None, chance.randrange(register.trades.count)]), chance.choice([1, 3, 1000])
        said += [
            await trade_history.fills(answers, account, *page),
            await trade_history.trades(answers, book, *page),
            await trade_history.candles(answers, book, chance.choice([1, 5, 24, 72]) * HOUR, page[1]),
            answers.statements(account),
            answers.account(account),
            bool(exchange.own_order(account, id=b"a rather long id %d" % chance.randint(1, 9))),
        ]
    return said


@pytest.mark.parametrize("seed", range(6))
def test_closing_days_changes_nothing(tmp_path, seed):
    market = tmp_path / "market.toml"
    market.write_text((BROKERS_MARKET if seed % 2 else BUSY_MARKET).replace("2500", "25000"))
    steady, closing = (open_live(tmp_path / name, market, START) for name in ("steady", "closing"))
    for exchange in (steady, closing):
        exchange.instruct(instruction("fixing", {"name": "EUR/USD", "value": "1.0837"}))
    chances, breaks = (random.Random(seed), random.Random(seed)), random.Random(-seed)
    for step in range(600):
        skips = steady.venue.is_closed and breaks.random() < 0.5  # nights are dull
        for chance, exchange in zip(chances, (steady, closing), strict=True):
            random_command(chance, exchange)
            if skips:
                pass_hours(exchange, 6)
        if breaks.random() < 0.5:
            close_if_due(closing)
        if breaks.random() < 0.05:
            closing = restarted(closing, tmp_path / "closing", market)
        if step % 200 == 199:
            ours, theirs = (asyncio.run(all_answers(each, random.Random(step))) for each in (closing, steady))
            assert ours == theirs
    for exchange in (steady, closing):
        exchange.close()
    assert everything(stored_venue(tmp_path / "closing")) == everything(steady.venue)
    assert len(closing.journal.days) > 3 and len(closing.register.orders.held()) < steady.register.orders.count / 2
    for name in ("steady", "closing"):
        assert command_line("replay", tmp_path / name, "--out", tmp_path / f"{name} replayed").returncode == 0
    ours, theirs = (read_csv(tmp_path / f"{name} replayed" / "trades.csv") for name in ("closing", "steady"))
    assert ours == theirs and len(ours) > 5


def two_days(folder):
    """A sells 5 at 101 with a long id, good till cancelled, and C takes 2 on the first day. It is now the second."""
    (folder / "market.toml").write_text(BUSY_MARKET)
    exchange = open_live(folder / "data", folder / "market.toml", START)
    exchange.submit(exchange.register.account("A"), "X", "sell", 5, 101, tif="gtc", id="good till cancelled")
    exchange.submit(exchange.register.account("C"), "X", "buy", 2, 101, id="lift")
    pass_hours(exchange, 24)
    exchange.commit()
    return exchange


def killed_at_each_step(folder, action, monkeypatch):
    """Copies of a folder as it stood before and after each change of a file's name, and before each sync."""
    copies, is_copying = [], []

    def copy():
        if not is_copying:
            is_copying.append(True)
            copies.append(shutil.copytree(folder, folder.with_name(f"killed {len(copies)}")))
            is_copying.clear()

    def watched(step):
        def instead(*arguments, **keywords):
            copy()
            return step(*arguments, **keywords)

        return instead

    with monkeypatch.context() as patch:
        for owner, name in ((os, "link"), (os, "fsync"), (os, "fdatasync"), (Path, "replace"), (Path, "unlink")):
            if hasattr(owner, name):
                patch.setattr(owner, name, watched(getattr(owner, name)))
        action()
    return copies


@pytest.mark.parametrize("name", [None, "format-1", "format-1-uird", "format-1-overnight", "format-2"])
def test_a_kill_at_any_step_of_a_closing_or_a_migration_loses_nothing(tmp_path, monkeypatch, name):
    if name:
        history = History(shutil.copytree(ROOT / "tests" / "data" / name, tmp_path / "data"))
        (tmp_path / "market.toml").write_text(history.opening.market)
        exchange = open_live(tmp_path / "data", tmp_path / "market.toml", history.state.now)
    else:
        exchange = two_days(tmp_path)
    before, now = everything(exchange.venue), exchange.register.now
    copies = killed_at_each_step(tmp_path / "data", lambda: close_if_due(exchange), monkeypatch)
    exchange.close()
    assert {len(History(copy).days) for copy in copies} == {0, 1} and len(copies) > 12
    for copy in copies:
        again = open_live(copy, tmp_path / "market.toml", now)
        close_if_due(again)
        again.close()
        assert everything(stored_venue(copy)) == before
        assert (History(copy).opening.format, [path.suffix for path in sorted(copy.glob("days/[0-9]*"))]) == (
            3,
            [".packed", ".register"],
        )


def test_any_part_of_a_compressed_journal_reads_back(monkeypatch):
    monkeypatch.setattr(packed, "BLOCK", 5000)
    chance = random.Random(1)
    lengths = [chance.choice([20, 20, 21, chance.randrange(1, 99)]) for _ in range(2000)] + [12_000, 1]
    journal = MAGIC + b"".join(with_head(chance.randbytes(length)) for length in lengths)
    file = b"".join(packed.packed(journal))
    unpacked = packed.Unpacked(file, Path("day"))
    spans = [slice(None), slice(0, 3), slice(len(journal), None), slice(len(journal) - 1, len(journal) + 9)]
    spans += [slice(start, start + chance.choice([0, 12, 9000])) for start in range(0, len(journal), 499)]
    assert [unpacked[span] for span in spans] == [journal[span] for span in spans]
    for place in range(10, len(file), 997):
        with pytest.raises(pitsim.InputError, match="day: is damaged"):
            packed.Unpacked(file[:place] + bytes([file[place] ^ 1]) + file[place + 1 :], Path("day"))[:]


def test_a_full_disk_leaves_the_day_open(tmp_path, monkeypatch, caplog):
    def no_room(*_):
        raise OSError(28, "No space left on device")

    exchange = two_days(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", no_room)
        close_if_due(exchange)
    assert exchange.submit(exchange.register.account("C"), "X", "buy", 1, 101).filled == 1
    exchange.close()
    assert "the day could not be closed" in caplog.text and not list(tmp_path.glob("data/days/*"))
    assert everything(stored_venue(tmp_path / "data")) == everything(exchange.venue)


def test_an_order_that_is_recalled_just_before_a_closing_keeps_every_id_in_place(tmp_path):
    exchange = two_days(tmp_path)
    account = exchange.register.account("A")
    exchange.cancel(account, 1)
    for day in range(3):
        close_if_due(exchange)
        exchange.submit(account, "X", "sell", 1, 102, id=f"a long id of day {day}")
        pass_hours(exchange, 24)
        exchange.commit()
        assert exchange.own_order(account, 1) == 1
    exchange.close()
    ids = [row["id"] for row in Tables(stored_venue(tmp_path / "data")).read("orders")]
    assert ids == ["good till cancelled", "lift", *(f"a long id of day {day}" for day in range(3))]


def test_an_auction_does_not_take_a_forgotten_row_for_an_order_at_zero(tmp_path):
    (tmp_path / "market.toml").write_text(BUSY_MARKET.replace("reference_price = 100", "reference_price = 0"))
    exchange = open_live(tmp_path / "data", tmp_path / "market.toml", START)
    account = exchange.register.account("A")
    exchange.instruct(instruction("auction", {"series": "X"}))
    exchange.submit(account, "X", "buy", 1, 0)  # it ends with its day
    pass_hours(exchange, 24)
    close_if_due(exchange)
    assert exchange.submit(account, "X", "sell", 1, 0).status == "open"
    exchange.close()


def test_a_day_that_is_damaged_while_the_server_runs_is_no_fault_of_the_clients(tmp_path):
    exchange = two_days(tmp_path)
    close_if_due(exchange)
    exchange.journal.days[0].register.write_bytes(b"damaged")
    with pytest.raises(Refused, match="a closed day cannot be read; see the server's log"):
        exchange.own_order(exchange.register.account("C"), 2)
    exchange.close()


def test_a_finished_orders_turnover_is_that_of_its_own_fills(tmp_path):
    """The first order was carried over with 2 filled at 101, and fills 3 more there. The last takes two prices."""
    exchange = two_days(tmp_path)
    close_if_due(exchange)
    a, c = map(exchange.register.account, "AC")
    exchange.submit(a, "X", "sell", 1, 102)
    assert exchange.status(exchange.submit(c, "X", "buy", 1, 101).order).turnover == 101
    exchange.submit(c, "X", "buy", 3, 102)
    assert [exchange.status(number).turnover for number in range(1, 6)] == [505, 202, 102, 101, 304]
    exchange.close()


def test_a_tick_cannot_change_under_the_orders_of_a_closed_day(tmp_path):
    exchange = two_days(tmp_path)
    exchange.submit(exchange.register.account("A"), "Y", "sell", 5, 101)
    pass_hours(exchange, 24)
    close_if_due(exchange)
    for _ in ("before a restart", "after it"):
        with pytest.raises(pitsim.InputError, match="cannot change once Y has taken an order"):
            exchange.instruct(instruction("set", {"series": "Y", "name": "tick", "value": "0.5"}))
        exchange = restarted(exchange, tmp_path / "data", tmp_path / "market.toml")


def test_clients_reach_back_into_closed_days(tmp_path):
    """On each of three days A buys 1 at 100 over FIX, and B sells it over HTTP."""
    with Server(tmp_path, "--speed", 0, "--durability", "process") as server:
        a = Fix(server, "A")
        for day in (2, 3, 4):
            assert a.ask("D", f"11=a{day}|55=X|54=1|38=1|40=2|44=100", 150) == ("0",)
            server.client("B").submit("X", "sell", 1, 100, id=f"b{day}")
            assert a.take(150) == ("F",)
            server.client("operator").set_clock(f"2024-04-0{day} 10:00")
            kills.trade([], lambda day=day: len(History(server.data).days) == day - 1)
        server.kill()
        server.start()
        a = Fix(server, "A", a.number)
        a.send("2", "7=3|16=6")
        assert [a.take(34, 43, 11, 150) for _ in range(4)] == [
            ("3", "Y", "a2", "F"),
            ("4", "Y", "a3", "0"),
            ("5", "Y", "a3", "F"),
            ("6", "Y", "a4", "0"),
        ]
        assert a.ask("H", "37=1|55=X|54=1", 39, 11, 6) == ("2", "a2", "100.0")
        assert a.ask("F", "11=c|37=1|55=X|54=1", 35, 39, 102) == ("9", "2", "0")
        with server.client("B") as b:
            assert b.submit("X", "sell", 1, 100, id="b2").number == 2  # a repeat, however late, is no second order
            assert [fill.id for fill in b.fills()] == ["b2", "b3", "b4"]
            assert [trade.number for trade in b.trades("X", after=1)] == [2, 3]
            assert [candle.volume for candle in b.candles("X", "24h")] == [1, 1, 1]
        assert [server.http("B", method, "orders/1").status_code for method in ("GET", "DELETE")] == [404, 404]
        assert server.http("A", "DELETE", "orders/3").json()["error"] == "unknown_order"
        server.kill()
        server.start()
        assert server.client("A").positions() == {"X": 3}


def test_fix_finds_a_closed_days_orders_under_their_later_ids_and_labels(tmp_path):
    """Under the label `desk`, A enters `a`, replaces it as `b` and cancels it as `c`; `d` is good till cancelled."""
    order = "55=X|54=1|38=2|40=2|44=99"
    with Server(tmp_path, "--speed", 0, "--durability", "process") as server:
        a = Fix(server, "A")
        for type, fields in (("D", "11=a|1=desk"), ("G", "11=b|41=a"), ("F", "11=c|41=b"), ("D", "11=d|1=desk|59=1")):
            assert a.ask(type, f"{fields}|{order}", 35) == ("8",)
        server.client("operator").set_clock("2024-04-02 10:00")
        kills.trade([], lambda: History(server.data).days)
        for _ in ("before a restart", "after it"):
            answers = [a.ask("H", f"11={id}|55=X|54=1", 37, 39, 11, 1) for id in "cbad"]
            assert answers == [("1", "4", "c", "desk"), *[("1", "4", "b", "desk")] * 2, ("2", "0", "d", "desk")]
            server.kill()
            server.start()
            a = Fix(server, "A", a.number)
        assert a.ask("D", f"11=a|{order}", 37, 150, 1) == ("3", "0", "A")
        server.client("B").submit("X", "sell", 1, 99)
        assert a.take(11, 150, 1) == ("d", "F", "desk")


def test_kills_under_load_lose_and_double_nothing(tmp_path):
    counts = kills.kill_often(tmp_path, 15, seed=20)
    assert counts["days"] == 5 and counts["trades"] > 50
