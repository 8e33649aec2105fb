"""What the live map shows of a region's round. `stored_view.py` has the form that it takes."""

import math
from collections.abc import Sequence

import msgspec
import numpy as np

from dynclust_core import Center, Forecast, Placement
from dynclust_core.numerics.arrays import Floats, Points, p95
from streams.config.shifts import in_force
from streams.inputs.geography import Geography
from streams.inputs.remoteness import far_lists
from streams.outputs.forecast import outlook_of
from streams.outputs.pages.about import placing
from streams.outputs.pages.drawing import in_cells, origins
from streams.outputs.series import as_stored
from streams.outputs.stored_view import BRIEF_MARK, BRIEF_ROUNDS, View
from streams.regions.region import Region
from streams.regions.result import RoundResult
from streams.support.errors import quoted
from streams.windows.wording import WEIGHTLESS

_DOTS = 400
_LEAST_CLIENTS = 200  # Smaller rounds have their figures worked out with some of those before.
# Sites are checked against at least so many of the latest positions, in one view of so many.
_LEAST_POSITIONS, _CHECK_EVERY = 20, 8
_FAINT = 0.1  # Expected demand is not drawn below this share of a usual point's.


class Viewer:
    """Of one region. It remembers how the latest clients were served."""

    def __init__(self, region: Region, geography: Geography, allows_far_sites: bool) -> None:
        self._region, self._geography = region, geography.of(region.name)
        has_list = self._geography.sites is not None and self._geography.roads is None
        self._may_be_far = has_list and not allows_far_sites
        self._positions, self._unchecked = np.zeros((0, 2)), 0
        self._far_sites: str | None = None
        self.warnings: dict[str, str] = {}  # By their causes.
        # Each one's distance (NaN for strays), its weight, and the chance that it was missed.
        self._recent = np.zeros((0, 3), np.float32)
        # Of the last whole view:
        self._centers: object = None
        self._params, self._whole = region.in_force, 0

    def view(
        self, results: Sequence[RoundResult], placement: bytes, series: Floats
    ) -> tuple[bytes, bytes]:
        """Its key and value. `results` are the latest, and `placement` is the last's message."""
        result = results[-1]
        key, centers = result.region.encode(), result.after.centers
        # Centers that stay through a round of demand stand for the forecast that they had.
        is_same = centers is self._centers and result.next_params is self._params
        is_brief = is_same and len(result.weights) and result.round < self._whole + BRIEF_ROUNDS
        expected = None if is_brief else self._region.forecast(result.round + 1)
        self._review(results, expected)
        counters = result.counters
        silent = min(result.round - counters.last_round, counters.rounds)
        view = View(
            placement,
            demand=self._dots(result.positions, result.weights),
            origins=origins(result.before, result.after),
            service=self._service(results),
            warnings=tuple(self.warnings.values()),
            silent_rounds=silent,
            usual_clients=counters.clients / max(counters.rounds - silent, 1),
        )
        if expected is None:
            view.series = as_stored(series[self._whole - result.round :])
            return BRIEF_MARK + key, msgspec.msgpack.encode(view)
        self._centers, self._params, self._whole = centers, result.next_params, result.round
        return key, self._with_coming(view, expected, centers, series)

    def revised(
        self,
        last: View | None,
        placement: bytes,
        change: tuple[Placement, Placement] | None,
        series: Floats,
    ) -> bytes:
        """After an order. What it shows of the round that has closed is from the `last` view."""
        region, view, self._centers = self._region, last or View(placement), None
        view.placement, view.origins = placement, origins(*change) if change else view.origins
        expected = region.forecast(region.learned.last + 1)
        return self._with_coming(view, expected, region.model.place().centers, series)

    def _review(self, results: Sequence[RoundResult], expected: Forecast | None) -> None:
        """A worker goes on with far sites, since the events may be what is wrong."""
        if self._may_be_far:
            demand = [result.positions for result in results]
            if expected and results[0].before and not len(self._positions):  # Since a takeover.
                likeliest = np.argsort(expected.weights)[-_LEAST_POSITIONS:]
                demand.insert(0, expected.positions[likeliest])
            if demand := [part for part in demand if len(part)]:
                self._check_sites(demand)
        self.warnings = {"sites": f"{self._far_sites}."} if self._far_sites else {}
        if expected and not len(expected.weights) and results[-1].counters.clients:
            self.warnings["weights"] = f"In the region {quoted(results[-1].region)}, {WEIGHTLESS}."

    def _check_sites(self, demand: list[Floats]) -> None:
        is_early = len(self._positions) < _LEAST_POSITIONS
        count = max(len(demand[-1]), _LEAST_POSITIONS)
        latest = np.concatenate([self._positions, *demand])[-count:]
        self._positions, self._unchecked = latest[-_LEAST_POSITIONS:].copy(), self._unchecked + 1
        if is_early or self._far_sites or self._unchecked >= _CHECK_EVERY:
            region, self._unchecked = self._region, 0
            problem = far_lists(region.name, latest, region.params, self._geography)
            self._far_sites = problem and (self._far_sites or problem)  # As the log has it.

    def _with_coming(
        self, view: View, expected: Forecast, centers: Sequence[Center], series: Floats
    ) -> bytes:
        region, number = self._region, self._region.learned.last + 1
        positions, weights, within = expected.positions, expected.weights, region.in_force.within
        is_shown = weights > _FAINT * weights.sum() / max(np.count_nonzero(weights), 1)
        view.unreached = b""
        if within is not None and len(weights):
            is_far = is_shown & (region.model.distances(centers, positions) > within)
            view.unreached = self._dots(positions[is_far], weights[is_far])
            is_shown &= ~is_far
        view.expected = self._dots(positions[is_shown], weights[is_shown])
        shifts = region.params.shifts
        shift = in_force(shifts, region.reader.wall_clock(number)).name if shifts else None
        view.placing = placing(region.in_force, self._geography) | {"shift": shift}
        view.timezone = region.reader.timezone
        view.series = as_stored(series)
        view.forecast = outlook_of(region, expected)
        return msgspec.msgpack.encode(view)

    def _dots(self, positions: Points, weights: Floats) -> bytes:
        return as_stored(in_cells(positions, weights, self._geography, _DOTS))

    def _service(self, results: Sequence[RoundResult]) -> dict[str, float] | None:
        parts: list[Floats] = []
        for result in reversed(results):
            if sum(map(len, parts)) >= _LEAST_CLIENTS:
                break
            if result.stood and (total := float(result.weights.sum()) + result.missed):
                rows = np.empty((len(result.weights) + bool(result.missed), 3))
                rows[-1], count = (math.nan, result.missed, 0.0), len(result.weights)
                rows[:count, 0] = self._region.model.distances(result.stood, result.positions)
                rows[:count, 1], rows[:, 2] = result.weights, (result.score.cost or 0.0) / total
                parts.insert(0, rows)
        rows = np.concatenate([self._recent, *parts])[-max([_LEAST_CLIENTS, *map(len, parts)]) :]
        self._recent, figures = rows[-_LEAST_CLIENTS:].astype(np.float32), {}
        distances, weights, missed = rows.T
        if self._region.in_force.within is not None:
            figures["inTime"] = float(1 - missed @ weights / (weights.sum() or 1))
        if np.count_nonzero(is_stray := np.isnan(distances)):
            distances, weights = distances[~is_stray], weights[~is_stray]
        if not (total := float(weights.sum())):
            return None
        return {
            "mean": float(distances @ weights / total),
            "p95": p95(distances, weights),
            **figures,
        }
