"""What a forecast must get right: how much each center, open or not, is worth to each anchor."""

import numpy as np

from dynclust_core.arrays import Floats, Ints
from dynclust_core.geometry.space import Place, Space

_PROBES = 48
# The open centers' savings are far the larger. At full weight they would drown the probes'.
_SHARE_OF_OPEN = 0.4


def savings(space: Space, places: list[Place], sites: Ints, turn: int) -> Floats:
    """A row for each anchor, with centers at `places`.

    The columns are what adding each of some probe sites would save a client there, and then what
    each of the open `sites` does. The probes take turns, so that all sites come up.
    """
    points, count = space.anchor_points(), len(space.labels)
    stride = -(-count // _PROBES)
    probes = space.table(points, np.arange(turn % stride, count, stride))
    served = space.reach(points, places) if places else probes.max(axis=1)
    columns = [served[:, None] - probes]
    if len(sites) > 1:
        own = space.table(points, sites)
        columns.append(_SHARE_OF_OPEN * (np.partition(own, 1, axis=1)[:, 1:2] - own))
    return np.maximum(np.hstack(columns), 0.0)
