"""How much demand the next round will have, wherever it is.

The clock gives a usual volume, and the last rounds show how far today is from usual, as in rain or
on a holiday. So each of three clock views is scaled by what came lately over what it had foretold,
for three meanings of lately. These nine and a few plain averages are mixed by their squared errors.
"""

import math

import numpy as np

from dynclust_core.forecast.history import EVERYTHING, LASTING, History
from dynclust_core.numerics.algebra import least_on_simplex
from dynclust_core.numerics.arrays import Floats

_HOUR = 3_600.0
# Of the history's views. Each clock view is narrower than the one before.
_THIS_HOUR, _ON_LIKE_DAYS, _AROUND_ON_LIKE_DAYS, _ON_THIS_WEEKDAY = 6, 8, 9, 11
_PLAIN = [EVERYTHING, LASTING, LASTING + 1, LASTING + 2, _AROUND_ON_LIKE_DAYS]
_SCALED = [_AROUND_ON_LIKE_DAYS, _ON_LIKE_DAYS, _ON_THIS_WEEKDAY]
_MEMORY = 48  # The errors' half-life, in hours or in rounds, whichever is longer.
_PRIOR = 0.05  # Of a usual round, on both sides of a ratio, so that a quiet night gives 1.
_DOUBT = 3.0  # Where a third of what came was backfilled, a ratio says nothing.
_MOST_WEIGHT, _RIDGE = 5.0, 0.01


class Volume:
    def __init__(self, history: History, round_seconds: float) -> None:
        self._history = history
        self._kept = 0.5 ** (1 / np.array([0.4, 3, max(24 * _HOUR / round_seconds, 6)]))
        self._errors_kept = 0.5 ** (min(round_seconds / _HOUR, 1) / _MEMORY)
        count = len(_PLAIN) + len(_SCALED) * len(self._kept)
        self.lately = np.zeros((1 + len(_SCALED), len(self._kept)))  # What came, and was foretold.
        self.products, self.weights = np.zeros((count, count)), np.full(count, 1 / count)
        self.usual_error = 0.0

    def expect(self, at: float) -> float:
        return float((self.weights * self._guesses(self._views(at))).sum())

    def learn(self, total: float, own: float, at: float) -> None:
        """Before the history has the round. Of the `total`, only `own` is of the round's time."""
        guesses = self._guesses(views := self._views(at))
        errors = (guesses - total) / math.sqrt(total + guesses.sum() / len(guesses) + 1e-300)
        if size := float((errors * errors).sum()):
            weight = min(1.0, _MOST_WEIGHT * self.usual_error / size) if self.usual_error else 1.0
            self.usual_error += (weight * size - self.usual_error) * (
                0.05 if self.usual_error else 1
            )
            self.products = self.products * self._errors_kept + weight * np.outer(errors, errors)
            self.weights = least_on_simplex(self.products, _RIDGE, self.weights)
        self.lately = self.lately * self._kept + np.append(own, views[_SCALED])[:, None]

    def backfill(self, total: float, age: float) -> None:
        """What was foretold without it was too low as well, so the ratios lean back toward 1."""
        added = total * self._kept**age
        came = self.lately[0] + added
        lean = min(_DOUBT * float((added / np.maximum(came, 1e-300)).max()), 1.0)
        self.lately = np.vstack([came, self.lately[1:] + lean * (came - self.lately[1:])])

    def _views(self, at: float) -> Floats:
        """A view that has seen no round takes the next wider one's volume."""
        views = self._history.volumes(at)
        wider = EVERYTHING
        for view in (_THIS_HOUR, _ON_LIKE_DAYS, _ON_THIS_WEEKDAY):
            views[view], wider = views[wider] if math.isnan(views[view]) else views[view], view
        return np.where(np.isnan(views), views[_ON_LIKE_DAYS], views)

    def _guesses(self, views: Floats) -> Floats:
        lately = self.lately + (_PRIOR * views[EVERYTHING] + 1e-300)
        return np.append(views[_PLAIN], views[_SCALED, None] * (lately[0] / lately[1:]))
