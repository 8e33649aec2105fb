"""What is stored in Kafka between runs. tests/fixtures keeps a sample of each version.

A field may be added with a default. Any other change needs a new version, and a migration here.
"""

import hashlib
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

import msgspec
import numpy as np

from dynclust_core.geometry.summary import COLUMNS, Summary
from streams.errors import Failure, UsageError
from streams.events.geography import Geography
from streams.rounds.ingest import NEVER, Part, Progress
from streams.rounds.learn import Marks
from streams.rounds.region import Tally
from streams.setting_types import spell_duration
from streams.settings import Settings

VERSION = 1
START_OVER = "start over with `dynclust reset` or a new --name"

_PARTIAL_BYTES = 400_000


class Stored(msgspec.Struct, kw_only=True):
    v: int = VERSION


class Terms(msgspec.Struct, frozen=True):
    """The settings without which stored rounds have no meaning."""

    window: float
    metric: str
    zones: str | None
    input_topic: str
    learners: int

    @staticmethod
    def of(settings: Settings, geography: Geography, learners: int) -> "Terms":
        zones = None
        if geography.roads is not None:
            zones = hashlib.sha256(msgspec.json.encode(geography.roads.zones)).hexdigest()[:16]
        return Terms(settings.window, settings.metric, zones, settings.input_topic, learners)

    def check(self, stored: "Terms") -> None:
        differences = {
            f"--window {spell_duration(stored.window)}": stored.window != self.window,
            f"--metric {stored.metric}": stored.metric != self.metric,
            "other zones in --distances" if stored.zones else "no --distances": stored.zones
            != self.zones,
            f"--input-topic {stored.input_topic}": stored.input_topic != self.input_topic,
            f"{stored.learners} partitions in the partials topic": stored.learners != self.learners,
        }
        for was in (was for was, differs in differences.items() if differs):
            raise UsageError(
                f"This --name has learned with {was}. Go back to that, or {START_OVER}."
            )


class Bookmark(Stored):
    """An input partition's state: JSON, in the metadata of its committed offset."""

    terms: Terms
    read: int  # Records below this offset have been counted or rejected.
    progress: Progress
    idle: bool
    growth: list[tuple[int, int]]  # Each count of input partitions, and the watermark before it.
    rejected: dict[str, int]


class Partial(Stored):
    """From an input partition to a learner: MessagePack, on the partials topic."""

    source: int
    sources: int
    closed: int
    parts: list[tuple[str, int, int, int, bytes]]  # Region, round, clients, level, rows.

    def unpacked(self) -> Iterator[Part]:
        for region, number, clients, level, data in self.parts:
            rows = np.frombuffer(data, "<i8").reshape(COLUMNS, -1).T.astype(np.int64, order="C")
            yield Part(region, number, clients, Summary(level, rows))


class Head(Stored):
    """A learner's checkpoint: MessagePack, on the state topic, under the key `head`."""

    terms: Terms
    marks: Marks
    offset: int
    read: int
    regions: int


class RegionHead(Stored):
    """A region's checkpoint, under `region/NAME`. Its model is under `block/N/NAME`."""

    tally: Tally
    blocks: int
    message: dict[str, Any]
    series: list[list[float]]


_Kind = TypeVar("_Kind", bound=Stored)


def load(kind: type[_Kind], data: bytes | str, what: str) -> _Kind:
    decode: Any = msgspec.json.decode if isinstance(data, str) else msgspec.msgpack.decode
    try:
        version = decode(data, type=Stored).v
        if version > VERSION:
            raise Failure(
                f"{what} has format {version}, from a newer dynclust. Upgrade this worker, or "
                f"{START_OVER}."
            )
        stored: _Kind = decode(data, type=kind)
    except ValueError as error:
        raise Failure(f"{what} is damaged ({error}). Restore it, or {START_OVER}.") from None
    return stored


def partials(parts: Sequence[Part], source: int, sources: int, closed: int) -> Iterator[bytes]:
    """Records for one learner, each well under Kafka's default limit. The last has the mark."""
    batch: list[tuple[str, int, int, int, bytes]] = []
    size, most_rows = 0, _PARTIAL_BYTES // (8 * COLUMNS)
    for region, number, clients, summary in parts:
        for start in range(0, max(len(summary.rows), 1), most_rows):
            # Column by column, which compresses better.
            data = summary.rows[start : start + most_rows].T.astype("<i8").tobytes()
            batch.append((region, number, 0 if start else clients, summary.level, data))
            size += len(data) + 4 * len(region) + 32
            if size >= _PARTIAL_BYTES:
                yield msgspec.msgpack.encode(Partial(source, sources, NEVER, batch))
                batch, size = [], 0
    yield msgspec.msgpack.encode(Partial(source, sources, closed, batch))
