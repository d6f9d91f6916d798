"""Why an order was refused or cancelled, in plain words and with the figures."""

from decimal import Decimal
from typing import Any

import msgspec

from clearing.listing import Listing
from engine import codes, exact, limits
from engine.accounts import Account
from gateway.venue import queries
from gateway.venue.venue import Venue
from gateway.web import shapes

WORDS = {
    "unknown_series": "No such series is listed.",
    "unknown_account": "The account is not open.",
    "unknown_order": "The order has already filled, expired or been cancelled.",
    "duplicate_id": "Another open order of yours has this id.",
    "market_closed": "The market is closed; it next takes orders {next_opening}.",
    "series_not_open": "{code} does not trade until {first_day}.",
    "series_expired": "Trading in {code} has ended.",
    "series_halted": "{code} is halted. You can cancel orders, but not place them.",
    "account_suspended": "Your account is suspended. You can cancel orders, but not place them.",
    "bad_quantity": f"The quantity must be a whole number from 1 to {limits.MAX_QUANTITY:,}.",
    "off_tick": "Prices in {code} go in steps of {tick}, and {sent} is not on one.",
    "outside_band": "{sent} is outside the price band, which is {lowest} to {highest}.",
    "position_limit": "With your position and open orders, this could make you {direction} {reach:,}; "
    "the limit is {limit:,}{member}.",
    "market_share_limit": "With your position and open orders, this could make you {direction} {reach:,}; "
    "nobody may hold over {share:%} of {market:,} contracts.",
    "margin_call": "You have a margin call of {call}, and until it is met you may {leave}.",
    "insufficient_funds": "This needs {more} more margin ({growth:,} x {each}). Your funds are {funds}, "
    "of which {required} are in use, which leaves {spare}.",
    "liquidation": "The clearing house is closing your positions, and cancels or refuses what stands in its way.",
    "self_trade": "It would have traded with another order of yours.",
    "post_only": "A post-only order may not trade at once, and {sent} reaches the best {opposite}, {best}.",
    "reduce_only": "A reduce-only order needs a position to reduce, and yours in {code} is {position:,}.",
    "post_only_market_order": "A post-only order needs a price.",
    "post_only_immediate": "A post-only order must be able to rest, so it cannot be IOC or FOK.",
    "iceberg_market_order": "An iceberg order needs a price.",
    "iceberg_immediate": "An iceberg order must be able to rest, so it cannot be IOC or FOK.",
    "bad_display": "The part on display must be from 1 to the order's quantity, {quantity:,}, "
    f"and make at most {limits.MAX_ICEBERG_PARTS:,} parts.",
    "bad_expire_time": "A good-till-date order, and no other, needs a time after the market's, which is {now}.",
    "stop_passed": "A {side} stop must be {beyond} the last price, which is {last}.",
    "not_a_stop": "Only a stop that is still waiting can take a new stop price.",
    "in_auction": "{code} is in an auction, which takes only limit orders that can rest.",
    "not_in_auction": "{code} is not in an auction.",
}
CANCELLATIONS = {
    "margin_call": "A margin call cancels your orders in {code}, which you may not trade until it is met.",
    "insufficient_funds": "Your funds no longer covered the margin for this order, which is {each} a contract.",
}


def explain(venue: Venue, account: Account, order: shapes.Order, added: int | None = None) -> str:
    """`added` is what the refused command would have added to the account's open orders, if not the whole order."""
    words = (WORDS | CANCELLATIONS if order.status == "cancelled" else WORDS)[str(order.reason)]
    listing = venue.listing(order.series)
    if listing is None or "{" not in words:
        return WORDS["unknown_series"] if "{" in words else words
    added = order.quantity or 0 if added is None else added
    return words.format(**market_figures(venue, listing, order), **own_figures(venue, listing, account, order, added))


def explain_amendment(venue: Venue, account: Account, order: shapes.Order, asked: shapes.Amendment, reason: str) -> str:
    given = {key: Decimal(str(value)) for key, value in msgspec.structs.asdict(asked).items() if value is not None}
    total = given.pop("quantity", None)
    quantity = int(total) if total is not None and 0 <= total <= limits.MAX_QUANTITY else order.quantity or 0
    wished = msgspec.structs.replace(order, reason=reason, quantity=quantity, **given)
    return explain(venue, account, wished, quantity - (order.quantity or 0))


def market_figures(venue: Venue, listing: Listing, order: shapes.Order) -> dict[str, Any]:
    book, buys = listing.book, order.side == "buy"
    series = queries.series(venue, listing.code)
    prices = [price for price in (order.price, order.stop_price) if price is not None]
    return {
        "code": listing.code,
        "next_opening": f"{venue.timetable.next_opening(venue.register.now):on %A %Y-%m-%d at %H:%M}",
        "now": f"{venue.timetable.local(venue.register.now):%Y-%m-%d %H:%M}",
        "first_day": listing.dates.first_trading_day,
        "tick": f"{listing.contract.tick:f}",
        # A stop price that the exchange could not hold is lost, and then the order's own price is not to blame.
        "sent": prices[0] if len(prices) == 1 and is_to_blame(listing, order, prices[0]) else "a price of the order",
        "lowest": book.price(book.lowest),
        "highest": book.price(book.highest),
        "opposite": "offer" if buys else "bid",
        "best": series.ask if buys else series.bid,
        "beyond": "above" if buys else "below",
        "last": series.last_price,
        "share": listing.contract.terms.max_share,
        "market": max(book.open_interest, book.share_floor),
    }


def is_to_blame(listing: Listing, order: shapes.Order, price: Decimal) -> bool:
    if abs(price.adjusted()) > 2 * limits.MAX_PLACES:
        return False
    return order.reason != "off_tick" or listing.contract.ticks(price).denominator > 1


def own_figures(venue: Venue, listing: Listing, account: Account, order: shapes.Order, added: int) -> dict[str, Any]:
    book, side, currency = listing.book, codes.SIDES.index(order.side), listing.contract.currency
    holding, funds = venue.position(account, book), queries.funds(venue, account.name, currency)
    position, (buying, selling) = (holding.position, holding.open) if holding else (0, (0, 0))
    reaches = position + buying, selling - position
    growth = holding.reach_on(side) + added - holding.reach() if holding else added
    each = exact.money(listing.marking.initial_margin)
    calls = [cash_account for cash_account in venue.margin_calls if cash_account.client.account is account]

    def money(amount: Decimal) -> str:
        return f"{amount:,} {currency}"

    return {
        "side": order.side,
        "quantity": order.quantity or 0,
        "position": position,
        "direction": ("long", "short")[side],
        "reach": reaches[side] + added,
        "limit": book.position_limits[side],
        "member": ", for all your member's accounts together" if account.member else "",
        "call": " and ".join(
            f"{exact.money(cash_account.shortfall()):,} {cash_account.currency}" for cash_account in calls
        )
        or money(funds.margin_call),
        "leave": f"not trade {listing.code}" if listing.marking.call_bars_trading else "only reduce your positions",
        "growth": growth,
        "each": f"{each:,}",
        "more": money(growth * each),
        "funds": money(funds.total),
        "required": f"{funds.required_margin:,}",
        "spare": f"{funds.total - funds.required_margin:,}",
    }
