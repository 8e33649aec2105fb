"""Vehicles on a plane in metres. The nearest free one answers each request, or the request queues.

A policy is asked once a minute. It gets the `Fleet`, and returns vehicles and their new goals. A
vehicle can be sent to a request on its way.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

STEP = 60
_BOUNCE_SECONDS = 600


class Requests(NamedTuple):
    times: np.ndarray  # Seconds on the local clock, rising.
    spots: np.ndarray
    ends: np.ndarray  # Where the vehicle is free again.
    jobs: np.ndarray  # How long after it has arrived.
    guesses: np.ndarray  # Of the jobs, as a dispatcher could make them. NaN for none.

    def between(self, start, stop):
        return Requests(
            *(column[slice(*self.times.searchsorted([start, stop]))] for column in self)
        )


class Figures(NamedTuple):
    """All but the last are for each request."""

    late: float
    wait: float
    km: float  # Driven while free.
    moves: float
    bounces: float  # The share of moves that go back to where the one before began, within 10 min.


class Fleet:
    def __init__(self, starts, speed, now):
        self.speed, self.now, self.driven = speed, now, 0.0
        self.spots, self.goals = starts.copy(), np.full(starts.shape, np.nan)
        self.free = np.ones(len(starts), bool)
        self.done, self.due = np.full(len(starts), np.inf), np.full(len(starts), np.nan)

    @property
    def bound_for(self):
        return np.where(np.isnan(self.goals), self.spots, self.goals)

    def drive(self, until):
        ways = self.bound_for - self.spots
        left = np.hypot(*ways.T)
        metres = np.minimum(left, self.speed * (until - self.now))
        self.spots += ways * (metres / np.maximum(left, 1e-9))[:, None]
        self.now, self.driven = until, self.driven + metres.sum()


def play(requests, starts, speed, limit, policy, warm_up=6 * 3_600):
    """The requests of the first `warm_up` seconds are played, but not scored."""
    times, began = requests.times, requests.times[0] // STEP * STEP
    fleet, waits, queue = Fleet(starts, speed, began), np.zeros(len(times)), deque()
    origins, sent_at = np.full(starts.shape, np.nan), np.zeros(len(starts))
    asked, coming, moves, bounces = began, 0, 0, 0
    while coming < len(times) or queue:
        arrival = times[coming] if coming < len(times) else np.inf
        freed = fleet.done.argmin()
        fleet.drive(now := min(arrival, fleet.done[freed], asked))
        if now == fleet.done[freed]:
            fleet.free[freed], fleet.done[freed] = True, np.inf
        elif now == arrival:
            queue.append(coming)
            coming += 1
        else:
            asked += STEP
            if now == began + warm_up:
                fleet.driven, moves, bounces = 0.0, 0, 0
            if fleet.free.any():
                moved, goals = policy(fleet)
                is_back = np.hypot(*(goals - origins[moved]).T) < 100
                bounces += np.count_nonzero(is_back & (now - sent_at[moved] < _BOUNCE_SECONDS))
                origins[moved], sent_at[moved] = fleet.spots[moved], now
                fleet.goals[moved], moves = goals, moves + len(moved)
        while queue and fleet.free.any():
            request = queue.popleft()
            metres = np.where(
                fleet.free, np.hypot(*(fleet.spots - requests.spots[request]).T), np.inf
            )
            there = now + metres[sent := metres.argmin()] / speed
            waits[request], fleet.spots[sent] = there - times[request], requests.ends[request]
            fleet.free[sent], fleet.goals[sent], origins[sent] = False, np.nan, np.nan
            fleet.done[sent] = there + requests.jobs[request]
            fleet.due[sent] = there + requests.guesses[request]
    waits = waits[times >= began + warm_up]
    each = np.array([fleet.driven / 1_000, moves]) / len(waits)
    return Figures((waits > limit).mean(), waits.mean(), *each, bounces / max(moves, 1))
