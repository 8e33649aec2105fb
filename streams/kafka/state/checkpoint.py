"""A learner's checkpoint as records of a compacted topic.

A region has a *snapshot* of its model, and *changelog entries* with the few rounds since.
Those are far smaller than what the rounds change in the model, and are learned again on restoring.
A snapshot is cut into blocks, and only those that changed are written. A region that is slow, or
set aside, also has the *queued rounds* that its partition's offset has passed. Each commit is a
transaction, so the latest value of every key always makes one consistent checkpoint.
"""

import copy
import hashlib
import time
import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import count, zip_longest

import msgspec
from msgspec.structs import replace

from dynclust_core.numerics.arrays import Floats
from streams.kafka.state.formats import (
    VERSION,
    ChangelogEntry,
    Damaged,
    Head,
    QueuedPart,
    RegionHead,
    check_zones,
    load,
    packed,
)
from streams.outputs.message import PlacementMessage, message_of
from streams.outputs.series import NO_SERIES, as_stored, extended, rows_in, series_row
from streams.regions.clock import Clock
from streams.regions.orders import Ordered
from streams.regions.past import Learned
from streams.regions.region import Region
from streams.regions.result import RegionCounters, RoundResult
from streams.support.compression import compressed, decompressed
from streams.windows.open_rounds import Part

HEAD = b"head"
_REGION, _BLOCKS, _ENTRIES, _QUEUED = b"region", b"block", b"sequel", b"queued"
_BLOCK = 8_192
# Entries give way to a snapshot at so many rounds, bytes, or seconds of learning them again.
_MOST_ROUNDS, _MOST_BYTES, _MOST_SECONDS = 24, 65_536, 0.5
_SEARCHES = 3  # And at so many rounds with a search, as those cost most to learn again.
_STAYS = 4  # So many rounds of demand in which the centers stay earn a snapshot, now or later.

_REST = msgspec.msgpack.Decoder(tuple[list[bytes], list[ChangelogEntry]])

Change = tuple[bytes, bytes | None]


class Checkpoint(msgspec.Struct):
    """What one region's records hold. A shallow copy can change without changing this."""

    name: str
    message: PlacementMessage | None = None  # None until it has a snapshot that can be read.
    counters: RegionCounters = RegionCounters()
    series: Floats = NO_SERIES
    digests: Sequence[bytes] = ()
    entries: int = 0
    keys: int = 0  # Of entries. A snapshot leaves the old ones, to be written over.
    stays: int = 0
    # Of the entries:
    rounds: int = 0
    searches: int = 0
    size: int = 0
    seconds: float = 0.0
    # Whether the snapshot and its entries give the model that this process has, so more may follow.
    is_current: bool = False

    def changes(
        self,
        region: Region,
        results: Sequence[RoundResult],
        message: PlacementMessage,
        seconds: float,
    ) -> list[Change]:
        """Keys and values that store those results. `seconds` is how long they took."""
        after, points = self.counters.rounds, [series_row(result) for result in results]
        self.message, self.counters = message, region.counters
        self.series = extended(self.series, points)
        self.count(results, seconds)
        # A snapshot comes right after a search, so that the rounds to be learned again are the
        # cheap ones in which the centers stay.
        is_due = self.stays >= _STAYS and not results[-1].has_stayed
        is_due |= self.searches >= _SEARCHES or self.rounds > _MOST_ROUNDS
        is_due |= self.size > _MOST_BYTES or self.seconds > _MOST_SECONDS
        # Nor do entries follow a change of settings, or a history, which a restart may lack.
        is_due |= any(r.taught is not None or _is_steered(r) for r in results)
        is_due |= any(part.round < r.round for r in results for part in r.parts)  # Joined rounds.
        if is_due or not self.is_current:
            return self.snapshot(region, message)
        numbers = [result.round for result in results]
        parts = [part for result in results for part in result.parts]
        entry = ChangelogEntry(after, numbers, packed(parts), points, self.counters, message)
        self.entries += 1
        self.keys = max(self.keys, self.entries)
        return [(_key(_ENTRIES, self.entries - 1, self.name), entry.encoded())]

    def count(self, results: Sequence[RoundResult], seconds: float) -> None:
        """Those rounds, as ones that a restore would have to learn again."""
        self.rounds, self.seconds = self.rounds + len(results), self.seconds + seconds
        self.size += sum(part.size for result in results for part in result.parts)
        self.searches += sum(not result.has_stayed for result in results)
        self.stays += sum(result.has_stayed and bool(len(result.weights)) for result in results)

    def snapshot(self, region: Region, message: PlacementMessage) -> list[Change]:
        model, reader = region.model.save(), region.reader
        blocks = [
            data[start : start + _BLOCK]
            for data in (model, reader.presence.stored())
            for start in range(0, len(data), _BLOCK)
        ]
        digests = list(map(_digest, blocks))
        changes = [
            (_key(_BLOCKS, i, self.name), blocks[i] if new else None)
            for i, (new, old) in enumerate(zip_longest(digests, self.digests))
            if new != old
        ]
        self.message, self.counters, self.digests = message, region.counters, digests
        self.entries = self.rounds = self.size = 0
        self.stays = min(max(self.stays - _STAYS, 0), _STAYS)
        # Regions that begin together take turns at it.
        self.searches = 0 if self.is_current else zlib.crc32(self.name.encode()) % _SEARCHES
        self.seconds, self.is_current = 0.0, True
        series, steering = as_stored(self.series), (region.learned, region.ordered)
        rest = series, reader.strays.stray_memory, region.own_zones, reader.clock
        head = RegionHead(self.counters, len(blocks), message, *rest, len(model), *steering)
        return [*changes, (_head_key(self.name), head.encoded())]

    def removal(self) -> list[bytes]:
        """The keys to delete when the region is forgotten."""
        keys = [_head_key(self.name)]
        keys += [_key(_BLOCKS, i, self.name) for i in range(len(self.digests))]
        return keys + [_key(_ENTRIES, i, self.name) for i in range(self.keys)]


class StoredRegion:
    """A region's records, read as far as it takes to know its last placement and round.

    The rest waits compressed, as it is nearly the size of the model that must fit beside it.
    """

    def __init__(self, name: str, values: dict[bytes, bytes], own_zones: str | None) -> None:
        self.checkpoint, self.keys = Checkpoint(name), list(values)
        self.learned, self.ordered = Learned(), Ordered()
        self.queued: dict[int, list[Part]] = {}
        self.damage: Damaged | None = None
        try:
            for key in sorted(key for key in values if key.startswith(_QUEUED)):
                part = load(QueuedPart, values[key], "a queued round").unpacked()
                self.queued.setdefault(QueuedRounds.round_of(key), []).append(part)
            if not all(key.startswith(_QUEUED) for key in values):
                self._read(values, own_zones)
        except Damaged as damage:
            self.damage = damage

    def restore(self, region: Region) -> Checkpoint:
        """Into a new region. This is the slow part, as it learns the entries' rounds again."""
        checkpoint, saved = copy.copy(self.checkpoint), self._head
        blocks, entries = _REST.decode(decompressed(self._rest))
        region.counters, region.reader.strays.stray_memory = saved.counters, saved.stray_memory
        region.reader.clock = saved.clock or Clock(began_on_utc=region.params.timezone is None)
        region.learned, region.ordered = _learned_by(saved), saved.ordered
        region.steer(region.learned.last + 1)
        data, learned = b"".join(blocks), saved.message
        model = data[: saved.model_bytes]
        try:
            region.model.restore(model)
            region.reader.presence = region.reader.new_presence(data[len(model) :])
        except ValueError as error:
            raise Damaged(f"its snapshot cannot be used ({error})") from None
        checkpoint.is_current = saved.v == VERSION and not region.model.changed_problem
        started = time.monotonic()
        results = [region.close(*each) for entry in entries for each in entry.rounds()]
        checkpoint.count(results, time.monotonic() - started)
        learned = message_of(results[-1]) if results else learned
        if checkpoint.message and learned != checkpoint.message:
            region.resume(*checkpoint.message.published(region.geo), checkpoint.counters)
            checkpoint.is_current = False
        if region.model.restarted_totals:
            checkpoint.series = NO_SERIES
        checkpoint.digests = list(map(_digest, blocks))
        return checkpoint

    def _read(self, values: dict[bytes, bytes], own_zones: str | None) -> None:
        checkpoint, name = self.checkpoint, self.checkpoint.name
        value = values.get(_head_key(name), b"")
        saved = self._head = load(RegionHead, value, "its snapshot")
        check_zones(name, saved.own_zones, own_zones)
        if saved.v == 1:
            last_round = saved.message.previous.round - saved.counters.empty_streak
            saved.counters = replace(saved.counters, last_round=last_round)
        rows = saved.series
        series = extended(NO_SERIES, rows) if isinstance(rows, list) else rows_in(rows)
        checkpoint.message, checkpoint.counters = saved.message, saved.counters
        self.learned, self.ordered, points = _learned_by(saved), saved.ordered, list[list[float]]()
        entries = []
        for i in count():
            if (value := values.get(_key(_ENTRIES, i, name), b"")) == b"":
                break
            checkpoint.keys = i + 1
            if checkpoint.entries < i:  # It is from before the snapshot, as the last one was.
                continue
            entry = load(ChangelogEntry, value, "a recent round")
            if entry.after == checkpoint.counters.rounds:
                checkpoint.message, checkpoint.counters = entry.message, entry.counters
                checkpoint.entries, points = i + 1, points + entry.points
                entries.append(msgspec.Raw(value))
                self.learned.add(entry.numbers[-1])
        checkpoint.series = extended(series, points)
        if _key(_ENTRIES, checkpoint.keys + 1, name) in values:
            raise Damaged("a recent round is missing from its checkpoint")
        blocks = [values.get(_key(_BLOCKS, i, name), b"") for i in range(saved.blocks)]
        self._rest = compressed(msgspec.msgpack.encode((blocks, entries)))


def stored_regions(
    values: dict[bytes, bytes], head: Head | None, own_zones: Mapping[str, str], what: str
) -> dict[str, StoredRegion]:
    """It empties `values`."""
    records = defaultdict[bytes, dict[bytes, bytes]](dict)
    while values:
        key, value = values.popitem()
        kind, _, rest = (key or b"").partition(b"/")
        if kind in (_REGION, _BLOCKS, _ENTRIES, _QUEUED):
            records[rest if kind == _REGION else rest.partition(b"/")[2]][key] = value
    names = ((name.decode(errors="replace"), records.pop(name)) for name in sorted(records))
    stored = {name: StoredRegion(name, own, own_zones.get(name)) for name, own in names}
    if head is None:
        if stored:
            raise Damaged(f"{what} is damaged: it has no head")
        return stored
    is_whole = not any(each.damage for each in stored.values())
    entries = sum(s.checkpoint.entries + sum(map(len, s.queued.values())) for s in stored.values())
    for name, found, written in (
        ("regions", len(stored), head.regions),
        ("records of recent rounds", entries if is_whole else head.entries, head.entries),
    ):
        if found < written:
            raise Damaged(f"{what} is damaged: it has {found} of {written} {name}")
    return stored


class QueuedRounds:
    """Those of a region's queue that are stored."""

    def __init__(self, name: str, rounds: Mapping[int, list[Part]]) -> None:
        self._name = name
        self._counts = {number: len(parts) for number, parts in rounds.items()}  # Of records.
        self._sizes = {number: _size(parts) for number, parts in rounds.items()}

    @property
    def records(self) -> int:
        return sum(self._counts.values())

    @property
    def size(self) -> int:
        return sum(self._sizes.values())

    def changes(self, rounds: Mapping[int, list[Part]], adds: bool) -> Iterator[Change]:
        """Those that have left the queue go. The others are stored if it `adds`."""
        for number in sorted(self._counts.keys() - rounds.keys()):
            del self._sizes[number]
            yield from ((self._key(number, i), None) for i in range(self._counts.pop(number)))
        for number in sorted(rounds.keys() - self._counts.keys()) if adds else ():
            pieces = packed(rounds[number])
            self._counts[number], self._sizes[number] = len(pieces), _size(rounds[number])
            for i, piece in enumerate(pieces):
                yield self._key(number, i), QueuedPart(piece).encoded()

    @staticmethod
    def round_of(key: bytes) -> int:
        """In which its part closes. One that joins earlier rounds names the first of those."""
        return int(key.split(b"/")[1].split(b".")[0])

    def _key(self, number: int, index: int) -> bytes:
        """They sort in the order in which they came."""
        return _key(_QUEUED, f"{number:017}.{index:06}", self._name)


def _is_steered(result: RoundResult) -> bool:
    return result.params is not result.next_params and result.params != result.next_params


def _learned_by(saved: RegionHead) -> Learned:
    last = saved.message.previous.round
    learned = saved.learned or Learned([(last - saved.counters.rounds + 1, last)])
    return Learned(list(learned.spans), learned.history)


def _size(parts: Sequence[Part]) -> int:
    return sum(part.size + 1_000 for part in parts)


def _head_key(region: str) -> bytes:
    return _REGION + f"/{region}".encode()


def _key(kind: bytes, index: int | str, region: str) -> bytes:
    return kind + f"/{index}/{region}".encode()


def _digest(block: bytes) -> bytes:
    return hashlib.sha256(block).digest()[:16]
