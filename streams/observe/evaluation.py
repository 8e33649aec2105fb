"""How far clients were from the centers, and from today's sites, over a whole replay."""

from dataclasses import dataclass, field

import numpy as np

from dynclust_core.arrays import Floats
from dynclust_core.geometry.metric import Metric
from dynclust_core.geometry.network import Network
from dynclust_core.geometry.space import Place, place_at
from dynclust_core.objectives import norm_of
from streams.errors import UsageError, quoted
from streams.events.geography import Geography, Sites
from streams.rounds.region import Step

# Distances are counted in bins half a percent wide, so that memory stays flat.
_EDGES = np.concatenate([[0.0], np.geomspace(1e-9, 1e18, 12_500)])


@dataclass
class Service:
    """What one way of placing gave the clients."""

    cost: float = 0.0
    distance: float = 0.0
    bins: dict[int, float] = field(default_factory=dict)

    def add(self, distances: Floats, weights: Floats, p: float) -> None:
        self.cost += norm_of(p).of(distances, weights)
        self.distance += norm_of(1).of(distances, weights)
        bins, index = np.unique(np.searchsorted(_EDGES[:-1], distances), return_inverse=True)
        for number, weight in zip(bins.tolist(), np.bincount(index, weights).tolist(), strict=True):
            self.bins[number] = self.bins.get(number, 0.0) + weight

    def figures(self) -> dict[str, float]:
        numbers = sorted(self.bins)
        below = np.cumsum([self.bins[number] for number in numbers])
        if not numbers:
            return {"cost": 0.0, "mean": 0.0, "p95": 0.0}
        p95 = float(_EDGES[numbers[np.searchsorted(below, 0.95 * below[-1])]])
        return {"cost": self.cost, "mean": self.distance / float(below[-1]), "p95": p95}


@dataclass
class Outcome:
    ours: Service
    baseline: Service | None
    baseline_places: list[Place]


class Evaluation:
    """Over the scored rounds, so that all are compared on the same clients."""

    def __init__(self, p: float, geography: Geography, baseline: Sites | None) -> None:
        self.regions: dict[str, Outcome] = {}
        self._p, self._metric, self._baseline = p, Metric(geography.geo), baseline
        self._network = None
        if geography.roads is not None and geography.sites is not None:
            ids = geography.sites.ids
            self._network = Network(geography.roads.distances, ids, ids, None, [])
            for site in sorted(set(baseline.ids if baseline else ()) - set(ids)):
                raise UsageError(
                    f"The baseline's site {quoted(site)} is not among the sites of --distances."
                )

    def add(self, step: Step) -> None:
        if step.before is None:  # A new region, or one that was forgotten and starts again.
            sites = self._baseline
            places = (
                [place_at(sites.ids, sites.positions, i) for i in sites.of(step.region)]
                if sites
                else []
            )
            self.regions[step.region] = Outcome(Service(), Service() if places else None, places)
        outcome = self.regions[step.region]
        if step.before and step.before.centers and len(step.weights):
            ours = [Place(center.site, center.position) for center in step.before.centers]
            outcome.ours.add(self._distances(step, ours), step.weights, self._p)
            if outcome.baseline:
                outcome.baseline.add(
                    self._distances(step, outcome.baseline_places), step.weights, self._p
                )

    def _distances(self, step: Step, places: list[Place]) -> Floats:
        if self._network is not None:
            return self._network.reach(step.positions[:, 0].astype(np.int64), places)
        centers = self._metric.vectors(np.array([place.position for place in places]))
        return self._metric.nearest(self._metric.vectors(step.positions), centers)[1]
