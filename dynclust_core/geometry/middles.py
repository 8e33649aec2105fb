"""Where each center would best stand for the points that it serves."""

import math

import numpy as np

from dynclust_core.arrays import Floats, kernel

_PASSES, _STEPS = 3, 5


@kernel
def middles(points: Floats, weights: Floats, centers: Floats) -> Floats:
    """Each center's mean, and then its geometric median after each pass of Cooper's method.

    A pass gives each point to its nearest center, and takes some of Weiszfeld's steps.
    """
    found = np.empty((1 + _PASSES, len(centers), 3))
    owners, now = np.zeros(len(points), np.int64), centers.copy()
    pulls, sums = np.empty(len(now)), np.empty((len(now), 3))
    for turn in range(_PASSES):
        for j in range(len(points)):
            least = np.inf
            for c in range(len(now)):
                square = _square(points, j, now, c)
                if square < least:
                    least, owners[j] = square, c
        # Steps from a client's own position go nowhere, so each pass starts from the mean.
        for step in range(1 + _STEPS):
            pulls[:], sums[:] = 0.0, 0.0
            for j in range(len(points)):
                c, pull = owners[j], weights[j]
                if step:
                    pull /= math.sqrt(_square(points, j, now, c)) + 1e-100
                pulls[c] += pull
                for axis in range(3):
                    sums[c, axis] += pull * (points[j, axis] - now[c, axis])
            for c in range(len(now)):
                for axis in range(3):
                    now[c, axis] += sums[c, axis] / max(pulls[c], 1e-300)
            if turn == 0 and step == 0:
                found[0] = now
        found[1 + turn] = now
    return found


@kernel
def _square(points: Floats, j: int, centers: Floats, c: int) -> float:
    x, y = points[j, 0] - centers[c, 0], points[j, 1] - centers[c, 1]
    return float(x * x + y * y + (points[j, 2] - centers[c, 2]) ** 2)
