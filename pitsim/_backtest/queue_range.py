"""How far a result on price-level data depends on the queue model."""

from collections.abc import Iterator, Mapping

from gateway.recordings.recording import Jobs
from pitsim._backtest.digest import Digest
from pitsim._backtest.other_mode import run_again
from pitsim._backtest.run import Run
from pitsim._backtest.scores import money_text, unit
from pitsim._summary import Sheet

ENDS = ("cautious", "hopeful")


class QueueRange:
    """The same run with our orders as far back in their queues as they can be, and as far forward."""

    def __init__(self, run: Run, own: Digest, jobs: Jobs) -> None:
        self.chosen = run.settings.model_in_use
        self.digests: dict[str, Digest] = {}
        self.failures: list[str] = []
        for name in dict.fromkeys([ENDS[0], *[self.chosen] * (self.chosen not in ENDS), ENDS[1]]):
            settings = run.settings._replace(queue_model=name)
            # A strategy that never rested an order met no queue.
            is_same = name == self.chosen or not run.playback.stats.places_estimated
            found = (
                own if is_same else run_again(run.subject, run.whole_recording, settings, jobs, f"with {name} queues")
            )
            if isinstance(found, str):
                self.failures.append(found)
            else:
                self.digests[name] = found

    def scores(self) -> Mapping[str, object]:
        return {
            name: {key: each.scores[key] for key in ("marked_profit", "fills")} for name, each in self.digests.items()
        }

    def sheet(self) -> Sheet:
        rows = [
            (name + " (chosen)" * (name == self.chosen), money_text(each.statistics, "marked_profit"), *counts)
            for name, each in self.digests.items()
            for counts in [[f"{each.scores[key]:,}" for key in ("fills", "contracts")]]
        ]
        return Sheet("The range over queue models", ("Queue model", ">Marked profit", ">Fills", ">Contracts"), rows)

    def spans(self) -> Iterator[tuple[str, bool]]:
        """For each currency, the least and the most marked profit, and whether their signs differ."""
        found = [digest.statistics for digest in self.digests.values()]
        for currency, statistics in {key: each for its in found for key, each in its.items()}.items():
            profits = [its[currency].marked_profit if currency in its else 0 for its in found]
            least, most = min(profits), max(profits)
            text = f"{least:,} to {most:,} {unit(currency, statistics.in_points)}"
            yield text, least != most and least <= 0 <= most

    def verdicts(self) -> Iterator[str]:
        for text, differ in self.spans():
            sign = "its sign depends on the queue model" if differ else "its sign is the same with each of these models"
            yield f"With the models from cautious to hopeful, the marked profit runs from {text}, and {sign}."

    def doubts(self) -> list[str]:
        return [
            *self.failures,
            *(
                f"the sign of the marked profit depends on the queue model: it runs from {text}, "
                "so this data cannot say whether the strategy makes money"
                for text, differ in self.spans()
                if differ
            ),
        ]
