"""Checks on what a caller passes. Each error names the argument."""

import math
import numbers
from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np

from dynclust_core.numerics.arrays import Floats, Ints, exact_kernel

_REAL = (float, int, numbers.Real)  # The last is slow to test for.


def whole(name: str, value: Any, least: int, most: float = math.inf) -> int:
    is_whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not is_whole or not least <= int(value) <= most:
        end = "up" if most == math.inf else f"to {most}"
        raise ValueError(f"{name} must be a whole number from {least} {end}, not {value!r}")
    return int(value)


def number(name: str, value: Any, least: float, most: float = 1e300) -> float:
    if not _is_real(value) or not least <= float(value) <= most:
        raise ValueError(f"{name} must be a number from {least:g} up, not {value!r}")
    return float(value)


def moment(name: str, value: Any) -> float:
    if not _is_real(value) or not abs(float(value)) <= 1e15:
        raise ValueError(f"{name} must be a number of seconds since 1970, not {value!r}")
    return float(value)


def chance(name: str, value: Any) -> float:
    if not _is_real(value) or not 0 <= float(value) < 1:
        raise ValueError(f"{name} must be a number from 0 to below 1, not {value!r}")
    return float(value)


def capacity(value: Any) -> float | Floats:
    array = _numbers("capacity", value)
    if isinstance(value, bool | str) or array.ndim > 1 or not ((array > 0) & (array < 1e30)).all():
        raise ValueError("capacity must be a number above 0 and below 1e30, or a list of such")
    return array.copy() if array.ndim else float(array)


def slots(value: Any, count: int) -> Ints:
    array = _numbers("slots", 1 if value is None else value)
    is_whole = ((array >= 0) & (array == np.floor(array))).all()
    if array.shape not in ((), (count,)) or not is_whole or not array.any():
        raise ValueError(f"slots must be a whole number, or {count} of them, and not all 0")
    return np.broadcast_to(np.minimum(array, 2**31), count).astype(np.int64)


def choice(name: str, value: Any, options: tuple[str, ...]) -> str:
    if value not in options:
        raise ValueError(f"{name} must be one of {', '.join(options)}, not {value!r}")
    return str(value)


def positions(name: str, value: Any, geo: bool) -> Floats:
    array = _numbers(name, value)
    if array.shape == (0,):
        array = array.reshape(0, 2)
    if array.ndim != 2 or array.shape[1] != 2:
        raise ValueError(f"{name} must have shape (n, 2), not {array.shape}")
    _, largest, of_first = _extremes(array)
    if not largest < 1e100:
        raise ValueError(f"{name} must be finite and below 1e100, with no NaN")
    if geo and (largest > 180 or of_first > 90):
        raise ValueError(f"{name} must be (lat, lon) in degrees; for x and y use metric='plane'")
    return array


def weights(value: Any, count: int) -> Floats:
    if value is None:
        return np.ones(count)
    array = _numbers("weights", value)
    if array.shape != (count,):
        raise ValueError(f"weights must have shape ({count},), one per client, not {array.shape}")
    least, largest, _ = _extremes(array.reshape(-1, 1))
    if least < 0 or largest == math.inf:
        raise ValueError("weights must be finite and not negative")
    if largest >= 1e30:
        raise ValueError("weights must be below 1e30")
    return array


def ids(value: Any, count: int) -> list[str | None]:
    """As text. None, a NaN and an empty text are no id."""
    is_list = isinstance(value, Iterable) and not isinstance(value, str | bytes | Set | Mapping)
    if not is_list or len(given := list(value)) != count:
        raise ValueError(f"ids must be a list of {count}, one for each row of clients")
    return [None if _is_missing(each) else _text(each) or None for each in given]


def times(value: Any, count: int, round_seconds: float) -> Floats:
    if value is None:
        return np.full(count, round_seconds / 2)
    array = _numbers("times", value)
    if array.shape != (count,):
        raise ValueError(f"times must have shape ({count},), one per row, not {array.shape}")
    if len(wrong := array[~((array > -1e9) & (array <= 2 * round_seconds))]):
        raise ValueError(
            f"times must be seconds since the round's start, but holds {wrong[0]:g}, and "
            f"round_seconds is {round_seconds:g}"
        )
    return array


def fixes(rows: Any) -> None:
    sums = rows["position"].sum() + rows["time"].sum(dtype=float) + rows["weight"].sum(dtype=float)
    if not np.isfinite(sums) or rows["weight"].min() < 0:
        raise ValueError("fixes must be finite, with no negative weight")


def indices(name: str, value: Any, count: int) -> Ints:
    array = _numbers(name, value)
    if array.ndim != 1 or not ((array >= 0) & (array < count) & (array == np.floor(array))).all():
        raise ValueError(f"{name} must be a list of whole numbers from 0 to {count - 1}")
    return array.astype(np.int64)


def distances(value: Any) -> Floats:
    array = _numbers("distances", value)
    if array.ndim != 2 or not array.size:
        raise ValueError(f"distances must have shape (zones, sites), not {array.shape}")
    if not (array >= 0).all():
        raise ValueError("distances must hold no NaN or negative number; inf means unreachable")
    return array


@exact_kernel
def _extremes(rows: Floats) -> tuple[float, float, float]:
    """The least up to 0, the largest size, and that in the first column. A NaN is infinite."""
    least = largest = of_first = 0.0
    for j in range(len(rows)):
        of_first = max(of_first, abs(rows[j, 0]))
        for value in rows[j]:
            least, largest = (
                min(least, value),
                max(largest, abs(value) if value == value else np.inf),
            )
    return least, largest, of_first


def _text(value: Any) -> str:
    """A table's column of whole numbers turns to floats when one is missing."""
    is_whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return str(int(value) if is_whole else value)


def _is_missing(value: Any) -> bool:
    try:
        return value is None or bool(value != value)
    except TypeError:  # pandas' NA is neither equal nor unequal to itself.
        return True


def _is_real(value: Any) -> bool:
    return isinstance(value, _REAL) and not isinstance(value, bool)


def _numbers(name: str, value: Any) -> Floats:
    try:
        return np.asarray(value, np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name} must be a regular array of numbers") from None
