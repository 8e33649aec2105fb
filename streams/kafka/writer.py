"""A partition's transactions: outputs and the next offset, together or not at all."""

import asyncio
import contextlib
import logging
import math
import time
from collections.abc import AsyncIterator, Iterable
from typing import Any

from aiokafka import TopicPartition

from streams.errors import Failure
from streams.kafka import faults
from streams.kafka.cluster import PATIENCE_SECONDS, Topic, Unsettled
from streams.kafka.context import Context
from streams.kafka.footing import Footing
from streams.kafka.formats import Committed
from streams.kafka.internals.client import abandon_producer, enlist, failure_of
from streams.kafka.topics import LARGEST_RECORD, Record

_log = logging.getLogger(__name__)

_TRANSACTION_SECONDS = 60
_SETTLE_SECONDS = 3


class Writer:
    _producer: Any

    def __init__(self, context: Context, partition: TopicPartition, footing: Footing) -> None:
        self._cluster, self._group = context.cluster, context.settings.name
        self._partition, self._footing = partition, footing
        self._waiting_since, self._has_committed = math.inf, False
        self._held_up: str | None = None

    @property
    def hindrance(self) -> str | None:
        """Why it has got nowhere for a good while."""
        if time.monotonic() < self._waiting_since + PATIENCE_SECONDS:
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
        self._producer = self._cluster.connection.producer(
            "zstd",
            transactional_id=transactional_id(self._group, self._partition),
            transaction_timeout_ms=_TRANSACTION_SECONDS * 1_000,
            max_batch_size=512 << 10,
            max_request_size=LARGEST_RECORD,
            retry_backoff_ms=20,
        )
        try:
            async with self._waiting_on_kafka():
                await self._producer.start()
            yield
        finally:
            await abandon_producer(self._producer)

    async def verify(self) -> Topic:
        """It waits out any outage, as only this producer knows how its last transaction ended."""
        since = time.monotonic()

        async def ask() -> Topic | None:
            try:
                return await self._footing.verify()
            except Unsettled:
                if self._has_committed and time.monotonic() > since + _SETTLE_SECONDS:
                    return None
                raise

        try:
            while True:
                try:
                    if topic := await self._cluster.patiently(ask):
                        return topic
                except faults.Hindrance as hindrance:
                    self._held_up = str(hindrance)
                else:
                    await self._end_again()
                    since = time.monotonic()
        finally:
            self._held_up = None

    async def commit(self, records: Iterable[Record], committed: Committed) -> None:
        """Call `verify` first."""
        producer = self._producer
        async with self._waiting_on_kafka():
            # 1. Open the transaction.
            await producer.begin_transaction()
            # 2. Write the outputs, and see each one accepted.
            sent = [
                await producer.send(r.topic, r.value, r.key, r.partition, headers=list(r.headers))
                for r in records
            ]
            await asyncio.gather(*sent)
            # 3. Add the offset from which those outputs would not be made again.
            await producer.send_offsets_to_transaction({self._partition: committed}, self._group)
            await self._footing.verify_offset()
            # 4. Make all of it visible at once.
            await producer.commit_transaction()
        self._footing.moved_on(committed)
        self._has_committed = True

    async def _end_again(self) -> None:
        """A commit with nothing new, whose markers stand in for any that Kafka has lost.

        Kafka 4.3.0 and 4.4.0 write none to a partition that has no leader just then (KAFKA-20734).
        """
        _log.info("%s[%d] ends its last transaction again, as Kafka has not", *self._partition)
        producer, offsets = self._producer, {self._partition: self._footing.committed}
        async with self._waiting_on_kafka():
            await producer.begin_transaction()
            enlist(producer, producer.client.refusals)
            await producer.send_offsets_to_transaction(offsets, self._group)
            await producer.commit_transaction()

    @contextlib.asynccontextmanager
    async def _waiting_on_kafka(self) -> AsyncIterator[None]:
        self._waiting_since = time.monotonic()
        try:
            async with asyncio.timeout(2 * _TRANSACTION_SECONDS):
                yield
        except TimeoutError:
            raise faults.Hindrance(self.hindrance) from None
        except Exception:
            if cause := failure_of(self._producer):
                raise cause from None
            raise
        finally:
            self._waiting_since = math.inf


def transactional_id(name: str, partition: TopicPartition) -> str:
    return f"{name}-{partition.topic}-{partition.partition}"
