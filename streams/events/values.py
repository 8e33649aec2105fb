"""Numbers and names from a column of whatever was written.

Each reader has a fast path for a column of one type, which gives just what the slow one would.
"""

import contextlib
import math
import re
import struct
from collections.abc import Sequence
from typing import Any
from unicodedata import normalize

import numpy as np

from dynclust_core.arrays import Floats
from streams.events.locations import Names

_GROUPED = {
    False: re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    True: re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_SPACED = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
_COMPASS = re.compile(r"(\d+(?:\.\d+)?)\s*°?\s*([NSEW])")


def is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, str) and not value.strip())


def number(value: Any, decimal_comma: bool = False) -> float:
    """NaN for what is not a number, a boolean included.

    >>> number("1,234.5"), number("1.234,5", decimal_comma=True), number(True)
    (1234.5, 1234.5, nan)
    """
    if isinstance(value, str):
        value = _SPACED.sub("", normalize("NFKC", value).strip().replace("\u2212", "-"))
        if _GROUPED[decimal_comma].fullmatch(value):
            value = value.replace("." if decimal_comma else ",", "")
        value = value.replace(",", ".") if decimal_comma else value
    if type(value) in (float, int, str):
        with contextlib.suppress(ValueError, OverflowError):
            return float(value)
    return math.nan


def degrees(value: Any) -> float:
    """As `number`, but degrees never reach a thousand, so a comma can only be a decimal point."""
    if not isinstance(value, str):
        return number(value)
    text = value.strip().replace(",", ".")
    if compass := _COMPASS.fullmatch(text):
        return float(compass[1]) * (-1 if compass[2] in "SW" else 1)
    return number(text.removesuffix("°"))


def plain_numbers(column: Sequence[Any]) -> Floats | None:
    """The column, if `float` reads all of it."""
    types = set(map(type, column))
    if types <= {float, int, str}:
        with contextlib.suppress(ValueError, struct.error):
            floats = list(map(float, column)) if str in types else column
            return np.frombuffer(bytearray(struct.pack(f"{len(column)}d", *floats)))
    return None


def numbers(column: Sequence[Any], in_degrees: bool, decimal_comma: bool) -> Floats:
    fast = plain_numbers(column) if in_degrees or not decimal_comma else None
    if fast is not None:
        return fast
    slow = [degrees(v) if in_degrees else number(v, decimal_comma) for v in column]
    return np.array(slow, np.float64)


def name(value: Any) -> str | None:
    """Text stays as it is, but for spaces around it. What cannot be a name raises ValueError."""
    if is_blank(value):
        return None
    if type(value) not in (str, int, float):
        raise ValueError("it must be text or a number")
    return str(int(value) if isinstance(value, float) and value.is_integer() else value).strip()


def names(column: Sequence[Any]) -> tuple[Names, list[int], int]:
    """The names, the indices of the values that cannot be one, and the longest one's length."""
    texts: list[Any] = []
    wrong = []
    types = set(map(type, column))
    if types in ({str}, {int}):
        texts = list(map(str.strip if types == {str} else str, column))
    if texts and all(texts):
        longest = max(map(len, texts))
    else:
        texts = [None] * len(column)
        for i, value in enumerate(column):
            try:
                texts[i] = name(value)
            except ValueError:
                wrong.append(i)
        longest = max(map(len, filter(None, texts)), default=0)
    return np.fromiter(texts, object, len(texts)), wrong, longest
