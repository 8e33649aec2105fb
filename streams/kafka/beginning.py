"""Where an input partition begins: in a new deployment, or when it is added to a running one."""

import asyncio
import logging
import time

from aiokafka import TopicPartition

from streams.events.times import iso
from streams.kafka.formats import Bookmark, Growth, Terms, bookmarks
from streams.kafka.task import Context
from streams.rounds.ingest import Progress
from streams.rounds.timing import NEVER, SECOND
from streams.setting_types import moment

_log = logging.getLogger(__name__)

_GROWTH_KEPT = 8


async def first_bookmark(
    context: Context, partition: TopicPartition, terms: Terms, held: range, by_hand: int | None
) -> Bookmark:
    """`by_hand` is an offset that someone has set for the group."""
    watermark, is_original = await _floor(context, partition)
    offset, begin = held.start if by_hand is None else by_hand, NEVER
    if is_original and by_hand is None and context.settings.start_from == "now":
        offset = held.stop
    elif is_original and by_hand is None and context.settings.start_from != "earliest":
        offset, begin = await _at_time(context, partition, held)
    return Bookmark(terms, offset, Progress(watermark, NEVER, offset, begin), False, [], {})


def grown(growth: Growth, sources: int, watermark: int) -> Growth:
    """With `sources` noted, if that is more partitions than there were at `watermark`."""
    if growth and sources <= growth[-1][0]:
        return growth
    return [*growth, (sources, watermark)][-_GROWTH_KEPT:]


async def _floor(context: Context, partition: TopicPartition) -> tuple[int, bool]:
    """The watermark that a partition starts from, and whether the deployment began with it.

    Learners wait for a new partition only once a mark has told them of it. Until partition 0 has,
    they cannot pass its watermark. So what it noted then is safe, and no higher.
    """
    while partition.partition > 0:
        committed = await context.cluster.committed(context.settings.name)
        first = bookmarks(committed, partition.topic).get(0)
        for i, (count, watermark) in enumerate(first.growth if first else []):
            if count > partition.partition:
                return watermark, (i, watermark) == (0, NEVER)
        await asyncio.sleep(0.1)
    return NEVER, True


async def _at_time(context: Context, partition: TopicPartition, held: range) -> tuple[int, int]:
    """The offset for --start-from, and the time to look for in the events where it cannot tell."""
    settings, cluster = context.settings, context.cluster
    seconds = moment(settings.start_from, settings.timezone).timestamp()
    count = await cluster.partition_count(partition.topic)
    everyone = [TopicPartition(partition.topic, number) for number in range(count)]
    first = await cluster.written_since(everyone, 0)
    found = await cluster.written_since(everyone, round(seconds * 1_000))
    # Where no record is older, as when history has just been sent, the records' times say nothing.
    is_found = seconds <= time.time() and any(found.get(tp) != first[tp] for tp in first)
    offset, begin = found.get(partition, held.stop), round(seconds * SECOND)
    _log.info(
        "%s[%d] begins at offset %d%s",
        *partition,
        offset,
        "" if is_found else f", and passes over events until one of {iso(begin)} or later",
    )
    return min(offset, held.stop), NEVER if is_found else begin
