"""Every setting, once. Flags, environment variables and TOML keys all come from these classes.

`Settings` has them all, for the commands. Code that needs one group takes that group's class, and
`Settings.of` gives a region's own `RegionParams`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

from streams.config import limits
from streams.config import values as v
from streams.config.region_names import ByRegion
from streams.config.shifts import Shift, in_force
from streams.config.values import DURATION, FILE, NAME, SECRET, SWITCH, TOPIC
from streams.support.units import SCALES

PLACING, ROUNDS, READING, KAFKA = "placing", "rounds", "reading", "Kafka"
WORKER, MAP, VEHICLES = "worker", "map", "vehicles"


class Setting(NamedTuple):
    group: str
    kind: v.Kind
    meaning: str
    default: str | None


def _setting(kind: v.Kind, meaning: str, default: str | None = None, group: str = "") -> Any:
    """It is in the group of its class, unless it names another."""
    about = {"about": Setting(group, kind, meaning, default)}
    return field(default=default and kind(default), metadata=about, repr=kind is not SECRET)


def _field(what: str) -> Any:
    return _setting(NAME, f"the column or dotted path of {what}")


def _choice(*options: str, default: str | None = None) -> Any:
    return _setting(v.one_of(*options), f"{', '.join(options[:-1])} or {options[-1]}", default)


@dataclass(frozen=True)
class RegionParams:
    """All that may differ from region to region, and from round to round in one region."""

    k: int = _setting(v.whole(1, limits.CENTERS), "how many centers; replay compares a list", "8")
    p: float = _setting(v.NORM, "the norm: 1 is total distance, inf the largest", "1")
    learner: str = _choice(
        "auto", "forecast", "deterministic", "randomized", "combined", default="auto"
    )
    seed: int = _setting(v.whole(0, 2**63 - 1), "the seed of every random draw", "0")
    sites: str | None = _setting(FILE, "where centers may stand; otherwise learned")
    distances: str | None = _setting(FILE, "road distance or time: zone,site,distance")
    zones: str | None = _setting(FILE, "where the zones or stations are: id,lat,lon")
    sites_fields: tuple[tuple[str, str], ...] | None = _setting(
        v.fields("id", "lat", "lon", "position", "fixed", "slots", "region"),
        "the columns of --sites",
        group=READING,
    )
    zones_fields: tuple[tuple[str, str], ...] | None = _setting(
        v.fields("id", "lat", "lon", "position"), "those of --zones", group=READING
    )
    distances_fields: tuple[tuple[str, str], ...] | None = _setting(
        v.fields("zone", "site", "distance"), "those of --distances", group=READING
    )
    distance_unit: str | None = _setting(
        v.one_of(*SCALES, metavar="UNIT"),
        "m, km, mi, s, min or h, where the table's column does not say",
        group=READING,
    )
    max_moves: int | None = _setting(
        v.whole(0, limits.CENTERS), "the most centers moved in a round"
    )
    move_cost: float | None = _setting(
        v.or_auto(v.number("X", 0)),
        "the price of a unit of a center's travel; auto is 0.1 under total distance",
        "auto",
    )
    within: float | None = _setting(
        v.number("D", 0), "place for the most clients within this distance"
    )
    busy: float | None = _setting(
        v.CHANCE, "with --within, the chance that a center is busy; otherwise 0, or from --job-time"
    )
    capacity: float | str | None = _setting(
        v.CAPACITY,
        "the most weight that a center serves in a round, or the sites' column that has it",
    )
    forecast_resolution: int = _setting(v.whole(0, 15), "H3's, for the forecast's cells", "8")
    timezone: str | None = _setting(
        v.ZONE,
        "for the daily rhythm and for times with no zone; otherwise where the region lies",
        group=READING,
    )
    drive_speed: float | None = _setting(
        v.number("KMH", 1e-3),
        "of the vehicles, where distances are not times; otherwise 30",
        group=VEHICLES,
    )
    drive_cost: float = _setting(
        v.number("X", 0),
        "how dear a free vehicle's driving is; higher gives fewer and shorter moves",
        "1",
        VEHICLES,
    )
    max_drive: float | None = _setting(DURATION, "the longest move", group=VEHICLES)
    shifts: tuple[Shift, ...] = ()  # Only the TOML file gives them.

    def at(self, local: float) -> "RegionParams":
        """In the shift of that time, in seconds since 1970 on the local clock."""
        return self._under(in_force(self.shifts, local)) if self.shifts else self

    @property
    def by_shift(self) -> list["RegionParams"]:
        """All that are ever in force."""
        return [self._under(shift) for shift in self.shifts] or [self]

    @property
    def sizes(self) -> tuple[int, ...]:
        return tuple(each.k for each in self.by_shift)

    def with_sizes(self, sizes: tuple[int, ...]) -> "RegionParams":
        """A k for each shift, or one for all."""
        shifts = _without(self.shifts, {"k"})
        if len(set(sizes)) > 1:
            pairs = zip(shifts, sizes, strict=True)
            shifts = tuple(each._replace(changes=(*each.changes, ("k", k))) for each, k in pairs)
        return replace(self, k=max(sizes), shifts=shifts)

    def _under(self, shift: Shift) -> "RegionParams":
        common = {name: getattr(self, name) for name in OF_A_REGION}
        return RegionParams(**common | dict(shift.changes))

    @property
    def has_plain_norm(self) -> bool:
        """Whether a round costs a norm of the distances, as in the paper."""
        return self.within is None and self.capacity is None


@dataclass(frozen=True)
class RoundSettings:
    window: float = _setting(v.POSITIVE_DURATION, "the length of a round", "1m")
    grace: float = _setting(DURATION, "how long a round waits for stragglers", "5s")
    idle_timeout: float = _setting(
        v.POSITIVE_DURATION, "how long a silent partition may hold a round open", "10s"
    )
    max_future: float = _setting(DURATION, "how far ahead an event may be", "1m")
    max_late: float = _setting(DURATION, "how old a late event may be, and be scored", "15m")
    presence: float | None = _setting(
        v.DURATION_OR_AUTO,
        "how long a client with an id counts after a report; auto goes by its pace",
        "auto",
    )
    round_start: int | None = _setting(
        v.TIME_OF_DAY, "a local time at which a round starts every day"
    )
    keep_strays: bool = _setting(
        SWITCH, "serve even a lone client far from all the others", "false"
    )
    allow_far_sites: bool = _setting(
        SWITCH, "accept sites, zones or a baseline far from all demand", "false"
    )
    forget_after: float = _setting(
        DURATION, "at --max-regions, replace a region silent this long", "30d"
    )
    max_regions: int = _setting(
        v.whole(1, 100_000), "the most regions on an input partition", "2000"
    )
    bbox: tuple[float, float, float, float] | None = _setting(
        v.BOX, "reject events outside this box"
    )
    history: tuple[str, ...] | None = _setting(
        v.FILES, "files of past events to learn from first, with nothing published for them"
    )

    @property
    def fixed_presence(self) -> float:
        """What ingest sees to. `auto` is the learner's job."""
        return self.presence or 0.0

    @property
    def window_micros(self) -> int:
        return round(self.window * 1e6)


@dataclass(frozen=True)
class ReadingSettings:
    metric: str = _setting(v.one_of("geo", "plane"), "geo (lat, lon) or plane (x, y)", "geo")
    time_field: str | None = _field("the time")
    lat_field: str | None = _field("the latitude, or y")
    lon_field: str | None = _field("the longitude, or x")
    position_field: str | None = _field("both coordinates")
    records_field: str | None = _field("the list of events in a message, or none")
    client_field: str | None = _field("the client, or none")
    region_field: str | None = _field("the region, or none")
    weight_field: str | None = _field("the weight, or none")
    zone_field: str | None = _field("the zone, or none")
    job_fields: tuple[tuple[str, str], ...] | None = _setting(
        v.fields("length", "end", "lat", "lon"),
        "for --job-time, a job's length or end, and its destination",
    )
    time_format: str | None = _setting(
        v.TIME_FORMAT, "a pattern of strptime, or the unit that times count in"
    )
    date_order: str | None = _setting(
        v.one_of("dmy", "mdy", metavar="ORDER"), "dmy or mdy, for dates like 01/02/2026"
    )
    encoding: str | None = _setting(v.ENCODING, "the code page of files not in Unicode")
    sheet: str | None = _setting(NAME, "the sheet, the layer, or the file in a zip")
    crs: str | None = _setting(v.CRS, "the projection of positions that are not in degrees")
    schema: str | None = _setting(FILE, "the events' schema: .avsc, .proto or a descriptor set")
    schema_message: str | None = _setting(NAME, "which message of a Protobuf schema an event is")
    schema_registry: str | None = _setting(v.URL, "the schema registry, for Avro and Protobuf")
    schema_registry_username: str | None = _setting(NAME, "its user or key")
    schema_registry_password: str | None = _setting(
        SECRET, "its password or, with no user, a bearer token"
    )
    schema_registry_password_file: str | None = _setting(FILE, "a file that holds that password")
    schema_registry_ca: str | None = _setting(FILE, "its certificate authority, in PEM")
    schema_registry_cert: str | None = _setting(
        FILE, "our certificate and its key in one PEM file, for mutual TLS"
    )

    @property
    def geo(self) -> bool:
        return self.metric == "geo"


@dataclass(frozen=True)
class VehicleSettings:
    vehicles_topic: str | None = _setting(
        TOPIC, "where vehicles' states come from; it turns moves on"
    )
    moves_topic: str = _setting(TOPIC, "where moves go", "vehicle-moves")
    vehicle_field: str | None = _field("the vehicle")
    state_field: str | None = _field("its state")
    vehicles_fields: tuple[tuple[str, str], ...] | None = _setting(
        v.fields(
            "time",
            "lat",
            "lon",
            "position",
            "records",
            "region",
            "zone",
            "free_at",
            "free_lat",
            "free_lon",
            "shift_end",
        ),
        "the other fields of a state",
    )
    free_states: tuple[str, ...] | None = _setting(v.WORDS, "all the states that mean free")
    busy_states: tuple[str, ...] | None = _setting(v.WORDS, "further states that mean busy")
    off_states: tuple[str, ...] | None = _setting(v.WORDS, "further states that mean off duty")
    vehicle_timeout: float = _setting(
        v.POSITIVE_DURATION, "a vehicle that is silent for longer is off", "15m"
    )


@dataclass(frozen=True)
class KafkaSettings:
    broker: str = _setting(v.BROKERS, "the Kafka brokers", "localhost:9092")
    name: str = _setting(
        TOPIC._replace(metavar="NAME"),
        "the consumer group, and the prefix of internal topics",
        "dynclust",
    )
    input_topic: str = _setting(TOPIC, "where events come from", "client-locations")
    output_topic: str = _setting(TOPIC, "where placements go", "center-placements")
    forecast_topic: str | None = _setting(TOPIC, "where forecasts go, if anywhere")
    control_topic: str | None = _setting(TOPIC, "where orders come from; otherwise NAME-control")
    rejected_topic: str | None = _setting(TOPIC, "where bad records go; otherwise NAME-rejected")
    partitions: int = _setting(
        v.whole(1, 1_024), "partitions of the topics that dynclust creates", "4"
    )
    replication: int | None = _setting(
        v.whole(1, 32), "their copies; otherwise 3, or one on each of fewer nodes"
    )
    compression: str | None = _setting(
        v.one_of("none", "gzip", "snappy", "lz4", "zstd"),
        "none, gzip, snappy, lz4 or zstd; otherwise a worker uses zstd",
    )
    tls: bool | None = _setting(
        SWITCH, "use TLS; any other TLS setting implies it, as does a secret"
    )
    no_tls: bool = _setting(
        SWITCH, "let a password or token cross the network in the clear", "false"
    )
    tls_ca: str | None = _setting(FILE, "the brokers' certificate authority, in PEM")
    tls_cert: str | None = _setting(FILE, "our certificate, for mutual TLS")
    tls_key: str | None = _setting(FILE, "its private key")
    tls_key_password: str | None = _setting(SECRET, "that key's password")
    sasl_mechanism: str | None = _choice(
        "PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER", "AWS_MSK_IAM"
    )
    sasl_username: str | None = _setting(NAME, "the SASL user, or OAuth's client id")
    sasl_password: str | None = _setting(SECRET, "the SASL password, or the client's secret")
    sasl_password_file: str | None = _setting(FILE, "a file that holds the SASL password")
    oauth_token_url: str | None = _setting(v.URL, "where OAUTHBEARER gets its tokens")
    oauth_scope: str | None = _setting(v.TEXT, "the scope to ask for there")
    oauth_ca: str | None = _setting(FILE, "that server's certificate authority, in PEM")
    oauth_extensions: tuple[tuple[str, str], ...] | None = _setting(
        v.PAIRS, "SASL extensions to send with the token"
    )
    aws_region: str | None = _setting(
        NAME, "for AWS_MSK_IAM; otherwise from --broker or AWS_REGION"
    )

    @property
    def allows_clear(self) -> bool:
        """Whether the user has turned TLS off by name."""
        return self.no_tls or self.tls is False


@dataclass(frozen=True)
class WorkerSettings:
    http: tuple[str, int] = _setting(
        v.ADDRESS, "where to serve the map, metrics and health", "127.0.0.1:8000"
    )
    http_password: str | None = _setting(SECRET, "the password of the map and the API")
    http_password_file: str | None = _setting(
        FILE, "a file that holds the password of the map and the API"
    )
    http_open: bool = _setting(
        SWITCH, "serve the map and API beyond loopback with no password", "false"
    )
    tiles: str | None = _setting(
        v.TILES, "a street map to show from the start, with {z}, {x} and {y}", group=MAP
    )
    tiles_credit: str | None = _setting(
        v.TEXT, "the credit that the tiles' licence asks for", group=MAP
    )
    log_format: str = _choice("text", "json", default="text")
    start_from: str = _setting(
        v.START, "where a new --name begins: earliest, now or a time", "earliest"
    )
    skip_lost_records: bool = _setting(
        SWITCH, "go on where records are gone or offsets were moved", "false"
    )


@dataclass(frozen=True)
class Settings(
    RegionParams, RoundSettings, ReadingSettings, VehicleSettings, KafkaSettings, WorkerSettings
):
    """Its `RegionParams` are for every region that sets no others in `[regions.NAME]`."""

    regions: Mapping[str, Mapping[str, Any]] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "regions", ByRegion(self.regions))

    def of(self, region: str) -> RegionParams:
        """A region that names an objective inherits no other, nor a price in another unit.

        With no shifts of its own it has the common ones, for all that it does not set itself.
        """
        own, reset = self.regions.get(region, {}), dict[str, Any]()
        if own.keys() & {"p", "within", "capacity"}:
            reset = {"p": 1.0, "within": None, "capacity": None}
            reset |= {} if "within" in own else {"busy": None}
            if ("within" in own) != (self.within is not None):
                reset["move_cost"] = None if self.move_cost else self.move_cost
        common = {name: getattr(self, name) for name in OF_A_REGION}
        shifts = _without(self.shifts, {*own, *reset})
        return RegionParams(**{**common, "shifts": shifts, **reset, **own})

    @property
    def all_params(self) -> list[RegionParams]:
        """The common ones, and then those of each region that has its own, in every shift."""
        return [each for own in (self, *map(self.of, self.regions)) for each in own.by_shift]

    def with_k(self, k: int) -> "Settings":
        """In every region and shift."""
        regions = {
            name: {**own, "k": k, "shifts": _without(self.of(name).shifts, {"k"})}
            for name, own in self.regions.items()
        }
        return replace(self, k=k, shifts=_without(self.shifts, {"k"}), regions=regions)

    def with_own(self, own: Mapping[str, RegionParams]) -> "Settings":
        changed = {name: vars(params) for name, params in own.items() if params != self.of(name)}
        kept = {name: old for name, old in self.regions.items() if name not in changed}
        return replace(self, regions=kept | changed)

    @property
    def has_zones(self) -> bool:
        """Whether a zone may stand in for an event's position, in some region."""
        return any(params.distances or params.zones for params in self.all_params)

    @property
    def common_zone(self) -> str:
        """For what is no one region's, such as --round-start."""
        return self.timezone or "UTC"

    @property
    def timezones(self) -> dict[str, str]:
        """Of the regions that have their own."""
        return {r: own["timezone"] for r, own in self.regions.items() if "timezone" in own}


def _without(shifts: tuple[Shift, ...], names: set[str]) -> tuple[Shift, ...]:
    return tuple(
        shift._replace(changes=tuple(pair for pair in shift.changes if pair[0] not in names))
        for shift in shifts
    )


OF_A_REGION = [each.name for each in fields(RegionParams) if each.metadata]
SETTINGS: dict[str, Setting] = {
    each.name: each.metadata["about"]._replace(group=each.metadata["about"].group or group)
    for group, kind in zip(
        (PLACING, ROUNDS, READING, VEHICLES, KAFKA, WORKER), Settings.__bases__, strict=True
    )
    for each in fields(kind)
    if each.metadata
}
