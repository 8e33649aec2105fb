"""What a round costs. `base.py` says what an objective must do, and each has a file."""

import math

from dynclust_core.objectives.high_norm import LARGEST_SUMMED_P, HighNorm
from dynclust_core.objectives.norm import Norm, PNorm
from dynclust_core.objectives.total import TotalDistance
from dynclust_core.objectives.worst import WorstDistance


def norm_of(p: float) -> Norm:
    if p == 1:
        return TotalDistance()
    if math.isinf(p):
        return WorstDistance()
    return PNorm(p) if p <= LARGEST_SUMMED_P else HighNorm(p)
