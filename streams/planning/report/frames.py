"""Some of a region's rounds, as the report plays them."""

from dataclasses import replace
from typing import Any

import numpy as np

from dynclust_core import Placement
from dynclust_core.numerics.arrays import Floats
from streams.inputs.geography import Geography
from streams.outputs.pages.cells import middles
from streams.outputs.pages.drawing import dots, origins
from streams.outputs.series import point
from streams.planning.report.evaluation import Outcome
from streams.regions.result import RoundResult

_FRAMES = 3_000  # Over all regions. A longer run shows every second round, or fourth, and so on.
_LEAST_FRAMES, _DOTS = 4, 100
FIXED = 5  # The place in a frame's point that is left for the best fixed placement's cost.


class Frames:
    def __init__(self, geography: Geography) -> None:
        self._geography, self._samplers = geography, dict[str, _Sampler]()

    def add(self, result: RoundResult, distances: Floats, outcome: Outcome) -> None:
        if result.before is None:
            self._samplers[result.region] = _Sampler(self._geography.of(result.region))
        most, today = max(_FRAMES // len(self._samplers), _LEAST_FRAMES), outcome.baseline
        self._samplers[result.region].add(result, distances, today.cost if today else None, most)

    def of(self, region: str) -> list[dict[str, Any]]:
        return self._samplers[region].frames() if region in self._samplers else []


class _Sampler:
    """A frame is a round's demand with the centers that stood waiting for it."""

    def __init__(self, geography: Geography) -> None:
        self._geography = geography
        self._frames: list[dict[str, Any]] = []
        self._last: tuple[RoundResult, Floats, Placement | None, float | None]
        self._stood: Placement | None = None
        self._stride, self._rounds = 1, 0

    def add(
        self, result: RoundResult, distances: Floats, baseline: float | None, most: int
    ) -> None:
        """`baseline` is its cost so far. Beyond `most` frames, every second one is dropped."""
        self._last, self._stood = (result, distances, self._stood, baseline), result.before
        if self._rounds % self._stride == 0:
            self._frames.append(self._frame())
        self._rounds += 1
        if len(self._frames) > most:
            self._frames, self._stride = self._frames[::2], 2 * self._stride

    def frames(self) -> list[dict[str, Any]]:
        """The last is of the last round."""
        if (self._rounds - 1) % self._stride:
            return [*self._frames, self._frame()]
        return self._frames

    def _shown(self, placement: Placement | None) -> Placement | None:
        """A learned site is often where one client was, so it goes to its cell's middle too."""
        if placement is None or not placement.centers or self._geography.sites is not None:
            return placement
        spots = zip(
            placement.centers, middles(placement.positions, self._geography.geo), strict=True
        )
        centers = (replace(center, position=(float(a), float(b))) for center, (a, b) in spots)
        return replace(placement, centers=tuple(centers))

    def _frame(self) -> dict[str, Any]:
        result, distances, stood, baseline = self._last
        within = np.inf if result.params.within is None else result.params.within
        is_far, before = distances > within, self._shown(result.before)
        centers = before.centers if before else ()
        return {
            "point": [*point(result), None, baseline],
            "within": result.params.within,
            "clients": result.clients,
            "cost": result.score.cost,
            "centers": [
                [c.id, c.site, c.rank, float(f"{c.load:.3g}"), *(c.position or ())] for c in centers
            ],
            "origins": origins(self._shown(stood), before) if before else {},
            **{
                name: dots(result.positions[rows], result.weights[rows], self._geography, _DOTS)
                for name, rows in (("demand", ~is_far), ("unreached", is_far))
            },
        }
