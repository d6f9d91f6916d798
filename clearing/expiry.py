"""Final prices, the cap on the last evening's margin, and delivery."""

from collections import deque
from collections.abc import Iterator
from datetime import date, datetime, time, tzinfo
from decimal import Decimal
from fractions import Fraction

from clearing.fixings import Fixings, MissingFixing
from clearing.listing import Listing
from clearing.positions import Position
from clearing.pricing import MarginTo
from clearing.records import Delivery
from engine import exact
from engine.reference.contracts import Contract
from engine.reference.timetable import HOUR, Timetable, instant_at

LEAST_WEIGHT = 75
LATE_WINDOW_OPENS = time(12)
Span = tuple[int, int]  # leaves out its start and includes its end


def final_price(listing: Listing, fixings: Fixings, day: date, settlement: Decimal) -> Decimal | None:
    """The price at which a series expires this evening, or None if expiry is postponed.

    `settlement` is the price that an ordinary clearing would set.
    """
    contract, terms = listing.contract, listing.contract.terms
    if terms.final_price is not None:
        return terms.final_price
    if terms.final_rule == "currency_fix":
        price = fixings.fix_or_indicative(contract.underlying, contract, day, final=True).value
        return within_tolerance(listing, price)
    if terms.final_rule == "fixing":
        fixing = fixings.of_day(contract.underlying, day)
        if fixing is None:
            need = f"{contract.code} expires at that day's value"
            raise MissingFixing(contract.underlying, day, need)._met_by(contract.underlying, *fixings.span_of(day))
        value = Fraction(fixing[1])
    elif terms.final_rule == "index_average":
        spans = averaging_spans(listing, fixings, day)
        if spans is None:
            return None
        index = [Fraction(value) for span in spans for _, value in fixings.between(contract.underlying, *span)]
        if not index:
            zone = window_zone(contract, fixings.timetable)
            start, end = (fixings.timetable.local(instant).astimezone(zone) for instant in (spans[0][0], spans[-1][1]))
            named = "" if zone == fixings.timetable.zone else f", {zone} time"
            need = f"{contract.code} expires at its mean after {start:%H:%M} and up to {end:%H:%M}{named}"
            raise MissingFixing(contract.underlying, day, need)._met_by(
                contract.underlying, spans[0][0] + 1, spans[0][1]
            )
        value = sum(index, Fraction(0)) / len(index)
    else:
        return settlement
    price = exact.round_to(value * Fraction(terms.final_multiplier), terms.final_step or contract.tick)
    return within_tolerance(listing, price)


def within_tolerance(listing: Listing, price: Decimal) -> Decimal:
    terms = listing.contract.terms
    for limit in (terms.price_limit if terms.final_within_band else None, terms.final_tolerance):
        if limit is not None and listing.settlement is not None:
            previous = listing.book.price(listing.settlement)
            price = min(max(price, exact.add(previous, limit.copy_negate())), exact.add(previous, limit))
    return price


def window_zone(contract: Contract, timetable: Timetable) -> tzinfo:
    """A market that states no zone keeps all its times by one clock, unless the series itself names another."""
    zone = contract.terms.final_timezone
    is_inherited = zone == contract.family.terms.get("final_timezone")
    return timetable.zone if zone is None or (is_inherited and not timetable.settings.timezone) else zone


def window_doubts(contract: Contract, timetable: Timetable, day: date) -> Iterator[str]:
    """Why an index's window may not be the one that was meant."""
    terms, zone = contract.terms, window_zone(contract, timetable)
    if terms.final_rule != "index_average" or terms.final_price is not None:
        return
    opens, closes = terms.final_window
    end, opening = datetime.combine(day, closes, zone), timetable.opening(day)
    window = f"{contract.code} expires on {day} at the mean of {terms.underlying} from {opens:%H:%M} to {closes:%H:%M}"
    window += "" if zone == timetable.zone else f", {zone} time"
    hours, closing = timetable.hours(day), opening and opening.closes.replace(tzinfo=timetable.zone)
    if instant_at(day, closes, zone) > timetable.evening(day):
        remedy = "set `final_window` or `evening_clearing`"
        yield f"{window}, but values after the clearing at {hours.evening_clearing:%H:%M} cannot count; {remedy}"
    elif terms.final_at_close and hours.close and closing != end:
        remedy = "set `final_window` to the share market's last hour"
        yield f"{window}, but the market closes at {hours.close:%H:%M}; {remedy}"


def averaging_spans(listing: Listing, fixings: Fixings, day: date) -> list[Span] | None:
    """The times whose index values make the final price. None if too little of the index traded."""
    opens, closes = listing.contract.terms.final_window
    zone = window_zone(listing.contract, fixings.timetable)
    start = instant_at(day, min(opens, LATE_WINDOW_OPENS) if listing.postponed else opens, zone)
    end = instant_at(day, closes, zone)
    wanted = min(HOUR, end - start) if listing.postponed else end - start
    spans = []
    for since, until in well_traded(fixings, f"{listing.contract.underlying}.weight", start, end):
        spans.append((since, min(until, since + wanted)))
        wanted -= until - since
        if wanted <= 0:
            return spans
    return None


def well_traded(fixings: Fixings, name: str, start: int, end: int) -> Iterator[Span]:
    opening = fixings.latest(name, start)
    since, weight = start, opening[1] if opening else Decimal(100)
    for until, next_weight in [*fixings.between(name, start, end), (end, weight)]:
        if weight >= LEAST_WEIGHT and until > since:
            yield since, until
        since, weight = until, next_weight


def cap_relief(listing: Listing, position: Position, margin: MarginTo) -> int:
    """What to add to the last evening's margin so that no open contract pays or gets more than the cap."""
    interim = listing.interim
    limit = interim.initial_margin if interim else listing.initial_margin
    if not limit:
        return 0
    cap = exact.kopecks(limit)
    if listing.marking.rounds_position:
        whole = capped = margin.unrounded(position.lots())
        for price, quantity, _ in open_lots(position):
            gain = margin.unrounded([(price, 1, 0)])
            capped += quantity * (min(max(gain, Fraction(-cap)), Fraction(cap)) - gain)
        return exact.nearest(capped) - exact.nearest(whole)
    recomputed = listing.contract.terms.margin_formula == "each_price"
    relief = 0
    for price, quantity, fill in open_lots(position):
        each = margin[price] - (interim.margin[price] if interim and recomputed and fill < interim.fills else 0)
        relief += quantity * (min(max(each, -cap), cap) - each)
    return relief


def open_lots(position: Position) -> deque[tuple[int, int, int]]:
    """The lots left when opposite ones have offset each other, oldest first."""
    lots: deque[tuple[int, int, int]] = deque()
    for price, quantity, fill in position.lots():
        while lots and lots[0][1] * quantity < 0:
            old_price, old_quantity, old_fill = lots.popleft()
            if abs(old_quantity) > abs(quantity):
                lots.appendleft((old_price, old_quantity + quantity, old_fill))
                quantity = 0
            else:
                quantity += old_quantity
        if quantity:
            lots.append((price, quantity, fill))
    return lots


def deliveries(listing: Listing, position: Position, day: date, price: Decimal) -> Iterator[Delivery]:
    """A row for each security. The whole price is put on a basket's first."""
    terms = listing.contract.terms
    basket = terms.basket or {terms.underlying or listing.code: Decimal(terms.lot)}
    for security, count in basket.items():
        digits, places = exact.split(count)
        shares = exact.trimmed(exact.decimal(position.position * digits, places))
        each = exact.trimmed(exact.round_to(Fraction(price) / Fraction(count), Decimal("1E-9")))
        yield Delivery(day, position.account.name, listing.code, security, shares, each)
        price = Decimal(0)
