"""The latest committed value of each key in a partition of a compacted topic."""

import asyncio
from typing import Any

from aiokafka import TopicPartition

from streams.kafka.client.cluster import Cluster
from streams.kafka.client.scanning import scan_batches


class Compacted:
    """Tasks that take over together read it once between them."""

    def __init__(self, cluster: Cluster, partition: TopicPartition) -> None:
        self._cluster, self._partition = cluster, partition
        self._values: dict[Any, bytes | None] = {}
        self._position, self._readers, self._turn = -1, 0, asyncio.Lock()

    async def read(self) -> dict[bytes, bytes]:
        """As it is once all transactions open now have ended."""
        cluster, partition = self._cluster, self._partition
        self._readers += 1
        try:
            held = (await cluster.patiently(cluster.bounds, [partition]))[partition]
            async with self._turn:
                unread = range(max(self._position, held.start), held.stop)
                async for _, records in scan_batches(cluster, {partition: unread}):
                    self._values.update(zip(records.keys, records.values, strict=True))
                self._position = max(self._position, held.stop)
                return {key: value for key, value in self._values.items() if value is not None}
        finally:
            self._readers -= 1
            if not self._readers:  # By the next time, compaction may have removed deletions.
                self._values, self._position = {}, -1
