"""Place for the forecast: a swap search from where the centers stand. It has no guarantee.

Beside the centers runs a scout, a second placement that is kicked out of its local optimum and
searched again. The centers go over to the scout when that gains enough for the moves it takes.
"""

import numpy as np

from dynclust_core.arrays import Floats, Ints
from dynclust_core.geometry.drawing import Drawing
from dynclust_core.learners.base import Learner, NextRound
from dynclust_core.search import descend, fill, kick

_SCOUT_SWAPS = 3


class Forecaster(Learner):
    def __init__(self) -> None:
        super().__init__()
        self.scout: Ints = np.zeros(0, np.int64)

    def choose(self, coming: NextRound, rng: np.random.Generator) -> None:
        expected, k, least_gain = coming.expected, coming.k, coming.least_gain
        self.sites = descend(expected, fill(expected, self.sites, k), least_gain, 2 * k + 4)
        start = fill(expected, self.scout if len(self.scout) else self.sites, k)
        if not len(self.scout):
            for _ in range(rng.integers(1, 4)):
                start = kick(expected, start, rng)
            if smooth := expected.smoothed(rng):
                start = descend(smooth, start, least_gain, 2 * k)
        self.scout = descend(expected, start, least_gain, _SCOUT_SWAPS)
        moves = len(set(self.scout.tolist()) - set(self.sites.tolist()))
        if expected.cost(self.scout) < expected.cost(self.sites) * (1 - least_gain * moves - 1e-12):
            self.sites = self.scout
        if (self.scout != start).sum() < _SCOUT_SWAPS:
            self.scout = self.scout[:0]

    def refine(self, coming: NextRound, rng: np.random.Generator) -> None:
        def choose(table: Floats) -> Ints:
            expected = coming.objective.expected(table, coming.demand)
            return descend(expected, np.arange(coming.k), coming.least_gain, coming.k)

        self.sites = coming.space.nudge(self.sites, choose, rng)

    @property
    def heeds_forecast(self) -> bool:
        return True

    def follow(self, drawing: Drawing) -> None:
        super().follow(drawing)
        self.scout = drawing.successors(self.scout)
