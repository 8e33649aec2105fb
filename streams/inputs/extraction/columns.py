"""From raw columns, whether of messages or of a table, to checked locations."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dynclust_core.geometry.summary import LARGEST_COORDINATE, LARGEST_WEIGHT
from dynclust_core.numerics.arrays import Flags, Floats, Ints
from streams.config import limits
from streams.inputs.extraction.local_times import agrees, localized
from streams.inputs.extraction.projection import crs_of, in_degrees
from streams.inputs.extraction.times import TimeReader
from streams.inputs.extraction.values import is_blank, names, numbers
from streams.inputs.inference.field_mapping import FieldMapping
from streams.inputs.inference.vocabulary import axes, noun
from streams.inputs.locations import DEFAULT_REGION, Locations, Names, Rejection
from streams.inputs.records import grouped
from streams.support.errors import quoted

Columns = Mapping[str, Sequence[Any]]

_LAST_MICROS = 9e15  # The year 2255: up to here a float holds microseconds exactly.
_OLD_FIX = 120e6  # Microseconds.

NO_TIME = "the time is missing"


@dataclass(frozen=True)
class ColumnReader:
    geo: bool
    by_zone: bool  # Whether a zone may stand in for a position.
    times: TimeReader
    decimal_comma: bool = False
    crs: str | None = None
    home: tuple[float, float] | None = None  # About where events are that only name a zone.

    def read(
        self,
        rows: Ints,
        items: Ints,
        columns: Columns,
        record_micros: Ints | None,
        mapping: FieldMapping | None = None,
    ) -> tuple[Locations, list[Rejection]]:
        """`record_micros` are the times of the Kafka records, or negative where they have none."""
        is_from_file = bool(mapping and mapping.is_native)
        return self.located(rows, items, columns, record_micros, is_from_file, np.zeros((0, 0)))

    def located(
        self,
        rows: Ints,
        items: Ints,
        columns: Columns,
        record_micros: Ints | None,
        is_from_file: bool,
        details: Floats,
        needs_position: Flags | bool = True,
    ) -> tuple[Locations, list[Rejection]]:
        """The times of records that `send` made from a file say nothing of the time zone."""
        faults = _Faults(rows, items)
        zones = self._names("zone", columns if self.by_zone else {}, faults)
        positions = self._positions(columns, zones, faults, needs_position)
        times = self._times(columns, positions, record_micros, is_from_file, faults)
        weights = self._weights(columns, faults)
        clients = self._names("client", columns, faults)
        regions = self._names("region", columns, faults)
        regions[~regions.astype(bool) if "region" in columns else slice(None)] = DEFAULT_REGION
        micros, repeats, unzoned = times
        about = weights, clients, regions, zones, repeats, items, unzoned, details
        found = Locations(rows, micros, positions, *about)
        return (found[~faults.seen] if faults.rejections else found), faults.rejections

    def pairs(self, columns: Columns, prefix: str, count: int) -> Floats:
        """The positions in PREFIX_lat and PREFIX_lon, or NaN."""
        roles = zip(("lat", "lon") if self.geo else "yx", ("lat", "lon"), strict=True)
        own = {axis: columns.get(f"{prefix}_{role}") or [None] * count for axis, role in roles}
        rows = np.arange(count)
        return self._positions(own, np.empty(count, object), _Faults(rows, rows), False)

    def beside(
        self, found: Locations, kept: Ints, columns: Columns, role: str
    ) -> tuple[Floats, dict[int, str]]:
        """Another time of the `kept` rows, and what is wrong with any row's.

        One that names no zone is in that of the record's own time.
        """
        other = self.times.column(columns[role], columns.get("region"))
        micros, is_unzoned = other.micros[kept], other.unzoned[kept]
        if is_unzoned.any() and "time" in columns:
            written = self.times.column(columns["time"], columns.get("region")).micros[kept]
            micros += np.where(is_unzoned, np.nan_to_num(found.micros - written), 0)
        return micros, other.problems

    def _positions(
        self, columns: Columns, zones: Names, faults: "_Faults", is_needed: Flags | bool
    ) -> Floats:
        raw = [columns.get(axis) or [None] * len(zones) for axis in axes(self.geo)]
        positions = np.column_stack([numbers(c, self.geo, self.decimal_comma) for c in raw])
        if self.geo and (self.crs or "srid" in columns):
            positions = self._unprojected(positions, raw, columns.get("srid"))
        first, second = np.abs(positions).T
        if self.geo:
            good = (first <= 90) & (second <= 180) & ((first > 0) | (second > 0))
        else:
            good = (first <= LARGEST_COORDINATE) & (second <= LARGEST_COORDINATE)
        if not good.all():
            bad = ~good & ~zones.astype(bool) & is_needed
            faults.add(bad, "position", lambda i: self._explain(columns, i, positions[i]))
            positions[~good] = np.nan
        return positions

    def _unprojected(
        self, positions: Floats, raw: list[Sequence[Any]], srids: Sequence[Any] | None
    ) -> Floats:
        if np.isnan(positions).any():  # Metres may have their thousands grouped.
            metres = np.column_stack([numbers(c, False, self.decimal_comma) for c in raw])
            positions = np.where(np.isnan(positions), metres, positions)
        systems = [crs_of(srid) or self.crs for srid in srids or [None]]
        for crs, group in grouped(systems).items():
            rows = list(group) if srids else slice(None)
            positions[rows] = in_degrees(positions[rows], crs) if crs else positions[rows]
        return positions

    def _explain(self, columns: Columns, row: int, position: Floats) -> str:
        first, second, whole = (
            columns[role][row] if role in columns else None
            for role in (*axes(self.geo), "position")
        )
        if first is None and not is_blank(whole):
            return f"the position {quoted(whole)} is not a point"
        for axis, value in zip(axes(self.geo), (first, second), strict=True):
            if is_blank(value):
                return f"the {noun(axis)} is missing" + (", and so is the zone" * self.by_zone)
            if np.isnan(numbers([value], self.geo, self.decimal_comma)[0]):
                is_base64 = isinstance(value, str) and re.fullmatch(r"[\w+/]{2,}=+", value)
                cure = ". If it is a decimal in Base64, set Debezium's decimal.handling.mode=double"
                return f"the {noun(axis)} {quoted(value)} is not a number{cure * bool(is_base64)}"
        a, b = position
        if self.geo and (self.crs or "srid" in columns) and not np.isfinite(position).all():
            return f"{quoted(second)}, {quoted(first)} is no place in its projection: check --crs"
        if not self.geo:
            return f"{a:g}, {b:g} is out of range: x and y may reach {LARGEST_COORDINATE:g}"
        if a == b == 0:
            return "0, 0 is what a device sends when it has no fix"
        swapped = ": latitude and longitude look swapped" * bool(abs(a) <= 180 and abs(b) <= 90)
        if min(abs(a), abs(b)) > 1_000:
            swapped = ": if it is in a projection, name that with --crs"
        return f"latitude {a:g}, longitude {b:g} is out of range{swapped}"

    def _times(
        self,
        columns: Columns,
        positions: Floats,
        record_micros: Ints | None,
        is_from_file: bool,
        faults: "_Faults",
    ) -> tuple[Ints, Ints, Flags]:
        count, regions = len(faults.seen), columns.get("region")
        micros, repeats, unzoned = np.full(count, np.nan), np.zeros(count), np.zeros(count, bool)
        if "time" in columns:
            micros, repeats, problems, unzoned = self.times.column(columns["time"], regions)
            faults.add(list(problems), "time", problems.__getitem__)
            if "witness" in columns:
                # A database's column with no zone comes as Unix time, as if its clock were UTC's.
                changed = self.times.column(columns["witness"], regions).micros
                zones = self.times.zones(regions, count)
                micros = localized(micros, changed, zones, self._located(positions))
                unzoned &= ~agrees(micros, changed)
            if record_micros is not None and "heartbeat" in columns:
                self._take_heartbeats(micros, columns["heartbeat"], record_micros)
            if record_micros is not None and unzoned.any() and not is_from_file:
                written = np.where(unzoned, record_micros, np.nan)
                micros = localized(micros, written, [None] * count, self._located(positions))
                unzoned &= ~agrees(micros, written)
        if record_micros is not None:
            micros = np.where(np.isnan(micros) & (record_micros >= 0), record_micros, micros)
            # Of the two moments that a repeated local time can mean, the record's own is near one.
            micros += np.where(np.abs(record_micros - micros - repeats) < repeats / 2, repeats, 0)
        faults.add(np.isnan(micros), "time", lambda _: NO_TIME)
        faults.add(micros < 0, "time", lambda _: "the time is before 1970")
        faults.add(micros > _LAST_MICROS, "future", lambda _: "the time is centuries ahead")
        return np.where(faults.seen, 0, micros).astype(np.int64), repeats.astype(np.int64), unzoned

    def _take_heartbeats(self, micros: Floats, raw: Sequence[Any], record_micros: Ints) -> None:
        """A parked tracker repeats its last fix. It is there now if its own clock says now."""
        if len(rows := np.flatnonzero(record_micros - micros > _OLD_FIX)):
            sent = self.times.column([raw[row] for row in rows.tolist()]).micros
            is_now = (np.abs(sent - record_micros[rows]) < _OLD_FIX / 2) & (sent > micros[rows])
            micros[rows[is_now]] = sent[is_now]

    def _located(self, positions: Floats) -> Floats:
        """On the globe, or NaN."""
        if not self.geo:
            return np.full_like(positions, np.nan)
        return np.where(np.isnan(positions), self.home or np.nan, positions)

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
        found, wrong, longest = names(columns[role])
        faults.add(wrong, "malformed", lambda _: f"the {role} is not a name or a number")
        if longest > limits.NAME_LENGTH:
            long = [i for i, text in enumerate(found) if len(text or "") > limits.NAME_LENGTH]
            faults.add(
                long, "limit", lambda _: f"the {role} is over {limits.NAME_LENGTH} characters"
            )
        return found


class _Faults:
    """The first fault of each row."""

    def __init__(self, rows: Ints, items: Ints) -> None:
        self._rows, self._items = rows, items
        self.seen = np.zeros(len(rows), bool)
        self.rejections: list[Rejection] = []

    def add(self, bad: Flags | list[int], reason: str, detail: Callable[[int], str]) -> None:
        for i in bad if isinstance(bad, list) else bad.nonzero()[0].tolist():
            if not self.seen[i]:
                self.seen[i] = True
                row, item = int(self._rows[i]), int(self._items[i])
                self.rejections.append(Rejection(row, reason, detail(i), item))
