"""Each center's rank and load.

The first m centers should be a good placement for every m. Fixed sites come first, and then each
rank goes to the center that adds most. That is best for a small m. So an objective may have the
last half given from the end, each to the center that would be missed least.
"""

from dataclasses import replace

import numpy as np

from dynclust_core.arrays import Flags, Floats
from dynclust_core.geometry.space import Place
from dynclust_core.learners.base import NextRound
from dynclust_core.objectives.base import Lineup
from dynclust_core.results import Center

# The center whose turn it was may fall short of the best by the lesser of these shares, of the
# change in cost that the turn makes and of the cost. More would steady the ranks, at a cost.
_OF_STEP, _OF_COST = 0.3, 0.05


def ranked(centers: list[Center], is_fixed: Flags, coming: NextRound) -> tuple[Center, ...]:
    """`centers` have their last ranks, or 0."""
    objective, places = coming.objective, [Place(c.site, c.position) for c in centers]
    demand = coming.gathered
    spans = coming.space.spans(demand.points, places)
    before = sorted((i for i, c in enumerate(centers) if c.rank), key=lambda i: centers[i].rank)
    order = _in_order(objective.lineup(spans, demand.weights, places), is_fixed, before)
    loads, capacities, prices = objective.duties(spans, coming.weights, places)
    loads = _evened(loads, places)
    ranks = {center: rank for rank, center in enumerate(order, 1)}
    return tuple(
        replace(
            center,
            rank=ranks[i],
            load=_rounded(loads[i]),
            capacity=None if capacities is None else float(capacities[i]),
            price=None if prices is None else float(prices[i]),
        )
        for i, center in enumerate(centers)
    )


def _in_order(lineup: Lineup, is_fixed: Flags, before: list[int]) -> list[int]:
    waiting, last = np.ones(len(is_fixed), bool), []
    while waiting.sum() > max(len(waiting) // 2, is_fixed.sum(), 1):
        if (found := lineup.without(waiting)) is None:
            break
        cost, costs = found
        last.append(_choice(costs, waiting & ~is_fixed, before[::-1], cost))
        waiting[last[-1]] = False
    first, cost = [], np.inf
    while waiting.any():
        costs, pinned = lineup.costs(), waiting & is_fixed
        first.append(_choice(costs, pinned if pinned.any() else waiting, before, cost))
        lineup.add(first[-1])
        waiting[first[-1]], cost = False, float(costs[first[-1]])
    return first + last[::-1]


def _choice(costs: Floats, allowed: Flags, due: list[int], now: float) -> int:
    """The first of `due`, unless another center is clearly the cheaper way on from `now`."""
    best = int(np.where(allowed, costs, np.inf).argmin())
    center = next((center for center in due if allowed[center]), best)
    step = max(abs(costs[best] - now), abs(costs[center] - now))
    slack = min(_OF_STEP * step, _OF_COST * costs[best]) + 1e-12 * abs(costs[best])
    return center if costs[center] <= costs[best] + slack else best


def _evened(loads: Floats, places: list[Place]) -> Floats:
    """Centers on one site share its work."""
    numbers = {place: number for number, place in enumerate(dict.fromkeys(places))}
    sites = np.array([numbers[place] for place in places])
    evened: Floats = (np.bincount(sites, loads) / np.bincount(sites))[sites]
    return evened


def _rounded(load: float) -> float:
    return float(f"{load:.9g}")
