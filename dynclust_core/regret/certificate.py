"""A proven lower bound on the cost of any fixed placement on the sites, from O(sites) state.

Each round gives a tangent: no placement F costs less than `base - sum of gains over F`. Add the
tangents up, and none costs less in all than the bases less the k largest gains, a site's as often
as it can earn them. This holds for any tangents, whoever placed the centers. Good ones make
it tight.

There are two sums, and the better counts. One is of the learners' tangents. The other is from an
opening of the certificate's own, which may look at the round that it bounds. It practises on the
first large rounds, and learns on the objective's tighter relaxation where there is one.
"""

import numpy as np

from dynclust_core.forecast.seen import SeenRound
from dynclust_core.numerics.arrays import Ints
from dynclust_core.numerics.hedge import Hedge
from dynclust_core.objectives.base import Objective
from dynclust_core.objectives.fractional_cost import Bound, Tangent

_BOLDNESS = 0.45  # A steadier opening gives tangents that agree more, and so a higher bound.
_LARGE = 100  # Points in a round. On fewer, practice would learn their noise.
_PRACTICE_ROUNDS, _PRACTICE_STEPS = 3, 30


class Certificate:
    def __init__(self, sites: int, objective: Objective) -> None:
        self._objective = objective
        self.bases = np.zeros(2)
        self.gains = np.zeros((2, sites))
        self.hedge = Hedge(sites, boldness=_BOLDNESS)
        self.large_rounds = 0

    def add(self, seen: SeenRound, tangent: Tangent, k: int) -> None:
        own = self._own(seen, k)
        if own is None:
            own = first = seen.bound(tangent)
        else:
            # One pass over a large round's clients is enough, and its own opening is the better.
            first = tangent if seen.demand.members is None else own
        for row, bound in enumerate((first, own)):
            self.bases[row] += bound.base
            self.gains[row] += bound.gains

    def bound(self, k: int) -> float:
        if k == 0:
            return 0.0
        gains, repeats = self.gains, self._objective.repeats
        if not isinstance(repeats, int) or repeats > 1:
            gains = np.repeat(gains, repeats, axis=1)
        first = max(gains.shape[1] - k, 0)
        largest = np.partition(gains, first, axis=1)[:, first:].sum(axis=1)
        # The margin is far above what rounding in the sums can add.
        return max(float((self.bases * (1 - 1e-11) - largest).max()), 0.0)

    def inherit(self, parents: Ints) -> None:
        """In the rounds before a site was drawn, its parent stands in for it."""
        known = self.gains.shape[1]
        self.gains = self.gains.take(parents, axis=1) if known else np.zeros((2, len(parents)))
        self.hedge.inherit(parents)

    def _own(self, seen: SeenRound, k: int) -> Bound | None:
        if tighter := seen.tighter_bound(k * self.hedge.weights()):
            self.hedge.update(-tighter.gains)
            return tighter
        if len(seen.demand.points) < _LARGE:
            return None
        self.large_rounds += 1
        steps = _PRACTICE_STEPS if self.large_rounds <= _PRACTICE_ROUNDS else 1
        tangents = []
        for _ in range(steps):
            tangents.append(seen.tangent(k * self.hedge.weights()))
            self.hedge.update(-tangents[-1].gains)
        # Each is steep toward some site that the next then opens. Their mean is far flatter.
        return seen.bound(Tangent.mean(tangents[steps // 3 :]))
