"""A replay's calls, played on each region's fleets as its rounds close."""

import zlib
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dynclust_core import Center
from dynclust_core.fleet.centers import places_of
from dynclust_core.moves.travel import ByTable, Straight, Travel
from dynclust_core.numerics.arrays import Floats
from streams.config.settings import RegionParams, Settings
from streams.inputs.geography import Geography
from streams.inputs.locations import Locations
from streams.planning.calls.vehicles import Call, Figures, Vehicles
from streams.regions.result import RoundResult
from streams.support.errors import UsageError
from streams.support.units import SCALES, TIMES
from streams.windows.timing import SECOND

USUAL_KMH, USUAL_LIMIT = 30.0, 480.0
BY_RANK, OWN_POSTS, BASELINE = "by rank", "own posts", "baseline"


@dataclass(frozen=True)
class JobModel:
    """What the flags say of the vehicles."""

    job_seconds: float
    is_fixed: bool = False  # Otherwise the jobs' lengths are exponential, with that mean.
    kmh: float | None = None
    late_after: float | None = None

    def unit(self, geography: Geography) -> str:
        """Of the distances. A table that does not say is in metres if a speed is given for it."""
        if geography.roads and geography.roads.unit:
            return geography.roads.unit
        if self.kmh or not geography.roads:
            return "m"
        raise UsageError(
            "The table of --distances does not say its unit, which --job-time needs. Add "
            "--distance-unit s, or min, h, m, km or mi."
        )

    def speed(self, geography: Geography) -> float:
        """In that unit, a second."""
        unit = self.unit(geography)
        return (1.0 if unit in TIMES else (self.kmh or USUAL_KMH) / 3.6) / SCALES[unit]

    def limit(self, params: RegionParams, geography: Geography) -> float:
        if self.late_after is not None:
            return self.late_after
        return USUAL_LIMIT if params.within is None else params.within / self.speed(geography)


class Result(NamedTuple):
    way: str  # Of posting the free vehicles.
    figures: Figures


class Simulation:
    def __init__(
        self,
        work: JobModel,
        settings: Settings,
        geography: Geography,
        baseline: Callable[[str], list[Center]],
    ) -> None:
        self._work, self._settings, self._geography = work, settings, geography
        self._baseline = baseline
        self._waiting: defaultdict[str, deque[tuple[int, Floats]]] = defaultdict(deque)
        self._fleets: dict[str, dict[str, Vehicles]] = {}
        self._draws: dict[str, np.random.Generator] = {}
        self._ends: dict[str, float] = {}

    def hear(self, found: Locations) -> None:
        """In time order, and before the rounds that they are in have closed."""
        found = found[found.weights > 0]
        calls = zip(found.micros.tolist(), found.positions, strict=True)
        for region, call in zip(found.regions.tolist(), calls, strict=True):
            self._waiting[region].append(call)

    def add(self, closed: RoundResult) -> None:
        """A round is played with the centers that stood waiting for it."""
        number, region = closed.round, closed.region
        start, end = closed.calendar.start(number), closed.calendar.start(number + 1)
        waiting, due = self._waiting[region], []
        while waiting and waiting[0][0] < end:
            due.append(waiting.popleft())
        if not closed.stood:
            return
        due = [call for call in due if call[0] >= start]
        fleets, centers = self._fleets_of(region, start / SECOND), closed.stood
        if closed.are_strays and due:
            strays = closed.are_strays(np.array([position for _, position in due]))
            due = [call for call, is_stray in zip(due, strays, strict=True) if not is_stray]
            for fleet in fleets.values():
                fleet.miss(int(strays.sum()))
        for way, order in ((BY_RANK, sorted(centers, key=lambda c: c.rank)), (OWN_POSTS, centers)):
            fleets[way].stand(start / SECOND, places_of(order))
        for micros, position in due:
            share = 1.0 if self._work.is_fixed else self._draws[region].exponential()
            for fleet in fleets.values():
                fleet.answer(Call(micros / SECOND, position, share * self._work.job_seconds))
        self._ends[region] = end / SECOND

    def results(self) -> Iterator[tuple[str, list[Result]]]:
        for region, fleets in self._fleets.items():
            limit = self._work.limit(self._settings.of(region), self._geography.of(region))
            end = self._ends[region]
            yield region, [Result(way, fleet.finish(end, limit)) for way, fleet in fleets.items()]

    def _fleets_of(self, region: str, at: float) -> dict[str, Vehicles]:
        if region not in self._fleets:
            settings, travel = self._settings.of(region), self._travel(region)
            sites = self._geography.of(region).sites
            count = min(settings.k, sites.room(region)) if sites else settings.k
            fleets = {way: Vehicles(count, travel, way == BY_RANK) for way in (BY_RANK, OWN_POSTS)}
            if places := self._baseline(region):
                fleets[BASELINE] = Vehicles(len(places), travel, by_rank=False)
                fleets[BASELINE].stand(at, places_of(places))
            # Every fleet, of every size, gets the same jobs.
            self._draws[region] = np.random.default_rng(
                [settings.seed, zlib.crc32(region.encode())]
            )
            self._fleets[region] = fleets
        return self._fleets[region]

    def _travel(self, region: str) -> Travel:
        geography = self._geography.of(region)
        speed = self._work.speed(geography)
        if geography.roads is None or geography.sites is None:
            return Straight(speed, geography.geo)
        return ByTable(speed, geography.roads.distances, geography.sites.ids)
