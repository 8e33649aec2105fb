"""What the next requests can expect of vehicles that stand in given places.

A request goes to the nearest vehicle that is still there. By then some have been taken, and most
likely those to which much demand is nearest. So each vehicle has its own chance of being there,
1 / (1 + its load), and its load depends on the chances of those that are nearer to its clients.
This is Jarvis's approximation (1985) of Larson's hypercube model, without the correction for
dependence. It spreads a few ambulances out, and makes many taxis follow the demand.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dynclust_core.numerics.arrays import Floats, Ints, kernel, subroutine

_DEPTH = 12  # Of the vehicles that are nearest to a point, how many are followed.
_PASSES = 4  # A fixed number, so that the cost depends on the places alone, and no search cycles.
_SURE = 0.999  # The highest chance of being there.
_NEGLIGIBLE = 0.005  # The chance that a request gets past all the vehicles so far.


class SiteOrder(NamedTuple):
    """For each point of demand, the sites from the cheapest on. Estimates need few digits."""

    sites: NDArray[np.int16]
    costs: NDArray[np.float32]

    @staticmethod
    def of(table: Floats) -> "SiteOrder":
        costs = np.ascontiguousarray(table, np.float32)
        order = costs.argsort(axis=1)
        return SiteOrder(order.astype(np.int16), np.take_along_axis(costs, order, axis=1))


class Response:
    def __init__(
        self,
        order: SiteOrder,
        weights: Floats,
        costs: Floats,
        worst: float,
        presence: Floats,
        load: float,
    ) -> None:
        """`weights` add up to 1, and `costs` has a column for each vehicle.

        A request that finds no vehicle costs the `worst`. A vehicle that is not free yet, or not
        for long, has a `presence` under 1. `load` is that of all of them together.
        """
        self._order, self._costs, self.worst = order, np.minimum(costs, worst, order="C"), worst
        self._given, self._usual = (weights, _SURE * presence, load), 1 / (1 + load / len(presence))
        shape = len(weights), min(_DEPTH, len(presence)) + 1
        # For each point, its nearest vehicles in order, and their costs. -1 is for no more.
        self._queues: tuple[Ints, Floats] = np.full(shape, -1), np.full(shape, worst)
        _enqueue(*self._queues, self._costs)
        self._trial: tuple[Ints, Floats] = self._queues[0].copy(), self._queues[1].copy()
        self.cost, self._chances = self._expected(*self._queues)

    def estimates(self) -> Floats:
        """About what each vehicle's move to each site would save. It is quick."""
        return self._usual * _estimates(*self._queues, self._chances, self._given[0], *self._order)

    def gain(self, vehicle: int, costs: Floats) -> float:
        """Exactly what it would save, were its costs those."""
        costs = np.minimum(costs, self.worst)
        _requeue(*self._queues, *self._trial, self._costs, vehicle, costs, self.worst)
        self._tried = vehicle, costs, *self._expected(*self._trial)
        return self.cost - self._tried[2]

    def move(self) -> None:
        """As `gain` was last asked."""
        vehicle, costs, self.cost, self._chances = self._tried
        self._costs[:, vehicle], self._queues, self._trial = costs, self._trial, self._queues

    def _expected(self, vehicles: Ints, queued: Floats) -> tuple[float, Floats]:
        return _expected(vehicles, queued, *self._given)


@subroutine
def _insert(vehicles: Ints, queued: Floats, j: int, vehicle: int, cost: float) -> None:
    """Ties go to the lower number."""
    place = depth = vehicles.shape[1]
    while place and (
        cost < queued[j, place - 1]
        or (cost == queued[j, place - 1] and vehicle < vehicles[j, place - 1])
    ):
        place -= 1
        if place + 1 < depth:
            vehicles[j, place + 1], queued[j, place + 1] = vehicles[j, place], queued[j, place]
    if place < depth:
        vehicles[j, place], queued[j, place] = vehicle, cost


@kernel
def _enqueue(vehicles: Ints, queued: Floats, costs: Floats) -> None:
    for j in range(len(costs)):
        for vehicle in range(costs.shape[1]):
            if costs[j, vehicle] < queued[j, -1]:
                _insert(vehicles, queued, j, vehicle, costs[j, vehicle])


@kernel
def _requeue(
    before: Ints,
    were: Floats,
    vehicles: Ints,
    queued: Floats,
    costs: Floats,
    moved: int,
    its_costs: Floats,
    worst: float,
) -> None:
    """From the first two into the next two, with other costs for one vehicle."""
    depth = vehicles.shape[1]
    for j in range(len(vehicles)):
        kept = 0
        for place in range(depth):
            vehicles[j, kept], queued[j, kept] = before[j, place], were[j, place]
            kept += before[j, place] != moved
        if kept < depth:
            last, past, following, least = before[j, -1], were[j, -1], -1, worst
            for vehicle in range(costs.shape[1] if last >= 0 else 0):
                cost = costs[j, vehicle]
                if past <= cost < least and (cost > past or vehicle > last) and vehicle != moved:
                    following, least = vehicle, cost
            vehicles[j, -1], queued[j, -1] = following, least
        if its_costs[j] <= queued[j, -1]:
            _insert(vehicles, queued, j, moved, its_costs[j])


@kernel
def _expected(
    vehicles: Ints, queued: Floats, weights: Floats, presence: Floats, load: float
) -> tuple[float, Floats]:
    """The cost of a request, and each vehicle's chance of being there."""
    chances, loads, cost = np.zeros(len(presence)), np.zeros(len(presence)), 0.0
    for vehicle in range(len(loads)):
        loads[vehicle] = 1 / len(loads)
    for _ in range(_PASSES):
        for vehicle in range(len(loads)):
            chances[vehicle], loads[vehicle] = presence[vehicle] / (1 + load * loads[vehicle]), 0.0
        cost = 0.0
        for j in range(len(weights)):
            left = weights[j]
            cost += left * queued[j, 0]
            for place in range(vehicles.shape[1] - 1):
                vehicle = vehicles[j, place]
                if vehicle < 0 or left < _NEGLIGIBLE * weights[j]:
                    break
                loads[vehicle] += left
                left *= 1 - chances[vehicle]
                cost += left * (queued[j, place + 1] - queued[j, place])
    return cost, chances


@kernel
def _estimates(
    vehicles: Ints,
    queued: Floats,
    chances: Floats,
    weights: Floats,
    order: NDArray[np.int16],
    ranked: NDArray[np.float32],
) -> Floats:
    """With the others' chances held as they are, and the moved vehicle sure to be there.

    A move gains what a further vehicle at the site would, less what its own vehicle is worth where
    it stands, plus a correction at the points that both would serve (Whitaker, 1983).
    """
    sites, depth = order.shape[1], vehicles.shape[1]
    found, further, worth = np.zeros((len(chances), sites)), np.zeros(sites), np.zeros(len(chances))
    # For each place in a queue: the weight that gets as far, and what that costs from there on.
    lefts, beyond, odds = np.zeros(depth), np.zeros(depth), np.zeros(depth)
    for j in range(len(weights)):
        lefts[0], count = weights[j], 0
        for place in range(depth - 1):
            if vehicles[j, place] < 0 or lefts[place] < _NEGLIGIBLE * weights[j]:
                break
            chance, count = chances[vehicles[j, place]], place + 1
            lefts[count], odds[place] = lefts[place] * (1 - chance), chance / (1 - chance)
        beyond[count] = 0.0
        for place in range(count - 1, -1, -1):
            step = queued[j, place + 1] - queued[j, place]
            beyond[place] = beyond[place + 1] + lefts[place + 1] * step
            worth[vehicles[j, place]] += beyond[place] * (1 + odds[place])
        for rank in range(sites):
            site, cost, ahead = order[j, rank], ranked[j, rank], 0
            if cost >= queued[j, count]:
                break
            for place in range(count):
                ahead += queued[j, place] <= cost
            saved = beyond[ahead] + lefts[ahead] * (queued[j, ahead] - cost)
            further[site] += saved
            for place in range(count):
                shared = saved if place < ahead else beyond[place]
                found[vehicles[j, place], site] += shared * odds[place]
    for vehicle in range(len(chances)):
        for site in range(sites):
            found[vehicle, site] += further[site] - worth[vehicle]
    return found
