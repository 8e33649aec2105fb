"""The forecast by H3 cell.

In a large city one node stands for several cells. So each node's expected demand is shared among
the cells in which its clients have been, as they have shared it lately.
"""

from typing import NamedTuple

import numpy as np
from h3.api import basic_int as h3
from numpy.typing import NDArray

from dynclust_core.numerics.arrays import Floats, Ints, kernel

_KEPT_PER_ROUND = 0.5 ** (1 / 500)  # Of those with demand.
_MOST_PAIRS, _LEAST_SHARE = 4_096, 0.003
_PRUNE_AFTER = 256  # New pairs.

Nodes = NDArray[np.uint16]
Weights = NDArray[np.float32]


class ByCell(NamedTuple):
    cells: Ints  # H3's ids, in order.
    weights: Floats

    def named(self) -> dict[str, float]:
        pairs = zip(self.cells.tolist(), self.weights.tolist(), strict=True)
        return {f"{cell:x}": weight for cell, weight in pairs}


class CellShares:
    def __init__(self, resolution: int) -> None:
        self._resolution = resolution
        # For pairs of a cell and a node, in order of the cell, the weight that came there.
        self.cells, self.nodes = np.zeros(0, np.int64), np.zeros(0, np.uint16)
        self.weights, self.pruned = np.zeros(0, np.float32), 0

    def add(self, nodes: Ints, positions: Floats, weights: Floats) -> None:
        self._forget_other_resolution()
        order = (cells := cells_at(positions, self._resolution)).argsort(kind="stable")
        pairs = _joined(self.cells, self.nodes, self.weights, cells, nodes, weights, order)
        self.cells, self.nodes, self.weights = pairs
        if len(self.nodes) > self.pruned + _PRUNE_AFTER:
            self._prune()

    def inherit(self, merged_into: Ints, nodes: int) -> None:
        self.nodes = merged_into[self.nodes].astype(np.uint16)

    def spread(self, positions: Floats, expected: Floats) -> ByCell:
        """The nodes come first among the points. Any with no shares stays in its own cell."""
        self._forget_other_resolution()
        cells, weights, totals = _spread(self.cells, self.nodes, self.weights, expected)
        if not len(rest := np.flatnonzero((totals == 0) & (expected > 0))):
            return ByCell(cells, weights)
        own = cells_at(positions[rest], self._resolution)
        return summed(np.concatenate([cells, own]), np.concatenate([weights, expected[rest]]))

    def _prune(self) -> None:
        totals = np.bincount(self.nodes, self.weights)
        shares = self.weights / np.maximum(totals[self.nodes], 1e-300)
        kept = np.flatnonzero(shares > _LEAST_SHARE)
        if len(kept) > _MOST_PAIRS:
            kept = np.sort(np.argsort(-shares, kind="stable")[:_MOST_PAIRS])
        self.cells, self.nodes, self.weights = (
            self.cells[kept],
            self.nodes[kept],
            self.weights[kept],
        )
        self.pruned = len(kept)

    def _forget_other_resolution(self) -> None:
        if len(self.cells) and h3.get_resolution(self.cells.item(0)) != self._resolution:
            vars(self).update(vars(CellShares(self._resolution)))


def cells_at(positions: Floats, resolution: int) -> Ints:
    cells = map(h3.latlng_to_cell, *positions.T.tolist(), [resolution] * len(positions))
    return np.fromiter(cells, np.int64, len(positions))


def summed(cells: Ints, weights: Floats) -> ByCell:
    """Each cell that has any weight."""
    ids, index = np.unique(cells, return_inverse=True)
    sums = np.bincount(index, weights).astype(np.float64)
    return ByCell(ids[sums > 0], sums[sums > 0])


@kernel
def _joined(
    cells: Ints,
    nodes: Nodes,
    weights: Weights,
    new_cells: Ints,
    new_nodes: Ints,
    new_weights: Floats,
    order: Ints,
) -> tuple[Ints, Nodes, Weights]:
    """The old pairs fade. The new ones are merged in, in that `order`, and like pairs add up."""
    size, count, i, j = len(cells) + len(order), 0, 0, 0
    ids, owners, sums = (
        np.zeros(size, np.int64),
        np.zeros(size, np.uint16),
        np.zeros(size, np.float32),
    )
    while i + j < size:
        if j == len(order) or (i < len(cells) and cells[i] <= new_cells[order[j]]):
            cell, node, weight = cells[i], np.int64(nodes[i]), weights[i] * _KEPT_PER_ROUND
            i += 1
        else:
            cell, node, weight = new_cells[order[j]], new_nodes[order[j]], new_weights[order[j]]
            j += 1
        at = count - 1
        while at >= 0 and ids[at] == cell and owners[at] != node:
            at -= 1
        if at < 0 or ids[at] != cell:
            at, ids[count], owners[count] = count, cell, node
            count += 1
        sums[at] += weight
    return ids[:count], owners[:count], sums[:count]


@kernel
def _spread(
    cells: Ints, nodes: Nodes, weights: Weights, expected: Floats
) -> tuple[Ints, Floats, Floats]:
    """The cells, what is expected in each, and each point's weight in all cells."""
    totals, count = np.zeros(len(expected)), 0
    ids, sums = np.zeros(len(cells), np.int64), np.zeros(len(cells))
    for i in range(len(cells)):
        totals[nodes[i]] += weights[i]
    for i in range(len(cells)):
        if weights[i] > 0 and expected[nodes[i]] > 0:
            count += not count or ids[count - 1] != cells[i]
            ids[count - 1] = cells[i]
            sums[count - 1] += expected[nodes[i]] * weights[i] / totals[nodes[i]]
    return ids[:count], sums[:count], totals
