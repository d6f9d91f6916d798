"""Reports against the specification's order-state matrices, and the tags of an order."""

import random
from unittest.mock import patch

import pytest

from fuzz.live import Live, message
from gateway.fix import wire
from gateway.fix.order_tags import HARMLESS
from gateway.live.closing import DayCloser
from gateway.output.tables import Tables
from tests.gateway.fix.conftest import VERSIONS, Strict, order, restart
from tests.gateway.fix.specification import whole_dictionary

TINY = "0." + "0" * 24 + "1"
STATE = (150, 39, 38, 14, 151)


class Desk:
    """Sessions with an exchange in this process. The market is that of the fuzzers."""

    def __init__(self, folder):
        folder.mkdir(exist_ok=True)
        self.live, self.numbers = Live(folder), {"A": 0, "B": 0}
        for account in "AB":
            self.ask(account, f"A|98=0|108=0|141=Y|554={account}")

    def ask(self, account, text):
        self.numbers[account] += 1
        reader = wire.Reader(1 << 20)
        reader.feed(self.live.send(account, message(account, self.numbers[account], text)))
        return [{tag: value.decode() for tag, value in each.fields.items()} for each in iter(reader.next, None)]


def test_a_refusal_under_an_open_order_s_id_shows_that_order(server):
    """Matrices F.1.a and F.1.b."""
    a = Strict(server, "A")
    a.ask("D", order("x", 1, 10, 99))
    server.client("B").submit("X", "sell", 1)
    a.take()
    for other in (order("x", 1, 20, 98), order("x", 2, 20, 98, "|59=2"), "97=Y|" + order("x", 2, 10, 99)):
        assert a.ask("D", other, *STATE, 37, 103) == ("8", "1", "10", "1", "9", "1", "6")
    assert a.ask("D", "97=Y|" + order("x", 1, 10, 99), *STATE, 17) == ("I", "1", "10", "1", "9", "0")
    assert a.ask("D", "97=Y|" + order("y", 1, 15, 90), *STATE) == ("0", "0", "15", "0", "15")
    assert a.ask("F", "11=y|41=x", 35, 39, 102) == ("9", "1", "6")


@pytest.mark.parametrize("quantity", [7, 6])
def test_a_replace_down_to_what_has_filled_fills_the_order(server, quantity):
    """Matrices C.3.b and C.3.c."""
    a = Strict(server, "A")
    a.ask("D", order("x", 1, 10, 99))
    server.client("B").submit("X", "sell", 7)
    a.take()
    assert a.ask("G", "41=x|" + order("y", 1, quantity, 99), *STATE, 11, 41) == ("5", "2", "7", "7", "0", "y", "x")
    restart(server)
    a = Strict(server, "A", a.number)
    assert a.ask("H", "11=y", *STATE) == ("I", "2", "7", "7", "0")
    assert a.ask("F", "11=z|41=x", 35, 39, 102, 41) == ("9", "2", "0", "y")


def test_a_replace_is_confirmed_before_what_it_brings_about(server):
    a = Strict(server, "A")
    server.client("B").submit("X", "sell", 1, 100)
    a.ask("D", order("own", 2, 1, 101))
    a.ask("D", order("x", 1, 3, 99))
    a.send("G", "41=x|" + order("y", 1, 4, 101))
    assert a.rest(11, 41, *STATE) == [
        ("y", "x", "5", "0", "4", "0", "4"),
        ("y", None, "F", "1", "4", "1", "3"),
        ("y", None, "4", "4", "4", "1", "0"),
    ]


def test_a_reduce_only_order_s_quantities_add_up(server):
    a, b = Strict(server, "A"), server.client("B")
    b.submit("X", "sell", 5, 100)
    a.send("D", order("open", 1, 5, 100))
    a.rest()
    assert a.ask("D", order("exit", 2, 9, 105, "|18=E"), *STATE, 18) == ("0", "0", "5", "0", "5", "E")
    b.submit("X", "buy", 2, 99)
    a.send("D", order("part", 2, 2, 99))
    assert a.rest(11, *STATE, 378)[-1] == ("exit", "D", "0", "3", "0", "3", "5")
    b.submit("X", "buy", 3, 105)
    assert a.rest(*STATE) == [("F", "2", "3", "3", "0")]
    assert a.ask("H", "11=exit", *STATE) == ("I", "2", "3", "3", "0")


def test_a_cancel_s_id_names_its_order(server):
    a = Strict(server, "A")
    a.ask("D", order("x", 1, 1, 99))
    a.ask("G", "41=x|" + order("y", 1, 2, 99))
    a.ask("F", "11=z|41=y")
    restart(server)
    a = Strict(server, "A", a.number)
    assert [a.ask("H", f"11={id}", 11, 39) for id in "xyz"] == [("y", "4"), ("y", "4"), ("z", "4")]
    assert a.ask("F", "97=Y|11=z|41=y", 35, 150, 39, 11, 41) == ("8", "I", "4", "z", "y")


def test_the_wrong_series_side_or_number_is_refused(server):
    a = Strict(server, "A")
    a.ask("D", order("x", 1, 1, 99))
    a.ask("D", order("other", 1, 1, 99))
    for wrong in ("55=Z|54=1", "55=X|54=2", "37=2"):
        assert a.ask("F", f"11=c|41=x|{wrong}", 35, 434) == ("9", "1")
        assert a.ask("G", f"11=c|41=x|38=2|{wrong}", 35, 434) == ("9", "2")
        assert a.ask("H", f"11=x|{wrong}", 150, 37, 103) == ("I", "NONE", "5")
    assert a.ask("F", "11=c|41=x|1=B", 35) == ("9",)
    assert a.ask("F", "11=c|41=x|37=1|55=X|54=1|1=A", 150, 38) == ("4", "1")


def test_ids_may_start_again_each_day(server):
    a = Strict(server, "A")
    for id in "1234":
        a.send("D", order(id, 1, 7, 99))
    a.rest()
    server.client("operator").set_clock("2024-04-02 10:00")
    a.rest()
    possible_duplicate = "43=Y|122=20240402-00:00:00|"
    assert a.ask("D", possible_duplicate + order(1, 1, 7, 99), 150, 37) == ("0", "5")
    assert a.ask("D", "97=Y|" + order(2, 1, 3, 99), 150, 37) == ("0", "6")
    assert a.ask("D", "97=Y|" + order(3, 2, 7, 101), 150, 37) == ("0", "7")
    assert a.ask("D", "97=Y|" + order(4, 1, 7, 99), 150, 37) == ("I", "4")  # it may be yesterday's, so is not doubled
    assert a.ask("D", possible_duplicate + order(1, 1, 7, 99), 150, 37) == ("I", "5")


def test_every_report_echoes_the_order_s_terms(server):
    a, shown = Strict(server, "A"), (1, 54, 18, 111, 126, 432, 99, 15)
    orders = {
        "a": ("54=5|40=2|1=desk|18=6|111=2|59=6|432=20240405", ("desk", "5", "6", "2", None, "20240405", None, None)),
        "b": ("54=2|40=2|1=desk", ("desk", "2", *[None] * 6)),
        "c": ("54=2|40=2|126=20240405-11:00:00|15=USD", ("A", "2", None, None, "20240405-11:00:00", None, None, "USD")),
        "d": ("54=2|40=2|1=other", ("other", "2", *[None] * 6)),
        "e": ("54=1|40=4|99=120|1=other", ("other", "1", None, None, None, None, "120.0", None)),
    }
    for id, (fields, echo) in orders.items():
        assert a.ask("D", f"11={id}|55=X|38=4|44=101|{fields}", *shown) == echo
    server.client("A").submit("X", "sell", 4, 101, id="web", display=3, expire_time="2024-04-05 12:00")
    orders["web"] = "", ("A", "2", None, "3", "20240405-12:00:00.000", None, None, None)
    a.rest()
    restart(server)
    a = Strict(server, "A", a.number)
    server.client("B").submit("X", "buy", 20, 101)
    a.send("F", "11=e|41=e")
    assert {(id, tuple(echo)) for id, *echo in a.rest(11, *shown)} == {(id, echo) for id, (_, echo) in orders.items()}


def test_labels_and_terms_outlive_the_forgetting_of_finished_orders(tmp_path):
    desk = Desk(tmp_path)
    for id, more in enumerate(("|1=p", "|1=p", "|1=p|15=USD", "", "|1=q|15=USD")):
        desk.ask("B", "D|" + order(id, 1, 1, 95, more))
    for id in (0, 4):
        desk.ask("B", f"F|11=c{id}|41={id}")
    orders = desk.live.application.orders
    assert [len(runs) for runs in orders.notes.labels.values()] == [3]
    (closer := DayCloser(desk.live.exchange, "test")).close(desk.live.exchange.venue.day)
    closer.finish()
    assert (sorted(orders.notes.terms), orders.notes.labels, orders.ids.cancels.orders) == ([2, 3], {}, {})
    desk.ask("B", "D|" + order(5, 1, 1, 95, "|1=q"))
    for _ in range(2):
        found = [(each[1], each.get(15)) for each in desk.ask("B", "AF|584=m|585=7")]
        assert found == [("p", None), ("p", "USD"), ("B", None), ("q", None)]
        desk.live.exchange.close()
        desk = Desk(tmp_path)
    desk.live.exchange.close()


def test_a_tag_that_would_change_an_order_is_honoured_or_refused(server):
    a, b = Strict(server, "A"), server.client("B")
    a.ask("D", order("x", 1, 5, 90))
    for more in (
        *("110=2", "110=2|59=3", "211=1", "388=0|389=1", "168=20240401-12:00:00", "152=500", "516=10", "15=EUR"),
        *("120=EUR", "555=1|600=Y", "1100=4|1102=101", "99=101", "111=2|210=3", "1084=3", "78=1|79=B|80=5", "167=OPT"),
        *("202=100", "386=1|336=1", "847=1", "1629=5", "231=7", "423=1", "63=2", "18=G", "1=B", "1090=1", "2964=2"),
        "59=6|126=20240402-11:00:00|432=20240403",
    ):
        assert a.ask("D", order("y", 1, 5, 90, f"|{more}"), 150, 103) == ("8", "15" if more == "1=B" else "11"), more
        assert a.ask("G", "41=x|" + order("y", 1, 6, 90, f"|{more}"), 35) == ("9",), more
    assert a.ask("D", order("y", 1, 5, None, "|44=90"), 150, 103) == ("8", "11")
    a.ask("D", order("w", 1, 5, 89, "|1=floor"))
    assert a.ask("G", "41=w|" + order("y", 1, 6, 89, "|1=desk"), 58) == ("unsupported: a replace cannot change tag 1",)
    neutral = "110=1|211=0.0|168=20240401-09:00:00|15=USD|167=FUT|231=10|99=0|63=0|78=0|77=O|207=P|48=X|22=8|461=FXXXXX"
    assert a.ask("G", "41=x|" + order("y", 1, 6, 90, f"|{neutral}"), 150) == ("5",)
    assert a.ask("D", order("z", 1, 5, 90, f"|{neutral}"), 150) == ("0",)
    for price, tag in enumerate((210, 1138), 91):
        a.ask("D", order(tag, 1, 9, price, f"|{tag}=2"))
        assert b.depth("X").bids[0] == (price, 2)
    b.submit("X", "sell", 4, 100)
    a.send("D", order("all", 1, 5, 100, "|59=3|110=5"))
    assert a.rest(150, 14, 59, 110) == [("0", "0", "3", "5"), ("4", "0", "3", "5")]


@pytest.mark.parametrize("version", VERSIONS)
def test_no_tag_of_the_specification_is_passed_over_unless_it_is_listed_as_harmless(tmp_path, version):
    desk, layouts = Desk(tmp_path), whole_dictionary(version).layouts
    desk.ask("B", "D|" + order("x", 1, 5, 95))
    # Account is a label. Two name the order of a replace, three describe a series that has no dates, and one an id.
    without_effect = HARMLESS | {1, 37, 41, 200, 205, 541, 48}
    for type, request in ((b"D", order("y", 1, 5, 95)), (b"G", "41=x|" + order("y", 1, 5, 95))):
        for tag in layouts[type].optional.keys() - without_effect - {11, 38, 40, 44, 54, 55, 111, 210, 1138}:
            [answer] = desk.ask("B", f"{type.decode()}|{request}|{tag}=7")
            assert answer[35] in "39" or answer[150] == "8", tag
    desk.live.exchange.close()


@pytest.mark.parametrize("seed", range(4))
def test_the_short_path_and_the_general_one_agree(tmp_path, seed):
    chance, short, general = random.Random(seed), Desk(tmp_path / "short"), Desk(tmp_path / "general")

    def pick(usual, *odd):
        return chance.choice(usual if chance.random() < 0.9 else odd)

    for _ in range(600):
        account, id = chance.choice("ABB"), pick(range(150), "é", "x" * 300, " a", "an id of some length", "a\x7f")
        fields = [
            f"11={id}",
            f"55={pick('X', 'Y', 'Z', 'x')}",
            f"54={pick('12', '5', '8')}",
            f"38={pick(range(1, 6), '0', '-1', '1.5', '2.0', '007', '9' * 12, '9' * 30, '.')}",
            f"40={pick('2', '1', '4')}",
            f"44={pick(range(97, 104), '99.5', '100.00', '-5', '0', '150', '100.', '.5', '1' * 25, TINY)}",
            *(f"59={pick('0134', '6', '2')}" for _ in range(chance.randrange(2))),
            *(f"1={pick(['desk', 'fund'], 'A', 'B', 'x' * 300)}" for _ in range(chance.randrange(2))),
            *chance.sample(["21=1", "58=note", "60=20240401-10:00:00", "9999=x", "453=1|448=p"], chance.randrange(3)),
        ]
        chance.shuffle(fields)
        text = "|".join(["D", *chance.choice([[], ["50=trader"]]), *fields])
        if chance.random() < 0.25:
            text = chance.choice([f"F|11=c{id}|41={id}", f"G|11={chance.randrange(150)}|41={id}|38=4", "q|11=q|530=7"])
        # QtyType changes nothing, but only the general path knows that.
        assert short.ask(account, text) == general.ask(account, text + "|854=1" * text.startswith("D")), text
    for table in ("orders", "trades", "rejections"):
        first, second = (Tables(each.live.exchange.venue).read(table) for each in (short, general))
        assert first == second and first
    for desk in (short, general):
        desk.live.exchange.close()


def test_the_usual_harmless_tags_keep_an_order_on_the_short_path(tmp_path):
    desk = Desk(tmp_path)
    text = "D|50=trader|57=desk|" + order("x", 1, 1, 95, "|1=fund|21=1|58=note|60=20240401-10:00:00|528=A|9999=x")
    with patch("gateway.fix.terms.new_order", side_effect=AssertionError):
        assert desk.ask("B", text)[0][150] == "0"
    desk.live.exchange.close()
