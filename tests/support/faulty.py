"""A worker with one fault built in, or none.

`raise:ingest` and `raise:learn` make that processor raise on its second and fourth batch.
`lead:N` lets a partition get only N bytes ahead of the slowest.
`third` adds a topic NAME-third to the topology, whose records are copied to NAME-copies.
`slow:N` makes the round of each of SLOW_REGIONS take N seconds, and `spin:N` hold the GIL as long.
`poison:N` makes the region "poisoned" raise in its round number N.
`slow:N:BYTES` and `poison:N:BYTES` also lower the limit on the rounds that wait.
`stale` spoils some of Kafka's answers, as a node that has just woken would.
`freeze` stops the process once, as an input partition is about to add its offset to a transaction.
`quit:N` sends the process SIGTERM N seconds into its first rebalance.
`STAGE:METHOD:WHEN` kills the process before or after a step of a transaction that has output.
"""

import os
import signal
import threading
import time
from functools import partial

import faust
from aiokafka import AIOKafkaProducer

from streams.cli import run as run_command
from streams.cli.main import main
from streams.config import limits
from streams.kafka import app
from streams.kafka.client.cluster import Cluster
from streams.kafka.tasks.ingest import IngestProcessor
from streams.kafka.tasks.learn import LearnProcessor
from streams.kafka.tasks.writer import Writer
from streams.kafka.worker import Worker
from streams.regions.region import Region
from tests.support.third_topic import with_third_topic

STAGES = {"ingest": IngestProcessor, "learn": LearnProcessor}
SLOW_REGIONS = tuple(f"slow-{number:02}" for number in range(12))


def raise_in(stage):
    take, calls = STAGES[stage].process, []

    def take_and_raise(self, batch):
        take(self, batch)
        calls.append(batch)
        if len(calls) in (2, 4):
            raise RuntimeError("an injected fault")

    STAGES[stage].process = take_and_raise


def die_at(stage, method, when):
    commit, step, doomed = Writer.commit, getattr(AIOKafkaProducer, method), []
    suffixes = {"ingest": "-in", "learn": "-partials", "route": "-vehicles", "dispatch": "-fleet"}
    suffix = suffixes.get(stage, f"-{stage}")
    output = {"route": "-rejected", "dispatch": "-moves"}.get(stage, "")

    async def marked_commit(self, records, *rest):
        if (
            self._partition.topic.endswith(suffix)
            and any(r.topic.endswith(output) for r in records)
            and len(records) > {"ingest": 2, "control": 0}.get(stage, 1)
        ):
            doomed.append(self._producer)
        await commit(self, records, *rest)

    async def fatal_step(self, *arguments, **options):
        if self in doomed and when == "before":
            os.kill(os.getpid(), signal.SIGKILL)
        result = await step(self, *arguments, **options)
        if self in doomed:
            await self.flush()
            os.kill(os.getpid(), signal.SIGKILL)
        return result

    Writer.commit = marked_commit
    setattr(AIOKafkaProducer, method, fatal_step)


def slow_down(seconds, spins):
    close = Region.close

    def slowly(self, *arguments):
        end = time.monotonic() + seconds * (self.name in SLOW_REGIONS)
        while (left := end - time.monotonic()) > 0:
            if not spins:
                time.sleep(left)
        return close(self, *arguments)

    Region.close = slowly


def poison(rounds):
    close = Region.close

    def close_and_raise(self, *arguments):
        result = close(self, *arguments)
        if self.name == "poisoned" and self.counters.rounds == rounds:
            raise RuntimeError("an injected fault")
        return result

    Region.close = close_and_raise


def answer_stalely():
    """In spells of two seconds: twice all ends are at 0, and then no topic is known."""
    bounds, describe, began = Cluster.bounds, Cluster.describe, []

    def is_stale(turn):
        began[:] = began or [time.monotonic()]
        spell, seconds = divmod(time.monotonic() - began[0], 3.5)
        if spell == 3 and len(began) == 1:
            began.append(print("The last stale answer has been given", flush=True))
        return spell == turn and seconds < 2

    async def short(self, partitions):
        found = await bounds(self, partitions)
        is_input = any(partition.topic.endswith("-in") for partition in found)
        return (
            dict.fromkeys(found, range(0)) if is_input and (is_stale(0) or is_stale(1)) else found
        )

    async def forgetful(self, names):
        return {} if began and is_stale(2) else await describe(self, names)

    Cluster.bounds, Cluster.describe = short, forgetful


def freeze_once():
    send, times = AIOKafkaProducer.send_offsets_to_transaction, []

    async def frozen(self, offsets, group):
        if not times and next(iter(offsets)).topic.endswith("-in"):
            times.append(print("Frozen", flush=True))
            os.kill(os.getpid(), signal.SIGSTOP)
        await send(self, offsets, group)

    AIOKafkaProducer.send_offsets_to_transaction = frozen


def quit_in_a_rebalance(seconds):
    start = faust.App.on_rebalance_start

    def start_and_quit(self):
        threading.Timer(seconds, os.kill, [os.getpid(), signal.SIGTERM]).start()
        start(self)

    faust.App.on_rebalance_start = start_and_quit


def run(fault, arguments, timeouts):
    run_command.Worker = partial(Worker, timeouts=timeouts)
    match (fault or "").split(":"):
        case ["lead", most]:
            limits.LEAD_BYTES = int(most)
        case ["slow" | "spin" as kind, seconds]:
            slow_down(float(seconds), kind == "spin")
        case ["slow" | "poison" as kind, number, most]:
            limits.QUEUED_BYTES = int(most)
            return run(f"{kind}:{number}", arguments, timeouts)
        case ["poison", rounds]:
            poison(int(rounds))
        case ["stale"]:
            answer_stalely()
        case ["freeze"]:
            freeze_once()
        case ["quit", seconds]:
            quit_in_a_rebalance(float(seconds))
        case ["third"]:
            app.topology = with_third_topic
        case ["raise", stage]:
            raise_in(stage)
        case [stage, method, when]:
            die_at(stage, method, when)
        case _:
            assert fault is None
    return main(arguments)
