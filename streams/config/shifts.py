"""Settings that change by the local time and the weekday."""

from collections.abc import Sequence
from typing import Any, NamedTuple

DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
# What an order may set. A shift may also change the norm and the learner.
_DRIVING = ("drive_speed", "drive_cost", "max_drive")
ORDERED = ("k", "within", "busy", "capacity", "max_moves", "move_cost", *_DRIVING)
SHIFTED = (*ORDERED, "p", "learner")

_DAY, _WEEK = 86_400, 7 * 86_400
_THURSDAY = 3 * _DAY  # On which Unix time starts.


class Shift(NamedTuple):
    """It holds until the next begins."""

    start: int  # Seconds after midnight.
    days: tuple[int, ...] | None  # From 0 for Monday. None is every day.
    changes: tuple[tuple[str, Any], ...]

    @property
    def name(self) -> str:
        days = "".join(f" {DAYS[day][:3]}" for day in self.days or ())
        return f"{self.start // 3_600:02}:{self.start // 60 % 60:02}{days}"

    @property
    def starts(self) -> list[int]:
        """In seconds after Monday began."""
        return [day * _DAY + self.start for day in self.days or range(7)]


def in_force(shifts: Sequence[Shift], local: float) -> Shift:
    """At so many seconds since 1970 on the local clock. Of two with one start, that with days wins.

    >>> night, weekend = Shift(79_200, None, ()), Shift(36_000, (5, 6), ())
    >>> [in_force([night, weekend], day * 86_400 + 43_200).name for day in (1, 2)]
    ['22:00', '10:00 sat sun']
    """

    def age(shift: Shift) -> tuple[float, bool]:
        return min((local + _THURSDAY - at) % _WEEK for at in shift.starts), shift.days is None

    return min(shifts, key=age)


def until_next(shifts: Sequence[Shift], local: float) -> float:
    """The seconds until a shift begins, on the local clock."""
    return min(_WEEK - (local + _THURSDAY - at) % _WEEK for each in shifts for at in each.starts)
