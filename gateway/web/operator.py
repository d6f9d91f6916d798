"""The operator's routes."""

from fractions import Fraction

import msgspec
from litestar import Router, get, post

from engine import limits, values
from engine.errors import InputError, shown
from engine.reference.timetable import HOUR, LONGEST_SPAN
from gateway.commands import words
from gateway.commands.instructions import NEEDS, instruction
from gateway.live.access import OPERATOR
from gateway.live.clock import read_speed
from gateway.live.refusal import Refused
from gateway.web import shapes
from gateway.web.context import Call, context_of


@post("/commands", status_code=200)
async def command(request: Call, data: shapes.Command) -> shapes.Health:
    """Carries out an action of an order file that is not an order, such as halt, set, fixing or deposit."""
    context = context_of(request)
    context.operator(request)
    exchange, cells = context.exchange, msgspec.structs.asdict(data)
    if data.published is not None:
        cells["published"] = values.keyed(
            "published", lambda time: words.instant(time, exchange.venue.timetable), data.published
        )
        # A clearing that waits may want a value from a window that ends after it.
        if cells["published"] > exchange.register.now + (24 * HOUR if exchange.stall else 0):
            raise InputError(f"published: {data.published} is still to come")
    if (
        data.account and data.account not in context.access.hashes.keys() | exchange.venue.members.keys()
    ) or data.account == OPERATOR:
        raise Refused("unknown_account", f"there is no account or member {shown(data.account)}")
    ack = exchange.instruct(instruction(values.keyed("action", values.choice(*NEEDS), data.action), cells))
    exchange.tick()
    await context.stored()
    if ack.reason:
        raise Refused(ack.reason, "")
    return shapes.Health("done")


@post("/clock", status_code=200)
async def set_clock(request: Call, data: shapes.ClockChange) -> shapes.Clock:
    """Moves the market's clock on, through every clearing on the way, or changes its speed."""
    context = context_of(request)
    context.operator(request)
    exchange = context.exchange
    now = max(exchange.register.now, exchange.clock.now())
    if data.time is not None:
        now = values.keyed("time", lambda time: words.instant(time, exchange.venue.timetable), data.time)
        if now < exchange.register.now:
            raise InputError(f"time: {data.time} has passed")
        if now - exchange.register.now > LONGEST_SPAN:
            raise InputError(f"time: {data.time} is over {limits.MAX_SPAN_DAYS:,} days after the market's time")
        if exchange.stall:
            raise Refused("market_closed", f"the clock waits: {exchange.stall}")
    speed = exchange.clock.speed if data.speed is None else Fraction(values.keyed("speed", read_speed, data.speed))
    exchange.clock.set(now, speed)
    if exchange.stall:
        exchange.clock.hold(now)
        return context.reading().clock()
    exchange.tick()
    exchange.store_time()
    if exchange.stall:
        raise Refused("market_closed", f"the clock waits: {exchange.stall}")
    return context.reading().clock()


@get("/accounts")
async def accounts(request: Call) -> list[shapes.Account]:
    """Every account's positions and funds."""
    context = context_of(request)
    context.operator(request)
    answers = context.reading()
    return [
        answers.account(each) for each in answers.register.accounts if each.known and each.name in context.access.hashes
    ]


@post("/tokens")
async def token(request: Call, data: shapes.AccountName) -> shapes.Token:
    """Replaces an account's token, or opens a new account, with no cash, and gives it one."""
    context = context_of(request)
    context.operator(request)
    name = values.keyed("account", values.name, data.account)
    if name.startswith("(") or name == OPERATOR:
        raise InputError(f"account: {shown(name)} is kept for the exchange itself")
    context.exchange.open_account(name)
    await context.stored()
    return context.new_token(name)


OPERATOR_ROUTES = Router("/operator", route_handlers=[command, set_clock, accounts, token], tags=["Operator"])
