"""Records of the vehicles topic to states.

A rejected record may have said that its vehicle is busy. So that vehicle is off until its next
state, unless the record plainly says that it is free and only lacks a usable time or position.
"""

import math
from collections.abc import Iterator

import numpy as np

from streams.config.settings import Settings
from streams.inputs.decoding.fetched import Fetched
from streams.inputs.decoding.schemas import Schemas
from streams.inputs.extraction.states import (
    CODE,
    FREE_AT,
    FREE_PLACE,
    INDEX,
    SHIFT_END,
    UNUSABLE,
    StateColumns,
    state_words,
    texts_of,
)
from streams.inputs.extraction.times import BY_PATTERN, TimeReader, iso
from streams.inputs.geography import Geography
from streams.inputs.inference.details import STATE_FLAGS
from streams.inputs.inference.entities import vehicle_spec
from streams.inputs.inference.record_schema import KEY
from streams.inputs.inference.skip_rules import DELETE
from streams.inputs.locations import IGNORED, Locations, Rejection
from streams.inputs.records import opened
from streams.inputs.topic_decoder import Decoder
from streams.inputs.vehicle_states import Position, Report, State

_LAST_SECOND = 9e9
_WRITTEN = INDEX  # That column is free for the record's time, once the columns are read.


class StateDecoder:
    def __init__(
        self, settings: Settings, geography: Geography, schemas: Schemas | None = None
    ) -> None:
        times = TimeReader(settings.timezone, settings.date_order, own=settings.timezones)
        self._columns = columns = StateColumns(
            settings.geo,
            settings.has_zones,
            times,
            crs=settings.crs,
            home=geography.middle,
            words=state_words(settings),
        )
        self._decoder = Decoder(settings, None, schemas, vehicle_spec(settings), columns)
        self._geography, self._max_future = geography, settings.max_future
        self.unusable = 0  # Of the latest reports, how many are off because they were rejected.
        self.take_notes, self.excerpt = self._decoder.take_notes, self._decoder.excerpt

    def decode(self, records: Fetched, now: float) -> tuple[list[Report], list[Rejection]]:
        """A report with no region is for whichever has the vehicle."""
        found, written, rejections = self._decoder.decode(records)
        found.details[:, _WRITTEN], self.unusable = written / 1e6, 0
        faults: list[Rejection] = []
        found = self._timely(found, now, faults)
        reports = list(self._reports(found, faults))
        told = {(why.row, why.item) for why in rejections}
        rejections += [why for why in faults if (why.row, why.item) not in told]
        read = set(zip(found.rows.tolist(), found.items.tolist(), strict=True))
        if unread := [why for why in rejections if (why.row, why.item) not in read]:
            reports += self._withdrawals(records, unread, now)
        return reports, list(map(_without_pattern, rejections))

    def _reports(self, found: Locations, faults: list[Rejection]) -> Iterator[Report]:
        """Only a free vehicle's place, and where a busy one will be free, must be in the area."""
        details, geography = found.details, self._geography
        is_free = details[:, CODE] == State.FREE
        own = np.where(is_free[:, None], found.positions, np.nan)
        places = geography.placed(
            found, own, faults, np.where(is_free, found.zones, np.array(None))
        )
        ends = np.where(np.isnan(details[:, FREE_PLACE]), found.positions, details[:, FREE_PLACE])
        ends = geography.placed(found, np.where(np.isnan(details[:, [FREE_AT]]), np.nan, ends), [])
        numbers = np.column_stack(
            [found.micros / 1e6, details[:, [CODE, _WRITTEN, FREE_AT, SHIFT_END]]]
        )
        pairs = (map(_pair, each.tolist()) for each in (found.positions, places, ends))
        rows = zip(found.clients, found.regions, numbers.tolist(), *pairs, strict=True)
        for vehicle, region, (at, code, written, free_at, shift_end), position, place, end in rows:
            is_usable = code < UNUSABLE and (code != State.FREE or place)
            state = State(int(code)) if is_usable else State.OFF
            self.unusable += not is_usable
            zone, free_at, shift_end = None, _known(free_at), _known(shift_end)
            if geography.of(region).roads is None:
                position = place or position
            else:
                zone, end = place and int(place[0]), end and int(end[0])
            yield Report(
                vehicle, region, at, state, position, zone, free_at, end, shift_end, written
            )

    def _timely(self, found: Locations, now: float, faults: list[Rejection]) -> Locations:
        """A state from the future would outrank all that follow it."""

        def detail(i: int) -> str:
            return f"{iso(found.micros[i])} is more than --max-future ahead of the clock"

        return found.without(
            found.micros > (now + self._max_future) * 1e6, "future", detail, faults
        )

    def _withdrawals(
        self, records: Fetched, unread: list[Rejection], now: float
    ) -> Iterator[Report]:
        """For records that are deletes, or gave no report. Each is as of its record's time."""
        said = dict(self._said())
        for why in unread:
            index = records.before(why.row)
            vehicle, code = said.get((index, why.item), (None, UNUSABLE))
            vehicle = vehicle or (None if why.item else _named_by(records.keys.items[index]))
            is_deleted = why.detail == DELETE or not records.values.items[index]
            if vehicle and (is_deleted or (why.reason != IGNORED and code != State.FREE)):
                at = min(int(records.millis[index]) / 1_000, now)
                self.unusable += not is_deleted
                yield Report(vehicle, "", at, State.OFF, written=at, has_left=is_deleted)

    def _said(self) -> Iterator[tuple[tuple[int, int], tuple[str | None, int]]]:
        """The vehicle and the state of every row and item of the latest batch."""
        batch = self._decoder.batch
        for records, mapping in batch.mapped:
            columns = {
                role: batch.column(records, path)
                for role, (path, *_) in mapping.fields.items()
                if role in ("vehicle", "state", *STATE_FLAGS) and path != (KEY,)
            }
            vehicles = texts_of(columns.get("vehicle") or [None] * len(records))
            codes = self._columns.codes(columns, len(records), mapping, {})
            places = zip(records.rows.tolist(), records.items.tolist(), strict=True)
            yield from zip(places, zip(vehicles, codes, strict=True), strict=True)


def _named_by(key: bytes | None) -> str | None:
    """A database's key is an object with the id as its only field."""
    inside = opened(key) if key else None
    inside = inside.get("payload", inside) if isinstance(inside, dict) else None
    ids = list(inside.values()) if isinstance(inside, dict) else [key]
    return texts_of(ids)[0] if len(ids) == 1 else None


def _without_pattern(why: Rejection) -> Rejection:
    """--time-format is for the events, so it is no cure here."""
    return why._replace(detail=why.detail.replace(BY_PATTERN, " with a date"))


def _known(number: float) -> float | None:
    """A time at or before 1970 is a producer's way to give none."""
    return min(number, _LAST_SECOND) if number > 0 else None


def _pair(pair: list[float]) -> Position | None:
    return None if math.isnan(pair[0]) else (pair[0], pair[1])
