"""From the raw columns of vehicles' states to locations, with each state among their details."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dynclust_core.numerics.arrays import Ints
from streams.config.settings import Settings
from streams.inputs.extraction.columns import ColumnReader, Columns
from streams.inputs.extraction.values import names
from streams.inputs.inference.field_mapping import FieldMapping
from streams.inputs.inference.vocabulary import plain
from streams.inputs.locations import IGNORED, Locations, Rejection
from streams.inputs.vehicle_states import State
from streams.support.errors import quoted

_USUAL = {
    State.FREE: "available, idle, vacant, unoccupied, available on radio, available at station",
    State.BUSY: "reserved, on trip, stopped, committed, responding, on scene, staging, en route, "
    "dispatched, assigned, occupied, engaged, hired, transporting, at hospital, on job, on task",
    State.OFF: "non operational, removed, elsewhere, non contactable, missing, unavailable, "
    "out of service, off duty, offline, on break, break, maintenance, charging, disabled",
}
_YES, _NO = {"true", "1", "yes"}, {"false", "0", "no"}
UNUSABLE, _NO_NEWS = 3, 4  # Codes beside those of `State`.
# The columns of `Locations.details`. INDEX is each row's place among those that were read.
CODE, INDEX, FREE_AT, SHIFT_END, FREE_PLACE = 0, 1, 2, 3, slice(4, 6)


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


def texts_of(values: Sequence[Any]) -> list[str | None]:
    spelled = [str(value).lower() if isinstance(value, bool) else value for value in values]
    return list(names(spelled)[0])


@dataclass(frozen=True, kw_only=True)
class StateColumns(ColumnReader):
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
        details[:, CODE] = self.codes(columns, len(rows), mapping, problems)
        details[:, INDEX], details[:, FREE_PLACE] = (
            range(len(rows)),
            self.pairs(columns, "free", len(rows)),
        )
        columns = {**columns, "client": columns.get("vehicle") or [None] * len(rows)}
        is_free = details[:, CODE] == State.FREE
        found, rejections = self.located(
            rows, items, columns, record_micros, False, details, is_free
        )
        kept = found.details[:, INDEX].astype(np.int64)
        for column, role in ((FREE_AT, "free_at"), (SHIFT_END, "shift_end")):
            if role in columns:
                micros, faults = self.beside(found, kept, columns, role)
                found.details[:, column] = micros / 1e6
                problems |= {i: ("time", f"in its {role}, {why}") for i, why in faults.items()}
        for i, index in enumerate(kept.tolist() if problems else ()):
            if index in problems and found.clients[i]:
                rejections.append(found.rejection(i, *problems[index]))
                found.details[i, CODE] = UNUSABLE
        nameless = "it names no vehicle. Name that field with --vehicle-field"
        found = found.without(~found.clients.astype(bool), "state", lambda _: nameless, rejections)
        is_same = found.details[:, CODE] == _NO_NEWS
        return found.without(is_same, IGNORED, lambda _: "a call to speak", rejections), rejections

    def codes(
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
            texts_of(columns.get(role) or [None] * count)
            for role in ("state", "reserved", "disabled")
        )
        codes = []
        for i, (word, *flags) in enumerate(zip(*texts, strict=True)):
            reserved, disabled = (flag and flag.lower() for flag in flags)
            if disabled in _YES or reserved in _YES:
                code = State.OFF.value if disabled in _YES else State.BUSY.value
            elif word is None:  # GBFS has the flags alone, and being in order is not being free.
                is_free = not field and reserved in _NO and disabled in (None, *_NO)
                code = State.FREE if is_free else UNUSABLE
            else:
                code = words.get(_folded(word), UNUSABLE)
            if code == UNUSABLE:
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
