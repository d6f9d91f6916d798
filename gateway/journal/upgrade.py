"""Brings what was stored in format 1 under today's rules. Nothing that happened is changed."""

import logging
from fractions import Fraction
from typing import Any

from clearing.tariffs import Tariffs
from engine import values
from engine.errors import InputError
from engine.reference.contracts import Contract
from engine.reference.market import Market
from engine.reference.terms import Terms
from engine.reference.timetable import Settings, Timetable
from engine.values import SettingError
from gateway.journal.format import GROWING
from gateway.journal.state import StoredState

Table = dict[str, Any]
MOVABLE_TIMES = ("evening_clearing", "intraday_clearing", "opening_auction")
log = logging.getLogger("pitsim")


def upgraded_market(document: Table, stored_in: int) -> Table:
    """Format 1 took dates on which Moscow was shut, and overnight hours that contradict each other."""
    if stored_in > 1:
        return document
    settings = dict(document.get("market", {}))
    if str(settings.get("calendar")).lower() == "moscow":
        tables = [*document.get("series", []), *document.get("families", [])]
        named = {
            values.day(table[key]) for table in tables for key in ("last_trading_day", "expiry_day") if key in table
        }
        stated = values.decode(Settings, settings)
        settings["trading_days"] = sorted({*stated.trading_days, *named} - set(stated.holidays))
    while True:
        try:
            Timetable(values.decode(Settings, settings))
        except SettingError as error:
            if error.key not in MOVABLE_TIMES or settings.pop(error.key, None) is None:
                raise InputError(str(error)) from None
            log.warning("the stored market's `%s` contradicts its hours, and no longer applies", error.key)
        else:
            return document | {"market": settings}


def is_of_format_1(listing: Table) -> bool:
    return "tariffs" not in listing


def upgraded_listing(
    contract: Contract, stored: Table, marking: list[str], market: Market, state: StoredState
) -> tuple[Contract, Table]:
    """Format 1 kept neither what earlier trades paid, nor the exchange rate but as a tick's worth."""
    contract, tariffs = upgraded_terms(contract, market), Tariffs()
    _, trades = state.rows.get("trades", (1, bytearray()))
    tariffs.add(contract, 1 + len(trades) // GROWING["trades"].itemsize)
    worth = Fraction(int(marking[4]), int(marking[5]))
    rate = str(worth / Fraction(contract.tick_value) / 100 if contract.converted else 1)
    return contract, stored | tariffs.stored() | {"rate": rate, "reference_rate": rate}


def upgraded_terms(contract: Contract, market: Market) -> Contract:
    """A series takes the terms that format 1 lacked as if it were listed today."""
    today = next((each.terms for each in market.contracts if each.code == contract.code), None)
    today = today or Terms(**contract.family.terms)
    contract = contract.changed(calls=today.calls)
    if contract.terms.final_window != today.final_window:  # the operator has set its own
        return contract
    return contract.changed(final_timezone=today.final_timezone, final_at_close=today.final_at_close)
