"""A target gives bytes to a parser and uses what comes of them. Any exception that leaves it is a finding."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from fuzz import mutations
from fuzz.targets import fix, journal, orders, recordings


class Target(NamedTuple):
    run: Callable[[bytes, Path], None]  # is given an empty folder too
    seeds: Callable[[], list[bytes]]  # is called in the checkout, where `tests` and `examples` are
    mutate: mutations.Mutation
    runs: int  # in the short run


TARGETS = {
    "qsh": Target(recordings.run, recordings.qsh_seeds, mutations.of_bytes, 300),
    "itch": Target(recordings.run, recordings.itch_seeds, mutations.of_bytes, 300),
    "dbn": Target(recordings.run, recordings.dbn_seeds, mutations.of_bytes, 300),
    "moscow_csv": Target(recordings.run, recordings.moscow_seeds, mutations.of_table, 300),
    "lobster": Target(recordings.run_lobster, recordings.lobster_seeds, mutations.of_table, 300),
    "databento_csv": Target(recordings.run, recordings.databento_seeds, mutations.of_table, 300),
    "binance": Target(
        recordings.run, partial(recordings.level_seeds, "binance", "binance_spot"), mutations.of_bytes, 150
    ),
    "bybit": Target(recordings.run, partial(recordings.level_seeds, "bybit"), mutations.of_bytes, 150),
    "tardis": Target(recordings.run, partial(recordings.level_seeds, *recordings.TARDIS), mutations.of_table, 150),
    "mbp": Target(recordings.run, partial(recordings.level_seeds, "mbp_dbn"), mutations.of_bytes, 150),
    "mbp_csv": Target(recordings.run, partial(recordings.level_seeds, "mbp_csv"), mutations.of_table, 150),
    "qsh_levels": Target(recordings.run, partial(recordings.level_seeds, "qsh_levels"), mutations.of_bytes, 150),
    "fix": Target(fix.run, fix.seeds, fix.mutate, 150),
    "journal": Target(journal.run, journal.seeds, journal.mutate, 200),
    "orders": Target(orders.run, orders.seeds, mutations.of_table, 200),
}
