"""A round's demand in bounded space, mergeable exactly and in any order.

Positions and weights become integers, so sums do not depend on their order. The grids are nested:
each level halves the one before along one axis, and level 0 holds the points themselves. A summary
is at the finest level whose occupied cells fit the cap. A part never needs a coarser level than
the whole, so merging parts gives the very rows that summarizing the whole would.

For finite p a cell stands for its clients at their mean. At p = inf a mean would hide the client
who sets the cost, so a cell keeps its outermost true point toward each corner instead.
"""

from collections.abc import Sequence

import msgspec
import numpy as np

from dynclust_core.numerics.arrays import Floats, Ints, exact_kernel, kernel, subroutine

MOST_CELLS = 32_768
MOST_CELLS_OF_EXTREMES = 65_536
LARGEST_COORDINATE = 1e9
LARGEST_WEIGHT = 1e12

_PER_UNIT = 1e9
_PER_WEIGHT = 1e6
_FULL = 2**62 - 1  # Weights saturate here, which is as free of order as adding.
_COARSEST = 122

# A row of a summary. SUM_X and SUM_Y add up the clients' offsets from the corner (X, Y).
X, Y, SUM_X, SUM_Y, COUNT, WEIGHT = range(6)
COLUMNS = 6


class Summary(msgspec.Struct, frozen=True):
    level: int
    rows: Ints

    def demand(self) -> tuple[Floats, Floats]:
        """Positions and their weights."""
        return _demand(self.rows)


def summarize(positions: Floats, weights: Floats, extremes: bool) -> Summary:
    rows = rows_of(positions, weights)
    return _fit(rows if rows[:, COUNT].all() else rows[weights > 0], 0, extremes)


def rows_of(positions: Floats, weights: Floats) -> Ints:
    """One for each client. A client with no weight does not count."""
    rows = np.zeros((len(weights), COLUMNS), np.int64)
    rows[:, X : Y + 1], rows[:, COUNT] = np.rint(positions * _PER_UNIT), weights > 0
    rows[:, WEIGHT] = np.maximum(np.rint(weights * _PER_WEIGHT), 1)
    return rows


def merge(parts: Sequence[Summary], extremes: bool, most: int | None = None) -> Summary:
    """One summary of all the parts, with its rows in an order that depends on them alone."""
    rows = np.ascontiguousarray(np.concatenate([part.rows for part in parts]))
    merged = _fit(rows, max(part.level for part in parts), extremes, most)
    return Summary(merged.level, merged.rows.take(_keys(merged.rows).argsort(), axis=0))


def _fit(rows: Ints, level: int, extremes: bool, most: int | None = None) -> Summary:
    most = most or (MOST_CELLS_OF_EXTREMES if extremes else MOST_CELLS)
    cells, count = _cells(rows, level, most)
    if count > most:
        too_fine, level = level, _COARSEST
        # A merge seldom needs more than one level above its parts; raw points need a search.
        trial = too_fine + 1 if too_fine else _COARSEST // 2
        while level - too_fine > 1:
            found = _cells(rows, trial, most)
            if found[1] > most:
                too_fine = trial
            else:
                level, (cells, count) = trial, found
            trial = (too_fine + level) // 2
    if not extremes or level == 0:
        return Summary(level, _add_up(rows, level, cells, count))
    kept = _outermost(rows, cells, count)
    return Summary(level, _add_up(kept, 0, *_cells(kept, 0, len(kept))))


@exact_kernel
def _demand(rows: Ints) -> tuple[Floats, Floats]:
    positions, weights = np.zeros((len(rows), 2)), np.zeros(len(rows))
    for j in range(len(rows)):
        weights[j] = rows[j, WEIGHT] / _PER_WEIGHT
        for axis in (X, Y):
            offset = rows[j, SUM_X + axis] / rows[j, COUNT]
            positions[j, axis] = (rows[j, axis] + offset) / _PER_UNIT
    return positions, weights


@subroutine
def _mix(x: int, y: int) -> int:
    key = x * -7046029254386353131
    key = (key ^ ((key >> 32) & 0xFFFFFFFF) ^ y) * -4658895280553007687
    return (key ^ ((key >> 32) & 0xFFFFFFFF)) * -7723592293110705685


@kernel
def _keys(rows: Ints) -> Ints:
    keys = np.empty(len(rows), np.int64)
    for j in range(len(rows)):
        keys[j] = _mix(rows[j, X], rows[j, Y])
    return keys


@kernel
def _cells(rows: Ints, level: int, most: int) -> tuple[Ints, int]:
    """Number each row's cell. Stops with a count of `most + 1` where they do not fit."""
    room = min(most, len(rows))
    size = 8
    while size < 3 * room:
        size *= 2
    slots = np.full(size, -1, np.int32)
    seen, cells, count = np.empty((room, 2), np.int64), np.empty(len(rows), np.int64), 0
    for j in range(len(rows)):
        x, y = rows[j, X] >> (level // 2), rows[j, Y] >> ((level + 1) // 2)
        slot = (_mix(x, y) >> 36) & (size - 1)
        while slots[slot] >= 0 and (seen[slots[slot], 0] != x or seen[slots[slot], 1] != y):
            slot = (slot + 1) & (size - 1)
        if slots[slot] < 0:
            if count == most:
                return cells, most + 1
            slots[slot], seen[count, 0], seen[count, 1] = count, x, y
            count += 1
        cells[j] = slots[slot]
    return cells, count


@kernel
def _add_up(rows: Ints, level: int, cells: Ints, count: int) -> Ints:
    out = np.zeros((count, COLUMNS), np.int64)
    for j in range(len(rows)):
        c = cells[j]
        for axis, bits in ((X, level // 2), (Y, (level + 1) // 2)):
            out[c, axis] = rows[j, axis] >> bits << bits
            moved = rows[j, COUNT] * (rows[j, axis] - out[c, axis])
            out[c, SUM_X + axis] += rows[j, SUM_X + axis] + moved
        out[c, COUNT] += rows[j, COUNT]
        out[c, WEIGHT] = min(out[c, WEIGHT] + rows[j, WEIGHT], _FULL)
    return out


@kernel
def _outermost(rows: Ints, cells: Ints, count: int) -> Ints:
    out = np.zeros((4 * count, COLUMNS), np.int64)
    for j in range(len(rows)):
        x, y = rows[j, X], rows[j, Y]
        for corner in range(4):
            at = 4 * cells[j] + corner
            lead = (x - out[at, X]) * (corner % 2 * 2 - 1) + (y - out[at, Y]) * (
                corner // 2 * 2 - 1
            )
            if out[at, COUNT] == 0 or lead > 0 or (lead == 0 and x > out[at, X]):
                out[at, X], out[at, Y], out[at, COUNT], out[at, WEIGHT] = x, y, 1, 250_000
    return out
