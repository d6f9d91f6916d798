"""A live exchange and its FIX desk in this process, with no socket and with clocks that move only when told."""

import json
from fractions import Fraction
from pathlib import Path
from unittest.mock import patch

from gateway.fix import wire
from gateway.fix.application import FixApplication
from gateway.fix.session import Connection
from gateway.journal.folder import market_of
from gateway.journal.format import FORMAT, Opening
from gateway.journal.history import History
from gateway.journal.records import JOURNAL, MAGIC, framed
from gateway.live.access import HASHES, Access, hashed
from gateway.live.clock import starting_clock
from gateway.live.exchange import Limits, LiveExchange

MARKET_FILE = Path(__file__).with_name("market.toml")
SENDING_TIME, SECONDS_SINCE_1970 = "20240401-10:00:00", 1_711_965_600.0
STOPPED = Fraction(0)


def message(account: str, number: int, text: str) -> bytes:
    """`text` is the type and then the fields, parted by `|`."""
    type, *fields = text.split("|")
    header = [f"35={type}", f"34={number}", f"49={account}", f"52={SENDING_TIME}", "56=PITSIM"]
    return wire.frame("".join(f"{field}\x01" for field in header + fields).encode())


class Live:
    def __init__(self, folder: Path) -> None:
        """Starts a journal if there is none. An account's token is its name."""
        if not (folder / JOURNAL).exists():
            opening = Opening(FORMAT, "fuzz", MARKET_FILE.read_text())
            (folder / JOURNAL).write_bytes(MAGIC + framed(opening))
        (folder / HASHES).write_text(json.dumps({name: hashed(name) for name in "AB"}))
        history = History(folder)
        market = market_of(history)
        clock = starting_clock(market, history.state, STOPPED)
        self.exchange = LiveExchange(market, history, clock, False, Limits(20, 10_000, 2, 1))
        self.seconds = SECONDS_SINCE_1970
        with patch("time.time", lambda: self.seconds):
            self.application = FixApplication(self.exchange, Access(folder), history.state, False)
        self.connections: dict[str, Connection] = {}
        self.pass_time(0)

    def pass_time(self, minutes: int) -> None:
        """Of the market's clock. That of the sessions moves by a second."""
        self.seconds += 1
        self.application.acceptor.read_clock()
        for connection in self.connections.values():
            if not connection.ending:
                connection.tick()
        self.exchange.clock.set(self.exchange.clock.now() + minutes * 60 * 10**9, STOPPED)
        self.exchange.tick()
        self.commit()

    def send(self, account: str, data: bytes) -> bytes:
        """Connects if need be. Returns all that the account has been sent since."""
        if account not in self.connections or self.connections[account].ending:
            self.connections[account] = Connection(self.application.acceptor, account)
        connection, answers = self.connections[account], []
        connection.receive(data)
        self.commit()
        for piece in connection.outbox:
            answers += [piece] if isinstance(piece, bytes) else list(piece)
        connection.outbox.clear()
        return b"".join(answers)

    def commit(self) -> None:
        self.exchange.commit()
        assert not self.exchange.failure, self.exchange.failure
