"""What a worker watches of the whole deployment, only to show it and to log it."""

import asyncio
import contextlib
import logging
import time
from collections import Counter
from collections.abc import AsyncIterator, Callable

from aiokafka import TopicPartition, errors

from streams.inputs.decoding.fetched import FetchedRecord
from streams.kafka import agreement
from streams.kafka.client.faults import RetriableError
from streams.kafka.client.scanning import follow_batches
from streams.kafka.patches.transport import member_info_in
from streams.kafka.state.checkpoint import HEAD
from streams.kafka.state.control import ControlHead
from streams.kafka.state.formats import metadata_by_partition
from streams.kafka.tasks.context import Context
from streams.monitoring.input_stats import InputSample
from streams.monitoring.worker_status import WorkerStatus
from streams.support.errors import Failure

_log = logging.getLogger(__name__)

_COMPARE_SECONDS, _SAMPLE_SECONDS, _ANSWER_SECONDS = 3, 1, 5


async def follow_views(context: Context, worker_status: WorkerStatus) -> None:
    def caught_up() -> None:
        worker_status.has_views = True

    async for record in _followed(context, context.topics.views, caught_up):
        worker_status.show(record.key, record.value)


async def follow_orders(context: Context, worker_status: WorkerStatus) -> None:
    if context.topics.control:
        async for record in _followed(context, topic := context.topics.orders):
            if record.key == HEAD and record.value:
                worker_status.orders = ControlHead.among({HEAD: record.value}, topic).orders


async def _followed(
    context: Context, topic: str, caught_up: Callable[[], None] = lambda: None
) -> AsyncIterator[FetchedRecord]:
    """It is `caught_up` once it has given all that were there at first."""
    cluster, partition, position = context.cluster, TopicPartition(topic, 0), 0
    while True:
        with contextlib.suppress(RetriableError):
            held = (await cluster.patiently(cluster.bounds, [partition]))[partition]
            if max(position, held.start) >= held.stop:
                caught_up()
            async for batch in follow_batches(cluster, {partition: position}):
                for record in batch.records:
                    yield record
                if (position := batch.stop) >= held.stop:
                    caught_up()
        await asyncio.sleep(1)


async def sample_input(context: Context, worker_status: WorkerStatus) -> None:
    """Whatever keeps Kafka from answering, the punctuator meets too, and names."""
    while True:
        with contextlib.suppress(errors.KafkaError, OSError, Failure):
            async with asyncio.timeout(_ANSWER_SECONDS):
                worker_status.input_stats.add(await _reading(context, worker_status.backlog))
            context.progress_log.watch(worker_status, time.time())
        await asyncio.sleep(_SAMPLE_SECONDS)


async def _reading(context: Context, rounds: int) -> InputSample:
    cluster, topic = context.cluster, context.topics.input
    bounds = await cluster.bounds(await cluster.partitions(topic))
    marks = metadata_by_partition(await cluster.committed(context.settings.name), topic)
    is_from_start = context.settings.start_from == "earliest"  # Else a task has yet to say.
    read = {tp.partition: held.start if is_from_start else held.stop for tp, held in bounds.items()}
    return InputSample(
        time.monotonic(),
        sum(mark.events for mark in marks.values()),
        sum(mark.late for mark in marks.values()),
        sum((Counter(mark.rejected) for mark in marks.values()), Counter()),
        max((mark.accepted_at for mark in marks.values()), default=0.0),
        read | {partition: mark.read for partition, mark in marks.items()},
        {tp.partition: held.stop for tp, held in bounds.items()},
        rounds,
    )


async def compare_settings(context: Context, own: bytes) -> None:
    said: list[str] = []
    while True:
        await asyncio.sleep(_COMPARE_SECONDS)
        with contextlib.suppress(errors.KafkaError):
            members = await context.cluster.members(context.settings.name)
            if any(member_infos := list(map(member_info_in, members))):
                before, said = said, list(agreement.differences(own, member_infos))
                for warning in (warning for warning in said if warning not in before):
                    _log.warning("%s", warning)
                if before and not said:
                    _log.info("All workers have the same settings again")
