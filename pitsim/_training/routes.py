"""The routes that the pages use beside the exchange's own. They are no part of the public API."""

from decimal import Decimal
from typing import Any

from litestar import Response, Router, get, post
from litestar.connection import ASGIConnection
from msgspec import Struct

from engine import values
from engine.errors import InputError, shown
from gateway.live.access import OPERATOR
from gateway.live.refusal import Refused
from gateway.printable import printable
from gateway.web import shapes
from gateway.web.context import Call, address, context_of
from pitsim._training.case import read_case
from pitsim._training.case_tables import headline, read_seed
from pitsim._training.classroom import Classroom, load_case
from pitsim._training.round import Round
from pitsim._training.screens import Shown
from pitsim._training.standings import results_csv, standings

ACTIONS = {action.__name__: action for action in (Round.start, Round.pause, Round.end, Round.clear, Round.skip)}
read_pace = values.number_where("from 0.1 to 10", lambda pace: Decimal("0.1") <= pace <= 10, 3)
DONE = shapes.Health("done")


class Joining(Struct, forbid_unknown_fields=True):
    name: str
    code: str


class NewRound(Struct, forbid_unknown_fields=True):
    case: str
    seed: shapes.Number | None = None


class Control(Struct, forbid_unknown_fields=True):
    action: str | None = None
    pace: shapes.Number | None = None


class Bulletin(Struct, forbid_unknown_fields=True):
    headline: str | None = None
    move: shapes.Number | None = None
    series: tuple[str, ...] = ()


class Roll(Struct, forbid_unknown_fields=True):
    is_open: bool | None = None
    remove: str | None = None


def classroom(connection: ASGIConnection[Any, Any, Any, Any]) -> Classroom:
    found: Classroom = connection.app.state.classroom
    return found


def caller(request: Call) -> str:
    """The name of the trainee or instructor who made a request, after the checks that any read must pass."""
    context_of(request).public(request)
    return context_of(request).name(request)


@post("/join")
async def join(request: Call, data: Joining) -> shapes.Token:
    token = shapes.Token(*classroom(request).join(data.name, data.code, address(request)))
    await context_of(request).stored()
    return token


@get("/brief")
async def brief(request: Call) -> Shown:
    return {"name": caller(request), **classroom(request).screens.brief()}


@get("/bars")
async def bars(request: Call) -> Shown:
    caller(request)
    return classroom(request).round.prices.bars


@get("/statements")
async def statements(request: Call) -> Shown:
    return {"statements": classroom(request).round.statements[caller(request)]}


@get("/leaderboard")
async def leaderboard(request: Call) -> Shown:
    name, room = caller(request), classroom(request)
    outcomes = room.all_outcomes()
    rounds = [{key: getattr(each, key) for key in ("number", "title", "currency", "is_final")} for each in outcomes]
    board = {"name": name, "rounds": rounds, "standings": standings(room.names(), outcomes)}
    return board | (invitation(request) if name == OPERATOR else {})


@get("/debrief")
async def debrief(request: Call, round: int | None = None, name: str | None = None) -> Shown:
    own = caller(request)
    if name not in (None, own) and own != OPERATOR:
        raise Refused("forbidden", "Only the instructor sees another trainee's debrief.")
    return classroom(request).debrief(name or own, round)


def invitation(request: Call) -> Shown:
    room = classroom(request)
    return {"code": room.code, "is_open": room.enrolment.is_open, "addresses": request.app.state.addresses}


async def only_instructor(connection: Any, _: object) -> None:
    context_of(connection).operator(connection)


@get("/console")
async def console(request: Call) -> Shown:
    context_of(request).reading()
    streams, room = context_of(request).streams, classroom(request)
    online = {subscriber.name for subscriber in streams.subscribers}
    return room.screens.console(room.names()) | invitation(request) | {"online": sorted(online), "stream": streams.id}


@get("/cases")
async def cases(request: Call) -> list[Shown]:
    """Lists the cases. They are read afresh, so that a case can be edited between rounds."""
    found = []
    for name, path in classroom(request).cases().items():
        try:
            about = read_case(path).about
            minutes = about.duration.total_seconds() / 60
            found.append({"name": name, "title": about.title, "summary": about.summary, "minutes": minutes})
        except InputError as error:
            found.append({"name": name, "title": name, "fault": printable(str(error))})
    return found


@post("/round", status_code=200)
async def new_round(request: Call, data: NewRound) -> shapes.Health:
    room = classroom(request)
    if data.case not in room.cases():
        raise InputError(f"there is no case {shown(data.case)}")
    seed = None if data.seed is None else values.keyed("seed", read_seed, data.seed)
    room.begin(load_case(data.case, room.cases()[data.case]), seed)
    return DONE


@post("/control", status_code=200)
async def control(request: Call, data: Control) -> shapes.Health:
    round = classroom(request).round
    pace = round.progress.pace if data.pace is None else values.keyed("pace", read_pace, data.pace)
    if data.action is not None:
        ACTIONS[values.keyed("action", values.choice(*ACTIONS), data.action)](round)
    round.set_pace(pace)
    await context_of(request).stored()
    return DONE


@post("/news", status_code=200)
async def news(request: Call, data: Bulletin) -> shapes.Health:
    round = classroom(request).round
    is_silent = data.headline is None and data.move is not None
    text = None if is_silent else values.keyed("headline", headline, data.headline or "")
    if data.move is not None:
        round.shock(list(data.series), values.keyed("move", values.number, data.move))
    if text:
        round.announce(text)
    await context_of(request).stored()
    return DONE


@post("/roll", status_code=200)
async def roll(request: Call, data: Roll) -> shapes.Health:
    if data.remove is not None:
        classroom(request).remove(data.remove)
        context_of(request).shut_out(data.remove)
    if data.is_open is not None:
        classroom(request).amend_enrolment(is_open=data.is_open)
    await context_of(request).stored()
    return DONE


@get("/results.csv")
async def results(request: Call) -> Response[bytes]:
    context_of(request).reading()
    room = classroom(request)
    return Response(results_csv(room.names(), room.all_outcomes()), media_type="text/csv")


CLASS_ROUTES = Router(
    "/class", route_handlers=[join, brief, bars, statements, leaderboard, debrief], include_in_schema=False
)
INSTRUCTOR_ROUTES = Router(
    "/instructor",
    route_handlers=[console, cases, new_round, control, news, roll, results],
    guards=[only_instructor],
    include_in_schema=False,
)
