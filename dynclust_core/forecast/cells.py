"""The forecast by H3 cell.

In a large city one node stands for several cells. So each node's expected demand is shared among
the cells in which its clients have been, as they have shared it lately.
"""

import numpy as np
from h3.api import basic_int as h3

from dynclust_core.numerics.arrays import Floats, Ints

_HALF_LIFE = 500  # Rounds with demand.
_MOST_PAIRS, _LEAST_SHARE = 4_096, 0.003
_UNMERGED = 128  # New pairs are appended, and added up with the others once there are so many.


class CellShares:
    def __init__(self, resolution: int) -> None:
        self._resolution = resolution
        # For pairs of a node and a cell, the weight that came there.
        self.nodes, self.cells = np.zeros(0, np.uint16), np.zeros(0, np.int64)
        self.weights, self.merged = np.zeros(0, np.float32), 0

    def add(self, nodes: Ints, positions: Floats, weights: Floats) -> None:
        self._forget_other_resolution()
        self.nodes = np.append(self.nodes, nodes.astype(np.uint16))
        self.cells = np.append(self.cells, cells_at(positions, self._resolution))
        self.weights = np.append(self.weights * 0.5 ** (1 / _HALF_LIFE), weights.astype(np.float32))
        if len(self.nodes) > self.merged + _UNMERGED:
            self._merge()

    def inherit(self, merged_into: Ints, nodes: int) -> None:
        self.nodes = merged_into[self.nodes].astype(np.uint16)

    def spread(self, positions: Floats, expected: Floats) -> dict[str, float]:
        """The nodes come first among the points. Any with no shares stays in its own cell."""
        self._forget_other_resolution()
        totals = np.bincount(self.nodes, self.weights, len(expected))
        shared = expected[self.nodes] * (self.weights / np.maximum(totals[self.nodes], 1e-300))
        cells = np.append(self.cells, cells_at(positions[totals == 0], self._resolution))
        return summed(cells, np.append(shared, expected[totals == 0]))

    def _merge(self) -> None:
        order = np.lexsort((self.cells, self.nodes))
        nodes, cells = self.nodes[order], self.cells[order]
        first = np.flatnonzero(np.append(True, (np.diff(nodes) != 0) | (np.diff(cells) != 0)))
        nodes, cells, weights = (
            nodes[first],
            cells[first],
            np.add.reduceat(self.weights[order], first),
        )
        shares = weights / np.maximum(np.bincount(nodes, weights)[nodes], 1e-300)
        kept = np.sort(np.argsort(-shares, kind="stable")[:_MOST_PAIRS])
        kept = kept[shares[kept] > _LEAST_SHARE]
        self.nodes, self.cells, self.weights = nodes[kept], cells[kept], weights[kept]
        self.merged = len(kept)

    def _forget_other_resolution(self) -> None:
        if len(self.cells) and h3.get_resolution(self.cells.item(0)) != self._resolution:
            vars(self).update(vars(CellShares(self._resolution)))


def cells_at(positions: Floats, resolution: int) -> Ints:
    cells = (h3.latlng_to_cell(lat, lon, resolution) for lat, lon in positions.tolist())
    return np.fromiter(cells, np.int64, len(positions))


def summed(cells: Ints, weights: Floats) -> dict[str, float]:
    """By the id of each cell that has any weight."""
    ids, index = np.unique(cells, return_inverse=True)
    pairs = zip(ids.tolist(), np.bincount(index, weights).tolist(), strict=True)
    return {f"{cell:x}": weight for cell, weight in pairs if weight > 0}
