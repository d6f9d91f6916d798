"""The row in which a commit stores a FIX session. `journal.format.SESSION` is the same layout, as it is stored."""

import ctypes

from engine.rows import Int16, Int32, Int64, laid_out
from engine.table import Table


@laid_out
class Numbers(ctypes.Structure):
    next_in: Int64
    next_out: Int64
    untold_from: Int64
    first: Int64
    offset: Int64
    size: Int32
    session: Int32
    cancels_on_disconnect: Int16
    was_reset: Int16
    unproved: Int32


def numbers(table: Table, index: int) -> Numbers:
    return table.view[index]
