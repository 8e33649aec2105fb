"""How far clients were from the centers, and from today's sites, over a whole replay."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dynclust_core import Center, Model
from dynclust_core.geometry.space import place_at
from dynclust_core.numerics.arrays import Floats, p95
from streams.config.settings import RegionParams, Settings
from streams.inputs.geography import Geography, Sites
from streams.regions.result import RoundResult

# Distances are counted in bins half a percent wide, so that memory stays flat.
_EDGES = np.concatenate([[0.0], np.geomspace(1e-9, 1e18, 12_500)])
_STRETCHES = 40
_ROUNDS_AT_ONCE, _SMALL = 32, 200  # Small rounds are binned together.


@dataclass
class Service:
    """What one way of placing gave the clients."""

    cost: float = 0.0
    travelled: float = 0.0
    rounds: int = 0  # That had demand.
    strays: float = 0.0  # Their weight, where they count as missed.
    bins: dict[int, float] = field(default_factory=dict)
    # For each hour of the day, its weight and their distance in all, and its cost.
    hours: Floats = field(default_factory=lambda: np.zeros((24, 3)))
    stretches: list[float] = field(default_factory=list)  # The costs of runs of rounds.
    _stretch: int = 1
    _unbinned: list[tuple[Floats, Floats]] = field(default_factory=list)

    def add(self, distances: Floats, weights: Floats, cost: float, hour: int) -> None:
        self.cost += cost
        self.hours[hour] += weights.sum(), distances @ weights, cost
        if self.rounds == _STRETCHES * self._stretch:
            self.stretches = np.reshape(self.stretches, (-1, 2)).sum(axis=1).tolist()
            self._stretch *= 2
        self.stretches += [0.0] * (self.rounds % self._stretch == 0)
        self.stretches[-1] += cost
        self.rounds += 1
        self._unbinned.append((distances, weights))
        if len(self._unbinned) >= _ROUNDS_AT_ONCE or len(distances) > _SMALL:
            self._bin()

    def miss(self, weight: float, hour: int) -> None:
        self.hours[hour] += weight, 0.0, weight
        self.cost, self.strays = self.cost + weight, self.strays + weight

    def _bin(self) -> None:
        if not self._unbinned:
            return
        distances, weights = map(np.concatenate, zip(*self._unbinned, strict=True))
        self._unbinned = []
        bins, index = np.unique(np.searchsorted(_EDGES[:-1], distances), return_inverse=True)
        for number, weight in zip(bins.tolist(), np.bincount(index, weights).tolist(), strict=True):
            self.bins[number] = self.bins.get(number, 0.0) + weight

    def figures(self) -> dict[str, Any]:
        self._bin()
        edges, weights = _EDGES[list(self.bins)], np.array(list(self.bins.values()))
        totals = {"cost": self.cost, "travelled": self.travelled, "hours": self.hours.tolist()}
        totals |= {"stretches": self.stretches}
        if not (weight := float(weights.sum())):
            return totals | {"mean": 0.0, "p95": 0.0, "weight": 0.0}
        return totals | {
            "mean": float(self.hours[:, 1].sum()) / weight,
            "p95": p95(edges, weights),
            "weight": weight + self.strays,
        }


@dataclass
class Outcome:
    ours: Service
    baseline: Service | None
    baseline_centers: list[Center]
    is_unlisted: bool  # There is a baseline, with no site for this region.
    unscored: int = 0  # Clients who came before any placement.
    overflow: float = 0.0  # The weight beyond all capacity, and the rounds that had any.
    overflowing: int = 0
    has_weight: bool = False
    timezone: str = "UTC"
    placed: dict[RegionParams, int] = field(default_factory=dict)  # Centers, in each shift.


class Evaluation:
    """Over the scored rounds, so that all are compared on the same clients."""

    def __init__(self, settings: Settings, geography: Geography, baseline: Sites | None) -> None:
        self.regions: dict[str, Outcome] = {}
        self._settings, self._geography, self._baseline = settings, geography, baseline
        self._judges: dict[tuple[str, RegionParams, bool], Model] = {}
        self._shared: dict[tuple[object, ...], Model] = {}

    def baseline_of(self, region: str) -> list[Center]:
        """A center for each of its vehicles."""
        if (sites := self._baseline) is None:
            return []
        mine = [site for site in sites.of(region) for _ in range(sites.slots_at(site))]
        listed = self._geography.of(region).sites
        if sites.positions is None and listed is not None:  # It names sites of a table.
            numbers = {name: number for number, name in enumerate(listed.ids)}
            sites, mine = listed, [numbers[sites.ids[site]] for site in mine]
        places = (place_at(sites.ids, sites.positions, site) for site in mine)
        return [Center(number, *place) for number, place in enumerate(places)]

    def add(self, result: RoundResult) -> Floats:
        """Returns the distance of each of its positions, which is 0 where no centers stood."""
        if result.before is None:  # A new region, or one that was forgotten and starts again.
            places = self.baseline_of(result.region)
            today, is_unlisted = Service() if places else None, bool(self._baseline) and not places
            self.regions[result.region] = Outcome(Service(), today, places, is_unlisted)
        outcome, positions, weights = self.regions[result.region], result.positions, result.weights
        outcome.ours.travelled, outcome.timezone = result.counters.travelled, result.timezone
        outcome.placed[result.next_params] = len(result.after.centers)
        outcome.has_weight |= bool(weights.any())
        if result.score.cost is None:
            outcome.unscored += result.clients
            return np.zeros(len(weights))
        hour = int(result.wall_clock // 3_600 % 24)
        for service in filter(None, (outcome.ours, outcome.baseline)):
            service.miss(result.missed, hour)
        if not len(weights):
            return np.zeros(0)
        distances = self.judge(result.region, result.params).distances(result.stood, positions)
        outcome.ours.add(distances, weights, result.score.cost - result.missed, hour)
        outcome.overflow += result.score.overflow
        outcome.overflowing += bool(result.score.overflow)
        if outcome.baseline:
            centers, judge = (
                outcome.baseline_centers,
                self.judge(result.region, result.params, True),
            )
            cost = judge.evaluate(centers, positions, weights)
            outcome.baseline.add(judge.distances(centers, positions), weights, cost, hour)
        return distances

    def judge(self, region: str, params: RegionParams, of_baseline: bool = False) -> Model:
        """A model that only evaluates, as the region's own may be in another process."""
        if (region, params, of_baseline) not in self._judges:
            geography = self._geography.of(region)
            by_roads, by_site = geography.roads is not None, isinstance(params.capacity, str)
            sites = self._baseline if of_baseline and not by_roads else geography.sites
            mine = () if sites is None else range(len(sites.ids)) if by_roads else sites.of(region)
            key = params, id(sites), tuple(mine) if by_site else ()
            if key not in self._shared:
                self._shared[key] = _judge(params, geography, sites, list(mine))
            self._judges[region, params, of_baseline] = self._shared[key]
        return self._judges[region, params, of_baseline]


def _judge(params: RegionParams, where: Geography, sites: Sites | None, mine: list[int]) -> Model:
    given: dict[str, Any] = {"capacity": params.capacity, "busy": params.busy or 0.0}
    if sites and (where.roads or isinstance(params.capacity, str)):
        given["site_ids"] = [sites.ids[site] for site in mine]
        if where.roads:
            given["distances"] = where.roads.distances
        elif sites.positions is not None:
            given["sites"] = sites.positions[mine]
        if isinstance(params.capacity, str) and sites.capacities:
            given["capacity"] = [sites.capacities[site] for site in mine]
    return Model(1, params.p, metric="geo" if where.geo else "plane", within=params.within, **given)
