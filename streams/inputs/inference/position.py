"""Where in a record the position is, or the list of events that each have one.

Every object offers what it has, and the best offer wins. One with the name of another place, such
as a destination, is the last resort.
"""

import string
from collections.abc import Hashable, Iterator, Sequence
from enum import IntEnum, auto
from functools import lru_cache, partial
from operator import itemgetter
from typing import Any, NamedTuple

from streams.inputs.extraction.points import Form, form
from streams.inputs.inference import evidence
from streams.inputs.inference import record_schema as tree
from streams.inputs.inference import vocabulary as known
from streams.inputs.inference.evidence import Question
from streams.inputs.inference.field_mapping import Ambiguity, Search
from streams.inputs.inference.record_schema import Field, Path, RecordSchema, label, leaves, name_of
from streams.inputs.inference.vocabulary import PLACE_WORDS, axes, candidates, exact, has, plain
from streams.inputs.records import opened, plainly
from streams.support.errors import listing

_DEEPEST = 6  # Levels that are searched in a list's first events.
# A list under one of these names is of events even where it is empty, or none has a position.
_LISTS = {"data", "payload", "features", "entity", "events", "items", "records", "locations"}
_LISTS |= {"rows", "results", "msgs", "messages", "vehicles", "bikes", "devices", "positions"}
_LISTS |= {"points", "fixes", "readings", "samples", "telemetry", "batch", "pings", "updates"}
_NEWEST = frozenset({"telemetry"})
_NO_JSON = set(string.ascii_letters + string.digits) - {"e", "W"}  # Those two start its Base64.


class _Rank(IntEnum):
    EXACT = auto()
    EXACT_IN_ANY_OBJECT = auto()
    EVENTS = auto()
    LOOSE = auto()
    POINT = auto()
    X_AND_Y = auto()
    POINT_UNDER_ANY_NAME = auto()
    NO_EVENTS = auto()


class _Offer(NamedTuple):
    rank: _Rank
    home: Path
    choices: dict[str, list[Path]]  # By role. `records` is a list or text to open.

    @property
    def first(self) -> Path:
        return next(iter(self.choices.values()))[0]


def find_position(search: Search) -> None:
    mapping, root = search.mapping, search.root
    if _by_name(search):
        return
    for path, keys in tree.holders(root, search.keys):
        offer = _coordinates(search, path, keys)
        if offer and offer.rank is _Rank.EXACT:
            return _take(search, [offer])
    mapping.is_sure = False
    if search.is_thorough and (offers := _offers(search)):
        _take(search, offers)


def why_no_position(search: Search) -> Ambiguity:
    spec, root = search.spec, search.root
    keys = search.keys
    for role in (*axes(spec.geo), "position"):
        if role in search.named and role not in search.mapping.fields:
            return absent(search, role)
    objects = [(path, leaves(inside)) for path, inside in tree.every_object(root, keys)]
    for path, names in objects:
        first, second = (candidates(axis, names) for axis in axes(not spec.geo))
        if first and second:
            both = listing(name_of(((*path, found[0]),)) for found in (first, second))
            if not spec.geo:
                return Ambiguity(
                    "position", f"it has {both}, not x and y", advice="Use --metric geo"
                )
            advice = "Name their projection with --crs EPSG:N, or use --metric plane"
            return Ambiguity("position", f"{both} do not look like degrees", advice=advice)
    wanted = " and ".join(map(known.noun, axes(spec.geo)))
    have = listing(name_of(((*path, name),)) for path, names in objects for name in names)
    advice = f"Name them with {spec.flags(dict.fromkeys(axes(spec.geo), 'COLUMN'))}"
    if spec.is_event:
        # A table's rows are all alike. Among messages, one may just have no fix.
        lead = "Name them" if search.is_table else "If it has a position, name it"
        advice = (
            f"{lead} with --lat-field and --lon-field, or --position-field. If events name a "
            "station or zone, use --zone-field with --zones or --distances"
        )
    return Ambiguity("position", f"no {wanted} found" + f" among {have}" * bool(have), {}, advice)


def absent(search: Search, role: str) -> Ambiguity:
    problem = f"it has no {search.named[role]}, which {search.spec.flag(role)} names"
    have = listing(search.keys)
    advice = f"It has {have}" if search.is_thorough and have else ""
    return Ambiguity("time" if role == "time" else "position", problem, advice=advice)


def _by_name(search: Search) -> bool:
    """Whether the settings leave nothing to look for."""
    mapping, named, both = search.mapping, search.named, axes(search.spec.geo)
    near = [path for path, _ in tree.holders(search.root, search.keys)]
    listed = search.follow(named["records"], near) if "records" in named else None
    if listed and listed[0] not in search.roots:
        path = listed[0][: len(tree.within(search.outline, listed[0])) + 1]
        if tree.within(search.outline, path) != path and search.ask(contents(()), path):
            mapping.inner, mapping.is_sure = path, False
            return True
    for role in ("position",) if "position" in named else both:
        if role in named and (field := search.follow(named[role], near)):
            mapping.fields[role] = field
            mapping.home = tree.within(search.outline, field[0][:-1])
            leaf, rest = field[0][: len(mapping.home) + 1], field[0][len(mapping.home) + 1 :]
            if rest and not rest[0].isdecimal() and search.ask(contents(()), leaf):
                mapping.inner, mapping.is_sure = leaf, False
                return True
    if "position" in mapping.fields or all(axis in mapping.fields for axis in both):
        _interpret(search)
        return True
    return False


def _coordinates(search: Search, path: Path, keys: RecordSchema) -> _Offer | None:
    """Two fields side by side, or GeoJSON's list of two."""
    named, both, names = search.named, axes(search.spec.geo), leaves(keys)
    if "position" in named or any(a in named and a not in search.mapping.fields for a in both):
        return None
    wanted = [axis for axis in both if axis not in named]
    found = {axis: candidates(axis, names) for axis in wanted}
    shared = set.intersection(*map(set, found.values())) if len(wanted) == 2 else set()
    found = {axis: [name for name in found[axis] if name not in shared] for axis in wanted}
    for given in (axis for axis in both if axis in named):
        # `start_lng` goes with `start_lat`.
        mates = known.mates_of(search.mapping.fields[given][0][-1], given, wanted[0], names)
        found[wanted[0]] = mates or found[wanted[0]]
    if all(found.values()):
        is_exact = all(exact(axis, found[axis]) for axis in wanted)
        if is_exact or not {"type", "coordinates"} <= set(names):
            choices = {axis: [(*path, name) for name in found[axis]] for axis in wanted}
            return _Offer(_Rank.EXACT if is_exact else _Rank.LOOSE, path, choices)
    if len(wanted) == 2 and {"type", "coordinates"} <= set(names):
        order = "10" if search.spec.geo else "01"  # GeoJSON puts the longitude first.
        steps = zip(both, order, strict=True)
        return _Offer(_Rank.EXACT, path, {a: [(*path, "coordinates", i)] for a, i in steps})
    return None


def _offers(search: Search) -> list[_Offer]:
    """Values are looked at only where they could beat what the names alone offer."""
    root, named, geo = search.root, search.named, search.spec.geo
    objects = list(tree.every_object(root, search.keys))
    pairs = filter(None, (_coordinates(search, *each) for each in objects))
    offers = [offer._replace(rank=max(offer.rank, _Rank.EXACT_IN_ANY_OBJECT)) for offer in pairs]
    if search.spec.has_state:  # A status may have the last change of state, and a newer fix.
        offers = [o for o in offers if any(has(_NEWEST, step) for step in o.home)] or offers
    own = [offer.rank for offer in offers if not _is_elsewhere(search, offer)]
    if _Rank.EXACT_IN_ANY_OBJECT in own:
        return offers
    given = [named[role] for role in (*axes(geo), "position") if role in named]
    holds = contents(tuple(plain(name.partition(".")[0]) for name in given))
    # An event that names its zone is whole, whatever lists it has.
    may_open = named.get("records") != known.NOT_READ and not _has_zone(search)
    for path, keys in objects:
        values = set(leaves(keys))
        for key, inside in keys.items():
            is_part = key == "wkb" and path != root  # Its object has the projection too.
            if key != "before" and not is_part and (key in values or "wkb" in (inside or ())):
                held = search.ask(holds, (*path, key)) if may_open else None
                offers += _of_value(search, (*path, key), held, not given and not own)
        if geo and not given and not own:
            offers += filter(None, [_x_and_y(search, path, keys)])
    return offers


def _of_value(search: Search, path: Path, held: Hashable, may_be_point: bool) -> Iterator[_Offer]:
    key = path[-1]
    is_named = has(PLACE_WORDS, key) or plain(key) in PLACE_WORDS
    may_be_point = may_be_point and bool(is_named or held != "events")
    if may_be_point and (kind := search.ask(evidence.POINT, path)):
        if is_named or kind is not Form.LIST:
            rank = _Rank.POINT if is_named else _Rank.POINT_UNDER_ANY_NAME
            yield _Offer(rank, path[:-1], {"position": [path]})
    elif held == "events":
        yield _Offer(_Rank.EVENTS, path[:-1], {"records": [path]})
    elif held and (key == tree.WHOLE or plain(key) in _LISTS):
        yield _Offer(_Rank.NO_EVENTS, path[:-1], {"records": [path]})


def _names_another_place(search: Search, path: Path) -> bool:
    return any(has(known.ELSEWHERE, step) for step in path[len(search.root) :])


def _is_elsewhere(search: Search, offer: _Offer) -> bool:
    return all(_names_another_place(search, path) for path in next(iter(offer.choices.values())))


def _has_zone(search: Search) -> bool:
    if "zone" not in search.spec.roles:
        return False
    inner = list(tree.holders(search.root, search.keys))
    if "zone" in search.named:
        return bool(search.follow(search.named["zone"], [path for path, _ in inner]))
    return any(exact("zone", leaves(keys)) for _, keys in inner)


def _x_and_y(search: Search, path: Path, keys: RecordSchema) -> _Offer | None:
    north, east = ([(*path, name) for name in candidates(axis, leaves(keys))] for axis in "yx")
    if north and east and not (search.spec.is_projected or _stated_projection(search, path)):
        north = [each for each in north if search.ask(evidence.LATITUDE, each)]
        east = [each for each in east if search.ask(evidence.LONGITUDE, each)]
        # Whole numbers, or those of the unit square, are more likely of a plane.
        if not any(search.ask(evidence.HAS_FRACTION, each) for each in north + east):
            return None
    return _Offer(_Rank.X_AND_Y, path, {"lat": north, "lon": east}) if north and east else None


def _take(search: Search, offers: list[_Offer]) -> None:
    mapping, depth = search.mapping, len(search.root)

    def order(offer: _Offer) -> tuple[bool, bool, _Rank, bool]:
        is_told = any(has(PLACE_WORDS, step) for step in offer.home[depth:])
        return offer.rank is _Rank.NO_EVENTS, _is_elsewhere(search, offer), offer.rank, not is_told

    best = min(offers, key=order)
    # A trip has a start and an end, and only the user knows which is the demand.
    peers = [o for o in offers if order(o)[2:] == order(best)[2:] and o.rank < _Rank.NO_EVENTS]
    if best.rank is _Rank.EVENTS:
        peers = [offer for offer in peers if order(offer) == order(best)]
    if order(best)[1] and search.spec.is_event and _is_declined(search, best):
        return
    mapping.home = best.home
    for role in best.choices:
        paths = [path for offer in peers or [best] for path in offer.choices.get(role, [])]
        paths.sort(key=partial(_names_another_place, search))
        fields: list[Field] = [(path,) for path in paths]
        if len(fields) > 1:
            search.rivals(role, fields)
        if role != "records":
            mapping.fields[role] = fields[0]
        elif len(fields) == 1:
            mapping.inner = fields[0][0]
    if order(best)[1] and search.spec.is_event and best.rank > _Rank.EXACT:
        mapping.warnings.append(
            f"{label((best.first,))} may be another place than the client's own"
        )
    if best.rank is _Rank.X_AND_Y and (stated := _stated_projection(search, best.home)):
        mapping.fields["srid"] = (stated,)
    elif best.rank is _Rank.X_AND_Y and not search.spec.is_projected:
        both = f"{label(mapping.fields['lon'])} and {label(mapping.fields['lat'])}"
        mapping.warnings.append(f"{both} are read as degrees. If they are not, use --metric plane")
    _interpret(search)


def _is_declined(search: Search, other_place: _Offer) -> bool:
    """Where the record's own position is blank, or the other place is a whole list of them."""
    for path, keys in tree.every_object(search.root, search.keys):
        for own in ((*path, key) for key in leaves(keys) if plain(key) in PLACE_WORDS):
            is_own = not search.is_table and not _names_another_place(search, own)
            if is_own and search.ask(evidence.POINT, own) is None:
                search.mapping.fields["position"], search.mapping.home = (own,), path
                return True
    if "records" in other_place.choices:
        problem = f"its only positions are in {label((other_place.first,))}, a list of other places"
        search.doubt("records", problem, (other_place.first,))
    return "records" in other_place.choices


def _stated_projection(search: Search, home: Path) -> Path | None:
    """Esri's, in or around the object at `home`."""
    for path in (home[:length] for length in range(len(home), -1, -1)):
        codes = tree.at(search.outline, path).get("spatialReference") or {}
        for key in (key for key in ("latestWkid", "wkid") if key in codes):
            return *path, "spatialReference", key
    return None


def _interpret(search: Search) -> None:
    """What the names and the record's other fields say about the values."""
    mapping, geo = search.mapping, search.spec.geo
    if field := mapping.fields.get("position"):
        _order(search, field)
    if not (field := mapping.fields.get(axes(geo)[0])):
        return
    power = plain(field[0][-1])[-2:]
    is_scaled = geo and power in ("e5", "e6", "e7") and known.words(field[0][-1])[-1] == power
    if is_scaled and not _is_in_degrees(search):
        mapping.per_degree = 10.0 ** int(power[1])
    for path, keys in search.around():
        if "crs" in keys and field[0][-2:-1] == ("coordinates",):
            mapping.fields["srid"] = ((*path, "crs"),)
        if {"schema", "payload"} <= keys.keys() and search.ask(evidence.BASE64, field[0]):
            mapping.fields["schema"], mapping.is_sure = ((*path, "schema"),), False


def _order(search: Search, field: Field) -> None:
    """Of the two numbers of a pair: by its name, or else by where on earth each order lies."""
    mapping, name, path = search.mapping, plain(field[0][-1]), field[0]
    north, east = name.find("lat"), max(name.find(n) for n in ("lon", "lng"))
    if len(field) > 1 or min(north, east) >= 0:
        mapping.is_east_first = east < north if len(field) == 1 else not search.spec.geo
    elif search.spec.geo and not search.spec.is_projected:
        order = search.ask(evidence.IS_EAST_FIRST, path)
        mapping.is_east_first = order is not False
        if isinstance(order, str):
            example = {
                axis: name_of(((*path, step),))
                for axis, step in zip(axes(True), order, strict=True)
            }
            problem = f"{label(field)} may have the latitude or the longitude first"
            mapping.doubts.append(Ambiguity("position", problem, example, "Check which is which"))


def _is_in_degrees(search: Search) -> bool:
    """An export may have divided `latitudeE7` already, and kept the name."""
    fields, asked = search.mapping.fields, {"lat": evidence.LATITUDE, "lon": evidence.LONGITUDE}
    return all(axis in fields and search.ask(asked[axis], fields[axis][0]) for axis in asked)


@lru_cache
def contents(names: tuple[str, ...]) -> Question:
    """Whether a value is a list or a JSON text, and has a position, or one of `names`, in it."""

    def has_position(value: Any, depth: int) -> bool:
        if isinstance(value, list):
            return depth > 0 and any(has_position(plainly(item), depth - 1) for item in value)
        if isinstance(value, str | bytes):
            return depth > 0 and has_position(opened(value), depth - 1)
        if not isinstance(value, dict) or depth <= 0:
            return False
        if _has_coordinates(tuple(value)):
            return True
        return any(
            plain(key) in names
            or (has(PLACE_WORDS, key) and form(inside))
            or has_position(inside, depth - 1)
            for key, inside in value.items()
        )

    def answer(value: Any) -> Hashable:
        inside = opened(value)
        if inside is None:
            return False
        return "events" if has_position(inside, _DEEPEST) else "other"

    return Question(answer, shortcut=_holds_nothing)


def _holds_nothing(values: Sequence[Any]) -> bool | None:
    kinds = set(map(type, values))
    if kinds == {str}:
        return False if _NO_JSON.issuperset(map(itemgetter(slice(1)), values)) else None
    return False if kinds <= {int, float, bool} else None


@lru_cache(maxsize=1_024)
def _has_coordinates(keys: tuple[str, ...]) -> bool:
    return any(all(candidates(axis, keys) for axis in axes(geo)) for geo in (True, False))
