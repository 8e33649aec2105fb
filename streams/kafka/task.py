"""The owner of one partition: fence, restore, then commit one transaction after another.

Starting a producer with the partition's transactional id ends whatever the last owner had open
and fences it off for good. Only then is the committed offset read. Outputs and the offset commit
together or not at all, so after any failure the same recovery is right: drop the state, fence,
and read on from the committed offset.
"""

import asyncio
import contextlib
import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from aiokafka import AIOKafkaProducer, TopicPartition, errors

from streams.errors import Failure
from streams.events.geography import Geography
from streams.kafka import internals
from streams.kafka.cluster import Cluster
from streams.kafka.connection import denied
from streams.kafka.topics import LARGEST_RECORD, Record, Topics
from streams.observe.advice import Advice
from streams.observe.metrics import Metrics
from streams.settings import Settings

_log = logging.getLogger(__name__)

_TRANSACTION_SECONDS = 60
_STOP_SECONDS = 15


@dataclass(frozen=True)
class Context:
    settings: Settings
    geography: Geography
    topics: Topics
    cluster: Cluster
    metrics: Metrics
    advice: Advice
    learners: int  # Partitions of the partials topic.
    fail: Callable[[Failure], None]


class Task(ABC):
    def __init__(self, context: Context, partition: TopicPartition) -> None:
        self.context, self.partition = context, partition
        self.name = f"{partition.topic}[{partition.partition}]"
        self.position = 0
        self.is_running = False
        self.last_error: Exception | None = None
        self._producer: Any = None
        self._error: Exception | None = None
        self._is_stopping = False
        self._wake = asyncio.Event()
        self._life = asyncio.create_task(self._live())

    @property
    @abstractmethod
    def is_hungry(self) -> bool: ...

    @abstractmethod
    async def _restore(self, committed: tuple[int, str] | None, held: range) -> None:
        """Set all state, `position` included, from what the last owner committed."""

    @abstractmethod
    def _take(self, batch: internals.Batch) -> None: ...

    @abstractmethod
    async def _step(self) -> None:
        """Do what there is to do, in at most one transaction."""

    def offer(self, batch: internals.Batch) -> None:
        """A batch that does not start at `position` is stale, and will be fetched again."""
        if self.is_hungry and batch.start == self.position:
            try:
                self._take(batch)
                self.position = batch.stop
            except Exception as error:
                self._error, self.is_running = error, False
            self._wake.set()

    def check_retention(self, held: range) -> None:
        """`held` must have been asked for after `position` last moved."""
        if held.start <= self.position <= held.stop:
            return
        lost = (
            f"Retention has removed offsets {self.position} to {held.start - 1} of {self.name} "
            "before they were used."
        )
        if self.position > held.stop:
            lost = (
                f"{self.name} ends at offset {held.stop}, before the {self.position} already "
                "read: it was cut short or made again."
            )
        if not self.context.settings.skip_lost_records:
            raise Failure(
                f"{lost} Go on without them with --skip-lost-records, or start over with "
                "`dynclust reset`."
            )
        _log.error("%s Going on from offset %d.", lost, held.start)
        self.context.metrics.lost.inc(max(held.start - self.position, 0))
        self.position = held.start

    async def stop(self) -> None:
        """Let the transaction in hand finish, and commit what has been read since."""
        self._is_stopping = True
        self._wake.set()
        if self.is_running:
            await asyncio.wait([self._life], timeout=_STOP_SECONDS)
        self._life.cancel()
        await asyncio.wait([self._life])

    async def _commit(self, records: Iterable[Record], offset: int, metadata: str) -> None:
        producer = self._producer
        async with asyncio.timeout(_TRANSACTION_SECONDS):
            # 1. Open the transaction.
            await producer.begin_transaction()
            # 2. Write the outputs, and see each one accepted.
            sent = [
                await producer.send(r.topic, r.value, r.key, r.partition, headers=list(r.headers))
                for r in records
            ]
            await asyncio.gather(*sent)
            # 3. Add the offset from which those outputs would not be made again.
            offsets = {self.partition: (offset, metadata)}
            await producer.send_offsets_to_transaction(offsets, self.context.settings.name)
            # 4. Make all of it visible at once.
            await producer.commit_transaction()
        self.last_error = None

    async def _live(self) -> None:
        delay = 0.25
        while not self._is_stopping:
            try:
                await self._own()
            except Failure as failure:
                return self.context.fail(failure)
            except Exception as error:
                if refusal := denied(error, self.context.settings.name):
                    return self.context.fail(refusal)
                is_expected = isinstance(error, errors.KafkaError | OSError)
                _log.warning(
                    "%s goes back to its last commit after %r",
                    self.name,
                    error,
                    exc_info=not is_expected,
                )
                delay = 0.25 if self.last_error is None else min(2 * delay, 4.0)
                self.last_error = error
            if not self._is_stopping:
                await asyncio.sleep(delay)

    async def _own(self) -> None:
        context, (topic, number) = self.context, self.partition
        self._producer = AIOKafkaProducer(
            **context.cluster.connection.options(),
            transactional_id=f"{context.settings.name}-{topic}-{number}",
            transaction_timeout_ms=_TRANSACTION_SECONDS * 1_000,
            compression_type="zstd",
            max_batch_size=512 << 10,
            max_request_size=LARGEST_RECORD,
            retry_backoff_ms=20,
        )
        try:
            async with asyncio.timeout(_TRANSACTION_SECONDS):
                await self._producer.start()
            committed = await context.cluster.committed(context.settings.name)
            held = (await context.cluster.bounds([self.partition]))[self.partition]
            await self._restore(committed.get(self.partition), held)
            self.check_retention(held)
            self._error, self.is_running = None, True
            while True:
                is_last = self._is_stopping
                self._wake.clear()
                if self._error is not None:
                    raise self._error
                await self._step()
                if is_last:
                    return
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(0.5):
                        await self._wake.wait()
        finally:
            self.is_running = False
            await internals.abandon_producer(self._producer)
