"""Fleets on one region's calls: how each does, and how large one must be."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from dynclust_core.geometry.space import Place, place_at
from dynclust_core.moves.travel import Travel
from dynclust_core.numerics.arrays import Floats, Ints
from streams.config.settings import RegionParams
from streams.config.shifts import in_force
from streams.moves.driving import adviser_of
from streams.planning.calls.compliance import compliance_table
from streams.planning.calls.estimates import Performance
from streams.planning.calls.simulation import Fleet, JobModel, Policy, play
from streams.planning.calls.sizing import Reach, Sizes, needed
from streams.planning.calls.vehicles import Played
from streams.planning.calls.workload import Workload
from streams.planning.trials import Trials
from streams.support.forking import alongside
from streams.support.progress import progress

_POSTS = 400  # Of the compliance table that gives the search its first guess.


class Calls(NamedTuple):
    positions: Floats
    hours: Ints  # Of the day, on the region's clocks.
    shifts: Ints


class Simulator:
    def __init__(
        self, region: str, trials: Trials, work: JobModel, workload: Workload, first: RegionParams
    ) -> None:
        """Fleets that have their own posts play the calls as they were recorded under `first`."""
        self.region, self._trials, self._workload, self._first = region, trials, workload, first
        self.given, self.geography = trials.settings.of(region), trials.geography.of(region)
        is_drawn = not work.is_fixed and workload.is_drawn(region)
        self.work = replace(work, repeats=work.repeats if is_drawn else 1)
        self.limit = work.limit(self.given, self.geography)
        self.least, self.most = self.geography.least(region), self.geography.room(region)
        self._played: dict[tuple[Fleet, RegionParams, int], Played] = {}

    @property
    def has_calls(self) -> bool:
        return bool(self._trials.of(self.region, self._first).rounds)

    @cached_property
    def calls(self) -> Calls:
        shifts, rows = self.given.shifts, []
        for each in self._trials.rounds(self.region, self._first):
            shift = shifts.index(in_force(shifts, each.wall_clock)) if shifts else 0
            for call in each.calls:
                hour = (each.wall_clock + call.at - each.start) // 3_600 % 24
                rows.append((*call.position, hour, shift))
        table = np.array(rows)
        return Calls(table[:, :2], *table[:, 2:].astype(np.int64).T)

    @cached_property
    def _travel(self) -> Travel:
        return adviser_of(self.region, self.given, self.geography).travel

    def by_shift(self, values: Floats) -> list[Floats]:
        return [values[self.calls.shifts == shift] for shift in range(len(self.given.by_shift))]

    def sized(self, sizes: Sizes) -> RegionParams:
        return self.with_busy(self.given.with_sizes(sizes))

    def with_busy(self, params: RegionParams) -> RegionParams:
        return self._workload.applied(self.region, params)

    def moving_up(self, posts: Sequence[Place]) -> tuple[Place, ...]:
        return tuple(compliance_table(list(posts), self.calls.positions, self._travel, self.limit))

    def performances(
        self, fleets: Sequence[Fleet], repeats: int = 0, like: RegionParams | None = None
    ) -> list[Performance]:
        """With `like`, they take the forecasts that were made under those settings."""
        runs = [
            [
                (fleet, like or (self._first if fleet.posts else fleet.params), repeat)
                for repeat in range(repeats or self.work.repeats)
            ]
            for fleet in fleets
        ]
        new = [run for own in runs for run in own if run not in self._played]
        new = sorted(dict.fromkeys(new), key=lambda run: run[0].policy is not Policy.MOVES)
        for _, params, _ in new:
            self._trials.run({self.region: params})
        with alongside(self._play, new, min(self._trials.jobs, len(new))) as played:
            self._played |= zip(new, played, strict=True)
        return [Performance.of([self._played[run] for run in own], self.limit) for own in runs]

    def needed(self, target: float) -> RegionParams:
        table = self.moving_up(self._candidates())
        estimates: list[Callable[[Sizes], list[Reach]]] = [
            lambda sizes: self._reach(Fleet(Policy.MOVING_UP, self.sized(sizes), table), 1),
            partial(self._reach_with_moves, 1),
            partial(self._reach_with_moves, 0),
        ]
        start = (math.ceil(1.5 * self._workload.erlangs(self.region)),) * len(self.given.by_shift)
        most = max(min(self.most, len(self.calls.hours)), self.least)
        return self.sized(needed(estimates, target, start, self.least, most))

    def _reach_with_moves(self, repeats: int, sizes: Sizes) -> list[Reach]:
        return self._reach(Fleet(Policy.MOVES, self.sized(sizes)), repeats)

    def _reach(self, fleet: Fleet, repeats: int) -> list[Reach]:
        (found,) = self.performances([fleet], repeats)
        shifts = zip(self.by_shift(found.in_time), self.by_shift(found.queued), strict=True)
        return [Reach(a.mean(), b.mean()) if len(a) else Reach(1.0, 0.0) for a, b in shifts]

    def beyond_sites(self) -> float:
        """The share of calls that no listed site is in time for, by a sample."""
        if (sites := self.geography.sites) is None:
            return 0.0
        travel, calls = self._travel, self.calls.positions
        clients, own = travel.at_clients(calls[:: len(calls) // _POSTS + 1]), sites.of(self.region)
        drives = np.full(len(clients), np.inf)
        for start in range(0, len(own), _POSTS):
            places = [place_at(sites.ids, sites.positions, i) for i in own[start : start + _POSTS]]
            drives = np.minimum(drives, travel.to_clients(travel.at_sites(places), clients).min(0))
        return float(np.mean(drives > self.limit * (1 + 1e-9)))

    def _candidates(self) -> list[Place]:
        if sites := self.geography.sites:
            own = [i for i in sites.of(self.region) for _ in range(min(sites.slots_at(i), 3))]
            places = [place_at(sites.ids, sites.positions, site) for site in own]
        else:
            places = [Place("", (a, b)) for a, b in self.calls.positions.tolist()]
        return places[:: len(places) // _POSTS + 1]

    def _play(self, run: tuple[Fleet, RegionParams, int]) -> Played:
        fleet, params, repeat = run
        count = len(self._trials.of(self.region, params).rounds)
        what = f"playing {'/'.join(map(str, fleet.params.sizes))} vehicles"
        with progress(what, count, " rounds") as bar:
            bar.iterable = self._trials.rounds(self.region, params)
            return play(self.region, fleet, bar, self.work, self._trials.geography, repeat)
