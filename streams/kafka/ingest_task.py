"""The ingest stage on one input partition."""

import asyncio
import math
import time
import zlib
from bisect import bisect_left
from collections import Counter, deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any

import msgspec
import numpy as np
from aiokafka import TopicPartition, errors

from dynclust_core.arrays import Ints
from streams import limits
from streams.events.columns import ColumnReader
from streams.events.locations import Locations, Rejection
from streams.events.messages import MessageReader
from streams.events.times import TimeReader
from streams.events.vocabulary import named_fields
from streams.kafka.formats import VERSION, Bookmark, Terms, load, partials
from streams.kafka.internals import Batch
from streams.kafka.task import Record, Task
from streams.rounds.ingest import NEVER, Ingest, Part, Progress
from streams.rounds.replay import timing_of
from streams.rounds.silence import Peer, Silence

_SLICE = 3_000  # Records decoded together: few enough to stay in the processor's cache.
_COMMIT_SECONDS = 1.0
_OUTBOX_BYTES = 16 << 20
_GROWTH_KEPT = 8
_TRIMMED_BYTES = 65_536


@dataclass
class _Outbox:
    """What the next transaction will write."""

    parts: list[Part] = field(default_factory=list)
    rejected: list[tuple[Rejection, bytes | None, bytes | None]] = field(default_factory=list)
    events: int = 0
    size: int = 0


def bookmarks(
    committed: Mapping[TopicPartition, tuple[int, str]], topic: str
) -> dict[int, Bookmark]:
    """By partition. An offset that was set by hand has none."""
    return {
        tp.partition: load(Bookmark, text, f"The offset metadata of {topic}[{tp.partition}]")
        for tp, (_, text) in committed.items()
        if tp.topic == topic and text
    }


class IngestTask(Task):
    _sources: int
    _lead: int

    @property
    def is_hungry(self) -> bool:
        return (
            self.is_running and self._outbox.size < _OUTBOX_BYTES and self._lead < limits.LEAD_BYTES
        )

    def look(self, peers: Sequence[Peer], sources: int, end: int) -> None:
        """Let time pass, given where the other partitions stand and where this one ends."""
        now, progress = time.monotonic(), self._ingest.progress
        self._sources = max(self._sources, sources)
        self.advance(self._silence.look(now, self.position, end, progress.latest, peers))
        slowest = min([progress.watermark, *(peer.watermark for peer in peers)])
        while self._ahead and self._ahead[0][0] <= slowest:
            self._lead -= self._ahead.popleft()[1]

    def advance(self, watermark: int) -> None:
        if self.position >= self._saved.read:
            self._post(self._ingest.advance(watermark))
            self._wake.set()

    def broker_was_away(self) -> None:
        self._silence.heard(time.monotonic())

    async def _restore(self, committed: tuple[int, str] | None, held: range) -> None:
        context, settings, number = self.context, self.context.settings, self.partition.partition
        terms = Terms.of(settings, context.geography, context.learners)
        self.position = held.start if committed is None else committed[0]
        if committed and committed[1]:
            self._saved = bookmarks({self.partition: committed}, self.partition.topic)[number]
            terms.check(self._saved.terms)
        else:
            self._saved = Bookmark(
                terms, self.position, Progress(await self._floor()), False, [], {}
            )
        if self._saved.read > held.stop:
            self.position, self._saved.read = self._saved.read, held.start
        admitted = await context.cluster.read_compacted(TopicPartition(context.topics.regions, 0))
        prefix = f"{number}/".encode()
        regions = [key.removeprefix(prefix).decode() for key in admitted if key.startswith(prefix)]
        timing, progress = timing_of(settings), self._saved.progress.copy()
        self._ingest = Ingest(
            timing, math.isinf(settings.p), settings.max_regions, progress, regions
        )
        self._silence = Silence(settings.idle_timeout, timing.grace, time.monotonic())
        times = TimeReader(settings.timezone, settings.date_order)
        columns = ColumnReader(settings.geo, settings.distances is not None, times)
        self._reader = MessageReader(columns, named_fields(settings))
        self._outbox = _Outbox()
        self._saved_regions, self._saved_at, self._sources = len(regions), -math.inf, 0
        self._marked = self._ingest.closed if self._saved.growth else NEVER
        # Bytes written for rounds that the slowest partition has not closed, which learners hold.
        self._ahead: deque[tuple[int, int]] = deque()
        self._lead = 0

    async def _floor(self) -> int:
        """The watermark that a partition starts from.

        Learners wait for a new partition only once a mark has told them of it. Until partition
        0 has, they cannot pass its watermark. So what it noted then is safe, and no higher.
        """
        context, number = self.context, self.partition.partition
        while number > 0:
            first = bookmarks(
                await context.cluster.committed(context.settings.name), self.partition.topic
            ).get(0)
            for count, watermark in first.growth if first else []:
                if count > number:
                    return watermark
            await asyncio.sleep(0.1)
        return NEVER

    def _take(self, batch: Batch) -> None:
        for start in range(0, len(batch.records), _SLICE):
            self._take_slice(batch.records[start : start + _SLICE])

    def _take_slice(self, records: list[Any]) -> None:
        seen = bisect_left(records, self._saved.read, key=attrgetter("offset"))
        if seen:
            self._ingest.rebuild(*self._decode(records[:seen], []))
        if not (fresh := records[seen:]):
            return
        rejections: list[Rejection] = []
        found, record_micros = self._decode(fresh, rejections)
        self._post(self._ingest.add(found, rejections, record_micros, round(time.time() * 1e6)))
        if len(rejections) < len(fresh):
            self._silence.heard(time.monotonic())
        for rejection in sorted(rejections):
            record = fresh[bisect_left(fresh, rejection.row, key=attrgetter("offset"))]
            self._outbox.rejected.append((rejection, record.key, record.value))
            self._outbox.size += len(record.value or b"") + 1_000
        self._outbox.events += len(fresh)

    def _decode(self, records: list[Any], rejections: list[Rejection]) -> tuple[Locations, Ints]:
        """Locations and rejections by offset, and the times of the locations' records."""
        first, count = records[0].offset, len(records)
        offsets = np.arange(first, first + count)
        if records[-1].offset != offsets[-1]:
            offsets = np.fromiter(map(attrgetter("offset"), records), np.int64, count)
        millis = np.array([record.timestamp or 0 for record in records], np.int64)
        micros = np.clip(millis, -1, 2**52) * 1_000
        found, faults = self._reader.read([record.value for record in records], micros)
        found = self.context.geography.admit(found, faults)
        rejections += [fault._replace(row=int(offsets[fault.row])) for fault in faults]
        micros, found.rows = micros[found.rows], offsets[found.rows]
        return found, micros

    def _post(self, parts: list[Part]) -> None:
        if parts:
            size = sum(part.summary.rows.nbytes + 500 for part in parts)
            self._outbox.parts += parts
            self._outbox.size += size
            self._ahead.append(((parts[-1].round + 1) * self.context.settings.window_micros, size))
            self._lead += size

    async def _step(self) -> None:
        context, ingest, saved = self.context, self._ingest, self._saved
        has_closed = ingest.closed > self._marked
        has_grown = not saved.growth or self._sources > saved.growth[-1][0]
        is_urgent = has_closed or has_grown or self._outbox.rejected or self._is_stopping
        has_changed = (self.position, ingest.progress, self._silence.idle) != (
            saved.read,
            saved.progress,
            saved.idle,
        )
        is_due = is_urgent or time.monotonic() > self._saved_at + _COMMIT_SECONDS
        if self.position < saved.read or not ((has_changed or has_grown or has_closed) and is_due):
            return
        # Batches keep coming while this commits, so take all that it needs before any await.
        outbox, self._outbox = self._outbox, _Outbox()
        offset, closed, regions = (
            ingest.resume_offset(self.position),
            ingest.closed,
            list(ingest.regions),
        )
        reasons = Counter(rejection.reason for rejection, _, _ in outbox.rejected)
        totals = dict(reasons + Counter(saved.rejected))
        mark = Bookmark(
            saved.terms,
            self.position,
            ingest.progress.copy(),
            self._silence.idle,
            saved.growth,
            totals,
        )
        # Asked now, after reading: any partition that was written before those records is seen.
        sources = await context.cluster.partition_count(self.partition.topic)
        if not mark.growth or sources > mark.growth[-1][0]:
            mark.growth = [*mark.growth, (sources, saved.progress.watermark)][-_GROWTH_KEPT:]
        records = [*self._rejections(outbox), *self._admissions(regions[self._saved_regions :])]
        if has_closed:
            records += self._partials(outbox.parts, mark.growth[-1][0], closed)
        await self._commit(records, offset, msgspec.json.encode(mark).decode())
        self._saved, self._saved_at = mark, time.monotonic()
        self._saved_regions, self._marked = len(regions), closed
        context.metrics.count(outbox.events, [(r, value) for r, _, value in outbox.rejected])

    def _rejections(self, outbox: _Outbox) -> Iterator[Record]:
        # Only once the rejected topic has refused a record whole is one cut short.
        too_large = (errors.MessageSizeTooLargeError, errors.RecordListTooLargeError)
        most = _TRIMMED_BYTES if isinstance(self.last_error, too_large) else None
        for (offset, reason, detail), key, value in outbox.rejected:
            about = {
                "reason": reason,
                "detail": detail,
                **self.partition._asdict(),
                "offset": offset,
            }
            if most and len(key or b"") + len(value or b"") > most:
                key, value, about["truncated"] = key and key[:most], value and value[:most], "true"
            headers = [(name, str(text).encode(errors="replace")) for name, text in about.items()]
            # aiokafka sends no record that lacks both a key and a value.
            yield Record(
                self.context.topics.rejected,
                key,
                b"" if key is None and value is None else value,
                None,
                headers,
            )

    def _admissions(self, regions: list[str]) -> Iterator[Record]:
        for region in regions:
            key = f"{self.partition.partition}/{region}".encode()
            yield Record(self.context.topics.regions, key, b'{"v":%d}' % VERSION, 0)

    def _partials(self, parts: list[Part], sources: int, closed: int) -> Iterator[Record]:
        learners = self.context.learners
        shares: list[list[Part]] = [[] for _ in range(learners)]
        for part in parts:
            shares[zlib.crc32(part.region.encode()) % learners].append(part)
        for learner, share in enumerate(shares):
            for value in partials(share, self.partition.partition, sources, closed):
                yield Record(self.context.topics.partials, None, value, learner)
