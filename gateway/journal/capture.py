"""The exchange's state apart from its orders, as plain values: `capture` takes them, and `restore` puts them back.

Each part stores and restores itself. This files their values by kind and key, and restores them in a workable order.
"""

from collections.abc import Iterable
from copy import copy
from decimal import Decimal
from typing import Any

from clearing.positions import Position
from clearing.records import RECORDS
from engine.book import Book
from engine.reference.contracts import Contract
from engine.reference.market import Market
from gateway.journal import validation
from gateway.journal.state import StoredState
from gateway.journal.upgrade import is_of_format_1, upgraded_listing
from gateway.venue.venue import Venue

Things = dict[str, dict[str, Any]]


def capture(venue: Venue) -> Things:
    return {
        "accounts": {str(account.index): account.stored() for account in venue.register.accounts},
        "series": {str(book.index): book.code for book in venue.register.books},
        "listings": {str(book.index): venue.stored_listing(listing) for book, listing in venue.listings.items()},
        "purses": venue.stored_cash(),
        **capture_trading(venue, venue.listings, venue.positions()),
        "house": venue.stored(),
    }


def capture_trading(venue: Venue, books: Iterable[Book], positions: Iterable[Position]) -> Things:
    """Captures what an order can change apart from orders, unless it ends a margin call or sets a series' timer."""
    held = {f"{each.account.index} {each.book.index}": each for each in positions}
    return {
        "books": {str(book.index): venue.listings[book].stored_prices() for book in books},
        "positions": {key: each.stored() for key, each in held.items()},
        "charges": {key: each.stored_charges() for key, each in held.items() if each.charges},
    }


def restore(market: Market, state: StoredState) -> Venue:
    """An exchange with no orders yet, and whose clock has yet to be resumed."""
    validation.check_values(state)
    bare = copy(market)
    bare.contracts, bare.accounts = [], []
    venue = Venue(bare, accepts_anyone=not market.accounts)
    venue.market = market
    venue.restore_names(state.present("accounts").values(), state.present("series").values())
    for index, stored in state.present("listings").items():
        contract, prices = Contract.restored(stored, market.families), state.things["books"][index]
        if is_of_format_1(stored):
            contract, stored = upgraded_listing(contract, stored, prices[1], market, state)
        venue.restore_listing(int(index), contract, stored, prices)
    venue.restore_holdings(state.present("purses"), state.present("positions"), state.present("charges"))
    venue.restore(state.things["house"])
    for name, instant, value in state.lists.get("fixings", ()):
        venue.fixings.add(name, instant, Decimal(value))
    for name, records in venue.record_lists().items():
        records += RECORDS[name].all_restored(state.lists.get(name, ()))
        validation.check_records(records)
    return venue
