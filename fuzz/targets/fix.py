"""Two clients' bytes go through the wire parser, the session and the desk. Not even InputError may come out."""

import re
from pathlib import Path
from random import Random

from fuzz import mutations
from fuzz.live import Live, message
from fuzz.targets.recordings import write_out
from gateway.fix import wire
from gateway.fix.dictionary import FIXT_HEADER
from gateway.fix.layouts import FIELDS
from gateway.fix.order_tags import NEUTRAL
from gateway.journal.deltas import DeltaTracker
from gateway.journal.folder import market_of
from gateway.journal.history import History
from gateway.output.tables import Tables

START_OF_MESSAGE = re.compile(rb"(?=8=FIX)")
TAGS = sorted({*FIELDS, *FIXT_HEADER, *NEUTRAL, 1, 15, 200, 231, 11, 18, 37, 41, 55, 58, 95, 112, 354, 790})
LATER_AND_EARLIER = (b"FIXT.1.1", b"FIX.4.2")
LOGONS = ["A A|98=0|108=5|554=A", "B A|98=0|108=30|554=B|8013=Y"]
# A line is the sender, any jump in its sequence numbers, and the message.
TRADING = [
    "B V|262=m|263=1|264=2|265=1|267=3|269=0|269=1|269=2|146=1|55=X",
    "B D|11=iceberg|55=X|54=2|38=9|40=2|44=101|111=2|59=1",
    "A D|11=an id of some length|55=X|54=1|38=5|40=2|44=101|59=3",
    "A D|11=stop|55=X|54=2|38=4|40=4|99=99|44=98|18=E",
    "B D|11=b|55=X|54=1|38=3|40=2|44=97|59=6|126=20240402-11:00:00|18=6",
    "B G|11=c|41=b|55=X|54=1|38=4|40=2|44=99|126=20240402-11:00:00",
    "A D|11=m|55=X|54=2|38=1|40=1",
    "A H|11=m|55=X|54=2|790=q",
]
CANCELLING = [
    "A D|11=a|55=Y|54=1|38=1|40=2|44=7.5|432=20240402",
    "A G|97=Y|11=b|37=1|38=2",
    "A F|11=c|41=b",
    "A D|11=d|55=X|54=1|38=1|40=3|99=105",
    "A G|11=e|41=d|99=106",
    "A q|11=f|530=1|55=X|54=1",
    "B x|320=l|559=4|55=Y",
    "B V|262=m|263=0|267=1|269=6|146=2|55=X|55=Y",
    "B V|262=m|263=2",
]
SESSION = [
    "A D|11=a|55=X|54=1|38=1|40=2|44=99",
    "A 1|112=t|95=3|96=a=b",
    "A 2|7=1|16=0",
    "A+1 0",
    "A-2 4|43=Y|122=20240401-10:00:00|36=7|123=Y",
    "A+1 3|45=2",
    "A 5|58=bye",
    "A-8 A|98=0|108=1|554=A|141=Y",
    "A Z|58=what",
]
RECONCILING = [
    "A D|11=a|1=desk|55=X|54=5|38=4|40=2|44=101|1138=2|15=USD|167=FUT|200=202406|231=10|59=6|432=20240402",
    "B e|324=s|55=X|263=1",
    "B D|11=b|55=X|54=1|38=1|40=2|44=101|59=3|110=1|168=20240401-07:00:00",
    "A D|11=a|55=X|54=1|38=1|40=2|44=99",
    "A AF|584=m|585=1|55=X|54=2|1=desk",
    "A AN|710=p|724=0|1=A|263=0",
    "A H|11=q|37=ALL",
    "B H|11=q|37=POSITIONS",
    "A G|11=c|41=a|55=X|54=2|38=1",
    "A F|97=Y|11=d|41=c|55=X|54=2",
    "B c|320=d|321=3",
    "B 0|369=3",
    "A 5",
    "A-9 A|98=0|108=1|95=1|96=A|141=Y",
]
DROP_COPY = ["A|98=0|108=30|554=B", "AF|584=m|585=7", "D|11=a|55=X|54=1|38=1|40=1", "2|7=1|16=0"]


def run(data: bytes, folder: Path) -> None:
    live = Live(folder)
    for piece in START_OF_MESSAGE.split(data):
        account, middle = "B" if b"\x0149=B" in piece else "A", len(piece) // 2
        check_framing(live.send(account, piece[:middle]) + live.send(account, piece[middle:]))
        live.pass_time(45)
    live.exchange.close()
    history = History(folder)
    restored = DeltaTracker(market_of(history), history.state).venue
    assert write_out(Tables(restored)) == write_out(Tables(live.exchange.venue)), "a restart changes the tables"


def check_framing(answers: bytes) -> None:
    """Raises Garbled if something that a client sent has broken up an answer."""
    reader = wire.Reader(1 << 20)
    reader.feed(answers)
    while answer := reader.next():
        assert answer.all_tags.count(35) == 1 and b"" not in answer.values, f"a faulty answer: {answer.values}"


def conversation(lines: list[str]) -> list[bytes]:
    numbers, messages = {"A": 0, "B": 0}, []
    for line in LOGONS + lines:
        sender, text = line.split(" ", 1)
        numbers[sender[0]] += 1 + int(sender[1:] or 0)
        messages.append(message(sender[0], numbers[sender[0]], text))
    return messages


def seeds() -> list[bytes]:
    plain = [conversation(lines) for lines in (TRADING, CANCELLING, SESSION, RECONCILING)]
    others = [[in_version(each, version) for each in plain[which]] for which in (0, 3) for version in LATER_AND_EARLIER]
    copy = [message("B.copy", number, text) for number, text in enumerate(DROP_COPY, 1)]
    copied = [plain[3][0], copy[0], *(each for each in plain[3][1:] if b"\x0149=A" in each), *copy[1:]]
    return [b"".join(messages) for messages in (*plain, *others, copied)]


def in_version(framed: bytes, begin_string: bytes) -> bytes:
    fields = framed.split(b"\x01")[2:-2]
    if fields[0] == b"35=A" and begin_string == b"FIXT.1.1":
        fields.append(b"1137=9")
    return wire.frame(b"\x01".join([*fields, b""]), begin_string)


def version_of(framed: bytes) -> bytes:
    return framed.partition(b"\x01")[0].removeprefix(b"8=")


def mutate(data: bytes, chance: Random, blind: mutations.Blind) -> bytes:
    """Mostly changes one field, and then makes BodyLength and CheckSum right again."""
    messages, roll = START_OF_MESSAGE.split(data), chance.random()
    fields = messages[at := chance.randrange(len(messages))].split(b"\x01")[2:-2]
    if roll < 0.1 or not fields:
        return blind(data)
    if roll < 0.25:
        mutations.rearrange(messages, chance)
        return b"".join(renumbered(messages) if chance.random() < 0.7 else messages)
    place = max(chance.randrange(len(fields)), chance.randrange(len(fields)))  # the header less often
    tag, _, value = fields[place].partition(b"=")
    if roll < 0.3:
        mutations.rearrange(fields, chance)
    elif roll < 0.4:
        fields.insert(place + 1, chance.choice(data.split(b"\x01")))
    elif roll < 0.47:
        fields.insert(place + 1, b"%d=%b" % (chance.choice(TAGS), chance.choice([value, b"Y", b"1", b"9"])))
    elif roll < 0.65:
        fields[place] = chance.choice([each for each in data.split(b"\x01") if each.partition(b"=")[0] == tag])
    else:
        fields[place] = b"%b=%b" % (tag, mutations.of_text(value, chance, blind))
    messages[at] = wire.frame(b"\x01".join([*fields, b""]), version_of(messages[at]))
    return b"".join(messages)


def renumbered(messages: list[bytes]) -> list[bytes]:
    numbers, result = {True: 0, False: 0}, []
    for each in filter(None, messages):
        numbers[is_b := b"\x0149=B" in each] += 1
        body = b"\x01".join([*each.split(b"\x01")[2:-2], b""])
        result.append(wire.frame(re.sub(rb"\x0134=\d+", b"\x0134=%d" % numbers[is_b], body), version_of(each)))
    return result
