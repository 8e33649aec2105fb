"""A proven lower bound on the cost of the best fixed placement, from O(sites) state.

Each round gives a tangent: no placement F costs less than `base - sum of gains over F`. Add the
tangents up, and none costs less in all than the bases less the k largest gains. This holds for
any tangents, whoever placed the centers; good ones make it tight.

At p = inf the paper's relaxation is loose, so a second sequence of openings learns on a tighter
one. The cost is the integral over r of "some client has no center within r". Algorithm 1 picks one
client for all r. `band_tangent` picks, for each band of r, the client who is least covered there.
"""

import math

import numpy as np

from dynclust_core.arrays import Floats, Ints, kernel
from dynclust_core.fractional_cost import Tangent, water_fill
from dynclust_core.hedge import Hedge
from dynclust_core.state import Stateful

_BANDS = 48
_BOLDNESS = 0.45  # A steadier opening gives tangents that agree more, and so a higher bound.


class Certificate(Stateful):
    STORED = ("bases", "gains", "hedge")

    def __init__(self, sites: int) -> None:
        self.bases = np.zeros(2)
        self.gains = np.zeros((2, sites))
        self.hedge = Hedge(sites, boldness=_BOLDNESS)

    def add(self, tangent: Tangent, table: Floats, error: float, k: int, p: float) -> None:
        """`error` is the most by which aggregating the round can have raised a cost."""
        second = tangent
        if math.isinf(p):
            second = band_tangent(table, k * self.hedge.weights())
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


def band_tangent(table: Floats, opening: Floats) -> Tangent:
    top = float(water_fill(table, opening)[1].max())
    gains = _band_gains(table, opening, top) if top > 0 else np.zeros(len(opening))
    return Tangent(top - float((gains * opening).sum()), top, gains)


@kernel
def _band_gains(table: Floats, opening: Floats, top: float) -> Floats:
    width = top / _BANDS
    least, neediest = np.full(_BANDS, np.inf), np.zeros(_BANDS, np.int64)
    partly, whole = np.empty(_BANDS), np.empty(_BANDS)
    for j in range(len(table)):
        partly[:], whole[:] = 0.0, 0.0
        for i in range(len(opening)):
            at = table[j, i] / width
            if at < _BANDS:
                whole[int(at)] += opening[i]
                partly[int(at)] += opening[i] * (int(at) + 1 - at)
        covered = 0.0
        for band in range(_BANDS):
            if covered + partly[band] < least[band]:
                least[band], neediest[band] = covered + partly[band], j
            covered += whole[band]
    gains = np.zeros(len(opening))
    for band in range(_BANDS):
        row = table[neediest[band]]
        for i in range(len(opening)):
            gains[i] += min(max((band + 1) * width - row[i], 0.0), width)
    return gains
