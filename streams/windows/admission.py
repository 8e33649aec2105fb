"""The regions that one input partition takes events for, up to --max-regions.

While there is room, any name gets a place. After that a newcomer takes that of a region which has
been silent for --forget-after. But a producer's bug can fill all places with names that never come
again. So a region is *on probation* until its events have spanned an hour. If it then falls silent,
its place can go to a newcomer whose events have spanned longer. A name that comes once takes none.
The older half of those on probation yield only to a newcomer that has itself spanned the hour. That
keeps the real ones from before the bug, unless they outnumber the junk.
"""

from collections import OrderedDict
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

    @staticmethod
    def of(timing: Timing, since: int | None, last: int, last_round: int) -> "Activity":
        rounds = 0 if since is None else last - timing.calendar.number(since)
        span = 1 << rounds.bit_length() - 1 if rounds > 0 else 0
        return (
            Activity(last_round, since, span) if span < _probation(timing) else Activity(last_round)
        )

    def has_lapsed(self, timing: Timing, number: int) -> bool:
        """Whether it is on probation, and silent for longer than it was active."""
        first = None if self.since is None else timing.calendar.number(self.since)
        return first is not None and number > first + 4 * self.span + 1


def _probation(timing: Timing) -> int:
    """In rounds."""
    return max(-(-_PROBATION // timing.calendar.window), 2)


def may_drop(timing: Timing, first: int, last: int, number: int) -> bool:
    """Whether a region that lost its place on one partition has been as silent on all."""
    is_short = (last - first) * timing.calendar.window < 2 * _PROBATION or last - first < 2
    return timing.may_forget(last, number) or (is_short and number > 2 * last - first + 1)


class Admission:
    def __init__(
        self,
        timing: Timing,
        most: int,
        regions: Mapping[str, Activity],
        placed_since: Callable[[str], int | None] = lambda _: None,
    ) -> None:
        """`placed_since` knows of the first events that regions had on other partitions."""
        self._timing, self._most, self._regions = timing, most, dict(regions)
        self._step = max(min(timing.forget_after // 16, _SLACK) // timing.calendar.window, 1)
        self._placed_since = placed_since
        self._changes: dict[str, Activity | None] = {}
        self._candidates = OrderedDict[str, int]()  # Names without a place, and since when.
        self._leaving: tuple[int, list[str]] = NEVER, []  # Who may in that round, the first last.
        self._older = set[str]()

    def __len__(self) -> int:
        return len(self._regions)

    def admit(self, regions: Names, last_rounds: Ints, times: Ints) -> tuple[Flags, list[Release]]:
        """Which events are refused, and which regions made way for new ones.

        An event counts up to its entry of `last_rounds`, and came when it was `times` here.
        """
        last_rounds = -(-last_rounds // self._step) * self._step
        (names, index), rounds = factorized(regions), self._timing.calendar.numbers(times)
        new = sum(name not in self._regions for name in names)
        if new and len(self) + new > self._most:
            return self._one_by_one(regions, last_rounds, rounds, times)
        highest = np.full((3, len(names)), NEVER)
        for own, values in zip(highest, (last_rounds, rounds, -times), strict=True):
            np.maximum.at(own, index, values)
        for name, last_round, last, less_first in zip(names, *highest.tolist(), strict=True):
            self._hear(name, self._since(name, -less_first), last, last_round)
        return np.zeros(len(regions), bool), []

    def forget(self, is_named: Callable[[str], bool]) -> None:
        for name in list(filter(is_named, self._regions)):
            del self._regions[name]
            self._changes[name] = None

    def take_changes(self) -> dict[str, Activity | None]:
        """None for a region that has left."""
        changes, self._changes = self._changes, {}
        return changes

    def _one_by_one(
        self, regions: Names, last_rounds: Ints, rounds: Ints, times: Ints
    ) -> tuple[Flags, list[Release]]:
        refused, releases = np.zeros(len(regions), bool), []
        events = zip(
            *(each.tolist() for each in (regions, last_rounds, rounds, times)), strict=True
        )
        for i, (name, last_round, number, time) in enumerate(events):
            first = self._since(name, time)
            if name not in self._regions and len(self) >= self._most:
                span = number - self._timing.calendar.number(first)
                if (silent := self._making_way(span, number)) is None:
                    refused[i] = True
                    self._remember(name, first)
                    continue
                if (since := self._regions.pop(silent).since) is not None:
                    self._remember(silent, since)
                self._changes[silent] = None
                releases.append(Release(silent, number))
            self._hear(name, first, number, last_round)
        return refused, releases

    def _making_way(self, span: int, number: int) -> str | None:
        """For a newcomer whose events span so many rounds."""
        if self._leaving[0] != number:
            firsts = ((each.since, name) for name, each in self._regions.items())
            on_probation = sorted((first, name) for first, name in firsts if first is not None)
            self._older = {name for _, name in on_probation[: len(on_probation) // 2]}
            ranks = ((self._rank(name, number), name) for name in self._regions)
            leaving = sorted((rank, name) for rank, name in ranks if rank)
            self._leaving = number, [name for _, name in reversed(leaving)]
        names = self._leaving[1]
        while names and not (rank := self._rank(names[-1], number)):
            names.pop()
        return names.pop() if names and rank and rank[0] < span else None

    def _rank(self, name: str, number: int) -> tuple[int, int] | None:
        """The longest silent leave first. Then the briefest, and of those the newest."""
        if (activity := self._regions.get(name)) is None:
            return None
        if self._timing.may_forget(activity.last_round, number):
            return -1, activity.last_round
        least = _probation(self._timing) * (name in self._older)
        rank = max(activity.span, least), -(activity.since or 0)
        return rank if activity.has_lapsed(self._timing, number) else None

    def _since(self, name: str, time: int) -> int:
        """When a region with an event at that time had its first, if it has no place here."""
        if name in self._regions:
            return time
        return min(self._candidates.pop(name, time), self._placed_since(name) or time)

    def _remember(self, name: str, first: int) -> None:
        self._candidates[name] = first
        if len(self._candidates) > _MOST_CANDIDATES:
            self._candidates.popitem(last=False)

    def _hear(self, name: str, first: int, last: int, last_round: int) -> None:
        was_last, since, span = self._regions.get(name) or (NEVER, first, 0)
        rounds = 0 if since is None else last - self._timing.calendar.number(since)
        if last_round > was_last or rounds >= max(2 * span, 1):
            activity = Activity.of(self._timing, since, last, max(last_round, was_last))
            self._regions[name] = self._changes[name] = activity
            if self._rank(name, self._leaving[0]):
                self._leaving = NEVER, []
