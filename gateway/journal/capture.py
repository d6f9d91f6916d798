"""The exchange's state apart from its orders, as plain values: `capture` takes them, and `restore` puts them back.

An integer that may pass 64 bits is kept as text.
"""

from collections.abc import Iterable, Mapping
from copy import copy
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction
from operator import attrgetter
from typing import Any
from zoneinfo import ZoneInfo

import msgspec

from clearing.fees import Fee
from clearing.listing import Interim, Listing
from clearing.positions import CashAccount, Position
from clearing.pricing import MarginTo
from clearing.records import Record
from clearing.tariffs import Tariffs
from engine import codes, values
from engine.accounts import Account, Member
from engine.book import Book
from engine.reference.contracts import Contract, Dates
from engine.reference.families import NO_FAMILY, CodeParts
from engine.reference.market import Market
from engine.reference.terms import Terms
from engine.reference.timetable import nanoseconds
from gateway.journal import validation
from gateway.journal.format import GROWING
from gateway.journal.state import StoredState
from gateway.journal.upgrade import upgraded_terms
from gateway.output.tables import RECORDS
from gateway.venue.venue import Venue

Things = dict[str, dict[str, Any]]
BOOK = (
    "closed",
    "in_auction",
    "reference",
    "last_price",
    "lowest",
    "highest",
    "open_interest",
    "at_edge_since",
    "attention",
)
MARKER = ("price", "volume", "carried_at", "turnover", "numerator", "denominator")
POSITION = ("position", "carried", "last_fill", "paid", "fees")
PLAIN = ("settlement", "next_settlement", "halted", "postponed", "terminated", "finished")  # of a listing
book_values, marking_values, position_values = (attrgetter(*names) for names in (BOOK, MARKER, POSITION))


def capture(venue: Venue) -> Things:
    house, register = venue.house, venue.register
    members = {member: name for name, member in venue.operations.members.items()}
    clients = house.risk.clients.values()
    timers = [timer for timer in venue.engine.timers.pending if timer[1] != codes.EXPIRE_ORDER]
    return {
        "accounts": {
            str(account.index): (account.name, account.known, account.suspended, members.get(account.member))  # type: ignore[arg-type]
            for account in register.accounts
        },
        "series": {str(book.index): book.code for book in register.books},
        "listings": {str(book.index): listing_values(venue, listing) for book, listing in house.listings.items()},
        "purses": {
            f"{client.account.index} {cash_account.currency}": cash_account_values(venue, cash_account)
            for client in clients
            for cash_account in client.cash_accounts.values()
        },
        **capture_trading(venue, house.listings, (position for client in clients for position in client.positions())),
        "house": {
            "day": house.day and str(house.day),
            "market_closed": venue.engine.checks.market_closed,
            "aliases": {code: book.index for code, book in register.books_by_code.items() if code != book.code},
            "suspended_members": [name for member, name in members.items() if member.suspended],
            "calls": [
                (cash_account.client.account.index, cash_account.currency, late)
                for cash_account, late in house.risk.calls.items()
            ],
            "closing_out": [client.account.index for client in house.liquidator.closing_out],
            "ledger": [
                {name: str(total) for name, total in side.items()}
                for side in (house.ledger.house, house.ledger.outside)
            ],
            "timers": [(time, kind, subject) for time, kind, _, subject in timers],
        },
    }


def capture_trading(venue: Venue, books: Iterable[Book], positions: Iterable[Position]) -> Things:
    """All that an order can change beside orders, short of ending a margin call or setting a timer on a series."""
    markings = venue.house.risk.markings
    held = {f"{each.account.index} {each.book.index}": each for each in positions}
    return {
        "books": {str(book.index): (book_values(book), [*map(str, marking_values(markings[book]))]) for book in books},
        "positions": {key: [*map(str, position_values(each))] for key, each in held.items()},
        "charges": {
            key: [(fee.number, charge.quantity, str(charge.ticks)) for fee, charge in each.charges.items()]
            for key, each in held.items()
            if each.charges
        },
    }


def listing_values(venue: Venue, listing: Listing) -> dict[str, Any]:
    contract, interim, tariffs = listing.contract, listing.interim, listing.tariffs
    terms = msgspec.structs.asdict(contract.terms)
    return {
        "contract": (contract.code, contract.family.name, contract.parts and tuple(contract.parts)),
        "terms": {key: written(value) for key, value in terms.items() if value is not None},
        "dates": [written(day) for day in listing.dates],
        **{name: getattr(listing, name) for name in PLAIN},
        **{name: written(getattr(listing, name)) for name in ("expired_at", "evening_rate", "widening")},
        "interim": interim
        and ({k: str(int(v)) for k, v in vars(interim.margin).items()}, interim.fills, written(interim.initial_margin)),
        "reopen_at": venue.phases.reopen_at.get(listing),
        "uncross_at": venue.phases.uncross_at.get(listing),
        "rate": str(listing.marking.rate),
        "reference_rate": str(listing.reference_rate),
        "tariffs": [
            written((first, maker.quoted, taker.quoted, taker.tick_value))
            for first, maker, taker in zip(tariffs.first_trades, tariffs.fees[::2], tariffs.fees[1::2], strict=True)
        ],
        "cleared_rates": written(tariffs.rates),
    }


def cash_account_values(venue: Venue, cash_account: CashAccount) -> tuple[Any, ...]:
    pledges = venue.house.collateral.pledges.get(cash_account, {})
    return (
        str(cash_account.cash),
        str(cash_account.collateral),
        cash_account.used,
        [(name, *map(str, each)) for name, each in pledges.items()],
    )


def written(value: object) -> Any:
    """As a market file would give it."""
    if value is None or isinstance(value, bool | str) or (isinstance(value, int) and abs(value) < 2**63):
        return value
    if isinstance(value, tuple | list):
        return [written(each) for each in value]
    if isinstance(value, Mapping):
        return {key: written(each) for key, each in value.items()}
    if isinstance(value, timedelta):
        return f"{nanoseconds(value)}ns"
    return value.key if isinstance(value, ZoneInfo) else f"{value:f}" if isinstance(value, Decimal) else str(value)


def record_values(record: Record) -> list[str]:
    return [str(value) for value in msgspec.structs.astuple(record)]


def record_lists(venue: Venue) -> dict[str, list[Any]]:
    house = venue.house
    elsewhere: dict[str, list[Any]] = {"ledger": house.ledger.entries, "margin_calls": house.risk.call_events}
    return {name: elsewhere[name] if name in elsewhere else getattr(house.records, name) for name in RECORDS}


def restore(market: Market, state: StoredState) -> Venue:
    """An exchange with no orders yet, and whose clock has yet to be resumed."""
    validation.check_values(state)
    bare = copy(market)
    bare.contracts, bare.accounts = [], []
    venue = Venue(bare, accepts_anyone=not market.accounts)
    venue.market = market
    house, register, common = venue.house, venue.register, state.things["house"]
    for name, known, suspended, member in state.present("accounts").values():
        account = register.account(name)
        account.known, account.suspended = known, suspended
        if member:
            account.member = venue.operations.members.setdefault(member, Member())
            account.member.accounts.append(account)
            account.member.suspended = member in common["suspended_members"]
    for code in state.present("series").values():
        register.book(code)
    register.books_by_code.update({code: register.books[index] for code, index in common["aliases"].items()})
    house.day = common["day"] and date.fromisoformat(common["day"])
    for index, stored in state.present("listings").items():
        listing = restore_listing(venue, register.books[int(index)], stored, *state.things["books"][index])
        restore_tariffs(listing, stored, state)
        house.risk.take_terms(listing.marking)
    for key, (cash, collateral, used, pledges) in state.present("purses").items():
        cash_account = house.cash_account(account_of(venue, key), key.split()[1])
        cash_account.cash, cash_account.collateral, cash_account.used = int(cash), int(collateral), used
        house.collateral.pledges[cash_account] = {
            name: (int(worth), Fraction(haircut)) for name, worth, haircut in pledges
        }
    for key, numbers in state.present("positions").items():
        position: Any = venue.engine.matcher.holding(account_of(venue, key), int(key.split()[1]))
        position.restore(*map(int, numbers))
        for fee, quantity, ticks in state.things.get("charges", {}).get(key) or ():
            position.charge(house.listings[position.book].tariffs.fees[fee], int(ticks), quantity)
        if position.marking.is_watched:
            house.risk.watch.resume(position.cash_account)
    for index, currency, is_late in common["calls"]:
        house.risk.open_call(house.cash_account(register.accounts[index], currency), is_late)
    for index in common["closing_out"]:
        house.liquidator.close_out(house.risk.client(register.accounts[index]))
    for side, totals in zip((house.ledger.house, house.ledger.outside), common["ledger"], strict=True):
        side.update({currency: int(total) for currency, total in totals.items()})
    for timer in common["timers"]:
        venue.engine.timers.add(*timer)
    for name, instant, value in state.lists.get("fixings", ()):
        house.fixings.add(name, instant, Decimal(value))
    for name, records in record_lists(venue).items():
        readers = [
            date.fromisoformat if field.type is date else field.type for field in msgspec.structs.fields(RECORDS[name])
        ]
        for row in state.lists.get(name, ()):
            records.append(RECORDS[name](*(read(cell) for read, cell in zip(readers, row, strict=True))))
        validation.check_records(records)
    venue.engine.checks.market_closed = common["market_closed"]
    return venue


def restore_listing(
    venue: Venue, book: Book, stored: dict[str, Any], of_book: list[int], of_marking: list[str]
) -> Listing:
    code, family_name, parts = stored["contract"]
    family = {family.name: family for family in (NO_FAMILY, *reversed(venue.market.families))}[family_name]
    contract = Contract(code, family, parts and CodeParts(*parts), Terms(**values.read_keys(Terms, stored["terms"])))
    if is_of_format_1(stored):
        contract = upgraded_terms(contract, venue.market)
    listing = venue.house.listings[book] = Listing(contract, book, venue.engine)
    venue.house.risk.markings[book] = listing.marking
    venue.house.converted += [listing] * contract.converted
    listing.dates = Dates(*(day and date.fromisoformat(day) for day in stored["dates"]))
    for name in PLAIN:
        setattr(listing, name, stored[name])
    listing.expired_at = stored["expired_at"] and Decimal(stored["expired_at"])
    listing.evening_rate = stored["evening_rate"] and Fraction(stored["evening_rate"])
    listing.widening = Fraction(stored["widening"])
    if stored["interim"]:
        numbers, fills, initial_margin = stored["interim"]
        margin = MarginTo.__new__(MarginTo)
        vars(margin).update({name: int(number) for name, number in numbers.items()})
        listing.interim = Interim(margin, fills, initial_margin and Decimal(initial_margin))
    for name in ("reopen_at", "uncross_at"):
        if stored[name] is not None:
            getattr(venue.phases, name)[listing] = stored[name]
    for name, value in zip(BOOK, of_book, strict=True):
        setattr(book, name, value)
    listing.marking.restore(*map(int, of_marking))
    return listing


def restore_tariffs(listing: Listing, stored: dict[str, Any], state: StoredState) -> None:
    contract, marking, tariffs = listing.contract, listing.marking, Tariffs()
    if is_of_format_1(stored):  # which did not keep what earlier trades paid
        _, trades = state.rows.get("trades", (1, bytearray()))
        tariffs.add(contract, 1 + len(trades) // GROWING["trades"].itemsize)
        worth = Fraction(marking.numerator, marking.denominator)
        rate = reference_rate = worth / Fraction(contract.tick_value) / 100 if contract.converted else Fraction(1)
    else:
        for first_trade, maker, taker, tick_value in stored["tariffs"]:
            tariffs.first_trades.append(first_trade)
            for quoted in (maker, taker):
                tariffs.fees.append(Fee(len(tariffs.fees), values.fee(quoted), values.positive(tick_value)))
        tariffs.rates = [(trade, Fraction(cleared)) for trade, cleared in stored["cleared_rates"]]
        rate, reference_rate = Fraction(stored["rate"]), Fraction(stored["reference_rate"])
    listing.restore(tariffs, rate, reference_rate)


def is_of_format_1(listing: dict[str, Any]) -> bool:
    return "tariffs" not in listing


def account_of(venue: Venue, key: str) -> Account:
    return venue.register.accounts[int(key.split()[0])]
