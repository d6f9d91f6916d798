"""What a measurement is asked to do, checked before anything starts."""

import ssl
from dataclasses import dataclass, field
from decimal import Decimal
from typing import TYPE_CHECKING

from msgspec import Struct

from engine import values
from engine.errors import InputError, shown
from engine.reference.timetable import SECOND
from pitsim._latency.dialect import Dialect, read_tags, read_version

if TYPE_CHECKING:
    from pitsim._cli.options import LatencyOptions

KINDS = ("add", "cancel", "amend", "take")
USUAL_MIX = "add=50,cancel=40,take=10"
USUAL_RATES = {"engine": 100_000, "fix": 1000, "http": 200}
# The generator is one thread of Python, and keeps a few words for each message.
HIGHEST_RATES = {"engine": 3_000_000, "fix": 300_000, "http": 100_000}
MOST_MESSAGES, MOST_CONNECTIONS, LONGEST_RUN = 20_000_000, 256, 3600 * SECOND


class Acceptor(Struct):
    host: str
    port: int
    senders: list[str]
    target_comp_id: str
    symbol: str
    price: Decimal
    tick: Decimal
    fix_version: str = "4.4"
    tls: bool = False
    logon_tags: list[int] = []  # without their values, which may be secrets
    order_tags: list[int] = []


@dataclass
class Access:
    """What it takes to trade at an acceptor, and is kept in no result."""

    passwords: list[str]
    dialect: Dialect = field(default_factory=Dialect)
    tls: ssl.SSLContext | None = None

    def password(self, connection: int) -> str | None:
        return self.passwords[connection % len(self.passwords)] if self.passwords else None


class Settings(Struct):
    """A measurement's settings. They are saved in the result, so they hold no password."""

    target: str
    rate: float
    duration_ns: int
    warmup_ns: int
    patience_ns: int
    connections: int
    mix: dict[str, int] | None
    poisson: bool
    recording: str | None
    series: str | None
    seed: int
    stages: bool
    durability: str | None
    acceptor: Acceptor | None

    def messages(self) -> int:
        return round(self.rate * (self.warmup_ns + self.duration_ns) / SECOND)

    def long_patience(self) -> float:
        """The seconds of silence that are borne before and after the run."""
        return max(self.patience_ns / SECOND, 5)

    def why_impossible(self) -> str:
        if self.rate > HIGHEST_RATES[self.target]:
            return f"the generator can send {HIGHEST_RATES[self.target]:,} a second at most to this target"
        if self.messages() > MOST_MESSAGES:
            return f"that is {self.messages():,} messages, over {MOST_MESSAGES:,}; lower it, or shorten --duration"
        return "no message would be sent; raise it, or lengthen --duration" * (self.rate * self.duration_ns < SECOND)


def read_settings(given: "LatencyOptions") -> Settings:
    target = values.keyed(
        "--target", values.choice(*USUAL_RATES), given.target or ("fix" if given.acceptor else "engine")
    )
    is_own_server = target != "engine" and not given.acceptor
    for flag, is_given, applies, where in (
        ("--acceptor", given.acceptor, target == "fix", "--target fix"),
        ("--stages", given.stages, is_own_server, "pitsim's own server, with --target fix or http"),
        ("--durability", given.durability, is_own_server, "pitsim's own server, with --target fix or http"),
        ("--connections", given.connections, target != "engine", "--target fix or http"),
        ("--sender, --symbol or --price", given.sender or given.symbol or given.price, given.acceptor, "--acceptor"),
        ("--fix-version", given.fix_version, given.acceptor, "--acceptor"),
        ("--logon-tag or --order-tag", given.logon_tag or given.order_tag, given.acceptor, "--acceptor"),
        ("--tls or --ca-file", given.tls or given.ca_file, given.acceptor, "--acceptor"),
        ("--mix or --poisson", given.mix or given.poisson, not given.recording, "a load that is no recording"),
        ("--series", given.series, given.recording, "--recording"),
    ):
        if is_given and not applies:
            raise InputError(f"{flag} is only for {where}")
    acceptor = read_acceptor(given) if given.acceptor else None
    connections = len(acceptor.senders) if acceptor else 1 if given.connections is None else given.connections
    if given.connections not in (None, connections):
        raise InputError("--connections: an acceptor gets one for each --sender")
    durability = values.keyed("--durability", values.choice("process", "disk"), given.durability or "process")
    settings = Settings(
        target=target,
        rate=float(values.keyed("--rate", values.positive, given.rate or USUAL_RATES[target])),
        duration_ns=length("--duration", given.duration),
        warmup_ns=length("--warmup", given.warmup),
        patience_ns=max(length("--patience", given.patience), SECOND // 100),
        connections=values.keyed("--connections", values.whole(1, MOST_CONNECTIONS), connections),
        mix=None if given.recording else values.keyed("--mix", read_mix, given.mix or USUAL_MIX),
        poisson=given.poisson,
        recording=str(given.recording) if given.recording else None,
        series=given.series,
        seed=values.keyed("--seed", values.whole(0, 2**32), given.seed),
        stages=given.stages,
        durability=durability if is_own_server else None,
        acceptor=acceptor,
    )
    if why := settings.why_impossible():
        raise InputError(f"--rate: {why}")
    return settings


def length(flag: str, text: str) -> int:
    nanoseconds = values.keyed(flag, values.length_of_time, text)
    if nanoseconds > LONGEST_RUN:
        raise InputError(f"{flag}: must be at most 1h, not {shown(text)}")
    return nanoseconds


def read_mix(text: object) -> dict[str, int]:
    pairs = [part.partition("=") for part in str(text).split(",")]
    if not all(sign for _, sign, _ in pairs):
        raise values.must_be(f"shares such as {USUAL_MIX}", text)
    mix = {values.choice(*KINDS)(kind): values.whole(0, 10**6)(share) for kind, _, share in pairs}
    if not mix.get("add") or mix["add"] < mix.get("cancel", 0) + mix.get("take", 0):
        raise InputError("needs at least as much `add` as `cancel` and `take` together, since each uses up an order")
    return mix


def read_acceptor(given: "LatencyOptions") -> Acceptor:
    host, _, port = str(given.acceptor).rpartition(":")
    if not host or not port.isdecimal() or not 0 < int(port) < 65536:
        raise InputError(f"--acceptor: must be HOST:PORT, such as 127.0.0.1:9878, not {shown(given.acceptor)}")
    if not (given.sender and given.symbol and given.price):
        raise InputError("--acceptor needs --sender, --symbol and --price, to make orders that it will take")
    if len(given.password or ()) not in (0, 1, len(given.sender)):
        raise InputError("--password: give one for all senders, or one for each")
    if not all(password.isprintable() for password in given.password or ()):
        raise InputError("--password: must be printable text")
    dialect = read_dialect(given)
    return Acceptor(
        host=host.strip("[]"),
        port=int(port),
        senders=[values.keyed("--sender", values.name, sender) for sender in given.sender],
        target_comp_id=values.keyed("--target-comp-id", values.name, given.target_comp_id),
        symbol=values.keyed("--symbol", values.name, given.symbol),
        price=values.keyed("--price", values.number, given.price),
        tick=values.keyed("--tick", values.positive, given.tick),
        fix_version=dialect.version,
        tls=given.tls or given.ca_file is not None,
        logon_tags=[tag.number for tag in dialect.logon_tags],
        order_tags=[tag.number for tag in dialect.order_tags],
    )


def read_dialect(given: "LatencyOptions") -> Dialect:
    dialect = Dialect(
        values.keyed("--fix-version", read_version, "4.4" if given.fix_version is None else given.fix_version),
        read_tags("--logon-tag", given.logon_tag or (), is_for_orders=False),
        read_tags("--order-tag", given.order_tag or (), is_for_orders=True),
    )
    if any(given.password or ()) and any(tag.number == dialect.password_tag for tag in dialect.logon_tags):
        raise InputError(f"--logon-tag: tag {dialect.password_tag} already has --password or PITSIM_FIX_PASSWORD")
    return dialect


def read_access(given: "LatencyOptions") -> Access:
    access = Access(given.password or [], read_dialect(given))
    if given.tls or given.ca_file:
        try:
            access.tls = ssl.create_default_context(cafile=given.ca_file)
        except ssl.SSLError:
            raise InputError(f"--ca-file: {given.ca_file} has no certificate in PEM form") from None
        except OSError as error:
            raise InputError(f"--ca-file: {given.ca_file}: {error.strerror}") from None
    return access
