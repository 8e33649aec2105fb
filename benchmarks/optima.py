"""Coverage against published optima, and capacities against an integer program."""

import csv
import time

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import diags, eye, hstack, kron

from dynclust_core import Model
from tests.support.data import DATA
from tests.support.oracles import haversine

ROUNDS = 20


def rows(path):
    return list(csv.DictReader((DATA / path).read_text().splitlines()))


def roads(folder, weight):
    """The table of zones by sites, and the zones' weights."""
    zones, sites = rows(f"{folder}/zones.csv"), rows(f"{folder}/sites.csv")
    given = {(r["zone"], r["site"]): float(r["distance"]) for r in rows(f"{folder}/distances.csv")}
    table = [[given.get((zone["id"], site["id"]), np.inf) for site in sites] for zone in zones]
    return np.array(table), np.array([float(zone[weight]) for zone in zones])


def settled(model, clients, weights, rounds=ROUNDS):
    """The site of each center, after the same round so many times."""
    for _ in range(rounds):
        model.observe(clients, weights)
    return [int(center.site) for center in model.place().centers]


def covered(table, weights, within, busy):
    return float(weights @ (1 - busy ** (table <= within).sum(axis=1)))


def san_francisco():
    """For each case, the people covered over the most that can be."""
    table, people = roads("sf_roads", "population")
    for row in rows("sf_roads/coverage_optima.csv"):
        k, within, busy = int(row["k"]), float(row["radius_m"]), float(row["busy_fraction"])
        model = Model(k, distances=table, within=within, busy=busy, slots=k)
        sites = settled(model, np.arange(len(table)), people)
        yield covered(table[:, sites], people, within, busy) / float(
            row["expected_covered_population"]
        )


def maximal_covering(row):
    text = (DATA / "coverage" / f"{row['instance']}.txt").read_text()
    points, demand = text.split("NODE_COORD_SECTION")[1].split("EOF")[0].split("DEMAND_SECTION")
    points, demand = np.array(points.split(), float).reshape(-1, 2), np.array(demand.split(), float)
    within = float(row["radius_m"]) * 6_371_008.8 / 6_378_100  # Their Earth is a little larger.
    sites = settled(Model(int(row["p"]), sites=points, within=within), points, demand)
    return covered(haversine(points, points[sites]), demand, within, 0) / float(row["covered"])


def manhattan(busy):
    """The vehicles at each station, and their coverage over that of JEMSS's deployment."""
    (table, shares), stations = roads("manhattan_ems", "share"), rows("manhattan_ems/sites.csv")
    room, theirs = ([int(s[name]) for s in stations] for name in ("capacity", "jemss_ambulances"))
    model = Model(12, distances=table, within=330, busy=busy, slots=room)
    ours = settled(model, np.arange(len(table)), shares)
    first, second = (
        covered(table[:, sites], shares, 330, busy) for sites in (ours, np.repeat(range(8), theirs))
    )
    return np.bincount(ours, minlength=8).tolist(), first / second


def capacitated_optimum(table, weights, capacities, k, slots=1):
    zones, sites = table.shape
    served = hstack([kron(eye(zones), np.ones((1, sites))), np.zeros((zones, sites))])
    held = hstack([kron(weights[None], eye(sites)), -diags(capacities)])
    linked = hstack([eye(zones * sites), -kron(np.ones((zones, 1)), eye(sites))])
    is_site = np.r_[np.zeros(zones * sites), np.ones(sites)]
    return milp(
        np.r_[(table * weights[:, None]).ravel(), np.zeros(sites)],
        constraints=[
            LinearConstraint(served, 1, 1),
            LinearConstraint(held, ub=0),
            LinearConstraint(linked, ub=0),
            LinearConstraint(is_site, k, k),
        ],
        integrality=is_site,
        bounds=Bounds(0, np.r_[np.ones(zones * sites), np.full(sites, slots)]),
        options={"mip_rel_gap": 0},
    ).fun


def capacitated(seed):
    """The cost over the least, on a generated case with 2 to 30% of room to spare."""
    rng = np.random.default_rng(seed)
    count, k, slots = rng.integers(10, 25), int(rng.integers(3, 7)), 1 + seed % 3 // 2
    clients, sites = rng.random((50, 2)) ** rng.uniform(1, 3), rng.random((count, 2))
    weights = rng.integers(1, 20, len(clients)).astype(float)
    capacities = np.full(count, weights.sum() / k * rng.uniform(1.02, 1.3))
    if seed % 2:
        capacities *= np.r_[np.ones(k), rng.uniform(0.3, 1.7, count - k)]
    model = Model(k, metric="plane", sites=sites, capacity=capacities, slots=slots)
    settled(model, clients, weights)
    score = model.observe(clients, weights)
    table = np.linalg.norm(clients[:, None] - sites, axis=2)
    least = capacitated_optimum(table, weights, capacities, k, slots)
    return np.inf if score.overflow else score.cost / least


if __name__ == "__main__":
    print("San Francisco by road:", *(f"{ratio:.4f}" for ratio in san_francisco()))
    for busy in (0.5, 0.6, 0.7):
        print(f"Manhattan, busy {busy}:", *manhattan(busy))
    ratios = [capacitated(seed) for seed in range(60)]
    print(f"Capacities: mean {np.mean(ratios):.4f}, worst {max(ratios):.4f}")
    for row in rows("coverage/optima.csv"):
        started = time.process_time()
        ratio, seconds = maximal_covering(row), time.process_time() - started
        print(f"{row['instance']}, k = {row['p']}: {ratio:.4f} in {seconds:.0f} s", flush=True)
