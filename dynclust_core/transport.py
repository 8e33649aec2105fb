"""The cheapest split of some demand over centers with capacities, by POT's network simplex."""

import importlib
from typing import NamedTuple

import numpy as np

from dynclust_core.arrays import Floats

_SOLVED = 1
_ROUNDING = 1e-11  # Of the longest distance. A price below it is the solver's noise.


class Split(NamedTuple):
    cost: float
    loads: Floats
    # Each client is served where distance plus price is least. 0 where room is left.
    prices: Floats


def stretched(capacities: Floats, total: float) -> Floats:
    """Where demand passes all capacity, each center takes the same multiple of its own."""
    return capacities * max(total / float(capacities.sum()), 1.0)


def split(spans: Floats, weights: Floats, capacities: Floats) -> Split:
    """`spans` has the distances, points by centers.

    >>> split(np.array([[1.0, 3.0], [2.0, 9.0]]), np.ones(2), np.array([1.0, 5.0])).cost
    5.0
    """
    if not weights.all():
        spans, weights = spans[weights > 0], weights[weights > 0]
    weights, count = weights.astype(np.float64), len(capacities)
    total = float(weights.sum())
    room = np.minimum(stretched(capacities, total), total)
    loads = np.bincount(spans.argmin(axis=1), weights, count).astype(np.float64)
    if (loads <= room * (1 + 1e-12)).all():
        return Split(float((weights * spans.min(axis=1)).sum()), loads, np.zeros(count))
    # A further client, at no distance from any center, takes up the room that is left.
    spare, scale = max(float(room.sum()) - total, 0.0), float(spans.max()) or 1.0
    table = np.zeros((len(spans) + (spare > 0), count))
    np.divide(spans, scale, out=table[: len(spans)])
    supply = np.append(weights, spare)[: len(table)] / total
    # Imported on first use, as it takes a second.
    flows, log = importlib.import_module("ot").emd(
        supply, room / total, table, 2**62, log=True, center_dual=False, check_marginals=False
    )
    if log["result_code"] != _SOLVED:
        raise ArithmeticError(f"the split of a round over its centers failed: {log['warning']}")
    flows = flows[: len(spans)] * total
    prices = log["v"].max() - log["v"]
    prices = np.where(prices > _ROUNDING, prices * scale, 0.0)
    return Split(float((flows * spans).sum()), flows.sum(axis=0), prices)
