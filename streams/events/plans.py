"""A compiled decoder for each outline of message, so that any steady shape decodes at full speed.

A plan's decoder requires exactly the keys of its outline and refuses any key that it has not been
told does not matter. A message that it accepts would therefore be given this same plan if it were
looked at alone, and which plans happen to be at hand never changes a reading.
"""

import contextlib
import re
import sys
from collections.abc import Callable, Sequence
from operator import attrgetter, itemgetter
from typing import Any

import msgspec

from streams.events.shapes import Outline, Path, Shape, ShapeFinder

_MOST_PLANS = 256
_MOST_SKIPPED_KEYS = 400
_MOST_COMPILATIONS = 40
_MOST_KEY_LENGTH = 128
_NOT_AN_OBJECT = bool | int | float | str | list[Any] | None
_ODD_KEY = re.compile(r'["\\\x00-\x1f]')  # No field of a Struct can have such a name.

_one_level = msgspec.json.Decoder(dict[str, msgspec.Raw]).decode


class Plan:
    def __init__(self, outline: Outline, finder: ShapeFinder) -> None:
        self.shape: Shape = finder.find(outline)
        self._outline, self._finder = outline, finder
        self._skipped: set[Path] = set()
        self._compilations = 0
        self._compile()

    def allow(self, skipped: set[Path]) -> None:
        """Let the decoder pass over these keys from now on."""
        more = self._skipped | skipped
        is_worthwhile = len(more) <= _MOST_SKIPPED_KEYS and self._compilations < _MOST_COMPILATIONS
        if more != self._skipped and is_worthwhile:
            self._skipped = more
            self._compile()

    def column(self, path: Path, documents: Sequence[Any]) -> list[Any]:
        attributes, keys, rest = [], self._outline, list(path)
        while rest:
            key = rest.pop(0)
            attributes.append(f"f{sorted(keys).index(key)}")
            if (inside := keys[key]) is None:
                break
            keys = inside
        values = list(map(attrgetter(sys.intern(".".join(attributes))), documents))
        for step in rest:
            values = _step_into(values, step)
        return values

    def _compile(self) -> None:
        self._compilations += 1
        self.decode: Callable[[bytes], Any] = msgspec.json.Decoder(
            self._struct((), self._outline)
        ).decode

    def _struct(self, path: Path, keys: Outline) -> type:
        used = [*self.shape.paths.values(), *self.shape.guards.values()]
        fields: list[Any] = []
        for key in sorted(keys):
            here, inside = (*path, key), keys[key]
            kind: Any = Any if any(p[: len(here)] == here for p in used) else msgspec.Raw
            if inside is not None:
                kind = self._struct(here, inside)
            elif self._finder.may_hold(key):
                kind = _NOT_AN_OBJECT
            fields.append((f"f{len(fields)}", kind, msgspec.field(name=key)))
        for key in (skipped[-1] for skipped in self._skipped if skipped[:-1] == path):
            fields.append((f"f{len(fields)}", msgspec.Raw, msgspec.field(name=key, default=None)))
        return msgspec.defstruct("Message", fields, forbid_unknown_fields=True, gc=False)


class Planner:
    def __init__(self, finder: ShapeFinder) -> None:
        self._finder = finder
        self._plans: dict[bytes, Plan] = {}

    def plan(self, message: bytes) -> tuple[Plan, Any]:
        """The message's plan, and the message as that decodes it. Bad JSON raises ValueError."""
        skipped: set[Path] = set()
        outline, pruned = self._outline((), message, skipped)
        name = msgspec.json.encode(outline, order="sorted")
        if name not in self._plans:
            if len(self._plans) >= _MOST_PLANS:
                self._plans.clear()
            self._plans[name] = Plan(outline, self._finder)
        plan = self._plans[name]
        plan.allow(skipped)
        return plan, plan.decode(msgspec.json.encode(pruned))

    def _outline(self, path: Path, text: Any, skipped: set[Path]) -> tuple[Outline, Any]:
        outline: dict[str, Outline | None] = {}
        pruned = {}
        for key, value in _one_level(text).items():
            if len(key) > _MOST_KEY_LENGTH or _ODD_KEY.search(key):
                continue
            if not self._finder.matters(key):
                skipped.add((*path, key))
            elif self._finder.may_hold(key) and memoryview(value)[0] == ord("{"):
                outline[key], pruned[key] = self._outline((*path, key), value, skipped)
            else:
                outline[key], pruned[key] = None, value
        return outline, pruned


def _step_into(values: list[Any], step: str) -> list[Any]:
    index = int(step) if step.isdecimal() else None
    if index is not None and set(map(type, values)) == {list}:
        with contextlib.suppress(IndexError):
            return list(map(itemgetter(index), values))
    return [
        value.get(step)
        if isinstance(value, dict)
        else value[index]
        if isinstance(value, list) and index is not None and index < len(value)
        else None
        for value in values
    ]
