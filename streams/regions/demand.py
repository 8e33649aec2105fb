"""From the parts of a round to what the region's model takes: clients less strays, and a time."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from dynclust_core.forecast.tracks.reports import Reports
from dynclust_core.geometry.summary import COUNT
from dynclust_core.numerics.arrays import Flags, Floats, Points
from streams.config.settings import RegionParams
from streams.inputs.geography import Geography
from streams.regions.clock import Clock
from streams.regions.merging import Merged, merged
from streams.regions.presence import Presence
from streams.regions.strays import Strays
from streams.windows.open_rounds import Part, keeps_extremes
from streams.windows.quality import DataQualityWarning
from streams.windows.timing import SECOND, Timing, local_seconds

_MOST_DEGREES = np.array([90.0, 180.0])  # A summary's rounding can pass them.
_LEAST_DEGREES = -_MOST_DEGREES


class Demand(NamedTuple):
    """What to score and learn from, and the strays that were left out of that."""

    whole: Merged
    clients: Points
    weights: Floats
    fixes: Reports
    strays: DataQualityWarning | None = None
    are_strays: Callable[[Floats], Flags] | None = None
    stray_weight: float = 0.0


class DemandReader:
    """Its `strays`, `clock` and `presence` are stored."""

    def __init__(
        self,
        name: str,
        params: RegionParams,
        timing: Timing,
        geography: Geography,
        strays: Strays | None,
    ) -> None:
        self.name, self.timing, self.extremes = name, timing, keeps_extremes(params)
        self._geography, self._named_zone = geography, params.timezone
        self._screens = strays is not None and geography.roads is None
        self.strays = strays or Strays(geography.geo, None)
        self.clock, self.presence = Clock(), self.new_presence()

    @property
    def timezone(self) -> str:
        return self._named_zone or self.clock.zone

    def new_presence(self, stored: bytes = b"") -> Presence:
        return Presence(self.timing.calendar.window / SECOND, stored)

    def wall_clock(self, number: int) -> float:
        """When the round starts, in seconds since 1970 on the clocks of the region."""
        return local_seconds(self.timing.calendar.start(number), self.timezone)

    def at(self, number: int) -> float:
        """The same on the clock that its model has learned by."""
        return self.wall_clock(number) + (0 if self._named_zone else self.clock.ahead) / SECOND

    def read(self, number: int, parts: Sequence[Part], presence: Presence) -> Demand:
        start, end = (self.timing.calendar.start(number + later) for later in (0, 1))
        is_auto = self.timing.learns_presence
        complete = partial(presence.complete, end=end) if is_auto else lambda named: named
        demand = self._screened(merged(parts, start, self.extremes, complete))
        positions = np.asarray(demand.clients, np.float64)
        self._set_clock(start, parts, positions)
        if self._geography.roads is not None:
            return demand._replace(clients=positions[:, 0].astype(np.int64))
        if self._geography.geo and len(positions):
            np.maximum(np.minimum(positions, _MOST_DEGREES), _LEAST_DEGREES, out=positions)
        return demand

    def _screened(self, whole: Merged) -> Demand:
        """A position that was snapped to a zone is as near as any other in that zone."""
        summary, reports = whole.summary, whole.reports
        if not len(summary.rows):
            return Demand(whole, np.zeros((0, 2)), np.zeros(0), reports)
        positions, weights = summary.demand()
        counts = summary.rows[:, COUNT].astype(np.float64)
        if not self._screens or not np.count_nonzero(
            stray := self.strays.find(positions, counts, weights, whole.named)
        ):
            return Demand(whole, positions, weights, reports)
        about = self.strays.warning(
            self.name, positions[stray], int(counts[stray].sum()), whole.outliers
        )
        among = partial(self.strays.among, positions=positions, stray=stray)
        reports = reports[~among(reports["position"])]
        lost = float(weights[stray].sum())
        return Demand(whole, positions[~stray], weights[~stray], reports, about, among, lost)

    def _set_clock(self, start: int, parts: Sequence[Part], positions: Floats) -> None:
        if self._named_zone or not self._geography.geo:
            return
        if told := [part.is_unzoned for part in parts if part.is_unzoned is not None]:
            self.clock.is_as_written = all(told)
        if self._geography.roads is not None:
            positions = np.reshape(self._geography.middle or (), (-1, 2))
        self.clock.locate(positions, start)
