"""Questions to the cluster that are outside any transaction. Each is tried once."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from contextlib import asynccontextmanager
from typing import Any, NamedTuple, TypeVar

from aiokafka import TopicPartition, errors
from aiokafka.protocol.admin import DescribeGroupsRequest
from aiokafka.protocol.coordination import FindCoordinatorRequest
from aiokafka.protocol.offset import OffsetRequest

from streams.kafka.client import faults
from streams.kafka.client.connection import Connection
from streams.kafka.client.health import LOGIN_REFUSED, spell_address
from streams.kafka.patches import requests
from streams.kafka.patches.client import Client
from streams.kafka.state.formats import Committed

_EARLIEST, _LATEST = -2, -1
_MEMORY_SECONDS = 30

_Answer = TypeVar("_Answer")


class Partition(NamedTuple):
    leader: int
    epoch: int  # It rises with each new leader. -1 where Kafka does not say.
    copies: int


class Topic(NamedTuple):
    id: str | None  # A topic that is made again gets a new one, from Kafka 2.8 on.
    partitions: list[Partition]

    def is_older_than(self, other: "Topic") -> bool:
        pairs = zip(self.partitions, other.partitions, strict=False)
        is_behind = len(self.partitions) < len(other.partitions)
        is_behind |= any(own.epoch < theirs.epoch for own, theirs in pairs)
        return self.id is not None and self.id == other.id and is_behind


class _NoCoordinator(errors.GroupCoordinatorNotAvailableError):  # type: ignore[misc]
    """Its argument says whether it is that of transactions."""


class Unsettled(errors.KafkaError):  # type: ignore[misc]
    """A transaction that commits this partition's offset has not ended."""

    retriable = True


class Cluster:
    def __init__(self, connection: Connection, client: Client) -> None:
        self.connection, self.client, self.timeouts = connection, client, connection.timeouts
        self._known: dict[str, tuple[Topic, float]] = {}

    async def patiently(self, ask: Callable[..., Awaitable[_Answer]], *arguments: Any) -> _Answer:
        """Through an election or a lost connection. What lasts longer raises a RetriableError."""
        last: Exception = TimeoutError()
        try:
            async with asyncio.timeout(self.timeouts.patience):
                pause = 0.005
                while True:
                    try:
                        return await ask(*arguments)
                    except errors.KafkaError as error:
                        if not error.retriable and not isinstance(error, errors.UnknownError):
                            raise
                        last = error
                    await asyncio.sleep(pause := min(2 * pause, 0.25))
        except TimeoutError:
            raise faults.RetriableError(f"{self.cause(last)}.") from None

    def cause(self, error: Exception) -> str:
        """Of a wait that has gone on, and in which `error` was the last thing heard."""
        if isinstance(error, _NoCoordinator):
            return faults.no_coordinator(error.args[0], len(self.client.nodes()))
        if silent := self.silent_node():
            return silent
        if isinstance(error, Unsettled):
            return f"The last transaction of {error.args[0]} does not end. {faults.HANGING}"
        if isinstance(error, errors.LeaderNotAvailableError) and error.args:
            return f"{error.args[0]} has no leader. Start a node that has a copy of it"
        if isinstance(error, errors.UnknownTopicOrPartitionError) and error.args:
            return f"Kafka has no topic {error.args[0]}"
        said = "" if isinstance(error, TimeoutError) else f" but {error!r}"
        return f"Kafka at {self.connection.brokers} gives no answer{said}"

    def silent_node(self) -> str | None:
        if (tokens := self.connection.tokens) and tokens.trouble:
            return f"Cannot log in to Kafka: {tokens.trouble}"
        for node, address in sorted(self.client.nodes().items()):
            if outage := self.connection.health.outage(address):
                where = f"Kafka's node {node} at {spell_address(address)}"
                if outage.cause == LOGIN_REFUSED:
                    return f"{where} refuses the login now. Restart with one that it takes"
                return (
                    f"Cannot reach {where}: {outage.cause}. If the node is up, make that address "
                    "reachable from here, or mend its advertised.listeners"
                )
        return None

    async def names(self) -> set[str]:
        answer = await self.client.ask_any(requests.DescribeTopics(None))
        return {topic[1] for topic in answer.topics}

    async def describe(self, names: Iterable[str]) -> dict[str, Topic]:
        """Those that exist. A node that knows less than another has told us is not believed."""
        answer = await self.client.ask_any(requests.DescribeTopics(list(names)))
        found, now = {}, time.monotonic()
        for about in answer.to_object()["topics"]:
            name, code = about["topic"], about["error_code"]
            if errors.for_code(code) is errors.UnknownTopicOrPartitionError:
                continue
            check(code, name)
            rows = sorted(about["partitions"], key=lambda row: row["partition"])
            found[name] = Topic(
                about["id"].hex() if any(about.get("id", b"")) else None,
                [
                    Partition(r["leader"], r.get("leader_epoch", -1), len(r["replicas"]))
                    for r in rows
                ],
            )
            known, when = self._known.get(name, (found[name], now))
            if found[name].is_older_than(known) and now < when + _MEMORY_SECONDS:
                raise errors.StaleMetadata(name)
            self._known[name] = found[name], now
        return found

    async def topic(self, name: str) -> Topic:
        if (found := (await self.describe([name])).get(name)) is None:
            raise errors.UnknownTopicOrPartitionError(name)
        return found

    async def partitions(self, name: str) -> list[TopicPartition]:
        return [TopicPartition(name, n) for n in range(len((await self.topic(name)).partitions))]

    async def coordinator(self, key: str, is_of_transactions: bool = False) -> int:
        """A new cluster makes the topic for it when it is first asked."""
        answer = await self.client.ask_any(FindCoordinatorRequest(key, int(is_of_transactions)))
        if errors.for_code(answer.error_code) is errors.GroupCoordinatorNotAvailableError:
            raise _NoCoordinator(is_of_transactions)
        check(answer.error_code, key)
        return int(answer.coordinator_id)

    async def ask_group(self, group: str, request: Any) -> Any:
        return await self.client.send(await self.coordinator(group), request)

    async def ask_controller(self, request: Any) -> Any:
        node = (await self.client.ask_any(requests.DescribeTopics([]))).controller_id
        return await (self.client.ask_any(request) if node < 0 else self.client.send(node, request))

    async def committed(
        self, group: str, only: TopicPartition | None = None, settled: bool = False
    ) -> dict[TopicPartition, Committed]:
        """With `settled`, a commit that is under way raises Unsettled."""
        answer = await self.ask_group(group, requests.FetchOffsets(group, only, settled))
        check(answer.error_code, group)
        found = {}
        for topic in answer.to_object()["topics"]:
            for row in topic["partitions"]:
                if row["error_code"] == requests.UNSTABLE_OFFSETS:
                    raise Unsettled(f"{topic['topic']}[{row['partition']}]")
                check(row["error_code"], topic["topic"])
                if row["offset"] >= 0:
                    partition = TopicPartition(topic["topic"], row["partition"])
                    found[partition] = row["offset"], row["metadata"] or ""
        return found

    async def members(self, group: str) -> list[bytes]:
        """What each said on joining."""
        ((code, *_, members),) = (
            await self.ask_group(group, DescribeGroupsRequest([group]))
        ).groups
        check(code, group)
        return [said for *_, said, _ in members]

    async def bounds(self, partitions: Iterable[TopicPartition]) -> dict[TopicPartition, range]:
        """The offsets that each partition holds, open transactions included."""
        asked = list(partitions)
        first, end = await self._offsets(asked, _EARLIEST), await self._offsets(asked, _LATEST)
        return {tp: range(first[tp], end[tp]) for tp in asked}

    async def stable_ends(self, partitions: Iterable[TopicPartition]) -> dict[TopicPartition, int]:
        """Up to where a reader of committed records can get now."""
        return await self._offsets(list(partitions), _LATEST, is_committed=True)

    async def written_since(
        self, partitions: Iterable[TopicPartition], millis: int
    ) -> dict[TopicPartition, int]:
        """The first offset whose record has that time or a later one, where there is one."""
        found = await self._offsets(list(partitions), millis)
        return {tp: offset for tp, offset in found.items() if offset >= 0}

    async def end_of_epoch(self, partition: TopicPartition, epoch: int) -> int | None:
        """The offset up to which the log is still as that leader wrote it, if Kafka can tell."""
        if epoch < 0:
            return None
        try:
            answer = await self._ask_leader(partition, requests.FindEpochEnd(partition, epoch))
        except (errors.IncompatibleBrokerVersion, NotImplementedError):
            return None
        ((code, _, _, end),) = answer.topics[0][1]
        check(code, partition.topic)
        return None if end < 0 else int(end)

    def known_leader(self, partition: TopicPartition) -> int | None:
        """As Kafka last said."""
        known = self._known.get(partition.topic)
        own = known[0].partitions[partition.partition :] if known else []
        return own[0].leader if own and own[0].leader >= 0 else None

    async def _offsets(
        self, asked: list[TopicPartition], millis: int, is_committed: bool = False
    ) -> dict[TopicPartition, int]:
        shares: dict[int, dict[str, list[TopicPartition]]] = {}
        for tp in asked:
            shares.setdefault(await self._leader(tp), {}).setdefault(tp.topic, []).append(tp)
        found = {}
        for share in shares.values():
            topics = [(name, [(tp.partition, millis) for tp in tps]) for name, tps in share.items()]
            one = next(iter(share.values()))[0]
            for name, rows in (
                await self._ask_leader(one, OffsetRequest(-1, int(is_committed), topics))
            ).topics:
                for number, code, _, offset in rows:
                    check(code, name)
                    found[TopicPartition(name, number)] = offset
        return found

    async def _leader(self, partition: TopicPartition) -> int:
        name, number = partition
        topic, when = self._known.get(name, (None, 0.0))
        if topic is None or time.monotonic() > when + 1 or number >= len(topic.partitions):
            topic = await self.topic(name)
        if number >= len(topic.partitions) or topic.partitions[number].leader < 0:
            raise errors.LeaderNotAvailableError(f"{name}[{number}]")
        return int(topic.partitions[number].leader)

    async def _ask_leader(self, partition: TopicPartition, request: Any) -> Any:
        return await self.client.send(await self._leader(partition), request)


def check(code: int, what: str) -> None:
    if code:
        raise errors.for_code(code)(what)


@asynccontextmanager
async def open_cluster(connection: Connection, patience: float | None) -> AsyncIterator[Cluster]:
    await connection.wait(patience)
    client = connection.client()
    try:
        await client.bootstrap()
        yield Cluster(connection, client)
    finally:
        await client.close()
