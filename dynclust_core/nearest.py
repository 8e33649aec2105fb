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
def swap_sums(table: Floats, weights: Floats, sites: Ints) -> Floats:
    """The weighted sum after each swap, all in O(rows * sites), as in FasterPAM."""
    sums, shared = np.zeros((len(sites), table.shape[1])), np.zeros(table.shape[1])
    for j in range(len(table)):
        weight, row = weights[j], table[j]
        if weight <= 0:
            continue
        owner, first, second = 0, np.inf, np.inf
        for center in range(len(sites)):
            distance = row[sites[center]]
            if distance < first:
                owner, first, second = center, distance, first
            elif distance < second:
                second = distance
        own = sums[owner]
        for i in range(len(row)):
            stays = min(row[i], first)
            shared[i] += weight * stays
            own[i] += weight * (min(row[i], second) - stays)
    for center in range(len(sites)):
        for i in range(len(shared)):
            sums[center, i] += shared[i]
    return sums
