"""Finding a transaction that Kafka has committed on some partitions and aborted on the others.

A client cannot prevent that, but it can finish the job. Each transaction ends with a *manifest*,
on the task's own compacted partition, of the offsets that its records were given. Aborted records
stay in the log, where a consumer of uncommitted records sees them, and so does an aborted manifest.

So a task that takes over finds the last manifest, and asks of each part whether it was committed.
If all were, or none, nothing is wrong. Otherwise it reads the aborted parts back and writes them
again, before anything else. Readers then see each record once and in order, as if nothing had torn.
"""

import asyncio
import logging
import zlib
from collections.abc import Iterable, Mapping
from itertools import groupby
from typing import Any, NamedTuple

from aiokafka import TopicPartition, errors

from streams.kafka.client.batching import Sent
from streams.kafka.client.cluster import Cluster
from streams.kafka.client.scanning import scan
from streams.kafka.state.formats import Committed, Manifest, Written, load, serial_of
from streams.kafka.topics import Record

_log = logging.getLogger(__name__)

_FIRST_LOOK, _FURTHER = 64, 16  # Offsets back from the end, and how much more each look takes.


class Tear(NamedTuple):
    """What Kafka aborted of a transaction whose other parts it committed."""

    committed: Committed  # The transaction's offset.
    lacks_offset: bool
    records: list[Record]
    lost: int  # Aborted records that retention or compaction has removed since.


def written(batches: Iterable[Sent]) -> list[Written]:
    parts: dict[TopicPartition, Written] = {}
    for partition, offsets, last in batches:
        part = parts.setdefault(partition, Written(partition.topic, partition.partition, [], 0))
        part.runs.append((offsets.start, offsets.stop))
        part.checksum = _checksum(last)
    return list(parts.values())


async def find_tear(
    cluster: Cluster, log: TopicPartition, key: bytes, group: Committed | None
) -> Tear | None:
    """In the last transaction whose manifest has that key. Its writer must have been fenced."""
    if (manifest := await _last_manifest(cluster, log, key)) is None:
        return None
    own = manifest.offset, manifest.metadata
    lacks_offset = serial_of(group) == (serial_of(own) or 0) - 1
    parts = await _still_held(cluster, manifest.written)
    committed, unreadable = await _visible(cluster, parts, uncommitted=False)
    if not (committed or group == own or manifest.is_repair):
        return None
    others = [part for part in parts if part not in committed and part not in unreadable]
    aborted, _ = await _visible(cluster, others, uncommitted=True)
    if not (aborted or lacks_offset):
        return None
    records = [record for part in aborted for record in await _read_back(cluster, part)]
    count = sum(stop - start for part in aborted for start, stop in part.runs)
    return Tear(own, lacks_offset, records, count - len(records))


async def _last_manifest(cluster: Cluster, log: TopicPartition, key: bytes) -> Manifest | None:
    unread, size = (await cluster.patiently(cluster.bounds, [log]))[log], _FIRST_LOOK
    while unread:
        records = scan(cluster, {log: unread[-size:]}, uncommitted=True)
        if values := [record.value async for _, record in records if record.key == key]:
            return load(Manifest, values[-1] or b"", f"The entry {key!r} of {log.topic}")
        unread, size = unread[:-size], size * _FURTHER
    return None


async def _still_held(cluster: Cluster, parts: list[Written]) -> list[Written]:
    """Those whose last offset is still in its log."""
    topics = await cluster.patiently(cluster.describe, {part.topic for part in parts})
    parts = [
        p for p in parts if p.topic in topics and p.partition < len(topics[p.topic].partitions)
    ]
    held = await cluster.patiently(cluster.bounds, list(map(_partition, parts)))
    return [part for part in parts if _last_offset(part) in held[_partition(part)]]


async def _visible(
    cluster: Cluster, parts: Iterable[Written], uncommitted: bool
) -> tuple[list[Written], list[Written]]:
    """The parts whose last record such a consumer sees, and those that we may not read."""
    seen: list[Written] = []
    unreadable: list[Written] = []

    async def look(topic: str, own: Mapping[TopicPartition, Written]) -> None:
        spans = {tp: range(_last_offset(p), _last_offset(p) + 1) for tp, p in own.items()}
        try:
            async for partition, record in scan(cluster, spans, uncommitted):
                part = own[partition]
                # A topic that was made again has another record there.
                seen.extend([part] * (_checksum(record) == part.checksum))
        except errors.TopicAuthorizationFailedError:
            unreadable.extend(own.values())
            _log.warning("Grant Read on %s, so that a torn transaction there is repaired", topic)

    topics = groupby(sorted(parts, key=_partition), key=lambda part: part.topic)
    await asyncio.gather(*(look(name, {_partition(p): p for p in own}) for name, own in topics))
    return seen, unreadable


async def _read_back(cluster: Cluster, part: Written) -> list[Record]:
    offsets = {offset for run in part.runs for offset in range(*run)}
    span = {_partition(part): range(min(offsets), max(offsets) + 1)}
    return [
        Record(part.topic, record.key, record.value, part.partition, record.headers)
        async for _, record in scan(cluster, span, uncommitted=True)
        if record.offset in offsets
    ]


def _partition(part: Written) -> TopicPartition:
    return TopicPartition(part.topic, part.partition)


def _last_offset(part: Written) -> int:
    return part.runs[-1][1] - 1


def _checksum(record: Any) -> int:
    return zlib.crc32(record.value or b"", zlib.crc32(record.key or b""))
