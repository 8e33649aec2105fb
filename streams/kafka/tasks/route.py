"""One partition of the vehicles topic: states in, and out to the dispatchers of their regions.

It stores nothing but its offset. A state is soon replaced by the next, so where records are gone it
goes on with what there is.
"""

import logging
import time
from collections import defaultdict
from functools import cached_property

import msgspec
from aiokafka import TopicPartition

from streams.config.region_names import region_key
from streams.inputs.locations import IGNORED
from streams.inputs.state_decoder import StateDecoder
from streams.inputs.vehicle_states import Report, State
from streams.kafka.client.cluster import Topic
from streams.kafka.client.faults import TOO_LARGE
from streams.kafka.client.fetcher import FetchedBatch
from streams.kafka.state.fleet import FleetNews, partition_of
from streams.kafka.state.formats import Committed, Receipt
from streams.kafka.tasks.outbox import Outbox, Rejected
from streams.kafka.tasks.processor import Processor
from streams.kafka.tasks.schema_feed import SchemaFeed
from streams.kafka.topics import Record

_log = logging.getLogger(__name__)

_NEWS_SECONDS, _COMMIT_SECONDS = 0.1, 1.0  # Between commits, with a change of state and without.
_REPORTS_PER_RECORD, _MOST_REPORTS, _MOST_BYTES = 400, 20_000, 16 << 20
_RECENT_SECONDS = 60.0  # A vehicle that a region has not had for so long is announced anew.


class RouteProcessor(Processor):
    _committed_at = 0.0

    @cached_property
    def _feed(self) -> SchemaFeed:
        return SchemaFeed(self.context.schemas, self.name)

    @property
    def changelog(self) -> TopicPartition:
        number = self.partition.partition % self.context.fixed_settings.learners
        return TopicPartition(self.context.topics.fleet_state, number)

    @property
    def wants_records(self) -> bool:
        has_room = len(self._reports) < _MOST_REPORTS and self._outbox.size < _MOST_BYTES
        return has_room and not self._feed.is_fetching

    @property
    def waiting_for(self) -> str | None:
        return self._feed.waiting_for

    def close(self) -> None:
        self._feed.close()

    async def restore(self) -> None:
        context, held, committed = self.context, self.validator.held, self.validator.committed
        if committed and held.start <= committed[0] <= held.stop:
            self.position = committed[0]
        else:
            if committed:
                _log.warning("%s no longer has offset %d, so it skips", self.name, committed[0])
            millis = round((time.time() - context.settings.vehicle_timeout) * 1_000)
            ask = context.cluster.written_since, [self.partition], max(millis, 0)
            recent = await context.cluster.patiently(*ask)
            self.position = recent.get(self.partition, held.stop)
        self._decoder = StateDecoder(context.settings, context.geography, self._feed.schemas)
        self._outbox, self._has_news = Outbox(), False
        self._reports: list[Report] = []
        self._arrivals: list[Report] = []
        self._recent: dict[tuple[str, str], tuple[State, float]] = {}
        self._swept_at = time.monotonic()

    def can_process(self, batch: FetchedBatch) -> bool:
        return self._feed.has_all(batch.records.values)

    def process(self, batch: FetchedBatch) -> None:
        records, now = batch.records, time.monotonic()
        reports, rejections = self._decoder.decode(records, time.time())
        for why in sorted(rejections, key=lambda why: (why.row, why.item)):
            if why.reason != IGNORED:
                self._outbox.reject(Rejected.of(why, records, self._decoder.excerpt))
        for report in reports:
            key = report.vehicle, region_key(report.region)
            state, heard_at = self._recent.get(key, (None, 0.0))
            if state is None or not report.region or now > heard_at + _RECENT_SECONDS:
                self._arrivals.append(report)
            self._has_news |= not report.region or state is not report.state
            self._recent[key] = report.state, now
        self._reports += [report for report in reports if report.region]
        if now > self._swept_at + _RECENT_SECONDS:
            self._recent = {k: v for k, v in self._recent.items() if v[1] > self._swept_at}
            self._swept_at = now

    async def prepare_commit(self) -> bool:
        committed, waited = self.validator.committed, time.monotonic() - self._committed_at
        is_urgent = self._has_news or not self.wants_records or self.is_draining
        if (committed and committed[0] == self.position) or waited < (
            _NEWS_SECONDS if is_urgent else _COMMIT_SECONDS
        ):
            return False
        self._outbox.notes = self._decoder.take_notes()
        self._due = self._reports, self._arrivals, self._outbox, self.position
        self._reports, self._arrivals, self._outbox, self._has_news = [], [], Outbox(), False
        return True

    def transaction(
        self, topic: Topic, last_error: Exception | None
    ) -> tuple[list[Record], Committed]:
        (reports, arrivals, outbox, position), topics = self._due, self.context.topics
        partitions, shares = self.context.fixed_settings.learners, defaultdict(list)
        for report in reports:
            shares[partition_of(report.region, partitions)].append(report)
        records = list(outbox.rejections(topics, self.partition, isinstance(last_error, TOO_LARGE)))
        for number in range(partitions):
            news = [FleetNews(reports=part) for part in _parts(shares[number])]
            news += [FleetNews(arrivals=part) for part in _parts(arrivals)]
            records += [Record(topics.fleet, None, msgspec.msgpack.encode(n), number) for n in news]
        return records, (position, Receipt(serial=self.validator.next_serial).text)

    def post_commit(self) -> None:
        (reports, _, outbox, _), context = self._due, self.context
        self._committed_at = time.monotonic()
        context.metrics.fleet.count(len(reports), (why.reason for why, _, _ in outbox.rejected))
        context.warning_log.tell(outbox.notes, "vehicles' states")
        timed = [] if context.status.is_playback else reports
        context.warning_log.of_states(self.name, timed, [why for why, _, _ in outbox.rejected])


def _parts(reports: list[Report]) -> list[list[Report]]:
    starts = range(0, len(reports), _REPORTS_PER_RECORD)
    return [reports[start : start + _REPORTS_PER_RECORD] for start in starts]
