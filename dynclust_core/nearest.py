"""Kernels for costs in which each point goes to its nearest center."""

import numpy as np

from dynclust_core.arrays import Floats, Ints, kernel


@kernel
def reach(table: Floats, sites: Ints) -> Floats:
    """Each row's distance to the nearest of `sites`."""
    nearest = np.full(len(table), np.inf)
    for j in range(len(table)):
        for site in sites:
            nearest[j] = min(nearest[j], table[j, site])
    return nearest


@kernel
def added_sums(table: Floats, weights: Floats, levels: Floats) -> Floats:
    """The weighted sum with each site added, where the rows now pay `levels`."""
    sums = np.zeros(table.shape[1])
    for j in range(len(table)):
        for i in range(len(sums)):
            sums[i] += weights[j] * min(table[j, i], levels[j])
    return sums


@kernel
def swap_sums(table: Floats, weights: Floats, sites: Ints) -> Floats:
    """The weighted sum after each swap, all in O(rows * sites), as in FasterPAM."""
    sums, shared = np.zeros((len(sites), table.shape[1])), np.zeros(table.shape[1])
    for j in range(len(table)):
        if weights[j] > 0:
            owner, first, second = _nearest_two(table[j], sites)
            _tally(table[j], weights[j], first, second, shared, sums[owner])
    for center in range(len(sites)):
        for i in range(len(shared)):
            sums[center, i] += shared[i]
    return sums


@kernel
def descend_sum(
    table: Floats, weights: Floats, start: Ints, tolls: Floats, least_gain: float, most_swaps: int
) -> Ints:
    """Take the best swap while it gains the share `least_gain` of the weighted sum, and its toll.

    A swap changes the two nearest centers of few rows, and only those are tallied again.
    """
    sites, count = start.copy(), table.shape[1]
    sums, shared = np.zeros((len(sites), count)), np.zeros(count)
    owners, two = np.zeros(len(table), np.int64), np.full((len(table), 2), np.inf)
    left = taken = sites[0]
    for swaps in range(most_swaps):
        total = 0.0
        for j in range(len(table)):
            row, weight = table[j], weights[j]
            if weight <= 0:
                continue
            if min(row[left], row[taken]) <= two[j, 1]:
                if swaps:
                    _tally(row, -weight, two[j, 0], two[j, 1], shared, sums[owners[j]])
                owners[j], two[j, 0], two[j, 1] = _nearest_two(row, sites)
                _tally(row, weight, two[j, 0], two[j, 1], shared, sums[owners[j]])
            total += weight * two[j, 0]
        best, mover = total * (1 - least_gain), -1
        for center in range(len(sites)):
            paid = tolls[center, sites[center]]
            for i in range(count):
                after = shared[i] + sums[center, i] + tolls[center, i] - paid
                if after < best and not (sites == i).any():
                    best, mover, taken = after, center, i
        if mover < 0 or total <= 0:
            break
        left, sites[mover] = sites[mover], taken
    return sites


@kernel
def _nearest_two(row: Floats, sites: Ints) -> tuple[int, float, float]:
    owner, first, second = 0, np.inf, np.inf
    for center in range(len(sites)):
        distance = row[sites[center]]
        if distance < first:
            owner, first, second = center, distance, first
        elif distance < second:
            second = distance
    return owner, first, second


@kernel
def _tally(
    row: Floats, weight: float, first: float, second: float, shared: Floats, own: Floats
) -> None:
    """A point's cost with each site opened, and what more it is if its own center goes there."""
    for i in range(len(row)):
        stays = min(row[i], first)
        shared[i] += weight * stays
        own[i] += weight * (min(row[i], second) - stays)
