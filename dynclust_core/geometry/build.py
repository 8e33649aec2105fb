"""From a caller's description of the sites to a space."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dynclust_core import checks
from dynclust_core.geometry.learned import LearnedSurface
from dynclust_core.geometry.metric import Metric
from dynclust_core.geometry.network import Network
from dynclust_core.geometry.space import Space, place_at
from dynclust_core.geometry.surface import Surface


def make_space(
    k: int, geo: bool, sites: Any, site_ids: Sequence[str] | None, fixed: Any, distances: Any
) -> Space:
    if sites is None and distances is None:
        if site_ids is not None or len(fixed):
            raise ValueError("site_ids and fixed need sites or distances")
        return LearnedSurface(Metric(geo), k)
    positions = None if sites is None else checks.positions("sites", sites, geo).copy()
    table = None if distances is None else checks.distances(distances)
    count = table.shape[1] if table is not None else len(sites)
    if count == 0 or (positions is not None and len(positions) != count):
        raise ValueError("sites must have at least one row, and one for each column of distances")
    ids = [str(label) for label in (range(count) if site_ids is None else site_ids)]
    if len(ids) != count or len(set(ids)) != count:
        raise ValueError(f"site_ids must be {count} different names, one for each site")
    pinned = np.unique(checks.indices("fixed", fixed, count))
    if len(pinned) > k:
        raise ValueError(f"fixed names {len(pinned)} sites, more than k = {k}")
    free = np.setdiff1d(np.arange(count), pinned)
    if len(pinned) == k or not len(free):
        # Nothing is left to choose. Saying so as a choice of one from one spares a special case.
        free, pinned = pinned[-1:], pinned[:-1]
    places = [place_at(ids, positions, site) for site in pinned]
    labels = [ids[site] for site in free]
    if table is not None:
        return Network(table, ids, labels, None if positions is None else positions[free], places)
    assert positions is not None
    return Surface(Metric(geo), k, labels, positions[free], places)
