"""A real server in a process of its own, on loopback, and a plain FIX client for it."""

import re
import socket
import subprocess
import sys
import time
from contextlib import ExitStack

import httpx
from websockets.sync.client import connect

import pitsim
from tests.helpers import ENVIRONMENT, read_csv

MARKET = """
[market]
start = 2024-04-01T10:00:00

[[families]]
name = "plain"
currency = "USD"
tick = 0.5
tick_value = 5

[[series]]
code = "X"
family = "plain"
reference_price = 100
price_limit = 50
initial_margin = 10
fee = 1
""" + "".join(f'\n[[accounts]]\nid = "{name}"\ncash = {{ USD = 1000000000 }}\n' for name in "AB")


class Served:
    """A subclass gives it a `log`, a `port` and an ExitStack, `closing`."""

    def launch(self, command, **popen):
        """Returns the three lines that the command announces itself with."""
        with self.log.open("a") as log:
            self.process = subprocess.Popen(
                [*map(str, command)], env=ENVIRONMENT, stdout=subprocess.PIPE, stderr=log, **popen
            )
        with self.process.stdout as output:
            announced = b"".join(output.readline() for _ in range(3)).decode()
        assert announced, self.log.read_text()
        return announced

    def stop(self):
        self.process.terminate()
        return self.process.wait(30)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()
        self.closing.close()

    def stream(self, **options):
        url = f"ws://127.0.0.1:{self.port}/api/v1/stream"
        return self.closing.enter_context(connect(url, proxy=None, close_timeout=0.1, **options))


class Server(Served):
    def __init__(self, folder, *options, market=MARKET, prefix=(), **popen):
        self.data, self.log = folder / "data", folder / "server.log"
        (folder / "market.toml").write_text(market)
        command = [*prefix, sys.executable, "-m", "pitsim", "serve", folder / "market.toml", "--data", self.data]
        self.command = [*map(str, command), *map(str, options)]
        self.popen, self.port, self.fix_port = popen, 0, 0
        self.closing = ExitStack()
        self.start()
        self.tokens = {row["account"]: row["token"] for row in read_csv(self.data / "credentials.csv")}

    def start(self):
        """Again on the same ports."""
        command = [*self.command, "--port", str(self.port), "--fix-port", str(self.fix_port)]
        announced = self.launch(command, **self.popen)
        self.url = re.search(r"http\S+(?=/docs)", announced)[0]
        self.port, self.fix_port = map(int, re.findall(r"127.0.0.1:(\d+)", announced))

    def client(self, account, **options):
        return pitsim.Client(self.url, self.tokens[account], **options)

    def http(self, account, method, path, **options):
        headers = {"Authorization": f"Bearer {self.tokens.get(account, account)}"} if account else {}
        return httpx.request(
            method, f"{self.url}/api/v1/{path}", headers=headers, trust_env=False, verify=False, **options
        )


def fix_message(account, number, type, fields="", version="FIX.4.4", target="PITSIM"):
    """`fields` are parted by `|`."""
    stamp = time.strftime("%Y%m%d-%H:%M:%S", time.gmtime())
    body = f"35={type}|34={number}|49={account}|52={stamp}|56={target}|{fields}{'|' * bool(fields)}".replace(
        "|", "\x01"
    ).encode()
    message = b"8=%b\x019=%d\x01%b" % (version.encode(), len(body), body)
    return message + b"10=%03d\x01" % (sum(message) % 256)


class Fix:
    def __init__(self, server, account, number=1, logon="", wrap=lambda line: line, token=None, **header):
        """`header` may have the `version` and the `target` of `fix_message`."""
        self.socket = wrap(socket.create_connection(("127.0.0.1", server.fix_port), 20))
        self.account, self.number, self.unread = account, number, b""
        self.header, token = header, token or server.tokens[account.removesuffix(".copy")]
        proofs = {"FIX.4.2": f"95={len(token)}|96={token}", "FIXT.1.1": f"554={token}|1137=9"}
        self.send("A", f"98=0|108=30|{proofs.get(header.get('version'), f'554={token}')}{logon}")
        self.logon = self.next()

    def send(self, type, fields=""):
        self.socket.sendall(fix_message(self.account, self.number, type, fields, **self.header))
        self.number += 1

    def next(self):
        """The next message as a dict, with its text under "", or None once the server has closed."""
        while not (found := re.search(rb"\x0110=\d{3}\x01", self.unread)):
            try:
                more = self.socket.recv(1 << 16)
            except ConnectionError:
                more = b""
            if not more:
                return None
            self.unread += more
        text, self.unread = self.unread[: found.end() - 1].decode(), self.unread[found.end() :]
        return {int(tag): value for tag, value in (field.split("=", 1) for field in text.split("\x01"))} | {"": text}

    def take(self, *tags):
        message = self.next()
        return tuple(message.get(tag) for tag in tags)

    def ask(self, type, fields, *tags):
        self.send(type, fields)
        return self.take(*tags)
