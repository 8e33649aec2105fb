"""Where in a JSON message the location is.

A message's *outline* is those of its keys that could matter, nested as in the message. The reading
depends on the outline alone: find the object with the position, then take each other part from
the nearest object around it. That one rule covers native events, OwnTracks, Traccar, GeoJSON, MDS,
CloudEvents and Debezium.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from streams.errors import quoted
from streams.events.vocabulary import (
    NOT_READ,
    TIERS,
    axes,
    candidates,
    flag_for,
    noun,
    plain,
    words,
)

Path = tuple[str, ...]
Outline = Mapping[str, "Outline | None"]

# `send` marks what it has already translated, so that a worker's field flags leave it alone.
NATIVE_MARK = "dynclust"

# Objects that may hold the position, in order of preference. Debezium's `before` is not one.
_HOLDERS = ["payload", "after", "data", "geometry", "position", "location", "gps", "telemetry"]
_HOLDERS += ["coords", "coordinates", "geo", "loc", "point", "properties"]
_OWNERS = ("client", "device", "vehicle")
_LAST_TIMES = [
    "startedat",
    "starttime",
    "updatedat",
    "lastupdated",
    "lastseen",
    "createdat",
    "tsms",
]
_MARKS = f"op type topic tid id date deleted {NATIVE_MARK}".split()
_HANDLING = {"server", "received", "sent", "published", "processed", "ingested", "inserted"}
_HANDLING |= {"expires", "expiry", "deleted", "ended", "source", "kafka"}
_OBJECTS = {*_HOLDERS, *_OWNERS, "source"}
_KNOWN = {*_LAST_TIMES, *_MARKS, *(n for tiers in TIERS.values() for tier in tiers for n in tier)}


@dataclass
class Shape:
    """The path to each part, and to each value that says whether this is a location at all."""

    paths: dict[str, Path] = field(default_factory=dict)
    guards: dict[str, Path] = field(default_factory=dict)
    refusal: str | None = None


class ShapeFinder:
    def __init__(self, geo: bool, by_zone: bool, named: Mapping[str, str]) -> None:
        self._axes = axes(geo)
        self._roles = ("time", "client", "region", "weight", *(["zone"] if by_zone else []))
        self._named = named
        steps = (step for path in named.values() for step in (path, *path.split(".")))
        self._objects = _OBJECTS | set(map(plain, steps))

    def may_hold(self, key: str) -> bool:
        """Whether an object under this key is looked into."""
        return plain(key) in self._objects

    def matters(self, key: str) -> bool:
        if plain(key) in _KNOWN or self.may_hold(key) or _is_some_time(key):
            return True
        return any(candidates(axis, [key]) for axis in self._axes)

    def find(self, outline: Outline) -> Shape:
        named = {} if NATIVE_MARK in outline else self._named
        shape = Shape()
        for role, name in named.items():
            if name != NOT_READ and (path := _follow(outline, name)):
                shape.paths[role] = path
        home = self._position(outline, named, shape)
        around = [(home[:n], _at(outline, home[:n])) for n in range(len(home), -1, -1)]
        scopes = [scope for path, keys in around for scope in _with_sides(path, keys)]
        for role in self._roles:
            if role not in named:
                shape.paths |= next(filter(None, (_pick(role, *scope) for scope in scopes)), {})
        for path, keys in around:
            if "op" in keys and "after" in keys:
                shape.guards["op"] = (*path, "op")
            shape.guards |= {key: (*path, key) for key in ("_type", "__deleted") if key in keys}
        if "time" not in named and (time := shape.paths.get("time")):
            rivals = [key for key in _leaves(_at(outline, time[:-1])) if _is_some_time(key)]
            if len(rivals) > 1 and not candidates("time", time[-1:]):
                both = " and ".join(map(quoted, rivals[:2]))
                shape.refusal = f"{both} may each be the time: choose with --time-field"
        if named.get("time", NOT_READ) != NOT_READ and "time" not in shape.paths:
            shape.refusal = f"it has no {named['time']}, which --time-field names"
        if not all(axis in shape.paths for axis in self._axes) and "zone" not in shape.paths:
            shape.refusal = shape.refusal or self._why_not(outline, named, shape)
        return shape

    def _position(self, outline: Outline, named: Mapping[str, str], shape: Shape) -> Path:
        """Note the position's paths, and return that of the object that holds it."""
        wanted = [axis for axis in self._axes if axis not in named]
        if not wanted:
            return _within(outline, shape.paths.get(self._axes[0], ()))
        for path, keys in _holders((), outline):
            found = {axis: candidates(axis, _leaves(keys)) for axis in wanted}
            if all(len(names) == 1 for names in found.values()):
                shape.paths |= {axis: (*path, names[0]) for axis, names in found.items()}
                return path
            if all(found.values()):
                axis, names = max(found.items(), key=lambda item: len(item[1]))
                both = " and ".join(map(quoted, names[:2]))
                shape.refusal = f"{both} may each be the {noun(axis)}: choose with {flag_for(axis)}"
                return path
            if len(wanted) == 2 and {"type", "coordinates"} <= set(_leaves(keys)):
                # GeoJSON puts the longitude first.
                order = "10" if self._axes[0] == "lat" else "01"
                shape.paths |= {
                    a: (*path, "coordinates", i) for a, i in zip(wanted, order, strict=True)
                }
                shape.guards["geometry"] = (*path, "type")
                return path
        return next((p for p, keys in _holders((), outline) if candidates("zone", keys)), ())

    def _why_not(self, outline: Outline, named: Mapping[str, str], shape: Shape) -> str:
        if any("op" in keys and not keys.get("after") for _, keys in _holders((), outline)):
            return "a change event with no row after it, such as a delete, is not a location"
        axis = next(axis for axis in self._axes if axis not in shape.paths)
        if axis in named:
            return f"it has no {named[axis]}, which {flag_for(axis)} names"
        other = ("x", "plane") if axis == "lat" else ("lat", "geo")
        if axis == self._axes[0] and candidates(other[0], outline) != []:
            return f"it has {other[0]}, not {axis}: use --metric {other[1]}, or {flag_for(axis)}"
        return (
            f"no {' and '.join(map(noun, self._axes))} found: name them with --lat-field and "
            "--lon-field"
        )


def _is_some_time(key: str) -> bool:
    """Named like a moment, as `located_at` is, and not as one in the message's handling."""
    parts = words(key)
    is_moment = len(parts) > 1 and parts[-1] in ("at", "timestamp", "datetime", "ts")
    return is_moment and plain(key) not in _LAST_TIMES and not _HANDLING & set(parts)


def _leaves(keys: Outline) -> list[str]:
    return sorted(key for key, inside in keys.items() if inside is None)


def _objects(keys: Outline, names: Sequence[str]) -> Iterator[tuple[str, Outline]]:
    for name in names:
        for key in sorted(keys):
            if plain(key) == name and (inside := keys[key]) is not None:
                yield key, inside


def _holders(path: Path, keys: Outline) -> Iterator[tuple[Path, Outline]]:
    yield path, keys
    for key, inside in _objects(keys, _HOLDERS):
        yield from _holders((*path, key), inside)


def _with_sides(path: Path, keys: Outline) -> list[tuple[Path, Outline]]:
    """An object, after the objects in it that speak for it."""
    sides = ["properties", "source"] if "op" in keys else ["properties"]
    return [*(((*path, key), inside) for key, inside in _objects(keys, sides)), (path, keys)]


def _pick(role: str, path: Path, keys: Outline) -> dict[str, Path]:
    leaves = _leaves(keys)
    found = candidates(role, leaves)
    if role == "time":
        dates = [key for key in leaves if plain(key) == "date"]
        if found and dates:
            return {"time": (*path, found[0]), "date": (*path, dates[0])}
        found = found or [key for key in leaves if _is_some_time(key)]
        found = found or [k for n in [*_LAST_TIMES, "date"] for k in leaves if plain(k) == n]
    if role == "client" and not found:
        # OwnTracks: the topic names user and device, while `tid` is two letters that may repeat.
        found = [key for key in ("topic", "tid") if key in leaves and "_type" in leaves]
        for key, owner in _objects(keys, _OWNERS):
            if "id" in _leaves(owner):
                return {role: (*path, key, "id")}
    return {role: (*path, found[0])} if found else {}


def _follow(keys: Outline, name: str) -> Path | None:
    """A dotted name as a path. Steps beyond the outline go into a list."""
    for head, _, rest in ((name, "", ""), name.partition(".")):
        key = (
            head
            if head in keys
            else next((k for k in sorted(keys) if k.lower() == head.lower()), None)
        )
        if key is None:
            continue
        if (inside := keys[key]) is None:
            return (key, *filter(None, rest.split(".")))
        if rest and (path := _follow(inside, rest)):
            return (key, *path)
    return None


def _within(keys: Outline, path: Path) -> Path:
    """The part of a path that leads through objects."""
    inside = keys.get(path[0]) if path else None
    return () if inside is None else (path[0], *_within(inside, path[1:]))


def _at(keys: Outline, path: Path) -> Outline:
    return _at(keys[path[0]] or {}, path[1:]) if path else keys
