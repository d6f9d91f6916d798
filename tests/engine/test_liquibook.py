"""An independent C++ book must make the same trades."""

import pitsim
from benchmarks.peers import Liquibook
from benchmarks.workload import generate, market_text, write_flow


def test_our_fills_equal_liquibooks(tmp_path):
    workload = generate(10_000, resting=500, seed=7)
    operations = workload.opening + workload.operations
    peer = Liquibook(reports_fills=True)
    peer.run(operations)
    (tmp_path / "market.toml").write_text(market_text())
    exchange = pitsim.Exchange.from_file(tmp_path / "market.toml")
    result = exchange.process(pitsim.read_flow(write_flow(tmp_path / "flow.csv", operations), exchange.market))
    assert len(result.trades) > 1000
    assert result.trades[["maker_number", "taker_number", "price", "quantity"]].tolist() == peer.fills()
