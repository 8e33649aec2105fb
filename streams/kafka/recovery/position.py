"""A task's check that its partition and its committed offset are still what it takes them for.

Three things show that they are not. A topic that is made again has a new id. A log that is cut
short goes on under a new leader's epoch, and Kafka says where the old one now ends (KIP-320). And
whoever sets an offset by hand overwrites the metadata that was committed with it.

Commits are numbered, both in that metadata and in the task's own topic. If the two are one commit
apart, nobody has set anything: Kafka has kept one part of a transaction and dropped another, and
`tears.py` found nothing to repair it from.
"""

import asyncio
import contextlib
import logging

from aiokafka import TopicPartition, errors

from streams.kafka.client.cluster import Topic
from streams.kafka.client.fetcher import FetchedBatch
from streams.kafka.recovery import losses
from streams.kafka.recovery.losses import CommittedPosition, LogState, RecoveryPlan
from streams.kafka.state.formats import Committed, Origin, is_ours, serial_of
from streams.kafka.tasks.context import Context

_log = logging.getLogger(__name__)


class PositionMismatch(Exception):
    """One answer is not enough to act on. The task restores, and so asks again."""


class PositionValidator:
    topic: Topic
    held: range
    committed: Committed | None

    def __init__(self, context: Context, partition: TopicPartition) -> None:
        self.confirmation = losses.Confirmation(context.cluster.timeouts.confirmation)
        self._context, self._cluster, self._partition = context, context.cluster, partition

    @property
    def origin(self) -> Origin:
        return Origin(self.topic.id, self._epoch)

    @property
    def next_serial(self) -> int:
        return (serial_of(self.committed) or 0) + 1

    @property
    def owes_commit(self) -> bool:
        """It has gone on after a loss, and only a commit makes that so."""
        return self._lost is not None

    async def look(self) -> None:
        """Once the last owner is fenced."""
        cluster, partition = self._cluster, self._partition
        self.committed = await self._committed()
        self.topic = await cluster.patiently(cluster.topic, partition.topic)
        if partition.partition >= len(self.topic.partitions):
            raise PositionMismatch("the partition is gone")
        self.held = (await cluster.patiently(cluster.bounds, [partition]))[partition]
        self._epoch, self._mismatches = -1, 0
        self._turns: list[tuple[int, int]] = []  # Epochs that must reach to these offsets.
        self._lost: int | None = None

    async def review(
        self,
        kept: Committed | None,
        read: int,
        origin: Origin,
        is_new_topic: bool,
        follows_moves: bool,
    ) -> RecoveryPlan:
        """`kept` is what our own records say was committed, if anything was."""
        cluster, intact = self._cluster, None
        if not is_new_topic:
            intact = await cluster.patiently(cluster.end_of_epoch, self._partition, origin.epoch)
        moved_to = self.committed and self.committed[0]
        own, groups = serial_of(kept), serial_of(self.committed)
        is_torn = own is not None and groups is not None and abs(own - groups) == 1
        are_ours = is_torn or kept in (None, self.committed)
        log = LogState(self.held, is_new_topic, intact, are_ours, moved_to)
        committed = CommittedPosition(kept[0] if kept else 0, read)
        plan = losses.judge(self._partition, committed, log, follows_moves)
        plan.says += [f"{losses.torn(self._partition)} {losses.BEYOND_REPAIR}"] * is_torn
        self._epoch = -1 if plan.says else origin.epoch
        return plan

    async def is_gone(self) -> bool:
        name, number = self._partition
        with contextlib.suppress(errors.KafkaError, TimeoutError):
            async with asyncio.timeout(1):
                topic = (await self._cluster.describe([name])).get(name)
            return topic is None or number >= len(topic.partitions)
        return False

    def is_new_topic(self, origin: Origin) -> bool:
        return None not in (origin.topic_id, self.topic.id) and origin.topic_id != self.topic.id

    async def confirm(self, sentence: str) -> None:
        """Raises PositionMismatch until several restores in a row have come to this."""
        if await self._committed() != self.committed:
            self.confirmation.clear()
            raise PositionMismatch("another worker has committed meanwhile")
        if not self.confirmation.is_confirmed():
            raise PositionMismatch(sentence)

    async def accept(self, plan: RecoveryPlan) -> None:
        """Returns only if nothing is lost, or the operator has chosen to go on."""
        if sentence := " ".join(plan.says):
            await self.confirm(sentence)
            self.give_up(sentence, plan.read, plan.lost)

    def give_up(self, sentence: str, offset: int, lost: int) -> None:
        """Records that are surely gone. Returns only if the operator has chosen to go on."""
        if not self._context.settings.skip_lost_records:
            raise losses.choice(sentence)
        _log.error("%s Going on from offset %d, with %d lost.", sentence, offset, lost)
        self._lost = (self._lost or 0) + lost

    def follow(self, batch: FetchedBatch) -> None:
        if self._epoch not in (-1, batch.epochs[0]):
            self._turns.append((self._epoch, batch.start))
        self._epoch = batch.epochs[1]

    def jump(self) -> None:
        """Over offsets that are not read, or back into the last batch."""
        self._epoch = -1

    def glance(self, topic: Topic, held: range, committed: Committed | None, position: int) -> None:
        """At what the worker was told, after the task had got to `position`."""
        if self.topic.id != topic.id or not held.start <= position <= held.stop:
            raise PositionMismatch(f"it does not hold offset {position} as it did")
        # Just after a commit, the answer may be from just before it.
        self._mismatches = 0 if committed == self.committed else self._mismatches + 1

    @property
    def is_in_doubt(self) -> bool:
        return self._mismatches > 1

    async def verify(self) -> Topic:
        """That what has been read so far may be committed. Each question is tried once."""
        cluster, partition, turns = self._cluster, self._partition, self._turns[:]
        topic = await cluster.topic(partition.topic)
        if topic.id != self.topic.id or len(topic.partitions) < len(self.topic.partitions):
            raise PositionMismatch("the topic is a new one")
        for epoch, offset in turns:
            end = await cluster.end_of_epoch(partition, epoch)
            if end is not None and end < offset:
                raise PositionMismatch(f"it was cut short at offset {end}")
        found = await cluster.committed(self._context.settings.name, partition, True)
        if found.get(partition) != self.committed:
            raise PositionMismatch("someone else has set the group's offset")
        self._turns, self._mismatches = self._turns[len(turns) :], 0
        return topic

    async def verify_offset(self) -> None:
        """Once ours is in the open transaction. A move that comes later than that outlasts it."""
        if (found := await self._committed(settled=False)) != self.committed and not is_ours(found):
            raise PositionMismatch("someone else has set the group's offset")

    def moved_on(self, committed: Committed) -> None:
        self._context.metrics.lost.inc(self._lost or 0)
        self.committed, self._lost, self._mismatches = committed, None, 0

    async def _committed(self, settled: bool = True) -> Committed | None:
        group, cluster = self._context.settings.name, self._cluster
        found = await cluster.patiently(cluster.committed, group, self._partition, settled)
        return found.get(self._partition)
