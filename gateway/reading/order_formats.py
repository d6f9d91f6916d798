"""Order files in JSON Lines and Parquet, turned into CSV as they are read, so that one reader checks them all."""

import csv
import io
from collections.abc import Iterator
from itertools import chain

import msgspec

from engine import limits
from engine.errors import InputError, shown, suggestion
from gateway.reading.order_rows import COLUMNS, OTHER_NAMES
from gateway.reading.streams import Stream, as_utf8

ROWS_AT_A_TIME = 1 << 14
PARQUET = b"PAR1"


def as_csv(stream: Stream) -> tuple[Iterator[bytes], int]:
    """The text of an order file in any format, and the number of its first line."""
    if not stream.path.is_fifo() and not stream.path.is_char_device():  # those can be read once, and are taken for CSV
        start = next(Stream(stream.path).pieces(), b"")
        if start.startswith(PARQUET):
            return from_parquet(stream), 1
        if not is_csv(start):
            return from_json_lines(stream), 0
    return stream.text(), 1


def is_csv(start: bytes) -> bool:
    return not start.startswith(PARQUET) and not start.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{")


def from_json_lines(stream: Stream) -> Iterator[bytes]:
    exact = msgspec.json.Decoder(float_hook=str).decode
    places = {name: COLUMNS.index(OTHER_NAMES.get(name, name)) for name in (*COLUMNS, *OTHER_NAMES)}
    yield ",".join(COLUMNS).encode() + b"\n"
    rest = b""
    for piece in chain(as_utf8(stream.pieces()), [b"\n"]):
        *lines, rest = (rest + piece).split(b"\n")
        if len(rest) > limits.MAX_ROW_BYTES:
            raise InputError(f"is over {limits.MAX_ROW_BYTES:,} bytes long")
        text = io.StringIO()
        write = csv.writer(text, lineterminator="\n").writerow
        try:
            for line in lines:
                write(json_cells(exact(line), places) if line.strip() else ())
        except (msgspec.DecodeError, InputError, RecursionError) as error:
            yield text.getvalue().encode()  # so that the reader's count of lines reaches the fault
            raise InputError(str(error)) from None
        yield text.getvalue().encode()


def json_cells(row: object, places: dict[str, int]) -> list[str]:
    if not isinstance(row, dict):
        raise InputError('is not an object such as {"time": "2015-02-02 10:00", "series": "UX-3.15"}')
    cells = [""] * len(COLUMNS)
    for key, value in row.items():
        if key.lower() not in places:
            raise InputError(f"the key {shown(key)} is not known; {suggestion(key, COLUMNS)}")
        if isinstance(value, dict):
            value = [f"{name}={setting}" for name, setting in value.items()]
        text = " ".join(map(str, value)) if isinstance(value, list) else "" if value is None else str(value)
        cells[places[key.lower()]] = text.replace("\n", " ").replace("\r", " ")
    return cells


def from_parquet(stream: Stream) -> Iterator[bytes]:
    import pyarrow as pa
    import pyarrow.csv
    import pyarrow.parquet

    try:
        with stream.path.open("rb") as file:
            is_plain = file.read(len(PARQUET)) == PARQUET
        # The index is at the end, so a file that was compressed as a whole has to be unpacked as a whole.
        source = pyarrow.parquet.ParquetFile(stream.path if is_plain else io.BytesIO(b"".join(stream.pieces())))
        names = [name for name in source.schema_arrow.names if not name.startswith("__index_level_")]
        stream.size, stream.done = source.metadata.num_rows, 0
        header = io.StringIO()
        csv.writer(header, lineterminator="\n").writerow(names)
        yield header.getvalue().encode()
        for batch in source.iter_batches(ROWS_AT_A_TIME, columns=names, use_threads=False):
            text = io.BytesIO()
            cells = pa.table([column.cast(pa.string()) for column in batch.columns], names)
            pyarrow.csv.write_csv(cells, text, pyarrow.csv.WriteOptions(include_header=False))
            stream.done += len(batch)
            yield text.getvalue()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"cannot be read as Parquet: {str(error)[:200]}") from None
