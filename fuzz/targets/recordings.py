"""Recordings are surveyed, replayed and written out."""

import gzip
from contextlib import suppress
from pathlib import Path
from typing import Any

from gateway.output.tables import Tables
from gateway.playback.playback import replay
from gateway.playback.tables import PlaybackTables
from pitsim import InputError, read_recording

BOOK_FILE = b"\n--book--\n"  # parts LOBSTER's two files
TARDIS = ("tardis", "tardis_snapshots", "tardis_quotes")


def write_out(tables: Tables) -> list[bytes]:
    return [b"".join(tables.pieces(name, True)) for name in tables.names]


def play(path: Path) -> None:
    with suppress(InputError):
        playback = replay(read_recording(path))
        playback.quality()
        write_out(PlaybackTables(playback, set()))


def run(data: bytes, folder: Path) -> None:
    (path := folder / "X_2024-04-01").write_bytes(data)
    play(path)


def run_lobster(data: bytes, folder: Path) -> None:
    messages, has_book, book = data.partition(BOOK_FILE)
    (path := folder / "X_2024-04-01_message_2.csv").write_bytes(messages)
    if has_book:
        (folder / "X_2024-04-01_orderbook_2.csv").write_bytes(book)
    play(path)


def writers() -> Any:
    from tests import recorded

    return recorded


def written(*formats: str) -> list[bytes]:
    histories = [writers().history(seed, count) for seed, count in ((1, 6), (2, 14), (3, 24))]
    return [writers().WRITERS[name](steps) for name in formats for steps in histories]


def level_seeds(*layouts: str) -> list[bytes]:
    from tests import level_files
    from tests.gateway.recordings.test_level_readers import STEPS

    return [content for layout in layouts for content in getattr(level_files, layout)(STEPS)]


def qsh_seeds() -> list[bytes]:
    w = writers()
    records = [
        ("2016-04-26 18:40:00", w.START | w.ADD | w.SELL, 1, 101, 5),
        ("2016-04-26 18:40:01", w.ADD | w.BUY | w.IOC, 2, 101, 3),
        ("2016-04-26 18:40:01", w.FILL | w.BUY, 2, 101, 2, 1, 101),
        ("2016-04-26 18:40:01", w.FILL | w.SELL, 1, 101, 2, 1, 101),
        ("2016-04-26 18:40:01", w.SELF_TRADE | w.BUY, 2, 101, 1),
        ("2016-04-26 18:40:02", w.ADD | w.OFF_BOOK | w.BUY, 3, 90, 1),
        ("2016-04-26 19:00:00", w.START | w.ADD | w.SELL, 1, 101, 3),
    ]
    return [*written("qsh"), w.qsh(records, "P:X::1:1", "P:Y::2:0.5"), gzip.compress(w.qsh(records), mtime=0)]


def itch_seeds() -> list[bytes]:
    add, message, stock = writers().itch_add, writers().itch_message, b"X       "
    rarer = [
        *(add(36000, 1, "B", 9, 100), add(36000, 2, "S", 9, 101), add(36000, 3, "S", 1, 5, "Y", 2)),
        message("U", 36001, "QQII", 1, 4, 8, 990_000),
        message("X", 36002, "QI", 4, 1),
        message("C", 36003, "QIQcI", 2, 2, 1, b"Y", 1_005_000),
        message("P", 36004, "QcI8sIQ", 0, b"B", 3, stock, 1_000_050, 2),
        message("H", 36005, "8sc5x", stock, b"H"),
        message("Q", 36006, "Q8sIQc", 7, stock, 1_000_000, 3, b"H"),
        message("H", 36007, "8sc5x", stock, b"T"),
    ]
    return [*written("itch"), b"".join(rarer)]


def dbn_seeds() -> list[bytes]:
    from tests.gateway.recordings.test_instruments import ROLL
    from tests.pitsim.backtest.test_real_terms import definition

    terms = definition("X", 1, 50, version=2)
    header = 8 + int.from_bytes(terms[4:8], "little")
    return [*written("dbn1", "dbn2", "dbn3"), ROLL, written("dbn2")[0] + terms[header:]]


def moscow_seeds() -> list[bytes]:
    from tests.gateway.recordings.test_instruments import AUCTION, SHARES

    rows = ["1,X,S,100000000,1,1,12.5,7,,", "2,X,B,100000001,2,1,0,1,,", "3,X,B,100000001,2,2,0,1,5,12.5"]
    return [
        *written("moscow"),
        AUCTION.encode(),
        "\n".join([SHARES, *rows, "4,X,S,100000001,1,2,12.5,1,5,12.5"]).encode(),
    ]


def lobster_seeds() -> list[bytes]:
    messages = ["1,1,5,1000000,1", "1,2,4,1010000,-1", "4,2,1,1010000,-1", "5,0,2,1005000,1", "2,1,1,1000000,1"]
    messages += ["3,9,7,990000,1", "7,0,0,-1,-1", "7,0,0,1,-1", "6,0,3,1000000,1"]
    sizes = [(2, 5, 7), (6, 5, 7), (5, 5, 7), (5, 5, 7), (5, 4, 7), *[(5, 4, 0)] * 4]
    books = [
        f"1010000,{ask},1000000,{bid},1020000,3,{990000 if deep else 980000},{deep or 2}" for ask, bid, deep in sizes
    ]
    text = "\n".join(f"{36000 + second}.5,{row}" for second, row in enumerate(messages)).encode()
    return [*written("lobster"), text, text + BOOK_FILE + "\n".join(books).encode()]


def databento_seeds() -> list[bytes]:
    w = writers()
    snapshot = [(w.OPENING, "R", "N", 0, 0, 0, 32), (w.OPENING, "A", "B", 90, 95, 4, 32 | 128)]
    terms = b"ts_recv,instrument_id,raw_symbol,min_price_increment,unit_of_measure_qty,expiration\n"
    terms += b"1,7,X,0.25,50,2024-06-21T13:30Z"
    return [*written("mbo_csv", "mbo_raw_csv"), w.mbo_csv(snapshot + w.mbo(w.history(4, 10))), terms]
