"""The regions that one input partition takes events for, up to --max-regions.

While there is room, any name gets a place. After that a newcomer takes that of a region which has
been silent for --forget-after. But a producer's bug can fill all places with names that never come
again. So a region is *on probation* until its events have spanned an hour. If it then falls silent,
its place can go to a newcomer whose events have spanned longer. A name that comes once takes none.
The older half of those on probation, which has any that came before the bug, yield only to a
newcomer that has itself spanned the hour.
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
    first_round: int | None = None  # None once it has passed its probation.
    span: int = 0  # The rounds from its first to its last, rounded down to a power of two.

    @staticmethod
    def of(timing: Timing, first: int | None, last: int, last_round: int) -> "Activity":
        span = 0 if first is None or last <= first else 1 << (last - first).bit_length() - 1
        if span >= 2 and span * timing.calendar.window >= _PROBATION:
            return Activity(last_round)
        return Activity(last_round, first, span)

    def has_lapsed(self, number: int) -> bool:
        """Whether it is on probation, and silent for longer than it was active."""
        return self.first_round is not None and number > self.first_round + 4 * self.span + 1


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
        is_placed: Callable[[str], bool] = lambda _: False,
    ) -> None:
        """A region that `is_placed` has had events before, perhaps on other partitions."""
        self._timing, self._most, self._regions = timing, most, dict(regions)
        self._step = max(min(timing.forget_after // 16, _SLACK) // timing.calendar.window, 1)
        self._is_placed = is_placed
        self._changes: dict[str, Activity | None] = {}
        self._candidates = OrderedDict[str, int]()  # Names without a place, and their first rounds.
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
            return self._one_by_one(regions, last_rounds, rounds)
        highest = np.full((3, len(names)), NEVER)
        for own, values in zip(highest, (last_rounds, rounds, -rounds), strict=True):
            np.maximum.at(own, index, values)
        for name, last_round, last, less_first in zip(names, *highest.tolist(), strict=True):
            self._hear(name, -less_first, last, last_round)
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
        self, regions: Names, last_rounds: Ints, rounds: Ints
    ) -> tuple[Flags, list[Release]]:
        refused, releases = np.zeros(len(regions), bool), []
        events = zip(regions.tolist(), last_rounds.tolist(), rounds.tolist(), strict=True)
        for i, (name, last_round, number) in enumerate(events):
            first = self._candidates.pop(name, number)
            if name not in self._regions and len(self) >= self._most:
                span = 2**62 if self._is_placed(name) else number - first
                if (silent := self._making_way(span, number)) is None:
                    refused[i] = True
                    self._remember(name, first)
                    continue
                if (since := self._regions.pop(silent).first_round) is not None:
                    self._remember(silent, since)
                self._changes[silent] = None
                releases.append(Release(silent, number))
            self._hear(name, first, number, last_round)
        return refused, releases

    def _making_way(self, span: int, number: int) -> str | None:
        """For a newcomer whose events span so many rounds."""
        if self._leaving[0] != number:
            firsts = ((each.first_round, name) for name, each in self._regions.items())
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
        least = _PROBATION // self._timing.calendar.window * (name in self._older)
        rank = max(activity.span, least), -(activity.first_round or 0)
        return rank if activity.has_lapsed(number) else None

    def _remember(self, name: str, first: int) -> None:
        self._candidates[name] = first
        if len(self._candidates) > _MOST_CANDIDATES:
            self._candidates.popitem(last=False)

    def _hear(self, name: str, first: int, last: int, last_round: int) -> None:
        was_last, since, span = self._regions.get(name) or (NEVER, first, 0)
        if last_round > was_last or (since is not None and last - since >= max(2 * span, 1)):
            activity = Activity.of(self._timing, since, last, max(last_round, was_last))
            self._regions[name] = self._changes[name] = activity
            if self._rank(name, self._leaving[0]):
                self._leaving = NEVER, []
