"""Times as people write them, as microseconds since 1970."""

import contextlib
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache, lru_cache
from typing import Any, NamedTuple
from unicodedata import normalize
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from dynclust_core.numerics.arrays import Flags, Floats
from streams.config.region_names import ByRegion
from streams.inputs.extraction.values import (
    EPOCH,
    is_blank,
    names,
    number,
    plain_moments,
    plain_numbers,
    unboxed,
)
from streams.inputs.locations import DEFAULT_REGION
from streams.support.errors import quoted

_MONTHS = "jan|ene|gen f[eé][bv] m[aä]r|mrt a[pvb]r ma[yigj]|mei jun|juin|giu jul|juil|lug a[ugo]"
_MONTHS += " se[pt] o[ckt]t|out nov d[eéi][czs]"
_CLOCK = (
    r"(?P<hour>\d\d?)(?:[:.](?P<minute>\d\d?)(?:[:.](?P<second>\d\d?)(?:[.,](?P<part>\d+))?)?"
    r"|(?=\s*[ap]))\s*(?:(?P<half>[ap])\.?m\.?)?\s*(?P<zone>(?:z|utc|gmt)?\s*(?:[-+]\d\d(?::?\d\d)?)?)"
)
TIME_OF_DAY = re.compile(_CLOCK, re.I)
_WRITTEN = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?(?P<a>\d{1,4}|[a-z]{3,9})(?P<mark>[-/.\s])\s*"
    r"(?P<b>\d\d?|[^\W\d]{3,10}\.?)[-/.,\s]\s*(?P<c>\d{1,4})"
    rf"(?:(?:[.,]?\s+|t){_CLOCK})?",
    re.I,
)
# Each turns some program's way of writing a time into one that `_WRITTEN` reads.
_RESPELLINGS: list[tuple[str, Any]] = [
    (r"(?: m=[-+][\d.]+|\[[\w/+-]+\]| \([\w ]+\))$", ""),  # Go, Java, JavaScript.
    (r"([-+]\d{4}) [-+\w]{3,5}$(?<!\d{4})", r"\1"),  # Go: +0100 CET.
    (r"^((?:\w{3} )?\w{3} +\d\d?) (\d\d:.*) (\d{4})$", r"\1 \3 \2"),  # The year last.
    (r"^(\d\d/\w{3}/\d{4}):", r"\1 "),  # A web server's log.
    (r"(?<=\d) ?h ?(?=\d\d\b)", ":"),
    (r" (?:de|à|um|kl\.?)(?= )| Uhr|[秒초頃]|\(.\)", ""),
    (r"(\d+) ?[年년.] ?(\d+) ?[月월.] ?(\d+) ?(?:[日일]|\.(?= |$))", r"\1/\2/\3 "),
    (r"(\d+) ?[時时点시] ?(?:(\d+) ?[分분] ?(\d+)?)?", lambda m: ":".join(m.groups("00"))),
    (r"(?:午前|오전|上午) ?([\d:]+)", r" \1 AM"),
    (r"(?:午後|오후|下午) ?([\d:]+)", r" \1 PM"),
    (r"(?<=\d) ?(?:a\. m\.|π\.?μ\.?)", " AM"),
    (r"(?<=\d) ?(?:p\. m\.|μ\.?μ\.?)", " PM"),
    # Years of the Reiwa era, and of Thailand's and Taiwan's calendars.
    (r"(?<=\d[./])25[4-9]\d\b", lambda m: str(int(m[0]) - 543)),
    (r"^(?:R|令和) ?(\d\d?)(?=[./])", lambda m: str(int(m[1]) + 2018)),
    (r"^(?:民國)?(1[0-4]\d)(?=[-./]\d\d?[-./])", lambda m: str(int(m[1]) + 1911)),
]
_PLAINER = [(re.compile(pattern), plainer) for pattern, plainer in _RESPELLINGS]
_DOTTED = re.compile(r"\d[T ]\d\d?[.,](\d+)(?![\d.])")
_ZONE_NAME = re.compile(r"(.*[\dMm]) (?!UTC|GMT)([A-Z]{2,4}T)")
# 202603020815 and 20260302081504. As milliseconds they would be in 1976, and five centuries ahead.
_COMPACT = {"%Y%m%d%H%M": (1.9700101e11, 2.1e11), "%Y%m%d%H%M%S": (1.9700101e13, 2.1e13)}

BY_PATTERN = ", or give its pattern, as in --time-format '%d.%m.%Y %H:%M'"
_SPELL_IT = f"write ISO 8601{BY_PATTERN}"

YEAR_1973 = 1e8  # In seconds. An earlier time is more likely a duration or a count from 0.
UTC_ZONE = ZoneInfo("UTC")


@dataclass
class Unreadable:
    """A time that does not fit --time-format."""

    value: Any


class Times(NamedTuple):
    micros: Floats  # NaN where blank or bad.
    repeats: Floats
    problems: dict[int, str]
    unzoned: Flags  # Read as UTC, since neither the time nor the settings name a zone.


class TimeReader:
    """Also notes what the dates have shown about their order, for a file to settle it by."""

    def __init__(
        self,
        timezone: str | None,
        order: str | None,
        guess: bool = False,
        own: Mapping[str, str] | None = None,
    ) -> None:
        self.zone = ZoneInfo(timezone) if timezone else None
        self._own: dict[str, ZoneInfo] = ByRegion({r: ZoneInfo(z) for r, z in (own or {}).items()})
        self._order = order
        self._guess = guess
        self.proofs: dict[str, str] = {}  # For each order, a date that only it can read.
        self.doubt: str | None = None  # A date that either can.

    def zones(self, regions: Sequence[Any] | None, count: int) -> list[ZoneInfo | None]:
        """The time zone that is set for each row, given its raw region."""
        if not self._own:
            return [self.zone] * count
        found = names(regions or [None] * count)[0]
        return [self._own.get(region or DEFAULT_REGION, self.zone) for region in found]

    def column(self, values: Sequence[Any], regions: Sequence[Any] | None = None) -> Times:
        repeats, unzoned = np.zeros(len(values)), np.zeros(len(values), bool)
        if (seconds := plain_moments(values)) is not None:
            return Times(np.rint(seconds * 1e6), repeats, {}, unzoned)
        counts = plain_numbers(values)
        if counts is not None and 0 <= counts.min() <= counts.max() < 1e30:
            is_compact = (((counts >= a) & (counts < b)).any() for a, b in _COMPACT.values())
            if not any(is_compact):
                return Times(unix_micros(counts), repeats, {}, unzoned)
        micros, problems = np.full(len(values), np.nan), {}
        zones = self.zones(regions, len(values))
        for i, value in enumerate(map(unboxed, values)):
            try:
                if not is_blank(value):
                    micros[i], repeats[i], is_bare = self._one(value, zones[i] or UTC_ZONE)
                    unzoned[i] = is_bare and zones[i] is None
            except (ValueError, OverflowError) as error:
                shown = quoted(value.value if isinstance(value, Unreadable) else value)
                problems[i] = f"cannot read the time {shown}: {error}"
        return Times(micros, repeats, problems, unzoned)

    def _one(self, value: Any, local: ZoneInfo) -> tuple[float, float, bool]:
        """Its microseconds, their repeat, and whether it names no zone."""
        if isinstance(value, Unreadable):
            raise ValueError("it does not fit --time-format")
        if isinstance(value, str) and (dotnet := re.fullmatch(r"/Date\((\d+).*\)/", value)):
            value = dotnet[1]
        count = count_of(value)
        layout = next((f for f, (a, b) in _COMPACT.items() if a <= count < b), None)
        if layout:
            moment = datetime.strptime(f"{count:.0f}", layout)
        elif isinstance(value, list) and 5 <= len(value) <= 7 and set(map(type, value)) == {int}:
            year, month, day, hour, minute, second, nanos = [*value, 0, 0][:7]  # Jackson's.
            moment = datetime(year, month, day, hour, minute, second, nanos // 1_000)
        elif 0 <= count < 1e30:
            return float(unix_micros(np.array([count]))[0]), 0.0, False
        elif isinstance(value, str) and math.isnan(count):
            moment = self._moment(value.strip(), local)
        else:
            raise ValueError("write ISO 8601, or Unix time from 0 up")
        again = 0.0
        if is_bare := moment.tzinfo is None:
            moment = moment.replace(tzinfo=local)
            again = max(moment.replace(fold=1).timestamp() - moment.timestamp(), 0.0)
        return round((moment - EPOCH).total_seconds() * 1e6), round(again * 1e6), is_bare

    def _moment(self, text: str, local: ZoneInfo) -> datetime:
        if dotted := _DOTTED.search(text):  # Python would take its minutes for part of a second.
            if len(dotted[1]) != 2:
                raise ValueError("it may be minutes or a part of an hour, so write it as HH:MM")
        else:
            with contextlib.suppress(ValueError):
                return datetime.fromisoformat(text)
        if "/" in (name := text.rpartition(" ")[2]) and is_zone(name):
            return self._moment(text.removesuffix(name).strip(), local).replace(
                tzinfo=ZoneInfo(name)
            )
        text = respelled(text)
        if named := _ZONE_NAME.fullmatch(text):
            return self._in_zone_called(self._moment(named[1], local), named[2], local)
        found = _WRITTEN.fullmatch(text)
        if found is None:
            raise ValueError(_SPELL_IT)
        hour = int(found["hour"] or 0)
        if found["half"] and hour <= 12:
            hour = hour % 12 + (12 if found["half"] in "pP" else 0)
        zone = None
        if found["zone"]:
            offset = found["zone"].lower().lstrip("zutcgm ") or "Z"
            zone = datetime.fromisoformat(f"2000-01-01T00:00{offset}").tzinfo
        minute, second = int(found["minute"] or 0), int(found["second"] or 0)
        micro = int((found["part"] or "")[:6].ljust(6, "0"))
        return datetime(*self._date(found), hour, minute, second, micro, zone)

    def _in_zone_called(self, moment: datetime, name: str, zone: ZoneInfo) -> datetime:
        """Several zones share a name like CST, so it counts only if it is --timezone's."""
        for fold in (0, 1):
            if (local := moment.replace(tzinfo=zone, fold=fold)).tzname() == name:
                return local
        raise ValueError(f"set --timezone to a zone that was on {name} then")

    def _date(self, found: re.Match[str]) -> tuple[int, int, int]:
        named = [not found[part].isdigit() for part in "ab"]
        a, b, c = (_month_or_number(found[part]) for part in "abc")
        if found["a"].isdigit() and len(found["a"]) == 4:
            return a, b, c
        year = c if c > 99 else c + (2000 if c < 70 else 1900)
        order = ("mdy" if named[0] else "dmy") if any(named) else self._order
        if order is None and max(a, b) > 12 >= min(a, b):
            order = "dmy" if a > 12 else "mdy"
            self.proofs.setdefault(order, found[0])
        elif order is None and a != b and max(a, b) <= 12:
            self.doubt = self.doubt or found[0]
            if found["mark"] != "." and not self._guess:  # Nobody writes month.day.year.
                raise ValueError("it may be day or month first, so set --date-order to dmy or mdy")
        return (year, a, b) if order == "mdy" else (year, b, a)


def is_zone(name: str) -> bool:
    return name[:1].isalpha() and name in _zones()


_zones = cache(available_timezones)


def count_of(value: Any) -> float:
    """A time that is a number. Its comma can only be a decimal point."""
    return number(value, isinstance(value, str) and "," in value and "." not in value)


def respelled(text: str) -> str:
    """
    >>> respelled("2025年3月14日 午後5時20分"), respelled("R7.3.14"), respelled("05h20")
    ('2025/3/14 5:20:00 PM', '2025.3.14', '05:20')
    """
    text = normalize("NFKC", text[:100])
    for pattern, plainer in _PLAINER:
        text = pattern.sub(plainer, text)
    return " ".join(text.split())


def _month_or_number(text: str) -> int:
    for month, pattern in enumerate(() if text.isdigit() else _MONTHS.split(), 1):
        if re.match(pattern, text, re.I):
            return month
    if not text.isdigit():
        raise ValueError(_SPELL_IT)
    return int(text)


def unix_micros(counts: Floats) -> Floats:
    """Seconds, milliseconds, microseconds or nanoseconds: from 1973 on, the size tells which."""
    per_count = np.array([1e6, 1e3, 1.0, 1e-3])[
        np.searchsorted([1e11, 1e14, 1e17], counts, "right")
    ]
    micros: Floats = np.rint(counts * per_count)
    return micros


@lru_cache(maxsize=8)  # A round ends when the next starts, and all regions share both.
def iso(micros: int) -> str:
    """
    >>> iso(1_772_442_000_000_000), iso(500_000)
    ('2026-03-02T09:00:00Z', '1970-01-01T00:00:00.500Z')
    """
    moment = EPOCH + timedelta(microseconds=int(micros))
    detail = "milliseconds" if micros % 1_000_000 and not micros % 1_000 else "auto"
    return moment.isoformat(timespec=detail).replace("+00:00", "Z")
