"""Algorithm 4: Algorithm 2's opening, rounded by Algorithm 3. Its regret factor is 6k."""

import numpy as np

from dynclust_core.learners.base import Learner, NextRound
from dynclust_core.rounding.threshold import round_literally, round_tightly
from dynclust_core.search import fill


class Deterministic(Learner):
    def __init__(self, literal: bool) -> None:
        super().__init__()
        self._literal = literal

    def choose(self, coming: NextRound, rng: np.random.Generator) -> None:
        costs, _ = coming.served
        if self._literal:
            self.sites = round_literally(coming.points, costs, coming.k)
        else:
            self.sites = fill(coming.past, round_tightly(coming.points, costs, coming.k), coming.k)
