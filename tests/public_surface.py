"""Everything that a user's program or script can depend on. Run it to add what is new to `public_surface.txt`."""

import inspect
import json
import tempfile
from pathlib import Path

import httpx

import pitsim
from engine import codes, reasons, values
from engine.reference.market import AccountSettings, Pledge
from engine.reference.terms import Terms
from engine.reference.timetable import Settings
from gateway.commands import words
from gateway.reading.headings import OTHER_NAMES
from gateway.reading.order_rows import LAYOUT
from pitsim._cli import app
from pitsim._strategy import callbacks, strategy
from pitsim._training import bots, case_tables
from pitsim._training.case import built_in_cases
from tests.helpers import EXAMPLES, command_line
from tests.live import Server

PINNED = Path(__file__).with_suffix(".txt")
PREAMBLE = (
    "# A subject, then its items. `name@2` may be given second, and `name?` may be left out. Never remove an item.\n"
)
OPAQUE = {"Market"}  # users only pass it on
CONSTRUCTED = {"Client", "Exchange", "Notation", "Strategy"}  # pitsim makes the rest


def members(kind):
    inherited = {name for base in kind.__mro__ if base.__module__ == "builtins" for name in dir(base)}
    return [name for name in dir(kind) if not name.startswith("_") and name not in inherited]


def arguments(function):
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    for place, parameter in enumerate(parameters, 1):
        name = "_" if parameter.kind is parameter.POSITIONAL_ONLY else parameter.name
        if parameter.kind is parameter.VAR_KEYWORD:
            yield "**"
        elif parameter.kind is not parameter.KEYWORD_ONLY:
            yield f"{name}@{place}"
        elif parameter.default is parameter.empty:
            yield name
        if parameter.default is not parameter.empty:
            yield f"{name}?"


def python():
    yield "pitsim", pitsim.__all__
    yield "terms of an order", callbacks.StrategyTerms.__annotations__
    for name in sorted({*pitsim.__all__} - OPAQUE):
        thing = getattr(pitsim, name)
        if name in CONSTRUCTED or not isinstance(thing, type):
            yield f"{name}()", arguments(thing)
        if hasattr(thing, "_fields"):
            yield name, (f"{field}@{place}" for place, field in enumerate(thing._fields, 1))
        elif isinstance(thing, type):
            yield name, members(thing)
            methods = [member for member in members(thing) if callable(getattr(thing, member))]
            yield from ((f"{name}.{method}()", arguments(getattr(thing, method))) for method in methods)
    yield "MissingFixing", [name for name in vars(pitsim.MissingFixing("", None, "")) if name[0] != "_"]
    yield "ServerError", vars(pitsim.ServerError(0, "", ""))
    exchange = pitsim.Exchange.from_file(EXAMPLES / "uird_days" / "market.toml")
    result = exchange.process(pitsim.read_flow(EXAMPLES / "uird_days" / "flow.csv", exchange.market))
    yield from ((f"Result.{name}", getattr(result, name).dtype.names) for name in members(pitsim.Result))


def commands():
    names = [name for name in app.app if not name.startswith("-")]
    yield "commands", names
    for name in names:
        found = app.app[name].assemble_argument_collection(default_parameter=app.app.default_parameter)
        yield f"pitsim {name}", (flag for argument in found if argument.show for flag in argument.names)


def inputs():
    yield "order file columns", LAYOUT.columns
    yield "other headings", OTHER_NAMES
    yield "words", [*words.FILE_ACTIONS, *codes.TIFS, *codes.FLAGS, *words.OTHER_SIDES]
    yield "reasons", reasons.NAMES.values()
    for table, kind in (("market", Settings), ("series", Terms), ("accounts", AccountSettings), ("pledge", Pledge)):
        yield f"market file {table}", values.readers(kind)
    yield "cases", built_in_cases()
    for name, kind in vars(case_tables).items():
        if getattr(kind, "__module__", "") == case_tables.__name__ and hasattr(kind, "__struct_fields__"):
            yield f"case file {name}", kind.__struct_fields__
    yield from ((f"case file bot {name}", strategy.class_parameters(kind)) for name, kind in bots.KINDS.items())


def outputs(folder):
    flow, market = EXAMPLES / "order_types" / "flow.csv", EXAMPLES / "order_types" / "market.toml"
    strategy = EXAMPLES / "strategies" / "market_maker.py"
    for command in (
        ["run", market, flow],
        ["replay", flow, "--json"],
        ["backtest", strategy, flow, "--json"],
        ["sweep", strategy, flow],
        ["latency", "--rate", 1000, "--duration", "100ms", "--warmup", 0, "--json"],
    ):
        done = command_line(*command, "--out", folder / command[0])
        assert done.returncode == 0, done.stderr
        if "--json" in command:
            yield f"{command[0]} --json", json.loads(done.stdout)
        yield f"{command[0]} writes", (path.name for path in (folder / command[0]).iterdir())
        for path in (folder / command[0]).glob("*.csv"):
            yield path.name, path.read_text("utf-8").partition("\n")[0].split(",")
    yield "contract --json", json.loads(command_line("contract", "UX-3.12", "--json").stdout)


def routes(folder):
    with Server(folder) as server:
        api = httpx.get(f"{server.url}/docs/openapi.json", trust_env=False).json()
    for path, methods in api["paths"].items():
        yield path, map(str.upper, methods)
        for method, route in methods.items():
            yield f"{method.upper()} {path}", (parameter["name"] for parameter in route.get("parameters", ()))
    yield from ((f"JSON {name}", shape.get("properties", ())) for name, shape in api["components"]["schemas"].items())


def offered(folder):
    parts = (python(), commands(), inputs(), outputs(folder), routes(folder))
    return {(subject, item) for part in parts for subject, items in part for item in items}


def pinned():
    lines = [line.partition(": ") for line in PINNED.read_text("utf-8").splitlines()[1:]]
    return {(subject, item) for subject, _, items in lines for item in items.split()}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        subjects = {}
        for subject, item in sorted(pinned() | offered(Path(scratch))):
            subjects.setdefault(subject, []).append(item)
    PINNED.write_text(PREAMBLE + "".join(f"{key}: {' '.join(items)}\n" for key, items in subjects.items()), "utf-8")
