import asyncio
import threading
import time

from streams.kafka.tasks.turns import Turns
from tests.support.live import finish


def test_work_takes_turns_in_order():
    events = []

    def work(name):
        events.append(name)
        time.sleep(0.02)
        events.append(name)

    async def run():
        turns = Turns()
        await asyncio.gather(*(turns.run(work, name) for name in "abc"))

    finish(run())
    assert events == list("aabbcc")


def test_work_that_outlasts_its_turn_holds_no_other_up():
    async def run():
        turns, done = Turns(), threading.Event()
        return await asyncio.gather(turns.run(done.wait, 20), turns.run(done.set))

    assert finish(run()) == [True, None]
