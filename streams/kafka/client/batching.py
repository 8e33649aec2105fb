"""Sending records in whole batches, since a future for each would cost more than its bytes."""

import asyncio
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain, zip_longest
from typing import Any, NamedTuple

from aiokafka import TopicPartition, errors
from aiokafka.partitioner import DefaultPartitioner

from streams.kafka.topics import LARGEST_RECORD, Record


class Sent(NamedTuple):
    """A batch that Kafka has taken."""

    partition: TopicPartition
    offsets: range
    last: Record


async def send_all(producer: Any, records: Iterable[Record]) -> list[Sent]:
    """Each partition gets its records in their order."""
    shares = await _by_partition(producer, records)
    sending = []
    # The partitions take turns, so that one request carries a batch of each.
    turns = zip_longest(*(_batches(producer, *share) for share in shares.items()))
    for (topic, number), batch, last in filter(None, chain.from_iterable(turns)):
        future = await producer.send_batch(batch, topic, partition=number)
        sending.append((future, batch.record_count(), last))
    receipts = await asyncio.gather(*(future for future, _, _ in sending))
    return [
        Sent(receipt.topic_partition, range(receipt.offset, receipt.offset + count), last)
        for receipt, (_, count, last) in zip(receipts, sending, strict=True)
    ]


async def _by_partition(
    producer: Any, records: Iterable[Record]
) -> dict[tuple[str, int], list[Record]]:
    shares, choose = defaultdict[tuple[str, int], list[Record]](list), DefaultPartitioner()
    partitions: dict[str, list[int]] = {}
    for record in records:
        topic, key, _, number, _ = record
        if number is None:
            if topic not in partitions:
                partitions[topic] = sorted(await producer.partitions_for(topic))
            number = choose(key, partitions[topic], ())
        shares[topic, number].append(record)
    return shares


def _batches(
    producer: Any, partition: tuple[str, int], records: list[Record]
) -> Iterator[tuple[tuple[str, int], Any, Record]]:
    """Each with its last record."""
    done = 0
    while done < len(records):
        batch = producer.create_batch()
        for _, key, value, _, headers in records[done:]:
            if batch.append(timestamp=None, key=key, value=value, headers=list(headers)) is None:
                break
        if batch.size() > LARGEST_RECORD:
            raise errors.MessageSizeTooLargeError(f"a record for {partition[0]}")
        done += batch.record_count()
        yield partition, batch, records[done - 1]
