"""A proven lower bound on the cost of the best fixed placement, from O(sites) state.

Each round gives a tangent: no placement F costs less than `base - sum of gains over F`. Add the
tangents up, and none costs less in all than the bases less the k largest gains. This holds for
any tangents, whoever placed the centers; good ones make it tight.

Where the objective has a tighter relaxation than the learners', a second sequence of openings
learns on that.
"""

import numpy as np

from dynclust_core.arrays import Ints
from dynclust_core.demand.seen import SeenRound
from dynclust_core.fractional_cost import Tangent
from dynclust_core.hedge import Hedge
from dynclust_core.objectives.base import Objective

_BOLDNESS = 0.45  # A steadier opening gives tangents that agree more, and so a higher bound.


class Certificate:
    def __init__(self, sites: int, objective: Objective) -> None:
        self._objective = objective
        self.bases = np.zeros(2)
        self.gains = np.zeros((2, sites))
        self.hedge = Hedge(sites, boldness=_BOLDNESS)

    def add(self, seen: SeenRound, tangent: Tangent, k: int) -> None:
        shifts = seen.demand.shifts
        error = 0.0 if shifts is None else self._objective.shifted(shifts, seen.weights)
        second = self._objective.tighter_tangent(seen.table, k * self.hedge.weights())
        if second is None:
            second = tangent
        else:
            self.hedge.update(-second.gains)
        self.bases += (tangent.base - error, second.base - error)
        self.gains += (tangent.gains, second.gains)

    def bound(self, k: int) -> float:
        if k == 0:
            return 0.0
        largest = np.sort(self.gains, axis=1)[:, -k:].sum(axis=1)
        # The margin is far above what rounding in the sums can add.
        return max(float((self.bases * (1 - 1e-11) - largest).max()), 0.0)

    def inherit(self, parents: Ints) -> None:
        """In the rounds before a site was drawn, its parent stands in for it."""
        known = self.gains.shape[1]
        self.gains = self.gains.take(parents, axis=1) if known else np.zeros((2, len(parents)))
        self.hedge.inherit(parents)
