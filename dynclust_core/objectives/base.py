"""What the rest of the core asks of an objective. A *table* has distances, points by sites."""

from abc import ABC, abstractmethod

import numpy as np

from dynclust_core.arrays import Floats, Ints, Points
from dynclust_core.fractional_cost import Bound, Tangent
from dynclust_core.geometry.space import Demand, Place, Space


class ExpectedCost(ABC):
    """The cost that a placement can expect in one round, given demand at the table's points."""

    table: Floats
    demand: Floats
    is_quick = False  # Whether it has `descended`, so that many searches a round are cheap.
    trials = 1  # How many of the best-looking swaps to check with `cost`.

    @abstractmethod
    def cost(self, sites: Ints) -> float: ...

    @abstractmethod
    def swap_costs(self, sites: Ints) -> Floats:
        """For each center and site, at least the cost after that center has moved there."""

    def descended(
        self, sites: Ints, tolls: Floats, least_gain: float, most_swaps: int
    ) -> Ints | None:
        """What `search.descend` would find, where there is a quicker way to it."""
        return None

    def smoothed(self, rng: np.random.Generator) -> "ExpectedCost | None":
        """A cost to search on first, where this one is flat under most swaps."""
        return None


class Objective(ABC):
    """How a round is scored, summarized, expected and bounded."""

    signature: object  # Stored, to tell whether saved state is for the same objective.
    adds_up = False  # Whether rounds cost together what the sum of their demand does.
    keeps_extremes = False  # Whether a group of clients is its outermost one, and not its mean.
    noise = 1.0  # How much of a move's gain is chance, against that in total distance.

    @abstractmethod
    def score(self, space: Space, points: Points, weights: Floats, places: list[Place]) -> float:
        """What a round costs with centers at those places."""

    @abstractmethod
    def cost(self, table: Floats, weights: Floats, sites: Ints) -> float:
        """The same, with centers at some of a table's sites."""

    @abstractmethod
    def costs(self, table: Floats, rounds: Floats) -> Floats:
        """The same for several rounds, a row of weights each, with a center at every site."""

    @abstractmethod
    def expected(self, table: Floats, demand: Floats) -> ExpectedCost:
        """`demand` is a forecast of what `forecast_of` gives."""

    def forecast_of(self, weights: Floats) -> Floats:
        """What must be foreseen of the weight at each point."""
        return weights

    @abstractmethod
    def tangent(self, table: Floats, weights: Floats, opening: Floats) -> Tangent:
        """The fractional cost of the opening, and a plane through it under every placement's."""

    def tighter_bound(self, table: Floats, opening: Floats) -> Bound | None:
        """From a closer relaxation than the one that the learners use, if there is one."""
        return None

    def ungrouped(self, space: Space, groups: Demand, table: Floats, tangent: Tangent) -> Bound:
        """From the tangent at a large round's groups, a bound that holds at its clients."""
        return Bound(0.0, np.zeros(table.shape[1]))
