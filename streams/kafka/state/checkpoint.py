"""A learner's checkpoint as records of a compacted topic.

A region has a *snapshot* of its model, and *changelog entries* with the few rounds since.
Those are far smaller than what the rounds change in the model, and are learned again on reading.
A snapshot is cut into blocks, and only those that changed are written. Each commit is a
transaction, so the latest value of every key always makes one consistent checkpoint.
"""

import hashlib
import logging
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count, zip_longest

import msgspec
from msgspec.structs import replace

from dynclust_core.numerics.arrays import Floats
from streams.kafka.state.formats import (
    START_OVER,
    ChangelogEntry,
    Head,
    RegionHead,
    check_zones,
    load,
    packed,
)
from streams.outputs.message import PlacementMessage, message_of
from streams.outputs.series import NO_SERIES, extended, series_row
from streams.regions.clock import Clock
from streams.regions.learn import Watermarks
from streams.regions.past import Learned
from streams.regions.region import Region
from streams.regions.result import RegionCounters, RoundResult
from streams.support.errors import Failure, listing, quoted

_log = logging.getLogger(__name__)

HEAD = b"head"
_REGION = b"region/"
_BLOCK = 8_192
# Entries give way to a snapshot at so many rounds, bytes, or seconds of learning them again.
_MOST_ROUNDS, _MOST_BYTES, _MOST_SECONDS = 16, 65_536, 0.5

Change = tuple[bytes, bytes | None]


@dataclass
class Kept:
    """What a region's records hold."""

    message: PlacementMessage
    counters: RegionCounters
    series: Floats
    digests: list[bytes] = field(default_factory=list)
    entries: int = 0
    keys: int = 0  # Of entries. A snapshot leaves the old ones, to be written over.
    size: int = 0
    seconds: float = 0.0
    # Changelog entries follow only this process's own snapshot, so that all have the same settings.
    is_own: bool = False


class Checkpoint:
    def __init__(self, what: str) -> None:
        self.regions: dict[str, Kept] = {}
        self._what = what

    @property
    def entries(self) -> int:
        return sum(kept.entries for kept in self.regions.values())

    def read(
        self, values: dict[bytes, bytes], new_region: Callable[[str], Region]
    ) -> tuple[Watermarks | None, list[Region]]:
        """It takes the blocks out of `values` as it goes."""
        if HEAD not in values and not any(key.startswith(_REGION) for key in values if key):
            return None, []
        head = load(Head, values.get(HEAD, b""), self._what)
        keys = [key for key in values if key and key.startswith(_REGION)]
        regions = [new_region(key.removeprefix(_REGION).decode(errors="replace")) for key in keys]
        restarted = []
        for key, region in zip(keys, regions, strict=True):
            what = f"{self._what} for the region {quoted(region.name)}"
            self.regions[region.name] = kept = _read_snapshot(region, values, key, what)
            _read_entries(region, kept, values, what)
            if region.model.restarted_totals:
                kept.series = NO_SERIES
                restarted.append(region.name)
        if restarted:
            _log.warning(
                "The totals of cost and regret start again from 0 for %s, since the new objective "
                "counts cost in another unit",
                listing(restarted),
            )
        for name, found, written in (
            ("regions", len(regions), head.regions),
            ("records of recent rounds", self.entries, head.entries),
        ):
            if found != written:
                problem = f"it has {found} of {written} {name}"
                raise Failure(f"{self._what} is damaged: {problem}. Restore it, or {START_OVER}.")
        return head.marks, regions

    def changes(
        self, region: Region, results: Sequence[RoundResult], seconds: float
    ) -> list[Change]:
        """Keys and values that store those results. `seconds` is how long they took."""
        name, message, counters = region.name, message_of(results[-1]), region.counters
        kept = self.regions.setdefault(name, Kept(message, counters, NO_SERIES))
        after = kept.counters.rounds
        points = [series_row(result) for result in results]
        kept.message, kept.counters, kept.series = message, counters, extended(kept.series, points)
        kept.seconds += seconds
        parts = [part for result in results for part in result.parts]
        kept.size += sum(part.size for part in parts)
        # Regions take their snapshots in different rounds.
        turn = (after + zlib.crc32(name.encode())) % _MOST_ROUNDS + len(results)
        is_due = turn >= _MOST_ROUNDS or kept.size > _MOST_BYTES or kept.seconds > _MOST_SECONDS
        # Nor do entries follow a change of settings, or a history, which a restart may lack.
        is_due |= any(r.params != r.next_params or r.taught is not None for r in results)
        if is_due or not kept.is_own:
            return list(self.snapshot(region))
        numbers = [result.round for result in results]
        entry = ChangelogEntry(after, numbers, packed(parts), points, counters, message)
        kept.entries += 1
        kept.keys = max(kept.keys, kept.entries)
        return [(_entry_key(name, kept.entries - 1), msgspec.msgpack.encode(entry))]

    def revise(self, region: Region, message: PlacementMessage) -> list[Change]:
        """After it has obeyed an order."""
        kept = self.regions[region.name]
        kept.message, kept.counters = message, region.counters
        return list(self.snapshot(region))

    def snapshot(self, region: Region) -> Iterator[Change]:
        name, kept, model = region.name, self.regions[region.name], region.model.save()
        blocks = [
            data[start : start + _BLOCK]
            for data in (model, region.reader.presence.stored())
            for start in range(0, len(data), _BLOCK)
        ]
        digests = list(map(_digest, blocks))
        for i, (new, old) in enumerate(zip_longest(digests, kept.digests)):
            if new != old:
                yield _block_key(name, i), blocks[i] if new else None
        kept.digests, kept.is_own = digests, True
        kept.entries, kept.size, kept.seconds = 0, 0, 0.0
        reader, steering = region.reader, (region.learned, region.ordered)
        rest = kept.series.tolist(), reader.strays.stray_memory, region.own_zones, reader.clock
        head = RegionHead(kept.counters, len(blocks), kept.message, *rest, len(model), *steering)
        yield _REGION + name.encode(), msgspec.msgpack.encode(head)

    def removal(self, name: str) -> list[bytes]:
        """The keys to delete when the region is forgotten."""
        keys = [_REGION + name.encode()]
        if kept := self.regions.pop(name, None):
            keys += [_block_key(name, i) for i in range(len(kept.digests))]
            keys += [_entry_key(name, i) for i in range(kept.keys)]
        return keys


def _read_snapshot(region: Region, values: dict[bytes, bytes], key: bytes, what: str) -> Kept:
    saved = load(RegionHead, values.pop(key), what)
    blocks = [values.pop(_block_key(region.name, i), b"") for i in range(saved.blocks)]
    check_zones(region.name, saved.own_zones, region.own_zones)
    region.counters, region.reader.strays.stray_memory = saved.counters, saved.stray_memory
    if saved.v == 1:
        last_round = saved.message.previous.round - saved.counters.empty_streak
        region.counters = replace(saved.counters, last_round=last_round)
    region.reader.clock = saved.clock or Clock(began_on_utc=region.params.timezone is None)
    last, region.ordered = saved.message.previous.round, saved.ordered
    region.learned = saved.learned or Learned([(last - saved.counters.rounds + 1, last)])
    region.steer(last + 1)
    data = b"".join(blocks)
    model = data[: saved.model_bytes]
    paces = data[len(model) :]
    try:
        region.model.restore(model)
        region.reader.presence = region.reader.new_presence(paces)
    except ValueError as error:
        raise Failure(f"{what} cannot be used: {error}. Restore it, or {START_OVER}.") from None
    series = extended(NO_SERIES, saved.series)
    return Kept(saved.message, region.counters, series, list(map(_digest, blocks)))


def _read_entries(region: Region, kept: Kept, values: dict[bytes, bytes], what: str) -> None:
    learned = kept.message
    for i in count():
        if (value := values.pop(_entry_key(region.name, i), None)) is None:
            break
        kept.keys, entry = i + 1, load(ChangelogEntry, value, what)
        if entry.after == kept.counters.rounds and kept.entries == i:
            for number, parts in entry.rounds():
                learned = message_of(region.close(number, parts))
            kept.message, kept.counters, kept.entries = entry.message, entry.counters, i + 1
            kept.series = extended(kept.series, entry.points)
    if learned != kept.message:
        region.resume(*kept.message.published(region.geo), kept.counters)


def _block_key(region: str, index: int) -> bytes:
    return f"block/{index}/{region}".encode()


def _entry_key(region: str, index: int) -> bytes:
    return f"sequel/{index}/{region}".encode()


def _digest(block: bytes) -> bytes:
    return hashlib.sha256(block).digest()[:16]
