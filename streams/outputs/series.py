"""A region's recent rounds as the rows that its charts draw. Checkpoints store them."""

import math
from collections.abc import Sequence

import numpy as np

from dynclust_core.numerics.arrays import Floats
from streams.regions.result import RoundResult

_ROUNDS_SHOWN = 169
NO_SERIES = np.zeros((0, 6))


def point(result: RoundResult) -> list[float]:
    """When the round began, and the totals so far of rounds, cost, static cost and lower bound."""
    totals = result.totals
    return [result.began, totals.rounds, totals.cost, totals.static_cost, totals.static_lower_bound]


def series_row(result: RoundResult) -> list[float]:
    """After the totals, what the best fixed placement that was known paid in this very round.

    The difference of two totals would not do: they fall whenever a better placement is found.
    """
    paid = 0.0 if result.best_fixed else math.nan
    if result.scorer and result.best_fixed and len(result.weights):
        paid = result.scorer.evaluate(result.best_fixed, result.positions, result.weights)
    return [*point(result), paid + result.missed]


def extended(series: Floats, rows: Sequence[Sequence[float]]) -> Floats:
    """Rows of format 1 lack the last column."""
    whole = [[*row, math.nan][: NO_SERIES.shape[1]] for row in rows]
    later = np.array(whole).reshape(-1, NO_SERIES.shape[1])
    return np.concatenate([series, later])[-_ROUNDS_SHOWN:]


def as_stored(rows: Floats) -> bytes:
    return rows.astype("<f8", copy=False).tobytes()


def rows_in(data: bytes) -> Floats:
    """Of a series as it is stored."""
    return np.frombuffer(data, "<f8").reshape(-1, NO_SERIES.shape[1])
