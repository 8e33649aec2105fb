"""How time passes on a partition whose own events do not move it.

An idle partition holds no round open. It follows the slowest partition that is not idle, or the
latest event if all are. It goes to where they stood a whole idle timeout ago, so a burst that
reaches another partition a moment sooner can never make its share late. Where all are idle and no
event has moved time for that long, time runs on at the clock's pace. It never jumps to the clock
itself, which would close the rounds of the rest of a backfill.

On a live feed, whose time is about the clock's, placements are due whoever is behind. So there a
partition is idle whenever it is caught up, and any that is caught up follows a live event.

A *punctual* feed, whose latest events came about as they were stamped, need not wait for that
timeout. Its time runs with the clock, as far behind as those events came. A partition that has
just had events from longer ago than the grace, as from a gateway's batch, keeps to the timeout.

In history nothing is due, and a feed that is behind or resumes is worth the wait. So there a
partition is idle only if it has also heard from no crowd for the timeout: from nobody, or from a
client or two, whose clocks may be anything.
"""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from streams.config.settings import Settings
from streams.inputs.locations import Names
from streams.windows.timing import NEVER, SECOND

CROWD = 3  # Different clients. Each event with no id is one.

LIVE = 300 * SECOND  # An event no older than this shows that the feed is not history.
_PUNCTUAL = 2 * SECOND  # Beyond the grace.
_TOLD = 3 * SECOND  # Until one partition has heard from another.
_LAGS = 8
_LOOKS_PER_TIMEOUT = 100
_MOST_LOOKS = 10_000


class Now(NamedTuple):
    steady: float  # Seconds on a clock that never steps.
    micros: int  # Unix time.


class Peer(NamedTuple):
    """Where a partition stands. One that has committed nothing yet holds all back."""

    watermark: int = NEVER
    latest: int = NEVER
    idle: bool = False
    heard: int = NEVER  # The clock at its last event.


class _Look(NamedTuple):
    at: float
    slowest: Peer
    latest: int
    is_live: bool


class IdlenessTracker:
    def __init__(self, idle_timeout: float, grace_micros: int, now: float) -> None:
        self.idle = False
        self.leading = NEVER  # The latest event anywhere, an idle timeout ago.
        self._timeout, self._grace = idle_timeout, grace_micros
        self._looks: deque[_Look] = deque(maxlen=_MOST_LOOKS)
        self._ends: deque[tuple[float, int]] = deque(maxlen=_MOST_LOOKS)
        self._heard: dict[object, float] = {}  # The last few clients, the most recent last.
        self._began_at = self._crowd_at = self._caught_up_at = self._quiet_since = now
        self._latest = self._runs_from = self._looked_at = NEVER
        self._newest, self._lags = NEVER, deque[int](maxlen=_LAGS)
        self._tardy_at = -math.inf

    @property
    def clients(self) -> list[str | None]:
        """The last few that were heard."""
        return [client if isinstance(client, str) else None for client in self._heard]

    def hear(self, now: float, clients: Names, tardy: int = 0) -> None:
        """Events of these clients were counted. So many were older than the grace, by the clock."""
        if tardy >= CROWD:
            self._tardy_at = now
        newest: dict[object, float] = {}
        for client in clients[::-1]:
            newest[object() if client is None else client] = now
            if len(newest) == CROWD:
                break
        heard = [pair for pair in self._heard.items() if pair[0] not in newest]
        self._heard = dict([*heard, *newest.items()][-CROWD:])
        if len(self._heard) == CROWD:
            self._crowd_at = min(self._heard.values())

    def interrupt(self, now: float) -> None:
        """Start the wait again, as when the broker was away and anyone might have written."""
        self._began_at, self._latest, self.idle = now, NEVER, False
        self._looks.clear()
        self._lags.clear()

    def look(
        self, now: Now, position: int, end: int, own: Peer, peers: Sequence[Peer]
    ) -> tuple[int, int]:
        """The watermark and the latest event to move on to. Read `end` after the peers."""
        # Records may keep coming, so having reached the end of a moment ago counts too.
        self._ends.append((now.steady, end))
        while self._ends and self._ends[0][1] <= position:
            self._caught_up_at = self._ends.popleft()[0]
        settled = self._caught_up_at - self._timeout
        is_live = own.watermark + self._grace >= now.micros - LIVE
        is_quiet = self._began_at <= settled and (is_live or self._crowd_at <= settled)
        self.idle = is_quiet and now.steady - self._caught_up_at < self._timeout
        busy = [peer for peer in peers if not peer.idle]
        self._note(now, own, peers, busy)

        watermark = latest = NEVER
        while self._looks and self._looks[0].at <= settled:
            look = self._looks.popleft()
            self.leading = look.latest
            if self.idle:
                watermark = max(watermark, look.slowest.watermark)
                latest = max(latest, look.slowest.latest)
            if look.is_live:
                watermark = max(watermark, look.latest - self._grace)
                latest = max(latest, look.latest)
        if self.idle and not busy and self._latest != NEVER and self._quiet_since <= settled:
            run = self._runs_from + round((self._caught_up_at - self._quiet_since) * SECOND)
            watermark = max(watermark, min(run, now.micros - self._grace))
        if (time := self._punctual_time(now, [own, *peers])) == NEVER:
            return watermark, latest
        return max(watermark, time - self._grace), max(latest, self._newest)

    def _punctual_time(self, now: Now, everyone: list[Peer]) -> int:
        # All that was written by the last look is before the end that this one was given.
        looked_at, self._looked_at = self._looked_at, now.micros
        if (newest := max(peer.latest for peer in everyone)) > self._newest:
            lags = (peer.heard - newest for peer in everyone if peer.heard >= peer.latest == newest)
            self._newest = newest
            # Events from before an outage say nothing of what producers still hold.
            is_fresh = now.micros - newest <= self._grace + _PUNCTUAL + _TOLD
            self._lags.append(min(lags, default=LIVE) if is_fresh else LIVE)
        is_punctual = min(self._lags, default=LIVE) <= min(self._grace + _PUNCTUAL, LIVE - 1)
        if not is_punctual or self._caught_up_at < max(self._tardy_at + self._timeout, now.steady):
            return NEVER
        time = max(looked_at - min(self._lags), NEVER)
        is_patient = self._timeout > Settings.idle_timeout  # Then silences are to be waited out.
        return min(time, self._newest) if is_patient else time

    def _note(self, now: Now, own: Peer, peers: Sequence[Peer], busy: list[Peer]) -> None:
        latest = max(peer.latest for peer in (own, *peers))
        reached = NEVER if latest == NEVER else latest - self._grace
        # On idle partitions, an event that is behind the time that has run on does not stop it.
        is_feed = bool(busy) or not self.idle or reached >= own.watermark
        if latest > self._latest and is_feed:
            self._latest, self._quiet_since = latest, now.steady
            self._runs_from = max(reached, *(peer.watermark for peer in (own, *peers)))
        if not self._looks or now.steady - self._looks[-1].at >= self._timeout / _LOOKS_PER_TIMEOUT:
            slowest = Peer(
                min((peer.watermark for peer in busy), default=reached),
                min((peer.latest for peer in busy), default=latest),
            )
            self._looks.append(_Look(now.steady, slowest, latest, latest >= now.micros - LIVE))
