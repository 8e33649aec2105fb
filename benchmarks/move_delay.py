"""From a change of state to its move, on one worker and a real broker on this machine.

python -m benchmarks.move_delay [listed|learned]...

10,000 vehicles report every 5 s, and at once when their state changes. One region has 1,000 and
ninety have 100 each. They follow their moves, and demand comes in all along, in rounds of a minute.
The delay runs from just before a vehicle's "free" is sent until a reader of committed records has
its move. With listed sites every freed vehicle gets one. With learned sites it may get none, or one
after another's change, so there only the worker's own histogram is shown.
"""

import asyncio
import json
import time
from pathlib import Path

import numpy as np
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer

from benchmarks.workers import cpu_seconds, main, peak_mb, worker
from streams.kafka.patches.client import close_consumer

REGIONS = np.concatenate([np.zeros(1_000, int), 1 + np.arange(9_000) // 100])
SECONDS, WARM_UP, TICK, PACE = 240, 40, 0.1, 5
FREE_SECONDS, BUSY_SECONDS, SPEED = 1_200, 720, 30 / 3.6
MIDDLE, METRES = np.array([59.9, 10.7]), np.array([111_195, 55_765])
_STATE = b'{"ts":%.3f,"vehicle_id":"v%d","lat":%.6f,"lon":%.6f,"state":"%s","region":"r%d"}'
_EVENT = b'{"ts":%.3f,"lat":%.6f,"lon":%.6f,"region":"r%d"}'


def spots(rng, count):
    return rng.normal(0, rng.choice([1_500, 4_000], (count, 1)), (count, 2))


class Fleet:
    def __init__(self, live, sites):
        self.live, self.sites, self.rng = live, sites, np.random.default_rng(0)
        self.at = spots(self.rng, len(REGIONS))
        self.goals = self.at.copy()
        self.free = self.rng.random(len(REGIONS)) < FREE_SECONDS / (FREE_SECONDS + BUSY_SECONDS)
        self.freed_at, self.delays = {}, {}

    async def calls(self, producer, times, regions):
        positions = MIDDLE + spots(self.rng, len(times)) / METRES
        for when, position, region in zip(times, positions.tolist(), regions, strict=True):
            await producer.send(self.live.input, _EVENT % (when, *position, region))

    async def report(self, producer, vehicles):
        positions = (MIDDLE + self.at[vehicles] / METRES).tolist()
        for n, position in zip(vehicles.tolist(), positions, strict=True):
            word = b"free" if self.free[n] else b"busy"
            value = _STATE % (time.time(), n, *position, word, REGIONS[n])
            await producer.send(f"{self.live.name}-vehicles", value, b"v%d" % n)

    async def drive(self, producer):
        began, ticks = time.monotonic(), round(PACE / TICK)
        for tick in range(round(SECONDS / TICK)):
            await asyncio.sleep(began + tick * TICK - time.monotonic())
            ways = self.goals - self.at
            self.at += ways * np.minimum(SPEED * TICK / (np.hypot(*ways.T) + 1e-9), 1)[:, None]
            chances = TICK / np.where(self.free, FREE_SECONDS, BUSY_SECONDS)
            changed = np.flatnonzero(self.rng.random(len(REGIONS)) < chances)
            self.free[changed] ^= True
            taken = changed[~self.free[changed]]
            self.at[taken] = self.goals[taken] = spots(self.rng, len(taken))
            for n in changed.tolist():
                self.freed_at.pop(n, None)
                gaps = self.sites is not None and np.hypot(*(self.sites - self.at[n]).T)
                if self.free[n] and tick * TICK > WARM_UP and np.min(gaps) > 200:  # Not on a site.
                    self.freed_at[n] = time.monotonic()
            await self.report(producer, changed)
            await self.report(producer, np.arange(tick % ticks, len(REGIONS), ticks))
            await self.calls(producer, [time.time()] * len(taken), REGIONS[taken])
        await asyncio.sleep(5)

    async def follow(self, consumer):
        async for record in consumer:
            move = json.loads(record.value)
            if self.free[n := int(move["vehicle_id"][1:])]:
                self.goals[n] = (np.array([move["lat"], move["lon"]]) - MIDDLE) * METRES
            if n in self.freed_at:
                self.delays.setdefault(REGIONS[n] == 0, []).append(
                    time.monotonic() - self.freed_at.pop(n)
                )

    async def run(self, has_history):
        address = {"bootstrap_servers": self.live.address}
        consumer = AIOKafkaConsumer(
            f"{self.live.name}-moves", **address, isolation_level="read_committed"
        )
        await consumer.start()
        async with AIOKafkaProducer(**address, linger_ms=5) as producer:
            regions = self.rng.choice(REGIONS, 100_000)
            await self.calls(producer, time.time() - np.linspace(400, 0, len(regions)), regions)
            await producer.flush()
            while not has_history():
                await asyncio.sleep(1)
            following = asyncio.create_task(self.follow(consumer))
            await self.drive(producer)
            following.cancel()
        await close_consumer(consumer)


def measured(live, sites, *flags):
    topics = "--vehicles-topic", f"{live.name}-vehicles", "--moves-topic", f"{live.name}-moves"
    running, fleet, marks = (
        worker(live, "--k", 100, *topics, *flags).ready(),
        Fleet(live, sites),
        [],
    )

    def has_history():
        return min(running.samples("dynclust_rounds_total").values(), default=0) >= 6

    def mark():
        marks.append(
            (
                time.monotonic(),
                cpu_seconds(running),
                running.samples("dynclust_move_delay_seconds_bucket"),
            )
        )

    async def run():
        playing = asyncio.create_task(fleet.run(has_history))
        while not running.total("vehicle_states"):
            await asyncio.sleep(1)
        await asyncio.sleep(WARM_UP)
        mark()
        await playing
        mark()

    asyncio.run(run())
    (began, idle, before), (ended, busy, after) = marks
    print(f"{(busy - idle) / (ended - began):.0%} of a core, {peak_mb(running):.0f} MB at most")
    counts = {float(le): after[le,] - before[le,] for (le,) in after}
    most = next(le for le in sorted(counts) if counts[le] >= 0.99 * counts[np.inf])
    print(f"by the worker's histogram: 99% of {counts[np.inf]:.0f} within {most} s")
    for name, delays in sorted(fleet.delays.items()):
        median, p99, worst = np.quantile(delays, [0.5, 0.99, 1])
        figures = f"median {median:.2f} s, 99th percentile {p99:.2f} s, most {worst:.2f} s"
        print(f"{'the large region' if name else 'the others'}: {len(delays)} moves, {figures}")
    if sites is not None:
        print(f"{len(fleet.freed_at)} freed vehicles got no move")


def listed(live, folder):
    sites = spots(np.random.default_rng(1), 300)
    rows = "".join(f"{n},{lat},{lon},5\n" for n, (lat, lon) in enumerate(MIDDLE + sites / METRES))
    (path := Path(folder) / "sites.csv").write_text("id,lat,lon,slots\n" + rows)
    measured(live, sites, "--sites", path)


def learned(live, folder):
    measured(live, None)


if __name__ == "__main__":
    main(listed, learned)
