"""A live market's time: stalls, kills, the wall clock, and candles."""

import json
import re
import socket
import time
from datetime import UTC, datetime, timedelta
from fractions import Fraction

import numpy as np
import pytest

from gateway.commands import words
from gateway.commands.instructions import instruction
from gateway.journal.format import GROWING
from gateway.live.clock import Clock
from gateway.web.candles import bars_of
from tests.gateway.journal.test_journal import STOPPED, open_live
from tests.helpers import open_market, plain
from tests.live import MARKET, Server

ACCOUNTS = "".join(f'[[accounts]]\nid = "{id}"\ncash = {{ UAH = 1000000, RUB = 100000000 }}\n' for id in "AB")
ON_THE_WALL = MARKET.replace("start = 2024-04-01T10:00:00", 'calendar = "daily"')
EXPIRING = MARKET.replace("fee = 1", 'final_rule = "fixing"\nunderlying = "F"\nlast_trading_day = 2024-04-01')


@pytest.mark.parametrize("clearing", ["18:45:00", "13:00:00", "00:30:00"])
@pytest.mark.parametrize(
    ("code", "price", "zone"),
    [
        ("UX-6.12", 1450, "Europe/Kyiv"),  # an index's mean over an hour
        ("MIX-6.12", 145000, "America/Chicago"),  # the same, by another zone's clock
        ("UUAH-6.12", 8, "Europe/Moscow"),  # a currency's fix, and a cross rate each day
    ],
)
def test_each_stall_is_ended_by_the_command_that_its_message_gives(tmp_path, code, price, zone, clearing):
    settings = f'timezone = "{zone}"\nstart = 2012-06-13T10:00:00\nevening_clearing = {clearing}'
    market = tmp_path / "market.toml"
    market.write_text(f'[market]\n{settings}\n[[series]]\ncode = "{code}"\nreference_price = {price}\n{ACCOUNTS}')
    exchange = open_live(tmp_path, market, start := 1_339_610_400 * 10**9)
    for name, side in (("A", "buy"), ("B", "sell")):
        assert exchange.submit(exchange.register.account(name), code, side, 1, price).reason is None
    given = []
    while not exchange.venue.listing(code).finished:
        exchange.clock.set(start + 10 * 86_400 * 10**9, STOPPED)
        exchange.tick()
        if exchange.stall:
            cells = json.loads(re.search("{.*}", exchange.stall)[0]) | {"value": 8 if code[:2] == "UU" else 1450}
            assert cells not in given, exchange.stall
            given.append(cells)
            published = words.instant(cells["published"], exchange.venue.timetable)
            assert published <= exchange.register.now + 86_400 * 10**9  # as the route demands
            exchange.instruct(instruction("fixing", cells | {"published": published}))
    exchange.close()
    assert given


def test_a_stall_holds_the_clock_at_its_clearing_and_it_runs_on_from_there(tmp_path):
    with Server(tmp_path, "--speed", 0, market=EXPIRING) as server:
        operator = server.client("operator")
        for name, side in (("A", "buy"), ("B", "sell")):
            server.client(name).submit("X", side, 1, 100)
        far = server.http("operator", "POST", "operator/clock", json={"time": "2090-01-01 10:00"})
        assert (far.status_code, server.http("", "GET", "health").status_code) == (400, 200)
        stalled = server.http("operator", "POST", "operator/clock", json={"time": "2024-04-09 10:00"})
        assert stalled.status_code == 409
        for _ in ("before a kill", "after it"):
            assert f"{operator.clock().time:%d %X}" == "01 18:44:59"
            assert server.http("", "GET", "health").status_code == 503
            server.kill()
            server.start()
        command = json.loads(re.search("{.*}", stalled.json()["detail"])[0]) | {"value": "103"}
        assert server.http("operator", "POST", "operator/commands", json=command).status_code == 200
        assert f"{operator.clock().time:%d %X}" == "01 18:45:00"
        assert [row.variation_margin for row in server.client("A").statements()] == [30]


def test_a_speed_that_is_set_during_a_stall_does_not_count_the_wait(tmp_path):
    today = datetime.now(UTC) + timedelta(2)
    market = EXPIRING.replace("start = 2024-04-01T10:00:00", 'calendar = "daily"').replace("2024-04-01", f"{today:%F}")
    with Server(tmp_path, market=market) as server:
        operator = server.client("operator")
        for name, side in (("A", "buy"), ("B", "sell")):
            server.client(name).submit("X", side, 1, 100)
        assert server.http("operator", "POST", "operator/clock", json={"time": f"{today:%F} 23:00"}).status_code == 409
        operator.set_clock(speed=100_000)
        time.sleep(0.2)
        operator.set_clock(speed=0)
        operator.command("fixing", name="F", value=103)
        assert f"{operator.clock().time:%F %X}" == f"{today:%F} 18:45:00"


def test_a_held_clock_does_not_count_the_time_that_it_waited():
    clock = Clock(0, Fraction(100_000))
    clock.hold(500)
    time.sleep(0.01)
    assert clock.now() == 500
    before = time.monotonic_ns()
    clock.release()
    assert clock.now() - 500 <= (time.monotonic_ns() - before) * 100_000


def test_time_that_has_been_shown_does_not_run_back_after_a_kill(tmp_path):
    with Server(tmp_path, "--speed", 600) as server:
        time.sleep(0.3)
        shown = server.client("A").clock().time
        server.kill()
        server.command[-1] = "0"
        server.start()
        assert server.client("A").clock().time >= shown


def test_a_market_returns_to_the_wall_clock(tmp_path):
    def is_on_the_wall():
        before = datetime.now(UTC) - timedelta(milliseconds=1)
        return before <= server.client("A").clock().time <= datetime.now(UTC)

    with Server(tmp_path, market=ON_THE_WALL) as server:
        for restarts in (False, True):
            server.client("operator").set_clock(speed=0)
            time.sleep(0.05)
            assert not is_on_the_wall()
            if restarts:
                server.kill()
                server.start()
            else:
                server.client("operator").set_clock(speed=1)
            assert is_on_the_wall()
        server.client("operator").set_clock(ahead := datetime.now(UTC) + timedelta(hours=2))
        server.kill()
        server.start()
        assert server.client("A").clock().time >= ahead and "ahead of the wall clock" in server.log.read_text()


@pytest.mark.parametrize(
    ("hours", "times", "starts"),
    [
        # Chicago's clocks went from 02:00 to 03:00 on 10 March 2024, and from 02:00 to 01:00 on 3 November.
        (24, ["03-10 01:30-06", "03-10 23:30-05", "03-11 00:30-05"], ["03-10 00:00-06", "03-11 00:00-05"]),
        (24, ["11-03 00:30-05", "11-03 23:30-06", "11-04 00:30-06"], ["11-03 00:00-05", "11-04 00:00-06"]),
        (
            1.5,
            ["11-03 01:10-05", "11-03 01:40-05", "11-03 01:10-06"],
            ["11-03 00:00-05", "11-03 01:30-05", "11-03 01:00-06"],
        ),
        (1, ["11-03 01:30-05", "11-03 01:30-06"], ["11-03 01:00-05", "11-03 01:00-06"]),
        (
            2,
            ["03-10 01:30-06", "03-10 03:30-05", "03-10 04:00-05"],
            ["03-10 00:00-06", "03-10 03:00-05", "03-10 04:00-05"],
        ),
    ],
)
def test_candles_follow_the_clock_of_their_own_time(hours, times, starts):
    def instants(texts):
        return [int(datetime.fromisoformat(f"2024-{text}:00").timestamp()) * 10**9 for text in texts]

    trades = np.ones(len(times), GROWING["trades"])
    trades["time"] = instants(times)
    timetable = open_market(plain(), timezone="America/Chicago").market.timetable
    assert [bar.start for bar in bars_of(timetable, trades, int(hours * 3600) * 10**9)] == instants(starts)


def test_so_many_connections_are_served_and_no_more(tmp_path):
    def status(line):
        line.sendall(b"GET /api/v1/health HTTP/1.1\r\n\r\n")
        answer = b""
        while not answer.endswith(b"}"):
            answer += line.recv(999)
        return int(answer.split()[1])

    with Server(tmp_path, "--max-connections", 2) as server:
        silent, first, third = (
            server.closing.enter_context(socket.create_connection(("127.0.0.1", server.port), 20)) for _ in range(3)
        )
        server.stream()
        assert [status(line) for line in (first, third, first, silent)] == [200, 503, 200, 503]
