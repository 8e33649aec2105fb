"""The control stage: orders in, and the list of all that stand out to the orders topic.

It alone judges an order and ends it by the clock. Every worker follows that topic, so no backlog of
rounds or states holds an order up. Learners and dispatchers store the latest list that they have
carried out, and go by that until they see a later one.
"""

import logging
import time

import msgspec
from aiokafka import TopicPartition

from streams.config.region_names import region_key
from streams.inputs.locations import DEFAULT_REGION, Rejection
from streams.kafka.client.cluster import Topic
from streams.kafka.client.compacted import Compacted
from streams.kafka.client.fetcher import FetchedBatch
from streams.kafka.state.changelog import admitted_regions
from streams.kafka.state.checkpoint import HEAD
from streams.kafka.state.control import Answer, ControlHead, applied_key
from streams.kafka.state.formats import Committed, Receipt
from streams.kafka.tasks.outbox import Outbox, Rejected
from streams.kafka.tasks.processor import Processor
from streams.kafka.topics import Record
from streams.outputs.orders import spelled
from streams.regions.orders import Orders
from streams.regions.requests import Refusal, Request, after, to_forget
from streams.support.errors import counted, listing, quoted

_log = logging.getLogger(__name__)

_MOST_ANSWERS, _LONGEST_REFUSAL = 200, 1_000


class ControlProcessor(Processor):
    @property
    def changelog(self) -> TopicPartition:
        return TopicPartition(self.context.topics.orders, 0)

    @property
    def wants_records(self) -> bool:
        return not self._unjudged

    async def restore(self) -> None:
        values, held = (
            await Compacted(self.context.cluster, self.changelog).read(),
            self.validator.held,
        )
        self._head = head = ControlHead.among(values, self.changelog.topic)
        is_same = head.topic_id == self.validator.topic.id and head.offset <= held.stop
        self.position = max(head.offset * is_same, held.start)
        self._unjudged: list[tuple[int, bytes | None, bytes]] = []

    def process(self, batch: FetchedBatch) -> None:
        self._unjudged += [(r.offset, r.key, r.value) for r in batch.records if r.value]

    async def prepare_commit(self) -> bool:
        context, now, was = self.context, time.time(), self._head.orders
        standing = tuple(order for order in was.standing if (order.until or now + 1) > now)
        if not (self._unjudged or standing != was.standing):
            return False
        records, self._outbox, answers = self._unjudged[:_MOST_ANSWERS], Outbox(), []
        # By the clock, so that it rises even where the orders topic was made again.
        version, forgotten = max(was.version + 1, round(now * 1_000)), was.forgotten
        for offset, key, value in records:
            try:
                if (request := Request.of(value)).action == "forget":
                    admitted = admitted_regions(await context.changelogs.read())
                    names = to_forget(request, [*context.status.regions, *admitted])
                    forgotten = (*forgotten, (version, request.regions or ""))[-_MOST_ANSWERS:]
                    note = f"It forgot {counted(len(names), 'region')}: {listing(names)}."
                    answers.append(Answer(offset, note=note))
                    continue
                await self._check_region(request, Orders(0, standing))
                standing = after(
                    request, Orders(0, standing), context.settings, context.geography, now
                )
                answers.append(Answer(offset, note=self._doubt(request)))
            except Refusal as refusal:
                answers.append(Answer(offset, why := str(refusal)[:_LONGEST_REFUSAL]))
                self._outbox.reject(Rejected(Rejection(offset, "order", why), key, value))
        del self._unjudged[: len(records)]
        orders = Orders(version, standing, forgotten)
        is_new = standing != was.standing or not all(answer.refusal for answer in answers)
        self._was, orders = was, orders if is_new else was
        offset = self._unjudged[0][0] if self._unjudged else self.position
        followers = [applied_key(each) for each in self._followers()] * bool(orders.version)
        self._head = ControlHead(offset, self.validator.topic.id, orders, answers, followers)
        return True

    def transaction(
        self, topic: Topic, last_error: Exception | None
    ) -> tuple[list[Record], Committed]:
        topics, head = self.context.topics, self._head
        records = [*self._outbox.rejections(topics, self.partition, trimmed=True)]
        records.append(Record(topics.orders, HEAD, msgspec.msgpack.encode(head), 0))
        return records, (head.offset, Receipt(serial=self.validator.next_serial).text)

    def post_commit(self) -> None:
        was, now = self._was.standing, self._head.orders.standing
        for order in (order for order in was if order not in now):
            _log.info("An order has ended: %s", spelled(order))
        for order in (order for order in now if order not in was):
            _log.info("An order stands: %s", spelled(order))
        for answer in [answer for answer in self._head.answers if answer.refusal][:3]:
            _log.warning(
                "Refused the order at offset %d of %s: %s", answer.offset, self.name, answer.refusal
            )

    def _followers(self) -> list[TopicPartition]:
        topics, count = self.context.topics, self.context.fixed_settings.learners
        names = [topics.partials, *[topics.fleet] * bool(topics.vehicles)]
        return [TopicPartition(name, number) for name in names for number in range(count)]

    async def _check_region(self, request: Request, orders: Orders) -> None:
        """It must be one that has had events or vehicles, or that a setting or an order names."""
        context, status = self.context, self.context.status
        if request.region is None:
            return
        sites = context.geography.of(request.region).sites
        known = [*context.settings.regions, *status.regions, *status.fleets, *context.history]
        named = [*(sites.regions if sites else ()), *(order.region for order in orders.standing)]
        known += [*filter(None, named), *admitted_regions(await context.changelogs.read())]
        if region_key(request.region) not in map(region_key, known or [DEFAULT_REGION]):
            others = (
                f". It has {listing(sorted({region_key(n): n for n in reversed(known)}.values()))}"
                * bool(known)
            )
            raise Refusal(f"this deployment has no region {quoted(request.region)}{others}")

    def _doubt(self, request: Request) -> str | None:
        """A vehicle may be held before it comes on duty, so an unknown one is no fault."""
        if request.action != "hold":
            return None
        status, name = self.context.status, str(request.vehicle_id).strip()
        fleets = map(status.fleet, [request.region] if request.region else list(status.fleets))
        if any(row[0] == name for fleet in fleets if fleet for row in fleet.vehicles):
            return None
        return (
            f"The map shows no vehicle {quoted(name)}. Check the id, unless it has yet to report."
        )
