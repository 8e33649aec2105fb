"""A worker's regular look at the cluster, which keeps its tasks' time and says if it is ready.

It asks Kafka once for all tasks. A task's position is noted before the question, so that an answer
is never held against records that were read after it. Time in which Kafka is away is no silence.
"""

import asyncio
import math
import time
from collections.abc import Mapping

from aiokafka import TopicPartition, errors

from streams.kafka.app import Tasks
from streams.kafka.client.cluster import Topic
from streams.kafka.client.faults import RetriableError, as_fatal
from streams.kafka.preparation import deleted_input
from streams.kafka.recovery.losses import Confirmation, made_again
from streams.kafka.recovery.position import PositionMismatch
from streams.kafka.state.formats import START_OVER, metadata_by_partition
from streams.kafka.tasks.context import Context
from streams.kafka.tasks.freshness import Freshness
from streams.kafka.tasks.processor import ClusterView, Processor
from streams.kafka.tasks.task import Task
from streams.monitoring.worker_status import WorkerStatus
from streams.support.errors import Failure
from streams.windows.idleness import Peer

_ANSWER_SECONDS = 5


class Punctuator:
    def __init__(self, context: Context, tasks: Tasks, worker_status: WorkerStatus) -> None:
        self._context, self._tasks, self._worker_status = context, tasks, worker_status
        self._away_since = math.inf
        self._routing = Freshness[dict[TopicPartition, int]]()
        self._ids: dict[str, str | None] = {}
        self._confirmation = Confirmation(context.cluster.timeouts.confirmation)

    async def look(self, end_of_input: int | None) -> str | None:
        """What the worker is waiting for, if anything."""
        context, cluster, tasks = self._context, self._context.cluster, self._tasks
        before = {
            tp: (t.processor.position, t.validator.topic)
            for tp, t in tasks.owned.items()
            if t.is_running
        }
        started = time.monotonic()
        try:
            async with asyncio.timeout(_ANSWER_SECONDS):
                topics = await cluster.describe({*context.topics.all, *tasks.topology})
                self._check(topics)
                if vehicles := context.topics.vehicles:
                    count = len(topics[vehicles].partitions)
                    each = (TopicPartition(vehicles, number) for number in range(count))
                    self._routing.note(started, await cluster.stable_ends(each))
                committed = await cluster.committed(context.settings.name)
                bounds = await cluster.bounds(before)
        except (errors.KafkaError, OSError, RetriableError) as error:
            if failure := as_fatal(error, context.settings.name):
                raise failure from None
            for owner in tasks.owned.values():
                owner.punctuate(None)
            if isinstance(error, RetriableError):
                raise
            self._away_since = min(self._away_since, started)
            if time.monotonic() > self._away_since + cluster.timeouts.patience:
                raise RetriableError(f"{cluster.cause(error)}.") from None
            if self._confirmation.is_raised and isinstance(
                error, errors.UnknownTopicOrPartitionError
            ):
                return f"looking for the topic {error.args[0]}"
            return f"waiting for Kafka at {cluster.connection.brokers}"
        self._away_since = math.inf
        running = {}
        for tp, (position, topic) in before.items():
            # One that has restored meanwhile may stand elsewhere.
            if (task := tasks.owned.get(tp)) and task.is_running and task.validator.topic is topic:
                try:
                    had = task.processor.position if position < bounds[tp].start else position
                    task.validator.glance(topics[tp.topic], bounds[tp], committed.get(tp), had)
                    running[tp] = task
                except PositionMismatch as doubt:
                    task.interrupt(doubt)
        marks = metadata_by_partition(committed, context.topics.input)
        inputs = [
            marks[n].peer if n in marks else Peer()
            for n in range(len(topics[context.topics.input].partitions))
        ]
        routed_until = self._routing.until(
            lambda ends: all(committed.get(tp, (0,))[0] >= end for tp, end in ends.items())
        )
        for task in running.values():
            task.punctuate(ClusterView(bounds, inputs, end_of_input, routed_until))
        self._report({tp: task.processor for tp, task in running.items()}, bounds)
        return self._awaited(running)

    def _check(self, topics: Mapping[str, Topic]) -> None:
        """That none is gone. The tasks see for themselves if the topic that they read is new."""
        names, settings = self._context.topics, self._context.settings
        missing = [name for name in (*names.all, *self._tasks.topology) if name not in topics]
        new = [
            name
            for name in (names.state, names.regions)
            if name in topics and self._ids.setdefault(name, topics[name].id) != topics[name].id
        ]
        if not missing and not new:
            return self._confirmation.clear()
        name = (missing + new)[0]
        if not self._confirmation.is_confirmed():
            raise errors.UnknownTopicOrPartitionError(name)
        if name == names.input:
            raise deleted_input(settings)
        happened = f"The topic {name} was deleted." if missing else made_again(name)
        if name in (names.state, names.regions):
            raise Failure(f"{happened} It held state. Restore it, or {START_OVER}.")
        raise Failure(f"{happened} A worker makes it again when it starts.")

    def _report(
        self, running: Mapping[TopicPartition, Processor], bounds: Mapping[TopicPartition, range]
    ) -> None:
        status = self._worker_status
        status.owned = [each.published for each in running.values()]
        status.held = [held for each in running.values() for held in each.held]
        status.owned_fleets = [figures for each in running.values() for figures in each.fleets]
        status.history_left = sum(own.left for each in running.values() for own in each.history)
        status.backlog = max((each.backlog for each in running.values()), default=0)
        status.lag = {tuple(tp): max(bounds[tp].stop - p.position, 0) for tp, p in running.items()}

    def _awaited(self, running: Mapping[TopicPartition, Task]) -> str | None:
        tasks = self._tasks
        for stall in filter(None, (task.stall for task in tasks.owned.values())):
            raise RetriableError(stall)
        if not tasks.has_joined or len(running) < len(tasks.owned):
            return "taking over partitions" if tasks.has_joined else "joining the group"
        for what in filter(None, (task.processor.waiting_for for task in running.values())):
            return f"waiting for {what}"
        return None
