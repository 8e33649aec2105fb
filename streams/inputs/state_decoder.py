"""Records of the vehicles topic to states.

A state that cannot be trusted to mean *free* never does. One that cannot be used, but whose vehicle
and time are plain, is rejected and also takes its vehicle out of service until the next.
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
)
from streams.inputs.extraction.times import BY_PATTERN, TimeReader, iso
from streams.inputs.extraction.values import names
from streams.inputs.geography import Geography
from streams.inputs.inference.entities import vehicle_spec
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
        columns = StateColumns(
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
        """A deleted vehicle's report has no region, and says that it `has_left`."""
        found, written, rejections = self._decoder.decode(records)
        found.details[:, _WRITTEN], self.unusable = written / 1e6, 0
        faults: list[Rejection] = []
        reports = list(self._reports(self._timely(found, now, faults), faults))
        told = {(why.row, why.item) for why in rejections}
        rejections += [why for why in faults if (why.row, why.item) not in told]
        reports += _deletions(records, [why.row for why in rejections if why.reason == IGNORED])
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
        """A state from the future would outrank all that follow it. It can only make one off."""
        is_ahead = found.micros > (now + self._max_future) * 1e6
        for i in np.flatnonzero(is_ahead).tolist():
            detail = f"{iso(found.micros[i])} is more than --max-future ahead of the clock"
            faults.append(found.rejection(i, "future", detail))
        is_dropped = is_ahead & (found.details[:, CODE] == State.FREE)
        found.micros[is_ahead] = np.minimum(found.details[is_ahead, _WRITTEN], now) * 1e6
        found.details[is_ahead, CODE] = UNUSABLE
        return found[~is_dropped]


def _deletions(records: Fetched, offsets: list[int]) -> Iterator[Report]:
    """Tombstones. A database's key is an object with the id as its only field."""
    for index in map(records.before, offsets):
        if not records.values.items[index] and (key := records.keys.items[index]):
            inside = opened(key)
            inside = inside.get("payload", inside) if isinstance(inside, dict) else None
            ids = list(inside.values()) if isinstance(inside, dict) else [key]
            at = int(records.millis[index]) / 1_000
            for name in filter(None, names(ids)[0] if len(ids) == 1 else ()):
                yield Report(name, "", at, State.OFF, written=at, has_left=True)


def _without_pattern(why: Rejection) -> Rejection:
    """--time-format is for the events, so it is no cure here."""
    return why._replace(detail=why.detail.replace(BY_PATTERN, " with a date"))


def _known(number: float) -> float | None:
    """A time at or before 1970 is a producer's way to give none."""
    return min(number, _LAST_SECOND) if number > 0 else None


def _pair(pair: list[float]) -> Position | None:
    return None if math.isnan(pair[0]) else (pair[0], pair[1])
