"""What a forecast must get right: how much each center, open or not, is worth to a client."""

from functools import cached_property

import numpy as np

from dynclust_core.arrays import Floats, Ints, Points
from dynclust_core.geometry.space import Demand, Place, Space

_PROBES = 48
# The open centers' savings are far the larger. At full weight they would drown the probes'.
_SHARE_OF_OPEN = 0.4


class Savings:
    """With centers at `places`. The probes are sites that take turns, so that all come up."""

    def __init__(self, space: Space, places: list[Place], sites: Ints, turn: int) -> None:
        self._space, self._places, self._sites = space, places, sites
        stride = -(-len(space.labels) // _PROBES)
        self._probes = np.arange(turn % stride, len(space.labels), stride)

    @cached_property
    def at_anchors(self) -> Floats:
        return self._at(self._space.anchor_points())

    def _at(self, points: Points) -> Floats:
        """For each point, what adding each probe would save, and what each open site does."""
        probes = self._space.table(points, self._probes)
        served = self._space.reach(points, self._places) if self._places else probes.max(axis=1)
        columns = [served[:, None] - probes]
        if len(self._sites) > 1:
            own = self._space.table(points, self._sites)
            columns.append(_SHARE_OF_OPEN * (np.partition(own, 1, axis=1)[:, 1:2] - own))
        return np.maximum(np.hstack(columns), 0.0)

    def mean(self, demand: Demand) -> Floats:
        demand = self._space.aggregate(demand.points, demand.weights, extremes=False)
        total: Floats = np.einsum("j,jf->f", demand.weights, self._at(demand.points))
        return total / float(demand.weights.sum())
