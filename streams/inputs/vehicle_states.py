"""What a vehicle says of itself."""

from enum import IntEnum

import msgspec

from streams.config import limits

Position = tuple[float, float]

_ROUNDING = 0.001  # A record's time is in whole milliseconds.


class State(IntEnum):
    FREE = 0
    BUSY = 1
    OFF = 2


class Report(msgspec.Struct, array_like=True, frozen=True):
    """A vehicle's state at a time. Times are Unix seconds. It is stored."""

    vehicle: str
    region: str
    at: float
    state: State
    position: Position | None = None
    zone: int | None = None  # Its number in the region's table, if that has one.
    free_at: float | None = None
    free_place: Position | int | None = None
    shift_end: float | None = None
    written: float = 0.0  # The time of its Kafka record.
    has_left: bool = False  # It is off here because it is in another region now, or deleted.

    def is_older_than(self, latest: "Report") -> bool:
        """A fast clock's `free` does not outrank a true clock's `busy` that was sent later."""
        is_since = (
            0 < latest.written <= self.at <= self.written + _ROUNDING and latest.state is State.FREE
        )
        return self.at < latest.at and not (is_since and self.state is not State.FREE)

    def has_wrong_clock(self, latest: "Report") -> bool:
        """It says that a job has begun, was sent later, and claims to be from over a year ago."""
        is_ancient = self.at < latest.at - limits.OLDEST_SECONDS
        return is_ancient and self.written >= latest.written and self.state is not State.FREE
