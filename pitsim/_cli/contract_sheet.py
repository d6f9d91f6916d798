"""A series' terms and dates, as `pitsim contract` gives them."""

from datetime import date
from decimal import Decimal

from engine.reference.calendars import Calendar
from engine.reference.contracts import Contract
from engine.reference.market import Market
from gateway.market_file import built_in_families


def contract_sheet(code: str, market: Market | None, today: date) -> dict[str, object]:
    """With no market, dates follow the holidays of the family's own country."""
    listed = [contract.as_of(today) for contract in market.contracts] if market else []
    contract = next((contract for contract in listed if code in contract.aliases()), None)
    if contract is None:
        families = market.families if market else built_in_families()
        contract = Contract.from_table({"code": code}, families).as_of(today)
    terms, family = contract.terms, contract.family
    dates = contract.dates(market.timetable.calendar if market else Calendar(terms.calendar))
    sheet = {
        "code": contract.code_in(family.code) or contract.code,
        "short_code": contract.code_in(family.short_code),
        "family": family.name,
        "underlying": terms.underlying,
        "currency": terms.currency,
        "tick": terms.tick,
        "tick_value": terms.tick_value,
        "tick_currency": terms.tick_currency or terms.currency,
        "lot": terms.lot if market or terms.tick else None,
        "calendar": market.settings.calendar if market else terms.calendar,
        **dates._asdict(),
        "clearings": "intraday and evening" if terms.clears_intraday else "evening",
        "margin_formula": terms.margin_formula,
        "calls": terms.calls,
        "final_rule": terms.final_rule,
    }
    return {key: plain(value) for key, value in sheet.items()}


def plain(value: object) -> object:
    return f"{value:f}" if isinstance(value, Decimal) else str(value) if isinstance(value, date) else value
