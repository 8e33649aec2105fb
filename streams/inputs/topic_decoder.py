"""Kafka records to locations whose rows are their offsets."""

import numpy as np

from dynclust_core.numerics.arrays import Ints
from streams.config.settings import Settings
from streams.inputs.decoding.envelopes import Envelopes
from streams.inputs.decoding.fetched import Fetched
from streams.inputs.decoding.messages import MessageDecoder
from streams.inputs.decoding.schemas import Schemas
from streams.inputs.extraction.columns import ColumnReader
from streams.inputs.extraction.reader import RecordReader
from streams.inputs.extraction.sorting import MessageBatch
from streams.inputs.extraction.times import TimeReader
from streams.inputs.geography import Geography
from streams.inputs.inference.entities import EntitySpec, Medium, event_spec
from streams.inputs.inference.finder import Finder
from streams.inputs.locations import Locations, Rejection


class Decoder:
    """Of events, unless a `spec` and its `columns` say otherwise. The geography admits them."""

    def __init__(
        self,
        settings: Settings,
        geography: Geography | None,
        schemas: Schemas | None = None,
        spec: EntitySpec | None = None,
        columns: ColumnReader | None = None,
    ) -> None:
        columns = columns or ColumnReader(
            settings.geo,
            settings.has_zones,
            TimeReader(settings.timezone, settings.date_order, own=settings.timezones),
            crs=settings.crs,
            home=geography.middle if geography else None,
        )
        finder = Finder(spec or event_spec(settings, Medium.TOPIC, settings.has_zones))
        self._messages = MessageDecoder(finder, schemas)
        self._reader = RecordReader(finder, columns)
        self._geography, self.batch = geography, MessageBatch()
        self.take_notes = self._reader.take_notes

    def decode(
        self, records: Fetched, is_repeat: bool = False
    ) -> tuple[Locations, Ints, list[Rejection]]:
        """The locations, the times of their records, and why the other events are none."""
        offsets, micros = records.offsets, np.clip(records.millis, -1, 2**52) * 1_000
        batch = self.batch = MessageBatch(Envelopes(records), is_repeat)
        groups = self._messages.decode(records.values.items, batch)
        found = self._reader.read(groups, batch, micros)
        found = self._geography.admit(found, batch.rejections) if self._geography else found
        micros, found.rows = micros[found.rows], offsets[found.rows]
        return found, micros, [r._replace(row=int(offsets[r.row])) for r in batch.rejections]

    def excerpt(self, index: int, item: int) -> bytes:
        """One event of that record of the latest batch."""
        return self.batch.excerpt(index, item)
