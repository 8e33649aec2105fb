"""Distances and ages as people read them. `outputs/pages/static/text.js` spells them alike."""

from enum import StrEnum

_AGES = ((86_400, "days"), (3_600, "h"), (60, "min"))
_NEXT_TO_NOTHING = 0.01  # Of a metre or a second. The user's own units may be of any size.


class Unit(StrEnum):
    METRES = "metres"
    SECONDS = "seconds"
    KILOMETRES, MILES, MINUTES, HOURS = "km", "mi", "min", "h"
    PLANE, TABLE = "map units", "table units"  # Where nothing says what they are.
    CLIENTS = "clients"


# Each unit of a table, as --distance-unit has it, in metres or in seconds.
SCALES = {"m": 1.0, "km": 1_000.0, "mi": 1_609.344, "s": 1.0, "min": 60.0, "h": 3_600.0}
TIMES = ("s", "min", "h")


def rounded(number: float) -> str:
    """Three digits, or all that are before the point, and at most six after it.

    >>> [rounded(number) for number in (-4.55e-13, 8.46e-5, 0.0123456, 2.0, 99.96, 1053.2)]
    ['0', '0.000085', '0.0123', '2', '100', '1,053']
    """
    if abs(number) >= 100:
        return f"{number:,.0f}"
    return f"{float(f'{number:.3g}'):z.6f}".rstrip("0").rstrip(".")


def spell(number: float, unit: Unit) -> str:
    """
    >>> [spell(number, unit) for number in (95, 480, 1_053_200) for unit in ("metres", "seconds")]
    ['95 m', '95 s', '480 m', '8 min', '1,053 km', '293 h']
    >>> [spell(0.0024, unit) for unit in ("metres", "seconds", "map units")]
    ['0 m', '0 s', '0.0024 map units']
    >>> spell(1, Unit.CLIENTS)
    '1 client'
    """
    if unit in ("km", "min", "h"):
        number, unit = number * SCALES[unit], Unit.SECONDS if unit in TIMES else Unit.METRES
    size = abs(number)
    if size < _NEXT_TO_NOTHING and unit in (Unit.METRES, Unit.SECONDS):
        number = 0
    if unit == Unit.METRES:
        return f"{rounded(number)} m" if size < 999.5 else f"{rounded(number / 1_000)} km"
    if unit == Unit.SECONDS:
        scale, name = (1, "s") if size < 120 else (60, "min") if size < 7_200 else (3_600, "h")
        return f"{rounded(number / scale)} {name}"
    return f"{(text := rounded(number))} {unit.removesuffix('s' * (text == '1'))}"


def spell_age(seconds: float) -> str:
    """
    >>> [spell_age(seconds) for seconds in (3.4, 119, 600, 90_000, 23_400_000)]
    ['3 s', '119 s', '10 min', '25 h', '271 days']
    """
    scale, name = next(((s, n) for s, n in _AGES if seconds >= 2 * s), (1, "s"))
    return f"{seconds / scale:,.0f} {name}"
