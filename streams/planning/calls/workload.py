"""How busy a region's vehicles are, from its calls and the length of a job."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from streams.config.settings import Settings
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
    hours: int = 0  # That have any. A night with none leaves the day no less busy.
    first: float = np.inf
    last: float = -_HOUR


class Workload:
    def __init__(self, job_seconds: float, geography: Geography) -> None:
        self._geography = geography
        self._job_seconds, self._regions = job_seconds, defaultdict[str, _Calls](_Calls)

    def add(self, found: Locations) -> None:
        """In time order."""
        found = found[found.weights > 0]
        ends = found.details[:, DESTINATION]
        is_lost = ~np.isnan(ends[:, 0]) & np.isnan(self._geography.placed(found, ends, [])[:, 0])
        names, index = factorized(found.regions)
        for number, rows in groups(index):
            calls, seconds = self._regions[names[number]], found.micros[rows] / SECOND
            calls.seconds += np.nan_to_num(found.details[rows, LENGTH], nan=self._job_seconds).sum()
            calls.count, calls.lost_ends = (
                calls.count + len(rows),
                calls.lost_ends + int(is_lost[rows].sum()),
            )
            calls.timed += int(np.count_nonzero(~np.isnan(found.details[rows, LENGTH])))
            calls.hours += int(
                np.count_nonzero(np.diff(seconds // _HOUR, prepend=calls.last // _HOUR))
            )
            calls.first, calls.last = min(calls.first, seconds[0]), seconds[-1]

    def own_mean(self, region: str) -> float | None:
        """The mean length of its jobs, if any event gave its own."""
        calls = self._regions[region]
        return calls.seconds / calls.count if calls.timed else None

    def untimed(self, region: str) -> int:
        """How many events gave no length, where others did."""
        calls = self._regions[region]
        return calls.count - calls.timed if calls.timed else 0

    def lost_ends(self, region: str) -> int:
        return self._regions[region].lost_ends

    def busy(self, region: str, vehicles: float) -> float:
        """The share of their time that jobs take, to two decimals, as a user would give it."""
        calls = self._regions[region]
        seconds = max(min(calls.hours * _HOUR, calls.last - calls.first), self._job_seconds)
        return round(min(float(calls.seconds / (seconds * vehicles or 1)), _MOST_BUSY), 2)

    def applied(self, settings: Settings, geography: Geography) -> Settings:
        """With `busy` for each region that is placed by --within, and was given none."""
        regions = dict(settings.regions)
        for name in self._regions:
            own, sites = settings.of(name), geography.of(name).sites
            if own.within is not None and own.busy is None:
                k = float(np.mean([own.at(hour * _HOUR).k for hour in range(7 * 24)]))
                vehicles = min(k, sites.room(name)) if sites else k
                regions[name] = {
                    **settings.regions.get(name, {}),
                    "shifts": own.shifts,
                    "busy": self.busy(name, vehicles),
                }
        return replace(settings, regions=regions)
