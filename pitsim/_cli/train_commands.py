"""What `train` does."""

import sys
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

from engine import values
from engine.errors import InputError
from gateway.journal.folder import locked
from pitsim._console import show_sheets
from pitsim._packages import warn_if_uncompiled
from pitsim._summary import Sheet
from pitsim._training.case import built_in_cases, find_case, read_case
from pitsim._training.case_tables import read_seed
from pitsim._training.classroom import Classroom, load_case
from pitsim._training.round import Round, create_round

if TYPE_CHECKING:
    from pitsim._cli.options import TrainOptions

IDLE = "idle trainee"


def list_cases() -> None:
    for name, path in built_in_cases().items():
        about = read_case(path).about
        print(f"{name:<15}{about.duration.total_seconds() / 60:>3.0f} min  {about.summary}")


def copy_case(given: str, target: Path) -> None:
    text = read_case(find_case(given)[1]).text
    if target.exists():
        raise InputError(f"{target}: exists already; give --copy a new file")
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_bytes(text.encode())  # as text, Windows would double the \r of a line that has one
    print(f"Edit {target}, try it with `pitsim train {target} --rehearse`, and run it with `pitsim train {target}`")


def rehearse(given: str, seed: int | None) -> None:
    case = load_case(*find_case(given))
    with tempfile.TemporaryDirectory() as scratch:
        create_round(Path(scratch, "round"), case, case.about.seed if seed is None else checked(seed))
        round = Round(Path(scratch, "round"))
        round.admit(IDLE)
        round.start()
        round.play(case.schedule.duration)
        round.exchange.close()
    if faults := [*round.faults, *filter(None, [round.exchange.stall])]:
        raise InputError(f"{given}: {faults[0]}")
    show_sheets(rehearsal_sheets(round))


def rehearsal_sheets(round: Round) -> list[Sheet]:
    settled = [
        [str(row.date), row.session, row.series, f"{row.settlement_price:f}", f"{row.volume:,}"]
        for row in round.venue.records.settlements
    ]
    cleared = [
        [str(row.date), row.session, f"{row.cash:,}", f"{row.initial_margin:,}", f"{row.margin_call:,}"]
        for row in round.statements[IDLE]
    ]
    result, title = round.results()[IDLE], f"{round.case.about.title}, seed {round.seed}"
    return [
        Sheet(title, ["Date", "Clearing", "Series", ">Settlement price", ">Volume"], settled),
        Sheet("A trainee who does nothing", ["Date", "Clearing", ">Cash", ">Initial margin", ">Margin call"], cleared),
        Sheet(
            f"That trainee's result, in {round.case.currency}",
            [">Profit", ">Contracts liquidated", ">Score"],
            [[f"{result.profit:,}", f"{result.liquidated:,}", f"{result.score:,}"]],
        ),
    ]


def train(given: str | None, options: "TrainOptions") -> None:
    from gateway.web.hosting import listen, start_log, tls_context
    from pitsim._training.class_server import ClassServer

    warn_if_uncompiled()
    start_log()
    seed = None if options.seed is None else checked(options.seed)
    case = None if given is None else load_case(*find_case(given))  # before a folder is made for it
    tls_context(options.tls_certificate, options.tls_key)
    with listen(options.host, options.port, "--port") as listener, locked(options.data):
        server = ClassServer(Classroom(options.data, case, seed), listener, options.tls_certificate, options.tls_key)
        if not server.run(sys.stdout.isatty() and not options.no_browser):
            sys.exit(1)


def checked(seed: int) -> int:
    return values.keyed("--seed", read_seed, seed)
