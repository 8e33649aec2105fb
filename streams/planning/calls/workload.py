"""How busy a region's vehicles are, from its calls and the length of a job."""

from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

from streams.config.region_names import region_key
from streams.config.settings import RegionParams
from streams.inputs.extraction.jobs import DESTINATION, LENGTH
from streams.inputs.geography import Geography
from streams.inputs.locations import Locations, factorized, groups
from streams.windows.timing import SECOND

_HOUR = 3_600
_MOST_BUSY = 0.9  # Near 1, a further center in reach would be worth as much as the first.


@dataclass
class _Calls:
    count: int = 0
    timed: int = 0  # By their events.
    lost_ends: int = 0  # Destinations that cannot be used.
    seconds: float = 0.0  # Of their jobs.
    # Those that have any. A night with none leaves the day no less busy.
    hours: set[float] = field(default_factory=set)
    first: float = np.inf
    last: float = -_HOUR


class Workload:
    def __init__(self, job_seconds: float, geography: Geography) -> None:
        self._geography = geography
        self._job_seconds, self._regions = job_seconds, defaultdict[str, _Calls](_Calls)
        self.regions: list[str] = []  # Each in one of its spellings.

    def add(self, found: Locations) -> None:
        """In time order."""
        found = found[found.weights > 0]
        ends = found.details[:, DESTINATION]
        is_lost = ~np.isnan(ends[:, 0]) & np.isnan(self._geography.placed(found, ends, [])[:, 0])
        names, index = factorized(found.regions)
        for number, rows in groups(index):
            self.regions += [names[number]] * (region_key(names[number]) not in self._regions)
            calls, seconds = self._of(names[number]), found.micros[rows] / SECOND
            calls.seconds += np.nan_to_num(found.details[rows, LENGTH], nan=self._job_seconds).sum()
            calls.count, calls.lost_ends = (
                calls.count + len(rows),
                calls.lost_ends + int(is_lost[rows].sum()),
            )
            calls.timed += int(np.count_nonzero(~np.isnan(found.details[rows, LENGTH])))
            calls.hours.update(np.unique(seconds // _HOUR).tolist())
            calls.first, calls.last = min(calls.first, seconds[0]), max(calls.last, seconds[-1])

    def own_mean(self, region: str) -> float | None:
        """The mean length of its jobs, if any event gave its own."""
        calls = self._of(region)
        return calls.seconds / calls.count if calls.timed else None

    def untimed(self, region: str) -> int:
        """How many events gave no length, where others did."""
        calls = self._of(region)
        return calls.count - calls.timed if calls.timed else 0

    def lost_ends(self, region: str) -> int:
        return self._of(region).lost_ends

    def is_drawn(self, region: str) -> bool:
        """Whether any job's length is."""
        return self._of(region).timed < self._of(region).count

    def erlangs(self, region: str) -> float:
        """How many jobs are going on, on average."""
        calls = self._of(region)
        seconds = max(min(len(calls.hours) * _HOUR, calls.last - calls.first), self._job_seconds)
        return float(calls.seconds / (seconds or 1))

    def applied(self, region: str, params: RegionParams) -> RegionParams:
        """With `busy` if it is placed by --within and has none, as a user would give it."""
        if params.within is None or params.busy is not None:
            return params
        k = float(np.mean([params.at(hour * _HOUR).k for hour in range(7 * 24)]))
        busy = self.erlangs(region) / min(k, self._geography.room(region))
        return replace(params, busy=round(min(busy, _MOST_BUSY), 2))

    def _of(self, region: str) -> _Calls:
        return self._regions[region_key(region)]
