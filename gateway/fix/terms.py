"""An order's terms, from FIX and back. A tag that would change an order is honoured or refused, never passed over."""

from datetime import date, timedelta
from decimal import Decimal, InvalidOperation
from typing import Any, NamedTuple

from clearing.listing import Listing
from engine import codes, limits, values
from engine.accounts import Account
from engine.errors import InputError
from engine.reference.timetable import EPOCH
from engine.register import Register
from gateway.commands import words
from gateway.fix import tags
from gateway.fix.dictionary import FIXT_HEADER, TRAILER
from gateway.fix.forms import instant_of
from gateway.fix.layouts import LAYOUTS
from gateway.fix.order_tags import HARMLESS, NEUTRAL, PUT_OR_CALL, STRIKE_PRICE, USER_DEFINED
from gateway.fix.session import timestamp
from gateway.fix.wire import Message
from gateway.journal.order_events import OrderEvent
from gateway.live.exchange import LiveExchange
from gateway.live.refusal import Refused

Fields = dict[int, bytes]
SIDES = {**dict(zip(tags.SIDE_CODES, codes.SIDES, strict=True)), tags.SELL_SHORT: "sell"}
TIFS: dict[bytes | None, str | None] = {None: None} | dict(zip(tags.TIF_CODES, codes.TIFS, strict=True))
ORDER_TYPES = {b"1": (False, False), b"2": (True, False), b"3": (False, True), b"4": (True, True)}  # a price, a stop
INSTRUCTIONS = {b"6": "post_only", b"E": "reduce_only"}
DISPLAYS = (tags.MAX_FLOOR, tags.MAX_SHOW, tags.DISPLAY_QTY)
ECHOED = (tags.MIN_QTY, tags.MAX_SHOW, tags.EXPIRE_TIME, tags.EXPIRE_DATE, tags.CURRENCY)
UNDERSTOOD = FIXT_HEADER | TRAILER | HARMLESS | {*LAYOUTS[b"G"].required, *LAYOUTS[b"G"].optional}


class NewOrder(NamedTuple):
    side: str
    price: str | None
    keywords: dict[str, Any]  # for `submit`
    echo: Fields  # what its reports must show, and the register cannot tell


def new_order(request: Message, exchange: LiveExchange) -> NewOrder:
    fields = request.fields
    side, kind = SIDES.get(fields[tags.SIDE]), ORDER_TYPES.get(fields[tags.ORD_TYPE])
    tif = TIFS.get(fields.get(tags.TIME_IN_FORCE), "")
    if side is None or kind is None or tif == "":
        raise unsupported(tags.SIDE if side is None else tags.ORD_TYPE if kind is None else tags.TIME_IN_FORCE)
    check_other_tags(request, exchange, exchange.venue.listing(fields[tags.SYMBOL].decode(errors="replace")))
    keywords: dict[str, Any] = {"id": name("ClOrdID", fields[tags.CL_ORD_ID]), "tif": tif}
    if stop_price := price_if(kind[1], fields, tags.STOP_PX, "StopPx"):
        keywords["stop_price"] = stop_price
    keywords |= rarer_terms(fields, exchange)
    echo = {tag: fields[tag] for tag in ECHOED if tag in fields}
    if fields[tags.SIDE] == tags.SELL_SHORT:
        echo[tags.SIDE] = tags.SELL_SHORT
    if tags.MIN_QTY in fields and (least := number_in(fields, tags.MIN_QTY)) > 1:
        quantity = number_in(fields, tags.ORDER_QTY)
        if not (tif == "fok" and least <= quantity) and not (tif == "ioc" and least == quantity):
            raise unsupported(tags.MIN_QTY, "above 1, it needs fill or kill, or to be all of an immediate order")
        keywords["tif"], echo[tags.TIME_IN_FORCE] = "fok", fields[tags.TIME_IN_FORCE]
    return NewOrder(side, price_if(kind[0], fields, tags.PRICE, "Price"), keywords, echo)


def amendment(request: Message, order: OrderEvent, exchange: LiveExchange) -> list[str | None]:
    """The quantity, price and stop price of a replace. It restates the whole order, of which only they may differ."""
    fields, book = request.fields, exchange.register.books[order.series]
    name("ClOrdID", fields[tags.CL_ORD_ID])
    check_other_tags(request, exchange, exchange.venue.listings.get(book))
    extras, rarer = exchange.register.extras.get(order.number), rarer_terms(fields, exchange)
    has_price, has_stop = ORDER_TYPES.get(fields.get(tags.ORD_TYPE, b""), (None, None))
    # A stop that has triggered may be restated with or without a stop's OrdType.
    stop_price = book.price(extras.stop_price) if extras and extras.stop_price < codes.FAR else None
    waits, is_priced = order.status == codes.WAITING, order.price != codes.FAR or has_price is not False
    expiry = "expire_time" in rarer and words.expire_time(rarer["expire_time"], exchange.venue.timetable)
    display = extras.display if extras else 0
    for tag, is_same in (
        (tags.TIME_IN_FORCE, TIFS.get(fields.get(tags.TIME_IN_FORCE)) == codes.TIFS[order.tif]),
        (tags.ORD_TYPE, has_price in (True, order.price != codes.FAR)),
        (tags.ORD_TYPE, stop_price is not None if has_stop else not waits),
        (tags.PRICE, is_priced or not number_in(fields, tags.PRICE)),
        (tags.STOP_PX, waits or number_in(fields, tags.STOP_PX) in (0, stop_price)),
        (tags.EXEC_INST, ("post_only" in rarer) == bool(order.flags & codes.POST_ONLY)),
        (tags.EXEC_INST, ("reduce_only" in rarer) == bool(order.flags & codes.REDUCE_ONLY)),
        (tags.MIN_QTY, number_in(fields, tags.MIN_QTY) <= 1 or order.tif == codes.FOK),
        *((tag, number_in(fields, tag) == display if display > 0 else shows_all(fields, tag)) for tag in DISPLAYS),
        *((tag, extras is not None and expiry == extras.expire_time) for tag in (tags.EXPIRE_TIME, tags.EXPIRE_DATE)),
    ):
        if tag in fields and not is_same:
            raise unchangeable(tag)
    amended = (tags.ORDER_QTY, tags.PRICE if is_priced else 0, tags.STOP_PX if waits else 0)
    return [fields[tag].decode() if tag in fields else None for tag in amended]


def shown(order: OrderEvent, register: Register, notes: Fields) -> dict[int, bytes | int | None]:
    """The fields of a report that a plain order's lacks. They come from the register, however the order was sent."""
    fields: dict[int, bytes | int | None] = {}
    if instructions := [code for code, flag in INSTRUCTIONS.items() if order.flags & codes.FLAGS[flag]]:
        fields[tags.EXEC_INST] = b" ".join(instructions)
    if tags.ORDER_QTY in notes and order.status <= codes.WAITING:  # the exchange has cut it to the position
        fields[tags.LEAVES_QTY] = left = max(int(notes[tags.ORDER_QTY]) - order.filled, 0)
        if not left:
            fields[tags.ORD_STATUS] = b"2"
    if extras := register.extras.get(order.number):
        if extras.display > 0:
            fields[tags.MAX_FLOOR] = extras.display
        if 0 < extras.expire_time < codes.NEVER and tags.EXPIRE_DATE not in notes:
            fields[tags.EXPIRE_TIME] = timestamp(extras.expire_time // 1_000_000)
    return {**fields, **notes}


def is_restated(fields: Fields, order: OrderEvent, register: Register) -> bool:
    """Whether a request has an order's quantity and price."""
    price = None if order.price == codes.FAR else register.books[order.series].price(order.price)
    return number_in(fields, tags.ORDER_QTY) == order.quantity and number_in(fields, tags.PRICE) == (price or 0)


def check_label(label: bytes, account: Account, register: Register) -> None:
    """Account (1) is the client's own label for an order, but must not say that it is another account's."""
    other = register.accounts_by_name.get(label.decode(errors="replace"))
    if other is not None and other is not account and other.known:
        raise Refused("unknown_account", f"this session is {account.name}'s")
    if len(label) > limits.MAX_NAME_BYTES:
        raise Refused("unknown_account", f"Account may have {limits.MAX_NAME_BYTES} bytes at most")


def check_other_tags(request: Message, exchange: LiveExchange, listing: Listing | None) -> None:
    fields = request.fields
    for tag in sorted(fields.keys() - UNDERSTOOD):
        if tag == PUT_OR_CALL and STRIKE_PRICE in fields:  # a filler, since the strike must be 0
            continue
        if tag not in USER_DEFINED and not all(
            changes_nothing(tag, each, listing, exchange) for each in request.all(tag)
        ):
            raise unsupported(tag)
    if tags.EFFECTIVE_TIME in fields and instant_in(fields, tags.EFFECTIVE_TIME) > exchange.register.now:
        raise unsupported(tags.EFFECTIVE_TIME, "an order takes effect at once")


def changes_nothing(tag: int, value: bytes, listing: Listing | None, exchange: LiveExchange) -> bool:
    """Whether a tag has its neutral value, or says of the series only what is true."""
    if tag in NEUTRAL:
        return value in NEUTRAL[tag] or (b"0" in NEUTRAL[tag] and not value.strip(b"0."))
    if listing is None:
        return True  # the order is refused for its Symbol
    text, contract = value.decode(errors="replace"), listing.contract
    days = [f"{day:%Y%m%d}" for day in (listing.dates.expiry_day, listing.dates.last_trading_day) if day]
    match tag:
        case tags.CURRENCY | tags.SETTL_CURRENCY:
            return text == contract.currency
        case tags.SECURITY_ID:
            return exchange.venue.listing(text) in (None, listing)
        case tags.CFI_CODE:
            return text.startswith("F")
        case tags.MATURITY_MONTH_YEAR | tags.MATURITY_DATE:
            return not days or any(text in (day, day[:6]) for day in days)
        case tags.MATURITY_DAY:
            return not days or any(text.zfill(2) == day[6:] for day in days)
        case tags.CONTRACT_MULTIPLIER:
            try:
                return Decimal(text) == contract.tick_value / contract.tick
            except InvalidOperation:
                return False
    return False


def rarer_terms(fields: Fields, exchange: LiveExchange) -> dict[str, Any]:
    terms: dict[str, Any] = {}
    for instruction in fields.get(tags.EXEC_INST, b"").split():
        if instruction not in INSTRUCTIONS:
            raise Refused("unsupported", "ExecInst may be 6 for post-only and E for reduce-only")
        terms[INSTRUCTIONS[instruction]] = True
    if displays := [tag for tag in DISPLAYS if tag in fields and not shows_all(fields, tag)]:
        if len({number_in(fields, tag) for tag in displays}) > 1:
            raise unsupported(displays[-1], "MaxFloor, MaxShow and DisplayQty must agree")
        terms["display"] = fields[displays[0]].decode()
    try:
        day = date.fromisoformat(fields[tags.EXPIRE_DATE].decode()) if tags.EXPIRE_DATE in fields else None
        if tags.EXPIRE_TIME in fields:
            moment = EPOCH + timedelta(microseconds=instant_of(fields[tags.EXPIRE_TIME]) // 1000)
            if day and day not in (moment.date(), moment.astimezone(exchange.venue.timetable.zone).date()):
                raise unsupported(tags.EXPIRE_DATE, "it is not the day of ExpireTime")
            terms["expire_time"] = str(moment)
        elif day:
            terms["expire_time"] = str(day)
    except (ValueError, OverflowError):
        raise InputError("ExpireTime or ExpireDate names a day that there is not") from None
    return terms


def shows_all(fields: Fields, tag: int) -> bool:
    """Clients fill in MaxShow or DisplayQty with the whole quantity to mean that nothing is hidden."""
    return tag != tags.MAX_FLOOR and 0 < number_in(fields, tags.ORDER_QTY) <= number_in(fields, tag)


def price_if(is_needed: bool, fields: Fields, tag: int, key: str) -> str | None:
    """Some clients write a price that an order does not have as 0."""
    if is_needed and tag not in fields:
        raise InputError(f"this OrdType needs a {key} ({tag})")
    if not is_needed and tag in fields and number_in(fields, tag):
        raise unsupported(tag, f"this OrdType has no {key}")
    return fields[tag].decode() if is_needed else None


def number_in(fields: Fields, tag: int) -> Decimal:
    """The dictionary has checked its form. A missing one is 0."""
    return Decimal(fields.get(tag, b"0").decode())


def instant_in(fields: Fields, tag: int) -> int:
    try:
        return instant_of(fields[tag])
    except (ValueError, OverflowError):
        raise InputError(f"tag {tag} names a day that there is not") from None


def name(key: str, value: bytes) -> str:
    text = value.decode("utf-8", "replace")
    if len(value) > limits.MAX_NAME_BYTES or not text.isprintable() or "\ufffd" in text:
        raise values.SettingError(key, f"must be printable UTF-8 of at most {limits.MAX_NAME_BYTES} bytes")
    return text


def unsupported(tag: int, why: str = "") -> Refused:
    return Refused("unsupported", f"tag {tag}: {why}" if why else f"tag {tag}")


def unchangeable(tag: int) -> Refused:
    return Refused("unsupported", f"a replace cannot change tag {tag}")
