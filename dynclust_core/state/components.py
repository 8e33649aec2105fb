"""A model's parts, wired together."""

import hashlib
from typing import Any

import numpy as np

from dynclust_core.fleet.centers import Fleet
from dynclust_core.fleet.travel_price import TravelPrice
from dynclust_core.forecast.demand_model import DemandModel
from dynclust_core.geometry.space import Space
from dynclust_core.learners import make_learner
from dynclust_core.learners.base import NextRound
from dynclust_core.learners.opening import Opening
from dynclust_core.objectives.base import Objective
from dynclust_core.regret.ledger import Ledger

_FRESH = {"bit_generator": "PCG64", "has_uint32": 0, "uinteger": 0}


class Components:
    def __init__(
        self,
        space: Space,
        objective: Objective,
        k: int,
        *,
        max_moves: int | None,
        move_cost: float | None,
        learner: str,
        seed: int,
        round_seconds: float,
        resolution: int,
        step: float | None,
        literal: bool,
    ) -> None:
        self.space, self.objective = space, objective
        self.opening = Opening(space, objective, k, step)
        self.learner = make_learner(learner, literal)
        self.fleet = Fleet(space, max_moves, round_seconds)
        self.price = TravelPrice(move_cost, space, objective)
        self.forecast = DemandModel(space, objective, round_seconds, resolution)
        self.ledger = Ledger(space, objective)
        space.listeners += [self.opening, self.learner, self.fleet, self.forecast, self.ledger]
        space.listeners.append(self.fleet.steadiness)
        self.rounds = 0
        self.suspended: list[dict[str, Any]] = []  # Other problems' states, as in `saving.py`.
        self._seed, self._rng = seed, np.random.Generator(np.random.PCG64(0))
        # Stored. They say how much of a saved state fits this model.
        self.settings = {
            "space": space.name,
            "problem": [k, objective.signature, space.digest()],
            "learner": learner,
        }

    def next_round(self, at: float) -> NextRound:
        known = self.space, self.forecast, self.objective, self.opening
        price = self.price.per_unit
        standing = self.fleet.apart_from(self.learner.sites) if price else None
        # Work that takes turns must not always fall on rounds in which the centers just stay.
        return NextRound(*known, self.rounds - self.fleet.rounds_stayed, at, price, standing)

    def is_steady(self, at: float) -> bool:
        """Whether the standing placement and forecast hold for the round around `at`."""
        return self.fleet.steadiness.left > 0 and self.forecast.is_steady(at)

    def rng(self, purpose: str) -> np.random.Generator:
        """Draws depend on the seed and the round alone, so no generator needs saving.

        Setting one generator anew is quicker than making one, so it lasts until the next call.
        """
        digest = hashlib.sha256(f"{self._seed}/{self.rounds}/{purpose}".encode()).digest()
        state = {"state": int.from_bytes(digest[:16]), "inc": int.from_bytes(digest[16:]) | 1}
        self._rng.bit_generator.state = _FRESH | {"state": state}
        return self._rng
