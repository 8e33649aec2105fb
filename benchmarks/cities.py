"""The public city streams as rounds, and costs at the clients' true positions."""

import csv
import gzip
import itertools
import os
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
from scipy.optimize import linear_sum_assignment
from sklearn.metrics.pairwise import haversine_distances

DATA = Path(os.environ.get("DYNCLUST_DATA", Path(__file__).parents[2] / "shared" / "data"))
ZONES = {
    "bergen_bikes": "Europe/Oslo",
    "oslo_bikes": "Europe/Oslo",
    "seattle_fire": "America/Los_Angeles",
    "nyc_crashes": "America/New_York",
}
WARM_UP = 48


def rounds_of(city, window=3600, most=1500):
    """(local start, positions) for each round, less blank fixes and those a degree off."""
    with gzip.open(DATA / "streams" / f"{city}.csv.gz", "rt") as file:
        rows = [row for row in list(csv.reader(file))[1:] if all(row)]
    times = np.array([datetime.fromisoformat(row[0]).timestamp() for row in rows])
    positions = np.array([row[1:] for row in rows], float)
    near = (np.abs(positions - np.median(positions, axis=0)) < 1).all(axis=1)
    numbers, positions = (times[near] // window).astype(int), positions[near]
    zone = ZoneInfo(ZONES[city])
    return [
        (
            n * window + datetime.fromtimestamp(n * window, zone).utcoffset().total_seconds(),
            positions[numbers == n],
        )
        for n in range(numbers[0], min(numbers[0] + most, numbers[-1] + 1))
    ]


def metres(first, second):
    return 6_371_008.8 * haversine_distances(np.radians(first), np.radians(second))


def cost(clients, centers, p):
    if not len(clients):
        return 0.0
    return float(np.linalg.norm(metres(clients, centers).min(axis=1), p))


def travel(placements):
    """In metres, were the centers matched from round to round in the best way."""
    tables = itertools.starmap(metres, itertools.pairwise(placements))
    return sum(table[linear_sum_assignment(table)].sum() for table in tables)
