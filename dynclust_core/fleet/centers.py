"""The centers as vehicles: each keeps its id, and moves only as the rules allow.

A learner wishes for k sites. The centers are assigned to those with the least travel, and where
that breaks `max_moves`, they make only the swaps that gain most. The price of travel is the
learner's to weigh.
"""

from collections import Counter
from collections.abc import Sequence
from itertools import count

import numpy as np
from scipy.optimize import linear_sum_assignment

from dynclust_core.fleet.ranks import ranked
from dynclust_core.fleet.steadiness import Steadiness
from dynclust_core.geometry.changes import Listener
from dynclust_core.geometry.space import Demand, Place, Space
from dynclust_core.learners.base import Learner, NextRound
from dynclust_core.learners.search import best_swap, slotted, swapped
from dynclust_core.numerics.arrays import Floats, Ints
from dynclust_core.results import Center, Placement

_STRETCH = 900.0  # Seconds.


class Fleet(Listener):
    def __init__(self, space: Space, max_moves: int | None, round_seconds: float) -> None:
        self._space, self._max_moves = space, max_moves
        self.steadiness = Steadiness(round_seconds)
        self.placement = Placement((), 0, 0.0)
        self.is_placed = False  # For the coming round.
        # The stretch of the clock for which nothing would move, while no client comes.
        self.settled: int | None = None
        self.rounds_stayed = 0  # For that reason, or as demand was steady.
        self._is_catching_up = False
        self._foreseen: tuple[float, Demand] | None = None  # What they were ranked for, and when.

    @property
    def placement(self) -> Placement:
        return self._placement

    @placement.setter
    def placement(self, placement: Placement) -> None:
        self._placement, self.places = placement, places_of(placement.centers)

    @property
    def is_ranked(self) -> bool:
        return all(center.rank for center in self.placement.centers)

    def apart_from(self, wish: Ints) -> Ints | None:
        """Their sites, unless they stand as wished."""
        return None if self._is_catching_up or self._stands_at(wish) else self.standing()

    def is_at_rest(self, wish: Ints) -> bool:
        """Whether they stand as wished, and at most a quarter of them moved to do so."""
        return 4 * self.placement.moved <= len(self.places) and self._stands_at(wish)

    def standing(self) -> Ints:
        """The sites of the centers that may move."""
        movable = _parted(self._space.fixed, self.placement.centers)[1]
        return _sites_of(self._space, places_of(movable))

    def dispatch(self, coming: NextRound, learner: Learner) -> None:
        before, self._is_catching_up = self.placement, False
        if self._stands_at(learner.sites):
            self._placement = Placement(before.centers, 0, 0.0)
        else:
            wish, anywhere = learner.sites, learner.heeds_forecast
            self.placement = _next_placement(coming, before, wish, anywhere, self._max_moves)
        is_still = self.placement.centers == before.centers and not coming.forecast.tracker.is_busy
        self.is_placed, self.settled = True, int(coming.at // _STRETCH) if is_still else None

    def stay_if_settled(self, at: float, is_steady: bool) -> None:
        """After an empty round or a steady one, the forecast has hardly changed."""
        if not self.is_placed and (is_steady or self.settled == at // _STRETCH):
            self._placement = Placement(self.placement.centers, 0, 0.0)
            self.is_placed, self.rounds_stayed = True, self.rounds_stayed + 1

    def end_round(self, has_news: bool) -> None:
        self.is_placed, self.settled = False, None if has_news else self.settled
        self._foreseen = None

    def go_back(self, placement: Placement) -> None:
        """After a rehearsal. The next placement goes on from what the learner has come to wish."""
        self.placement, self._is_catching_up = placement, True
        self.is_placed = False
        self.hear_news()

    def hear_news(self) -> None:
        """Of something other than a round, after which they must not just stay."""
        self.settled = self._foreseen = None
        self.steadiness.interrupt()

    def rank(self, coming: NextRound) -> None:
        centers = list(self.placement.centers)
        on_fixed = {center.id for center in _parted(self._space.first, centers)[0] if center}
        is_fixed = [center.id in on_fixed for center in centers]
        found = ranked(centers, self.places, is_fixed, coming)
        self._placement = Placement(found, self.placement.moved, self.placement.travelled)
        self._foreseen = coming.at, Demand(coming.gathered.points, coming.weights)

    def foreseen(self, coming: NextRound) -> Demand:
        """The weight that is expected in the round."""
        if self._foreseen and self._foreseen[0] == coming.at:
            return self._foreseen[1]
        return Demand(coming.gathered.points, coming.weights)

    def sites_in_use(self) -> Ints:
        return _sites_of(self._space, self.places)

    def _stands_at(self, sites: Ints) -> bool:
        return sorted(self.places) == sorted(self._space.places_with_fixed(sites))


def _next_placement(
    coming: NextRound, before: Placement, wish: Ints, anywhere: bool, max_moves: int | None
) -> Placement:
    """A learner's `wish`, as far as `max_moves` allows. The centers keep their ranks."""
    space = coming.space
    on_fixed, others = _parted(space.fixed, before.centers)
    movable = places_of(others)
    rows, columns, trips = _assign(space, movable, wish)
    sites = wish
    moves = sum(movable[r] != space.place(wish[c]) for r, c in zip(rows, columns, strict=True))
    if max_moves is not None and moves > max_moves:
        now = _sites_of(space, [movable[row] for row in rows])
        # Where k has grown, or learned sites were too few, the new centers enter for free.
        now = slotted([*now, *np.delete(wish, columns), *wish], space.slots)[: len(wish)]
        near, inward, outward = coming.narrowed(now, wish)
        now, wished = inward.successors(now), inward.successors(wish)
        sites = outward.successors(_restrain(near, now, wished, anywhere, max_moves))
        rows, columns, trips = _assign(space, movable, sites)
    arriving = {c: others[r] for r, c in zip(rows.tolist(), columns.tolist(), strict=True)}
    olds = on_fixed + [arriving.get(column) for column in range(len(sites))]
    taken = {old.id for old in olds if old}
    unused = (number for number in count() if number not in taken)
    centers = [
        Center(old.id, *place, old.rank) if old else Center(next(unused), *place)
        for old, place in zip(olds, space.places_with_fixed(sites), strict=True)
    ]
    moved = sum(old not in (None, new) for old, new in zip(olds, centers, strict=True))
    return Placement(tuple(sorted(centers, key=lambda c: c.id)), moved, float(trips.sum()))


def places_of(centers: Sequence[Center]) -> list[Place]:
    return [Place(center.site, center.position) for center in centers]


def _parted(
    fixed: Sequence[Place], centers: Sequence[Center]
) -> tuple[list[Center | None], list[Center]]:
    """The center on each fixed site, if it has one yet, and the others."""
    others, places = list(centers), places_of(centers) if fixed else []
    on_fixed: list[Center | None] = []
    for place in fixed:
        if place in places:
            on_fixed.append(others.pop(places.index(place)))
            places.remove(place)
        else:
            on_fixed.append(None)
    return on_fixed, others


def _sites_of(space: Space, places: list[Place]) -> Ints:
    """The site of each place, or a near one where it is no longer on offer."""
    numbers = dict(zip(space.labels, range(len(space.labels)), strict=True))
    own = [numbers[place.label] for place in places if place.label in numbers]
    if list(map(space.place, own)) == places and len(slotted(own, space.slots)) == len(own):
        return np.array(own, np.int64)
    sites = np.arange(len(space.labels))
    if space.room > len(sites):
        counts = Counter(place.label for place in places)
        staying = np.minimum([counts[label] for label in space.labels], space.slots)
        sites = np.repeat(sites, np.minimum(staying + len(places) - staying.sum(), space.slots))
    return sites[_assign(space, places, sites)[1]]


def _assign(space: Space, origins: list[Place], sites: Ints) -> tuple[Ints, Ints, Floats]:
    """Match origins to sites: whoever can stays, and the others travel least in all.

    Returns the matched origins, the positions in `sites` that they go to, and their trips.
    """
    if not origins:
        return np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0)
    trips = space.trips(origins, sites)
    labels = np.array([space.labels[site] for site in sites], object)
    stays = np.array([origin.label for origin in origins], object)[:, None] == labels
    stays &= trips == 0
    rows, columns = linear_sum_assignment(np.where(stays, -1 - trips.sum(), trips))
    return rows.astype(np.int64), columns.astype(np.int64), trips[rows, columns]


def _restrain(coming: NextRound, now: Ints, wish: Ints, anywhere: bool, budget: int) -> Ints:
    """Where each center goes from `now`, given a learner's `wish` and so many moves.

    Moves are made one by one, the best first, to the wished sites or `anywhere`. A move pays if
    it gains its price in the next round. Failing that, it pays if it helps in the next round and
    will gain its price over many, as after a lasting shift of demand.
    """
    trips, price = coming.space.trips_from(now), coming.price
    forbidden = np.zeros(trips.shape)
    if not anywhere:
        forbidden[:, np.setdiff1d(np.arange(trips.shape[1]), wish)] = np.inf
    expected, sites = coming.expected, now
    passes = [(expected, price)]
    if price:
        passes.append((coming.lasting, coming.lasting_penalty(now)))
    for view, penalty in passes:
        while budget:
            swap = best_swap(view, sites, forbidden + penalty * trips)
            after = swapped(sites, swap.center, swap.site)
            is_noise = swap.gain <= coming.least_gain * view.cost(sites)
            if is_noise or expected.cost(after) >= expected.cost(sites) * (1 - 1e-12):
                break
            sites, budget = after, budget - 1
            forbidden[swap.center] = np.inf
    return sites
