"""A partition's transactions: outputs and the next offset, together or not at all.

Kafka knows a transaction only by its producer's epoch. A request that went unanswered and was sent
again may still arrive, and a late EndTxn would commit the next transaction in its middle (KIP-890).
So after a transaction with such a request the writer takes a new epoch, and Kafka refuses the copy.
"""

import asyncio
import contextlib
import logging
import math
import time
from collections.abc import AsyncIterator, Iterable
from typing import Any

import msgspec
from aiokafka import TopicPartition

from streams.kafka.client import faults
from streams.kafka.client.batching import send_all
from streams.kafka.client.cluster import Topic, Unsettled
from streams.kafka.patches.client import abandon_producer, enlist, failure_of
from streams.kafka.recovery import losses, tears
from streams.kafka.recovery.position import PositionValidator
from streams.kafka.state.formats import Committed, Manifest
from streams.kafka.tasks.context import Context
from streams.kafka.topics import Record
from streams.support.errors import Failure

_log = logging.getLogger(__name__)

_TRANSACTION_SECONDS = 60
_SETTLE_SECONDS = 3


class Writer:
    _producer: Any

    def __init__(
        self,
        context: Context,
        partition: TopicPartition,
        log: TopicPartition,
        validator: PositionValidator,
    ) -> None:
        """The manifests go to `log`."""
        self._cluster, self._group = context.cluster, context.settings.name
        self._partition, self._log, self._validator = partition, log, validator
        self._id = transactional_id(self._group, partition)
        self._manifest_key = f"manifest/{self._id}".encode()
        self._waiting_since, self._has_committed = math.inf, False
        self._held_up: str | None = None

    @property
    def stall(self) -> str | None:
        """Why it has got nowhere for a good while."""
        if time.monotonic() < self._waiting_since + self._cluster.timeouts.patience:
            return self._held_up
        why = faults.stalled_write(self._producer.client.refusals) or self._cluster.silent_node()
        return f"{why or faults.SLOW_TRANSACTIONS}."

    @property
    def refusal(self) -> Failure | None:
        """Of a record in the latest transaction."""
        return faults.refused_write(self._producer.client.refusals)

    @contextlib.asynccontextmanager
    async def fencing(self) -> AsyncIterator[None]:
        """With a new producer, whose start ends all that earlier ones had open."""
        self._has_committed = False
        try:
            await self._start_producer()
            yield
        finally:
            await abandon_producer(self._producer)

    async def repair(self) -> None:
        """Once the last owner is fenced: commit what Kafka aborted of a torn transaction."""
        validator, said = self._validator, losses.torn(self._partition)
        tear = await tears.find_tear(
            self._cluster, self._log, self._manifest_key, validator.committed
        )
        if tear is None:
            return
        if tear.lost:
            says = [said, losses.BEYOND_REPAIR]
            await validator.accept(
                losses.RecoveryPlan(tear.committed[0], tear.committed[0], says, tear.lost)
            )
        async with self._transaction():
            await self._write(tear.records, tear.committed, is_repair=True)
            if tear.lacks_offset:
                await self._add_offset(tear.committed)
        _log.warning("%s It is repaired, with %d records written again.", said, len(tear.records))
        validator.moved_on(tear.committed)
        await validator.look()

    async def verify(self) -> Topic:
        """It waits out any outage, as only this producer knows how its last transaction ended."""
        since = time.monotonic()

        async def ask() -> Topic | None:
            try:
                return await self._validator.verify()
            except Unsettled:
                if self._has_committed and time.monotonic() > since + _SETTLE_SECONDS:
                    return None
                raise

        try:
            while True:
                try:
                    if topic := await self._cluster.patiently(ask):
                        return topic
                except faults.RetriableError as stall:
                    self._held_up = str(stall)
                else:
                    await self._end_again()
                    since = time.monotonic()
        finally:
            self._held_up = None

    async def commit(self, records: Iterable[Record], committed: Committed) -> None:
        """Call `verify` first."""
        async with self._transaction():
            await self._write(records, committed)
            await self._add_offset(committed)
            await self._validator.verify_offset()
        self._validator.moved_on(committed)
        self._has_committed = True

    async def _end_again(self) -> None:
        """A commit with nothing new, whose markers stand in for any that Kafka has lost.

        Kafka 4.3.0 and 4.4.0 write none to a partition that has no leader just then (KAFKA-20734).
        """
        _log.info("%s[%d] ends its last transaction again, as Kafka has not", *self._partition)
        async with self._transaction():
            enlist(self._producer, self._producer.client.refusals)
            await self._add_offset(self._validator.committed)

    async def _start_producer(self) -> None:
        self._producer = self._cluster.connection.producer(
            "zstd",
            transactional_id=self._id,
            transaction_timeout_ms=_TRANSACTION_SECONDS * 1_000,
            max_batch_size=512 << 10,
            retry_backoff_ms=20,
        )
        async with self._waiting_on_kafka():
            await self._producer.start()

    @contextlib.asynccontextmanager
    async def _transaction(self) -> AsyncIterator[None]:
        """All that is written inside becomes visible at once, at its end."""
        producer = self._producer
        async with self._waiting_on_kafka():
            await producer.begin_transaction()
            yield
            await producer.commit_transaction()
        if producer.client.has_request_astray:
            # Now, and not before the next transaction: the new epoch could fence a new owner, and
            # only the `verify` that is still to come would show that one's commits.
            await abandon_producer(producer)
            await self._start_producer()
            self._producer.client.refusals = producer.client.refusals

    async def _write(
        self, records: Iterable[Record], committed: Committed, is_repair: bool = False
    ) -> None:
        """The outputs, and once Kafka has said where each one is, their manifest."""
        sent = await send_all(self._producer, records)
        value = msgspec.msgpack.encode(Manifest(*committed, tears.written(sent), is_repair))
        log = self._log
        await send_all(
            self._producer, [Record(log.topic, self._manifest_key, value, log.partition)]
        )

    async def _add_offset(self, committed: Committed | None) -> None:
        """The offset from which the outputs would not be made again."""
        await self._producer.send_offsets_to_transaction({self._partition: committed}, self._group)

    @contextlib.asynccontextmanager
    async def _waiting_on_kafka(self) -> AsyncIterator[None]:
        self._waiting_since = time.monotonic()
        try:
            async with asyncio.timeout(2 * _TRANSACTION_SECONDS):
                yield
        except TimeoutError:
            raise faults.RetriableError(self.stall) from None
        except Exception:
            if cause := failure_of(self._producer):
                raise cause from None
            raise
        finally:
            self._waiting_since = math.inf


def transactional_id(name: str, partition: TopicPartition) -> str:
    return f"{name}-{partition.topic}-{partition.partition}"
