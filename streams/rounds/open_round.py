"""One open round on one partition: each client's latest position."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from dynclust_core.arrays import Flags, Floats, Ints, kernel

ANONYMOUS = 0  # The key of an event with no client. Each is a client of its own.


class OpenRound:
    def __init__(self, first_offset: int, most: int) -> None:
        self.first_offset = first_offset
        self._most = most
        self._count = 0
        self._slots = np.zeros(0, np.int32)
        self._who = np.zeros((0, 3), np.int64)  # Key, time, region.
        self._where = np.zeros((0, 3))  # Position, weight.

    def add(self, who: Ints, where: Floats) -> Flags:
        """Returns which events found the round full."""
        needed = min(self._count + len(who), self._most)
        if needed > len(self._who):
            size = 1 << (needed - 1).bit_length()
            old_who, old_where = self._who[: self._count], self._where[: self._count]
            self._slots = np.full(2 * size, -1, np.int32)
            self._who, self._where = np.empty((size, 3), np.int64), np.empty((size, 3))
            self._count = 0
            self._put(old_who, old_where)
        return self._put(who, where)

    def by_region(self) -> Iterator[tuple[int, Floats]]:
        regions = self._who[: self._count, 2]
        order = np.argsort(regions, kind="stable")
        for rows in np.split(order, np.diff(regions[order]).nonzero()[0] + 1):
            yield int(regions[rows[0]]), self._where.take(rows, axis=0)

    def _put(self, who: Ints, where: Floats) -> Flags:
        self._count, full = _put(
            self._slots, self._who, self._where, self._count, self._most, who, where
        )
        return full


@kernel
def _put(
    slots: NDArray[np.int32],
    who: Ints,
    where: Floats,
    count: int,
    most: int,
    new_who: Ints,
    new_where: Floats,
) -> tuple[int, Flags]:
    full, mask = np.zeros(len(new_who), np.bool_), len(slots) - 1
    for j in range(len(new_who)):
        key, region, row = new_who[j, 0], new_who[j, 2], -1
        slot = (key + region * 40_503) & mask
        if key != ANONYMOUS:
            while slots[slot] >= 0:
                if who[slots[slot], 0] == key and who[slots[slot], 2] == region:
                    row = int(slots[slot])
                    break
                slot = (slot + 1) & mask
        if row < 0:
            if count == most:
                full[j] = True
                continue
            row, count = count, count + 1
            if key != ANONYMOUS:
                slots[slot] = row
        elif new_who[j, 1] < who[row, 1]:
            continue
        for column in range(3):
            who[row, column], where[row, column] = new_who[j, column], new_where[j, column]
    return count, full
