"""From an order to its revised placement and its move, on one worker and a real broker.

A region has 40 listed sites, 22 centers and 22 free vehicles, and 99 others share its worker.
Demand comes in all along, in rounds of 10 s. Each order closes a site that has both a center and a
vehicle. The delay runs from just before it is sent until a reader of committed records has each.
"""

import asyncio
import json
import time
from pathlib import Path

import numpy as np
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer

from benchmarks.move_delay import _EVENT, _STATE, METRES, MIDDLE, spots
from benchmarks.workers import main, worker
from streams.kafka.patches.client import close_consumer

ORDERS, REGIONS, VEHICLES = 100, 100, 22


class Play:
    def __init__(self, live, sites):
        self.live, self.sites, self.rng = live, sites, np.random.default_rng(0)
        self.posts, self.centers = dict(enumerate(range(VEHICLES))), set()

    async def feed(self, producer):
        while True:
            for region, at in enumerate((MIDDLE + spots(self.rng, REGIONS) / METRES).tolist()):
                await producer.send(self.live.input, _EVENT % (time.time(), *at, region))
            for n, site in self.posts.items():
                value = _STATE % (time.time(), n, *self.sites[site], b"free", 0)
                await producer.send(f"{self.live.name}-vehicles", value, b"v%d" % n)
            await asyncio.sleep(0.5)

    async def listen(self, consumer):
        async for record in consumer:
            if "vehicle_id" in (message := json.loads(record.value)):
                self.posts[int(message["vehicle_id"][1:])] = int(message["site"])
            elif message["region"] == "r0":
                self.centers = {int(center["site"]) for center in message["centers"]}

    async def order(self, producer, action, site):
        value = json.dumps({"action": action, "site": site, "region": "r0"}).encode()
        await producer.send_and_wait(f"{self.live.name}-control", value)

    async def run(self):
        address, delays = {"bootstrap_servers": self.live.address}, []
        topics = self.live.output, f"{self.live.name}-moves"
        consumer = AIOKafkaConsumer(*topics, **address, isolation_level="read_committed")
        await consumer.start()
        async with AIOKafkaProducer(**address) as producer:
            tasks = [
                asyncio.create_task(work) for work in (self.feed(producer), self.listen(consumer))
            ]
            await asyncio.sleep(45)
            for _ in range(ORDERS):
                site = int(self.rng.choice(sorted(self.centers.intersection(self.posts.values()))))
                began, took = time.monotonic(), [None, None]
                await self.order(producer, "close-site", site)
                while None in took:
                    await asyncio.sleep(0.005)
                    for i, used in enumerate((self.centers, self.posts.values())):
                        took[i] = took[i] or (None if site in used else time.monotonic() - began)
                delays.append(took)
                await self.order(producer, "open-site", site)
                await asyncio.sleep(self.rng.uniform(1, 2))
            for task in tasks:
                task.cancel()
        await close_consumer(consumer)
        return np.array(delays)


def orders(live, folder):
    sites = MIDDLE + spots(np.random.default_rng(1), 40) / METRES
    rows = "".join(f"{n},{lat},{lon}\n" for n, (lat, lon) in enumerate(sites))
    (path := Path(folder) / "sites.csv").write_text("id,lat,lon\n" + rows)
    topics = "--vehicles-topic", f"{live.name}-vehicles", "--moves-topic", f"{live.name}-moves"
    worker(
        live, "--k", VEHICLES, "--sites", path, "--within", 2_500, "--window", "10s", *topics
    ).ready()
    for name, own in zip(
        ("placement", "move"), asyncio.run(Play(live, sites).run()).T, strict=True
    ):
        print(f"{name}: median {np.median(own):.2f} s, most {own.max():.2f} s")


if __name__ == "__main__":
    main(orders)
