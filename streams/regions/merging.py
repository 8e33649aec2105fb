"""A region's round, put together from the parts that the input partitions sent."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from dynclust_core.forecast.tracks.reports import Reports, merge_reports
from dynclust_core.geometry.summary import Summary, merge, summarize
from streams.windows.named import NOBODY, Table, fixes_of, joined, latest
from streams.windows.open_rounds import NO_SUMMARY, Part
from streams.windows.outliers import Outlier


class Merged(NamedTuple):
    clients: int
    summary: Summary  # Of all of them.
    named: Table
    reports: Reports
    outliers: list[Outlier]


def merged(
    parts: Sequence[Part], start: int, extremes: bool, complete: Callable[[Table], Table]
) -> Merged:
    """The round began at `start`. `complete` adds the clients who count without a report."""
    tables = [part.named for part in parts if len(part.named)]
    named, others = latest(joined(tables), start) if tables else (NOBODY, NOBODY)
    named = complete(named)
    summaries = [part.summary for part in parts if len(part.summary.rows)]
    fixes = [part.reports for part in parts]
    if len(named):
        summaries.append(summarize(named["position"], named["weight"], extremes))
        fixes.append(fixes_of(named, start))
    if len(others):
        fixes.append(fixes_of(others, start, None))
    clients = len(named) + sum(part.clients for part in parts)
    summary = merge(summaries, extremes) if summaries else NO_SUMMARY
    outliers = [outlier for part in parts for outlier in part.outliers]
    return Merged(clients, summary, named, merge_reports(fixes), outliers)


def condensed(rounds: Sequence[Sequence[Part]], extremes: bool, cells: int | None) -> Part:
    """All the clients of those rounds, without their ids and times. It is of the first round."""
    clients, summaries, first = 0, [], rounds[0][0]
    for parts in rounds:
        whole = merged(parts, 0, extremes, lambda named: named)
        old = [part.old for part in parts if len(part.old) and not part.is_scored]
        summaries += [
            whole.summary,
            *(summarize(t["position"], t["weight"], extremes) for t in old),
        ]
        clients += whole.clients + sum(map(len, old))
    return Part(first.region, first.round, clients, merge(summaries, extremes, cells))
