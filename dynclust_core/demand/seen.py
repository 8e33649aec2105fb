"""A round that has been seen, in the form that the parts learn from."""

from dynclust_core.arrays import Floats, Ints
from dynclust_core.fractional_cost import Bound, Tangent
from dynclust_core.geometry.space import Space
from dynclust_core.given import Given
from dynclust_core.objectives.base import Objective


class SeenRound:
    def __init__(self, space: Space, objective: Objective, given: Given) -> None:
        self.reports = given.reports
        self.demand = space.aggregate(given.points, given.weights, objective.keeps_extremes)
        self._space, self._objective = space, objective
        self._table: tuple[list[str], Floats] | None = None

    @property
    def table(self) -> Floats:
        """From the demand to the sites as they are now. Each drawing makes a new list of labels."""
        if self._table is None or self._table[0] is not self._space.labels:
            self._table = self._space.labels, self._objective.table(self._space, self.demand.points)
        return self._table[1]

    def bound(self, tangent: Tangent) -> Bound:
        """From a tangent at the demand, what holds at the clients' own positions."""
        if self.demand.members is None:
            return tangent
        return self._objective.ungrouped(self._space, self.demand, self.table, tangent)

    def cost(self, sites: Ints) -> float:
        return self._objective.cost(self.table, self.demand.weights, sites)
