"""The grid on which pages draw demand, so that none shows where one client was.

On the globe a cell is a thousandth of a degree high, which is 111 m, and at least as wide. The
plane has no unit. Its cells are a 64th of the largest coordinate or a little more, up to 100,
which is what they come to where the coordinates are metres.
"""

import numpy as np

from dynclust_core.geometry.grid import cell_middles
from dynclust_core.numerics.arrays import Floats

Dots = list[list[float]]

_ROWS_IN_A_DEGREE = 1_000
_ACROSS_THE_PLANE, _LARGEST_ON_THE_PLANE = 64, 100.0


def middles(positions: Floats, geo: bool) -> Floats:
    """Of the cell that each position is in.

    >>> middles(np.array([[59.91391, 10.75222]]), geo=True).tolist()
    [[59.9135, 10.75292]]
    """
    if geo:
        return cell_middles(np.ascontiguousarray(positions, np.float64), _ROWS_IN_A_DEGREE)
    size = float(np.abs(positions).max(initial=0.0)) or 1.0
    side = min(2 ** np.ceil(np.log2(size / _ACROSS_THE_PLANE)), _LARGEST_ON_THE_PLANE)
    found: Floats = (positions // side + 0.5) * side
    return found


def by_cell(positions: Floats, weights: Floats, geo: bool) -> Dots:
    """The middle of each cell that has demand, and its weight."""
    return merged(np.column_stack([middles(positions, geo), weights]))


def merged(rows: Floats) -> Dots:
    """Of middles and weights, one row for each cell."""
    keys = np.ascontiguousarray(rows[:, :2]).view(np.complex128)
    cells, index = np.unique(keys, return_inverse=True)
    sums = np.bincount(index.ravel(), rows[:, 2]).round(6)
    found: Dots = np.column_stack([cells.real, cells.imag, sums]).tolist()
    return found
