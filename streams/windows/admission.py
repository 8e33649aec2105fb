"""The regions that one input partition takes events for, under --max-regions.

While there is room, any name gets a place. A region loses its place only to a newcomer, and only
after --forget-after of silence. But a producer's bug can fill all places with names that soon end,
and a real region with sparse calls looks just like those. So none of them is removed. Instead, a
region is *on probation* until its events have spanned an hour. If it then falls silent, it does not
count against a newcomer whose events have spanned longer.

Spans are rounded down to powers of two, and each such span can add at most --max-regions. A name
that comes once adds none.

A region's events may lie on any partition, so one that has a place on another is always taken.
"""

import math
from collections import Counter, OrderedDict
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from dynclust_core.numerics.arrays import Flags, Ints
from streams.inputs.locations import Names, factorized
from streams.windows.timing import NEVER, SECOND, Timing

# A region's last round is rounded up by at most this, and a sixteenth of --forget-after, so that
# it need not be stored again in every round.
_SLACK = 3_600 * SECOND
_PROBATION = 3_600 * SECOND
_MOST_CANDIDATES = 50_000


class Release(NamedTuple):
    """In this round, a partition gave the region's place to another."""

    region: str
    round: int


class Activity(NamedTuple):
    """When a region has had demand, so roughly that it seldom changes. It is stored."""

    last_round: int
    since: int | None = None  # The time of its first event. None once it has passed its probation.
    span: int = 0  # The rounds from its first to its last, rounded down to a power of two.


class KnownNames:
    """What the partitions of one worker know together of all partitions' regions."""

    def __init__(self, is_placed: Callable[[str], bool] = lambda _: False) -> None:
        self._is_placed, self.admitted = is_placed, set[str]()
        self.candidates = OrderedDict[str, int]()  # Names without a place, and since when.

    def has_place(self, name: str) -> bool:
        return name in self.admitted or self._is_placed(name)

    def since(self, name: str, time: int) -> int:
        """Of a candidate that has an event at that time."""
        first = self.candidates[name] = min(self.candidates.pop(name, time), time)
        if len(self.candidates) > _MOST_CANDIDATES:
            self.candidates.popitem(last=False)
        return first


class Admission:
    def __init__(
        self,
        timing: Timing,
        most: int,
        regions: Mapping[str, Activity],
        known: KnownNames | None = None,
    ) -> None:
        self._timing, self._most, self._regions = timing, most, dict(regions)
        self._step = max(min(timing.forget_after // 16, _SLACK) // timing.calendar.window, 1)
        self._probation = max(-(-_PROBATION // timing.calendar.window), 2)  # In rounds.
        self._known = known or KnownNames()
        self._changes: dict[str, Activity | None] = {}
        self._first_doubt, self._sure_until = math.inf, -math.inf
        # In the round of the latest newcomer that found no room: the regions by `_counts_up_to`,
        # and those that may be forgotten, the longest silent last.
        self._round, self._counts, self._silent = NEVER, Counter[float](), list[str]()

    def __len__(self) -> int:
        return len(self._regions)

    def first_in_doubt(self, regions: Names, times: Ints) -> int | None:
        """The first event that must not be refused before `known` is brought up to its time.

        In a backlog, the other partitions may not have been read that far. Waiting for them is
        slow, so the time from one doubt to the next doubles.
        """
        if not (new := self._too_many_new(regions.tolist())):
            return None
        room, newcomers = self._most - len(self), set()
        for i, (name, time) in enumerate(zip(regions.tolist(), times.tolist(), strict=True)):
            if name in new:
                newcomers.add(name)
                if (
                    len(newcomers) > room
                    and time > self._sure_until
                    and not self._known.has_place(name)
                ):
                    self._first_doubt = min(self._first_doubt, time)
                    self._sure_until = 2 * time - self._first_doubt + self._timing.calendar.window
                    return i
        return None

    def admit(self, regions: Names, last_rounds: Ints, times: Ints) -> tuple[Flags, list[Release]]:
        """Which events are refused, and which regions made way for new ones.

        An event counts up to its entry of `last_rounds`, and came when it was `times` here.
        """
        last_rounds = -(-last_rounds // self._step) * self._step
        (names, index), rounds = factorized(regions), self._timing.calendar.numbers(times)
        if self._too_many_new(names):
            return self._one_by_one(regions, last_rounds, rounds, times)
        highest = np.full((3, len(names)), NEVER)
        for own, values in zip(highest, (last_rounds, rounds, -times), strict=True):
            np.maximum.at(own, index, values)
        for name, last_round, last, less_first in zip(names, *highest.tolist(), strict=True):
            self._hear(name, -less_first, last, last_round)
        return np.zeros(len(regions), bool), []

    def forget(self, is_named: Callable[[str], bool]) -> None:
        for name in list(filter(is_named, self._regions)):
            self._change(name, None)
        self._known.admitted -= {name for name in self._known.admitted if is_named(name)}

    def take_changes(self) -> dict[str, Activity | None]:
        """None for a region that has left."""
        changes, self._changes = self._changes, {}
        return changes

    def _too_many_new(self, names: list[str]) -> set[str]:
        """Those that have no place here, unless there is room for them all."""
        new = set(names).difference(self._regions)
        return new if len(self) + len(new) > self._most else set()

    def _one_by_one(
        self, regions: Names, last_rounds: Ints, rounds: Ints, times: Ints
    ) -> tuple[Flags, list[Release]]:
        refused, releases = np.zeros(len(regions), bool), []
        events = zip(
            *(each.tolist() for each in (regions, last_rounds, rounds, times)), strict=True
        )
        for i, (name, last_round, number, time) in enumerate(events):
            if name not in self._regions and len(self) >= self._most:
                self._survey(number)
                releases += [Release(silent, number) for silent in self._make_way()]
                span = self._span(self._known.since(name, time), number)
                rivals = sum(count for longest, count in self._counts.items() if longest >= span)
                refused[i] = rivals >= self._most and not self._known.has_place(name)
            if not refused[i]:
                self._hear(name, time, number, last_round)
        return refused, releases

    def _survey(self, number: int) -> None:
        if self._round != number:
            self._round, regions = number, self._regions
            self._counts = Counter(map(self._counts_up_to, regions.values()))
            silent = filter(self._may_forget, regions)
            self._silent = sorted(silent, key=lambda n: (regions[n].last_round, n), reverse=True)

    def _make_way(self) -> list[str]:
        leaving = []
        while self._silent and len(self) >= self._most:
            if self._may_forget(name := self._silent.pop()):
                self._change(name, None)
                leaving.append(name)
        return leaving

    def _may_forget(self, name: str) -> bool:
        activity = self._regions.get(name)
        return activity is not None and self._timing.may_forget(activity.last_round, self._round)

    def _counts_up_to(self, activity: Activity) -> float:
        """The longest span of a newcomer against which it counts."""
        if activity.since is None:
            return math.inf
        first = self._timing.calendar.number(activity.since)
        return activity.span if self._round > first + 4 * activity.span + 1 else math.inf

    def _span(self, since: int, last: int) -> int:
        rounds = last - self._timing.calendar.number(since)
        return 1 << rounds.bit_length() - 1 if rounds > 0 else 0

    def _hear(self, name: str, time: int, last: int, last_round: int) -> None:
        was = self._regions.get(name) or Activity(NEVER, self._known.candidates.pop(name, time))
        span = 0 if was.since is None else max(self._span(was.since, last), was.span)
        if last_round > was.last_round or span > was.span:
            on_probation = (was.since, span) if span < self._probation else (None, 0)
            self._change(name, Activity(max(last_round, was.last_round), *on_probation))

    def _change(self, name: str, activity: Activity | None) -> None:
        if was := self._regions.pop(name, None):
            self._counts[self._counts_up_to(was)] -= 1
            self._known.admitted.discard(name)
        if activity:
            self._regions[name] = activity
            self._known.admitted.add(name)
            self._counts[self._counts_up_to(activity)] += 1
        self._changes[name] = activity
        if self._may_forget(name):
            self._round = NEVER
