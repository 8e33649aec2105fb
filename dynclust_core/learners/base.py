"""What a learner is given, and what it must do."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import ClassVar

import numpy as np

from dynclust_core.arrays import Floats, Ints
from dynclust_core.demand.forecast import Forecast
from dynclust_core.demand.history import EVERYTHING
from dynclust_core.demand.outlook import Outlook, outlook
from dynclust_core.fractional_cost import water_fill
from dynclust_core.geometry.ground import Ground
from dynclust_core.rounding.charikar_li import cap
from dynclust_core.state import Stateful

_LEAST_GAIN = 0.0003


class Scene:
    """All that is known before a round. Each table is built if a learner asks for it."""

    def __init__(
        self, ground: Ground, forecast: Forecast, opening: Floats, k: int, p: float, at: float
    ) -> None:
        self.ground, self.forecast, self.k, self.p = ground, forecast, k, p
        self.opening = cap(opening)
        self._at = at

    @property
    def least_gain(self) -> float:
        """The share of the cost that a move must gain to be more than the forecast's noise."""
        return _LEAST_GAIN * min(self.p, 3) * self.forecast.surprise

    @cached_property
    def demand(self) -> Floats:
        return self.forecast.expect(self._at)

    @cached_property
    def points(self) -> Floats:
        """Distances to the sites from the points for which a rounding keeps its promise."""
        table = self.ground.site_table()
        return self._anchors if table is None else table

    @cached_property
    def served(self) -> tuple[Floats, Floats]:
        """Each of those points' fractional cost and radius."""
        return water_fill(self.points, self.opening)

    @cached_property
    def expected(self) -> Outlook:
        if not self.forecast.history.faded[EVERYTHING].any():
            return self.past
        return outlook(self._anchors, self.demand, self.p)

    @cached_property
    def past(self) -> Outlook:
        return self.view(EVERYTHING)

    def view(self, view: int) -> Outlook:
        if not self.ground.anchor_count:
            return outlook(self.points, np.full(len(self.points), 1 / len(self.points)), self.p)
        return outlook(self._anchors, self.forecast.history.mean(view), self.p)

    @cached_property
    def _anchors(self) -> Floats:
        return self.ground.table(self.ground.anchor_points())


class Learner(Stateful, ABC):
    STORED: ClassVar[tuple[str, ...]] = ("sites",)

    def __init__(self) -> None:
        self.sites: Ints = np.zeros(0, np.int64)  # Its latest choice.

    @abstractmethod
    def choose(self, scene: Scene, rng: np.random.Generator) -> None:
        """Set `sites` to at most `scene.k` different sites."""

    def learn(self, cost_of: Callable[[Ints], float]) -> None:
        """Hear what any choice would have cost in the round. Most need only the next scene."""

    def follow(self, successors: Ints) -> None:
        """The sites were drawn again."""
        self.sites = successors[self.sites]

    def leader(self) -> "Learner":
        """The learner whose choice this one repeats."""
        return self
