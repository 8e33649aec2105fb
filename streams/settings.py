"""Every setting, once. Flags, environment variables and TOML keys all come from this list."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from streams import limits
from streams import setting_types as read

PLACING, ROUNDS, READING, KAFKA, WORKER = "placing", "rounds", "reading", "Kafka", "worker"
_LEARNERS = read.one_of("auto", "forecast", "deterministic", "randomized", "combined")


def _setting(
    group: str, default: str | None, reader: Callable[[str], Any], value: str, meaning: str
) -> Any:
    """`value` names the value in --help: FILE is a path, and SECRET has no flag and no key."""
    about = {"group": group, "text": default, "read": reader, "value": value, "meaning": meaning}
    parsed = None if default is None else reader(default)
    return field(default=parsed, metadata=about, repr=value != "SECRET")


def _field(what: str) -> Any:
    return _setting(READING, None, str, "NAME", f"the column or dotted path of {what}")


@dataclass(frozen=True)
class Settings:
    k: int = _setting(PLACING, "8", read.whole(1, limits.CENTERS), "N", "how many centers")
    p: float = _setting(
        PLACING, "1", read.number(1, True), "P", "the norm: 1 is total distance, inf the largest"
    )
    learner: str = _setting(
        PLACING, "auto", _LEARNERS, "NAME", "auto, forecast, deterministic, randomized or combined"
    )
    seed: int = _setting(
        PLACING, "0", read.whole(0, 2**63 - 1), "N", "the seed of every random draw"
    )
    sites: str | None = _setting(
        PLACING, None, str, "FILE", "where centers may stand; otherwise learned"
    )
    distances: str | None = _setting(
        PLACING, None, str, "FILE", "road distance or time: zone,site,distance"
    )
    zones: str | None = _setting(
        PLACING, None, str, "FILE", "zones to snap positions to: id,lat,lon"
    )
    max_moves: int | None = _setting(
        PLACING, None, read.whole(0, limits.CENTERS), "N", "the most centers moved in a round"
    )
    move_cost: float = _setting(
        PLACING, "0", read.number(0), "X", "the price of moving a center a unit of distance"
    )

    window: float = _setting(ROUNDS, "1m", read.positive_duration, "TIME", "the length of a round")
    grace: float = _setting(
        ROUNDS, "5s", read.duration, "TIME", "how long a round waits for stragglers"
    )
    idle_timeout: float = _setting(
        ROUNDS,
        "10s",
        read.positive_duration,
        "TIME",
        "how long a silent partition may hold a round open",
    )
    max_future: float = _setting(
        ROUNDS, "1m", read.duration, "TIME", "how far ahead an event may be"
    )
    max_late: float = _setting(
        ROUNDS, "15m", read.duration, "TIME", "how old a late event may be, and still count"
    )
    presence: float = _setting(
        ROUNDS, "0", read.duration, "TIME", "how long a client with an id counts after a report"
    )
    round_start: int | None = _setting(
        ROUNDS, None, read.time_of_day, "HH:MM", "a local time at which a round starts every day"
    )
    keep_strays: bool = _setting(
        ROUNDS, "false", read.switch, "", "serve even a lone client far from all the others"
    )
    forget_after: float = _setting(
        ROUNDS, "30d", read.duration, "TIME", "at --max-regions, replace a region silent this long"
    )
    max_regions: int = _setting(
        ROUNDS, "2000", read.whole(1, 100_000), "N", "the most regions on an input partition"
    )
    bbox: tuple[float, float, float, float] | None = _setting(
        ROUNDS, None, read.box, "W,S,E,N", "reject events outside this box"
    )

    metric: str = _setting(
        READING, "geo", read.one_of("geo", "plane"), "NAME", "geo (lat, lon) or plane (x, y)"
    )
    timezone: str = _setting(
        READING, "UTC", read.timezone, "ZONE", "for times with no zone, and the daily rhythm"
    )
    time_field: str | None = _field("the time")
    lat_field: str | None = _field("the latitude, or y")
    lon_field: str | None = _field("the longitude, or x")
    client_field: str | None = _field("the client, or none")
    region_field: str | None = _field("the region, or none")
    weight_field: str | None = _field("the weight, or none")
    zone_field: str | None = _field("the zone, or none")
    date_order: str | None = _setting(
        READING, None, read.one_of("dmy", "mdy"), "ORDER", "dmy or mdy, for dates like 01/02/2026"
    )
    encoding: str | None = _setting(
        READING, None, read.encoding, "NAME", "the code page of files not in Unicode"
    )
    sheet: str | None = _setting(
        READING, None, str, "NAME", "the sheet of a workbook, or the file in a zip"
    )

    broker: str = _setting(KAFKA, "localhost:9092", read.brokers, "HOST:PORT", "the Kafka brokers")
    name: str = _setting(
        KAFKA,
        "dynclust",
        read.topic,
        "NAME",
        "the consumer group, and the prefix of internal topics",
    )
    input_topic: str = _setting(
        KAFKA, "client-locations", read.topic, "TOPIC", "where events come from"
    )
    output_topic: str = _setting(
        KAFKA, "center-placements", read.topic, "TOPIC", "where placements go"
    )
    rejected_topic: str | None = _setting(
        KAFKA, None, read.topic, "TOPIC", "where bad records go; otherwise NAME-rejected"
    )
    partitions: int = _setting(
        KAFKA, "4", read.whole(1, 1_024), "N", "partitions of the topics that dynclust creates"
    )
    tls: bool = _setting(
        KAFKA, "false", read.switch, "", "use TLS; any other TLS setting implies it"
    )
    tls_ca: str | None = _setting(
        KAFKA, None, str, "FILE", "the brokers' certificate authority, in PEM"
    )
    tls_cert: str | None = _setting(KAFKA, None, str, "FILE", "our certificate, for mutual TLS")
    tls_key: str | None = _setting(KAFKA, None, str, "FILE", "its private key")
    tls_key_password: str | None = _setting(KAFKA, None, str, "SECRET", "that key's password")
    sasl_mechanism: str | None = _setting(
        KAFKA,
        None,
        read.one_of("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"),
        "NAME",
        "PLAIN, SCRAM-SHA-256 or SCRAM-SHA-512",
    )
    sasl_username: str | None = _setting(KAFKA, None, str, "NAME", "the SASL user")
    sasl_password: str | None = _setting(KAFKA, None, str, "SECRET", "the SASL password")
    sasl_password_file: str | None = _setting(
        KAFKA, None, str, "FILE", "a file that holds the SASL password"
    )

    http: tuple[str, int] = _setting(
        WORKER,
        "127.0.0.1:8000",
        read.address,
        "HOST:PORT",
        "where to serve the map, metrics and health",
    )
    tiles: str | None = _setting(
        WORKER, None, read.tiles, "URL", "map tiles, with {z}, {x} and {y}"
    )
    tiles_credit: str | None = _setting(
        WORKER, None, str, "TEXT", "the credit that the tiles' licence asks for"
    )
    log_format: str = _setting(WORKER, "text", read.one_of("text", "json"), "NAME", "text or json")
    start_from: str = _setting(
        WORKER, "earliest", read.start, "WHEN", "where a new --name begins: earliest, now or a time"
    )
    skip_lost_records: bool = _setting(
        WORKER, "false", read.switch, "", "go on where retention has removed unread records"
    )

    @property
    def geo(self) -> bool:
        return self.metric == "geo"

    @property
    def window_micros(self) -> int:
        return round(self.window * 1e6)
