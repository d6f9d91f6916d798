"""A data folder is exported, replayed, and served on through a day's trading and clearing."""

import tempfile
from contextlib import suppress
from pathlib import Path
from random import Random
from typing import Any

import msgspec

from fuzz import mutations
from fuzz.live import Live, message
from fuzz.targets import fix, recordings
from gateway.commands.instructions import instruction
from gateway.journal.deltas import DeltaTracker
from gateway.journal.folder import market_of
from gateway.journal.history import History
from gateway.journal.records import JOURNAL, MAGIC, SNAPSHOTS, Damage, encode, framed, records_in
from gateway.live.closing import DayCloser
from gateway.output.tables import Tables
from pitsim import InputError

SNAPSHOTS_FILE = b"\n--snapshots--\n"  # parts the two files
ODD_VALUES: list[Any] = [None, True, 0, -1, 0.5, "", "x", b"", b"x", [], [0], {}, {"0": None}]


def run(data: bytes, folder: Path) -> None:
    records, _, snapshots = data.partition(SNAPSHOTS_FILE)
    (folder / JOURNAL).write_bytes(records)
    (folder / SNAPSHOTS).write_bytes(snapshots)
    try:
        history = History(folder)
        venue = DeltaTracker(market_of(history), history.state).venue
    except InputError:
        return
    recordings.write_out(Tables(venue))
    recordings.play(folder)
    with suppress(InputError):
        trade_on(Live(folder))


def trade_on(live: Live) -> None:
    exchange = live.exchange
    for name, side in (("A", 1), ("B", 2)):
        lines = [f"A|98=0|108=30|554={name}", "H|37=1", "G|11=z|41=stop|38=3", "x|320=l|559=4"]
        for listing in exchange.venue.house.listings.values():
            lines += [f"V|262=m|263=0|267=1|269=6|146=1|55={listing.code}"]
            lines += [f"D|11=y|55={listing.code}|54={side}|38=4|40=1"]
        for line in lines:
            send_next(live, name, line)
    live.pass_time(26 * 60)
    recordings.write_out(Tables(exchange.venue))
    closer = DayCloser(exchange, "fuzz")
    closer.close_if_due()
    closer.finish()
    for number in range(1, min(exchange.register.orders.count, 20)):
        exchange.status(number)
    for name in "AB":  # last, because a record of another length moves those that a resend looks for
        send_next(live, name, "2|7=1|16=0")
    exchange.close()


def send_next(live: Live, name: str, text: str) -> None:
    session = live.application.sessions.get((name, False))
    live.send(name, message(name, session.next_in if session else 1, text))


def seeds() -> list[bytes]:
    first = Path(__file__).parents[2] / "tests" / "data" / "format-1"
    records, snapshots = ((first / name).read_bytes() for name in (JOURNAL, SNAPSHOTS))
    return [records, records + SNAPSHOTS_FILE + snapshots, busy_journal()]


def busy_journal() -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        live = Live(Path(folder))
        for each in fix.conversation([*fix.TRADING[1:6], "A D|11=r|55=X|54=1|38=0|40=1"]):
            live.send("B" if b"\x0149=B" in each else "A", each)
        live.pass_time(5 * 60)
        for action, cells in (
            ("fixing", {"name": "EUR/USD", "value": "1.1"}),
            ("pledge", {"account": "A", "name": "USD", "value": 50, "haircut": "0.2"}),
            ("set", {"series": "X", "name": "initial_margin", "value": 400}),
            ("halt", {"series": "Y"}),
            ("resume", {"series": "Y"}),
        ):
            live.exchange.instruct(instruction(action, cells))
        live.exchange.close()
        return Path(folder, JOURNAL).read_bytes()


def mutate(data: bytes, chance: Random, blind: mutations.Blind) -> bytes:
    """Mostly changes one value in one record, and then makes its checksums right again."""
    records, parting, snapshots = data.partition(SNAPSHOTS_FILE)
    if snapshots and chance.random() < 0.7:  # any change to the journal would void them
        return records + parting + of_records(snapshots, chance, blind)
    return MAGIC + of_records(records[len(MAGIC) :], chance, blind) + parting + snapshots


def of_records(data: bytes, chance: Random, blind: mutations.Blind) -> bytes:
    bodies, roll = [], chance.random()
    with suppress(Damage):
        for _, body in records_in(data, 0):
            bodies.append(body)
    if roll < 0.05 or not bodies:
        return blind(data)
    [at] = chance.choices(range(len(bodies)), [len(body) + 1 for body in bodies])
    if roll < 0.12:
        mutations.rearrange(bodies, chance)
    elif roll < 0.17:
        bodies[at] = blind(bodies[at])
    else:
        with suppress(ValueError, TypeError, RecursionError):  # an earlier change has left it no MessagePack
            bodies[at] = encode(of_content(msgspec.msgpack.decode(bodies[at]), chance, blind))
    return b"".join(framed(msgspec.Raw(body)) for body in bodies)


def of_content(content: Any, chance: Random, blind: mutations.Blind) -> Any:
    places = places_in(top := [content])
    # Bytes hold rows, each of many values.
    weights = [1 + len(owner[key]) // 8 if isinstance(owner[key], bytes) else 1 for owner, key in places]
    [(owner, key)] = chance.choices(places, weights)
    value, roll = owner[key], chance.random()
    if roll < 0.07 and owner is not top:
        del owner[key]
    elif roll < 0.14 and isinstance(owner, dict):
        owner[chance.choice(["-1", "1", "9", "3 1", "9 0", "3 EUR", "x"])] = owner.pop(key)
    elif roll < 0.25:
        other, its_key = chance.choice(places)
        owner[key] = msgspec.Raw(encode(chance.choice([other[its_key], *ODD_VALUES])))
    elif isinstance(value, bool):
        owner[key] = not value
    elif isinstance(value, str):
        owner[key] = mutations.of_text(value.encode(), chance, blind).decode(errors="replace")
    elif isinstance(value, bytes):
        owner[key] = mutations.of_bytes(value, chance, blind)
    else:
        owner[key] = max(mutations.number_near(value if isinstance(value, int) else 0, chance), -(2**63))
    return top[0]


def places_in(owner: Any) -> list[tuple[Any, Any]]:
    """Each list or dict, at any depth, with each of its keys."""
    keys = list(owner) if isinstance(owner, dict) else range(len(owner)) if isinstance(owner, list) else []
    return [place for key in keys for place in [(owner, key), *places_in(owner[key])]]
