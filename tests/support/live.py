"""Real workers against a real broker, seen as an outside program sees them."""

import asyncio
import contextlib
import json
import os
import re
import signal
import subprocess
import sys
import threading
import time
import urllib.error
import urllib.request
import uuid
import zlib
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import Any, NamedTuple

import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition, errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.protocol.admin import DeleteGroupsRequest
from prometheus_client.parser import text_string_to_metric_families

from streams.config.settings import Settings
from streams.kafka.client.timeouts import USUAL, Timeouts
from streams.kafka.patches.client import close_consumer
from tests.support.forked import Forked
from tests.support.samples import encoded, replayed

# The shared broker allows so short a session.
QUICK = Timeouts(session=3, confirmation=1)
SOAK = bool(os.environ.get("DYNCLUST_SOAK"))


def soaked(*values):
    """A case that only `make soak` runs."""
    return pytest.param(*values, marks=pytest.mark.soak)


# For tests that are not about silence, so that a busy machine closes no round.
PATIENT = ("--idle-timeout", "1h")


def until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.1)
    return result


def finish(coroutine):
    """In a thread, because Playwright keeps a loop running in this one."""
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(asyncio.run, coroutine).result()


def dynclust(*arguments, **options):
    command = [sys.executable, "-m", "streams", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=200, **options)


class Sent(NamedTuple):
    """A message with its record's time in seconds, or its partition, where those matter."""

    message: Any
    written: float | None = None
    partition: int | None = None


class WorkerProcess:
    def __init__(self, flags, log, environment, fault, source, timeouts):
        self._log = log
        arguments, environment = ["run", "--http", ":0", *map(str, flags)], os.environ | environment
        if source is None:
            self.process = Forked(arguments, fault, log, environment, timeouts)
            return
        with log.open("w") as file:
            command = [sys.executable, "-m", "streams", *arguments]
            self.process = subprocess.Popen(
                command, stdout=file, stderr=file, env=environment, cwd=source
            )

    @property
    def log(self):
        return self._log.read_text()

    @cached_property
    def url(self):
        """The worker picks its port. One picked for it could be taken before it has started."""

        def announced():
            assert self.process.poll() is None, self.log
            return re.search(r"The map is at (http://[\d.:]+)/", self.log)

        return until(announced)[1]

    def get(self, path):
        try:
            with urllib.request.urlopen(self.url + path, timeout=10) as response:
                return response.status, response.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()
        except OSError:
            assert self.process.poll() is None, self.log
            return 0, ""

    def ready(self):
        until(lambda: self.get("/readyz")[0] == 200)
        return self

    def last_words(self, code=1, seconds=30):
        """Of a worker that stops by itself."""
        until(lambda: self.process.poll() is not None, seconds)
        assert self.process.poll() == code and "Traceback" not in self.log, self.log
        return self.log.splitlines()[-1]

    def samples(self, name):
        families = text_string_to_metric_families(self.get("/metrics")[1])
        return {
            tuple(s.labels.values()): s.value for f in families for s in f.samples if s.name == name
        }

    def partitions(self):
        """How many it owns, less the control topic's."""
        owned = self.samples("dynclust_consumer_lag_records")
        return sum(not topic.endswith("-control") for _, topic in owned)

    def total(self, name):
        return sum(self.samples(f"dynclust_{name}_total").values())

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        return self.process.wait(60)


class Deployment:
    """Topics and workers under a name of their own."""

    def __init__(self, address, folder, name=None, timeouts=USUAL):
        self.address, self.name, self._folder = address, name or f"t{uuid.uuid4().hex[:8]}", folder
        self.input, self.output, self.rejected = (
            f"{self.name}-{role}" for role in ("in", "out", "rejected")
        )
        self.flags = [
            "--broker",
            address,
            "--name",
            self.name,
            "--input-topic",
            self.input,
            "--output-topic",
            self.output,
        ]
        self.workers, self._timeouts = [], timeouts

    def worker(self, *flags, fault=None, environment=None, source=None, **timeouts):
        """With `source`, it is started afresh from the code in that folder."""
        waits = self._timeouts._replace(**timeouts)
        log = self._folder / f"{self.name}-{len(self.workers)}.log"
        flags = [*self.flags, "--k", 3, "--partitions", 2, *flags]
        self.workers.append(WorkerProcess(flags, log, environment or {}, fault, source, waits))
        return self.workers[-1]

    def command(self, *arguments, environment=None):
        """Its exit code and all that it printed."""
        log = self._folder / f"{self.name}-{uuid.uuid4().hex}.log"
        process = Forked(list(map(str, arguments)), None, log, os.environ | (environment or {}))
        return process.wait(200), log.read_text()

    def close(self):
        for worker in self.workers:
            worker.stop(signal.SIGKILL)
            print(worker.log)

    def admin(self, call):
        async def run():
            admin = AIOKafkaAdminClient(bootstrap_servers=self.address)
            await admin.start()
            try:
                return await call(admin)
            finally:
                await admin.close()

        return finish(run())

    def create(self, topic, partitions, copies=1, **config):
        self.admin(
            lambda admin: admin.create_topics([NewTopic(topic, partitions, copies, None, config)])
        )
        until(lambda: topic in self.topics())

    def topics(self):
        return self.admin(lambda admin: admin.list_topics())

    def delete(self, topic):
        self.admin(lambda admin: admin.delete_topics([topic]))
        until(lambda: topic not in self.topics())

    def forget_group(self):
        async def delete(admin):
            node = await admin.find_coordinator(self.name)
            return await admin._send_request(DeleteGroupsRequest([self.name]), node)

        assert self.admin(delete).results == [(self.name, 0)]

    def settings_of(self, topic):
        resource = ConfigResource(ConfigResourceType.TOPIC, topic)
        (answer,) = self.admin(lambda admin: admin.describe_configs([resource]))
        return {key: value for key, value, *_ in answer.resources[0][-1]}

    def producing(self, call, **options):
        async def run():
            safe = {"enable_idempotence": True, "request_timeout_ms": 200_000}
            async with AIOKafkaProducer(
                bootstrap_servers=self.address, **safe, **options
            ) as producer:
                await call(producer)

        finish(run())

    async def write(self, producer, messages, partitions=None, pause=0.0):
        """Keyed by client, over the first `partitions` partitions."""
        partitions, sent = partitions or len(await producer.partitions_for(self.input)), []
        began = time.monotonic()
        for i, item in enumerate(messages):
            message, written, partition = item if isinstance(item, Sent) else Sent(item)
            key = (isinstance(message, dict) and message.get("client_id")) or str(i)
            if partition is None:
                partition = zlib.crc32(key.encode()) % partitions
            millis = written and round(written * 1_000)
            sent.append(
                await producer.send(self.input, encoded(message), key.encode(), partition, millis)
            )
            if (early := began + (i + 1) * pause - time.monotonic()) > 0:
                await asyncio.sleep(early)
        await asyncio.gather(*sent)

    def send(self, messages, partitions=None, pause=0.0, **options):
        self.producing(
            lambda producer: self.write(producer, messages, partitions, pause), **options
        )

    @contextlib.contextmanager
    def flowing(self, messages, seconds=None, pause=None):
        pause = pause or seconds / len(messages)
        thread = threading.Thread(target=self.send, args=(messages, None, pause), daemon=True)
        thread.start()
        yield thread
        thread.join()

    def read(self, topic, count=0, seconds=120):
        """All committed records up to the topic's end, once there are `count`."""

        async def run():
            consumer = AIOKafkaConsumer(
                bootstrap_servers=self.address,
                isolation_level="read_committed",
                auto_offset_reset="earliest",
                max_partition_fetch_bytes=8 << 20,
            )
            await consumer.start()
            partitions = [TopicPartition(topic, p["partition"]) for p in described["partitions"]]
            consumer.assign(partitions)
            records, deadline = [], time.monotonic() + seconds
            while time.monotonic() < deadline:
                batches = await consumer.getmany(timeout_ms=200)
                records += [record for batch in batches.values() for record in batch]
                if len(records) >= count:
                    ends = await consumer.end_offsets(partitions)
                    if all([await consumer.position(tp) >= end for tp, end in ends.items()]):
                        break
            await close_consumer(consumer)
            return records

        until(lambda: topic in self.topics())
        described = self.admin(lambda admin: admin.describe_topics([topic]))[0]
        return finish(run())

    def placements(self, count=0):
        """By region, and within one in the order of the topic."""
        return by_region([record.value for record in self.read(self.output, count)])

    def placed(self, count=0):
        return [json.loads(value) for value in self.placements(count)]

    def offsets_metadata(self):
        try:
            offsets = self.admin(lambda admin: admin.list_consumer_group_offsets(self.name))
        except errors.GroupCoordinatorNotAvailableError:  # A new broker is making its topic.
            return []
        return [at.metadata for tp, at in offsets.items() if tp.topic == self.input]

    def has_read(self, count):
        """Whether the workers, dead or alive, have committed that many offsets of the input."""
        return sum(json.loads(text)["read"] for text in self.offsets_metadata() if text) >= count

    def rejections(self, count=0):
        return [
            (r.value, {k: v.decode() for k, v in r.headers})
            for r in self.read(self.rejected, count)
        ]


def by_region(placements):
    return sorted(placements, key=lambda value: json.loads(value)["region"])


def ending(messages, **settings):
    """The messages, with more that close their last round everywhere, and what replay places."""
    last = messages[-1] | {"ts": messages[-1]["ts"] // 60 * 60 + 66}
    closers = [last | {"client_id": f"last-{i}"} for i in range(16)]
    return [*messages, *closers], by_region(replayed(messages, Settings(k=3, **settings)))


def check_placements(live, expected):
    """Time runs on after the last event, so there may be later rounds too."""
    last = max(json.loads(value)["round"] for value in expected)
    assert [v for v in live.placements(len(expected)) if json.loads(v)["round"] <= last] == expected


def check_exactly_once(live, expected, bad):
    check_placements(live, expected)
    assert sorted(value for value, _ in live.rejections(len(bad))) == sorted(bad)


def with_bad_records(good):
    """All the messages, and the bad ones among them."""
    messages = []
    for i, message in enumerate(good):
        messages += [b"bad %d" % i] * (i % 25 == 0) + [message]
    return messages, [message for message in messages if isinstance(message, bytes)]
