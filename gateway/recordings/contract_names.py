"""Names the contracts for which a continuous symbol such as ES.c.0 has stood, and those known only by number."""

from collections import Counter
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace

from engine.market import Market
from gateway.recordings.reader import Definition
from gateway.recordings.survey import Survey


class ContractNames:
    """A reader calls each contract by its symbol and its number, as in ES.c.0@17."""

    def __init__(self, surveys: Sequence[Survey], market: Market | None) -> None:
        definitions = [each for survey in surveys for each in survey.reader.definitions.values()]
        self.definitions = {each.symbol: each for each in definitions}  # by the series' name
        self.symbols: dict[str, str] = {}  # for each name that is not its continuous symbol
        self.listed = {contract.code for contract in market.contracts} if market else set()
        owners = Counter(instrument for instrument, _ in {(each.instrument, each.symbol) for each in definitions})
        by_number = {each.instrument: each for each in definitions if owners[each.instrument] == 1}
        names = {str(number): each.symbol for number, each in by_number.items() if str(number) not in self.listed}
        contracts = {
            code: contract
            for survey in surveys
            for code, contract in survey.reader.contracts.items()
            if code in survey.spans
        }
        names |= self._of_contracts(contracts, by_number)
        for survey in surveys:
            survey.rename(names)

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
