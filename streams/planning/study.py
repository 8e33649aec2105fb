"""What a replay works out beside its placements: each region's size, rivals and verdict."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from dynclust_core.fleet.centers import places_of
from streams.config.region_names import region_key
from streams.config.settings import RegionParams, Settings
from streams.outputs.message import message_of
from streams.planning.calls import answers
from streams.planning.calls.findings import Fleets, compared, one_fewer
from streams.planning.calls.simulation import JobModel
from streams.planning.calls.simulator import Simulator
from streams.planning.calls.table import Table, figures_of, table_of
from streams.planning.calls.wording import sizes_of
from streams.planning.calls.workload import Workload
from streams.planning.report.answer import Answer
from streams.planning.report.distances import Distances
from streams.planning.report.evaluation import Evaluation
from streams.planning.trials import Findings, Trials
from streams.regions.result import RoundResult
from streams.support.errors import counted
from streams.support.units import rounded
from streams.windows.wording import WEIGHTLESS


@dataclass
class Verdict:
    """One region's, which the summary and the report both give."""

    distances: Distances
    sizes: dict[str, tuple[RegionParams, Findings]]  # By their labels. The first is the chosen one.
    answers: list[Answer]
    fleets: Fleets | None = None
    table: Table | None = None
    needed: int | None = None

    def sentences(self) -> list[str]:
        return [line for answer in self.answers for line in answer.lines()]

    def warnings(self) -> Iterator[str]:
        distances, outcome = self.distances, self.distances.outcome
        if outcome.is_unlisted:
            yield "--baseline has no site for this region. Check how its regions are spelt"
        if (today := outcome.baseline) and distances.is_baseline_doubtful:
            yield (
                f"today's sites are {distances.distance(today.figures()['mean'])} from the clients "
                "on average, which is implausibly far. Check that --baseline lists the right ones"
            )
        if outcome.overflowing:
            yield (
                f"demand passed all capacity in {counted(outcome.overflowing, 'round')}, by a "
                f"weight of {rounded(outcome.overflow)} in all. Raise --k or --capacity"
            )

    def as_json(self) -> dict[str, Any]:
        text = " ".join([*self.sentences(), *(f"Note that {each}." for each in self.warnings())])
        fleets = figures_of(self.fleets) if self.fleets else []
        return {"verdict": text, "needed": self.needed, "fleets": fleets}


class Study:
    def __init__(
        self, trials: Trials, calls: tuple[JobModel, Workload] | None, target: float | None
    ) -> None:
        self._trials, self._calls, self._target = trials, calls, target
        self._simulators: dict[str, Simulator] = {}

    def completed(self, settings: Settings) -> Settings:
        """With each region's share of busy time, where that follows from its calls."""
        regions = self._calls[1].regions if self._calls else ()
        return settings.with_own({r: self._with_busy(r, settings.of(r)) for r in regions})

    def chosen(self) -> Settings:
        """Those of the placements. With a target, this is the search for each region's size."""
        trials, settings = self._trials, self.completed(self._trials.settings)
        if self._target is None or self._calls is None:
            return settings
        smallest = {
            region: settings.of(region).with_sizes((trials.geography.least(region),))
            for region in self._calls[1].regions
        }
        trials.run(smallest)  # Only to record the calls.
        simulators = (self._simulator(*each) for each in smallest.items())
        return settings.with_own(
            {s.region: s.needed(self._target) for s in simulators if s.has_calls}
        )

    def verdicts(
        self,
        last: dict[str, RoundResult],
        evaluation: Evaluation,
        cases: Sequence[Settings],
        tries_price: bool,
    ) -> dict[str, Verdict]:
        """Of each region's `last` result. The first of the `cases` has been evaluated."""
        trials, like = self._trials, {}
        for name in last:
            if today := len(evaluation.regions[name].baseline_centers):
                like[name] = self._with_size(name, today, [each.of(name) for each in cases])
        trials.run(like)
        verdicts = {
            name: self._verdict(last[name], evaluation, [c.of(name) for c in cases], like.get(name))
            for name in sorted(last)
        }
        priced = {
            name: replace(cases[0].of(name), move_cost=price[0])
            for name, verdict in verdicts.items()
            if tries_price and not verdict.answers and (price := verdict.distances.better_price)
        }
        trials.run(priced)
        outside = trials.file.reading.reasons["outside"]
        for name, verdict in verdicts.items():
            tried = trials.of(name, priced[name]).figures if name in priced else None
            verdict.answers = verdict.answers or verdict.distances.answers(tried)
            verdict.answers[0].sentences += [
                f"No figure includes the {counted(outside, 'row')} left out as outside."
            ] * bool(outside)
        return verdicts

    def _verdict(
        self,
        last: RoundResult,
        evaluation: Evaluation,
        cases: list[RegionParams],
        like: RegionParams | None,
    ) -> Verdict:
        """It has no answers yet if they are to come from the distances."""
        trials, name, chosen = self._trials, last.region, cases[0]
        outcome, room = evaluation.regions[name], trials.geography.room(name)
        simulator = self._simulator(name, chosen) if self._calls else None
        simulator = simulator if simulator and simulator.has_calls else None
        if simulator and self._target is not None:
            cases += one_fewer(simulator, chosen).values()
        sizes: dict[str, tuple[RegionParams, Findings]] = {}
        for params in filter(None, [*cases, like]):
            sizes.setdefault(sizes_of(params, room), (params, trials.of(name, params)))
        like, found = sizes[sizes_of(like, room)] if like else (None, None)
        about = (
            last.params,
            trials.settings.window,
            trials.geography.of(name),
            message_of(last).totals,
        )
        rivals = found and found.figures, min(like.sizes[0], room) if like else 0
        distances = Distances(*about, outcome, trials.of(name, chosen).figures, *rivals)
        verdict = Verdict(distances, sizes, [])
        if not outcome.has_weight:
            verdict.answers = [Answer(f"There is nothing to place for: {WEIGHTLESS}.")]
        elif not distances.ours["weight"]:
            headline = "Only the first round has clients, and it has no placement."
            verdict.answers = [Answer(headline, ["Give more data, or a shorter --window."])]
        elif simulator and self._calls:
            today, target = places_of(outcome.baseline_centers), self._target
            fleets = compared(simulator, [params for params, _ in sizes.values()], like, today)
            is_fair = not distances.is_baseline_doubtful
            verdict.answers = answers.answers(
                fleets, target, name in trials.settings.regions, is_fair
            )
            verdict.fleets, verdict.table = fleets, table_of(fleets, self._calls[1])
            if target is not None and answers.is_met(fleets, target):
                verdict.needed = max(chosen.sizes)
        return verdict

    def _with_size(self, region: str, size: int, cases: list[RegionParams]) -> RegionParams:
        """One of the `cases` if it has that size, or the nearest that the sites allow."""
        size = max(size, self._trials.geography.least(region))
        most = self._trials.geography.room(region)
        alike = (c for c in cases if {min(each, most) for each in c.sizes} == {min(size, most)})
        own = self._trials.settings.of(region).with_sizes((min(size, most),))
        return next(alike, self._with_busy(region, own))

    def _with_busy(self, region: str, params: RegionParams) -> RegionParams:
        return self._calls[1].applied(region, params) if self._calls else params

    def _simulator(self, region: str, first: RegionParams) -> Simulator:
        assert self._calls
        if (key := region_key(region)) not in self._simulators:
            self._simulators[key] = Simulator(region, self._trials, *self._calls, first)
        return self._simulators[key]
