"""What decoding gives: locations as columns, and a rejection for each row that is not one."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dynclust_core.numerics.arrays import Flags, Floats, Ints

DEFAULT_REGION = "default"
REASONS = ("malformed", "position", "time", "weight", "zone", "late", "future", "outside", "limit")
IGNORED = "ignored"  # In place of a reason, for what is expected on a topic and is no event.
ITEM_BITS = 15

Names = NDArray[np.object_]


class Rejection(NamedTuple):
    row: int
    reason: str
    detail: str
    item: int = 0


def spell_item(item: int) -> str:
    """An event's place in its record, from 1. In a list of lists, it has a number for each.

    >>> spell_item(3), spell_item((2 << ITEM_BITS) + 7)
    ('3', '2.7')
    """
    outer, own = divmod(item, 1 << ITEM_BITS)
    return f"{spell_item(outer)}.{own}" if outer else str(own)


@dataclass
class Locations:
    """`rows` says which record or line each came from. A missing client or zone is None."""

    rows: Ints
    micros: Ints
    positions: Floats
    weights: Floats
    clients: Names
    regions: Names
    zones: Names
    repeats: Ints  # Where clocks went back and a local time came twice: how much later again.
    # Which of its record's events each is. 0 where the record is the event.
    items: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    # Its time named no zone, nothing else told which it is in, and it was read as UTC.
    unzoned: Flags = field(default_factory=lambda: np.zeros(0, bool))
    # Further numbers that some readers take, such as a job's length. Usually there is no column.
    details: Floats = field(default_factory=lambda: np.zeros((0, 0)))

    def __post_init__(self) -> None:
        if len(self.details) != len(self.rows):
            self.details = np.zeros((len(self.rows), 0))
        if len(self.items) != len(self.rows):
            self.items = np.zeros(len(self.rows), np.int64)
        if len(self.unzoned) != len(self.rows):
            self.unzoned = np.zeros(len(self.rows), bool)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: Any) -> "Locations":
        return Locations(*[column[index] for column in vars(self).values()])

    @staticmethod
    def join(parts: Sequence["Locations"]) -> "Locations":
        """All the parts, in order of row."""
        if len(parts) == 1:
            return parts[0]
        joined = Locations.chain(parts)
        return joined[np.lexsort((joined.items, joined.rows))]

    @staticmethod
    def chain(parts: Sequence["Locations"]) -> "Locations":
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return Locations(*map(np.concatenate, columns))

    def rejection(self, index: int, reason: str, detail: str) -> Rejection:
        return Rejection(int(self.rows[index]), reason, detail, int(self.items[index]))

    def without(
        self, bad: Flags, reason: str, detail: Callable[[int], str], rejections: list[Rejection]
    ) -> "Locations":
        """Move the `bad` ones to `rejections`. `detail` is given each one's index."""
        if not bad.any():
            return self
        rejections += [self.rejection(i, reason, detail(i)) for i in bad.nonzero()[0].tolist()]
        return self[~bad]


def factorized(names: Names) -> tuple[list[str], Ints]:
    """The different names, and each entry's index among them."""
    entries = names.tolist()
    if entries and entries[0] == entries[-1] and entries.count(entries[0]) == len(entries):
        return entries[:1], np.zeros(len(entries), np.int64)
    numbers = {name: i for i, name in enumerate(dict.fromkeys(entries))}
    return list(numbers), np.fromiter(map(numbers.__getitem__, entries), np.int64, len(entries))


def groups(numbers: Ints) -> Iterator[tuple[int, Ints]]:
    """Each number from the lowest up, with the indices that have it, in their order."""
    if len(numbers):
        order = np.argsort(numbers, kind="stable")
        starts = [0, *(np.flatnonzero(np.diff(numbers[order])) + 1).tolist()]
        spans = zip(numbers[order[starts]].tolist(), starts, [*starts[1:], None], strict=True)
        yield from ((number, order[start:stop]) for number, start, stop in spans)
