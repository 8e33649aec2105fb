"""Every use of what Faust and aiokafka keep private.

pyproject.toml holds both to a range of versions, and tests/broker/test_internals.py fails when one
of these names goes away.
"""

import asyncio
import contextlib
import itertools
from collections.abc import AsyncIterator, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import aiokafka
from aiokafka import TopicPartition, errors
from aiokafka.coordinator.assignors.roundrobin import RoundRobinPartitionAssignor
from aiokafka.protocol.admin import DeleteGroupsRequest
from aiokafka.protocol.commit import OffsetFetchRequest
from faust.transport.drivers import aiokafka as driver
from faust.types import TP
from faust.types.tuples import ConsumerMessage

SESSION_TIMEOUT_SECONDS = 10

_FETCH_WAIT_SECONDS = 0.05
_FETCH_BYTES = 4 << 20
_BATCH_RECORDS = 12_000  # The rest of a fetch waits, still compressed, for the next batch.
_ABORT_KEY = b"\0\0\0\0"


@dataclass(frozen=True)
class Batch:
    """The committed records from offset `start` up to `stop`. There may be none."""

    partition: TopicPartition
    start: int
    stop: int
    records: list[Any]


class Reader(Protocol):
    def options(self) -> dict[str, Any]: ...

    async def wanted(self) -> Mapping[TopicPartition, int]:
        """The partitions to fetch from now, and from which offsets."""

    def fetched(self, count: int) -> None: ...


def batch_transport(app: Any, reader: Reader) -> Any:
    """A Faust transport whose messages each hold a whole fetched Batch as their value.

    Faust spends over 100 microseconds on a message, and around a rebalance it may seek late or
    drop messages in flight. Here the reader names the offset of every fetch, so neither matters.
    """
    serial = itertools.count()

    class Thread(driver.AIOKafkaConsumerThread):  # type: ignore[misc]
        def _create_worker_consumer(self, transport: Any) -> Any:
            return aiokafka.AIOKafkaConsumer(
                **reader.options(),
                group_id=app.conf.id,
                partition_assignment_strategy=[RoundRobinPartitionAssignor],
                isolation_level="read_committed",
                enable_auto_commit=False,
                auto_offset_reset="earliest",
                session_timeout_ms=SESSION_TIMEOUT_SECONDS * 1_000,
                heartbeat_interval_ms=1_000,
                rebalance_timeout_ms=30_000,
                max_partition_fetch_bytes=_FETCH_BYTES,
                metadata_max_age_ms=3_000,
                fetch_max_wait_ms=int(_FETCH_WAIT_SECONDS * 1_000),
                consumer_timeout_ms=5,  # How long a batch that nobody wants yet holds up fetching.
            )

        async def on_thread_stop(self) -> None:
            if self._consumer is not None:
                await close_consumer(self._consumer)

    class Consumer(driver.Consumer):  # type: ignore[misc]
        def _new_consumer_thread(self) -> Any:
            return Thread(self, loop=self.loop, beacon=self.beacon)

        async def perform_seek(self) -> None:
            """`_fetch` seeks."""

        def verify_event_path(self, now: float, tp: TP) -> None:
            """Faust would warn that it sees no commits. Ours are in transactions."""

        async def getmany(self, timeout: float) -> AsyncIterator[tuple[TP, Any]]:
            if not self.flow_active:
                await self.wait(self.can_resume_flow)
            wanted, thread = await reader.wanted(), self._thread
            batches = await thread.call_thread(_fetch, thread._ensure_consumer(), wanted)
            reader.fetched(len(batches))
            for batch in batches:
                tp = TP(*batch.partition)
                blank = (0.0, 0, None, None, batch, None, 0, 0)
                yield (
                    tp,
                    ConsumerMessage(
                        *tp, next(serial), *blank, tp, generation_id=app.consumer_generation_id
                    ),
                )

    class Transport(driver.Transport):  # type: ignore[misc]
        pass

    Transport.Consumer = Consumer
    return Transport(app.conf.broker, app, loop=app.loop)


async def _fetch(consumer: Any, wanted: Mapping[TopicPartition, int]) -> list[Batch]:
    fetcher, batches = consumer._fetcher, []
    for is_last_try in (False, True):
        subscription = consumer._subscription.subscription
        assignment = subscription and subscription.assignment
        consumer._coordinator.check_errors()
        with consumer._subscription.fetch_context():  # Tells the group that we are alive.
            for tp in wanted.keys() & assignment.tps if assignment and assignment.active else ():
                state, result = assignment.state_value(tp), fetcher._records.get(tp)
                unread = getattr(result, "_partition_records", None)
                if not state.has_valid_position or state.position != wanted[tp]:
                    consumer.seek(tp, wanted[tp])
                elif unread is not None and unread.next_fetch_offset == wanted[tp]:
                    batches.append(_unpack(tp, unread))
                    state.consumed_to(batches[-1].stop)
                    if not unread._records.has_next():
                        consumer.seek(tp, batches[-1].stop)  # Lets the next fetch go out.
                elif result is not None:
                    consumer.seek(tp, wanted[tp])
                    if unread is None and hasattr(result, "check_raise"):
                        result.check_raise()
        if batches or is_last_try:
            break
        waiter = fetcher._create_fetch_waiter()
        await asyncio.wait([waiter], timeout=_FETCH_WAIT_SECONDS)
        waiter.cancel()
    return batches


def _unpack(tp: TopicPartition, unread: Any) -> Batch:
    """What aiokafka does for read_committed, without building an object for each record."""
    start = stop = unread.next_fetch_offset
    records: list[Any] = []
    aborted, aborting = unread._aborted_transactions, unread._aborted_producers
    while unread._records.has_next() and len(records) < _BATCH_RECORDS:
        batch = unread._records.next_batch()
        if not batch.validate_crc():
            raise errors.CorruptRecordException(f"a batch of {tp} fails its checksum")
        while aborted and aborted[0][1] <= batch.base_offset:
            aborting.add(aborted.pop(0)[0])
        if batch.is_control_batch:
            if any(marker.key == _ABORT_KEY for marker in batch):
                aborting.discard(batch.producer_id)
        elif not (batch.is_transactional and batch.producer_id in aborting):
            is_whole = batch.base_offset >= start
            records += batch if is_whole else (r for r in batch if r.offset >= start)
        stop = max(stop, batch.next_offset)
    unread.next_fetch_offset = stop
    unread._records_iterator = None  # A cycle, which would keep the fetched bytes alive.
    return Batch(tp, start, stop, records)


def crash_of(app: Any) -> BaseException | None:
    reason: BaseException | None = app._crash_reason
    return reason


async def group_offsets(admin: Any, group: str) -> dict[TopicPartition, tuple[int, str]]:
    """The admin client's own call takes an error for the whole group as "no offsets"."""
    coordinator = await admin.find_coordinator(group)
    response = await admin._send_request(OffsetFetchRequest(group, None), coordinator)
    rows = [(topic, *row) for topic, partitions in response.topics for row in partitions]
    for code in filter(None, [response.error_code, *(row[-1] for row in rows)]):
        raise errors.for_code(code)(group)
    return {
        TopicPartition(topic, number): (offset, text or "")
        for topic, number, offset, text, _ in rows
    }


async def delete_group(admin: Any, group: str) -> Any:
    coordinator = await admin.find_coordinator(group)
    response = await admin._send_request(DeleteGroupsRequest([group]), coordinator)
    error = errors.for_code(response.results[0][1])
    if error not in (errors.NoError, errors.GroupIdNotFound, errors.NonEmptyGroup):
        raise error(group)
    return error


async def abandon_producer(producer: Any) -> None:
    """Close without flushing: `stop` would wait for a broker that may be away."""
    producer._closed = True
    if (task := producer._sender.sender_task) is not None:
        task.cancel()
        await asyncio.wait([task], timeout=0.5)
    await producer.client.close()


async def close_consumer(consumer: Any) -> None:
    """`stop` cancels the consumer's own tasks, and can let that cancellation out."""
    stopping = asyncio.ensure_future(consumer.stop())
    await asyncio.wait([stopping], timeout=3)
    with contextlib.suppress(Exception):
        await consumer._client.close()
