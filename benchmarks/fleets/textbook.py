"""The usual policies. Each is made for a case, and then asked as `simulator.play` says."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

NOTHING = np.zeros(0, int), np.zeros((0, 2))


def stay(case):
    return lambda fleet: NOTHING


def _coverage(case):
    """Which sites reach each past call in time, and the vehicles' busy share."""
    past = case.history
    work = (past.jobs.sum() + len(past.jobs) * case.limit / 2) / np.ptp(past.times)
    return cdist(past.spots, case.sites) <= case.limit * case.speed, work / case.vehicles


def _best_site(case, reach, busy, counts):
    gains = busy ** (reach @ counts) @ reach
    return np.where(counts < case.slots, gains, -1).argmax()


def compliance_table(case):
    """The sites in the greedy order of Daskin's expected coverage, filled by the least driving."""
    (reach, busy), counts, table = _coverage(case), np.zeros(len(case.sites)), []
    for _ in range(case.vehicles):
        table.append(_best_site(case, reach, busy, counts))
        counts[table[-1]] += 1

    def policy(fleet):
        free = np.flatnonzero(fleet.free)
        sites = case.sites[table[: len(free)]]
        is_new = cdist(fleet.bound_for[free], sites) > 1
        rows, columns = linear_sum_assignment(cdist(fleet.spots[free], sites) + is_new)
        changed = is_new[rows, columns]
        return free[changed], sites[columns[changed]]

    return policy


def dmexclp(case):
    """A freed vehicle goes where expected coverage gains most (Jagtenberg and others, 2015)."""
    reach, busy = _coverage(case)

    def policy(fleet):
        freed, sites = np.flatnonzero(fleet.free & np.isnan(fleet.goals[:, 0])), []
        counts = (cdist(fleet.goals, case.sites) < 1).sum(axis=0).astype(float)
        for _ in freed:
            sites.append(_best_site(case, reach, busy, counts))
            counts[sites[-1]] += 1
        return freed, case.sites[sites]

    return policy


def zones(case, metres=1_000, share=0.5, every=300, memory=1_800):
    """Tops up each square to a share of its part of the free cars, by its recent requests.

    Spare cars go by the least driving, as in MATSim's minimum-cost flow, to the middle of the
    square's requests.
    """
    requests = case.requests
    squares, of_request = np.unique(requests.spots // metres, axis=0, return_inverse=True)
    numbers = {square: n for n, square in enumerate(map(tuple, squares.tolist()))}
    middles = np.array([requests.spots[of_request == n].mean(axis=0) for n in range(len(squares))])

    def policy(fleet):
        recent = of_request[slice(*requests.times.searchsorted([fleet.now - memory, fleet.now]))]
        if fleet.now % every or not len(recent):
            return NOTHING
        free = np.flatnonzero(fleet.free)
        homes = [
            numbers.get(tuple(s), len(squares)) for s in (fleet.bound_for[free] // metres).tolist()
        ]
        wanted = np.bincount(recent, minlength=len(squares) + 1) / len(recent) * share * len(free)
        lacking = np.rint(wanted).astype(int) - np.bincount(homes, minlength=len(wanted))
        spare, is_parked = [], np.hypot(*(fleet.bound_for - fleet.spots).T) < 1
        for car, home in zip(free, homes, strict=True):
            if lacking[home] < 0 and is_parked[car]:
                spare.append(car)
                lacking[home] += 1
        goals = np.repeat(middles, np.maximum(lacking[:-1], 0), axis=0)
        rows, columns = linear_sum_assignment(cdist(fleet.spots[spare], goals))
        return np.array(spare, int)[rows], goals[columns]

    return policy
