"""p = 1: the total distance, as in k-median."""

from dynclust_core.arrays import Floats
from dynclust_core.objectives.norm import PNorm


class TotalDistance(PNorm):
    adds_up = True

    def __init__(self) -> None:
        super().__init__(1.0)

    def of(self, distances: Floats, weights: Floats) -> float:
        return float((weights * distances).sum())

    def prices(self, distances: Floats, weights: Floats) -> Floats:
        return weights
