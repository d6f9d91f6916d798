"""`pitsim serve` as its users meet it, over HTTP and WebSocket."""

import json
import socket
import ssl
import stat
import subprocess
import sys
import threading
import time
from decimal import Decimal

import httpx
import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus

import pitsim
from tests.helpers import EXAMPLES, command_line, read_csv
from tests.live import MARKET, Fix, Server, fix_message

ORDER = {"series": "X", "side": "buy", "quantity": 5, "price": "99.5", "id": "one"}


@pytest.fixture
def server(tmp_path):
    with Server(tmp_path, "--speed", 0, "--durability", "process") as server:
        yield server
    assert "Traceback" not in server.log.read_text()


def stream(server, account, *channels, origin=None, **more):
    line = server.stream(origin=origin)
    line.send(json.dumps({"token": server.tokens.get(account, account), "channels": channels, **more}))
    return line


def messages(line, count):
    found, deadline = [], time.monotonic() + 20
    while len(found) < count:
        assert time.monotonic() < deadline, found
        found += [message for message in json.loads(line.recv(10)) if message["channel"] != "clock"]
    return found


def test_trading_and_reading(server):
    a, b, operator = map(server.client, ("A", "B", "operator"))
    first, second = a.submit("X", "buy", 5, "99.5"), a.submit("X", "buy", 2, 99.5, tif="gtc")
    assert (a.queue_place(second.number).quantity_ahead, a.amend(first.number, 4).remaining) == (5, 4)
    assert (b.submit("X", "sell", 3).status, b.submit("X", "sell", 1, "99.3").reason) == ("filled", "off_tick")
    assert [order.remaining for order in a.open_orders()] == [1, 2]
    assert (a.depth("X").bids, a.positions(), b.positions()) == ([(Decimal("99.5"), 3)], {"X": 3}, {"X": -3})
    assert [(fill.quantity, fill.liquidity) for fill in a.fills() + b.fills()] == [(3, "maker"), (3, "taker")]
    operator.set_clock("2024-04-01 10:01:30")
    b.submit("X", "sell", 1, 99)
    assert [(each.time.minute, each.volume) for each in a.candles("X")] == [(0, 3), (1, 1)]
    assert [trade.number for trade in a.trades("X", after=1)] == [2]
    operator.command("set", series="X", name="settlement_price", value=101)
    operator.set_clock("2024-04-01 19:00")
    assert [(row.variation_margin, row.fees) for row in a.statements()] == [(60, 4)]
    assert (a.funds()["USD"].cash, a.all_series()[0].band) == (1_000_000_056, (51, 151))
    assert [order.status for order in a.cancel_all()] == ["cancelled"]
    with pytest.raises(pitsim.ServerError) as refusal:
        a.cancel(first.number)
    assert (refusal.value.status, refusal.value.reason) == (404, "unknown_order")


def test_a_post_can_be_repeated_even_after_a_fill_and_a_restart(server):
    answer = server.http("A", "POST", "orders", json=ORDER)
    assert (answer.status_code, answer.json() | ORDER) == (201, answer.json())
    assert server.http("A", "GET", "orders").json() == [answer.json()]
    server.client("B").submit("X", "sell", 5, id="one")
    server.kill()
    server.start()
    again = server.http("A", "POST", "orders", json=ORDER)
    assert (again.status_code, again.json()["number"], again.json()["status"]) == (200, 1, "filled")
    assert server.http("A", "POST", "orders", json=ORDER | {"price": "98"}).status_code == 409
    assert server.client("A").submit("X", "buy", 1, 90).number == 3


def test_an_account_reaches_only_its_own(server):
    number = server.client("A").submit("X", "buy", 5, 99, id="secret").number
    for method, path in [("GET", ""), ("GET", "/place"), ("DELETE", ""), ("PATCH", "")]:
        theirs, nobodys = (server.http("B", method, f"orders/{n}{path}", json={"quantity": 1}) for n in (number, 77))
        assert (theirs.status_code, theirs.text) == (404, nobodys.text.replace("77", str(number)))
    assert [server.http("B", method, "orders").json() for method in ("GET", "DELETE")] == [[], []]
    assert server.http("B", "POST", "orders", json=ORDER | {"account": "A"}).status_code == 400
    fix = Fix(server, "B")
    assert fix.ask("F", f"11=c|41=secret|37={number}", 35, 37, 102) == ("9", "NONE", "1")
    assert fix.ask("H", f"11=secret|37={number}", 37, 103) == ("NONE", "5")
    assert fix.ask("q", "11=m|530=7", 533) == ("0",)
    assert Fix(server, "A", token=server.tokens["B"]).logon[35] == "5"
    routes = {"commands": {"action": "halt", "series": "X"}, "clock": {"speed": 9}, "tokens": {"account": "A"}}
    for path, body in routes.items():
        assert [server.http(who, "POST", f"operator/{path}", json=body).status_code for who in ("B", "", "x")] == [
            403,
            401,
            401,
        ]
    assert server.http("B", "GET", "operator/accounts").status_code == 403
    assert server.client("A").order(number).status == "open"
    public = stream(server, "B", "market:X")
    snapshot = messages(public, 1)
    server.client("B").submit("X", "sell", 1)
    told = [server.http("B", "GET", f"{path}?series=X").text for path in ("series", "depth", "trades", "candles")]
    told += map(json.dumps, [*snapshot, *messages(public, 1)])
    assert not any(word in "".join(told) for word in ('"A"', "secret"))


def test_tokens(server):
    assert stat.S_IMODE((server.data / "credentials.csv").stat().st_mode) == 0o600
    fix, old = Fix(server, "A"), server.tokens["A"]
    server.tokens["A"] = server.http("A", "POST", "token").json()["token"]
    server.tokens["C"] = server.http("operator", "POST", "operator/tokens", json={"account": "C"}).json()["token"]
    assert (fix.take(35), fix.next(), server.http(old, "GET", "orders").status_code) == (("5",), None, 401)
    server.client("operator").command("deposit", account="C", name="USD", value=10)
    server.kill()
    server.start()
    assert (server.client("C").submit("X", "buy", 1, 99).status, server.client("A").open_orders()) == ("open", [])
    kept = b"".join(
        path.read_bytes() for path in [server.log, *server.data.iterdir()] if path.name != "credentials.csv"
    )
    assert not any(token.encode() in kept for token in [old, *server.tokens.values()])
    assert [server.http("wrong", "GET", "orders").status_code for _ in range(45)][-1] == 429
    assert server.http("A", "GET", "orders").status_code == 200


@pytest.mark.parametrize(
    ("content", "status", "words"),
    [
        (b"{", 400, "truncated"),
        (json.dumps(ORDER | {"side": "up"}), 400, "side"),
        (json.dumps(ORDER | {"price": "1,5"}), 400, "price"),
        (json.dumps(ORDER | {"id": "a\x01b"}), 400, "id"),
        (json.dumps(ORDER | {"series": "Z"}), 200, "unknown_series"),
        (json.dumps(ORDER | {"quantity": 10**30}), 200, "bad_quantity"),
        (json.dumps(ORDER | {"id": "x" * 99_999}), 413, "too_large"),
    ],
    ids=range(7),
)
def test_bad_orders(shared_server, content, status, words):
    content = content if isinstance(content, bytes) else content.replace("one", f"o{len(content)}")
    answer = shared_server.http("A", "POST", "orders", content=content)
    assert (answer.status_code, words in answer.text) == (status, True)
    assert shared_server.client("A").open_orders() == []


@pytest.fixture(scope="module")
def shared_server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("shared")) as server:
        yield server


def test_pages_that_need_no_token(shared_server):
    def get(path):
        return httpx.get(shared_server.url + path, trust_env=False)

    assert (get("/api/v1/health").status_code, "pitsim_accepting 1.0" in get("/metrics").text) == (200, True)
    page, paths = get("/docs").text, get("/docs/openapi.json").json()["paths"]
    assert (all(path in page for path in paths), len(paths) > 15, "http" in page, "<script" in page) == (
        True,
        True,
        False,
        False,
    )


def test_a_stream_s_snapshot_updates_and_resume(server):
    a, b = server.client("A"), server.client("B")
    a.submit("X", "buy", 5, 99)
    line = stream(server, "A", "market:X", "account")
    clock, market, account = json.loads(line.recv(10))
    assert (market["type"], market["seq"], market["bids"], len(account["orders"])) == ("snapshot", 0, [["99.0", 5]], 1)
    b.submit("X", "sell", 2, 99)
    account, market = messages(line, 2)
    assert (market["seq"], market["bids"], market["trades"][0]["quantity"]) == (1, [["99.0", 3]], 2)
    assert (account["fills"][0]["price"], account["orders"][0]["remaining"], account["positions"]) == (
        "99.0",
        3,
        {"X": 2},
    )
    line.close()
    b.submit("X", "sell", 3, 99)
    server.client("operator").command("halt", series="X")
    missed = messages(stream(server, "B", "market:X", stream=clock["stream"], resume={"market:X": 1}), 2)
    assert [(each["seq"], each["bids"], each["series"]["state"]) for each in missed] == [
        (2, [["99.0", 0]], "trading"),
        (3, [], "halted"),
    ]
    assert (
        messages(stream(server, "B", "market:X", stream="earlier", resume={"market:X": 1}), 1)[0]["type"] == "snapshot"
    )


def test_who_may_open_a_stream(shared_server):
    with pytest.raises(InvalidStatus, match="403"):
        stream(shared_server, "A", "account", origin="http://elsewhere.test")
    assert messages(stream(shared_server, "A", "account", origin=shared_server.url), 1)[0]["account"] == "A"
    for who, channel, why in (
        ("wrong", "account", "token"),
        ("A", "market:Z", "not listed"),
        ("A", "account:B", "no channel"),
    ):
        with pytest.raises(ConnectionClosed, match=why):
            messages(stream(shared_server, who, channel), 1)


def test_limits(tmp_path):
    with Server(tmp_path, "--max-open-orders", 2, "--max-rate", 300) as server:
        answers = [server.http("A", "POST", "orders", json=ORDER | {"id": n}) for n in range(3)]
        assert [(each.status_code, each.json().get("error")) for each in answers][1:] == [
            (201, None),
            (429, "open_order_limit"),
        ]
        with server.client("A") as client:
            questions = Fix(server, "A")
            questions.socket.sendall(b"".join(fix_message("A", n, "x", "320=l|559=4") for n in range(2, 302)))
            answers = [questions.next() for _ in range(300)]
            assert [each[35] for each in answers[:100]] == ["y"] * 100
            assert any("100 questions a second" in each.get(58, "") for each in answers)
            assert len(client.cancel_all()) == 2
        fix = Fix(server, "B")
        fix.socket.sendall(b"".join(fix_message("B", n, "D", f"11={n}|55=X|54=1|38=1|40=1") for n in range(2, 902)))
        assert any("rate_limit" in fix.next().get(58, "") for _ in range(900))


def test_the_timetable_fires_by_itself_and_waits_for_a_missing_fixing(tmp_path):
    market = MARKET.replace("T10:00:00", "T18:44:00").replace(
        "fee = 1", 'final_rule = "fixing"\nunderlying = "F"\nlast_trading_day = 2024-04-01'
    )
    with Server(tmp_path, "--speed", 0, market=market) as server:
        a, operator = server.client("A"), server.client("operator")
        a.submit("X", "buy", 1, 100)
        server.client("B").submit("X", "sell", 1)
        operator.set_clock(speed=600)
        while server.http("", "GET", "health").status_code == 200:
            time.sleep(0.02)
        assert "lacks the fixing F" in server.http("A", "POST", "orders", json=ORDER).json()["detail"]
        operator.command("fixing", name="F", value=103)
        assert ([row.variation_margin for row in a.statements()], a.all_series()[0].state) == ([30], "expired")


def test_a_market_of_the_past_on_the_wall_clock_is_told_so(tmp_path):
    with Server(tmp_path, market=(EXAMPLES / "margin_call" / "market.toml").read_text()) as server:
        assert "no series trades at this time" in server.log.read_text()


def test_a_second_server_another_market_and_a_clean_stop(server, tmp_path):
    serve = ("serve", tmp_path / "market.toml", "--data", server.data, "--port", 0, "--fix-port", 0)
    done = command_line(*serve)
    assert (done.returncode, "another server is using" in done.stderr) == (2, True)
    fix = Fix(server, "A")
    server.process.terminate()
    assert fix.take(35, 58) == ("5", "the exchange is shutting down")
    fix.send("5")
    assert server.process.wait(30) == 0
    (server.data / "signing-key.pem").unlink()
    assert "signing-key.pem: is missing" in command_line(*serve).stderr
    (tmp_path / "market.toml").write_text(MARKET.replace("fee = 1", "fee = 2"))
    assert "is not the market that" in command_line(*serve).stderr


def test_export_verify_and_replay(server, tmp_path):
    server.client("A").submit("X", "buy", 5, 99, id="bid")
    server.client("operator").set_clock("2024-04-01 10:05")
    server.client("B").submit("X", "sell", 3, 98, id="hit")
    out, key = tmp_path / "out", server.data / "public-key.pem"
    assert command_line("export", server.data, "--out", out).returncode == 0
    assert command_line("verify", out, "--key", key).returncode == 0
    command_line("replay", server.data, "--out", tmp_path / "replayed")
    for folder in (out, tmp_path / "replayed"):
        assert [
            (row["maker_order"], row["taker_account"], row["price"]) for row in read_csv(folder / "trades.csv")
        ] == [("bid", "B", "99.0")]
    (tmp_path / "ours.csv").write_text("time,account,side,quantity,price\n2024-04-01 10:01,A,buy,2,99.5\n")
    assert [row["quantity"] for row in pitsim.backtest(tmp_path / "ours.csv", server.data).table("fills")] == [2]
    for name, complaint in (("trades.csv", "has been changed"), ("manifest.json", "was changed")):
        (out / name).write_text((out / name).read_text().replace("9", "8"))
        done = command_line("verify", out)
        assert (done.returncode, f"{name}: {complaint}" in done.stderr) == (1, True)


def test_tls(tmp_path):
    certificate, key = tmp_path / "certificate.pem", tmp_path / "key.pem"
    making = "openssl req -x509 -newkey ed25519 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*making.split(), "-out", certificate, "-keyout", key], check=True, capture_output=True)
    with Server(tmp_path, "--tls-certificate", certificate, "--tls-key", key) as server:
        client, trust = server.client("A", certificate=certificate), ssl.create_default_context(cafile=certificate)
        assert (server.url[:6], client.submit("X", "buy", 1, 99).status, next(client.stream("account"))["channel"]) == (
            "https:",
            "open",
            "clock",
        )
        assert Fix(server, "B", wrap=lambda line: trust.wrap_socket(line, server_hostname="127.0.0.1")).logon[35] == "A"


def test_a_full_disk(tmp_path):
    resource = pytest.importorskip("resource")
    with Server(tmp_path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))) as server:
        fix = Fix(server, "B")
        statuses = [server.http("A", "POST", "orders", json=ORDER | {"id": n}).status_code for n in range(80)]
        stored = statuses.count(201)
        assert (statuses, 0 < stored < 80) == ([201] * stored + [503] * (80 - stored), True)
        assert (
            fix.next(),
            server.http("", "GET", "health").status_code,
            server.http("A", "GET", "orders").status_code,
        ) == (None, 503, 503)
        assert server.stop() == 1
        server.popen = {}
        server.start()
        assert len(server.client("A").open_orders()) == stored


def test_clients_that_stop_reading_are_dropped(compiled, tmp_path):
    def send_200(fix):
        numbers = range(fix.number, fix.number + 200)
        fix.socket.sendall(b"".join(fix_message(fix.account, n, "D", f"11={n}|55=X|54=1|38=1|40=1") for n in numbers))
        fix.number += 200

    with Server(tmp_path, "--durability", "process", "--max-unread", 1) as server:
        deaf = Fix(server, "B")
        deaf.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        with pytest.raises(ConnectionError):
            for _ in range(2000):
                send_200(deaf)
        listener = server.stream(max_queue=1, max_size=None)
        listener.send(json.dumps({"token": server.tokens["A"], "channels": ["account"]}))
        busy = Fix(server, "A")
        while "a stream is closed: it does not read" not in server.log.read_text():
            assert busy.number < 200_000
            send_200(busy)
            busy.send("1", "112=done")
            while b"112=done" not in busy.unread:
                busy.unread = busy.unread[-20:] + busy.socket.recv(1 << 20)
            busy.unread = b""
        assert server.client("A").submit("X", "buy", 1, 99).status == "open"
        assert "FIX: the connection from 127.0.0.1 is closed: it does not read" in server.log.read_text()


def test_an_unchanged_strategy_trades_live(tmp_path):
    sys.path.insert(0, str(EXAMPLES / "strategies"))
    from market_maker import MarketMaker

    class Watched(MarketMaker):
        def on_start(self):
            super().on_start()
            self.seen = []

        def on_fill(self, fill):
            self.seen.append((fill.side, fill.quantity, fill.price, fill.liquidity, self.position()))

        def on_end(self):
            self.seen.append((self.book().bid_size, self.book().last_price, self.funds().unpaid_fees))
            self.cancel_all()

    with Server(tmp_path, "--speed", 5) as server:
        other, strategy = server.client("B"), Watched(most=2)
        bid = other.submit("X", "buy", 4, 99)
        other.submit("X", "sell", 4, 101)
        running = threading.Thread(target=server.client("A").run, args=(strategy,), kwargs={"duration": "15s"})
        running.start()
        while other.depth("X").bids != [(99, 6)]:
            time.sleep(0.01)
        other.amend(bid.number, 5)  # to the back of the queue
        other.submit("X", "sell", 2, 99)
        running.join(60)
        assert strategy.seen == [("buy", 2, 99, "maker", 2), (5, 99, 2)]
        assert server.client("A").open_orders() == []
