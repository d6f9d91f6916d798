"""What the pages are told of a round. Only `console` may hold anything of the case's values, bots or script."""

from decimal import Decimal
from typing import Any

import msgspec

from clearing.listing import Listing
from engine import codes, exact, rows
from engine.accounts import Account
from engine.reference.timetable import SECOND, Happening
from gateway.venue import queries
from gateway.web.streams import View
from pitsim._training.case_tables import Scoring, Value
from pitsim._training.prices import FINE
from pitsim._training.round import Round
from pitsim._training.scorebook import Marks

Shown = dict[str, Any]
UPDATES_TO_A_DESK = 5
EVENTS = {
    Happening.DEADLINE: "deadline",
    Happening.INTRADAY_CLEARING: "intraday clearing",
    Happening.EVENING_CLEARING: "evening clearing",
}


class Screens:
    def __init__(self, round: Round) -> None:
        self.round, self.venue, self.case = round, round.venue, round.case
        self.scorebook, self.local = round.scorebook, round.answers.local
        self.marks: Marks = round.marks()  # taken once for all the desks of an update
        self.updates = 0
        self.desks: dict[str, tuple[object, Shown]] = {}
        given = [
            cue.what.fixing if isinstance(cue.what, Value) else getattr(cue.what, "name", None) for cue in round.cues
        ]
        self.fixings = [name for name in dict.fromkeys(given) if name]

    def next_update(self) -> None:
        self.marks = self.round.marks()
        self.updates += 1

    def views(self) -> dict[str, View]:
        return {
            "round": View(lambda _: self.progress()),
            "news": View(lambda _: self.news()),
            "bars": View(lambda _: {"latest": {code: bars[-2:] for code, bars in self.round.prices.bars.items()}}),
            "desk": View(self.desk, True),
            "queue": View(self.queue, True),
        }

    def brief(self) -> Shown:
        case, schedule = self.case, self.round.schedule
        intraday = any(contract.terms.clears_intraday for contract in case.contracts.values())
        events = [
            (event.instant, EVENTS[event.what])
            for event in (*schedule.events, schedule.next_deadline)
            if event.what in EVENTS and (intraday or event.what is not Happening.INTRADAY_CLEARING)
        ]
        events += [
            (instant, "opening") for instant, opens in zip(schedule.instants, schedule.is_open, strict=False) if opens
        ]
        return {
            "number": self.round.number,
            "title": case.about.title,
            "text": case.about.brief,
            "scoring": scoring_rules(case.scoring, case.currency),
            "currency": case.currency,
            "ticks": {code: contract.tick for code, contract in case.contracts.items()},
            "sizes": case.trainee.sizes,
            "exposure": case.trainee.exposure,
            "target": case.scoring.target,
            "duration": schedule.duration / SECOND,
            "bar_seconds": self.round.prices.bar_seconds,
            "hours": [
                (mark / SECOND, self.local(at)) for mark, at in zip(schedule.marks, schedule.instants, strict=True)
            ],
            "events": [self._timed(instant) | {"what": what} for instant, what in sorted(events)],
        }

    def progress(self) -> Shown:
        round = self.round
        return {
            "number": round.number,
            "state": round.state,
            "pace": round.progress.pace,
            "elapsed": round.elapsed // (SECOND // 2) / 2,
            "is_stalled": bool(round.exchange.stall),
        }

    def news(self) -> Shown:
        latest = {name: self.venue.fixings.latest(name) for name in self.fixings}
        return {"headlines": list(self.round.news), "fixings": {name: at[1] for name, at in latest.items() if at}}

    def desk(self, account: Account) -> Shown:
        """A trainee's positions and score.

        They are recomputed at once after a fill or a margin call. Otherwise the desks take turns, each once in
        UPDATES_TO_A_DESK updates.
        """
        if account.name not in self.scorebook.tallies:  # one who joined after the end
            return {"positions": [], "profit": Decimal(0), "exposure": Decimal(0), "score": Decimal(0), "standing": ""}
        turn = (self.updates + account.index) // UPDATES_TO_A_DESK
        signs = turn, self.scorebook.tallies[account.name].traded, self._standing(account)
        if account.name not in self.desks or self.desks[account.name][0] != signs:
            self.desks[account.name] = signs, self._desk(account)
        return self.desks[account.name][1]

    def queue(self, account: Account) -> Shown:
        """How many orders and contracts are ahead of each of an account's resting orders."""
        register, places = self.venue.register, {}
        for number in self.round.resting.get(account.index, ()):
            order = rows.order(register.orders, number)
            if order.status == codes.OPEN:
                places[number] = register.books[order.series].queue(order.side).ahead_of(number)
        return {"places": places}

    def debriefs(self) -> Shown:
        """Every trainee's debrief, and the part that is common to all."""
        round, register, trainees = self.round, self.venue.register, {}
        for name, result in round.results().items():
            trades = [
                (
                    round.schedule.elapsed(rows.trade(register.trades, fill.trade).time) / SECOND,
                    *(fill.time, fill.series, fill.side, fill.quantity, fill.price),
                    "forced" if fill.forced else fill.liquidity,
                )
                for fill in round.answers.fills(register.account(name))
            ]
            trainees[name] = {"result": result, "trades": trades, "statements": round.statements[name]}
        marks = {code: fine_price(self.scorebook.listings[code], mark) for code, mark in round.marks().items()}
        shared = {"brief": self.brief(), "bars": round.prices.bars, "headlines": round.news, "marks": marks}
        return {"shared": shared | {"questions": self.case.about.questions}, "trainees": trainees}

    def console(self, names: list[str]) -> Shown:
        round, now = self.round, self.round.agenda.now
        series = []
        for code, listing in self.scorebook.listings.items():
            value = round.outlook.value(code)
            extra = {
                "value": value and listing.book.price(int(value + 0.5)),
                "price_limit": listing.contract.terms.price_limit,
            }
            series.append(msgspec.structs.asdict(round.answers.series(code)) | extra)
        trainees = []
        results = round.results()
        for name in filter(results.__contains__, names):
            account, result = self.venue.register.account(name), results[name]
            state = round.answers.account(account)
            row = {"name": name, "positions": state.positions, "funds": state.funds[self.case.currency]}
            row |= {"orders": len(round.resting[account.index]), "standing": self._standing(account)}
            for other, quantity in self.scorebook.met[name].most_common(1):
                row["partner"] = {"name": other, "percent": 100 * quantity // result.traded}
            trainees.append(row | {"profit": result.profit, "score": result.score, "is_suspended": account.suspended})
        return {
            "round": self.progress() | {"case": self.case.name, "seed": round.seed, "time": self.local(now)},
            "series": series,
            "trainees": trainees,
            "headlines": round.news,
            "script": [
                self._timed(cue.instant) | {"what": str(cue)} for cue in round.cues[round.progress.cues_done :][:20]
            ],
            "faults": [*round.faults, *filter(None, (round.exchange.stall, round.exchange.failure))],
        }

    def _desk(self, account: Account) -> Shown:
        held, positions = self.scorebook.tallies[account.name].held, []
        for code, listing in self.scorebook.listings.items():
            gross, fees = self.scorebook.trading_gain(account, code, self.marks)
            position = self.venue.position(account, listing.book)
            row: Shown = {
                "series": code,
                "quantity": position.position if position else 0,
                "profit": exact.money(gross - fees),
            }
            if position and position.position:
                called = queries.call_price(listing, position)
                row["average"], row["mark"] = (
                    fine_price(listing, held[code].average),
                    fine_price(listing, self.marks[code]),
                )
                row["call_price"] = None if called is None or abs(called) >= codes.FAR else listing.book.price(called)
            positions.append(row)
        result = self.scorebook.result(account.name, self.marks)
        amounts = {"profit": result.profit, "exposure": result.exposure, "score": result.score}
        return {"positions": positions, **amounts, "standing": self._standing(account)}

    def _timed(self, instant: int) -> Shown:
        """`elapsed` is None for a time after the round's end."""
        schedule = self.round.schedule
        return {
            "time": self.local(instant),
            "elapsed": schedule.elapsed(instant) / SECOND if instant <= schedule.end else None,
        }

    def _standing(self, account: Account) -> str:
        calls = self.venue.margin_calls
        are_late = [calls[each] for each in self.venue.cash_accounts(account).values() if each in calls]
        if self.venue.is_closing_out(account) or any(are_late):
            return "liquidating"
        return "called" if are_late else "suspended" if account.suspended else ""


def fine_price(listing: Listing, fine: int) -> Decimal:
    """With one more decimal place than the tick has."""
    book = listing.book
    return exact.decimal(exact.divide(fine * book.tick_digits * 10, FINE), book.tick_places + 1)


def scoring_rules(scoring: Scoring, currency: str) -> list[str]:
    goal = ", ".join(f"{quantity:+,} {code}" if quantity else f"no {code}" for code, quantity in scoring.target.items())
    away = f"away from the target ({goal})" if goal else "that you hold"
    rules = [
        (scoring.miss_fine, f"Less {{}} for each contract {away} when trading ends."),
        (scoring.holding_fine, f"Less {{}} a minute for each contract {away}."),
        (scoring.liquidation_fine, "Less {} for each contract that the clearing house closes for you."),
        (scoring.maker_reward, "Plus {} for each contract filled on a resting order of yours."),
    ]
    stated = [rule.replace("{}", f"{amount:,f} {currency}", 1) for amount, rule in rules if amount]
    return ["Your profit after fees, with open positions valued at the closing fair price.", *stated]
