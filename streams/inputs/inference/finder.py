"""From a record's outline to its field mapping.

One rule covers every producer: find the object with the position, then take each other part from
the nearest object around it. The first look is only at the keys that producers usually write. That
settles most records, and lets JSON be decoded without the rest. Otherwise it looks at every key.
"""

import difflib
from collections.abc import Sequence
from dataclasses import replace

from streams.inputs.inference import evidence
from streams.inputs.inference import record_schema as tree
from streams.inputs.inference import vocabulary as known
from streams.inputs.inference.client import OWNERS, find_clients, may_tell_client
from streams.inputs.inference.companions import find_companions, may_be_companion
from streams.inputs.inference.details import find_job, find_state, may_tell_job, without_future
from streams.inputs.inference.entities import EntitySpec, Medium
from streams.inputs.inference.field_mapping import Ambiguity, Ask, FieldMapping, Scope, Search
from streams.inputs.inference.position import absent, find_position, why_no_position
from streams.inputs.inference.record_schema import Path, RecordSchema, leaves
from streams.inputs.inference.skip_rules import MARKS, OTHER_ENTITIES, guards
from streams.inputs.inference.time import find_time, rank_of
from streams.inputs.inference.vocabulary import TIERS, axes, candidates, exact, plain
from streams.inputs.locations import IGNORED
from streams.support.errors import quoted

_ABOUT = ("meta", "metadata", "header", "headers")  # They give a time, but `client_id` is an app.
_UNITS = ("weightunit", "weightunits", "weightuom", "unit", "units", "uom")
_MARKS = {*map(plain, (*MARKS, known.LEFT_OUT)), "id", "schema", "crs", known.NATIVE_MARK, *_UNITS}
_ALIKE = 0.75  # Four letters with two of them swapped.
_IF_ABSENT = {
    "client": "each event counts as a client of its own",
    "region": "its events are in the default region",
    "weight": "each event weighs 1",
    "zone": "its events name no zone",
}


class Finder:
    def __init__(self, spec: EntitySpec) -> None:
        self.spec = spec
        parts = (part for name in spec.named.values() for part in (name, *name.split("+")))
        steps = (step for part in parts for step in (part, *part.replace(",", ".").split(".")))
        self._objects = {*tree.HOLDERS, *OWNERS, *_ABOUT, "source", *map(plain, steps)}
        self._known = _MARKS | {n for role in spec.roles for tier in TIERS[role] for n in tier}
        # Column numbers count every key, and a list of sites is too small for speed to matter.
        self._is_hasty = spec.is_event and "#" not in "".join(spec.named.values())

    def may_hold(self, key: str) -> bool:
        """Whether the first look goes into an object under this key."""
        return plain(key) in self._objects

    def matters(self, key: str) -> bool:
        """Whether the first look sees this key."""
        tests = self.may_hold, rank_of, may_be_companion, may_tell_client
        is_axis = any(candidates(axis, [key]) for axis in axes(self.spec.geo))
        is_known = plain(key) in self._known or (self.spec.has_job and may_tell_job(key))
        return is_axis or is_known or any(test(key) for test in tests)

    def find(
        self, outline: RecordSchema, roots: Sequence[Path], ask: Ask, is_whole: bool
    ) -> FieldMapping:
        """Unless the outline `is_whole`, a mapping that is not sure must be looked for again."""
        mapping = FieldMapping(is_sure=False)
        if self._is_hasty and self.spec.medium is not Medium.TABLE:
            mapping = self._look(self._usual((), outline, roots), roots, ask, is_thorough=False)
        if is_whole and not mapping.is_sure:
            mapping = self._look(outline, roots, ask, is_thorough=True)
        return mapping

    def _usual(self, path: Path, keys: RecordSchema, roots: Sequence[Path]) -> RecordSchema:
        usual: dict[str, RecordSchema | None] = {}
        for key, inside in keys.items():
            here = (*path, key)
            is_opened = any(root[: len(here)] == here for root in roots)
            if inside is not None and (is_opened or self.may_hold(key)):
                usual[key] = self._usual(here, inside, roots)
            elif self.matters(key):
                usual[key] = None
        return usual

    def _look(
        self, outline: RecordSchema, roots: Sequence[Path], ask: Ask, is_thorough: bool
    ) -> FieldMapping:
        mapping = FieldMapping(
            home=roots[-1] if roots else (), is_native=known.NATIVE_MARK in outline
        )
        named = {} if mapping.is_native else dict(self.spec.named)
        mapping.time_format = None if mapping.is_native else self.spec.time_format
        whole = search = Search(self.spec, outline, roots, ask, named, is_thorough, mapping)
        if self.spec.has_state:
            search = replace(whole, outline=without_future(outline))
        find_position(search)
        if mapping.inner is not None or not (mapping.is_sure or is_thorough):
            return mapping
        inner = list(tree.holders(search.root, search.keys))
        has_position = "position" in mapping.fields or set(axes(self.spec.geo)) <= set(
            mapping.fields
        )
        if not has_position:
            zoned = (path for path, keys in inner if exact("zone", leaves(keys)))
            mapping.home = next(zoned, mapping.home)
        for role in self.spec.roles:
            _find(search, role)
        find_companions(search)
        if "zone" in mapping.fields and (not has_position or mapping.doubts) and "zone" in named:
            mapping.doubts = [doubt for doubt in mapping.doubts if doubt.reason != "position"]
        if not has_position:
            mapping.is_sure = False
            _without_position(search)
        if self.spec.has_state:
            find_state(whole)
        if self.spec.has_job:
            find_job(search)
        around = dict([*search.around(), *([] if has_position else inner)])
        mapping.guards = [guard for path, keys in around.items() for guard in guards(path, keys)]
        # Only the keys of the first look are decoded, so an object would come with holes.
        paths = (path for field in mapping.fields.values() for path in field)
        mapping.is_sure &= not mapping.doubts and all(
            tree.within(outline, path) != path for path in paths
        )
        return mapping


def _without_position(search: Search) -> None:
    mapping, keys = search.mapping, search.keys
    for axis in axes(search.spec.geo):
        if axis not in search.named or "zone" in mapping.fields:
            mapping.fields.pop(axis, None)
    is_asked = any(doubt.reason == "position" for doubt in mapping.doubts)
    if search.roots and any(plain(key) in OTHER_ENTITIES for key in keys) and "id" in keys:
        mapping.doubts = [Ambiguity(IGNORED, "an entity that is not a vehicle")]
    elif search.spec.needs_position and "zone" not in mapping.fields and not is_asked:
        mapping.doubts.insert(0, why_no_position(search))


def _find(search: Search, role: str) -> None:
    mapping, name = search.mapping, search.named.get(role)
    if name == known.NOT_READ:
        return
    scopes = [scope for path, keys in search.around() for scope in _with_sides(path, keys, role)]
    field = None if name is None else search.follow(name, [path for path, _ in scopes])
    if name is not None and field is None:
        lacks = f"it has no {quoted(name)}, which {search.spec.flag(role)} names"
        keys = [key for _, keys in scopes for key in keys if key.lower() != name.lower()]
        mapping.is_sure = False
        if name.startswith((tree.KEY, tree.HEADER)):
            mapping.warnings.append(f"{lacks}: only a Kafka record has a key and headers")
        elif role not in _IF_ABSENT or search.is_table or search.spec.is_list:
            return mapping.doubts.append(absent(search, role))
        elif near := [
            k for k in difflib.get_close_matches(name, keys, 1, _ALIKE) if len(k) == len(name)
        ]:
            return search.doubt(role, lacks, ((near[0],),))
        else:
            return mapping.warnings.append(f"{lacks}, so {_IF_ABSENT[role]}")
    if role == "time":
        find_time(search, scopes, field)
    elif field:
        mapping.fields[role] = field
    elif role == "id":  # Only the whole list shows which field is one.
        for path in ((*path, key) for path, keys in scopes for key in leaves(keys)):
            mapping.fields.setdefault(f"id {path[-1]}", (path,))
    elif paths := next(
        (p for scope in scopes if (p := _pick(search, role, *scope)) is not None), []
    ):
        mapping.fields[role] = (paths[0],)
        if len(paths) > 1 and (search.is_table or search.spec.is_list):
            search.rivals(role, [(path,) for path in paths])


def _with_sides(path: Path, keys: RecordSchema, role: str) -> list[Scope]:
    """An object, among the objects in it that speak for it."""
    sides = ["properties", *["source"] * ("op" in keys), *["attributes"] * ("geometry" in keys)]
    before, after = (
        [((*path, key), inside) for key, inside in tree.objects(keys, names)]
        for names in (sides, _ABOUT if role == "time" else ())
    )
    return [*before, (path, keys), *after]


def _pick(search: Search, role: str, path: Path, keys: RecordSchema) -> list[Path] | None:
    """None leaves it to the objects further out."""
    if role == "client":
        return find_clients(search, path, keys)
    found = [(*path, name) for name in exact(role, leaves(keys))]
    if role == "region" and search.spec.is_list:  # A published list's `region_id` is its own.
        return [path for path in found if plain(path[-1]) == role] or None
    if role == "weight" and found:
        units = [(*path, key) for key in leaves(keys) if plain(key) in _UNITS]
        if any(search.ask(evidence.MASS, each) for each in (found[0], *units)):
            name = tree.name_of((found[0],))
            cure = f"To weigh the demand by it, add {search.spec.flags({role: name})}"
            search.mapping.warnings.append(f"{name} is a mass, so each event weighs 1. {cure}")
            return []
    return found or None
