"""The learn stage on one partition of the partials topic: summaries in, placements out.

Placements commit with the checkpoint that has learned their rounds, so none comes twice. Each
commit has the jobs of one turn (`turns.py`). New orders come first, then the earliest rounds, and
last the regions that are only to be restored. So after a takeover each region publishes as soon
as it is itself restored. No more is read while rounds wait, but for those of held regions.
"""

import logging
import time
from collections.abc import Iterator
from itertools import chain

import msgspec
from aiokafka import TopicPartition

from streams.kafka.client.cluster import Topic
from streams.kafka.client.compacted import Compacted
from streams.kafka.client.fetcher import FetchedBatch
from streams.kafka.recovery.losses import RecoveryPlan
from streams.kafka.state.changelog import Routes
from streams.kafka.state.checkpoint import HEAD, StoredRegion, stored_regions
from streams.kafka.state.control import applied
from streams.kafka.state.formats import (
    START_OVER,
    Committed,
    Head,
    Origin,
    Partial,
    Receipt,
    is_ours,
    load,
)
from streams.kafka.tasks.held_regions import HeldRegions
from streams.kafka.tasks.processor import ClusterView, Processor
from streams.kafka.tasks.region_owner import Job, RegionOwner
from streams.kafka.tasks.turns import SLOW_SECONDS
from streams.kafka.topics import Record
from streams.outputs.message import message_of, taught
from streams.regions.history import History, unlearned
from streams.regions.learn import Learn, Watermarks
from streams.support.background import in_thread
from streams.support.errors import Failure, listing
from streams.windows.timing import Timing

_log = logging.getLogger(__name__)

_LAST_TURNS = 3
_COMMIT_SECONDS = 5.0  # When only marks have been read.


class LearnProcessor(Processor):
    @property
    def changelog(self) -> TopicPartition:
        return TopicPartition(self.context.topics.state, self.partition.partition)

    @property
    def wants_records(self) -> bool:
        # The saved marks cover all that was read before. Until that is read again, they run ahead.
        return self.position < self._head.read or not (self._has_rounds() or self._held.is_full)

    async def restore(self) -> None:
        context, number = self.context, self.partition.partition
        async with context.turns.reading():
            was, plan, stored = await self._read_checkpoint()
        self._closed, self._orders, self._applied = was.marks.closed, was.orders, 0
        self._owners = {
            name: RegionOwner.of(context, number, each, self._closed)
            for name, each in stored.items()
        }
        history = unlearned(await self._own_history(), {n: s.learned for n, s in stored.items()})
        queues = (owner.queue for owner in self._owners.values())
        self._learn = Learn(Timing.of(context.settings), was.marks, queues, history)
        self.history = list(history.values())
        for own in self.history:
            own.left = own.count
        if plan.says:
            self._learn.marks.heard.clear()
        self.position, self._head = plan.offset, msgspec.structs.replace(was, read=plan.read)
        self._held, self._unrestored = HeldRegions(context.settings.window), dict(self._owners)
        self._disobedient, self.published = dict[str, RegionOwner](), {}
        for owner in self._owners.values():
            self._held.review(owner)
            self.published |= owner.latest
        self._saved_at, self._reviewed = time.monotonic(), -1

    async def _read_checkpoint(self) -> tuple[Head, RecoveryPlan, dict[str, StoredRegion]]:
        context, validator, number = self.context, self.validator, self.partition.partition
        what = f"The checkpoint in {self.changelog.topic}[{number}]"
        values, head, kept = await Compacted(context.cluster, self.changelog).read(), None, None
        if HEAD in values:
            head = load(Head, values[HEAD], what)
            context.fixed_settings.check(head.fixed_settings)
            kept = head.offset, Receipt(v=head.v, serial=head.serial).text
        elif is_ours(validator.committed):
            await validator.confirm(f"{what} is missing.")
            raise Failure(f"{what} is missing. Restore it, or {START_OVER}.")
        was = head or Head(context.fixed_settings, Watermarks(), 0, 0, 0, Origin())
        is_new = validator.is_new_topic(was.origin)
        await validator.accept(
            plan := await validator.review(kept, was.read, was.origin, is_new, False)
        )
        own_zones = context.geography.own_zones
        return was, plan, await in_thread(stored_regions, values, head, own_zones, what)

    async def _own_history(self) -> History:
        if not (history := self.context.history):
            return {}
        routes = Routes(self.context.fixed_settings.learners, await self.context.changelogs.read())
        return {
            k: own for k, own in history.items() if routes.learner_of(k) == self.partition.partition
        }

    def process(self, batch: FetchedBatch) -> None:
        read = self._head.read
        for offset, value in zip(batch.records.offsets.tolist(), batch.records.values, strict=True):
            partial = load(Partial, value or b"", f"Offset {offset} of {self.name}")
            partial.check(self.context.geography.own_zones)
            if offset >= read and self._learn.follows_gap(partial.mark):
                lacks = f"summaries of input partition {partial.source} before offset {offset}"
                self.validator.give_up(f"{self.name} lacks {lacks}.", offset, 1)
            stale = self._learn.add(partial.unpacked(), offset, partial.mark)
            self._learn.release(partial.releases, offset)
            self._learn.mark(partial.mark)
            if stale and offset >= read:
                _log.warning("%s ignores %d summaries that it has had before", self.name, stale)

    def punctuate(self, view: ClusterView | None) -> None:
        self.backlog = self._learn.backlog()
        self.held = self._held.figures(self._owners, self._learn.queued)

    async def prepare_commit(self) -> bool:
        if self.position < self._head.read:
            return False
        learn = self._learn
        self._jobs: list[Job] = []
        self._records: list[Record] = []
        self._forgotten: list[str] = []
        for job in [o.job for o in self._held.values() if o.job and o.job.is_done]:
            self._take_up(job)
        if self.is_draining:
            await self._take_last_snapshots()
        else:
            self._hear_orders()
            self._forget(learn.enqueue(self._held), "whose places new ones took")
            await self._work()
        self._records += self._held.records()
        if self._applied < self._orders.version and self._has_obeyed():
            self._applied = self._orders.version
            self._records += applied(self.context.topics, self.partition, self._orders)
        is_due = self.is_draining or time.monotonic() > self._saved_at + _COMMIT_SECONDS
        is_due = (is_due and self.position > self._head.read) or self.validator.owes_commit
        if not (self._records or self._jobs or is_due):
            return False
        self._records += self._new_head()
        return True

    def transaction(
        self, topic: Topic, last_error: Exception | None
    ) -> tuple[list[Record], Committed]:
        return self._records, (self._head.offset, Receipt(serial=self._head.serial).text)

    def post_commit(self) -> None:
        context, jobs, now = self.context, self._jobs, time.monotonic()
        self._saved_at, self._records, self._jobs = now, [], []
        for name in self._forgotten:
            self.published.pop(name, None)
        for job in (job for job in jobs if self._owners.get(job.owner.name) is job.owner):
            self.published |= job.owner.latest
            if job.results and job.viewer:
                context.warning_log.review(job.owner.name, job.viewer.warnings, now)
        if results := [result for job in jobs for result in job.results]:
            context.metrics.last_publish.set_to_current_time()
            context.progress_log.published(message_of(results[0]))
        if restarted := [job.owner.name for job in jobs if job.restarts_totals]:
            _log.warning(
                "The totals of cost and regret start again from 0 for %s, since the new objective "
                "counts cost in another unit",
                listing(restarted),
            )
        for result in (result for result in results if result.taught is not None):
            _log.info("%s", taught(result, context.history))
        self.history = [own for own in self.history if own.left]
        strays = [result.strays for result in results if result.strays]
        context.metrics.strays.inc(sum(warning.events for warning in strays))
        context.warning_log.hear(strays, now)

    def _has_rounds(self) -> bool:
        return self._learn.has_news or self._has_steps()

    def _has_steps(self) -> bool:
        return any(name not in self._held for name in self._learn.ready)

    def _has_news(self) -> bool:
        return self.is_draining or self.context.status.orders.version > self._orders.version

    def _has_obeyed(self) -> bool:
        is_waiting = any(not owner.failure for owner in self._disobedient.values())
        return not (is_waiting or self._orders.forgets_since(self._head.forgot))

    def _hear_orders(self) -> None:
        orders = self._orders = self._orders.or_later(self.context.status.orders)
        # Rounds that a forgotten region has closed must not be read again, so none may be waiting.
        if (is_named := orders.forgets_since(self._head.forgot)) and not self._has_steps():
            self._head.forgot, names = orders.version, list(filter(is_named, self._owners))
            for name in names:
                self._learn.forget(name)
            self._forget(names, "as ordered")
        if self._reviewed < orders.version:
            self._reviewed = orders.version
            self._disobedient = {n: o for n, o in self._owners.items() if not self._obeys(o)}

    def _obeys(self, owner: RegionOwner) -> bool:
        is_new = owner.checkpoint.message is None and owner.job is None
        return is_new or owner.ordered == self._orders.of(owner.name)

    def _forget(self, names: list[str], why: str) -> None:
        for name in names:
            if owner := self._owners.pop(name, None):
                self._records += owner.removal()
            for each in (self._held, self._unrestored, self._disobedient):
                each.pop(name, None)
        self._forgotten += names
        if names:
            _log.info("Forgetting regions, %s: %s", why, listing(names))

    async def _work(self) -> None:
        learn, turns, held = self._learn, self.context.turns, self._held
        for name in learn.ready.keys() - self._owners.keys():
            number = self.partition.partition
            self._owners[name] = RegionOwner(self.context, number, learn.queues[name], None)
        for name, owner in sorted(held.items(), key=lambda each: each[1].queue.next_round):
            if (
                owner.is_free
                and turns.has_room
                and (name in learn.ready or name in self._disobedient)
            ):
                owner.job = self._job(owner)
                owner.job.queue.joins = held.joins
                turns.run_aside(owner.job)
        owners = [o for name, o in self._disobedient.items() if name not in held]
        if not owners:
            ready = sorted((queue.next_round, name) for name, queue in learn.ready.items())
            names = dict.fromkeys(chain((name for _, name in ready), self._unrestored))
            owners = [self._owners[name] for name in names if name not in held]
        await self._take_turn(owners)

    async def _take_last_snapshots(self) -> None:
        """So that the next owner, whatever its release and settings, learns no round again."""
        for _ in range(_LAST_TURNS):
            restored = (owner for owner in self._owners.values() if owner.region and owner.is_free)
            await self._take_turn([o for o in restored if o.checkpoint.entries], is_last=True)

    async def _take_turn(self, owners: list[RegionOwner], is_last: bool = False) -> None:
        if not owners:
            return
        jobs: Iterator[Job] = (self._job(owner, is_last) for owner in owners)
        is_cut_short = (lambda: False) if is_last else self._has_news
        for job in await self.context.turns.take(jobs, is_cut_short):
            if job.is_done:
                self._take_up(job)
            else:
                job.owner.job, job.owner.is_slow = job, True
                self._held.review(job.owner)

    def _job(self, owner: RegionOwner, is_last: bool = False) -> Job:
        return Job(owner, self._orders.of(owner.name), self._closed, self._learn.queued, is_last)

    def _take_up(self, job: Job) -> None:
        owner = job.owner
        self._records += owner.take_up(job)
        self._jobs += [job] * (job.failure is None)
        owner.is_slow = job.longest > SLOW_SECONDS
        self._unrestored.pop(owner.name, None)
        if self._obeys(owner):
            self._disobedient.pop(owner.name, None)
        else:
            self._disobedient[owner.name] = owner
        self._held.review(owner)
        self._learn.review(owner.queue)

    def _new_head(self) -> list[Record]:
        learn, read, owners = self._learn, self.position, self._owners.values()
        where = learn.settle(read, self._held), read, sum(owner.is_stored for owner in owners)
        entries = sum(owner.checkpoint.entries + owner.queued.records for owner in owners)
        about = self.validator.origin, self.validator.next_serial, entries
        orders = self._orders, self._head.forgot
        self._head = Head(self.context.fixed_settings, learn.marks, *where, *about, *orders)
        value = msgspec.msgpack.encode(self._head)
        return [Record(self.changelog.topic, HEAD, value, self.changelog.partition)]
