"""Answers worked out another way than the product's: solvers, brute force, textbook formulas."""

import itertools
import math

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, linprog, milp
from scipy.sparse import eye, hstack, kron


def haversine(first, second):
    a, b = np.radians(first)[:, None], np.radians(second)[None]
    half = np.sin((a - b) / 2) ** 2
    inner = half[..., 0] + np.cos(a[..., 0]) * np.cos(b[..., 0]) * half[..., 1]
    return 2 * 6_371_008.8 * np.arcsin(np.sqrt(np.minimum(inner, 1)))


def p_norm(distances, p, weights=None):
    weights = np.ones(len(distances)) if weights is None else weights
    if math.isinf(p):
        return max(distances[weights > 0], default=0.0)
    return (weights * distances**p).sum() ** (1 / p)


def fractional_optimum(table, weights, opening, p):
    """The program splits by client, and a norm grows with each, so each has an LP of its own."""
    bounds, ones = [(0, y) for y in opening], np.ones((1, len(opening)))
    costs = [linprog(row, A_eq=ones, b_eq=[1], bounds=bounds).fun for row in table]
    return p_norm(np.maximum(costs, 0), p, weights)


def best_fixed_cost(tables, k, p):
    """By brute force. There is a table of clients by sites for each round."""
    choices = np.array(list(itertools.combinations(range(tables[0].shape[1]), k)))
    totals = sum(np.linalg.norm(t[:, choices].min(axis=2), p, axis=0) for t in tables if len(t))
    return float(np.min(totals))


def swap_search_cost(table, weights, k):
    """A local optimum of the weighted sum of distances."""
    chosen, best = list(range(k)), math.inf
    while True:
        before = best
        for center in range(k):
            others = table[:, chosen[:center] + chosen[center + 1 :]].min(axis=1)
            totals = weights @ np.minimum(table, others[:, None])
            chosen[center], best = totals.argmin(), totals.min()
        if best >= before * (1 - 1e-9):
            return best


def p_median_optimum(table, weights, k):
    zones, sites = table.shape
    reachable = np.isfinite(table)
    served = hstack([kron(eye(zones), np.ones((1, sites))), np.zeros((zones, sites))])
    linked = hstack([eye(zones * sites), -kron(np.ones((zones, 1)), eye(sites))])
    is_site = np.r_[np.zeros(zones * sites), np.ones(sites)]
    return milp(
        np.r_[(np.where(reachable, table, 0) * weights[:, None]).ravel(), np.zeros(sites)],
        constraints=[
            LinearConstraint(served, 1, 1),
            LinearConstraint(linked, ub=0),
            LinearConstraint(is_site, k, k),
        ],
        integrality=is_site,
        bounds=Bounds(0, np.r_[reachable.ravel(), np.ones(sites)]),
        options={"mip_rel_gap": 0},
    ).fun


def cheapest_split(table, weights, capacities):
    """Capacities that hold too little all grow by one factor."""
    clients, centers = table.shape
    room = np.minimum(capacities * max(weights.sum() / capacities.sum(), 1), weights.sum())
    return linprog(
        table.ravel(),
        A_ub=kron(np.ones((1, clients)), eye(centers)),
        b_ub=room * (1 + 1e-13),
        A_eq=kron(eye(clients), np.ones((1, centers))),
        b_eq=weights,
    ).fun


def placements_of(k, slots, fixed=()):
    for sites in itertools.combinations_with_replacement(range(len(slots)), k):
        if set(fixed) <= set(sites) and (np.bincount(sites, minlength=len(slots)) <= slots).all():
            yield list(sites)
