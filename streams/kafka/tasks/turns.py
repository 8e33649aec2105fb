"""Regions' jobs in threads: one at a time, unless that would let a slow one hold up the rest.

Several threads would spend most of their time handing over the GIL. So a stage's partitions take
turns, and each runs its jobs one after another. A job that outlasts the turn is left to end in its
thread, and its region is *slow*. A learner gives that region's next jobs threads of their own.
"""

import asyncio
import sys
import threading
import time
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager
from functools import partial
from typing import Any, Protocol, TypeVar

from streams.support.background import in_thread

SLOW_SECONDS = 0.75
_TURN_SECONDS, _READING_SECONDS = 0.5, 10.0
# So many threads may run beside the turns: before a slow region waits, and before a turn does.
_MOST_KNOWN, _MOST_ASIDE = 4, 12
# A small round lets go of the GIL a hundred times, and may wait this long to have it back.
_SWITCH_SECONDS = 0.0002


class Runnable(Protocol):
    def run(self, is_over: Callable[[], bool]) -> None:
        """It does at least one step, and never raises."""


_Job = TypeVar("_Job", bound=Runnable)
_Result = TypeVar("_Result")


class Turns:
    def __init__(self) -> None:
        self._lock, self._aside = asyncio.Lock(), set[asyncio.Future[Any]]()
        self._usual_switch, self._reading = sys.getswitchinterval(), asyncio.Lock()

    @property
    def has_room(self) -> bool:
        return len(self._aside) < _MOST_KNOWN

    def run_aside(self, job: Runnable) -> None:
        self._leave(asyncio.ensure_future(in_thread(job.run, lambda: True)))

    async def take(self, jobs: Iterator[_Job], is_cut_short: Callable[[], bool]) -> list[_Job]:
        """The jobs that were begun. The last may not have ended."""
        begun: list[_Job] = []
        ended, choosing = threading.Event(), threading.Lock()

        def work() -> None:
            deadline = time.monotonic() + _TURN_SECONDS

            def is_over() -> bool:
                return time.monotonic() > deadline or is_cut_short()

            while not (begun and is_over()):
                with choosing:
                    if ended.is_set() or (job := next(jobs, None)) is None:
                        return
                    begun.append(job)
                job.run(is_over)

        try:
            thread = await self._turn(work)
        finally:
            with choosing:
                ended.set()
        if thread.done():
            thread.result()
        return begun

    async def run(self, work: Callable[..., _Result], *arguments: Any) -> _Result:
        """It waits for the result, though the next turn does not."""
        return await (await self._turn(partial(work, *arguments)))

    @asynccontextmanager
    async def reading(self) -> AsyncIterator[None]:
        """One checkpoint at a time, as its records take more memory than its regions do.

        A partition that cannot be read holds the next one up for only so long.
        """
        await self._reading.acquire()
        ended = asyncio.get_running_loop().create_future()
        turn = asyncio.ensure_future(asyncio.wait([ended], timeout=_READING_SECONDS))
        turn.add_done_callback(lambda _: self._reading.release())
        try:
            yield
        finally:
            ended.set_result(None)

    async def _turn(self, work: Callable[[], _Result]) -> asyncio.Future[_Result]:
        async with self._lock:
            thread = asyncio.ensure_future(in_thread(work))
            try:
                await asyncio.wait([thread], timeout=_TURN_SECONDS + SLOW_SECONDS)
                while len(self._aside) >= _MOST_ASIDE and not thread.done():
                    await asyncio.wait([thread], timeout=0.1)
            finally:
                if not thread.done():
                    self._leave(thread)
        return thread

    def _leave(self, thread: asyncio.Future[Any]) -> None:
        self._aside.add(thread)
        sys.setswitchinterval(_SWITCH_SECONDS)
        thread.add_done_callback(self._part_with)

    def _part_with(self, thread: asyncio.Future[Any]) -> None:
        self._aside.remove(thread)
        if not self._aside:
            sys.setswitchinterval(self._usual_switch)
