"""Up to what time a reader has had all that was written."""

import math
from collections import deque
from collections.abc import Callable
from typing import Generic, TypeVar

_End = TypeVar("_End")
_MOST_NOTES = 40


class Freshness(Generic[_End]):
    """Note where a topic ends from time to time. Once that is read, so is all from before then."""

    def __init__(self) -> None:
        self._notes: deque[tuple[float, _End]] = deque(maxlen=_MOST_NOTES)
        self._until = -math.inf

    def note(self, at: float, end: _End) -> None:
        self._notes.append((at, end))

    def until(self, has_read: Callable[[_End], bool]) -> float:
        while self._notes and has_read(self._notes[0][1]):
            self._until = self._notes.popleft()[0]
        return self._until
