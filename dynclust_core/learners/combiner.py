"""Multiplicative weights over learners: in the long run, as good as the best of them.

Over Algorithms 4 and 5 this gives the paper's min(6k, 4r) without knowing r. Any further learner
keeps that guarantee.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from dynclust_core.arrays import Ints
from dynclust_core.hedge import Hedge
from dynclust_core.learners.base import Learner, Scene

# The first learner starts ahead by the cost of this many rounds, so that luck in the first few
# does not send the centers from one learner to another. It adds a constant to the regret.
_HEAD_START = 3.0


class Combiner(Learner):
    STORED = ("sites", "hedge", "odds", "followed", "scale")

    def __init__(self, learners: list[Learner]) -> None:
        super().__init__()
        self.learners = learners
        self.hedge = Hedge(len(learners))
        self.odds = np.eye(len(learners))[0]
        self.followed = 0
        self.scale = 0.0

    def choose(self, scene: Scene, rng: np.random.Generator) -> None:
        for learner in self.learners:
            learner.choose(scene, rng)
        odds = self.hedge.weights() if self.scale > 0 else self.odds
        # Coupled to the last draw: the right odds each round, with the fewest switches.
        risen = np.maximum(odds - self.odds, 0.0)
        if rng.random() * self.odds[self.followed] > odds[self.followed] and risen.any():
            self.followed = int(rng.choice(len(odds), p=risen / risen.sum()))
        self.odds = odds
        self.sites = self.leader().sites

    def learn(self, cost_of: Callable[[Ints], float]) -> None:
        costs = np.array([cost_of(learner.sites) for learner in self.learners])
        if self.scale == 0:
            self.scale = float(costs.mean())
            self.hedge.losses[1:] += _HEAD_START * self.scale
        self.hedge.update(costs)

    def follow(self, successors: Ints) -> None:
        super().follow(successors)
        for learner in self.learners:
            learner.follow(successors)

    def leader(self) -> Learner:
        return self.learners[self.followed]

    def state(self) -> dict[str, Any]:
        return super().state() | {"learners": [learner.state() for learner in self.learners]}

    def adopt(self, state: dict[str, Any]) -> None:
        super().adopt(state)
        for learner, saved in zip(self.learners, state["learners"], strict=True):
            learner.adopt(saved)
