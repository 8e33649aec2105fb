"""From a caller's arguments to an objective."""

import math
from dataclasses import dataclass
from typing import Any

from dynclust_core import checks
from dynclust_core.geometry.space import Needs, Space
from dynclust_core.objectives.base import Objective
from dynclust_core.objectives.capacity import Capacity, CheapestSplit
from dynclust_core.objectives.coverage import Coverage
from dynclust_core.objectives.high_norm import HighNorm
from dynclust_core.objectives.norm import LARGEST_SUMMED_P, Norm, PNorm
from dynclust_core.objectives.total import TotalDistance
from dynclust_core.objectives.worst import WorstDistance

FOR_ANY_OBJECTIVE = ("auto", "forecast")  # The other learners only round distances.


@dataclass(frozen=True)
class Goal:
    """It is known before the space is built, and says what that must offer."""

    p: float
    within: float | None = None
    busy: float = 0.0
    capacity: Capacity | None = None

    @staticmethod
    def checked(p: Any, within: Any, busy: Any, capacity: Any, learner: str) -> "Goal":
        goal = Goal(
            checks.number("p", p, 1, math.inf),
            None if within is None else checks.number("within", within, 0),
            checks.chance("busy", busy),
            None if capacity is None else checks.capacity(capacity),
        )
        given = goal.within is not None, goal.busy > 0, goal.capacity is not None
        if problem := conflict(goal.p, *given, learner):
            raise ValueError(problem)
        return goal

    @property
    def is_the_papers(self) -> bool:
        return self.within is None and self.capacity is None

    @property
    def needs(self) -> Needs:
        if self.within is not None:
            return Coverage.NEEDS
        return Needs() if self.capacity is None else CheapestSplit.NEEDS

    def objective(self, space: Space) -> Objective:
        if self.within is not None:
            return Coverage(space, self.within, self.busy)
        return norm_of(self.p) if self.capacity is None else CheapestSplit(space, self.capacity)


def norm_of(p: float) -> Norm:
    if p == 1:
        return TotalDistance()
    if math.isinf(p):
        return WorstDistance()
    return PNorm(p) if p <= LARGEST_SUMMED_P else HighNorm(p)


def conflict(
    p: float, within: bool, busy: bool, capacity: bool, learner: str, dashes: str = ""
) -> str | None:
    """Why those arguments do not go together. `dashes` turns their names into flags."""
    own = dashes + ("within" if within else "capacity")
    if within and capacity:
        return f"{dashes}within and {dashes}capacity are different objectives, so drop one"
    if busy and not within:
        return f"{dashes}busy needs {dashes}within, the distance in which a center is in time"
    if (within or capacity) and p != 1:
        return f"{own} does not work with {dashes}p {p:g}, so drop one"
    if (within or capacity) and learner not in FOR_ANY_OBJECTIVE:
        return f"{dashes}learner {learner} only rounds distances, so with {own} use auto"
    return None
