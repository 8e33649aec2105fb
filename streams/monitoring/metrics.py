"""Prometheus metrics. A region's are read from the status, so they leave when the region does."""

import math
import time
from collections import Counter as Tallies
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from typing import Any

from msgspec import UnsetType
from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    disable_created_metrics,
)
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from streams.inputs.locations import REASONS
from streams.monitoring.fleet_metrics import FleetMetrics
from streams.monitoring.worker_status import WorkerStatus
from streams.outputs.message import PlacementMessage
from streams.regions.result import RegionCounters


def _ratio(part: float | None, whole: float | UnsetType) -> float:
    return part / whole if part is not None and whole else math.nan


# Each reads a placement message. Where that gives None, the sample is NaN.
_GAUGES: dict[str, tuple[str, Callable[[PlacementMessage], float | None]]] = {
    "round_cost": ("Cost of the last closed round.", lambda m: m.previous.cost),
    "round_fractional_cost": ("Its fractional cost.", lambda m: m.previous.fractional_cost),
    "round_clients": ("Clients in the last closed round.", lambda m: m.previous.clients),
    "round_overflow": ("Its weight beyond all capacity.", lambda m: m.previous.overflow or 0.0),
    "round_in_time_ratio": (
        "Its share of clients reached in time, with --within.",
        lambda m: 1 - _ratio(m.previous.cost, m.previous.weight),
    ),
    "cumulative_cost": ("Cost of all scored rounds.", lambda m: m.totals.cost),
    "priced_travel": ("The centers' travel at its price.", lambda m: m.totals.priced_travel),
    "static_lower_bound": (
        "Lower bound on the cost of a fixed placement on the region's sites.",
        lambda m: m.totals.static_lower_bound,
    ),
    "static_cost": ("Estimated cost of the best fixed placement.", lambda m: m.totals.static_cost),
    "regret_bound": ("Cost less that lower bound.", lambda m: m.totals.regret_bound),
    "regret_estimate": (
        "Cost less that of the best fixed placement.",
        lambda m: m.totals.regret_estimate,
    ),
    "regret_factor": (
        "Cost over that lower bound.",
        lambda m: _ratio(m.totals.cost, m.totals.static_lower_bound),
    ),
    "last_round_timestamp_seconds": (
        "End of the last closed round, in event time.",
        lambda m: datetime.fromisoformat(m.start).timestamp(),
    ),
}
_COUNTERS: dict[str, tuple[str, Callable[[RegionCounters], float]]] = {
    "rounds": ("Rounds closed.", lambda counters: counters.rounds),
    "center_moves": ("Moves of a center.", lambda counters: counters.moves),
    "distance_travelled": ("Distance that the centers have moved.", lambda c: c.travelled),
}
_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)


class Metrics(Collector):
    def __init__(self, worker_status: WorkerStatus, window_seconds: float) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = registry = CollectorRegistry()
        self._worker_status, self._last_event = worker_status, time.time()
        own: dict[str, Any] = {"namespace": "dynclust", "registry": registry}
        self._events = Counter("events", "Events read, good or bad.", **own)
        self._rejected = Counter("events_rejected", "Events rejected.", ["reason"], **own)
        self.ignored = Counter("events_ignored", "Tombstones, deletes and the like.", **own)
        self._late = Counter("events_late", "Events carried into a later round.", **own)
        self.backfilled = Counter("events_backfilled", "Events learned and not scored.", **own)
        self.strays = Counter("strays", "Clients left out of a round as strays.", **own)
        self.lost = Counter("records_lost", "Offsets given up as lost.", **own)
        about = "Time to close one region's round."
        self.round_close = Histogram("round_close_seconds", about, buckets=_SECONDS, **own)
        Gauge("window_seconds", "The length of a round.", **own).set(window_seconds)
        about = "When this worker last published a placement, or else when it started."
        self.last_publish = Gauge("last_publish_timestamp_seconds", about, **own)
        self.last_publish.set_to_current_time()
        for reason in REASONS:
            self._rejected.labels(reason)
        self.fleet = FleetMetrics(worker_status, registry)
        ProcessCollector(registry=registry)
        registry.register(self)

    def count(self, records: int, reasons: Iterable[str], carried: int) -> None:
        """Of a committed transaction. There is a reason for each record that was rejected."""
        self._events.inc(records)
        self._late.inc(carried)
        for reason, count in Tallies(reasons).items():
            self._rejected.labels(reason).inc(count)

    def accepted_at(self, seconds: float) -> None:
        self._last_event = max(self._last_event, seconds)

    def collect(self) -> Iterator[Metric]:
        worker_status = self._worker_status
        for name, (meaning, read) in _GAUGES.items():
            gauge = GaugeMetricFamily(f"dynclust_{name}", meaning, labels=["region"])
            for message, _ in worker_status.owned:
                value = read(message)
                gauge.add_metric([message.region], math.nan if value is None else value)
            yield gauge
        for name, (meaning, count) in _COUNTERS.items():
            counter = CounterMetricFamily(f"dynclust_{name}", meaning, labels=["region"])
            for message, counters in worker_status.owned:
                counter.add_metric([message.region], count(counters))
            yield counter
        lag = GaugeMetricFamily(
            "dynclust_consumer_lag_records", "Records not yet read.", labels=["topic", "partition"]
        )
        for partition, records in worker_status.lag.items():
            lag.add_metric(list(map(str, partition)), records)
        yield lag
        yield GaugeMetricFamily(
            "dynclust_last_event_timestamp_seconds",
            "When this worker last accepted an event, or else when it started.",
            self._last_event,
        )
        about = "Events of --history that this worker has yet to learn."
        yield GaugeMetricFamily(
            "dynclust_history_pending_events", about, worker_status.history_left
        )
        about = "Orders that stand."
        yield GaugeMetricFamily("dynclust_orders", about, len(worker_status.orders.standing))
        yield GaugeMetricFamily(
            "dynclust_ready", "1 when /readyz answers 200.", float(not worker_status.not_ready)
        )
