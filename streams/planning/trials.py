"""A file replayed with one fleet size, and with others beside it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

from dynclust_core.numerics.arrays import Floats
from streams.config.settings import Settings
from streams.inputs.files.location_file import LocationFile
from streams.inputs.geography import Geography, Sites
from streams.inputs.locations import Locations, Rejection
from streams.outputs.message import message_of
from streams.planning.calls.simulation import JobModel, Result, Simulation
from streams.planning.report.evaluation import Evaluation
from streams.regions.history import History
from streams.regions.replay import replay
from streams.regions.result import RoundResult
from streams.support.forking import Forked
from streams.support.progress import progress


class Findings(NamedTuple):
    """By region."""

    figures: dict[str, dict[str, float]]
    calls: dict[str, list[Result]]


class Trial:
    def __init__(
        self,
        file: LocationFile,
        settings: Settings,
        geography: Geography,
        work: JobModel | None,
        baseline: Sites | None,
        history: History,
    ) -> None:
        self._history = history
        self._file, self._settings, self._geography, self._work = file, settings, geography, work
        self.evaluation = Evaluation(settings, geography, baseline)
        self._playing = work and Simulation(work, settings, geography, self.evaluation.baseline_of)

    @property
    def outside(self) -> int:
        """How many of the file's rows no site or zone is for."""
        return self._file.reading.reasons["outside"]

    def with_(self, settings: Settings) -> "Trial":
        """With no baseline."""
        return Trial(self._file, settings, self._geography, self._work, None, self._history)

    def results(
        self, reject: Callable[[list[Rejection]], None], processes: int
    ) -> Iterator[tuple[RoundResult, Floats]]:
        """Each with the distances of its clients."""
        with progress(f"k = {self._settings.k}", self._file.events.count, " events") as bar:
            batches = self._batches(bar.update)
            how = reject, processes, self._playing is not None, self._history
            for result in replay(batches, self._settings, self._geography, *how):
                # A batch of events can hold minutes of work.
                if not bar.disable:
                    bar.set_postfix_str(message_of(result).start, refresh=False)
                    bar.update(0)
                if self._playing:
                    self._playing.add(result)
                yield result, self.evaluation.add(result)

    def findings(self) -> Findings:
        """After all the results."""
        outcomes = self.evaluation.regions
        figures = {region: outcome.ours.figures() for region, outcome in outcomes.items()}
        return Findings(figures, dict(self._playing.results()) if self._playing else {})

    def run(self) -> Findings:
        for _ in self.results(lambda _: None, 1):
            pass
        return self.findings()

    def _batches(self, count: Callable[[int], object]) -> Iterator[Locations]:
        for batch in self._file.events.in_order():
            admitted = self._geography.admit(batch, [])  # The survey has counted the others.
            if self._playing:
                self._playing.hear(admitted)
            yield admitted
            count(len(batch))


@contextmanager
def alongside(trials: Sequence[Trial], lanes: int) -> Iterator[Iterator[Findings]]:
    """The trials take the lanes in turn. The last is this process, once it asks for findings."""

    def in_lane(lane: int) -> Iterator[list[Findings]]:
        yield [trial.run() for trial in trials[lane::lanes]]

    def gathered() -> Iterator[Findings]:
        own = next(in_lane(lanes - 1))
        found = [*map(next, answers), own]
        yield from (found[i % lanes][i // lanes] for i in range(len(trials)))

    with ExitStack() as stack:
        answers = [stack.enter_context(Forked(in_lane)).ask(lane) for lane in range(lanes - 1)]
        yield gathered()
