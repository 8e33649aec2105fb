"""The peers of the pipeline: consumers that only decode JSON, or only fetch.

python -m benchmarks.decoders faust|quix|fetch BROKER TOPIC COUNT FOLDER prints events a second
over the last three quarters of COUNT.
"""

import asyncio
import os
import sys
import time
import uuid


class Stopwatch:
    def __init__(self, count):
        self.count, self.seen, self.start = count, 0, None

    def __call__(self, event):
        self.add("lat" in event)

    def add(self, count):
        self.seen += count
        if self.start is None and self.seen >= self.count / 4:
            self.start = self.seen, time.perf_counter()
        elif self.seen >= self.count:
            seen, started = self.start
            os.write(1, b"%f\n" % ((self.seen - seen) / (time.perf_counter() - started)))
            os._exit(0)


def fetch(broker, topic, stopwatch):
    from aiokafka import AIOKafkaConsumer

    async def run():
        as_a_worker = {"isolation_level": "read_committed", "max_partition_fetch_bytes": 4 << 20}
        async with AIOKafkaConsumer(
            topic, bootstrap_servers=broker, auto_offset_reset="earliest", **as_a_worker
        ) as consumer:
            while True:
                stopwatch.add(sum(map(len, (await consumer.getmany(timeout_ms=500)).values())))

    asyncio.run(run())


def faust_agent(broker, topic, stopwatch):
    import faust

    app = faust.App(
        uuid.uuid4().hex, broker=f"kafka://{broker}", web_enabled=False, topic_disable_leader=True
    )

    @app.agent(app.topic(topic, value_serializer="json"))
    async def decode(events):
        async for event in events:
            stopwatch(event)

    sys.argv[1:] = ["worker"]
    app.main()


def quix(broker, topic, stopwatch):
    from quixstreams import Application

    app = Application(
        broker, consumer_group=uuid.uuid4().hex, auto_offset_reset="earliest", loglevel="ERROR"
    )
    app.dataframe(app.topic(topic)).update(stopwatch)
    app.run()


if __name__ == "__main__":
    kind, broker, topic, count, folder = sys.argv[1:]
    os.chdir(folder)
    peer = {"faust": faust_agent, "quix": quix, "fetch": fetch}[kind]
    peer(broker, topic, Stopwatch(int(count)))
