"""Cells of about one size all over the globe: rows of latitude, with fewer cells toward a pole."""

import numpy as np

from dynclust_core.numerics.arrays import Floats, exact_kernel


@exact_kernel
def cell_middles(positions: Floats, rows_in_a_degree: int) -> Floats:
    """To five decimals. A cell is at least as wide as it is high."""
    found = np.zeros((len(positions), 2))
    for j in range(len(positions)):
        row = min(np.floor(positions[j, 0] * rows_in_a_degree), 90 * rows_in_a_degree - 1)
        lat = (row + 0.5) / rows_in_a_degree
        width = 360 / np.floor(360 * rows_in_a_degree * np.cos(np.radians(lat)))
        lon = ((positions[j, 1] + 180) % 360 // width + 0.5) * width - 180
        found[j, 0], found[j, 1] = np.rint(lat * 1e5) / 1e5, np.rint(lon * 1e5) / 1e5
    return found
