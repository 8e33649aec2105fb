"""Teaching a region's model the rounds that have closed, from --history and from old events.

Where the centers stand depends on the way that they came. So a long past is *rehearsed*: each round
is placed as well as learned. With many centers that is slow, and only its last rounds are.
"""

from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from itertools import takewhile
from typing import Protocol

import numpy as np
from msgspec.structs import replace

from dynclust_core import Model
from streams.config import limits
from streams.config.settings import RegionParams
from streams.regions.demand import DemandReader
from streams.regions.history import RegionHistory
from streams.regions.merging import Merged
from streams.regions.past import Learned, by_round, credible, in_order, part_of, with_empty
from streams.windows.named import ANONYMOUS, NOBODY, Table
from streams.windows.open_rounds import Part
from streams.windows.timing import NEVER, SECOND

_REHEARSED = 80_000  # Rounds times centers.
_LEAST_REHEARSED = 86_400 * SECOND  # Of old events.


class Steered(Protocol):
    """What this needs of a region."""

    model: Model
    reader: DemandReader
    learned: Learned
    in_force: RegionParams

    def steer(self, number: int) -> None: ...


class Backfill:
    def __init__(self, region: Steered) -> None:
        self._region, self._reader, self._learned = region, region.reader, region.learned
        self._calendar = region.reader.timing.calendar

    def history(self, history: RegionHistory, last: int) -> int:
        """Its rounds up to that one. Returns how many events those had that were new."""
        rounds = takewhile(lambda each: each[0] <= last, by_round(history.tables(), self._calendar))
        clock, is_running = self._reader.clock, bool(self._learned.spans)
        self._learned.history, is_as_written = history.digest, clock.is_as_written
        end = min(last, self._calendar.number(history.end))
        count = self._warm_up(with_empty(rounds, NEVER), end, history.is_unzoned)
        history.left = 0
        if is_running:
            clock.is_as_written = is_as_written
        return count

    def old_events(self, parts: Sequence[Part], usual: float) -> None:
        """The region has `usual` clients in a round."""
        rows, calendar, reader = in_order(part.old for part in parts), self._calendar, self._reader
        has_had = self._learned.has(calendar.numbers(rows["time"]))
        if len(new := credible(rows[~has_had], calendar, self._learned, usual)):
            before = self._learned.latest_up_to(first := calendar.number(int(new["time"][0])))
            before = before if first - before <= limits.EMPTY_ROUNDS else NEVER
            is_long = new["time"][-1] - new["time"][0] >= _LEAST_REHEARSED
            end = calendar.number(int(new["time"][-1])) if is_long else None
            self._warm_up(with_empty(by_round([new], calendar), before), end, None)
        for number, own in by_round([rows[has_had]], calendar):
            part = part_of(reader.name, number, own, reader.extremes)
            demand = reader.read(number, [part], reader.new_presence())
            self._region.model.backfill(demand.clients, demand.weights, at=reader.at(number))

    def _warm_up(
        self, rounds: Iterable[tuple[int, Table]], end: int | None, is_unzoned: bool | None
    ) -> int:
        """It rehearses those before `end`. Only a region that is new follows their shifts."""
        region, reader, present, count = self._region, self._reader, NOBODY, 0
        is_new = not self._learned.spans
        presence = reader.presence if is_new else reader.new_presence()
        with nullcontext() if is_new else region.model.earlier():
            for number, rows in rounds:
                if self._learned.latest_up_to(number) == number:
                    continue
                count += len(rows)
                if fixed := reader.timing.presence:
                    is_present = present["time"] >= self._calendar.start(number) - fixed
                    rows = np.concatenate([present[is_present], rows])
                part = part_of(reader.name, number, rows, reader.extremes)
                demand = reader.read(number, [replace(part, is_unzoned=is_unzoned)], presence)
                if end is not None and (end - number) * region.in_force.k < _REHEARSED:
                    if is_new:
                        region.steer(number)
                    region.model.rehearse(reader.at(number))
                given = demand.clients, demand.weights, reader.at(number)
                region.model.warm_up(*given, fixes=demand.fixes)
                self._learned.add(number)
                present = demand.whole.named
        return count


def late_share(parts: Sequence[Part], number: int, whole: Merged) -> float:
    """Of a round's weight, what was carried into it, and says nothing of how busy it was."""
    if any(part.round < number for part in parts):
        own = sum(part.all_clients for part in parts if part.round == number)
        return max(1 - own / (whole.clients or 1), 0.0)
    if not (tables := [part.old for part in parts if part.is_scored and len(part.old)]):
        return 0.0
    rows, named = in_order(tables), whole.named
    is_late = np.isin(named["id"], rows["id"]) & (named["time"] <= rows["time"][-1])
    late = rows["weight"][rows["id"] == ANONYMOUS].sum() + named["weight"][is_late].sum()
    return float(late / (whole.summary.demand()[1].sum() or 1.0))
