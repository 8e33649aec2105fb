"""The topics of one deployment."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import NamedTuple

from streams.errors import UsageError
from streams.settings import Settings

LARGEST_RECORD = 16 << 20

# Segments roll often, because only closed ones are compacted and a takeover reads them all.
_COMPACTED = {"cleanup.policy": "compact", "segment.ms": "600000", "segment.bytes": str(128 << 20)}


class Record(NamedTuple):
    topic: str
    key: bytes | None
    value: bytes | None
    partition: int | None = None
    headers: Sequence[tuple[str, bytes]] = ()


@dataclass(frozen=True)
class Topics:
    input: str
    output: str
    rejected: str
    partials: str  # Summaries and marks, from ingest to learn.
    state: str  # Checkpoints, a partition for each of `partials`.
    regions: str  # Each input partition's journal: its regions, and offsets that it rejected.
    views: str  # What the map shows, so that any worker can show any region.

    @staticmethod
    def of(settings: Settings) -> "Topics":
        rejected = settings.rejected_topic or f"{settings.name}-rejected"
        internal = (f"{settings.name}-{role}" for role in ("partials", "state", "regions", "views"))
        topics = Topics(settings.input_topic, settings.output_topic, rejected, *internal)
        for name in (name for name in astuple(topics) if astuple(topics).count(name) > 1):
            raise UsageError(f"The topic {name} would have two uses. Give each its own name.")
        return topics

    @property
    def internal(self) -> list[str]:
        return [self.partials, self.state, self.regions, self.views]

    def wanted(self, partitions: int) -> dict[str, tuple[int, dict[str, str]]]:
        """The partitions and configuration to create each with."""
        roomy = {"max.message.bytes": str(LARGEST_RECORD)}
        return {
            self.input: (partitions, {}),
            self.output: (partitions, {}),
            self.rejected: (1, roomy),
            self.partials: (partitions, {"cleanup.policy": "delete"}),
            self.state: (partitions, _COMPACTED),
            self.regions: (1, _COMPACTED),
            self.views: (1, _COMPACTED),
        }
