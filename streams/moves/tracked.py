"""What is remembered and stored of a vehicle: its latest state, and how its last move is going."""

import math
from collections.abc import Set
from enum import IntEnum

import msgspec

from dynclust_core import Move, Vehicle
from streams.inputs.vehicle_states import Position, Report, State

_SETTLE_SECONDS = 30.0  # A crew gets no second move sooner, unless it has arrived.
_PATIENCE_SECONDS = 120.0  # With no progress for so long, it is taken to ignore its move.
_PROGRESS_SECONDS = 10.0  # Less may be the noise of a position.
_ARRIVED_SECONDS, _LEFT_SECONDS = 40.0, 70.0  # From the site.
_RESPITE_SECONDS = 300.0  # From the end of a move that was ignored until the next.
_RETURN_SECONDS = 600.0  # From its arrival until it may be sent back.


class Progress(IntEnum):
    UNDER_WAY = 0
    ARRIVED = 1
    IGNORED = 2
    LEFT = 3  # Again, of its own accord.


class SentMove(msgspec.Struct, array_like=True):
    site: str
    position: Position | None
    at: float
    eta: float
    gain: float
    origin: Position | int | str
    nearest: tuple[float, float]  # The least seconds to go so far, in a line and by the table.
    progressed_at: float
    progress: Progress = Progress.UNDER_WAY

    @property
    def expires(self) -> float:
        return self.at + 1.5 * self.eta + _PATIENCE_SECONDS

    def follow(self, at: float, gaps: tuple[float, float], is_exact: bool) -> None:
        """The vehicle was so far from the site then. Zones alone cannot show a standstill."""
        if self.progress in (Progress.ARRIVED, Progress.LEFT):
            self.progress = Progress.LEFT if gaps[0] > _LEFT_SECONDS else self.progress
        elif gaps[0] <= min(_ARRIVED_SECONDS, max(self.eta / 2, _PROGRESS_SECONDS)):
            self.progress = Progress.ARRIVED
        elif any(
            g < least - _PROGRESS_SECONDS for g, least in zip(gaps, self.nearest, strict=True)
        ):
            self.nearest = min(gaps[0], self.nearest[0]), min(gaps[1], self.nearest[1])
            self.progressed_at, self.progress = at, Progress.UNDER_WAY
        elif is_exact and at > self.progressed_at + _PATIENCE_SECONDS:
            self.progress = Progress.IGNORED


class Tracked(msgspec.Struct, array_like=True):
    report: Report
    move: SentMove | None = None  # Until the vehicle is no longer free, even once it has expired.

    def state(self, now: float, timeout: float) -> State:
        report = self.report
        is_over = report.state is State.FREE and now >= (report.shift_end or math.inf)
        return State.OFF if is_over or now > report.at + timeout else report.state

    def send(self, move: Move, now: float, gaps: tuple[float, float]) -> None:
        about = round(move.eta, 1), move.gain, self._place, gaps, now
        self.move = SentMove(move.site, move.position, now, *about)

    def vehicle(self, now: float, closed: Set[str], held: Set[str]) -> Vehicle:
        """Of one on duty. It counts at its goal only while there is reason to expect it there."""
        report, move = self.report, self.move
        if report.state is not State.FREE:
            back = report.free_at, report.free_place
            return Vehicle(report.vehicle, None, False, None, *back, report.shift_end)
        goal, is_settling, origin = None, False, None
        if move is not None:
            has_been_there = move.progress in (Progress.ARRIVED, Progress.LEFT)
            is_going = move.progress is Progress.UNDER_WAY and now < move.expires
            goal = move.site if is_going or move.progress is Progress.ARRIVED else None
            until = move.at + _SETTLE_SECONDS if is_going else move.expires + _RESPITE_SECONDS
            if move.site not in closed:  # Or it must hear of another at once, wherever that is.
                is_settling = not has_been_there and now < until
                origin = move.origin if now < move.at + move.eta + _RETURN_SECONDS else None
        rules = report.shift_end, not (is_settling or report.vehicle in held), origin
        return Vehicle(report.vehicle, self._place, True, goal, None, None, *rules)

    def next_change(self, now: float, timeout: float) -> float:
        """When time alone next changes how it counts."""
        times = [self.report.at + timeout, self.report.shift_end or math.inf]
        if self.move and self.move.progress in (Progress.UNDER_WAY, Progress.IGNORED):
            times += [self.move.expires, self.move.expires + _RESPITE_SECONDS]
        return min((time for time in times if time >= now), default=math.inf)

    @property
    def _place(self) -> Position | int | str:
        report, move = self.report, self.move
        if report.zone is not None:
            return move.site if move and move.progress is Progress.ARRIVED else report.zone
        assert report.position is not None
        return report.position
