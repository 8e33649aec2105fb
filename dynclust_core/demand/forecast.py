"""The next round's demand, as a mix of the views of past demand.

Where the demand will be and how much there will be are mixed apart. Each mix is the one with the
least squared error over recent rounds. For the first, errors are measured on what a swap search
acts on: how much a center added at each of some probe sites would save. A view that puts a client
on the next street is then nearly right, where a likelihood would call it wholly wrong.
"""

import numpy as np
from scipy.optimize import nnls

from dynclust_core.arrays import Floats
from dynclust_core.demand.history import EVERYTHING, History
from dynclust_core.state import Stateful

_KEPT_PER_ROUND = 0.998
_RIDGE = 1e-2


class Mix(Stateful):
    """Weights from 0 up, adding up to 1, that would have erred least."""

    STORED = ("products", "weights")

    def __init__(self, count: int) -> None:
        self.products = np.zeros((count, count))
        self.weights = np.full(count, 1 / count)

    def update(self, errors: Floats) -> None:
        """`errors` has a row for each view."""
        self.products = _KEPT_PER_ROUND * self.products + np.einsum("af,bf->ab", errors, errors)
        sizes = np.diag(self.products)
        if not sizes.max() > 0:
            return
        # Minimizing w'Pw on the simplex is minimizing w'Pw - 2 sum(w) for w >= 0, then scaling.
        products = (self.products + np.diag(_RIDGE * sizes)) / sizes.max()
        root = np.linalg.cholesky(products + 1e-12 * np.eye(len(sizes)))
        weights = nnls(root.T, np.linalg.solve(root, np.ones(len(sizes))), maxiter=1_000)[0]
        self.weights = weights / weights.sum()


class Forecast(Stateful):
    STORED = ("history", "where", "volume", "surprise")

    def __init__(self, anchors: int, round_seconds: float) -> None:
        self.history = History(anchors, round_seconds)
        count = History.VIEWS
        self.where, self.volume = Mix(count), Mix(count)
        self.surprise = 1.0  # The share of the last round's demand that the forecast misplaced.

    def expect(self, at: float) -> Floats:
        """Demand on each anchor in the round around `at`, should that round have any."""
        shapes, volumes = self._split(at)
        volume = max(float((self.volume.weights * volumes).sum()), 0.02 * volumes[EVERYTHING])
        demand: Floats = volume * np.einsum("v,va->a", self.where.weights, shapes)
        return demand

    def learn(self, demand: Floats, savings: Floats, at: float) -> None:
        """`savings` has, for each anchor, what each probe site would save a client there."""
        total = float(demand.sum())
        if self.history.faded[EVERYTHING].any():
            shapes, volumes = self._split(at)
            misses = shapes - demand / total
            self.surprise = float(
                np.abs(np.einsum("v,va->a", self.where.weights, misses)).sum() / 2
            )
            self.where.update(np.einsum("va,af->vf", misses, savings) * np.sqrt(total))
            self.volume.update((volumes[:, None] - total) / np.sqrt(total + volumes.mean()))
        self.history.add(demand, at)

    def _split(self, at: float) -> tuple[Floats, Floats]:
        views = self.history.views(at)
        volumes = views.sum(axis=1)
        usual = self.history.mean(EVERYTHING)
        # A view with next to nothing in it leans on the view of all rounds.
        shapes = views + 1e-6 * usual
        return shapes / shapes.sum(axis=1)[:, None], volumes
