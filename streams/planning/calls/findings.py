"""Which fleets a region's report compares, and how they did."""

from dataclasses import dataclass, replace

from dynclust_core.geometry.space import Place
from dynclust_core.objectives.goal import FOR_ANY_OBJECTIVE
from streams.config.settings import RegionParams
from streams.moves.driving import speed_of
from streams.planning.calls.estimates import Performance, difference
from streams.planning.calls.simulation import Fleet, Policy
from streams.planning.calls.simulator import Simulator

_OURS = Policy.MOVES, Policy.BY_RANK, Policy.OWN_POSTS


@dataclass
class Fleets:
    simulator: Simulator
    chosen: RegionParams  # Those of the placements that are written out.
    played: dict[Fleet, Performance]
    like_today: RegionParams | None
    advised: tuple[RegionParams, Performance] | None  # Other settings, where they did better.

    def of(self, params: RegionParams) -> Performance:
        return self.played[Fleet(Policy.MOVES, params)]

    def today(self, policy: Policy) -> Performance:
        return next(found for fleet, found in self.played.items() if fleet.policy is policy)


def compared(
    simulator: Simulator,
    cases: list[RegionParams],
    like_today: RegionParams | None,
    today: list[Place],
) -> Fleets:
    """The first of the `cases` is the chosen one."""
    fleets = [Fleet(policy, params) for params in cases for policy in _OURS]
    if today:
        params = simulator.given.with_sizes((len(today),))
        fleets.append(Fleet(Policy.BASELINE, params, tuple(today)))
        fleets.append(Fleet(Policy.MOVING_UP, params, simulator.moving_up(today)))
    played = dict(zip(fleets, simulator.performances(fleets), strict=True))
    return Fleets(simulator, cases[0], played, like_today, _advised(simulator, cases[0]))


def one_fewer(simulator: Simulator, params: RegionParams) -> dict[int, RegionParams]:
    """For each shift that can spare a vehicle, the fleet in which it has."""
    sizes = params.sizes
    return {
        shift: simulator.sized((*sizes[:shift], size - 1, *sizes[shift + 1 :]))
        for shift, size in enumerate(sizes)
        if size > simulator.least
    }


def _advised(simulator: Simulator, params: RegionParams) -> tuple[RegionParams, Performance] | None:
    """--within helps some fleets and harms others. It is first tried on the same forecasts."""
    shifts = params.by_shift
    if not all(s.has_plain_norm and s.p == 1 and s.learner in FOR_ANY_OBJECTIVE for s in shifts):
        return None
    within = float(f"{simulator.limit * speed_of(params, simulator.geography):.5g}")
    other = simulator.with_busy(replace(params, within=within))
    pair = [Fleet(Policy.MOVES, each) for each in (other, params)]
    theirs, ours = simulator.performances(pair, 1, like=params)
    if difference(theirs.in_time, ours.in_time) <= 0:
        return None
    theirs, ours = simulator.performances(pair)
    return (other, theirs) if difference(theirs.in_time, ours.in_time) > 0 else None
