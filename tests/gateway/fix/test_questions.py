"""Mass status, positions, settlement prices and halts."""

import pytest

from tests.gateway.fix.conftest import V42, V44, V50, VERSIONS, Strict, order


@pytest.fixture
def traded(server):
    """A is long 3 from 100 and 103, and has three open orders."""
    a, b = server.client("A"), server.client("B")
    for quantity, price in ((1, 100), (2, 103)):
        b.submit("X", "sell", quantity, price)
        a.submit("X", "buy", quantity, price)
    for id, side, price in (("p", "buy", 90), ("q", "sell", 110), ("r", "buy", 91)):
        a.submit("X", side, 1, price, id=id)
    return server


@pytest.mark.parametrize("version", [V44, V50])
def test_mass_status(traded, version):
    a, b = Strict(traded, "A", version=version), Strict(traded, "B", version=version)
    a.send("AF", "584=m|585=7")
    assert a.rest(150, 584, 911, 11, 912) == [("I", "m", "3", *each) for each in ("pN", "qN", "rY")]
    a.ask("D", order("s", 2, 1, 120, "|1=desk"))
    for fields, ids in (("585=1|55=X|54=2", "qs"), ("585=7|1=desk", "s"), ("585=8|1=A", "pqrs")):
        a.send("AF", f"584=m|{fields}")
        assert a.rest(11) == [(id,) for id in ids]
    assert b.ask("AF", "584=m|585=7", 37, 911, 912) == ("NONE", "0", "Y")
    for fields in ("585=1|55=Z", "585=3", "585=7|1=A"):
        assert b.ask("AF", f"584=m|{fields}", 35, 372) == ("j", "AF")


@pytest.mark.parametrize("version", [V44, V50])
def test_positions(traded, version):
    a, operator = Strict(traded, "A", version=version), Strict(traded, "operator.copy", version=version)
    assert a.ask("AN", "710=p|724=0|1=A|581=1|715=20240401", 35, 710, 727, 728, 729) == ("AO", "p", "1", "0", "0")
    assert a.take(35, 710, 715, 1, 55, 704, 705) == ("AP", "p", "20240401", "A", "X", "3", "0")
    operator.send("AN", "710=p|724=0")
    # The running price is the average, 102.
    assert operator.rest(1, 704, 705, 730, 734, 708)[1:] == [
        ("A", "3", "0", "102.0", "100.0", "0.00"),
        ("B", "0", "3", "102.0", "100.0", "0.00"),
    ]
    for fields, result in (("724=0|1=B", "3"), ("724=1", "4"), ("724=0|55=Z", "1")):
        a.send("AN", f"710=p|{fields}")
        assert a.rest(35, 727, 728, 729) == [("AO", "0", result, "2")]


def test_an_account_with_no_position_is_told_so(server):
    assert Strict(server, "A").ask("AN", "710=p|724=0", 727, 728, 729) == ("0", "2", "0")
    assert Strict(server, "B", version=V42).ask("H", "11=q|37=POSITIONS|55=X|54=1", 37, 58) == ("NONE", "0 of 0")


def test_fix_42_reconciles_by_status_requests(traded):
    a, b = Strict(traded, "A", version=V42), Strict(traded, "B.copy", version=V42)
    a.send("H", "11=all|37=ALL|55=X|54=1")
    assert a.rest(20, 11, 58) == [("3", "p", "1 of 3"), ("3", "q", "2 of 3"), ("3", "r", "3 of 3")]
    assert b.ask("H", "11=held|37=POSITIONS|55=X|54=1", 20, 55, 54, 14, 58) == ("3", "X", "2", "3", "1 of 1")


@pytest.mark.parametrize("version", VERSIONS)
def test_market_data_has_each_settlement_price_and_halt(server, version):
    a, operator = Strict(server, "A", version=version), server.client("operator")
    assert a.ask("V", "262=none|263=1|264=0|267=1|269=7|146=1|55=X", 35, 281) == ("Y", "8")
    for id, update_type in (("changes", 1), ("whole", 0)):
        request = f"262={id}|263=1|264=0|265={update_type}|267=3|269=0|269=7|269=6|146=1|55=X"
        assert a.ask("V", request, 35, 269, 270) == ("W", "6", "100.0")
    operator.command("set", series="X", name="settlement_price", value="104")
    for day in (2, 3):  # the second clearing leaves the price as it was
        operator.set_clock(f"2024-04-0{day} 10:00")
        assert a.rest(35, 262, 269, 270) == [("X", "changes", "6", "104.0"), ("W", "whole", "6", "104.0")]
    operator.command("halt", series="X")
    assert a.rest(35, 55, 326, 325) == [("f", "X", "2", "Y")]
    b = Strict(server, "B", version=version)
    b.send("V", "262=late|263=1|264=0|267=1|269=0|146=1|55=X")
    assert b.rest(35, 326) == [("W", None), ("f", "2")]
    b.send("V", "262=late|263=2")
    assert b.ask("e", "324=s|55=Z|263=0", 324, 326) == ("s", "20")
    operator.command("resume", series="X")
    assert (a.rest(35, 326), b.rest(35)) == ([("f", "3")], [])
    assert b.ask("e", "324=s|55=X|263=1", 324, 326, 325) == ("s", "17", "N")
    operator.command("terminate", series="X")
    assert b.rest(324, 326) == [("s", "18")]
