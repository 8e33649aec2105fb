"""A fleet's figures over its repeats, and how much of them is chance.

Repeats vary only the jobs' lengths, and another week would also bring other calls. Nor are calls
independent, since one that ties a vehicle up delays the next. So the error is by *batch means*: the
spread between stretches of the calls, each averaged over the repeats.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from dynclust_core.numerics.arrays import Floats
from streams.planning.calls.vehicles import Played

_BATCHES, _LEAST_BATCHES, _CONFIDENCE = 20, 5, 0.95


class Share(NamedTuple):
    value: float
    low: float
    high: float

    @staticmethod
    def of(by_call: Floats) -> "Share":
        """By Wilson's interval, for as many independent calls as would have that error."""
        if (count := len(by_call)) < _LEAST_BATCHES:
            return Share(float(by_call.mean()) if count else 1.0, 0.0, 1.0)
        value, (error, t) = float(by_call.mean()), _error(by_call)
        variance = value * (1 - value)
        spread = t**2 * max(error**2 / variance if variance else 0.0, 1 / count)
        middle, half = value + spread / 2, math.sqrt(variance * spread + spread**2 / 4)
        low, high = ((middle + side * half) / (1 + spread) for side in (-1, 1))
        return Share(value, max(min(low, value), 0.0), min(max(high, value), 1.0))


class Performance(NamedTuple):
    """The arrays have each call's mean over the repeats."""

    vehicles: int
    in_time: Floats
    queued: Floats
    waits: Floats  # NaN for a call that nobody reached.
    driven: Floats
    repositioning: float
    p90_wait: float
    busy: float

    @staticmethod
    def of(repeats: Sequence[Played], limit: float) -> "Performance":
        waits = np.array([each.waits for each in repeats])
        reached = waits[np.isfinite(waits)]
        return Performance(
            repeats[0].vehicles,
            np.mean(waits <= limit * (1 + 1e-9), axis=0),
            np.mean([each.queued for each in repeats], axis=0),
            np.where(np.isfinite(waits), waits, np.nan).mean(axis=0),
            np.mean([each.driven for each in repeats], axis=0),
            float(np.mean([each.repositioning for each in repeats])),
            float(np.quantile(reached, 0.9, method="inverted_cdf")) if len(reached) else 0.0,
            float(np.mean([each.busy for each in repeats])),
        )

    @property
    def unreachable(self) -> int:
        return int(np.isnan(self.waits).sum())

    @property
    def mean_wait(self) -> float:
        return float(np.nansum(self.waits)) / max(len(self.waits) - self.unreachable, 1)


def difference(ours: Floats, theirs: Floats) -> int:
    """1 if ours is more on the same calls, -1 if it is less, and 0 if that is within chance."""
    gaps = (ours - theirs)[~np.isnan(ours - theirs)]
    if len(gaps) < _LEAST_BATCHES:
        return 0
    error, t = _error(gaps)
    least = max(t * error, 1e-9 * float(np.nanmax(np.abs(ours))))
    return int(np.sign(gaps.mean())) if abs(gaps.mean()) > least else 0


def _error(values: Floats) -> tuple[float, float]:
    """The standard error of their mean, and how many of those its interval spans on each side."""
    means = [batch.mean() for batch in np.array_split(values, min(_BATCHES, len(values)))]
    t = stdtrit(len(means) - 1, (1 + _CONFIDENCE) / 2)
    return float(np.std(means, ddof=1) / math.sqrt(len(means))), float(t)
