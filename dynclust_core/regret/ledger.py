"""The running totals: what the centers paid, against what a fixed placement would have."""

from dynclust_core.geometry.ground import SiteChange
from dynclust_core.regret.certificate import Certificate
from dynclust_core.regret.hindsight import Hindsight
from dynclust_core.results import Totals
from dynclust_core.state import Stateful


class Ledger(Stateful):
    """`banked` is what fixed placements came to under earlier settings: bound, then estimate."""

    STORED = ("rounds", "cost", "lower_bound", "static_cost", "banked", "certificate", "hindsight")

    def __init__(self, sites: int, anchors: int, p: float, before: Totals | None = None) -> None:
        before = before or Totals(0, 0.0, 0.0, 0.0)
        self.rounds, self.cost = before.rounds, before.cost
        self.lower_bound, self.static_cost = before.static_lower_bound, before.static_cost
        self.banked = [self.lower_bound, self.static_cost]
        self.certificate = Certificate(sites)
        self.hindsight = Hindsight(anchors, p)

    def charge(self, cost: float) -> None:
        self.rounds += 1
        self.cost += cost

    def settle(self, k: int, estimate: float) -> None:
        bound = self.certificate.bound(k)
        self.lower_bound = self.banked[0] + bound
        self.static_cost = self.banked[1] + max(estimate, bound)

    def follow(self, change: SiteChange) -> None:
        self.certificate.inherit(change.parents)
        self.hindsight.sites = change.successors[self.hindsight.sites]

    def totals(self) -> Totals:
        return Totals(self.rounds, self.cost, self.lower_bound, self.static_cost)
