"""A space with coordinates, and sites from a list."""

from typing import Any

import numpy as np

from dynclust_core import checks
from dynclust_core.geometry.changes import NodeChange, SiteChange, SpaceChange
from dynclust_core.geometry.demand_nodes import DemandNodes
from dynclust_core.geometry.grouping import compact_groups, group, means
from dynclust_core.geometry.metric import Metric
from dynclust_core.geometry.space import Demand, Members, Needs, Offer, Place, Space
from dynclust_core.numerics.arrays import Floats, Ints

NODES = 320
_ENTRIES_PER_ROUND = 200_000
_MOST_SITES_TABLED = 1_000
# For objectives that ask for more nodes: these bound a table's memory, and a round's time.
_MOST_ENTRIES, _MOST_NODES_AS_SITES, _MOST_NODES = 30_000_000, 1_500, 6_000


class Surface(Space):
    def __init__(self, metric: Metric, k: int, offer: Offer, needs: Needs) -> None:
        super().__init__(offer)
        assert offer.positions is not None
        most = _MOST_ENTRIES // len(offer.labels) if offer.labels else _MOST_NODES_AS_SITES
        asked = needs.nodes_per_center * k
        # Many sites can only be told apart on as many nodes.
        self._asked = min(max(asked, min(len(offer.labels), 3 * asked)), most, _MOST_NODES)
        self.name = "geo" if metric.geo else "plane"
        self.nodes = DemandNodes(metric, max(NODES, min(12 * k, 1_200), 2 * k, self._asked))
        self._metric = metric
        self._k = k
        self.positions = offer.positions
        self._located: list[tuple[list[Place], Floats]] = []
        self._districts: tuple[Floats, int, Ints] | None = None

    @property
    def positions(self) -> Floats:
        return self._positions

    @positions.setter
    def positions(self, positions: Floats) -> None:
        self._positions, self._vectors = positions, self._metric.vectors(positions)

    @property
    def node_count(self) -> int:
        return len(self.nodes.vectors)

    @property
    def blur(self) -> float:
        return self.nodes.usual_gap

    def points(self, clients: Any) -> Floats:
        return self._metric.vectors(checks.positions("clients", clients, self._metric.geo))

    def clients_at(self, points: Floats) -> Floats:
        return self._metric.positions(points)

    def embed(self, positions: Floats) -> Floats:
        return self._metric.vectors(positions)

    def moved(self, vectors: Floats, shifts: Floats) -> Floats:
        return self._metric.vectors(self._metric.positions(vectors + shifts))

    def reach(self, points: Floats, places: list[Place]) -> Floats:
        return self._metric.nearest(points, self._locate(places))[1]

    def spans(self, points: Floats, places: list[Place]) -> Floats:
        return self._metric.table(points, self._locate(places))

    def aggregate(self, points: Floats, weights: Floats, extremes: bool) -> Demand:
        sites = len(self.labels) or NODES
        most = max(min(_ENTRIES_PER_ROUND // sites, 4_096), min(12 * self._k, 1_200), 256)
        if len(points) <= (most := max(most, self._asked)):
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
        return Demand(centers, totals, Members(points, weights, labels))

    def gains_of_members(
        self, groups: Demand, table: Floats | None, prices: Floats, radii: Floats
    ) -> tuple[float, Floats]:
        assert groups.members is not None and table is not None
        points, weights, labels = groups.members
        spans = np.zeros(len(radii))
        np.maximum.at(spans, labels, self._metric.gaps(points, groups.points.take(labels, axis=0)))
        # No other site is within the radius of any of a group's members.
        near = table <= ((radii + spans) * (1 + 1e-9))[:, None]
        prices, radii = prices[labels] * weights, radii[labels]
        if self.fixed:
            radii = np.minimum(radii, self.reach(points, self.fixed))
        gains = self._metric.inside(points, labels, near, self._vectors, prices, radii)
        return float((prices * radii).sum()), gains

    def book(self, demand: Demand, presence: Floats, rng: np.random.Generator) -> Floats:
        before = self.node_points()
        index, merged_into = self.nodes.book(demand.points, demand.weights, presence)
        nodes = None
        if merged_into is not None:
            nodes = NodeChange(before, self.node_points(), merged_into)
        sites = self._draw_sites_if_due(nodes is not None, rng)
        if nodes or sites:
            self._announce(SpaceChange(nodes, sites))
        return np.asarray(np.bincount(index, demand.weights, self.node_count), np.float64)

    def nodes_of(self, points: Floats) -> Ints:
        return self._metric.nearest(points, self.node_points())[0]

    def change_since(self, nodes: Floats, sites: Floats | None) -> SpaceChange:
        """For a part that has not been listening. `sites` are the positions of learned ones."""
        moved = NodeChange(nodes, self.node_points(), self.nodes_of(nodes))
        if sites is None:
            return SpaceChange(moved, None)
        was, nearest = self._metric.vectors(sites), self._metric.nearest
        return SpaceChange(
            moved, SiteChange(nearest(self._vectors, was)[0], nearest(was, self._vectors)[0])
        )

    def node_points(self) -> Floats:
        return self.nodes.vectors

    def districts(self, count: int) -> Ints:
        nodes, known = self.nodes.vectors, self._districts
        if known is None or known[0] is not nodes or known[1] != count:
            self._districts = known = nodes, count, compact_groups(nodes, count)
        return known[2]

    def _distances(self, points: Floats, sites: Ints | None) -> Floats:
        return self._metric.table(points, self._vectors if sites is None else self._vectors[sites])

    def trips(self, origins: list[Place], sites: Ints | None = None) -> Floats:
        targets = self._vectors if sites is None else self._vectors[sites]
        return self._metric.table(self._locate(origins), targets)

    def trips_from(self, origins: Ints, sites: Ints | None = None) -> Floats:
        targets = self._vectors if sites is None else self._vectors[sites]
        return self._metric.table(self._vectors[origins], targets)

    def site_points(self) -> Floats | None:
        if len(self.labels) <= _MOST_SITES_TABLED:
            return self._vectors
        if self.node_count:
            return None
        return self._vectors[:: len(self.labels) // _MOST_SITES_TABLED + 1].copy()

    def _draw_sites_if_due(self, new_nodes: bool, rng: np.random.Generator) -> SiteChange | None:
        return None

    def _locate(self, places: list[Place]) -> Floats:
        """Round after round asks for the centers and the best fixed placement."""
        for known, vectors in self._located:
            if known == places:
                return vectors
        vectors = self._metric.vectors(np.array([place.position for place in places], np.float64))
        self._located = [(list(places), vectors), *self._located[:1]]
        return vectors
