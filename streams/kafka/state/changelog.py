"""What an input partition must remember beside its committed offset.

It lies on the compacted regions topic, and is written in the transaction that commits the offset:

    bookmark/N        a copy of partition N's offset and offset metadata
    N/REGION          a region that partition N admits, and when it has had demand
    spelling/REGION   a spelling by which format 1 or 2 chose the region's learner
    rejected/N/SLOT   a page of offsets that are in no open round: rejected, or backfilled
    events/N/SLOT     the same for single events of records that hold many, as a list

Whether an event is from the future, too late or past a limit depends on the clock, on the other
partitions and on the settings of the day. Whether its schema is known depends on the registry.
With the pages, reading again never has to decide any of that.
A page that will not be read again gives up its slot, so their keys are few and need no tombstones.
"""

import zlib
from collections.abc import Iterator, Mapping
from itertools import count

import msgspec
import numpy as np
from numpy.typing import NDArray

from dynclust_core.numerics.arrays import Flags, Ints
from streams.config.region_names import region_key
from streams.inputs.locations import groups
from streams.kafka.state.formats import (
    Admitted,
    Committed,
    MetadataCopy,
    OffsetMetadata,
    RejectedEvents,
    RejectedPage,
    Stored,
    load,
)
from streams.windows.admission import Activity

_PAGE = 32_768  # Offsets, at a bit each.
_LIST = 16_384  # Events in one entry.
_COPY = b"bookmark/"


def metadata_copy(partition: int, committed: Committed) -> tuple[bytes, bytes]:
    return _COPY + b"%d" % partition, msgspec.json.encode(MetadataCopy(*committed))


def metadata_copies(stored: Mapping[bytes, bytes], topic: str) -> dict[int, Committed]:
    """Those that bind a worker whose input is that topic."""
    copies = {}
    for key in (key for key in stored if key.startswith(_COPY)):
        what = f"The entry {key!r} of the regions topic"
        copy = load(MetadataCopy, stored[key].decode(errors="replace"), what)
        if not load(OffsetMetadata, copy.metadata, what).is_void_for(topic):
            copies[int(key.removeprefix(_COPY))] = copy.offset, copy.metadata
    return copies


def has_copy(stored: Mapping[bytes, bytes], partition: int) -> bool:
    return _COPY + b"%d" % partition in stored


def has_regions(stored: Mapping[bytes, bytes], partition: int | None) -> bool:
    """None asks about any partition."""
    owners = {key.partition(b"/")[0] for key in stored}
    return any(map(bytes.isdigit, owners)) if partition is None else b"%d" % partition in owners


def admitted_regions(stored: Mapping[bytes, bytes]) -> Iterator[str]:
    pairs = (key.decode(errors="replace").partition("/") for key in stored)
    return (name for owner, _, name in pairs if owner.isdigit())


class Routes:
    """Which learner has a region. All its spellings go to the one that has learned it."""

    def __init__(self, learners: int, stored: Mapping[bytes, bytes]) -> None:
        self.learners, kept, earlier = learners, dict[str, str](), dict[str, str]()
        for key, value in sorted(stored.items(), key=lambda item: item[0].partition(b"/")[2]):
            owner, _, name = key.decode(errors="replace").partition("/")
            if owner == "spelling":
                kept[region_key(name)] = name
            elif owner.isdigit() and load(Admitted, value.decode(), name).v < 3:
                earlier[region_key(name)] = name
        self._spellings = earlier | kept
        # They go with the first commit, as that may replace the entries that they were read from.
        new = (name for key, name in earlier.items() if key != name and key not in kept)
        self.unstored = [
            (f"spelling/{name}".encode(), msgspec.json.encode(Stored())) for name in new
        ]

    def learner_of(self, region: str) -> int:
        key = region_key(region)
        return zlib.crc32(self._spellings.get(key, key).encode()) % self.learners


class IngestChangelog:
    def __init__(self, partition: int, stored: Mapping[bytes, bytes], this_round: int) -> None:
        """A region whose last round was not stored is taken to have had demand in `this_round`."""
        self._regions_key, self._pages_key = b"%d/" % partition, b"rejected/%d/" % partition
        self.regions: dict[str, Activity] = {}  # As they were stored.
        self._undated: dict[str, Activity] = {}
        self._pages: dict[int, NDArray[np.uint8]] = {}
        self._slots: dict[int, int] = {}
        self._changed: set[int] = set()
        self._events = _Events(b"events/%d/" % partition, stored)
        for key, value in stored.items():
            what = f"The entry {key!r} of the regions topic"
            if key.startswith(self._regions_key):
                name = key.removeprefix(self._regions_key).decode()
                own = load(Admitted, value.decode(errors="replace"), what)
                if own.last_round is None:
                    self.regions[name] = self._undated[name] = Activity(this_round)
                else:
                    self.regions[name] = Activity(own.last_round, own.since, own.span)
            elif key.startswith(self._pages_key):
                page = load(RejectedPage, value, what)
                self._pages[page.number] = np.frombuffer(page.bits, np.uint8).copy()
                self._slots[page.number] = int(key.removeprefix(self._pages_key))

    def reject(self, offsets: Ints, items: Ints) -> None:
        self._events.add(offsets[items > 0], items[items > 0])
        offsets = offsets[items == 0]
        for number, rows in groups(offsets // _PAGE):
            page = self._pages.setdefault(number, np.zeros(_PAGE // 8, np.uint8))
            np.bitwise_or.at(page, *_bits(offsets[rows]))
            self._changed.add(number)

    def was_rejected(self, offsets: Ints, items: Ints) -> Flags:
        rejected = np.zeros(len(offsets), bool)
        for number, rows in groups(offsets // _PAGE):
            if number in self._pages:
                index, masks = _bits(offsets[rows])
                rejected[rows] = self._pages[number][index] & masks
        return rejected | self._events.has(offsets, items) if items.any() else rejected

    def erase_from(self, offset: int) -> None:
        """Those offsets will be other records', where a topic was cut short or made again."""
        self._events.erase_from(offset)
        for number, page in self._pages.items():
            bits, first = np.unpackbits(page, bitorder="little"), max(offset - number * _PAGE, 0)
            if bits[first:].any():
                bits[first:] = 0
                page[:] = np.packbits(bits, bitorder="little")
                self._changed.add(number)

    def changes(
        self, regions: Mapping[str, Activity | None], resume_offset: int
    ) -> Iterator[tuple[bytes, bytes | None]]:
        """Keys and values that bring the topic up to date. `regions` are those that changed."""
        undated, self._undated = self._undated, {}
        for name, activity in {**undated, **regions}.items():
            value = None if activity is None else msgspec.json.encode(Admitted(*activity))
            yield self._regions_key + name.encode(), value
        for number in [n for n in self._pages if n < resume_offset // _PAGE]:
            del self._pages[number]
            self._slots.pop(number, None)
        changed, self._changed = self._changed & self._pages.keys(), set()
        for number in sorted(changed):
            if number not in self._slots:
                taken = set(self._slots.values())
                self._slots[number] = next(slot for slot in count() if slot not in taken)
            page = RejectedPage(number, self._pages[number].tobytes())
            yield self._pages_key + b"%d" % self._slots[number], msgspec.msgpack.encode(page)
        yield from self._events.changes(resume_offset)


class _Events:
    """Each transaction writes only what is new, to slots that will not be read again."""

    def __init__(self, prefix: bytes, stored: Mapping[bytes, bytes]) -> None:
        self._prefix = prefix
        self._slots: dict[int, Ints] = {}  # Rows of offset and item.
        self._new: list[Ints] = []
        self._changed: set[int] = set()
        for key, value in stored.items():
            if key.startswith(prefix):
                entry = load(RejectedEvents, value, f"The entry {key!r} of the regions topic")
                pairs = np.frombuffer(entry.pairs, "<i8").reshape(-1, 2)
                self._slots[int(key.removeprefix(prefix))] = pairs

    def add(self, offsets: Ints, items: Ints) -> None:
        self._new += [np.column_stack([offsets, items])] * bool(len(offsets))

    def has(self, offsets: Ints, items: Ints) -> Flags:
        pairs = np.concatenate([np.zeros((0, 2), np.int64), *self._slots.values(), *self._new])
        near = pairs[(pairs[:, 0] >= offsets.min()) & (pairs[:, 0] <= offsets.max())]
        known = set(map(tuple, near.tolist()))
        asked = zip(offsets.tolist(), items.tolist(), strict=True)
        return np.fromiter(map(known.__contains__, asked), bool, len(offsets))

    def erase_from(self, offset: int) -> None:
        for slot, pairs in self._slots.items():
            if (pairs[:, 0] >= offset).any():
                self._slots[slot] = pairs[pairs[:, 0] < offset]
                self._changed.add(slot)

    def changes(self, resume_offset: int) -> Iterator[tuple[bytes, bytes]]:
        new = np.concatenate([np.zeros((0, 2), np.int64), *self._new])
        new, self._new = new[new[:, 0] >= resume_offset], []
        used = {slot for slot, pairs in self._slots.items() if (pairs[:, 0] >= resume_offset).any()}
        free = (slot for slot in count() if slot not in used)
        for start, slot in zip(range(0, len(new), _LIST), free, strict=False):
            self._slots[slot] = new[start : start + _LIST]
            self._changed.add(slot)
        changed, self._changed = self._changed, set()
        for slot in sorted(changed):
            entry = RejectedEvents(self._slots[slot].astype("<i8").tobytes())
            yield self._prefix + b"%d" % slot, msgspec.msgpack.encode(entry)


def _bits(offsets: Ints) -> tuple[Ints, NDArray[np.uint8]]:
    return offsets % _PAGE // 8, (1 << offsets % 8).astype(np.uint8)
