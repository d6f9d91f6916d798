"""`pitsim.Client` on a line that cannot be trusted."""

import subprocess

import pytest

import pitsim
from tests.live import Server
from tests.relay import Relay

PARTS = pytest.mark.parametrize("part", ["request", "answer"])


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("client"), "--speed", 0, "--durability", "process") as server:
        yield server


@pytest.fixture
def relay(server):
    with Relay(server.port) as relay:
        yield relay
    assert relay.faults == []


@pytest.fixture
def a(server, relay):
    with pitsim.Client(relay.url, server.tokens["A"]) as client:
        yield client
    with server.client("A") as client:
        client.cancel_all()


@pytest.fixture
def b(server):
    with server.client("B") as client:
        yield client
        client.cancel_all()


@pytest.fixture(scope="module")
def secure_server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tls")
    certificate, key = folder / "certificate.pem", folder / "key.pem"
    making = "openssl req -x509 -newkey ed25519 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*making.split(), "-out", certificate, "-keyout", key], check=True, capture_output=True)
    with Server(folder, "--tls-certificate", certificate, "--tls-key", key) as server:
        yield server, certificate


@pytest.mark.parametrize("scheme", ["https", "HTTPS", "Https", " https", "wss", "WSS"])
def test_the_certificate_is_checked_however_the_scheme_is_spelt(secure_server, scheme):
    server, certificate = secure_server
    url, token = f"{scheme}://127.0.0.1:{server.port}", server.tokens["A"]
    with pitsim.Client(url, token, certificate=certificate) as client:
        assert (client.positions(), next(client.stream("account"))["channel"]) == ({}, "clock")
    with pitsim.Client(url, token) as client:
        for call in (client.positions, lambda: next(client.stream("account")), lambda: client.run(pitsim.Strategy())):
            with pytest.raises(ConnectionError, match="CERTIFICATE_VERIFY_FAILED"):
                call()


def test_a_certificate_for_a_plain_address_is_warned_of(secure_server, server):
    with pytest.warns(UserWarning, match="certificate is not used"):
        client = pitsim.Client(server.url.upper(), server.tokens["A"], certificate=secure_server[1])
    with client:
        assert next(client.stream("account"))["channel"] == "clock"


@PARTS
def test_each_request_outlasts_a_lost_connection(a, relay, part):
    relay.lose(part, "POST")
    number = a.submit("X", "buy", 5, 99).number
    relay.lose(part, "PATCH")
    assert a.amend(number, 7, "98.5").remaining == 7
    relay.lose(part, "GET")
    assert [(each.number, each.quantity, each.price) for each in a.open_orders()] == [(number, 7, 98.5)]
    relay.lose(part, "DELETE")
    assert (a.cancel(number).status, a.open_orders()) == ("cancelled", [])


@PARTS
def test_cancel_all_names_the_orders_that_it_cancelled(a, relay, part):
    numbers = [a.submit("X", "buy", 1, price).number for price in (97, 98)]
    a.cancel(a.submit("X", "buy", 1, 96).number)
    relay.lose(part, "DELETE")
    assert [(each.number, each.status) for each in a.cancel_all("X")] == [(each, "cancelled") for each in numbers]


def test_cancel_all_says_so_when_it_cannot_name_them(a, relay):
    a.submit("X", "buy", 1, 98)
    relay.lose("answer", "GET")
    relay.lose("answer", "DELETE")
    with pytest.raises(ConnectionError, match="the orders are cancelled, but the answer that named them is lost"):
        a.cancel_all()
    assert a.open_orders() == []


def test_cancel_all_leaves_out_an_order_that_filled_first(a, b, relay):
    _, low = (a.submit("X", "buy", 1, price).number for price in (98, 97))
    relay.lose("request", "DELETE", lambda: b.submit("X", "sell", 1))
    assert [each.number for each in a.cancel_all()] == [low]


def test_a_cancel_that_came_too_late_is_refused(a, b, relay):
    number = a.submit("X", "buy", 1, 99).number
    relay.lose("request", "DELETE", lambda: b.submit("X", "sell", 1))
    with pytest.raises(pitsim.ServerError) as refusal:
        a.cancel(number)
    assert (refusal.value.reason, a.order(number).status) == ("unknown_order", "filled")


def test_an_amend_that_ended_its_order_is_not_reported_as_refused(a, b, relay):
    b.submit("X", "sell", 3, 101)
    relay.lose("answer", "PATCH")
    filled = a.amend(a.submit("X", "buy", 2, 99).number, price=101)
    relay.lose("answer", "PATCH")
    cut = a.amend(a.submit("X", "buy", 4, 101).number, 1)
    assert [(each.status, each.filled) for each in (filled, cut)] == [("filled", 2), ("cancelled", 1)]


def test_an_amend_that_was_not_carried_out_is_refused(a, b, relay):
    number = a.submit("X", "buy", 1, 99).number
    relay.lose("answer", "PATCH")
    with pytest.raises(pitsim.ServerError) as off_tick:
        a.amend(number, price="99.3")
    relay.lose("request", "PATCH", lambda: b.submit("X", "sell", 1))
    with pytest.raises(pitsim.ServerError) as too_late:
        a.amend(number, price=98)
    assert (off_tick.value.reason, too_late.value.reason) == ("off_tick", "unknown_order")


def test_a_repeated_amend_keeps_the_place_that_the_first_gave(a, b, relay):
    number = a.submit("X", "buy", 1, 99).number
    relay.lose("answer", "PATCH", lambda: b.submit("X", "buy", 5, 98))
    a.amend(number, 2, 98)
    assert a.queue_place(number).quantity_ahead == 0


def test_an_unknown_outcome_is_called_unknown(a, relay):
    number = a.submit("X", "buy", 1, 99).number
    relay.lose("answer", "DELETE", lambda: setattr(relay, "is_down", True))
    with pytest.raises(ConnectionError, match="not known whether the exchange carried out"):
        a.cancel(number)


def test_a_repeat_that_is_turned_away_is_not_taken_for_a_refusal(server, relay):
    token = server.http("operator", "POST", "operator/tokens", json={"account": "C"}).json()["token"]
    relay.lose("answer", "POST", lambda: server.http(token, "POST", "token"))
    with pitsim.Client(relay.url, token) as client, pytest.raises(ConnectionError, match="not known whether"):
        client.submit("X", "buy", 1, 99)


def test_an_operators_command_is_never_sent_twice(server, relay, b):
    before = b.funds()["USD"].cash
    relay.lose("answer", "POST")
    with pitsim.Client(relay.url, server.tokens["operator"]) as operator, pytest.raises(ConnectionError):
        operator.command("deposit", account="B", name="USD", value=10)
    assert b.funds()["USD"].cash == before + 10
