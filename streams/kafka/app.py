"""The Faust app, and the tasks that it hands partitions and records to.

Faust keeps the worker in its consumer group, tells it of rebalances, and routes each fetched batch
to the agent of its topic. It holds no state and commits nothing: `tasks/task.py` does that.
"""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterable
from typing import Any

import faust
from aiokafka import TopicPartition
from faust.tables import TableManager

from streams.kafka.client.connection import Connection
from streams.kafka.client.fetcher import FetchedBatch, Fetcher
from streams.kafka.patches import transport
from streams.kafka.tasks.context import Context
from streams.kafka.tasks.task import Task
from streams.kafka.topology import topology

_WAIT, _QUIET_WAIT = 0.05, 0.9  # For records, in seconds.
_QUIET_SECONDS = 2.0


class Tasks:
    """The partitions that this worker owns, and the flow of batches to them."""

    def __init__(self, context: Context, member_info: bytes) -> None:
        self.owned: dict[TopicPartition, Task] = {}
        self.has_joined, self.member_info = False, member_info
        self.topology = topology(context.topics)
        self._context, self._fetcher = context, Fetcher(context.cluster, "tasks")
        self._in_flight, self._is_closed = 0, False
        self._drained, self.stirred = asyncio.Event(), asyncio.Event()
        self._stirred_at = time.monotonic()
        self._stopping: list[asyncio.Task[None]] = []

    @property
    def is_quiet(self) -> bool:
        return time.monotonic() > self._stirred_at + _QUIET_SECONDS

    def stir(self) -> None:
        self._stirred_at = time.monotonic()
        self.stirred.set()

    def assign(self, assigned: set[TopicPartition]) -> None:
        """A task that keeps its partition keeps its state. Had another owned it, it is fenced.

        It waits for none to stop, as the group gets no heartbeat until it has returned.
        """
        self.stir()
        self._stopping = [stop for stop in self._stopping if not stop.done()]
        for tp in self.owned.keys() - assigned:
            self._stopping.append(asyncio.create_task(self.owned.pop(tp).stop()))
        for tp in () if self._is_closed else assigned - self.owned.keys():
            self.owned[tp] = Task(self._context, tp, self.topology[tp.topic])

    async def close(self) -> None:
        self._is_closed = True
        self.assign(set())
        self._fetcher.close()
        await asyncio.gather(*self._stopping)

    async def fetch(self) -> list[FetchedBatch]:
        # A batch that Faust dropped never arrives. Its task then asks for the same offset again.
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(1):
                while self._in_flight > 0:
                    self._drained.clear()
                    await self._drained.wait()
        wanted = {tp: t.processor.position for tp, t in self.owned.items() if t.wants_records}
        # A partition that is wanted later has to wait for the request in hand.
        is_quiet = self.is_quiet and len(wanted) == len(self.owned) > 0
        self._fetcher.wait = _QUIET_WAIT if is_quiet else _WAIT
        if batches := await self._fetcher.fetch(wanted):
            self.stir()
        self._in_flight = len(batches)
        return batches

    async def consume(self, batches: AsyncIterable[FetchedBatch]) -> None:
        async for batch in batches:
            if (task := self.owned.get(batch.partition)) is not None:
                task.offer(batch)
            batch.records.clear()  # Faust's wrappers hold it in cycles, which are freed late.
            self._in_flight -= 1
            self._drained.set()


class _Batches(faust.Schema):  # type: ignore[misc]
    def loads_key(self, app: Any, message: Any, **_: Any) -> None:
        return None

    def loads_value(self, app: Any, message: Any, **_: Any) -> Any:
        return message.value


class _NoTables(TableManager):  # type: ignore[misc]
    async def sleep(self, *_: Any) -> None:
        """Faust would wait a second at the start, for tables to be declared."""


class _App(faust.App):  # type: ignore[misc]
    class BootStrategy(faust.App.BootStrategy):  # type: ignore[misc]
        enable_kafka_producer = False  # Each task has a transactional one of its own.

    async def on_first_start(self) -> None:
        """Faust would make a folder for tables. There are none, and the disk may be read-only."""


def build_app(name: str, connection: Connection, tasks: Tasks) -> Any:
    app = _App(
        name,
        loop=asyncio.get_running_loop(),
        web_enabled=False,
        TableManager=_NoTables,
        topic_allow_declare=False,
        topic_disable_leader=True,
        stream_wait_empty=False,
        stream_recovery_delay=0,
        broker_session_timeout=connection.timeouts.session * 3,
    )
    app.finalize()
    app.transport = transport.batch_transport(app, connection, tasks)
    for topic in tasks.topology:
        app.agent(app.topic(topic, schema=_Batches(), acks=False), name=topic)(tasks.consume)

    async def on_assigned(_: Any, assigned: set[Any], **__: Any) -> None:
        tasks.assign({TopicPartition(*tp) for tp in assigned})
        tasks.has_joined = True

    app.on_partitions_assigned.connect(on_assigned)
    return app
