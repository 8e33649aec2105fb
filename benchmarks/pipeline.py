"""Whole workers against a real broker on this machine.

python -m benchmarks.pipeline [throughput|scaling|delay|promptness|soak]...

The first needs a JDK of version 17 or later, for Kafka Streams.
"""

import asyncio
import json
import os
import signal
import subprocess
import sys
import time
from datetime import datetime

import jgo
import numpy as np
import psutil
from aiokafka import TopicPartition

from benchmarks.workers import (
    ROOT,
    START,
    bytes_on_disk,
    cpu_seconds,
    main,
    newcomer,
    peak_mb,
    produce,
    worker,
)
from streams.config.settings import Settings
from streams.kafka.client.cluster import open_cluster
from streams.kafka.client.connection import Connection
from streams.kafka.client.scanning import follow
from streams.kafka.client.sender import open_sender
from streams.local.broker import KAFKA_VERSION
from streams.local.city import events
from tests.support.live import Sent, until

_STREAMS = f"org.apache.kafka:kafka-streams:{KAFKA_VERSION}+org.slf4j:slf4j-nop:1.7.36"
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


def work_through(live):
    """Events a second up to the last placement, peak megabytes, and the worker's name.

    The rates are from the start of its process, from its being ready, and from its fifth placement.
    """
    started, (running, name) = time.time(), newcomer(live)
    until(lambda: "Accepted the first event" in running.log or "Ready" in running.log)
    ready = time.time() - 0.1  # It is asked so often.
    until(lambda: time.sleep(1) or running.total("rounds") >= 20, 300)
    peak = peak_mb(running)
    running.stop()
    times = sorted(record.timestamp / 1e3 for record in live.read(f"{name}-out", 20))
    spans = [(4e6, started), (4e6, ready), (3e6, times[4])]
    return [count / (times[19] - began) for count, began in spans], peak, name


def peer_speeds(live, folder):
    java = [
        "java",
        "-Xmx1g",
        "-cp",
        os.pathsep.join(str(jar.resolve()) for jar in jgo.resolve(_STREAMS)),
    ]
    python = [sys.executable, "-m", "benchmarks.decoders"]
    for name, command, count in (
        ("Kafka Streams", [*java, ROOT / "benchmarks" / "LatestPositions.java"], 4_000_000),
        ("a bare fetch", [*python, "fetch"], 4_000_000),
        ("Quix", [*python, "quix"], 1_000_000),
        ("plain Faust", [*python, "faust"], 100_000),
    ):
        arguments = [live.address, live.input, str(count), folder]
        yield name, float(subprocess.check_output([*command, *arguments], timeout=300).split()[-1])


def throughput(live, folder):
    jgo.resolve(_STREAMS)  # So that no download is timed.
    produce(live, rounds(range(20), 200_000), closers(20))
    figures = []
    for _ in range(3):
        (launched, whole, speed), peak, name = work_through(live)
        started, peers = time.time(), peer_speeds(live, folder)
        rates = dict([next(peers)])
        overall, steady = 4e6 / (time.time() - started), rates["Kafka Streams"]
        ratios = {
            f"{peer}, in steady state": speed / rate for peer, rate in (*rates.items(), *peers)
        }
        ratios["Kafka Streams' steady rate, from being ready"] = whole / steady
        ratios["the same, from the start of the process"] = launched / steady
        ratios["Kafka Streams, both from the start of the process"] = launched / overall
        figures.append([speed, peak, *ratios.values()])
    speed, peak, *medians = np.median(figures, axis=0)
    print(f"one worker: {speed:,.0f} events/s in {peak:.0f} MB")
    for peer, ratio in zip(ratios, medians, strict=True):
        print(f"  over {peer}: {ratio:.2f}")
    size = bytes_on_disk(folder, f"{name}-partials")
    print(
        f"summaries on the wire: {size / 4e6:.2f} bytes an event, {size / 20 / 50_000:.1f} a "
        "client and round"
    )


def scaling(live, folder):
    both = [worker(live, "--idle-timeout", "1h") for _ in range(2)]
    until(lambda: all(len(w.samples("dynclust_consumer_lag_records")) == 4 for w in both))
    before = list(map(cpu_seconds, both))
    produce(live, rounds(range(10), 200_000), closers(10))
    live.placements(10)
    for running, idle in zip(both, before, strict=True):
        used = cpu_seconds(running) - idle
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
        ):
            placements = follow(cluster, partitions)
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
                await anext(placements)
                delays.append(time.perf_counter() - sent)
        return delays

    *delays, recovery = asyncio.run(measure())
    median, worst = np.percentile(delays, [50, 99]) * 1e3
    print(
        f"from the event that closes a round to its placement: median {median:.0f} ms, 99th "
        f"percentile {worst:.0f} ms"
    )
    print(f"from kill -9 to a new worker's first placement: {recovery:.1f} s")


def promptness(live, folder, seconds=28):
    """Events go to one partition of four, by the clock. Then none comes."""
    live.create(live.input, 4)
    running = worker(live, "--window", "5s").ready()
    for gap in (0.2, 7):
        started = time.time()
        while time.time() < started + seconds:
            live.send([Sent(native("a", 59.9, 10.7, time.time()), partition=0)])
            time.sleep(gap)
        late = [
            r.timestamp / 1e3 - datetime.fromisoformat(json.loads(r.value)["start"]).timestamp() - 5
            for r in live.read(live.output)
            if r.timestamp / 1e3 > started
        ]
        print(f"an event every {gap} s: {len(late)} placements, up to {max(late):.2f} s past grace")
    running.stop()
    running = newcomer(live, "--start-from", "now")[0].ready()
    time.sleep(5)
    before = cpu_seconds(running)
    time.sleep(30)
    print(f"idle, with the default window: {(cpu_seconds(running) - before) / 30:.1%} of a core")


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


if __name__ == "__main__":
    main(throughput, scaling, delay, promptness, soak)
