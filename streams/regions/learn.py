"""The second stage: summaries and marks in, placements out. It never reads a clock.

Each input partition sends its parts of a round, and then a mark that it has closed the round. A
round is complete once every partition has marked it. Complete rounds are closed in order, for each
region that has demand or had some in the last `EMPTY_ROUNDS`. So the placements depend on the
rounds' contents alone, and not on when or in what order their parts arrived.

A mark also names the one before it. So a part for a round that its partition has already marked is
a repeat, and is dropped, and a mark that follows one which never came shows that parts are lost.

A region is forgotten in the round in which a partition gave its place away, unless it has had
demand on another partition too recently. That one will say so in its turn.

A region with a history that it has not learned takes a step in the next round that is closed. A new
deployment closes the round before that of its first event for this, so that a placement awaits it.

Spellings of one region are merged here. It keeps the one that most clients of its first round used.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import msgspec

from streams.config.region_names import region_key
from streams.regions.history import History
from streams.regions.region import NO_ROUND, Region
from streams.regions.result import RoundResult
from streams.windows.admission import Release
from streams.windows.open_rounds import Part
from streams.windows.timing import NEVER, Timing


class RoundWatermark(NamedTuple):
    """Input partition `source`, one of `sources`, has sent all its parts up to round `closed`."""

    source: int
    sources: int
    closed: int
    era: int = 0  # It rises when the input is made again, perhaps with fewer partitions.
    after: int = NEVER  # What its mark before this one had closed.
    first_open: int | None = None  # The earliest later round that has events there.


class Watermarks(msgspec.Struct):
    """Stored in checkpoints."""

    closed: int = NEVER  # The last round that this stage has closed.
    sources: list[int] = []  # The last round that each input partition has.
    era: int = 0
    closing: tuple[int, str] | None = None  # A round that is partly closed, and its last region.
    heard: dict[int, int] = {}  # As `sources`, but only since records were last given up as lost.
    first: int = NO_ROUND - 1  # The earliest that is known to have events, until one is closed.


class Learn:
    def __init__(
        self,
        new_region: Callable[[str], Region],
        timing: Timing,
        marks: Watermarks | None = None,
        regions: Iterable[Region] = (),
        history: History | None = None,
    ) -> None:
        self.marks = marks or Watermarks()
        self.regions = {region.name: region for region in regions}
        had = {(region_key(name), each.learned.history) for name, each in self.regions.items()}
        self.history = {k: own for k, own in (history or {}).items() if (k, own.digest) not in had}
        self._new_region, self._timing = new_region, timing
        self._waiting: dict[int, dict[str, list[Part]]] = {}
        self._released: dict[int, set[str]] = {}
        self._first_offsets: dict[int, int] = {}
        self._marked: dict[tuple[int, int], int] = {}  # By era and source, in what this has read.

    def follows_gap(self, mark: RoundWatermark) -> bool:
        """Whether the mark before it never came. Ask once for each, and not when reading again."""
        heard = self.marks.heard.get(mark.source, mark.after)
        self.marks.heard[mark.source] = max(heard, mark.after, mark.closed)
        return mark.after > heard != NEVER

    def add(
        self, parts: Iterable[Part], offset: int = 0, sender: RoundWatermark | None = None
    ) -> int:
        """Returns how many were repeats, or for rounds already closed as when reading again."""
        marked = self._marked.get((sender.era, sender.source), NEVER) if sender else NEVER
        stale = 0
        for part in parts:
            if part.round <= max(self.marks.closed, marked):
                stale += 1
                continue
            waiting = self._waiting.setdefault(part.round, {})
            waiting.setdefault(region_key(part.region), []).append(part)
            self._first_offsets.setdefault(part.round, offset)
            self._hear_of(part.round)
        return stale

    def release(self, releases: Iterable[Release], offset: int = 0) -> None:
        for region, number in releases:
            if number > self.marks.closed:
                self._released.setdefault(number, set()).add(region_key(region))
                self._waiting.setdefault(number, {})
                self._first_offsets.setdefault(number, offset)

    def mark(self, mark: RoundWatermark) -> None:
        closed, sender = self.marks.sources, (mark.era, mark.source)
        self._marked[sender] = max(self._marked.get(sender, NEVER), mark.closed)
        if mark.first_open is not None:
            self._hear_of(mark.first_open)
        if mark.era > self.marks.era:
            self.marks.era = mark.era
            del closed[mark.sources :]
        if mark.era == self.marks.era:
            closed += [NEVER] * (mark.sources - len(closed))
        if mark.source < len(closed):
            closed[mark.source] = max(closed[mark.source], mark.closed)

    def resume_offset(self, position: int) -> int:
        return min(self._first_offsets.values(), default=position)

    def next_round(self) -> int | None:
        """The next complete round in which some region has a step to take."""
        if self.marks.closing:
            return self.marks.closing[0]
        number = self.marks.closed + 1
        if self.history and self.marks.closed == NEVER:
            number = self.marks.first - 1
        elif not (
            self.history
            or number in self._waiting
            or any(r.due <= number for r in self.regions.values())
        ):
            number = min(
                (*self._waiting, *(r.due for r in self.regions.values())), default=NO_ROUND
            )
        return number if number <= min(self.marks.sources, default=NEVER) else None

    def backlog(self) -> int:
        """How many complete rounds with demand wait to be closed."""
        complete = min(self.marks.sources, default=NEVER)
        return sum(number <= complete for number in self._waiting)

    def will_step_again(self, region: str) -> bool:
        """Whether a round after its latest is complete, and has a step for it."""
        latest, due = self.marks.closed, self.regions[region].due
        if self.marks.closing and region <= self.marks.closing[1]:
            latest = self.marks.closing[0]
        return max(due, latest + 1) <= min(self.marks.sources, default=NEVER)

    def forget(self, number: int) -> list[str]:
        """Before that round is closed, drop the regions that leave in it."""
        released = self._released.pop(number, set()) - self._waiting.get(number, {}).keys()
        leaving = [
            name
            for name in (sorted(self.regions) if released else ())
            if region_key(name) in released
            and self._timing.may_forget(self.regions[name].counters.last_round, number)
        ]
        for name in leaving:
            del self.regions[name]
        return leaving

    def close(self, number: int) -> Iterator[RoundResult]:
        """A region at a time. The caller may stop after any, save the state, and call again."""
        parts, closing = self._waiting.get(number, {}), self.marks.closing
        spellings = {region_key(name): name for name in sorted(self.regions)}
        spellings = {key: own.name for key, own in self.history.items()} | spellings
        names = {spellings.get(key) or _commonest(own) for key, own in parts.items()}
        names |= {spellings[key] for key in self.history}
        names |= {name for name, region in self.regions.items() if region.due <= number}
        for name in sorted(name for name in names if closing is None or name > closing[1]):
            is_current = spellings.get(key := region_key(name), name) == name  # Format 2 had twins.
            if name not in self.regions:
                self.regions[name] = self._new_region(name)
            self.marks.closing = number, name
            given = (parts.pop(key, []), self.history.pop(key, None)) if is_current else ([], None)
            yield self.regions[name].close(number, *given)
        self._waiting.pop(number, None)
        self._first_offsets.pop(number, None)
        self.marks.closed, self.marks.closing = number, None

    def _hear_of(self, number: int) -> None:
        if self.marks.closed == NEVER:
            self.marks.first = min(self.marks.first, number)


def _commonest(parts: Iterable[Part]) -> str:
    counts = Counter[str]()
    for part in parts:
        counts[part.region] += part.clients + len(part.named) + len(part.old)
    return max(counts, key=lambda name: (counts[name], name))
