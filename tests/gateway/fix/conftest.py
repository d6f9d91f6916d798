"""A server, and a client that checks all that it is sent against the dictionary of its version."""

import pytest

from gateway.fix import wire
from tests.conftest import SHARED
from tests.gateway.fix.specification import whole_dictionary
from tests.live import Fix, Server

VERSIONS = V42, V44, V50 = "FIX.4.2", "FIX.4.4", "FIXT.1.1"


@pytest.fixture
def server(tmp_path):
    with Server(tmp_path, "--speed", 0, "--durability", "process") as server:
        yield server
    assert "Traceback" not in server.log.read_text()


def order(id, side, quantity, price=None, more=""):
    return f"11={id}|55=X|54={side}|38={quantity}|" + (f"40=2|44={price}" if price else "40=1") + more


def restart(server):
    server.kill()
    server.start()


class Strict(Fix):
    def next(self):
        message = super().next()
        if message and (SHARED / "fix").is_dir():
            reader = wire.Reader(1 << 20)
            reader.feed(message[""].encode() + b"\x01")
            assert message[8] == self.header.get("version", V44)
            whole_dictionary(message[8]).check(reader.next())
        return message

    def rest(self, *tags):
        """All that has been sent and not yet read."""
        self.send("1", "112=end")
        messages = iter(self.next, None)
        found = []
        while (message := next(messages)).get(112) != "end":
            found.append(tuple(message.get(tag) for tag in tags))
        return found

    def leave(self):
        self.send("5")
        while self.next():
            pass
