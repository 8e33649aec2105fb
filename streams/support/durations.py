"""Lengths of time as settings spell them."""

import math
import re

LONGEST_SECONDS = 366 * 86_400
COUNTED_UNITS = ("seconds", "minutes", "hours", "days")  # As --time-format names them.
_UNITS = {"ms": 0.001, "s": 1, "m": 60, "h": 3_600, "d": 86_400}
_PART = r"(\d+(?:\.\d+)?)\s*(ms|s|m|h|d)\s*"


def seconds_in(text: str) -> float:
    """
    >>> seconds_in("1h30m"), seconds_in("500ms")
    (5400.0, 0.5)
    """
    if not re.fullmatch(f"0|(?:{_PART})+", text.lower()):
        raise ValueError(text)
    return round(math.fsum(float(n) * _UNITS[u] for n, u in re.findall(_PART, text.lower())), 3)


def spell_duration(seconds: float) -> str:
    millis = round(seconds * 1_000)
    unit = next(u for u in reversed(_UNITS) if millis % round(_UNITS[u] * 1_000) == 0)
    return f"{millis // round(_UNITS[unit] * 1_000)}{unit}"


def spell_roughly(seconds: float) -> str:
    """In at most two units, and rounded up, so that as a setting it covers `seconds`.

    >>> [spell_roughly(seconds) for seconds in (0.2, 50, 119.5, 3_725, 90_000)]
    ['1s', '50s', '2m', '1h3m', '1d1h']
    """
    pairs = [("d", "h"), ("h", "m"), ("m", "s")]
    large, small = next((pair for pair in pairs if seconds >= _UNITS[pair[0]]), pairs[-1])
    counts = divmod(max(math.ceil(seconds / _UNITS[small]), 1), int(_UNITS[large] / _UNITS[small]))
    return "".join(f"{n}{unit}" for n, unit in zip(counts, (large, small), strict=True) if n)
