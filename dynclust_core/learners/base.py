"""What a learner is given, and what it must do."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np

from dynclust_core.arrays import Floats, Ints
from dynclust_core.demand.forecast import Forecast
from dynclust_core.demand.history import EVERYTHING
from dynclust_core.fractional_cost import water_fill
from dynclust_core.geometry.drawing import Drawing, Listener
from dynclust_core.geometry.space import Space
from dynclust_core.objectives.base import ExpectedCost, Objective
from dynclust_core.rounding.charikar_li import cap

_LEAST_GAIN = 0.0003


class NextRound:
    """All that is known before a round. Each table is built if a learner asks for it."""

    def __init__(
        self,
        space: Space,
        forecast: Forecast,
        objective: Objective,
        opening: Floats,
        k: int,
        at: float,
    ) -> None:
        self.space, self.forecast, self.objective, self.k = space, forecast, objective, k
        self._shares, self._at = opening, at

    @cached_property
    def opening(self) -> Floats:
        return cap(self._shares)

    @property
    def least_gain(self) -> float:
        """The share of the cost that a move must gain to be more than the forecast's noise."""
        return _LEAST_GAIN * self.objective.noise * self.forecast.surprise

    @cached_property
    def demand(self) -> Floats:
        return self.forecast.expect(self._at)

    @cached_property
    def points(self) -> Floats:
        """Distances to the sites from the points for which a rounding keeps its promise."""
        table = self.space.site_table()
        return self._anchors if table is None else table

    @cached_property
    def served(self) -> tuple[Floats, Floats]:
        """Each of those points' fractional cost and radius."""
        return water_fill(self.points, self.opening)

    @cached_property
    def expected(self) -> ExpectedCost:
        if not self.forecast.history.faded[EVERYTHING].any():
            return self.past
        return self.objective.expected(self._anchors, self.demand)

    @cached_property
    def past(self) -> ExpectedCost:
        return self.view(EVERYTHING)

    def view(self, view: int) -> ExpectedCost:
        if not self.space.anchor_count:
            evenly = np.full(len(self.points), 1 / len(self.points))
            return self.objective.expected(self.points, evenly)
        return self.objective.expected(self._anchors, self.forecast.history.mean(view))

    @cached_property
    def _anchors(self) -> Floats:
        return self.space.table(self.space.anchor_points())


class Learner(Listener, ABC):
    def __init__(self) -> None:
        self.sites: Ints = np.zeros(0, np.int64)  # Its latest choice.

    @abstractmethod
    def choose(self, coming: NextRound, rng: np.random.Generator) -> None:
        """Set `sites` to at most `coming.k` different sites."""

    def refine(self, coming: NextRound, rng: np.random.Generator) -> None:
        """Improve a choice that is about to be published. This may add sites."""

    @property
    def heeds_forecast(self) -> bool:
        """Whether any move that the forecast favours is in the spirit of its choice."""
        return False

    def learn(self, cost_of: Callable[[Ints], float]) -> None:
        """Hear what any choice would have cost in the round. Most have no need to."""

    def sites_in_use(self) -> Ints:
        return self.sites

    def follow(self, drawing: Drawing) -> None:
        self.sites = drawing.successors(self.sites)
