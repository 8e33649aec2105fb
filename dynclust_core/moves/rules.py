"""Which moves a crew can be given at all, whatever they would gain."""

import numpy as np

from dynclust_core.moves.problem import Listed, Problem
from dynclust_core.moves.travel import Travel
from dynclust_core.moves.vehicles import OnDuty
from dynclust_core.numerics.arrays import Flags, Floats, Ints

_THERE_SECONDS = 20.0  # A vehicle that is this near to a site is on it. Positions are not exact.


class Rules:
    """Listed sites have slots, and a free vehicle must go to one. Otherwise it may wait anywhere.

    Attributes:
        drives: The seconds from each free vehicle to each of the problem's sites.
        is_barred: The same pairs, where the vehicle may not be sent.
        posts: The spot that each vehicle is at or bound for.
        sites: The site of which it takes a slot, or -1.
        room: The slots that are left at each site.
        must_go: The vehicles that have no slot, and need one.
        must_fill: The fixed sites that are empty.
    """

    def __init__(
        self, fleet: OnDuty, problem: Problem, travel: Travel, listed: Listed | None, longest: float
    ) -> None:
        self._approach = travel.approach(problem.sites)
        self._near = min(_THERE_SECONDS, problem.usual / 4)
        self.drives = drives = travel.to_sites(fleet.spots, problem.sites)
        onward = travel.to_sites(fleet.goals, problem.sites)
        is_at = self._at(onward)
        left = travel.to_goals(fleet.spots, fleet.goals) * fleet.has_goal
        is_held = np.array([not each.movable for each in fleet.free])
        slots, is_fixed = np.full(len(problem.sites), len(left)), np.zeros(len(problem.sites), bool)
        self.posts, self.must_go = fleet.goals.copy(), np.zeros(len(left), bool)
        if listed is None:
            self.sites = np.where(onward.min(axis=1) <= self._near / 1e3, onward.argmin(axis=1), -1)
        else:
            slots, is_fixed = listed.slots[problem.numbers], listed.is_fixed[problem.numbers]
            self.sites = _seated(is_at, onward, slots, np.lexsort((left, ~is_held)))
            self.must_go = self.sites < 0
            self.posts[~self.must_go] = problem.sites[self.sites[~self.must_go]]
            if problem.is_shortlist and len(lost := np.flatnonzero(~is_at.any(axis=1))):
                gaps = travel.to_listed(fleet.goals[lost], listed.places)[:, listed.slots > 0]
                self.must_go[lost] = gaps.min(axis=1) > self._near
            taken, first = np.unique(self.sites, return_index=True)
            is_held[first[(taken >= 0) & is_fixed[taken]]] = True
        filled = np.bincount(self.sites[self.sites >= 0], minlength=len(slots))
        self.room, self.must_fill = slots - filled, is_fixed & (filled == 0)
        self.is_barred = (drives > min(longest, problem.farthest)) | (
            drives >= fleet.shift_left[:, None]
        )
        self.is_barred |= is_at | is_held[:, None]
        # One that is under way is not turned around: the angle between its two ways is not obtuse.
        turns = (left > self._near)[:, None] & (drives**2 + left[:, None] ** 2 < onward**2)
        is_here = self._at(drives)
        self.is_barred |= (turns | is_here) & ~self.must_go[:, None]
        from_origins = travel.to_sites(fleet.origins[fleet.has_origin], problem.sites)
        self.is_barred[fleet.has_origin] |= self._at(from_origins)

    def _at(self, to_sites: Floats) -> Flags:
        return to_sites - self._approach <= self._near


def _seated(is_at: Flags, gaps: Floats, slots: Ints, order: Ints) -> Ints:
    """Each vehicle in turn takes a slot of the nearest site that it is at and that has one left."""
    sites, left = np.full(len(is_at), -1), slots.copy()
    for vehicle in order[np.any(is_at[order], axis=1)].tolist():
        if len(free := np.flatnonzero(is_at[vehicle] & (left > 0))):
            sites[vehicle] = free[gaps[vehicle, free].argmin()]
            left[sites[vehicle]] -= 1
    return sites
