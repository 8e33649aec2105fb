"""Times as people write them, as microseconds since 1970."""

import contextlib
import math
import operator
import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from itertools import repeat
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from dynclust_core.arrays import Floats
from streams.errors import quoted
from streams.events.values import is_blank, number, plain_numbers

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_CLOCK = (
    r"(?P<hour>\d\d?)(?:[:.](?P<minute>\d\d?)(?:[:.](?P<second>\d\d?)(?:[.,](?P<part>\d+))?)?"
    r"|(?=\s*[ap]))\s*(?:(?P<half>[ap])\.?m\.?)?\s*(?P<zone>(?:z|utc|gmt)?\s*(?:[-+]\d\d(?::?\d\d)?)?)"
)
TIME_OF_DAY = re.compile(_CLOCK, re.I)
_WRITTEN = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?"
    r"(?P<a>\d{1,4}|[a-z]{3,9})(?P<mark>[-/.\s])\s*(?P<b>\d\d?|[a-z]{3,9})[-/.,\s]\s*(?P<c>\d{1,4})"
    rf"(?:(?:[.,]?\s+|t){_CLOCK})?",
    re.I,
)
# Read as milliseconds, these would be five centuries ahead. They are 20260302081504.
_COMPACT = (19700101000000, 21000101000000)


class TimeReader:
    """Also notes what the dates have shown about their order, for a file to settle it by."""

    def __init__(self, timezone: str, order: str | None, guess: bool = False) -> None:
        self._zone = ZoneInfo(timezone)
        self._order = order
        self._guess = guess
        self.proofs: dict[str, str] = {}  # For each order, a date that only it can read.
        self.doubt: str | None = None  # A date that either can.

    def column(self, values: Sequence[Any]) -> tuple[Floats, Floats, dict[int, str]]:
        """Microseconds (NaN where blank or bad), repeats, and what is wrong with the bad ones."""
        repeats = np.zeros(len(values))
        counts = plain_numbers(values)
        if counts is not None and ((counts >= 0) & (counts < 1e30)).all():
            if not ((counts >= _COMPACT[0]) & (counts < _COMPACT[1])).any():
                return _unix_micros(counts), repeats, {}
        elif counts is None:
            with contextlib.suppress(TypeError, ValueError):
                spans = map(operator.sub, map(datetime.fromisoformat, values), repeat(_EPOCH))
                seconds = np.fromiter(map(timedelta.total_seconds, spans), np.float64, len(values))
                return np.rint(seconds * 1e6), repeats, {}
        micros, problems = np.full(len(values), np.nan), {}
        for i, value in enumerate(values):
            try:
                if not is_blank(value):
                    micros[i], repeats[i] = self._one(value)
            except (ValueError, OverflowError) as error:
                problems[i] = f"cannot read the time {quoted(value)}: {error}"
        return micros, repeats, problems

    def _one(self, value: Any) -> tuple[float, float]:
        count = number(value, isinstance(value, str) and "," in value and "." not in value)
        if _COMPACT[0] <= count < _COMPACT[1]:
            moment = datetime.strptime(f"{count:.0f}", "%Y%m%d%H%M%S")
        elif 0 <= count < 1e30:
            return float(_unix_micros(np.array([count]))[0]), 0.0
        elif isinstance(value, str) and math.isnan(count):
            moment = self._moment(value.strip())
        else:
            raise ValueError("write ISO 8601, or Unix time from 0 up")
        again = 0.0
        if moment.tzinfo is None:
            moment = moment.replace(tzinfo=self._zone)
            again = max(moment.replace(fold=1).timestamp() - moment.timestamp(), 0.0)
        return round((moment - _EPOCH).total_seconds() * 1e6), round(again * 1e6)

    def _moment(self, text: str) -> datetime:
        with contextlib.suppress(ValueError):
            return datetime.fromisoformat(text)
        found = _WRITTEN.fullmatch(text) if len(text) < 80 else None
        if found is None:
            raise ValueError("write ISO 8601, such as 2026-03-02T08:15:04Z, or Unix time")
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


def _month_or_number(text: str) -> int:
    if text.isdigit():
        return int(text)
    if text[:3].lower() not in _MONTHS:
        raise ValueError(f"{text} is not an English month")
    return _MONTHS.index(text[:3].lower()) + 1


def _unix_micros(counts: Floats) -> Floats:
    """Seconds, milliseconds, microseconds or nanoseconds: from 1973 on, the size tells which."""
    per_count = np.array([1e6, 1e3, 1.0, 1e-3])[
        np.searchsorted([1e11, 1e14, 1e17], counts, "right")
    ]
    micros: Floats = np.rint(counts * per_count)
    return micros


def iso(micros: int) -> str:
    """
    >>> iso(1_772_442_000_000_000), iso(500_000)
    ('2026-03-02T09:00:00Z', '1970-01-01T00:00:00.500Z')
    """
    moment = _EPOCH + timedelta(microseconds=int(micros))
    detail = (
        "seconds"
        if micros % 1_000_000 == 0
        else "microseconds"
        if micros % 1_000
        else "milliseconds"
    )
    return moment.isoformat(timespec=detail).replace("+00:00", "Z")
