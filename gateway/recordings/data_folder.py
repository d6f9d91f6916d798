"""A live exchange's data folder as a recording. Its journal has the engine's log, so nothing is matched again."""

from collections.abc import Iterator

import msgspec
import numpy as np

from engine import codes
from gateway.commands.instructions import ON_ACCOUNT, ON_MONEY, instruction
from gateway.journal import schema, validation
from gateway.journal.deltas import DeltaTracker
from gateway.journal.folder import market_of
from gateway.journal.format import CHANGE
from gateway.journal.history import History
from gateway.journal.registers import fill
from gateway.recordings import kinds
from gateway.recordings.order_files import OrderFiles
from gateway.recordings.reader import BATCH, Reader, Rows, new_events
from gateway.recordings.transcript import Transcript


class DataFolder(OrderFiles):
    name = "pitsim data folder"

    def __init__(self, history: History) -> None:
        Reader.__init__(self, history.path.parent)
        self.history = history
        self.venue = DeltaTracker(market_of(history), history.state).venue
        self.transcript = Transcript(self.venue.register)
        self.instructions, self.named, self.last_row = [], {}, codes.NO_TIME
        self.latest = validation.EARLIEST
        self.series = [book.code if book.listed else "" for book in self.venue.register.books]

    def read(self) -> Iterator[Rows]:
        with validation.blaming(self.history.path):
            yield from self._batches()

    def _batches(self) -> Iterator[Rows]:
        changes, size = [], 0
        for delta in self.history.deltas():
            if delta.is_recovered:
                lost = f"its order flow up to {self.venue.timetable.local(delta.now):%Y-%m-%d %X} has a gap"
                raise validation.Unsound(f"{self.path}: was recovered, and {lost}, so it cannot be replayed")
            self.records += delta.entered + sum(command[1] != "time" for command in delta.commands)
            logged = np.frombuffer(delta.changes, CHANGE)
            done = 0
            for time, kind, *terms in delta.commands:
                if kind == "instruction" and terms[0]["action"] not in (*ON_ACCOUNT, *ON_MONEY, "cancel_all"):
                    msgspec.convert((time, kind, *terms), schema.Instruction)
                    changes.append(logged[done : terms[1]])
                    done = terms[1]
                    yield self._transcribed(changes)
                    validation.require(self.latest <= time <= validation.LATEST, "time of an instruction")
                    self.latest = time
                    yield new_events(1, time=time, kind=kinds.INSTRUCTION, id=len(self.instructions))
                    self.instructions.append((instruction(terms[0]["action"], terms[0]), self.path, 0))
            changes.append(logged[done:])
            size += len(logged)
            if size >= BATCH:
                yield self._transcribed(changes)
                size = 0
        yield self._transcribed(changes)

    def _transcribed(self, changes: list[Rows]) -> Rows:
        """Turns the pending changes into events, and empties the list."""
        logged = np.frombuffer(b"".join(each.tobytes() for each in changes), CHANGE)
        validation.check_changes(self.venue.register, logged, self.latest)
        self.latest = int(logged["time"].max(initial=self.latest))
        fill(self.venue.register.changes, 0, logged)
        changes.clear()
        events = self.transcript.take()
        self.last_row = int(events["time"][-1]) if len(events) else self.last_row
        return events
