"""A model's parts, wired together."""

import hashlib

import numpy as np

from dynclust_core.demand.forecast import Forecast
from dynclust_core.fleet import Fleet, Rules
from dynclust_core.geometry.space import Space
from dynclust_core.learners import make_learner
from dynclust_core.learners.base import NextRound
from dynclust_core.objectives.base import Objective
from dynclust_core.opening import Opening
from dynclust_core.regret.ledger import Ledger


class Parts:
    def __init__(
        self,
        space: Space,
        objective: Objective,
        k: int,
        rules: Rules,
        *,
        learner: str,
        seed: int,
        round_seconds: float,
        step: float | None,
        literal: bool,
    ) -> None:
        self.space, self.objective = space, objective
        self.opening = Opening(space, objective, k, step)
        self.learner = make_learner(learner, literal)
        self.fleet = Fleet(space, rules)
        self.forecast = Forecast(space, objective, round_seconds)
        self.ledger = Ledger(space, objective)
        space.listeners += [self.opening, self.learner, self.fleet, self.forecast, self.ledger]
        self.rounds = 0
        self._seed = seed
        # Stored. They say how much of a saved state fits this model.
        self.settings = {
            "space": space.name,
            "problem": [k, objective.signature, space.digest()],
            "learner": learner,
        }

    def next_round(self, at: float) -> NextRound:
        shares, k, price = self.opening.shares, self.opening.k, self.fleet.price()
        return NextRound(self.space, self.forecast, self.objective, shares, k, at, price)

    def rng(self, purpose: str) -> np.random.Generator:
        """Draws depend on the seed and the round alone, so no generator needs saving."""
        text = f"{self._seed}/{self.rounds}/{purpose}"
        return np.random.default_rng(int.from_bytes(hashlib.sha256(text.encode()).digest()[:16]))
