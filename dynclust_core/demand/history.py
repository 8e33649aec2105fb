"""Views of past demand on the anchors, in memory that does not grow with the rounds.

Some views fade, each at its own pace. The others follow the local clock: demand is kept for each
hour of the week, and a view weighs those hours by how like the hour in question they are.
"""

import numpy as np

from dynclust_core.arrays import Floats, Ints, kernel

_HOUR = 3_600.0
_WEEK_HOURS = 168
_MONDAY_HOURS = 72  # Unix time starts on a Thursday.
_KEPT_PER_WEEK = 0.9

# The views of all rounds, the last week, the last few dozen rounds, and about this time of day.
EVERYTHING, WEEK, LASTING, TIME_OF_DAY = 0, 1, 3, 7


class History:
    VIEWS = 13

    def __init__(self, anchors: int, round_seconds: float) -> None:
        day = 24 * _HOUR / round_seconds
        half_lives = np.array([np.inf, 7 * day, day, 24, 3, 0.7])
        self._kept = 0.5 ** (1 / half_lives)
        self.faded = np.zeros((len(half_lives), anchors))
        self.faded_rounds = np.zeros(len(half_lives))
        self.hours = np.zeros((_WEEK_HOURS, anchors), np.float32)
        self.hour_rounds = np.zeros(_WEEK_HOURS)
        self.hour_weeks = np.zeros(_WEEK_HOURS, np.int64)

    def add(self, demand: Floats, at: float) -> None:
        """Remember a round, which may be empty. `at` is its middle, in local seconds."""
        self.faded = self.faded * self._kept[:, None] + demand
        self.faded_rounds = self.faded_rounds * self._kept + 1
        week, hour = divmod(int(at // _HOUR) + _MONDAY_HOURS, _WEEK_HOURS)
        if week != self.hour_weeks[hour]:
            self.hours[hour] *= _KEPT_PER_WEEK
            self.hour_rounds[hour] *= _KEPT_PER_WEEK
            self.hour_weeks[hour] = week
        self.hours[hour] += demand
        self.hour_rounds[hour] += 1

    def mean(self, view: int) -> Floats:
        """Demand per round in a fading view. Before there is any, the same everywhere."""
        demand: Floats = self.faded[view] / max(self.faded_rounds[view], 1.0)
        return demand if demand.any() else np.full(len(demand), 1 / len(demand))

    def views(self, at: float) -> Floats:
        """Demand per round in every view. One that has seen no round gives that of all rounds."""
        likeness = _likeness((at / _HOUR + _MONDAY_HOURS) % _WEEK_HOURS)
        sums = np.concatenate([self.faded, _weigh(likeness, self.hours)])
        rounds = np.concatenate([self.faded_rounds, (likeness * self.hour_rounds).sum(axis=1)])
        seen = rounds[:, None] > 1e-3
        return np.where(seen, sums / np.maximum(rounds, 1e-3)[:, None], self.mean(EVERYTHING))

    def inherit(self, merged_into: Ints, anchors: int) -> None:
        self.faded = pooled(self.faded, merged_into, anchors)
        self.hours = pooled(self.hours.astype(np.float64), merged_into, anchors).astype(np.float32)


def _likeness(now: float) -> Floats:
    hours = np.arange(_WEEK_HOURS)
    offset = (hours + 0.5 - now + 84) % _WEEK_HOURS - 84
    in_day = (offset + 12) % 24 - 12
    same_kind = (hours >= 120) == (now >= 120)  # Working day or weekend.
    exact = hours % 24 == int(now) % 24
    near, wide = np.exp(-0.5 * (in_day / 1.5) ** 2), np.exp(-0.5 * (in_day / 3) ** 2)
    views = [exact, near, exact * same_kind, near * same_kind, wide * same_kind]
    likeness = np.array([*views, hours == int(now), near * (np.abs(offset) < 12)])
    return np.where(likeness > 0.01, likeness, 0.0)


@kernel
def _weigh(likeness: Floats, hours: "np.ndarray[tuple[int, ...], np.dtype[np.float32]]") -> Floats:
    sums = np.zeros((len(likeness), hours.shape[1]))
    for view in range(len(likeness)):
        for hour in range(len(hours)):
            weight = likeness[view, hour]
            if weight > 0:
                for anchor in range(hours.shape[1]):
                    sums[view, anchor] += weight * hours[hour, anchor]
    return sums


@kernel
def pooled(rows: Floats, merged_into: Ints, anchors: int) -> Floats:
    """Rows over old anchors as rows over the new ones."""
    out = np.zeros((len(rows), anchors))
    for row in range(len(rows)):
        for old in range(len(merged_into)):
            out[row, merged_into[old]] += rows[row, old]
    return out
