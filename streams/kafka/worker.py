"""The worker: wait for Kafka, make the topics, run the Faust app, and keep time for it."""

import asyncio
import contextlib
import logging
import time
from collections import Counter
from typing import Any

from aiokafka import TopicPartition, errors

from streams.errors import Failure, UsageError
from streams.events.geography import Geography
from streams.kafka import internals
from streams.kafka.app import Tasks, build_app
from streams.kafka.cluster import Cluster, open_cluster
from streams.kafka.connection import Connection, denied
from streams.kafka.formats import Terms, bookmarks
from streams.kafka.ingest_task import IngestTask
from streams.kafka.learn_task import LearnTask
from streams.kafka.task import Context, Task
from streams.kafka.topics import Topics
from streams.observe.advice import Advice
from streams.observe.board import Board
from streams.observe.metrics import Metrics
from streams.rounds.silence import Peer
from streams.rounds.warm_up import warm_up
from streams.settings import Settings

_log = logging.getLogger(__name__)

_TICK_SECONDS = 0.25
_ANSWER_SECONDS = 5


class Worker:
    def __init__(self, settings: Settings, geography: Geography) -> None:
        self.board = Board()
        self.metrics = Metrics(self.board, settings.window)
        # Set this once no more events will come, and rounds close up to that time without a wait.
        self.end_of_input: int | None = None
        self._settings, self._geography = settings, geography
        self._connection, self._topics = Connection(settings), Topics.of(settings)
        self._advice = Advice(settings)
        self._failure: Failure | None = None

    async def run(self) -> None:
        """Until it is cancelled, which stops it cleanly, or it meets what waiting cannot mend."""
        await self._connection.wait(None)
        await asyncio.to_thread(warm_up)
        while True:
            try:
                async with open_cluster(self._connection, None) as cluster:
                    await self._serve(await self._prepare(cluster))
            except (errors.KafkaError, OSError) as error:
                if refusal := denied(error, self._settings.name):
                    raise refusal from None
                _log.warning("Connecting to Kafka again after %r", error)
                await asyncio.sleep(1)

    async def _prepare(self, cluster: Cluster) -> Context:
        settings, topics = self._settings, self._topics
        await cluster.ensure(topics.wanted(settings.partitions))
        learners = await cluster.partition_count(topics.partials)
        if await cluster.partition_count(topics.state) < learners:
            raise UsageError(
                f"{topics.state} needs {learners} partitions, as {topics.partials} has."
            )
        for topic in (topics.state, topics.regions):
            if await cluster.expires(topic):
                raise UsageError(
                    f"Retention would delete state from {topic}. Set its cleanup.policy to compact."
                )
        committed = await _patiently(cluster, settings.name)
        terms = Terms.of(settings, self._geography, learners)
        for topic in {tp.topic for tp in committed} - {topics.partials}:
            for bookmark in bookmarks(committed, topic).values():
                terms.check(bookmark.terms)
        return Context(
            settings,
            self._geography,
            topics,
            cluster,
            self.metrics,
            self._advice,
            learners,
            self._fail,
        )

    async def _serve(self, context: Context) -> None:
        def new_task(tp: TopicPartition) -> Task:
            return (IngestTask if tp.topic == context.topics.input else LearnTask)(context, tp)

        tasks = Tasks(self._connection, new_task)
        app = build_app(self._settings.name, self._topics, tasks)
        helpers = [
            asyncio.create_task(app.start()),
            asyncio.create_task(self._follow_views(context)),
        ]
        try:
            while True:
                if crash := self._failure or internals.crash_of(app):
                    raise crash
                for helper in helpers:
                    if helper.done():
                        helper.result()
                await self._tick(context, tasks)
                self._advice.hear([], time.monotonic())
                await asyncio.sleep(min(_TICK_SECONDS, self._settings.idle_timeout / 4))
        finally:
            self.board.not_ready = "stopping"
            await tasks.assign(set())
            for helper in helpers:
                helper.cancel()
            await asyncio.wait([asyncio.create_task(app.stop()), *helpers], timeout=8)
            await tasks.assign(set())
            self.board.owned, self.board.lag = [], {}

    async def _tick(self, context: Context, tasks: Tasks) -> None:
        board, cluster, topic = self.board, context.cluster, context.topics.input
        end_of_input = self.end_of_input
        before = {tp: task.position for tp, task in tasks.owned.items() if task.is_running}
        try:
            async with asyncio.timeout(_ANSWER_SECONDS):
                sources = await cluster.partition_count(topic)
                marks = bookmarks(await cluster.committed(self._settings.name), topic)
                bounds = await cluster.bounds(before)
        except (errors.KafkaError, OSError) as error:
            if denied(error, self._settings.name):
                raise
            for task in tasks.owned.values():
                if isinstance(task, IngestTask) and task.is_running:
                    task.broker_was_away()
            return self._report(f"waiting for Kafka at {self._connection.brokers}")
        peers = [
            Peer(m.progress.watermark, m.progress.latest, m.idle) if (m := marks.get(n)) else Peer()
            for n in range(sources)
        ]
        running = {tp: task for tp, task in tasks.owned.items() if task.is_running and tp in bounds}
        for tp, task in running.items():
            if task.position == before[tp]:
                task.check_retention(bounds[tp])
            if isinstance(task, IngestTask):
                task.look(
                    peers[: tp.partition] + peers[tp.partition + 1 :], sources, bounds[tp].stop
                )
                if end_of_input is not None and task.position >= bounds[tp].stop:
                    task.finish(end_of_input)
        learners = [task for task in running.values() if isinstance(task, LearnTask)]
        board.owned = [(h.message, h.tally) for task in learners for h in task.published.values()]
        board.lag = {
            tuple(tp): max(bounds[tp].stop - task.position, 0) for tp, task in running.items()
        }
        board.rejected = sum((Counter(mark.rejected) for mark in marks.values()), Counter())
        if not tasks.has_joined or len(running) < len(tasks.owned):
            return self._report(
                "taking over partitions" if tasks.has_joined else "joining the group"
            )
        return self._report(None)

    def _report(self, not_ready: str | None) -> None:
        if not_ready != self.board.not_ready:
            _log.info("%s", f"Not ready: {not_ready}" if not_ready else "Ready")
        self.board.not_ready = not_ready

    def _fail(self, failure: Failure) -> None:
        self._failure = self._failure or failure

    async def _follow_views(self, context: Context) -> None:
        async with context.cluster.reader([TopicPartition(context.topics.views, 0)]) as consumer:
            async for record in consumer:
                self.board.show(record.key, record.value)


async def _patiently(cluster: Cluster, group: str) -> Any:
    """A new cluster makes its offsets topic when it is first asked, and says so with an error."""
    for _ in range(100):
        with contextlib.suppress(
            errors.GroupCoordinatorNotAvailableError,
            errors.GroupLoadInProgressError,
            errors.NotCoordinatorForGroupError,
        ):
            return await cluster.committed(group)
        await asyncio.sleep(0.1)
    return await cluster.committed(group)
