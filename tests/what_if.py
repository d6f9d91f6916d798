"""Backtests of a few orders of ours, in either mode, with what they warn of."""

import warnings
from pathlib import Path

import pitsim
from tests.recorded import save


class WhatIf:
    def __init__(self, folder, mode):
        self.folder, self.mode = folder, mode

    def __call__(self, recordings, orders, market=None, **options):
        """An order is such as `2024-04-01 10:00 B5@100`, perhaps with its series after it. Times are the market's."""
        rows = ["time,side,quantity,price,series"]
        for order in orders:
            day, time, terms, *series = order.split()
            rows.append(",".join([f"{day} {time}", terms[0], *terms[1:].partition("@")[::2], "".join(series)]))
        if isinstance(market, str):
            market = save(self.folder, market, "market.toml")
        paths = [
            each if isinstance(each, Path) else save(self.folder, each, f"X_2024-04-01_{number}")
            for number, each in enumerate(recordings if isinstance(recordings, list) else [recordings])
        ]
        with warnings.catch_warnings(record=True) as heard:
            warnings.simplefilter("always")
            ours = save(self.folder, "\n".join(rows), "ours.csv")
            self.result = pitsim.backtest(ours, paths, market, mode=self.mode, **options)
        self.warnings = [str(each.message) for each in heard]
        return [f"{row['quantity']}@{row['price'].normalize():f}" for row in self.result.table("fills")]

    def refusals(self):
        return [row["reason"] for row in self.result.table("rejections")]

    def warned(self, words):
        return sum(words in each for each in self.warnings)
