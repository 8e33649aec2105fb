"""The centers as vehicles: each keeps its id, and moves only as the rules allow."""

from dataclasses import dataclass
from itertools import count

import numpy as np
from scipy.optimize import linear_sum_assignment

from dynclust_core.arrays import Floats, Ints
from dynclust_core.geometry.drawing import Listener
from dynclust_core.geometry.space import Place, Space
from dynclust_core.learners.base import Learner, NextRound, Price
from dynclust_core.results import Center, Placement
from dynclust_core.search import best_swap, swapped


@dataclass(frozen=True)
class Rules:
    max_moves: int | None
    move_cost: float


class Fleet(Listener):
    def __init__(self, space: Space, rules: Rules) -> None:
        self._space, self._rules = space, rules
        self.placement = Placement((), 0, 0.0)
        self.is_placed = False  # For the coming round.

    @property
    def places(self) -> list[Place]:
        return [Place(center.site, center.position) for center in self.placement.centers]

    def price(self) -> Price | None:
        if not self._rules.move_cost:
            return None
        movable = [place for place in self.places if place not in self._space.fixed]
        return Price(self._rules.move_cost, _sites_of(self._space, movable))

    def dispatch(self, coming: NextRound, learner: Learner) -> None:
        self.placement = _next_placement(
            coming, self.placement, learner.sites, learner.heeds_forecast, self._rules
        )
        self.is_placed = True

    def sites_in_use(self) -> Ints:
        return _sites_of(self._space, self.places)


def _next_placement(
    coming: NextRound, before: Placement, wish: Ints, anywhere: bool, rules: Rules
) -> Placement:
    """The placement after `before`: a learner's `wish`, as far as the rules allow."""
    space = coming.space
    stood = {Place(center.site, center.position): center.id for center in before.centers}
    movable = [place for place in stood if place not in space.fixed]
    rows, columns, trips = _assign(space, movable, wish)
    sites = wish
    moves = sum(movable[r] != space.place(wish[c]) for r, c in zip(rows, columns, strict=True))
    is_unpriced = rules.move_cost > 0 and not anywhere
    if is_unpriced or (rules.max_moves is not None and moves > rules.max_moves):
        now = _sites_of(space, [movable[row] for row in rows])
        # Where k has grown, or learned sites were too few, the new centers enter for free.
        joining = [site for site in [*np.delete(wish, columns), *wish] if site not in now]
        now = np.array(list(dict.fromkeys([*now, *joining]))[: len(wish)], np.int64)
        sites = _restrain(coming, now, wish, anywhere, rules)
        rows, columns, trips = _assign(space, movable, sites)
    places = [space.place(site) for site in sites]
    ids = {place: stood[place] for place in space.fixed if place in stood}
    ids |= {places[c]: stood[movable[r]] for r, c in zip(rows, columns, strict=True)}
    moved = sum(stood.get(place) != number for place, number in ids.items())
    taken = set(ids.values())
    unused = (number for number in count() if number not in taken)
    ids |= {place: next(unused) for place in space.fixed + places if place not in ids}
    centers = [Center(number, *place) for place, number in ids.items()]
    return Placement(tuple(sorted(centers, key=lambda c: c.id)), moved, float(trips.sum()))


def _sites_of(space: Space, places: list[Place]) -> Ints:
    """The site of each place, or a near one where it is no longer on offer."""
    return _assign(space, places, np.arange(len(space.labels)))[1]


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


def _restrain(coming: NextRound, now: Ints, wish: Ints, anywhere: bool, rules: Rules) -> Ints:
    """Where each center goes from `now`, given a learner's `wish` and the rules.

    Moves are made one by one, the best first, to the wished sites or `anywhere`. A move pays if
    it gains its price in the next round. Failing that, it pays if it helps in the next round and
    will gain its price over many, as after a lasting shift of demand.
    """
    budget = len(now) if rules.max_moves is None else min(rules.max_moves, len(now))
    trips = coming.space.trips_from(now)
    tolls = rules.move_cost * trips
    if not anywhere:
        tolls[:, np.setdiff1d(np.arange(trips.shape[1]), wish)] = np.inf
    expected, sites = coming.expected, now
    passes = [(expected, 1.0)]
    if rules.move_cost > 0:
        passes.append((coming.lasting, coming.forecast.horizon()))
    for view, rounds in passes:
        while budget:
            swap = best_swap(view, sites, tolls / rounds)
            after = swapped(sites, swap.center, swap.site)
            is_noise = swap.gain <= coming.least_gain * view.cost(sites)
            if is_noise or expected.cost(after) >= expected.cost(sites) * (1 - 1e-12):
                break
            sites, budget = after, budget - 1
            tolls[swap.center] = np.inf
    return sites
