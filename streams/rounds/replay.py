"""Both stages over locations in time order, as if they were one partition of a topic."""

import math
from collections.abc import Callable, Iterable, Iterator

from streams.events.geography import Geography
from streams.events.locations import Locations, Rejection
from streams.rounds.ingest import NEVER, Ingest, Part, Timing
from streams.rounds.learn import Learn
from streams.rounds.region import Region, Step
from streams.settings import Settings


def timing_of(settings: Settings) -> Timing:
    return Timing(
        settings.window_micros, round(settings.grace * 1e6), round(settings.max_future * 1e6)
    )


def replay(
    batches: Iterable[Locations],
    settings: Settings,
    geography: Geography,
    reject: Callable[[list[Rejection]], None],
) -> Iterator[Step]:
    """The end of the input closes the round of the last event, and none after it."""
    ingest = Ingest(timing_of(settings), math.isinf(settings.p), settings.max_regions)
    learn = Learn(lambda name: Region(name, settings, geography))

    def steps(parts: list[Part]) -> Iterator[Step]:
        learn.add(parts)
        learn.mark(0, 1, ingest.closed)
        while (number := learn.next_round()) is not None:
            yield from learn.close(number)

    for batch in batches:
        rejections: list[Rejection] = []
        parts = ingest.add(geography.admit(batch, rejections), rejections)
        reject(rejections)
        yield from steps(parts)
    if ingest.progress.latest != NEVER:
        yield from steps(
            ingest.advance(end_of_round(ingest.progress.latest, settings.window_micros))
        )


def end_of_round(micros: int, window: int) -> int:
    return (micros // window + 1) * window
