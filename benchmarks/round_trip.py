"""One order in flight: `python -m benchmarks.round_trip apart|together FOLDER` prints each acceptor's times as JSON.

The acceptors take turns with a few hundred orders each, so that a noisy neighbour slows them all alike.
"""

import json
import os
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from time import perf_counter_ns

import numpy as np

from benchmarks.fix_load import ECHO_PORT, quickfix_echo, requests
from benchmarks.workload import generate, market_text
from tests.live import Server, fix_message

ORDERS, TURN, WARM_UP = 40_000, 500, 4_000
BARE_ECHO = """
import socket
listener = socket.create_server(("127.0.0.1", 0))
print(listener.getsockname()[1], flush=True)
line = listener.accept()[0]
line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
while data := line.recv(65536):
    line.sendall(data)
"""


def log_on(port: int, token: str = "none") -> socket.socket:
    line = socket.create_connection(("127.0.0.1", port))
    line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    line.sendall(fix_message("A0", 1, "A", f"98=0|108=300|554={token}"))
    assert b"35=A" in line.recv(999)
    return line


def measure(is_apart: bool, folder: Path) -> dict[str, list[float]]:
    """The median and the 99th percentile, in microseconds. Every message is a new order, and 17% of them trade."""
    orders = requests([operation for operation in generate(2 * ORDERS).operations if operation.quantity][:ORDERS])
    market = market_text(1).replace("[[series]]", 'self_trade = "allow"\n[[series]]')
    first, *others = sorted(os.sched_getaffinity(0))
    with ExitStack() as stack:
        os.sched_setaffinity(0, {others[0] if is_apart else first})  # the acceptors inherit this affinity
        echo = stack.enter_context(subprocess.Popen([sys.executable, "-c", BARE_ECHO], stdout=subprocess.PIPE))
        stack.callback(echo.kill)
        stack.enter_context(quickfix_echo(folder))
        server = stack.enter_context(Server(folder, "--durability", "process", market=market))
        os.sched_setaffinity(0, {first})
        lines = {
            "bare echo": log_on(int(echo.stdout.readline())),
            "QuickFIX": log_on(ECHO_PORT),
            "pitsim": log_on(server.fix_port, server.tokens["A0"]),
        }
        times: dict[str, list[int]] = {name: [] for name in lines}
        for start in range(0, ORDERS, TURN):
            messages = [fix_message("A0", n, *order) for n, order in enumerate(orders[start : start + TURN], start + 2)]
            for name, line in lines.items():
                for message in messages:
                    sent = perf_counter_ns()
                    line.send(message)
                    reply = line.recv(1 << 16)
                    times[name].append(perf_counter_ns() - sent)
                    assert reply == message or b"\x01150=0\x01" in reply
    return {name: (np.percentile(own[WARM_UP:], [50, 99]) / 1000).tolist() for name, own in times.items()}


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1] == "apart", Path(sys.argv[2]))))
