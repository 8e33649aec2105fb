"""Multiplicative weights, with a step that needs neither the horizon nor the scale of losses.

This is AdaHedge (de Rooij, van Erven, Grunwald and Koolen, "Follow the Leader If You Can, Hedge
If You Must", 2014). Over the sites, with Algorithm 1's subgradients as losses, it is Algorithm 2.
"""

import math

import numpy as np

from dynclust_core.arrays import Floats, Ints


class Hedge:
    def __init__(self, count: int, step: float | None = None, boldness: float = 1.0) -> None:
        # An option left long ago must be able to return, so losses are kept and not weights.
        self.losses = np.zeros(count)
        self.gap = 0.0  # What hedging has cost so far. The step shrinks as it grows.
        self._fixed_step, self._boldness = step, boldness

    def weights(self) -> Floats:
        """A probability for each option."""
        weights = np.exp(_exponents(self.losses, self._step()))
        return weights / float(weights.sum())

    def update(self, losses: Floats) -> None:
        step = self._step()
        expected = float((self.weights() * losses).sum())
        after = self.losses + losses
        self.gap += max(expected - (_soft_min(after, step) - _soft_min(self.losses, step)), 0.0)
        self.losses = after - after.min()

    def inherit(self, parents: Ints) -> None:
        self.losses = self.losses[parents] if len(self.losses) else np.zeros(len(parents))

    def _step(self) -> float:
        if self._fixed_step is not None:
            return self._fixed_step
        scale = self._boldness * math.log(max(len(self.losses), 2))
        return scale / self.gap if self.gap > 0 else math.inf


def _exponents(losses: Floats, step: float) -> Floats:
    behind = losses - float(losses.min())
    return np.where(behind > 0, -np.inf, 0.0) if math.isinf(step) else -step * behind


def _soft_min(losses: Floats, step: float) -> float:
    return float(losses.min()) - math.log(np.exp(_exponents(losses, step)).sum()) / step
