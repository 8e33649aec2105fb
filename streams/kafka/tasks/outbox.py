"""What an input partition's next transaction will write, and the records for it."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from streams.config import limits
from streams.inputs.decoding.fetched import Fetched
from streams.inputs.inference.notes import MappingNote
from streams.inputs.locations import Rejection, spell_item
from streams.kafka.state.changelog import Routes
from streams.kafka.state.formats import partials
from streams.kafka.topics import Record, Topics
from streams.regions.learn import RoundWatermark
from streams.windows.admission import Release
from streams.windows.open_rounds import Part
from streams.windows.quality import DataQualityWarning

_TRIMMED_BYTES = 65_536


class Rejected(NamedTuple):
    why: Rejection
    key: bytes | None
    value: bytes | None

    @staticmethod
    def of(why: Rejection, records: Fetched, excerpt: Callable[[int, int], bytes]) -> "Rejected":
        """Of a record with many events, only the one at fault."""
        index = records.before(why.row)
        value = excerpt(index, why.item) if why.item else records.values.items[index]
        return Rejected(why, records.keys.items[index], value)


@dataclass
class Outbox:
    parts: list[Part] = field(default_factory=list)
    releases: list[Release] = field(default_factory=list)
    rejected: list[Rejected] = field(default_factory=list)
    size: int = 0  # In bytes, roughly.
    # For the metrics and the log, once the transaction has committed.
    records: int = 0  # One that holds many events counts as that many.
    ignored: int = 0
    carried: int = 0
    backfilled: int = 0
    accepted_at: float = 0.0
    quality_warnings: list[DataQualityWarning] = field(default_factory=list)
    notes: list[MappingNote] = field(default_factory=list)

    def reject(self, rejected: Rejected) -> None:
        self.rejected.append(rejected)
        self.size += len(rejected.value or b"") + 1_000

    def post(self, parts: list[Part]) -> int:
        """Returns their size."""
        size = sum(part.size + 500 for part in parts)
        self.parts += parts
        self.size += size
        return size

    def rejections(
        self, topics: Topics, source: tuple[str, int], trimmed: bool
    ) -> Iterator[Record]:
        for (offset, reason, detail, item), key, value in self.rejected:
            about = {
                "reason": reason,
                "detail": detail,
                "topic": source[0],
                "partition": source[1],
                "offset": offset,
            }
            if item:
                about["event"] = spell_item(item)
            if trimmed and len(key or b"") + len(value or b"") > _TRIMMED_BYTES:
                key, value = key and key[:_TRIMMED_BYTES], value and value[:_TRIMMED_BYTES]
                about["truncated"] = "true"
            headers = [(name, str(text).encode(errors="replace")) for name, text in about.items()]
            yield Record(topics.rejected, key, value, None, headers)

    def summaries(
        self, topics: Topics, routes: Routes, mark: RoundWatermark, own_zones: Mapping[str, str]
    ) -> Iterator[Record]:
        """Each learner's regions, and then the mark."""
        shares: list[tuple[list[Part], list[Release]]] = [([], []) for _ in range(routes.learners)]
        for part in self.parts:
            shares[routes.learner_of(part.region)][0].append(part)
        for release in self.releases:
            shares[routes.learner_of(release.region)][1].append(release)
        for learner, (parts, releases) in enumerate(shares):
            for value in partials(parts, releases, mark, own_zones):
                yield Record(topics.partials, None, value, learner)


class Backpressure:
    """Summaries of rounds that the slowest partition has not closed, which learners must hold."""

    def __init__(self) -> None:
        self._written: deque[tuple[int, int]] = deque()
        self._bytes = 0

    @property
    def is_too_long(self) -> bool:
        return self._bytes >= limits.LEAD_BYTES

    def add(self, last_round: int, size: int) -> None:
        self._written.append((last_round, size))
        self._bytes += size

    def settle(self, closed_everywhere: int) -> None:
        while self._written and self._written[0][0] <= closed_everywhere:
            self._bytes -= self._written.popleft()[1]
