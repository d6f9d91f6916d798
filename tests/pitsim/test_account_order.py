"""Where a market lists no accounts, its statements follow the order in which they were first named."""

import pitsim
from tests.helpers import MONDAY, column, cross, open_market, plain


def test_a_flow_and_calls_give_statements_in_one_order(tmp_path):
    called, processed = open_market(plain()), open_market(plain())
    called.deposit("C", "USD", 5)
    cross(called, "B", "A", 1, 100)
    called.deposit("E", "USD", 5)
    cross(called, "E", "D", 1, 100)
    cross(called, "C", "D", 1, 100)

    def orders(buyer, seller):
        return [f"new,X,{seller},sell,1,100,,", f"new,X,{buyer},buy,1,100,,"]

    rows = ["deposit,,C,,,,USD,5", *orders("B", "A"), "deposit,,E,,,,USD,5", *orders("E", "D"), *orders("C", "D")]
    lines = ["time,action,series,account,side,quantity,price,name,value", *(f"{MONDAY} 10:00,{row}" for row in rows)]
    (tmp_path / "flow.csv").write_text("\n".join(lines))
    processed.process(pitsim.read_flow(tmp_path / "flow.csv", processed.market))
    for exchange in (called, processed):
        exchange.close_day()
        assert column(exchange, "statements", "account", session="evening") == list("CABED")
