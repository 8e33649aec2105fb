"""The ingest stage on one input partition: restore its intake, and commit what that drafts."""

import math
import time
from collections.abc import Sequence

import msgspec
from aiokafka import TopicPartition, errors

from streams.kafka.beginning import first_bookmark, grown
from streams.kafka.formats import Terms, bookmarks
from streams.kafka.intake import Intake
from streams.kafka.internals import Batch
from streams.kafka.outbox import Outbox
from streams.kafka.task import Task
from streams.kafka.topics import Record
from streams.kafka.upgrade import FirstFormat
from streams.rounds.silence import Now, Peer
from streams.rounds.timing import SECOND

_COMMIT_SECONDS = 1.0
_TOO_LARGE = (errors.MessageSizeTooLargeError, errors.RecordListTooLargeError)


class IngestTask(Task):
    _intake: Intake
    _sources = 0  # The most input partitions that this worker has seen.
    _committed_at = -math.inf

    @property
    def is_hungry(self) -> bool:
        return self.is_running and self._intake.has_room

    def look(self, peers: Sequence[Peer], sources: int, end: int) -> None:
        self._sources = max(self._sources, sources)
        self._intake.look(self.position, end, peers, _now())
        self._wake.set()

    def finish(self, watermark: int) -> None:
        self._intake.finish(self.position, watermark, _now())
        self._wake.set()

    def broker_was_away(self) -> None:
        self._intake.broker_was_away(_now())

    async def _restore(self, committed: tuple[int, str] | None, held: range) -> None:
        context, (topic, number) = self.context, self.partition
        terms, first_format = Terms.of(context.settings, context.geography, context.learners), None
        if committed and committed[1]:
            self.position, saved = (
                committed[0],
                bookmarks({self.partition: committed}, topic)[number],
            )
            terms.check(saved.terms)
            if saved.v == 1:
                first_format = msgspec.json.decode(committed[1], type=FirstFormat)
        else:
            by_hand = committed[0] if committed else None
            saved = await first_bookmark(context, self.partition, terms, held, by_hand)
            self.position = saved.read
        if saved.read > held.stop:
            self.position, saved.read = saved.read, held.start
        journal = await context.cluster.read_compacted(TopicPartition(context.topics.regions, 0))
        self._intake = Intake(
            context.settings, context.geography, number, saved, journal, _now(), first_format
        )
        self._saved = saved

    def _take(self, batch: Batch) -> None:
        self._intake.take(batch.records, _now())

    async def _step(self) -> None:
        if not self._is_due():
            return
        context, saved, (topic, number) = self.context, self._saved, self.partition
        # Batches keep coming while this commits, so take all that it needs before any await.
        draft = self._intake.draft(self.position)
        # Asked now, after reading: any partition that was written before those records is seen.
        sources = await context.cluster.partition_count(topic)
        growth = grown(saved.growth, sources, saved.progress.watermark)
        bookmark, outbox = msgspec.structs.replace(draft.bookmark, growth=growth), draft.outbox
        # Only once the rejected topic has refused a record whole is one cut short.
        records = [
            *outbox.rejections(context.topics, number, isinstance(self.last_error, _TOO_LARGE)),
            *(Record(context.topics.regions, key, value, 0) for key, value in draft.journal),
        ]
        if draft.closed is not None:
            records += outbox.summaries(
                context.topics, context.learners, number, growth[-1][0], draft.closed
            )
        await self._commit(records, draft.offset, msgspec.json.encode(bookmark).decode())
        self._saved, self._committed_at = bookmark, time.monotonic()
        self._report(outbox)

    def _report(self, outbox: Outbox) -> None:
        metrics, advice = self.context.metrics, self.context.advice
        metrics.count(outbox.records, (why.reason for why, _, _ in outbox.rejected), outbox.carried)
        metrics.accepted_at(outbox.accepted_at)
        advice.count(outbox.records, [(why, value) for why, _, value in outbox.rejected])
        advice.hear(outbox.remarks, time.monotonic())

    def _is_due(self) -> bool:
        intake, growth = self._intake, self._saved.growth
        if not intake.has_read_again(self.position):
            return False
        if intake.is_urgent or not growth or self._sources > growth[-1][0]:
            return True
        is_time = self._is_stopping or time.monotonic() > self._committed_at + _COMMIT_SECONDS
        return is_time and intake.has_changed(self.position)


def _now() -> Now:
    return Now(time.monotonic(), round(time.time() * SECOND))
