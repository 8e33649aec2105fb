"""A region's calls as a table and a few sentences, for the summary and the report alike."""

from collections.abc import Iterator
from typing import NamedTuple

from dynclust_core.objectives.goal import FOR_ANY_OBJECTIVE
from streams.calls.playing import BASELINE, BY_RANK, USUAL_KMH, Result, Work
from streams.errors import quoted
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


def account(
    region: str, results: list[Result], work: Work, common: Settings, geography: Geography
) -> Account:
    """The first of `results` is of the placements that were written out."""
    settings, geography = common.of(region), geography.of(region)
    first, in_seconds = results[0].figures, geography.roads is not None and not work.kmh
    driving = f"in straight lines at {work.kmh or USUAL_KMH:g} km/h"
    if geography.roads:
        unit = "seconds" if in_seconds else f"metres, at {work.kmh:g} km/h"
        driving = f"by the table, taken as {unit}"
    title = (
        f"{first.calls:,} calls, late after {_minutes(work.limit(settings, geography))}, with jobs "
        f"of {_minutes(work.job_seconds)}{'' if work.is_fixed else ' on average'}, and driving "
        f"{driving}"
    )
    heads = ["", "vehicles", "in time", "mean wait", "90th percentile", "queued", "repositioning"]
    # Sizes past the sites' slots are all one fleet.
    results = sorted(dict.fromkeys(results), key=lambda r: (r.way == BASELINE, r.figures.vehicles))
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
    table = region if region in common.regions else None
    notes = list(_advice(results, work, settings, geography, table))
    notes += dict.fromkeys(
        f"{'The baseline has' if way == BASELINE else f'With {found.vehicles:,}, there is'} no way "
        f"to {found.unreachable:,} of the calls. They count as late, and are not in the waits."
        for way, found in results
        if found.unreachable
    )
    return Account(title, heads, rows, notes, [{"way": w, **f._asdict()} for w, f in results])


def _advice(
    results: list[Result], work: Work, settings: Settings, geography: Geography, table: str | None
) -> Iterator[str]:
    """`table` is the region, if it has settings of its own."""
    within = f"{work.limit(settings, geography) * work.speed(geography):.0f}"
    reach = {"within": within} if settings.within is None else {}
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
            cure = _cure(reach | {"busy": f"{busy:.2f}"}, settings, table)
            yield f"{lead}. To place for that, {cure}"
        else:
            yield f"{lead}, so --busy {settings.busy:g} suits."


def _cure(wanted: dict[str, str], settings: Settings, table: str | None) -> str:
    if settings.learner not in FOR_ANY_OBJECTIVE:
        wanted = wanted | {"learner": "auto" if table is None else '"auto"'}
    rival = "capacity" if settings.capacity is not None else "p" * (settings.p != 1)
    if table is None:
        flags = " ".join(f"--{name} {value}" for name, value in wanted.items())
        return f"drop --{rival} and " * bool(rival) + f"use {flags}"
    keys = " and ".join(f"{name} = {value}" for name, value in wanted.items())
    return f"set {keys} under [regions.{quoted(table)}]" + f", and no {rival} there" * bool(rival)


def _minutes(seconds: float) -> str:
    """
    >>> _minutes(42.4), _minutes(480), _minutes(3_725)
    ('42s', '8m00s', '62m05s')
    """
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes:,}m{rest:02}s" if minutes else f"{rest}s"
