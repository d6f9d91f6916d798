"""Real recordings, against answers that were found without pitsim."""

import csv
import hashlib
import json
from collections import defaultdict
from decimal import ROUND_HALF_UP, Decimal
from pathlib import Path

import numpy as np
import pytest

import pitsim
from gateway.recordings import kinds
from gateway.recordings.dbn import Dbn
from gateway.recordings.qsh_frames import Frames, Instrument
from tests.helpers import EXAMPLES, command_line, read_csv
from tests.model import SIGN
from tests.recorded import ADD, FILL, SELL, replayed

pytestmark = pytest.mark.filterwarnings("ignore:.*orders")
VTBR = "qsh/OrdLog.VTBR-6.16.2016-04-26.qsh"
AAPL = "lobster/AAPL_2012-06-21_34200000_37800000_message_50.csv"
AAPL_HEAD = "lobster/AAPL_2012-06-21_head_message_10.csv"
AMZN = "lobster/AMZN_2012-06-21_34200000_57600000_message_1.csv"
ESH4 = "databento/esh4-glbx-mdp3-20231225.mbo.dbn.zst"
ARL = "databento/ARL_mbo.csv"
VTBR_TRADES = "b7ac12f789717806af4f52ce35d36520dc579cf7f206e15393ce5a13bb6a2f95"


def digest(trades):
    lines = ("{maker_order},{taker_order},{price},{quantity}\n".format(**row) for row in trades)
    return hashlib.sha256("".join(lines).encode()).hexdigest()


def volume(tables):
    quantities = [row["quantity"] for row in tables.read("trades")]
    return len(quantities), sum(quantities)


def test_a_day_on_the_moscow_exchange(real_data, tmp_path):
    quality = json.loads(command_line("replay", real_data / VTBR, "--out", tmp_path, "--json").stdout)
    assert quality == quality | {"records": 159_036, "recorded_trades": 9064, "reproduced": 9064, "extra": 0}
    trades = read_csv(tmp_path / "trades.csv")
    assert (digest(trades), sum(int(row["quantity"]) for row in trades)) == (VTBR_TRADES, 34_497)
    settled = [(row["date"], row["settlement_price"], row["volume"]) for row in read_csv(tmp_path / "settlements.csv")]
    assert settled == [("2016-04-26", "7174", "32019"), ("2016-04-27", "7189", "2478")]


@pytest.mark.parametrize("mode", ["impact", "shadow"])
def test_a_strategy_that_sends_nothing_leaves_the_trades_as_they_were(real_data, mode):
    assert digest(pitsim.backtest(pitsim.Strategy, real_data / VTBR, mode=mode).table("trades")) == VTBR_TRADES


def test_that_day_as_the_exchange_s_csv(real_data, tmp_path):
    """Which has no flags, so immediate orders and the evening's new book must be inferred."""
    frames = Frames(iter([(real_data / VTBR).read_bytes()[91:]]))
    frames.instruments.append(Instrument(False))
    lines = ["#SYMBOL,SYSTEM,TYPE,MOMENT,ID,ACTION,PRICE,VOLUME,ID_DEAL,PRICE_DEAL"]
    for _, _, flags, time, id, price, quantity, deal, deal_price, *_ in frames.records(200_000).tolist():
        moment = "".join(filter(str.isdigit, str(np.datetime64("0001-01-01", "ms") + np.timedelta64(time, "ms"))))
        action, ending = (1, ",") if flags & ADD else (2, f"{deal},{deal_price}") if flags & FILL else (0, ",")
        lines.append(f"VBM6,F,{'S' if flags & SELL else 'B'},{moment},{id},{action},{price},{quantity},{ending}")
    tables, quality = replayed(tmp_path, "\n".join(lines))
    assert (digest(tables.read("trades")), quality["reproduced"], quality["unknown_orders"]) == (VTBR_TRADES, 9064, 0)


def test_aapl_s_queues(real_data, tmp_path):
    quality = replayed(tmp_path, real_data / AAPL)[1]
    assert quality == quality | {"records": 91_997, "resting_fills": 4055, "explained": 4046}
    added, unknown = set(), defaultdict(int)
    for _, type, id, *_ in csv.reader((real_data / AAPL).read_text().splitlines()):
        added |= {id} if type == "1" else set()
        unknown[type] += type in "234" and id not in added
    assert (unknown["4"], quality["unknown_orders"]) == (12, sum(unknown.values()))


def test_amzn_s_trades(real_data, tmp_path):
    tables = replayed(tmp_path, real_data / AMZN)[0]
    assert (volume(tables), tables.read("settlements")[0]["settlement_price"]) == ((11_419, 810_755), Decimal("222.63"))
    assert any(row["price"] % Decimal("0.01") for row in tables.read("trades"))


def test_esh4_s_trades_and_queues(real_data, tmp_path):
    tables, quality = replayed(tmp_path, real_data / ESH4)
    assert (volume(tables), quality["records"], quality["resting_fills"]) == ((2973, 9892), 68_792, 6229)
    assert (quality["explained"] >= 6202, quality["crossed_books"]) == (True, 1)
    assert sum((batch["flags"] & kinds.SNAPSHOT != 0).sum() for batch in Dbn(real_data / ESH4).batches()) == 8725


class Watcher(pitsim.Strategy):
    def on_start(self):
        self.seen = []

    def on_book(self, book):
        self.seen.append([list(map(tuple, side)) for side in book.depth(None)])


def without_repeats(books):
    return [book for book, before in zip(books, [None, *books], strict=False) if book != before]


def test_arl_s_book_equals_the_ten_levels_that_databento_publishes(real_data, tmp_path):
    """Each record gets an instant of its own, so that the strategy is shown the book after every one."""
    records = read_csv(real_data / ARL)
    with (tmp_path / "spread.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, records[0])
        writer.writeheader()
        for index, record in enumerate(records):
            writer.writerow(record | dict.fromkeys(("ts_event", "ts_recv"), 1_752_760_800 * 10**9 + index * 1000))
    states = defaultdict(list)

    class BySequence(pitsim.Strategy):
        def on_start(self):
            self.every("1us", self.note)

        def note(self):
            depth = [list(map(tuple, side)) for side in self.book().depth()]
            states[records[self.now.microsecond]["sequence"]].append(depth)

    pitsim.backtest(BySequence, tmp_path / "spread.csv")
    states["0"].append([[], []])  # the first record clears the book, before any timer
    published = read_csv(real_data / "databento" / "ARL_mbp10.csv")
    for row in published:
        levels = [[(row[f"{side}_px_0{n}"], row[f"{side}_sz_0{n}"]) for n in range(10)] for side in ("bid", "ask")]
        assert [[(Decimal(price), int(size)) for price, size in side if price] for side in levels] in states[
            row["sequence"]
        ]
    assert (len(records), len(published)) == (5886, 3928)


@pytest.mark.parametrize(("name", "levels"), [(AAPL_HEAD, 10), (AMZN, 1)])
def test_a_lobster_book_equals_its_book_file_after_every_instant(real_data, name, levels):
    messages = real_data / name
    times = [line.partition(",")[0] for line in messages.read_text().splitlines()]
    rows = dict(
        zip(
            times, csv.reader(Path(str(messages).replace("message", "orderbook")).read_text().splitlines()), strict=True
        )
    )
    expected = [
        [[(Decimal(row[at]) / 10_000, int(row[at + 1])) for at in range(first, len(row), 4)] for first in (2, 0)]
        for row in rows.values()
    ]
    seen = pitsim.backtest(Watcher, messages).strategy.seen
    assert (without_repeats(seen), len(seen[-1][0])) == (without_repeats(expected), levels)


@pytest.mark.parametrize("strategy", ["market_maker", "momentum", "twap"])
@pytest.mark.parametrize("name", [VTBR, AAPL, AMZN, ESH4, ARL])
def test_the_example_strategies_trade(real_data, strategy, name):
    result = pitsim.backtest(EXAMPLES / "strategies" / f"{strategy}.py", real_data / name, latency="2ms")
    fills, last = result.table("fills"), result.table("settlements")[-1]["settlement_price"]
    signed = [(fill["quantity"] * (1 if fill["side"] == "buy" else -1), fill["price"]) for fill in fills]
    assert (len(fills) > 0, result.profit) == (True, sum(quantity * (last - price) for quantity, price in signed))
    assert strategy != "twap" or fills[-1]["position"] == 100


def test_a_rebate_in_the_evening_session_of_a_cme_future(real_data, tmp_path):
    """The file is of Christmas evening in Chicago, which opens the trading day of the 26th."""
    market, maker = EXAMPLES / "cme" / "market.toml", EXAMPLES / "strategies" / "market_maker.py"
    done = command_line("backtest", maker, real_data / ESH4, "--market", market, "--out", tmp_path, "--no-report")
    assert (done.returncode, done.stderr) == (0, "")
    fills, [statement] = read_csv(tmp_path / "fills.csv"), read_csv(tmp_path / "statements.csv")
    assert ({row["time"][:13] for row in fills}, statement["date"]) == ({"2023-12-25 17"}, "2023-12-26")
    each = {"maker": Decimal("-0.105"), "taker": Decimal("1.38")}
    fees = [each[row["liquidity"]] * int(row["quantity"]) for row in fills]
    assert [Decimal(row["fee"]) for row in fills] == fees
    assert 0 > Decimal(statement["fees"]) == sum(fees).quantize(Decimal("0.01"), ROUND_HALF_UP)
    price = Decimal(read_csv(tmp_path / "settlements.csv")[0]["settlement_price"])
    points = [(price - Decimal(row["price"])) * int(row["quantity"]) * SIGN[row["side"]] for row in fills]
    assert Decimal(statement["variation_margin"]) == 50 * sum(points)
