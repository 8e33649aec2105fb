"""A linear model that is fitted a round at a time, and slowly forgets."""

from collections.abc import Callable
from functools import cache

import numpy as np

from dynclust_core.numerics.arrays import Floats, kernel

_KEPT_PER_ROUND = 0.99
_STEPS = 3

# Given the predictions: for each row, the loss's curvature there, and how fast the loss falls.
Loss = Callable[[Floats], tuple[Floats, Floats]]


@cache
def _diagonal(value: float, size: int) -> Floats:
    """Shared by all regions, and never changed."""
    return value * np.eye(size)


class Regression:
    """Earlier rounds are remembered as a quadratic around the fit, as in a Kalman filter."""

    def __init__(self, guess: Floats, firmness: float) -> None:
        self.coefficients = guess
        self._firmness = _diagonal(firmness, len(guess))
        self.curvature = self._firmness

    def share_if_untaught(self) -> None:
        """After a restore, which has given it a copy."""
        if np.array_equal(self.curvature, self._firmness):
            self.curvature = self._firmness

    def predict(self, features: Floats) -> Floats:
        predicted: Floats = np.einsum("jf,f->j", features, self.coefficients)
        return predicted

    def learn(self, features: Floats, loss: Loss) -> None:
        before = self.coefficients
        past = _KEPT_PER_ROUND * self.curvature + (1 - _KEPT_PER_ROUND) * self._firmness
        for _ in range(_STEPS):
            curvatures, slopes = loss(self.predict(features))
            self.curvature = past + _products(features, curvatures)
            downhill = np.einsum("jf,j->f", features, slopes)
            downhill -= np.einsum("fg,g->f", past, self.coefficients - before)
            step = np.linalg.solve(self.curvature, downhill)
            # A full Newton step can overshoot far from the fit.
            self.coefficients = self.coefficients + step / max(1.0, np.abs(step).max() / 2)


@kernel
def _products(features: Floats, weights: Floats) -> Floats:
    count = features.shape[1]
    products = np.zeros((count, count))
    for j in range(len(features)):
        for a in range(count):
            scaled = weights[j] * features[j, a]
            if scaled != 0:
                for b in range(count):
                    products[a, b] += scaled * features[j, b]
    return products
