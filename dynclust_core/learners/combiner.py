"""Multiplicative weights over learners: in the long run, as good as the best of them.

Over Algorithms 4 and 5 this gives the paper's min(6k, 4r) without knowing r. Any further learner
keeps that guarantee. Each is charged for its own travel too. The draw of whom to follow is coupled
to the last, as in the Shrinking Dartboard (Geulen, Vocking and Winkler, 2010), so it is steady.

A learner with next to no chance of being followed *rests*: it chooses only now and then. It is
charged what its last choice costs, but never more than its guarantee allows, so its total stays
within that guarantee. The chances of resting learners add up to O(sqrt(T)) over T rounds.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import linear_sum_assignment

from dynclust_core.geometry.changes import SpaceChange
from dynclust_core.learners.base import Learner, NextRound
from dynclust_core.numerics.arrays import Floats, Ints
from dynclust_core.numerics.hedge import Hedge

# The first learner starts ahead by the cost of this many rounds, so that luck in the first few
# does not send the centers from one learner to another. It adds a constant to the regret.
_HEAD_START = 3.0
_LEAST_ODDS = 0.01  # Over the root of the rounds so far.
_REST = 32  # Rounds.
_LEAST_FACTOR = 4.0  # Over the fractional cost. Neither 6k nor 4r is less.


class Combiner(Learner):
    def __init__(self, learners: list[Learner]) -> None:
        super().__init__()
        self.learners = learners
        self.hedge = Hedge(len(learners))
        self.odds = np.eye(len(learners))[0]
        self.followed = 0
        self.scale = 0.0
        self.resting = [False] * len(learners)

    def choose(self, coming: NextRound, rng: np.random.Generator) -> None:
        """Travel is known before the round, so a learner pays for it before it is followed."""
        least, waiting = _LEAST_ODDS / math.sqrt(coming.turn + 1), set(range(len(self.learners)))
        is_due, is_charged = coming.turn % _REST == _REST - 1, True
        while is_charged:
            self._draw(self.hedge.weights() if self.scale > 0 else self.odds, rng)
            is_charged = False
            for i in sorted(waiting):
                learner = self.learners[i]
                self.resting[i] = (
                    learner.may_rest and self.odds.item(i) < least and i != self.followed
                )
                if is_due or not self.resting[i]:
                    waiting.remove(i)
                    before = learner.sites if len(learner.sites) else self.sites
                    learner.choose(coming, rng)
                    is_charged |= self._charge(i, before, coming)
        self.sites = self._leader.sites

    def refine(self, coming: NextRound, rng: np.random.Generator) -> None:
        self._leader.refine(coming, rng)
        self._charge(self.followed, self.sites, coming)
        self.sites = self._leader.sites

    @property
    def heeds_forecast(self) -> bool:
        return self._leader.heeds_forecast

    def learn(self, cost_of: Callable[[Ints], float], fractional_cost: float) -> None:
        if not len(self.sites):  # The centers were placed under other settings.
            return
        # One that has yet to choose keeps pace with the leader.
        costs = [cost_of(each.sites if len(each.sites) else self.sites) for each in self.learners]
        if self.scale == 0:
            self.scale = sum(costs) / len(costs)
            self.hedge.losses[1:] += _HEAD_START * self.scale
        most = [_LEAST_FACTOR * fractional_cost if rests else math.inf for rests in self.resting]
        self.hedge.update(np.minimum(costs, most))
        for learner in self.learners:
            learner.learn(cost_of, fractional_cost)

    @property
    def plan(self) -> Ints:
        return self.learners[0].sites

    def stand_at(self, sites: Ints) -> None:
        self.sites = sites
        self._leader.stand_at(sites)

    def sites_in_use(self) -> Ints:
        return self._leader.sites_in_use()

    def follow(self, change: SpaceChange) -> None:
        super().follow(change)
        for learner in self.learners:
            learner.follow(change)

    def _charge(self, number: int, before: Ints, coming: NextRound) -> bool:
        """For a learner's travel, if any. One that has yet to choose travels with the first."""
        sites = self.learners[number].sites
        if not (coming.price and len(before)) or before.tolist() == sites.tolist():
            return False
        trips = coming.space.trips_from(before, sites)
        pays = np.arange(len(self.learners)) == number
        if number == 0:
            pays |= [not len(learner.sites) for learner in self.learners]
        price = coming.price * trips[linear_sum_assignment(trips)].sum()
        self.hedge.losses = self.hedge.losses + price * pays
        return True

    def _draw(self, odds: Floats, rng: np.random.Generator) -> None:
        """Coupled to the last draw: the right odds each round, with the fewest switches."""
        if rng.random() * self.odds[self.followed] > odds[self.followed]:
            risen = np.maximum(odds - self.odds, 0.0)
            if risen.any():
                self.followed = int(rng.choice(len(odds), p=risen / risen.sum()))
        self.odds = odds

    @property
    def _leader(self) -> Learner:
        return self.learners[self.followed]
