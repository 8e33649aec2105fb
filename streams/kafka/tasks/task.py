"""The owner of one partition, and the theory of exactly once.

The guarantee: a reader of committed records sees each output once and in order, whatever crashes,
rebalances and delays there are. Five things give it.

1. Determinism. A processor's outputs and state follow from its committed state and the records
   after its committed offset. What it decides by the clock, it commits before anything rests on it.
2. Atomicity. Outputs, changes of state and the next offset go into one Kafka transaction.
3. Fencing. The transactional id names the partition, not the worker. Starting a producer with it
   ends whatever the last owner had open, and fences that owner off. Only then is the committed
   offset read. The consumer group only says who should try, so two owners at once do no harm.
   `writer.py` also fences off a task's own requests that are still on their way.
4. One recovery. After any error the task drops its state, fences, and restores. It names the offset
   of every fetch, so a batch that is lost, repeated or late changes nothing.
5. Checks on Kafka. Kafka can lose records, and can commit part of a transaction. Before a commit,
   `recovery/position.py` checks that the log and the offset are as the task left them. Before a
   restore, `recovery/tears.py` completes a torn transaction. What is gone stops the worker.

`states.py` has a task's life, and `processor.py` what a stage adds to it.
"""

import asyncio
import contextlib
import logging
import time

from aiokafka import TopicPartition, errors

from streams.kafka.client import faults
from streams.kafka.client.fetcher import FetchedBatch
from streams.kafka.recovery.position import PositionMismatch, PositionValidator
from streams.kafka.tasks.context import Context
from streams.kafka.tasks.processor import ClusterView, Processor
from streams.kafka.tasks.states import TaskState
from streams.kafka.tasks.writer import Writer
from streams.support.errors import Failure

_log = logging.getLogger(__name__)

_DRAIN_SECONDS, _FENCE_SECONDS = 12, 3
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 4.0
_REFUSALS = 3  # In a row. After the first, a rejected record that is too large is cut short.


class Task:
    def __init__(self, context: Context, partition: TopicPartition, kind: type[Processor]) -> None:
        self.state, self.validator = TaskState.RESTORING, PositionValidator(context, partition)
        self.processor = kind(context, partition, self.validator)
        self._context, self._name = context, self.processor.name
        self._writer = Writer(context, partition, self.processor.changelog, self.validator)
        self._interruption: Exception | None = None
        self._last_error: Exception | None = None  # Since the last commit.
        self._pause, self._refusals, self._is_confirming = _FIRST_PAUSE, 0, False
        self._tried: set[str] = set()  # Topics whose last records were not committed.
        self._wake = asyncio.Event()
        self._life = asyncio.create_task(self._live())

    @property
    def is_running(self) -> bool:
        return self.state is TaskState.RUNNING

    @property
    def wants_records(self) -> bool:
        return self.is_running and self.processor.wants_records

    @property
    def stall(self) -> str | None:
        """Why it has got nowhere for a good while."""
        if isinstance(self._last_error, faults.RetriableError) and not self.is_running:
            return str(self._last_error)
        return self._writer.stall

    def offer(self, batch: FetchedBatch) -> None:
        """A batch that does not start at the processor's position is stale, and is dropped."""
        processor = self.processor
        if self.wants_records and batch.start == processor.position:
            try:
                if processor.can_process(batch):
                    self.validator.follow(batch)
                    processor.position = batch.stop
                    processor.process(batch)
            except Exception as error:
                self.interrupt(error)
            self._wake.set()

    def punctuate(self, view: ClusterView | None) -> None:
        if self.is_running:
            self.processor.punctuate(view)
            self._wake.set()

    def interrupt(self, error: Exception) -> None:
        """Send a running task back to its last commit, once any commit in hand has ended."""
        self._enter(TaskState.SUSPENDED)
        self._interruption = error
        self._wake.set()

    async def stop(self) -> None:
        """Let the transaction in hand finish, and commit what has been read since."""
        if self.is_running:
            self._enter(TaskState.DRAINING)
            self.processor.is_draining = True
            self._wake.set()
        deadline = time.monotonic() + _DRAIN_SECONDS
        try:
            while self.state is TaskState.DRAINING and time.monotonic() < deadline:
                ended, _ = await asyncio.wait([self._life], timeout=1)
                if ended or await self.validator.is_gone():
                    break
        finally:
            was_cut_off = self._life.cancel()
            if self.state is not TaskState.FAILED:
                self._enter(TaskState.CLOSED)
            self.processor.close()
        await asyncio.wait([self._life])
        if was_cut_off and await self.validator.is_gone():
            # No next owner will end its transaction, which holds up all who read the changelog.
            with contextlib.suppress(errors.KafkaError, TimeoutError):
                async with asyncio.timeout(_FENCE_SECONDS), self._writer.fencing():
                    pass

    def _enter(self, state: TaskState) -> None:
        self.state = self.state.to(state)

    async def _live(self) -> None:
        while True:
            try:
                return await self._own()
            except Exception as error:
                is_closed = self.state is TaskState.CLOSED
                if failure := self._as_failure(error):
                    self._enter(TaskState.CLOSED if is_closed else TaskState.FAILED)
                    return self._context.fail(failure)
                self._note(error, is_closed)
            if is_closed:
                return
            self._enter(TaskState.SUSPENDED)
            await asyncio.sleep(self._pause)
            self._enter(TaskState.RESTORING)

    async def _own(self) -> None:
        """Returns only once it has drained."""
        async with self._writer.fencing():
            await self.validator.look()
            await self._writer.repair()
            await self.processor.restore()
            self.validator.confirmation.clear()
            self._enter(TaskState.RUNNING)
            self._interruption = None
            try:
                await self._run()
            finally:
                self._enter(TaskState.CLOSED if self.processor.is_draining else TaskState.SUSPENDED)

    async def _run(self) -> None:
        while True:
            is_last = self.state is TaskState.DRAINING
            self._wake.clear()
            if self._interruption is not None:
                raise self._interruption
            if self.validator.is_in_doubt:
                await self._writer.verify()
            if await self.processor.prepare_commit():
                await self._commit()
            if is_last:
                return
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(0.5):
                    await self._wake.wait()

    async def _commit(self) -> None:
        topic = await self._writer.verify()
        records, committed = self.processor.transaction(topic, self._last_error)
        self._tried |= (topics := {record.topic for record in records})
        await self._writer.commit(records, committed)
        # A small commit that gets through says nothing of a topic that it did not write to.
        self._last_error, self._tried = None, self._tried - topics
        self._refusals *= bool(self._tried)
        self.processor.post_commit()
        self._wake.set()  # There may be more to commit.

    def _as_failure(self, error: Exception) -> Failure | None:
        """If trying again cannot help."""
        if isinstance(error, PositionMismatch | faults.RetriableError):
            return None
        if isinstance(error, Failure):
            return error
        if refusal := self._writer.refusal:
            self._refusals += 1
            return refusal if self._refusals >= _REFUSALS else None
        return faults.as_fatal(error, self._context.settings.name)

    def _note(self, error: Exception, is_closed: bool) -> None:
        """Log it, and choose the pause before the next restore."""
        confirmation = self.validator.confirmation
        if isinstance(error, PositionMismatch):
            if not self._is_confirming:
                _log.info("%s looks again, as Kafka seems to say: %s", self._name, error)
            self._pause, self._is_confirming = confirmation.pause, confirmation.is_raised
            return
        is_expected = isinstance(error, errors.KafkaError | OSError | faults.RetriableError)
        why = self._writer.refusal or error
        said = str(why) if isinstance(why, Failure) else repr(why)
        # One that was draining has often been fenced by the next owner.
        level = logging.INFO if is_closed and is_expected else logging.WARNING
        text = "%s goes back to its last commit: %s"
        _log.log(level, text, self._name, said, exc_info=not is_expected)
        self._pause = min(2 * self._pause, _LONGEST_PAUSE) if self._last_error else _FIRST_PAUSE
        self._last_error = error
        confirmation.clear()
