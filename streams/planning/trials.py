"""A file replayed with the given settings, and with others beside them."""

from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from streams.config.region_names import region_key
from streams.config.settings import RegionParams, Settings
from streams.inputs.files.location_file import LocationFile
from streams.inputs.geography import Geography, Sites
from streams.inputs.locations import Locations, Rejection, factorized
from streams.outputs.message import message_of
from streams.planning.calls.recording import Recorder, Round
from streams.planning.report.evaluation import Evaluation
from streams.planning.report.frames import Frames
from streams.regions.history import History
from streams.regions.replay import replay
from streams.regions.result import RoundResult
from streams.support.forking import alongside
from streams.support.progress import progress
from streams.support.spill_file import Place, SpillFile

Case = tuple[str, RegionParams]  # A region's key, and its settings.


class Findings(NamedTuple):
    figures: dict[str, Any]
    frames: list[dict[str, Any]]
    file: int
    rounds: list[Place]  # In that file, where calls are played.


@dataclass
class Trials(ExitStack):
    """It keeps what each case found, so that only the main trial may repeat one."""

    file: LocationFile
    settings: Settings
    geography: Geography
    history: History
    has_calls: bool
    has_frames: bool
    jobs: int
    _found: dict[Case, Findings] = field(default_factory=dict)
    _files: list[SpillFile] = field(default_factory=list)

    def __post_init__(self) -> None:
        super().__init__()
        self._own = self._new_file()

    def of(self, region: str, params: RegionParams) -> Findings:
        self.run({region: params})
        return self._found[region_key(region), params]

    def rounds(self, region: str, params: RegionParams) -> Iterator[Round]:
        found = self.of(region, params)
        return map(self._files[found.file].get, found.rounds)

    def run(self, cases: dict[str, RegionParams]) -> None:
        """Those regions' cases, in one pass over the file."""
        keyed = {region_key(name): params for name, params in cases.items()}
        if new := {key: own for key, own in keyed.items() if (key, own) not in self._found}:
            nothing = Findings({}, [], self._own, [])  # For one that --max-regions keeps out.
            self._found |= dict.fromkeys(new.items(), nothing)
            self._found |= Trial(self, self.settings.with_own(new), self._own, only=new).run()

    @contextmanager
    def main(
        self, settings: Settings, others: Sequence[Settings], baseline: Sites | None
    ) -> Iterator["Trial"]:
        """The caller runs it, while the `others` run beside it."""
        trials = [Trial(self, each, self._new_file()) for each in others]
        with alongside(Trial.run, trials, min(self.jobs, 1 + len(trials))) as rest:
            yield (trial := Trial(self, settings, self._own, baseline))
            for found in (*rest, trial.findings()):
                self._found |= found

    def recorder(self, file: int) -> Recorder | None:
        return Recorder(self._files[file], self.geography) if self.has_calls else None

    def _new_file(self) -> int:
        """Each process writes to its own."""
        self._files.append(self.enter_context(closing(SpillFile())))
        return len(self._files) - 1


class Trial:
    def __init__(
        self,
        trials: Trials,
        settings: Settings,
        file: int,
        baseline: Sites | None = None,
        only: Container[str] | None = None,
    ) -> None:
        self._trials, self._settings, self._file, self._only = trials, settings, file, only
        self.evaluation = Evaluation(settings, trials.geography, baseline)
        self.frames, self._recorder = Frames(trials.geography), trials.recorder(file)

    def results(
        self, reject: Callable[[list[Rejection]], None], processes: int
    ) -> Iterator[RoundResult]:
        trials = self._trials
        with progress("placing", trials.file.events.count, " events") as bar:
            how = reject, processes, trials.has_calls, trials.history, self._has
            for result in replay(self._batches(bar.update), self._settings, trials.geography, *how):
                # A batch of events can hold minutes of work.
                if not bar.disable:
                    bar.set_postfix_str(message_of(result).start, refresh=False)
                    bar.update(0)
                if self._recorder:
                    self._recorder.add(result)
                distances = self.evaluation.add(result)
                if trials.has_frames:
                    self.frames.add(result, distances, self.evaluation.regions[result.region])
                yield result

    def findings(self) -> dict[Case, Findings]:
        """After all the results."""
        rounds = self._recorder.rounds if self._recorder else {}
        return {
            (key := region_key(name), self._settings.of(name)): Findings(
                outcome.ours.figures(), self.frames.of(name), self._file, rounds.get(key, [])
            )
            for name, outcome in self.evaluation.regions.items()
        }

    def run(self) -> dict[Case, Findings]:
        for _ in self.results(lambda _: None, 1):
            pass
        return self.findings()

    def _has(self, key: str) -> bool:
        return self._only is None or key in self._only

    def _batches(self, count: Callable[[int], object]) -> Iterable[Locations]:
        for batch in self._trials.file.events.in_order():
            # The survey has counted those that are not admitted.
            admitted = self._trials.geography.admit(batch, [])
            if self._recorder:
                names, index = factorized(admitted.regions)
                is_wanted = np.array([self._has(region_key(name)) for name in names], bool)
                self._recorder.hear(admitted[is_wanted[index]])
            yield admitted
            count(len(batch))
