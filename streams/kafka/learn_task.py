"""The learn stage on one partition of the partials topic."""

import logging
import time

import msgspec
from aiokafka import TopicPartition

from streams.background import in_thread
from streams.errors import Failure, quoted
from streams.kafka.checkpoint import HEAD, Checkpoint
from streams.kafka.compacted import Compacted
from streams.kafka.formats import (
    START_OVER,
    Head,
    Origin,
    Partial,
    Receipt,
    RegionHead,
    is_ours,
    load,
)
from streams.kafka.internals.transport import Batch
from streams.kafka.task import Task
from streams.kafka.topics import Record
from streams.observe.view import extended, view
from streams.rounds.learn import Learn
from streams.rounds.region import Region, Step
from streams.rounds.remarks import Remark
from streams.rounds.timing import Timing

_log = logging.getLogger(__name__)

_WORK_SECONDS = 0.5  # Of closing regions' rounds, before what there is gets committed.
_COMMIT_SECONDS = 5.0  # When only marks have been read.


class LearnTask(Task):
    published: dict[str, RegionHead]

    @property
    def is_hungry(self) -> bool:
        return self.is_running and not self._is_working and not self._has_work()

    def _has_work(self) -> bool:
        # The saved marks cover all that was read before. Until that is read again, they run ahead.
        return self.position >= self._read and self._learn.next_round() is not None

    async def _restore(self) -> None:
        context, footing = self.context, self.footing
        self._state = TopicPartition(context.topics.state, self.partition.partition)
        what = f"The checkpoint in {self._state.topic}[{self._state.partition}]"
        values = await Compacted(context.cluster, self._state).read()
        if HEAD in values:
            head = load(Head, values[HEAD], what)
            context.terms.check(head.terms)
            kept = head.offset, Receipt(v=head.v, serial=head.serial).text
            read, origin = head.read, head.origin
        elif is_ours(footing.committed):
            await footing.confirm(f"{what} is missing.")
            raise Failure(f"{what} is missing. Restore it, or {START_OVER}.")
        else:
            kept, read, origin = None, 0, Origin()
        verdict = await footing.review(kept, read, origin, footing.is_new_topic(origin), False)
        await footing.accept(verdict)
        self._checkpoint = Checkpoint(what)
        marks, regions = await in_thread(self._checkpoint.read, values, self._new_region)
        self._learn = Learn(self._new_region, Timing.of(context.settings), marks, regions)
        self.position, self._read = verdict.offset, verdict.read
        self.published = dict(self._checkpoint.heads)
        self._is_working, self._saved_at = False, time.monotonic()

    def _new_region(self, name: str) -> Region:
        self.context.advice.meet(name)
        return Region(name, self.context.settings, self.context.geography)

    def _take(self, batch: Batch) -> None:
        for record in batch.records:
            partial = load(Partial, record.value or b"", f"Offset {record.offset} of {self.name}")
            partial.check(self.context.geography.own_zones)
            stale = self._learn.add(partial.unpacked(), record.offset)
            self._learn.release(partial.releases, record.offset)
            self._learn.mark(partial.mark)
            if stale and record.offset >= self._read:
                cause = "Were the group's offsets changed by hand?"
                _log.error(
                    "Ignoring %d summaries of rounds that are already published. %s", stale, cause
                )

    async def _step(self) -> None:
        is_due = self._is_stopping or time.monotonic() > self._saved_at + _COMMIT_SECONDS
        is_owed = self.footing.owes_commit and self.position >= self._read
        if not (self._has_work() or is_owed or (self.position > self._read and is_due)):
            return
        # In a thread, on kernels that release the GIL, so a slow round holds up nothing else.
        self._is_working = True
        records, strays = await in_thread(self._close_rounds)
        learn, read = self._learn, self.position
        where = learn.resume_offset(read), read
        footing = self.footing.origin, self.footing.next_serial
        head = Head(self.context.terms, learn.marks, *where, len(learn.regions), *footing)
        records.append(
            Record(self._state.topic, HEAD, msgspec.msgpack.encode(head), self._state.partition)
        )
        self._is_working = False
        await self._writer.verify()
        await self._commit(records, head.offset, Receipt(serial=head.serial).text)
        self._read, self._saved_at = read, time.monotonic()
        self.published = dict(self._checkpoint.heads)
        if len(records) > 1:
            self.context.metrics.last_publish.set_to_current_time()
        self.context.metrics.strays.inc(sum(remark.events for remark in strays))
        self.context.advice.hear(strays, time.monotonic())
        self._wake.set()

    def _close_rounds(self) -> tuple[list[Record], list[Remark]]:
        context, checkpoint, records, strays = self.context, self._checkpoint, [], []
        shown: dict[str, tuple[Step, list[list[float]]]] = {}
        deadline = time.monotonic() + _WORK_SECONDS

        def is_over() -> bool:
            return self._is_stopping or time.monotonic() > deadline

        while not is_over() and (number := self._learn.next_round()) is not None:
            started = time.monotonic()
            for name in self._learn.forget(number):
                shown.pop(name, None)
                records += self._removal(name)
            for step in self._learn.close(number):
                context.metrics.round_close.observe(time.monotonic() - started)
                records.append(Record(context.topics.output, step.region.encode(), step.encoded()))
                strays += [step.strays] if step.strays else []
                saved = checkpoint.heads.get(step.region)
                _, series = shown.get(step.region, (step, saved.series if saved else []))
                shown[step.region] = step, extended(series, step)
                if is_over():
                    break
                started = time.monotonic()
        for name, (step, series) in shown.items():
            changes = checkpoint.changes(self._learn.regions[name], step.message, series)
            records += [
                Record(self._state.topic, *change, self._state.partition) for change in changes
            ]
            records.append(
                Record(
                    context.topics.views, name.encode(), view(step, series, context.geography), 0
                )
            )
        return records, strays

    def _removal(self, name: str) -> list[Record]:
        _log.info("Forgetting the silent region %s, whose place a new one took", quoted(name))
        state, keys = self._state, self._checkpoint.removal(name)
        return [
            *(Record(state.topic, key, None, state.partition) for key in keys),
            Record(self.context.topics.views, name.encode(), None, 0),
        ]
