"""A worker with many regions of 40 clients, against a real broker on this machine.

python -m benchmarks.regions [many|checkpoints|backlog]...
"""

import signal
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

from benchmarks.round_cases import towns
from benchmarks.workers import (
    START,
    bytes_on_disk,
    cpu_seconds,
    main,
    peak_mb,
    produce,
    worker,
)
from tests.support.live import PATIENT, until

_EVENT = b'{"ts":%d,"lat":%.6f,"lon":%.6f,"region":"r%d"}'


def calls(numbers, regions):
    """With no ids, and spread over all partitions. Each round's events close the one before."""
    draw = towns(0)
    for number in numbers:
        for i, (lat, lon) in enumerate(draw(40 * regions).tolist()):
            yield str(i), _EVENT % (START + 60 * number + 9, lat, lon, i % regions)


def has_placed(running, rounds, regions):
    """By the last regions in order. A scrape of thousands would cost the worker time."""
    time.sleep(0.2 + regions / 10_000)
    wanted = f'"totals":{{"rounds":{rounds - 1},'
    last = sorted(f"r{i}" for i in range(regions))[-12:]
    return all(wanted in running.get(f"/api/placements/{name}")[1] for name in last)


def many(live, folder, regions=10_000, rounds=24):
    flags = (*PATIENT, "--max-regions", regions)
    running = worker(live, *flags).ready()
    stream = calls(range(rounds + 2), regions)
    for number in range(rounds + 1):
        events, before = list(islice(stream, 40 * regions)), cpu_seconds(running)
        produce(live, events)
        until(lambda n=number: not n or has_placed(running, n, regions), 300)
        used = cpu_seconds(running) - before
        print(f"round {number}: {used:.0f} CPU s, {peak_mb(running):.0f} MB", flush=True)
    with ThreadPoolExecutor(50) as pool:
        before, started = cpu_seconds(running), time.perf_counter()
        assert set(pool.map(lambda _: running.get("/metrics")[0], range(50))) == {200}
        took, used = time.perf_counter() - started, cpu_seconds(running) - before
    print(f"fifty scrapes at once: {took:.1f} s, {used:.1f} CPU s", flush=True)
    running.stop(signal.SIGKILL)
    produce(live, stream)
    started, running = time.perf_counter(), worker(live, *flags)
    until(lambda: "Published the first" in running.log, 900)
    first = time.perf_counter() - started
    until(lambda: has_placed(running, rounds + 1, regions), 900)
    took, peak = time.perf_counter() - started, peak_mb(running)
    print(
        f"after kill -9: the first placement in {first:.0f} s, all in {took:.0f} s, {peak:.0f} MB"
    )


def checkpoints(live, folder, regions=20, rounds=192):
    """Each round is committed before the next is sent, as on a live feed."""
    running, events = worker(live, *PATIENT).ready(), calls(range(rounds + 1), regions)
    for number in range(rounds + 1):
        produce(live, islice(events, 40 * regions))
        until(lambda n=number: not n or has_placed(running, n, regions))
    written = sum(len(record.value or b"") for record in live.read(f"{live.name}-state"))
    stored = bytes_on_disk(folder, f"{live.name}-state")
    each = [size / regions / rounds / 1e3 for size in (written, stored)]
    print("{:.1f} KB a region and round, {:.1f} compressed".format(*each))


def backlog(live, folder, regions=100, rounds=120):
    produce(live, calls(range(rounds + 1), regions))
    running = worker(live, *PATIENT).ready()
    started = time.perf_counter()
    until(lambda: has_placed(running, rounds, regions), 900)
    took = time.perf_counter() - started
    views = len(live.read(f"{live.name}-views")) / regions / rounds
    print(f"two hours of {regions} regions: {took:.0f} s, and {views:.2f} views a placement")


if __name__ == "__main__":
    main(many, checkpoints, backlog)
