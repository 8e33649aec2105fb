"""The ingest stage on one input partition: events in, summaries of closed rounds out."""

import math
import time
from collections.abc import Mapping
from functools import cached_property

import msgspec
from aiokafka import TopicPartition

from streams.kafka.client.cluster import Topic
from streams.kafka.client.faults import TOO_LARGE
from streams.kafka.client.fetcher import FetchedBatch
from streams.kafka.recovery.offset_reset import OffsetReset, grown
from streams.kafka.state.changelog import Routes, admitted_regions, metadata_copy
from streams.kafka.state.formats import Committed, metadata_by_partition
from streams.kafka.state.upgrade import FirstFormat
from streams.kafka.tasks.ingest_partition import IngestPartition
from streams.kafka.tasks.processor import ClusterView, Processor
from streams.kafka.tasks.schema_feed import SchemaFeed
from streams.kafka.topics import Record
from streams.regions.learn import RoundWatermark
from streams.windows.idleness import Now
from streams.windows.timing import SECOND

_COMMIT_SECONDS = 1.0
_IDLE_COMMIT_SECONDS = 120.0  # A crash in a silence sets the time back by no more than this.


class IngestProcessor(Processor):
    _partition_state: IngestPartition
    _sources = 0  # The most input partitions that this worker has seen.
    _committed_at = -math.inf

    @cached_property
    def _feed(self) -> SchemaFeed:
        return SchemaFeed(self.context.schemas, self.name)

    @property
    def changelog(self) -> TopicPartition:
        return TopicPartition(self.context.topics.regions, 0)

    @property
    def wants_records(self) -> bool:
        return self._partition_state.has_room and not self._feed.is_fetching

    @property
    def waiting_for(self) -> str | None:
        return self._feed.waiting_for

    def close(self) -> None:
        self._feed.close()

    def punctuate(self, view: ClusterView | None) -> None:
        if view is None:
            return self._partition_state.broker_was_away(_now())
        end, self._sources = view.bounds[self.partition].stop, max(self._sources, len(view.inputs))
        peers = [peer for n, peer in enumerate(view.inputs) if n != self.partition.partition]
        self._partition_state.look(self.position, end, peers, _now())
        if view.end_of_input is not None and self.position >= end:
            self._partition_state.finish(self.position, view.end_of_input, _now())

    async def restore(self) -> None:
        context, first_format = self.context, None
        changelogs = await context.changelogs.read()
        offset, saved = await OffsetReset(
            context, self.partition, self.validator, changelogs
        ).find()
        if saved.v == 1 and self.validator.committed:
            first_format = msgspec.json.decode(self.validator.committed[1], type=FirstFormat)
        where = context.settings, context.geography, self.partition.partition
        self._partition_state = IngestPartition(
            *where,
            saved,
            changelogs,
            _now(),
            first_format,
            self._feed.schemas,
            context.known_names,
        )
        self._routes = Routes(context.fixed_settings.learners, changelogs)
        self._saved, self._sources, self.position = saved, 0, offset
        self._ends: Mapping[TopicPartition, range] = {}  # When it had to stop.
        self._pass_over_skipped()

    def can_process(self, batch: FetchedBatch) -> bool:
        return self._feed.has_all(self._partition_state.to_decode(batch.records))

    def process(self, batch: FetchedBatch) -> None:
        self._obey()
        self._partition_state.take(batch.records, _now())
        if (offset := self._partition_state.stopped_at) is not None:
            self.position = offset
            self.validator.jump()
        self._pass_over_skipped()

    def _obey(self) -> None:
        self._partition_state.obey(self.context.status.orders)

    def _pass_over_skipped(self) -> None:
        if (offset := self._partition_state.next_offset(self.position)) != self.position:
            self.position = offset
            self.validator.jump()

    async def _consult_others(self) -> None:
        """Once each partition has got as far as this one, in time or to its end, read its regions.

        It goes by what all have committed, so the one that is furthest behind never waits.
        """
        context, cluster, topic = self.context, self.context.cluster, self.partition.topic
        self._ends = self._ends or await cluster.bounds(await cluster.partitions(topic))
        marks = metadata_by_partition(await cluster.committed(context.settings.name), topic)
        latest = self._saved.progress.latest
        for partition, held in self._ends.items():
            mark = marks.get(partition.partition)
            if held and not (mark and (mark.read >= held.stop or mark.progress.latest >= latest)):
                return
        context.known_names.admitted.update(admitted_regions(await context.changelogs.read()))
        self._partition_state.stopped_at, self._ends = None, {}

    async def prepare_commit(self) -> bool:
        partition_state = self._partition_state
        is_stopped = partition_state.stopped_at is not None and not self.is_draining
        if is_stopped and not partition_state.has_changed(self.position):
            await self._consult_others()
        self._obey()
        if is_due := self._is_due():
            self._draft = self._partition_state.draft(self.position)
            self._origin = self.validator.origin
        return is_due

    def transaction(
        self, topic: Topic, last_error: Exception | None
    ) -> tuple[list[Record], Committed]:
        context, saved, number = self.context, self._saved, self.partition.partition
        # Kafka was asked after the reading: any partition written before those records is seen.
        draft, origin, sources = self._draft, self._origin, len(topic.partitions)
        growth = grown(saved.growth, sources, saved.progress.watermark)
        metadata = msgspec.structs.replace(
            draft.metadata, growth=growth, origin=origin, serial=self.validator.next_serial
        )
        committed, outbox = (draft.offset, msgspec.json.encode(metadata).decode()), draft.outbox
        entries = [*self._routes.unstored, *draft.changelog, metadata_copy(number, committed)]
        # Only once the rejected topic has refused a record whole is one cut short.
        records = [
            *outbox.rejections(context.topics, self.partition, isinstance(last_error, TOO_LARGE)),
            *(Record(context.topics.regions, key, value, 0) for key, value in entries),
        ]
        if draft.closed is not None:
            rounds = draft.closed, metadata.era, draft.after, draft.first_open
            mark = RoundWatermark(number, growth[-1][0], *rounds)
            records += outbox.summaries(
                context.topics, self._routes, mark, context.geography.own_zones
            )
        self._pending = metadata
        return records, committed

    def post_commit(self) -> None:
        self._saved = self._pending
        self._committed_at = time.monotonic()
        outbox = self._draft.outbox
        del self._draft, self._routes.unstored[:]
        metrics, warning_log = self.context.metrics, self.context.warning_log
        metrics.count(outbox.records, (why.reason for why, _, _ in outbox.rejected), outbox.carried)
        metrics.backfilled.inc(outbox.backfilled)
        metrics.ignored.inc(outbox.ignored)
        metrics.accepted_at(outbox.accepted_at)
        warning_log.tell(outbox.notes)
        if outbox.accepted_at:
            self.context.progress_log.accepted()
        rejections = [rejected.why for rejected in outbox.rejected]
        warning_log.count(self.name, outbox.records - outbox.ignored, rejections)
        warning_log.hear(outbox.quality_warnings, time.monotonic())

    def _is_due(self) -> bool:
        partition_state, growth = self._partition_state, self._saved.growth
        if not partition_state.has_read_again(self.position):
            return False
        is_new = self._saved.origin is None or self._sources > growth[-1][0]
        if partition_state.is_urgent or is_new or self.validator.owes_commit:
            return True
        waited = math.inf if self.is_draining else time.monotonic() - self._committed_at
        if partition_state.has_changed(self.position):
            return partition_state.stopped_at is not None or waited > _COMMIT_SECONDS
        return partition_state.has_time_passed and waited > _IDLE_COMMIT_SECONDS


def _now() -> Now:
    return Now(time.monotonic(), round(time.time() * SECOND))
