"""An estimate of what the best fixed placement would have cost.

A swap search on the remembered demand keeps one fixed placement. What is estimated is how much
more it would have paid than the centers did, both measured at the nodes, so that the error of
moving clients to nodes mostly cancels.

Where costs add up, the sum of all rounds serves. Otherwise a sample of rounds does: all of
them at first, then a priority sample (Duffield, Lund and Thorup), which favours costly rounds.
"""

import numpy as np

from dynclust_core.forecast.history import pooled
from dynclust_core.geometry.changes import SpaceChange
from dynclust_core.geometry.space import Place, Space
from dynclust_core.learners.base import NextRound
from dynclust_core.learners.search import descend, fill, kick
from dynclust_core.numerics.arrays import Flags, Floats, Ints, Points
from dynclust_core.objectives.base import Objective
from dynclust_core.results import Center

_SEARCH_EVERY, _LATER = 8, 32
_SWAPS_ON_SAMPLE, _LEAST_GAIN_ON_SAMPLE = 2, 1e-3  # Each is priced in every sampled round.

_Named = tuple[list[Place], tuple[Center, ...]]


class Hindsight:
    def __init__(self, space: Space, objective: Objective) -> None:
        self._space, self._objective = space, objective
        self.sites: Ints = np.zeros(0, np.int64)
        slots = 1 if objective.adds_up else objective.sampled_rounds
        kind = np.float64 if objective.adds_up else np.float32
        self.sample = np.zeros((slots, space.node_count), kind)
        self.paid = np.zeros(slots)
        self.sizes = np.zeros(slots)
        self.priorities = np.zeros(slots)
        self.threshold = 0.0
        self.rounds = 0
        self.cost = 0.0
        self._named: tuple[object, object, _Named] = None, None, ([], ())

    def add(
        self, demand: Floats, places: list[Place], cost: float, rng: np.random.Generator
    ) -> None:
        """A round's demand on the nodes, where the centers stood, and their true cost."""
        paid = self._objective.score(self._space, self._space.node_points(), demand, places)
        self.rounds += 1
        self.cost += cost
        if self._objective.adds_up:
            self.sample[0] += demand
            self.paid[0] += paid
            return
        size = cost + self.cost / self.rounds + 1e-300
        priority, slot = size / (1 - rng.random()), int(self.priorities.argmin())
        self.threshold = max(self.threshold, min(priority, float(self.priorities[slot])))
        if priority > self.priorities[slot]:
            self.sample[slot], self.paid[slot] = demand, paid
            self.sizes[slot], self.priorities[slot] = size, priority

    @property
    def centers(self) -> tuple[Center, ...]:
        return self._places()[1] if self.rounds else ()

    def is_due(self, is_steady: bool) -> bool:
        """Each round matters less to the total than the one before."""
        if is_steady:
            return self.rounds.bit_count() == 1 or self.rounds % _LATER == 0
        is_long = self._objective.adds_up and self.rounds > _SEARCH_EVERY * _LATER
        return (
            self.rounds <= 2 * _SEARCH_EVERY
            or self.rounds % (_LATER if is_long else _SEARCH_EVERY) == 0
        )

    def search(self, known: NextRound, rival: Ints, rng: np.random.Generator) -> None:
        """Improve the fixed placement, and try one from near `rival` as well."""
        near, inward, outward = known.narrowed(self.sites, rival, for_past=True)
        past, k, rival = near.past, near.k, inward.successors(rival)
        kept = fill(past, inward.successors(self.sites), k)
        starts = (kept, past.shaken(kick(past, fill(past, rival, k), rng), rng))
        found = [kept, *(descend(past, start, 1e-5, k) for start in starts)]
        least = min(map(past.shortfall, found))
        found = [sites for sites in found if past.shortfall(sites) <= least]
        best = min(found, key=lambda sites: self._excess(outward.successors(sites)))
        taken = self.sizes > 0
        if taken.any() and (sampled := past.over(self.sample[taken], self._counts(taken))):
            best = descend(sampled, best, _LEAST_GAIN_ON_SAMPLE, _SWAPS_ON_SAMPLE)
        self.sites = outward.successors(best)

    def estimate(self) -> float:
        """The fixed placement's total cost."""
        if not (self._objective.adds_up and len(self.sites)):
            return self.cost + self._excess(self.sites)
        nodes, places = self._space.node_points(), self._places()[0]
        fixed = self._objective.score(self._space, nodes, self.sample[0], places)
        return self.cost + fixed - self.paid.item(0)

    def follow(self, change: SpaceChange) -> None:
        """New nodes are taken to change the centers' cost as much as the fixed placement's."""
        self.sites = change.successors(self.sites)
        if (nodes := change.nodes) is not None:
            was = self._costs(nodes.before, self.sites)
            moved = pooled(self.sample.astype(np.float64), nodes.merged_into, len(nodes.after))
            self.sample = moved.astype(self.sample.dtype)
            self.paid += self._costs(nodes.after, self.sites) - was

    def _places(self) -> _Named:
        sites, labels, named = self._named
        if sites is not self.sites or labels is not self._space.labels:
            places = self._space.places_with_fixed(self.sites)
            named = places, tuple(Center(i, *place) for i, place in enumerate(places))
            self._named = self.sites, self._space.labels, named
        return named

    def _costs(self, points: Points, sites: Ints) -> Floats:
        if not len(sites):
            return np.zeros(len(self.sample))
        table = self._objective.table(self._space, points, sites)
        return self._objective.costs(table, self.sample, sites)

    def _excess(self, sites: Ints) -> float:
        gaps = self._costs(self._space.node_points(), sites) - self.paid
        if self._objective.adds_up:
            return float(gaps[0])
        taken = self.sizes > 0
        return float((self._counts(taken) * gaps[taken]).sum())

    def _counts(self, taken: Flags) -> Floats:
        """How many rounds each of the sample stands for."""
        return np.maximum(self.threshold / self.sizes[taken], 1.0)
