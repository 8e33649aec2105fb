"""A replay's rounds and their calls, put aside so that any fleet can play them again."""

from collections import defaultdict, deque
from typing import NamedTuple

import numpy as np

from dynclust_core import Center, Forecast
from streams.config.region_names import region_key
from streams.inputs.extraction.jobs import DESTINATION, LENGTH
from streams.inputs.geography import Geography
from streams.inputs.locations import Locations
from streams.planning.calls.vehicles import Call
from streams.regions.result import RoundResult
from streams.support.spill_file import Place, SpillFile
from streams.windows.timing import SECOND


class Round(NamedTuple):
    """With the centers and the forecast that waited for it."""

    start: float
    end: float
    wall_clock: float
    centers: tuple[Center, ...]
    expected: Forecast
    calls: list[Call]  # A job's length is NaN where its event has none.
    are_strays: list[bool]


class Recorder:
    def __init__(self, file: SpillFile, geography: Geography) -> None:
        self._file, self._geography = file, geography
        # By region key. A region's rounds end with its last call.
        self.rounds, self._empty = defaultdict[str, list[Place]](list), dict[str, list[Place]]()
        self._waiting = defaultdict[str, deque[Call]](deque)
        self._expected: dict[str, Forecast | None] = {}

    def hear(self, found: Locations) -> None:
        """In time order, and before the rounds that they are in have closed."""
        found = found[found.weights > 0]
        ends = self._geography.placed(found, found.details[:, DESTINATION], [])
        times, jobs = (found.micros / SECOND).tolist(), found.details[:, LENGTH].tolist()
        for region, end, *call in zip(
            found.regions.tolist(), ends, times, found.positions, jobs, strict=True
        ):
            self._waiting[region_key(region)].append(
                Call(*call)._replace(end=None if np.isnan(end[0]) else end)
            )

    def add(self, closed: RoundResult) -> None:
        start, end = (closed.calendar.start(closed.round + later) / SECOND for later in (0, 1))
        waiting, calls = self._waiting[key := region_key(closed.region)], []
        while waiting and waiting[0].at < end:
            calls.append(waiting.popleft())
        expected, self._expected[key] = self._expected.get(key), closed.expected
        if not (closed.stood and expected):
            return
        calls = [call for call in calls if call.at >= start]
        strays = [False] * len(calls)
        if closed.are_strays and calls:
            strays = closed.are_strays(np.array([call.position for call in calls])).tolist()
        whole = Round(start, end, closed.wall_clock, closed.stood, expected, calls, strays)
        self._empty.setdefault(key, []).append(self._file.put(whole))
        if calls:
            self.rounds[key] += self._empty.pop(key)
