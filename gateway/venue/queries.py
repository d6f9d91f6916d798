"""Questions about the exchange as it stands. None of them changes it."""

from fractions import Fraction
from typing import NamedTuple

from clearing.cash_accounts import CashAccount, ClearingAccount
from clearing.listing import Listing
from clearing.positions import Position
from clearing.records import Settlement
from engine import codes, exact, reasons, rows, values
from engine.accounts import Account
from engine.book import Book
from engine.errors import InputError, shown
from engine.ladder import Ladder
from engine.values import Percent
from gateway.venue import views
from gateway.venue.venue import Venue

STATES = {reasons.SERIES_NOT_OPEN: "not_open", reasons.SERIES_HALTED: "halted", reasons.SERIES_EXPIRED: "expired"}


def known_listing(venue: Venue, code: str) -> Listing:
    listing = venue.operations.listing(code)
    if listing is None:
        listed = ", ".join([listing.code for listing in venue.house.listings.values()][:20])
        raise InputError(f"the series {shown(code)} is not listed; the market has {listed or 'none'}")
    return listing


def known_account(venue: Venue, name: str) -> Account:
    account = venue.register.accounts_by_name.get(name) or Account(0, str(name), venue.register.accepts_anyone)
    if not account.known:
        raise InputError(f"the account {shown(name)} is not in the market's [[accounts]]")
    return account


def known_order(venue: Venue, number: int) -> int:
    number = values.keyed("order", values.whole(1), number)
    if number >= venue.register.orders.count:
        raise InputError(f"no order has the number {number}")
    return number


def open_orders(venue: Venue, name: str) -> list[int]:
    account, orders = known_account(venue, name), venue.register.orders
    books = [position.book for position in venue.positions_of(account) if position.has_orders()]
    live = [number for book in books for number in book.live_orders()]
    return sorted(number for number in live if rows.order(orders, number).account == account.index)


def queue_place(venue: Venue, number: int) -> views.QueuePlace | None:
    order = rows.order(venue.register.orders, number)
    if order.status != codes.OPEN:
        return None
    return views.QueuePlace(*venue.register.books[order.series].queue(order.side).ahead_of(number))


def depth(venue: Venue, code: str, most: int | None) -> views.Depth:
    book = known_listing(venue, code).book
    if most is not None and (type(most) is not int or most < 0):
        most = values.keyed("levels", values.whole(0), most)
    return views.Depth(levels(book, book.bids, most), levels(book, book.asks, most))


def levels(book: Book, ladder: Ladder, most: int | None) -> list[views.Level]:
    return [views.Level(book.price(ticks), quantity) for ticks, quantity in best_levels(ladder, most)]


def best_levels(ladder: Ladder, most: int | None) -> list[tuple[int, int]]:
    """The price in ticks, and the quantity on display."""
    found: list[tuple[int, int]] = []
    level = ladder.best
    while level and (most is None or len(found) < most):
        found.append((ladder.price(level), ladder.volume(level)))
        level = ladder.after(level)
    return found


def state(book: Book) -> str:
    return STATES.get(book.closed, "auction" if book.in_auction else "trading")


def series(venue: Venue, code: str) -> views.Series:
    listing = known_listing(venue, code)
    book, running = listing.book, listing.running_price
    price, volume, imbalance = venue.engine.auctions[book].indicative() if book.in_auction else (0, 0, 0)
    banded = listing.contract.terms.price_limit is not None and book.reference != codes.FAR
    bid, ask = (book.price(q.price(q.best)) if q.best else None for q in (book.bids, book.asks))
    dates = listing.dates
    if venue.house.day is None and not listing.contract.needs_today:
        dates = listing.contract.dates(venue.timetable.calendar)
    return views.Series(
        code=listing.code,
        state=state(book),
        bid=bid,
        ask=ask,
        last_price=None if book.last_price == codes.FAR else book.price(book.last_price),
        running_price=listing.expired_at if listing.finished else None if running is None else book.price(running),
        settlement_price=listing.settlement_price,
        band=(book.price(book.lowest), book.price(book.highest)) if banded else None,
        open_interest=book.open_interest,
        indicative=views.Indicative(book.price(price), volume, imbalance) if volume else None,
        last_trading_day=dates.last_trading_day,
        expiry_day=dates.expiry_day,
    )


def position(venue: Venue, name: str, code: str) -> int:
    holding = venue.position(known_account(venue, name), known_listing(venue, code).book)
    return holding.position if holding else 0


def funds(venue: Venue, name: str, currency: str) -> views.Funds:
    account, currency = known_account(venue, name), values.keyed("currency", values.currency, currency)
    client = venue.house.risk.clients.get(account) or ClearingAccount(account, venue.house.risk.positions)
    cash_account = client.cash_accounts.get(currency) or CashAccount(client, currency)
    return as_funds(amounts(venue, cash_account))


def call_price(listing: Listing, position: Position) -> int | None:
    """The first settlement price, in ticks, that would bring a margin call if all other series stood still."""
    marking, cash_account, held = position.marking, position.cash_account, position.position
    if not held or not marking.numerator:
        return None
    quoted, side = listing.contract.terms.initial_margin, 1 if held > 0 else -1
    loss = Fraction(abs(held) * marking.numerator, marking.denominator)  # on a move of one tick against it
    margin, share = Fraction(cash_account.position_margin()), Fraction(0)
    if isinstance(quoted, Percent):  # the clearing takes a percentage margin on the new price
        margin += quoted.share * loss * abs(marking.price) - abs(held) * marking.initial_margin
        share = quoted.share * (side if marking.price > 0 else -side)
    ticks = (cash_account.funds() - cash_account.collateral) // loss  # cash must not go below zero either
    if share < 1:
        ticks = min(ticks, (cash_account.funds() - margin) // (loss * (1 - share)))
    return marking.price - side * (ticks + 1)


def amounts(venue: Venue, cash_account: CashAccount) -> tuple[int, ...]:
    """The fields of `Funds`, in kopecks."""
    funds, fees = cash_account.funds(), sum([position.unpaid_fees() for position in cash_account.positions()])
    called = cash_account.shortfall() if cash_account in venue.house.risk.calls else 0
    unsettled = funds + fees - cash_account.cash - cash_account.collateral
    return cash_account.cash, cash_account.collateral, unsettled, fees, funds, funds - cash_account.spare(), called


def as_funds(kopecks: tuple[int, ...]) -> views.Funds:
    return views.Funds(*map(exact.money, kopecks))


class Cleared(NamedTuple):
    """One account's part in one series' clearing. Money is in kopecks."""

    settlement: Settlement
    position: int
    variation_margin: int
    fees: int


def cleared(venue: Venue, name: str, since: tuple[int, int] | None = None) -> list[Cleared]:
    """`since` counts the statements and settlements to skip. With it, an account that held nothing gets zeros."""
    first_statement, first_settlement = since or (0, 0)
    statements = venue.records.statements[first_statement:]
    own = {(row.date, row.session, row.series): row for row in statements if row.account == name}
    found = []
    for settled in venue.records.settlements[first_settlement:]:
        if row := own.get((settled.date, settled.session, settled.series)):
            found.append(Cleared(settled, row.position, row.variation_margin, row.fees))
        elif since:
            found.append(Cleared(settled, 0, 0, 0))
    return found


class ClearingCursor:
    """How far a reader has been told of the clearings. It starts at the present."""

    def __init__(self, venue: Venue) -> None:
        self.venue, self.records = venue, venue.records
        self.catch_up()

    def is_behind(self) -> bool:
        return len(self.records.settlements) > self.settlements

    def unread(self, account: Account) -> list[Cleared]:
        return cleared(self.venue, account.name, (self.statements, self.settlements)) if self.is_behind() else []

    def catch_up(self) -> None:
        self.statements, self.settlements = len(self.records.statements), len(self.records.settlements)
