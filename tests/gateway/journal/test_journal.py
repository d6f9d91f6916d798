"""A live exchange restarts as it was, whatever it was doing; and a damaged journal is never taken for a whole one."""

import random
import shutil
from datetime import timedelta
from fractions import Fraction

import pytest

import pitsim
from engine import codes, rows
from gateway.commands.instructions import instruction
from gateway.journal import capture, journal
from gateway.journal.deltas import DeltaTracker
from gateway.journal.folder import market_of, open_history
from gateway.journal.history import History
from gateway.live.clock import Clock
from gateway.live.exchange import Limits, LiveExchange
from gateway.output.tables import Tables
from gateway.venue import queries
from tests.helpers import EXAMPLES, ROOT, command_line, read_csv

STOPPED = Fraction(0)
BUSY_MARKET = """
[market]
intraday_clearing = 14:00:00
open = 10:00:00
opening_auction = 09:30:00
self_trade = "cancel_resting"
[[families]]
name = "plain"
currency = "USD"
tick = 1
tick_value = 10
""" + "".join(
    f'[[series]]\ncode = "{code}"\nfamily = "plain"\nreference_price = 100\nprice_limit = 4\ninitial_margin = 100\n'
    f'fee = 1\nlong_limit = 60\nclears_intraday = true\nlimit_move_after = "10m"\nmargin_formula = "{formula}"\n'
    for code, formula in (("X", "difference"), ("Y", "each_price"))
)
BUSY_MARKET += "".join(
    f'[[accounts]]\nid = "{name}"\ncash = {{ USD = 2500 }}\nmember = "{name < "C"}"\n' for name in "ABCD"
)
BROKERS_TERMS = 'maker_fee = -0.004\ntaker_fee = "0.03%"\ncalls = "continuous"\ncall_bars_trading = true\n'
BROKERS_MARKET = (
    BUSY_MARKET.replace('margin_formula = "difference"\n', f'margin_formula = "position"\n{BROKERS_TERMS}')
    .replace('margin_formula = "each_price"\n', 'tick_currency = "EUR"\ntaker_fee = "0.5%"\n')
    .replace("initial_margin = 100", 'initial_margin = "15%"')
    .replace("tick_value = 10", "tick_value = 10.0035")
)


def open_live(folder, market_path, now):
    folder.mkdir(exist_ok=True)
    history = open_history(folder, market_path, "test")
    exchange = LiveExchange(market_of(history), history, Clock(now, STOPPED), False, Limits(10**6, 10**9, 1, 1))
    exchange.tick()
    return exchange


def restarted(exchange, folder, market_path):
    exchange.commit()
    assert exchange.failure == ""
    exchange.journal.close()
    return open_live(folder, market_path, exchange.register.now)


def everything(venue):
    """Every table, and every queue in its order."""
    tables = Tables(venue)
    queues = [book.live_orders() for book in venue.register.books]
    funds = {
        (client.account.name, cash_account.currency): queries.amounts(venue, cash_account)
        for client in venue.house.risk.clients.values()
        for cash_account in client.cash_accounts.values()
        if cash_account.used or cash_account.funds()
    }
    trades = list(enumerate(venue.register.trades.array()[["price", "quantity"]].tolist()))[1:]
    fees = [each.fee_of(number, False, *trade) for each in venue.house.listings.values() for number, trade in trades]
    depths = [queries.depth(venue, listing.code, None) for listing in venue.house.listings.values()]
    return [tables.text(name) for name in tables.names], queues, funds, depths, fees


def random_command(chance, exchange):
    account, series = exchange.register.account(chance.choice("ABCD")), chance.choice("XY")
    roll, price, number = (
        chance.random(),
        chance.randint(95, 105),
        exchange.register.orders.count - chance.randint(1, 12),
    )
    later = exchange.venue.timetable.local(exchange.register.now) + timedelta(minutes=chance.randint(1, 900))
    if roll < 0.6:
        terms = chance.choice(
            [{}] * 3 + [{"tif": "gtc"}] * 3 + [{"tif": "ioc"}, {"display": 2}, {"reduce_only": True}]
            + [{"expire_time": later}, {"stop_price": chance.randint(97, 103), "tif": "gtc"}]
            + [{"id": f"a rather long id {chance.randint(1, 9)}"}]
        )  # fmt: skip
        exchange.submit(account, series, chance.choice(codes.SIDES), chance.randint(2, 9), price, **terms)
    elif roll < 0.78 and number > 0:
        exchange.archive.recall(number)
        account = exchange.register.accounts[rows.order(exchange.register.orders, number).account]
        if roll < 0.67:
            exchange.cancel(account, number)
        else:
            exchange.amend(account, number, chance.randint(1, 12), chance.choice([None, price]), None)
    elif roll < 0.92:
        exchange.clock.set(exchange.register.now + chance.choice([1, 1, 5, 5, 15, 200]) * 60 * 10**9, STOPPED)
        exchange.tick()
    else:
        action, cells = chance.choice(
            [
                *(
                    (action, {})
                    for action in ("halt", "resume", "resume", "auction", "uncross", "uncross", "liquidate")
                ),
                *(
                    (action, {"name": "USD", "value": 300, "haircut": "0.2"})
                    for action in ("deposit", "withdraw", "pledge")
                ),
                ("set", {"name": "settlement_price", "value": price}),
                ("set", {"name": "initial_margin", "value": chance.choice([100, 400, "30%"])}),
                ("set", {"name": "fee", "value": chance.choice([1, "0.015", "0.1%"])}),
                ("fixing", {"name": "EUR/USD", "value": chance.choice(["0.9173", "1.2"])}),
            ]
        )
        exchange.instruct(instruction(action, {"series": series, "account": account.name, **cells}))


@pytest.mark.parametrize("seed", range(8))
def test_restarts_change_nothing(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(journal, "BYTES_TO_A_SNAPSHOT", 20_000)
    market = tmp_path / "market.toml"
    market.write_text(BROKERS_MARKET if seed % 2 else BUSY_MARKET)
    steady, broken = (open_live(tmp_path / name, market, 1_711_965_600 * 10**9) for name in ("steady", "broken"))
    for exchange in (steady, broken):
        exchange.instruct(instruction("fixing", {"name": "EUR/USD", "value": "1.0837"}))
    chances, breaks = (random.Random(seed), random.Random(seed)), random.Random(-seed)
    for _ in range(500):
        for chance, exchange in zip(chances, (steady, broken), strict=True):
            random_command(chance, exchange)
        if steady.venue.engine.checks.market_closed and breaks.random() < 0.2:  # nights are dull
            for exchange in (steady, broken):
                exchange.clock.set(exchange.register.now + 3 * 3600 * 10**9, STOPPED)
                exchange.tick()
        if breaks.random() < 0.5:
            broken.commit()
        if breaks.random() < 0.06:
            broken = restarted(broken, tmp_path / "broken", market)
            assert everything(broken.venue) == everything(steady.venue)
    assert everything(broken.venue) == everything(steady.venue)
    assert steady.tracker.open_total() == sum(len(book.live_orders()) for book in steady.register.books)
    assert (steady.register.trades.count > 5, (tmp_path / "broken" / "snapshots").stat().st_size > 0) == (True, True)


@pytest.mark.parametrize("example", sorted(path.parent.name for path in EXAMPLES.glob("*/expected")))
def test_an_example_gives_its_tables_though_it_is_restarted_after_every_row(tmp_path, example):
    market_path, folder = EXAMPLES / example / "market.toml", tmp_path / "data"
    flow = pitsim.read_flow(EXAMPLES / example / "flow.csv", pitsim.Exchange.from_file(market_path).market)
    times = flow._commands.array()["time"].tolist()
    exchange = open_live(folder, market_path, times[0])
    for index, time in enumerate(times):
        exchange.clock.set(time, STOPPED)
        exchange.tick()
        if index in flow._instructions:
            exchange.instruct(flow._instructions[index])
        else:
            exchange.venue.run(flow, index, index + 1)
            exchange._heard(("row", index))
        exchange = restarted(exchange, folder, market_path)
    exchange.clock.set(exchange.venue.timetable.evening(exchange.venue.trading_day()), STOPPED)
    exchange.tick()
    Tables(restarted(exchange, folder, market_path).venue).write(tmp_path / "out")
    for table in (EXAMPLES / example / "expected").iterdir():
        expected = [{key: cell for key, cell in row.items() if key != "line"} for row in read_csv(table)]
        assert [{key: row[key] for key in expected[0]} for row in read_csv(tmp_path / "out" / table.name)] == expected


@pytest.fixture
def written(tmp_path, monkeypatch):
    """A folder with 40 resting orders, a record each, and where each record starts."""
    monkeypatch.setattr(journal, "BYTES_TO_A_SNAPSHOT", 4000)
    (tmp_path / "market.toml").write_text(BUSY_MARKET)
    exchange, starts = open_live(tmp_path, tmp_path / "market.toml", 1_711_965_600 * 10**9), []
    for number in range(40):
        exchange.commit()
        starts.append(exchange.journal.size)
        exchange.submit(exchange.register.account("ABCD"[number % 4]), "X", "sell", 1, 101)
    exchange.commit()
    exchange.journal.close()
    return starts


def order_count(folder):
    return len(History(folder).state.latest_orders()[0])


def test_a_torn_end_is_cut_off_with_a_notice(written, tmp_path, caplog):
    whole = (tmp_path / "journal").read_bytes()
    (tmp_path / "snapshots").unlink()  # a record that a snapshot covers was never torn
    for end in range(written[-1] + 1, len(whole), 7):
        (tmp_path / "journal").write_bytes(whole[:end])
        assert order_count(tmp_path) == 39
    (tmp_path / "journal").write_bytes(whole + bytes(5000))  # as a power cut may leave it
    open_live(tmp_path, tmp_path / "market.toml", 0).journal.close()
    assert f"torn record at offset {len(whole)}" in caplog.text
    assert (order_count(tmp_path), (tmp_path / "journal").read_bytes()) == (40, whole)


def test_damage_before_the_end_names_its_record(written, tmp_path):
    whole = (tmp_path / "journal").read_bytes()
    for place in range(written[0], written[-1], 53):
        (tmp_path / "journal").write_bytes(whole[:place] + bytes([whole[place] ^ 0x40]) + whole[place + 1 :])
        with pytest.raises(
            pitsim.InputError, match=f"offset {max(start for start in written if start <= place)} is damaged"
        ):
            History(tmp_path)


def test_snapshots_spare_the_journal_and_are_not_needed(written, tmp_path):
    assert History(tmp_path).covered > written[15]
    snapshots = (tmp_path / "snapshots").read_bytes()
    for broken in (b"", snapshots[:-9], snapshots[:50] + b"?" + snapshots[51:]):
        (tmp_path / "snapshots").write_bytes(broken)
        assert order_count(tmp_path) == 40


@pytest.mark.parametrize(
    ("clearing", "same_time"), [("intraday", "margin_call_deadline = 14:00:00"), ("evening", "close = 18:45:00")]
)
def test_a_restart_does_not_skip_a_clearing_that_waits_for_a_fixing(tmp_path, clearing, same_time):
    market, start = tmp_path / "market.toml", (1_711_965_600 + 5 * 3600 * (clearing == "evening")) * 10**9
    market.write_text(BROKERS_MARKET.replace("[market]", f"[market]\n{same_time}"))
    exchange = open_live(tmp_path, market, start)
    for name, side in (("A", "sell"), ("C", "buy")):
        exchange.submit(exchange.register.account(name), "Y", side, 1, 100)
    exchange.clock.set(start + 5 * 3600 * 10**9, STOPPED)
    exchange.tick()
    exchange = restarted(exchange, tmp_path, market)
    assert "lacks the fixing EUR/USD" in exchange.stall
    exchange.instruct(instruction("fixing", {"name": "EUR/USD", "value": 1}))
    exchange.tick()
    assert {row["session"] for row in Tables(restarted(exchange, tmp_path, market).venue).read("settlements")} == {
        clearing
    }


def test_what_happened_stands_though_a_rule_would_now_say_otherwise(tmp_path):
    (tmp_path / "market.toml").write_text(BUSY_MARKET)
    exchange = open_live(tmp_path, tmp_path / "market.toml", 1_711_965_600 * 10**9)
    exchange.venue.engine.checks.market_closed = False
    book = exchange.register.book("X")
    book.highest = 200  # a fault in the band, which the next start will not have
    for name, side in (("A", "sell"), ("C", "buy")):
        exchange.submit(exchange.register.account(name), "X", side, 3, 150)
    book.highest = 104
    venue = restarted(exchange, tmp_path, tmp_path / "market.toml").venue
    assert ([row["price"] for row in Tables(venue).read("trades")], queries.position(venue, "C", "X")) == ([150], 3)


def test_the_data_folder_of_format_1_opens_whole(tmp_path):
    """`tests/data/format-1` is the `margin_call` example up to its call, and then four orders. Never write it again."""
    folder = shutil.copytree(ROOT / "tests" / "data" / "format-1", tmp_path / "data")
    for _ in ("with its snapshot", "from the journal alone"):
        history = History(folder)
        venue = DeltaTracker(market_of(history), history.state).venue
        tables, book = Tables(venue), venue.register.book("UX-6.12")
        assert [(row["id"], row["status"], row["filled"]) for row in tables.read("orders")] == [
            *[("s", "filled", 10), ("b", "filled", 10), ("refused", "rejected", 0)],
            *[("an iceberg with a long id", "open", 0), ("behind", "open", 0), ("stop", "waiting", 0)],
        ]
        assert (book.live_orders(), queries.depth(venue, book.code, 1).bids[0], queries.queue_place(venue, 5)) == (
            [4, 5, 6],
            (1385, 5),
            (1, 2),
        )
        # 10 bought at 1450 and settled at 1390, from 3,100 with a margin of 300 each.
        funds = queries.funds(venue, "A", "UAH")
        assert (funds.cash, funds.margin_call, queries.position(venue, "A", book.code)) == (2500, 500, 10)
        assert capture.capture(venue)["house"]["day"] == "2012-04-03"
        assert history.state.present("fix_sessions")["B"][:2] == [6, 7]
        (folder / "snapshots").write_bytes(b"")
    done = command_line("replay", folder, "--out", tmp_path / "out")
    assert (done.returncode, len(read_csv(tmp_path / "out" / "trades.csv"))) == (0, 1)
