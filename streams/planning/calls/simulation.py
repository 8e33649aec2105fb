"""A replay's calls, played on each region's fleets as its rounds close."""

import math
import zlib
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dynclust_core import Center, Forecast
from dynclust_core.fleet.centers import places_of
from dynclust_core.moves.travel import LONGEST
from streams.config.settings import RegionParams, Settings
from streams.inputs.extraction.jobs import DESTINATION, LENGTH
from streams.inputs.geography import Geography
from streams.inputs.locations import Locations
from streams.moves.dispatcher import Dispatcher
from streams.moves.driving import limit_of
from streams.planning.calls.advised import AdvisedVehicles
from streams.planning.calls.vehicles import Call, Figures, Vehicles
from streams.regions.result import RoundResult
from streams.windows.timing import SECOND

MOVES, BY_RANK, OWN_POSTS, BASELINE = "moves", "by rank", "own posts", "baseline"


@dataclass(frozen=True)
class JobModel:
    """What the flags say of the jobs."""

    job_seconds: float
    is_fixed: bool = False  # Otherwise the jobs' lengths are exponential, with that mean.
    late_after: float | None = None

    def limit(self, params: RegionParams, geography: Geography) -> float:
        return limit_of(params, geography) if self.late_after is None else self.late_after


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
        self._waiting: defaultdict[str, deque[Call]] = defaultdict(deque)
        self._fleets: dict[str, dict[str, Vehicles]] = {}
        self._draws: dict[str, np.random.Generator] = {}
        self._advised: dict[str, AdvisedVehicles] = {}
        self._expected: dict[str, Forecast] = {}
        self._ends: dict[str, float] = {}

    def hear(self, found: Locations) -> None:
        """In time order, and before the rounds that they are in have closed."""
        found = found[found.weights > 0]
        ends = self._geography.placed(found, found.details[:, DESTINATION], [])
        columns = (
            (found.micros / SECOND).tolist(),
            found.positions,
            found.details[:, LENGTH].tolist(),
        )
        for region, end, at, position, job in zip(
            found.regions.tolist(), ends, *columns, strict=True
        ):
            self._waiting[region].append(Call(at, position, job, None if np.isnan(end[0]) else end))

    def add(self, closed: RoundResult) -> None:
        """A round is played with the centers and the forecast that waited for it."""
        number, region = closed.round, closed.region
        start, end = (closed.calendar.start(number + later) / SECOND for later in (0, 1))
        waiting, due = self._waiting[region], []
        while waiting and waiting[0].at < end:
            due.append(waiting.popleft())
        assert closed.expected is not None
        expected, self._expected[region] = self._expected.get(region), closed.expected
        if not (closed.stood and expected):
            return
        due = [call for call in due if call.at >= start]
        fleets, centers = self._fleets_of(region, start), closed.stood
        if closed.are_strays and due:
            strays = closed.are_strays(np.array([call.position for call in due]))
            due = [call for call, is_stray in zip(due, strays, strict=True) if not is_stray]
            for fleet in fleets.values():
                fleet.miss(int(strays.sum()))
        ranked = sorted(centers, key=lambda center: center.rank)
        for way, order in ((MOVES, ranked), (BY_RANK, ranked), (OWN_POSTS, centers)):
            fleets[way].stand(start, places_of(order), self._size(region, closed.params))
        self._advised[region].dispatcher.expect(expected, closed.wall_clock)
        for call in due:
            whole = call._replace(job=self._length(region, call))
            for fleet in fleets.values():
                fleet.answer(whole)
        self._ends[region] = end

    def _length(self, region: str, call: Call) -> float:
        """The event's own, or else one that is drawn, and is long enough to reach its end."""
        share = 1.0 if self._work.is_fixed else self._draws[region].exponential()
        if not math.isnan(call.job):
            return call.job
        drawn, travel = (
            share * self._work.job_seconds,
            self._advised[region].dispatcher.adviser.travel,
        )
        if call.end is None:
            return drawn
        spots = travel.at_clients(np.array([call.position, call.end]))
        drive = float(travel.to_clients(spots[:1], spots[1:])[0, 0])
        return max(drawn, drive) if drive < LONGEST else drawn

    def results(self) -> Iterator[tuple[str, list[Result]]]:
        for region, fleets in self._fleets.items():
            limit = self._work.limit(self._settings.of(region), self._geography.of(region))
            end = self._ends[region]
            yield region, [Result(way, fleet.finish(end, limit)) for way, fleet in fleets.items()]

    def _size(self, region: str, params: RegionParams) -> int:
        sites = self._geography.of(region).sites
        return min(params.k, sites.room(region)) if sites else params.k

    def _fleets_of(self, region: str, at: float) -> dict[str, Vehicles]:
        if region not in self._fleets:
            settings = self._settings.of(region)
            dispatcher = Dispatcher(region, settings, self._geography, math.inf)
            travel = dispatcher.adviser.travel
            count = max(self._size(region, each) for each in settings.by_shift)
            self._advised[region] = AdvisedVehicles(count, dispatcher)
            fleets: dict[str, Vehicles] = {MOVES: self._advised[region]}
            fleets |= {way: Vehicles(count, travel, way == BY_RANK) for way in (BY_RANK, OWN_POSTS)}
            if places := self._baseline(region):
                fleets[BASELINE] = Vehicles(len(places), travel, by_rank=False)
                fleets[BASELINE].stand(at, places_of(places))
            # Every fleet, of every size, gets the same jobs.
            self._draws[region] = np.random.default_rng(
                [settings.seed, zlib.crc32(region.encode())]
            )
            self._fleets[region] = fleets
        return self._fleets[region]
