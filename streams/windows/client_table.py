"""One open round on one partition: each client's latest position, and the one before.

It is a hash table in arrays, filled by a kernel, as a dict would cost more than all the decoding.
"""

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dynclust_core.forecast.tracks.reports import (
    NO_REPORTS,
    Reports,
    hashes_of,
    keys_in,
    reports_of,
    sampled,
)
from dynclust_core.geometry.summary import rows_of
from dynclust_core.numerics.arrays import Flags, Floats, Ints, kernel
from streams.inputs.locations import Locations, Names, factorized, groups
from streams.windows.named import CLIENT, NOBODY, Table
from streams.windows.timing import NEVER, SECOND

_ANONYMOUS = 0  # The key of an event with no client. Each is a client of its own.
_KEY, _TIME, _REGION, _OFFSET, _TIME_BEFORE = range(5)
_WEIGHT, _BEFORE = 2, 3  # After the position comes its weight, and then the position before.
_KEPT, _NEW, _FULL = range(3)
_NO_LIMIT = 2**31 - 1
_FEW = 64


class Share(NamedTuple):
    """One region's."""

    region: str
    where: Floats  # Each client's position and weight.
    clients: Names
    is_anonymous: Flags
    named: Table
    earlier: Reports  # The fix before the last, of those named clients that tracks follow.


class Few(NamedTuple):
    """A region's, where they are few and have no ids. Thousands of those are made in one go."""

    region: str
    rows: Ints  # Of a summary.


class ClientTable:
    def __init__(self) -> None:
        self.first_offset = 2**63 - 1
        self.carried = Counter[str]()  # Events of closed rounds that count here, by region.
        # For each region with events: whether all their times were read as UTC for want of a zone.
        self.unzoned: dict[str, bool] = {}
        self.regions: dict[str, int] = {}
        self._count = 0
        self._slots = np.zeros(0, np.int32)
        self._who = np.zeros((0, 5), np.int64)
        self._where = np.zeros((0, 5))
        self._clients: Names = np.empty(0, object)

    def add(self, found: Locations, most: int | None) -> Flags:
        """Returns which events would have been a client more than `most`."""
        # A client is known by a 64-bit hash. Python keys it anew in each process, so no one can
        # aim two ids at one hash, and chance does it in one round of a million clients in 3e7.
        keys = np.fromiter(map(hash, found.clients.tolist()), np.int64, len(found))
        keys[keys == hash(None)] = _ANONYMOUS
        names, index = factorized(found.regions)
        zoned = names
        if found.unzoned.any():
            zoned = [names[i] for i in np.unique(index[~found.unzoned]).tolist()]
            self.unzoned = dict.fromkeys(names, True) | self.unzoned
        self.unzoned |= dict.fromkeys(zoned, False)
        regions, none_before = self._numbers(names)[index], np.full(len(found), NEVER)
        who = np.column_stack([keys, found.micros, regions, found.rows, none_before])
        where = np.column_stack([found.positions, found.weights, found.positions])
        return self._put(who, where, found.clients, most or _NO_LIMIT, is_newer=True)

    def seen_since(self, micros: int) -> Ints:
        """The rows of the clients with an id who last reported at or after that time."""
        who = self._who[: self._count]
        return np.flatnonzero((who[:, _KEY] != _ANONYMOUS) & (who[:, _TIME] >= micros))

    def rows(self, rows: Ints) -> tuple[Ints, Floats, Any, list[str]]:
        """Copies of them, and the names that their regions' numbers stand for."""
        return self._who[rows], self._where[rows], self._clients[rows], list(self.regions)

    def inherit(self, earlier: "ClientTable", rows: Ints) -> None:
        """Count those clients of the round before, unless they have reported since."""
        who, where, clients, names = earlier.rows(rows)
        used, index = np.unique(who[:, _REGION], return_inverse=True)
        who[:, _REGION] = self._numbers([names[i] for i in used.tolist()])[index]
        self._put(who, where, clients, _NO_LIMIT, is_newer=False)

    def by_region(self, start: int) -> Iterator[Share | Few]:
        """The round began at `start`."""
        names, regions = list(self.regions), self._who[: self._count, _REGION]
        is_plain = (self._who[: self._count, _KEY] == _ANONYMOUS) & (
            self._where[: self._count, _WEIGHT] > 0
        )
        sizes = np.bincount(regions)
        is_few = ((np.bincount(regions, is_plain) == sizes) & (sizes <= _FEW))[regions]
        few = np.flatnonzero(is_few)
        points = rows_of(self._where[few, :_WEIGHT], self._where[few, _WEIGHT])
        for number, own in groups(regions[few]):
            yield Few(names[number], points[own])
        others = np.flatnonzero(~is_few)
        for number, own in groups(regions[others]):
            rows = others[own]
            who, where = self._who.take(rows, axis=0), self._where.take(rows, axis=0)
            clients, is_anonymous = self._clients[rows], who[:, _KEY] == _ANONYMOUS
            has_id = ~is_anonymous if is_anonymous.any() else slice(None)
            tables = _tables(who[has_id], where[has_id], clients[has_id], start)
            yield Share(names[number], where[:, :_BEFORE], clients, is_anonymous, *tables)

    def _numbers(self, regions: list[str]) -> Ints:
        known = self.regions
        return np.array([known.setdefault(name, len(known)) for name in regions], np.int64)

    def _put(self, who: Ints, where: Floats, clients: Names, most: int, is_newer: bool) -> Flags:
        """Of two reports with one time the later arrival wins. `is_newer` says which that is."""
        self.first_offset = min(self.first_offset, int(who[:, _OFFSET].min()))
        count = self._count
        if (needed := min(count + len(who), most)) > len(self._who):
            self._grow(1 << (needed - 1).bit_length())
        self._count, fates = _put(
            self._slots, self._who, self._where, count, most, who, where, is_newer
        )
        self._clients[count : self._count] = clients[fates == _NEW]
        full: Flags = fates == _FULL
        return full

    def _grow(self, size: int) -> None:
        count = self._count
        who, where, clients = self._who[:count], self._where[:count], self._clients[:count]
        self._slots = np.full(2 * size, -1, np.int32)
        self._who, self._where = np.empty((size, 5), np.int64), np.empty((size, 5))
        self._clients = np.empty(size, object)
        self._clients[:count] = clients
        _put(self._slots, self._who, self._where, 0, size, who, where, True)


def _tables(who: Ints, where: Floats, clients: Names, start: int) -> tuple[Table, Reports]:
    if not len(who):
        return NOBODY, NO_REPORTS
    # A fix from before the round may not be read again after a crash, so it is never told.
    named, has_two = np.empty(len(who), CLIENT), who[:, _TIME_BEFORE] >= start
    named["id"], named["time"] = hashes_of(clients.tolist()), who[:, _TIME]
    named["before"] = np.where(has_two, who[:, _TIME_BEFORE], NEVER)
    named["position"], named["weight"] = where[:, :_WEIGHT], where[:, _WEIGHT]
    if not has_two.any():
        return named, NO_REPORTS
    keys = keys_in(named["id"])
    rows = np.flatnonzero(has_two & sampled(keys))
    seconds, where = (who[rows, _TIME_BEFORE] - start) / SECOND, where.take(rows, axis=0)
    return named, reports_of(keys[rows], seconds, where[:, _BEFORE:], where[:, _WEIGHT])


@kernel
def _put(
    slots: NDArray[np.int32],
    who: Ints,
    where: Floats,
    count: int,
    most: int,
    new_who: Ints,
    new_where: Floats,
    is_newer: bool,
) -> tuple[int, Ints]:
    fates, mask = np.zeros(len(new_who), np.int64), len(slots) - 1  # All are _KEPT so far.
    for j in range(len(new_who)):
        key, region, row = new_who[j, _KEY], new_who[j, _REGION], -1
        slot = (key + region * 40_503) & mask
        if key != _ANONYMOUS:
            while slots[slot] >= 0:
                if who[slots[slot], _KEY] == key and who[slots[slot], _REGION] == region:
                    row = int(slots[slot])
                    break
                slot = (slot + 1) & mask
        if row < 0:
            if count >= most:
                fates[j] = _FULL
                continue
            row, count, fates[j] = count, count + 1, _NEW
            if key != _ANONYMOUS:
                slots[slot] = row
            who[row, _TIME_BEFORE] = new_who[j, _TIME_BEFORE]
            where[row, _BEFORE], where[row, _BEFORE + 1] = (
                new_where[j, _BEFORE],
                new_where[j, _BEFORE + 1],
            )
        elif new_who[j, _TIME] + is_newer <= who[row, _TIME]:
            if who[row, _TIME_BEFORE] <= new_who[j, _TIME] < who[row, _TIME]:
                who[row, _TIME_BEFORE] = new_who[j, _TIME]
                where[row, _BEFORE], where[row, _BEFORE + 1] = new_where[j, 0], new_where[j, 1]
            continue
        elif new_who[j, _TIME] > who[row, _TIME]:
            who[row, _TIME_BEFORE] = who[row, _TIME]
            where[row, _BEFORE], where[row, _BEFORE + 1] = where[row, 0], where[row, 1]
        for column in range(_TIME_BEFORE):
            who[row, column] = new_who[j, column]
        for column in range(_BEFORE):
            where[row, column] = new_where[j, column]
    return count, fates
