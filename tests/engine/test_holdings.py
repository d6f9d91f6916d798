"""Holdings are rows, found by a hash, dropped at a clearing when they are flat, and opened again."""

import random
from collections import Counter

import pitsim
from benchmarks.workload import MIDDLE, TICK, code_of, market_text


def test_positions_in_many_series_survive_growth_and_clearings(tmp_path):
    (tmp_path / "market.toml").write_text(market_text(accounts=30, series=20))
    exchange, chance, held = pitsim.Exchange.from_file(tmp_path / "market.toml"), random.Random(1), Counter()
    pairs = [(f"A{account}", code_of(series)) for account in range(30) for series in range(20)]

    def cross(buyer, seller, code, quantity):
        exchange.submit(code, seller, "sell", quantity, MIDDLE * TICK)
        assert exchange.submit(code, buyer, "buy", quantity, MIDDLE * TICK).filled == quantity
        held.update({(buyer, code): quantity, (seller, code): -quantity})

    for _ in range(4):
        for account, code in chance.sample(pairs[20:], 300):
            if held[account, code] > 0:
                cross("A0", account, code, held[account, code])
            else:
                cross(account, "A0", code, chance.randint(1, 9))
        exchange.close_day()
        assert [exchange.position(*pair) for pair in pairs] == [held[pair] for pair in pairs]
        for account in {account for account, _ in pairs}:
            funds, contracts = exchange.funds(account, "RUB"), sum(abs(held[account, code_of(n)]) for n in range(20))
            assert funds.required_margin == 24_000 * contracts
