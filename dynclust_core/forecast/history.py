"""Views of past demand on the nodes, in memory that does not grow with the rounds.

Some views fade, each at its own pace. The others follow the local clock: demand is kept for each
hour of the week, and a view weighs those hours by how like the hour in question they are.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from dynclust_core.numerics.arrays import Floats, Ints, kernel

_HOUR = 3_600.0
_WEEK_HOURS = 168
_MONDAY_HOURS = 72  # Unix time starts on a Thursday.
_KEPT_PER_WEEK, _MOST_WEEKS_FADED = 0.9, 8
_TICKS = 6  # In an hour: how finely the clock is told.
_LEVELS = 255

# The views of all rounds, the last week, day and few dozen rounds, and about this time of day.
EVERYTHING, WEEK, DAY, LASTING, TIME_OF_DAY = 0, 1, 2, 3, 7


class History:
    """The hours are most of a model's memory, so a node's demand in one is kept in a byte.

    That has the square root, in a unit of the hour's own. So rounding, like the noise in a count,
    grows as the root, and is far the smaller. The latest hour is added up exactly, in `current`,
    and is rounded when the next begins.
    """

    VIEWS = 13

    def __init__(self, nodes: int, round_seconds: float) -> None:
        day = 24 * _HOUR / round_seconds
        half_lives = np.array([np.inf, 7 * day, day, 24, 3, 0.7])
        self._kept = 0.5 ** (1 / half_lives)
        self.faded = np.zeros((len(half_lives), nodes))
        self.faded_rounds = np.zeros(len(half_lives))
        self.hour_roots = np.zeros((_WEEK_HOURS, nodes), np.uint8)
        self.hour_units = np.zeros(_WEEK_HOURS)
        self.hour_rounds = np.zeros(_WEEK_HOURS)
        self.hour_weeks = np.zeros(_WEEK_HOURS, np.int64)
        self.current, self.current_hour = np.zeros(nodes), 0
        self.latest = 0.0  # The middle of the last round.
        self._round_seconds, self._later = round_seconds, np.zeros((0, nodes))

    def set_hours(self, hours: Floats) -> None:
        """All the demand of each hour of the week."""
        self.hour_roots, self.hour_units = _in_levels(hours)
        self.current = self.current if len(self.current) else np.zeros(hours.shape[1])

    def add(self, demand: Floats, at: float) -> None:
        """Remember a round, which may be empty. `at` is its middle, in local seconds."""
        self.faded, self.faded_rounds = _faded(self.faded, self.faded_rounds, self._kept, demand)
        self.latest = at
        self._by_hour(demand, at, 1)

    def backfill(self, demand: Floats, at: float) -> None:
        """More demand in a round that it has had."""
        self.faded = self.faded + demand * self._kept[:, None] ** self.age(at)
        self._by_hour(demand, at, 0)

    def age(self, at: float) -> float:
        """In rounds."""
        return max(self.latest - at, 0.0) / self._round_seconds

    @contextmanager
    def earlier(self) -> Iterator[None]:
        """Rounds that are added meanwhile come before the latest. The fading views start anew."""
        self._later, rounds, latest = self.faded, self.faded_rounds, self.latest
        self.faded, self.faded_rounds = np.zeros_like(self.faded), np.zeros_like(rounds)
        try:
            yield
        finally:
            ended, self.latest = self.latest, latest
            kept = self._kept ** min(self.age(ended), rounds[EVERYTHING])
            self.faded = self._later + self.faded * kept[:, None]
            self.faded_rounds, self._later = rounds + self.faded_rounds * kept, self._later[:0]

    def _by_hour(self, demand: Floats, at: float, rounds: int) -> None:
        week, hour = divmod(int(at // _HOUR) + _MONDAY_HOURS, _WEEK_HOURS)
        weeks_ago = int(self.hour_weeks[hour]) - week
        if hour != (last := self.current_hour) or weeks_ago < 0:
            whole = self.hour_roots[last] ** 2.0 * self.hour_units[last] + self.current
            self.hour_roots[last], self.hour_units[last] = _in_levels(whole)
            self.current, self.current_hour = np.zeros(len(demand)), hour
        if weeks_ago < 0:
            self.hour_units[hour] *= _KEPT_PER_WEEK
            self.hour_rounds[hour] *= _KEPT_PER_WEEK
            self.hour_weeks[hour] = week
        kept = _KEPT_PER_WEEK ** min(max(weeks_ago, 0), _MOST_WEEKS_FADED)
        self.current += demand if kept == 1 else kept * demand
        self.hour_rounds[hour] += kept * rounds

    @property
    def has_demand(self) -> bool:
        return bool(np.count_nonzero(self.faded[EVERYTHING]))

    def mean(self, view: int) -> Floats:
        """Demand per round in a fading view. Before there is any, the same everywhere."""
        demand: Floats = self.faded[view] / max(self.faded_rounds[view], 1.0)
        return demand if np.count_nonzero(demand) else np.full(len(demand), 1 / len(demand))

    def views(self, at: float) -> Floats:
        """Demand per round in every view. One that has seen no round gives that of all rounds."""
        hours = self.hour_roots, self.hour_units, self.hour_rounds
        current = self.current, self.current_hour
        usual = self.mean(EVERYTHING)
        return _views(self.faded, self.faded_rounds, _likeness_at(at), *hours, *current, usual)

    def volumes(self, at: float) -> Floats:
        """Each view's sum over the nodes, or NaN where it has seen no round."""
        hours = self.hour_roots, self.hour_units, self.hour_rounds
        current = self.current, self.current_hour
        return _volumes(self.faded, self.faded_rounds, _likeness_at(at), *hours, *current)

    def inherit(self, merged_into: Ints, nodes: int) -> None:
        self.faded = pooled(self.faded, merged_into, nodes)
        self._later = pooled(self._later, merged_into, nodes)
        self.current = pooled(self.current[None], merged_into, nodes)[0]
        seen, levels = np.flatnonzero(self.hour_units), self.hour_roots
        hours = pooled(levels[seen] ** 2.0 * self.hour_units[seen, None], merged_into, nodes)
        self.hour_roots = np.zeros((_WEEK_HOURS, nodes), np.uint8)
        self.hour_roots[seen], self.hour_units[seen] = _in_levels(hours)


def _in_levels(rows: Floats) -> tuple[NDArray[np.uint8], Floats]:
    units = rows.max(axis=-1, initial=0.0) / _LEVELS**2
    return np.rint(np.sqrt(rows / np.maximum(units, 1e-300)[..., None])).astype(np.uint8), units


def _likeness_at(at: float) -> Floats:
    hour, rest = divmod(at, _HOUR)
    return _likeness((int(hour) + _MONDAY_HOURS) % _WEEK_HOURS, round(rest / _HOUR * _TICKS))


@lru_cache(maxsize=256)
def _likeness(hour: int, tick: int) -> Floats:
    hours = np.arange(_WEEK_HOURS)
    offset = (hours + 0.5 - (hour + tick / _TICKS) + 84) % _WEEK_HOURS - 84
    in_day = (offset + 12) % 24 - 12
    same_kind = (hours >= 120) == (hour >= 120)  # Working day or weekend.
    exact = hours % 24 == hour % 24
    near, wide = np.exp(-0.5 * (in_day / 1.5) ** 2), np.exp(-0.5 * (in_day / 3) ** 2)
    views = [exact, near, exact * same_kind, near * same_kind, wide * same_kind]
    likeness = np.array([*views, hours == hour, near * (np.abs(offset) < 12)])
    return np.where(likeness > 0.01, likeness, 0.0)


@kernel
def _faded(views: Floats, rounds: Floats, kept: Floats, demand: Floats) -> tuple[Floats, Floats]:
    later, counts = np.zeros((len(kept), len(demand))), np.zeros(len(kept))
    for view in range(len(kept)):
        counts[view] = rounds[view] * kept[view] + 1
        for node in range(len(demand)):
            later[view, node] = views[view, node] * kept[view] + demand[node]
    return later, counts


@kernel
def _views(
    faded: Floats,
    faded_rounds: Floats,
    likeness: Floats,
    levels: NDArray[np.uint8],
    units: Floats,
    hour_rounds: Floats,
    current: Floats,
    current_hour: int,
    usual: Floats,
) -> Floats:
    nodes = len(usual)
    views = np.zeros((len(faded) + len(likeness), nodes))
    for view in range(len(views)):
        sums, clock = views[view], view - len(faded)
        if clock < 0:
            first, share, rounds = faded[view], 1.0, faded_rounds[view]
        else:
            first, share, rounds = current, likeness[clock, current_hour], 0.0
            for hour in range(len(levels)):
                rounds += likeness[clock, hour] * hour_rounds[hour]
                weight = likeness[clock, hour] * units[hour]
                if weight > 0:
                    for node in range(nodes):
                        sums[node] += weight * np.float64(levels[hour, node]) ** 2
        for node in range(nodes):
            whole = sums[node] + share * first[node]
            sums[node] = whole / rounds if rounds > 1e-3 else usual[node]
    return views


@kernel
def _volumes(
    faded: Floats,
    faded_rounds: Floats,
    likeness: Floats,
    levels: NDArray[np.uint8],
    units: Floats,
    hour_rounds: Floats,
    current: Floats,
    current_hour: int,
) -> Floats:
    sums, rounds = np.zeros(len(faded) + len(likeness)), np.zeros(len(faded) + len(likeness))
    for view in range(len(faded)):
        rounds[view] = faded_rounds[view]
        for node in range(len(current)):
            sums[view] += faded[view, node]
    for hour in range(len(levels)):
        whole = np.uint32(0)
        for node in range(len(current) if units[hour] else 0):
            whole += np.uint32(levels[hour, node]) * np.uint32(levels[hour, node])
        total = whole * units[hour]
        for node in range(len(current) if hour == current_hour else 0):
            total += current[node]
        for clock in range(len(likeness)):
            sums[len(faded) + clock] += likeness[clock, hour] * total
            rounds[len(faded) + clock] += likeness[clock, hour] * hour_rounds[hour]
    for view in range(len(sums)):
        sums[view] = sums[view] / rounds[view] if rounds[view] > 1e-3 else np.nan
    return sums


@kernel
def pooled(rows: Floats, merged_into: Ints, nodes: int) -> Floats:
    """Rows over old nodes as rows over the new ones."""
    out = np.zeros((len(rows), nodes))
    for row in range(len(rows)):
        for old in range(len(merged_into)):
            out[row, merged_into[old]] += rows[row, old]
    return out
