"""One input partition between two commits: records in, a transaction out. No I/O and no clock.

Open rounds are not stored. The committed offset is that of their first record, and `read` in the
metadata is how far records have been judged. A new owner reads from the offset again, and below
`read` it only rebuilds, leaving out what the changelog says was rejected. So each event is counted
or rejected once, whatever the clock and the settings are by then.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import msgspec
import numpy as np

from streams.config.settings import Settings
from streams.inputs.decoding.fetched import Fetched
from streams.inputs.decoding.schemas import Schemas
from streams.inputs.geography import Geography
from streams.inputs.locations import IGNORED, Rejection
from streams.inputs.topic_decoder import Decoder
from streams.kafka.state.changelog import IngestChangelog
from streams.kafka.state.formats import VERSION, OffsetMetadata
from streams.kafka.state.upgrade import FirstFormat
from streams.kafka.tasks.outbox import Backpressure, Outbox, Rejected
from streams.regions.orders import Orders
from streams.windows.admission import Admission, KnownNames
from streams.windows.idleness import IdlenessTracker, Now, Peer
from streams.windows.ingest import Ingest
from streams.windows.open_rounds import Part, extremes_of
from streams.windows.quality import DataQualityWarning, Kind
from streams.windows.timing import NEVER, SECOND, Timing

_SLICE = 3_000  # Records decoded together: few enough to stay in the processor's cache.
_SLICE_BYTES = 2 << 20  # Records of many events are fewer to a slice, or memory would not be flat.
_OUTBOX_BYTES = 16 << 20
_URGENT_BYTES = 1 << 20
# An event that leaps ahead waits for those after it until the partition is this quiet, or at most:
_QUIET_SECONDS, _MOST_WAIT_SECONDS = 1.0, 10.0
_HOLDING = 60 * SECOND  # How far behind the others a partition is worth a warning.


@dataclass(frozen=True)
class Draft:
    """All that one transaction commits."""

    offset: int
    metadata: OffsetMetadata
    outbox: Outbox
    changelog: list[tuple[bytes, bytes | None]]
    closed: int | None  # The mark for the learners, if they have anything to hear.
    after: int  # The mark before it.
    first_open: int | None


class IngestPartition:
    """`position` is always the offset after the last record that was given to `take`."""

    def __init__(
        self,
        settings: Settings,
        geography: Geography,
        partition: int,
        metadata: OffsetMetadata,
        changelog: Mapping[bytes, bytes],
        now: Now,
        first_format: FirstFormat | None = None,
        schemas: Schemas | None = None,
        known: KnownNames | None = None,
    ) -> None:
        self._timing = timing = Timing.of(settings)
        self._partition, self._drafted, self._first_format = partition, metadata, first_format
        self._judged_before, self._forgot = metadata.read, metadata.forgot
        progress = replace(metadata.progress)
        if first_format or progress.closed_at > metadata.read:
            progress.closed_at = metadata.read
        this_round = timing.calendar.number(max(progress.latest, progress.watermark))
        self._changelog = IngestChangelog(partition, changelog, this_round)
        self._changelog.erase_from(metadata.read)
        self._admission = Admission(timing, settings.max_regions, self._changelog.regions, known)
        self._ingest = Ingest(timing, extremes_of(settings), self._admission, progress)
        self._idleness = IdlenessTracker(settings.idle_timeout, timing.grace, now.steady)
        self._decoder = Decoder(settings, geography, schemas)
        self._outbox, self._lead = Outbox(), Backpressure()
        self._marked = self._ingest.closed if metadata.growth else NEVER
        self._waiting = Fetched.of()  # Records that are fetched and not yet judged.
        self._waiting_since = self._taken_at = now.steady
        self._heard = metadata.peer.heard
        # With `known`, it leaves the records from this offset on until that is up to date.
        self.stopped_at: int | None = None
        self._may_stop = known is not None

    @property
    def has_room(self) -> bool:
        is_full = self._outbox.size >= _OUTBOX_BYTES or self._lead.is_too_long
        return not is_full and self.stopped_at is None

    @property
    def is_urgent(self) -> bool:
        has_news = self._ingest.closed > self._marked or self._forgot > self._drafted.forgot
        return has_news or self._outbox.size >= _URGENT_BYTES

    def has_read_again(self, position: int) -> bool:
        """All that earlier owners had read. Until then the open rounds are not whole."""
        return position >= self._judged_before

    def has_changed(self, position: int) -> bool:
        """In a way that other partitions go by. Within a round, passing time is not one."""
        return (self._read(position), self._idleness.idle) != (
            self._drafted.read,
            self._drafted.idle,
        )

    @property
    def has_time_passed(self) -> bool:
        return self._ingest.progress != self._drafted.progress

    def next_offset(self, position: int) -> int:
        """Past any that the operator has skipped."""
        for start, stop in self._drafted.skipped:
            position = stop if start <= position < stop else position
        return position

    def take(self, records: Fetched, now: Now) -> None:
        self._taken_at = now.steady
        for start, stop in self._drafted.skipped:
            records = records[: records.before(start)] + records[records.before(stop) :]
        seen = records.before(self._judged_before)
        for part in _slices(records[:seen]):
            self._rebuild(part)
        for part in _slices(records[seen:]):
            if self.stopped_at is None:
                self._judge(part, now, len(self._waiting) < _SLICE)

    def to_decode(self, records: Fetched) -> Iterator[bytes | None]:
        """The values whose schemas must be at hand for `take`."""
        return chain(self._waiting.values, records.values)

    def look(self, position: int, end: int, peers: Sequence[Peer], now: Now) -> None:
        """Let time pass, given where this partition ends and where the others stand."""
        is_quiet = position >= end and now.steady - self._taken_at >= _QUIET_SECONDS
        if self._waiting and (is_quiet or now.steady - self._waiting_since >= _MOST_WAIT_SECONDS):
            self._judge(Fetched.of(), now, may_wait=False)
        progress = self._ingest.progress
        own = Peer(progress.watermark, progress.latest, heard=self._heard)
        self.advance(position, *self._idleness.look(now, self._read(position), end, own, peers))
        slowest = min([progress.watermark, *(peer.watermark for peer in peers)])
        self._lead.settle(self._timing.closed_by(slowest))

    def advance(self, position: int, watermark: int, latest: int = NEVER) -> None:
        if self.has_read_again(position):
            self._post(self._ingest.advance(watermark, self._read(position), latest))

    def finish(self, position: int, watermark: int, now: Now) -> None:
        """No more records will come."""
        if self._waiting:
            self._judge(Fetched.of(), now, may_wait=False)
        self.advance(position, watermark)

    def obey(self, orders: Orders) -> None:
        """A region with events in an open round keeps its place, as it will be placed anew."""
        if is_named := orders.forgets_since(self._forgot):
            self._forgot, active = orders.version, self._ingest.open_regions
            self._admission.forget(lambda name: name not in active and is_named(name))

    def broker_was_away(self, now: Now) -> None:
        self._idleness.interrupt(now.steady)

    def draft(self, position: int) -> Draft:
        """If this is not committed, this object must be dropped."""
        ingest, read = self._ingest, self._read(position)
        outbox, self._outbox = self._outbox, Outbox()
        outbox.quality_warnings += self._holding()
        outbox.notes = self._decoder.take_notes()
        reasons = Counter(rejected.why.reason for rejected in outbox.rejected)
        offset, has_news = ingest.resume_offset(read), ingest.closed > self._marked
        self._drafted = msgspec.structs.replace(
            self._drafted,
            v=VERSION,
            read=read,
            forgot=self._forgot,
            progress=replace(ingest.progress),
            idle=self._idleness.idle,
            rejected=dict(reasons + Counter(self._drafted.rejected)),
            skipped=[span for span in self._drafted.skipped if span[1] > offset],
            events=self._drafted.events + outbox.records,
            late=self._drafted.late + outbox.carried,
            accepted_at=max(self._drafted.accepted_at, outbox.accepted_at),
        )
        changelog = list(self._changelog.changes(self._admission.take_changes(), offset))
        after, self._marked = self._marked, ingest.closed
        closed = ingest.closed if has_news or outbox.releases or outbox.parts else None
        return Draft(offset, self._drafted, outbox, changelog, closed, after, ingest.first_open)

    def _read(self, position: int) -> int:
        return int(self._waiting.offsets[0]) if self._waiting else position

    def _rebuild(self, records: Fetched) -> None:
        found, record_micros, _ = self._decoder.decode(records, is_repeat=True)
        if self._first_format:
            regions = self._changelog.regions
            out = self._first_format.left_out(found, record_micros, regions, self._timing)
            self._changelog.reject(found.rows[out], found.items[out])
        self._ingest.rebuild(found[~self._changelog.was_rejected(found.rows, found.items)])

    def _judge(self, new: Fetched, now: Now, may_wait: bool) -> None:
        records, outbox = self._waiting + new if self._waiting else new, self._outbox
        found, record_micros, faults = self._decoder.decode(records)
        if new and self._may_stop and self.stopped_at is None:
            times = np.minimum(found.micros, now.micros)
            if (row := self._admission.first_in_doubt(found.regions, times)) is not None:
                self.stopped_at = int(max(found.rows[row], new.offsets[0]))
                return self._judge(new[: new.before(self.stopped_at)], now, may_wait)
        judged = self._ingest.add(found, record_micros, now.micros, may_wait)
        done = len(records)
        if judged.waiting_from is not None:
            done = records.before(judged.waiting_from)
            faults = [fault for fault in faults if fault.row < judged.waiting_from]
        if done or not self._waiting:
            self._waiting_since = now.steady
        self._waiting = records[done:]

        self._reject([why for why in faults if why.reason != IGNORED] + judged.rejections, records)
        outbox.ignored += sum(why.reason == IGNORED for why in faults)
        self._changelog.reject(*judged.backfilled)  # As far as the open rounds go.
        outbox.backfilled += judged.backfilled.shape[1]
        outbox.post(judged.old)
        self._post(judged.parts)
        outbox.releases += judged.releases
        outbox.quality_warnings += judged.quality_warnings
        outbox.records += int(np.searchsorted(found.rows, self._read(2**62))) + len(faults)
        outbox.carried += judged.carried
        if len(judged.counted):
            self._heard, outbox.accepted_at = now.micros, now.micros / SECOND
            tardy = np.count_nonzero(found.micros < now.micros - self._timing.grace - SECOND)
            self._idleness.hear(now.steady, judged.counted, int(tardy))
        if judged.is_losing_feed:
            self._idleness.interrupt(now.steady)

    def _reject(self, rejections: list[Rejection], records: Fetched) -> None:
        places = np.array([(why.row, why.item) for why in rejections], np.int64).reshape(-1, 2)
        self._changelog.reject(*places.T)
        for why in sorted(rejections, key=lambda why: (why.row, why.item)):
            self._outbox.reject(Rejected.of(why, records, self._decoder.excerpt))

    def _post(self, parts: list[Part]) -> None:
        if parts:
            self._lead.add(parts[-1].round, self._outbox.post(parts))

    def _holding(self) -> list[DataQualityWarning]:
        silence, progress = self._idleness, self._ingest.progress
        behind = silence.leading - max(progress.latest, progress.watermark)
        if silence.idle or progress.latest == NEVER or behind <= _HOLDING:
            return []
        clients = dict.fromkeys(silence.clients, float(behind))
        return [DataQualityWarning(Kind.HOLDING, 1, clients, str(self._partition))]


def _slices(records: Fetched) -> Iterator[Fetched]:
    for start in range(0, len(records), _SLICE):
        stop = min(start + _SLICE, len(records))
        size = int(records.values.bounds[stop] - records.values.bounds[start])
        step = (stop - start) // (size // _SLICE_BYTES + 1) or 1
        yield from (records[first : min(first + step, stop)] for first in range(start, stop, step))
