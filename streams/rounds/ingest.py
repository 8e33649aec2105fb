"""The first stage, for one input partition: locations in, summaries of closed rounds out.

The watermark is the latest event time less the grace, and a round is closed once the watermark
reaches its end. An event is late if the events before it, in offset order, had closed its round.
How the records fall into batches therefore changes nothing.

Open rounds are never stored. `resume_offset` is the first record of the earliest one, and reading
again from there rebuilds them: a record for a round that is still open was not late when first
read, one for a closed round has been counted or rejected already, and each other judgement either
depends on the record alone or is remembered (the regions admitted, and `future.py`).
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import repeat
from typing import NamedTuple

import numpy as np

from dynclust_core.arrays import Flags, Ints
from dynclust_core.geometry.summary import Summary, summarize
from streams import limits
from streams.events.locations import Locations, Rejection
from streams.events.times import iso
from streams.rounds.future import Span, ahead_of_clock, was_ahead
from streams.rounds.open_round import ANONYMOUS, OpenRound

NEVER = -(2**62)  # The watermark, or the last closed round, before there is one.


class Part(NamedTuple):
    """One partition's share of a region's round."""

    region: str
    round: int
    clients: int
    summary: Summary


@dataclass(frozen=True)
class Timing:
    """In microseconds."""

    window: int
    grace: int
    max_future: int

    def closed_by(self, watermark: int) -> int:
        return NEVER if watermark == NEVER else watermark // self.window - 1


@dataclass
class Progress:
    """All that must be committed beside the offset."""

    watermark: int = NEVER
    latest: int = NEVER
    future: list[Span] = field(default_factory=list)

    def copy(self) -> "Progress":
        return Progress(self.watermark, self.latest, list(self.future))


class Ingest:
    def __init__(
        self,
        timing: Timing,
        extremes: bool,
        most_regions: int,
        progress: Progress | None = None,
        regions: Iterable[str] = (),
    ) -> None:
        self.progress = progress or Progress()
        self.regions = list(regions)  # In order of admission.
        self._timing, self._extremes, self._most_regions = timing, extremes, most_regions
        self._numbers = {region: i for i, region in enumerate(self.regions)}
        self._open: dict[int, OpenRound] = {}

    @property
    def closed(self) -> int:
        return self._timing.closed_by(self.progress.watermark)

    def resume_offset(self, position: int) -> int:
        return min((opened.first_offset for opened in self._open.values()), default=position)

    def add(
        self,
        found: Locations,
        rejections: list[Rejection],
        record_micros: Ints | None = None,
        now: int | None = None,
    ) -> list[Part]:
        """Take new locations, whose `rows` are offsets, and return the rounds that they close."""
        timing, progress = self._timing, self.progress
        found = self._not_ahead_of_record(found, record_micros, rejections)
        if now is not None:
            limit, open_micros = now + timing.max_future, timing.window + timing.grace
            ahead = ahead_of_clock(
                progress.future, found.rows, found.micros, limit, progress.latest, open_micros
            )
            detail = "the time is more than --max-future ahead of the clock"
            found = found.without(ahead, "future", lambda _: detail, rejections)
        found = self._admit_regions(found, rejections)
        if not len(found):
            return []
        marks = np.maximum.accumulate(np.append(progress.watermark, found.micros - timing.grace))
        late = found.micros // timing.window < marks[:-1] // timing.window
        times = found.micros
        found = found.without(
            late,
            "late",
            lambda i: f"the round of {iso(times[i])} had closed; --grace sets the wait",
            rejections,
        )
        detail = f"the round already has {limits.CLIENTS_PER_ROUND} clients on this partition"
        found.without(self._book(found), "limit", lambda _: detail, rejections)
        progress.latest = int(found.micros.max(initial=progress.latest))
        return self.advance(int(marks[-1]))

    def rebuild(self, found: Locations, record_micros: Ints | None) -> None:
        """Take locations that an earlier owner of the partition had already judged."""
        found = self._not_ahead_of_record(found, record_micros, [])
        is_open = found.micros // self._timing.window > self.closed
        # Nothing later than `latest` was accepted, whatever --max-future was then.
        is_open &= (found.micros <= self.progress.latest) & (self._region_numbers(found) >= 0)
        self._book(found[is_open & ~was_ahead(self.progress.future, found.rows, found.micros)])

    def advance(self, watermark: int) -> list[Part]:
        """Let time pass, and return the rounds that this closes."""
        self.progress.watermark = max(self.progress.watermark, watermark)
        parts = []
        for number in sorted(n for n in self._open if n <= self.closed):
            for region, where in self._open.pop(number).by_region():
                summary = summarize(where[:, :2], where[:, 2], self._extremes)
                parts.append(Part(self.regions[region], number, len(where), summary))
        resume = self.resume_offset(2**63)
        self.progress.future[:] = [span for span in self.progress.future if span[1] >= resume]
        return parts

    def _not_ahead_of_record(
        self, found: Locations, record_micros: Ints | None, rejections: list[Rejection]
    ) -> Locations:
        if record_micros is None:
            return found
        ahead = (found.micros > record_micros + self._timing.max_future) & (record_micros > 0)
        detail = "the time is more than --max-future ahead of the Kafka record's"
        return found.without(ahead, "future", lambda _: detail, rejections)

    def _admit_regions(self, found: Locations, rejections: list[Rejection]) -> Locations:
        new = [
            region
            for region in dict.fromkeys(found.regions.tolist())
            if region not in self._numbers
        ]
        room = max(self._most_regions - len(self.regions), 0)
        for region in new[:room]:
            self._numbers[region] = len(self.regions)
            self.regions.append(region)
        if len(new) <= room:
            return found
        detail = f"there are {len(self.regions)} regions already; --max-regions allows more"
        return found.without(self._region_numbers(found) < 0, "limit", lambda _: detail, rejections)

    def _region_numbers(self, found: Locations) -> Ints:
        return np.fromiter(
            map(self._numbers.get, found.regions.tolist(), repeat(-1)), np.int64, len(found)
        )

    def _book(self, found: Locations) -> Flags:
        # A client is known by a 64-bit hash. Python keys it anew in each process, so no one can
        # aim two ids at one hash, and chance does it in one round of a million clients in 3e7.
        keys = np.fromiter(map(hash, found.clients.tolist()), np.int64, len(found))
        keys[keys == hash(None)] = ANONYMOUS
        who = np.column_stack([keys, found.micros, self._region_numbers(found)])
        where = np.column_stack([found.positions, found.weights])
        numbers, full = found.micros // self._timing.window, np.zeros(len(found), bool)
        order = np.argsort(numbers, kind="stable")
        for rows in np.split(order, np.diff(numbers[order]).nonzero()[0] + 1) if len(order) else []:
            number = int(numbers[rows[0]])
            if number not in self._open:
                self._open[number] = OpenRound(int(found.rows[rows[0]]), limits.CLIENTS_PER_ROUND)
            full[rows] = self._open[number].add(who.take(rows, axis=0), where.take(rows, axis=0))
        return full
