"""Multiplicative weights over learners: in the long run, as good as the best of them.

Over Algorithms 4 and 5 this gives the paper's min(6k, 4r) without knowing r. Any further learner
keeps that guarantee.
"""

from collections.abc import Callable

import numpy as np

from dynclust_core.arrays import Ints
from dynclust_core.geometry.drawing import Drawing
from dynclust_core.hedge import Hedge
from dynclust_core.learners.base import Learner, NextRound

# The first learner starts ahead by the cost of this many rounds, so that luck in the first few
# does not send the centers from one learner to another. It adds a constant to the regret.
_HEAD_START = 3.0


class Combiner(Learner):
    def __init__(self, learners: list[Learner]) -> None:
        super().__init__()
        self.learners = learners
        self.hedge = Hedge(len(learners))
        self.odds = np.eye(len(learners))[0]
        self.followed = 0
        self.scale = 0.0

    def choose(self, coming: NextRound, rng: np.random.Generator) -> None:
        for learner in self.learners:
            learner.choose(coming, rng)
        odds = self.hedge.weights() if self.scale > 0 else self.odds
        # Coupled to the last draw: the right odds each round, with the fewest switches.
        risen = np.maximum(odds - self.odds, 0.0)
        if rng.random() * self.odds[self.followed] > odds[self.followed] and risen.any():
            self.followed = int(rng.choice(len(odds), p=risen / risen.sum()))
        self.odds = odds
        self.sites = self._leader.sites

    def refine(self, coming: NextRound, rng: np.random.Generator) -> None:
        self._leader.refine(coming, rng)
        self.sites = self._leader.sites

    @property
    def heeds_forecast(self) -> bool:
        return self._leader.heeds_forecast

    def learn(self, cost_of: Callable[[Ints], float]) -> None:
        if not len(self.sites):  # The centers were placed under other settings.
            return
        costs = np.array([cost_of(learner.sites) for learner in self.learners])
        if self.scale == 0:
            self.scale = float(costs.mean())
            self.hedge.losses[1:] += _HEAD_START * self.scale
        self.hedge.update(costs)

    def follow(self, drawing: Drawing) -> None:
        super().follow(drawing)
        for learner in self.learners:
            learner.follow(drawing)

    @property
    def _leader(self) -> Learner:
        return self.learners[self.followed]
