"""QuickFIX's acceptance scripts for each version, against the session layer with a false clock.

As the scripts' own runner does, times and the checksum are compared by form. This one also ignores the order of fields
and BodyLength, though it checks that each message is well framed. The scripts expect a refused logon to get no
Logout, so that is switched off.
"""

import re
import time
from functools import cache

import pytest

from gateway.fix import dictionary
from gateway.fix.dictionary import Version
from gateway.fix.logons import Logons, Unwelcome
from gateway.fix.session import Acceptor, Application, Connection, Session, Store
from gateway.fix.versions import FIX_44, VERSIONS
from gateway.fix.wire import encoded
from tests.conftest import SHARED, skip_unless
from tests.gateway.fix.specification import whole_dictionary

CLIENTS = {"fix42": b"TW42", "fix44": b"TW44", "fix50sp2": b"TW50SP2"}
SCRIPTS = sorted((SHARED / "fix").glob("fix*/*.def"))


@cache
def with_whole_dictionary(version):
    whole = whole_dictionary(version.begin_string.decode())
    return Version(version.begin_string, whole, version.translators, version.lacks, version.appl_ver_id)


class Memory(Store):
    def __init__(self):
        self.messages = {}

    def keep(self, number, message):
        self.messages[number] = message

    def forget(self, proved):
        self.messages.clear()

    def between(self, first, last):
        return iter([(number, message) for number, message in self.messages.items() if first <= number <= last])


class Echo(Application):
    """The application that the scripts expect."""

    def __init__(self, client, clock):
        self.acceptor = Acceptor(b"ISLD", self, clock)
        self.session = Session(self.acceptor, client, Memory(), FIX_44)
        self.logons = Logons(self.acceptor, map(with_whole_dictionary, VERSIONS), self.identify, explains=False)

    def admit(self, logon, peer):
        return self.logons.admit(logon, peer)

    def identify(self, logon, peer):
        if logon.fields[49] != self.session.name:
            raise Unwelcome("unknown")
        if self.session.connection is None:
            self.session.reset()
        return self.session

    def on_logon(self, session, logon):
        self.seen = set()

    def on_message(self, session, message):
        fields = message.fields
        if message.type not in (b"D", b"d"):
            reject = {45: fields[34], 58: "Unsupported Message Type", 372: message.type, 380: 3}
            session.send(b"j", encoded(reject | {1137: session.version.appl_ver_id}))
        elif fields.get(97) != b"Y" or fields.get(11) not in self.seen:
            self.seen.add(fields.get(11))
            kept = [
                pair
                for pair in zip(message.all_tags, message.values, strict=True)
                if pair[0] not in dictionary.HEADER - {97} | {10}
            ]
            session.send(message.type, b"".join(b"%d=%b\x01" % pair for pair in kept))


def completed(line, now):
    line = re.sub(
        rb"<TIME([+-]\d+)?>",
        lambda found: time.strftime("%Y%m%d-%H:%M:%S", time.gmtime(now + int(found[1] or 0))).encode(),
        line,
    )
    if not line.startswith(b"8="):
        return line
    begin, _, rest = line.partition(b"\x01")
    if not rest.startswith(b"9="):
        line = b"%b\x019=%d\x01%b" % (begin, len(re.sub(rb"(?<=\x01)10=.*", b"", rest)), rest)
    return line if b"\x0110=" in line else b"%b10=%03d\x01" % (line, sum(line) % 256)


def comparable(message):
    pairs = [tuple(field.split(b"=", 1)) for field in message.split(b"\x01") if field]
    by_form = dict.fromkeys((b"42", b"52", b"60", b"122"), rb"\d{8}-\d\d:\d\d:\d\d(\.\d{3})?")
    return sorted(
        (tag, bool(re.fullmatch(by_form[tag], value)) if tag in by_form else value)
        for tag, value in pairs
        if tag not in (b"9", b"10")  # the framing has been checked
    )


def test_all_the_scripts_are_here():
    skip_unless(SCRIPTS, f"QuickFIX's scripts are not in {SHARED}")
    assert len(SCRIPTS) == 177


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_script(script):
    now = [1_700_000_000.0]
    acceptor = Echo(CLIENTS[script.parent.name], lambda: now[0]).acceptor
    connections = {}

    def next_from(connection):
        """The next message, or None once it has closed. Time passes only while there is neither."""
        for _ in range(1000):
            while connection.outbox:
                piece = connection.outbox.pop(0)
                if isinstance(piece, bytes):
                    return piece
                connection.outbox[:0] = piece
            if connection.ending:
                return None
            now[0] += 0.1
            acceptor.read_clock()
            connection.tick()
        raise TimeoutError

    for line in script.read_bytes().splitlines():
        if found := re.fullmatch(rb"([iIeE])(?:(\d),)?(.*?)\s*", line, re.DOTALL):
            step, which, rest = found[1], found[2] or b"1", found[3]
            if step + rest == b"iCONNECT":
                connections[which] = Connection(acceptor, "test")
            elif step == b"i":
                connections[which].close("it went away")
            elif step == b"I":
                connections[which].receive(completed(rest, now[0]))
            elif step == b"e":
                assert next_from(connections[which]) is None
            else:
                message = next_from(connections[which])
                assert message == completed(re.sub(rb"\x019=\d+|(?<=\x01)10=\d+\x01$", b"", message), now[0])
                assert comparable(message) == comparable(completed(rest, now[0]))
