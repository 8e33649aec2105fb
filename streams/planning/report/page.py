"""The page of `replay --report`: would this have helped?"""

from pathlib import PurePath
from typing import Any

from dynclust_core import Center
from streams.config.settings import RegionParams, Settings
from streams.inputs.files.summary import ReadSummary
from streams.inputs.geography import Geography
from streams.outputs.pages.building import page
from streams.planning.calls.estimates import Performance, Share
from streams.planning.calls.simulation import Policy
from streams.planning.calls.table import by_hour
from streams.planning.report.evaluation import Evaluation
from streams.planning.report.frames import FIXED
from streams.planning.study import Verdict
from streams.regions.result import RoundResult
from streams.support.spill_file import SpillFile
from streams.windows.quality import DataQualityWarning


class Report:
    def __init__(self, settings: Settings, geography: Geography, evaluation: Evaluation) -> None:
        self._settings, self._geography, self._evaluation = settings, geography, evaluation
        # The best fixed placement is known only at the end, and each round waits here for it.
        self._rounds = SpillFile()
        self._best_fixed: dict[tuple[str, RegionParams], tuple[Center, ...]] = {}  # In each shift.

    def close(self) -> None:
        self._rounds.close()

    def add(self, result: RoundResult) -> None:
        if result.stood and (len(result.weights) or result.missed):
            demand = result.positions, result.weights
            self._rounds.put((result.region, result.params, result.began, result.missed, *demand))
        if result.best_fixed:
            self._best_fixed[result.region, result.params] = result.best_fixed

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
        self._add_fixed({n: next(iter(v.sizes.values()))[1].frames for n, v in verdicts.items()})
        regions = [_region(name, verdict) for name, verdict in verdicts.items()]
        file = {"name": PurePath(reading.name).name, "rows": reading.rows, "leftOut": left_out}
        return page("report", self._settings, self._geography, {"file": file, "regions": regions})

    def _add_fixed(self, frames: dict[str, list[dict[str, Any]]]) -> None:
        """To each frame, what the best fixed placement paid since the one before."""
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


def _region(name: str, verdict: Verdict) -> dict[str, Any]:
    outcome, fleets = verdict.distances.outcome, verdict.fleets

    def simulated(found: Performance) -> dict[str, Any]:
        assert fleets
        return {"inTime": Share.of(found.in_time), "hours": by_hour(fleets, found)}

    sizes = [
        {"label": label, "k": sum(params.sizes) / len(params.sizes), "frames": found.frames}
        | found.figures
        | (simulated(fleets.of(params)) if fleets else {})
        for label, (params, found) in verdict.sizes.items()
    ]
    today = outcome.baseline and outcome.baseline.figures()
    if today:
        today["like"] = f"{verdict.distances.like_count:,}"
        today["sites"] = [[c.site, *(c.position or ())] for c in outcome.baseline_centers]
        today |= simulated(fleets.today(Policy.BASELINE)) if fleets else {}
    return {
        "name": name,
        "timezone": outcome.timezone,
        "answers": list(map(vars, verdict.answers)),
        "warnings": [f"Note that {text}." for text in verdict.warnings()],
        "rounds": verdict.distances.totals.rounds,
        "sizes": sizes,
        "baseline": today,
        "calls": verdict.table and verdict.table._asdict(),
    }
