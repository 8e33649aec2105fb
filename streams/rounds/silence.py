"""How time passes on a partition that has no events.

A partition is idle once it has been caught up, and has accepted no event, for the idle timeout.

While others are active it follows the slowest of them, but to where that one stood a whole idle
timeout ago. A burst that reaches another partition a moment sooner than this one can then never
make this one's share late.

Where all are idle, time runs on from the latest event at the clock's pace. It never jumps to the
clock itself, which would make the rest of a backfill late.
"""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from streams.rounds.ingest import NEVER


class Peer(NamedTuple):
    """What another partition last committed. One that has committed nothing yet holds all back."""

    watermark: int = NEVER
    latest: int = NEVER
    idle: bool = False


class _Look(NamedTuple):
    at: float
    end: int
    slowest: int | None  # None where every peer was idle.


class Silence:
    """Times are seconds on any steady clock."""

    def __init__(self, idle_timeout: float, grace_micros: int, now: float) -> None:
        self._timeout, self._grace = idle_timeout, grace_micros
        self._looks: deque[_Look] = deque(maxlen=10_000)
        self._latest = NEVER
        self._latest_since = self._since = now
        self.idle = False

    def heard(self, now: float) -> None:
        """An event was accepted, or the broker was away and one might have been."""
        self._since = self._latest_since = now
        self._looks.clear()
        self.idle = False

    def look(self, now: float, position: int, end: int, latest: int, peers: Sequence[Peer]) -> int:
        """The watermark that silence justifies. Read `end` after the peers, and not before."""
        latest = max([latest, *(peer.latest for peer in peers)])
        if latest > self._latest:
            self._latest, self._latest_since = latest, now
        slowest = min((peer.watermark for peer in peers if not peer.idle), default=None)
        self._looks.append(_Look(now, end, slowest))
        # Records may keep coming and all be rejected, so the end of a moment ago counts too.
        caught_up = next((look for look in reversed(self._looks) if position >= look.end), None)
        self.idle = caught_up is not None and caught_up.at - self._since >= self._timeout
        if caught_up is None or not self.idle:
            return NEVER
        watermark = NEVER
        while self._looks[0].at <= caught_up.at - self._timeout:
            if (followed := self._looks.popleft().slowest) is not None:
                watermark = max(watermark, followed)
        quiet = caught_up.at - self._latest_since
        if caught_up.slowest is None and latest != NEVER and quiet >= self._timeout / 2:
            watermark = max(watermark, latest + round(quiet * 1e6) - self._grace)
        return watermark
