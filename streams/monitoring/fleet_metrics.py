"""Prometheus metrics of vehicles and moves."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Histogram
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from streams.monitoring.worker_status import WorkerStatus
from streams.moves.tracked import Progress

_SECONDS = (0.1, 0.25, 0.5, 0.75, 1, 1.5, 2, 3, 5, 10, 30, 120)
_REASONS = ("malformed", "state", "position", "time", "zone", "future", "outside", "limit")


class FleetMetrics(Collector):
    def __init__(self, worker_status: WorkerStatus, registry: CollectorRegistry) -> None:
        self._worker_status = worker_status
        own: dict[str, Any] = {"namespace": "dynclust", "registry": registry}
        self._states = Counter("vehicle_states", "Vehicles' states that were passed on.", **own)
        about = "Vehicles' states that were rejected."
        self._rejected = Counter("vehicle_states_rejected", about, ["reason"], **own)
        self._sent = Counter("moves_sent", "Moves sent to vehicles.", **own)
        self._followed = Counter("moves_followed", "Moves whose vehicle has arrived.", **own)
        self._ignored = Counter("moves_ignored", "Moves whose vehicle came no nearer.", **own)
        about = "From a change of state on Kafka to the moves that it led to."
        self._delay = Histogram("move_delay_seconds", about, buckets=_SECONDS, **own)
        for reason in _REASONS:
            self._rejected.labels(reason)
        registry.register(self)

    def count(self, states: int, reasons: Iterable[str]) -> None:
        self._states.inc(states)
        for reason in reasons:
            self._rejected.labels(reason).inc()

    def moved(self, sent: int, turns: Mapping[Progress, int], delays: Iterable[float]) -> None:
        self._sent.inc(sent)
        self._followed.inc(turns[Progress.ARRIVED])
        self._ignored.inc(turns[Progress.IGNORED])
        for seconds in delays:
            self._delay.observe(max(seconds, 0.0))

    def collect(self) -> Iterator[Metric]:
        about = "Vehicles that are free, busy, or off or silent."
        vehicles = GaugeMetricFamily("dynclust_vehicles", about, labels=["region", "state"])
        about = "The share of the expected demand that a free vehicle reaches in time."
        coverage = GaugeMetricFamily("dynclust_coverage_ratio", about, labels=["region"])
        for figures in self._worker_status.owned_fleets:
            for state in ("free", "busy", "off"):
                vehicles.add_metric([figures.region, state], getattr(figures, state))
            coverage.add_metric([figures.region], figures.coverage or 0.0)
        yield from (vehicles, coverage)
