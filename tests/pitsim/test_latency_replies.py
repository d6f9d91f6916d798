"""Which FIX reply `pitsim latency` times, and what it sends back. The tests give the times, so no clock is involved."""

import socket

import numpy as np
import pytest

from pitsim._cli.options import LatencyOptions
from pitsim._latency.connections import EXCUSED, NEVER, REFUSED, Log
from pitsim._latency.fix_connection import FixConnection
from pitsim._latency.load import ADD, AMEND, CANCEL, TAKE, Load, make_load
from pitsim._latency.results import judge
from pitsim._latency.settings import read_access, read_settings
from pitsim._latency.sweep import sweep
from pitsim._latency.targets import Run
from tests.mock_gateway import framed, split

MS = 1_000_000  # nanoseconds


class Talk:
    """A session whose load is an order, two amends, a cancel and a take. `#2` in a reply is request 2's ClOrdID."""

    def __init__(self, port):
        load = Load(1)
        for kind, earlier in ((ADD, -1), (AMEND, 0), (AMEND, 1), (CANCEL, 2), (TAKE, -1)):
            load.add(kind, 0, len(load) + 1, -2, earlier)
        given = LatencyOptions(acceptor=f"127.0.0.1:{port}", sender=["A"], symbol="X", price="100")
        self.log, self.number = Log(len(load)), 0
        self.session = FixConnection(read_settings(given).acceptor, 0, read_access(given), load, self.log)
        self.prefix = self.session.prefix.decode()
        self.session.write(b"A", b"")
        self.hear(1, "35=A")
        self.written()

    def send(self, *indexes):
        for index in indexes:
            self.log.sent[index] = 1
            self.session.send(index)
        return self.written()

    def written(self):
        messages, _ = split(bytes(self.session.unwritten).replace(self.prefix.encode(), b"#"))
        self.session.unwritten.clear()
        return messages

    def bytes_of(self, reply, number=None):
        self.number = max(self.number, number := number or self.number + 1)
        type, _, fields = (reply if reply.startswith("35=") else f"35=8|{reply}").partition("|")
        return framed(f"{type}|34={number}|{fields}|".replace("||", "|").replace("#", self.prefix))

    def hear(self, now, reply, number=None):
        self.session.hear(self.bytes_of(reply, number), now)

    def left(self):
        return [order.names[0] for order in self.session.blotter.left()]


@pytest.fixture
def talk():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        talk = Talk(listener.getsockname()[1])
        yield talk
        talk.session.close()


def reach(talk, index):
    """Sends a request, when those before it about the same order have been acknowledged."""
    for earlier in range(index % 4):
        talk.send(earlier)
        talk.hear(2, f"11=#{earlier}|37=O{earlier}|150={5 if earlier else 0}|39=0")
    talk.send(index)


@pytest.mark.parametrize(
    ("index", "replies", "timed"),
    [
        (0, ["11=#0|150=A|39=A", "11=#0|150=0|39=0"], 1),
        (0, ["11=#0|150=0|39=A", "11=#0|150=0|39=0"], 1),
        (0, ["11=#0|39=A", "11=#0|39=0"], 1),
        (0, ["11=#0|150=A|39=A", "11=#0|150=F|39=1", "11=#0|150=0|39=1"], 1),
        (0, ["11=#0|150=I|39=0", "11=#0|20=3|150=0|39=0", "11=#0|20=0|150=0|39=0"], 2),
        (0, ["11=#0|150=0|39=6"], 0),
        (0, ["11=#0|150=0|39=0", "43=Y|11=#0|150=0|39=0", "97=Y|11=#0|150=0|39=0"], 0),
        (0, ["11=other|150=0|39=0", "11=#0|150=0|39=0"], 1),
        (4, ["11=#4|150=A|39=A", "11=#4|20=0|150=2|39=2"], 1),
        (4, ["11=#4|150=4|39=4"], 0),
        (1, ["11=#1|41=#0|150=E|39=E", "11=#0|150=F|39=E", "11=#1|41=#0|150=5|39=1"], 2),
        (1, ["11=#1|41=#0|150=6|39=6", "11=#1|150=F|39=E", "11=#1|41=#0|150=5|39=5"], 2),
        (1, ["11=#0|150=4|39=4", "11=#1|150=0|39=0"], 1),
        (2, ["43=Y|11=#1|150=5|39=0", "11=#2|150=5|39=E"], 1),
        (3, ["11=#3|41=#2|150=6|39=6", "11=#3|150=F|39=6", "11=#2|150=F|39=6", "11=#3|41=#2|150=4|39=4"], 3),
        (3, ["11=#2|150=6|39=6", "11=#2|150=4|39=4"], 1),
        (3, ["37=O2|150=4|39=4"], 0),
    ],
)
def test_the_reply_that_acknowledges(talk, index, replies, timed):
    reach(talk, index)
    for now, reply in enumerate(replies, 10):
        talk.hear(now, reply)
    assert (talk.log.answered[index], talk.log.refused[index]) == (10 + timed, 0)


@pytest.mark.parametrize(
    ("index", "replies", "verdict", "reason", "left"),
    [
        (0, ["11=#0|150=A|39=A", "11=#0|150=8|39=8|103=3"], REFUSED, "OrdRejReason 3", []),
        (0, ["11=#0|150=0|39=0", "11=#0|150=8|39=8|58=Risk"], REFUSED, "'Risk'", []),
        (0, ["35=3|45=2|371=1|373=1"], REFUSED, "SessionRejectReason 1 (tag 1)", []),
        (0, ["35=j|45=2|380=4"], REFUSED, "BusinessRejectReason 4", []),
        (0, ["35=j|379=#0|380=0|58=Throttled"], REFUSED, "'Throttled'", []),
        (1, ["35=9|11=#1|41=#0|39=0|102=2"], REFUSED, "CxlRejReason 2", [0]),
        (1, ["35=9|11=#0|39=0"], REFUSED, "it gave no reason", [0]),
        (3, ["11=#3|150=8|39=8|58=Throttled"], REFUSED, "'Throttled'", [2]),
        (3, ["35=9|11=#3|39=2|102=0"], EXCUSED, "CxlRejReason 0", []),
        (3, ["11=#2|150=4|39=4", "35=9|11=#3|39=8|102=1"], EXCUSED, "CxlRejReason 1", []),
    ],
)
def test_every_kind_of_reject(talk, index, replies, verdict, reason, left):
    reach(talk, index)
    for now, reply in enumerate(replies, 10):
        talk.hear(now, reply)
    assert (talk.log.answered[index], talk.log.refused[index]) == (9 + len(replies), verdict)
    assert (talk.log.first_refusal, talk.left()) == (reason, left)


def test_a_reject_that_names_nothing_is_counted(talk):
    talk.send(0)
    talk.hear(10, "35=j|372=D|380=0|58=Slow down")
    assert (talk.log.answered[0], talk.log.incidents["stray rejects"]) == (NEVER, 1)
    assert talk.log.stray_refusal == "'Slow down'"


def test_only_a_new_execution_is_a_fill(talk):
    talk.send(4)
    for now, reply in enumerate(["150=0|39=0", "20=3|150=2|39=1", "150=G|39=1"], 10):
        talk.hear(now, f"11=#4|{reply}")
    assert talk.session.expects_fills()
    talk.hear(20, "11=#4|150=F|39=2")
    talk.hear(21, "43=Y|11=#4|150=F|39=2")
    assert (talk.log.answered[4], talk.log.filled[4], talk.session.expects_fills()) == (10, 20, False)


def test_a_cancel_names_the_last_accepted_order(talk):
    reach(talk, 2)
    talk.hear(10, "35=9|11=#2|41=#1|39=0")
    talk.hear(11, "43=Y|11=#0|37=O0|150=0|39=0")
    (cancel,) = talk.send(3)
    assert (cancel[35], cancel[41], cancel[37], cancel[38]) == ("F", "#1", "O1", "2")


def test_requests_wait_once_the_gateway_has_refused_an_early_one(talk):
    assert [37 in message for message in talk.send(0, 1)] == [False, False]
    talk.hear(10, "35=3|45=3|371=37|373=1")
    assert (talk.log.refused[1], talk.send(2, 3)) == (EXCUSED, [])
    talk.hear(11, "11=#0|37=O0|150=0|39=0")
    assert [(each[11], each[41], each[37]) for each in talk.written()] == [("#2", "#0", "O0")]
    talk.hear(12, "11=#2|37=O2|150=5|39=0")
    assert [(each[11], each[41], each[37]) for each in talk.written()] == [("#3", "#2", "O2")]


@pytest.mark.parametrize("reply", ["11=#0|150=4|39=4", "11=theirs|41=#0|150=4|39=4", "37=O0|150=C|39=C"])
def test_an_unsolicited_cancel_ends_the_order(talk, reply):
    talk.send(0)
    talk.hear(10, "11=#0|37=O0|150=0|39=0")
    talk.hear(11, reply)
    talk.hear(12, "43=Y|11=#0|37=O0|150=0|39=0")
    assert (talk.left(), talk.log.incidents["unsolicited"], talk.log.answered[0]) == ([], 1, 10)


def test_an_order_is_not_given_up_for_a_cancel_that_lacked_its_order_id(talk):
    talk.send(0)
    (order,) = talk.session.blotter.left()
    talk.session.cancel(order)
    talk.hear(10, "11=#0|37=O0|150=0|39=0")
    talk.hear(11, "35=9|11=#x0.1|39=8|102=1")
    assert not order.is_disowned
    talk.session.cancel(order)
    talk.hear(12, "35=9|11=#x0.2|39=8|102=1")
    assert ([each.get(37) for each in talk.written()], order.is_disowned) == ([None, "O0"], True)


def test_a_reply_is_timed_at_its_last_byte(talk):
    talk.send(0)
    data = talk.bytes_of("11=#0|150=0|39=0")
    for place in range(len(data)):
        talk.session.hear(data[place : place + 1], place + 1)
    assert talk.log.answered[0] == len(data)


def test_a_test_request_is_answered(talk):
    talk.hear(10, "35=1|112=ping")
    assert [(each[35], each[112]) for each in talk.written()] == [("0", "ping")]


def test_an_idle_session_sends_heartbeats(talk, monkeypatch):
    sent = []
    for now in (100, 110, 129):
        monkeypatch.setattr("time.monotonic", lambda now=now: now)
        talk.session.tend()
        sent.append([each[35] for each in talk.written()])
    assert sent == [[], [], ["0"]]


def test_a_gap_is_asked_for_once_and_what_follows_it_is_timed(talk):
    talk.send(0, 4)
    talk.session.hear(talk.bytes_of("11=#0|150=0|39=0").replace(b"39=0", b"39=1"), 9)  # so its CheckSum is wrong
    talk.hear(10, "11=#4|150=0|39=0")
    talk.hear(11, "11=#4|150=F|39=2")
    talk.hear(12, "43=Y|11=#0|150=0|39=0", number=2)
    talk.hear(13, "35=4|123=Y|36=9")
    talk.hear(14, "35=0", number=9)
    assert [(each[35], each[7], each[16]) for each in talk.written()] == [("2", "2", "2")]
    assert (talk.log.answered[0], talk.log.answered[4], talk.log.incidents["garbled"]) == (12, 10, 1)


def test_a_resend_request_gets_the_unanswered_requests_and_gap_fills(talk):
    _, take = talk.send(0, 4)
    talk.hear(10, "11=#0|150=0|39=0")
    talk.hear(11, "35=1|112=ping")
    talk.written()
    talk.hear(12, "35=2|7=1|16=0")
    again = talk.written()
    assert [(each[35], each[34], each[43], each.get(36)) for each in again] == [
        ("4", "1", "Y", "3"),
        ("D", "3", "Y", None),
        ("4", "4", "Y", "5"),
    ]
    assert (again[1][11], again[1][122], talk.send(1)[0][34]) == ("#4", take[52], "5")


def test_a_logout_is_confirmed_and_its_reason_kept(talk):
    with pytest.raises(ConnectionError, match="it logged out: 'End of day'"):
        talk.hear(10, "35=5|58=End of day")
    assert [each[35] for each in talk.written()] == ["5"]


def made_up(outcome):
    """Measures a made-up target. `outcome(rate, turn, kind)` is a message's lateness, service time and refusal."""

    def measure(settings):
        load = make_load(settings)
        log = Log(len(load))
        for turn, due in enumerate((load.due + 10**9).tolist()):
            index = load.opening + turn
            late, service, refusal = outcome(settings.rate, turn, load.kind[index])
            log.sent[index] = due + late
            log.answered[index] = log.filled[index] = due + late + service
            if refusal:
                log.refuse(index, due + late + service, "'No'", refusal == EXCUSED)
        return judge(settings, load, Run(log, 10**9))

    return measure


SETTINGS = read_settings(LatencyOptions(target="fix", rate="1000", duration="1s", warmup="0"))


def test_quick_rejects_do_not_flatter_the_figures():
    step, _ = made_up(lambda rate, turn, kind: (0, MS, REFUSED) if turn % 4 else (0, 20 * MS, 0))(SETTINGS)
    assert (step.refused, step.acknowledgement.count, step.reject.count) == (750, 250, 750)
    assert [step.acknowledgement.p50_us, step.reject.p50_us] == pytest.approx([20_000, 1000], rel=0.001)
    assert "750 of 1,000 messages were refused, so the target did not keep up" in step.warnings[0]


def test_the_figures_by_type():
    step, _ = made_up(lambda rate, turn, kind: (0, (kind + 1) * MS, 0))(SETTINGS)
    medians = {name: kind.acknowledgement.p50_us for name, kind in step.by_kind.items()}
    assert medians == pytest.approx({"add": 1000, "cancel": 2000, "take": 4000}, rel=0.001)
    counts = np.bincount(make_load(SETTINGS).kind[200:])
    assert [kind.acknowledgement.count for kind in step.by_kind.values()] == [counts[ADD], counts[CANCEL], counts[TAKE]]


@pytest.mark.parametrize(
    ("late", "service", "blamed"),
    [
        (lambda turn: 5 * MS * (turn % 200 == 0), MS, "p99.9"),
        (lambda turn: MS // 2, MS // 10, "p50, p90, p99, p99.9"),
        (lambda turn: 5 * MS * (turn % 200 == 0), 100 * MS, None),
    ],
)
def test_a_headline_that_the_generator_made(late, service, blamed):
    step, _ = made_up(lambda rate, turn, kind: (late(turn), service, 0))(SETTINGS)
    found = [text.partition(", so")[0] for text in step.warnings if "generator" in text]
    assert found == [f"the generator's own lateness is half or more of {blamed}"] * bool(blamed)


@pytest.mark.parametrize(
    ("beyond", "words"),
    [
        (lambda turn, kind: (0, MS, REFUSED * (turn % 10 == 0)), "messages were refused ('No')"),
        (lambda turn, kind: (0, MS, REFUSED), "refused every message"),
        (lambda turn, kind: (0, 50 * MS if kind == TAKE else MS, 0), "the median of takes was over 10 times"),
    ],
)
def test_what_is_not_keeping_up(beyond, words):
    result, _ = sweep(SETTINGS, made_up(lambda rate, turn, kind: beyond(turn, kind) if rate > 2500 else (0, MS, 0)))
    assert (result.knee, words in result.verdict) == (2378, True), result.verdict  # 2,000 times the fourth root of 2


def test_a_cancel_that_comes_too_late_is_keeping_up():
    def outcome(rate, turn, kind):
        return 0, MS if rate < 2500 else 50 * MS, EXCUSED * (kind == CANCEL and turn % 10 == 0)

    assert sweep(SETTINGS, made_up(outcome))[0].knee == 2378


def test_lateness_that_is_small_beside_the_target_s_time_does_not_end_a_sweep():
    assert sweep(SETTINGS, made_up(lambda rate, *_: (2 * MS, 20 * MS, REFUSED * (rate > 2500))))[0].knee == 2378


def test_a_sweep_that_starts_beyond_the_knee_says_so():
    with pytest.raises(ConnectionError, match="first rate, 1,000 a second, latency grew all through the run"):
        sweep(SETTINGS, made_up(lambda rate, turn, kind: (0, (turn + 1) * MS // 4, 0)))  # it takes 800 a second


def test_a_sweep_that_is_shut_out_keeps_what_it_found():
    def measure(settings):
        if settings.rate > 2000:
            raise ConnectionError("it logged out")
        return made_up(lambda *_: (0, MS, 0))(settings)

    result, _ = sweep(SETTINGS, measure)
    assert (result.knee, "4,000 could not be tried, so the knee may be higher" in result.verdict) == (2000, True)
