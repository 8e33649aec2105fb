"""The second stage: summaries and marks in, placements out. It never reads a clock.

Each input partition sends its parts of a round, and then a mark that it has closed the round. A
round is complete once every partition has marked it. Its parts then go to their regions' queues.
A region closes its rounds in order: those with demand, and up to `EMPTY_ROUNDS` after them. So its
placements depend on the rounds' contents alone, not on when or in what order their parts arrived,
nor on how far the other regions are.

A mark also names the one before it. So a part for a round that its partition has already marked is
a repeat, and is dropped, and a mark that follows one which never came shows that parts are lost.

A region is forgotten in the round in which a partition gave its place away, unless it has had
demand on another partition too recently. That one will say so in its turn.

A region with a history that it has not learned takes a step in the next round that is closed. A new
deployment closes the round before that of its first event for this, so that a placement awaits it.

Spellings of one region are merged here. It keeps the one that most clients of its first round used.
"""

import heapq
from collections import Counter
from collections.abc import Callable, Container, Iterable, Iterator
from typing import NamedTuple

import msgspec

from streams.config.region_names import region_key
from streams.regions.history import History
from streams.regions.region import NO_ROUND, Region
from streams.regions.result import RoundResult
from streams.regions.steps import RoundQueue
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

    closed: int = NEVER  # No round up to this one has to be read again.
    sources: list[int] = []  # The last round that each input partition has.
    era: int = 0
    heard: dict[int, int] = {}  # As `sources`, but only since records were last given up as lost.
    first: int = NO_ROUND - 1  # The earliest that is known to have events, until one is closed.


class Learn:
    def __init__(
        self,
        timing: Timing,
        marks: Watermarks | None = None,
        queues: Iterable[RoundQueue] = (),
        history: History | None = None,
    ) -> None:
        """`history` is what the regions have yet to learn."""
        self.marks, self.history, self._timing = marks or Watermarks(), dict(history or {}), timing
        self.queued = self.marks.closed  # The last round whose parts have gone to the queues.
        self.queues = {queue.name: queue for queue in queues}
        # Format 2 had twins, of which the last gets the demand.
        self._names = {region_key(name): name for name in sorted(self.queues)}
        self.ready: dict[str, RoundQueue] = {}  # Those with a step to take.
        self._waiting: dict[int, dict[str, list[Part]]] = {}
        self._released: dict[int, set[str]] = {}
        self._first_offsets: dict[int, int] = {}
        self._marked: dict[tuple[int, int], int] = {}  # By era and source, in what this has read.
        for queue in self.queues.values():
            self.review(queue)

    @property
    def complete(self) -> int:
        return min(self.marks.sources, default=NEVER)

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
            if part.round <= max(self.queued, marked):
                stale += 1
                continue
            waiting = self._waiting.setdefault(part.round, {})
            waiting.setdefault(region_key(part.region), []).append(part)
            self._first_offsets.setdefault(part.round, offset)
            self._hear_of(part.round)
        return stale

    def release(self, releases: Iterable[Release], offset: int = 0) -> None:
        for region, number in releases:
            if number > self.queued:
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

    def backlog(self) -> int:
        """How many complete rounds with demand wait to be closed."""
        return sum(number <= self.complete for number in self._first_offsets)

    def enqueue(self, held: Container[str] = ()) -> list[str]:
        """Give the queues their complete rounds, and return the regions that are forgotten.

        A round in which some may be forgotten waits for all earlier steps, but those of the `held`.
        """
        forgotten: list[str] = []
        if not self.has_news:
            return forgotten
        if self.history:
            self._give_history(self.marks.first - 1 if self.queued == NEVER else self.queued + 1)
        for number in sorted(number for number in self._waiting if number <= self.complete):
            if number in self._released:
                self._advance(number - 1)
                if any(name not in held for name in self.ready):
                    return forgotten
                forgotten += self._drop(number)
            for key, parts in self._waiting.pop(number).items():
                queue = self._queue(key, parts)
                if number > queue.last:
                    queue.rounds[number] = parts
        self._advance(self.complete)
        return forgotten

    @property
    def has_news(self) -> bool:
        """Whether `enqueue` has anything to do."""
        awaits_event = (
            self.history and self.queued == NEVER and self.marks.first - 1 > self.complete
        )
        return self.complete > self.queued and not awaits_event

    def review(self, queue: RoundQueue) -> None:
        """After it has changed."""
        if queue.next_round <= self.queued:
            self.ready[queue.name] = queue
        else:
            self.ready.pop(queue.name, None)

    def forget(self, name: str) -> None:
        del self.queues[name]
        self.ready.pop(name, None)
        if self._names.get(key := region_key(name)) == name:
            del self._names[key]

    def settle(self, position: int, held: Container[str] = ()) -> int:
        """The offset to read again from, if the regions and the queues of the `held` are stored."""
        waiting = (queue.next_round - 1 for name, queue in self.ready.items() if name not in held)
        closed = self.marks.closed = max(min(waiting, default=self.queued), self.marks.closed)
        self._first_offsets = {n: at for n, at in self._first_offsets.items() if n > closed}
        return min(self._first_offsets.values(), default=position)

    def results(
        self, regions: dict[str, Region], new_region: Callable[[str], Region]
    ) -> Iterator[RoundResult]:
        """Take all the steps that there are, by round and then by name."""
        while True:
            for name in self.enqueue():
                regions.pop(name, None)
            if not (heap := sorted((queue.next_round, name) for name, queue in self.ready.items())):
                self.settle(0)
                return
            while heap:
                queue = self.queues[name := heapq.heappop(heap)[1]]
                result = queue.step(regions.get(name) or regions.setdefault(name, new_region(name)))
                self.review(queue)
                if name in self.ready:
                    heapq.heappush(heap, (queue.next_round, name))
                yield result

    def _advance(self, number: int) -> None:
        if number > self.queued:
            self.queued = number
            self.ready = {n: each for n, each in self.queues.items() if each.next_round <= number}

    def _queue(self, key: str, parts: Iterable[Part] = (), name: str = "") -> RoundQueue:
        if key not in self._names:
            self._names[key] = name = name or _commonest(parts)
            self.queues[name] = RoundQueue(name)
        return self.queues[self._names[key]]

    def _give_history(self, number: int) -> None:
        for key, own in self.history.items():
            queue = self._queue(key, name=own.name)
            queue.history, queue.due = own, min(queue.due, max(number, queue.last + 1))
            self.review(queue)
        self.history = {}

    def _drop(self, number: int) -> list[str]:
        released = self._released.pop(number) - self._waiting[number].keys()
        leaving = [
            name
            for name, queue in sorted(self.queues.items())
            if region_key(name) in released
            and not queue.rounds
            and self._timing.may_forget(queue.last_demand, number)
        ]
        for name in leaving:
            self.forget(name)
        return leaving

    def _hear_of(self, number: int) -> None:
        if self.queued == NEVER:
            self.marks.first = min(self.marks.first, number)


def _commonest(parts: Iterable[Part]) -> str:
    counts = Counter[str]()
    for part in parts:
        counts[part.region] += part.all_clients + len(part.old)
    return max(counts, key=lambda name: (counts[name], name))
