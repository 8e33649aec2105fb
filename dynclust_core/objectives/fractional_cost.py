"""The steps of Algorithm 1: the fractional cost of a round, and a subgradient of it.

In the paper's letters: `opening` is y, `costs` are the beta_j, `radii` the D_j, `prices` the
lambda_j, `base` is the sum of the A_j, and `gains` holds the sum over j of k_ij, which is -g_i.
"""

from collections.abc import Sequence

import msgspec
import numpy as np

from dynclust_core.numerics.arrays import Floats, kernel, subroutine

_ONE = 1 - 1e-12
BINS, _HALVINGS = 32, 7
NO_SHARE = 1e-18


class Bound(msgspec.Struct, frozen=True):
    """`base - gains . y` is at most the round's cost, for every y."""

    base: float
    gains: Floats


class Tangent(Bound, frozen=True):
    """A bound that meets the fractional cost, `value`, at the y given."""

    value: float
    prices: Floats
    radii: Floats

    @staticmethod
    def mean(tangents: Sequence["Tangent"]) -> "Tangent":
        """Of several in one round. It is a bound too."""
        columns = zip(*map(msgspec.structs.astuple, tangents), strict=True)
        base, gains, value, prices, radii = (np.mean(column, axis=0) for column in columns)
        return Tangent(float(base), gains, float(value), prices, radii)


@kernel
def water_fill(table: Floats, opening: Floats) -> tuple[Floats, Floats]:
    """Serve each point with one unit from its nearest sites: its cost, and how far it went."""
    sites = table.shape[1]
    costs, radii = np.zeros(len(table)), np.zeros(len(table))
    distance, mass, bins = np.zeros(sites), np.zeros(sites), np.zeros(BINS + 1)
    for j in range(len(table)):
        row, low, high, below = table[j], -1.0, 0.0, 0.0
        count = np.int64(0)  # A plain 0 would have `level` compiled for that constant too.
        for i in range(sites):
            high = max(high, row[i])
        # These passes vectorize, and leave few sites to `level`, which does not.
        for _ in range(_HALVINGS):
            middle, within = (max(low, 0.0) + high) / 2, 0.0
            for i in range(sites):
                within += opening[i] if row[i] <= middle else 0.0
            low, high, below = (middle, high, within) if within < _ONE else (low, middle, below)
        for i in range(sites):
            if (low < row[i]) & (row[i] <= high) & (opening[i] > NO_SHARE):
                distance[count], mass[count] = row[i], opening[i]
                count += 1
        radius = level(distance, mass, count, bins, below) if count else high
        inside = paid = 0.0
        for i in range(sites):
            share = opening[i] if row[i] < radius else 0.0
            inside += share
            paid += share * row[i]
        costs[j], radii[j] = paid + max(1 - inside, 0.0) * radius, radius
    return costs, radii


@subroutine
def level(distance: Floats, mass: Floats, count: int | np.int64, bins: Floats, had: float) -> float:
    """The least distance at which the first `count` masses top `had` up to one. It uses them up.

    Nothing is sorted. A histogram of distances shows which bin completes the unit, and only
    that bin is looked into again, so a point costs O(sites).
    """
    needed = _ONE - had
    while True:
        low = high = distance[0]
        for i in range(count):
            low, high = min(low, distance[i]), max(high, distance[i])
        if high - low < 1e-290:
            return float(low)
        scale = BINS / (high - low)
        for i in range(BINS + 1):
            bins[i] = 0.0
        for i in range(count):
            bins[np.uint32((distance[i] - low) * scale)] += mass[i]
        last, top = 0, int((high - low) * scale)
        while last < top and bins[last] < needed:
            needed -= bins[last]
            last += 1
        kept = 0
        for i in range(count):
            here = distance[i]
            distance[kept], mass[kept] = here, mass[i]
            kept += int((here - low) * scale) == last
        count = kept


@kernel
def gains(table: Floats, prices: Floats, radii: Floats) -> Floats:
    total = np.zeros(table.shape[1])
    for j in range(len(table)):
        price, radius, row = prices[j], radii[j], table[j]
        if price > 0:
            for i in range(len(total)):
                total[i] += price * max(radius - row[i], 0.0)
    return total
