"""CPU time of rounds against a refit's, and how it grows with the job.

python -m benchmarks.rounds [library|limit|growth|cores|first]...
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import kmedoids
import numpy as np
from scipy.spatial.distance import cdist

from benchmarks.round_cases import towns
from tests.support.oracles import haversine

ROOT = Path(__file__).parents[1]
START = 1_700_000_040
# A small launcher keeps this process's memory out of the peak.
_LAUNCHER = (
    "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], check=True, stderr=-3); "
    "u = r.getrusage(r.RUSAGE_CHILDREN); print(u.ru_utime + u.ru_stime, u.ru_maxrss / 1e3)"
)


def python(*arguments, **environment):
    command = [sys.executable, *map(str, arguments)]
    output = subprocess.check_output(command, cwd=ROOT, env=os.environ | environment)
    return list(map(float, output.split()))


def through_library(*case):
    """CPU seconds in all and of the longest round, cost, and megabytes."""
    return python("-m", "benchmarks.round_cases", *case)


def through_replay(path, *flags, **environment):
    """CPU seconds, megabytes and cost."""
    out = path.with_suffix(".out")
    command = [sys.executable, "-m", "streams", "replay", path, "--out", out, *flags]
    used = python("-c", _LAUNCHER, *command, **environment)
    return *used, json.loads(out.read_bytes().splitlines()[-1])["totals"]["cost"]


def generated(folder, rounds, clients=40, regions=1, seed=0):
    draw, path = towns(seed), folder / f"{rounds}-{clients}-{regions}-{seed}.csv"
    with path.open("w") as file:
        file.write("ts,lat,lon,region\n")
        for number in range(rounds):
            for i, (lat, lon) in enumerate(draw(clients * regions).tolist()):
                file.write(f"{START + 60 * number},{lat:.5f},{lon:.5f},r{i % regions}\n")
    return path


def refit(k, clients, rounds, seed):
    """CPU seconds and cost of FasterPAM on the latest 2,000 clients, with their distances."""
    draw, recent, centers, seconds, cost = towns(seed), np.zeros((0, 2)), None, 0.0, 0.0
    for _ in range(rounds):
        positions = draw(clients)
        if centers is not None:
            cost += haversine(positions, centers).min(axis=1).sum()
        recent, started = np.vstack([recent, positions])[-2_000:], time.process_time()
        flat = recent * [1, np.cos(np.radians(recent[0, 0]))]
        fit = kmedoids.fasterpam(cdist(flat, flat), k, random_state=seed, n_cpu=1)
        centers, seconds = recent[fit.medoids], seconds + time.process_time() - started
    return seconds, cost


def library(folder):
    for k, clients, rounds in ((8, 40, 300), (100, 5_000, 40)):
        ours = np.array([through_library(k, 0, clients, rounds, seed) for seed in range(3)])
        theirs = np.array([refit(k, clients, rounds, seed) for seed in range(3)])
        seconds, cost = np.median(ours[:, [0, 2]] / theirs, axis=0)
        print(
            f"k = {k}, {clients:,} clients: {seconds:.2f} of a refit's time, at {cost:.3f} of its "
            f"cost; {np.median(ours[:, 0]) / rounds * 1e3:.1f} ms a round"
        )


def limit(folder):
    _, longest, _, peak = through_library(1_000, 50_000, 5_000, 34, 0)
    print(f"k = 1,000 on 50,000 sites: the longest of 34 rounds {longest:.1f} s, {peak:.0f} MB")
    _, longest, _, peak = through_library(1_000, 0, 5_000, 6, 0, 500)
    print(f"k = 1,000 within 500 m: the longest of 6 rounds {longest:.1f} s, {peak:.0f} MB")


def growth(folder):
    def replayed(**size):
        return through_replay(generated(folder, **size), "--jobs", 1)[:2]

    def played(*case):
        return through_library(*case, 0)[::3]

    for what, less, more in (
        ("regions, from 50", *(replayed(rounds=60, regions=n) for n in (50, 500))),
        ("rounds, from 3,000", *(replayed(rounds=n) for n in (3_000, 30_000))),
        ("sites, from 500", *(played(32, n, 1_000, 100) for n in (500, 5_000))),
        ("sites, from 5,000", *(played(32, n, 1_000, 100) for n in (5_000, 50_000))),
        ("clients, from 40", *(played(8, 0, n, 500) for n in (40, 400))),
        ("clients, from 10,000", *(played(8, 0, n, 100) for n in (10_000, 100_000))),
    ):
        seconds, memory = np.divide(more, less)
        print(f"ten times the {what}: {seconds:.1f} times the time, {memory:.2f} the memory")


def waited(*arguments, **environment):
    started = time.perf_counter()
    through_replay(*arguments, **environment)
    return time.perf_counter() - started


def cores(folder):
    sizes = ["--k", "6,8,10,12", "--report", folder / "report.html"]
    for what, *case in (
        ("20 regions", generated(folder, 600, regions=20)),
        ("four values of --k", generated(folder, 3_000), *sizes),
    ):
        one, two = np.transpose([[waited(*case, "--jobs", n) for n in (1, 2)] for _ in "abc"])
        print(f"replay of {what}: {np.median(one / two):.1f} times as fast with two jobs")


def first(folder):
    path = generated(folder, 100)
    cold = [waited(path, NUMBA_CACHE_DIR=tempfile.mkdtemp(dir=folder)) for _ in range(3)]
    print(f"a first replay: {np.median(cold):.1f} s, and a later one {waited(path):.1f} s")


PARTS = {part.__name__: part for part in (library, limit, growth, cores, first)}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        python("-m", "streams.regions.precompile")
        for part in sys.argv[1:] or PARTS:
            PARTS[part](Path(name))
