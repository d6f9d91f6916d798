"""Orders and market data over FIX, against a real server."""

import random
import socket
import threading
import time
from collections import Counter

import pytest

from gateway.journal.deltas import DeltaTracker
from gateway.journal.folder import market_of
from gateway.journal.history import History
from gateway.output.tables import Tables
from tests.gateway.fix.conftest import order
from tests.live import Fix, Server, fix_message

STATE = (150, 39, 11, 151, 14)


def test_an_order_s_life(server):
    a, b = Fix(server, "A"), Fix(server, "B")
    assert a.ask("D", order("a1", 1, 10, 99), *STATE, 37) == ("0", "0", "a1", "10", "0", "1")
    assert a.ask("D", order("a2", 1, 5, 98), 150) == ("0",)
    assert a.ask("G", "41=a1|" + order("a3", 1, 4, 99.5), *STATE, 41, 44) == ("5", "0", "a3", "4", "0", "a1", "99.5")
    assert b.ask("D", order("b1", 2, 12, 98, "|59=3"), *STATE) == ("0", "0", "b1", "12", "0")
    assert b.take(*STATE, 32, 31, 6) == ("F", "1", "b1", "8", "4", "4", "99.5", "99.5")
    assert b.take(*STATE, 32, 31, 6) == ("F", "1", "b1", "3", "9", "5", "98.0", "98.6666667")
    assert b.take(*STATE) == ("4", "4", "b1", "0", "9")
    assert [a.take(*STATE, 851), a.take(*STATE)] == [("F", "2", "a3", "0", "4", "1"), ("F", "2", "a2", "0", "5")]
    assert b.ask("H", "11=b1|55=X|54=2|790=q", 150, 39, 6, 790) == ("I", "4", "98.6666667", "q")
    assert a.ask("F", "11=c1|41=a2", 35, 39, 434, 102) == ("9", "2", "1", "0")
    assert a.ask("G", "41=none|" + order("c2", 1, 1, 99), 35, 37, 434, 102) == ("9", "NONE", "2", "1")
    a.ask("D", order("a4", 1, 1, 90))
    assert a.ask("G", "41=a4|" + order("a5", 1, 1, 90.2), 35, 102, 58) == ("9", "99", "off_tick")
    assert a.ask("G", "41=a4|" + order("a5", 2, 1, 90), 35, 58) == ("9", "unsupported: a replace cannot change tag 54")
    assert a.ask("F", "11=c3|41=a4", *STATE, 41) == ("4", "4", "c3", "0", "0", "a4")


def test_every_type_of_order(server):
    a, b, operator = Fix(server, "A"), server.client("B"), server.client("operator")
    b.submit("X", "sell", 3, 101)
    b.submit("X", "sell", 9, 102)
    assert [a.ask("D", order("fok", 1, 5, 101, "|59=4"), 150), a.take(150, 14)] == [("0",), ("4", "0")]
    assert a.ask("D", order("post", 1, 1, 101, "|18=6"), 150, 58) == ("8", "post_only")
    assert a.ask("D", order("reduce", 2, 1, 105, "|18=E"), 150, 58) == ("8", "reduce_only")
    assert a.ask("D", "11=stop|55=X|54=1|38=4|40=4|99=101|44=102", 150, 40, 99) == ("0", "4", "101.0")
    a.send("D", order("market", 1, 1))
    assert [a.take(11, 150, 31) for _ in range(4)] == [
        ("market", "0", None),
        ("market", "F", "101.0"),
        ("stop", "F", "101.0"),
        ("stop", "F", "102.0"),
    ]
    assert a.ask("D", order("ice", 1, 9, 95, "|111=2|59=1"), 59) == ("1",)
    assert a.ask("D", order("gtd", 1, 1, 94, "|59=6|126=20240401-11:00:00"), 59) == ("6",)
    a.ask("D", order("day", 1, 1, 93))
    assert b.depth("X").bids[0] == (95, 2)
    operator.set_clock("2024-04-01 19:00")
    assert [a.take(11, 150, 39) for _ in range(2)] == [("gtd", "C", "C"), ("day", "C", "C")]
    assert [a.ask("q", "11=all|530=1|55=X", 35, 531, 533), a.take(11, 39)] == [("r", "1", "1"), ("ice", "4")]
    operator.command("liquidate", account="A")
    b.submit("X", "buy", 5, 90)
    assert [a.take(150, 39, 58) for _ in range(2)] == [("0", "0", "liquidation"), ("F", "2", "liquidation")]


def test_refusals(server):
    a = Fix(server, "A")
    a.ask("D", order("same", 1, 1, 99))
    assert a.ask("D", order("same", 1, 1, 99), 150, 39, 103, 58) == ("8", "0", "6", "duplicate_id")
    for fields, code, text in [
        (order("z", 1, 1, 99).replace("55=X", "55=Z"), "1", "unknown_series"),
        (order("z", 1, 1.5, 99), "13", "bad_quantity"),
        (order("z", 1, 1, 999), "99", "outside_band"),
        (order("z", 1, 1, 99, "|59=2"), "11", "unsupported: tag 59"),
        (order("z", 1, 1).replace("40=1", "40=2"), "99", "bad_input: this OrdType needs a Price (44)"),
    ]:
        assert a.ask("D", fields, 150, 39, 103, 58) == ("8", "8", code, text)
    assert a.ask("D", "11=z|55=X|54=1|40=1", 35, 371, 373) == ("3", "38", "1")
    assert a.ask("R", "131=quote", 35, 380) == ("j", "3")
    assert a.ask("D", "97=Y|" + order("same", 1, 1, 99), 150, 37) == ("I", "1")
    assert a.ask("D", order("extras", 1, 1, 98, "|21=1|453=2|448=p|448=q|9999=x"), 150) == ("0",)


def test_market_data(server):
    a, b = Fix(server, "A"), server.client("B")
    for price in (99, 98):
        b.submit("X", "buy", 5, price)

    def entries():
        return a.next()[""].replace("\x01", " ").partition(" 262=")[2].rpartition(" 10=")[0]

    a.send("V", "262=top|263=1|264=1|265=1|267=3|269=0|269=1|269=2|146=1|55=X")
    assert entries() == "top 55=X 268=1 269=0 270=99.0 271=5"
    server.client("A").submit("X", "sell", 6)
    assert [a.take(39) for _ in range(3)] == [("0",), ("1",), ("2",)]
    assert entries() == (
        "top 268=4 279=0 269=2 55=X 270=99.0 271=5 279=0 269=2 55=X 270=98.0 271=1 "
        "279=2 269=0 55=X 270=99.0 271=0 279=0 269=0 55=X 270=98.0 271=4"
    )
    a.send("V", "262=top|263=2")
    assert a.ask("V", "262=z|263=0|146=1|55=Z", 35, 281) == ("Y", "0")
    b.submit("X", "buy", 5, 99)
    assert a.ask("x", "320=list|559=4", 35, 55, 231, 58) == ("y", "X", "10", "tick 0.5")


@pytest.mark.parametrize("resets", [False, True])
def test_a_fill_waits_for_its_client_through_a_crash(server, resets):
    a = Fix(server, "A")
    a.ask("D", order("first", 1, 5, 99))
    a.ask("G", "41=first|" + order("second", 1, 6, 99))
    assert (a.ask("5", "", 35), a.next()) == (("5",), None)
    server.client("B").submit("X", "sell", 2)
    server.kill()
    server.start()
    if resets:
        a = Fix(server, "A", logon="|141=Y")
        assert (a.logon[34], a.take(34, 97, 11, 32)) == ("1", ("2", "Y", "second", "2"))
    else:
        assert Fix(server, "A").logon[58] == "MsgSeqNum too low, expecting 5 but received 1"
        a = Fix(server, "A", a.number)
        assert (a.logon[34], a.ask("2", "7=5|16=0", 34, 43, 11, 32), a.take(35, 36)) == (
            "7",
            ("5", "Y", "second", "2"),
            ("4", "8"),
        )
    assert a.ask("F", "11=third|41=second", 39, 14) == ("4", "2")


def test_a_replaced_order_answers_to_its_new_id_after_it_has_filled(server):
    a = Fix(server, "A")
    for number in "12":
        a.ask("D", order(f"old{number}", 1, 5, 99))
        a.ask("G", f"41=old{number}|" + order("new", 1, 6, 99))
        assert a.ask("D", order("new", 1, 1, 90), 150, 103) == ("8", "6")
        server.client("B").submit("X", "sell", 6)
        filled = a.take(37, 39)
        assert (filled[1], a.ask("F", "11=late|41=new", 35, 102, 37, 39)) == ("2", ("9", "0", *filled))
    a.ask("5", "")
    server.kill()
    server.start()
    a = Fix(server, "A", a.number)
    assert a.ask("H", "11=new", 37, 39) == filled
    again = a.ask("D", order("new", 1, 1, 90), 37, 39)
    assert (again[1], a.ask("H", "11=new", 37, 39)) == ("0", again)


def test_a_replace_changes_nothing_in_silence_and_nothing_twice(server):
    a, until = Fix(server, "A"), "|59=6|126=20240401-11:00:00"
    terms = {"limit": "40=2", "stop": "40=4|99=110", "ice": "40=2|111=2", "timed": f"40=2{until}"}
    for id, own in terms.items():
        assert a.ask("D", f"11={id}|55=X|54=1|38=5|44=99|{own}", 150) == ("0",)
    for id, other, tag in [
        *[("limit", terms["stop"], 40), ("stop", "40=2", 40), ("limit", "40=2|18=6", 18), ("ice", "40=2|111=3", 111)],
        ("timed", terms["timed"].replace("-11", "-12"), 126),
    ]:
        answer = a.ask("G", f"11=n|41={id}|55=X|54=1|38=6|44=99|{other}", 35, 58)
        assert answer == ("9", f"unsupported: a replace cannot change tag {tag}")
    for id, own in terms.items():
        assert a.ask("G", f"11={id}2|41={id}|55=X|54=1|38=6|44=98|{own}", 150, 38) == ("5", "6")
    assert a.ask("G", "97=Y|41=limit2|" + order("limit3", 1, 7, 98), 150, 38) == ("5", "7")
    for old, new, quantity in (("limit", "limit2", 6), ("limit2", "limit3", 7)):
        assert a.ask("G", f"97=Y|41={old}|" + order(new, 1, quantity, 98), 150, 11, 38) == ("I", "limit3", "7")


def test_cancel_on_disconnect(server):
    for ending in ("the line drops", "the server dies"):
        a, b = Fix(server, "A", logon="|141=Y|8013=Y"), Fix(server, "B", logon="|141=Y")
        for fix in (a, b):
            fix.send("D", order(ending, 1, 1, 99))
            while fix.take(11, 150) != (ending, "0"):
                pass
        if ending == "the server dies":
            server.kill()
            server.start()
        a.socket.close()
        b.socket.close()
        while server.client("A").open_orders():
            time.sleep(0.01)
    assert len(server.client("B").open_orders()) == 2


def test_garbage_harms_no_other(server):
    a, chance = Fix(server, "A"), random.Random(1)
    good = fix_message("B", 2, "D", order("b", 1, 1, 99, "|59=6|126=20240401-11:00:00|111=1"))
    for garbage in (chance.randbytes(200_000), b"8=FIX.4.4\x019=99999999999\x01", good):
        with socket.create_connection(("127.0.0.1", server.fix_port), 20) as stranger:
            try:
                stranger.sendall(garbage)
                assert stranger.recv(99) == b""
            except ConnectionError:
                pass
    for _ in range(150):
        b = Fix(server, "B", logon="|141=Y")
        fields = list(order("b", 1, 1, 99, "|59=6|126=20240401-11:00:00|111=1|18=6|41=b|262=m|263=1|146=1"))
        fields[chance.randrange(len(fields))] = chance.choice("|=-.09\x00é")
        b.send(chance.choice("DFGHV"), "".join(fields))
        b.send("5")
        while b.next():
            pass
    assert a.ask("D", order("a", 2, 1, 140), 150) == ("0",)


def test_twenty_kills_under_load_lose_and_double_nothing(tmp_path):
    chance, acknowledged, filled = random.Random(20), {}, Counter()

    def flood(fix, round, side):
        try:
            for start in range(0, 20_000, 20):
                orders = (
                    order(f"{fix.account}{round}.{n}", side, 1 + n % 3, 99 + n % 3) for n in range(start, start + 20)
                )
                fix.socket.sendall(
                    b"".join(fix_message(fix.account, fix.number + n, "D", each) for n, each in enumerate(orders))
                )
                fix.number += 20
                time.sleep(0.001)
        except OSError:
            return

    def listen(fix):
        while report := fix.next():
            if report.get(150) in ("0", "F"):
                assert acknowledged.setdefault(report[11], report[37]) == report[37]
                filled[report[11]] = max(filled[report[11]], int(report[14]))

    with Server(tmp_path, "--speed", 0) as server:
        for round in range(20):
            lines = [Fix(server, name, logon="|141=Y") for name in "AB"]
            threads = [threading.Thread(target=flood, args=(fix, round, side)) for side, fix in enumerate(lines, 1)]
            threads += [threading.Thread(target=listen, args=(fix,)) for fix in lines]
            before = len(acknowledged)
            for thread in threads:
                thread.start()
            while len(acknowledged) < before + 50:
                time.sleep(0.001)
            time.sleep(chance.uniform(0, 0.08))
            server.kill()
            for thread in threads:
                thread.join()
            server.start()
        positions = [server.client(name).positions().get("X", 0) for name in "AB"]
    history = History(server.data)
    tables = Tables(DeltaTracker(market_of(history), history.state).venue)
    orders = {row["id"]: row for row in tables.read("orders")}
    assert len(orders) == len(tables.read("orders"))
    assert all(
        str(orders[id]["number"]) == number and orders[id]["filled"] >= filled[id]
        for id, number in acknowledged.items()
    )
    volume = sum(row["quantity"] for row in tables.read("trades"))
    assert (positions, sum(row["filled"] for row in orders.values())) == ([volume, -volume], 2 * volume)
