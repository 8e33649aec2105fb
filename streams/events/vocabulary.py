"""The names that people give to the parts of a location, and which one to take."""

import re
from collections.abc import Iterable
from functools import lru_cache

from streams.settings import Settings

NOT_READ = "none"

# For each role, tiers of names without case or punctuation. An earlier tier wins.
_TIERS = {
    "lat": ["lat latitude"],
    "lon": ["lon lng long longitude"],
    "x": ["x"],
    "y": ["y"],
    "time": [
        "fixtime tst ts timestamp eventtime datetime time",
        "recordedat observedat measuredat occurredat reportedat capturedat seenat gpstime "
        "eventtimestamp eventts timestampms timestamputc unixtime epoch devicetime",
    ],
    "client": [
        "clientid",
        "deviceid vehicleid",
        "courierid driverid userid assetid trackerid unitid imei mmsi",
        "client device vehicle",
    ],
    "region": ["region", "regionid regionname"],
    "weight": ["weight"],
    "zone": ["zone", "zoneid"],
}
TIERS = {role: [tier.split() for tier in tiers] for role, tiers in _TIERS.items()}

_NOUNS = {"lat": "latitude", "lon": "longitude"}


@lru_cache(maxsize=4_096)
def plain(name: str) -> str:
    """
    >>> plain(" Date/Time ")
    'datetime'
    """
    return "".join(words(name))


def words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def candidates(role: str, names: Iterable[str]) -> list[str]:
    """The names in the best tier that has any. A coordinate may be one word of a name."""
    names = list(names)
    for tier in TIERS[role]:
        if found := [name for known in tier for name in names if plain(name) == known]:
            return found
    if role not in _NOUNS:
        return []
    return [name for name in names if set(words(name)) & set(TIERS[role][0])]


def axes(geo: bool) -> tuple[str, str]:
    return ("lat", "lon") if geo else ("x", "y")


def noun(role: str) -> str:
    return _NOUNS.get(role, role)


def flag_for(role: str) -> str:
    return f"--{ {'x': 'lon', 'y': 'lat'}.get(role, role) }-field"


def named_fields(settings: Settings) -> dict[str, str]:
    """The fields that the user named, by role."""
    east, north = ("lon", "lat") if settings.geo else ("x", "y")
    named = {
        north: settings.lat_field,
        east: settings.lon_field,
        "time": settings.time_field,
        "client": settings.client_field,
        "region": settings.region_field,
        "weight": settings.weight_field,
        "zone": settings.zone_field,
    }
    return {role: name for role, name in named.items() if name}
