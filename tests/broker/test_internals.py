"""Fails when a private name that streams/kafka/internals.py relies on goes away."""

import asyncio
import inspect

import faust
import pytest
from aiokafka import AIOKafkaConsumer, TopicPartition
from faust.transport.drivers import aiokafka as driver

from streams.kafka import internals
from tests.support.live import until


@pytest.mark.parametrize(
    ("owner", "name", "parameters"),
    [
        (driver.AIOKafkaConsumerThread, "_create_worker_consumer", "self transport"),
        (driver.AIOKafkaConsumerThread, "_ensure_consumer", "self"),
        (driver.Consumer, "_new_consumer_thread", "self"),
        (driver.Consumer, "perform_seek", "self"),
        (driver.Consumer, "verify_event_path", "self now tp"),
        (driver.Consumer, "getmany", "self timeout"),
        (faust.App, "on_first_start", "self"),
    ],
)
def test_what_is_overridden_still_exists(owner, name, parameters):
    assert list(inspect.signature(getattr(owner, name)).parameters) == parameters.split()


def test_a_fetch_starts_at_the_offset_asked_for_even_inside_a_batch(live):
    live.create(live.input, 1)
    live.send([b"%d" % i for i in range(10)], linger_ms=200)
    partition = TopicPartition(live.input, 0)
    loop = asyncio.new_event_loop()

    async def start():
        consumer = AIOKafkaConsumer(
            bootstrap_servers=live.address, isolation_level="read_committed"
        )
        await consumer.start()
        consumer.assign([partition])
        return consumer

    consumer = loop.run_until_complete(start())
    for offset in (7, 2):
        (batch,) = until(
            lambda at=offset: loop.run_until_complete(internals._fetch(consumer, {partition: at}))
        )
        assert (batch.start, batch.stop) == (offset, 10)
        assert [int(record.value) for record in batch.records] == list(range(offset, 10))
    loop.run_until_complete(internals.close_consumer(consumer))
    loop.close()
