"""Readers for the values of settings. Each raises ValueError with what the value should be."""

import math
import re
from collections.abc import Callable
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

_UNITS = {"ms": 0.001, "s": 1, "m": 60, "h": 3_600, "d": 86_400}
_PART = r"(\d+(?:\.\d+)?)\s*(ms|s|m|h|d)\s*"


def duration(text: str) -> float:
    """Seconds.

    >>> duration("1h30m"), duration("500ms")
    (5400.0, 0.5)
    """
    if text != "0" and not re.fullmatch(f"(?:{_PART})+", text.lower()):
        raise ValueError("a duration such as 500ms, 30s, 5m or 1h")
    seconds = sum(float(n) * _UNITS[unit] for n, unit in re.findall(_PART, text.lower()))
    if seconds > 366 * 86_400:
        raise ValueError("a duration of at most a year")
    return round(float(seconds), 3)


def positive_duration(text: str) -> float:
    if duration(text) <= 0:
        raise ValueError("a duration of 1ms or more")
    return duration(text)


def spell_duration(seconds: float) -> str:
    millis = round(seconds * 1_000)
    unit = next(u for u in reversed(_UNITS) if millis % round(_UNITS[u] * 1_000) == 0)
    return f"{millis // round(_UNITS[unit] * 1_000)}{unit}"


def whole(least: int, most: int) -> Callable[[str], int]:
    def read(text: str) -> int:
        if not re.fullmatch(r"-?\d{1,20}", text) or not least <= int(text) <= most:
            raise ValueError(f"a whole number from {least} to {most}")
        return int(text)

    return read


def number(least: float, infinite: bool = False) -> Callable[[str], float]:
    def read(text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not value >= least or (value > 1e100 and not infinite):
            raise ValueError(f"a number from {least:g} up" + (", or inf" if infinite else ""))
        return value

    return read


def one_of(*options: str) -> Callable[[str], str]:
    def read(text: str) -> str:
        for option in options:
            if option.lower() == text.lower():
                return option
        raise ValueError(f"one of {', '.join(options)}")

    return read


def switch(text: str) -> bool:
    if text.lower() not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise ValueError("true or false")
    return text.lower() in ("true", "yes", "on", "1")


def timezone(text: str) -> str:
    try:
        return ZoneInfo("UTC" if text.lower() == "utc" else text).key
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError("a time zone such as UTC or Europe/Oslo") from None


def encoding(text: str) -> str:
    try:
        "a".encode(text)
    except (LookupError, ValueError):
        raise ValueError("a text encoding such as utf-8 or cp1250") from None
    return text


def box(text: str) -> tuple[float, float, float, float]:
    try:
        west, south, east, north = (float(part) for part in text.split(","))
    except ValueError:
        raise ValueError("four numbers, west,south,east,north") from None
    if not (south < north and west != east and math.isfinite(west + south + east + north)):
        raise ValueError("west,south,east,north, with south below north")
    return west, south, east, north


def address(text: str) -> tuple[str, int]:
    host, colon, port = text.rpartition(":")
    if not colon or not re.fullmatch(r"\d{1,5}", port) or int(port) > 65_535 or "/" in host:
        raise ValueError("HOST:PORT")
    return host.strip("[]") or "127.0.0.1", int(port)


def brokers(text: str) -> str:
    parts = [re.sub(r"^(kafka|plaintext)://", "", p.strip(), flags=re.I) for p in text.split(",")]
    if not all(re.fullmatch(r"([\w.-]+|\[[\da-fA-F:]+\])(:\d{1,5})?", part) for part in parts):
        raise ValueError("HOST:PORT, or several with commas between")
    parts = [part if re.search(r":\d+$", part) else f"{part}:9092" for part in parts]
    for part in parts:
        address(part)
    return ",".join(parts)


def topic(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,200}", text) or text in (".", ".."):
        raise ValueError("a name of letters, digits, dots, dashes and underscores")
    return text


def tiles(text: str) -> str:
    pattern = r"https?://[\w.:\[\]-]+/\S*"
    if not re.fullmatch(pattern, text) or not all(part in text for part in ("{z}", "{x}", "{y}")):
        raise ValueError("an http or https URL with {z}, {x} and {y} in its path")
    return text
