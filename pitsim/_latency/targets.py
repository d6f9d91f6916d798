"""Sets up an engine or a server of our own, runs a load on it, and takes it down."""

import csv
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gateway.live.access import CREDENTIALS
from pitsim._exchange import Exchange
from pitsim._latency.connections import Connection, HttpConnection, Log
from pitsim._latency.drive import check_opening, drive_connections, drive_engine, send_opening
from pitsim._latency.fix_connection import FixConnection
from pitsim._latency.load import Load
from pitsim._latency.settings import MOST_MESSAGES, Acceptor, Access, Settings
from pitsim._packages import HOME

SERIES, MIDDLE, LOOPBACK = "X", 1_000_000, "127.0.0.1"
# Every check is on. Self-trades are allowed only because one connection is one account.
MARKET = f"""
[market]
start = 2024-04-01T10:00:00
self_trade = "allow"

[[families]]
name = "plain"
currency = "USD"
tick = 1
tick_value = 1

[[series]]
code = "{SERIES}"
family = "plain"
reference_price = {MIDDLE}
price_limit = {MIDDLE // 2}
long_limit = 10000000000
short_limit = 10000000000
max_share = 0.5
share_floor = 100000000000
initial_margin = 100
fee = 0.01
"""
SERVER_PATIENCE = 60  # seconds, to start or to stop


class Run(NamedTuple):
    log: Log
    start: int
    timestamps: NDArray[np.int64] | None = None  # the server's own, a row for each order


def run_load(settings: Settings, load: Load) -> Run:
    log = Log(len(load))
    accounts = [str(number + 1) for number in range(settings.connections)]
    with tempfile.TemporaryDirectory(prefix="pitsim-latency-") as scratch:
        market, timestamps = Path(scratch, "market.toml"), Path(scratch, "timestamps.csv")
        funded = (f'[[accounts]]\nid = "{id}"\ncash = {{ USD = {10**14} }}\n' for id in accounts)
        market.write_text(MARKET + "".join(funded), "utf-8")
        if settings.target == "engine":
            return Run(log, drive_engine(Exchange.from_file(market), SERIES, MIDDLE, load, log, settings))
        flags = ["--durability", str(settings.durability), *["--timestamps", str(timestamps)] * settings.stages]
        with own_server(market, flags) as (ports, tokens):
            own = Acceptor(LOOPBACK, ports[settings.target], accounts, "PITSIM", SERIES, Decimal(MIDDLE), Decimal(1))
            start = on_own_server(settings, own, [tokens[name] for name in accounts], load, log)
        return Run(
            log,
            start,
            np.loadtxt(timestamps, np.int64, delimiter=",", skiprows=1, ndmin=2) if settings.stages else None,
        )


def on_own_server(settings: Settings, own: Acceptor, tokens: list[str], load: Load, log: Log) -> int:
    connections: list[Connection] = []
    with ExitStack() as stack:
        for number, token in enumerate(tokens):
            if settings.target == "http":
                connections.append(stack.enter_context(closing(HttpConnection(own, token, load, log))))
            else:
                session = stack.enter_context(closing(FixConnection(own, number, Access(tokens), load, log)))
                session.log_on()
                connections.append(session)
        send_opening(connections, range(load.opening), 0, settings)
        check_opening(connections[0].peer, load, log)
        return drive_connections(connections, load, log, settings)


@contextmanager
def own_server(market: Path, flags: list[str]) -> Iterator[tuple[dict[str, int], dict[str, str]]]:
    """Runs `pitsim serve` in a process of its own, and yields its ports and tokens."""
    data, complaints = market.with_name("data"), market.with_name("log")
    command = [sys.executable, "-m", "pitsim", "serve", str(market), "--data", str(data), "--host", LOOPBACK]
    command += ["--port", "0", "--fix-port", "0", "--max-open-orders", str(MOST_MESSAGES), *flags]
    with (
        complaints.open("wb") as log,
        subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=log, encoding="utf-8", errors="replace", cwd=HOME
        ) as server,
        ThreadPoolExecutor(1) as reader,
        cores_apart(server.pid),
    ):
        try:
            said = reader.submit(lambda: "".join(islice(server.stdout or (), 3))).result(SERVER_PATIENCE)
            ports = [int(port) for port in re.findall(rf"{LOOPBACK}:(\d+)", said)]
            if not ports:
                raise OSError(f"the server did not start: {complaints.read_text('utf-8', 'replace').strip()[-300:]}")
            with (data / CREDENTIALS).open(encoding="utf-8", newline="") as file:
                tokens = {row["account"]: row["token"] for row in csv.DictReader(file)}
            yield {"http": ports[0], "fix": ports[1]}, tokens
            if "--timestamps" in flags:  # the timestamps file is complete only after a clean stop
                server.terminate()
                with suppress(subprocess.TimeoutExpired):
                    server.wait(SERVER_PATIENCE)
        finally:
            server.kill()


@contextmanager
def cores_apart(server: int) -> Iterator[None]:
    """Pins the generator and the server to different cores.

    Otherwise the system would often wake the server on the core where the generator spins.
    """
    if sys.platform == "linux" and len(cores := os.sched_getaffinity(0)) > 1:
        os.sched_setaffinity(server, cores - {min(cores)})
        os.sched_setaffinity(0, {min(cores)})
        try:
            yield
        finally:
            os.sched_setaffinity(0, cores)
    else:
        yield
