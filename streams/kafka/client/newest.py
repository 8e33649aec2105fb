"""The newest records of a topic, read from outside any group."""

import asyncio
import contextlib
from collections import Counter, defaultdict, deque

from aiokafka import TopicPartition, errors

from streams.config.settings import Settings
from streams.inputs.decoding.fetched import Fetched, FetchedRecord
from streams.kafka.client.cluster import Cluster, open_cluster
from streams.kafka.client.connection import Connection
from streams.kafka.client.faults import as_fatal
from streams.kafka.client.scanning import scan
from streams.support.errors import Failure, UsageError, listing

_RECORDS = 2_000
_LEAST_OF_A_PARTITION = 50
_MOST_BYTES = 16 << 20
_PATIENCE_SECONDS, _READ_SECONDS = 20, 5


async def newest_records(settings: Settings, topic: str, flag: str) -> dict[int, Fetched]:
    """By partition. It creates no topic and commits nothing."""
    try:
        async with open_cluster(Connection(settings), _PATIENCE_SECONDS) as cluster:
            if topic not in (topics := await cluster.patiently(cluster.names)):
                others = listing(sorted(name for name in topics if not name.startswith("_")))
                raise UsageError(
                    f"Kafka shows no topic {topic}{f', only {others}' * bool(others)}. Name the "
                    f"topic with {flag}{', or give a file' * (topic == settings.input_topic)}."
                )
            partitions = await cluster.patiently(cluster.partitions, topic)
            held = await cluster.patiently(cluster.bounds, partitions)
            held = {partition: offsets for partition, offsets in held.items() if offsets}
            return await _read(cluster, held)
    except errors.KafkaError as error:
        raise as_fatal(error, settings.name) or Failure(f"Cannot read {topic}: {error}") from None


async def _read(cluster: Cluster, held: dict[TopicPartition, range]) -> dict[int, Fetched]:
    spans = {
        tp: own[-max(_RECORDS // len(held), _LEAST_OF_A_PARTITION) :] for tp, own in held.items()
    }
    found, sizes = defaultdict[int, deque[FetchedRecord]](deque), Counter[int]()
    # An open transaction keeps a partition's end out of reach.
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(_READ_SECONDS) as silence:
            async for (_, number), record in scan(cluster, spans):
                silence.reschedule(asyncio.get_running_loop().time() + _READ_SECONDS)
                found[number].append(record)
                sizes[number] += len(record.value or b"")
                while sizes[number] > _MOST_BYTES / len(held) and len(found[number]) > 1:
                    sizes[number] -= len(found[number].popleft().value or b"")
    return {number: Fetched.of(found[number]) for number in sorted(found)}
