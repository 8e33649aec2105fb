"""A region's calls as a table and a few sentences, for the summary and the report alike."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from dynclust_core.objectives.goal import FOR_ANY_OBJECTIVE
from streams.config.settings import RegionParams, Settings
from streams.inputs.geography import Geography
from streams.moves.driving import USUAL_KMH, speed_of, unit_of
from streams.planning.calls.simulation import BASELINE, MOVES, JobModel, Result
from streams.planning.calls.vehicles import Figures
from streams.planning.calls.workload import Workload
from streams.support.errors import counted, quoted
from streams.support.units import SCALES, TIMES, rounded

_BUSY_TOLD_APART = 0.05
_OVERLOADED = 0.95


class SimulationSummary(NamedTuple):
    title: str
    heads: list[str]
    rows: list[list[str]]
    notes: list[str]
    figures: list[dict[str, object]]  # The rows again, as numbers.
    verdict: list[str]  # The first is the headline.
    highlights: list[
        list[str]
    ]  # A name, the figure with moves, and the baseline's if there is one.
    beats_baseline: bool

    def lines(self) -> Iterator[str]:
        yield self.title
        table = [self.heads, *self.rows]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        for first, *others in table:
            yield "  ".join(["", first.ljust(widths[0]), *map(str.rjust, others, widths[1:])])
        yield from self.notes


def account(
    region: str,
    results: list[Result],
    work: JobModel,
    workload: Workload,
    common: Settings,
    geography: Geography,
) -> SimulationSummary:
    """The first of `results` is of the placements that were written out.

    `common` are the settings as the user gave them.
    """
    params, geography = common.of(region), geography.of(region)
    first, unit = results[0].figures, unit_of(params, geography)
    driving = f"by the table, in {unit}" if geography.roads else "in straight lines"
    driving += f" at {params.drive_speed or USUAL_KMH:g} km/h" * (unit not in TIMES)
    limit = _minutes(work.limit(params, geography))
    jobs = _minutes(work.job_seconds) + " on average" * (not work.is_fixed)
    if (mean := workload.own_mean(region)) is not None:
        jobs = f"{_minutes(mean)} on average, as the events have them"
    title = f"{first.calls:,} calls, late after {limit}, with jobs of {jobs}, and driving {driving}"

    def driven(found: Figures) -> str:
        far = found.repositioning * SCALES[unit]
        return f"{far / 3_600:,.1f} h" if unit in TIMES else f"{far / 1_000:,.1f} km"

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
            driven(found),
        ]
        for way, found in results
    ]
    table = region if region in common.regions else None
    notes = list(_advice(results, work, partial(workload.busy, region), params, geography, table))
    fleet = counted(first.vehicles, "vehicle")
    if (least := min(each.k for each in params.by_shift)) < first.vehicles:
        fleet = f"{least:,} to {fleet}, by shift,"
        notes = [
            f"The table has the largest shift's size. Calls took {first.busy:.0%} of all duty."
        ]
    notes += dict.fromkeys(
        f"{'The baseline has' if way == BASELINE else f'With {found.vehicles:,}, there is'} no way "
        f"to {found.unreachable:,} of the calls. They count as late, and are not in the waits."
        for way, found in results
        if found.unreachable
    )
    if untimed := workload.untimed(region):
        notes.append(
            f"For {counted(untimed, 'job')} the length is missing, unreadable or over a day, and "
            "is drawn by --job-time."
        )
    if lost := workload.lost_ends(region):
        notes.append(
            f"For {counted(lost, 'job')} the destination lies outside the area or looks swapped, "
            "and is left out. Check --job-fields."
        )
    today = next((found for way, found in results if way == BASELINE), None)
    shown = [first, today] if today else [first]
    highlights = [
        [f"Calls reached within {limit}", *(f"{found.in_time:.1%}" for found in shown)],
        ["Mean wait", *(_minutes(found.mean_wait) for found in shown)],
        ["Driving while free", *map(driven, shown)],
    ]
    verdict = [
        f"In a simulation of {fleet} that follow dynclust's moves, "
        f"{first.in_time:.1%} of calls were reached within {limit}.",
        f"The mean wait was {_minutes(first.mean_wait)}, with {driven(first)} driven while free.",
    ]
    if today:
        verdict.append(
            f"Today's {counted(today.vehicles, 'vehicle')} reached {today.in_time:.1%}, with a "
            f"mean wait of {_minutes(today.mean_wait)} and {driven(today)} of driving."
        )
        verdict += _comparison(first, today, [found for way, found in results if way == MOVES])
    figures = [{"way": way, **found._asdict()} for way, found in results]
    beats = bool(today and first.vehicles <= today.vehicles and _ranking(first, today) == (1, 1))
    return SimulationSummary(title, heads, rows, notes, figures, verdict, highlights, beats)


def _comparison(first: Figures, today: Figures, sizes: list[Figures]) -> Iterator[str]:
    like = next((found for found in sizes if found.vehicles == today.vehicles), None)
    if like is None:
        yield (
            "Today's fleet is of another size. To compare like with like, give "
            f"--k {today.vehicles}."
        )
        return
    in_time, waits = _ranking(like, today)
    who = "So dynclust" if like == first else f"With {like.vehicles:,}, as today, dynclust"
    calls = {1: "more", 0: "as many", -1: "fewer"}[in_time]
    wait = {1: "shorter", 0: "the same", -1: "longer"}[waits]
    more = like.repositioning / today.repositioning if today.repositioning else 0
    driving = f" and {more:.1f} times the driving" * bool(more)
    yield f"{who} reached {calls} calls in time, with {wait} waits{driving}."


def _ranking(ours: Figures, today: Figures) -> tuple[int, int]:
    """1 where ours is better and -1 where it is worse, as printed: in time, and by the waits."""
    shares = round(ours.in_time, 3) - round(today.in_time, 3)
    waits = round(today.mean_wait) - round(ours.mean_wait)
    return int(np.sign(shares)), int(np.sign(waits))


def _advice(
    results: list[Result],
    work: JobModel,
    busy_of: Callable[[int], float],
    params: RegionParams,
    geography: Geography,
    table: str | None,
) -> Iterator[str]:
    """`table` is the region, if it has settings of its own."""
    within = rounded(work.limit(params, geography) * speed_of(params, geography)).replace(",", "")
    reach = {"within": within} if params.within is None else {}
    loads = {found.vehicles: found.busy for way, found in results if way == MOVES and found.calls}
    for count, load in loads.items():
        busy = busy_of(count)
        lead = (
            f"Jobs keep {counted(count, 'vehicle')} busy {busy:.0%} of the time in hours with calls"
        )
        cure = _cure(reach | {"busy": f"{busy:.2f}"}, params, table)
        if load >= _OVERLOADED:
            yield (
                f"The calls need {load * count:,.1f} vehicles at all times, so with {count:,} the "
                "queue is long whatever the placement."
            )
        elif not reach and params.busy is None:
            yield f"{lead}, and they were placed for that. For `dynclust run`, {cure}"
        elif reach or abs(busy - (params.busy or 0)) >= _BUSY_TOLD_APART:
            yield f"{lead}. To place for that, {cure}"
        else:
            yield f"{lead}, so --busy {params.busy:g} suits."


def _cure(wanted: dict[str, str], params: RegionParams, table: str | None) -> str:
    if params.learner not in FOR_ANY_OBJECTIVE:
        wanted = wanted | {"learner": "auto" if table is None else '"auto"'}
    rival = "capacity" if params.capacity is not None else "p" * (params.p != 1)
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
