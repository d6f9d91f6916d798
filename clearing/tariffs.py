"""The fees that a series has had, so that any trade's own can be told afterwards."""

from bisect import bisect_right
from collections.abc import Mapping
from fractions import Fraction
from operator import itemgetter
from typing import Any, Self

from clearing.fees import Fee
from engine import values
from engine.reference.contracts import Contract
from engine.values import Percent
from engine.written import written


class Tariffs:
    def __init__(self) -> None:
        self.first_trades: list[int] = []  # the number of the first trade to which each pair of fees applied
        self.fees: list[Fee] = []  # a maker's and a taker's in turn
        # For each clearing, the next trade's number and the rate at which it converted fees.
        self.rates: list[tuple[int, Fraction]] = []

    def add(self, contract: Contract, first_trade: int) -> None:
        """Does nothing if the contract's fees are those in force."""
        pair = [(quoted, contract.tick_value) for quoted in (contract.maker_fee, contract.taker_fee)]
        if pair != [(fee.quoted, fee.tick_value) for fee in self.fees[-2:]]:
            self.first_trades.append(first_trade)
            self.fees += [Fee(number, *terms) for number, terms in enumerate(pair, len(self.fees))]

    def note_clearing(self, next_trade: int, rate: Fraction) -> None:
        if any(isinstance(fee.quoted, Percent) for fee in self.fees):
            self.rates.append((next_trade, rate))

    def fee(self, trade: int, is_maker: bool) -> Fee | None:
        """The fee in force for a trade, or None if the trade is from a journal that kept no fees."""
        pairs = bisect_right(self.first_trades, trade)
        return self.fees[2 * pairs - 1 - is_maker] if pairs else None

    def rate(self, trade: int) -> Fraction | None:
        """None until a clearing has converted the trade's fee."""
        clearing = bisect_right(self.rates, trade, key=itemgetter(0))
        return self.rates[clearing][1] if clearing < len(self.rates) else None

    def stored(self) -> dict[str, Any]:
        pairs = zip(self.first_trades, self.fees[::2], self.fees[1::2], strict=True)
        return {
            "tariffs": [
                written((first, maker.quoted, taker.quoted, taker.tick_value)) for first, maker, taker in pairs
            ],
            "cleared_rates": written(self.rates),
        }

    @classmethod
    def restored(cls, stored: Mapping[str, Any]) -> Self:
        tariffs = cls()
        for first_trade, maker, taker, tick_value in stored["tariffs"]:
            tariffs.first_trades.append(first_trade)
            for quoted in (maker, taker):
                tariffs.fees.append(Fee(len(tariffs.fees), values.fee(quoted), values.positive(tick_value)))
        tariffs.rates = [(trade, Fraction(rate)) for trade, rate in stored["cleared_rates"]]
        return tariffs
