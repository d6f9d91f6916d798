"""Says what will let a clearing go ahead."""

import json

from clearing.fixings import MissingFixing
from engine.errors import InputError
from gateway.venue.venue import Venue

SECOND = 10**9


def explain_stall(error: InputError, venue: Venue) -> str:
    if not isinstance(error, MissingFixing):
        return f"{error}. The operator can give the right fixing with the same `published`, or `set` a `final_price`"
    name, earliest, latest = error._wanted
    in_time = min(venue.register.now, latest)
    published = venue.timetable.local(max(in_time - in_time % SECOND, earliest + -earliest % SECOND))
    command = {"action": "fixing", "name": name, "value": "VALUE", "published": published.isoformat()}
    return f"{error}. The operator can POST {json.dumps(command, ensure_ascii=False)} to /api/v1/operator/commands"
