"""Kernels for costs in which each center in reach lowers a point's chance of being missed.

Row j is reached by the sites `columns[starts[j]:starts[j + 1]]`, with the chances `hits`.
"""

import numpy as np

from dynclust_core.numerics.arrays import Floats, Ints, kernel, subroutine

# A center at the edge of reach is taken to be this much less sure than one at the client. That
# settles ties, so a center that adds no coverage still waits near clients.
_LEAN = 1e-3
_FAR_MOVES = 0.15  # The share of annealing's moves that go anywhere. The others are short steps.


@kernel
def in_reach(table: Floats, within: float, edge: float, free: float) -> tuple[Ints, Ints, Floats]:
    """A row stands for clients around it, so its chance fades over `edge` to either side."""
    starts = np.zeros(len(table) + 1, np.int64)
    for j in range(len(table)):
        count = 0
        for i in range(table.shape[1]):
            count += table[j, i] <= within + edge
        starts[j + 1] = starts[j] + count
    columns, hits, at = np.empty(starts[-1], np.int64), np.empty(starts[-1]), 0
    for j in range(len(table)):
        for i in range(table.shape[1]):
            if table[j, i] <= within + edge:
                inside = min((within + edge - table[j, i]) / (2 * edge), 1.0) if edge > 0 else 1.0
                lean = _LEAN * (0.01 + table[j, i] / max(within + edge, 1e-300))
                columns[at], hits[at] = i, free * inside * (1 - lean)
                at += 1
    return starts, columns, hits


@kernel
def missed_by(starts: Ints, columns: Ints, hits: Floats, demand: Floats, counts: Ints) -> Floats:
    missed = demand.copy()
    for j in range(len(demand)):
        for at in range(starts[j], starts[j + 1]):
            for _ in range(counts[columns[at]]):
                missed[j] *= 1 - hits[at]
    return missed


@kernel
def swap_misses(
    starts: Ints, columns: Ints, hits: Floats, missed: Floats, sites: Ints, count: int, floor: float
) -> Floats:
    """The rows that a center leaves are partly won again at a site that reaches them too."""
    first = np.full(count, -1)
    for center in range(len(sites) - 1, -1, -1):
        first[sites[center]] = center
    costs, lost = np.zeros((len(sites), count)), np.zeros(len(sites))
    shared = np.full(count, missed.sum() + floor)
    for j in range(len(missed)):
        near, chances = columns[starts[j] : starts[j + 1]], hits[starts[j] : starts[j + 1]]
        for own in range(len(near)):
            shared[near[own]] -= missed[j] * chances[own]
            center = first[near[own]]
            if center >= 0:
                back = missed[j] * chances[own] / (1 - chances[own])
                lost[center] += back
                for other in range(len(near)):
                    costs[center, near[other]] -= back * chances[other]
    for center in range(len(sites) - 1, -1, -1):  # The first at each site is overwritten last.
        alike = first[sites[center]]
        for i in range(count):
            costs[center, i] = costs[alike, i] + lost[alike] + shared[i]
    return costs


@kernel
def descend_misses(
    by_row: tuple[Ints, Ints, Floats],
    by_site: tuple[Ints, Ints, Floats],
    missed: Floats,
    sites: Ints,
    room: Ints,
    penalties: Floats,
    floor: float,
    least_gain: float,
    most_swaps: int,
) -> None:
    """Swap while that gains the share `least_gain` of the cost, and its penalty.

    A swap changes little beyond its two sites. So each center keeps what its best move gained when
    it was last tried. The most promising is tried again, and moves if half of that promise is left.
    """
    saved, total = np.zeros(len(room)), floor  # What a further center on each site would save.
    for j in range(len(missed)):
        total += missed[j]
        for at in range(by_row[0][j], by_row[0][j + 1]):
            saved[by_row[1][at]] += missed[j] * by_row[2][at]
    promises, swaps, is_fresh = np.zeros(len(sites)), 0, False
    while swaps < most_swaps:
        center = 0
        for other in range(len(sites)):
            center = other if promises[other] > promises[center] else center
        promise = promises[center]
        if promise <= 0 and is_fresh:
            return
        first, stop = (0, len(sites)) if promise <= 0 else (center, center + 1)
        for center in range(first, stop):
            left, own = sites[center], penalties[center]
            loss = _change(by_row, by_site, missed, saved, left, True)
            best, worth = left, -np.inf
            for i in range(len(saved)):
                if saved[i] - own[i] > worth and room[i] > 0 and i != left:
                    best, worth = i, saved[i] - own[i]
            promises[center] = worth + own[left] - loss - least_gain * total
            if 0 < promise <= 2 * promises[center]:
                room[left], room[best] = room[left] + 1, room[best] - 1
                sites[center], promises[center], swaps, is_fresh = best, 0.0, swaps + 1, False
            total += loss + _change(by_row, by_site, missed, saved, sites[center], False)
        is_fresh = is_fresh or promise <= 0


@subroutine
def _change(
    by_row: tuple[Ints, Ints, Floats],
    by_site: tuple[Ints, Ints, Floats],
    missed: Floats,
    saved: Floats,
    site: int,
    leaves: bool,
) -> float:
    """A center leaves the site, or comes to it. Returns by how much the cost rises."""
    (starts, columns, chances), (firsts, rows, hits), rise = by_row, by_site, 0.0
    for at in range(firsts[site], firsts[site + 1]):
        j = rows[at]
        more = missed[j] * hits[at] * (1 / (1 - hits[at]) if leaves else -1.0)
        missed[j], rise = missed[j] + more, rise + more
        for near in range(starts[j], starts[j + 1]):
            saved[columns[near]] += more * chances[near]
    return rise


@kernel
def anneal(
    by_row: tuple[Ints, Ints],
    by_site: tuple[Ints, Ints, Floats],
    missed: Floats,
    start: Ints,
    room: Ints,
    allowed: Floats,
    draws: Floats,
) -> Ints:
    """Try a random move for each row of `draws`, and take it if it loses less than is `allowed`.

    Reach is all or nothing, so a better placement often needs several neighbours to shift at once.
    """
    (starts, columns), (firsts, rows, hits) = by_row, by_site
    sites, best, missed, room = start.copy(), start.copy(), missed.copy(), room.copy()
    lost = least = 0.0
    for move in range(len(draws)):
        center = int(draws[move, 0] * len(sites))
        left = sites[center]
        count = firsts[left + 1] - firsts[left]
        j = int(draws[move, 1] * len(missed))
        if count and draws[move, 3] > _FAR_MOVES:
            j = rows[firsts[left] + int(draws[move, 1] * count)]
        if starts[j] == starts[j + 1]:
            continue
        site = columns[starts[j] + int(draws[move, 2] * (starts[j + 1] - starts[j]))]
        if site == left or room[site] <= 0:
            continue
        loss = _leave(firsts[left], firsts[left + 1], rows, hits, missed)
        for at in range(firsts[site], firsts[site + 1]):
            loss -= missed[rows[at]] * hits[at]
        if loss < allowed[move]:
            sites[center], lost = site, lost + loss
            room[left], room[site] = room[left] + 1, room[site] - 1
            if lost < least:
                best[:], least = sites, lost
        for at in range(firsts[sites[center]], firsts[sites[center] + 1]):
            missed[rows[at]] *= 1 - hits[at]
    return best


@subroutine
def _leave(first: int, last: int, rows: Ints, hits: Floats, missed: Floats) -> float:
    loss = 0.0
    for at in range(first, last):
        back = missed[rows[at]] * hits[at] / (1 - hits[at])
        missed[rows[at]] += back
        loss += back
    return loss
