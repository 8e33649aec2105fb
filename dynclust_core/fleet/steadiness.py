"""When demand is so steady that the centers may stay for a few rounds without a new forecast.

A short round adds little to what many have shown, yet forecasting and searching are most of its
work. So while each round costs about what those before it did, only one in a few is placed anew.
The others are still scored and remembered. A round that costs otherwise ends that for a while.
"""

import math

import numpy as np

from dynclust_core.geometry.changes import Listener, SpaceChange
from dynclust_core.numerics.arrays import Floats

_LONGEST_SECONDS, _MOST_ROUNDS = 360.0, 6  # From one new placement to the next.
_IF_AT_REST = 2  # Times as long. Where demand drifts, each placement moves many centers.
_LEAST_CLIENTS = 16  # With fewer, a round's cost says too little.
_SHARE_OF_CALM = 0.7  # The centers stay for at most this share of the rounds that were calm.
_DEVIATIONS, _VOLUME_FACTOR = 3.0, 1.5
_MEMORY = 24  # Rounds.


class Steadiness(Listener):
    def __init__(self, round_seconds: float) -> None:
        self._longest = min(int(_LONGEST_SECONDS // round_seconds), _MOST_ROUNDS)
        self.rounds = self.calm = 0  # In all, and since the last that stood out.
        self.mean = self.variance = self.weight = 0.0  # Of cost by weight, and the usual weight.
        self.left = 0  # The rounds that the placement and its forecast are still good for.
        self.expected = np.zeros(0)  # That forecast, on the nodes.

    def learn(self, cost: float, weight: float, clients: int) -> None:
        if self._longest < 2 or clients < _LEAST_CLIENTS:
            return self.interrupt()
        error, self.rounds = cost / weight - self.mean, self.rounds + 1
        is_usual = 1 / _VOLUME_FACTOR < self.weight / weight < _VOLUME_FACTOR
        # A few rounds understate the variance.
        spread = math.sqrt(self.variance * (1 + 4 / self.rounds))
        if is_usual and (self.rounds <= 3 or abs(error) <= _DEVIATIONS * spread):
            self.calm += 1
        else:
            self.interrupt()
        step = 1 / min(self.rounds, _MEMORY)
        self.mean, self.weight = (
            self.mean + step * error,
            self.weight + step * (weight - self.weight),
        )
        self.variance = (1 - step) * (self.variance + step * error**2)

    def begin(self, expected: Floats | None, is_at_rest: bool) -> None:
        """At a new placement, with its forecast if that may hold for more than a round."""
        longest = self._longest * (_IF_AT_REST if is_at_rest else 1)
        rounds = min(1 + int(_SHARE_OF_CALM * self.calm), longest)
        self.left, self.expected = 0, np.zeros(0)
        if expected is not None and rounds > 1:
            self.left, self.expected = rounds, expected

    def end_round(self) -> None:
        self.left = max(self.left - 1, 0)

    def interrupt(self) -> None:
        self.calm = self.left = 0

    def follow(self, change: SpaceChange) -> None:
        if change.nodes is not None:
            self.left = 0
