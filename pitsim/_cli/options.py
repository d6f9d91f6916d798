"""The flags of the commands that have many. Their docstrings are the help."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from gateway.reading.notation import UNSAID, Notation

DEFAULT_OUT = Path("pitsim-out")
NotationFlags = Annotated[Notation, Parameter(name="*", group="If a table is ambiguous")]


@Parameter(name="*")
@dataclass(kw_only=True)
class BacktestOptions:
    """What `backtest` and `sweep` share.

    Args:
        market: Market file, for the series' terms, fees and limits, and the strategy's cash.
        mode: `impact`: our orders are in the book. `shadow`: history is unchanged.
        queue_model: For price-level data: matching, which is the default, cautious, power:N or hopeful.
        latency: One way, for orders, replies and market data: 10ms, lognormal(2ms,9ms), or a CSV file.
        order_latency: Like --latency, for orders alone.
        reply_latency: Like --latency, for replies alone.
        data_latency: Like --latency, for market data alone.
        seed: For latencies that are drawn, and for the strategy's own random numbers.
        series: Use only this series of the recordings. Repeat it for several.
        date: The day of a LOBSTER, ITCH or Moscow share file whose name does not give it.
        account: The strategy's account, if the market has several and none is called strategy.
        settlements: CSV of published prices to settle on: date, series, settlement_price.
        start: Begin at this trading day, or this date and time. What comes before only builds the book.
        until: End with this day's evening clearing, or at this date and time.
        out: Folder for the results.
    """

    market: Path | None = None
    mode: str = "impact"
    queue_model: str | None = None
    latency: str = "0"
    order_latency: str | None = None
    reply_latency: str | None = None
    data_latency: str | None = None
    seed: int = 0
    series: list[str] | None = None
    date: str | None = None
    account: str | None = None
    settlements: Path | None = None
    start: str | None = None
    until: str | None = None
    out: Path = DEFAULT_OUT
    notation: NotationFlags = UNSAID


@Parameter(name="*")
@dataclass(kw_only=True)
class ServeOptions:
    """What `serve` takes.

    Args:
        data: Folder for the journal, the tokens and the signing key. It is made if need be.
        port: For HTTP and WebSocket. 0 takes any that is free.
        fix_port: For FIX 4.2, 4.4 and 5.0 SP2.
        comp_id: The exchange's name in FIX, which clients give as TargetCompID.
        host: The address to listen on.
        durability: `disk` survives a power cut. `process` survives only a kill, and is quicker.
        speed: How fast the market's clock runs, such as 60 for a minute a second.
        tls_certificate: PEM file, for TLS on both ports.
        tls_key: Its private key.
        allow_origin: A web origin from which pages may open the stream. Repeat it for several.
        cancel_on_disconnect: Cancel an account's orders whenever its FIX session ends.
        max_open_orders: The most open orders that one account may have.
        max_rate: The most commands that one account may send in a second.
        max_connections: The most connections at each port.
        max_unread: MiB that may wait for a FIX client before it is dropped; a quarter of that for a stream.
        timestamps: CSV file for the times at which each order is received, decoded, matched, journalled and answered.
    """

    data: Path
    port: int = 8080
    fix_port: int = 9878
    host: str = "127.0.0.1"
    durability: str = "disk"
    speed: str | None = None
    tls_certificate: Path | None = None
    tls_key: Path | None = None
    allow_origin: list[str] | None = None
    comp_id: str = "PITSIM"
    cancel_on_disconnect: bool = False
    max_open_orders: int = 250_000
    max_rate: int = 500_000
    max_connections: int = 1000
    max_unread: int = 64
    timestamps: Path | None = None


@Parameter(name="*")
@dataclass(kw_only=True)
class TrainOptions:
    """What `train` takes.

    Args:
        data: Folder for the class: its trainees, rounds and results. It is made if need be.
        port: For the pages and the HTTP API. 0 takes any that is free.
        host: The address to listen on. With 0.0.0.0, other computers can join.
        seed: For the prices and the bots, in place of the case's own.
        tls_certificate: PEM file, for HTTPS.
        tls_key: Its private key.
        no_browser: Do not open the console in a browser.
    """

    data: Path = Path("pitsim-class")
    port: int = 8080
    host: str = "127.0.0.1"
    seed: int | None = None
    tls_certificate: Path | None = None
    tls_key: Path | None = None
    no_browser: bool = False


@Parameter(name="*")
@dataclass(kw_only=True)
class LatencyOptions:
    """What `latency` takes.

    Args:
        target: `engine` is in this process. `fix` and `http` start a server on loopback.
        rate: Messages a second, over all connections. By default 100,000 for the engine, 1,000 by FIX, 200 by HTTP.
        duration: How long to measure.
        warmup: How long to send the load before measuring.
        patience: How long to wait for the last replies.
        connections: How many connections to open. Each has an account of its own.
        mix: The shares of resting orders, cancels, amends and orders that trade.
        poisson: Send at random times, not evenly.
        recording: Send this recording's orders in place of the mix, with its bursts, at the mean rate.
        series: The recording's series, if it has several.
        seed: Seed for the random mix of messages.
        sweep: Double the rate, run after run, until the target cannot keep up.
        stages: Have the server time each order's way through it.
        durability: The server's durability: `process` or `disk`.
        acceptor: HOST:PORT of a FIX acceptor to drive in place of pitsim's own. It is sent real orders.
        sender: SenderCompID, for that acceptor. Repeat it for several connections.
        target_comp_id: The acceptor's TargetCompID.
        password: The acceptor's Password (554), or RawData (96) in FIX 4.2. Give one for all senders, or one for each.
        symbol: The Symbol (55) to trade at the acceptor.
        price: The price around which to trade at the acceptor.
        tick: The step of prices at the acceptor.
        fix_version: The acceptor's: 4.2, 4.4, which is the default, or 5.0sp2.
        logon_tag: A further field for the logon, such as 553=NAME. Repeat it for several.
        order_tag: A further field for orders, such as 1=ACCOUNT. Repeat it for several.
        tls: Connect to the acceptor by TLS. Its certificate is always checked.
        ca_file: PEM file of the authorities to trust in place of the system's. It implies --tls.
        out: Folder for latency.json, latency.hlog and latency.html.
    """

    target: str | None = None
    rate: str | None = None
    duration: str = "10s"
    warmup: str = "1s"
    patience: str = "2s"
    connections: int | None = None
    mix: str | None = None
    poisson: bool = False
    recording: Path | None = None
    series: str | None = None
    seed: int = 0
    sweep: bool = False
    stages: bool = False
    durability: str | None = None
    acceptor: str | None = None
    sender: list[str] | None = None
    target_comp_id: str = "PITSIM"
    password: Annotated[list[str] | None, Parameter(env_var="PITSIM_FIX_PASSWORD")] = None
    symbol: str | None = None
    price: str | None = None
    tick: str = "1"
    fix_version: str | None = None
    logon_tag: list[str] | None = None
    order_tag: list[str] | None = None
    tls: bool = False
    ca_file: Path | None = None
    out: Path = DEFAULT_OUT
    notation: NotationFlags = UNSAID
