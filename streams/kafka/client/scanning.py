"""Reading partitions from outside any group."""

import logging
import time
from collections.abc import AsyncGenerator, AsyncIterator, Iterable, Mapping
from contextlib import aclosing, closing

from aiokafka import TopicPartition

from streams.inputs.decoding.fetched import Fetched, FetchedRecord
from streams.kafka.client.cluster import Cluster
from streams.kafka.client.faults import HANGING
from streams.kafka.client.fetcher import FetchedBatch, Fetcher

_log = logging.getLogger(__name__)

_OPEN = f"Cannot read %s[%d] past offset %d, where a transaction is still open. {HANGING}."
_FOLLOW_SECONDS = 1.0
_SCANNED = 200  # Records at a time. A checkpoint's are large, and more would not stay in the cache.


async def scan(
    cluster: Cluster, spans: Mapping[TopicPartition, range], uncommitted: bool = False
) -> AsyncIterator[tuple[TopicPartition, FetchedRecord]]:
    """Their committed records, once the transactions among them have ended, or else all."""
    async with aclosing(scan_batches(cluster, spans, uncommitted)) as batches:
        async for partition, records in batches:
            for record in records:
                yield partition, record


async def scan_batches(
    cluster: Cluster, spans: Mapping[TopicPartition, range], uncommitted: bool = False
) -> AsyncGenerator[tuple[TopicPartition, Fetched]]:
    positions = {partition: span.start for partition, span in spans.items() if span}
    with closing(Fetcher(cluster, "scan", uncommitted=uncommitted, most=_SCANNED)) as fetcher:
        since = time.monotonic()
        while positions:
            for batch in await _advance(cluster, fetcher, positions):
                records, span, since = batch.records, spans[batch.partition], time.monotonic()
                yield (
                    batch.partition,
                    records[records.before(span.start) : records.before(span.stop)],
                )
            positions = {tp: offset for tp, offset in positions.items() if offset < spans[tp].stop}
            if positions and time.monotonic() > since + cluster.timeouts.patience:
                partition, position = next(iter(positions.items()))
                _log.warning(_OPEN, *partition, position)
                since = time.monotonic()


async def follow(
    cluster: Cluster, partitions: Iterable[TopicPartition]
) -> AsyncGenerator[FetchedRecord]:
    """All their committed records, and then each new one as it comes."""
    async with aclosing(follow_batches(cluster, dict.fromkeys(partitions, 0))) as batches:
        async for batch in batches:
            for record in batch.records:
                yield record


async def follow_batches(
    cluster: Cluster, positions: dict[TopicPartition, int]
) -> AsyncGenerator[FetchedBatch]:
    with closing(Fetcher(cluster, f"follow {min(positions).topic}", _FOLLOW_SECONDS)) as fetcher:
        while True:
            for batch in await _advance(cluster, fetcher, positions):
                yield batch


async def _advance(
    cluster: Cluster, fetcher: Fetcher, positions: dict[TopicPartition, int]
) -> list[FetchedBatch]:
    """A position that its log does not hold goes to the log's start."""
    if outside := fetcher.out_of_range & positions.keys():
        fetcher.out_of_range.clear()
        for tp, held in (await cluster.patiently(cluster.bounds, outside)).items():
            if not held.start <= positions[tp] <= held.stop:
                positions[tp] = held.start
    batches = await fetcher.fetch(positions)
    positions |= {batch.partition: batch.stop for batch in batches}
    return batches
