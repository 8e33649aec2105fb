"""Demand nodes: a few hundred points that follow the demand, on which its history is kept.

Each client is booked to its nearest node. Now and then the nodes are regenerated: each moves
to the mean of what was booked to it, the latest clients join, and the pool is grouped back down.
"""

import numpy as np

from dynclust_core.geometry.grouping import group, means
from dynclust_core.geometry.metric import Metric
from dynclust_core.numerics.algebra import dot
from dynclust_core.numerics.arrays import Floats, Ints, kernel

_REDRAW_EVERY = 128
_STRAY_FACTOR = 2.5
_KEPT_PER_ROUND = 0.999
_MOST_IDLE = 0.2  # The share of nodes that may stay where demand has left.


class DemandNodes:
    def __init__(self, metric: Metric, most: int) -> None:
        self._metric = metric
        self._most = most
        self.vectors = np.zeros((0, 3))
        self.mass = np.zeros(0)
        # Weighted offsets of the clients booked since the regeneration.
        self.pull = np.zeros((0, 3))
        self.usual_gap = 0.0
        self.rounds = 0

    @property
    def spacing(self) -> float:
        """Of the demand. Among a few places, a gap to the next may as well be a bay."""
        return self.usual_gap if len(self.vectors) >= self._most / 2 else 0.0

    def book(self, vectors: Floats, weights: Floats, presence: Floats) -> tuple[Ints, Ints | None]:
        """Each client's node and, after a regeneration, the one that each old node joined."""
        self.rounds += 1
        merged_into = None
        if not len(self.vectors):
            merged_into = self._redraw(vectors, weights, presence, strayed=False)
        index, gaps = self._metric.nearest(vectors, self.vectors)
        gap = dot(gaps, weights) / float(weights.sum())
        # Drawn positions are rounded, so a client this close is on its node.
        close = 0.02 if self._metric.geo else 1e-10 * np.abs(self.vectors).max()
        is_new = gap > close or gaps.max() > close
        strayed = is_new and gap > _STRAY_FACTOR * self.usual_gap
        idle = np.count_nonzero(presence < 0.01)
        has_room = is_new and (len(self.vectors) < self._most or idle > _MOST_IDLE * self._most)
        on_schedule = self.rounds % _REDRAW_EVERY == 0 or self.rounds.bit_count() == 1
        if merged_into is None and (strayed or has_room or on_schedule):
            merged_into = self._redraw(vectors, weights, presence, bool(strayed))
            index, gaps = self._metric.nearest(vectors, self.vectors)
        if strayed and self.usual_gap > close:  # From next to nothing it would creep up for long.
            gap = _STRAY_FACTOR * self.usual_gap
        self.usual_gap += (gap - self.usual_gap) / min(self.rounds, 16)
        _pull(self.vectors, self.mass, self.pull, vectors, weights, index)
        return index, merged_into

    def _redraw(self, vectors: Floats, weights: Floats, presence: Floats, strayed: bool) -> Ints:
        old = len(self.vectors)
        mass = np.maximum(self.mass, 1e-9 * weights.mean())
        pool = np.concatenate([self.vectors + self.pull / mass[:, None], vectors])
        pool = self._metric.vectors(self._metric.positions(pool))
        wanted = mass * presence
        # Demand in a new place has no history yet, so it is weighed as if it had.
        boost = max(1.0, 0.02 * wanted.sum() / weights.sum()) if strayed else 1.0
        labels = group(pool, np.sqrt(np.concatenate([wanted, weights * boost])), self._most)
        centers, _ = means(pool, np.concatenate([mass, weights]), labels)
        self.vectors = self._metric.vectors(self._metric.positions(centers))
        self.mass = np.bincount(labels[:old], mass, len(centers)).astype(np.float64)
        self.pull = np.zeros_like(self.vectors)
        return labels[:old]


@kernel
def _pull(
    nodes: Floats, mass: Floats, pull: Floats, clients: Floats, weights: Floats, index: Ints
) -> None:
    for node in range(len(nodes)):
        mass[node] *= _KEPT_PER_ROUND
        for axis in range(3):
            pull[node, axis] *= _KEPT_PER_ROUND
    for j in range(len(clients)):
        mass[index[j]] += weights[j]
        for axis in range(3):
            pull[index[j], axis] += weights[j] * (clients[j, axis] - nodes[index[j], axis])
