"""A spreadsheet's dates that have lost their format: days since 30 December 1899."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

from streams.events.values import number

_FIRST, _LAST = 32_874, 54_789  # 1990 to 2050.


def are_serials(values: Sequence[Any], decimal_comma: bool) -> bool:
    """As Unix time they would all be fractions of a second, on one day in 1970."""
    days = [day for value in values if (day := number(value, decimal_comma)) >= 0]
    return all(_FIRST < day < _LAST for day in days) and any(round(day, 3) != day for day in days)


def as_text(value: Any, decimal_comma: bool) -> Any:
    day = number(value, decimal_comma)
    if not _FIRST < day < _LAST:
        return value
    return (datetime(1899, 12, 30) + timedelta(seconds=round(day * 86_400))).isoformat()
