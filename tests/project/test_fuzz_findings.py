"""What fuzzing has found, each kind as a small input. `docs/fuzzing.md` says how to look for more."""

from decimal import Decimal

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest

import pitsim
from fuzz.live import MARKET_FILE, Live, message
from gateway.commands.instructions import instruction
from gateway.fix import wire
from gateway.journal import format
from gateway.journal.records import MAGIC, framed, records_in
from gateway.playback.playback import replay
from tests.helpers import open_market, plain

LOGON = message("A", 1, "A|98=0|108=30|554=A")
ROWS = {"orders": format.ORDER, "places": format.PLACE, "changes": format.CHANGE, "sessions": format.SESSION}
ROWS |= format.GROWING


@pytest.fixture
def folder(tmp_path):
    """Its third record has an iceberg, a trade, a stop, a refusal, a halt and a fixing. Its fourth has a FIX report."""
    live = Live(tmp_path)
    exchange = live.exchange
    a, b = map(exchange.register.account, "AB")
    exchange.submit(b, "X", "sell", 9, 101, display=2, id="a long id, too")
    exchange.submit(a, "X", "buy", 1, 101, id="short")
    exchange.submit(a, "X", "sell", 1, None, stop_price=95)
    exchange.submit(a, "X", "sell", 0, 101)
    exchange.instruct(instruction("halt", {"series": "Y"}))
    exchange.instruct(instruction("fixing", {"name": "EUR/USD", "value": 2}))
    exchange.commit()
    live.send("A", LOGON + message("A", 2, "H|37=2"))
    exchange.close()
    return tmp_path


def rewrite(folder, path, value):
    """Changes one value in the journal, and gives its record the right checksums. A row's path ends in its column."""
    content = (folder / "journal").read_bytes()
    records = owner = [msgspec.msgpack.decode(body) for _, body in records_in(content, len(MAGIC))]
    steps = [int(step) if step.isdigit() else step.strip("'") for step in path.split("/")]
    while len(steps) > 1 and not isinstance(owner[steps[0]], bytes):
        owner = owner[steps.pop(0)]
    if len(steps) > 1:
        rows = np.frombuffer(bytearray(owner[steps[0]]), next(ROWS[step] for step in path.split("/") if step in ROWS))
        rows[steps[2]][steps[1]] = value
        value = rows.tobytes()
    owner[steps[0]] = value
    (folder / "journal").write_bytes(MAGIC + b"".join(map(framed, records)))
    (folder / "snapshots").unlink()


@pytest.mark.parametrize(
    ("path", "value", "problem"),
    [
        # Records that cannot be decoded or folded
        ("0/format", "one", "the record at offset 16 is damaged"),
        ("0/market", "[", "is damaged .*Invalid"),
        ("2", [], r"the record at offset \d+ is damaged"),
        ("2/now", 2**63, r"the record at offset \d+ is damaged"),
        ("2/orders", b"x", r"the record at offset \d+ is damaged"),
        ("2/places", b"", r"the record at offset \d+ is damaged"),
        ("2/rows/other", (0, b""), r"the record at offset \d+ is damaged"),
        ("2/rows/trades/0", 2**31 - 9, "impossible start of the trades"),
        # Values of the wrong shape
        ("1/things/house", {}, "missing required field"),
        ("2/things/listings/'1'", b"x", r"Expected `object \| null`"),
        ("2/things/listings/'1'/contract/1", "lost", "it lacks 'lost'"),
        ("2/things/listings/'1'/settlement", "x", r"Expected `int \| null`"),
        ("2/things/books/'0'/1/5", "0", "impossible worth of a tick"),
        ("2/lists/fixings/0/2", "0", "impossible rate"),
        ("1/lists/ledger/0/0", "9" * 30, "Expected `int` <="),
        ("1/things/accounts/'3'/0", "A" * 5000, "length <= 128"),
        # Indexes that compiled code would follow
        ("2/orders/0/account", 10**6, "impossible account of an order"),
        ("2/orders/0/series", -1, "impossible series of an order"),
        ("2/orders/0/side", 2, "impossible side of an order"),
        ("2/orders/3/reason", 100, "impossible reason of an order"),
        ("2/orders/0/price", 2**50, "impossible price of an order"),
        ("2/orders/0/id", -(2**55), "impossible place of an id"),
        ("2/places/0/number", 10**6, "impossible number of an order"),
        ("2/rows/ids/1/0/word", 100, "impossible length of an id"),
        ("2/rows/ids/1/1/word", 255, "can't decode"),
        ("2/rows/trades/1/0/taker", 10**6, "impossible taker of a trade"),
        ("2/rows/refusals/1/0/action", -9, "impossible action of a refusal"),
        ("2/things/positions/3 0/2", "1000000", "impossible position"),
        ("2/things/positions/3 9", ["0"] * 5, "impossible position"),
        ("1/things/house/timers", [(0, 4, 9)], "impossible series of a timer"),
        ("2/things/fix_ids", {"99999": (3, b"x")}, "impossible order of a ClOrdID"),
        # Numbers that it would never finish with
        ("2/rows/fills/1/0/previous", 1, "impossible chain of fills"),
        ("2/orders/0/shown", 0, "impossible display of an open order"),
        ("2/things/extras/'1'/0", 0, "impossible part of an iceberg"),
    ],
)
def test_a_journal_with_true_checksums_and_impossible_content(folder, path, value, problem):
    rewrite(folder, path, value)
    with pytest.raises(pitsim.InputError, match=f"journal: .*{problem}"):
        Live(folder)


@pytest.mark.parametrize(
    ("path", "value", "problem"),
    [
        ("2/changes/0/order", 10**6, "impossible order of a change"),
        ("2/changes/0/series", 99, "impossible series of a change"),
        ("2/changes/1/time", 0, "impossible order of times"),
        ("2/commands/0", None, "is damaged"),
        ("2/commands/4/2/action", "dance", "it lacks 'dance'"),
        ("2/commands/5/2/published", "noon", r"Expected `int \| null`"),
    ],
)
def test_a_journal_whose_log_cannot_be_replayed(folder, path, value, problem):
    pitsim.read_recording(folder)
    rewrite(folder, path, value)
    with pytest.raises(pitsim.InputError, match=f"journal: .*{problem}"):
        pitsim.read_recording(folder)


def test_a_data_folder_replayed_in_a_market_that_lacks_a_series(folder):
    (folder / "other.toml").write_text(MARKET_FILE.read_text().replace('code = "X"', 'code = "Z"'))
    with pytest.raises(pitsim.InputError, match="has orders in X at a time when the market does not list it"):
        replay(pitsim.read_recording(folder, folder / "other.toml"))


@pytest.mark.parametrize(("path", "value"), [("3/sessions/0/offset", 5), ("3/messages", b""), ("3/messages", b"x")])
def test_a_resend_from_a_damaged_record(folder, path, value):
    rewrite(folder, path, value)
    live = Live(folder)
    with pytest.raises(pitsim.InputError, match=r"the record at offset \d+ is damaged"):
        live.send("A", message("A", 3, "A|98=0|108=30|554=A") + message("A", 4, "2|7=1|16=0"))
    live.exchange.close()


@pytest.mark.parametrize("snapshot", [[], {"now": 0, "orders": b"x"}, {"now": 0, "rows": {"trades": (9, b"")}}])
def test_an_unfit_snapshot_gives_way_to_the_journal(folder, snapshot):
    (folder / "snapshots").write_bytes(framed(snapshot))
    exchange = Live(folder).exchange
    assert exchange.register.book("X").live_orders() == [1, 3]
    exchange.close()


@pytest.mark.parametrize("too_fine", ["1e-41", "0e-99", f"-0.{'0' * 39}1e-99"])
def test_a_term_that_is_taken_can_be_restored(tmp_path, too_fine):
    with pytest.raises(pitsim.InputError, match="at most 40 decimal places"):
        instruction("set", {"series": "X", "name": "final_price", "value": too_fine})
    exchange, price = Live(tmp_path).exchange, "1e-40"
    exchange.instruct(instruction("set", {"series": "X", "name": "final_price", "value": price}))
    exchange.close()
    exchange = Live(tmp_path).exchange
    assert exchange.venue.operations.listing("X").contract.terms.final_price == Decimal(price)
    exchange.close()


def answers(folder, data):
    live, reader = Live(folder), wire.Reader(1 << 16)
    live.send("A", LOGON)
    reader.feed(live.send("A", data))
    live.exchange.close()
    return [answer.fields for answer in iter(reader.next, None)]


def test_a_length_field_lets_only_its_own_data_hold_a_separator(tmp_path):
    forged, plain = message("A", 2, "1|95=3|112=a|b"), message("A", 2, "1|95=3|96=a|b|112=c")
    assert [(answer[35], answer[112]) for answer in answers(tmp_path, forged + plain)] == [(b"0", b"c")]


@pytest.mark.parametrize("word", [b"comment", b"Anna"])
def test_parquet_whose_text_is_not_utf8(tmp_path, word):
    table = pa.table({"time": ["2024-04-01 10:00"], "action": ["suspend"], "account": ["Anna"], "comment": [""]})
    pyarrow.parquet.write_table(table, path := tmp_path / "flow", compression="none", store_schema=False)
    path.write_bytes(path.read_bytes().replace(word, b"\xff" + word[1:]))
    with pytest.raises(pitsim.InputError, match="cannot be read as Parquet"):
        pitsim.read_flow(path, open_market(plain()).market)
