"""A playback's tables. Trades are the whole market's, and money is that of our own accounts."""

from collections.abc import Iterator, Sequence
from typing import Any

from gateway.output.tables import Tables, TradeColumns
from gateway.output.tape_tables import TapeTables
from gateway.playback.playback import Playback


class PlaybackTables(Tables):
    def __init__(self, playback: Playback, own: set[str]) -> None:
        super().__init__(playback.venue)
        self.playback = playback
        self.own = own

    def records(self, name: str) -> Sequence[Any]:
        found = super().records(name)
        if name == "ledger":
            return [entry for entry in found if entry.payer in self.own or entry.payee in self.own]
        return found if name == "settlements" else [row for row in found if row.account in self.own]

    def trade_columns(self) -> TradeColumns:
        trades = self.playback.stats.trades.array()
        return TradeColumns(trades["time"], trades["series"], trades["price"], trades["quantity"])

    def order_count(self) -> int:
        return self.playback.stats.orders

    def pieces(self, name: str, for_spreadsheets: bool) -> Iterator[bytes]:
        playback, files = self.playback, self.playback.tape.order_files
        history = files.venue.register if files else None
        writer = TapeTables(self.venue.register, history, self.own, self.venue.timetable, for_spreadsheets)
        if name == "trades":
            return writer.trades(playback.stats.trades)
        if name == "orders" and playback.ended:
            return writer.orders(playback.ended.batches())
        return super().pieces(name, for_spreadsheets)
