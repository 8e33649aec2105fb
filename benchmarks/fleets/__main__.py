"""python -m benchmarks.fleets [ambulances] [ride-hail] [plot]

The constants of `dynclust_core/moves` were chosen on Seattle and Oslo.
"""

import itertools
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial

import numpy as np

from benchmarks.fleets import cases, textbook
from benchmarks.fleets.advised import advised
from benchmarks.fleets.simulator import Figures, play

NAMES = {
    "manhattan_ems": "Manhattan",
    "nyc_crashes": "New York",
    "bergen_bikes": "Bergen",
    "seattle_fire": "Seattle",
    "oslo_bikes": "Oslo",
}
SERVICES = {
    "manhattan_ems": (18, 180),
    "nyc_crashes": (30, 480),
    "bergen_bikes": (12, 240),
    "seattle_fire": (22, 300),
    "oslo_bikes": (16, 300),
}
SEEDS = range(3)
TUNINGS = [
    {"metres": metres, "share": share, "memory": memory}
    for metres, share, memory in itertools.product((500, 1_000, 2_000), (0.5, 0.8), (1_800, 3_600))
]
DRIVE_COSTS = (0.25, 0.5, 1, 2, 4, 8)
PLOT = "docs/images/moves.png"


@cache
def case_of(kind, city, seed):
    if kind == "ride-hail":
        return cases.ride_hail(city, seed)
    return cases.ambulances(city, *SERVICES[city], seed)


def played(kind, city, seed, policy):
    case = case_of(kind, city, seed)
    starts = (
        case.history.ends[-case.vehicles :] if case.sites is None else case.sites[: case.vehicles]
    )
    return play(case.played, starts, case.speed, case.limit, policy(case))


def compared(pool, kind, city, policies, seeds):
    """Each one's mean figures."""
    runs = [
        [pool.submit(played, kind, city, seed, policy) for seed in seeds] for policy in policies
    ]
    return [Figures(*np.mean([run.result() for run in own], axis=0)) for own in runs]


def ambulances(pool):
    policies = {
        "compliance table": textbook.compliance_table,
        "DMEXCLP": textbook.dmexclp,
        "dynclust": advised,
        "dynclust, told of returns": partial(advised, returns=True),
    }
    print("| city | policy | late | km | moves | of the table's: late, km, moves | sent back |")
    for city, name in NAMES.items():
        found = compared(pool, "ambulances", city, policies.values(), SEEDS)
        for policy, own in zip(policies, found, strict=True):
            ratios = ", ".join(f"{own[i] / found[0][i]:.2f}" for i in (0, 2, 3))
            figures = f"{own.late:.1%} | {own.km:.1f} | {own.moves:.1f}"
            print(f"| {name} | {policy} | {figures} | {ratios} | {own.bounces:.1%} |", flush=True)


def best_zones(pool, city):
    found = compared(pool, "ride-hail", city, [partial(textbook.zones, **t) for t in TUNINGS], [0])
    return found, min(found, key=lambda figures: figures.wait)


def ride_hail(pool):
    print("| city | policy | wait | late | km | moves | of the zones': wait, km |")
    for city, name in NAMES.items():
        zones = best_zones(pool, city)[1]
        stay, ours = compared(pool, "ride-hail", city, [textbook.stay, advised], [0])
        for policy, own in {"stay": stay, "zones": zones, "dynclust": ours}.items():
            figures = f"{own.wait:.0f} s | {own.late:.1%} | {own.km:.2f} | {own.moves:.1f}"
            ratios = f"{own.wait / zones.wait:.2f}, {own.km / zones.km:.2f}"
            print(f"| {name} | {policy} | {figures} | {ratios} |", flush=True)


def plot(pool, city="nyc_crashes"):
    from matplotlib.figure import Figure

    figure = Figure((10, 4), layout="constrained")
    ours = [partial(advised, drive_cost=cost) for cost in DRIVE_COSTS]
    peers = [textbook.stay, textbook.dmexclp, textbook.compliance_table]
    stay, dmexclp, table = compared(pool, "ambulances", city, peers, SEEDS[:2])
    panels = {
        "ambulances": {"stay": [stay], "DMEXCLP": [dmexclp], "compliance table": [table]},
        "ride-hail": {f"zones, {len(TUNINGS)} tunings": best_zones(pool, city)[0]},
    }
    for axes, (kind, others) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        curve = compared(pool, kind, city, ours, SEEDS[: 1 + (kind == "ambulances")])
        points = [(own.km, 100 * own.late) for own in curve]
        axes.plot(
            *zip(*points, strict=True), "o-", color="#c8420a", label="dynclust, by --drive-cost"
        )
        for cost, point in zip(DRIVE_COSTS, points, strict=True):
            axes.annotate(
                f"{cost:g}", point, (-7, -11), textcoords="offset points", color="#c8420a"
            )
        for (name, found), marker in zip(others.items(), "s^D", strict=False):
            axes.scatter(
                [f.km for f in found], [100 * f.late for f in found], marker=marker, label=name
            )
        late = f"% of requests not reached in {case_of(kind, city, 0).limit // 60} min"
        axes.set(
            title=f"{NAMES[city]}, {kind}",
            xlabel="km driven while free, for each request",
            ylabel=late,
        )
        axes.set_ylim(bottom=0)
        axes.legend(frameon=False)
    figure.savefig(PLOT, dpi=110)


if __name__ == "__main__":
    parts = {"ambulances": ambulances, "ride-hail": ride_hail, "plot": plot}
    with ProcessPoolExecutor() as pool:
        for part in sys.argv[1:] or parts:
            parts[part](pool)
