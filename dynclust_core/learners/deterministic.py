"""Algorithm 4: Algorithm 2's opening, rounded by Algorithm 3. Its regret factor is 6k."""

import numpy as np

from dynclust_core.learners.base import Learner, Scene
from dynclust_core.rounding.threshold import round_literally, round_tightly
from dynclust_core.search import fill


class Deterministic(Learner):
    def __init__(self, literal: bool) -> None:
        super().__init__()
        self._literal = literal

    def choose(self, scene: Scene, rng: np.random.Generator) -> None:
        costs, _ = scene.served
        if self._literal:
            self.sites = round_literally(scene.points, costs, scene.k)
        else:
            self.sites = fill(scene.past, round_tightly(scene.points, costs, scene.k), scene.k)
