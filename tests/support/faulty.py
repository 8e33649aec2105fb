"""A worker with one fault built in, or none.

`raise:ingest` and `raise:learn` make that agent raise on its second and fourth batch.
`lead:N` lets a partition get only N bytes ahead of the slowest.
`impatient` reports an open transaction after a second.
`STAGE:METHOD:WHEN` kills the process before or after a step of a transaction that has output.
"""

import os
import signal

from aiokafka import AIOKafkaProducer

from streams import limits
from streams.cli.main import main
from streams.kafka.ingest_task import IngestTask
from streams.kafka.learn_task import LearnTask
from streams.kafka.task import Task

STAGES = {"ingest": IngestTask, "learn": LearnTask}


def raise_in(stage):
    take, calls = STAGES[stage]._take, []

    def take_and_raise(self, batch):
        take(self, batch)
        calls.append(batch)
        if len(calls) in (2, 4):
            raise RuntimeError("an injected fault")

    STAGES[stage]._take = take_and_raise


def die_at(stage, method, when):
    commit, step, doomed = Task._commit, getattr(AIOKafkaProducer, method), []

    async def marked_commit(self, records, *rest):
        if isinstance(self, STAGES[stage]) and len(records) > 1:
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

    Task._commit = marked_commit
    setattr(AIOKafkaProducer, method, fatal_step)


def run(fault, arguments):
    match (fault or "").split(":"):
        case ["lead", most]:
            limits.LEAD_BYTES = int(most)
        case ["impatient"]:
            limits.OPEN_TRANSACTION_SECONDS = 1
        case ["raise", stage]:
            raise_in(stage)
        case [stage, method, when]:
            die_at(stage, method, when)
        case _:
            assert fault is None
    return main(arguments)
