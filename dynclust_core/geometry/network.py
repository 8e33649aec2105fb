"""A space given as a table of distances from zones to sites: roads, or travel times."""

import zlib
from typing import Any

import numpy as np

from dynclust_core import checks
from dynclust_core.geometry.space import Demand, Offer, Place, Space
from dynclust_core.numerics.arrays import Floats, Ints

# A client whom no center can reach costs this many times the table's longest distance.
_UNREACHABLE_FACTOR = 1_000.0


class Network(Space):
    """The zones are their own nodes, so nothing is aggregated or drawn."""

    def __init__(self, distances: Floats, offer: Offer) -> None:
        super().__init__(offer)
        self.name, self.positions = f"{len(distances)} zones", offer.positions
        self._table = distances  # Shared between models, so never copied or changed.
        self._column = {label: i for i, label in enumerate(offer.ids)}
        self._sites = np.array([self._column[label] for label in offer.labels], np.int64)
        longest = float(distances.max(initial=0.0, where=np.isfinite(distances)))
        self.no_way = _UNREACHABLE_FACTOR * (longest or 1.0)

    @property
    def node_count(self) -> int:
        return len(self._table)

    def points(self, clients: Any) -> Ints:
        return checks.indices("clients", clients, len(self._table))

    def embed(self, positions: Floats) -> Floats:
        return np.column_stack([positions, np.zeros(len(positions))])

    def clients_at(self, points: Ints) -> Ints:
        return points.copy()

    def moved(self, vectors: Floats, shifts: Floats) -> Ints:
        """Zones have no directions, so a client is expected in its last."""
        return vectors[:, 0].astype(np.int64)

    def reach(self, points: Ints, places: list[Place]) -> Floats:
        columns = [self._column[place.label] for place in places if place.label in self._column]
        nearest: Floats = self._table[:, columns].min(axis=1, initial=self.no_way)
        return nearest[points]

    def spans(self, points: Ints, places: list[Place]) -> Floats:
        columns = np.array([self._column.get(place.label, -1) for place in places], np.int64)
        spans = np.minimum(self._table[np.ix_(points, columns)], self.no_way)
        spans[:, columns < 0] = self.no_way
        return spans

    def aggregate(self, points: Ints, weights: Floats, extremes: bool) -> Demand:
        zones, index = np.unique(points, return_inverse=True)
        return Demand(zones, np.bincount(index, weights).astype(np.float64))

    def book(self, demand: Demand, presence: Floats, rng: np.random.Generator) -> Floats:
        return self.on_nodes(demand)

    def nodes_of(self, points: Ints) -> Ints:
        return points

    def node_points(self) -> Ints:
        return np.arange(len(self._table))

    def districts(self, count: int) -> Ints:
        seats = self._table[:, :: -(-self._table.shape[1] // count)]
        nearest: Ints = seats.argmin(axis=1)
        return nearest

    def _distances(self, points: Ints, sites: Ints | None) -> Floats:
        columns = self._sites if sites is None else self._sites[sites]
        table = self._table.take(points, axis=0).take(columns, axis=1)
        return np.minimum(table, self.no_way, out=table)

    def digest(self) -> str:
        return f"{super().digest()}/{zlib.crc32(self._table.data)}"

    def trips(self, origins: list[Place], sites: Ints | None = None) -> Floats:
        """The table has no site-to-site entries: a trip starts at the zone nearest its origin."""
        chosen = np.arange(len(self._sites)) if sites is None else sites
        columns = self._sites[chosen]
        trips = np.full((len(origins), len(columns)), self.no_way)
        for row, origin in zip(trips, origins, strict=True):
            if (start := self._column.get(origin.label)) is not None:
                zone = self._table[np.argmin(self._table[:, start])]
                np.minimum(zone[start] + zone[columns], self.no_way, out=row)
                row[columns == start] = 0.0
        return trips
