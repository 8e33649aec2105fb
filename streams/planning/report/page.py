"""The page of `replay --report`: would this have helped?"""

from pathlib import PurePath
from typing import Any

import msgspec

from dynclust_core import Center
from dynclust_core.numerics.arrays import Floats
from streams.config.settings import RegionParams, Settings
from streams.inputs.files.summary import ReadSummary
from streams.inputs.geography import Geography
from streams.outputs.pages.building import page
from streams.planning.report.evaluation import Evaluation
from streams.planning.report.frames import FIXED, FrameSampler
from streams.planning.report.verdict import Verdict
from streams.regions.result import RoundResult
from streams.support.spill_file import SpillFile
from streams.windows.quality import DataQualityWarning

_FRAMES = 3_000  # Over all regions. A longer run shows every second round, or fourth, and so on.
_LEAST_FRAMES = 4


class Report:
    def __init__(self, settings: Settings, geography: Geography, evaluation: Evaluation) -> None:
        self._settings, self._geography, self._evaluation = settings, geography, evaluation
        self._samplers: dict[str, FrameSampler] = {}
        # The best fixed placement is known only at the end, and each round waits here for it.
        self._rounds = SpillFile()
        self._best_fixed: dict[tuple[str, RegionParams], tuple[Center, ...]] = {}  # In each shift.

    def close(self) -> None:
        self._rounds.close()

    def add(self, result: RoundResult, distances: Floats) -> None:
        name = result.region
        if result.before is None:
            self._samplers[name] = FrameSampler(result.params.within, self._geography.of(name))
        elif result.before.centers and (len(result.weights) or result.missed):
            demand = result.positions, result.weights
            self._rounds.put((name, result.params, result.began, result.missed, *demand))
        if result.best_fixed:
            self._best_fixed[name, result.params] = result.best_fixed
        baseline = self._evaluation.regions[name].baseline
        most = max(_FRAMES // len(self._samplers), _LEAST_FRAMES)
        self._samplers[name].add(result, distances, baseline.cost if baseline else None, most)

    def html(
        self, reading: ReadSummary, strays: DataQualityWarning | None, verdicts: dict[str, Verdict]
    ) -> str:
        # The page is passed around, so it has no value from a row and no client's id.
        left_out = [
            {
                "reason": reason,
                "count": count,
                "examples": list(map(reading.where, reading.examples[reason])),
            }
            for reason, count in reading.reasons.most_common()
        ]
        if strays:
            left_out.append({"reason": "strays", "count": strays.events, "examples": []})
        frames = self._frames()
        regions = [_region(name, frames[name], verdict) for name, verdict in verdicts.items()]
        file = {"name": PurePath(reading.name).name, "rows": reading.rows, "leftOut": left_out}
        return page("report", self._settings, self._geography, {"file": file, "regions": regions})

    def _frames(self) -> dict[str, list[dict[str, Any]]]:
        """Each with what the best fixed placement paid since the frame before."""
        frames = {name: sampler.frames() for name, sampler in self._samplers.items()}
        reached = dict.fromkeys(frames, 0)
        for name, params, began, missed, *demand in self._rounds:
            own, places = frames[name], self._best_fixed.get((name, params))
            # Earlier rounds are of a region that was forgotten and came back.
            if places and began >= own[0]["point"][0]:
                while own[reached[name]]["point"][0] < began:
                    reached[name] += 1
                point = own[reached[name]]["point"]
                cost = self._evaluation.judge(name, params).evaluate(places, *demand)
                point[FIXED] = (point[FIXED] or 0) + cost + missed
        return frames


def _region(name: str, frames: list[dict[str, Any]], verdict: Verdict) -> dict[str, Any]:
    outcome, ours = verdict.outcome, verdict.sizes[0]
    baseline, places = outcome.baseline, outcome.baseline_centers
    return {
        "name": name,
        "timezone": outcome.timezone,
        "verdict": verdict.sentences(),
        "warnings": [f"Note that {text}." for text in verdict.warnings()],
        "placed": verdict.placed,
        "frames": frames,
        "totals": msgspec.to_builtins(verdict.totals),
        "ours": ours,
        "beatsFixed": verdict.is_worth_it(verdict.totals.static_cost, ours),
        "baseline": baseline
        and {
            **baseline.figures(),
            "sites": [[c.site, *(c.position or ())] for c in places],
            "isBeaten": verdict.beats_today(),
        },
        "sizes": sorted(verdict.sizes, key=lambda size: size["k"]),
        "overflow": [outcome.overflow, outcome.overflowing],
        "calls": verdict.calls and verdict.calls._asdict(),
    }
