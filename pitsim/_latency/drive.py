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
from time import monotonic, perf_counter_ns, sleep

from engine import codes
from engine.reference.timetable import SECOND
from pitsim._exchange import Exchange
from pitsim._latency.connections import Connection, Log, listen
from pitsim._latency.load import ADD, CANCEL, TAKE, Load
from pitsim._latency.settings import Settings

# Waking from a sleep takes longer than much of what is measured, so the generator spins. On a single core it does not,
# since that would starve the target.
SPIN = 2_000_000 if (os.cpu_count() or 1) > 1 else 0
BURST = 32  # messages sent between two looks for replies
LONGEST_SLEEP = SECOND // 10  # so that heartbeats go out, and Ctrl-C is noticed


class OpeningLost(ConnectionError):
    """The connection broke under the orders that fill the book."""


@contextmanager
def old_objects_frozen() -> Iterator[None]:
    """The collector stays on, as it would be in a user's program, but does not walk what was there before."""
    gc.collect()
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()


def send_opening(connections: Sequence[Connection], indexes: Sequence[int], gap: float, settings: Settings) -> None:
    """Sends orders that fill the book, `gap` seconds apart, and waits for as long as answers keep coming."""
    load, log, start = connections[0].load, connections[0].log, monotonic()
    try:
        for turn, index in enumerate(indexes):
            while (wait := start + turn * gap - monotonic()) > 0 and not log.interruptions:
                listen(connections, min(wait, LONGEST_SLEEP / SECOND))
            if log.interruptions:
                return
            log.sent[index] = perf_counter_ns()
            log.awaited += 1
            connections[load.connection_of[index]].send(index)
        awaited, deadline = 0, 0.0
        while log.awaited and not log.interruptions and (log.awaited != awaited or monotonic() < deadline):
            if log.awaited != awaited:
                awaited, deadline = log.awaited, monotonic() + settings.long_patience()
            listen(connections, 0.01)
    except OSError as error:
        raise OpeningLost(f"{connections[0].peer} failed at the first orders: {error}") from None


def check_opening(peer: str, load: Load, log: Log) -> None:
    if load.opening and log.awaited == load.opening:
        but = ", except to call them pending" if any(log.pending[: load.opening]) else ""
        why = f"; it sent a reject that names no order: {log.stray_refusal}" if log.stray_refusal else ""
        raise ConnectionError(f"{peer} answered none of the first {load.opening} orders{but}{why}")
    if load.opening and all(log.refused[: load.opening]):
        raise ConnectionError(f"{peer} refused all of the first {load.opening} orders: {log.first_refusal}")
    log.first_refusals.clear()


def drive_connections(connections: Sequence[Connection], load: Load, log: Log, settings: Settings) -> int:
    """Returns when the load's clock started."""
    with old_objects_frozen():
        start = perf_counter_ns() + SECOND // 100
        try:
            send_over(connections, load, log, start, settings.patience_ns)
        except OSError as error:
            log.loss = f"the connection to {connections[0].peer} was lost: {error}"
    return start


def send_over(connections: Sequence[Connection], load: Load, log: Log, start: int, patience: int) -> None:
    due, first, sent, connection_of = load.due.data, load.opening, log.sent, load.connection_of
    count, turn, next_tending = len(due), 0, 0
    deadline = start + due[-1] + patience
    unwritten: set[Connection] = set()
    while (now := perf_counter_ns()) < deadline and not log.interruptions:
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
        if turn == count and not log.awaited and not any(each.expects_fills() for each in connections):
            return
        if now > next_tending:
            next_tending = now + LONGEST_SLEEP
            for connection in connections:
                connection.tend()
                if connection.unwritten:
                    unwritten.add(connection)
        idle = start + due[turn] - now - SPIN if turn < count else 0
        is_busy = (log.awaited and SPIN) or unwritten
        for connection in select(connections, (), (), 0 if is_busy else min(max(idle, 0), LONGEST_SLEEP) / SECOND)[0]:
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
                log.refuse(index, done, ack.reason)
            if done > deadline:
                break
    return start
