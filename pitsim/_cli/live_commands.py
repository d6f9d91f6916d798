"""What `serve`, `export` and `verify` do."""

import os
import sys
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING

from engine import values
from engine.errors import InputError
from gateway.files import write_all
from gateway.journal import copies, recovery
from gateway.journal.deltas import DeltaTracker
from gateway.journal.folder import has_begun, locked, market_of, open_history
from gateway.journal.history import History
from gateway.live import signing
from gateway.live.access import HASHES, OPERATOR, Access
from gateway.live.clock import read_speed
from gateway.live.exchange import Limits
from gateway.live.memory import release_freed_memory
from gateway.market_file import read_market
from gateway.output.tables import Tables
from pitsim import __version__
from pitsim._packages import warn_if_uncompiled

if TYPE_CHECKING:
    from pitsim._cli.options import ServeOptions


def serve(market_path: Path, given: "ServeOptions") -> None:
    from gateway.server.server import Options, Server
    from gateway.web.hosting import start_log

    warn_if_uncompiled()
    start_log()
    limits = {"open_orders": given.max_open_orders, "rate": given.max_rate, "connections": given.max_connections}
    limits["unread"] = given.max_unread
    options = Options(
        host=given.host,
        port=given.port,
        fix_port=given.fix_port,
        syncs=values.keyed("--durability", values.choice("disk", "process"), given.durability) == "disk",
        speed=None if given.speed is None else Fraction(values.keyed("--speed", read_speed, given.speed)),
        certificate=given.tls_certificate,
        key=given.tls_key,
        origins=given.allow_origin or [],
        cancel_on_disconnect=given.cancel_on_disconnect,
        timestamps=given.timestamps,
        comp_id=values.keyed("--comp-id", values.name, given.comp_id),
        limits=Limits(
            **{
                name: values.keyed(f"--max-{name.replace('_', '-')}", values.whole(1), most)
                for name, most in limits.items()
            }
        ),
    )
    # Skip this for an existing data folder: its market was checked when the folder was made, and may be valid now only
    # once its format is upgraded.
    accounts = [] if has_begun(given.data) else read_market(market_path).accounts
    if OPERATOR in [account.id for account in accounts]:
        raise InputError(f"{market_path}: the name {OPERATOR!r} is the operator's own; give the account another")
    # A folder that is refused is left as it is, without even a lock.
    history = open_history(given.data, market_path, __version__) if has_begun(given.data) else None
    with locked(given.data):
        if history is None or not history.is_current():
            history = open_history(given.data, market_path, __version__)
        server = Server(market_of(history), history, options, __version__)
        del history  # it holds the open day's orders a second time
        release_freed_memory()
        signing.provide_key(given.data)
        if not server.run():
            sys.exit(1)


def export(folder: Path, out: Path) -> None:
    history = History(folder)
    if out.exists() and out.samefile(folder):
        raise InputError(f"{out}: is the data folder itself; choose another --out")
    tables = Tables(DeltaTracker(market_of(history), history.state).venue)
    files = {f"{name}.csv": tables.pieces(name, True) for name in tables.names} | {
        "market.toml": [history.opening.market.encode()]
    }
    register = tables.venue.register
    about = {"release": __version__, "orders": register.orders.count - 1, "trades": register.trades.count - 1}
    about["time"] = tables.venue.timetable.local(history.state.now or 0).isoformat()
    if (out / "market.toml").exists() and not (out / signing.MANIFEST).exists():
        raise InputError(f"{out / 'market.toml'}: would be overwritten; choose another --out")
    write_all(out, signing.signed(files, folder, about), [])
    print(f"{about['orders']:,} orders and {about['trades']:,} trades, signed, are in {out}")
    if others := signing.unsigned_files(out, files):
        warn(f"{out} also holds {others[0]}, which is not signed, so `pitsim verify` will fail; use a new folder")


def backup(folder: Path, out: Path) -> None:
    print(f"{summary(copies.back_up(folder, out))}, are in {out}")


def recover(folder: Path, out: Path | None, market: Path | None) -> None:
    out = out or Path(f"{os.path.abspath(folder)}-recovered")  # noqa: PTH100  (`resolve` would follow links)
    history, losses = recovery.recover(folder, out, market, __version__)
    print(f"{summary(history)}, are in {out}; {folder} is as it was")
    try:
        if not Access(out).hashes:
            losses.append(f"{folder} has no {HASHES}, so every account will get a new token")
    except InputError:
        (out / HASHES).unlink()
        losses.append(f"{folder / HASHES} is damaged, so every account will get a new token")
    if (out / signing.PUBLIC_KEY).exists() and not (out / signing.PRIVATE_KEY).exists():
        (out / signing.PUBLIC_KEY).unlink()
        losses.append(f"{folder / signing.PRIVATE_KEY} is missing, so exports will be signed with a new key")
    for loss in losses:
        warn(loss)


def summary(history: History) -> str:
    register = (venue := DeltaTracker(market_of(history), history.state).venue).register
    time = "its start" if history.state.now is None else f"{venue.timetable.local(history.state.now):%Y-%m-%d %X}"
    return f"{register.orders.count - 1:,} orders and {register.trades.count - 1:,} trades, up to {time}"


def warn(text: str) -> None:
    print(f"warning: {text}", file=sys.stderr)


def verify(folder: Path, key: Path | None) -> None:
    try:
        count, fingerprint = signing.verify(folder, key)
    except signing.Forged as error:
        sys.exit(f"error: {error}")
    print(f"All {count} files are as they were signed, by the key with the SHA-256 {fingerprint}")
    if key is None:
        warn(f"that key came with them; to be sure, give the exchange's own {signing.PUBLIC_KEY} as --key")
