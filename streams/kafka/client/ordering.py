"""Giving an order to a running deployment, and hearing what became of it."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import aclosing, asynccontextmanager

import msgspec
from aiokafka import TopicPartition, errors

from streams.config.settings import Settings
from streams.kafka.client.cluster import Cluster, open_cluster
from streams.kafka.client.compacted import Compacted
from streams.kafka.client.connection import Connection
from streams.kafka.client.faults import as_fatal
from streams.kafka.client.scanning import follow
from streams.kafka.patches.client import abandon_producer
from streams.kafka.state.checkpoint import HEAD
from streams.kafka.state.control import Answer, Applied, ControlHead
from streams.kafka.state.formats import load
from streams.kafka.topics import Topics
from streams.regions.orders import Orders
from streams.regions.requests import Request
from streams.support.durations import spell_duration
from streams.support.errors import Failure, UsageError

_PATIENCE_SECONDS = 20
_STANDS = "`dynclust control list` shows whether it stands"


async def standing_orders(settings: Settings) -> Orders:
    topic = Topics.of(settings).orders
    async with _opened(settings, [topic]) as cluster:
        values = await Compacted(cluster, TopicPartition(topic, 0)).read()
    return ControlHead.among(values, topic).orders


async def give(settings: Settings, request: Request, seconds: float) -> tuple[Answer, Orders]:
    """Returns once it is refused, or every learner and dispatcher has carried it out."""
    topics, heard = Topics.of(settings), None
    assert topics.control is not None
    log, versions = TopicPartition(topics.orders, 0), dict[bytes, int]()
    async with _opened(settings, [topics.orders, topics.control]) as cluster:
        # So that a want of permission to read the answer shows before the order is given.
        end = (await cluster.patiently(cluster.bounds, [log]))[log].stop
        try:
            async with asyncio.timeout(seconds), aclosing(follow(cluster, [log])) as records:
                offset = await _write(settings, topics.control, request)
                async for record in records:
                    key, value, what = (
                        record.key or b"",
                        record.value or b"",
                        f"A record of {log.topic}",
                    )
                    if key.startswith(b"applied/"):
                        versions[key] = load(Applied, value, what).version
                    elif key == HEAD and heard is None and record.offset >= end:
                        head = load(ControlHead, value, what)
                        heard = next((each for each in head.answers if each.offset == offset), None)
                    if heard and (
                        heard.refusal
                        or all(
                            versions.get(each, 0) >= head.orders.version for each in head.followers
                        )
                    ):
                        break
        except TimeoutError:
            within = f"within {spell_duration(seconds)}"
            if heard:
                raise Failure(
                    f"The order stands, but not all workers have carried it out {within}. "
                    "They will once they are ready."
                ) from None
            raise Failure(
                f"No worker of --name {settings.name} has answered {within}. The order waits on "
                f"{topics.control}, for the next worker that reads that topic. {_STANDS}."
            ) from None
    assert heard is not None
    return heard, head.orders


async def _write(settings: Settings, topic: str, request: Request) -> int:
    producer = Connection(settings).producer("none", enable_idempotence=True)
    try:
        await producer.start()
        written = await producer.send_and_wait(topic, msgspec.json.encode(request), partition=0)
    finally:
        await abandon_producer(producer)
    return int(written.offset)


@asynccontextmanager
async def _opened(settings: Settings, needed: list[str]) -> AsyncIterator[Cluster]:
    try:
        async with open_cluster(Connection(settings), _PATIENCE_SECONDS) as cluster:
            for topic in sorted(
                set(needed) - await cluster.patiently(cluster.names), key=needed.index
            ):
                raise UsageError(
                    f"Kafka shows no topic {topic}, which a worker makes when it starts. Give "
                    "the --name and any --control-topic of the workers, and check the ACLs."
                )
            yield cluster
    except errors.KafkaError as error:
        raise as_fatal(error, settings.name) or Failure(f"Kafka answers {error!r}.") from None
