"""The first stage, for one input partition: locations in, summaries of closed rounds out.

Each event moves time to its stamp, but no further than its record's time or the clock, and not at
all if it is ahead of the feed (`clock_skew.py`). The watermark is that time less the grace, and a
round is closed once the watermark reaches its end. An event is late if its round was closed when it
came. It is then carried into the earliest open round and scored there, unless it is too old. One
that is too old, or more than a round late, also goes to the learner at once, with its own time.

A record of many events is one step: all are judged by how things stood before it. No round closes
in the middle of a record, so an offset is enough to say which events came after.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dynclust_core.numerics.arrays import Flags, Ints
from streams.config import limits
from streams.inputs.extraction.times import iso
from streams.inputs.locations import Locations, Names, Rejection, factorized, groups
from streams.support.durations import spell_roughly
from streams.support.errors import quoted
from streams.windows.admission import Admission, Release
from streams.windows.clock_skew import SkewDetector
from streams.windows.idleness import LIVE
from streams.windows.named import rows_of
from streams.windows.open_rounds import NO_SUMMARY, Extremes, OpenRounds, Part
from streams.windows.quality import DataQualityWarning, Kind, warnings_about
from streams.windows.timing import NEVER, SECOND, Timing

_DRIFT = 2 * SECOND  # A clock that is no further ahead than this and the grace gets no warning.


@dataclass
class Progress:
    """All that must be committed beside the offset."""

    watermark: int = NEVER
    latest: int = NEVER  # The latest event. Unlike the watermark, silence adds nothing to it.
    closed_at: int = 0  # The first offset that was read after the last round closed.
    begin: int = NEVER  # With --start-from: events are passed over until the feed gets here.


@dataclass
class Judgement:
    """What became of a batch."""

    rejections: list[Rejection] = field(default_factory=list)
    parts: list[Part] = field(default_factory=list)
    releases: list[Release] = field(default_factory=list)
    quality_warnings: list[DataQualityWarning] = field(default_factory=list)
    counted: Names = field(default_factory=lambda: np.empty(0, object))  # Each event's client.
    carried: int = 0
    old: list[Part] = field(default_factory=list)
    backfilled: Ints = field(default_factory=lambda: np.zeros((2, 0), np.int64))  # Rows and items.
    is_losing_feed: bool = False  # Even the newest events were too old to be scored.
    waiting_from: int | None = None  # This offset and those after it must be offered again.


class _State(NamedTuple):
    """How time stood before each event's record, or after it."""

    latest: Ints
    marks: Ints


class Ingest:
    def __init__(
        self,
        timing: Timing,
        extremes: Extremes,
        admission: Admission,
        progress: Progress | None = None,
    ) -> None:
        self.progress = progress or Progress()
        self._timing, self._admission = timing, admission
        self._calendar, self._leaps = timing.calendar, SkewDetector()
        self._open = OpenRounds(timing.calendar, timing.presence, extremes)
        self._old = Counter[int]()  # The backfilled events in each open round.
        self._leader: str | None = None  # Who last moved time, as far as this process has seen.

    @property
    def closed(self) -> int:
        return self._timing.closed_by(self.progress.watermark)

    @property
    def first_open(self) -> int | None:
        return self._open.first

    @property
    def open_regions(self) -> set[str]:
        return self._open.regions

    def resume_offset(self, position: int) -> int:
        return self._open.resume_offset(position)

    def add(
        self,
        found: Locations,
        record_micros: Ints | None = None,
        now: int | None = None,
        may_wait: bool = False,
    ) -> Judgement:
        """Judge new locations, whose `rows` are offsets. A sorted file has no records or clock."""
        judged, times, written = Judgement(), found.micros, found.micros
        before: Ints | slice = slice(-1)
        if record_micros is not None and now is not None:
            found, times, written = self._vouched(found, record_micros, now, may_wait, judged)
        if not len(found):
            return judged
        leader = found.clients[times.argmax()]
        if record_micros is not None and found.items.any():
            _, starts, index = np.unique(found.rows, return_index=True, return_inverse=True)
            times, before = np.maximum.reduceat(times, starts)[index], starts[index]
        progress, grace = self.progress, self._timing.grace
        # Entry i of these is how things stood before event i, and the last is after all of them.
        latest = np.maximum.accumulate(np.append(progress.latest, times))
        marks = np.maximum(np.where(latest == NEVER, NEVER, latest - grace), progress.watermark)
        earliest_open = self._calendar.numbers(marks)
        if latest[-1] > latest[0]:
            self._leader = leader
        if earliest_open[-1] > earliest_open[0]:
            progress.closed_at = int(found.rows[earliest_open[1:].argmax()]) + 1
        was, now_is = _State(latest[before], marks[before]), _State(latest[1:], marks[1:])
        fates = self._count(found, was, now_is, earliest_open[before], judged)
        if any(fate.any() for fate in fates):
            judged.quality_warnings += self._lateness(found, written, was, int(latest[-1]), *fates)
        progress.latest, progress.watermark = int(latest[-1]), int(marks[-1])
        judged.parts = self._open.close(self.closed)
        return judged

    def rebuild(self, found: Locations) -> None:
        """Take locations that an earlier owner of the partition had accepted."""
        self._open.rebuild(found, self.closed, self.progress.closed_at)

    def advance(self, watermark: int, offset: int, latest: int = NEVER) -> list[Part]:
        """Let time pass before `offset` is read, and return the rounds that this closes."""
        progress, closed = self.progress, self.closed
        progress.watermark = max(progress.watermark, watermark)
        if latest > progress.latest:
            progress.latest, self._leader = latest, None
        if self.closed > closed:
            progress.closed_at = offset
        return self._open.close(self.closed)

    def _vouched(
        self, found: Locations, record_micros: Ints, now: int, may_wait: bool, judged: Judgement
    ) -> tuple[Locations, Ints, Ints]:
        """The events that are not from the future, how far each moves time, and when it came."""
        timing = self._timing
        written = np.where(record_micros > 0, np.minimum(record_micros, now), now)
        ahead = found.micros - written
        future = ahead > timing.max_future
        present = np.flatnonzero(~future)
        times = np.minimum(found.micros, written)[present]
        leaps = self._leaps.review(
            times, written[present], found.clients[present], self.progress.latest, now, may_wait
        )
        if len(leaps) < len(present):
            judged.waiting_from = int(found.rows[present[len(leaps)]])
            stop = np.searchsorted(found.rows, judged.waiting_from)
            leaps = leaps[: np.searchsorted(present, stop)]
            times = times[: len(leaps)]
            found, ahead, future = found[:stop], ahead[:stop], future[:stop]

        def detail(i: int) -> str:
            of = "the clock" if written[i] == now else "the Kafka record's"
            return f"the time is {spell_roughly(ahead[i] / SECOND)} ahead of {of}: see --max-future"

        judged.quality_warnings += warnings_about(Kind.TOO_EARLY, future, found.clients, ahead)
        found, lead = found.without(future, "future", detail, judged.rejections), ahead[~future]
        if leaps.any():
            times[leaps] = NEVER
            latest = np.maximum.accumulate(np.maximum(times, self.progress.latest))
            # Before any event there is nothing to be ahead of but those that follow.
            latest[latest == NEVER] = found.micros.min()
            lead[leaps] = (found.micros - latest)[leaps]
        early = leaps | (lead > max(timing.grace, _DRIFT))
        judged.quality_warnings += warnings_about(Kind.EARLY, early, found.clients, lead)
        return found, times, written[present[: len(found)]]

    def _count(
        self,
        found: Locations,
        before: _State,
        after: _State,
        earliest_open: Ints,
        judged: Judgement,
    ) -> tuple[Flags, Flags, Flags]:
        """Put each event in a round, or not. Returns the carried, backfilled and too late ones."""
        timing, stamps = self._timing, found.micros
        own, age = self._calendar.numbers(stamps), before.latest - stamps
        rounds = np.maximum(own, earliest_open)
        kept = after.latest >= self.progress.begin
        late = kept & (own < earliest_open)
        is_old = late & ((age > timing.max_late) | (timing.max_late == 0))
        too_late = is_old & ((age > limits.OLDEST_SECONDS * SECOND) | (timing.max_late == 0))
        why = (
            "is over a year behind the feed"
            if timing.max_late
            else "had closed, and --max-late is 0"
        )
        for i in np.flatnonzero(too_late).tolist():
            judged.rejections.append(
                found.rejection(i, "late", f"the round of {iso(stamps[i])} {why}")
            )
        judged.is_losing_feed = bool((is_old & (after.latest > before.latest)).any())
        index = np.flatnonzero(kept & ~too_late)

        last_rounds = np.maximum(rounds, self._calendar.numbers(stamps + timing.presence))
        refused, judged.releases = self._admission.admit(
            found.regions[index], last_rounds[index], after.marks[index] + timing.grace
        )
        detail = (
            f"there are {len(self._admission)} regions already, and none makes way for this one; "
            "--max-regions allows more, and `dynclust control forget` removes some"
        )
        judged.rejections += [found.rejection(i, "limit", detail) for i in index[refused]]
        index, old = index[~refused & ~is_old[index]], index[~refused & is_old[index]]

        admitted = found if len(index) == len(found) else found[index]
        full = self._open.add(admitted, rounds[index], late[index], limits.CLIENTS_PER_ROUND)
        detail = f"the round already has {limits.CLIENTS_PER_ROUND} clients on this partition"
        judged.rejections += [found.rejection(i, "limit", detail) for i in index[full]]
        index = index[~full]

        carried = np.zeros(len(found), bool)
        carried[index] = late[index]
        judged.counted, judged.carried = found.clients[index], int(carried.sum())
        backfilled = np.zeros(len(found), bool)
        if late.any():
            backfilled[self._within_limit(found, old, rounds, judged)] = True
            judged.backfilled = np.array([found.rows[backfilled], found.items[backfilled]])
            # One with an id has counted in the rounds of its presence, by an earlier report.
            counted_until = stamps + timing.presence * found.clients.astype(bool)
            is_stale = carried & (self._calendar.numbers(counted_until) < rounds - 1)
            for chosen, is_scored in ((backfilled, False), (is_stale, True)):
                judged.old += _old_parts(found[chosen], rounds[chosen], is_scored)
        return carried, backfilled, too_late

    def _within_limit(self, found: Locations, old: Ints, rounds: Ints, judged: Judgement) -> Ints:
        most, is_over = limits.OLD_EVENTS_PER_ROUND, np.zeros(len(old), bool)
        for number, own in groups(rounds[old]):
            is_over[own[max(most - self._old[number], 0) :]] = True
            self._old = Counter({number: self._old[number] + len(own)})
        detail = f"this partition has had {most:,} old events in one round. Give more as --history"
        judged.rejections += [found.rejection(i, "limit", detail) for i in old[is_over]]
        kept: Ints = old[~is_over]
        return kept

    def _lateness(
        self,
        found: Locations,
        written: Ints,
        before: _State,
        latest: int,
        carried: Flags,
        backfilled: Flags,
        lost: Flags,
    ) -> list[DataQualityWarning]:
        grace, clients = self._timing.grace, found.clients
        # On a live feed the record's time shows the whole delay, even where ours is behind it.
        time = before.marks + grace
        wait = np.where(written - time <= LIVE, np.maximum(written, time), time) - found.micros
        stalled = self._calendar.numbers(found.micros) >= self._calendar.numbers(
            before.latest - grace
        )
        leader = "" if self._leader is None else f", from {quoted(self._leader)}"
        newest = f"The latest event is of {iso(max(latest, 0))}{leader}."
        return [
            *warnings_about(Kind.CARRIED, carried & ~stalled, clients, wait),
            *warnings_about(Kind.STALLED, carried & stalled, clients, wait),
            *warnings_about(Kind.BACKFILLED, backfilled, clients, wait, newest),
            *warnings_about(Kind.TOO_LATE, lost, clients, wait, newest),
        ]


def _old_parts(found: Locations, rounds: Ints, is_scored: bool) -> Iterator[Part]:
    """For each region, in the round that was open when they came."""
    (names, regions), table = factorized(found.regions), rows_of(found)
    for number, rows in groups(rounds):
        for region, own in groups(regions[rows]):
            yield Part(
                names[region], number, 0, NO_SUMMARY, old=table[rows[own]], is_scored=is_scored
            )
