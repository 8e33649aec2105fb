"""The paper's objective: a weighted p-norm of the distances to the nearest centers."""

from abc import abstractmethod

import numpy as np

from dynclust_core.geometry.distances import Distances, Tabled
from dynclust_core.geometry.space import Demand, Place, Space
from dynclust_core.numerics.algebra import blend, dot
from dynclust_core.numerics.arrays import Floats, Ints, Points
from dynclust_core.objectives.base import ExpectedCost, GreedyOrder, Objective
from dynclust_core.objectives.fractional_cost import Bound, Tangent
from dynclust_core.objectives.nearest import descend_sum, lower, reach, swap_sums

LARGEST_SUMMED_P = 8.0


class Norm(Objective):
    _p: float
    cost_per_distance: float | None = None

    @abstractmethod
    def of(self, distances: Floats, weights: Floats) -> float: ...

    @abstractmethod
    def prices(self, distances: Floats, weights: Floats) -> Floats:
        """The norm's slope in each distance, at distances that are not all zero."""

    def score(self, space: Space, points: Points, weights: Floats, places: list[Place]) -> float:
        return self.of(space.reach(points, places), weights)

    def cost(self, table: Floats, weights: Floats, sites: Ints) -> float:
        return self.of(reach(table, sites), weights)

    def tangent(self, table: Floats, weights: Floats, opening: Floats) -> Tangent:
        return self.tangent_over(Tabled(table), weights, opening)

    def tangent_over(self, distances: Distances, weights: Floats, opening: Floats) -> Tangent:
        """Algorithm 1."""
        costs, radii = distances.water_fill(opening)
        value = self.of(costs, weights)
        prices = self.prices(costs, weights) if value or self.adds_up else np.zeros(len(costs))
        return Tangent(dot(prices, radii), distances.gains(prices, radii), value, prices, radii)

    def ungrouped(
        self, space: Space, groups: Demand, table: Floats | None, tangent: Tangent
    ) -> Bound:
        """Any radii give a bound, and so do a group's price shared among its clients by weight."""
        per_weight = tangent.prices / groups.weights
        return Bound(*space.gains_of_members(groups, table, per_weight, tangent.radii))

    def greedy_order(self, spans: Floats, demand: Floats, places: list[Place]) -> GreedyOrder:
        return _Nearest(spans, demand, min(self._p, LARGEST_SUMMED_P))


class PNorm(Norm):
    """(sum of w * d^p)^(1/p). Scaling by the largest distance keeps d^p in range for any p.

    >>> PNorm(2).of(np.array([3.0, 4.0]), np.ones(2))
    5.0
    """

    def __init__(self, p: float) -> None:
        self.signature = self._p = p
        self.noise, self.is_rugged = min(p, 3), p > LARGEST_SUMMED_P

    def of(self, distances: Floats, weights: Floats) -> float:
        counted = weights > 0
        largest = float(distances.max(initial=0.0, where=counted))
        if largest == 0:
            return largest
        scaled = distances[counted] / largest
        return largest * float((weights[counted] * scaled**self._p).sum() ** (1 / self._p))

    def prices(self, distances: Floats, weights: Floats) -> Floats:
        p = self._p
        # Scaled by the largest, not the norm, so that a huge p cannot round the sum past 1.
        ratios = np.where(weights > 0, distances, 0.0) / distances[weights > 0].max()
        prices: Floats = weights * ratios ** (p - 1) / (weights * ratios**p).sum() ** (1 - 1 / p)
        return prices

    def costs(self, table: Floats, rounds: Floats, sites: Ints) -> Floats:
        reached = np.where(rounds > 0, table.min(axis=1), 0.0)
        costs: Floats = reached.max(axis=1, initial=0.0)
        reached /= np.maximum(costs, 1e-300)[:, None]
        costs *= (rounds * reached**self._p).sum(axis=1) ** (1 / self._p)
        return costs

    def expected(self, table: Floats, demand: Floats) -> ExpectedCost:
        return ExpectedNorm(table, demand, self._p)


class ExpectedNorm(ExpectedCost):
    """`demand` is the expected weight at each point."""

    is_quick = True

    def __init__(self, table: Floats, demand: Floats, p: float) -> None:
        self.table, self.demand, self._p = table, demand, p
        self._powers = table if p == 1 else table**p

    def cost(self, sites: Ints) -> float:
        return float(dot(self.demand, reach(self._powers, sites)) ** (1 / self._p))

    def swap_costs(self, sites: Ints) -> Floats:
        sums = swap_sums(self._powers, self.demand, sites)
        return sums if self._p == 1 else np.maximum(sums, 0.0) ** (1 / self._p)

    def greedy_order(self) -> GreedyOrder:
        return _Nearest(self._powers, self.demand, 1.0)

    def descended(self, sites: Ints, penalties: Floats, least_gain: float, most_swaps: int) -> Ints:
        p = self._p
        if p != 1:  # Penalties and gains, to first order, in the sum under the root.
            penalties = penalties * max(p * self.cost(sites) ** (p - 1), 1e-300)
        sites = sites.copy()
        descend_sum(self._powers, self.demand, sites, penalties, p * least_gain, most_swaps)
        return sites


class _Nearest(GreedyOrder):
    def __init__(self, spans: Floats, demand: Floats, p: float) -> None:
        self._powers, self._demand, self._p = spans if p == 1 else spans**p, demand, p
        self._levels = np.full(len(spans), np.inf)
        self._sums = blend(demand, self._powers)
        self._exact = float(self._sums.max())

    def costs(self) -> Floats:
        return self._sums if self._p == 1 else self._sums ** (1 / self._p)

    def add(self, center: int) -> None:
        # The sums only fall, so their rounding errors grow beside them until they are made anew.
        least = lower(self._powers, self._demand, self._levels, self._sums, center)
        if least < 1e-4 * self._exact:
            self._sums = blend(self._demand, np.minimum(self._powers, self._levels[:, None]))
            self._exact = float(self._sums.max())
