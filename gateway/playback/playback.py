"""One run of a recording through a fresh exchange, from its first event to the last day's clearing."""

import tempfile
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from datetime import date
from functools import partial
from itertools import takewhile
from pathlib import Path

import numpy as np

from engine import codes
from engine.errors import InputError
from engine.table import Table
from gateway.commands.instructions import Instruction
from gateway.playback.agenda import ARRIVAL, Agenda
from gateway.playback.player import Player
from gateway.playback.queue_models import USUAL_MODEL, model_named
from gateway.playback.recorded_book import RecordedBook
from gateway.playback.replay_venue import ReplayListener, ReplayVenue
from gateway.playback.stats import ReplayStats
from gateway.reading.order_file import Progress
from gateway.recordings import kinds, tape
from gateway.recordings.reader import BILLION, Rows
from gateway.recordings.recording import Recording
from gateway.venue.venue import Venue

Quality = dict[str, int | float | None]
ENTRY = np.dtype(tape.Entry)


class Playback:
    def __init__(self, recording: Recording, start: int = codes.NEVER, keeps_orders: bool = False) -> None:
        """The clock starts at the first event, or at `start` if that is earlier."""
        self.recording = recording
        self.tape = recording._tape()
        self.venue = Venue(recording._market)
        self.venue.inputs += recording._inputs
        self.venue.advance(min(start, recording._start))
        self.agenda = Agenda(self.venue.register.now)
        self.stats = ReplayStats(keeps_orders)
        # Room for the trades, so that they are not copied as they grow. Pages never reached take no memory.
        self.stats.trades.reserve(min(2 * sum(survey.executions for survey in recording._surveys), 1 << 24))
        self.events = Table(tape.Event)
        self.later: list[tuple[int, int]] = []  # the time and index of each instruction beyond the recording
        self.missing_at_end = 0
        self.rolls: dict[str, str] = {}  # a warning for each continuous symbol that has rolled
        self.ended = EndedOrders() if keeps_orders else None

    def begin(
        self, listener: ReplayListener, shadow: bool = False, rematches: bool = False, queue_model: str = USUAL_MODEL
    ) -> None:
        self.replay_venue = ReplayVenue(self.venue, self.agenda, listener, self.stats, shadow)
        self.recorded_books = [
            self.replay_venue.recorded_book(self.venue.register.book(code).index) for code in self.recording._series[1:]
        ]
        for series, recorded_book in enumerate(self.recorded_books, 1):
            self._take_dollar_step(recorded_book)
            if size := self.recording._contract_sizes.get(self.recording._series[series]):
                recorded_book.level_state.estimate_places(series, model_named(queue_model))
                if recorded_book.feed:
                    recorded_book.feed.contract_size, recorded_book.feed.estimates_places = size, True
        self.symbols, self.standing_for = self.recording._symbols(), dict[str, RecordedBook]()
        for recorded_book in sorted(self.recorded_books, key=lambda each: -self.recording._spans[each.book.code].first):
            if recorded_book.book.code in self.symbols:
                self._stand_for(self.symbols[recorded_book.book.code], recorded_book)
        self.player = Player(
            self.replay_venue, [self.recorded_books[0], *self.recorded_books], rematches, self._instruct
        )

    def play(self, progress: Progress | None = None, start: Callable[[], object] | None = None) -> None:
        """`start` is called just before the first order, when any earlier fixings are in."""
        first, last, horizon = self.recording._first, self.recording._last, self.recording._horizon
        timetable, stop = self.venue.timetable, self.recording._stop
        closing = stop if stop == codes.NEVER else timetable.evening(timetable.trading_day(stop - 1))
        for batch in takewhile(lambda each: each["time"][0] < closing, self.tape.batches):
            times = batch["time"]  # which NumPy would copy to search it
            early, late = bisect_left(times, first), bisect_right(times, horizon)
            self._play(batch[:early])
            if start and early < len(batch):
                self.player.reach(first)
                start()
                start = None
            self._play(batch[early:late])
            if late < len(batch):
                self.later += batch[late:][batch["kind"][late:] == kinds.INSTRUCTION][["time", "id"]].tolist()
            if progress:
                progress(min(max(self.agenda.now - first, 0), last - first), last - first + 1)
        self.missing_at_end = self.stats.missing

    def finish(self, until: date | None = None) -> None:
        """Sees the agenda out, and then the trading day. The recorded books stand until the first evening clearing."""
        timetable, agenda = self.venue.timetable, self.agenda
        self.player.run_until(agenda.now + 1)  # the last instant's own jobs
        last_day = timetable.trading_day(max(agenda.now, agenda.last, self.recording._horizon))
        if until and until < last_day and timetable.evening(until) < max(agenda.now, agenda.last):
            raise InputError(f"until: {until} is over; the recording reaches the trading day {last_day}")
        closing = timetable.evening(max(until or last_day, last_day))
        for time, index in self.later:
            if time < closing:
                agenda.add(time, ARRIVAL, partial(self._instruct, kinds.INSTRUCTION, 0, index))
        self.player.run_until(timetable.evening(self.venue.trading_day()))
        self.missing_at_end = self.stats.missing
        if self.ended:
            for recorded_book in self.recorded_books:
                recorded_book.enter_open()
            self.ended.take(self.stats.ended)
        if agenda.now < closing:
            for recorded_book in self.recorded_books:
                recorded_book.clear()
        self.player.run_until(closing)
        while agenda.first != codes.NEVER:  # delivers the news of the last clearing
            self.player.run_until(agenda.first + 1)

    def _play(self, batch: Rows) -> None:
        if len(batch):
            self.events.adopt(batch)
            self.player.play(self.events)
            if self.ended:
                self.ended.take(self.stats.ended)

    def instruct(self, given: Instruction, source: Path | None = None, line: int = 0) -> None:
        try:
            self.venue.instruct(given, line)
        except InputError as error:
            if source:
                error._locate(source, line)
            raise
        if given.action == "list" or given.name == "tick":
            for recorded_book in self.replay_venue.recorded_books.values():
                recorded_book.take_tick()
        if listing := self.venue.listing(given.series):
            self.replay_venue.tell_state(self.replay_venue.recorded_book(listing.book.index))
        self.replay_venue.tell()
        self.replay_venue.listener.revalue()

    def notes(self) -> list[str]:
        """What the user should be warned of, with or without a strategy."""
        coarsened = [
            f"{recorded_book.book.code} trades under 1, in steps finer than the market file's tick; "
            "its orders were rounded"
            for recorded_book in self.recorded_books
            if recorded_book.shows_rounded
        ]
        return [*self.recording._notes, *self.rolls.values(), *coarsened, *self._of_levels(), *self.venue.warnings]

    def _of_levels(self) -> Iterator[str]:
        stats = self.stats
        if stats.unexplained_trades * 4 > stats.recorded_trades:
            yield (
                f"{stats.unexplained_trades:,} of {stats.recorded_trades:,} trades are at prices that the book did not "
                "show, so it lacks levels or is not of the same market and times; fills on it cannot be trusted"
            )
        if stats.books_lost:
            yield f"the feed has {stats.books_lost:,} gaps; after each, nothing fills until its next snapshot"

    def quality(self) -> Quality:
        stats, readers = self.stats, [survey.reader for survey in self.recording._surveys]
        of_levels: Quality = {
            "unexplained_trades": stats.unexplained_trades,
            "repeated_trades": self.tape.repeated_trades + sum(reader.repeated_trades for reader in readers),
            "early_receipts": sum(reader.early_receipts for reader in readers),
        }
        return {
            "records": sum(reader.records for reader in readers),
            "recorded_trades": stats.recorded_trades,
            "reproduced": stats.reproduced,
            "extra": stats.extra,
            "resting_fills": stats.fills,
            "explained": stats.explained,
            "explained_share": round(stats.explained / stats.fills, 6) if stats.fills else None,
            "unknown_orders": stats.unknown_orders + sum(reader.unknown_orders for reader in readers),
            "gaps": stats.gaps + sum(reader.flagged_gaps for reader in readers),
            "crossed_books": stats.crossed_books,
            "left_out": sum(reader.left_out for reader in readers),
            "passed_over": sum(reader.passed_over for reader in readers),
            **(of_levels if self.recording._contract_sizes or self.tape.repeated_trades else {}),
        }

    def drift(self) -> dict[str, int]:
        stats = self.stats
        return {
            "displaced": stats.displaced,
            "diverted": stats.diverted,
            "unfilled": stats.unfilled,
            "most_missing": stats.most_missing,
            "missing_at_end": self.missing_at_end,
        }

    def _instruct(self, kind: int, series: int, index: int) -> None:
        if kind == kinds.ROLL:
            self._roll(self.recorded_books[series - 1])
        elif kind != kinds.INSTRUCTION:
            self.instruct(Instruction("halt" if kind == kinds.HALT else "resume", self.recording._series[series]))
        elif self.tape.order_files:
            self.instruct(*self.tape.order_files.instructions[index])

    def _roll(self, recorded_book: RecordedBook) -> None:
        symbol = self.symbols.get(recorded_book.book.code, "")
        if (earlier := self.standing_for.get(symbol, recorded_book)) is not recorded_book:
            earlier.clear()  # the recording follows it no further
            self._stand_for(symbol, recorded_book)
            day = self.venue.timetable.local(self.agenda.now).date()
            moved = f"from {earlier.book.code} to {recorded_book.book.code} on {day}"
            apart = "each contract is a series of its own, and no position is carried over"
            self.rolls.setdefault(symbol, f"the continuous symbol {symbol} rolls {moved}; {apart}")

    def _stand_for(self, symbol: str, recorded_book: RecordedBook) -> None:
        self.standing_for[symbol], self.venue.register.books_by_code[symbol] = recorded_book, recorded_book.book

    def _take_dollar_step(self, recorded_book: RecordedBook) -> None:
        """SEC Rule 612 lets an order be finer than a cent only under a dollar."""
        step = self.recording._spans[recorded_book.book.code].dollar_step
        recorded_book.is_us_share = self.recording._home.trades_us_shares
        if recorded_book.book.listed and step > recorded_book.tick and step % recorded_book.tick == 0:
            recorded_book.book.coarse_step, recorded_book.book.coarse_from = (
                step // recorded_book.tick,
                BILLION // recorded_book.tick,
            )


class EndedOrders:
    """Every recorded order, in a scratch file, since there may be more than memory holds."""

    def __init__(self) -> None:
        self.file = tempfile.TemporaryFile()  # noqa: SIM115
        self.count = 0

    def take(self, ended: Table) -> None:
        """Moves ended orders to the file. They end in any order, so each is placed by its serial number."""
        entries = ended.array()
        if len(entries):
            self.count = max(self.count, int(entries["serial"].max()))
            self.file.truncate(self.count * ENTRY.itemsize)
            np.memmap(self.file, ENTRY, "r+", shape=self.count)[entries["serial"] - 1] = entries
        ended.count = 0

    def batches(self) -> Iterator[Rows]:
        self.file.seek(0)
        while piece := self.file.read(ENTRY.itemsize << 15):
            yield np.frombuffer(bytearray(piece), ENTRY)


def replay(recording: Recording, progress: Progress | None = None) -> Playback:
    """The recording alone. The engine matches a log's orders afresh."""
    playback = Playback(recording, keeps_orders=True)
    playback.begin(ReplayListener(), rematches=True)
    playback.play(progress)
    playback.finish()
    return playback


def quality_by_file(recording: Recording, progress: Progress) -> dict[str, Quality]:
    """Each is played alone. Order files count as one."""
    found = {}
    for done, part in enumerate(recording._parts(), 1):
        playback = Playback(part)
        playback.begin(ReplayListener(), rematches=True)
        playback.play()
        found[str(part._surveys[0].reader.path)] = playback.quality()
        progress(done, len(recording._surveys))
    return found
