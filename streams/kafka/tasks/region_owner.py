"""One region in a worker: its model, what is stored of it, and the job that moves it on.

A job runs in a thread, and changes nothing of its owner's but the model. What it made counts once
the owner has taken it up, in a commit. If it raises, its rounds are still in the queue and the
stored model is still whole, so the region can be *set aside* and tried again by the next owner.
"""

import copy
import time
from collections.abc import Callable, Iterable

import msgspec

from streams.kafka.state.checkpoint import Change, Checkpoint, QueuedRounds, StoredRegion
from streams.kafka.state.fleet import FleetNews, StoredForecast, partition_of
from streams.kafka.tasks.context import Context
from streams.kafka.tasks.turns import SLOW_SECONDS
from streams.kafka.topics import Record
from streams.monitoring.worker_status import Latest, Published
from streams.outputs.forecast import forecast_message, outlook_of
from streams.outputs.message import PlacementMessage, message_of
from streams.outputs.stored_view import BRIEF_MARK
from streams.outputs.view import Viewer
from streams.regions.merging import condensed
from streams.regions.orders import Ordered
from streams.regions.region import NO_ROUND, Region
from streams.regions.result import RoundResult
from streams.regions.steps import RoundQueue
from streams.windows.open_rounds import keeps_extremes
from streams.windows.timing import NEVER

_CONDENSED_CELLS = 256


class RegionOwner:
    def __init__(
        self, context: Context, learner: int, queue: RoundQueue, stored: StoredRegion | None
    ) -> None:
        self.context, self.name, self.queue, self._learner = context, queue.name, queue, learner
        self.stored = stored  # Until it is restored.
        self.checkpoint = stored.checkpoint if stored else Checkpoint(self.name)
        self.queued = QueuedRounds(self.name, stored.queued if stored else {})
        self.ordered = stored.ordered if stored else Ordered()
        self.job: Job | None = None  # One that has outlasted its turn.
        self.failure: Exception | None = stored.damage if stored else None
        self.is_slow = False
        self.region: Region | None = None
        self.viewer: Viewer | None = None

    @staticmethod
    def of(context: Context, learner: int, stored: StoredRegion, closed: int) -> "RegionOwner":
        queue, counters = (
            RoundQueue(stored.checkpoint.name, stored.queued),
            stored.checkpoint.counters,
        )
        owner = RegionOwner(context, learner, queue, stored)
        if stored.learned.spans:
            queue.follow(stored.learned, counters, NO_ROUND if counters.rests else NEVER, closed)
        return owner

    @property
    def is_free(self) -> bool:
        return self.job is None and self.failure is None

    @property
    def is_stored(self) -> bool:
        is_damaged = self.stored and self.stored.damage
        return bool(self.checkpoint.message or self.queued.records or is_damaged)

    @property
    def latest(self) -> Published:
        message, counters = self.checkpoint.message, self.checkpoint.counters
        rests = counters.rests or self.queue.is_tentative
        return {self.name: Latest(message, counters, rests)} if message else {}

    def take_up(self, job: "Job") -> list[Record]:
        """The records of a job that has ended."""
        self.job, self.failure = None, job.failure
        if job.failure or (region := job.region) is None or job.checkpoint.message is None:
            self.region = self.viewer = None
            return []
        self.region, self.viewer, self.checkpoint = region, job.viewer, job.checkpoint
        self.stored, self.ordered = None, region.ordered
        if job.results and job.results[0].taught is not None:
            self.queue.history = None
        if region.learned.spans:
            self.queue.follow(region.learned, region.counters, region.due, job.closed)
        return [*job.records, *self.to_state(self.queued.changes(self.queue.rounds, adds=False))]

    def condense(self) -> list[Record]:
        """The oldest of the rounds that wait become late events of the round after them."""
        context, rounds = self.context, self.queue.rounds
        oldest = [rounds.pop(number) for number in list(rounds)[: len(rounds) // 8 + 1]]
        cells = _CONDENSED_CELLS if context.geography.roads is None else None  # Zones stay apart.
        first, *later = rounds
        changes = [*self.queued.changes({n: rounds[n] for n in later}, adds=False)]
        extremes = keeps_extremes(context.settings.of(self.name))
        rounds[first] = [condensed(oldest, extremes, cells), *rounds[first]]
        return self.to_state([*changes, *self.queued.changes(rounds, adds=True)])

    def removal(self) -> list[Record]:
        keys = [*(self.stored.keys if self.stored else self.checkpoint.removal())]
        keys += [key for key, _ in self.queued.changes({}, adds=False)]
        records = self.to_state(dict.fromkeys(keys).items())
        topic, key = self.context.topics.views, self.name.encode()
        views = [Record(topic, mark + key, None, 0) for mark in (BRIEF_MARK, b"")]
        return [*records, *self.to_dispatcher(None), *views]

    def to_state(self, changes: Iterable[Change]) -> list[Record]:
        topic = self.context.topics.state
        return [Record(topic, key, value, self._learner) for key, value in changes]

    def to_dispatcher(self, region: Region | None) -> list[Record]:
        """Its forecast, where there are vehicles."""
        context = self.context
        if context.topics.vehicles is None:
            return []
        stored = StoredForecast.of(self.name, None)
        if region:
            coming = region.learned.last + 1
            at = region.reader.wall_clock(coming)
            stored = StoredForecast.of(self.name, region.forecast(coming), at)
        news = msgspec.msgpack.encode(FleetNews(forecast=stored))
        number = partition_of(self.name, context.fixed_settings.learners)
        return [Record(context.topics.fleet, None, news, number)]


class Job:
    def __init__(
        self, owner: RegionOwner, ordered: Ordered, closed: int, complete: int, is_last: bool
    ) -> None:
        """Its partition had `closed` when it was restored, and has rounds up to `complete`.

        A job obeys new orders, or else closes rounds. The last before a stop only takes a snapshot.
        """
        self.owner, self.closed, self._complete, self._is_last = owner, closed, complete, is_last
        self.region, self.viewer, self._ordered = owner.region, owner.viewer, ordered
        self.queue, self.checkpoint = owner.queue.copy(), copy.copy(owner.checkpoint)
        self.records: list[Record] = []
        self.results: list[RoundResult] = []
        self.failure: Exception | None = None
        self.is_first = owner.region is None  # Since this worker took the region over.
        self.is_done = False
        self.started, self.longest = time.monotonic(), 0.0  # The seconds of its longest step.
        self.restarts_totals = False

    def run(self, is_over: Callable[[], bool]) -> None:
        try:
            region = self.region = self.region or self._restored()
            if self._is_last and (message := self.checkpoint.message):
                self._store(self.checkpoint.snapshot(region, message))
            elif region.ordered != self._ordered:
                self._obey(region)
            else:
                self._close_rounds(region, is_over)
            # The dispatcher or the settings may be new.
            if self.is_first and self.checkpoint.message and not self.results:
                self.records += self.owner.to_dispatcher(region)
        except Exception as error:
            self.failure = error
        self.is_done = True

    def _restored(self) -> Region:
        owner, context = self.owner, self.owner.context
        context.warning_log.meet(owner.name)
        region = Region.of(owner.name, context.settings, context.geography)
        region.ordered = self._ordered
        if owner.stored and self.checkpoint.message:
            self.checkpoint = owner.stored.restore(region)
            self.queue.follow(region.learned, region.counters, region.due, self.closed)
            self.restarts_totals = region.model.restarted_totals
        return region

    def _close_rounds(self, region: Region, is_over: Callable[[], bool]) -> None:
        context, queue, message, seconds = self.owner.context, self.queue, None, 0.0
        key, topics = region.name.encode(), context.topics
        while queue.next_round <= self._complete and not (message and is_over()):
            started = time.monotonic()
            self.results.append(result := queue.step(region))
            context.metrics.round_close.observe(took := time.monotonic() - started)
            message, seconds, self.longest = (
                message_of(result),
                seconds + took,
                max(self.longest, took),
            )
            self.records.append(Record(topics.output, key, value := msgspec.json.encode(message)))
            if topics.forecasts:
                outlook = outlook_of(region, region.forecast(message.round))
                self.records.append(
                    Record(topics.forecasts, key, forecast_message(message, outlook))
                )
        if message is None:
            return
        self._store(self.checkpoint.changes(region, self.results, message, seconds))
        if queue.next_round > self._complete or self.longest > SLOW_SECONDS:
            view = self._viewer(region).view(self.results, value, self.checkpoint.series)
            self.records += [Record(topics.views, *view, 0), *self.owner.to_dispatcher(region)]

    def _obey(self, region: Region) -> None:
        context, key = self.owner.context, region.name.encode()
        message: PlacementMessage | None = self.checkpoint.message
        assert message is not None
        if change := region.obey(self._ordered):
            message = message.revised(change[1], region)
        value = msgspec.json.encode(message)
        self.records += [Record(context.topics.output, key, value)] * bool(change)
        self._store(self.checkpoint.snapshot(region, message))
        shown = context.status.regions.get(region.name)
        last = shown.view if shown else None
        view = self._viewer(region).revised(last, value, change, self.checkpoint.series)
        self.records.append(Record(context.topics.views, key, view, 0))

    def _viewer(self, region: Region) -> Viewer:
        context = self.owner.context
        self.viewer = self.viewer or Viewer(
            region, context.geography, context.settings.allow_far_sites
        )
        return self.viewer

    def _store(self, changes: Iterable[Change]) -> None:
        self.records += self.owner.to_state(changes)
