"""The latest committed value of each key in a partition of a compacted topic."""

import asyncio
import logging
import time
from typing import Any

from aiokafka import TopicPartition

from streams import limits
from streams.kafka.cluster import Cluster
from streams.kafka.faults import HANGING

_log = logging.getLogger(__name__)

_OPEN = f"Cannot read %s[%d] past offset %d, where a transaction is still open. {HANGING}."


class Compacted:
    """Tasks that take over together read it once between them."""

    def __init__(self, cluster: Cluster, partition: TopicPartition) -> None:
        self._cluster, self._partition = cluster, partition
        self._values: dict[bytes, bytes | None] = {}
        self._position, self._readers, self._turn = -1, 0, asyncio.Lock()

    async def read(self) -> dict[bytes, bytes]:
        """As it is once all transactions open now have ended."""
        cluster, partition = self._cluster, self._partition
        self._readers += 1
        try:
            held = (await cluster.patiently(cluster.bounds, [partition]))[partition]
            async with self._turn:
                if held and self._position < held.stop:
                    async with cluster.reader([partition]) as consumer:
                        await self._read_up_to(held.stop, consumer)
                return {key: value for key, value in self._values.items() if value is not None}
        finally:
            self._readers -= 1
            if not self._readers:  # By the next time, compaction may have removed deletions.
                self._values, self._position = {}, -1

    async def _read_up_to(self, end: int, consumer: Any) -> None:
        partition, since = self._partition, time.monotonic()
        if self._position >= 0:
            consumer.seek(partition, self._position)
        while self._position < end:
            for record in (await consumer.getmany(timeout_ms=50)).get(partition, []):
                self._values[record.key] = record.value
            if (position := await consumer.position(partition)) != self._position:
                self._position, since = position, time.monotonic()
            elif time.monotonic() > since + limits.OPEN_TRANSACTION_SECONDS:
                _log.warning(_OPEN, *partition, position)
                since = time.monotonic()
