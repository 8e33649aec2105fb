"""Demand as dots on a map."""

import numpy as np

from dynclust_core.arrays import Floats
from dynclust_core.geometry.grouping import group, means
from dynclust_core.geometry.metric import Metric
from streams.events.geography import Geography
from streams.rounds.region import Step


def located(step: Step, geography: Geography) -> tuple[Floats, Floats]:
    """The positions and weights of the round's demand, as far as it has positions."""
    geography = geography.of(step.region)
    if geography.roads is None:
        return step.positions, step.weights
    if geography.roads.positions is None:
        return np.zeros((0, 2)), np.zeros(0)
    positions = geography.roads.positions[step.positions[:, 0].astype(np.int64)]
    known = ~np.isnan(positions[:, 0])
    return positions[known], step.weights[known]


def dots(positions: Floats, weights: Floats, geo: bool, most: int) -> list[list[float]]:
    """At most `most` of [position, position, weight], with no more digits than a screen shows."""
    if len(positions) > most:
        metric = Metric(geo)
        vectors = metric.vectors(positions)
        centers, weights = means(vectors, weights, group(vectors, np.ones(len(vectors)), most))
        positions = metric.positions(centers)
    rows: list[list[float]] = np.column_stack(
        [positions.round(5 if geo else 9), weights.round(6)]
    ).tolist()
    return rows
