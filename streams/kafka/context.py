"""What all of a worker's tasks share."""

from collections.abc import Callable
from dataclasses import dataclass, field

from streams.background import Turns
from streams.errors import Failure
from streams.events.geography import Geography
from streams.kafka.cluster import Cluster
from streams.kafka.compacted import Compacted
from streams.kafka.formats import Terms
from streams.kafka.topics import Topics
from streams.observe.advice import Advice
from streams.observe.metrics import Metrics
from streams.observe.milestones import Milestones
from streams.registry import SchemaSources
from streams.settings import Settings


@dataclass(frozen=True)
class Context:
    settings: Settings
    geography: Geography
    terms: Terms
    topics: Topics
    cluster: Cluster
    journals: Compacted  # Of all input partitions.
    metrics: Metrics
    advice: Advice
    milestones: Milestones
    fail: Callable[[Failure], None]
    schemas: SchemaSources
    turns: Turns = field(default_factory=Turns)  # At learning.
