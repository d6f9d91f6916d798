"""Pipelines orders into an acceptor: `python -m benchmarks.fix_load quickfix|process|disk FOLDER` prints their rate."""

import re
import selectors
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks.workload import SERIES, Operation, generate, market_text
from tests.live import Server, fix_message

ORDERS = 100_000
# Not one with PossResend (97), which repeats an earlier day's after a reset.
ACKNOWLEDGEMENT = re.compile(rb"\x0156=A\d\x01(?!97=)(?:[^\x01]*\x01){0,12}?150=0\x01")
ECHO_PORT = 9878
ECHO_SETTINGS = f"""[DEFAULT]
ConnectionType=acceptor
SocketAcceptPort={ECHO_PORT}
SocketNodelay=Y
StartTime=00:00:00
EndTime=00:00:00
UseDataDictionary=N
BeginString=FIX.4.4
SenderCompID=PITSIM
"""


def requests(operations: list[Operation]) -> list[tuple[str, str]]:
    return [
        ("D", f"11=o{id}|55={SERIES}|54={2 - buys}|38={quantity}|40=2|44={price}|59={3 * immediate}")
        if quantity
        else ("F", f"11=c{id}|41=o{id}")
        for id, _, buys, quantity, price, immediate, *_ in operations
    ]


def pipeline(port: int, tokens: dict[str, str], operations: list[Operation]) -> float:
    """A0 buys and A1 sells, neither waiting for an answer. Returns the seconds until both have all their answers."""
    buys = {operation.id for operation in operations if operation.buys}
    selector, unsent, heard = selectors.DefaultSelector(), {}, {}
    for account in ("A0", "A1"):
        line = socket.create_connection(("127.0.0.1", port), 20)
        line.sendall(fix_message(account, 1, "A", f"98=0|108=30|141=Y|554={tokens.get(account, 'none')}"))
        assert b"35=A" in line.recv(999)
        own = [*requests([each for each in operations if (each.id in buys) == (account == "A0")]), ("1", "112=end")]
        unsent[line] = memoryview(b"".join(fix_message(account, n, *each) for n, each in enumerate(own, 2)))
        heard[line] = bytearray()
        line.setblocking(False)
        selector.register(line, selectors.EVENT_READ | selectors.EVENT_WRITE)
    start, waiting = time.perf_counter(), set(heard)
    while waiting:
        assert time.perf_counter() - start < 100
        for (line, *_), events in selector.select(1):
            if events & selectors.EVENT_WRITE:
                unsent[line] = unsent[line][line.send(unsent[line][: 1 << 20]) :]
                if not unsent[line]:
                    selector.modify(line, selectors.EVENT_READ)
            if events & selectors.EVENT_READ:
                heard[line] += (more := line.recv(1 << 20))
                if b"112=end" in heard[line][-len(more) - 10 :]:
                    waiting.discard(line)
    seconds = time.perf_counter() - start
    for line in heard:
        line.close()
    accepted = sum(len(ACKNOWLEDGEMENT.findall(answers)) for answers in heard.values())
    assert accepted == sum(operation.quantity > 0 for operation in operations)
    return seconds


def rate(acceptor: str, folder: Path) -> float:
    orders = [operation for operation in generate(2 * ORDERS).operations if operation.quantity][:ORDERS]
    if acceptor != "quickfix":
        with Server(folder, "--durability", acceptor, market=market_text(2)) as server:
            return ORDERS / pipeline(server.fix_port, server.tokens, orders)
    with quickfix_echo(folder):
        return ORDERS / pipeline(ECHO_PORT, {}, orders)


@contextmanager
def quickfix_echo(folder: Path) -> Iterator[subprocess.Popen]:
    assert [name for _, name in socket.if_nameindex()] == ["lo"], "QuickFIX binds every interface"
    sessions = "".join(f"[SESSION]\nTargetCompID={account}\n" for account in ("A0", "A1"))
    (folder / "echo.cfg").write_text(ECHO_SETTINGS + sessions)
    command = [sys.executable, "-m", "benchmarks.quickfix_echo", folder / "echo.cfg"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as echo:
        try:
            assert echo.stdout.readline() == b"ready\n"
            yield echo
        finally:
            echo.kill()


if __name__ == "__main__":
    print(rate(sys.argv[1], Path(sys.argv[2])))
