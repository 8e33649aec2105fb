"""A region's round as the live map draws it. Any worker may be asked for it, so it is stored."""

import math
from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np

from dynclust_core import Center, Forecast, Placement
from dynclust_core.numerics.arrays import Floats, Points, p95
from streams.config.shifts import in_force
from streams.inputs.geography import Geography
from streams.inputs.remoteness import far_lists
from streams.outputs.forecast import outlook_of
from streams.outputs.message import PlacementMessage, message_of
from streams.outputs.pages.about import placing
from streams.outputs.pages.drawing import dots, origins
from streams.regions.region import Region
from streams.regions.result import RoundResult
from streams.support.errors import quoted
from streams.windows.wording import WEIGHTLESS

VERSION = 2  # Version 1 has clients' own positions. `worker_status.py` puts those into cells.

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

    def view(self, results: Sequence[RoundResult], series: Floats) -> bytes:
        """`results` are the region's latest."""
        result = results[-1]
        expected = self._region.forecast(result.round + 1)
        self._review(results, expected.positions, expected.weights)
        shown: dict[str, Any] = {
            "v": VERSION,
            "placement": message_of(result),
            "demand": dots(result.positions, result.weights, self._geography, _DOTS),
            "series": series.tolist(),
            "origins": origins(result.before, result.after),
            "timezone": result.timezone,
            "service": self._service(results),
            "warnings": list(self.warnings.values()),
            "forecast": outlook_of(self._region, result.round + 1, expected),
            **self._coming(expected, result.round + 1, result.after.centers),
        }
        return msgspec.json.encode(shown)

    def revised(
        self,
        last: msgspec.Raw | None,
        message: PlacementMessage,
        change: tuple[Placement, Placement] | None,
        series: Floats,
    ) -> bytes:
        """After an order. What it shows of the round that has closed is from the `last` view."""
        region, number = self._region, message.round
        shown: dict[str, Any] = msgspec.json.decode(last) if last else {"demand": [], "origins": {}}
        shown |= {
            "v": VERSION,
            "placement": message,
            "series": series.tolist(),
            "timezone": region.reader.timezone,
        }
        shown |= {"origins": origins(*change)} if change else {}
        shown["forecast"] = outlook_of(region, number, expected := region.forecast(number))
        return msgspec.json.encode(
            shown | self._coming(expected, number, region.model.place().centers)
        )

    def _review(self, results: Sequence[RoundResult], expected: Points, weights: Floats) -> None:
        """A worker goes on with far sites, since the events may be what is wrong."""
        if self._may_be_far:
            demand = [result.positions for result in results]
            if results[0].before and not len(self._positions):  # It has not seen the rounds before.
                demand.insert(0, expected[np.argsort(weights)[-_LEAST_POSITIONS:]])
            if demand := [part for part in demand if len(part)]:
                self._check_sites(demand)
        self.warnings = {"sites": f"{self._far_sites}."} if self._far_sites else {}
        if not len(expected) and results[-1].counters.clients:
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

    def _coming(self, expected: Forecast, number: int, centers: Sequence[Center]) -> dict[str, Any]:
        region = self._region
        positions, weights, within = expected.positions, expected.weights, region.in_force.within
        is_shown = weights > _FAINT * weights.sum() / max(np.count_nonzero(weights), 1)
        is_far = np.zeros(len(weights), bool)
        if within is not None and len(weights):
            is_far = region.model.distances(centers, positions) > within
        if len(weights):  # Three digits of the largest are plenty.
            weights = weights.round(2 - math.floor(math.log10(weights.max() or 1)))
        shifts, local = region.params.shifts, region.reader.wall_clock(number)
        shift = in_force(shifts, local).name if shifts else None
        return {"placing": placing(region.in_force, self._geography) | {"shift": shift}} | {
            name: dots(positions[rows], weights[rows], self._geography, _DOTS)
            for name, rows in (("expected", is_shown & ~is_far), ("unreached", is_shown & is_far))
        }

    def _service(self, results: Sequence[RoundResult]) -> dict[str, float] | None:
        parts: list[Floats] = []
        for result in reversed(results):
            if sum(map(len, parts)) >= _LEAST_CLIENTS:
                break
            if result.stood and (total := result.weights.sum() + result.missed):
                share = (result.score.cost or 0.0) / total
                distances = self._region.model.distances(result.stood, result.positions)
                rows = np.column_stack([distances, result.weights, np.full(len(distances), share)])
                strays = [[math.nan, result.missed, share]]
                parts.insert(0, np.vstack([rows, strays]) if result.missed else rows)
        rows = np.concatenate([self._recent, *parts])[-max([_LEAST_CLIENTS, *map(len, parts)]) :]
        if not len(rows):
            return None
        self._recent = rows[-_LEAST_CLIENTS:].astype(np.float32)
        distances, weights, missed = rows.T
        in_time = float(1 - missed @ weights / (weights.sum() or 1))
        distances, weights = rows[~np.isnan(distances), :2].T
        if not (total := float(weights.sum())):
            return None
        return {
            "mean": float(distances @ weights / total),
            "p95": p95(distances, weights),
            **({} if self._region.params.within is None else {"inTime": in_time}),
        }
