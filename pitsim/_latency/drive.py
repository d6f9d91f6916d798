"""Sends a load on time, whether or not the target keeps up.

A generator that waited for each reply would send nothing during a stall, and so would count the stall once. This one
goes on, and every message is timed from when it was due.
"""

import gc
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from select import select
from time import perf_counter_ns, sleep

from engine import codes
from engine.reference.timetable import SECOND
from pitsim._exchange import Exchange
from pitsim._latency.connections import Connection, Log
from pitsim._latency.load import ADD, CANCEL, TAKE, Load
from pitsim._latency.settings import Settings

# Waking from a sleep takes longer than much of what is measured, so the generator spins. On a single core it does not,
# since that would starve the target.
SPIN = 2_000_000 if (os.cpu_count() or 1) > 1 else 0
BURST = 32  # messages sent between two looks for replies


@contextmanager
def old_objects_frozen() -> Iterator[None]:
    """The collector stays on, as it would be in a user's program, but does not walk what was there before."""
    gc.collect()
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()


def drive_connections(connections: Sequence[Connection], load: Load, log: Log, settings: Settings) -> int:
    """Returns when the load's clock started."""
    try:
        send_over(
            connections, load, log, [perf_counter_ns()] * load.opening, 0, 0, max(settings.patience_ns, 5 * SECOND)
        )
    except OSError as error:
        raise ConnectionError(f"{connections[0].peer} failed at the first orders: {error}") from None
    if load.opening and log.awaited == load.opening:
        raise ConnectionError(f"{connections[0].peer} answered none of the first {load.opening} orders")
    if load.opening and all(log.refused[: load.opening]):
        raise ConnectionError(
            f"{connections[0].peer} refused all of the first {load.opening} orders: {log.first_refusal}"
        )
    with old_objects_frozen():
        start = perf_counter_ns() + SECOND // 100
        try:
            send_over(connections, load, log, load.due.data, start, load.opening, settings.patience_ns)
        except OSError as error:
            log.loss = f"the connection to {connections[0].peer} was lost: {error}"
    return start


def send_over(
    connections: Sequence[Connection], load: Load, log: Log, due: Sequence[int], start: int, first: int, patience: int
) -> None:
    count, turn, sent, connection_of = len(due), 0, log.sent, load.connection_of
    deadline = (start + due[-1] if count else 0) + patience
    unwritten: set[Connection] = set()
    takes = [index for index in range(first + max(count - BURST, 0), first + count) if load.kind[index] == TAKE]
    while (now := perf_counter_ns()) < deadline:
        burst = turn + BURST
        while turn < count and turn < burst and start + due[turn] <= now:
            sent[first + turn] = now
            log.awaited += 1
            unwritten.add(connection := connections[connection_of[first + turn]])
            connection.send(first + turn)
            turn += 1
        if unwritten:
            for connection in unwritten:
                connection.flush()
            unwritten = {connection for connection in unwritten if connection.unwritten}
        if turn == count and not log.awaited:
            if all(log.filled[index] for index in takes):
                return
            deadline = min(deadline, now + SECOND // 10)  # a fill may follow its acknowledgement
        idle = start + due[turn] - now - SPIN if turn < count else 0
        is_busy = (log.awaited and SPIN) or unwritten
        for connection in select(connections, (), (), 0 if is_busy else min(max(idle, 0), SECOND) / SECOND)[0]:
            connection.receive()
            if connection.unwritten:
                unwritten.add(connection)


def drive_engine(exchange: Exchange, series: str, middle: int, load: Load, log: Log, settings: Settings) -> int:
    """There is one thread, so a message that falls due during a call waits for it, as it would in a queue."""
    submit, cancel, amend = exchange.submit, exchange.cancel, exchange.amend
    numbers = log.filled[:]  # the exchange's order numbers, by message index
    sent, answered, sides = log.sent, log.answered, codes.SIDES
    dues = [0] * load.opening, load.due.data
    with old_objects_frozen():
        start = perf_counter_ns() + SECOND // 100
        deadline = start + dues[1][-1] + settings.patience_ns
        columns = chain(*dues), load.kind, load.side, load.quantity, load.ticks, load.earlier
        for index, (due, kind, side, quantity, ticks, earlier) in enumerate(zip(*columns, strict=True)):
            due += start * (index >= load.opening)
            price, number = middle + ticks, numbers[earlier]
            while (now := perf_counter_ns()) < due:
                if due - now > 2_000_000:
                    sleep((due - now - 1_000_000) / SECOND)
            if kind == ADD:
                ack = submit(series, "1", sides[side], quantity, price)
            elif kind == CANCEL:
                ack = cancel(number)
            elif kind == TAKE:
                ack = submit(series, "1", sides[side], quantity, price, tif="ioc")
            else:
                ack = amend(number, quantity, price)
            answered[index] = done = perf_counter_ns()
            sent[index], numbers[index] = now, ack.order or 0
            if ack.filled:
                log.filled[index] = done
            if ack.reason:
                log.answer(index, done, ack.reason)
            if done > deadline:
                break
    return start
