"""One run of a recording through a fresh exchange, from its first event to the last day's clearing."""

import tempfile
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
from gateway.playback.recorded_book import Lane
from gateway.playback.replay_venue import Audience, Stage
from gateway.playback.stats import Tally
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
        self.tally = Tally(keeps_orders)
        # Room for the trades, so that they are not copied as they grow. Pages never reached take no memory.
        self.tally.trades.reserve(min(2 * sum(survey.executions for survey in recording._surveys), 1 << 24))
        self.events = Table(tape.Event)
        self.later: list[tuple[int, int]] = []  # the time and index of each instruction beyond the recording
        self.missing_at_end = 0
        self.rolls: dict[str, str] = {}  # a warning for each continuous symbol that has rolled
        self.ended = EndedOrders() if keeps_orders else None

    def begin(self, audience: Audience, shadow: bool = False, rematches: bool = False) -> None:
        self.stage = Stage(self.venue, self.agenda, audience, self.tally, shadow)
        self.lanes = [self.stage.lane(self.venue.register.book(code).index) for code in self.recording._series[1:]]
        for lane in self.lanes:
            self._take_dollar_step(lane)
        self.symbols, self.standing_for = self.recording._symbols(), dict[str, Lane]()
        for lane in sorted(self.lanes, key=lambda each: -self.recording._spans[each.book.code].first):
            if lane.book.code in self.symbols:
                self._stand_for(self.symbols[lane.book.code], lane)
        self.player = Player(self.stage, [self.lanes[0], *self.lanes], rematches, self._instruct)

    def play(self, progress: Progress | None = None, start: Callable[[], object] | None = None) -> None:
        """`start` is called just before the first order, when any earlier fixings are in."""
        first, last, horizon = self.recording._first, self.recording._last, self.recording._horizon
        timetable, stop = self.venue.timetable, self.recording._stop
        closing = stop if stop == codes.NEVER else timetable.evening(timetable.trading_day(stop - 1))
        for batch in takewhile(lambda each: each["time"][0] < closing, self.tape.batches):
            early, late = np.searchsorted(batch["time"], [first, horizon + 1]).tolist()
            self._play(batch[:early])
            if start and early < len(batch):
                self.player.reach(first)
                start()
                start = None
            self._play(batch[early:late])
            self.later += batch[late:][batch["kind"][late:] == kinds.INSTRUCTION][["time", "id"]].tolist()
            if progress:
                progress(min(max(self.agenda.now - first, 0), last - first), last - first + 1)
        self.missing_at_end = self.tally.missing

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
        self.missing_at_end = self.tally.missing
        if self.ended:
            for lane in self.lanes:
                for number in lane.recorded():
                    lane.enter(number, True)
            self.ended.take(self.tally.ended)
        if agenda.now < closing:
            for lane in self.lanes:
                lane.clear()
        self.player.run_until(closing)
        while agenda.first != codes.NEVER:  # the news of the last clearing
            self.player.run_until(agenda.first + 1)

    def _play(self, batch: Rows) -> None:
        if len(batch):
            self.events.adopt(batch)
            self.player.play(self.events)
            if self.ended:
                self.ended.take(self.tally.ended)

    def instruct(self, given: Instruction, source: Path | None = None, line: int = 0) -> None:
        try:
            self.venue.instruct(given, line)
        except InputError as error:
            if source:
                error._locate(source, line)
            raise
        if given.action == "list" or given.name == "tick":
            for lane in self.stage.lanes.values():
                lane.take_tick()
        if listing := self.venue.office.listing(given.series):
            self.stage.tell_state(self.stage.lane(listing.book.index))
        self.stage.tell()
        self.stage.audience.revalue()

    def notes(self) -> list[str]:
        """What the user should be warned of, with or without a strategy."""
        coarsened = [
            f"{lane.book.code} trades under 1, in steps finer than the market file's tick; its orders were rounded"
            for lane in self.lanes
            if lane.shows_rounded
        ]
        return [*self.recording._notes, *self.rolls.values(), *coarsened, *self.venue.house.warnings]

    def quality(self) -> Quality:
        tally, readers = self.tally, [survey.reader for survey in self.recording._surveys]
        return {
            "records": sum(reader.records for reader in readers),
            "recorded_trades": tally.recorded_trades,
            "reproduced": tally.reproduced,
            "extra": tally.extra,
            "resting_fills": tally.fills,
            "explained": tally.explained,
            "explained_share": round(tally.explained / tally.fills, 6) if tally.fills else None,
            "unknown_orders": tally.unknown_orders + sum(reader.unknown_orders for reader in readers),
            "gaps": tally.gaps,
            "crossed_books": tally.crossed_books,
            "left_out": sum(reader.left_out for reader in readers),
            "passed_over": sum(reader.passed_over for reader in readers),
        }

    def drift(self) -> dict[str, int]:
        tally = self.tally
        return {
            "displaced": tally.displaced,
            "diverted": tally.diverted,
            "unfilled": tally.unfilled,
            "most_missing": tally.most_missing,
            "missing_at_end": self.missing_at_end,
        }

    def _instruct(self, kind: int, series: int, index: int) -> None:
        if kind == kinds.ROLL:
            self._roll(self.lanes[series - 1])
        elif kind != kinds.INSTRUCTION:
            self.instruct(Instruction("halt" if kind == kinds.HALT else "resume", self.recording._series[series]))
        elif self.tape.order_files:
            self.instruct(*self.tape.order_files.instructions[index])

    def _roll(self, lane: Lane) -> None:
        symbol = self.symbols.get(lane.book.code, "")
        if (earlier := self.standing_for.get(symbol, lane)) is not lane:
            earlier.clear()  # the recording follows it no further
            self._stand_for(symbol, lane)
            day = self.venue.timetable.local(self.agenda.now).date()
            moved = f"from {earlier.book.code} to {lane.book.code} on {day}"
            apart = "each contract is a series of its own, and no position is carried over"
            self.rolls.setdefault(symbol, f"the continuous symbol {symbol} rolls {moved}; {apart}")

    def _stand_for(self, symbol: str, lane: Lane) -> None:
        self.standing_for[symbol], self.venue.register.books_by_code[symbol] = lane, lane.book

    def _take_dollar_step(self, lane: Lane) -> None:
        """SEC Rule 612 lets an order be finer than a cent only under a dollar."""
        step = self.recording._spans[lane.book.code].dollar_step
        lane.is_us_share = self.recording._home.trades_us_shares
        if lane.book.listed and step > lane.tick and step % lane.tick == 0:
            lane.book.coarse_step, lane.book.coarse_from = step // lane.tick, BILLION // lane.tick


class EndedOrders:
    """Every recorded order, in a scratch file, since there may be more than memory holds."""

    def __init__(self) -> None:
        self.file = tempfile.TemporaryFile()  # noqa: SIM115
        self.count = 0

    def take(self, ended: Table) -> None:
        """They end in any order, and each has its place by its serial number."""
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
    playback.begin(Audience(), rematches=True)
    playback.play(progress)
    playback.finish()
    return playback


def quality_by_file(recording: Recording, progress: Progress) -> dict[str, Quality]:
    """Each is played alone. Order files count as one."""
    found = {}
    for done, part in enumerate(recording._parts(), 1):
        playback = Playback(part)
        playback.begin(Audience(), rematches=True)
        playback.play()
        found[str(part._surveys[0].reader.path)] = playback.quality()
        progress(done, len(recording._surveys))
    return found
