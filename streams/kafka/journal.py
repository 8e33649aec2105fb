"""What an input partition must remember that is too large for its bookmark.

It lies on the compacted regions topic, and is written in the transaction that commits the offset:

    N/REGION          a region that partition N admits, and the last round in which it had demand
    rejected/N/SLOT   a page of offsets that were rejected for their time or for a limit

Whether an event is from the future, too late or past a limit depends on the clock, on the other
partitions and on the settings of the day. With the pages, reading again never has to decide that.
A page that will not be read again gives up its slot, so their keys are few and need no tombstones.
"""

from collections.abc import Iterator, Mapping
from itertools import count

import msgspec
import numpy as np
from numpy.typing import NDArray

from dynclust_core.arrays import Flags, Ints
from streams.events.locations import groups
from streams.kafka.formats import Admitted, RejectedPage, load

_PAGE = 32_768  # Offsets, at a bit each.


class Journal:
    def __init__(self, partition: int, stored: Mapping[bytes, bytes], this_round: int) -> None:
        """A region whose last round was not stored is taken to have had demand in `this_round`."""
        self._regions_key, self._pages_key = b"%d/" % partition, b"rejected/%d/" % partition
        self.regions: dict[str, int] = {}  # As they were stored.
        self._undated: dict[str, int] = {}
        self._pages: dict[int, NDArray[np.uint8]] = {}
        self._slots: dict[int, int] = {}
        self._changed: set[int] = set()
        for key, value in stored.items():
            what = f"The entry {key!r} of the regions topic"
            if key.startswith(self._regions_key):
                name = key.removeprefix(self._regions_key).decode()
                last = load(Admitted, value.decode(errors="replace"), what).last_round
                if last is None:
                    last = self._undated[name] = this_round
                self.regions[name] = last
            elif key.startswith(self._pages_key):
                page = load(RejectedPage, value, what)
                self._pages[page.number] = np.frombuffer(page.bits, np.uint8).copy()
                self._slots[page.number] = int(key.removeprefix(self._pages_key))

    def reject(self, offsets: Ints) -> None:
        for number, rows in groups(offsets // _PAGE):
            page = self._pages.setdefault(number, np.zeros(_PAGE // 8, np.uint8))
            np.bitwise_or.at(page, *_bits(offsets[rows]))
            self._changed.add(number)

    def was_rejected(self, offsets: Ints) -> Flags:
        rejected = np.zeros(len(offsets), bool)
        for number, rows in groups(offsets // _PAGE):
            if number in self._pages:
                index, masks = _bits(offsets[rows])
                rejected[rows] = self._pages[number][index] & masks
        return rejected

    def erase_from(self, offset: int) -> None:
        """Those offsets will be other records', where a topic was cut short or made again."""
        for number, page in self._pages.items():
            bits, first = np.unpackbits(page, bitorder="little"), max(offset - number * _PAGE, 0)
            if bits[first:].any():
                bits[first:] = 0
                page[:] = np.packbits(bits, bitorder="little")
                self._changed.add(number)

    def changes(
        self, regions: Mapping[str, int | None], resume_offset: int
    ) -> Iterator[tuple[bytes, bytes | None]]:
        """Keys and values that bring the topic up to date. `regions` are those that changed."""
        undated, self._undated = self._undated, {}
        for name, last in {**undated, **regions}.items():
            value = None if last is None else msgspec.json.encode(Admitted(last))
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


def _bits(offsets: Ints) -> tuple[Ints, NDArray[np.uint8]]:
    return offsets % _PAGE // 8, (1 << offsets % 8).astype(np.uint8)
