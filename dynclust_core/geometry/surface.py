"""A space with coordinates, and sites from a list."""

from typing import Any

import numpy as np

from dynclust_core import checks
from dynclust_core.arrays import Floats, Ints
from dynclust_core.geometry.anchors import Anchors
from dynclust_core.geometry.drawing import AnchorChange, Drawing, SiteChange
from dynclust_core.geometry.grouping import group, means
from dynclust_core.geometry.metric import Metric
from dynclust_core.geometry.space import Demand, Place, Space

ANCHORS = 320
_ENTRIES_PER_ROUND = 200_000
_MOST_SITES_TABLED = 1_000


class Surface(Space):
    def __init__(
        self, metric: Metric, k: int, labels: list[str], positions: Floats, fixed: list[Place]
    ) -> None:
        super().__init__(labels, fixed)
        self.name = "geo" if metric.geo else "plane"
        self.anchors = Anchors(metric, max(ANCHORS, min(12 * k, 1_200), 2 * k))
        self._metric = metric
        self._k = k
        self.positions = positions

    @property
    def positions(self) -> Floats:
        return self._positions

    @positions.setter
    def positions(self, positions: Floats) -> None:
        self._positions, self._vectors = positions, self._metric.vectors(positions)

    @property
    def anchor_count(self) -> int:
        return len(self.anchors.vectors)

    def points(self, clients: Any) -> Floats:
        return self._metric.vectors(checks.positions("clients", clients, self._metric.geo))

    def reach(self, points: Floats, places: list[Place]) -> Floats:
        return self._metric.nearest(points, self._locate(places))[1]

    def aggregate(self, points: Floats, weights: Floats, extremes: bool) -> Demand:
        sites = len(self.labels) or ANCHORS
        most = max(min(_ENTRIES_PER_ROUND // sites, 4_096), min(12 * self._k, 1_200), 256)
        if len(points) <= most:
            return Demand(points, weights)
        if extremes:
            # Some of the true points: leaving out the others can only lower a cost.
            labels = group(points, np.ones(len(points)), most)
            outward = np.argsort(-((points - points.mean(axis=0)) ** 2).sum(axis=1))
            kept = outward[np.unique(labels[outward], return_index=True)[1]]
            return Demand(points[kept], weights[kept])
        labels = group(points, weights, most)
        centers, totals = means(points, weights, labels)
        centers = self._metric.vectors(self._metric.positions(centers))
        shifts = self._metric.gaps(points, centers.take(labels, axis=0))
        return Demand(centers, totals, shifts)

    def book(self, demand: Demand, rng: np.random.Generator) -> Floats:
        before = self.anchor_points()
        index, merged_into = self.anchors.book(demand.points, demand.weights)
        anchors = None
        if merged_into is not None:
            anchors = AnchorChange(before, self.anchor_points(), merged_into)
        sites = self._draw_sites_if_due(anchors is not None, rng)
        if anchors or sites:
            self._announce(Drawing(anchors, sites))
        return np.bincount(index, demand.weights, self.anchor_count).astype(np.float64)

    def anchor_points(self) -> Floats:
        return self.anchors.vectors

    def table(self, points: Floats, sites: Ints | None = None) -> Floats:
        table = self._metric.table(points, self._vectors if sites is None else self._vectors[sites])
        if self.fixed:
            np.minimum(table, self.reach(points, self.fixed)[:, None], out=table)
        return table

    def trips(self, origins: list[Place], sites: Ints | None = None) -> Floats:
        targets = self._vectors if sites is None else self._vectors[sites]
        return self._metric.table(self._locate(origins), targets)

    def site_table(self) -> Floats | None:
        if len(self.labels) <= _MOST_SITES_TABLED:
            return self.table(self._vectors)
        if self.anchor_count:
            return None
        return self.table(self._vectors[:: len(self.labels) // _MOST_SITES_TABLED + 1].copy())

    def _draw_sites_if_due(self, new_anchors: bool, rng: np.random.Generator) -> SiteChange | None:
        return None

    def _locate(self, places: list[Place]) -> Floats:
        return self._metric.vectors(np.array([place.position for place in places], np.float64))
