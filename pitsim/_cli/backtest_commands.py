"""What `backtest`, `sweep`, `queues`, `market` and `generate` do."""

import json
import os
import sys
import warnings
from collections import Counter
from collections.abc import Sequence
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from engine import values
from engine.errors import InputError, shown
from gateway.files import check_destination, write_all
from gateway.market_file import read_market
from gateway.playback.queue_models import USUAL_MODEL
from gateway.reading.notation import Notation
from pitsim._backtest.api import open_recording, read_settings, subject_of
from pitsim._backtest.digest import Digest, result_sheet
from pitsim._backtest.latency import file_of
from pitsim._backtest.other_mode import beside, thread_count
from pitsim._backtest.run import BacktestTables, Run, Settings
from pitsim._backtest.scores import by_day, explanations, latency_text, scores, unit
from pitsim._backtest.statistics import FEWEST_DAYS
from pitsim._cli.commands import REPORT, file_names
from pitsim._console import MOST_ROWS, progress, say, show_sheets
from pitsim._packages import warn_if_uncompiled
from pitsim._strategy.loading import HELPERS, from_text, load_class, python_file
from pitsim._summary import Sheet, calls, deliveries, refusals, statements

if TYPE_CHECKING:
    from pitsim._cli.options import BacktestOptions
    from pitsim._sweep.ranking import Standing


def backtest(
    strategy: str, paths: list[Path], params: list[str], options: "BacktestOptions", with_report: bool, as_json: bool
) -> None:
    from pitsim._report.backtest import backtest_report
    from pitsim._report.comparison import Comparison

    warn_if_uncompiled()
    settings, out = settings_of(options), options.out
    subject = subject_of(strategy, named_values(params), are_text=True)
    inputs = [*subject.files, *paths, *settings.files(), *filter(None, [options.market])]
    check_destination(out, file_names(BacktestTables.kinds), inputs)
    with redirect_stdout(sys.stderr if as_json else sys.stdout):  # a strategy may print
        threads = thread_count()
        subject.prepare()  # so that a fault in it shows before a long recording is checked
        recording = open_recording(
            paths, options.market, options.series or (), options.date, progress, options.notation
        )
        may_fork = with_report and thread_count() <= threads  # a library's threads would be missing in the child
        with beside(subject, recording, settings, progress, may_fork) as other_mode:
            with progress(f"Running in {settings.mode} mode") as report:
                run = Run(subject, recording, settings, report)
            comparison = Comparison(run, other_mode(), progress) if with_report else None
    run.tables.write(out, {REPORT: backtest_report(comparison)} if comparison else {})
    if not comparison and (out / REPORT).is_file():
        warnings.warn(f"{out / REPORT} is from an earlier run", stacklevel=1)
    for note in comparison.notes if comparison else run.notes:
        warnings.warn(note, stacklevel=1)
    digests = comparison.digests if comparison else [Digest(run)]
    if as_json:
        result = scores(run)
        if comparison:
            result["other_mode"] = next((each.scores for each in digests if each is not comparison.own), None)
            result |= {"queue_range": comparison.queue_range.scores()} if comparison.queue_range else {}
            result["quality"] = comparison.history.quality()
        print(json.dumps(result))
        return
    show_sheets(
        [result_sheet(digests)._replace(title=f"{subject.name}, with {latency_text(run)}"), by_day(run, MOST_ROWS)]
    )
    show_sheets([sheet(run.tables, MOST_ROWS) for sheet in (statements, calls, deliveries, refusals)])
    queue_range = comparison and comparison.queue_range
    show_sheets([queue_range.sheet()] if queue_range else [])
    for line in (*(queue_range.verdicts() if queue_range else ()), *explanations(run)):
        say(line)
    say(f"The tables of {settings.mode} mode are in {out}" + f", and the report is {out / REPORT}" * with_report)


def sweep(
    strategy: str,
    paths: list[Path],
    params: list[str],
    options: "BacktestOptions",
    scheduler: str | None,
    workers: int | None,
    together: bool,
    rank_by: str,
) -> None:
    from pitsim._sweep import plan, ranking, sweep
    from pitsim._sweep.workers import on_cluster, on_this_machine

    warn_if_uncompiled()
    measure = values.keyed("--rank-by", values.choice(*ranking.MEASURES), rank_by.replace("-", "_"))
    grid = {name: list(dict.fromkeys(choices_in(text))) for name, text in named_values(params).items()}
    settings = absolute(settings_of(options))
    if found := python_file(strategy):
        kind = load_class(*found)
        for name, choices in grid.items():
            for choice in choices:
                from_text(kind, name, choice)
    code = [*subject_of(strategy, grid).files, *sorted(HELPERS.values())]
    inputs = [*code, *paths, *settings.files(), *filter(None, [options.market])]
    if not paths:
        raise InputError("give at least one recording; `pitsim generate` makes one to try")
    for path in inputs:
        if not path.exists():
            raise InputError(f"{path}: there is no such file")
    check_destination(options.out, sweep.FILE_NAMES, inputs)
    market = read_market(options.market) if options.market else None
    day = None if options.date is None else values.keyed("date", values.day, options.date)
    absolute_paths = tuple(path.absolute() for path in paths)
    source = plan.Source(
        absolute_paths, options.market and options.market.absolute(), tuple(options.series or ()), day, options.notation
    )
    days = {"all": source} if together else plan.split_by_day(source, market.timetable if market else None)
    jobs = plan.plan(str(Path(strategy).absolute()), grid, days, settings)

    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    local = partial(
        on_this_machine, workers=cores if workers is None else values.keyed("--workers", values.whole(1, 1024), workers)
    )
    outcomes = sweep.complete(jobs, code, partial(on_cluster, address=scheduler) if scheduler else local, options.out)
    inside = [index for index, outcome in enumerate(outcomes) if "outside" not in outcome]
    if not inside:
        raise InputError(outcomes[0]["outside"])
    jobs, outcomes = [jobs[index] for index in inside], [outcomes[index] for index in inside]
    errors = Counter(outcome["error"] for outcome in outcomes if "error" in outcome)
    if errors.total() == len(jobs):
        raise InputError(f"every run failed; the first: {next(iter(errors))}")
    standings = ranking.rank(jobs, outcomes, measure)
    write_all(options.out, ranking.tables(jobs, outcomes, standings), inputs)
    sizes = {pair for outcome in outcomes for pair in outcome.get("contract_sizes", {}).items()}
    for code, count in Counter(code for code, _ in sizes).items():
        if count > 1:
            found_sizes = " or ".join(sorted(size for each, size in sizes if each == code))
            problem = f"one contract of {code} is {found_sizes} by the day, so the days traded different amounts"
            warnings.warn(f"{problem}; give the file that `pitsim market` prints for them all", stacklevel=1)
    notes = Counter(note for outcome in outcomes for note in outcome.get("notes", ()))
    for counts, fate in ((errors, "failed"), (notes, "warned")):
        for text, count in counts.most_common(5):
            warnings.warn(f"{count:,} of {len(jobs):,} runs {fate}: {text}", stacklevel=1)
    if standings[0].rank is None:
        why = "each has a failed run" if standings[0].failed else f"the days are in {standings[0].currency}"
        if not standings[0].failed and standings[0].profit is not None:
            why = f"none has a {measure} ratio, which needs {FEWEST_DAYS} days that differ; try another --rank-by"
        raise InputError(f"no choice can be ranked, because {why}; see {options.out / ranking.RUNS}")
    if (
        len(units := sorted({unit(each.currency, each.in_points) for each in standings if each.rank and each.fills}))
        > 1
    ):
        warnings.warn(f"the choices are ranked by bare numbers, though they are in {' and '.join(units)}", stacklevel=1)
    title = f"Ranked by {measure.replace('_', ' ')} in {settings.mode} mode"
    show_sheets([standings_sheet(standings, list(grid), measure)._replace(title=title, file=ranking.RANKING)])
    say(
        "The marked profit has open positions at the last recorded mid price; the cleared one, at the settlement price."
    )
    say(f"{len(jobs):,} runs. The tables are in {options.out}")


def standings_sheet(standings: Sequence["Standing"], names: list[str], measure: str) -> Sheet:
    """The figures that fit a screen, and the one that ranks."""
    headings = {"marked_profit": "Marked profit", "profit": "Cleared", "max_drawdown": "Drawdown", "sharpe": "Sharpe"}
    headings |= {
        name: name.replace("_", " ").capitalize() for name in (measure, "fills", "runs") if name not in headings
    }
    headings |= {"failed": "Failed"} if any(each.failed for each in standings) else {}

    def text(value: object) -> str:
        return "" if value is None else f"{value:.2f}" if isinstance(value, float) else f"{value:,}"

    rows = [
        [
            text(each.rank),
            *each.params,
            unit(each.currency, each.in_points),
            *(text(getattr(each, key)) for key in headings),
        ]
        for each in standings[:MOST_ROWS]
    ]
    return Sheet(
        "", (">Rank", *names, "In", *(f">{each}" for each in headings.values())), rows, len(standings) - len(rows)
    )


def queues(
    paths: list[Path],
    series: list[str],
    day: str | None,
    rest: str,
    depth_every: str,
    notation: Notation,
    as_json: bool,
) -> None:
    from pitsim._backtest.probes import score_models

    warn_if_uncompiled()
    lengths = [
        values.keyed(key, values.length_of_time, each)
        for key, each in (("--rest", rest), ("--depth-every", depth_every))
    ]
    found = score_models(open_recording(paths, None, series, day, progress, notation), lengths[0], lengths[1], progress)
    if as_json:
        print(json.dumps(found._asdict() | {"models": {each.model: each._asdict() for each in found.models}}))
        return
    rows = [
        (
            each.model + " (default)" * (each.model == USUAL_MODEL),
            f"{each.right_share:.2%}",
            f"{each.false_fills:,}",
            f"{each.missed_fills:,}",
            "" if each.on_time_share is None else f"{each.on_time_share:.1%}",
        )
        for each in found.models
    ]
    title = f"{found.probes:,} one-lot probes that rest for {rest}, of which {found.true_fills:,} truly fill"
    show_sheets([Sheet(title, ("Queue model", ">Right", ">False fills", ">Missed fills", ">On time"), rows)])
    say("Right: on fill or no fill. On time: of the fills that the model finds, those at the very instant.")


def market(paths: list[Path], series: list[str], day: str | None, notation: Notation) -> None:
    from pitsim._cli.starter_market import starter_market

    given = None if day is None else values.keyed("--date", values.day, day)
    sys.stdout.write(starter_market(paths, series, given, progress, notation))


def generate(out: Path, days: int, seed: int) -> None:
    from pitsim._cli.generator import MARKET, MOST_DAYS, order_flow

    days, seed = values.keyed("--days", values.whole(1, MOST_DAYS), days), values.keyed("--seed", values.whole(0), seed)
    market, flow = out / "market.toml", out / "flow.csv"
    is_ours = market.is_file() and market.read_bytes() == MARKET.encode()
    if not is_ours and (market.exists() or flow.exists()):
        raise InputError(f"{out}: holds a market.toml or a flow.csv that would be overwritten; choose another --out")
    write_all(out, {market.name: [MARKET.encode()], flow.name: order_flow(days, seed)}, [])
    say(f"Wrote {flow} and {market}. Try: pitsim backtest STRATEGY.py {flow} --market {market}")


def named_values(params: list[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for param in params:
        name, is_pair, text = param.partition("=")
        if not is_pair or not text.strip():
            raise InputError(f"--param must be NAME=VALUE, not {shown(param)}")
        if name.strip() in found:
            raise InputError(f"--param {name} is given twice")
        found[name.strip()] = text
    return found


def choices_in(text: str) -> list[str]:
    """Splits at commas, except those inside brackets."""
    choices, depth = [""], 0
    for letter in text:
        depth += (letter in "([{") - (letter in ")]}")
        if letter == "," and not depth:
            choices.append("")
        else:
            choices[-1] += letter
    return [choice.strip() for choice in choices]


def settings_of(options: "BacktestOptions") -> Settings:
    latencies = (options.latency, options.order_latency, options.reply_latency, options.data_latency)
    period = (options.start, options.until)
    return read_settings(
        options.mode,
        *latencies,
        options.seed,
        options.account,
        options.settlements,
        *period,
        options.notation,
        options.queue_model,
    )


def absolute(settings: Settings) -> Settings:
    keys = ("order_latency", "reply_latency", "data_latency", "settlements")
    files = {key: file_of(getattr(settings, key)) for key in keys}
    return settings._replace(**{key: path.absolute() for key, path in files.items() if path})  # type: ignore[arg-type]
