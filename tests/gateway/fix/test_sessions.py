"""Logons, versions, drop copies, and what follows a reset of sequence numbers."""

import socket

import pytest

from gateway.fix import wire
from tests.gateway.fix.conftest import V42, V44, V50, VERSIONS, Strict, order, restart
from tests.live import Fix, Server, fix_message


def answer_to(server, message):
    with socket.create_connection(("127.0.0.1", server.fix_port), 20) as line:
        line.sendall(message)
        reader = wire.Reader(1 << 16)
        reader.feed(b"".join(iter(lambda: line.recv(999), b"")))
    return [{tag: value.decode() for tag, value in each.fields.items()} for each in iter(reader.next, None)]


def test_a_refused_logon_says_why_and_moves_no_number(tmp_path):
    with Server(tmp_path, "--speed", 0, "--comp-id", "VENUE") as server:
        a, terms = Strict(server, "A", target="VENUE"), f"98=0|108=30|141=Y|554={server.tokens['A']}"

        def logon(sender="A", fields=terms, version=V44, target="VENUE"):
            return fix_message(sender, 1, "A", fields, version, target)

        late = wire.frame(f"35=A|34=1|49=A|52=20200101-00:00:00|56=VENUE|{terms}|".replace("|", "\x01").encode())
        for message, reason in [
            (logon(target="PITSIM"), "TargetCompID (56) must be VENUE"),
            (logon(version="FIX.4.3"), "BeginString (8) must be one of FIX.4.2, FIX.4.4, FIXT.1.1"),
            (logon(version=V50), "Required tag missing: tag 1137"),
            (logon(fields=f"{terms}|1137=7", version=V50), "DefaultApplVerID (1137) must be 9"),
            (logon(fields=terms.replace("108=30|", "")), "Required tag missing: tag 108"),
            (late, "SendingTime (52) must be within 120 s"),
        ]:
            [logout] = answer_to(server, message)
            assert (logout[35], logout[56], logout[58][: len(reason)]) == ("5", "A", reason)
            assert message.startswith(f"8={logout[8]}\x01".encode())
        strangers = [logon(name, "98=0|108=30|554=guess") for name in ("A", "B", "nobody", "A.copy", "operator.copy")]
        assert len({answer_to(server, each)[0][58] for each in (*strangers, logon("B"), logon("B.copy"))}) == 1
        in_mid_session = fix_message("B", 7, "A", "98=0|108=30|554=stale", V44, "VENUE")
        assert [answer_to(server, each) for each in (fix_message("A", 1, "0"), logon(), in_mid_session)] == [[]] * 3
        assert (a.logon[49], a.ask("1", "112=t", 35, 34)) == ("VENUE", ("0", "2"))


def test_fix_42_has_its_own_reports(server):
    a, b, seen = Strict(server, "A", version=V42), server.client("B"), (20, 150, 39, 32, 14)
    assert a.ask("D", order("x", 1, 5, 99), *seen) == ("0", "0", "0", "0", "0")
    assert a.ask("G", "41=x|" + order("y", 1, 6, 99), *seen) == ("0", "5", "5", "0", "0")
    b.submit("X", "sell", 2)
    assert a.take(*seen) == ("0", "1", "1", "2", "2")
    assert a.ask("G", "41=y|" + order("z", 1, 7, 99), *seen) == ("0", "5", "1", "0", "2")
    assert a.ask("H", "11=z|55=X|54=1", *seen, 17) == ("3", "1", "1", None, "2", "0")
    assert a.ask("G", "41=z|" + order("w", 1, 7, 99.2), 35, 102) == ("9", "2")
    b.submit("X", "sell", 5)
    assert a.take(*seen) == ("0", "2", "2", "5", "7")
    assert a.ask("D", order("q", 1, 1.5, 99), 150, 103, 58) == ("8", "0", "bad_quantity")
    assert a.ask("D", order("q", "G", 1, 99), 150, 54) == ("8", "7")
    assert a.ask("D", order("q", 1, 1, 99, "|38=2"), 35, 371, 373) == ("3", "38", None)
    assert a.ask("c", "320=all|321=3", 35, 323, 393, 55) == ("d", "4", "1", "X")
    assert a.ask("c", "320=one|321=0|55=Z", 323, 393) == ("6", "0")


def test_fixt_names_the_version_of_its_application(server):
    a = Strict(server, "A", version=V50)
    assert a.logon[1137] == "9"
    assert a.ask("D", "1128=9|" + order("x", 1, 5, 99, "|1138=2"), 150, 1138) == ("0", "2")
    assert a.ask("D", "1128=6|" + order("y", 1, 5, 99), 35, 371) == ("3", "1128")
    assert a.ask("V", "262=m|263=0|264=0|267=1|269=0|146=1|55=X", 35, 271) == ("W", "2")
    assert a.ask("q", "11=all|530=7", 35, 533) == ("r", "1")


@pytest.mark.parametrize("resets", [False, True])
@pytest.mark.parametrize(("before", "after"), [(V42, V50), (V50, V42), (V42, V44)])
def test_a_session_may_come_back_in_another_version(server, before, after, resets):
    a = Fix(server, "A", version=before)
    a.ask("q", "11=none|530=7")
    a.ask("D", order("x", 1, 5, 99))
    server.client("B").submit("X", "sell", 2)
    a.take()
    restart(server)
    server.client("B").submit("X", "sell", 3)
    a = Strict(server, "A", *((1, "|141=Y") if resets else (a.number,)), version=after)
    if not resets:
        a.send("2", "7=2|16=0")
    fills = [each[1:] for each in a.rest(35, 150, 32, 527) if each[0] == "8" and each[1] != "0"]
    assert fills == ([("1", "2", None), ("2", "3", None)] if after == V42 else [("F", "2", "1"), ("F", "3", "2")])


@pytest.mark.parametrize("ending", ["the line drops", "a logout", "the server dies", "an unread reset"])
def test_what_a_client_never_read_follows_a_reset(server, ending):
    a, b = Strict(server, "A"), server.client("B")
    a.ask("D", order("x", 1, 5, 99))
    a.ask("D", order("day", 1, 1, 90))
    a.ask("D", order("quiet", 1, 1, 80, "|59=1"))
    b.submit("X", "sell", 2)
    a.send("F", "11=c|41=x")
    while len(server.client("A").open_orders()) > 2:
        pass
    server.client("operator").set_clock("2024-04-01 19:00")
    if ending == "a logout":
        a.leave()
    elif ending != "the line drops":
        restart(server)
    a.socket.close()
    if ending == "an unread reset":
        Fix(server, "A", logon="|141=Y")
        restart(server)
    while (a := Strict(server, "A", logon="|141=Y")).logon[35] != "A":
        pass  # the server has yet to see the line drop
    assert a.rest(97, 11, 150, 14) == [("Y", "x", "F", "2"), ("Y", "c", "4", "2"), ("Y", "day", "C", "0")]
    a.leave()
    assert Strict(server, "A", logon="|141=Y").rest(11) == []


@pytest.mark.parametrize("proof", ["an answer to a test request", "LastMsgSeqNumProcessed"])
def test_what_a_client_has_proved_it_has_is_not_repeated(server, proof):
    a = Strict(server, "A")
    a.number = 1
    a.ask("A", f"98=0|108={30 if proof.startswith('Last') else 2}|141=Y")
    a.ask("D", order("x", 1, 5, 99))
    server.client("B").submit("X", "sell", 2)
    fill = a.next()
    if proof == "LastMsgSeqNumProcessed":
        a.send("0", f"369={fill[34]}")
    else:
        while (message := a.next())[35] != "1" or message[112] == "TEST":
            a.send("0")
        a.send("0", f"112={message[112]}")
    a.rest()
    server.client("B").submit("X", "sell", 1)
    restart(server)
    assert Strict(server, "A", logon="|141=Y").rest(32, 14) == [("1", "3")]


def test_a_reset_that_is_refused_loses_nothing(server):
    a = Strict(server, "A")
    a.ask("D", order("x", 1, 5, 99))
    a.leave()
    server.client("B").submit("X", "sell", 2)
    assert Fix(server, "A", 0, "|141=Y").logon[35] == "5"
    assert Strict(server, "A", logon="|141=Y").rest(32) == [("2",)]


@pytest.mark.parametrize("version", VERSIONS)
def test_a_drop_copy_hears_all_and_cannot_trade(server, version):
    a, copy = Strict(server, "A"), Strict(server, "A.copy", logon="|8013=Y", version=version)
    everyone = Strict(server, "operator.copy", version=version)
    a.send("D", order("x", 1, 5, 99, "|1=desk"))
    a.send("D", order("odd", 1, 5, 99, "|110=2"))
    told = a.rest(17, 11, 39, 1)
    server.client("B").submit("X", "sell", 2, id="b")
    told += a.rest(17, 11, 39, 1)
    assert (copy.rest(17, 11, 39, 1), len(told)) == (told, 3)
    assert everyone.rest(115, 11) == [("A", "x"), ("A", "odd"), ("B", "b"), ("A", "x"), ("B", "b")]
    for line in (copy, everyone):
        for type, fields in (
            ("D", order("y", 1, 1, 99)),
            ("F", "11=y|41=x"),
            ("G", "11=y|41=x|38=9"),
            ("q", "11=y|530=7"),
        ):
            assert line.ask(type, fields, 35, 380) == ("j", "0" if version == V42 else "6")
        assert line.ask("H", "11=x", 39, 151) == ("1", "3")
    copy.leave()
    restart(server)
    server.client("B").submit("X", "sell", 3)
    copy = Strict(server, "A.copy", copy.number, version=version)
    assert copy.ask("2", f"7={int(copy.logon[34]) - 1}|16=0", 43, 39, 1) == ("Y", "2", "desk")
    assert len(Strict(server, "operator.copy", logon="|141=Y", version=version).rest(150)) >= 5 + 3
    server.http("operator", "POST", "operator/tokens", json={"account": "A"})
    assert [copy.take(35), copy.take(35), copy.next()] == [("4",), ("5",), None]
