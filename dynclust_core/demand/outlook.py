"""The expected cost of a placement in one round, given demand on the anchors."""

from typing import Protocol

import numpy as np

from dynclust_core.arrays import Floats, Ints, kernel

# Above this p the farthest client all but sets the cost, and demand is modelled as for p = inf.
LARGEST_SUMMED_P = 8.0

_KNOTS = 256


class Outlook(Protocol):
    table: Floats
    demand: Floats
    trials: int  # How many of the best-looking swaps to check with `cost`.

    def cost(self, sites: Ints) -> float: ...

    def swap_costs(self, sites: Ints) -> Floats:
        """For each center and site, at least the cost after that center has moved there."""


def outlook(table: Floats, demand: Floats, p: float) -> Outlook:
    return SumOutlook(table, demand, p) if p <= LARGEST_SUMMED_P else MaxOutlook(table, demand)


class SumOutlook:
    """`demand` is the expected weight at each anchor."""

    trials = 1

    def __init__(self, table: Floats, demand: Floats, p: float) -> None:
        self.table, self.demand, self._p = table, demand, p
        self._powers = table if p == 1 else table**p

    def cost(self, sites: Ints) -> float:
        return float((self.demand * reach(self._powers, sites)).sum() ** (1 / self._p))

    def swap_costs(self, sites: Ints) -> Floats:
        sums = _swap_sums(self._powers, self.demand, sites)
        return sums if self._p == 1 else np.maximum(sums, 0.0) ** (1 / self._p)


class MaxOutlook:
    """`demand` is the chance that each anchor has a client, taken as independent.

    The expected largest distance is the integral over r of 1 - exp(-H(r)), where H(r) adds up
    -log(1 - chance) beyond r. That is concave in H, so its tangent at the current placement lies
    above it. The tangent is a plain weighted sum of bent distances, and prices all swaps at once.
    """

    trials = 12

    def __init__(self, table: Floats, demand: Floats) -> None:
        self.table, self.demand = table, np.minimum(demand, 0.999)
        self._hazards = -np.log1p(-self.demand)

    def cost(self, sites: Ints) -> float:
        distances, clear = self._profile(sites)
        return float(((distances[1:] - distances[:-1]) * (1 - clear)).sum())

    def swap_costs(self, sites: Ints) -> Floats:
        corners, clear = self._profile(sites)
        farthest = float(corners[-1]) or 1.0
        # bent(d) is the integral, up to d, of the chance that no client is farther.
        areas = np.concatenate([[0.0], np.cumsum(np.diff(corners) * clear)])
        knots = np.interp(np.linspace(0, farthest, _KNOTS + 1), corners, areas)
        bent = _bend(self.table, knots, farthest)
        before = float((self._hazards * reach(bent, sites)).sum())
        return self.cost(sites) + _swap_sums(bent, self._hazards, sites) - before

    def _profile(self, sites: Ints) -> tuple[Floats, Floats]:
        """0 and the distances in order; for each step between, the chance of nobody beyond."""
        distances = reach(self.table, sites)
        order = np.argsort(distances)
        beyond = np.cumsum(self._hazards[order[::-1]])[::-1]
        return np.concatenate([[0.0], distances[order]]), np.exp(-beyond)


@kernel
def reach(table: Floats, sites: Ints) -> Floats:
    """Each row's distance to the nearest of `sites`."""
    nearest = np.full(len(table), np.inf)
    for j in range(len(table)):
        for site in sites:
            nearest[j] = min(nearest[j], table[j, site])
    return nearest


@kernel
def _swap_sums(table: Floats, weights: Floats, sites: Ints) -> Floats:
    """The weighted sum after each swap, all in O(rows * sites), as in FasterPAM."""
    sums, shared = np.zeros((len(sites), table.shape[1])), np.zeros(table.shape[1])
    for j in range(len(table)):
        weight, row = weights[j], table[j]
        if weight <= 0:
            continue
        owner, first, second = 0, np.inf, np.inf
        for center in range(len(sites)):
            distance = row[sites[center]]
            if distance < first:
                owner, first, second = center, distance, first
            elif distance < second:
                second = distance
        own = sums[owner]
        for i in range(len(row)):
            stays = min(row[i], first)
            shared[i] += weight * stays
            own[i] += weight * (min(row[i], second) - stays)
    for center in range(len(sites)):
        for i in range(len(shared)):
            sums[center, i] += shared[i]
    return sums


@kernel
def _bend(table: Floats, knots: Floats, farthest: float) -> Floats:
    bent, scale = np.empty_like(table), _KNOTS / farthest
    for j in range(len(table)):
        for i in range(table.shape[1]):
            at = min(table[j, i] * scale, _KNOTS - 1e-9)
            knot = np.uint32(at)
            inside = knots[knot] + (at - knot) * (knots[knot + np.uint32(1)] - knots[knot])
            bent[j, i] = inside + max(table[j, i] - farthest, 0.0)
    return bent
