"""Kills a server again and again under FIX and HTTP load: `python -m tests.kills KILLS SEED`.

The clients recover as real ones do. FIX keeps its sequence numbers, asks for what it has missed, and resends what it is
asked for. HTTP repeats a request that had no answer. So in the end every order must be in the register once, and the
FIX clients must have been told of exactly the fills that it has.
"""

import random
import re
import select
import socket
import sys
import tempfile
import threading
import time
from collections import Counter
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path

import httpx

from gateway.journal.deltas import DeltaTracker
from gateway.journal.folder import market_of
from gateway.journal.history import History
from gateway.output.tables import Tables
from tests.live import MARKET, Server, fix_message

MARKET_OF_THREE = MARKET.replace("[market]", '[market]\ncalendar = "daily"\nself_trade = "allow"')
MARKET_OF_THREE += '\n[[accounts]]\nid = "C"\ncash = { USD = 1000000000 }\n'
PATIENCE = 60  # seconds


class FixClient:
    def __init__(self, account, chance):
        self.account, self.chance = account, chance
        self.sent = [None]  # each message's type and fields, by its number
        self.next_in, self.early = 1, {}
        self.ids, self.numbers, self.fills = [], {}, []

    def log_on(self, server):
        self.line, self.unread = socket.create_connection(("127.0.0.1", server.fix_port), PATIENCE), b""
        self.has_asked, self.answered = False, set()
        self.send("A", f"98=0|108=30|554={server.tokens[self.account]}")

    def send(self, type, fields=""):
        self.sent.append((type, fields))
        with suppress(OSError):
            self.line.sendall(fix_message(self.account, len(self.sent) - 1, type, fields))

    def order(self):
        self.ids.append(
            id := f"{self.account} sends order {len(self.ids)}" if len(self.ids) % 2 else f"o{len(self.ids)}"
        )
        side, quantity, price, tif = (self.chance.choice(each) for each in ("12", "123", (99, 100, 101), "0001"))
        self.send("D", f"11={id}|55=X|54={side}|38={quantity}|40=2|44={price}|59={tif}")

    def read(self):
        """Takes in whatever has come. Returns whether the line is still open."""
        while select.select([self.line], [], [], 0)[0]:
            try:
                more = self.line.recv(1 << 20)
            except OSError:
                more = b""
            if not more:
                return False
            *whole, self.unread = re.split(rb"\x0110=\d{3}\x01", self.unread + more)
            for text in whole:
                self._receive(
                    {int(tag): value for tag, value in (f.split("=", 1) for f in text.decode().split("\x01"))}
                )
        return True

    def catch_up(self):
        """Returns once the server has carried out all that was sent, and all its answers have been heard."""
        deadline, wanted = time.monotonic() + PATIENCE, set()
        while not wanted & self.answered:
            assert self.read() and time.monotonic() < deadline, f"{self.account} could not catch up"
            if not wanted & self.answered and not select.select([self.line], [], [], 0.02)[0]:
                wanted.add(id := f"t{len(self.sent)}")  # an earlier one may have been replaced by a gap fill
                self.send("1", f"112={id}")

    def _receive(self, message):
        number = int(message[34])
        assert message[35] not in "35j", message
        if message[35] == "2":
            self._resend(int(message[7]))
        if number < self.next_in:
            assert message.get(43) == "Y", f"the number {number} is used twice"
            return
        self.early[number] = message
        if number > self.next_in and not self.has_asked:
            self.has_asked = True
            self.send("2", f"7={self.next_in}|16=0")
        while message := self.early.pop(self.next_in, None):
            self.next_in = int(message[36]) if message[35] == "4" else self.next_in + 1
            self._take(message)

    def _take(self, message):
        self.answered.add(message.get(112))
        if message.get(150) == "0":
            assert message[11] not in self.numbers, f"{message[11]} is acknowledged twice"
            self.numbers[message[11]] = int(message[37])
        elif message.get(150) == "F":
            self.fills.append((int(message[527]), int(message[37]), int(message[32])))

    def _resend(self, first):
        again = f"43=Y|122={time.strftime('%Y%m%d-%H:%M:%S', time.gmtime(time.time() - 1))}"
        for number, (type, fields) in enumerate(self.sent[first:], first):
            message = ("D", f"{again}|{fields}") if type == "D" else ("4", f"{again}|123=Y|36={number + 1}")
            with suppress(OSError):
                self.line.sendall(fix_message(self.account, number, *message))


class HttpClient:
    def __init__(self, server, chance):
        self.server, self.chance = server, chance
        self.http = httpx.Client(headers={"Authorization": f"Bearer {server.tokens['C']}"}, trust_env=False)
        self.numbers, self.unanswered = {}, None

    def order(self):
        """Returns whether it was answered."""
        self.unanswered = self.unanswered or {
            "id": f"h{len(self.numbers)}",
            "series": "X",
            "side": self.chance.choice(["buy", "sell"]),
            "quantity": 2,
            "price": self.chance.choice([99, 100, 101]),
        }
        try:
            answer = self.http.post(f"{self.server.url}/api/v1/orders", json=self.unanswered, timeout=PATIENCE)
        except httpx.TransportError:
            return False
        self.numbers[self.unanswered["id"]], self.unanswered = answer.raise_for_status().json()["number"], None
        return True

    def flood(self):
        while self.order():
            time.sleep(0.002)


def end_the_day(server, day):
    """Does not wait for the answer."""
    body = b'{"time": "%b 10:00"}' % str(day).encode()
    head = f"POST /api/v1/operator/clock HTTP/1.1\r\nAuthorization: Bearer {server.tokens['operator']}\r\n"
    line = server.closing.enter_context(socket.create_connection(("127.0.0.1", server.port)))
    line.sendall(head.encode() + b"Content-Length: %d\r\n\r\n%b" % (len(body), body))


def closing_stage(folder):
    """How far the closing of a day has come, going by the files."""
    history = History(folder, whole=False)
    if history.half_closed or list(folder.glob("days/.*.register.partial")):
        return "before the journal is replaced"
    return "before it is compressed" if any(day.plain.exists() for day in history.days) else None


def kill_often(folder, kills, seed):
    """Returns counts of what happened."""
    chance, counts, day = random.Random(seed), Counter(), date(2024, 4, 1)
    with Server(folder, "--speed", 0, market=MARKET_OF_THREE) as server:
        clients = [FixClient(account, random.Random(chance.random())) for account in "AB"]
        web = HttpClient(server, random.Random(chance.random()))
        for kill in range(kills):
            for client in clients:
                client.log_on(server)
                if kill % 5:  # or else the kill may come while it is still catching up
                    client.catch_up()
            (thread := threading.Thread(target=web.flood)).start()
            ends_day, files = kill % 3 == 2, set(server.data.glob("days/*"))
            until = time.monotonic() + chance.uniform(0.005, 0.06)
            trade(clients, lambda until=until: time.monotonic() > until)
            if ends_day:
                end_the_day(server, day := day + timedelta(1))
                trade(clients, lambda files=files: not files.issuperset(server.data.glob("days/*")))
                time.sleep(chance.choice([0, 0, 0.001, 0.002, 0.004, 0.01]))
            server.kill()
            thread.join()
            for client in clients:
                client.read()
                client.line.close()
            counts[f"kills {closing_stage(server.data) or 'at other times'}"] += 1
            server.closing.close()
            server.start()
        for client in clients:
            client.log_on(server)
            client.catch_up()
        assert web.order()
        for client in clients:
            client.catch_up()
            client.line.close()
        web.http.close()
        positions = {name: server.http(name, "GET", "positions").json().get("X", 0) for name in "ABC"}
    assert "Traceback" not in server.log.read_text()
    return counts + check(server.data, clients, web, positions)


def trade(clients, is_over):
    deadline = time.monotonic() + PATIENCE
    while not is_over():
        assert time.monotonic() < deadline
        for client in clients:
            client.order()
            client.read()
        time.sleep(0.0005)


def check(folder, clients, web, positions):
    history = History(folder)
    tables = Tables(DeltaTracker(market_of(history), history.state).venue)
    orders, trades = tables.read("orders"), tables.read("trades")
    sent = {(client.account, id): client.numbers.get(id) for client in clients for id in client.ids}
    sent |= {("C", id): number for id, number in web.numbers.items()}
    assert {(row["account"], row["id"]): row["number"] for row in orders} == sent and len(orders) == len(sent)
    fills, held = {name: [] for name in positions}, Counter()
    for number, row in enumerate(trades, 1):
        for role in ("maker", "taker"):
            account = row[f"{role}_account"]
            fills[account].append((number, sent[account, row[f"{role}_order"]], row["quantity"]))
            held[account] += row["quantity"] * (1 if (row["taker_side"] == "buy") == (role == "taker") else -1)
    assert [client.fills for client in clients] == [fills[client.account] for client in clients]
    assert positions == {name: held[name] for name in positions}
    return Counter(
        {"orders": len(orders), "by HTTP": len(web.numbers), "trades": len(trades), "days": len(history.days)}
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(dict(kill_often(Path(scratch), *map(int, sys.argv[1:]))))
