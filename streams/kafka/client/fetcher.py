"""Fetching records in whole batches, from the offsets that the caller names each time.

A consumer of aiokafka keeps its own positions, builds an object for every record, and raises on a
control batch that compaction has emptied (KAFKA-7467). So this sends Kafka's Fetch request itself.
There is at most one request to each leader at a time, and a hung leader holds up no other. The
request for a partition's next records goes out while the caller works on the last ones.
"""

import asyncio
import contextlib
import random
import time
from collections.abc import Mapping
from dataclasses import dataclass

from aiokafka import TopicPartition, errors
from aiokafka.protocol.fetch import FetchRequest

from streams.inputs.decoding.batches import RecordBatches
from streams.inputs.decoding.fetched import Fetched
from streams.kafka.client.cluster import Cluster, check
from streams.kafka.client.faults import as_fatal
from streams.support.errors import Failure

_PARTITION_BYTES, _ANSWER_BYTES = 4 << 20, 48 << 20
_BATCH_RECORDS = 12_000  # The rest of an answer waits, still compressed, for the next batch.
_RETRY_SECONDS = 0.1
_STALE_SECONDS = 5  # An answer that nobody has wanted for so long is dropped.


@dataclass(frozen=True)
class FetchedBatch:
    """The records from offset `start` up to `stop`. There may be none."""

    partition: TopicPartition
    start: int
    stop: int
    records: Fetched
    epochs: tuple[int, int]  # Of the leaders that wrote its first and last offset.


class Fetcher:
    def __init__(
        self,
        cluster: Cluster,
        link: str,
        wait: float = 0.05,
        uncommitted: bool = False,
        most: int = _BATCH_RECORDS,
    ) -> None:
        """A leader with no records waits `wait` seconds, and so does all else on that `link`."""
        self.out_of_range: set[TopicPartition] = set()  # Their logs lack the offset asked for.
        self._cluster, self._link, self.wait, self._uncommitted = cluster, link, wait, uncommitted
        self._most = most
        self._answers: dict[TopicPartition, tuple[RecordBatches, float]] = {}
        self._requests: dict[int | None, asyncio.Task[None]] = {}  # By leader.
        self._leaderless: set[TopicPartition] = set()
        self._answered = asyncio.Event()

    async def fetch(self, wanted: Mapping[TopicPartition, int]) -> list[FetchedBatch]:
        """At most one batch for each partition, from its offset. With none, it waits a bit."""
        if not (batches := self._take(wanted)):
            self._ask(wanted)
            self._answered.clear()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(self.wait):
                    await self._answered.wait()
            batches = self._take(wanted)
        if batches:
            self._ask({**wanted, **{batch.partition: batch.stop for batch in batches}})
        return batches

    def close(self) -> None:
        for request in self._requests.values():
            request.cancel()

    def _take(self, wanted: Mapping[TopicPartition, int]) -> list[FetchedBatch]:
        batches, now = [], time.monotonic()
        for tp, (unread, since) in list(self._answers.items()):
            del self._answers[tp]
            if (start := unread.offset) == wanted.get(tp):
                try:
                    records, epochs = unread.take(self._most)
                except NotImplementedError as error:
                    raise Failure(f"Cannot read {tp.topic}: {error}.") from None
                batches.append(FetchedBatch(tp, start, unread.offset, records, epochs))
                since = now
            elif tp in wanted:
                continue
            if unread and now < since + _STALE_SECONDS:
                self._answers[tp] = unread, since
        return batches

    def _ask(self, wanted: Mapping[TopicPartition, int]) -> None:
        for leader in [leader for leader, request in self._requests.items() if request.done()]:
            self._requests.pop(leader).result()
        shares: dict[int | None, dict[TopicPartition, int]] = {}
        for tp in wanted.keys() - self._answers.keys():
            leader = None if tp in self._leaderless else self._cluster.known_leader(tp)
            shares.setdefault(leader, {})[tp] = wanted[tp]
        for leader in shares.keys() - self._requests.keys():
            self._requests[leader] = asyncio.create_task(self._request(leader, shares[leader]))

    async def _request(self, leader: int | None, offsets: dict[TopicPartition, int]) -> None:
        """With no leader, it asks who that is. Only an error that no retry can mend is raised."""
        try:
            if leader is not None:
                return await self._fetch_from(leader, offsets)
            await asyncio.sleep(_RETRY_SECONDS)
            await self._cluster.describe({tp.topic for tp in offsets})
            self._leaderless -= offsets.keys()
        except errors.KafkaError as error:
            for partition in offsets:
                self._refused(partition, error)
        finally:
            self._answered.set()

    async def _fetch_from(self, leader: int, offsets: dict[TopicPartition, int]) -> None:
        topics: dict[str, list[tuple[int, int, int]]] = {}
        # In a new order each time, as a full answer leaves out the last.
        for tp in random.sample(list(offsets), len(offsets)):
            topics.setdefault(tp.topic, []).append((tp.partition, offsets[tp], _PARTITION_BYTES))
        sizes, isolation = (1, _ANSWER_BYTES), int(not self._uncommitted)
        request = FetchRequest(round(self.wait * 1_000), *sizes, isolation, list(topics.items()))
        answer = await self._cluster.client.send(leader, request, group=self._link)
        check(getattr(answer, "error_code", 0), "a fetch")
        for topic, rows in answer.topics:
            for number, code, *middle, data in rows:
                tp = TopicPartition(topic, number)
                # Where the list of aborted transactions stands depends on the version.
                aborted = next((cell for cell in middle if isinstance(cell, list)), [])
                if code:
                    self._refused(tp, errors.for_code(code)(topic))
                elif unread := RecordBatches(data or b"", offsets[tp], aborted):
                    self._answers[tp] = unread, time.monotonic()

    def _refused(self, partition: TopicPartition, error: Exception) -> None:
        if as_fatal(error, ""):
            raise error
        if isinstance(error, errors.OffsetOutOfRangeError):
            self.out_of_range.add(partition)
        self._leaderless.add(partition)
