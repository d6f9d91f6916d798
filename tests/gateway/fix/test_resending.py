"""Messages that come twice or not at all: each request is carried out once, and each report is told."""

from gateway.journal.history import History
from tests import kills
from tests.gateway.fix.conftest import Strict, order, restart

DUP = "43=Y|122=20200101-00:00:00|"


def end_the_day(server):
    server.client("operator").set_clock("2024-04-01 19:00")
    kills.trade([], lambda: History(server.data).days)


def test_a_replace_is_carried_out_once_under_any_of_its_ids(server):
    a = Strict(server, "A")
    a.ask("D", order("x", 1, 5, 85, "|59=1"))
    for id, quantity in (("y", 50), ("z", 2)):
        a.ask("G", "37=1|" + order(id, 1, quantity, 85))
    for interruption in (restart, end_the_day):
        a.leave()
        interruption(server)
        a = Strict(server, "A", a.number)
        assert a.ask("G", "97=Y|37=1|" + order("y", 1, 50, 85), 150, 38) == ("I", "2")
        assert a.ask("H", "11=y", 39, 11) == ("0", "z")
    assert a.ask("G", f"{DUP}41=x|" + order("lost", 1, 3, 84), 150, 38) == ("5", "3")


def test_a_lost_order_under_an_ended_orders_id_is_placed(server):
    a = Strict(server, "A")
    a.ask("D", order("x", 1, 1, 81))
    a.ask("F", "11=c|41=x")
    assert a.ask("D", DUP + order("x", 1, 1, 81), 150, 37) == ("I", "1")
    assert a.ask("D", DUP + order("x", 1, 9, 82), 150, 37) == ("0", "2")


def test_an_order_that_was_replaced_and_filled_is_not_placed_again_after_the_clearing(server):
    a = Strict(server, "A")
    server.client("B").submit("X", "sell", 3, 100)
    a.ask("D", order("x", 1, 2, 95))
    a.ask("G", "41=x|" + order("y", 1, 2, 100))
    end_the_day(server)
    a.rest()
    assert a.ask("D", "97=Y|" + order("x", 1, 2, 95), 150, 39) == ("I", "2")
    assert a.ask("V", "262=m|263=0|264=0|267=1|269=2|146=1|55=X", 270, 271) == ("100.0", "2")


def test_a_logon_may_say_from_where_to_resend(server):
    a = Strict(server, "A")
    a.leave()  # it has been sent 1 and 2
    server.client("A").submit("X", "buy", 1, 90, id="web")
    assert "too high" in Strict(server, "A", a.number, "|789=99").logon[58]
    a = Strict(server, "A", a.number, "|789=3")
    assert (a.logon[34], a.rest(35, 34, 11, 36)) == ("5", [("8", "3", "web", None), ("4", "4", None, "6")])


def test_what_was_missed_and_never_asked_for_follows_a_later_reset(server):
    a = Strict(server, "A")
    a.leave()
    server.client("A").submit("X", "buy", 1, 90, id="web")
    Strict(server, "A", a.number).leave()
    assert Strict(server, "A", logon="|141=Y").rest(11, 150, 97) == [("web", "0", "Y")]


def test_repeats_do_not_pile_up_for_a_busy_client_that_proves_nothing(server):
    a = Strict(server, "A")
    a.ask("D", order("x", 1, 1, 100))
    server.client("B").submit("X", "sell", 1)
    for repeated in ([("F",)], []):
        restart(server)
        a = Strict(server, "A", logon="|141=Y")
        assert a.rest(150) == repeated
        for _ in range(1000):
            a.send("0")
        a.rest()


def test_labels_in_replaces_and_mass_requests(server):
    a, operator = Strict(server, "A"), Strict(server, "operator.copy")
    server.client("A").submit("X", "buy", 1, 80, id="web")
    a.rest()
    assert a.ask("G", "41=web|" + order("w", 1, 2, 80, "|1=desk"), 150, 1) == ("5", "desk")
    taken = server.http("A", "POST", "orders", json={"id": "w", "series": "X", "side": "buy", "quantity": 1})
    assert taken.json()["error"] == "duplicate_id"
    for label in ("one", "two"):
        a.ask("D", order(label, 1, 1, 70, f"|1={label}"))
    a.send("q", "11=q|530=7|1=one")
    assert a.rest(35, 11) == [("r", "q"), ("8", "one")]
    operator.rest()
    operator.send("AF", "584=m|585=7")
    assert operator.rest(115, 11) == [("A", "w"), ("A", "two")]
    assert operator.ask("AN", "710=p|724=0|1=Typo", 35, 729) == ("AO", "2")


def test_fillers_that_change_nothing_are_taken(server):
    a = Strict(server, "A")
    for id, more in enumerate(("|210=5", "|152=0", "|201=0|202=0")):
        assert a.ask("D", order(id, 1, 5, 60, more), 150, 111) == ("0", None)
    assert a.ask("G", "41=0|" + order("larger", 1, 6, 60, "|210=6"), 150) == ("5",)
    assert a.ask("D", order("call", 1, 5, 60, "|201=1|202=100"), 150) == ("8",)
    a.ask("D", order("off", 1, 1, 90.2))
    assert a.ask("H", "11=off", 39, 40) == ("8", "2")
