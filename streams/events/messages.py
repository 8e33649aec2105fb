"""A batch of JSON messages to locations. Each is decoded alone, so none can harm another."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from dynclust_core.arrays import Ints
from streams.errors import quoted
from streams.events.columns import ColumnReader, Columns
from streams.events.framing import explain, mend, screen
from streams.events.locations import Locations, Rejection
from streams.events.plans import Plan, Planner
from streams.events.shapes import ShapeFinder

_PLANS_AT_HAND = 12

# For each guard: whether a value lets the message through, and what it is otherwise.
_GUARDS: dict[str, tuple[Callable[[Any], bool], str]] = {
    "op": (lambda value: value in ("c", "u", "r"), "a change event with op {}"),
    "_type": (lambda value: value == "location", "an OwnTracks message of type {}"),
    "__deleted": (lambda value: value not in (True, "true"), "a row with __deleted {}"),
    "geometry": (lambda value: value == "Point", "a GeoJSON geometry of type {}"),
}


class MessageReader:
    def __init__(self, reader: ColumnReader, named: Mapping[str, str]) -> None:
        self._reader = reader
        self._planner = Planner(ShapeFinder(reader.geo, reader.by_zone, named))
        self._at_hand: list[Plan] = []

    @property
    def paths(self) -> dict[str, str]:
        """Where the parts were found in the latest message that had a position."""
        shapes = (plan.shape for plan in self._at_hand if plan.shape.refusal is None)
        return next(({r: ".".join(p) for r, p in shape.paths.items()} for shape in shapes), {})

    def read(
        self, values: Sequence[bytes | None], record_micros: Ints | None
    ) -> tuple[Locations, list[Rejection]]:
        """Rows are indices into `values`."""
        rejections: list[Rejection] = []
        parts = []
        for rows, columns in self.columns(values, rejections):
            times = None if record_micros is None else record_micros[rows]
            locations, rejected = self._reader.read(rows, columns, times)
            parts.append(locations)
            rejections += rejected
        parts = parts or [self._reader.read(np.zeros(0, np.int64), {}, None)[0]]
        return Locations.join(parts), rejections

    def columns(
        self, values: Sequence[bytes | None], rejections: list[Rejection]
    ) -> Iterator[tuple[Ints, Columns]]:
        """The raw parts of the messages, a shape at a time."""
        messages, rows, screened = screen(values)
        rejections += screened
        groups, errors = self._decode(messages)
        for index, error in errors:
            row = int(rows[index])
            rejections.append(Rejection(row, "malformed", explain(values[row] or b"", error)))
        for plan, (indices, documents) in groups.items():
            refused = self._refusals(plan, documents)
            reason = "time" if "--time-field" in (plan.shape.refusal or "") else "position"
            mine = rows[np.array(indices, np.int64)] if len(indices) < len(rows) else rows
            if refused:
                rejections += [Rejection(int(mine[i]), reason, why) for i, why in refused.items()]
                mine = np.delete(mine, list(refused))
                documents = [d for i, d in enumerate(documents) if i not in refused]
            if documents:
                yield mine, {r: plan.column(p, documents) for r, p in plan.shape.paths.items()}

    def _refusals(self, plan: Plan, documents: list[Any]) -> dict[int, str]:
        refused = {}
        if plan.shape.refusal:
            refused = dict.fromkeys(range(len(documents)), plan.shape.refusal)
        for guard, path in plan.shape.guards.items():
            passes, what = _GUARDS[guard]
            values = plan.column(path, documents)
            if values and not (values.count(values[0]) == len(values) and passes(values[0])):
                failed = ((i, value) for i, value in enumerate(values) if not passes(value))
                refused |= {i: f"{what.format(quoted(v))} is not a location" for i, v in failed}
        return refused

    def _decode(
        self, messages: list[bytes]
    ) -> tuple[dict[Plan, tuple[list[int], list[Any]]], list[tuple[int, Exception]]]:
        groups: dict[Plan, tuple[list[int], list[Any]]] = {}
        errors: list[tuple[int, Exception]] = []
        remaining, done = iter(messages), 0
        while done < len(messages):
            if self._at_hand:
                # A run of one shape decodes with no Python step between its messages.
                indices, documents = groups.setdefault(self._at_hand[0], ([], []))
                with contextlib.suppress(ValueError):
                    documents.extend(map(self._at_hand[0].decode, remaining))
                count = len(documents) - len(indices)
                indices.extend(range(done, done + count))
                done += count
            else:
                next(remaining)
            if done < len(messages):
                try:
                    plan, document = self._decode_one(messages[done])
                except ValueError as error:
                    errors.append((done, error.with_traceback(None)))
                else:
                    indices, documents = groups.setdefault(plan, ([], []))
                    indices.append(done)
                    documents.append(document)
                    others = [other for other in self._at_hand if other is not plan]
                    self._at_hand = [plan, *others[:_PLANS_AT_HAND]]
                done += 1
        return groups, errors

    def _decode_one(self, message: bytes) -> tuple[Plan, Any]:
        for plan in self._at_hand[1:]:
            try:
                return plan, plan.decode(message)
            except ValueError:
                continue
        try:
            return self._planner.plan(message)
        except ValueError:
            return self._planner.plan(mend(message))
