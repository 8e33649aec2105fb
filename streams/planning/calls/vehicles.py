"""A fleet that answers calls: the nearest free vehicle goes, and with none free a call queues.

Only vehicles that have a way to a call count for it. A vehicle is busy from when it is sent until
its job is done. It is then free, at the scene or at the job's destination, and drives to a post. It
can be sent again on the way. Where a shift has fewer vehicles, the last go off duty once they are
free. Those that come on duty start at their posts.
"""

import heapq
from array import array
from collections import deque
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from dynclust_core.geometry.space import Place
from dynclust_core.moves.travel import LONGEST, Travel
from dynclust_core.numerics.arrays import Flags, Floats


class Call(NamedTuple):
    at: float  # Seconds.
    position: Floats
    job: float
    end: Floats | None = None  # Where the vehicle is free again, if not at the scene.


class Played(NamedTuple):
    """The arrays have an entry for each call, in order."""

    vehicles: int
    waits: Floats  # Seconds until the arrival. Infinite for strays, and calls with no way to them.
    queued: Flags  # Whether it found no vehicle free.
    driven: Floats  # The distance to it, and that of all free vehicles until the next.
    repositioning: float  # The distance driven while free, in all.
    busy: float  # The work as a share of the vehicles' time. Above 1, the queue only grows.


class Vehicles:
    """`by_rank`, the m that are free fill the first m posts. Otherwise each has its own."""

    def __init__(self, count: int, travel: Travel, by_rank: bool) -> None:
        self._count, self._travel, self._by_rank = count, travel, by_rank
        self._places: list[Place] = []
        self._is_free, self._trips = np.ones(count, bool), np.zeros(count)
        self._done: list[tuple[float, int]] = []  # A heap of when each busy one will be.
        self._queue: deque[tuple[int, Call]] = deque()
        self._waits, self._queued = array("d"), array("b")
        self._approaches, self._driven_before = array("d"), array("d")
        self._on_duty, self._is_off = count, np.zeros(count, bool)
        self._now = self._worked = self._staffed = self._driven = 0.0

    def stand(self, at: float, places: list[Place], on_duty: int | None = None) -> None:
        """From now on the posts are these. With fewer than vehicles, they are filled again."""
        if places == self._places and on_duty in (None, self._on_duty):
            return
        posts = self._travel.at_sites(places)[np.arange(self._count) % len(places)]
        if not self._places:
            self._now, self._spots, self._goals = at, posts.copy(), posts.copy()
        self._run(at)
        self._places, self._posts, self._on_duty = places, posts, on_duty or self._count
        leaving = self._is_free & (np.arange(self._count) >= self._on_duty)
        self._is_free[leaving], self._is_off[leaving], self._trips[leaving] = False, True, 0.0
        for vehicle in np.flatnonzero(self._is_off[: self._on_duty]).tolist():
            self._spots[vehicle] = self._goals[vehicle] = posts[vehicle]
            self._release(vehicle)
        self._repost()

    def answer(self, call: Call) -> None:
        self._run(call.at)
        drives, number = self._drives(self._spots, call), self.enter()
        vehicle = int(np.where(self._is_free, drives, np.inf).argmin())
        if self._is_free[vehicle] and drives[vehicle] < LONGEST:
            self._send(number, call, vehicle, float(drives[vehicle]))
            self._repost()
        elif drives.min() < LONGEST:
            self._queue.append((number, call))
            self._queued[number] = True

    def send_to(self, vehicle: int, place: Place) -> None:
        goal = self._travel.at_sites([place])
        self._goals[vehicle] = goal[0]
        self._trips[vehicle] = self._travel.to_sites(self._spots[[vehicle]], goal)[0, 0]

    def enter(self) -> int:
        """A call to which nobody has been sent, such as a stray. Returns its number."""
        self._waits.append(np.inf)
        self._queued.append(False)
        self._approaches.append(0.0)
        self._driven_before.append(self._driven if self._driven_before else 0.0)
        return len(self._waits) - 1

    def finish(self, at: float) -> Played:
        """No more calls come after `at`. Those in the queue are still answered."""
        self._run(at)
        free, staffed = np.diff(self._driven_before, append=self._driven), self._staffed
        while self._queue and self._done:
            self._run(self._done[0][0])
        return Played(
            self._count,
            np.array(self._waits),
            np.array(self._queued, bool),
            (free + self._approaches) * self._travel.speed,
            float(free.sum()) * self._travel.speed,
            self._worked / (staffed or 1.0),
        )

    def _drives(self, spots: Floats, call: Call) -> Floats:
        return self._travel.to_clients(spots, self._travel.at_clients(call.position[None]))[:, 0]

    def _run(self, until: float) -> None:
        while self._done and self._done[0][0] <= until:
            at, vehicle = heapq.heappop(self._done)
            self._drive(at)
            self._release(vehicle)
            self._repost()
        self._drive(until)

    def _release(self, vehicle: int) -> None:
        self._is_free[vehicle], self._is_off[vehicle] = (
            vehicle < self._on_duty,
            vehicle >= self._on_duty,
        )
        if self._is_free[vehicle]:
            self._take_from_queue(vehicle)

    def _drive(self, until: float) -> None:
        moving = np.flatnonzero(self._trips)
        passed, self._now = max(until - self._now, 0.0), max(until, self._now)
        self._staffed += passed * self._on_duty
        if len(moving) and passed:
            seconds = np.minimum(self._trips[moving], passed)
            left = (1 - seconds / self._trips[moving])[:, None]
            goals = self._goals[moving]
            self._spots[moving] = goals + left * (self._spots[moving] - goals)
            self._trips[moving] -= seconds
            self._driven += float(seconds.sum())

    def _take_from_queue(self, vehicle: int) -> None:
        cut_off: set[bytes] = set()
        for place, (number, call) in enumerate(self._queue):
            if (where := call.position.tobytes()) not in cut_off:
                drive = float(self._drives(self._spots[[vehicle]], call)[0])
                if drive < LONGEST:
                    del self._queue[place]
                    return self._send(number, call, vehicle, drive)
                cut_off.add(where)

    def _send(self, number: int, call: Call, vehicle: int, drive: float) -> None:
        self._waits[number], self._approaches[number] = self._now - call.at + drive, drive
        self._worked += drive + call.job
        self._is_free[vehicle], self._trips[vehicle] = False, 0.0
        end = call.position if call.end is None else call.end
        self._spots[vehicle] = self._travel.at_clients(end[None])[0]
        heapq.heappush(self._done, (self._now + drive + call.job, vehicle))

    def _repost(self) -> None:
        if not len(free := np.flatnonzero(self._is_free)):
            return
        posts = self._posts[: len(free)] if self._by_rank else self._posts[free]
        trips, rows = self._travel.to_sites(self._spots[free], posts), np.arange(len(free))
        chosen = linear_sum_assignment(trips)[1] if self._by_rank else rows
        trips = trips[rows, chosen]
        self._goals[free], self._trips[free] = (posts[chosen], np.where(trips < LONGEST, trips, 0))
