"""A file replayed with one fleet size, and with others beside it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

from streams.calls.playing import Playing, Result, Work
from streams.events.geography import Geography, Sites
from streams.events.locations import Locations, Rejection
from streams.files.location_file import LocationFile
from streams.forking import Forked
from streams.progress import progress
from streams.report.evaluation import Evaluation
from streams.rounds.region import Step
from streams.rounds.replay import replay
from streams.settings import Settings


class Verdict(NamedTuple):
    """By region."""

    figures: dict[str, dict[str, float]]
    calls: dict[str, list[Result]]


class Trial:
    def __init__(
        self,
        file: LocationFile,
        settings: Settings,
        geography: Geography,
        work: Work | None,
        baseline: Sites | None,
    ) -> None:
        self._file, self._settings, self._geography, self._work = file, settings, geography, work
        self.evaluation = Evaluation(settings, geography, baseline)
        self._playing = work and Playing(work, settings, geography, self.evaluation.baseline_of)

    def with_(self, settings: Settings) -> "Trial":
        """With no baseline."""
        return Trial(self._file, settings, self._geography, self._work, None)

    def steps(self, reject: Callable[[list[Rejection]], None], processes: int) -> Iterator[Step]:
        for step in replay(self._batches(), self._settings, self._geography, reject, processes):
            if self._playing:
                self._playing.add(step)
            self.evaluation.add(step)
            yield step

    def verdict(self) -> Verdict:
        """After all the steps."""
        outcomes = self.evaluation.regions
        figures = {region: outcome.ours.figures() for region, outcome in outcomes.items()}
        return Verdict(figures, dict(self._playing.results()) if self._playing else {})

    def run(self) -> Verdict:
        for _ in self.steps(lambda _: None, 1):
            pass
        return self.verdict()

    def _batches(self) -> Iterator[Locations]:
        with progress(f"k = {self._settings.k}", self._file.spool.count, " events") as bar:
            for batch in self._file.spool.in_order():
                admitted = self._geography.admit(batch, [])  # The survey has counted the others.
                if self._playing:
                    self._playing.hear(admitted)
                yield admitted
                bar.update(len(batch))


@contextmanager
def alongside(trials: Sequence[Trial], lanes: int) -> Iterator[Iterator[Verdict]]:
    """The trials take the lanes in turn. The last is this process, once it asks for verdicts."""

    def in_lane(lane: int) -> Iterator[list[Verdict]]:
        yield [trial.run() for trial in trials[lane::lanes]]

    def verdicts() -> Iterator[Verdict]:
        own = next(in_lane(lanes - 1))
        found = [*map(next, answers), own]
        yield from (found[i % lanes][i // lanes] for i in range(len(trials)))

    with ExitStack() as stack:
        answers = [stack.enter_context(Forked(in_lane)).ask(lane) for lane in range(lanes - 1)]
        yield verdicts()
