"""The dispatch stage on one partition of the fleet topic: states and forecasts in, moves out.

A move commits with the stored vehicle that has it, so none is sent twice and none is forgotten. No
move is decided while the states may be out of date, as after an outage or while another worker is
being replaced, since a vehicle that looks free may have a job by now. Reviews run in a thread of
their own, so that a slow round of learning holds up no move.
"""

import math
import time
from collections import Counter

import msgspec
from aiokafka import TopicPartition

from streams.config.region_names import region_key
from streams.kafka.client.cluster import Topic
from streams.kafka.client.compacted import Compacted
from streams.kafka.client.fetcher import FetchedBatch
from streams.kafka.state.control import applied
from streams.kafka.state.fleet import FleetHead, FleetNews, Fleets
from streams.kafka.state.formats import Committed, Receipt, load
from streams.kafka.tasks.freshness import Freshness
from streams.kafka.tasks.processor import ClusterView, Processor
from streams.kafka.topics import Record
from streams.moves.dispatcher import Dispatcher
from streams.moves.tracked import Progress
from streams.outputs.moves import VIEW_MARK, FleetFigures, fleet_view, move_message

_FRESH_SECONDS = 5.0  # All states that are older than this must have been read.
_WORK_SECONDS = 0.15  # Of reviews, before what there is gets committed.
_SNAPSHOT_SECONDS = 120.0
_VIEW_SECONDS = 5.0  # Between views that only show other positions.
_VIEWED_A_SECOND = 500  # Vehicles of a region, which spaces the views of a large one's moves.


class DispatchProcessor(Processor):
    @property
    def changelog(self) -> TopicPartition:
        return TopicPartition(self.context.topics.fleet_state, self.partition.partition)

    @property
    def wants_records(self) -> bool:
        return not self._is_working

    async def restore(self) -> None:
        context, validator = self.context, self.validator
        values = await Compacted(context.cluster, self.changelog).read()
        what = f"The checkpoint in {self.changelog.topic}[{self.changelog.partition}]"
        self._fleets = fleets = await context.reviews.run(Fleets, values, what, self._new)
        head, held = fleets.head, validator.held
        if head.topic_id != validator.topic.id or head.read > held.stop:
            fleets.start_over()
            fleets.head = head = FleetHead(held.start, held.start)
        self.position, self._read = max(head.offset, held.start), head.read
        self._snapshot_at, self._is_working = -math.inf, False
        self._freshness, self._applied = Freshness[int](), 0
        self._figures: dict[str, FleetFigures] = {}
        self._viewed_at: dict[str, float] = {}
        self._views_due = dict.fromkeys(fleets.dispatchers, 0.0)

    def _new(self, region: str) -> Dispatcher:
        settings = self.context.settings
        return Dispatcher(
            region, settings.of(region), self.context.geography, settings.vehicle_timeout
        )

    def process(self, batch: FetchedBatch) -> None:
        for offset, value in zip(batch.records.offsets.tolist(), batch.records.values, strict=True):
            news = load(FleetNews, value or b"", f"Offset {offset} of {self.name}")
            for dispatcher in set(self._fleets.take(news, offset)):
                self._show(dispatcher, _VIEW_SECONDS)
                if offset < self._read:  # It has been counted before.
                    dispatcher.turns, dispatcher.news_since = Counter(), math.inf

    def punctuate(self, view: ClusterView | None) -> None:
        if view is not None:
            self._freshness.note(view.routed_until, view.bounds[self.partition].stop)

    async def prepare_commit(self) -> bool:
        if self.position < self._read:
            return False
        fleets, steady, now = self._fleets, time.monotonic(), self._now()
        fleets.obey(self.context.status.orders)
        is_fresh = steady < self._freshness.until(lambda end: self.position >= end) + _FRESH_SECONDS
        is_fresh &= not self.is_draining
        due = [d for d in fleets.dispatchers.values() if is_fresh and d.vehicles and d.due <= now]
        views = [region for region, at in self._views_due.items() if is_fresh and at <= steady]
        is_time = self.is_draining or steady > self._snapshot_at + _SNAPSHOT_SECONDS
        is_snapshot = is_time and (fleets.has_unstored or self.position > fleets.head.offset)
        has_orders = fleets.orders.version != self._applied
        if not (due or views or is_snapshot or has_orders):
            return False
        self._is_working, self._delays = True, list[float]()
        self._records = await self.context.reviews.run(self._work, due, is_snapshot)
        self._is_working = False
        if has_orders:
            self._records += applied(self.context.topics, self.partition, fleets.orders)
            self._applied = fleets.orders.version
        if not (self._records or is_snapshot or has_orders):
            return False
        self._turns = Counter[Progress]()
        for dispatcher in (each for each in fleets.dispatchers.values() if each.turns):
            self._turns, dispatcher.turns = self._turns + dispatcher.turns, Counter()
        offset = self.position if is_snapshot else fleets.head.offset
        head = FleetHead(offset, self.position, self.validator.topic.id, fleets.orders)
        self._records.append(self._stored(*fleets.with_head(head)))
        return True

    def transaction(
        self, topic: Topic, last_error: Exception | None
    ) -> tuple[list[Record], Committed]:
        receipt = Receipt(serial=self.validator.next_serial)
        return self._records, (self._fleets.head.offset, receipt.text)

    def post_commit(self) -> None:
        context, now = self.context, time.time()
        sent = sum(record.topic == context.topics.moves for record in self._records)
        context.metrics.fleet.moved(sent, self._turns, (now - then for then in self._delays))
        self.fleets = [each for each in self._figures.values() if each.coverage is not None]
        for figures in self._figures.values():
            if figures.coverage is None and figures.free:
                context.warning_log.lacks_forecast(figures.region)

    def _now(self) -> float:
        return self._fleets.latest if self.context.status.is_playback else time.time()

    def _work(self, due: list[Dispatcher], is_snapshot: bool) -> list[Record]:
        """Those that have had news longest come first, and views last."""
        records, deadline = list[Record](), time.monotonic() + _WORK_SECONDS
        for dispatcher in sorted(due, key=lambda each: (each.news_since, each.due)):
            if time.monotonic() < deadline:
                records += self._review(dispatcher)
        for region, at in sorted(self._views_due.items(), key=lambda item: item[1]):
            is_late = time.monotonic() > deadline and time.monotonic() < at + _VIEW_SECONDS
            if at <= time.monotonic() and not is_late and not self.is_draining:
                records += self._view(region)
        if is_snapshot:
            changes = self._fleets.snapshot(self._now(), self.position)
            records += [self._stored(*change) for change in changes]
            self._snapshot_at = time.monotonic()
            # Some vehicles may have been forgotten.
            self._views_due = dict.fromkeys(self._figures, self._snapshot_at) | self._views_due
        return records

    def _review(self, dispatcher: Dispatcher) -> list[Record]:
        records, since = [], dispatcher.news_since
        for tracked in (sent := dispatcher.review(self._now())):
            value = msgspec.json.encode(move_message(dispatcher, tracked))
            records.append(
                Record(self.context.topics.moves, tracked.report.vehicle.encode(), value)
            )
            records.append(self._stored(*self._fleets.stored(dispatcher, tracked, self.position)))
        self._delays += [since] * (bool(sent) and 0 < since < math.inf)
        self._show(dispatcher, len(dispatcher.vehicles) / _VIEWED_A_SECOND)
        return records

    def _show(self, dispatcher: Dispatcher, pause: float) -> None:
        """Have its view written, so long after the last."""
        region = region_key(dispatcher.region)
        if dispatcher.vehicles or region in self._figures:
            at = self._viewed_at.get(region, -math.inf) + pause
            self._views_due[region] = min(at, self._views_due.get(region, math.inf))

    def _view(self, region: str) -> list[Record]:
        dispatcher, view = self._fleets.dispatchers.get(region), None
        del self._views_due[region]
        if dispatcher and dispatcher.vehicles:
            self._viewed_at[region] = time.monotonic()
            self._figures[region], view = fleet_view(dispatcher, self._now())
        elif self._figures.pop(region, None) is None:
            return []
        return [Record(self.context.topics.views, VIEW_MARK + region.encode(), view, 0)]

    def _stored(self, key: bytes, value: bytes | None) -> Record:
        return Record(self.changelog.topic, key, value, self.changelog.partition)
