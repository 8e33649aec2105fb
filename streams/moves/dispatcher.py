"""One region's vehicles, and the moves that they are sent. It reads no clock.

`take` depends on the vehicle's own reports and moves alone, so reports can be read again after a
crash. Only `review` decides anything. It is due at once after news, such as a change of state, and
otherwise once a minute while anything is going on.
"""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from dynclust_core import Forecast, Vehicle
from dynclust_core.geometry.metric import Metric
from dynclust_core.numerics.arrays import Flags, Floats, Points
from streams.config.settings import RegionParams
from streams.inputs.geography import Geography
from streams.inputs.vehicle_states import Position, Report, State
from streams.moves.driving import USUAL_KMH, adviser_of, limit_of
from streams.moves.tracked import Progress, Tracked
from streams.regions.orders import Orders

_REVIEW_SECONDS = 60.0
_FORECAST_SECONDS = 300.0  # A new forecast alone is worth a review this often.
_JOINING_SECONDS = 0.7  # Crews come on duty together, and their states take different partitions.
_LEAST_PAUSE = 1.0  # Between two reviews that only the passing of time calls for.


class Coverage(NamedTuple):
    """The expected demand, and where a free vehicle is in time from where it is now."""

    positions: Points
    weights: Floats
    is_reached: Flags

    @property
    def share(self) -> float | None:
        total = float(self.weights.sum())
        return float(self.weights[self.is_reached].sum()) / total if total else None


class Dispatcher:
    def __init__(
        self, region: str, params: RegionParams, geography: Geography, timeout: float
    ) -> None:
        self.region, self.timeout, self.geography = region, timeout, geography.of(region)
        self._params, self._orders, self._local = params, Orders(), 0.0
        self._in_force: RegionParams | None = None
        self._closed = self._held = frozenset[str]()
        self.vehicles: dict[str, Tracked] = {}
        self.forecast = Forecast(np.zeros((0, 2)), np.zeros(0))
        self.due = -math.inf  # The time of the next review.
        self.news_since = math.inf  # When the oldest news since the last was written.
        self.turns = Counter[Progress]()  # How often a move's progress has turned into each.
        self._reviewed = -math.inf
        self._metric = Metric(geography.geo)
        self._steer()

    def adopt(self, tracked: Tracked) -> None:
        """A stored vehicle. The list of sites may have changed since."""
        if (move := tracked.move) and not self.adviser.offers(move.site, move.position):
            tracked.move = None
        elif move and isinstance(move.origin, str) and not self.adviser.offers(move.origin):
            move.origin = move.site
        self.vehicles[tracked.report.vehicle] = tracked

    def obey(self, orders: Orders) -> None:
        self._orders = orders
        self._steer()

    def expect(self, forecast: Forecast, local: float = 0.0) -> None:
        """Its round starts at that time on the region's clocks, which says what shift it is."""
        self._local = local
        if self._params.shifts:
            self._steer()
        wait = _FORECAST_SECONDS if len(self.forecast.weights) else 0.0
        self.forecast, self.due = forecast, min(self.due, self._reviewed + wait)

    def take(self, report: Report) -> bool:
        """Returns False for a state that is older than the vehicle's latest."""
        tracked = self.vehicles.get(report.vehicle)
        is_joining = tracked is None or tracked.state(report.at, self.timeout) is State.OFF
        if tracked and report.has_wrong_clock(tracked.report):
            report = replace(report, at=tracked.report.at)
        if tracked is None:
            self.vehicles[report.vehicle], is_news = Tracked(report), True
        elif report.is_older_than(last := tracked.report):
            return False
        else:
            is_news = report.state is not last.state or report.at > last.at + self.timeout
            tracked.report, tracked.move = report, None if is_news else tracked.move
            is_news |= report.shift_end != last.shift_end
            if move := tracked.move:
                was = move.progress
                is_exact = bool(move.position and report.position)
                move.follow(report.at, self._gaps(report, move.site, move.position), is_exact)
                if move.progress is not was:
                    self.turns[move.progress] += 1
                    is_news |= move.progress >= Progress.IGNORED
        if is_news:
            joined = min(report.written, report.at) if is_joining and report.written else -math.inf
            self.due = min(self.due, joined + _JOINING_SECONDS)
            self.news_since = min(self.news_since, report.written)
        self.review_soon()
        return True

    def review_soon(self) -> None:
        self.due = min(self.due, self._reviewed + _REVIEW_SECONDS)

    def review(self, now: float) -> list[Tracked]:
        """Returns the vehicles that have a new move."""
        fleet, sent = self._on_duty(now), []
        self._reviewed, self.news_since = now, math.inf
        for move in self.adviser.advise(fleet, self.forecast, now):
            sent.append(tracked := self.vehicles[move.vehicle])
            tracked.send(move, now, self._gaps(tracked.report, move.site, move.position))
        changes = (tracked.next_change(now, self.timeout) for tracked in self.vehicles.values())
        self.due = max(min(changes, default=math.inf), now + _LEAST_PAUSE)
        if any(each.free_at is not None or not each.movable for each in fleet) or sent:
            self.review_soon()
        return sent

    def coverage(self, now: float) -> Coverage:
        positions, weights, seconds = self.adviser.drives(self._on_duty(now), self.forecast, now)
        return Coverage(positions, weights, seconds <= self.limit)

    def _on_duty(self, now: float) -> list[Vehicle]:
        """In order of id, so that a restart changes no tie."""
        everyone = (self.vehicles[name] for name in sorted(self.vehicles))
        on_duty = (each for each in everyone if each.state(now, self.timeout) is not State.OFF)
        return [each.vehicle(now, self._closed, self._held) for each in on_duty]

    def _steer(self) -> None:
        region, geography, ordered = self.region, self.geography, self._orders.of(self.region)
        params, held = ordered.applied(self._params.at(self._local)), self._orders.held(region)
        closed = ordered.closed_among(region, geography)
        if (params, closed) != (self._in_force, self._closed):
            self.adviser = adviser_of(region, params, geography, closed)
            self.limit, self._speed = (
                limit_of(params, geography),
                (params.drive_speed or USUAL_KMH) / 3.6,
            )
        elif held == self._held:
            return
        self._in_force, self._closed, self._held, self.due = params, closed, held, -math.inf

    def _gaps(self, report: Report, site: str, position: Position | None) -> tuple[float, float]:
        """Zones are coarse, and a road may lead away at first. So progress by either counts."""
        gaps = []
        if position and report.position:
            ends = self._metric.vectors(np.array([position, report.position]))
            gaps.append(float(self._metric.gaps(ends[:1], ends[1:])[0]) / self._speed)
        if report.zone is not None:
            spots = self.adviser.spots("position", [report.zone, site])
            gaps.append(float(self.adviser.travel.to_goals(spots[:1], spots[1:])[0]))
        return gaps[0], gaps[-1]
