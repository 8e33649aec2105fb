"""What all of a worker's tasks share."""

from collections.abc import Callable
from dataclasses import dataclass, field

from streams.config.settings import Settings
from streams.inputs.decoding.registry import SchemaSources
from streams.inputs.geography import Geography
from streams.kafka.client.cluster import Cluster
from streams.kafka.client.compacted import Compacted
from streams.kafka.state.formats import FixedSettings
from streams.kafka.tasks.turns import Turns
from streams.kafka.topics import Topics
from streams.monitoring.metrics import Metrics
from streams.monitoring.progress_log import ProgressLog
from streams.monitoring.warning_log import WarningLog
from streams.monitoring.worker_status import WorkerStatus
from streams.regions.history import History
from streams.support.errors import Failure
from streams.windows.admission import KnownNames


@dataclass(frozen=True)
class Context:
    settings: Settings
    geography: Geography
    fixed_settings: FixedSettings
    topics: Topics
    cluster: Cluster
    changelogs: Compacted  # Of all input partitions.
    metrics: Metrics
    warning_log: WarningLog
    progress_log: ProgressLog
    fail: Callable[[Failure], None]
    schemas: SchemaSources
    status: WorkerStatus
    history: History
    known_names: KnownNames
    turns: Turns = field(default_factory=Turns)  # At learning.
    reviews: Turns = field(default_factory=Turns)  # Of fleets.
