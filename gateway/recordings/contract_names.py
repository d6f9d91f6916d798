"""Names the contracts for which a continuous symbol such as ES.c.0 has stood, and those known only by number."""

from collections import Counter
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace

from engine.reference.market import Market
from engine.reference.timetable import HOUR
from gateway.recordings.reader import Definition
from gateway.recordings.survey import Survey

DAY = 24 * HOUR


class ContractNames:
    """A reader calls each contract by its symbol and its number, as in ES.c.0@17."""

    def __init__(self, surveys: Sequence[Survey], market: Market | None) -> None:
        definitions = [each for survey in surveys for each in survey.reader.definitions.values()]
        self.definitions = {each.symbol: each for each in definitions}  # by the series' name
        self.symbols: dict[str, str] = {}  # for each name that is not its continuous symbol
        self.listed = {contract.code for contract in market.contracts} if market else set()
        owners = Counter(instrument for instrument, _ in {(each.instrument, each.symbol) for each in definitions})
        by_number = {each.instrument: each for each in definitions if owners[each.instrument] == 1}
        self.notes: list[str] = []
        contracts = {
            code: contract
            for survey in surveys
            for code, contract in survey.reader.contracts.items()
            if code in survey.spans
        }
        names = self._of_contracts(contracts, by_number)
        in_turn: dict[str, list[Definition]] = {}
        for each in sorted(definitions, key=lambda each: each.since):
            in_turn.setdefault(str(each.instrument), []).append(each)
        for survey in surveys:
            survey.rename(names | self._of_numbers(survey, in_turn))
        self._doubt_numbers(surveys)
        self._part_venues(surveys)

    def among(self, chosen: Sequence[str]) -> list[str]:
        """A continuous symbol stands for all its contracts."""
        return [name for code in chosen for name in [n for n, each in self.symbols.items() if each == code] or [code]]

    def listed_in(self, market: Market) -> Market:
        """Each contract takes the terms that the market gives to its symbol."""
        terms = {contract.code: contract for contract in market.contracts if contract.code in self.symbols.values()}
        if not terms:
            return market
        market = copy(market)
        market.contracts = [contract for contract in market.contracts if contract.code not in terms]
        unlisted = [(name, symbol) for name, symbol in self.symbols.items() if name not in self.listed]
        market.contracts += [replace(terms[symbol], code=name) for name, symbol in unlisted if symbol in terms]
        return market

    def _of_numbers(self, survey: Survey, in_turn: Mapping[str, list[Definition]]) -> dict[str, str]:
        """Maps series known only by number to their symbols. A share's number holds for one day only."""
        names = {}
        for code in survey.spans.keys() & in_turn.keys() - self.listed:
            span, its = survey.spans[code], in_turn[code]
            first = max(sum(each.since // DAY <= span.first // DAY for each in its) - 1, 0)
            if len({each.symbol for each in its[first:] if each is its[first] or each.since <= span.last}) == 1:
                names[code] = its[first].symbol
        return names

    def _doubt_numbers(self, surveys: Sequence[Survey]) -> None:
        spans = [
            (code, span)
            for survey in surveys
            for code, span in survey.spans.items()
            if code.isdecimal() and survey.reader.home.trades_us_shares and code in survey.venues
        ]
        firsts = {code: span.first for code, span in sorted(spans, key=lambda each: -each[1].first)}
        for code in sorted({code for code, span in spans if span.last - firsts[code] > DAY * 3 // 4})[:1]:
            self.notes.append(
                f"the share {code} is known only by a number, which may be another's on the next day; "
                "ask Databento for the symbols, or give a file and a definition for each day"
            )

    def _part_venues(self, surveys: Sequence[Survey]) -> None:
        """Two exchanges' books of one symbol at the same time are two series."""
        books: dict[str, list[Survey]] = {}
        for survey in surveys:
            for code in survey.spans.keys() & survey.venues.keys():
                books.setdefault(code, []).append(survey)
        names: dict[Survey, dict[str, str]] = {}
        for code, its in books.items():
            first = [each.spans[code] for each in its if each.venues[code] == its[0].venues[code]]
            others = [each for each in its if each.venues[code] != its[0].venues[code]]
            if any(a.first <= b.spans[code].last and b.spans[code].first <= a.last for a in first for b in others):
                for each in others:
                    names.setdefault(each, {})[code] = f"{code}@{each.venues[code]}"
        for survey, its_names in names.items():
            survey.rename(its_names)
            example = min(its_names.values())
            self.notes.append(f"{survey.reader.path} is of another exchange, so its books are series such as {example}")

    def _of_contracts(
        self, contracts: Mapping[str, tuple[str, int]], by_number: Mapping[int, Definition]
    ) -> dict[str, str]:
        of_symbol = Counter(symbol for symbol, _ in contracts.values())
        of_number = Counter(number for _, number in contracts.values())
        names = {}
        for code, (symbol, number) in contracts.items():
            defined = by_number.get(number)
            if defined and of_number[number] == 1 and code not in self.listed:
                names[code] = defined.symbol
            else:
                names[code] = symbol if of_symbol[symbol] == 1 and code not in self.listed else code
            if defined:
                self.definitions[names[code]] = defined
            if names[code] != symbol:
                self.symbols[names[code]] = symbol
        return names
