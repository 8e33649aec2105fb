"""The running totals: what the centers paid, against what a fixed placement would have."""

from dynclust_core.geometry.changes import Listener, SpaceChange
from dynclust_core.geometry.space import Space
from dynclust_core.numerics.arrays import Ints
from dynclust_core.objectives.base import Objective
from dynclust_core.regret.certificate import Certificate
from dynclust_core.regret.hindsight import Hindsight
from dynclust_core.results import Totals


class Ledger(Listener):
    def __init__(self, space: Space, objective: Objective) -> None:
        self._space, self._objective = space, objective
        self.rounds, self.cost = 0, 0.0
        self.lower_bound = self.static_cost = self.priced_travel = 0.0
        self.start_over()

    def start_over(self) -> None:
        """For another problem. What fixed placements came to so far is banked."""
        self.banked = [self.lower_bound, self.static_cost]
        self.certificate = Certificate(len(self._space.labels), self._objective)
        self.hindsight = Hindsight(self._space, self._objective)

    def charge(self, cost: float) -> None:
        self.rounds += 1
        self.cost += cost

    def charge_all(self, cost: float) -> None:
        """What any placement would have paid, like the centers."""
        self.banked = [banked + cost for banked in self.banked]
        self.cost, self.lower_bound = self.cost + cost, self.lower_bound + cost
        self.static_cost += cost

    def settle(self, k: int) -> None:
        """Bring the fixed placement's figures up to date."""
        bound = self.certificate.bound(k)
        self.lower_bound = self.banked[0] + bound
        self.static_cost = self.banked[1] + max(self.hindsight.estimate(), bound)

    def sites_in_use(self) -> Ints:
        return self.hindsight.sites

    def follow(self, change: SpaceChange) -> None:
        if change.sites is not None:
            self.certificate.inherit(change.sites.parents)
        self.hindsight.follow(change)

    def totals(self) -> Totals:
        return Totals(
            self.rounds, self.cost, self.lower_bound, self.static_cost, self.priced_travel
        )
