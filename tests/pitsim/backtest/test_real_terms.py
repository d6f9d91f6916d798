"""Money in its real size: definitions, points, and the market file that `pitsim market` prints."""

import inspect
import io
import json
import tomllib
from datetime import date
from decimal import Decimal

import databento_dbn as dbn
import pandas as pd
import pytest

import pitsim
from tests.gateway.recordings.test_real_recordings import AMZN, ESH4, VTBR
from tests.helpers import EXAMPLES, command_line
from tests.recorded import at, dbn_file, mbo_records, save

BILLION = 10**9
ROUND_TRIP = ["2024-04-01 10:00:01 B2", "2024-04-01 10:00:03 S2"]


def rising(symbol, price, tick):
    """Two bought at the price can be sold four ticks higher."""
    rows = [(at(0), "A", "A", 1, price, 5), (at(2), "C", "A", 1, price, 5), (at(2), "A", "B", 2, price + 4 * tick, 5)]
    return dbn_file(mbo_records([*rows, (at(4), "A", "B", 3, price, 1)]), {symbol: [7]})


def definition(symbol, tick, units, version=3):
    record = {1: dbn.InstrumentDefMsgV1, 2: dbn.InstrumentDefMsgV2, 3: dbn.InstrumentDefMsg}[version]
    texts = "secsubtype group exchange asset cfi security_type unit_of_measure underlying".split()  # noqa: SIM905
    terms = dict.fromkeys(inspect.signature(record).parameters.keys() - {"ts_out"}, 0) if version < 3 else {}
    terms |= dict.fromkeys([*texts, "settl_currency", "strike_price_currency"], "")
    terms |= {"publisher_id": 1, "instrument_id": 7, "ts_event": 1, "ts_recv": 1, "raw_symbol": symbol}
    terms |= {"min_price_increment": int(tick * BILLION), "unit_of_measure_qty": units * BILLION, "currency": "EUR"}
    terms |= {"display_factor": BILLION, "expiration": int(at(0, 80).timestamp()) * BILLION}
    terms |= {"instrument_class": dbn.InstrumentClass.FUTURE, "security_update_action": dbn.SecurityUpdateAction.ADD}
    terms |= {"match_algorithm": dbn.MatchAlgorithm.FIFO, "user_defined_instrument": dbn.UserDefinedInstrument.NO}
    return dbn_file([record(**terms)], version=version, schema=dbn.Schema.DEFINITION)


def as_csv(data, pretty):
    out = io.BytesIO()
    writer = dbn.Transcoder(out, dbn.Encoding.CSV, dbn.Compression.NONE, pretty, pretty, False)
    writer.write(data)
    writer.flush()
    return out.getvalue()


FORMS = {
    **{f"version {version}": definition("QQM4", 0.25, 20, version) for version in (1, 2, 3)},
    "raw": as_csv(definition("QQM4", 0.25, 20), False),
    "pretty": as_csv(definition("QQM4", 0.25, 20), True),
    "pandas": pd.read_csv(io.BytesIO(as_csv(definition("QQM4", 0.25, 20), True))).to_csv(),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_definition_gives_the_value_and_the_currency(what_if, form):
    assert what_if([FORMS[form], rising("QQM4", 5000, 0.25)], ROUND_TRIP) == ["2@5000", "2@5001"]
    assert (what_if.result.marked_profits, what_if.result.statistics().in_points) == ({"EUR": 40}, False)


def test_the_yen_s_tick_is_few_billionths(what_if):
    terms = as_csv(definition("6JM4", Decimal("0.0000005"), 12_500_000), False)
    what_if([terms, rising("6JM4", 0.0066, 0.0000005)], ROUND_TRIP)
    assert what_if.result.marked_profit == 50  # eight ticks of 6.25


def test_corn_is_quoted_in_cents(what_if):
    what_if([definition("ZCK4", 0.25, 5000), rising("ZCK4", 440, 0.25)], ROUND_TRIP)
    assert what_if.result.marked_profit == 100  # a cent on 5,000 bushels, twice


def test_a_market_file_that_disagrees_with_a_definition_is_warned_of(what_if):
    market = '[market]\ntimezone = "America/Chicago"\n[[series]]\ncode="QQM4"\ncurrency="EUR"\ntick=0.25\ntick_value=1'
    what_if([FORMS["version 3"], rising("QQM4", 5000, 0.25)], ROUND_TRIP, market)
    assert (what_if.result.marked_profit, what_if.warned("a point of QQM4 is worth 20")) == (8, 1)


def test_a_fine_tick_loses_nothing_to_rounding(what_if):
    note = rising("ZTM4", 102 + 1 / 256, 1 / 256)
    what_if(note, ROUND_TRIP)
    assert (what_if.result.marked_profit, what_if.warned("0.03125 points")) == (Decimal("0.03"), 1)
    market = command_line("market", save(what_if.folder, note)).stdout.replace("open = 17:00:00", "open = 08:00:00")
    what_if(note, ROUND_TRIP, market)
    assert what_if.result.marked_profit == Decimal("62.50")  # eight ticks of 7.8125


def test_an_unknown_value_is_shown_as_points(tmp_path):
    ours = save(tmp_path, "time,side,quantity\n2024-04-01 10:00:01,B,2\n2024-04-01 10:00:03,S,2", "ours.csv")
    command = ("backtest", ours, save(tmp_path, rising("ESM4", 5000, 0.25)), "--out", tmp_path)
    summary, report = command_line(*command).stdout, (tmp_path / "report.html").read_text("utf-8")
    assert ("2.00 points" in summary, "USD" in summary, "pitsim market" in summary) == (True, False, True)
    assert ("2.00 points" in report, "2.00 USD" in report) == (True, False)
    assert json.loads(command_line(*command, "--json").stdout)["in_points"] == {"USD": True}


def printed(*paths):
    done = command_line("market", *paths)
    assert done.returncode == 0, done.stderr
    return done.stdout, tomllib.loads(done.stdout, parse_float=Decimal)["series"]


def test_the_terms_of_real_definitions(real_data):
    found = printed(real_data / "databento" / "futures_definition.dbn.zst")[1]
    terms = {
        each["code"]: [each[key] for key in ("tick", "tick_value", "currency", "last_trading_day")] for each in found
    }
    expiry = date(2024, 9, 20)
    assert terms == {"ESU4": [0.25, 12.5, "USD", expiry], "NQU4": [0.25, 5, "USD", expiry]}


@pytest.mark.filterwarnings("ignore:.*(stale|orders)")
@pytest.mark.parametrize(("name", "point_value"), [(ESH4, 50), (VTBR, 1), (AMZN, 1)])
def test_a_printed_market_gives_a_run_in_money(real_data, tmp_path, name, point_value):
    market = save(tmp_path, printed(real_data / name)[0], "market.toml")
    maker = EXAMPLES / "strategies" / "market_maker.py"
    result = pitsim.backtest(maker, real_data / name, market)
    fills, last = result.table("fills"), result.table("settlements")[-1]["settlement_price"]
    points = sum(row["quantity"] * (last - row["price"]) * (1 if row["side"] == "buy" else -1) for row in fills)
    assert (len(fills) > 100, result.profit, result.statistics().in_points) == (True, point_value * points, False)


def test_a_printed_market_says_what_it_does_not_know(tmp_path):
    assert "NOT KNOWN" in printed(save(tmp_path, rising("QQM4", 5000, 0.25)))[0]
