"""The points of demand and the sites that a search works on, and what a drive between them costs.

They are cut down to what a fleet of that size can tell apart. The tables depend on the forecast's
positions alone, which seldom change, so they outlast many forecasts.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dynclust_core.geometry.grouping import group, means
from dynclust_core.geometry.space import Place
from dynclust_core.moves.response import SiteOrder
from dynclust_core.moves.travel import LONGEST, Straight, Travel
from dynclust_core.numerics.arrays import Flags, Floats, Ints, chunks

# The least, for each vehicle, and the most. More cost time, and gained about 1%.
_POINTS, _SITES = (400, 4, 1_500), (200, 2, 600)
_MOST_LISTED, _MOST_ZONES = 1_000, 2_000
_EDGE = 0.1  # Of the limit. Vehicles are seldom exactly at their sites, so reach ends softly.
_LATER = 0.03  # A second of any wait, beside a miss that counts as the limit. The late still wait.
_PROMPT_SECONDS = 50.0  # Waits much shorter than this are all alike to a client.
_LEAST_SECONDS = 30.0  # Of a usual drive, where all the demand is in one spot.
_FARTHEST_SECONDS = 7_200.0  # A vehicle beyond this, and the region's size, is not of the region.
_NO_WAY_FACTOR = 2.0  # A request that finds no vehicle waits so many times the longest drive.


class Listed(NamedTuple):
    """The sites that the caller has listed."""

    places: Sequence[Place]
    slots: Ints
    is_fixed: Flags


class Problem:
    def __init__(
        self,
        travel: Travel,
        listed: Listed | None,
        limit: float | None,
        positions: Floats,
        size: int,
    ) -> None:
        """`limit` is in seconds, and `size` is about that of the fleet."""
        self._travel, self._limit, self.positions, self.size = travel, limit, positions, size
        spots = self.clients = travel.at_clients(positions)
        self._groups = np.arange(len(spots))
        if isinstance(travel, Straight):
            self._groups = _grouped(spots, _POINTS, size)
            self.clients = means(spots, np.ones(len(spots)), self._groups)[0]
        if listed is None:
            # On demand itself, where a mean could lie in the water.
            rows = np.unique(_grouped(spots, _SITES, size), return_index=True)[1]
            self.places: Sequence[Place] = list(map(unlisted, positions[rows].tolist()))
            self.numbers = np.zeros(0, np.int64)
        else:
            self.numbers = self._shortlist(listed)  # In the list.
            self.places = [listed.places[site] for site in self.numbers.tolist()]
        self.is_shortlist = bool(listed and len(self.places) < np.count_nonzero(listed.slots))
        self.sites = travel.at_sites(self.places)
        seconds = travel.to_clients(self.sites, self.clients)
        longest = _NO_WAY_FACTOR * seconds.max(initial=1e-9, where=seconds < LONGEST)
        # The drive that vehicles would usually have, were they spread over the demand.
        spread = np.minimum(seconds, longest).mean(axis=1).min() * 2 / np.sqrt(size)
        self.usual = limit or float(max(spread, longest * 1e-3, _LEAST_SECONDS * travel.is_real))
        self.farthest = min(max(longest, 2 * self.usual, _FARTHEST_SECONDS), LONGEST - 1)
        self.worst = float(self.costs(np.array(min(max(longest, 2 * self.usual), self.farthest))))
        self.order = SiteOrder.of(self.costs(seconds).T)

    def weights(self, of_positions: Floats) -> Floats:
        """The points' shares."""
        return np.bincount(self._groups, of_positions / of_positions.sum()).astype(np.float64)

    def costs(self, seconds: Floats) -> Floats:
        """Of such waits, in seconds too."""
        seconds = np.where(seconds <= self.farthest, seconds, np.inf)
        if self._limit is None:
            waits: Floats = np.sqrt(seconds**2 + min(_PROMPT_SECONDS, 4 * self.usual) ** 2)
            return waits
        is_late = (1 + np.tanh((seconds / self._limit - 1) / (2 * _EDGE))) / 2
        costs: Floats = self._limit * is_late + _LATER * seconds
        return costs

    def costs_from(self, spots: Floats) -> Floats:
        """A row for each point, and a column for each spot."""
        return self.costs(self._travel.to_clients(spots, self.clients)).T

    def _shortlist(self, listed: Listed) -> Ints:
        """Of a long list, the fixed sites and those nearest to the demand."""
        usable = np.flatnonzero(listed.slots)
        if len(usable) <= _MOST_LISTED:
            return usable
        count, nearest = min(1 + 2 * self.size // len(self.clients), _MOST_LISTED), []
        for rows in chunks(len(self.clients), len(listed.places)):
            seconds = self._travel.to_listed(self.clients[rows], listed.places)[:, usable]
            nearest.append(seconds.argpartition(count, axis=1)[:, :count].ravel())
        return np.union1d(usable[np.concatenate(nearest)], np.flatnonzero(listed.is_fixed))


def sampled(zones: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Of very many zones, some that are evenly spaced by weight."""
    if len(zones) <= _MOST_ZONES:
        return zones, weights
    marks = (np.arange(_MOST_ZONES) + 0.5) / _MOST_ZONES * weights.sum()
    rows, counts = np.unique(weights.cumsum().searchsorted(marks), return_counts=True)
    return zones[rows], counts.astype(np.float64)


def unlisted(position: Sequence[float]) -> Place:
    """A site that is not listed goes by its coordinates.

    >>> unlisted([59.91, 10.75])
    Place(label='59.91,10.75', position=(59.91, 10.75))
    """
    first, second = position
    return Place(f"{first!r},{second!r}", (first, second))


def _grouped(spots: Floats, counts: tuple[int, int, int], size: int) -> Ints:
    least, each, most = counts
    if len(spots) <= (count := min(max(each * size, least), most)):
        return np.arange(len(spots))
    return group(spots, np.ones(len(spots)), count)
