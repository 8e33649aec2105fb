"""Both stages over locations in time order, as if they were one partition of a topic."""

from collections.abc import Callable, Iterable, Iterator

from streams.events.geography import Geography
from streams.events.locations import Locations, Rejection
from streams.rounds.admission import Admission
from streams.rounds.ingest import Ingest
from streams.rounds.learn import Learn, Mark
from streams.rounds.open_rounds import Part, extremes_of
from streams.rounds.region import Region, Step
from streams.rounds.timing import NEVER, Timing
from streams.settings import Settings


def replay(
    batches: Iterable[Locations],
    settings: Settings,
    geography: Geography,
    reject: Callable[[list[Rejection]], None],
) -> Iterator[Step]:
    """Of locations that the geography has admitted.

    The end of the input closes the round of the last event, and none after it.
    """
    timing = Timing.of(settings)
    ingest = Ingest(timing, extremes_of(settings), Admission(timing, settings.max_regions, {}))
    learn = Learn(lambda name: Region(name, settings, geography), timing)

    def steps(parts: list[Part]) -> Iterator[Step]:
        learn.add(parts)
        learn.mark(Mark(0, 1, ingest.closed))
        while (number := learn.next_round()) is not None:
            learn.forget(number)
            yield from learn.close(number)

    for batch in batches:
        judged = ingest.add(batch)
        reject(judged.rejections)
        learn.release(judged.releases)
        yield from steps(judged.parts)
    if ingest.progress.latest != NEVER:
        yield from steps(ingest.advance(timing.calendar.end_of_round_at(ingest.progress.latest), 0))
