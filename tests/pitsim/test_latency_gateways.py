"""`pitsim latency --acceptor`, from the command line, on mock gateways that act by count and not by the clock."""

import json
import signal
import ssl
import subprocess
import sys
import threading
import time
from datetime import UTC, datetime, timedelta
from xml.etree import ElementTree

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from tests.conftest import SHARED, skip_unless
from tests.helpers import ENVIRONMENT, ROOT
from tests.mock_gateway import Gateway
from tests.pitsim.test_latency import failure, latency

LOAD = ["--rate", 500, "--duration", "200ms", "--mix", "add=4,cancel=2,amend=2,take=2"]  # 100 messages
PATIENT = [*LOAD, "--patience", "60s"]
OPENING = 200


def test_a_pending_report_is_no_acknowledgement(tmp_path, look):
    class Pending(Gateway):
        def request(self, message):
            status = {"D": "A", "F": "6", "G": "E"}[message[35]]
            self.say("8", f"11={message[11]}|150={status}|39={status}")
            time.sleep(0.02 * (OPENING < self.requests <= OPENING + 100))
            super().request(message)

    with Pending() as gateway:
        main = latency(tmp_path, *gateway.flags, *PATIENT)["main"]
    assert (main["answered"], main["refused"], main["pending"]["count"], gateway.book) == (100, 0, 100, {})
    assert list(main["by_kind"]) == ["add", "cancel", "amend", "take"]
    assert all(kind["acknowledgement"]["p50_us"] >= 20_000 for kind in main["by_kind"].values())
    text, charts = look(tmp_path / "latency.html")
    assert (charts, "due to pending report" in text, "by type of message" in text) == (2, True, True)


def test_a_gateway_that_needs_its_order_id(tmp_path):
    class Slow(Gateway):
        """It answers nothing of the load until all has come, so some requests cannot have an OrderID."""

        needs_order_id, queue = True, ()

        def request(self, message):
            self.queue += (message,)
            if not OPENING < self.requests < OPENING + 100:
                queue, self.queue = self.queue, ()
                for each in queue:
                    super().request(each)

    with Slow() as gateway:
        found = latency(tmp_path, *gateway.flags, *PATIENT)
    assert found["main"]["refused"] == found["main"]["excused"] > 0
    assert (found["answered"], found["left_open"], gateway.book) == (100, [], {})


def test_a_throttle_neither_empties_the_opening_book_nor_keeps_orders(tmp_path):
    class Throttling(Gateway):
        """It refuses the last 50 opening orders, every tenth of the load, and every third message after it."""

        def request(self, message):
            turn = self.requests
            if 150 < turn <= 200 or (250 < turn <= 350 and turn % 10 == 0) or (turn > 350 and turn % 3 == 0):
                self.say("j", f"379={message[11]}|372={message[35]}|380=0|58=Throttled")
            else:
                super().request(message)

    with Throttling() as gateway:
        found = latency(tmp_path, *gateway.flags, "--rate", 500, "--duration", "200ms", "--mix", "add=1", *PATIENT[-2:])
    assert (found["main"]["refused"], found["main"]["acknowledgement"]["count"], gateway.book) == (10, 90, {})
    assert len({message[11] for message in gateway.of_type("DF")}) == gateway.requests
    assert any("10 of 100 messages were refused" in text and "'Throttled'" in text for text in found["warnings"])


class LoggingOut(Gateway):
    turn = OPENING + 50

    def request(self, message):
        super().request(message)
        if self.requests == self.turn:
            self.say("5", "58=Too many messages")
            while self.line.recv(1 << 16):
                pass
            raise ConnectionError


def test_after_a_logout_it_logs_on_again_to_cancel(tmp_path):
    with LoggingOut() as gateway:
        found = latency(tmp_path, *gateway.flags, *PATIENT)
    assert (gateway.logons, gateway.book, found["left_open"]) == (2, {}, [])
    assert "was lost: it logged out: 'Too many messages'" in found["warnings"][0]


def test_a_gateway_that_disconnects_on_the_opening_burst_gets_it_slowly(tmp_path):
    gateway = LoggingOut()
    gateway.turn = 50
    with gateway:
        found = latency(tmp_path, *gateway.flags, *PATIENT)
    assert (gateway.logons, found["answered"], found["main"]["refused"], gateway.book) == (3, 100, 0, {})


def test_orders_that_were_unanswered_in_a_stall_are_cancelled(tmp_path):
    class Stalling(Gateway):
        """It stalls halfway through the load, until the first message after it."""

        queue = ()

        def request(self, message):
            self.queue += (message,)
            if self.requests <= OPENING + 50 or self.requests > OPENING + 100:
                queue, self.queue = self.queue, ()
                for each in queue:
                    super().request(each)

    with Stalling() as gateway:
        found = latency(tmp_path, *gateway.flags, *LOAD)
    assert (found["answered"], found["left_open"], gateway.book) == (50, [], {})


def test_an_order_that_reaches_the_book_after_its_cancel_is_cancelled_again(tmp_path):
    class Losing(Gateway):
        """It drops one order, and keeps another back until two cancels for it have been called unknown."""

        late, misses = None, 0

        def request(self, message):
            if self.requests == OPENING + 2:
                self.late = message
            elif self.requests != OPENING + 3:
                super().request(message)
                if self.late and message.get(41) == self.late[11]:
                    self.misses += 1
                    if self.misses == 2:
                        super().request(self.late)

    with Losing() as gateway:
        found = latency(tmp_path, *gateway.flags, "--rate", 500, "--duration", "200ms", "--mix", "add=1")
    assert (gateway.misses, found["left_open"], gateway.book) == (3, [], {})


def test_what_could_not_be_cancelled_is_named(tmp_path):
    class Closed(Gateway):
        def request(self, message):
            if self.requests > OPENING + 100 and message[41] in list(self.book)[:3]:
                self.say("9", f"11={message[11]}|39=0|102=2|58=Not now")
            else:
                super().request(message)

    with Closed() as gateway:
        found = latency(tmp_path, *gateway.flags, *LOAD)
    assert {each["cl_ord_id"]: each["order_id"] for each in found["left_open"]} == gateway.book
    assert "could not cancel 3 of A's orders" in (told := found["warnings"][-1])
    assert "'Not now'" in told and all(id in told for id in gateway.book)


def test_a_gateway_that_goes_away_is_one_line_that_counts_the_orders(tmp_path):
    class Dying(Gateway):
        def request(self, message):
            if self.requests > OPENING:
                self.stop_listening()
                raise ConnectionError
            super().request(message)

    with Dying() as gateway:
        status, message = failure(tmp_path, *gateway.flags, "--rate", 10, "--duration", "100ms", "--mix", "add=1")
    assert (status, "could not cancel 201 of A's orders" in message, "cannot reach" in message) == (1, True, True)


class Watched(Gateway):
    """`is_deaf` makes it ignore the cancels after the run."""

    def __init__(self, is_deaf=False):
        super().__init__()
        self.is_deaf, self.running, self.cancelling = is_deaf, threading.Event(), threading.Event()

    def request(self, message):
        if self.requests > OPENING + 20:
            self.running.set()
        if message[35] == "F":
            self.cancelling.set()
        if not (self.is_deaf and message[35] == "F"):
            super().request(message)


def long_run(gateway, folder):
    command = [sys.executable, "-m", "pitsim", "latency", *gateway.flags, "--out", folder, "--mix", "add=1"]
    command += ["--rate", "100", "--duration", "2m", "--patience", "2m"]
    return subprocess.Popen(command, cwd=ROOT, env=ENVIRONMENT, stderr=subprocess.PIPE, text=True)


@pytest.mark.skipif(sys.platform == "win32", reason="it sends signals")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_cancels_what_is_left(tmp_path, number):
    with Watched() as gateway, long_run(gateway, tmp_path) as run:
        assert gateway.running.wait(120)
        run.send_signal(number)
        said = run.communicate(timeout=120)[1]
    assert (run.returncode, gateway.book, gateway.heard[-1][35], "warning" in said) == (128 + number, {}, "5", False)


@pytest.mark.skipif(sys.platform == "win32", reason="it sends signals")
def test_a_second_ctrl_c_gives_up_and_says_what_is_left(tmp_path):
    with Watched(is_deaf=True) as gateway, long_run(gateway, tmp_path) as run:
        for stage in (gateway.running, gateway.cancelling):
            assert stage.wait(120)
            run.send_signal(signal.SIGINT)
        said = run.communicate(timeout=120)[1]
    assert (run.returncode, f"could not cancel {len(gateway.book)} of A's orders" in said) == (130, True), said


def layouts(*names):
    """From QuickFIX's dictionaries: the tags that each MsgType and the header may have, and those that they must."""
    found = {}
    for name in names:
        root = ElementTree.parse(SHARED / "fix" / name).getroot()
        numbers = {field.get("name"): int(field.get("number")) for field in root.find("fields")}
        components = {each.get("name"): each for each in root.findall("components/component")}

        def tags(parent, only_required, numbers=numbers, components=components):
            for child in parent:
                if child.get("required") == "Y" or not only_required:
                    if child.tag != "component":
                        yield numbers[child.get("name")]
                    yield from tags(components[child.get("name")] if child.tag == "component" else child, only_required)

        parts = {each.get("msgtype"): each for each in root.find("messages") if each.get("msgtype") in set("A5DFG")}
        parts |= {"header": root.find("header")} if len(root.find("header")) else {}
        found |= {key: (set(tags(part, False)), set(tags(part, True))) for key, part in parts.items()}
    return found


@pytest.mark.parametrize(
    ("version", "begin", "dictionaries", "logon"),
    [
        ("4.2", "FIX.4.2", ["FIX42.xml"], {95: "6", 96: "s3cret"}),
        ("4.4", "FIX.4.4", ["FIX44.xml"], {554: "s3cret"}),
        ("5.0SP2", "FIXT.1.1", ["FIXT11.xml", "FIX50SP2.xml"], {554: "s3cret", 1137: "9"}),
    ],
)
def test_each_version_s_messages_fit_its_dictionary(tmp_path, version, begin, dictionaries, logon):
    skip_unless((SHARED / "fix").is_dir(), f"QuickFIX's dictionaries are not in {SHARED}")
    flags = ["--fix-version", version, "--password", "s3cret", "--logon-tag", "57=DESK", "--logon-tag", "108=20"]
    for tag in ("1=ACC", "100=XCME", "18=1", "50=TRADER", "59=1", "167=FUT", "140=99"):
        flags += ["--order-tag", tag]
    with Gateway() as gateway:
        found = latency(tmp_path, *gateway.flags, *PATIENT, *flags)
    assert (found["answered"], found["main"]["refused"]) == (100, 0)
    assert found["main"]["fill"]["count"] == found["main"]["kinds"]["take"]
    layout = layouts(*dictionaries)
    for message in gateway.heard:
        numbers = [int(tag) for tag, _ in message["fields"]]
        header = [tag for tag in numbers if tag in layout["header"][0]]
        assert (message[8], message[57], numbers[: len(header)]) == (begin, "DESK", header)
        assert layout["header"][1] <= set(header) and len(set(numbers)) == len(numbers)
        assert layout[message[35]][1] <= set(numbers[len(header) :]) <= layout[message[35]][0]
    assert (logon | {108: "20"}).items() <= gateway.heard[0].items()
    assert {(each[1], each[50], each[167]) for each in gateway.of_type("DFG")} == {("ACC", "TRADER", "FUT")}
    assert {(each[100], each[59]) for each in gateway.of_type("DG")} == {("XCME", "1"), ("XCME", "3")}


def test_tags_keep_their_order_and_their_values_are_in_no_result(tmp_path):
    parties = ["453=2", "448=FIRM", "452=1", "448=TRADER", "452=11"]
    flags = [f"--order-tag={tag}" for tag in (*parties, "F:1028=N", "9001=hush")] + ["--logon-tag", "553=hush=up"]
    with Gateway() as gateway:
        latency(tmp_path, *gateway.flags, *PATIENT, *flags)
    for message in gateway.of_type("DFG"):
        ending = [*parties, *["1028=N"] * (message[35] == "F"), "9001=hush"]
        assert ["=".join(field) for field in message["fields"][-len(ending) :]] == ending
    assert gateway.heard[0][553] == "hush=up"
    assert not any("hush" in path.read_text("utf-8") for path in tmp_path.iterdir())


def certified(folder, name="localhost"):
    """A server's context, with a certificate for this name that it has signed itself and written to ca.pem."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    builder = x509.CertificateBuilder(subject, subject, key.public_key(), 1, now - timedelta(1), now + timedelta(1))
    certificate = builder.add_extension(x509.SubjectAlternativeName([x509.DNSName(name)]), False)
    pem = serialization.Encoding.PEM
    (folder / "ca.pem").write_bytes(certificate.sign(key, hashes.SHA256()).public_bytes(pem))
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    (folder / "key.pem").write_bytes(private)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(folder / "ca.pem", folder / "key.pem")
    return context


def test_tls(tmp_path):
    with Gateway(certified(tmp_path)) as gateway:
        by_name = ["--acceptor", f"localhost:{gateway.port}", *gateway.flags[2:]]
        trust = ["--ca-file", tmp_path / "ca.pem"]
        for flags, words in (
            ([*by_name, "--tls"], "is not trusted: self"),
            ([*gateway.flags, *trust], "is not trusted: IP address mismatch"),
            (by_name, "--fix-version and --tls"),
        ):
            status, message = failure(tmp_path, *flags)
            assert (status, words in message, gateway.heard) == (1, True, []), message
        found = latency(tmp_path / "out", *by_name, *trust, *PATIENT)
    assert (found["answered"], found["settings"]["acceptor"]["tls"], gateway.book) == (100, True, {})


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--fix-version", "4.3"], "--fix-version: must be 4.2, 4.4 or 5.0sp2"),
        (["--order-tag", "Account=A"], "--order-tag: must be a tag's number"),
        (["--logon-tag", "553=a\x0134=9"], "--logon-tag: must be a tag's number"),
        (["--order-tag", "11=A"], "pitsim sets tag 11 itself"),
        (["--logon-tag", "554=a", "--password", "b"], "tag 554 already has --password"),
        (["--ca-file", "README.md"], "README.md has no certificate"),
        (["--ca-file", "nowhere.pem"], "nowhere.pem: No such file"),
    ],
)
def test_bad_input_sends_nothing(tmp_path, flags, words):
    with Gateway() as gateway:
        status, message = failure(tmp_path, *gateway.flags, *flags)
    assert (status, words in message, gateway.heard) == (2, True, []), message


def test_a_result_of_format_2_opens_beside_one_of_format_1(tmp_path):
    old, new = (ROOT / "tests" / "data" / f"latency-{format}" / "latency.json" for format in (1, 2))
    medians = [json.loads(path.read_bytes())["p50_us"] for path in (old, new)]
    assert (
        latency(tmp_path, "--compare", old, new)["ratios"]["due to acknowledgement"]["p50_us"]
        == medians[1] / medians[0]
    )
    assert latency(tmp_path, "--compare", new, new)["ratios"]["cancel, due to acknowledgement"]["p99_us"] == 1
