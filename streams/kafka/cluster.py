"""Questions to the cluster that are outside any transaction."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Iterable, Mapping
from contextlib import asynccontextmanager
from typing import Any

from aiokafka import AIOKafkaConsumer, TopicPartition, errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from streams import limits
from streams.errors import Failure
from streams.kafka import internals
from streams.kafka.connection import Connection

_log = logging.getLogger(__name__)

_DENIED = (errors.TopicAuthorizationFailedError, errors.ClusterAuthorizationFailedError)
_HANGING = (
    "Cannot read %s[%d] past offset %d, where a transaction is still open. If this goes on, Kafka "
    'has left it hanging: see "A hanging transaction" in docs/clusters.md.'
)


class Cluster:
    def __init__(self, connection: Connection, admin: Any, prober: Any) -> None:
        self.connection, self._admin, self._prober = connection, admin, prober

    async def ensure(self, wanted: Mapping[str, tuple[int, dict[str, str]]]) -> None:
        """Create the topics that are missing, with the broker's default replication."""
        # Asking for a topic by name could create it, with the wrong configuration.
        missing = wanted.keys() - set(await self._admin.list_topics())
        for name in sorted(missing):
            partitions, config = wanted[name]
            response = await self._admin.create_topics([NewTopic(name, partitions, -1, {}, config)])
            error = errors.for_code(response.topic_errors[0][1])
            if error in _DENIED:
                cure = "docs/clusters.md lists the topics to create and the ACLs to grant."
                raise Failure(f"Kafka denies permission to see or create the topic {name}. {cure}")
            if error not in (errors.NoError, errors.TopicAlreadyExistsError):
                raise Failure(f"Cannot create the topic {name}: {response.topic_errors[0][-1]}")
        async with asyncio.timeout(30):
            while missing - set(await self._admin.list_topics()):
                await asyncio.sleep(0.05)

    async def expires(self, topic: str) -> bool:
        """Whether retention deletes from it, as far as we may see."""
        resource = ConfigResource(ConfigResourceType.TOPIC, topic)
        response = (await self._admin.describe_configs([resource]))[0].resources[0]
        config = {entry[0]: entry[1] for entry in response[-1]}
        return "delete" in config.get("cleanup.policy", "")

    async def partition_count(self, topic: str) -> int:
        described = (await self._admin.describe_topics([topic]))[0]
        if described["error_code"]:
            raise errors.for_code(described["error_code"])(topic)
        return len(described["partitions"])

    async def committed(self, group: str) -> dict[TopicPartition, tuple[int, str]]:
        """The group's offsets, each with its metadata."""
        found = await internals.group_offsets(self._admin, group)
        return {tp: (offset, metadata) for tp, (offset, metadata) in found.items() if offset >= 0}

    async def bounds(self, partitions: Iterable[TopicPartition]) -> dict[TopicPartition, range]:
        """The offsets that each partition holds, open transactions included."""
        asked = list(partitions)
        first = await self._prober.beginning_offsets(asked) if asked else {}
        end = await self._prober.end_offsets(asked) if asked else {}
        return {tp: range(first[tp], end[tp]) for tp in asked}

    async def written_since(
        self, partitions: Iterable[TopicPartition], millis: int
    ) -> dict[TopicPartition, int]:
        """The first offset whose record has that time or a later one, where there is one."""
        found = await self._prober.offsets_for_times(dict.fromkeys(partitions, millis))
        return {tp: first.offset for tp, first in found.items() if first is not None}

    async def read_compacted(self, partition: TopicPartition) -> dict[bytes, bytes]:
        """The latest committed value of each key, once all transactions open now have ended."""
        end, values = (await self.bounds([partition]))[partition], {}
        if not end:
            return {}
        reached, since = -1, time.monotonic()
        async with self.reader([partition]) as consumer:
            while (position := await consumer.position(partition)) < end.stop:
                if position > reached:
                    reached, since = position, time.monotonic()
                elif time.monotonic() > since + limits.OPEN_TRANSACTION_SECONDS:
                    _log.warning(_HANGING, *partition, position)
                    since = time.monotonic()
                for record in (await consumer.getmany(timeout_ms=50)).get(partition, []):
                    values[record.key] = record.value
        return {key: value for key, value in values.items() if value is not None}

    @asynccontextmanager
    async def reader(self, partitions: list[TopicPartition]) -> AsyncIterator[Any]:
        """A consumer of committed records from the start, in no group."""
        consumer = AIOKafkaConsumer(
            **self.connection.options(),
            isolation_level="read_committed",
            auto_offset_reset="earliest",
            max_partition_fetch_bytes=4 << 20,
        )
        try:
            await consumer.start()
            consumer.assign(partitions)
            yield consumer
        finally:
            await internals.close_consumer(consumer)

    async def forget(self, group: str, topics: list[str]) -> None:
        """Delete a group that has no members, then the topics."""
        if await internals.delete_group(self._admin, group) is errors.NonEmptyGroup:
            cure = "Stop them, wait 10 seconds for any that was killed, and try again."
            raise Failure(f"Workers of {group} are still running. {cure}")
        existing = sorted(set(topics) & set(await self._admin.list_topics()))
        if existing:
            for topic, code in (await self._admin.delete_topics(existing)).topic_error_codes:
                if code:
                    raise errors.for_code(code)(topic)
        async with asyncio.timeout(30):
            while set(existing) & set(await self._admin.list_topics()):
                await asyncio.sleep(0.05)


@asynccontextmanager
async def open_cluster(connection: Connection, patience: float | None) -> AsyncIterator[Cluster]:
    await connection.wait(patience)
    options = connection.options() | {"request_timeout_ms": 10_000}
    admin, prober = AIOKafkaAdminClient(**options), AIOKafkaConsumer(**options)
    try:
        await admin.start()
        await prober.start()
        yield Cluster(connection, admin, prober)
    finally:
        await internals.close_consumer(prober)
        await admin.close()
