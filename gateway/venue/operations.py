"""Carries out the commands that are not orders."""

from dataclasses import replace

from clearing.house import ClearingHouse
from clearing.listing import Listing
from engine import codes, reasons
from engine.accounts import Account, Member
from engine.errors import InputError
from engine.reference.contracts import Contract
from engine.reference.market import UNNAMED_SECURITY, Market
from engine.reference.terms import WITH_OWN_WINDOW
from engine.values import Percent, SettingError
from gateway.commands.instructions import ON_ACCOUNT, ON_MONEY, Instruction
from gateway.venue.phases import Phases

# Orders and positions are stored in these terms, so they cannot change under them.
FIXED_ONCE_TRADED = ("tick", "currency", "tick_currency", "margin_formula", "clears_intraday")


class Operations:
    """The handler of every command that is not an order: fixings, money, listings and the operator's decisions."""

    def __init__(self, market: Market, house: ClearingHouse, phases: Phases) -> None:
        self.market = market
        self.house = house
        self.phases = phases
        self.register = house.register
        self.members: dict[str, Member] = {}
        self.ordered_series: set[int] = set()  # those that took an order which the register has forgotten
        for contract in market.contracts:
            house.list_series(contract)
        for settings in market.accounts:
            account = self.register.account(settings.id)
            account.known = True
            house.risk.client(account)
            if settings.member:
                self.join_member(account, settings.member)
            for currency, amount in settings.cash.items():
                house.deposit(house.cash_account(account, currency), amount)
            for pledge in settings.collateral:
                house.pledge(
                    house.cash_account(account, pledge.currency), pledge.security, pledge.value, pledge.haircut
                )

    def join_member(self, account: Account, name: str) -> None:
        account.member = self.members.setdefault(name, Member(name))
        account.member.accounts.append(account)

    def carry_out(self, given: Instruction, line: int = 0) -> int:
        """Returns the reason for a refusal, or NONE. Raises InputError for a value that cannot apply."""
        reason = self._dispatch(given)
        if reason:
            text = given.id.encode()
            account = self.register.account(given.account)
            id = self.register.ids.add(text, 0, len(text), account.seed)
            self.register.add_refusal(codes.ACTIONS.index(given.action), line, account.index, id, reason)
        return reason

    def listing(self, code: str) -> Listing | None:
        book = self.register.books_by_code.get(code)
        return self.house.listings.get(book) if book else None

    def _dispatch(self, given: Instruction) -> int:
        if given.action == "fixing":
            instant = self.register.now if given.published is None else given.published
            self.house.publish(given.name, instant, given.value)
            return reasons.NONE
        if given.action == "list":
            self._list(self.market.contract({**given.value, "code": given.series}))
            return reasons.NONE
        if given.action in ON_ACCOUNT:
            return self._discipline(given)
        if given.action in ON_MONEY:
            return self._move_money(given)
        listing = self.listing(given.series)
        if given.series and listing is None:
            return reasons.UNKNOWN_SERIES
        if given.action == "cancel_all" or listing is None:
            return self._cancel_all(self.register.account(given.account), listing)
        return self._govern(listing, given)

    def _list(self, contract: Contract) -> None:
        contract = contract.as_of(self.house.day) if self.house.day else contract
        for listing in self.house.listings.values():
            if contract.may_be(listing.contract):
                raise SettingError("code", f"{contract.code!r} is listed already, as {listing.code}")
        listing = self.house.list_series(contract)
        if self.house.day:
            self.phases.join_opening_auction(listing)

    def _cancel_all(self, account: Account, listing: Listing | None) -> int:
        if not account.known:
            return reasons.UNKNOWN_ACCOUNT
        for position in self.house.risk.positions.of_account(account, 0):
            if listing is None or listing.book is position.book:
                self.house.engine.cancel_all(account, position.book, reasons.NONE)
        return reasons.NONE

    def _move_money(self, given: Instruction) -> int:
        account = self.register.account(given.account)
        if not account.known:
            return reasons.UNKNOWN_ACCOUNT
        cash_account, security = self.house.cash_account(account, given.name), given.id or UNNAMED_SECURITY
        match given.action:
            case "deposit":
                self.house.deposit(cash_account, given.value)
            case "pledge":
                self.house.pledge(cash_account, security, given.value, given.haircut)
            case "withdraw":
                return self.house.withdraw(cash_account, given.value)
            case "release":
                return self.house.release(cash_account, security, given.value)
        return reasons.NONE

    def _discipline(self, given: Instruction) -> int:
        """The name may be an account's, a member's, or both."""
        account, member = self.register.account(given.account), self.members.get(given.account)
        if member is None and not account.known:
            return reasons.UNKNOWN_ACCOUNT
        if given.action == "liquidate":
            for each in [account] * account.known + (member.accounts if member else []):
                self.house.liquidator.close_out(self.house.risk.client(each))
        else:
            account.suspended = given.action == "suspend"
            if member:
                member.suspended = account.suspended
        return reasons.NONE

    def _govern(self, listing: Listing, given: Instruction) -> int:
        if listing.finished or listing.terminated:
            return reasons.SERIES_EXPIRED
        if given.action == "set":
            self._set(listing, given)
            return reasons.NONE
        if given.action == "terminate":
            self.house.terminate(listing)
            return reasons.NONE
        if listing.book.closed == reasons.SERIES_EXPIRED:
            return reasons.SERIES_EXPIRED
        phases = self.phases
        change = {"halt": phases.halt, "resume": phases.resume, "auction": phases.auction, "uncross": phases.uncross}
        return change[given.action](listing)

    def _set(self, listing: Listing, given: Instruction) -> None:
        key, value, old = given.name, given.value, listing.contract
        if key == "settlement_price":
            listing.next_settlement = None if value is None else old.whole_ticks(key, value)
            return
        new = old.changed(**{key: value}, **(WITH_OWN_WINDOW if key == "final_window" else {}))
        if isinstance(value, Percent) and key == "initial_margin" and old.terms.reference_price is None:
            new = new.changed(reference_price=listing.settlement_price)
        if key == "fee" and None not in (old.terms.maker_fee, old.terms.taker_fee):
            self.house.warn((old.code, key), f"`fee` has no effect on {old.code}; set `maker_fee` and `taker_fee`")
        last, expiry = new.terms.last_trading_day, new.terms.expiry_day
        if last and expiry and expiry < last:  # the other date is cleared, so that it follows from the one just set
            new = new.changed(**{"expiry_day" if key == "last_trading_day" else "last_trading_day": None})
        if key in FIXED_ONCE_TRADED and new.terms != old.terms:
            if self._has_had_orders(listing):
                raise SettingError(key, f"cannot change once {old.code} has taken an order; list a new series")
            self.house.relist(listing, new)
            return
        secondary = self._secondary(listing) if key == "basket" and value else None
        self.house.amend_terms(listing, new)
        if key == "reference_price":
            self.house.open_at(listing, new.whole_ticks(key, value))
        if secondary and self.listing(secondary.code) is None:
            self._list(secondary)

    def _secondary(self, listing: Listing) -> Contract | None:
        """The plain contract that trades beside one whose delivery has become a basket."""
        primary, parts = listing.contract, listing.contract.parts
        if parts is None or not parts.asset:
            return None
        if parts.asset.endswith("x"):
            raise InputError(f"basket: {primary.code} is a secondary code, which always delivers plain shares")
        asset = parts.asset[:-1] + "x"
        price = None if listing.settlement is None else listing.book.price(listing.settlement)
        plain = primary.changed(basket=None, delivery="due", reference_price=price, final_price=None)
        return replace(plain, code=primary.code.replace(parts.asset, asset, 1), parts=parts._replace(asset=asset))

    def _has_had_orders(self, listing: Listing) -> bool:
        orders = self.register.orders.array()[max(self.register.orders.first, 1) :]
        taken = (orders["series"] == listing.book.index) & (orders["places"] == codes.IN_TICKS)
        return bool(listing.marking.newest_position) or bool(taken.any()) or listing.book.index in self.ordered_series
