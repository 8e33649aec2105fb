"""The public cities as work for ambulances and for ride-hail, each with a history."""

import csv
import gzip
from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from scipy.cluster.vq import kmeans2

from benchmarks.cities import DATA, ZONES
from benchmarks.fleets.simulator import Requests

HOUR, DAY, WEEK = 3_600, 86_400, 7 * 86_400
_ADDRESS_METRES = 120  # A trip from a station or a zone is moved to an address nearby.


class Case(NamedTuple):
    requests: Requests
    start: float  # Of what is played.
    vehicles: int
    speed: float
    limit: float
    sites: np.ndarray | None = None
    slots: int = 3

    @property
    def history(self):
        return self.requests.between(0, self.start)

    @property
    def played(self):
        return self.requests.between(self.start, np.inf)


def _rows(city, rng):
    """Times on the local clock, and degrees. Manhattan's are drawn from its zones' shares."""
    if city == "manhattan_ems":
        zones = np.loadtxt(DATA / city / "zones.csv", delimiter=",", skiprows=1, usecols=(1, 2, 3))
        drawn = rng.choice(zones[:, :2], 20_000, p=zones[:, 2] / zones[:, 2].sum())
        return np.sort(rng.uniform(0, 5 * WEEK, len(drawn))), drawn[:, None]
    path = "trips/oslo_trips" if city == "oslo_bikes" else f"streams/{city}"
    with gzip.open(DATA / f"{path}.csv.gz", "rt") as file:
        rows = [row for row in list(csv.reader(file))[1:] if all(row)]
    times = np.array(
        [float(r[0]) if len(r) > 3 else datetime.fromisoformat(r[0]).timestamp() for r in rows]
    )
    times += datetime.fromtimestamp(times[0], ZoneInfo(ZONES[city])).utcoffset().total_seconds()
    return times, np.array([row[1:] for row in rows], float).reshape(len(rows), -1, 2)


def read(city, rng):
    """Local times, and metres north and east of the middle, where trips begin and end."""
    times, degrees = _rows(city, rng)
    middle = np.median(degrees[:, 0], axis=0)
    near = (np.abs(degrees - middle) < 1).all(axis=(1, 2))
    metres = (degrees[near] - middle) * 111_195 * np.array([1, np.cos(np.radians(middle[0]))])
    metres += rng.normal(0, _ADDRESS_METRES * city.endswith(("bikes", "ems")), metres.shape)
    # Where trips have no ends, each goes to the nearest of a few other trips' beginnings.
    spots, others = metres[:, 0], metres[rng.integers(len(metres), size=(len(metres), 3)), 0]
    nearest = np.linalg.norm(others - spots[:, None], axis=2).argmin(axis=1)
    ends = metres[:, 1] if metres.shape[1] > 1 else others[np.arange(len(spots)), nearest]
    return times[near], spots, ends


def ambulances(city, vehicles, limit, seed=0, days=17):
    """Two weeks of history. Jobs of 30 min on average end at the scene, and keep 35% busy."""
    rng = np.random.default_rng(seed)
    times, spots, _ = read(city, rng)
    spots = spots * (3 if city.endswith("bikes") else 1)  # From a town's middle to a city's size.
    start = times[0] // DAY * DAY + 2 * WEEK
    hourly = np.unique(times[times < start] // HOUR, return_counts=True)[1]
    others = hourly @ (hourly - 1) / hourly.sum()  # In the hour of a call.
    share = 0.35 * vehicles / (others / HOUR * (1_800 + limit / 2))
    kept = (rng.random(len(times)) < share) & (times < start + days * DAY)
    times, spots = times[kept], spots[kept]
    sites = kmeans2(spots[times < start], round(vehicles * 40 / 22), 30, minit="++", rng=seed)[0]
    jobs = rng.exponential(1_800, len(times))
    guesses = jobs * rng.lognormal(0, 0.4, len(times))
    return Case(
        Requests(times, spots, spots, jobs, guesses), start, vehicles, 30 / 3.6, limit, sites
    )


def ride_hail(city, seed=0, days=2):
    """330 cars and 270 requests an hour. The city's days are laid over one another to get so many.

    The first half of them makes three days of history, and the second half those that are played.
    """
    rng = np.random.default_rng(seed)
    times, spots, ends = read(city, rng)
    speed, first, rows, moments = 22 / 3.6, times[0] // DAY * DAY, [], []
    for half, before, count in zip(
        np.array_split(np.arange(len(times)), 2), (0, 3), (3, days), strict=True
    ):
        wanted = 270 * 24 * count
        rows.append(rng.permutation(np.resize(rng.permutation(half), wanted)))
        day = before + rng.integers(count, size=wanted)
        moments.append(first + day * DAY + (times[rows[-1]] + rng.uniform(0, 600, wanted)) % DAY)
    order = np.argsort(times := np.concatenate(moments))
    spots, ends = (each[np.concatenate(rows)[order]] for each in (spots, ends))
    spots = spots + rng.normal(0, _ADDRESS_METRES, spots.shape)  # A row may be used again.
    jobs = 120 + np.hypot(*(ends - spots).T) / speed
    guesses = jobs * rng.lognormal(0, 0.2, len(jobs))
    return Case(
        Requests(times[order], spots, ends, jobs, guesses), first + 3 * DAY, 330, speed, 300
    )
