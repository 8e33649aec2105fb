"""Records into groups of one mapping. Lists and JSON texts are opened, and guards are applied.

The finder's questions form a tree for each outline. It is kept, so that a steady feed costs one
pass over each field that is asked about, and the finder runs only for a new run of answers.
"""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any

import msgspec
import numpy as np

from streams.config import limits
from streams.inputs.decoding.envelopes import Envelopes
from streams.inputs.decoding.protobuf import is_message, messages
from streams.inputs.inference.evidence import Question
from streams.inputs.inference.field_mapping import FieldMapping, question
from streams.inputs.inference.finder import Finder
from streams.inputs.inference.record_schema import Path
from streams.inputs.inference.vocabulary import LEFT_OUT
from streams.inputs.locations import IGNORED, ITEM_BITS, REASONS, Rejection
from streams.inputs.records import (
    Nested,
    Records,
    documents,
    grouped,
    numbered_row,
    opened,
    plainly,
)
from streams.support.errors import quoted

_MOST_NODES = 4_096


class MessageBatch:
    """What has been learned about some records besides their locations."""

    def __init__(self, envelopes: Envelopes | None = None, is_repeat: bool = False) -> None:
        self.envelopes = envelopes or Envelopes(None)
        self.is_repeat = is_repeat  # Read again after a restart, so none of it is rejected now.
        self.rejections: list[Rejection] = []
        self.mapped: list[tuple[Records, FieldMapping]] = []  # Whatever then became of them.
        self.refused: list[tuple[Records, FieldMapping]] = []
        self.listed = Counter[int]()  # How many events each record's lists hold.
        self.large: list[int] = []  # Rows of more bytes than one event may have.
        self.overfull: dict[int, str] = {}
        self._events: list[tuple[list[int], list[int], list[Any]]] = []
        self._index: dict[tuple[int, int], Any] = {}

    def column(self, records: Records, path: Path) -> Sequence[Any]:
        if self.envelopes.has(path):
            return self.envelopes.column(path, records.rows)
        return records.column(path)

    def reject(self, records: Records, indices: Iterable[int], reason: str, detail: str) -> None:
        rows, items = records.rows, records.items
        self.rejections += [Rejection(int(rows[i]), reason, detail, int(items[i])) for i in indices]

    def past_limits(self) -> dict[int, str]:
        """The rows to reject whole, whatever has become of their events."""
        detail = f"the record is over {limits.RECORD_BYTES:,} bytes, and is no list of events"
        return {row: detail for row in self.large if not self.listed[row]} | self.overfull

    def excerpt(self, row: int, item: int) -> bytes:
        """One of a record's many events, as JSON."""
        for rows, items, events in self._events:
            self._index |= zip(zip(rows, items, strict=True), events, strict=True)
        self._events.clear()
        return msgspec.json.encode(plainly(self._index[row, item]), enc_hook=str)

    def keep_events(self, rows: list[int], items: list[int], events: list[Any]) -> None:
        self._events.append((rows, items, events))


class _Mixed(Exception):
    """The records answer differently, so each group of them has a mapping of its own."""

    def __init__(self, groups: Iterable[Sequence[int]]) -> None:
        self.groups = groups


class Sorter:
    def __init__(self, finder: Finder) -> None:
        self.finder = finder
        self._tree: dict[tuple[Hashable, ...], FieldMapping | tuple[Question, Path]] = {}

    def sort(
        self, groups: Iterable[Records], batch: MessageBatch, known: FieldMapping | None = None
    ) -> Iterator[tuple[Records, FieldMapping]]:
        """The events that are left to read. A table's mapping is `known` beforehand."""
        pending = [(records, known) for records in groups]
        while pending:
            records, mapping = pending.pop()
            if records.outline.get(LEFT_OUT, {}) is None:
                _pass_on(records, batch)
                continue
            try:
                mapping = mapping or self._mapping(records, batch)
            except _Mixed as mixed:
                pending += [(records.take(group), None) for group in mixed.groups]
                continue
            if not mapping.is_sure and not records.is_whole:
                pending += [(whole, None) for whole in records.wholly(batch.rejections)]
            elif mapping.inner is not None:
                pending += [(inner, None) for inner in _open(records, mapping.inner, batch)]
            else:
                batch.mapped.append((records, mapping))
                if len(records := _guarded(records, mapping, batch)) and mapping.doubts:
                    why = mapping.doubts[0].reason, question(mapping.doubts, self.finder.spec)
                    batch.reject(records, range(len(records)), *why)
                    batch.refused += [(records, mapping)] * (mapping.doubts[0].reason != IGNORED)
                elif len(records):
                    yield records, mapping

    def _mapping(self, records: Records, batch: MessageBatch) -> FieldMapping:
        if len(self._tree) > _MOST_NODES:
            self._tree.clear()
        key: tuple[Hashable, ...] = (repr(records.outline), *records.roots, records.is_whole)
        answers: dict[tuple[Question, Path], Hashable] = {}

        def ask(asked: Question, path: Path) -> Hashable:
            nonlocal key
            if (asked, path) not in answers:
                self._tree[key] = asked, path
                each = asked.each(batch.column(records, path))
                if len(groups := grouped(each)) > 1:
                    raise _Mixed(groups.values())
                answers[asked, path], key = each[0], (*key, each[0])
            return answers[asked, path]

        while (node := self._tree.get(key)) is not None:
            if isinstance(node, FieldMapping):
                return node
            ask(*node)
        mapping = self.finder.find(records.outline, records.roots, ask, records.is_whole)
        self._tree[key] = mapping
        return mapping


def _pass_on(records: Records, batch: MessageBatch) -> None:
    for index, why in enumerate(records.column((LEFT_OUT,))):
        reason, _, detail = str(why)[:1_000].partition(": ")
        batch.reject(records, [index], reason if reason in REASONS else "malformed", detail)


def _guarded(records: Records, mapping: FieldMapping, batch: MessageBatch) -> Records:
    for rule, path in mapping.guards:
        values = records.column(path)
        kinds = values[:1] if values and values.count(values[0]) == len(values) else values
        if not any(fault in kinds for fault in rule.faults):
            continue
        is_bad = [value in rule.faults for value in values]
        for i in np.flatnonzero(is_bad).tolist():
            batch.reject(records, [i], rule.reason, rule.what.format(path[-1], quoted(values[i])))
        records = records.take(np.flatnonzero(np.logical_not(is_bad)).tolist())
    return records


def _open(records: Records, path: Path, batch: MessageBatch) -> Iterator[Records]:
    owners: list[int] = []
    items: list[int] = []
    events: list[Any] = []
    rows, is_deepest = records.rows.tolist(), len(records.roots) >= limits.LISTS_IN_LISTS
    for owner, inside in enumerate(map(opened, records.column(path))):
        row, outer = rows[owner], int(records.items[owner])
        batch.listed[row] += len(inside) if isinstance(inside, list) else 0
        if is_deepest:
            batch.overfull[row] = f"its events are over {limits.LISTS_IN_LISTS} lists or texts deep"
        elif batch.listed[row] > limits.EVENTS_PER_RECORD:
            most = f"{limits.EVENTS_PER_RECORD:,}"
            batch.overfull[row] = f"the record has over {most} events: send them in several"
        elif inside is None:
            batch.reject(records, [owner], "malformed", f"{quoted(path[-1])} holds no events")
        elif inside == []:
            batch.reject(records, [owner], IGNORED, "the list of events is empty")
        elif isinstance(inside, dict):
            owners.append(owner)
            items.append(outer)
            events.append(inside)
        else:
            first = (outer << ITEM_BITS) + 1
            owners += [owner] * len(inside)
            items += range(first, first + len(inside))
            events += inside
    batch.keep_events([rows[owner] for owner in owners], items, events)
    for kind, chosen in grouped(list(map(type, events))).items():
        part = [events[i] for i in chosen]
        places = np.array(owners)[list(chosen)], np.array(items)[list(chosen)]
        if kind is list:
            part = list(map(numbered_row, part))
        if kind in (dict, list, str, bytes) or is_message(part[0]):
            group = messages if is_message(part[0]) else documents
            yield from (Nested(records, path, inner) for inner in group(part, *places))
        else:
            for owner, item, event in zip(*(p.tolist() for p in places), part, strict=True):
                detail = f"{'null' if event is None else 'a plain value'} is not an object"
                batch.rejections.append(Rejection(rows[owner], "malformed", detail, item))
