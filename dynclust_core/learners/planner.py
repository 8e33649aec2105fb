"""A placement that is improved from round to round by swap search, paying for its moves.

Beside it runs a candidate, a second placement that is kicked out of its local optimum and searched
again. The centers go over to the candidate when that gains enough for the moves it takes.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from dynclust_core.geometry.changes import SpaceChange
from dynclust_core.geometry.space import Demand, Space, Trips
from dynclust_core.learners.search import descend, fill, kick
from dynclust_core.numerics.arrays import Floats, Ints
from dynclust_core.objectives.base import ExpectedCost, Objective


class MoveThresholds(NamedTuple):
    """What a move must gain."""

    least_gain: float  # A share of the cost.
    penalty: float  # For each unit that the center travels.
    most_penalty: float = np.inf
    homes: Ints = np.zeros(0, np.int64)  # Sites to which the centers will have to go back.
    penalty_back: float = 0.0

    def penalties(self, space: Space, stood: Ints, trips: Trips) -> Floats:
        """For each center and spot."""
        penalties = trips(stood)
        penalties *= self.penalty
        np.minimum(penalties, self.most_penalty, out=penalties)
        if len(self.homes) == len(stood):
            between = space.trips_from(self.homes, stood)
            back = trips(self.homes[linear_sum_assignment(between.T)[1]])
            back *= self.penalty_back
            penalties += back
        return penalties


class Planner:
    def __init__(self) -> None:
        self.sites: Ints = np.zeros(0, np.int64)
        self.candidate: Ints = np.zeros(0, np.int64)

    def search(
        self,
        space: Space,
        expected: ExpectedCost,
        k: int,
        thresholds: MoveThresholds,
        restarts: list[int],
        rng: np.random.Generator,
    ) -> None:
        """`restarts` has the most swaps for each of the candidate's turns."""
        stood = fill(expected, self.sites, k)
        penalties = thresholds.penalties(space, stood, space.trips_from)
        if not len(self.sites):
            penalties.fill(0.0)

        def penalized_cost(sites: Ints) -> float:
            moves = (Counter(sites.tolist()) - Counter(stood.tolist())).total()
            paid = penalties[:, sites]
            cost = expected.cost(sites) * (1 + thresholds.least_gain * moves)
            return cost + float(paid[linear_sum_assignment(paid)].sum())

        self.sites = descend(expected, stood, thresholds.least_gain, 2 * k + 4, penalties)
        if len(thresholds.homes) == k:
            self.sites = min(self.sites, fill(expected, thresholds.homes, k), key=penalized_cost)
        for swaps in restarts:
            found = self._restart(expected, thresholds.least_gain, swaps, rng)
            is_other = sorted(found.tolist()) != sorted(self.sites.tolist())
            if is_other and penalized_cost(found) < penalized_cost(self.sites) * (1 - 1e-12):
                self.sites = found

    def polish(
        self,
        space: Space,
        objective: Objective,
        demand: Demand,
        thresholds: MoveThresholds,
        rng: np.random.Generator,
    ) -> None:
        """Try spots off the sites."""
        k = len(self.sites)

        def choose(table: Floats, trips: Trips) -> Ints:
            penalties = thresholds.penalties(space, self.sites, trips)
            expected = objective.expected(table, demand.weights)
            own = np.arange(k)
            found = descend(expected, own, thresholds.least_gain, 2 * k, penalties)
            if not objective.is_rugged:
                return found

            def penalized_cost(spots: Ints) -> float:
                margin = 1 + thresholds.least_gain * np.count_nonzero(spots != own)
                return float(expected.cost(spots) * margin + penalties[own, spots].sum())

            # Where the farthest client decides, no center may gain by moving alone.
            together = penalties.shape[1] - k + own
            if penalized_cost(together) < penalized_cost(found):
                return descend(expected, together, thresholds.least_gain, 2 * k, penalties)
            return found

        self.sites = space.nudge(self.sites, demand, choose, rng)

    def follow(self, change: SpaceChange) -> None:
        self.sites = change.successors(self.sites)
        self.candidate = change.successors(self.candidate)

    def _restart(
        self, expected: ExpectedCost, least_gain: float, swaps: int, rng: np.random.Generator
    ) -> Ints:
        """The candidate searches on, or sets out anew from the centers once it has come to rest."""
        k = len(self.sites)
        start = fill(expected, self.candidate if len(self.candidate) else self.sites, k)
        if not len(self.candidate):
            for _ in range(rng.integers(1, 4)):
                start = kick(expected, start, rng)
            start = expected.shaken(start, rng)
            if smooth := expected.smoothed(rng):
                start = descend(smooth, start, least_gain, 2 * k)
        found = descend(expected, start, least_gain, swaps)
        self.candidate = found if (found != start).sum() >= swaps else found[:0]
        return found
