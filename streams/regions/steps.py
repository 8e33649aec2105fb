"""One region's queue of complete rounds, which it works through at its own pace.

A name that has had a client or two may be a producer's mistake. Its empty rounds are put off until
it has demand again, so that it publishes once, and a real region still misses none.
"""

import msgspec
from msgspec.structs import replace

from streams.inputs.locations import DEFAULT_REGION
from streams.regions.history import RegionHistory
from streams.regions.past import Learned
from streams.regions.region import NO_ROUND, Region
from streams.regions.result import RegionCounters, RoundResult
from streams.windows.idleness import CROWD
from streams.windows.open_rounds import Part
from streams.windows.timing import NEVER


class RoundQueue(msgspec.Struct):
    name: str
    # Those with demand, in order. The first can begin with a part that joins earlier ones.
    rounds: dict[int, list[Part]] = {}
    history: RegionHistory | None = None  # It learns this in its next step.
    # Of the region as it was after its last step:
    last: int = NEVER
    last_demand: int = NEVER
    due: int = NO_ROUND  # The round in which it takes a step even with no demand.
    is_tentative: bool = False
    joins: int = 0  # To catch up, a step closes as one round as many as have this many bytes.

    @property
    def next_round(self) -> int:
        if self.rounds:
            return min(next(iter(self.rounds.values()))[0].round, self.due)
        return NO_ROUND if self.is_tentative and not self.history else self.due

    def copy(self) -> "RoundQueue":
        return replace(self, rounds=dict(self.rounds))

    def step(self, region: Region) -> RoundResult:
        number = self.next_round
        if self.rounds and self.rounds[first := next(iter(self.rounds))][0].round == number:
            number = first
        parts = list(self.rounds.pop(number, ()))
        size = sum(part.size for part in parts) if self.joins else 0
        while self.rounds and size < self.joins:
            parts += (later := self.rounds.pop(number := next(iter(self.rounds))))
            size += sum(part.size for part in later)
        result = region.close(number, parts, self.history)
        self.history = None
        self.follow(region.learned, region.counters, region.due)
        return result

    def follow(
        self, learned: Learned, counters: RegionCounters, due: int, closed: int = NEVER
    ) -> None:
        """Take note of how far the region is. One that rests wakes for no round up to `closed`."""
        self.last = learned.last
        due = self.last + 1 if due == NEVER else max(due, self.last + 1, closed + 1)
        self.last_demand, self.due = (
            counters.last_round,
            min(due, self.due) if self.history else due,
        )
        is_vouched_for = self.name == DEFAULT_REGION or learned.history
        self.is_tentative = counters.clients < CROWD and not is_vouched_for
        while (number := next(iter(self.rounds), NO_ROUND)) <= self.last:
            del self.rounds[number]
