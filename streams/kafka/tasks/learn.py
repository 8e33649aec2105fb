"""The learn stage on one partition of the partials topic: summaries in, placements out.

Placements commit with the checkpoint that has learned their rounds, so none comes twice. Rounds
close in a thread, for half a second between commits, and no record is processed meanwhile. New
orders end a turn, and get the next: each region that they change is placed again, and gets a
snapshot.
"""

import logging
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator

import msgspec
from aiokafka import TopicPartition

from streams.kafka.client.cluster import Topic
from streams.kafka.client.compacted import Compacted
from streams.kafka.client.fetcher import FetchedBatch
from streams.kafka.state.changelog import Routes
from streams.kafka.state.checkpoint import HEAD, Change, Checkpoint
from streams.kafka.state.control import applied
from streams.kafka.state.fleet import FleetNews, StoredForecast, partition_of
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
from streams.kafka.tasks.processor import Processor
from streams.kafka.topics import Record
from streams.outputs.forecast import forecast_message, outlook_of
from streams.outputs.message import encoded, message_of, taught
from streams.outputs.view import Viewer
from streams.regions.history import History
from streams.regions.learn import Learn
from streams.regions.orders import Orders
from streams.regions.region import Region
from streams.regions.result import RoundResult
from streams.support.errors import Failure, quoted
from streams.windows.timing import Timing

_log = logging.getLogger(__name__)

_WORK_SECONDS = 0.5  # Of closing regions' rounds, before what there is gets committed.
_LAST_WORK_SECONDS = 1.5
_COMMIT_SECONDS = 5.0  # When only marks have been read.


class LearnProcessor(Processor):
    @property
    def changelog(self) -> TopicPartition:
        return TopicPartition(self.context.topics.state, self.partition.partition)

    @property
    def wants_records(self) -> bool:
        return not self._is_working and not self._has_work()

    def _has_orders(self) -> bool:
        return max(self._orders.version, self.context.status.orders.version) > self._applied

    def _has_work(self) -> bool:
        # The saved marks cover all that was read before. Until that is read again, they run ahead.
        is_due = self._has_orders() or self._learn.next_round() is not None
        return self.position >= self._read and is_due

    async def restore(self) -> None:
        context, validator = self.context, self.validator
        what = f"The checkpoint in {self.changelog.topic}[{self.changelog.partition}]"
        values = await Compacted(context.cluster, self.changelog).read()
        if HEAD in values:
            head = load(Head, values[HEAD], what)
            context.fixed_settings.check(head.fixed_settings)
            kept = head.offset, Receipt(v=head.v, serial=head.serial).text
            read, origin, self._orders = head.read, head.origin, head.orders
        elif is_ours(validator.committed):
            await validator.confirm(f"{what} is missing.")
            raise Failure(f"{what} is missing. Restore it, or {START_OVER}.")
        else:
            kept, read, origin, self._orders = None, 0, Origin(), Orders()
        plan = await validator.review(kept, read, origin, validator.is_new_topic(origin), False)
        await validator.accept(plan)
        self._checkpoint, self._viewers = Checkpoint(what), dict[str, Viewer]()
        marks, regions = await context.turns.run(self._checkpoint.read, values, self._new_region)
        self._learn = Learn(
            self._new_region, Timing.of(context.settings), marks, regions, await self._own_history()
        )
        self.history, self._applied = list(self._learn.history.values()), 0
        for own in self.history:
            own.left = own.count
        if plan.says:
            self._learn.marks.heard.clear()
        self.position, self._read = plan.offset, plan.read
        # Whose dispatchers are owed a forecast. They may be new, or the settings may be.
        self._unforecast = dict.fromkeys(self._learn.regions if context.topics.vehicles else ())
        self._publish()
        self._is_working, self._saved_at = False, time.monotonic()

    def _new_region(self, name: str) -> Region:
        self.context.warning_log.meet(name)
        region = Region.of(name, self.context.settings, self.context.geography)
        region.ordered = self._orders.of(name)
        return region

    async def _own_history(self) -> History:
        if not (history := self.context.history):
            return {}
        routes = Routes(self.context.fixed_settings.learners, await self.context.changelogs.read())
        return {
            k: own for k, own in history.items() if routes.learner_of(k) == self.partition.partition
        }

    def process(self, batch: FetchedBatch) -> None:
        for offset, value in zip(batch.records.offsets.tolist(), batch.records.values, strict=True):
            partial = load(Partial, value or b"", f"Offset {offset} of {self.name}")
            partial.check(self.context.geography.own_zones)
            if offset >= self._read and self._learn.follows_gap(partial.mark):
                lacks = f"summaries of input partition {partial.source} before offset {offset}"
                self.validator.give_up(f"{self.name} lacks {lacks}.", offset, 1)
            stale = self._learn.add(partial.unpacked(), offset, partial.mark)
            self._learn.release(partial.releases, offset)
            self._learn.mark(partial.mark)
            if stale and offset >= self._read:
                _log.warning("%s ignores %d summaries that it has had before", self.name, stale)

    async def prepare_commit(self) -> bool:
        is_due = self.is_draining or time.monotonic() > self._saved_at + _COMMIT_SECONDS
        has_more = self.validator.owes_commit or (self.is_draining and self._checkpoint.entries > 0)
        is_owed = (has_more or bool(self._unforecast)) and self.position >= self._read
        if not (self._has_work() or is_owed or (self.position > self._read and is_due)):
            return False
        # In a thread, on kernels that release the GIL, so a slow round holds up nothing else.
        self._is_working, self.backlog = True, self._learn.backlog()
        self._records, self._results = await self.context.turns.run(self._close_rounds)
        learn, read = self._learn, self.position
        where = learn.resume_offset(read), read, len(learn.regions), self.validator.origin
        counts = self.validator.next_serial, self._checkpoint.entries
        self._head = Head(self.context.fixed_settings, learn.marks, *where, *counts, self._orders)
        self._records += self._stored([(HEAD, msgspec.msgpack.encode(self._head))])
        self._is_working = False
        return True

    def transaction(
        self, topic: Topic, last_error: Exception | None
    ) -> tuple[list[Record], Committed]:
        return self._records, (self._head.offset, Receipt(serial=self._head.serial).text)

    def post_commit(self) -> None:
        context, results, now = self.context, self._results, time.monotonic()
        self._read, self._saved_at, self._records, self._results = self._head.read, now, [], []
        self._publish()
        if results:
            context.metrics.last_publish.set_to_current_time()
            context.progress_log.published(message_of(results[0]))
        for result in (result for result in results if result.taught is not None):
            _log.info("%s", taught(result, context.history))
        self.history = [own for own in self.history if own.left]
        strays = [result.strays for result in results if result.strays]
        context.metrics.strays.inc(sum(warning.events for warning in strays))
        context.warning_log.hear(strays, now)
        for name in sorted({result.region for result in results} & self._viewers.keys()):
            context.warning_log.review(name, self._viewers[name].warnings, now)

    def _close_rounds(self) -> tuple[list[Record], list[RoundResult]]:
        context, learn, records = self.context, self._learn, list[Record]()
        results: dict[str, list[RoundResult]] = {}
        seconds, deadline = defaultdict[str, float](float), time.monotonic() + _WORK_SECONDS

        def is_over() -> bool:
            return self.is_draining or time.monotonic() > deadline

        if is_obeying := self._has_orders():
            records += self._obey(is_over)
        while (
            not (is_obeying or is_over() or self._has_orders())
            and (number := learn.next_round()) is not None
        ):
            started = time.monotonic()
            for name in learn.forget(number):
                results.pop(name, None)
                records += self._removal(name)
            for result in learn.close(number):
                context.metrics.round_close.observe(took := time.monotonic() - started)
                records.append(
                    Record(context.topics.output, result.region.encode(), encoded(result))
                )
                records += self._published_forecast(result)
                results.setdefault(result.region, []).append(result)
                seconds[result.region] += took
                if is_over() or self._has_orders():
                    break
                started = time.monotonic()
        for name, own in results.items():
            records += self._stored(
                self._checkpoint.changes(learn.regions[name], own, seconds[name])
            )
            if not learn.will_step_again(name):
                records.append(Record(context.topics.views, name.encode(), self._view(own), 0))
                records += self._forecast(name)
        for name in list(self._unforecast):
            records += self._forecast(name) if time.monotonic() < deadline + _WORK_SECONDS else []
        if self.is_draining:
            records += self._last_snapshots()
        return records, [result for own in results.values() for result in own]

    def _obey(self, is_over: Callable[[], bool]) -> Iterator[Record]:
        topics = self.context.topics
        self._orders = self._orders.or_later(self.context.status.orders)
        for name, region in self._learn.regions.items():
            if (ordered := self._orders.of(name)) == region.ordered:
                continue
            message, change = self._checkpoint.regions[name].message, region.obey(ordered)
            if change:
                message = message.revised(change[1], region)
                yield Record(topics.output, name.encode(), msgspec.json.encode(message))
            yield from self._stored(self._checkpoint.revise(region, message))
            shown, series = (
                self.context.status.regions.get(name),
                self._checkpoint.regions[name].series,
            )
            view = self._viewer(name).revised(shown and shown.view, message, change, series)
            yield Record(topics.views, name.encode(), view, 0)
            if is_over():
                return
        self._applied = self._orders.version
        yield from applied(topics, self.partition, self._orders)

    def _published_forecast(self, result: RoundResult) -> list[Record]:
        if (topic := self.context.topics.forecasts) is None:
            return []
        region, placed = self._learn.regions[result.region], message_of(result)
        outlook = outlook_of(region, placed.round, region.forecast(placed.round))
        value = forecast_message(placed, outlook)
        return [Record(topic, placed.region.encode(), value)]

    def _view(self, results: list[RoundResult]) -> bytes:
        name = results[-1].region
        return self._viewer(name).view(results, self._checkpoint.regions[name].series)

    def _viewer(self, name: str) -> Viewer:
        context = self.context
        if name not in self._viewers:
            self._viewers[name] = Viewer(
                self._learn.regions[name], context.geography, context.settings.allow_far_sites
            )
        return self._viewers[name]

    def _forecast(self, name: str) -> list[Record]:
        """For the region's dispatcher, where there are any."""
        self._unforecast.pop(name, None)
        context, region = self.context, self._learn.regions.get(name)
        if context.topics.vehicles is None:
            return []
        stored = StoredForecast.of(name, None)
        if region:
            coming = self._checkpoint.regions[name].message.round
            stored = StoredForecast.of(
                name, region.forecast(coming), region.reader.wall_clock(coming)
            )
        news = msgspec.msgpack.encode(FleetNews(forecast=stored))
        number = partition_of(name, context.fixed_settings.learners)
        return [Record(context.topics.fleet, None, news, number)]

    def _last_snapshots(self) -> Iterator[Record]:
        """So that the next owner, whatever its release and settings, learns no round again."""
        deadline = time.monotonic() + _LAST_WORK_SECONDS
        for name, kept in self._checkpoint.regions.items():
            if kept.entries and time.monotonic() < deadline:
                yield from self._stored(self._checkpoint.snapshot(self._learn.regions[name]))

    def _stored(self, changes: Iterable[Change]) -> list[Record]:
        return [
            Record(self.changelog.topic, *change, self.changelog.partition) for change in changes
        ]

    def _publish(self) -> None:
        self.published = [
            (kept.message, kept.counters) for kept in self._checkpoint.regions.values()
        ]
        self.backlog = self._learn.backlog()

    def _removal(self, name: str) -> list[Record]:
        _log.info("Forgetting the silent region %s, whose place a new one took", quoted(name))
        self._viewers.pop(name, None)
        keys = self._stored((key, None) for key in self._checkpoint.removal(name))
        return [
            *keys,
            *self._forecast(name),
            Record(self.context.topics.views, name.encode(), None, 0),
        ]
