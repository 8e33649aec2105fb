"""An estimate of what the best fixed placement would have cost.

A swap search on the remembered demand keeps one fixed placement. What is estimated is how much
more it would have paid than the centers did, both measured at the anchors, so that the error of
moving clients to anchors mostly cancels.

At p = 1 costs add up, and the sum of all rounds serves. Otherwise a sample of rounds does: all of
them at first, then a priority sample (Duffield, Lund and Thorup), which favours costly rounds.
"""

import numpy as np

from dynclust_core.arrays import Floats, Ints
from dynclust_core.demand.history import pooled
from dynclust_core.demand.outlook import Outlook
from dynclust_core.search import descend, fill, kick
from dynclust_core.state import Stateful

SAMPLE = 256
_SEARCH_EVERY = 8


class Hindsight(Stateful):
    STORED = ("sites", "sample", "paid", "sizes", "priorities", "threshold", "rounds", "cost")

    def __init__(self, anchors: int, p: float) -> None:
        self._p = p
        self.sites: Ints = np.zeros(0, np.int64)
        slots = 1 if p == 1 else SAMPLE
        self.sample = np.zeros((slots, anchors), np.float64 if p == 1 else np.float32)
        self.paid = np.zeros(slots)
        self.sizes = np.zeros(slots)
        self.priorities = np.zeros(slots)
        self.threshold = 0.0
        self.rounds = 0
        self.cost = 0.0

    def add(self, demand: Floats, paid: float, cost: float, rng: np.random.Generator) -> None:
        """A round's demand on the anchors, what the centers `paid` there, and its true cost."""
        self.rounds += 1
        self.cost += cost
        if self._p == 1:
            self.sample[0] += demand
            self.paid[0] += paid
            return
        size = cost + self.cost / self.rounds + 1e-300
        priority, slot = size / (1 - rng.random()), int(self.priorities.argmin())
        self.threshold = max(self.threshold, min(priority, float(self.priorities[slot])))
        if priority > self.priorities[slot]:
            self.sample[slot], self.paid[slot] = demand, paid
            self.sizes[slot], self.priorities[slot] = size, priority

    def is_due(self) -> bool:
        return self.rounds <= 2 * _SEARCH_EVERY or self.rounds % _SEARCH_EVERY == 0

    def search(self, past: Outlook, rival: Ints, k: int, rng: np.random.Generator) -> None:
        """Improve the fixed placement, and try one from near `rival` as well."""
        kept = fill(past, self.sites, k)
        starts = (kept, kick(past, fill(past, rival, k), rng))
        found = [kept, *(descend(past, start, 1e-5, k) for start in starts)]
        self.sites = min(found, key=lambda sites: self._excess(past.table[:, sites].min(axis=1)))

    def estimate(self, distances: Floats) -> float:
        """The fixed placement's total cost, given each anchor's distance to it."""
        return self.cost + self._excess(distances)

    def inherit(self, heirs: Ints, before: Floats, after: Floats) -> None:
        """Move to new anchors, given the old and the new ones' distances to the fixed placement.

        What that does to its cost is taken to happen to the centers' too, so the estimate holds.
        """
        was = self._costs(before)
        moved = pooled(self.sample.astype(np.float64), heirs, len(after))
        self.sample = moved.astype(self.sample.dtype)
        self.paid += self._costs(after) - was

    def _excess(self, distances: Floats) -> float:
        gaps = self._costs(distances) - self.paid
        if self._p == 1:
            return float(gaps[0])
        taken = self.sizes > 0
        return float((np.maximum(self.threshold / self.sizes[taken], 1.0) * gaps[taken]).sum())

    def _costs(self, distances: Floats) -> Floats:
        """Of each round in the sample."""
        reached = np.where(self.sample > 0, distances, 0.0)
        costs: Floats = reached.max(axis=1, initial=0.0)
        if np.isfinite(self._p):
            reached /= np.maximum(costs, 1e-300)[:, None]
            costs *= (self.sample * reached**self._p).sum(axis=1) ** (1 / self._p)
        return costs
