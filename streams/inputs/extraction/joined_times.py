"""A time that stands in several fields or has a format of its own, as `times.py` can read it."""

import contextlib
import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from streams.inputs.extraction.times import (
    TIME_OF_DAY,
    YEAR_1973,
    Unreadable,
    count_of,
    respelled,
    unix_micros,
)
from streams.inputs.extraction.values import is_blank, name, number, unboxed
from streams.support.durations import COUNTED_UNITS

_CLOCK_IN_TEXT = re.compile(
    r"(?:(?<=\d)T|,?\s+)(\d\d?):(\d\d)(?::(\d\d))?(?:[.,]\d+)?\s*([ap]\.?m\.?)?.*", re.I
)
_DIGITS = re.compile(r"(\d{1,6})(?:[.,]0)?|(\d{3,6})[.,]00|([1-9]\d{0,2})[.,'\u2019\s](\d{3})")
_HAS_CLOCK = r":|\dT\d|\d\s*[ap]\.?m|\s\d\d?\.\d\d$"
_SUFFIX = re.compile(r"[ap]\.?m\.?|(?:utc|gmt)?[-+]\d\d:?\d\d", re.I)
_OPEN_END = re.compile(r"[T ]\d\d?[:.][\d:.,]+\s*(?:[ap]\.?m\.?)?\s*$", re.I)
# A spreadsheet counts days from 30 December 1899. These are 1990 and 2050.
SERIAL_START, SERIALS = datetime(1899, 12, 30), range(32_874, 54_789)


def formatted(value: Any, layout: str) -> Any:
    """By a pattern of strptime, or a unit from 0. A time of day alone is of 1 January 2000.

    >>> formatted(905, "%H%M"), formatted("1.5", "hours"), formatted("46000.25", "excel")
    ('2000-01-01T09:05:00', 5400.0, '2025-12-09T06:00:00')
    """
    if is_blank(value := unboxed(value)):
        return None
    with contextlib.suppress(ValueError, OverflowError, re.error):
        if layout == "excel":
            return (SERIAL_START + timedelta(seconds=round(count_of(value) * 86_400))).isoformat()
        if layout in COUNTED_UNITS:
            return timedelta(**{layout: count_of(value)}).total_seconds()
        text = name(value) or ""
        text = text.zfill(len(SERIAL_START.strftime(layout))) if text.isdigit() else text
        moment = datetime.strptime(text, layout)
        return moment.replace(year=2000 if moment.year == 1900 else moment.year).isoformat()
    return Unreadable(value)


def as_digits(value: Any) -> str:
    """A time of day in digits, less what a spreadsheet adds to a number. Blank if it is none.

    >>> as_digits("0905"), as_digits("905.0"), as_digits("2,105"), as_digits("21.00")
    ('0905', '905', '2105', '')
    """
    found = _DIGITS.fullmatch(str(value).strip())
    return "".join(filter(None, found.groups())) if found else ""


def is_date_only(value: Any) -> bool:
    return isinstance(value, str) and not re.search(_HAS_CLOCK, respelled(value))


def time_of_day(value: Any) -> float:
    """Seconds after midnight, as it is written. For Unix time that is in UTC."""
    if 0 <= (count := number(value)) < 1e30:
        return float(unix_micros(np.array([count]))[0]) / 1e6 % 86_400
    found = _CLOCK_IN_TEXT.search(respelled(value)) if isinstance(value, str) else None
    if found is None:
        return 1.0
    hour = int(found[1]) % 12 + 12 * (found[4][0] in "pP") if found[4] else int(found[1])
    return hour * 3_600 + int(found[2]) * 60 + int(found[3] or 0)


def joined(parts: Sequence[Any], clock_digits: int, zone: ZoneInfo) -> Any:
    """A date, or a year, month and day, and then a time of day whole or in parts.

    >>> joined([20260313, 905], 4, UTC), joined([2026, 3, 13, 21, 5], 0, UTC)
    ('2026-03-13 09:05:00', '2026-3-13 21:5')
    """
    parts = list(map(unboxed, parts))
    if any(map(is_blank, parts)):
        return None
    try:
        texts = [text if text.isdigit() else respelled(text) for text in map(str, map(name, parts))]
    except ValueError:
        return str(parts)
    if len(texts) > 1 and _SUFFIX.fullmatch(texts[-1]):
        start = parts[0] if len(parts) == 2 else joined(parts[:-1], clock_digits, zone)
        return with_suffix(start, texts[-1])
    is_in_parts = len(parts) > 2 and re.fullmatch(r"\d{4}", texts[0])
    day, rest = ("-".join(texts[:3]), texts[3:]) if is_in_parts else (texts[0], texts[1:])
    if len(rest) == 1 and 0 < len(digits := as_digits(rest[0])) <= clock_digits:
        rest = re.findall("..", digits.zfill(clock_digits).ljust(6, "0"))
    elif len(rest) == 1 and not TIME_OF_DAY.fullmatch(rest[0]) and not is_date_only(rest[0]):
        return rest[0]  # It has a date of its own.
    return f"{_day(day, zone)} {':'.join(rest)}".strip()


def with_suffix(time: Any, suffix: Any) -> Any:
    """With its AM, PM or offset, unless it has a zone already or is a number.

    >>> with_suffix("2026-03-02 8:15", "PM"), with_suffix("2026-03-02T08:15Z", "-05:00")
    ('2026-03-02 8:15 PM', '2026-03-02T08:15Z')
    """
    time = unboxed(time)
    is_open = isinstance(time, str) and _OPEN_END.search(time)
    return f"{time.strip()} {str(suffix).strip()}" if is_open and not is_blank(suffix) else time


def _day(text: str, zone: ZoneInfo) -> str:
    count = number(text)
    if not 0 <= count < 1e19:
        return _CLOCK_IN_TEXT.sub("", text)
    if len(text) == 8 and isinstance(day := formatted(text, "%Y%m%d"), str):
        return day[:10]
    if count >= YEAR_1973:  # Midnight, in UTC or in the local zone.
        seconds = min(float(unix_micros(np.array([count]))[0]) / 1e6, 1e11)
        return datetime.fromtimestamp(seconds, zone if seconds % 86_400 else UTC).date().isoformat()
    start = SERIAL_START if int(count) in SERIALS else datetime(1970, 1, 1)
    return (start + timedelta(days=int(count))).date().isoformat() if count < 1e5 else text
