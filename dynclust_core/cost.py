"""The cost of a round: the weighted p-norm of its clients' distances."""

import math

from dynclust_core.arrays import Floats


def norm(distances: Floats, weights: Floats, p: float) -> float:
    """(sum of w * d^p)^(1/p). At p = inf, the largest distance that has any weight.

    >>> import numpy as np
    >>> norm(np.array([3.0, 4.0]), np.ones(2), 2)
    5.0
    """
    if p == 1:
        return float((weights * distances).sum())
    counted = weights > 0
    largest = float(distances.max(initial=0.0, where=counted))
    if math.isinf(p) or largest == 0:
        return largest
    # Scaling by the largest keeps d^p in range for any p.
    scaled = distances[counted] / largest
    return largest * float((weights[counted] * scaled**p).sum() ** (1 / p))
