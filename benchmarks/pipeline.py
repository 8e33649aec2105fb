"""Whole workers against a real broker on this machine.

python -m benchmarks.pipeline [throughput|scaling|delay|regions|soak]...
"""

import asyncio
import contextlib
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from aiokafka import TopicPartition

from streams.kafka.cluster import open_cluster
from streams.kafka.connection import Connection
from streams.kafka.sender import open_sender
from streams.local.broker import Broker
from streams.local.city import events
from streams.rounds.warm_up import warm_up
from streams.settings import Settings
from tests.support.live import Deployment, until
from tests.support.released import RELEASED, released_code

START = 1_700_000_040
ROOT = Path(__file__).parents[1]
RNG = np.random.default_rng(0)


def native(client, lat, lon, ts):
    return b'{"ts":%.3f,"lat":%.6f,"lon":%.6f,"client_id":"vehicle-%s"}' % (
        ts,
        lat,
        lon,
        client.encode(),
    )


def rounds(numbers, per_round):
    """Client and message. There are 50,000 clients."""
    for number in numbers:
        start = (START + 60 * number) * 10**6
        found = events(start, start + 60 * 10**6, per_round, 60 * 10**6, True, RNG)
        clients = [client.removeprefix("phone-") for client in found.clients]
        yield from zip(
            clients,
            map(native, clients, *found.positions.T.tolist(), (found.micros / 1e6).tolist()),
            strict=True,
        )


def closers(number):
    """Events that close the rounds before `number` on every partition."""
    return [(str(i), native(str(i), 59.9, 10.7, START + 60 * number + 6)) for i in range(32)]


def produce(live, *streams):
    async def run():
        async with open_sender(Settings(broker=live.address, input_topic=live.input)) as sender:
            for stream in streams:
                for client, message in stream:
                    await sender.send(client, message)
            await sender.flush()

    asyncio.run(run())


def worker(live, *flags, source=ROOT):
    return live.worker("--k", 8, "--partitions", 4, *flags, source=source)


def peak_mb(process):
    return int(Path(f"/proc/{process.pid}/status").read_text().split("VmHWM:")[1].split()[0]) / 1e3


def work_through(live, count, placements, source=ROOT):
    """Events a second, from before the first record is fetched to the last placement's commit."""
    name = f"{live.name}-{len(live.workers)}"
    running = worker(
        live,
        "--name",
        name,
        "--input-topic",
        live.input,
        "--output-topic",
        f"{name}-out",
        source=source,
    )
    until(lambda: running.samples("dynclust_consumer_lag_records") or "taking over" in running.log)
    started = time.perf_counter()
    until(lambda: sum(running.samples("dynclust_rounds_total").values()) >= placements, 300)
    speed, peak = count / (time.perf_counter() - started), peak_mb(running.process)
    running.stop()
    return speed, peak, name


def throughput(live, folder):
    produce(live, rounds(range(20), 200_000), closers(20))
    ratios, released = [], released_code(folder)
    subprocess.run([sys.executable, "-m", "streams.rounds.warm_up"], cwd=released, check=True)
    for _ in range(3):
        before = work_through(live, 4_000_000, 20, released)[0]
        speed, peak, name = work_through(live, 4_000_000, 20)
        command = [sys.executable, "-m", "benchmarks.decoders"]
        faust, quix = (
            float(
                subprocess.check_output(
                    [*command, kind, live.address, live.input, count],
                    env=os.environ | {"SCRATCH": folder},
                    timeout=300,
                ).split()[-1]
            )
            for kind, count in (("faust", "100000"), ("quix", "1000000"))
        )
        ratios.append((speed, speed / faust, speed / quix, speed / before, peak))
    speed, faust, quix, before, peak = np.median(ratios, axis=0)
    print(
        f"one worker: {speed:,.0f} events/s, {faust:.1f} x plain Faust, {quix:.1f} x Quix, "
        f"{before:.2f} x {RELEASED}, {peak:.0f} MB"
    )
    size = sum(f.stat().st_size for f in Path(folder).glob(f"**/{name}-partials-*/*.log"))
    print(
        f"summaries on the wire: {size / 4e6:.2f} bytes an event, {size / 20 / 50_000:.1f} a "
        "client and round"
    )


def scaling(live, folder):
    both = [worker(live, "--idle-timeout", "1h") for _ in range(2)]
    until(lambda: all(len(w.samples("dynclust_consumer_lag_records")) == 4 for w in both))
    before = [sum(psutil.Process(w.process.pid).cpu_times()[:2]) for w in both]
    produce(live, rounds(range(10), 200_000), closers(10))
    live.placements(10)
    for running, idle in zip(both, before, strict=True):
        used = sum(psutil.Process(running.process.pid).cpu_times()[:2]) - idle
        print(
            f"one of two workers: {running.samples('dynclust_events_total')[()]:,.0f} events, "
            f"{used:.1f} CPU seconds"
        )


def delay(live, folder):
    started, running = time.time(), worker(live).ready()
    print(f"from start to ready: {time.time() - started:.1f} s")

    async def measure():
        settings, delays = Settings(broker=live.address, input_topic=live.input), []
        partitions = [TopicPartition(live.output, n) for n in range(4)]
        async with (
            open_sender(settings) as sender,
            open_cluster(Connection(settings), None) as cluster,
            cluster.reader(partitions) as reader,
        ):
            for number in range(201):
                for event in rounds([number], 1_000):
                    await sender.send(*event)
                await sender.flush()
                await asyncio.sleep(0.1)
                if number == 200:
                    running.stop(signal.SIGKILL)
                    worker(live)
                sent = time.perf_counter()
                for event in closers(number + 1):
                    await sender.send(*event)
                await sender.flush()
                while not await reader.getmany(timeout_ms=1_000):
                    pass
                delays.append(time.perf_counter() - sent)
        return delays

    *delays, recovery = asyncio.run(measure())
    median, worst = np.percentile(delays, [50, 99]) * 1e3
    print(
        f"from the event that closes a round to its placement: median {median:.0f} ms, 99th "
        f"percentile {worst:.0f} ms"
    )
    print(f"from kill -9 to a new worker's first placement: {recovery:.1f} s")


def regions(live, folder):
    def in_a_region(client, *fix):
        return native(client, *fix)[:-1] + b',"region":"r%d"}' % (int(client) % 1_000)

    running = worker(live, "--idle-timeout", "1h").ready()
    for number in range(8):
        produce(live, rounds([number], 100_000, in_a_region))
        started = time.perf_counter()
        produce(live, closers(number + 1))
        due = 1_000 * (number + 1)
        until(
            lambda n=due: (
                time.sleep(1) or sum(running.samples("dynclust_rounds_total").values()) >= n
            ),
            180,
        )
        print(
            (
                f"1,000 regions, round {number + 1}: {time.perf_counter() - started:.0f} s, "
                f"{peak_mb(running.process):.0f} MB"
            ),
            flush=True,
        )
    started = time.perf_counter()
    running.stop()
    worker(live).ready()
    print(
        f"restart: {time.perf_counter() - started:.0f} s, "
        f"{peak_mb(live.workers[-1].process):.0f} MB"
    )


def soak(live, folder):
    running, sizes = worker(live, "--idle-timeout", "1h").ready(), []
    for block in range(10):
        produce(live, rounds(range(60 * block, 60 * block + 60), 20_000))
        until(
            lambda done=60 * block + 59: (
                running.samples("dynclust_rounds_total").get(("default",), 0) >= done
            )
        )
        sizes.append(round(psutil.Process(running.process.pid).memory_info().rss / 1e6))
    print(f"memory after each 1.2 million events and 60 rounds: {sizes} MB")


PARTS = {
    "throughput": throughput,
    "scaling": scaling,
    "delay": delay,
    "regions": regions,
    "soak": soak,
}

if __name__ == "__main__":
    warm_up()
    with tempfile.TemporaryDirectory() as folder, Broker(Path(folder) / "kafka") as broker:
        for part in sys.argv[1:] or PARTS:
            with contextlib.closing(Deployment(broker.address, Path(folder))) as deployment:
                PARTS[part](deployment, folder)
                deployment.workers = [
                    w for w in deployment.workers if w.stop() not in (0, -signal.SIGKILL)
                ]
