"""Weights for several views of demand, learned from their errors."""

import numpy as np

from dynclust_core.numerics.algebra import least_on_simplex, product
from dynclust_core.numerics.arrays import Floats

_KEPT_PER_ROUND = np.array([0.998, 0.5])[:, None, None]
_RIDGES = (1e-2, 1e-5)
_MOST_WEIGHT = 10.0  # Usual rounds that one may count for, however far off it is.
_HEEDED_IN_UPSET = 0.02


class Mix:
    """Weights from 0 up, adding up to 1, that would have erred least.

    There are two sets. One has a long memory, which finds a weak rhythm under the noise. The other
    has a short one, and takes over while it errs under half as much, as when demand has moved.
    """

    def __init__(self, count: int) -> None:
        self.products = np.zeros((2, count, count))
        self.both = np.full((2, count), 1 / count)
        self.erred = np.zeros(2)
        self.usual = 0.0

    @property
    def weights(self) -> Floats:
        weights: Floats = self.both[int(self.is_upset)]
        return weights

    @property
    def is_upset(self) -> bool:
        return self.erred.item(1) < self.erred.item(0) / 2

    def update(self, errors: Floats) -> None:
        """`errors` has a row for each view."""
        products = product(errors, errors.T.copy())
        size = float(products.trace())
        weight = min(1.0, _MOST_WEIGHT * self.usual / size) if size and self.usual else 1.0
        self.usual += (weight * size - self.usual) * (0.05 if self.usual else 1.0)
        products *= weight
        self.erred = 0.7 * self.erred + (product(self.both, products) * self.both).sum(axis=1)
        self.products *= _KEPT_PER_ROUND
        long, short = self.products
        # What goes wrong in an upset says little of usual times, and the long memory is for those.
        long += _HEEDED_IN_UPSET * products if self.is_upset else products
        short += products
        if size > 0:
            self.both = np.array(list(map(least_on_simplex, (long, short), _RIDGES, self.both)))
