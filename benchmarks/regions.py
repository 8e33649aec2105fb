"""A worker with many regions of 40 clients, against a real broker on this machine.

python -m benchmarks.regions [many|paired|checkpoints|backlog]...
"""

import signal
import time
from itertools import islice

import numpy as np

from benchmarks.round_cases import towns
from benchmarks.workers import (
    ROOT,
    START,
    bytes_on_disk,
    cpu_seconds,
    main,
    newcomer,
    peak_mb,
    produce,
    release,
    worker,
)
from tests.support.live import PATIENT, until
from tests.support.released import RELEASED

_EVENT = b'{"ts":%d,"lat":%.6f,"lon":%.6f,"region":"r%d"}'


def calls(numbers, regions):
    """With no ids, and spread over all partitions. Each round's events close the one before."""
    draw = towns(0)
    for number in numbers:
        for i, (lat, lon) in enumerate(draw(40 * regions).tolist()):
            yield str(i), _EVENT % (START + 60 * number + 9, lat, lon, i % regions)


def has_placed(running, rounds, regions):
    """By the last regions in order. A scrape of thousands would cost the worker time."""
    time.sleep(0.2)
    wanted = f'"totals":{{"rounds":{rounds - 1},'
    last = sorted(f"r{i}" for i in range(regions))[-24:]
    return all(wanted in running.get(f"/api/placements/{name}")[1] for name in last)


def many(live, folder, regions=5_000, rounds=36):
    flags, used = (*PATIENT, "--max-regions", regions), []
    running = worker(live, *flags).ready()
    stream = calls(range(rounds + 1), regions)
    for number in range(rounds + 1):
        events = list(islice(stream, 40 * regions))
        before, started = cpu_seconds(running), time.perf_counter()
        produce(live, events)
        until(lambda n=number: not n or has_placed(running, n, regions), 300)
        used.append((cpu_seconds(running) - before, time.perf_counter() - started))
        print(
            f"round {number}: {used[-1][0]:.0f} CPU s of {used[-1][1]:.0f} s", end="; ", flush=True
        )
    print(f"\n{regions:,} regions: {peak_mb(running):.0f} MB")
    for how in (signal.SIGKILL, signal.SIGTERM):
        running.stop(how)
        started, running = time.perf_counter(), worker(live, *flags)
        until(lambda r=running: r.get("/readyz")[0] == 200, 900)
        took = time.perf_counter() - started
        print(f"ready after {how.name}: {took:.0f} s, {peak_mb(running):.0f} MB", flush=True)


def side_by_side(live, folder, regions, rounds):
    """The release's worker and ours with their names, and their CPU seconds after each round.

    Each round is committed before the next is sent, as on a live feed.
    """
    live.create(live.input, 4)
    both = [newcomer(live, *PATIENT, source=source) for source in (release(folder), ROOT)]
    events, used = calls(range(rounds + 1), regions), []
    for number in range(rounds + 1):
        produce(live, islice(events, 40 * regions))
        for running, _ in both:
            running.ready()
            until(lambda r=running, n=number: not n or has_placed(r, n, regions))
        used.append([cpu_seconds(running) for running, _ in both])
    return both, np.array(used)


def paired(live, folder, regions=300, rounds=32):
    used = side_by_side(live, folder, regions, rounds)[1]
    for first, last in ((0, 16), (16, rounds)):
        before, now = (used[last] - used[first]) / (last - first) / regions * 1e3
        print(
            f"rounds {first + 1} to {last}: {now:.1f} ms for each region, and {before:.1f} with "
            f"{RELEASED}, or {before / now:.1f} times as much"
        )


def checkpoints(live, folder, regions=20, rounds=192):
    both = side_by_side(live, folder, regions, rounds)[0]
    for who, (_, name) in zip((RELEASED, "now"), both, strict=True):
        written = sum(len(record.value or b"") for record in live.read(f"{name}-state"))
        state, views = (bytes_on_disk(folder, f"{name}-{role}") for role in ("state", "views"))
        each = [size / regions / rounds / 1e3 for size in (written, state, views)]
        print(
            "{}: {:.1f} KB a region and round, {:.1f} compressed; views {:.1f}".format(who, *each)
        )


def backlog(live, folder, regions=100, rounds=120):
    produce(live, calls(range(rounds + 1), regions))
    found = []
    for source in (release(folder), ROOT):
        running, name = newcomer(live, *PATIENT, source=source)
        until(lambda r=running: r.get("/readyz")[0] == 200)
        started = time.perf_counter()
        until(lambda r=running: has_placed(r, rounds, regions), 900)
        took = time.perf_counter() - started
        running.stop()
        views = len(live.read(f"{name}-views")) / regions / rounds
        found.append(took)
        print(f"two hours of {regions} regions: {took:.0f} s, and {views:.2f} views a placement")
    print(f"catching up is {found[0] / found[1]:.1f} times as fast as {RELEASED}")


if __name__ == "__main__":
    main(many, paired, checkpoints, backlog)
