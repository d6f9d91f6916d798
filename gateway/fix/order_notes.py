"""What an order's reports must show that the register does not keep."""

from bisect import bisect_right
from operator import itemgetter

from gateway.fix import tags
from gateway.fix.order_ids import Unstored
from gateway.journal.order_events import ACCEPTED, AMENDED, ENDED, RESTATED, OrderEvent
from gateway.journal.state import StoredState
from gateway.live.exchange import LiveExchange
from gateway.venue import queries


class OrderNotes:
    """A label is an order's Account (1). Most orders have the label of the one before, so only a change is kept."""

    def __init__(self, exchange: LiveExchange, state: StoredState, unstored: Unstored) -> None:
        self.exchange, self.unstored = exchange, unstored
        self.terms: dict[int, dict[int, bytes]] = {
            int(number): dict(fields) for number, fields in state.present("fix_terms").items()
        }
        self.labels: dict[int, list[tuple[int, bytes]]] = {}  # by account: the first order of each run, and its label
        for number, (account, label) in sorted((int(key), run) for key, run in state.present("fix_labels").items()):
            self.labels.setdefault(account, []).append((number, label))

    def add(self, number: int, fields: dict[int, bytes]) -> None:
        self.terms[number] = self.terms.get(number, {}) | fields
        self.unstored.setdefault("fix_terms", {})[str(number)] = list(self.terms[number].items())

    def follow_cuts(self, event: OrderEvent) -> bool:
        """Notes a reduce-only order's OrderQty as the exchange cuts it. Returns whether the event is to be reported.

        Once all that was left has traded, the engine cancels the part that it cut. To FIX the order is simply filled.
        """
        known = int(self.terms.get(event.number, {}).get(tags.ORDER_QTY, event.quantity))
        size = event.filled + event.remaining
        if (event.kind in (ACCEPTED, RESTATED) and size < known) or (event.kind == AMENDED and size != known):
            self.add(event.number, {tags.ORDER_QTY: b"%d" % size})
        elif event.kind == ENDED and event.filled == known:
            self.add(event.number, {tags.ORD_STATUS: b"2"})
            return False
        return True

    def change_label(self, account: int, number: int, label: bytes) -> None:
        self.labels.setdefault(account, []).append((number, label))
        self.unstored.setdefault("fix_labels", {})[str(number)] = account, label

    def label(self, account: int, number: int) -> bytes:
        """An order that was given none shows its account's name."""
        if own := self.terms.get(number, {}).get(tags.ACCOUNT):
            return own
        runs = self.labels.get(account, [])
        place = bisect_right(runs, number, key=itemgetter(0))
        return runs[place - 1][1] if place else self.exchange.register.accounts[account].name.encode()

    def label_open_orders(self) -> None:
        """Runs of labels end with their day, so each open order takes its label for itself."""
        for account in self.labels:
            name = self.exchange.register.accounts[account].name
            for number in queries.open_orders(self.exchange.venue, name):
                if (label := self.label(account, number)) != name.encode():
                    self.add(number, {tags.ACCOUNT: label})

    def forget_finished(self) -> None:
        self.terms = {number: fields for number, fields in self.terms.items() if self.exchange.register.is_live(number)}
        self.labels = {}

    def recall(self, account: int, number: int, day: StoredState) -> None:
        """Takes back what a closed day had noted of an order."""
        fields = dict(day.things.get("fix_terms", {}).get(str(number)) or ())
        runs = [(int(first), label) for first, (its, label) in day.present("fix_labels").items() if its == account]
        if run := max((run for run in runs if run[0] <= number), default=None):
            fields.setdefault(tags.ACCOUNT, run[1])
        if fields:
            self.terms[number] = fields
