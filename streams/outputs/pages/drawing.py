"""Demand and moves in the forms that the pages draw."""

import numpy as np

from dynclust_core import Placement
from dynclust_core.geometry.grouping import group, means
from dynclust_core.geometry.metric import Metric
from dynclust_core.numerics.arrays import Floats, Points
from streams.inputs.geography import Geography
from streams.outputs.pages.cells import Dots, merged, middles


def dots(positions: Points, weights: Floats, geography: Geography, most: int) -> Dots:
    return merged(in_cells(positions, weights, geography, most))


def in_cells(positions: Points, weights: Floats, geography: Geography, most: int) -> Floats:
    """At most `most` rows of position, position and weight, each at the middle of a cell.

    With a table, `positions` are zones' numbers, and zones that have none are left out.
    """
    if geography.roads is not None:
        if geography.roads.positions is None:
            return np.zeros((0, 3))
        positions = geography.roads.positions[positions]
        weights = np.where(np.isnan(positions[:, 0]), 0.0, weights)
    if np.count_nonzero(weights) < len(weights):
        positions, weights = positions[weights > 0], weights[weights > 0]
    if len(positions) > most:
        metric = Metric(geography.geo)
        vectors = metric.vectors(positions)
        centers, weights = means(vectors, weights, group(vectors, np.ones(len(vectors)), most))
        positions = metric.positions(centers)
    return np.concatenate([middles(positions, geography.geo), weights[:, None]], axis=1)


def origins(before: Placement | None, after: Placement) -> dict[int, list[object]]:
    """For each center that moved, the site that it left and where that is."""
    if not after.moved:
        return {}
    stood = {center.id: center for center in before.centers} if before else {}
    return {
        center.id: [old.site, *(old.position or ())]
        for center in after.centers
        if (old := stood.get(center.id))
        and (old.position or old.site) != (center.position or center.site)
    }
