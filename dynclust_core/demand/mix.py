"""Weights for several views of demand, learned from their errors."""

import numpy as np
from scipy.optimize import nnls

from dynclust_core.arrays import Floats

_KEPT_PER_ROUND = np.array([0.998, 0.5])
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
        weights: Floats = self.both[int(self._is_upset)]
        return weights

    @property
    def _is_upset(self) -> bool:
        return bool(self.erred[1] < self.erred[0] / 2)

    def update(self, errors: Floats) -> None:
        """`errors` has a row for each view."""
        products = np.einsum("af,bf->ab", errors, errors)
        size = float(np.trace(products))
        weight = min(1.0, _MOST_WEIGHT * self.usual / size) if size and self.usual else 1.0
        self.usual += (weight * size - self.usual) * (0.05 if self.usual else 1.0)
        self.erred = 0.7 * self.erred + weight * np.einsum(
            "ma,ab,mb->m", self.both, products, self.both
        )
        self.products *= _KEPT_PER_ROUND[:, None, None]
        # What goes wrong in an upset says little of usual times, and the long memory is for those.
        self.products[0] += weight * products * (_HEEDED_IN_UPSET if self._is_upset else 1.0)
        self.products[1] += weight * products
        if size > 0:
            self.both = np.array(list(map(_least_error, self.products, _RIDGES)))


def _least_error(products: Floats, ridge: float) -> Floats:
    """Minimizing w'Pw on the simplex is minimizing w'Pw - 2 sum(w) for w >= 0, then scaling."""
    sizes = products.diagonal()
    root = np.linalg.cholesky(
        (products + np.diag(ridge * sizes + 1e-12 * sizes.max())) / sizes.max()
    )
    weights: Floats = nnls(root.T, np.linalg.solve(root, np.ones(len(sizes))), maxiter=1_000)[0]
    return weights / float(weights.sum())
