"""Prometheus metrics. A region's are read from the status, so they leave when the region does.

Ten thousand regions have 170,000 series, which the client library takes over a second to spell, all
of it holding the GIL. So those lines are spelled here, and scrapes that come together share them.
"""

import asyncio
import math
import time
from collections import Counter as Tallies
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import datetime
from typing import Any

import msgspec
from msgspec import UnsetType
from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    disable_created_metrics,
    generate_latest,
)
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from streams.inputs.locations import REASONS
from streams.monitoring.fleet_metrics import FleetMetrics
from streams.monitoring.worker_status import Latest, WorkerStatus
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
_STATES = {"resting": ("1 while it gets no placement for a round with no demand.", int)}
_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)
# A scrape's answer is given again for so many times as long as it took, up to so many seconds.
_REST, _LONGEST_REST = 20, 5.0
_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n"})


class Metrics(Collector):
    def __init__(self, worker_status: WorkerStatus, window_seconds: float) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = registry = CollectorRegistry()
        self._worker_status, self._last_event = worker_status, time.time()
        self._scraping, self._scraped, self._fresh_until = asyncio.Lock(), b"", 0.0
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

    async def scrape(self) -> bytes:
        async with self._scraping:
            if (started := time.monotonic()) > self._fresh_until:
                latest = [each for own in self._worker_status.owned for each in own.values()]
                lines = [generate_latest(self.registry)]
                for family in _of_regions(latest):
                    lines.append(family.encode())
                    await asyncio.sleep(0)
                self._scraped, now = b"".join(lines), time.monotonic()
                self._fresh_until = now + min(_REST * (now - started), _LONGEST_REST)
            return self._scraped

    def collect(self) -> Iterator[Metric]:
        worker_status = self._worker_status
        about = "Complete rounds that a slow region, or one that is set aside, has yet to close."
        behind = GaugeMetricFamily("dynclust_rounds_behind", about, labels=["region", "state"])
        for region, state, rounds in worker_status.held:
            behind.add_metric([region, state], rounds)
        yield behind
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


def _of_regions(latest: list[Latest]) -> Iterator[str]:
    labels = [f'{{region="{each.message.region.translate(_ESCAPES)}"}}' for each in latest]
    kinds: list[tuple[str, Mapping[str, tuple[str, Callable[[Any], float | None]]]]]
    kinds = [("gauge", _GAUGES), ("counter", _COUNTERS), ("gauge", _STATES)]
    for column, (kind, families) in enumerate(kinds):
        for short, (meaning, read) in families.items():
            name = f"dynclust_{short}{'_total' * (kind == 'counter')}"
            # JSON spells a number as Prometheus does, and far faster than Python.
            values = msgspec.json.encode([read(each[column]) for each in latest]).decode()
            texts = values[1:-1].replace("null", "NaN").split(",")
            lines = (f"{name}{label} {text}\n" for label, text in zip(labels, texts, strict=False))
            yield f"# HELP {name} {meaning}\n# TYPE {name} {kind}\n{''.join(lines)}"
