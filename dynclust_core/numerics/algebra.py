"""Small matrices, where a library's call costs more than its work and may vary with threads."""

import numpy as np

from dynclust_core.numerics.arrays import Floats, kernel, subroutine


@kernel
def product(first: Floats, second: Floats) -> Floats:
    """As `first @ second`."""
    found = np.zeros((len(first), second.shape[1]))
    whole = len(second) // 4 * 4
    for j in range(0, whole, 4):  # Four at a time, for fewer passes over the sums.
        a, b, c, d = second[j], second[j + 1], second[j + 2], second[j + 3]
        for row in range(len(first)):
            w, x, y, z = first[row, j], first[row, j + 1], first[row, j + 2], first[row, j + 3]
            sums = found[row]
            for i in range(len(sums)):
                sums[i] += w * a[i] + x * b[i] + y * c[i] + z * d[i]
    for j in range(whole, len(second)):
        terms = second[j]
        for row in range(len(first)):
            factor, sums = first[row, j], found[row]
            for column in range(len(terms)):
                sums[column] += factor * terms[column]
    return found


@kernel
def dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


def blend(weights: Floats, rows: Floats) -> Floats:
    blended: Floats = product(weights[None], rows)[0]
    return blended


@kernel
def least_on_simplex(products: Floats, ridge: float, guess: Floats) -> Floats:
    """The weights from 0 up, adding up to 1, with the least w'Pw once its diagonal has the ridge.

    That is the least w'Pw - 2 sum(w) for w >= 0, scaled. Lawson and Hanson's method frees one
    weight at a time, and holds one at 0 again when it would turn negative. It begins with those
    free that are above 0 in the `guess`.
    """
    size, largest = len(products), 0.0
    for i in range(size):
        largest = max(largest, products[i, i])
    matrix, work = np.zeros((size, size)), np.zeros((size, size + 1))
    for i in range(size):
        for j in range(size):
            matrix[i, j] = products[i, j] / largest
        matrix[i, i] += ridge * matrix[i, i] + 1e-12
    weights, free, is_settled = np.zeros(size), np.zeros(size), False
    for i in range(size):
        free[i] = guess[i] > 0
    for _ in range(20 * size):
        if is_settled:
            entering, steepest = -1, 1e-9
            for i in range(size):
                slope = 1.0
                for j in range(size):
                    slope -= matrix[i, j] * weights[j]
                if not free[i] and slope > steepest:
                    entering, steepest = i, slope
            if entering < 0:
                break
            free[entering] = 1.0
        _solve(matrix, free, work)
        leaving, step = -1, 1.0
        for i in range(size):
            if free[i] and work[i, size] < 0 and weights[i] < step * (weights[i] - work[i, size]):
                leaving, step = i, weights[i] / (weights[i] - work[i, size])
        for i in range(size):
            weights[i] = max(weights[i] + step * (work[i, size] - weights[i]), 0.0)
        is_settled = leaving < 0
        if not is_settled:
            weights[leaving] = free[leaving] = 0.0
    total = 0.0
    for i in range(size):
        total += weights[i]
    for i in range(size):
        weights[i] /= total
    return weights


@subroutine
def _solve(matrix: Floats, free: Floats, work: Floats) -> None:
    """Leave in the last column of `work` the w with Mw = 1 on the `free` rows, and 0 elsewhere."""
    size = len(matrix)
    for i in range(size):
        for j in range(size):
            work[i, j] = matrix[i, j] * free[i] * free[j]
        work[i, size] = free[i]
    for pivot in range(size):
        if free[pivot]:
            for j in range(size, pivot - 1, -1):
                work[pivot, j] /= work[pivot, pivot]
            for i in range(size):
                factor = work[i, pivot]
                if i != pivot and factor != 0:
                    for j in range(pivot, size + 1):
                        work[i, j] -= factor * work[pivot, j]
