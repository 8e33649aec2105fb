"""Records of the vehicles topic to states.

A state that cannot be trusted to mean *free* never does. One that cannot be used, but whose vehicle
and time are plain, is rejected and also takes its vehicle out of service until the next.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import msgspec
import numpy as np

from dynclust_core.numerics.arrays import Ints
from streams.config.settings import Settings
from streams.inputs.decoding.fetched import Fetched
from streams.inputs.decoding.schemas import Schemas
from streams.inputs.extraction.columns import ColumnReader, Columns
from streams.inputs.extraction.times import TimeReader, iso
from streams.inputs.extraction.values import names
from streams.inputs.geography import Geography
from streams.inputs.inference.entities import vehicle_spec
from streams.inputs.inference.field_mapping import FieldMapping
from streams.inputs.inference.vocabulary import plain
from streams.inputs.locations import IGNORED, Locations, Rejection
from streams.inputs.topic_decoder import Decoder
from streams.support.errors import quoted

Position = tuple[float, float]


class State(IntEnum):
    FREE = 0
    BUSY = 1
    OFF = 2


class Report(msgspec.Struct, array_like=True, frozen=True):
    """A vehicle's state at a time. Times are Unix seconds. It is stored."""

    vehicle: str
    region: str
    at: float
    state: State
    position: Position | None = None
    zone: int | None = None  # Its number in the region's table, if that has one.
    free_at: float | None = None
    free_place: Position | int | None = None
    shift_end: float | None = None
    written: float = 0.0  # The time of its Kafka record.


_USUAL = {
    State.FREE: "available, idle, vacant, unoccupied, available on radio, available at station",
    State.BUSY: "reserved, on trip, stopped, committed, responding, on scene, staging, en route, "
    "dispatched, assigned, occupied, engaged, hired, transporting, at hospital, on job, on task",
    State.OFF: "non operational, removed, elsewhere, non contactable, missing, unavailable, "
    "out of service, off duty, offline, on break, break, maintenance, charging, disabled",
}
_YES, _NO = {"true", "1", "yes"}, {"false", "0", "no"}
_LAST_SECOND = 9e9
_UNUSABLE, _NO_NEWS = 3, 4
_CODE, _INDEX, _FREE_AT, _SHIFT_END, _FREE_PLACE = 0, 1, 2, 3, slice(4, 6)


def state_words(settings: Settings) -> dict[str, State]:
    """The user's words win. Their free ones replace the usual, so that none is free by mistake."""
    own = settings.free_states, settings.busy_states, settings.off_states
    words = {_folded(state.name): state for state in State}
    for state in State:
        if state is not State.FREE or not settings.free_states:
            words |= dict.fromkeys(map(_folded, _USUAL[state].split(",")), state)
    return words | {_folded(word): state for state in State for word in own[state] or ()}


def _folded(word: str) -> str:
    """
    >>> [_folded(word) for word in ("On Scene", "ON_SCENE", "-1", "1.5")]
    ['onscene', 'onscene', '-1', '1.5']
    """
    return plain(word) if any(map(str.isalpha, word)) else word.strip()


def _texts(values: Sequence[Any]) -> list[str | None]:
    spelled = [str(value).lower() if isinstance(value, bool) else value for value in values]
    return list(names(spelled)[0])


@dataclass(frozen=True, kw_only=True)
class _StateColumns(ColumnReader):
    words: dict[str, State]

    def read(
        self,
        rows: Ints,
        items: Ints,
        columns: Columns,
        record_micros: Ints | None,
        mapping: FieldMapping | None = None,
    ) -> tuple[Locations, list[Rejection]]:
        details, problems = np.full((len(rows), 6), np.nan), dict[int, tuple[str, str]]()
        details[:, _CODE] = self._codes(columns, len(rows), mapping, problems)
        details[:, _INDEX], details[:, _FREE_PLACE] = (
            range(len(rows)),
            self.pairs(columns, "free", len(rows)),
        )
        columns = {**columns, "client": columns.get("vehicle") or [None] * len(rows)}
        is_free = details[:, _CODE] == State.FREE
        found, rejections = self.located(
            rows, items, columns, record_micros, False, details, is_free
        )
        kept = found.details[:, _INDEX].astype(np.int64)
        for column, role in ((_FREE_AT, "free_at"), (_SHIFT_END, "shift_end")):
            if role in columns:
                micros, faults = self.beside(found, kept, columns, role)
                found.details[:, column] = micros / 1e6
                problems |= {i: ("time", f"in its {role}, {why}") for i, why in faults.items()}
        for i, index in enumerate(kept.tolist() if problems else ()):
            if index in problems and found.clients[i]:
                rejections.append(found.rejection(i, *problems[index]))
                found.details[i, _CODE] = _UNUSABLE
        nameless = "it names no vehicle. Name that field with --vehicle-field"
        found = found.without(~found.clients.astype(bool), "state", lambda _: nameless, rejections)
        is_same = found.details[:, _CODE] == _NO_NEWS
        return found.without(is_same, IGNORED, lambda _: "a call to speak", rejections), rejections

    def _codes(
        self,
        columns: Columns,
        count: int,
        mapping: FieldMapping | None,
        problems: dict[int, tuple[str, str]],
    ) -> list[int]:
        field = mapping.fields["state"][0][-1] if mapping and "state" in mapping.fields else ""
        # In the German radio status, 5 asks the dispatcher for a word and changes no state.
        words: dict[str, int] = {"5": _NO_NEWS} if plain(field).startswith("fms") else {}
        words |= self.words
        texts = (
            _texts(columns.get(role) or [None] * count)
            for role in ("state", "reserved", "disabled")
        )
        codes = []
        for i, (word, *flags) in enumerate(zip(*texts, strict=True)):
            reserved, disabled = (flag and flag.lower() for flag in flags)
            given = {reserved, disabled} - {None}
            if disabled in _YES or reserved in _YES:
                code = State.OFF.value if disabled in _YES else State.BUSY.value
            elif word is None:
                code = State.FREE if given and given <= _NO else _UNUSABLE
            else:
                code = words.get(_folded(word), _UNUSABLE)
            if code == _UNUSABLE:
                problems[i] = "state", _unknown(word, field)
            codes.append(code)
        return codes


def _unknown(word: str | None, field: str) -> str:
    if word is None:
        return "its state is blank. If another field has it, name that with --state-field"
    return (
        f"the state {quoted(word)} is not known. Add it to --busy-states or --off-states, or give "
        f"--free-states every word that means free. If {quoted(field)} is not the state, set "
        "--state-field"
    )


class StateDecoder:
    def __init__(
        self, settings: Settings, geography: Geography, schemas: Schemas | None = None
    ) -> None:
        times = TimeReader(settings.timezone, settings.date_order, own=settings.timezones)
        columns = _StateColumns(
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
        """A state from the future would outrank all that follow it, so it is rejected."""
        found, written, rejections = self._decoder.decode(records)
        found.details[:, _INDEX], self.unusable = written / 1e6, 0

        def ahead(i: int) -> str:
            return f"{iso(micros[i])} is more than --max-future ahead of the clock"

        faults: list[Rejection] = []
        micros = found.micros
        found = found.without(micros > (now + self._max_future) * 1e6, "future", ahead, faults)
        is_free, details = found.details[:, _CODE] == State.FREE, found.details
        own = np.where(is_free[:, None], found.positions, np.nan)
        zones = self._geography.placed(
            found, own, faults, np.where(is_free, found.zones, np.array(None))
        )
        has_end = ~np.isnan(details[:, _FREE_PLACE][:, :1])
        ends = np.where(has_end, details[:, _FREE_PLACE], found.positions)
        ends = self._geography.placed(
            found, np.where(np.isnan(details[:, [_FREE_AT]]), np.nan, ends), []
        )
        reports, names = [], zip(found.clients.tolist(), found.regions.tolist(), strict=True)
        columns = (found.micros / 1e6, found.positions, zones, ends, details[:, :4])
        for (vehicle, region), at, position, zone, end, (code, sent, free_at, shift_end) in zip(
            names, *(column.tolist() for column in columns), strict=True
        ):
            is_usable = code < _UNUSABLE and (code != State.FREE or _pair(zone))
            state = State(int(code)) if is_usable else State.OFF
            self.unusable += not is_usable
            by_zone = self._geography.of(region).roads is not None
            number = int(zone[0]) if by_zone and _pair(zone) else None
            place = int(end[0]) if by_zone and _pair(end) else _pair(end)
            position = zone if _pair(zone) and not by_zone else position
            future = _known(free_at), place, _known(shift_end)
            reports.append(
                Report(vehicle, region, at, state, _pair(position), number, *future, sent)
            )
        told = {(why.row, why.item) for why in rejections}
        return reports, rejections + [why for why in faults if (why.row, why.item) not in told]


def _known(number: float) -> float | None:
    """A time at or before 1970 is a producer's way to give none."""
    return min(number, _LAST_SECOND) if number > 0 else None


def _pair(pair: list[float]) -> Position | None:
    return None if math.isnan(pair[0]) else (pair[0], pair[1])
