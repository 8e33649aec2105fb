"""p = 1: the total distance, as in k-median."""

import numpy as np

from dynclust_core.numerics.algebra import dot
from dynclust_core.numerics.arrays import Floats, Ints
from dynclust_core.objectives.nearest import reach
from dynclust_core.objectives.norm import PNorm


class TotalDistance(PNorm):
    adds_up, cost_per_distance = True, 1.0

    def __init__(self) -> None:
        super().__init__(1.0)

    def of(self, distances: Floats, weights: Floats) -> float:
        return dot(weights, distances)

    def prices(self, distances: Floats, weights: Floats) -> Floats:
        return weights

    def costs(self, table: Floats, rounds: Floats, sites: Ints) -> Floats:
        costs: Floats = (rounds * reach(table, np.arange(len(sites)))).sum(axis=1)
        return costs
