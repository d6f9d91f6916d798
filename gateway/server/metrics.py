"""A server's figures for Prometheus. None has a label, so they hold no text of a user's."""

from collections.abc import Callable, Iterator
from functools import partial

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from gateway.fix.port import FixPort
from gateway.web.context import WebContext


class ExchangeMetrics(Collector):
    def __init__(self, context: WebContext, fix: FixPort) -> None:
        self.context, self.fix = context, fix

    def collect(self) -> Iterator[Metric]:
        exchange, register = self.context.exchange, self.context.exchange.register
        closed_bytes = sum(day.head.size for day in exchange.journal.days)
        for name, text, count in (
            ("orders", "Orders registered", register.orders.count - 1),
            ("trades", "Trades", register.trades.count - 1),
            ("refusals", "Commands that the exchange refused", register.refusals.count),
            ("journal_bytes", "Bytes written to the journal", exchange.journal.size + closed_bytes),
            ("failed_logins", "Failed logins since the start", self.context.access.failure_count),
            ("dropped_clients", "FIX clients dropped since the start", self.fix.dropped),
        ):
            yield CounterMetricFamily(f"pitsim_{name}", text, count)
        for name, text, level in (
            ("accepting", "1 while orders are accepted", not (exchange.failure or exchange.stall)),
            (
                "open_orders",
                "Resting orders and waiting stops",
                exchange.tracker.open_total(),
            ),
            ("fix_connections", "FIX connections", len(self.fix.links)),
            ("streams", "WebSocket subscribers", len(self.context.streams.subscribers)),
            ("market_time_seconds", "The market's clock", register.now / 1e9),
        ):
            yield GaugeMetricFamily(f"pitsim_{name}", text, level)


def metrics_page(*collectors: Collector) -> Callable[[], bytes]:
    """With those of the process itself."""
    registry = CollectorRegistry()
    for collector in (ProcessCollector(registry=None), *collectors):
        registry.register(collector)
    return partial(generate_latest, registry)
