"""Records to locations: the one path for rows of files and for messages on topics."""

from collections.abc import Iterable
from functools import partial
from weakref import WeakSet

import numpy as np

from dynclust_core.numerics.arrays import Ints
from streams.inputs.extraction.columns import ColumnReader
from streams.inputs.extraction.fields import columns_of
from streams.inputs.extraction.sorting import MessageBatch, Sorter
from streams.inputs.extraction.times import YEAR_1973
from streams.inputs.inference.field_mapping import FieldMapping
from streams.inputs.inference.finder import Finder
from streams.inputs.inference.notes import MappingNote, note_of
from streams.inputs.inference.record_schema import label
from streams.inputs.inference.vocabulary import NOT_READ
from streams.inputs.locations import Locations, Rejection
from streams.inputs.records import Records, whole_records

FROM_ZERO = "is read as seconds from 0"
_MOST_NOTES = 200


class RecordReader:
    def __init__(self, finder: Finder, columns: ColumnReader) -> None:
        self._sorter, self._columns, self._spec = Sorter(finder), columns, finder.spec
        self._described: WeakSet[FieldMapping] = WeakSet()
        self._told: set[MappingNote] = set()
        self._news: list[MappingNote] = []
        self.roles: set[str] = set()  # That some record has had a field for.

    def take_notes(self) -> list[MappingNote]:
        """Of the shapes that have been met since the last call."""
        news, self._news = self._news, []
        return news

    def read(
        self,
        groups: Iterable[Records],
        batch: MessageBatch,
        record_micros: Ints | None = None,
        known: FieldMapping | None = None,
    ) -> Locations:
        """Each event becomes a location, or else one of `batch.rejections`."""
        parts, reader = [], self._columns
        for records, mapping in self._sorter.sort(groups, batch, known):
            column = partial(batch.column, records)
            columns = columns_of(mapping, column, reader.geo, reader.times)
            times = None if record_micros is None else record_micros[records.rows]
            found, rejections = reader.read(records.rows, records.items, columns, times, mapping)
            parts.append(found)
            batch.rejections += rejections
            self._describe(records, mapping, batch)
            self._check(found, mapping)
        for records, mapping in () if batch.is_repeat else batch.refused:
            self._describe(records, mapping, batch)
        found = Locations.join(parts or [reader.read(*whole_records([]), {}, None)[0]])
        if refused := batch.past_limits():
            batch.rejections[:] = [r for r in batch.rejections if r.row not in refused]
            batch.rejections += [Rejection(row, "limit", why) for row, why in refused.items()]
            return found[~np.isin(found.rows, list(refused))]
        return found

    def _describe(self, records: Records, mapping: FieldMapping, batch: MessageBatch) -> None:
        if mapping not in self._described and len(self._told) < _MOST_NOTES:
            self._described.add(mapping)
            sample = records.sample() | batch.envelopes.sample(int(records.rows[0]))
            self._tell(note_of(mapping, self._spec, sample))

    def _check(self, found: Locations, mapping: FieldMapping) -> None:
        """What only the values show."""
        self.roles |= mapping.fields.keys()
        is_early = len(found) and found.micros.min() < YEAR_1973 * 1e6
        if is_early and "time" in mapping.fields and not mapping.time_format:
            time = label(mapping.fields["time"])
            self._warn(
                f"{time} {FROM_ZERO}, which puts events before 1973. That suits a "
                f"simulation. If this is none, set {self._spec.flag('time')}"
                + " or --time-format"
                * self._spec.is_event
            )
        named = self._spec.named.get("client", NOT_READ) != NOT_READ
        if named and "client" in mapping.fields and not all(found.clients.tolist()):
            client = f"{label(mapping.fields['client'])}, which --client-field names,"
            self._warn(f"{client} is empty in some events, and each counts as a client of its own")

    def _warn(self, warning: str) -> None:
        self._tell(MappingNote("", (warning,)))

    def _tell(self, note: MappingNote) -> None:
        if note not in self._told and len(self._told) < _MOST_NOTES:
            self._told.add(note)
            self._news.append(note)
