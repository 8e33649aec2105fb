"""Driving times. A *spot* is a row of numbers, and a vehicle under way is between two of them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from dynclust_core.geometry.metric import Metric
from dynclust_core.geometry.space import Place
from dynclust_core.numerics.arrays import Floats

NO_WAY = 1e9  # Seconds.
LONGEST = NO_WAY / 1e3  # Of drives. A vehicle between two spots has a part of the no way of one.


class Travel(ABC):
    is_real = False  # Whether its seconds are surely that, and not some other unit.

    def __init__(self, speed: float) -> None:
        self.speed = speed  # In the unit of distance, a second.

    @abstractmethod
    def at_sites(self, places: Sequence[Place]) -> Floats:
        """Their spots."""

    @abstractmethod
    def at_clients(self, positions: Floats) -> Floats:
        """The spots of those positions. With a table, a position is a zone's number and then 0."""

    @abstractmethod
    def position(self, spot: Floats) -> tuple[float, float]:
        """The inverse of `at_clients`, as near as it can be told."""

    @abstractmethod
    def to_clients(self, spots: Floats, clients: Floats) -> Floats:
        """From each spot to each of the clients' spots."""

    @abstractmethod
    def to_sites(self, spots: Floats, sites: Floats) -> Floats: ...

    @abstractmethod
    def to_goals(self, spots: Floats, goals: Floats) -> Floats:
        """From each spot to its own site, less the `approach`."""

    def to_listed(self, spots: Floats, places: Sequence[Place]) -> Floats:
        """From each spot to every listed site, however many."""
        return self.to_sites(spots, self.at_sites(places))

    def approach(self, sites: Floats) -> Floats:
        """What `to_sites` gives for a vehicle that is on the site, and only knows its position."""
        return np.zeros(len(sites))


class Straight(Travel):
    def __init__(self, speed: float, geo: bool) -> None:
        super().__init__(speed)
        self._metric, self.is_real = Metric(geo), geo

    def at_sites(self, places: Sequence[Place]) -> Floats:
        return self.at_clients(np.array([p.position for p in places], np.float64).reshape(-1, 2))

    def at_clients(self, positions: Floats) -> Floats:
        return self._metric.vectors(positions)

    def position(self, spot: Floats) -> tuple[float, float]:
        first, second = self._metric.positions(spot[None])[0].tolist()
        return first, second

    def to_clients(self, spots: Floats, clients: Floats) -> Floats:
        return self._metric.table(spots, clients) / self.speed

    def to_sites(self, spots: Floats, sites: Floats) -> Floats:
        return self.to_clients(spots, sites)

    def to_goals(self, spots: Floats, goals: Floats) -> Floats:
        return self._metric.gaps(spots, goals) / self.speed


class ByTable(Travel):
    """The table runs only from sites to zones, so every other trip is by way of a site or a zone.

    A spot holds the seconds from there to each site, and then the site that it is on, or -1.
    """

    def __init__(self, speed: float, distances: Floats, ids: Sequence[str]) -> None:
        super().__init__(speed)
        self._distances, self._column = distances, {name: i for i, name in enumerate(ids)}
        self._zones = distances.argmin(axis=0)  # In which the sites lie.
        self._approach = np.minimum(distances.min(axis=0) / speed, NO_WAY)

    def at_sites(self, places: Sequence[Place]) -> Floats:
        sites = np.array([self._column[place.label] for place in places], np.int64)
        spots = self.at_clients(self._zones[sites, None].astype(np.float64))
        np.minimum(spots + self._approach[sites, None], NO_WAY, out=spots)
        spots[np.arange(len(sites)), sites], spots[:, -1] = 0.0, sites
        return spots

    def at_clients(self, positions: Floats) -> Floats:
        seconds = np.minimum(self._distances[positions[:, 0].astype(np.int64)] / self.speed, NO_WAY)
        return np.column_stack([seconds, np.full(len(seconds), -1.0)])

    def position(self, spot: Floats) -> tuple[float, float]:
        """The zone whose times to the sites are most like its own."""
        near = np.argsort(spot[:-1], kind="stable")[:8]
        if spot[near[0]] == 0:
            return float(self._zones[near[0]]), 0.0
        seconds = np.minimum(self._distances[:, near] / self.speed, NO_WAY)
        return float(np.abs(seconds - spot[near]).sum(axis=1).argmin()), 0.0

    def to_clients(self, spots: Floats, clients: Floats) -> Floats:
        nearest, onward = spots[:, :-1].argmin(axis=1), clients[:, :-1]
        seconds: Floats = onward.T[nearest]
        for row in np.flatnonzero(spots[np.arange(len(spots)), nearest]):
            seconds[row] = (spots[row, :-1] + onward).min(axis=1)
        return seconds

    def to_sites(self, spots: Floats, sites: Floats) -> Floats:
        seconds: Floats = spots[:, sites[:, -1].astype(np.int64)]
        return seconds

    def approach(self, sites: Floats) -> Floats:
        seconds: Floats = self._approach[sites[:, -1].astype(np.int64)]
        return seconds

    def to_goals(self, spots: Floats, goals: Floats) -> Floats:
        sites = goals[:, :-1].argmin(axis=1)
        seconds: Floats = spots[np.arange(len(spots)), sites] - self._approach[sites]
        return np.maximum(seconds, 0.0)

    def to_listed(self, spots: Floats, places: Sequence[Place]) -> Floats:
        return spots[:, :-1]
