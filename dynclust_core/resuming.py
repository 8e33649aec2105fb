"""A model that is restored from an older save, and brought up to date by learning rounds again.

With the same release, settings and kind of processor, that comes out as it did the first time.
Otherwise what was published stands, and the model goes on from there.
"""

from dynclust_core import saving
from dynclust_core.geometry.learned import LearnedSurface
from dynclust_core.model import Model
from dynclust_core.results import Placement, Totals


class Resumable(Model):
    _is_same_problem, _named = True, 0

    def restore(self, saved: bytes) -> None:
        self._is_same_problem = saving.restore(self._parts, saved)
        if isinstance(space := self._parts.space, LearnedSurface):
            self._named = space.named

    def defer_to(self, placement: Placement, totals: Totals) -> None:
        fleet, ledger, space = self._parts.fleet, self._parts.ledger, self._parts.space
        fleet.placement, fleet.is_placed, fleet.settled = placement, bool(placement.centers), None
        ledger.rounds, ledger.cost = totals.rounds, totals.cost
        ledger.lower_bound, ledger.static_cost = totals.static_lower_bound, totals.static_cost
        if not self._is_same_problem:
            ledger.start_over()
        if isinstance(space, LearnedSurface):
            space.reinstate(fleet.places, self._named)
        self._parts.learner.stand_at(fleet.standing())
