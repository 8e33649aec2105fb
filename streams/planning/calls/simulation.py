"""One fleet, played once on a region's recorded calls."""

import math
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from dynclust_core.fleet.centers import places_of
from dynclust_core.geometry.space import Place
from dynclust_core.moves.travel import LONGEST, Travel
from streams.config.region_names import region_key
from streams.config.settings import RegionParams
from streams.inputs.geography import Geography
from streams.moves.dispatcher import Dispatcher
from streams.moves.driving import limit_of
from streams.planning.calls.advised import AdvisedVehicles
from streams.planning.calls.recording import Round
from streams.planning.calls.vehicles import Call, Played, Vehicles


class Policy(StrEnum):
    """Of posting the free vehicles."""

    MOVES, BY_RANK, OWN_POSTS = "moves", "by rank", "own posts"
    BASELINE, MOVING_UP = "baseline", "baseline, moving up"


@dataclass(frozen=True)
class JobModel:
    """What the flags say of the jobs."""

    job_seconds: float
    is_fixed: bool = False  # Otherwise the jobs' lengths are exponential, with that mean.
    late_after: float | None = None
    repeats: int = 1

    def limit(self, params: RegionParams, geography: Geography) -> float:
        return limit_of(params, geography) if self.late_after is None else self.late_after


class Fleet(NamedTuple):
    policy: Policy
    params: RegionParams
    posts: tuple[Place, ...] = ()  # In place of the centers, best first.

    def size(self, shift: RegionParams, room: int) -> int:
        return shift.k if self.posts else min(shift.k, room)


def play(
    region: str,
    fleet: Fleet,
    rounds: Iterable[Round],
    work: JobModel,
    geography: Geography,
    repeat: int,
) -> Played:
    """In each repeat, every fleet gets the same jobs."""
    policy, params, room = fleet.policy, fleet.params, geography.room(region)
    draws = np.random.default_rng([params.seed, zlib.crc32(region_key(region).encode()), repeat])
    dispatcher = Dispatcher(region, params, geography, math.inf)
    travel, count = dispatcher.adviser.travel, max(fleet.size(s, room) for s in params.by_shift)
    vehicles = (
        AdvisedVehicles(count, dispatcher)
        if policy is Policy.MOVES
        else Vehicles(count, travel, by_rank=policy in (Policy.BY_RANK, Policy.MOVING_UP))
    )
    for each in rounds:
        ranked = sorted(each.centers, key=lambda center: center.rank)
        posts = list(fleet.posts) or places_of(
            each.centers if policy is Policy.OWN_POSTS else ranked
        )
        vehicles.stand(each.start, posts, fleet.size(params.at(each.wall_clock), room))
        dispatcher.expect(each.expected, each.wall_clock)
        for call, is_stray in zip(each.calls, each.are_strays, strict=True):
            drawn = work.job_seconds * (1.0 if work.is_fixed else draws.exponential())
            if is_stray:
                vehicles.enter()
            else:
                vehicles.answer(call._replace(job=_length(call, drawn, travel)))
    return vehicles.finish(each.end)


def _length(call: Call, drawn: float, travel: Travel) -> float:
    """The event's own, or else the drawn one, if that is long enough to reach its end."""
    if not math.isnan(call.job):
        return call.job
    if call.end is None:
        return drawn
    spots = travel.at_clients(np.array([call.position, call.end]))
    drive = float(travel.to_clients(spots[:1], spots[1:])[0, 0])
    return max(drawn, drive) if drive < LONGEST else drawn
