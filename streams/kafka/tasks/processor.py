"""What a stage does with one partition. Its `Task` sees to fencing, transactions and retries."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from aiokafka import TopicPartition

from streams.kafka.client.cluster import Topic
from streams.kafka.client.fetcher import FetchedBatch
from streams.kafka.recovery.position import PositionValidator
from streams.kafka.state.formats import Committed
from streams.kafka.tasks.context import Context
from streams.kafka.topics import Record
from streams.monitoring.worker_status import Held, Published
from streams.outputs.moves import FleetFigures
from streams.regions.history import RegionHistory
from streams.windows.idleness import Peer


class ClusterView(NamedTuple):
    """What Kafka has just told the worker."""

    bounds: Mapping[TopicPartition, range]  # The offsets that its tasks' partitions hold.
    inputs: Sequence[Peer]  # How far each input partition has got, on any worker.
    end_of_input: int | None  # A time after which no event will come, where that is known.
    routed_until: float  # On the steady clock. Vehicles' states from before are on the fleet topic.


class Processor(ABC):
    """A task calls `restore`, and then `process` and `punctuate` as records and time come.

    A commit is `prepare_commit`, `transaction` and `post_commit`, and records may be processed in
    between. After any error the task calls `restore` again, so a processor never undoes anything.
    """

    position = 0  # The next offset to process.
    held: Sequence[Held] = ()
    fleets: Sequence[FleetFigures] = ()
    history: Sequence[RegionHistory] = ()  # That its regions have yet to learn.
    backlog = 0  # Complete rounds that it has yet to close.

    def __init__(
        self, context: Context, partition: TopicPartition, validator: PositionValidator
    ) -> None:
        self.context, self.partition, self.validator = context, partition, validator
        self.name = f"{partition.topic}[{partition.partition}]"
        self.published: Published = {}
        self.is_draining = False  # Once set, the next commit is the last.

    @property
    @abstractmethod
    def changelog(self) -> TopicPartition:
        """The compacted partition that has its state."""

    @property
    def wants_records(self) -> bool:
        return True

    @property
    def waiting_for(self) -> str | None:
        """Something outside Kafka that keeps the worker from being ready."""
        return None

    @abstractmethod
    async def restore(self) -> None:
        """Set all state, `position` included, from what the last owner committed."""

    def can_process(self, batch: FetchedBatch) -> bool:
        """A batch that it cannot process yet is fetched again."""
        return True

    @abstractmethod
    def process(self, batch: FetchedBatch) -> None:
        """`position` is already at the batch's end."""

    def punctuate(self, view: ClusterView | None) -> None:  # noqa: B027
        """Several times a second. With no view, Kafka has not answered."""

    @abstractmethod
    async def prepare_commit(self) -> bool:
        """Whether there is anything to commit. If so, set aside all that the transaction needs."""

    @abstractmethod
    def transaction(
        self, topic: Topic, last_error: Exception | None
    ) -> tuple[list[Record], Committed]:
        """The records to write, and the offset from which they would not be made again.

        `topic` is its input as Kafka describes it now. `last_error` ended the commit before.
        """

    @abstractmethod
    def post_commit(self) -> None:
        """Only now may metrics and the log tell of what was in the transaction."""

    def close(self) -> None:  # noqa: B027
        """End any work in the background."""
