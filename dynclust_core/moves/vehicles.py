"""Vehicles as a caller gives them, and as checked columns."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dynclust_core import checks
from dynclust_core.numerics.arrays import Flags, Floats

# A position, or with a table a zone's row number. Text is the id of a site.
Where = Sequence[float] | int | str


@dataclass(frozen=True, slots=True)
class Vehicle:
    """A vehicle on duty. Leave out those that are off. Times are on the clock of `advise`'s `at`.

    Attributes:
        id: Comes back as `Move.vehicle`.
        position: Where it is. With a table, its zone's row number or the id of the site it is on.
        free: Whether it could take a request now.
        goal: Where it was last sent: a move's `position` or `site`. None once it has had a job.
        free_at: When a busy one is expected to be free. Without it, nobody counts on it.
        free_position: Where that will be, if not at `position`.
        shift_end: It is sent nowhere that it would reach later.
        movable: If not, it counts where it is or is bound for, and gets no move.
        came_from: Where it should not be sent back to.
    """

    id: Any
    position: Where | None = None
    free: bool = True
    goal: Where | None = None
    free_at: float | None = None
    free_position: Where | None = None
    shift_end: float | None = None
    movable: bool = True
    came_from: Where | None = None


@dataclass(frozen=True)
class Move:
    """`eta` is the drive in seconds, and `position` is None where sites have no coordinates.

    With `within`, `gain` is about the further share of the next requests that the move lets be
    reached in time. Otherwise it is the share by which it shortens their waits. It can be 0 where
    a vehicle only has to get to some site.
    """

    vehicle: Any
    site: str
    position: tuple[float, float] | None
    eta: float
    gain: float


class OnDuty(NamedTuple):
    """All but the first and the last two are of the free vehicles."""

    size: int
    free: list[Vehicle]
    spots: Floats
    goals: Floats  # Its own spot, for one that has none.
    origins: Floats  # The same.
    has_goal: Flags
    has_origin: Flags
    shift_left: Floats  # Seconds.
    returns: Floats  # Where busy ones will be free.
    returns_in: Floats


def on_duty(
    vehicles: Iterable[Vehicle], at: float | None, spots_of: Callable[[str, list[Any]], Floats]
) -> OnDuty:
    """`spots_of` checks places, and is given their name for an error."""

    def seconds_to(name: str, time: float | None) -> float:
        if time is not None and at is None:
            raise ValueError(f"a vehicle's {name} needs at, the time now")
        return math.inf if time is None else checks.moment(name, time) - (at or 0)

    given = list(vehicles) if isinstance(vehicles, Iterable) else None
    if given is None or not all(isinstance(each, Vehicle) for each in given):
        raise ValueError("vehicles must be a list of Vehicle")
    if len({each.id for each in given}) < len(given):
        raise ValueError("vehicles must have different ids")
    if not all(isinstance(each.free, bool | np.bool_) for each in given):
        raise ValueError("a vehicle's free must be True or False")
    free, shifts, returns, returns_in = [], [], [], []
    for each in given:
        if (left := seconds_to("shift_end", each.shift_end)) > 0 and each.free:
            free.append(each)
            shifts.append(left)
        elif not each.free and max(wait := seconds_to("free_at", each.free_at), 0) < left:
            where = each.position if each.free_position is None else each.free_position
            returns += [where] * (where is not None)
            returns_in += [wait] * (where is not None)
    spots = spots_of("position", [each.position for each in free])

    def where_given(name: str) -> tuple[Floats, Flags]:
        places, found = [getattr(each, name) for each in free], spots.copy()
        is_given = np.array([place is not None for place in places], bool)
        found[is_given] = spots_of(name, [place for place in places if place is not None])
        return found, is_given

    (goals, has_goal), (origins, has_origin) = where_given("goal"), where_given("came_from")
    back = spots_of("free_position", returns), np.array(returns_in)
    return OnDuty(
        len(given), free, spots, goals, origins, has_goal, has_origin, np.array(shifts), *back
    )
