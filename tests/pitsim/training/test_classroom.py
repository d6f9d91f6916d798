"""A class on a real server: joining, who may do what, what is hidden, rounds and restarts."""

import csv
import io
import json
import shutil
from decimal import Decimal

import pytest

import pitsim
from pitsim._training.routes import INSTRUCTOR_ROUTES
from tests.floor import QUIET, ServedClass, case_file
from tests.helpers import ROOT, command_line

SECRETS = """
[[values]]
series = "X"
volatility = 0.7351

[[news]]
time = 2024-04-02T17:00:00
headline = "Unheard of"
move = 4.8127

[[bots]]
kind = "informed"
"""
CHANNELS = ["round", "news", "bars", "account", "desk", "queue", "market:X"]


@pytest.fixture
def floor(tmp_path):
    with ServedClass(tmp_path, case_file(tmp_path)) as floor:
        yield floor
        assert "Traceback" not in floor.log.read_text()


def test_joining(floor):
    floor.join("Trainee Й")
    for name, code, status, words in (
        ("B", "WRONG", 403, "not the join code"),
        ("B", "код", 403, "not the join code"),
        (" trainee  и\u0306 ", floor.code, 409, "is taken"),
        ("Operator", floor.code, 409, "is taken"),
        ("instructor", floor.code, 409, "is taken"),
        ("Тrаinее Й", floor.code, 409, "is taken"),  # with Cyrillic letters that look the same
        ("\u3164", floor.code, 400, "1 to 24"),
        ("(dealer)", floor.code, 400, "bracket"),
        ("", floor.code, 400, "1 to 24"),
        ("x" * 25, floor.code, 400, "1 to 24"),
        ("a\x1b[2Jb", floor.code, 400, "printable"),
    ):
        answer = floor.ask(None, "/class/join", {"name": name, "code": code})
        assert (answer.status_code, words in answer.json()["detail"]) == (status, True), name
    assert floor.ask(None, "/class/join", {"name": "B", "code": f" {floor.code.lower()} "}).status_code == 201
    guesses = [floor.ask(None, "/class/join", {"name": "C", "code": "AAAAAA"}).status_code for _ in range(41)]
    assert (429 in guesses, floor.ask("Trainee Й", "/api/v1/funds").status_code) == (True, 200)


def test_a_trainee_reaches_no_function_of_the_instructor(floor):
    floor.join("A")
    floor.join("B")
    asked = [(route.path, {} if "POST" in route.methods else None) for route in INSTRUCTOR_ROUTES.routes]
    asked += [("/api/v1/operator/accounts", None), ("/api/v1/operator/tokens", {"account": "B"})]
    asked += [
        ("/api/v1/operator/clock", {"speed": 9}),
        ("/api/v1/operator/commands", {"action": "halt", "series": "X"}),
    ]
    asked += [("/class/debrief?name=B", None)]
    found = {(floor.ask("A", *each).status_code, floor.ask(None, *each).status_code) for each in asked}
    assert (found, len(asked)) == ({(403, 401)}, 12)
    assert "code" not in floor.ask("A", "/class/leaderboard").json()


def test_nothing_hidden_reaches_a_trainee(tmp_path):
    with ServedClass(tmp_path, case_file(tmp_path, QUIET + SECRETS), "--seed", 918273) as floor:
        floor.join("A").positions()
        stream = floor.stream()
        stream.send(json.dumps({"token": floor.tokens["A"], "channels": CHANNELS}))
        seen = stream.recv(10)
        console = floor.instruct("console").text
        for action in ("start", "skip", "end"):
            floor.instruct("control", action=action)
            for path in ("brief", "bars", "statements", "leaderboard", "debrief"):
                seen += floor.ask("A", f"/class/{path}").text
        while '"ended"' not in (frame := stream.recv(10)):
            seen += frame
        assert ("Why?" in seen, floor.ask(None, "/pages/..%2Fcase.py").status_code) == (True, 404)
    assert [secret in console for secret in ("918273", "Unheard of", "4.8127")] == [True] * 3
    assert [
        secret for secret in ("918273", "Unheard of", "4.8127", "0.7351", "informed", '"value"') if secret in seen
    ] == []


def test_rounds_are_ranked_exported_and_survive_a_kill(floor):
    a, b = floor.join("=1+1"), floor.join("Б")
    with pytest.raises(pitsim.ServerError, match="not started"):
        a.submit("X", "buy", 1, 100)
    floor.instruct("control", action="start")
    a.submit("X", "buy", 2, 100)
    b.submit("X", "sell", 1)
    floor.instruct("news", headline="<b>Up</b>")
    floor.kill()
    floor.start()
    console = floor.instruct("console").json()
    assert (console["round"]["state"], console["code"], console["headlines"][0]["text"]) == (
        "paused",
        floor.code,
        "<b>Up</b>",
    )
    assert ([order.remaining for order in a.open_orders()], b.positions()) == ([1], {"X": -1})
    floor.instruct("control", action="start")
    b.submit("X", "sell", 1, 104)  # so the middle is 102
    for case in ("delivery", "quiet"):  # the first never starts, and leaves no trace
        floor.instruct("round", case=case)
    assert (a.positions(), a.funds()["USD"].cash) == ({}, 1100)
    floor.join("C")
    for action in ("start", "end"):
        floor.instruct("control", action=action)
    floor.kill()
    floor.start()
    rows = csv.DictReader(io.StringIO(floor.instruct("results.csv").content.decode("utf-8-sig")))
    assert [[row[key] for key in ("place", "name", "round", "rank", "score")] for row in rows] == [
        *(["1", "'=1+1", "1", "1", "19.00"], ["1", "'=1+1", "2", "2", "0.00"]),
        *(["2", "Б", "1", "2", "-21.00"], ["2", "Б", "2", "2", "0.00"]),
        *(["3", "C", "1", "3", ""], ["3", "C", "2", "2", "0.00"]),
    ]
    debrief = floor.ask("Б", "/class/debrief?round=1").json()
    assert ([trade[3:] for trade in debrief["own"]["trades"]], debrief["place"]) == ([["sell", 1, "100", "taker"]], 2)
    assert command_line("export", floor.data / "round-1", "--out", floor.data / "out").stdout.startswith(
        "3 orders and 1 trades"
    )


def test_the_same_command_takes_up_a_round_that_the_console_chose_and_another_begins_one(floor):
    floor.instruct("round", case="hedging")
    floor.instruct("control", action="start")
    for arguments, expected in ((floor.arguments, (1, "hedging", "paused")), (["rolling"], (2, "rolling", "waiting"))):
        floor.kill()
        floor.arguments = arguments
        floor.start()
        found = floor.instruct("console").json()["round"]
        assert (found["number"], found["case"], found["state"]) == expected


def test_a_second_name_is_shown_up_removed_and_kept_out(floor):
    a, b = floor.join("A"), floor.join("B")
    floor.instruct("control", action="start")
    b.submit("X", "buy", 5, 100)
    a.submit("X", "sell", 2)
    assert floor.instruct("console").json()["trainees"][0]["partner"] == {"name": "B", "percent": 100}
    floor.instruct("roll", remove="B")
    assert (floor.ask("B", "/api/v1/funds").status_code, a.depth("X").bids) == (401, [])
    assert [row["name"] for row in floor.ask("A", "/class/leaderboard").json()["standings"]] == ["A"]
    assert floor.ask(None, "/class/join", {"name": "B", "code": floor.code}).status_code == 409
    floor.instruct("roll", is_open=False)
    assert "closed" in floor.ask(None, "/class/join", {"name": "C", "code": floor.code}).json()["detail"]


def test_the_instructors_bad_input_changes_nothing(floor):
    for path, body, words in (
        ("control", {"action": "pause"}, "not started"),
        ("control", {"action": "start", "pace": 1000}, "from 0.1 to 10"),
        ("round", {"case": "../x"}, "no case"),
        ("round", {"case": "quiet", "seed": "x"}, "seed"),
        ("news", {"headline": " "}, "headline"),
        ("news", {"headline": "Up", "move": "1"}, "needs a fair value"),
        ("news", {"move": "much"}, "must be a number"),
    ):
        answer = floor.ask("operator", f"/instructor/{path}", body)
        assert (answer.status_code, words in answer.json()["detail"]) == (400, True), body
    assert floor.ask("operator", "/api/v1/operator/clock", {"speed": 5}).status_code == 400
    console = floor.instruct("console").json()
    assert (console["round"]["state"], console["headlines"]) == ("waiting", [])


def test_a_trainees_program_trades_beside_the_bots(tmp_path):
    class Buyer(pitsim.Strategy):
        def on_book(self, book):
            if book.ask and not self.position() and not self.open_orders():
                self.buy(3, book.ask + 5 * book.tick)

    with ServedClass(tmp_path) as floor:
        client = floor.join("A")
        floor.instruct("control", action="start", pace=10)
        client.run(Buyer(), duration="40m")
        assert client.positions() == {"UX-6.12": 3}


def test_paced_updates_rebuild_the_book_whenever_one_subscribes(tmp_path):
    with ServedClass(tmp_path, "limit-down") as floor:
        client = floor.join("A")
        floor.instruct("control", action="start", pace=10)
        streams = []
        for _ in range(4):
            streams.append(floor.stream())
            streams[-1].send(json.dumps({"token": floor.tokens["A"], "channels": ["market:MIX-12.16", "round"]}))
            client.submit("MIX-12.16", "sell", 1)
        floor.instruct("control", action="skip")
        floor.instruct("control", action="pause")
        depth = client.depth("MIX-12.16", 1000)
        for stream in streams:
            book, numbers, trades, is_paused = {}, [], [], False
            while not is_paused:
                for message in json.loads(stream.recv(10)):
                    is_paused |= message.get("state") == "paused"
                    if message["channel"].startswith("market"):
                        book |= {
                            (side, Decimal(price)): size for side in ("bids", "asks") for price, size in message[side]
                        }
                        numbers.append(message["seq"])
                        trades += [trade["number"] for trade in message.get("trades", ())]
            expected = {(side, price): size for side in ("bids", "asks") for price, size in getattr(depth, side)}
            assert {key: size for key, size in book.items() if size} == expected
            assert numbers == list(range(numbers[0], numbers[-1] + 1))
            assert trades == list(range(trades[0], client.trades("MIX-12.16")[-1].number + 1))


def test_a_class_stored_in_format_1_opens(tmp_path):
    """In round 1, A bought 2 from B at 100 and it settled at 103. In round 2, A has a bid for 5 at 99."""
    shutil.copytree(ROOT / "tests" / "data" / "class-1", tmp_path / "class")
    with ServedClass(tmp_path) as floor:
        floor.tokens["A"] = floor.ask("operator", "/api/v1/operator/tokens", {"account": "A"}).json()["token"]
        assert [(order.remaining, order.price) for order in floor.client("A").open_orders()] == [(5, 99)]
        debrief = floor.ask("A", "/class/debrief").json()
        assert (debrief["own"]["result"]["fees"], debrief["own"]["statements"][0]["cash"]) == ("-2.00", "1158.00")
        console = floor.instruct("console").json()
        assert (console["round"]["number"], console["headlines"][0]["text"], len(console["trainees"])) == (
            2,
            "Hello",
            2,
        )
        assert len(floor.ask("A", "/class/leaderboard").json()["rounds"]) == 2


def test_one_who_resumes_is_told_what_changed_while_nobody_watched(floor):
    floor.enrol("A")
    wish = {"token": floor.tokens["A"], "channels": ["news"]}
    with floor.stream() as first:
        first.send(json.dumps(wish))
        clock, snapshot = json.loads(first.recv(10))[:2]
    floor.instruct("news", headline="Missed")
    second = floor.stream()
    second.send(json.dumps(wish | {"stream": clock["stream"], "resume": {"news": snapshot["seq"]}}))
    update = json.loads(second.recv(10))[1]
    assert (update["type"], update["seq"], update["headlines"][0]["text"]) == ("update", snapshot["seq"] + 1, "Missed")
