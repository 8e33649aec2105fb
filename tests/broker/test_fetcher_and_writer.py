"""The fetcher and the writer, alone against a broker."""

import gc
import random
from types import SimpleNamespace

import pytest
from aiokafka import AIOKafkaProducer, TopicPartition, errors
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.record.memory_records import MemoryRecords

from streams.config.settings import Settings
from streams.kafka.client.batching import send_all
from streams.kafka.client.cluster import open_cluster
from streams.kafka.client.compacted import Compacted
from streams.kafka.client.connection import Connection
from streams.kafka.client.fetcher import Fetcher
from streams.kafka.recovery.position import PositionValidator
from streams.kafka.tasks.writer import Writer
from streams.kafka.topics import LARGEST_RECORD, Record
from tests.support.live import finish, until


def test_a_fetch_starts_at_the_offset_asked_for_even_inside_a_batch(live):
    live.create(live.input, 1)
    live.send([b"%d" % i for i in range(10)], linger_ms=200)
    partition = TopicPartition(live.input, 0)

    async def fetch():
        async with open_cluster(Connection(Settings(broker=live.address)), 60) as cluster:
            fetcher = Fetcher(cluster, "test")
            for offset in (7, 2):
                while not (batches := await fetcher.fetch({partition: offset})):
                    pass
                assert [(batch.start, batch.stop) for batch in batches] == [(offset, 10)]
                assert list(map(int, batches[0].records.values)) == list(range(offset, 10))

    finish(fetch())


def test_a_compacted_topic_is_read_past_markers_that_compaction_has_emptied(live):
    """KAFKA-7467. The marker that fenced a producer stays, with no record in it."""
    eager = {"segment.ms": "1", "delete.retention.ms": "1", "min.cleanable.dirty.ratio": "0"}
    live.create(live.input, 1, **eager, **{"cleanup.policy": "compact"})
    partition = TopicPartition(live.input, 0)

    async def write(producer):
        await producer.begin_transaction()
        await producer.send_and_wait(live.input, b"old", b"key")
        async with AIOKafkaProducer(bootstrap_servers=live.address, transactional_id=live.name):
            pass

    async def has_emptied_marker(cluster):
        request = FetchRequest(0, 1, 1 << 20, 0, [(live.input, [(0, 0, 1 << 20)])])
        await cluster.patiently(cluster.bounds, [partition])
        answer = await cluster.client.send(cluster.known_leader(partition), request)
        batches = iter(MemoryRecords(answer.topics[0][1][0][-1]).next_batch, None)
        return any(batch.is_control_batch and not list(batch) for batch in batches)

    async def read():
        async with open_cluster(Connection(Settings(broker=live.address)), 60) as cluster:
            return await has_emptied_marker(cluster) and await Compacted(cluster, partition).read()

    def overwritten_and_read():
        live.producing(lambda producer: producer.send_and_wait(live.input, b"new", b"key"))
        return finish(read())

    live.producing(write, transactional_id=live.name)
    assert until(overwritten_and_read) == {b"key": b"new"}


@pytest.mark.parametrize("topics", [0, 1, 6])
def test_a_fenced_writer_says_so_wherever_in_its_transaction_it_finds_out(live, topics):
    """A send to a further topic waits for metadata, and by then the producer has failed."""
    records = [Record(f"{live.name}-{n}", None, b"x", partition=0) for n in range(topics)]
    for topic in (live.input, *(record.topic for record in records)):
        live.create(topic, 1)
    settings, partition = (
        Settings(broker=live.address, name=live.name),
        TopicPartition(live.input, 0),
    )

    async def write():
        async with open_cluster(Connection(settings), 60) as cluster:
            context = SimpleNamespace(cluster=cluster, settings=settings)
            old, new = (
                Writer(context, partition, partition, PositionValidator(context, partition))
                for _ in range(2)
            )
            async with old.fencing(), new.fencing():
                for _ in range(2):
                    with pytest.raises(errors.ProducerFenced):
                        await old.commit(records, (1, ""))

    finish(write())
    gc.collect()  # The futures of abandoned transactions log, and here pytest catches that.


def test_batches_put_records_where_a_producer_would_and_say_where_that_is(live):
    ours, theirs, rng, sent = f"{live.name}-ours", f"{live.name}-theirs", random.Random(0), []
    records = [
        Record(ours, b"%d" % (i % 23), rng.randbytes(rng.choice([9, 900, 9_000])), number)
        for i in range(300)
        for number in [rng.choice([None, None, 2])]
    ]
    live.create(ours, 3)
    live.create(theirs, 3)

    async def send(producer):
        sent.extend(await send_all(producer, records))
        for record in records:
            await producer.send(theirs, record.value, record.key, record.partition)

    live.producing(send, max_batch_size=4_000)
    found, expected = (
        {(r.partition, r.offset): (r.key, r.value) for r in live.read(topic, 300)}
        for topic in (ours, theirs)
    )
    assert found == expected
    assert sorted((s.partition.partition, at) for s in sent for at in s.offsets) == sorted(found)
    assert all(found[s.partition.partition, s.offsets[-1]] == s.last[1:3] for s in sent)
    with pytest.raises(errors.MessageSizeTooLargeError):
        live.producing(lambda p: send_all(p, [Record(ours, None, bytes(LARGEST_RECORD))]))
