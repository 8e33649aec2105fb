"""A region's calls as a table and a few sentences, for the summary and the report alike."""

from collections.abc import Iterator
from typing import NamedTuple

from streams.calls.playing import BASELINE, BY_RANK, USUAL_KMH, Result, Work
from streams.events.geography import Geography
from streams.settings import Settings

_BUSY_TOLD_APART = 0.05
_OVERLOADED = 0.95


class Account(NamedTuple):
    title: str
    heads: list[str]
    rows: list[list[str]]
    notes: list[str]
    figures: list[dict[str, object]]  # The rows again, as numbers.

    def lines(self) -> Iterator[str]:
        yield self.title
        table = [self.heads, *self.rows]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        for first, *others in table:
            yield "  ".join(["", first.ljust(widths[0]), *map(str.rjust, others, widths[1:])])
        yield from self.notes


def account(results: list[Result], work: Work, settings: Settings, geography: Geography) -> Account:
    """The first of `results` is of the placements that were written out."""
    first, in_seconds = results[0].figures, geography.roads is not None and not work.kmh
    roads = "by the table" if geography.roads else "in straight lines"
    pace = "taken as seconds" if in_seconds else f"at {work.kmh or USUAL_KMH:g} km/h"
    title = (
        f"{first.calls:,} calls, late after {_minutes(work.limit(settings, geography))}, with jobs "
        f"of {_minutes(work.job_seconds)}{'' if work.is_fixed else ' on average'}, and driving "
        f"{roads} {pace}"
    )
    heads = ["", "vehicles", "in time", "mean wait", "90th percentile", "queued", "repositioning"]
    results = sorted(results, key=lambda r: (r.way == BASELINE, r.figures.vehicles))
    rows = [
        [
            "the baseline" if way == BASELINE else f"dynclust, {way}",
            f"{found.vehicles:,}",
            f"{found.in_time:.1%}",
            _minutes(found.mean_wait),
            _minutes(found.p90_wait),
            f"{found.queued:.1%}",
            f"{found.repositioning / 3_600:,.1f} h"
            if in_seconds
            else f"{found.repositioning / 1_000:,.1f} km",
        ]
        for way, found in results
    ]
    notes = list(_advice(results, work, settings, geography))
    if first.unreachable:
        notes.append(f"No way leads to {first.unreachable:,} of the calls. They count as late.")
    return Account(title, heads, rows, notes, [{"way": w, **f._asdict()} for w, f in results])


def _advice(
    results: list[Result], work: Work, settings: Settings, geography: Geography
) -> Iterator[str]:
    reach = f"--within {work.limit(settings, geography) * work.speed(geography):.0f} "
    reach = reach if settings.within is None else ""
    shares = {
        found.vehicles: found.busy for way, found in results if way == BY_RANK and found.calls
    }
    for count, busy in shares.items():
        lead = f"{count:,} vehicle{'s were' if count > 1 else ' was'} busy {busy:.0%} of the time"
        if busy >= _OVERLOADED:
            yield (
                f"The calls need {busy * count:,.1f} vehicles at all times, so with {count:,} the "
                "queue is long whatever the placement."
            )
        elif reach or abs(busy - settings.busy) >= _BUSY_TOLD_APART:
            yield f"{lead}. To place for that, use {reach}--busy {busy:.2f}"
        else:
            yield f"{lead}, so --busy {settings.busy:g} suits."


def _minutes(seconds: float) -> str:
    """
    >>> _minutes(42.4), _minutes(480), _minutes(3_725)
    ('42s', '8m00s', '62m05s')
    """
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes:,}m{rest:02}s" if minutes else f"{rest}s"
