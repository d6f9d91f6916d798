"""Installs pitsim into a new environment outside the checkout, and uses it there as a new user would.

Usage: python release/try_install.py SOURCE [--python PYTHON] [--no-compiler]
"""

import argparse
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

ROOT = Path(__file__).resolve().parents[1]
TYPED_PROGRAM = """
import pitsim
exchange = pitsim.Exchange.from_file("market.toml")
reveal_type(exchange.submit("UX-6.12", "A", "buy", 1).filled)
reveal_type(exchange.depth("UX-6.12").bids[0].price)
"""


def expect(holds: object, what: str) -> None:
    if not holds:
        sys.exit(f"FAILED: {what}")
    print(f"ok: {what}", flush=True)


class Installation:
    def __init__(self, folder: Path, python: str, has_compiler: bool) -> None:
        self.folder = folder
        self.scripts = folder / "venv" / ("Scripts" if os.name == "nt" else "bin")
        self.environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        self.environment |= {} if has_compiler else {"CC": "no-such-compiler"}
        self.run(python, "-m", "venv", "venv")

    def run(self, *command: object) -> str:
        words = list(map(str, command))
        done = subprocess.run(
            words, cwd=self.folder, env=self.environment, capture_output=True, text=True, timeout=1500
        )
        if done.returncode:
            sys.exit(f"FAILED: {' '.join(words)}\n{done.stdout[-3000:]}{done.stderr[-3000:]}")
        return done.stdout

    def pitsim(self, arguments: str) -> str:
        return self.run(self.scripts / "pitsim", *arguments.split())


def try_files(installed: Installation) -> None:
    expect("liquidation" in installed.pitsim("demo --out demo"), "demo")
    expect("plotly" in (installed.folder / "demo" / "report.html").read_text("utf-8"), "the report")
    installed.pitsim("run examples/margin_call/market.toml examples/margin_call/flow.csv --out run")
    expect(",500.00" in (installed.folder / "run" / "balances.csv").read_text("utf-8"), "run, with its margin call")
    installed.pitsim("generate --days 1")
    arguments = "examples/strategies/market_maker.py generated/flow.csv --market generated/market.toml"
    expect(json.loads(installed.pitsim(f"backtest {arguments} --json"))["fills"], "backtest")
    expect("2 runs" in installed.pitsim(f"sweep {arguments} --param size=1,2 --out sweep"), "sweep")
    workbook = "import csv, openpyxl as x; b = x.Workbook(); [*map(b.active.append, csv.reader(open(%r)))]; b.save(%r)"
    installed.run(installed.scripts / "python", "-c", workbook % ("examples/margin_call/flow.csv", "flow.xlsx"))
    expect("Margin calls" in installed.pitsim("run examples/margin_call/market.toml flow.xlsx"), "run, on a workbook")


def try_training(installed: Installation) -> None:
    cases = installed.pitsim("train --list").splitlines()
    expect(len(cases) == len(list((ROOT / "pitsim/_training/cases").iterdir())), "the cases")
    command = [installed.scripts / "pitsim", "train", "first-orders", "--port", "0", "--no-browser"]
    with subprocess.Popen(
        command, cwd=installed.folder, env=installed.environment, stdout=subprocess.PIPE, text=True
    ) as server:
        try:
            addresses = (re.search(r"http://127\.0\.0\.1:\d+", line) for line in server.stdout or ())
            address = next(filter(None, addresses))[0]
            fetch = build_opener(ProxyHandler({})).open
            expect(b"<script" in fetch(address).read(), "train")
            pages = [page for page in (ROOT / "pitsim/_training/pages").iterdir() if page.suffix != ".html"]
            served = [fetch(f"{address}/pages/{page.name}").read() == page.read_bytes() for page in pages]
            expect(served and all(served), f"its {len(pages)} web files")
        finally:
            server.terminate()


def try_latency(installed: Installation) -> None:
    for target in ("engine", "fix", "http"):
        result = json.loads(installed.pitsim(f"latency --target {target} --rate 100 --duration 1s --json"))
        expect(result["answered"] == result["sent"] == 100, f"latency of {target}")


def try_types(installed: Installation) -> None:
    (installed.folder / "program.py").write_text(TYPED_PROGRAM, "utf-8")
    found = installed.run(
        sys.executable, "-m", "mypy", "--strict", "--python-executable", installed.scripts / "python", "program.py"
    )
    expect(re.search(r'is "(builtins\.)?int".*\n.*is "decimal.Decimal"', found), "type information")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", help="a wheel, an sdist or a git URL")
    parser.add_argument("--python", default=sys.executable)
    parser.add_argument("--no-compiler", action="store_true")
    given = parser.parse_args()
    source = Path(given.source).resolve() if Path(given.source).exists() else given.source
    with tempfile.TemporaryDirectory() as scratch:
        installed = Installation(Path(scratch), given.python, not given.no_compiler)
        installed.run(installed.scripts / "python", "-m", "pip", "install", "--no-compile", source)
        shutil.copytree(ROOT / "examples", installed.folder / "examples")
        version = installed.pitsim("--version").strip()
        expect(version.endswith("(uncompiled)" if given.no_compiler else "(compiled)"), version)
        for attempt in (try_files, try_training, try_latency, try_types):
            attempt(installed)


if __name__ == "__main__":
    main()
