"""An order file as a strategy: each row is sent at its time, whatever the market does."""

from functools import partial
from pathlib import Path

import numpy as np

from engine import codes
from engine.errors import InputError, shown
from gateway.commands.flow import Flow
from gateway.commands.instructions import ON_ACCOUNT, ON_MONEY
from gateway.playback.agenda import ARRIVAL
from gateway.recordings.recording import listed
from pitsim._backtest.broker import Bookkeeper


def accounts_in(flow: Flow) -> list[str]:
    commands = flow._commands.array()
    senders = [flow._accounts[index] for index in np.unique(commands["account"][commands["action"] <= codes.AMEND])]
    payers = [given.account for given in flow._instructions.values() if given.action in (*ON_MONEY, *ON_ACCOUNT)]
    return list(dict.fromkeys(senders + payers))


def send_all(flow: Flow, keeper: Bookkeeper, start: int) -> list[str]:
    """Puts the rows on the agenda, but for orders outside the run. Returns what the user should be warned of."""
    playback, commands = keeper.playback, flow._commands.array()
    check_series(flow._source, flow, keeper)
    is_order = commands["action"] <= codes.ACTIONS.index("cancel_all")
    is_used = (commands["time"] < playback.recording._stop) & ~(is_order & (commands["time"] < start))
    arrivals = [
        keeper.arrival(time) if is_sent else time
        for time, is_sent in zip(commands["time"].tolist(), is_order.tolist(), strict=True)
    ]
    commands["time"] = arrivals

    def carry_out(index: int) -> None:
        if index in flow._instructions:
            playback.instruct(flow._instructions[index], flow._source, int(commands["line"][index]))
        else:
            playback.venue.run(flow, index, index + 1)
            playback.replay_venue.tell()

    for index, time in enumerate(arrivals):
        if is_used[index]:
            playback.agenda.add(time, ARRIVAL, partial(carry_out, index))

    recording, times = playback.recording, commands["time"][is_used & (commands["action"] == codes.NEW)]
    outside = int(((times < recording._first) | (times > recording._last)).sum())
    if not outside:
        return []
    first, last = (
        f"{playback.venue.timetable.local(each):%Y-%m-%d %X}" for each in (recording._first, recording._last)
    )
    zone = playback.venue.timetable.zone
    return [
        f"{outside:,} of {len(times):,} orders arrive outside the recording, which runs from {first} to {last} ({zone})"
    ]


def check_series(path: Path, flow: Flow, keeper: Bookkeeper) -> None:
    recorded, commands = keeper.playback.recording._series[1:], flow._commands.array()
    for index, code in enumerate(flow._series[1:], 1):
        listing = keeper.venue.listing(code)
        if (listing.code if listing else code) not in recorded:
            line = commands["line"][commands["series"] == index][0]
            raise InputError(
                f"{path}, line {line}: the series {shown(code)} is not in the recording; there is {listed(recorded)}"
            )
