"""Multiplicative weights, with a step that needs neither the horizon nor the scale of losses.

This is AdaHedge (de Rooij, van Erven, Grunwald and Koolen, "Follow the Leader If You Can, Hedge
If You Must", 2014). Over the sites, with Algorithm 1's subgradients as losses, it is Algorithm 2.
"""

import math

import numpy as np

from dynclust_core.numerics.algebra import dot
from dynclust_core.numerics.arrays import Floats, Ints, kernel


class Hedge:
    def __init__(self, count: int, step: float | None = None, boldness: float = 1.0) -> None:
        # An option left long ago must be able to return, so losses are kept and not weights.
        self.losses = np.zeros(count)
        self.gap = 0.0  # What hedging has cost so far. The step shrinks as it grows.
        self._fixed_step, self._boldness = step, boldness

    def weights(self) -> Floats:
        """A probability for each option."""
        return _softened(self.losses, self._step())[0]

    def update(self, losses: Floats) -> None:
        self.losses, gap = _updated(self.losses, losses, self._step())
        self.gap += gap

    def inherit(self, parents: Ints) -> None:
        self.losses = self.losses[parents] if len(self.losses) else np.zeros(len(parents))

    def _step(self) -> float:
        if self._fixed_step is not None:
            return self._fixed_step
        scale = self._boldness * math.log(max(len(self.losses), 2))
        return scale / self.gap if self.gap > 0 else math.inf


@kernel
def _softened(losses: Floats, step: float) -> tuple[Floats, float, float]:
    """The weights, the least loss, and the soft minimum."""
    weights, least, total = np.zeros(len(losses)), np.inf, 0.0
    for i in range(len(losses)):
        least = min(least, losses[i])
    for i in range(len(losses)):
        weights[i] = math.exp(-step * (losses[i] - least)) if losses[i] > least else 1.0
        total += weights[i]
    for i in range(len(losses)):
        weights[i] /= total
    return weights, least, least - math.log(total) / step


@kernel
def _updated(before: Floats, losses: Floats, step: float) -> tuple[Floats, float]:
    """The losses less the least, and what hedging cost in this round."""
    after = np.zeros(len(losses))
    weights, _, was = _softened(before, step)
    for i in range(len(losses)):
        after[i] = before[i] + losses[i]
    _, least, now = _softened(after, step)
    for i in range(len(losses)):
        after[i] -= least
    return after, max(dot(weights, losses) - (now - was), 0.0)
