"""Streams of clients that keep their ids: two public ones, and generated fast movers."""

import csv
import gzip
from typing import NamedTuple

import numpy as np

from benchmarks.cities import DATA

_METRES_PER_DEGREE = 111_195.0


class Fixes(NamedTuple):
    """In order of time."""

    times: np.ndarray
    positions: np.ndarray
    ids: np.ndarray

    def where(self, rows):
        return Fixes(*(column[rows] for column in self))


def public(name, skipped=0):
    """Less the first `skipped` seconds, and fixes a degree off."""
    with gzip.open(DATA / "tracks" / f"{name}.csv.gz", "rt") as file:
        rows = np.array(list(csv.reader(file))[1:])
    fixes = Fixes(rows[:, 0].astype(float), rows[:, 1:3].astype(float), rows[:, 3])
    near = (np.abs(fixes.positions - np.median(fixes.positions, axis=0)) < 1).all(axis=1)
    return fixes.where(near & (fixes.times >= fixes.times[0] + skipped))


def aircraft(seconds, seed=0):
    """Some 150 at a time fly bent routes between nine airports, and report every 10 s."""
    rng = np.random.default_rng(seed)
    airports, flights = rng.uniform(-400e3, 400e3, (9, 2)), []
    for start in rng.uniform(-4_000, seconds, int((seconds + 4_000) / 14)):
        ends = airports[rng.choice(9, 2, replace=False)]
        bends = np.linspace(*ends, 4)[1:3] + rng.normal(0, 30e3, (2, 2))
        route = np.array([ends[0], *bends, ends[1]])
        legs = np.linalg.norm(np.diff(route, axis=0), axis=1) / rng.uniform(150, 260)
        flights.append((start + np.r_[0, np.cumsum(legs)], route, 10.0))
    return _reported(flights, seconds, 20.0, rng)


def vans(seconds, seed=0):
    """Two hundred drive a street grid at 20 to 60 km/h, with stops, and report every 5 to 60 s."""
    rng = np.random.default_rng(seed)
    districts, drives = rng.uniform(-7e3, 7e3, (6, 2)), []

    def address():
        return np.round((districts[rng.integers(6)] + rng.normal(0, 1_500, 2)) / 200) * 200

    for _ in range(200):
        times, route = [-rng.uniform(1_000, 3_000)], [address()]
        while times[-1] < seconds:
            goal, speed = address(), rng.uniform(6, 17)
            turn = route[-1] + rng.random() * (goal - route[-1])
            for spot in ([turn[0], route[-1][1]], [turn[0], goal[1]], goal):
                times.append(times[-1] + np.abs(np.array(spot) - route[-1]).sum() / speed + 1)
                route.append(np.array(spot))
            times.append(times[-1] + rng.exponential(240))
            route.append(goal)
        drives.append((np.array(times), np.array(route), rng.choice([5.0, 15.0, 30.0, 60.0])))
    return _reported(drives, seconds, 8.0, rng)


def _reported(journeys, seconds, error, rng):
    """Each journey has times, corners in metres and an interval. One fix in 20 is lost."""
    found = []
    for number, (corner_times, corners, interval) in enumerate(journeys):
        times = np.arange(corner_times[0], corner_times[-1], interval)
        times += rng.normal(0, 0.03 * interval, len(times))
        times = times[(times >= 0) & (times < seconds) & (rng.random(len(times)) > 0.05)]
        metres = np.column_stack([np.interp(times, corner_times, axis) for axis in corners.T])
        degrees = (metres + rng.normal(0, error, metres.shape)) / _METRES_PER_DEGREE
        positions = [45, 10] + degrees / [1, np.cos(np.radians(45))]
        found.append((times, positions, np.full(len(times), str(number))))
    fixes = Fixes(*map(np.concatenate, zip(*found, strict=True)))
    return fixes.where(np.argsort(fixes.times))


STREAMS = {
    "buses": lambda seconds: public("austin_buses", skipped=3_600),
    "ships": lambda seconds: public("harbor_ships"),
    "aircraft": aircraft,
    "vans": vans,
}


def rounds_of(stream, window, most):
    """Each round's start and fixes. The first and last are whole."""
    fixes = STREAMS[stream](window * (most + 1))
    numbers = (fixes.times // window).astype(int)
    whole = range(numbers[0] + 1, min(numbers[0] + 1 + most, numbers[-1]))
    return [(n * window, fixes.where(numbers == n)) for n in whole]


def latest(fixes):
    """Each client's last position in a round, which is what is scored."""
    return fixes.positions[::-1][np.unique(fixes.ids[::-1], return_index=True)[1]]
