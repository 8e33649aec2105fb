"""A round as a caller gives it, checked and put in the form that the model learns from."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dynclust_core import checks
from dynclust_core.forecast.tracks.reports import (
    FIX,
    NO_REPORTS,
    Reports,
    keys_of,
    merge_reports,
    reports_of,
)
from dynclust_core.geometry.space import Space
from dynclust_core.numerics.arrays import Flags, Floats, Points


class Observation(NamedTuple):
    points: Points
    weights: Floats
    reports: Reports


def checked_round(
    space: Space,
    seconds: float,
    clients: ArrayLike,
    weights: ArrayLike | None,
    ids: Iterable[Any] | None,
    times: ArrayLike | None,
    fixes: Reports | None,
) -> Observation:
    points = space.points(clients)
    masses = checks.weights(weights, len(points))
    counted, reports = masses > 0, NO_REPORTS
    if fixes is not None:
        if ids is not None or times is not None or getattr(fixes, "dtype", None) != FIX:
            raise ValueError("fixes must be an array of FIX, and takes the place of ids and times")
        if len(reports := merge_reports([fixes.ravel()])):
            checks.fixes(reports)
    elif ids is not None:
        names, moments = checks.ids(ids, len(points)), checks.times(times, len(points), seconds)
        last = {fix: row for row, fix in enumerate(zip(names, moments.tolist(), strict=True))}
        named = {row: name for (name, _), row in last.items() if name is not None}
        rows = list(named)
        positions = np.asarray(clients, np.float64)[rows]
        if positions.ndim == 1:
            positions = np.column_stack([positions, np.zeros(len(rows))])
        reports = reports_of(keys_of(named.values()), moments[rows], positions, masses[rows])
        counted &= _is_latest(names, moments)
    elif times is not None:
        raise ValueError("times needs ids, to say whose they are")
    if np.count_nonzero(counted) < len(counted):
        points, masses = points[counted], masses[counted]
    return Observation(points, masses, reports)


def _is_latest(names: list[str | None], times: Floats) -> Flags:
    """Of two rows with one time, the later is."""
    latest = {names[row]: row for row in np.argsort(times, kind="stable").tolist()}
    return np.array([name is None or latest[name] == row for row, name in enumerate(names)], bool)
