"""One backtest, from its settings to its last clearing."""

import copy
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from clearing.records import RECORDS
from engine import codes, values
from engine.errors import InputError, shown
from engine.reference.market import Market
from gateway.commands.flow import Flow
from gateway.playback.agenda import LAST
from gateway.playback.playback import Playback
from gateway.playback.queue_models import USUAL_MODEL
from gateway.playback.replay_venue import RECORDED
from gateway.playback.tables import PlaybackTables
from gateway.reading.headings import Layout
from gateway.reading.notation import UNSAID, Notation
from gateway.reading.order_file import Progress, read_into
from gateway.reading.small_tables import Row, read_rows
from gateway.recordings.formats import naming_recordings
from gateway.recordings.implied_market import Implied
from gateway.recordings.recording import Recording, listed
from gateway.venue.venue import Venue
from pitsim._backtest import what_if
from pitsim._backtest.broker import Bookkeeper, Broker, Delays, FillRecord, FundsRecord
from pitsim._backtest.doubts import doubts
from pitsim._backtest.latency import Latency, file_of, read_latency
from pitsim._backtest.period import Bound, within
from pitsim._backtest.statistics import Statistics, statistics
from pitsim._backtest.valuation import DayRecord
from pitsim._strategy.loading import blame, check_callbacks, shared_state
from pitsim._strategy.strategy import Strategy
from pitsim._strategy.trader import Trader

MODES = ("impact", "shadow")
USUAL_ACCOUNT = "strategy"


class Settings(NamedTuple):
    mode: str = "impact"
    order_latency: Latency = 0
    reply_latency: Latency = 0
    data_latency: Latency = 0
    seed: int = 0
    account: str | None = None
    settlements: Path | None = None
    until: Bound = None
    notation: Notation = UNSAID
    start: Bound = None
    queue_model: str | None = None

    @property
    def model_in_use(self) -> str:
        return self.queue_model or USUAL_MODEL

    def files(self) -> list[Path]:
        latencies = map(file_of, (self.order_latency, self.reply_latency, self.data_latency))
        return [path for path in (*latencies, self.settlements) if path]


class Subject:
    """What is under test. Each run takes a fresh strategy, or the order file."""

    def __init__(self, name: str, make: Callable[[], Strategy | Path], files: Sequence[Path] = ()) -> None:
        self.name = name
        self.make = make
        self.files = files
        self.kind: type[Strategy] | None = None
        self.shared: dict[str, Any] = {}
        self.ready: list[Strategy | Path] = []

    def prepare(self) -> None:
        self.ready.append(self.make())

    def take(self) -> Strategy | Path:
        strategy = self.ready.pop() if self.ready else self.make()
        if isinstance(strategy, Strategy):
            if self.kind is type(strategy):  # a second run of one class must not start with what the first left in it
                vars(strategy).update(copy.deepcopy(self.shared) | vars(strategy))
            else:
                self.kind, self.shared = type(strategy), shared_state(type(strategy))
        return strategy

    def altered(self) -> list[str]:
        """The class attributes that a run has grown or shrunk, where the class outlives the run."""
        now = shared_state(self.kind) if self.kind and not self.files else {}
        return [name for name, before in self.shared.items() if name in now and len(now[name]) != len(before)]


class BacktestTables(PlaybackTables):
    kinds = RECORDS | {"fills": FillRecord, "funds": FundsRecord, "days": DayRecord}

    def __init__(self, keeper: Bookkeeper) -> None:
        super().__init__(keeper.playback, set(keeper.money))
        self.keeper = keeper

    def records(self, name: str) -> Sequence[Any]:
        if name == "days":
            valuation = self.keeper.valuation
            days = [day for currency in sorted(valuation.totals) for day in valuation.days_in(currency)]
            return sorted(days, key=lambda day: day.date)
        return self.keeper.fills if name == "fills" else self.keeper.funds if name == "funds" else super().records(name)


class Run:
    def __init__(
        self, subject: Subject, recording: Recording, settings: Settings, progress: Progress | None = None
    ) -> None:
        self.subject = subject
        self.whole_recording = recording
        self.recording, self.last_day = within(recording, settings.start, settings.until)
        self.settings = settings
        self.notes: list[str] = []  # what the user should be warned of
        self.is_shadow = settings.mode == "shadow"
        self.strategy = subject.take()
        if isinstance(self.strategy, Path):
            self.keeper = self._send_file(self.strategy, progress)
        else:
            self.keeper = self._run_strategy(self.strategy, progress)
        self.playback = self.keeper.playback
        self.keeper.convert_fees()
        self.tables = BacktestTables(self.keeper)
        self.tables.in_points = set(filter(self.is_in_points, self.profits()))
        self.playback.venue.inputs += [path.absolute() for path in (*subject.files, *settings.files())]
        self.notes += [*self.playback.notes(), *doubts(self)]

    def own_orders(self) -> Any:
        orders = self.playback.venue.register.orders.array()[1:]
        return orders[orders["flags"] & codes.RECORDED == 0]

    def profits(self) -> dict[str, int]:
        """Variation margin less fees, in kopecks, by currency."""
        profits: dict[str, int] = {}
        for row in self.tables.records("statements"):
            profits[row.currency] = profits.get(row.currency, 0) + row.variation_margin - row.fees
        return profits or {min(self._currencies(self.playback)): 0}

    def statistics(self) -> dict[str, Statistics]:
        return {each: statistics(self.keeper.valuation, each, self.is_in_points(each)) for each in self.profits()}

    def traded_terms(self) -> list[Implied]:
        """With no market file, the implied terms of the series that we traded, or of all if we traded none."""
        codes_traded = [book.code for book in self.keeper.valuation.stakes] or self.recording._series[1:]
        return [self.recording._implied[code] for code in codes_traded if code in self.recording._implied]

    def is_in_points(self, currency: str) -> bool:
        return any(terms.currency == currency and terms.point_value is None for terms in self.traded_terms())

    def _playback(self, start: int = codes.NEVER) -> Playback:
        playback = Playback(self.recording, start)
        if self.settings.settlements:
            read_settlements(self.settings.settlements, playback.venue, self.settings.notation)
        return playback

    def _delays(self) -> Delays:
        settings, timetable = self.settings, self.recording._market.timetable
        latencies = {"order": settings.order_latency, "reply": settings.reply_latency, "data": settings.data_latency}
        delays = []
        for channel, latency in latencies.items():
            try:
                delays.append(read_latency(latency, channel, settings.seed, timetable, settings.notation))
            except InputError as error:
                raise InputError(f"latency: {error}") from None
        return Delays(*delays)

    def _send_file(self, path: Path, progress: Progress | None) -> Bookkeeper:
        market, chosen = self.recording._market, self.settings.account
        is_clear = chosen or len(market.accounts) < 2 or USUAL_ACCOUNT in [account.id for account in market.accounts]
        flow = Flow(path, choose_account(market, chosen) if is_clear else "", self.recording._only_series())
        with naming_recordings(path):
            read_into(flow, market.timetable, self.settings.notation)
        accounts = [refuse_reserved(name) for name in what_if.accounts_in(flow)]
        playback = self._playback(int(flow._commands.array()["time"][0]) if len(flow) else codes.NEVER)
        keeper = Bookkeeper(playback, accounts, self._delays())
        playback.begin(keeper, self.is_shadow, queue_model=self.settings.model_in_use)
        self.notes += what_if.send_all(flow, keeper, self.recording._first if self.settings.start else codes.NO_TIME)
        keeper.take_stock()
        playback.play(progress)
        playback.finish(self.last_day)
        return keeper

    def _run_strategy(self, strategy: Strategy, progress: Progress | None) -> Bookkeeper:
        check_callbacks(strategy)
        playback = self._playback()
        account = refuse_reserved(choose_account(self.recording._market, self.settings.account))
        broker = Broker(playback, account, self._delays())
        playback.begin(broker, self.is_shadow, queue_model=self.settings.model_in_use)
        feeds = [recorded_book.feed for recorded_book in playback.recorded_books if recorded_book.feed]
        timetable = playback.venue.timetable
        trader = broker.trader = Trader(
            strategy, broker, feeds, self._currencies(playback), timetable, self.settings.seed
        )
        trader.only_series = self.recording._only_series() or None
        Bookkeeper.take_stock(broker)
        trader.money = broker.money[account]  # the strategy knows its opening funds without waiting for a reply

        def end_once_told() -> None:
            playback.agenda.add(max(broker.end, *(feed.due for feed in feeds)), LAST, trader.end)

        playback.agenda.add(broker.end, LAST, end_once_told)
        try:
            playback.play(progress, trader.start)
            playback.finish(self.last_day)
        except (Exception, SystemExit) as error:
            moment = timetable.local(playback.agenda.now).replace(tzinfo=None)
            if blamed := blame(error, f"at {moment} market time"):
                raise blamed from error
            raise
        return broker

    @staticmethod
    def _currencies(playback: Playback) -> set[str]:
        listings = playback.venue.listings
        return {
            listings[recorded_book.book].contract.currency
            for recorded_book in playback.recorded_books
            if recorded_book.book in listings
        } or {"XXX"}


def choose_account(market: Market, chosen: str | None) -> str:
    names = [account.id for account in market.accounts]
    if chosen is None and (len(names) == 1 or not names or USUAL_ACCOUNT in names):
        return names[0] if len(names) == 1 else USUAL_ACCOUNT
    if chosen is None:
        raise InputError(f"say which account the strategy trades on, with --account: {listed(names)}")
    if names and chosen not in names:
        raise InputError(f"the account {shown(chosen)} is not in the market's [[accounts]]: {listed(names)}")
    return values.keyed("account", values.name, chosen)


def refuse_reserved(account: str) -> str:
    if account == RECORDED:
        raise InputError(f"the account {RECORDED!r} stands for the recording's traders; give ours another name")
    return account


def read_settlements(path: Path, venue: Venue, notation: Notation) -> None:
    """Reads published settlement prices into the venue. Rows of series that the market does not list are skipped."""

    def read(row: Row, _: object) -> None:
        day = values.keyed("date", values.day, row["date"])
        session = values.keyed("session", values.choice("intraday", "evening"), row.get("session") or "evening")
        price = values.keyed("settlement_price", values.number, row.get("settlement_price", row.get("price")))
        if listing := venue.listing(row["series"]):
            key = (day, session, listing.code)
            if (day, session) != (listing.dates.expiry_day, "evening"):  # a final price may lie between ticks
                listing.contract.whole_ticks("settlement_price", price)
            if venue.published_prices.setdefault(key, price) != price:
                raise InputError(f"an earlier row gives {listing.code} another price for {day} {session}")

    prices = ("settlement_price", "price")
    # The last two are not used, but our own table of settlements has them.
    layout = Layout(("date", "session", "series", *prices, "volume", "open_interest"), prices, ["date"])
    read_rows(path, layout, [["date"], ["series"], prices], notation, venue.timetable, read)
