"""From raw columns, whether of messages or of a table, to checked locations."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dynclust_core.arrays import Flags, Floats, Ints
from dynclust_core.geometry.summary import LARGEST_COORDINATE, LARGEST_WEIGHT
from streams import limits
from streams.errors import quoted
from streams.events.locations import DEFAULT_REGION, Locations, Names, Rejection
from streams.events.times import TIME_OF_DAY, TimeReader
from streams.events.values import is_blank, names, numbers
from streams.events.vocabulary import axes, noun

Columns = Mapping[str, Sequence[Any]]

_LAST_MICROS = 9e15  # The year 2255: up to here a float holds microseconds exactly.


@dataclass(frozen=True)
class ColumnReader:
    geo: bool
    by_zone: bool  # Whether a zone may stand in for a position.
    times: TimeReader
    decimal_comma: bool = False

    def read(
        self, rows: Ints, columns: Columns, record_micros: Ints | None
    ) -> tuple[Locations, list[Rejection]]:
        """`record_micros` are the times of the Kafka records, for events that carry none."""
        faults = _Faults(rows)
        zones = self._names("zone", columns if self.by_zone else {}, faults)
        positions = self._positions(columns, zones, faults)
        micros, repeats = self._times(columns, record_micros, faults)
        weights = self._weights(columns, faults)
        clients = self._names("client", columns, faults)
        regions = self._names("region", columns, faults)
        regions[~regions.astype(bool) if "region" in columns else slice(None)] = DEFAULT_REGION
        found = Locations(rows, micros, positions, weights, clients, regions, zones, repeats)
        return (found[~faults.seen] if faults.rejections else found), faults.rejections

    def _positions(self, columns: Columns, zones: Names, faults: "_Faults") -> Floats:
        raw = [columns.get(axis) or [None] * len(zones) for axis in axes(self.geo)]
        positions = np.column_stack([numbers(c, self.geo, self.decimal_comma) for c in raw])
        first, second = np.abs(positions).T
        if self.geo:
            good = (first <= 90) & (second <= 180) & ((first > 0) | (second > 0))
        else:
            good = (first <= LARGEST_COORDINATE) & (second <= LARGEST_COORDINATE)
        if not good.all():
            bad = ~good & ~zones.astype(bool)
            faults.add(bad, "position", lambda i: self._explain(raw[0][i], raw[1][i], positions[i]))
            positions[~good] = np.nan
        return positions

    def _explain(self, first: Any, second: Any, position: Floats) -> str:
        for axis, value, read in zip(axes(self.geo), (first, second), position, strict=True):
            if is_blank(value):
                return f"the {noun(axis)} is missing" + (", and so is the zone" * self.by_zone)
            if np.isnan(read):
                return f"the {noun(axis)} {quoted(value)} is not a number"
        a, b = position
        if not self.geo:
            return f"{a:g}, {b:g} is out of range: x and y may reach {LARGEST_COORDINATE:g}"
        if a == b == 0:
            return "0, 0 is what a device sends when it has no fix"
        swapped = ": latitude and longitude look swapped" * bool(abs(a) <= 180 and abs(b) <= 90)
        return f"latitude {a:g}, longitude {b:g} is out of range{swapped}"

    def _times(
        self, columns: Columns, record_micros: Ints | None, faults: "_Faults"
    ) -> tuple[Ints, Ints]:
        count = len(faults.seen)
        micros, repeats = np.full(count, np.nan), np.zeros(count)
        if "time" in columns:
            micros, repeats, problems = self.times.column(time_column(columns))
            faults.add(list(problems), "time", problems.__getitem__)
        if record_micros is not None:
            micros = np.where(np.isnan(micros), record_micros, micros)
            # Of the two moments that a repeated local time can mean, the record's own is near one.
            micros += np.where(np.abs(record_micros - micros - repeats) < repeats / 2, repeats, 0)
        faults.add(np.isnan(micros), "time", lambda _: "the time is missing")
        faults.add(micros < 0, "time", lambda _: "the time is before 1970")
        faults.add(micros > _LAST_MICROS, "future", lambda _: "the time is centuries ahead")
        return np.where(faults.seen, 0, micros).astype(np.int64), repeats.astype(np.int64)

    def _weights(self, columns: Columns, faults: "_Faults") -> Floats:
        if "weight" not in columns:
            return np.ones(len(faults.seen))
        raw = columns["weight"]
        weights = numbers(raw, False, self.decimal_comma)
        weights[[i for i in np.isnan(weights).nonzero()[0].tolist() if is_blank(raw[i])]] = 1.0
        bad = ~((weights >= 0) & (weights <= LARGEST_WEIGHT))
        rule = f"is not a number from 0 to {LARGEST_WEIGHT:g}"
        faults.add(bad, "weight", lambda i: f"the weight {quoted(raw[i])} {rule}")
        return weights

    def _names(self, role: str, columns: Columns, faults: "_Faults") -> Names:
        if role not in columns:
            return np.empty(len(faults.seen), object)
        raw = columns[role]
        found, wrong, longest = names(raw)
        faults.add(wrong, "malformed", lambda i: f"the {role} {quoted(raw[i])} is not a name")
        if longest > limits.NAME_LENGTH:
            long = [i for i, text in enumerate(found) if len(text or "") > limits.NAME_LENGTH]
            faults.add(
                long, "limit", lambda _: f"the {role} is over {limits.NAME_LENGTH} characters"
            )
        return found


def time_column(columns: Columns) -> Sequence[Any]:
    """The times, joined to the dates where those stand in a column of their own."""
    if "date" not in columns:
        return columns["time"]
    return [
        f"{date.strip().removesuffix('T00:00:00').removesuffix('T00:00:00.000')} {time.strip()}"
        if isinstance(date, str) and isinstance(time, str) and TIME_OF_DAY.fullmatch(time.strip())
        else time
        for date, time in zip(columns["date"], columns["time"], strict=True)
    ]


class _Faults:
    """The first fault of each row."""

    def __init__(self, rows: Ints) -> None:
        self._rows = rows
        self.seen = np.zeros(len(rows), bool)
        self.rejections: list[Rejection] = []

    def add(self, bad: Flags | list[int], reason: str, detail: Callable[[int], str]) -> None:
        for i in bad if isinstance(bad, list) else bad.nonzero()[0].tolist():
            if not self.seen[i]:
                self.seen[i] = True
                self.rejections.append(Rejection(int(self._rows[i]), reason, detail(i)))
