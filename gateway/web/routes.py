"""The routes of market data and of an account. Their docstrings are the OpenAPI page."""

from decimal import Decimal
from typing import Annotated

import msgspec
from litestar import Response, Router, delete, get, patch, post
from litestar.params import Parameter

from engine import codes, values
from engine.accounts import Account
from engine.errors import InputError
from gateway.commands import words
from gateway.live.exchange import UNLISTED
from gateway.live.refusal import Refused
from gateway.venue import queries
from gateway.venue.order_entry import Ack
from gateway.web import shapes, trade_history
from gateway.web.context import Call, context_of
from gateway.web.refusals import explain_amendment

Limit = Annotated[int, Parameter(ge=1, le=10_000)]
After = Annotated[int | None, Parameter(ge=0, description="Those after this trade's number, and not the latest.")]


@get("/series")
async def series(request: Call) -> list[shapes.Series]:
    """Every series, with its terms, state and prices."""
    answers = context_of(request).public(request)
    return [answers.series(listing.code) for listing in answers.venue.listings.values()]


@get("/depth")
async def depth(request: Call, series: str, levels: Limit = 10) -> shapes.Depth:
    """A series' best levels."""
    return context_of(request).public(request).depth(series, levels)


@get("/trades")
async def trades(request: Call, series: str, after: After = None, limit: Limit = 100) -> list[shapes.Trade]:
    """A series' trades, oldest first."""
    answers = context_of(request).public(request)
    return await trade_history.trades(answers, queries.known_listing(answers.venue, series).book, after, limit)


@get("/candles")
async def candles(request: Call, series: str, interval: str = "1m", limit: Limit = 500) -> list[shapes.Candle]:
    """Of the last `limit` intervals, such as 1s, 5m or 24h, those in which the series traded."""
    answers = context_of(request).public(request)
    length = values.keyed("interval", values.length_of_time, interval)
    if length < 10**6:
        raise InputError("interval: must be at least 1ms")
    answers.exchange.store_time()
    return await trade_history.candles(answers, queries.known_listing(answers.venue, series).book, length, limit)


@get("/clock")
async def clock(request: Call) -> shapes.Clock:
    """The market's time."""
    answers = context_of(request).public(request)
    answers.exchange.store_time()
    return answers.clock()


@post("/orders")
async def submit(request: Call, data: shapes.NewOrder) -> Response[shapes.Order]:
    """Sends an order: 201 if it is accepted, and 200 with the status `rejected` if not.

    The same request again gives 200 and that order as it stands. The same `id` with other terms gives 409.
    """
    context = context_of(request)
    account, exchange = context.account(request), context.exchange
    terms = {
        name: value for name, value in msgspec.structs.asdict(data).items() if value is not None and value is not False
    }
    if data.id is not None:
        terms["id"] = values.keyed("id", values.name, data.id)
    if earlier := "id" in terms and exchange.own_order(account, id=terms["id"].encode()):
        order = context.reading(account).order(earlier)
        book = exchange.register.books_by_code.get(data.series)
        if not is_repeat(order, data, book.code if book else UNLISTED):
            raise Refused("duplicate_id", f"order {earlier} has this id, with other terms")
        return Response(order, status_code=200)
    if "id" in terms and (renamed := context.open_order_named(account, terms["id"].encode())):
        raise Refused("duplicate_id", f"the open order {renamed} has this id")
    terms |= {name: str(terms[name]) for name in ("quantity", "price", "stop_price", "display") if name in terms}
    ack = exchange.submit(account, price=terms.pop("price", None), **terms)
    order = context.answers.explained_order(ack.order or 0)
    await context.stored()
    return Response(order, status_code=200 if order.status == "rejected" else 201)


@get("/orders")
async def open_orders(request: Call) -> list[shapes.Order]:
    """The account's open orders, oldest first."""
    account = context_of(request).account(request)
    return context_of(request).reading(account).open_orders(account)


@delete("/orders", status_code=200)
async def cancel_all(request: Call, series: str | None = None) -> list[shapes.Order]:
    """Cancels the account's orders in one series, or in all."""
    context = context_of(request)
    account = context.account(request)
    if request.query_params.keys() - {"series"}:
        raise InputError("the only filter is series; to cancel one order, use /orders/{number}")
    code = None if series is None else queries.known_listing(context.exchange.venue, series).code
    context.exchange.spend(account)
    numbers = [order.number for order in context.reading().open_orders(account) if code in (None, order.series)]
    context.exchange.cancel_each(account, numbers)
    await context.stored()
    return [context.answers.order(number) for number in numbers]


@get("/orders/{number:int}")
async def order(request: Call, number: int) -> shapes.Order:
    """One of the account's orders, open or not."""
    account = context_of(request).account(request)
    await own(request, account, number)
    return context_of(request).reading(account).order(number)


@get("/orders/{number:int}/place")
async def place(request: Call, number: int) -> shapes.QueuePlace | None:
    """What is on display ahead of an order at its price, or null if it is not resting."""
    account = context_of(request).account(request)
    await own(request, account, number)
    found = queries.queue_place(context_of(request).reading(account).venue, number)
    return None if found is None else shapes.QueuePlace(*found)


@patch("/orders/{number:int}")
async def amend(request: Call, number: int, data: shapes.Amendment) -> shapes.Order:
    """Gives an order a new quantity or price. A refusal is 409, and leaves it as it was."""
    account = context_of(request).account(request)
    terms = [None if each is None else str(each) for each in msgspec.structs.astuple(data)]
    await own(request, account, number)
    ack = context_of(request).exchange.amend(account, number, *terms)
    return await changed(request, account, ack, data)


@delete("/orders/{number:int}", status_code=200)
async def cancel(request: Call, number: int) -> shapes.Order:
    """Cancels an order. One that has finished is 404."""
    account = context_of(request).account(request)
    await own(request, account, number)
    ack = context_of(request).exchange.cancel(account, number)
    return await changed(request, account, ack, shapes.Amendment())


@get("/fills")
async def fills(request: Call, after: After = None, limit: Limit = 100) -> list[shapes.Fill]:
    """The account's fills, oldest first."""
    account = context_of(request).account(request)
    return await trade_history.fills(context_of(request).reading(account), account, after, limit)


@get("/positions")
async def positions(request: Call) -> dict[str, int]:
    """Contracts held, by series; negative if short."""
    account = context_of(request).account(request)
    return context_of(request).reading(account).account(account).positions


@get("/funds")
async def funds(request: Call) -> dict[str, shapes.Funds]:
    """The account's money, by currency."""
    account = context_of(request).account(request)
    return context_of(request).reading(account).account(account).funds


@get("/statements")
async def statements(request: Call) -> list[shapes.Statement]:
    """What each clearing paid or took."""
    account = context_of(request).account(request)
    return context_of(request).reading(account).statements(account)


@post("/token")
async def token(request: Call) -> shapes.Token:
    """Replaces the caller's own token. The old one stops working, and its connections are closed."""
    return context_of(request).new_token(context_of(request).name(request))


async def own(request: Call, account: Account, number: int) -> None:
    """Refuses unless the order is the account's. It waits only for an order that has left memory."""
    context = context_of(request)
    if context.exchange.archive.is_forgotten(number):
        await trade_history.read_ahead(context.reading(account), number)
    if not number or not context.exchange.own_order(account, number):
        raise Refused("unknown_order", f"this account has no order {number}")


async def changed(request: Call, account: Account, ack: Ack, asked: shapes.Amendment) -> shapes.Order:
    context = context_of(request)
    order = context.answers.order(ack.order or 0)
    refusal = ack.reason if ack.status == "rejected" else None
    why = refusal and explain_amendment(context.exchange.venue, account, order, asked, refusal)
    await context.stored()
    if refusal:
        raise Refused(refusal, f"{why} Order {order.number} is {order.status}, as it was.")
    return order


def is_repeat(order: shapes.Order, data: shapes.NewOrder, code: str) -> bool:
    """Whether a request repeats an order. A refused order has None for a number that the exchange could not hold."""

    def same(held: Decimal | int | None, sent: object) -> bool:
        if held is None or sent is None:
            return held is sent or (held is None and order.status == "rejected")
        return held == values.number(sent)

    is_alike = (order.series, order.side) == (code, codes.SIDES[words.side(data.side)])
    return is_alike and same(order.quantity, data.quantity) and same(order.price, data.price)


MARKET = Router("", route_handlers=[series, depth, trades, candles, clock], tags=["Market"])
ORDERS = Router("", route_handlers=[submit, open_orders, cancel_all, order, place, amend, cancel], tags=["Orders"])
ACCOUNT = Router("", route_handlers=[fills, positions, funds, statements, token], tags=["Account"])
