"""What comes of closing one region's round. `streams/outputs/` has its encodings."""

from collections.abc import Callable, Sequence

import msgspec

from dynclust_core import Center, Forecast, Model, Placement, Score, Totals
from dynclust_core.numerics.arrays import Flags, Floats, Points
from streams.config import limits
from streams.config.settings import RegionParams
from streams.windows.open_rounds import Part
from streams.windows.quality import DataQualityWarning
from streams.windows.timing import NEVER, Calendar, local_seconds


class RegionCounters(msgspec.Struct, frozen=True):
    """What a region counts beside its model's totals. Stored in checkpoints."""

    rounds: int = 0
    clients: int = 0
    moves: int = 0
    travelled: float = 0.0
    empty_streak: int = 0
    last_round: int = NEVER  # The last that had demand.

    @property
    def rests(self) -> bool:
        return self.empty_streak >= limits.EMPTY_ROUNDS


class RoundResult(msgspec.Struct, frozen=True, kw_only=True):
    region: str
    round: int  # The one that closed.
    calendar: Calendar
    params: RegionParams  # In force in that round.
    next_params: RegionParams
    geo: bool
    timezone: str
    parts: Sequence[Part]  # What the round was made of.
    clients: int
    late: int
    backfilled: int
    taught: int | None  # The events of --history that it learned, if it was given any.
    positions: Points  # Of the demand less its strays, as `Model.observe` takes them.
    weights: Floats
    strays: DataQualityWarning | None
    are_strays: Callable[[Floats], Flags] | None  # Which of some positions, if any are.
    missed: float  # With --within, the strays' weight, which every placement is charged.
    before: Placement | None  # None in a region's first round.
    best_fixed: tuple[Center, ...]  # As known before the round.
    score: Score
    scorer: Model | None  # With the round's objective. It does not leave its process.
    after: Placement  # For the next round.
    totals: Totals
    counters: RegionCounters
    expected: Forecast | None = None  # In the next round, where a replay is asked for it.

    @property
    def stood(self) -> tuple[Center, ...]:
        """The centers that waited for this round's clients."""
        return self.before.centers if self.before else ()

    @property
    def has_stayed(self) -> bool:
        """Whether the model kept its placement without a search."""
        return self.after.centers is self.stood

    @property
    def wall_clock(self) -> float:
        """When the round began, in seconds since 1970 on the clocks of the region."""
        return local_seconds(self.calendar.start(self.round), self.timezone)

    @property
    def began(self) -> float:
        """When the round did, in windows since 1970."""
        return self.calendar.start(self.round) / self.calendar.window
