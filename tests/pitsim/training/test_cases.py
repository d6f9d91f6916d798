"""Each built-in case, played to its end with no server: that it is repeatable and lively, and that it teaches."""

import statistics
from decimal import Decimal

import pytest

from gateway.output.tables import Tables
from pitsim._training.case import built_in_cases, read_case
from tests.floor import Rehearsal

CASES = list(built_in_cases())
SEEDS = [None, 101]  # a lesson must not hang on the one seed


def test_the_cases_cover_every_family_in_5_to_15_minutes():
    cases = [read_case(path) for path in built_in_cases().values()]
    families = {contract.family.name for case in cases for contract in case.contracts.values()}
    assert families == {"UIRD", "UX", "UUAH", "MIX", "shares"}
    assert [5 <= case.about.duration.total_seconds() / 60 <= 15 for case in cases] == [True] * 6


@pytest.mark.parametrize("case", CASES)
def test_a_case_follows_from_its_seed_whatever_the_steps_of_the_clock(tmp_path, case):
    at_once, by_steps = (Rehearsal(tmp_path, case, "A") for _ in range(2))
    at_once.play()
    spreads = []
    while by_steps.round.state != "ended":
        series = by_steps.play(0.73).series(list(by_steps.case.contracts)[-1])
        if series.state == "trading" and series.band[0] + series.tick < (series.ask or series.band[1]):
            spreads.append(None if None in (series.bid, series.ask) else (series.ask - series.bid) / series.tick)
    one, two = (Tables(each.round.venue) for each in (at_once, by_steps))
    assert [name for name in one.names if one.text(name) != two.text(name)] == []
    assert (at_once.round.state, at_once.round.faults, at_once.result("A")) == ("ended", [], by_steps.result("A"))
    assert spreads.count(None) < len(spreads) / 50
    assert 1 <= statistics.median(filter(None, spreads)) <= 8
    other = Rehearsal(tmp_path, case, "A", seed=99).play(20)
    assert not one.text("trades").startswith(Tables(other.round.venue).text("trades"))


@pytest.mark.parametrize("seed", SEEDS)
def test_first_orders_the_earlier_order_fills_first_and_waiting_saves_the_spread(tmp_path, seed):
    play = Rehearsal(tmp_path, "first-orders", "early", "late", "hasty", seed=seed).play(5)
    play.order("hasty", "buy", 20)
    exchange, bid = play.round.exchange, None
    while play.play(1).round.state != "ended":
        if bid is None or play.series().bid > bid:  # both follow the best bid, and always in the same turn
            bid = play.series().bid
            for name in ("early", "late"):
                exchange.cancel_each(play.account(name), list(play.round.resting[play.account(name).index]))
                if wanted := 20 - play.positions(name).get(play.code, 0):
                    play.order(name, "buy", wanted, bid)
    early, late = (play.round.answers.fills(play.account(name)) for name in ("early", "late"))
    assert early[-1].trade < late[0].trade
    assert [play.positions(name) for name in ("early", "late", "hasty")] == [{"UX-6.12": 20}] * 3
    assert play.result("hasty").spread < 0 < play.result("early").spread


@pytest.mark.parametrize("seed", SEEDS)
def test_market_making_earns_the_spread_and_stale_quotes_lose_at_news(tmp_path, seed):
    def make_a_market(reads_news):
        play = Rehearsal(tmp_path, "market-making", "maker", seed=seed)
        exchange, account, quiet_from, heard = play.round.exchange, play.account("maker"), 0, 0
        for second in range(0, 420, 2):
            if len(play.round.news) > heard:
                heard, quiet_from = len(play.round.news), second + 20
            exchange.cancel_each(account, list(play.round.resting[account.index]))
            series, position = play.series(), play.positions("maker").get(play.code, 0)
            if second >= quiet_from or not reads_news:
                for side, price, room in (
                    ("buy", series.bid + series.tick, 1000 - position),
                    ("sell", series.ask - series.tick, 1000 + position),
                ):
                    play.order("maker", side, min(room, 200), price)
            play.play(2)
        return play.result("maker")

    careful, heedless = make_a_market(True), make_a_market(False)
    assert careful.profit > 0 and careful.spread > 0 and heedless.spread > 0
    assert heedless.price_moves < min(careful.price_moves, 0)


@pytest.mark.parametrize("seed", SEEDS)
def test_hedging_fixes_the_cost_but_takes_cash_on_the_way(tmp_path, seed):
    play = Rehearsal(tmp_path, "hedging", "hedged", "open", seed=seed)
    play.order("hedged", "buy", 50)
    play.play()
    hedged, unhedged = play.result("hedged"), play.result("open")
    assert hedged.exposure == unhedged.profit < -20_000
    assert abs(hedged.profit) < abs(unhedged.profit) / 10
    assert play.round.statements["hedged"][1].cash < 110_000 < play.round.statements["hedged"][-1].cash
    assert play.positions("hedged") == {}
    lines = [line for each in play.round.statements["hedged"] for line in each.sections[0].lines]
    assert [line.legs[0] - line.legs[1] for line in lines] == [line.each for line in lines]


@pytest.mark.parametrize("seed", SEEDS)
def test_limit_down_traps_a_holder_who_is_then_called_and_liquidated(tmp_path, seed):
    play = Rehearsal(tmp_path, "limit-down", "holder", "nimble", seed=seed)
    play.until("2016-11-08 14:32")
    assert play.order("nimble", "sell", 10).filled == 10
    play.until("2016-11-08 15:30")
    series = play.series()
    assert (series.bid, series.ask) == (None, series.band[0])
    assert play.order("holder", "sell", 10).filled == 0
    play.until("2016-11-09 12:59")
    assert play.order("holder", "buy", 1).reason == "margin_call"
    assert (play.positions("holder"), play.round.statements["holder"][1].margin_call > 0) == ({"MIX-12.16": 10}, True)
    play.play()
    assert 0 < play.result("holder").liquidated < 10
    assert (play.result("nimble").liquidated, play.result("nimble").score > play.result("holder").score) == (0, True)


@pytest.mark.parametrize("seed", SEEDS)
def test_rolling_late_costs_more_and_not_rolling_loses_the_position(tmp_path, seed):
    play = Rehearsal(tmp_path, "rolling", "timely", "late", "idle", seed=seed)
    assert play.order("idle", "buy", 20, series="UX-6.12").reason == "insufficient_funds"
    for name, time in (("timely", "2012-03-14 16:00"), ("late", "2012-03-15 15:00")):
        play.until(time)
        assert [
            play.order(name, *leg).filled for leg in (("sell", 20, None, "UX-3.12"), ("buy", 20, None, "UX-6.12"))
        ] == [20, 20]
    play.play()
    assert [play.positions(name) for name in ("timely", "late", "idle")] == [{"UX-6.12": 20}, {"UX-6.12": 20}, {}]
    assert play.result("late").spread < 2 * play.result("timely").spread < 0
    assert play.result("timely").profit > play.result("idle").profit + 20


@pytest.mark.parametrize("seed", SEEDS)
def test_delivery_costs_the_whole_price(tmp_path, seed):
    play = Rehearsal(tmp_path, "delivery", "ready", "idle", seed=seed)
    play.order("ready", "sell", 10)
    play.play()
    price = play.series().settlement_price
    ready, idle = (play.round.statements[name][-1] for name in ("ready", "idle"))
    assert [(each.sections[0].shares, each.sections[0].delivery) for each in (ready, idle)] == [
        (100, -10 * price),
        (200, -20 * price),
    ]
    assert idle.cash == 100_000 + 20 * (price - 9000) - 20 * price == -idle.margin_call == Decimal(-80_000)
    assert (ready.cash > 0, ready.margin_call, play.result("ready").miss_fine, play.result("idle").miss_fine) == (
        True,
        0,
        0,
        -3000,
    )
