"""Order files in JSON Lines and Parquet, turned into CSV as they are read, so that one reader checks them all."""

import csv
import io
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain
from typing import Any

import msgspec

from engine import limits
from engine.errors import InputError, shown, suggestion
from gateway.reading.encodings import as_utf8, glimpse
from gateway.reading.headings import Layout, column_names
from gateway.reading.notation import Notation
from gateway.reading.order_rows import COLUMNS
from gateway.reading.streams import Stream
from gateway.reading.table_file import as_saved

ROWS_AT_A_TIME = 1 << 14
PARQUET = b"PAR1"


def as_csv(stream: Stream, layout: Layout, notation: Notation) -> tuple[Iterator[bytes], int]:
    """The text of an order file in any format, and the number of its first line."""
    if stream.start.startswith(PARQUET):
        return from_parquet(stream), 1
    if is_json(stream.start):
        return from_json_lines(stream, notation.encoding), 0
    return as_saved(stream, layout, notation)


def is_json(start: bytes) -> bool:
    return glimpse(start).lstrip().startswith("{")


def from_json_lines(stream: Stream, code_page: str | None) -> Iterator[bytes]:
    exact = msgspec.json.Decoder(float_hook=str).decode
    yield ",".join(COLUMNS).encode() + b"\n"
    rest = b""
    for piece in chain(as_utf8(stream.pieces(), stream.path, code_page), [b"\n"]):
        *lines, rest = (rest + piece).split(b"\n")
        if len(lines[0] if lines else rest) > limits.MAX_ROW_BYTES:
            raise InputError(f"is over {limits.MAX_ROW_BYTES:,} bytes long")
        text = io.StringIO()
        write = csv.writer(text, lineterminator="\n").writerow
        try:
            for line in lines:
                write(json_cells(exact(line)) if line.strip() else ())
        except (msgspec.DecodeError, InputError, RecursionError) as error:
            yield text.getvalue().encode()  # so that the reader's count of lines reaches the fault
            raise InputError(str(error)) from None
        yield text.getvalue().encode()


def json_cells(row: object) -> list[str]:
    if not isinstance(row, dict):
        raise InputError('is not an object such as {"time": "2015-02-02 10:00", "series": "UX-3.15"}')
    cells = [""] * len(COLUMNS)
    for key, value in row.items():
        if isinstance(value, dict):
            value = [f"{name}={setting}" for name, setting in value.items()]
        text = " ".join(map(str, value)) if isinstance(value, list) else "" if value is None else str(value)
        cells[place_of(key)] = text.replace("\n", " ").replace("\r", " ")
    return cells


@lru_cache(maxsize=256)
def place_of(key: str) -> int:
    [name] = column_names([key], COLUMNS)
    if not name:
        raise InputError(f"the key {shown(key)} is not known; {suggestion(key, COLUMNS)}")
    return COLUMNS.index(name)


def from_parquet(stream: Stream) -> Iterator[bytes]:
    import pyarrow as pa
    import pyarrow.csv
    import pyarrow.parquet

    try:
        with stream.whole() as file:
            metadata = pyarrow.parquet.read_metadata(file)
            stream.check_expansion(sum(metadata.row_group(at).total_byte_size for at in range(metadata.num_row_groups)))
            names = [name for name in metadata.schema.to_arrow_schema().names if not name.startswith("__index_level_")]
            stream.size, stream.done = metadata.num_rows, 0
            header = io.StringIO()
            csv.writer(header, lineterminator="\n").writerow(names)
            yield header.getvalue().encode()
            # Text is kept in its dictionaries until its size is known, as one long word may stand for every row.
            source = pyarrow.parquet.ParquetFile(file, read_dictionary=metadata.schema.names)
            for batch in source.iter_batches(ROWS_AT_A_TIME, columns=names, use_threads=False):
                stream.check_expansion(sum(map(text_size, batch.columns)))
                text = io.BytesIO()
                cells = pa.table([column.cast(pa.string()) for column in batch.columns], names)
                cells.validate(full=True)  # the library takes a file's word that its text is UTF-8
                pyarrow.csv.write_csv(cells, text, pyarrow.csv.WriteOptions(include_header=False))
                stream.done += len(batch)
                yield stream.converted(text.getvalue())
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(f"cannot be read as Parquet: {str(error)[:200]}") from None


def text_size(column: Any) -> int:
    import pyarrow as pa
    import pyarrow.compute

    if not isinstance(column, pa.DictionaryArray):
        return 0
    words: Any = column.dictionary.cast(pa.string())
    lengths = pyarrow.compute.binary_length(words)
    return int(pyarrow.compute.sum(lengths.take(column.indices)).as_py() or 0)
