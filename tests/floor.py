"""A class on a real server, on loopback, and a round with no server at all."""

import re
import sys
from contextlib import ExitStack
from datetime import datetime

import httpx

import pitsim
from engine.reference.timetable import SECOND
from gateway.commands.instructions import instruction
from pitsim._training.case import find_case
from pitsim._training.classroom import load_case
from pitsim._training.round import Round, create_round
from tests.live import Served

# No bots, so every figure can be worked by hand. A tick is 10 USD, and a day of trading takes 30 minutes of class time.
QUIET = """
[case]
title = "Quiet"
summary = "Nobody is here."
brief = "Trade with each other."
duration = "3610s"
end = 2024-04-02T18:00:00
questions = ["Why?"]

[market]
start = 2024-04-01T10:00:00
open = 10:00:00
close = 18:00:00
evening_clearing = 18:00:00

[[families]]
name = "plain"
currency = "USD"
tick = 1
tick_value = 10

[[series]]
code = "X"
family = "plain"
reference_price = 100
price_limit = 8
initial_margin = 100
fee = 1

[trainee]
cash = 1100
sizes = [1, 5, 10]
"""


def case_file(folder, text=QUIET):
    (folder / "quiet.toml").write_text(text, encoding="utf-8")
    return folder / "quiet.toml"


class Rehearsal:
    def __init__(self, folder, case, *names, seed=None):
        self.case = load_case(*find_case(str(case)))
        self.folder = folder / f"round-{len(list(folder.glob('round-*')))}"
        create_round(self.folder, self.case, self.case.about.seed if seed is None else seed)
        self.round, self.code = Round(self.folder), next(iter(self.case.contracts))
        for name in names:
            self.round.admit(name)
        self.round.start()

    def restart(self):
        self.round.exchange.commit()
        self.round.exchange.journal.close()
        self.round = Round(self.folder)

    def play(self, seconds=None):
        self.round.play(self.case.schedule.duration if seconds is None else int(seconds * SECOND))
        return self

    def until(self, time):
        elapsed = self.case.schedule.elapsed(self.case.instant(datetime.fromisoformat(time)))
        self.round.play(elapsed - self.round.elapsed)

    def account(self, name):
        return self.round.venue.register.account(name)

    def order(self, name, side, quantity, price=None, series=None, **terms):
        return self.round.exchange.submit(self.account(name), series or self.code, side, quantity, price, **terms)

    def settle_at(self, price):
        self.round.exchange.instruct(
            instruction("set", {"series": self.code, "name": "settlement_price", "value": price})
        )

    def series(self, code=None):
        return self.round.answers.series(code or self.code)

    def positions(self, name):
        return self.round.answers.account(self.account(name)).positions

    def result(self, name):
        return self.round.results()[name]


class ServedClass(Served):
    def __init__(self, folder, *arguments):
        self.data, self.log = folder / "class", folder / "floor.log"
        self.arguments, self.port = arguments, 0
        self.closing = ExitStack()
        self.http = self.closing.enter_context(httpx.Client(trust_env=False, timeout=60))
        self.tokens = {}
        self.start()

    def start(self):
        """Again on the same port."""
        command = [sys.executable, "-m", "pitsim", "train", *self.arguments, "--data", self.data, "--port", self.port]
        announced = self.launch(command)
        self.console, self.url, self.port, self.tokens["operator"] = re.search(
            r"((http://127.0.0.1:(\d+))/console#(\w+))", announced
        ).groups()
        self.code = announced.split()[-1]

    def ask(self, name, path, body=None):
        headers = {"Authorization": f"Bearer {self.tokens[name]}"} if name else {}
        return self.http.request("GET" if body is None else "POST", self.url + path, headers=headers, json=body)

    def instruct(self, path, **body):
        answer = self.ask("operator", f"/instructor/{path}", body or None)
        assert answer.status_code == 200, answer.text
        return answer

    def enrol(self, name):
        answer = self.ask(None, "/class/join", {"name": name, "code": self.code})
        assert answer.status_code == 201, answer.text
        self.tokens[name] = answer.json()["token"]

    def join(self, name):
        self.enrol(name)
        return self.client(name)

    def client(self, name):
        return self.closing.enter_context(pitsim.Client(self.url, self.tokens[name]))
