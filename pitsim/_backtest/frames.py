"""An output table in Arrow's form, which pandas and polars both take."""

import io
from typing import Any

from gateway.output import tables


def as_arrow(source: tables.Tables, name: str) -> Any:
    import pyarrow as pa
    import pyarrow.compute as pc
    import pyarrow.csv

    text = source.text(name)
    types: dict[str, Any] = {
        **dict.fromkeys(text.partition(b"\n")[0].decode().split(","), pa.string()),
        **dict.fromkeys(tables.MONEY + tables.DECIMALS, pa.float64()),
        **dict.fromkeys(tables.WHOLE_NUMBERS, pa.int64()),
        "date": pa.date32(),
    }
    table = pyarrow.csv.read_csv(
        io.BytesIO(text),
        parse_options=pyarrow.csv.ParseOptions(newlines_in_values=True),
        convert_options=pyarrow.csv.ConvertOptions(column_types=types, null_values=[""], strings_can_be_null=True),
    )
    timetable = source.timetable
    moments = pa.timestamp("ns", str(timetable.zone))
    for column in set(tables.TIMES) & set(table.column_names):
        # A time has an offset only in an hour that the clocks repeat.
        has_offset = pc.match_substring_regex(table[column], r":\d\d(\.\d+)?[+-]")
        nothing = pa.scalar(None, pa.string())
        local = pc.if_else(has_offset, nothing, table[column]).cast(pa.timestamp("ns"))
        repeated = pc.if_else(has_offset, table[column], nothing).cast(moments)
        times = pc.coalesce(pc.assume_timezone(local, timezone=str(timetable.zone)), repeated)
        table = table.set_column(table.column_names.index(column), column, times)
    return table
