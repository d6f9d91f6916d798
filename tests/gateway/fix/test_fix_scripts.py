"""QuickFIX's acceptance scripts for FIX 4.4, against the session layer with a false clock.

As the scripts' own runner does, times and the checksum are compared by form. This one also ignores the order of fields
and BodyLength, though it checks that each message is well framed.
"""

import re
import time
from xml.etree import ElementTree

import pytest

from gateway.fix import dictionary, tags
from gateway.fix.dictionary import Dictionary, Field, Layout
from gateway.fix.session import Acceptor, Application, Connection, Denied, Session, Store
from tests.conftest import SHARED, skip_unless

SCRIPTS = sorted((SHARED / "fix" / "fix44").glob("*.def"))
FORMS = {
    **dict.fromkeys(("INT", "DAYOFMONTH"), tags.AS_INTEGER),
    **dict.fromkeys(("LENGTH", "SEQNUM", "NUMINGROUP"), tags.AS_COUNT),
    **dict.fromkeys(("QTY", "PRICE", "AMT", "FLOAT", "PRICEOFFSET", "PERCENTAGE"), tags.AS_DECIMAL),
    **{"CHAR": tags.AS_LETTER, "BOOLEAN": tags.AS_YES_OR_NO, "UTCTIMESTAMP": tags.AS_TIMESTAMP},
}


@pytest.fixture(scope="module")
def whole_dictionary():
    root = ElementTree.parse(SHARED / "fix" / "FIX44.xml").getroot()
    numbers, fields = {}, {}
    for field in root.find("fields"):
        numbers[field.get("name")] = int(field.get("number"))
        choices = [value.get("enum").encode() for value in field]
        is_single = choices and field.get("type") != "MULTIPLEVALUESTRING"
        fields[int(field.get("number"))] = Field(
            FORMS.get(field.get("type"), tags.AS_TEXT), frozenset(choices) if is_single else None
        )
    components = {component.get("name"): component for component in root.find("components")}

    def members(element, groups, is_required=True):
        for child in element:
            required = is_required and child.get("required") == "Y"
            if child.tag == "component":
                yield from members(components[child.get("name")], groups, required)
                continue
            yield numbers[child.get("name")], required
            if child.tag == "group":
                inner = {}
                tags = [tag for tag, _ in members(child, inner)]
                groups[numbers[child.get("name")]] = (*tags, *(tag for group in inner.values() for tag in group))

    layouts = {}
    for message in root.find("messages"):
        groups = {}
        found = list(members(message, groups))
        layouts[message.get("msgtype").encode()] = Layout(
            [tag for tag, required in found if required], dict(found), groups
        )
    return Dictionary(fields, layouts, is_whole=True)


class Memory(Store):
    def __init__(self):
        self.messages = {}

    def keep(self, number, message):
        self.messages[number] = message

    def forget(self):
        self.messages.clear()

    def between(self, first, last):
        return iter([(number, message) for number, message in self.messages.items() if first <= number <= last])


class Echo(Application):
    """The application that the scripts expect."""

    session = None

    def admit(self, logon, peer):
        if logon.fields[49] != b"TW44":
            raise Denied("unknown", False)
        if self.session.connection is None:
            self.session.reset()
        return self.session

    def on_logon(self, session, logon):
        self.seen = set()

    def on_message(self, session, message):
        fields = message.fields
        if message.type not in (b"D", b"d"):
            session.send(
                b"j", b"45=%b\x0158=Unsupported Message Type\x01372=%b\x01380=3\x01" % (fields[34], message.type)
            )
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
    assert len(SCRIPTS) == 59


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.stem)
def test_script(script, whole_dictionary):
    now = [1_700_000_000.0]
    acceptor = Acceptor(b"ISLD", whole_dictionary, Echo(), lambda: now[0])
    acceptor.application.session = Session(acceptor, b"TW44", Memory())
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
