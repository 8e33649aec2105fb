"""A region's round as the map draws it."""

from typing import Any

import msgspec
import numpy as np

from dynclust_core.arrays import Floats
from dynclust_core.geometry.grouping import group, means
from dynclust_core.geometry.metric import Metric
from streams.events.geography import Geography
from streams.rounds.region import Step

VERSION = 1

_DOTS = 400
_ROUNDS_SHOWN = 169
NO_SERIES = np.zeros((0, 5))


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


def moves(step: Step) -> list[list[float]]:
    """[id, from, from] for each center that moved."""
    stood = {center.id: center.position for center in step.before.centers} if step.before else {}
    return [[c.id, *at] for c in step.after.centers if (at := stood.get(c.id)) and at != c.position]


def point(step: Step) -> list[float]:
    """When the round began, and the totals so far of rounds, cost, static cost and lower bound."""
    totals = step.message["totals"]
    sums = (totals[name] for name in ("rounds", "cost", "static_cost", "static_lower_bound"))
    return [step.began, *sums]


def extended(series: Floats, points: list[list[float]]) -> Floats:
    return np.concatenate([series, points])[-_ROUNDS_SHOWN:]


def view(step: Step, series: Floats, geography: Geography) -> bytes:
    shown: dict[str, Any] = {
        "v": VERSION,
        "placement": step.message,
        "demand": dots(*located(step, geography), geography.geo, _DOTS),
        "moves": moves(step),
        "series": series.tolist(),
    }
    return msgspec.json.encode(shown)
