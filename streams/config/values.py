"""The kinds of value that a setting can have, and how each is read from text."""

import contextlib
import importlib
import math
import os
import re
from collections.abc import Callable
from configparser import ConfigParser
from datetime import UTC, datetime
from typing import Annotated, Any, NamedTuple
from zoneinfo import ZoneInfo

import msgspec

from streams.support.durations import COUNTED_UNITS, LONGEST_SECONDS, seconds_in


class Kind(NamedTuple):
    """Called on a text, it gives the value, or raises ValueError with what is `wanted`."""

    metavar: str  # Its name in --help.
    wanted: str = ""
    parse: Callable[[str], Any] = str
    type: Any = Any  # What msgspec holds the parsed value to.

    def __call__(self, text: str) -> Any:
        try:
            return msgspec.convert(self.parse(text), self.type)
        except (ValueError, LookupError, OSError):
            raise ValueError(self.wanted) from None


def _held(type_: type, **constraints: Any) -> Any:
    return Annotated[type_, msgspec.Meta(**constraints)]


def whole(least: int, most: int) -> Kind:
    return Kind("N", f"a whole number from {least} to {most}", int, _held(int, ge=least, le=most))


def number(metavar: str, least: float) -> Kind:
    return Kind(metavar, f"a number from {least:g} up", float, _held(float, ge=least, le=1e100))


def or_auto(kind: Kind) -> Kind:
    return Kind(
        kind.metavar,
        f"auto, or {kind.wanted}",
        lambda t: None if t.lower() == "auto" else kind(t),
    )


def one_of(*options: str, metavar: str = "NAME") -> Kind:
    spellings = {option.lower(): option for option in options}
    return Kind(metavar, f"one of {', '.join(options)}", lambda text: spellings[text.lower()])


def fields(*roles: str) -> Kind:
    """A column's name may have commas in it."""
    role = rf"\s*({'|'.join(roles)})\s*=\s*"

    def parse(text: str) -> Any:
        before, *parts = re.split(rf"(?:^|,){role}", text, flags=re.I)
        is_valid = (
            not before and parts and all(parts) and not re.search(r",\s*\w+=", "".join(parts))
        )
        return _if(tuple(zip(map(str.lower, parts[::2]), parts[1::2], strict=True)), is_valid)

    return Kind(
        "ROLE=COLUMN,...", f"pairs such as {roles[0]}=COLUMN, for {', '.join(roles)}", parse
    )


def moment(text: str, zone: str) -> datetime:
    """ISO 8601, in `zone` unless it names its own, or Unix seconds or milliseconds."""
    if re.fullmatch(r"\d{9,13}", text):
        return datetime.fromtimestamp(int(text) / (1_000 if len(text) > 11 else 1), UTC)
    found = datetime.fromisoformat(text)
    return found if found.tzinfo else found.replace(tzinfo=ZoneInfo(zone))


def _match(pattern: str, text: str) -> re.Match[str]:
    return _if(re.fullmatch(pattern, text), True)  # type: ignore[no-any-return]


def _if(value: Any, is_valid: object) -> Any:
    if value is None or not is_valid:
        raise ValueError
    return value


def _share(text: str) -> float:
    number, sign, rest = text.strip().partition("%")
    return round(float(_if(number, not rest)) / (100 if sign else 1), 12)


def _start(text: str) -> str:
    words = {"earliest": "earliest", "now": "now", "latest": "now"}  # The last is Kafka's.
    return words.get(text.lower()) or str(_if(text, 1970 <= moment(text, "UTC").year < 2200))


def _time_of_day(text: str) -> int:
    """Seconds after midnight. TOML writes a time with its seconds."""
    hour, minute = _match(r"([01]?\d|2[0-3]):([0-5]\d)(?::00)?", text).groups()
    return int(hour) * 3_600 + int(minute) * 60


def _time_format(text: str) -> Any:
    if text.lower() in (*COUNTED_UNITS, "excel"):
        return text.lower()
    is_whole = "%" in text and ("%p" in text or "%I" not in text)
    with contextlib.suppress(re.error):
        return _if(text, is_whole and datetime.strptime(datetime.now(UTC).strftime(text), text))
    raise ValueError


def _amount_or_column(text: str) -> Any:
    try:
        return float(text)
    except ValueError:
        return _if(text, re.search(r"[^\W\d]", text))


def _box(text: str) -> Any:
    box = west, south, east, north = tuple(map(float, text.split(",")))
    return _if(box, south < north and west != east and math.isfinite(sum(box)))


def _address(text: str) -> Any:
    host, port = _match(r"([^/]*):(\d{1,5})", text).groups()
    return _if((host.strip("[]") or "127.0.0.1", int(port)), int(port) <= 65_535)


def _broker(text: str) -> str:
    pattern = r"(?i:kafka://|plaintext://)?([\w.-]+|\[[\da-fA-F:]+\])(?::(\d{1,5}))?"
    host, port = _match(pattern, text.strip()).groups("9092")
    return str(_if(f"{host}:{port}", int(port) <= 65_535))


def _crs(text: str) -> Any:
    code = _match(r"[A-Z]+:\w{1,12}", f"EPSG:{text}" if text.isdecimal() else text.upper())[0]
    # Imported here, so that --help does not wait for numpy.
    return _if(code, importlib.import_module("streams.inputs.extraction.projection").is_known(code))


def _pairs(text: str) -> Any:
    return tuple(_match(r"\s*([A-Za-z]+)\s*=\s*([!-~]+)\s*", p).groups() for p in text.split(","))


_DURATION = "a duration such as 500ms, 30s, 5m or 1h, of at most a year"
_SECONDS = _held(float, le=LONGEST_SECONDS)
_URL = r"(?a)^https?://(?:[\w.-]+|\[[\da-fA-F:]+\])(?::\d{1,5})?(/[\w./~%:-]*)?$"
_TILES = r"^(?=.*\{z})(?=.*\{x})(?=.*\{y})https?://[\w.:\[\]-]+/\S*$"

NAME, TEXT, FILE = Kind("NAME"), Kind("TEXT"), Kind("FILE")
SECRET = Kind("SECRET")  # It has no flag and no key, only a variable.
SWITCH = Kind("", "true or false", lambda text: ConfigParser.BOOLEAN_STATES[text.lower()])
NORM = Kind("P", "a number from 1 up, or inf", float, _held(float, ge=1))
CHANCE = Kind("Q", "a share from 0 to below 1, such as 0.4", float, _held(float, ge=0, lt=1))
SHARE = Kind(
    "SHARE", "a percentage or a share up to 1, such as 90% or 0.9", _share, _held(float, gt=0, le=1)
)
CAPACITY = Kind(
    "W",
    "a number above 0, or the name of a column of --sites",
    _amount_or_column,
    _held(float, gt=0, lt=1e30) | str,
)
DURATION = Kind("TIME", _DURATION, seconds_in, _SECONDS)
POSITIVE_DURATION = Kind(
    "TIME", f"{_DURATION} and 1ms or more", seconds_in, _held(float, gt=0, le=LONGEST_SECONDS)
)
DURATION_OR_AUTO = or_auto(DURATION)
TIME_OF_DAY = Kind("HH:MM", "a time of day from 00:00 to 23:59", _time_of_day)
TIME_FORMAT = Kind(
    "PATTERN",
    "a pattern such as %d.%m.%Y %H:%M, with %p beside any %I, "
    "or else seconds, minutes, hours, days or excel",
    _time_format,
)
START = Kind("WHEN", "earliest, now, or a time from 1970 on, such as 2026-03-02T08:00Z", _start)
ZONE = Kind(
    "ZONE",
    "a time zone such as UTC or Europe/Oslo",
    lambda text: ZoneInfo("UTC" if text.lower() == "utc" else text).key,
)
ENCODING = Kind("NAME", "a text encoding such as utf-8 or cp1250", lambda t: _if(t, "a".encode(t)))
BOX = Kind("W,S,E,N", "four numbers, west,south,east,north, with south below north", _box)
CRS = Kind("EPSG:N", "the code of a projection, such as EPSG:32618", _crs)
ADDRESS = Kind("HOST:PORT", "HOST:PORT", _address)
BROKERS = Kind(
    "HOST:PORT",
    "HOST:PORT, or several with commas between",
    lambda text: ",".join(map(_broker, text.split(","))),
)
TOPIC = Kind(
    "TOPIC",
    "a name of letters, digits, dots, dashes and underscores",
    type=_held(str, pattern=r"^(?!\.\.?$)[A-Za-z0-9._-]{1,200}$"),
)
URL = Kind(
    "URL",
    "an http or https URL, with any login in settings of its own",
    lambda text: text.rstrip("/"),
    _held(str, pattern=_URL),
)
TILES = Kind(
    "URL", "an http or https URL with {z}, {x} and {y} in its path", type=_held(str, pattern=_TILES)
)
PAIRS = Kind("KEY=VALUE,...", "pairs such as logicalCluster=lkc-1,identityPoolId=pool-2", _pairs)
WORDS = Kind(
    "WORD,...",
    "whole values with commas between",
    lambda text: tuple(word.strip() for word in text.split(",")),
    tuple[_held(str, min_length=1), ...],  # type: ignore[misc]
)
FILES = Kind(
    "FILE",
    f"files, with {os.pathsep} between them in a variable",
    lambda text: tuple(FILE(path) for path in text.split(os.pathsep)),
)
