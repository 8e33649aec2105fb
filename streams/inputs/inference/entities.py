"""What a record can be read as. A new kind is one more `EntitySpec`, and its roles' synonyms."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto

from streams.config.settings import Settings
from streams.inputs.inference.vocabulary import axes
from streams.support.errors import quoted


class Medium(Enum):
    TOPIC = auto()  # A record has a key, headers and a time of its own.
    DOCUMENTS = auto()
    TABLE = auto()  # All rows have one mapping, so even a slight doubt is worth a question.


@dataclass(frozen=True)
class EntitySpec:
    roles: tuple[str, ...]  # Besides the position.
    setting: str | None = None  # The one that names its fields. An event has one for each role.
    needs_position: bool = True
    has_state: bool = False
    has_job: bool = False
    # From the settings and the input:
    named: Mapping[str, str] = field(default_factory=dict)  # Fields, by role.
    medium: Medium = Medium.DOCUMENTS
    geo: bool = True
    is_projected: bool = False
    has_timezone: bool = False
    time_format: str | None = None

    @property
    def is_event(self) -> bool:
        return self.setting is None

    @property
    def is_list(self) -> bool:
        return not (self.is_event or self.has_state)

    def under(self, settings: Settings) -> "EntitySpec":
        named = (
            dict(getattr(settings, self.setting) or ()) if self.setting else named_fields(settings)
        )
        roles = dict(zip(("lat", "lon"), axes(True) if settings.geo else "yx", strict=True))
        named = {roles.get(role, role): name for role, name in named.items()}
        named |= {"capacity": str(settings.capacity)} if "capacity" in self.roles else {}
        return replace(
            self,
            named=named,
            geo=settings.geo,
            is_projected=settings.crs is not None,
            has_timezone=bool(settings.timezone or settings.timezones),
            time_format=settings.time_format,
        )

    def flag(self, role: str) -> str:
        if role in _OWN_FLAGS or self.setting:
            return _OWN_FLAGS.get(role) or f"--{self.setting}".replace("_", "-")
        return f"--{_AS_TYPED.get(role, role)}-field"

    def flags(self, named: Mapping[str, str]) -> str:
        """What names those fields too, as it is typed in a shell."""
        pairs = [(self.flag(role), name) for role, name in named.items()]
        if self.setting and named:
            both = {**self.named, **named}.items()
            parts = {_AS_TYPED.get(r, r): name for r, name in both if r not in _OWN_FLAGS}
            pairs = [(self.flag(""), ",".join(map("=".join, parts.items())))]
        return " ".join(flag + " ="[name.startswith("-")] + _typed(name) for flag, name in pairs)


EVENT = EntitySpec(("time", "client", "region", "weight"))
SITE = EntitySpec(("id", "fixed", "slots", "region"), "sites_fields")
ZONE = EntitySpec(("id",), "zones_fields")
DISTANCE = EntitySpec(("zone", "site", "distance"), "distances_fields", needs_position=False)
VEHICLE = EntitySpec(("time", "region"), "vehicles_fields", needs_position=False, has_state=True)

_AS_TYPED = {"x": "lon", "y": "lat"}
_OWN_FLAGS = {"capacity": "--capacity", "vehicle": "--vehicle-field", "state": "--state-field"}
_OWN_FLAGS |= dict.fromkeys(("job", "job_end", "end_lat", "end_lon"), "--job-fields")


def event_spec(settings: Settings, medium: Medium, by_zone: bool) -> EntitySpec:
    return replace(EVENT, roles=EVENT.roles + ("zone",) * by_zone, medium=medium).under(settings)


def with_job(spec: EntitySpec, settings: Settings) -> EntitySpec:
    roles = {"length": "job", "end": "job_end", "lat": "end_lat", "lon": "end_lon"}
    named = {roles[role]: name for role, name in settings.job_fields or ()}
    return replace(spec, has_job=True, named={**spec.named, **named})


def vehicle_spec(settings: Settings) -> EntitySpec:
    """The events' field settings are not for it."""
    spec = replace(
        VEHICLE, roles=VEHICLE.roles + ("zone",) * settings.has_zones, medium=Medium.TOPIC
    ).under(settings)
    own = {"vehicle": settings.vehicle_field, "state": settings.state_field}
    named = {**spec.named, **own}
    return replace(spec, named={role: n for role, n in named.items() if n}, time_format=None)


def named_fields(settings: Settings) -> dict[str, str]:
    """The fields of an event that the user named, by role."""
    roles = ("lat", "lon", "position", "records", *EVENT.roles, "zone")
    return {role: name for role in roles if (name := getattr(settings, f"{role}_field"))}


def _typed(name: str) -> str:
    return shlex.quote(name) if name.isprintable() and len(name) < 400 else quoted(name)
