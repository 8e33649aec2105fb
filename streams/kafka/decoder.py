"""Kafka records to locations whose rows are their offsets."""

from operator import attrgetter
from typing import Any

import numpy as np

from dynclust_core.arrays import Ints
from streams.events.columns import ColumnReader
from streams.events.geography import Geography
from streams.events.locations import Locations, Rejection
from streams.events.messages import MessageReader
from streams.events.times import TimeReader
from streams.events.vocabulary import named_fields
from streams.settings import Settings


class Decoder:
    def __init__(self, settings: Settings, geography: Geography) -> None:
        times = TimeReader(settings.timezone, settings.date_order)
        columns = ColumnReader(settings.geo, settings.distances is not None, times)
        self._reader, self._geography = MessageReader(columns, named_fields(settings)), geography

    def decode(self, records: list[Any]) -> tuple[Locations, Ints, list[Rejection]]:
        """The locations, the times of their records, and why the other records are none."""
        first, count = records[0].offset, len(records)
        offsets = np.arange(first, first + count)
        if records[-1].offset != offsets[-1]:
            offsets = np.fromiter(map(attrgetter("offset"), records), np.int64, count)
        millis = np.array([record.timestamp or 0 for record in records], np.int64)
        micros = np.clip(millis, -1, 2**52) * 1_000
        found, faults = self._reader.read([record.value for record in records], micros)
        found = self._geography.admit(found, faults)
        micros, found.rows = micros[found.rows], offsets[found.rows]
        return found, micros, [fault._replace(row=int(offsets[fault.row])) for fault in faults]
