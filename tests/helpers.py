import csv
import os
import subprocess
import sys
from pathlib import Path

import pitsim
from gateway.market_file import built_in_families

ROOT = Path(__file__).resolve().parents[1]
EXAMPLES = ROOT / "examples"
# NumPy would start a thread for each core in every command, which only slows tests that run side by side.
ENVIRONMENT = os.environ | {"PYTHONPATH": str(ROOT), "OPENBLAS_NUM_THREADS": "1"}

# The rulebook's stock contract: tick 1, 10 a point. It expires on Monday 2024-04-15 at the fixing `X`.
PLAIN = {
    "name": "plain",
    "currency": "USD",
    "tick": 1,
    "tick_value": 10,
    "underlying": "X",
    "final_rule": "fixing",
    "last_trading_day": "2024-04-15",
}
MONDAY = "2024-04-01"


def open_market(series, cash=None, accounts=(), currency="USD", start=f"{MONDAY} 10:00", families=(), **settings):
    """`cash` maps accounts to their money; with neither it nor `accounts`, funds are not checked."""
    document = {
        "market": {**settings, **({"start": start} if start else {})},
        "families": [PLAIN, *families],
        "series": series if isinstance(series, list) else [series],
        "accounts": [*({"id": id, "cash": {currency: n}} for id, n in (cash or {}).items()), *accounts],
    }
    return pitsim.Exchange(pitsim.Market(document, built_in_families()))


def plain(code="X", **terms):
    return {"code": code, "family": "plain", "reference_price": 100, **terms}


def send(exchange, account, order, series="X", **options):
    """`B5@100` buys 5 at 100, and `S7` sells 7 at the market."""
    quantity, _, price = order[1:].partition("@")
    side = {"B": "buy", "S": "sell"}[order[0]]
    return exchange.submit(series, account, side, int(quantity), price or None, **options)


def cross(exchange, buyer, seller, quantity, price, series="X"):
    assert exchange.submit(series, seller, "sell", quantity, price).reason is None
    assert exchange.submit(series, buyer, "buy", quantity, price).filled == quantity


def fills(ack):
    return [f"{trade.quantity}@{trade.price}" for trade in ack.trades]


def book(exchange, series="X"):
    return tuple([f"{level.quantity}@{level.price}" for level in side] for side in exchange.depth(series, None))


def column(exchange, table, name, **where):
    """One column of the matching rows, as text."""
    rows = [row for row in exchange.table(table) if all(str(row[key]) == str(want) for key, want in where.items())]
    return [str(row[name]) for row in rows]


def margins(exchange, account):
    return column(exchange, "statements", "variation_margin", account=account)


def prices(exchange, **where):
    return column(exchange, "settlements", "settlement_price", **where)


def read_csv(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def command_line(*arguments, cwd=ROOT):
    command = [sys.executable, "-m", "pitsim", *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, env=ENVIRONMENT, capture_output=True, text=True, check=False, timeout=600)
