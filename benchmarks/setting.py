"""A workload with its files, and the ways to run it. Each way prepares, untimed, and returns the work to time."""

import gc
from datetime import timedelta
from functools import partial

import pitsim
from benchmarks.peers import LimitOrderBook, Liquibook, as_adds_and_cancels, run_calls, run_plain
from benchmarks.plain_book import PlainBook
from benchmarks.workload import OPENING, market_text, write_flow

OPERATIONS = 500_000


class Setting:
    def __init__(self, folder, workload, for_peers=None, **terms):
        """`for_peers` is how many of the operations the peers get, where all would take them too long."""
        self.folder, self.workload, self.series = folder, workload, terms.get("series", 1)
        self.market = self.load(market_text(**terms))
        self.opening = pitsim.read_flow(write_flow(folder / "opening.csv", workload.opening), self.market)
        later = OPENING + timedelta(minutes=30)
        self.flow = pitsim.read_flow(write_flow(folder / "flow.csv", workload.operations, later), self.market)
        self.operations = list(map(tuple, workload.operations))  # plain tuples unpack faster
        self.peers_operations = self.operations[:for_peers]
        self.simple_calls = self.plain_books = None
        gc.freeze()  # or every collection would walk the workload

    def load(self, text):
        (self.folder / "market.toml").write_text(text)
        return pitsim.Exchange.from_file(self.folder / "market.toml").market

    def process(self, market=None, prepare=None):
        exchange = pitsim.Exchange(market or self.market)
        exchange.process(self.opening)
        if prepare:
            prepare(exchange)
        return partial(exchange.process, self.flow)

    def calls(self):
        return self.warmed(partial(run_calls, pitsim.Exchange(self.market)), self.operations)

    def liquibook(self, reports_fills):
        return self.warmed(Liquibook(reports_fills, self.series).run, self.peers_operations)

    def limit_order_book(self):
        if self.simple_calls is None:
            self.plain_books = [PlainBook() for _ in range(self.series)]
            parts = self.workload.opening, self.peers_operations
            self.simple_calls = [as_adds_and_cancels(part, self.plain_books) for part in parts]
            gc.freeze()
        peer = LimitOrderBook(self.series)
        peer.run(self.simple_calls[0])
        return partial(peer.run, self.simple_calls[1])

    def plain(self):
        return self.warmed(partial(run_plain, PlainBook()), self.peers_operations)

    def warmed(self, run, operations):
        run(self.workload.opening)
        return partial(run, operations)
