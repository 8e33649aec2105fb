"""Which round a moment belongs to, and how long things may take. Times are Unix microseconds."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from dynclust_core.numerics.arrays import Ints
from streams.config.settings import Settings

NEVER = -(2**62)  # A time or a round, before there is one.
SECOND = 1_000_000

_DAY = 86_400 * SECOND
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# Rounds are numbered by a zone's offset at this moment. Changing it would change stored numbers.
_REFERENCE = 1_579_046_400 * SECOND
_LONG_AGO = -800 * _DAY  # Before every event by more than the longest window, and still a date.


@dataclass(frozen=True)
class Calendar:
    """Rounds of one length, counted from 1970, or else from a time of day in a zone.

    Where the zone's clocks change by whole windows, all rounds keep their length. Otherwise the
    round at the change is longer or shorter, so that the later ones keep to the local clock.

    >>> shifts = Calendar(8 * 3_600 * SECOND, 6 * 3_600 * SECOND, "Europe/Oslo")
    >>> night = shifts.number(1_774_742_400 * SECOND)  # The night on which summer time began.
    >>> (shifts.start(night + 1) - shifts.start(night)) / (3_600 * SECOND)
    7.0
    """

    window: int
    time_of_day: int | None = None
    zone: str = "UTC"

    def start(self, number: int) -> int:
        if self.time_of_day is None:
            return number * self.window
        return _local_start(number, self.window, self.time_of_day, self.zone)

    def number(self, micros: int) -> int:
        if micros == NEVER:
            return NEVER
        if self.time_of_day is None:
            return int(micros) // self.window
        return int(self.numbers(np.array([micros]))[0])

    def numbers(self, micros: Ints) -> Ints:
        if self.time_of_day is None:
            return micros // self.window
        micros = np.maximum(micros, _LONG_AGO)
        phase = _phase(self.window, self.time_of_day, self.zone)
        guesses, index = np.unique((micros - phase) // self.window, return_inverse=True)
        starts, ends = (
            np.array([self.start(guess + later) for guess in guesses.tolist()], np.int64)[index]
            for later in (0, 1)
        )
        numbers: Ints = guesses[index] - (micros < starts) + (micros >= ends)
        return numbers

    def end_of_round_at(self, micros: int) -> int:
        return self.start(self.number(micros) + 1)


@dataclass(frozen=True)
class Timing:
    calendar: Calendar
    grace: int
    max_future: int
    max_late: int
    presence: int
    forget_after: int
    learns_presence: bool  # From each client's pace, in place of a fixed `presence`.

    @staticmethod
    def of(settings: Settings) -> "Timing":
        start = None if settings.round_start is None else settings.round_start * SECOND
        spans = settings.grace, settings.max_future, settings.max_late, settings.fixed_presence
        grace, future, late, presence = (round(seconds * SECOND) for seconds in spans)
        calendar = Calendar(settings.window_micros, start, settings.common_zone)
        forget_after, is_auto = round(settings.forget_after * SECOND), settings.presence is None
        return Timing(calendar, grace, future, late, presence, forget_after, is_auto)

    def closed_by(self, watermark: int) -> int:
        """The last round that has closed."""
        return NEVER if watermark == NEVER else self.calendar.number(watermark) - 1

    def may_forget(self, last_round: int, this_round: int) -> bool:
        """Whether the whole rounds between the two have lasted for --forget-after."""
        return (this_round - last_round - 1) * self.calendar.window >= self.forget_after


def local_seconds(micros: int, zone: str) -> float:
    return (micros + utc_offset(micros, zone)) / SECOND


@lru_cache(maxsize=256)
def utc_offset(micros: int, zone: str) -> int:
    offset = (_EPOCH + timedelta(microseconds=micros)).astimezone(ZoneInfo(zone)).utcoffset()
    return round(offset.total_seconds() * SECOND) if offset else 0


@lru_cache(maxsize=16)
def _phase(window: int, time_of_day: int, zone: str) -> int:
    return (time_of_day - utc_offset(_REFERENCE, zone)) % window


@lru_cache(maxsize=4_096)
def _local_start(number: int, window: int, time_of_day: int, zone: str) -> int:
    usual = utc_offset(_REFERENCE, zone)

    def shift(micros: int) -> int:
        """How far the local clock is from the usual one, less any whole windows."""
        return int(math.fmod(utc_offset(micros, zone) - usual, window))

    nominal = number * window + _phase(window, time_of_day, zone)
    before, after = shift(nominal - _DAY), shift(nominal + _DAY)
    # A local time that comes twice means the first. One that is skipped goes by the old clock.
    is_after = shift(nominal - before) != before and shift(nominal - after) == after
    return nominal - (after if is_after else before)
