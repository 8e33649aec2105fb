"""The fewest vehicles that reach a share of the calls in time, in each shift.

Playing a fleet is slow, so the search runs three times, each from the last one's answer and with a
better estimate. Shifts hardly affect one another, so they search at once in all but the last.
"""

from collections.abc import Callable, Generator, Sequence
from typing import NamedTuple

Sizes = tuple[int, ...]  # One for each shift.

_LEAST_TO_GIVE_UP = 8
_FEW_QUEUED = 0.05
_AS_GOOD = 0.005  # Of the calls, where the target is out of reach.


class Reach(NamedTuple):
    """Shares of a shift's calls."""

    in_time: float
    queued: float


Estimate = Callable[[Sizes], Sequence[Reach]]


def needed(
    estimates: Sequence[Estimate], target: float, start: Sizes, least: int, most: int
) -> Sizes:
    """By the last estimate, a shift with one fewer falls short.

    One that falls short anyway gets the fewest that do about as well as many more.
    """

    shifts, hopeless = range(len(start)), set[int]()

    def search(estimate: Estimate, sizes: Sizes, floors: dict[int, int], part: int) -> Sizes:
        """In the shifts that have a floor. The first step is that part of the size."""
        now = [min(max(size, least), most) for size in sizes]
        searches = {
            i: _fewest(target, now[i], now[i] // part or 1, floors[i], most) for i in floors
        }
        for each in searches.values():
            next(each)
        hopeless.difference_update(floors)
        while searches:
            reached = estimate(tuple(now))
            for shift, each in list(searches.items()):
                try:
                    now[shift] = each.send(reached[shift])
                except StopIteration as end:
                    now[shift], is_met = end.value
                    hopeless.update([] if is_met else [shift])
                    del searches[shift]
        return tuple(now)

    *rough, exact = estimates
    sizes, seen = start, set[Sizes]()
    for estimate in rough:
        sizes = search(estimate, sizes, dict.fromkeys(shifts, least), 16)
    while sizes not in seen:
        seen.add(sizes)
        for shift in shifts:
            if shift not in hopeless or exact(sizes)[shift].in_time >= target:
                sizes = search(exact, sizes, {shift: least}, most)
    # Shifts may keep undoing each other's answers. Then they only grow.
    while short := [i for i in shifts if i not in hopeless and exact(sizes)[i].in_time < target]:
        sizes = search(exact, sizes, {i: sizes[i] for i in short}, most)
    return sizes


def _fewest(
    target: float, start: int, step: int, least: int, most: int
) -> Generator[int, Reach, tuple[int, bool]]:
    """It gallops to a size on each side of the target, and then bisects. False if it gave up."""
    low = base = start
    before = reach = yield start
    if before.in_time >= target:
        return (yield from _shrunk(target, start, step, least)), True
    while (high := min(low + step, 2 * base, most)) > low:
        if (reach := (yield high)).in_time >= target:
            return (yield from _bisected(target, low, high)), True
        if high == 2 * base:
            if base >= _LEAST_TO_GIVE_UP and _gains_little(before, reach, target):
                break
            base, before = high, reach
        low, step = high, 2 * step
    return (yield from _shrunk(reach.in_time - _AS_GOOD, high, high // 2 or 1, least)), False


def _shrunk(target: float, high: int, step: int, least: int) -> Generator[int, Reach, int]:
    while (low := max(high - step, least)) < high and (yield low).in_time >= target:
        high, step = low, 2 * step
    return (yield from _bisected(target, low, high))


def _bisected(target: float, low: int, high: int) -> Generator[int, Reach, int]:
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if (yield middle).in_time >= target else (middle, high)
    return high


def _gains_little(before: Reach, doubled: Reach, target: float) -> bool:
    little = min(0.05 * before.in_time, (target - before.in_time) / 4)
    return before.queued < _FEW_QUEUED and doubled.in_time - before.in_time <= little
