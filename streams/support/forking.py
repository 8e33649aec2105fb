"""Work on another core, in a copy of this process that has all its open files and its data."""

import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from multiprocessing.connection import Connection, wait
from types import TracebackType
from typing import Any, Generic, TypeVar

from streams.support.errors import Failure

_Ask = TypeVar("_Ask")
_Answer = TypeVar("_Answer")


def cores(most: int | None = None) -> int:
    """Elsewhere than on Linux a fork is unsafe or missing, so there is one."""
    return (most or len(os.sched_getaffinity(0))) if sys.platform == "linux" else 1


class Forked(Generic[_Ask, _Answer]):
    """Each `ask` has `work` run in the copy. Read all the answers before asking again."""

    def __init__(self, work: Callable[[_Ask], Iterable[_Answer]]) -> None:
        context = multiprocessing.get_context("fork")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(work, theirs))
        with warnings.catch_warnings():
            # The only other threads are a progress bar's and libraries' idle pools.
            warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
            self._process.start()
        theirs.close()

    def ask(self, request: _Ask) -> Iterator[_Answer]:
        """The work begins now."""
        try:
            self._pipe.send(request)
        except OSError:
            raise self._death() from None
        return self._answers()

    def __enter__(self) -> "Forked[_Ask, _Answer]":
        return self

    def __exit__(self, *_: type[BaseException] | BaseException | TracebackType | None) -> None:
        self._process.kill()
        self._process.join()
        self._pipe.close()

    def _answers(self) -> Iterator[_Answer]:
        while True:
            try:
                answers = self._pipe.recv()
            except (EOFError, OSError):
                raise self._death() from None
            if isinstance(answers, Exception):
                raise answers
            if not answers:
                return
            yield from answers

    def _death(self) -> Failure:
        self._process.join()
        return Failure(
            f"A helper process ended with code {self._process.exitcode}, perhaps for want of "
            "memory. Try --jobs 1."
        )


@contextmanager
def alongside(
    work: Callable[[_Ask], _Answer], asks: Sequence[_Ask], lanes: int
) -> Iterator[Iterator[_Answer]]:
    """The asks take the lanes in turn. The last is this process, once it reads the answers."""

    def in_lane(lane: int) -> Iterator[list[_Answer]]:
        yield list(map(work, asks[lane::lanes]))

    def gathered() -> Iterator[_Answer]:
        own = next(in_lane(lanes - 1)) if asks else []
        found = [*map(next, answers), own]
        yield from (found[i % lanes][i // lanes] for i in range(len(asks)))

    with ExitStack() as stack:
        answers = [stack.enter_context(Forked(in_lane)).ask(lane) for lane in range(lanes - 1)]
        yield gathered()


def _serve(work: Callable[[Any], Iterable[Any]], pipe: Connection) -> None:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)  # The parent gets them too, and ends this one.
    threading.Thread(target=_end_with_parent, daemon=True).start()
    while True:
        request = pipe.recv()
        try:
            for answer in work(request):
                pipe.send([answer])
            pipe.send([])
        except Exception as error:
            pipe.send(error)


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    wait([parent.sentinel])
    os._exit(1)
