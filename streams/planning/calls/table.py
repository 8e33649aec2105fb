"""Every fleet that was played, as a table for people and as figures for programs."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from streams.moves.driving import USUAL_KMH, unit_of
from streams.planning.calls.estimates import Performance, Share
from streams.planning.calls.findings import Fleets
from streams.planning.calls.simulation import Fleet, Policy
from streams.planning.calls.wording import driving, in_words, interval, minutes, percent, sizes_of
from streams.planning.calls.workload import Workload
from streams.support.errors import counted, joined
from streams.support.units import SCALES, TIMES

_HEADS = ["", "vehicles", "in time", "allowing for chance", "mean wait", "90th percentile"]
_HEADS += ["queued", "all driving", "while free"]
_TODAY = {Policy.BASELINE: "today, own stations", Policy.MOVING_UP: "today, moving up"}


class Table(NamedTuple):
    title: str
    heads: list[str]
    rows: list[list[str]]
    marked: int  # The row of the chosen fleet.
    notes: list[str]

    def lines(self) -> Iterator[str]:
        yield self.title
        table = [self.heads, *self.rows]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        for row, (first, *others) in enumerate(table, -1):
            lead = f"{'>' if row == self.marked else ' '} {first.ljust(widths[0])}"
            yield "  ".join([lead, *map(str.rjust, others, widths[1:])])
        yield from self.notes


def table_of(fleets: Fleets, workload: Workload) -> Table:
    simulator, played = fleets.simulator, fleets.played
    order = sorted(played, key=lambda f: (bool(f.posts), sum(f.params.sizes), f.params.sizes))
    rows = [
        [
            _TODAY.get(fleet.policy, f"dynclust, {fleet.policy}"),
            f"{found.vehicles:,}" if fleet.posts else sizes_of(fleet.params, simulator.most),
            percent((share := Share.of(found.in_time)).value),
            interval(share),
            minutes(found.mean_wait),
            minutes(found.p90_wait),
            f"{(queued := Share.of(found.queued)).value:.1%} ({interval(queued)})",
            driving(found.driven.sum(), simulator),
            driving(found.repositioning, simulator),
        ]
        for fleet, found in ((fleet, played[fleet]) for fleet in order)
    ]
    marked = order.index(Fleet(Policy.MOVES, fleets.chosen))
    return Table(_title(fleets, workload), _HEADS, rows, marked, list(_notes(fleets, workload)))


def figures_of(fleets: Fleets) -> list[dict[str, Any]]:
    """As `--summary` has them. The chosen fleet is first."""
    simulator = fleets.simulator
    unit = unit_of(simulator.given, simulator.geography)

    def figures(fleet: Fleet, found: Performance) -> dict[str, Any]:
        share, shifts = Share.of(found.in_time), fleet.params.shifts
        parts = zip(shifts, fleet.params.by_shift, simulator.by_shift(found.in_time), strict=False)
        return {
            "policy": fleet.policy,
            "vehicles": found.vehicles,
            "in_time": share.value,
            "in_time_interval": share[1:],
            "wait_s": found.mean_wait,
            "driven": float(found.driven.sum()) * SCALES[unit],
            "driven_free": found.repositioning * SCALES[unit],
            "driven_unit": "s" if unit in TIMES else "m",
            "shifts": [
                {
                    "from": shift.name,
                    "vehicles": fleet.size(params, simulator.most),
                    "in_time": float(own.mean()) if len(own) else None,
                    "in_time_interval": Share.of(own)[1:],
                }
                for shift, params, own in parts
            ],
        }

    return [figures(*each) for each in fleets.played.items()]


def by_hour(fleets: Fleets, found: Performance) -> list[Share | None]:
    hours = (found.in_time[fleets.simulator.calls.hours == hour] for hour in range(24))
    return [Share.of(own) if len(own) else None for own in hours]


def _title(fleets: Fleets, workload: Workload) -> str:
    simulator, work = fleets.simulator, fleets.simulator.work
    unit = unit_of(simulator.given, simulator.geography)
    way = "by the table" if simulator.geography.roads else "in straight lines"
    way += f" at {simulator.given.drive_speed or USUAL_KMH:g} km/h" * (unit not in TIMES)
    jobs = in_words(work.job_seconds) + " on average" * (not work.is_fixed)
    if (mean := workload.own_mean(simulator.region)) is not None:
        jobs = f"{in_words(mean)} on average, as the events have them"
    times = f", played {work.repeats} times" * (work.repeats > 1)
    return (
        f"{counted(len(simulator.calls.hours), 'call')}{times}, late after "
        f"{in_words(simulator.limit)}. Jobs take {jobs}, and driving is {way}."
    )


def _notes(fleets: Fleets, workload: Workload) -> Iterator[str]:
    region = fleets.simulator.region
    if any(len(set(fleet.params.sizes)) > 1 for fleet in fleets.played):
        names = joined([shift.name for shift in fleets.chosen.shifts])
        yield f"Sizes with a slash are for the shifts from {names}. The figures are of all shifts."
    yield from dict.fromkeys(
        f"{'Today' if fleet.posts else f'With {found.vehicles:,}'}, there is no way to "
        f"{found.unreachable:,} of the calls. They count as late, and are not in the waits."
        for fleet, found in fleets.played.items()
        if found.unreachable
    )
    if untimed := workload.untimed(region):
        yield (
            f"For {counted(untimed, 'job')} the length is missing, unreadable or over a day, and "
            "is drawn by --job-time."
        )
    if lost := workload.lost_ends(region):
        yield (
            f"For {counted(lost, 'job')} the destination lies outside the area or looks swapped, "
            "and is left out. Check --job-fields."
        )
