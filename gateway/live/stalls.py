"""Says what will let a clearing go ahead."""

import json

from clearing.fixings import MissingFixing
from engine.errors import InputError
from engine.reference.timetable import SECOND
from gateway.venue.venue import Venue

# A second value of an index would only join the first in its mean.
OTHER_REMEDIES = (
    "If a final price is wrong, the operator can `set` the series' `final_price`. "
    "If an exchange rate is, the operator can give its fixing again, with the same `published`"
)


def explain_stall(error: InputError, venue: Venue) -> str:
    if not isinstance(error, MissingFixing):
        return f"{error}. {OTHER_REMEDIES}"
    name, earliest, latest = error._wanted
    in_time = min(venue.register.now, latest)
    published = venue.timetable.local(max(in_time - in_time % SECOND, earliest + -earliest % SECOND))
    command = {"action": "fixing", "name": name, "value": "VALUE", "published": published.isoformat()}
    return f"{error}. The operator can POST {json.dumps(command, ensure_ascii=False)} to /api/v1/operator/commands"
