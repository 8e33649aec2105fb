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


def test_checkpoints_are_read_one_at_a_time_unless_one_hangs(monkeypatch):
    monkeypatch.setattr("streams.kafka.tasks.turns._READING_SECONDS", 1.0)
    events = []

    async def run():
        turns, last = Turns(), asyncio.Event()

        async def read(name, work):
            async with turns.reading():
                events.append(name)
                await work()
                events.append(name)

        async def fail():
            raise OSError

        async def end():
            last.set()

        works = lambda: asyncio.sleep(0.02), fail, last.wait, end
        await asyncio.gather(*map(read, "abcd", works), return_exceptions=True)

    finish(run())
    assert events == list("aabcddc")
