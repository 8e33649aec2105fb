"""Both stages over locations in time order, as if they were one partition of a topic.

Regions may be shared among processes, as they are among workers. The results are the same.
"""

import heapq
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from functools import partial
from typing import NamedTuple

from msgspec.structs import replace

from streams.config.region_names import region_key
from streams.config.settings import Settings
from streams.inputs.geography import Geography
from streams.inputs.locations import Locations, Rejection
from streams.regions.history import History
from streams.regions.learn import Learn, RoundWatermark
from streams.regions.region import Region
from streams.regions.result import RoundResult
from streams.support.forking import Forked
from streams.windows.admission import Admission, Release
from streams.windows.ingest import Ingest
from streams.windows.open_rounds import Part, extremes_of
from streams.windows.timing import NEVER, Timing


class _News(NamedTuple):
    parts: list[Part]
    releases: list[Release]
    closed: int
    first: int | None  # The round of the earliest of all parts, whoever gets it.


def replay(
    batches: Iterable[Locations],
    settings: Settings,
    geography: Geography,
    reject: Callable[[list[Rejection]], None],
    processes: int = 1,
    with_forecasts: bool = False,
    history: History | None = None,
    is_wanted: Callable[[str], bool] = lambda _: True,
) -> Iterator[RoundResult]:
    """Of locations that the geography has admitted.

    The end of the input closes the round of the last event, and none after it. Only the regions
    whose keys are wanted are learned, each just as it would be among the others.
    """
    timing = Timing.of(settings)
    ingest = Ingest(timing, extremes_of(settings), Admission(timing, settings.max_regions, {}))
    history = {key: own for key, own in (history or {}).items() if is_wanted(key)}
    learn, regions = Learn(timing, history=history), dict[str, Region]()

    def news_of(parts: list[Part], releases: list[Release]) -> _News:
        first = min((part.round for part in parts), default=None)
        wanted = [part for part in parts if is_wanted(region_key(part.region))]
        return _News(wanted, releases, ingest.closed, first)

    def all_news() -> Iterator[_News]:
        for batch in batches:
            judged = ingest.add(batch)
            reject(judged.rejections)
            yield news_of([*judged.old, *judged.parts], judged.releases)
        if ingest.progress.latest != NEVER:
            parts = ingest.advance(timing.calendar.end_of_round_at(ingest.progress.latest), 0)
            yield news_of(parts, [])

    def results(news: _News) -> Iterator[RoundResult]:
        learn.release(news.releases)
        learn.add(news.parts)
        learn.mark(RoundWatermark(0, 1, news.closed, first_open=news.first))
        for result in learn.results(regions, lambda name: Region.of(name, settings, geography)):
            coming = regions[result.region].forecast(result.round + 1) if with_forecasts else None
            yield replace(result, expected=coming) if coming else result

    if processes > 1:
        yield from _shared(all_news(), results, processes, learn)
    else:
        for news in all_news():
            yield from results(news)


def _shared(
    all_news: Iterable[_News],
    results: Callable[[_News], Iterator[RoundResult]],
    processes: int,
    learn: Learn,
) -> Iterator[RoundResult]:
    def sent_back(process: int, news: _News) -> Iterator[RoundResult]:
        learn.history = {key: own for key, own in learn.history.items() if owners[key] == process}
        return (replace(result, parts=(), scorer=None) for result in results(news))

    owners = {key: n % processes for n, key in enumerate(learn.history)}
    learners: list[Forked[_News, RoundResult]] = []
    with ExitStack() as stack:
        for news in all_news:
            # Not before ingest has begun, so that they share the start of the kernels' compiler.
            learners = learners or [
                stack.enter_context(Forked(partial(sent_back, n))) for n in range(processes)
            ]
            shares = [news._replace(parts=[]) for _ in learners]
            for part in news.parts:
                owner = owners.setdefault(region_key(part.region), len(owners) % processes)
                shares[owner].parts.append(part)
            answers = list(map(Forked.ask, learners, shares))
            yield from heapq.merge(*answers, key=lambda result: (result.round, result.region))
