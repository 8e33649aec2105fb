"""Producers' ways of saying that a record is no location, though it may have a position."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from streams.inputs.inference.record_schema import Path, RecordSchema, leaves
from streams.inputs.locations import IGNORED


class SkipRule(NamedTuple):
    keys: tuple[str, ...]  # In lower case.
    beside: tuple[str, ...]  # One of these must be there too.
    faults: tuple[Any, ...]
    reason: str
    what: str


_YES, _NO = (True, "true", "True", "TRUE"), (False, "false", "False", "FALSE")
_OWNTRACKS = "waypoint waypoints transition lwt card cmd beacon configuration encrypted steps"
_GEOMETRIES = "LineString Polygon MultiPoint MultiLineString MultiPolygon"
DELETE, _NO_FIX = "a delete is not a location", "the device says that it has no fix: {} is {}"

_RULES = [
    SkipRule(("op",), ("after", "before"), ("d", "t", "m"), IGNORED, DELETE),  # Debezium.
    SkipRule(("__op",), (), ("d", "t"), IGNORED, DELETE),
    SkipRule(("__deleted",), (), _YES, IGNORED, DELETE),
    SkipRule(("type",), ("table",), ("delete", "DELETE"), IGNORED, DELETE),  # Maxwell, Canal.
    SkipRule(("operationtype",), (), ("delete",), IGNORED, DELETE),  # MongoDB.
    SkipRule(("is_deleted", "isdeleted"), ("vehicle",), _YES, IGNORED, DELETE),  # GTFS-realtime.
    SkipRule(
        ("location_type",), ("stop_lat",), (3, 4, "3", "4"), IGNORED, "a part of a station"
    ),  # GTFS.
    SkipRule(
        ("_type",),
        (),
        tuple(_OWNTRACKS.split()),
        "position",
        "an OwnTracks message with {} {} is not a location",
    ),
    SkipRule(
        ("type",),
        ("coordinates",),
        tuple(_GEOMETRIES.split()),
        "position",
        "a GeoJSON geometry of {} {} is not a point",
    ),
    SkipRule(
        ("valid", "gps_valid", "gpsvalid", "fix_valid", "fixvalid"), (), _NO, "position", _NO_FIX
    ),
    SkipRule(("has_fix", "hasfix"), (), _NO, "position", _NO_FIX),
]
MARKS = {key for rule in _RULES for key in (*rule.keys, *rule.beside)}

# GTFS-realtime sends these among the vehicles.
OTHER_ENTITIES = ("tripupdate", "alert", "shape", "stop", "tripmodifications")


def guards(path: Path, keys: RecordSchema) -> Iterator[tuple[SkipRule, Path]]:
    """The habits that this object shows, each with the value that tells."""
    lower, values = {key.lower() for key in keys}, {key.lower(): key for key in leaves(keys)}
    for rule in _RULES:
        if not rule.beside or lower.intersection(rule.beside):
            yield from ((rule, (*path, values[key])) for key in rule.keys if key in values)
