"""The next round's demand, as a mix of the views of past demand.

Where the demand will be and how much there will be are mixed apart. Each mix is the one with the
least squared error over recent rounds. For the first, errors are measured on what a swap search
acts on (`savings.py`). A view that puts a client on the next street is then nearly right, where a
likelihood would call it wholly wrong.
"""

import numpy as np
from scipy.optimize import nnls

from dynclust_core.arrays import Floats
from dynclust_core.demand.history import EVERYTHING, History
from dynclust_core.geometry.drawing import Drawing, Listener

_KEPT_PER_ROUND = np.array([0.998, 0.5])
_RIDGES = (1e-2, 1e-5)
_MOST_WEIGHT = (
    10.0  # Usual rounds that one may count for in the long memory, however far off it is.
)


class Mix:
    """Weights from 0 up, adding up to 1, that would have erred least.

    There are two sets. One has a long memory, which finds a weak rhythm under the noise. The other
    has a short one, and takes over while it errs under half as much, as when demand has moved.
    """

    def __init__(self, count: int) -> None:
        self.products = np.zeros((2, count, count))
        self.both = np.full((2, count), 1 / count)
        self.erred = np.zeros(2)
        self.usual = 0.0

    @property
    def weights(self) -> Floats:
        weights: Floats = self.both[int(self.erred[1] < self.erred[0] / 2)]
        return weights

    def update(self, errors: Floats) -> None:
        """`errors` has a row for each view."""
        products = np.einsum("af,bf->ab", errors, errors)
        size = float(np.trace(products))
        weight = min(1.0, _MOST_WEIGHT * self.usual / size) if size and self.usual else 1.0
        self.usual += (weight * size - self.usual) * (0.05 if self.usual else 1.0)
        self.erred = 0.7 * self.erred + weight * np.einsum(
            "ma,ab,mb->m", self.both, products, self.both
        )
        self.products *= _KEPT_PER_ROUND[:, None, None]
        self.products += weight * products
        if size > 0:
            self.both = np.array(list(map(_least_error, self.products, _RIDGES)))


def _least_error(products: Floats, ridge: float) -> Floats:
    """Minimizing w'Pw on the simplex is minimizing w'Pw - 2 sum(w) for w >= 0, then scaling."""
    sizes = products.diagonal()
    root = np.linalg.cholesky(
        (products + np.diag(ridge * sizes + 1e-12 * sizes.max())) / sizes.max()
    )
    weights: Floats = nnls(root.T, np.linalg.solve(root, np.ones(len(sizes))), maxiter=1_000)[0]
    return weights / float(weights.sum())


class Forecast(Listener):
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

    def learn_of_nobody(self, at: float) -> None:
        self.history.add(np.zeros(self.history.faded.shape[1]), at)

    def follow(self, drawing: Drawing) -> None:
        if drawing.anchors is not None:
            self.history.inherit(drawing.anchors.merged_into, len(drawing.anchors.after))

    def _split(self, at: float) -> tuple[Floats, Floats]:
        views = self.history.views(at)
        volumes = views.sum(axis=1)
        usual = self.history.mean(EVERYTHING)
        # A view with next to nothing in it leans on the view of all rounds.
        shapes = views + 1e-6 * usual
        return shapes / shapes.sum(axis=1)[:, None], volumes
