"""`pitsim latency`, on stub acceptors whose delays are known, and on its own targets.

A busy machine can only lengthen a time. So there are only lower bounds here, and they are exact.
"""

import json
import queue
import re
import socket
import threading
import time
from contextlib import suppress

import numpy as np
import pytest
from hdrh.histogram import HdrHistogram
from hdrh.log import HistogramLogReader

from pitsim._cli.options import LatencyOptions
from pitsim._latency.connections import Log
from pitsim._latency.histograms import HIGHEST, spread_of
from pitsim._latency.load import make_load
from pitsim._latency.results import judge
from pitsim._latency.settings import read_settings
from pitsim._latency.sweep import sweep
from pitsim._latency.targets import Run
from tests.gateway.playback.test_backtest import rows
from tests.helpers import ROOT, command_line
from tests.live import Server, fix_message

MS = 1000  # microseconds


class Stub:
    """A FIX acceptor. `answer` is given each order's count and type, and returns the fields of its reports."""

    def __init__(self, answer=None, delay=0.0, logon=("A", "98=0|108=30")):
        self.answer, self.delay, self.logon = answer or acknowledge, delay, logon
        self.listener, self.replies = socket.create_server(("127.0.0.1", 0)), queue.SimpleQueue()
        self.flags = ["--acceptor", f"127.0.0.1:{self.listener.getsockname()[1]}", "--sender", "A"]
        self.flags += ["--symbol", "X", "--price", "100", "--warmup", "0"]
        threading.Thread(target=self.read, daemon=True).start()

    def read(self):
        with self.listener, self.listener.accept()[0] as line, suppress(OSError):
            line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            threading.Thread(target=self.write, args=[line], daemon=True).start()
            unread, count = b"", 0
            while data := line.recv(1 << 16):
                *messages, unread = re.split(rb"\x0110=\d{3}\x01", unread + data)
                for message in messages:
                    fields = dict(field.split("=", 1) for field in message.decode().split("\x01"))
                    if fields["35"] in "A5":
                        replies = [self.logon if fields["35"] == "A" else ("5", "")]
                    else:
                        count += 1
                        replies = [("8", f"11={fields['11']}|{each}") for each in self.answer(count, fields)]
                    self.replies.put((time.perf_counter() + self.delay, replies))

    def write(self, line):
        with suppress(OSError):
            while True:
                due, replies = self.replies.get()
                time.sleep(max(due - time.perf_counter(), 0))
                line.sendall(b"".join(fix_message("B", 1, *reply) for reply in replies))


def acknowledge(count, order):
    return (
        ["150=0|39=0", "150=F|39=2"]
        if order.get("59") == "3"
        else ["150=4|39=4" if order["35"] == "F" else "150=0|39=0"]
    )


def latency(folder, *flags):
    done = command_line("latency", "--json", "--out", folder, *flags)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def failure(folder, *flags):
    done = command_line("latency", "--out", folder / "out", *flags)
    assert (done.stdout, done.stderr.count("\n"), (folder / "out").exists()) == ("", 1, False), done.stderr
    return done.returncode, done.stderr


def test_a_freeze_of_100_ms_shows_in_the_percentiles(tmp_path):
    def freeze_once(count, order):
        time.sleep(0.1 * (count == 700))
        return acknowledge(count, order)

    found = latency(tmp_path, *Stub(freeze_once).flags, "--rate", 1000, "--duration", "2s")
    # 100 of the 2,000 fall due in the freeze, and wait 100, 99, ... 1 ms. A closed loop would show only one.
    assert (found["sent"], found["answered"]) == (2000, 2000)
    assert found["max_us"] >= 100 * MS and found["p999_us"] >= 97 * MS and found["p99_us"] >= 79 * MS
    assert found["p50_us"] < found["p99_us"]


def test_a_known_delay_is_recovered(tmp_path):
    flags = ["--rate", 500, "--duration", "1s"]
    for name, delay in (("before", 0), ("after", 0.05)):
        found = latency(tmp_path / name, *Stub(delay=delay).flags, *flags)
    assert min(found["p50_us"], found["main"]["fill"]["p50_us"]) >= 50 * MS
    both = latency(tmp_path, "--compare", tmp_path / "before", tmp_path / "after" / "latency.json")
    assert both["after"]["p50_us"] == found["p50_us"]
    assert both["ratios"]["due to acknowledgement"]["p50_us"] == both["after"]["p50_us"] / both["before"]["p50_us"]


def test_a_result_of_format_1_still_opens(tmp_path):
    stored = ROOT / "tests" / "data" / "latency-1" / "latency.json"
    both = latency(tmp_path, "--compare", stored, stored)
    assert both["before"]["p99_us"] == json.loads(stored.read_bytes())["p99_us"]
    assert both["ratios"]["due to acknowledgement"]["p99_us"] == 1


def test_missing_replies_are_told_and_counted(tmp_path):
    stub = Stub(lambda count, order: acknowledge(count, order) * (count <= 200 or count % 10 > 0))
    found = latency(tmp_path, *stub.flags, "--rate", 500, "--duration", "1s", "--patience", "1s")
    assert (found["sent"], found["answered"], found["p99_us"] >= 1000 * MS) == (500, 450, True)
    assert "50 of 500 messages got no reply" in found["warnings"][0]


@pytest.mark.parametrize(
    ("stub", "words"),
    [
        ({"logon": ("5", "58=Go away")}, "did not take the logon: it logged out: 'Go away'"),
        (
            {"answer": lambda *_: ["150=8|39=8|58=No such symbol"]},
            "refused all of the first 200 orders: 'No such symbol'",
        ),
        ({"answer": lambda *_: []}, "answered none"),
        (
            {"answer": lambda count, order: acknowledge(count, order) * (count <= 200)},
            "answered nothing after the warm",
        ),
    ],
    ids=["logon", "orders", "silent", "falls silent"],
)
def test_a_target_that_refuses(tmp_path, stub, words):
    status, message = failure(tmp_path, *Stub(**stub).flags, "--duration", "100ms", "--patience", "100ms")
    assert (status, words in message) == (1, True), message


def test_a_target_that_is_not_there(tmp_path):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        flags = ["--acceptor", f"127.0.0.1:{unused.getsockname()[1]}", "--sender", "A", "--symbol", "X", "--price", 1]
        status, message = failure(tmp_path, *flags)
    assert (status, "cannot reach 127.0.0.1" in message) == (1, True)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--rate", "0"], "--rate: must be above zero"),
        (["--rate", "1e9"], "at most"),
        (["--rate", "1000000", "--duration", "1h"], "shorten --duration"),
        (["--duration", "0"], "no message would be sent"),
        (["--duration", "10"], "--duration: must be a length of time"),
        (["--target", "fixx"], "did you mean 'fix'"),
        (["--mix", "add=1,cancel=2"], "at least as much `add`"),
        (["--stages"], "only for pitsim's own server"),
        (["--acceptor", "127.0.0.1"], "HOST:PORT"),
        (["--compare", "README.md", "README.md"], "README.md: is no result"),
    ],
)
def test_bad_input(tmp_path, flags, words):
    status, message = failure(tmp_path, *flags)
    assert (status, words in message) == (2, True), message


@pytest.mark.parametrize(
    ("target", "more"), [("engine", []), ("fix", ["--connections", 3]), ("http", ["--connections", 2])]
)
def test_each_target_takes_the_whole_mix(tmp_path, target, more):
    flags = ["--rate", 200, "--duration", "1500ms", "--warmup", "500ms", "--mix", "add=4,cancel=2,amend=2,take=2"]
    found = latency(tmp_path, "--target", target, *flags, "--patience", "20s", *more, *["--stages"] * bool(more))
    main = found["main"]
    assert (found["sent"], found["answered"], main["refused"], main["fill"]["count"]) == (
        300,
        300,
        0,
        main["kinds"]["take"],
    )
    assert 0 < found["p50_us"] <= found["p99_us"] <= found["p999_us"] and min(main["kinds"].values()) > 30
    assert (list(main["stages"]), found["machine"]["clock_cost_ns"] > 0) == (
        ["decode", "match", "journal", "send"] * bool(more),
        True,
    )
    assert all(300 <= stage["count"] <= 400 for stage in main["stages"].values())
    whole = HdrHistogram(1, HIGHEST, 3)
    lines = (tmp_path / "latency.hlog").read_text().splitlines(keepends=True)
    tags = [line.split(",")[0] for line in lines[3:]]
    (tmp_path / "plain.hlog").write_text("".join(line for line in lines if not line.startswith("Tag=")))
    reader = HistogramLogReader(tmp_path / "plain.hlog", whole)
    while reader.add_next_interval_histogram():
        pass
    reader.close()
    assert (tags, whole.get_total_count()) == (["0.000", "Tag=fill", "1.000", "Tag=fill"], 300)
    assert whole.get_value_at_percentile(50) / 1000 == found["p50_us"]


def test_another_acceptor_is_left_with_no_orders_and_no_password_is_kept(tmp_path):
    with Server(tmp_path, "--durability", "process") as server:
        flags = ["--acceptor", f"127.0.0.1:{server.fix_port}", "--symbol", "X", "--price", 100, "--tick", 0.5]
        flags += ["--sender", "A", "--password", server.tokens["A"], "--mix", "add=5,cancel=2,amend=2"]
        for _ in range(2):
            found = latency(tmp_path / "out", *flags, "--rate", 300, "--duration", "1s", "--warmup", "0")
            assert (found["answered"], found["main"]["refused"], server.client("A").open_orders()) == (300, 0, [])
    assert not any(server.tokens["A"] in path.read_text("utf-8") for path in (tmp_path / "out").iterdir())


def test_a_recording_keeps_its_bursts(tmp_path):
    (tmp_path / "day.csv").write_text(rows(["0 B B9@99", "0.1 S S9@103", "0.2 T S2@99", "0.3 S -", "9 U B1@98"]))
    settings = read_settings(LatencyOptions(recording=tmp_path / "day.csv", rate="5", duration="1s", warmup="0"))
    load = make_load(settings)
    assert [*zip(load.kind, load.quantity, load.ticks, strict=True)] == [
        (0, 9, 0),
        (0, 9, 4),
        (3, 2, 0),
        (1, 9, 4),
        (0, 1, -1),
    ]
    assert (load.due / 10**9 * 1.3).round(6).tolist() == [0, 0.1, 0.2, 0.3, 1.3]  # the lull counts as a second
    assert load.should_trade().tolist() == [False, False, True, False, False]


def test_a_real_day_as_the_load(tmp_path, real_data):
    path = real_data / "qsh" / "OrdLog.VTBR-6.16.2016-04-26.qsh"
    main = latency(
        tmp_path, "--recording", path, "--rate", 60_000, "--duration", "1s", "--warmup", "0", "--patience", "60s"
    )["main"]
    assert (main["answered"], main["refused"], main["fill"]["count"] > 500) == (60_000, 0, True)


def test_percentiles_are_right_to_three_digits():
    times = np.random.default_rng(1).lognormal(12, 2, 100_001).astype(np.int64)
    spread = spread_of(times)
    found = [spread.p50_us, spread.p99_us, spread.p9999_us, spread.max_us]
    assert found == pytest.approx(np.percentile(times, [50, 99, 99.99, 100], method="nearest") / 1000, rel=0.001)


def queueing(service, slowness=0):
    """Measures a made-up server that takes so long over each message, from a generator that takes `slowness`."""

    def measure(settings):
        load = make_load(settings)
        log, sent, free = Log(len(load)), 0, 0
        for index, due in enumerate((load.due + 10**9).tolist(), load.opening):
            sent = max(due, sent + slowness)
            free = max(free, sent) + service
            log.sent[index], log.answered[index], log.filled[index] = sent, free, free
        return judge(settings, load, Run(log, 10**9))

    return measure


def test_a_sweep_finds_the_knee_or_blames_the_generator():
    settings = read_settings(LatencyOptions(target="fix", rate="1000", duration="1s", warmup="0"))
    result, _ = sweep(settings, queueing(200_000))  # so 5,000 a second at most
    assert ([step.rate for step in result.steps], result.knee) == ([1000, 2000, 4000, 4757, 5657, 8000], 4757)
    result, _ = sweep(settings, queueing(1000, 400_000))
    assert (result.knee, "the generator fell behind" in result.verdict) == (2378, True)
    assert "the generator fell behind" in result.steps[-1].warnings[0]


def test_the_page(tmp_path, look):
    latency(tmp_path, "--rate", 20_000, "--duration", "200ms", "--warmup", "0")
    text, charts = look(tmp_path / "latency.html")
    assert (charts, "p99.99" in text, "clock cost ns" in text) == (1, True, True)
