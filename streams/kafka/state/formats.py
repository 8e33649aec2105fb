"""What is stored in Kafka between runs. tests/fixtures keeps a sample of each version.

A field may be added with a default. Any other change needs a new version, and a migration.
Earlier formats lack fields that have defaults, and `upgrade.py` reads the open rounds of format 1.
"""

import zlib
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import Any, TypeVar

import msgspec
import numpy as np
from aiokafka import TopicPartition

from dynclust_core.forecast.tracks.reports import FIX, NO_REPORTS, Reports
from dynclust_core.geometry.summary import COLUMNS, Summary
from dynclust_core.numerics.arrays import Ints
from streams.config.settings import Settings
from streams.inputs.geography import Geography
from streams.outputs.message import PlacementMessage
from streams.regions.clock import Clock
from streams.regions.learn import RoundWatermark, Watermarks
from streams.regions.orders import Ordered, Orders
from streams.regions.past import Learned
from streams.regions.result import RegionCounters
from streams.regions.strays import StrayMemory
from streams.support.durations import spell_duration
from streams.support.errors import Failure, UsageError, quoted
from streams.windows.admission import Release
from streams.windows.idleness import Peer
from streams.windows.ingest import Progress
from streams.windows.named import CLIENT, NOBODY, Table, by_columns, from_columns
from streams.windows.open_rounds import Part
from streams.windows.outliers import Outlier
from streams.windows.timing import NEVER, SECOND

VERSION = 3
START_OVER = "start over with `dynclust reset` for this --name, or under a new one"

_PARTIAL_BYTES = 400_000

Committed = tuple[int, str]  # An offset and its metadata.
Growth = list[tuple[int, int]]  # Each count of input partitions, and the watermark before it.


# Fields whose stored keys differ from their names.
_KEYS = {"fixed_settings": "terms", "counters": "tally", "entries": "sequels"}
_KEYS |= {"stray_memory": "whereabouts"}


class Damaged(Failure):
    def __init__(self, problem: str) -> None:
        super().__init__(f"{problem}. Restore it, or {START_OVER}.")
        self.problem = problem


class Stored(msgspec.Struct, kw_only=True, rename=_KEYS):
    v: int = VERSION


class Checked(Stored, kw_only=True):
    """MessagePack whose last four bytes are a CRC-32 of the rest. Formats 1 and 2 have none."""

    crc: bytes = b""  # It is encoded last.

    def encoded(self) -> bytes:
        data = msgspec.msgpack.encode(msgspec.structs.replace(self, crc=bytes(4)))[:-4]
        return data + zlib.crc32(data).to_bytes(4)


class FixedSettings(msgspec.Struct, frozen=True):
    """The settings without which stored rounds have no meaning."""

    window: float
    metric: str
    zones: str | None
    input_topic: str
    learners: int
    round_start: str | None = None  # As the flags that give it.

    @staticmethod
    def of(settings: Settings, geography: Geography, learners: int) -> "FixedSettings":
        zones, start = geography.digest, None
        if settings.round_start is not None:
            hour, minute = divmod(settings.round_start // 60, 60)
            start = f"--round-start {hour:02}:{minute:02} --timezone {settings.common_zone}"
        return FixedSettings(
            settings.window, settings.metric, zones, settings.input_topic, learners, start
        )

    def check(self, stored: "FixedSettings") -> None:
        differences = {
            f"--window {spell_duration(stored.window)}": stored.window != self.window,
            f"--metric {stored.metric}": stored.metric != self.metric,
            "other zones in --distances" if stored.zones else "no --distances": stored.zones
            != self.zones,
            f"--input-topic {stored.input_topic}": stored.input_topic != self.input_topic,
            f"{stored.learners} partitions in the partials topic": stored.learners != self.learners,
            stored.round_start or "no --round-start": stored.round_start != self.round_start,
        }
        for was, differs in differences.items():
            if differs:
                raise UsageError(
                    f"This --name has learned with {was}. Go back to that, or {START_OVER}."
                )


class Origin(msgspec.Struct, frozen=True, array_like=True):
    """Which log an offset is of."""

    topic_id: str | None = None
    epoch: int = -1  # Of the leader that wrote the last record read.


class Receipt(Stored):
    """JSON, in the metadata of an offset of the partials topic."""

    serial: int = 0  # Each commit's is one more than that of the one before.

    @property
    def text(self) -> str:
        return msgspec.json.encode(self if self.serial else Stored(v=self.v)).decode()


class OffsetMetadata(Stored):
    """An input partition's state: JSON, in the metadata of its committed offset.

    Kafka takes 4,096 bytes there. Nothing in it grows with the feed, so it stays under
    `limits.METADATA_BYTES`. What does grow belongs in the changelog.
    """

    fixed_settings: FixedSettings
    read: int  # Records below this offset have been counted or rejected.
    progress: Progress
    idle: bool
    growth: Growth
    rejected: dict[str, int]
    origin: Origin | None = None  # One that has it also has a copy in the changelog.
    era: int = 0  # How often the input has been made again.
    skipped: list[tuple[int, int]] = msgspec.field(default_factory=list)  # By a move of the offset.
    serial: int = 0
    forgot: int = 0  # The version of the orders up to which it has forgotten regions.
    # For the map's status. The counts are of all events, and of those that were carried.
    events: int = 0
    late: int = 0
    accepted_at: float = 0.0  # The clock at the last event that counted.

    @property
    def peer(self) -> Peer:
        heard = round(self.accepted_at * SECOND) + 1  # A float may have lost that microsecond.
        return Peer(self.progress.watermark, self.progress.latest, self.idle, heard)

    def is_void_for(self, topic: str) -> bool:
        """Whether it is of another input that never gave a record, such as a mistyped one."""
        has_read = self.events or self.rejected or self.progress.latest != NEVER
        return self.fixed_settings.input_topic != topic and not has_read


class MetadataCopy(Stored):
    """In a partition's changelog, where it outlives a change of the group's offsets: JSON."""

    offset: int
    metadata: str


class Written(msgspec.Struct, array_like=True):
    """A transaction's records on one partition."""

    topic: str
    partition: int
    runs: list[tuple[int, int]]  # Of offsets: the first, and the one after the last.
    checksum: int  # Of the last record.


class Manifest(Stored):
    """A transaction's last record: MessagePack, under `manifest/TRANSACTIONAL_ID`.

    It is on the regions topic for an input partition, and on the state topic for a learner.
    """

    offset: int
    metadata: str
    written: list[Written]
    is_repair: bool = False  # Of a transaction that is partly committed, so it must be too.


class Admitted(Stored):
    """A region in a partition's changelog: JSON."""

    last_round: int | None = None
    since: int | None = None  # These two while it is on probation.
    span: int = 0


class RejectedPage(Stored):
    """Rejected offsets in a partition's changelog: MessagePack, with the lowest bit first."""

    number: int
    bits: bytes


class RejectedEvents(Stored):
    """Rejected events of records that hold many, in a partition's changelog: MessagePack."""

    pairs: bytes  # Each one's offset and item, as little-endian 64-bit integers.


class _PackedPart(msgspec.Struct, array_like=True):
    region: str
    round: int
    clients: int
    level: int
    rows: bytes
    carried: int = 0
    outliers: tuple[Outlier, ...] = ()
    reports: bytes = b""  # Each field of FIX in turn.
    own_zones: str | None = None  # As in the region's checkpoint, which it may not have yet.
    named: bytes = b""  # Each field of CLIENT in turn.
    is_unzoned: bool | None = None
    old: bytes = b""  # As `named`.
    is_scored: bool = False


class Partial(Stored):
    """From an input partition to a learner: MessagePack, on the partials topic."""

    source: int
    sources: int
    closed: int
    parts: list[_PackedPart]
    releases: list[Release] = msgspec.field(default_factory=list)
    era: int = 0
    after: int = NEVER
    first_open: int | None = None

    @property
    def mark(self) -> RoundWatermark:
        return RoundWatermark(
            self.source, self.sources, self.closed, self.era, self.after, self.first_open
        )

    def check(self, own_zones: Mapping[str, str]) -> None:
        for part in self.parts:
            check_zones(part.region, part.own_zones, own_zones.get(part.region))

    def unpacked(self) -> Iterator[Part]:
        return map(_unpacked, self.parts)


class Head(Stored):
    """A learner's checkpoint: MessagePack, on the state topic, under the key `head`."""

    fixed_settings: FixedSettings
    marks: Watermarks
    offset: int
    read: int
    regions: int
    origin: Origin = Origin()
    serial: int = 0
    entries: int = 0
    orders: Orders = Orders()
    forgot: int = 0  # The version of the orders up to which it has forgotten regions.


class RegionHead(Checked):
    """A region's snapshot, under `region/NAME`. Its model is under `block/N/NAME`."""

    counters: RegionCounters
    blocks: int
    message: PlacementMessage
    series: list[list[float]] | bytes  # From format 3, as little-endian doubles.
    stray_memory: StrayMemory = StrayMemory()
    own_zones: str | None = None  # Their digest, where the region has a table of its own.
    clock: Clock | None = None
    model_bytes: int | None = None  # Its clients' paces follow, in blocks of their own.
    learned: Learned | None = None
    ordered: Ordered = Ordered()


class ChangelogEntry(Checked):
    """Rounds since a region's snapshot, under `sequel/N/NAME`, and what came of them."""

    after: int  # The region's count of rounds before them. With a lower one, it is out of date.
    numbers: list[int]
    parts: list[_PackedPart]
    points: list[list[float]]
    counters: RegionCounters
    message: PlacementMessage

    def rounds(self) -> Iterator[tuple[int, list[Part]]]:
        for number in self.numbers:
            yield number, [_unpacked(part) for part in self.parts if part.round == number]


class QueuedPart(Checked):
    """Of a round that a region has yet to close, under `queued/ROUND.N/NAME`."""

    part: _PackedPart

    def unpacked(self) -> Part:
        return _unpacked(self.part)


_Kind = TypeVar("_Kind", bound=Stored)


def load(kind: type[_Kind], data: bytes | str, what: str) -> _Kind:
    decode: Any = msgspec.json.decode if isinstance(data, str) else msgspec.msgpack.decode
    try:
        version = decode(data, type=Stored).v
        if version > VERSION:
            raise Failure(
                f"{what[:1].upper()}{what[1:]} has format {version}, from a newer dynclust. "
                f"Upgrade this worker, or {START_OVER}."
            )
        stored: _Kind = decode(data, type=kind)
        is_checked = isinstance(stored, Checked) and version > 2
        if (
            is_checked
            and isinstance(data, bytes)
            and zlib.crc32(data[:-4]).to_bytes(4) != data[-4:]
        ):
            raise ValueError("its checksum does not match")
    except ValueError as error:
        raise Damaged(f"{what} is damaged ({error})") from None
    return stored


def check_zones(region: str, stored: str | None, own: str | None) -> None:
    if stored != own:
        raise UsageError(
            f"The region {quoted(region)} has learned with other zones in its distances. Go back "
            f"to those, or {START_OVER}."
        )


def is_ours(committed: Committed | None) -> bool:
    """An offset that was set by hand has no metadata, or some tool's."""
    return committed is not None and committed[1].startswith("{") and '"v":' in committed[1]


def is_of_ingest(committed: Committed) -> bool:
    """The other stages only commit a `Receipt`."""
    return is_ours(committed) and '"terms":' in committed[1]


def serial_of(committed: Committed | None) -> int | None:
    if committed is None or not is_ours(committed):
        return None
    try:
        return msgspec.json.decode(committed[1], type=Receipt).serial
    except ValueError:
        return None


def metadata_of(partition: TopicPartition, committed: Committed) -> OffsetMetadata:
    what = f"The offset metadata of {partition.topic}[{partition.partition}]"
    return load(OffsetMetadata, committed[1], what)


def metadata_by_partition(
    committed: Mapping[TopicPartition, Committed], topic: str
) -> dict[int, OffsetMetadata]:
    """By partition."""
    ours = {tp: at for tp, at in committed.items() if tp.topic == topic and is_ours(at)}
    return {tp.partition: metadata_of(tp, at) for tp, at in ours.items()}


def partials(
    parts: Sequence[Part],
    releases: Sequence[Release],
    mark: RoundWatermark,
    own_zones: Mapping[str, str],
) -> Iterator[bytes]:
    """Records for one learner, each well under Kafka's default limit. The last has the mark."""
    source, sources, closed, era, after, first_open = mark
    partial, size = Partial(source, sources, NEVER, [], era=era, after=after), 0
    pieces: Iterator[Release | _PackedPart] = chain(releases, *map(_pieces, parts))
    for piece in pieces:
        if isinstance(piece, Release):
            partial.releases.append(piece)
        else:
            piece.own_zones = own_zones.get(piece.region)
            partial.parts.append(piece)
            size += len(piece.rows) + len(piece.reports) + len(piece.named) + len(piece.old)
            size += sum(4 * len(o.client) + 24 for o in piece.outliers)
        size += 4 * len(piece.region) + 48
        if size >= _PARTIAL_BYTES:
            yield msgspec.msgpack.encode(partial)
            partial, size = Partial(source, sources, NEVER, [], era=era, after=after), 0
    partial.closed, partial.first_open = closed, first_open
    yield msgspec.msgpack.encode(partial)


def packed(parts: Sequence[Part]) -> list[_PackedPart]:
    """Less the names of outliers, which are only for the log."""
    return [
        piece
        for part in parts
        for piece in _pieces(msgspec.structs.replace(part, outliers=()) if part.outliers else part)
    ]


def _unpacked(part: _PackedPart) -> Part:
    rows = np.ndarray((len(part.rows) // (8 * COLUMNS), COLUMNS), "<i8", part.rows, order="F")
    reports = from_columns(part.reports, FIX) if part.reports else NO_REPORTS
    named = from_columns(part.named, CLIENT) if part.named else NOBODY
    about = part.carried, part.outliers, reports, named, part.is_unzoned
    old = from_columns(part.old, CLIENT) if part.old else NOBODY, part.is_scored
    return Part(part.region, part.round, part.clients, Summary(part.level, rows), *about, *old)


def _pieces(part: Part) -> list[_PackedPart]:
    """One, unless the part is large. The first has the counts and the names."""
    tables = part.summary.rows, part.reports, part.named, part.old
    if (count := part.size // _PARTIAL_BYTES + 1) == 1:
        pieces = [_piece(part, *tables)]
    else:
        shares = zip(*(np.array_split(table, count) for table in tables), strict=True)
        pieces = [_piece(part, *share) for share in shares]
    first = pieces[0]
    first.clients, first.carried, first.outliers = part.clients, part.carried, part.outliers
    first.is_unzoned = part.is_unzoned
    return pieces


def _piece(part: Part, rows: Ints, reports: Reports, named: Table, old: Table) -> _PackedPart:
    # Column by column, which compresses better.
    data = rows.astype("<i8", copy=False).tobytes("F")
    piece = _PackedPart(part.region, part.round, 0, part.summary.level, data)
    if len(reports) or len(named) or len(old):
        piece.reports, piece.named, piece.old = map(by_columns, (reports, named, old))
    piece.is_scored = part.is_scored
    return piece
