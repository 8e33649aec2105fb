"""What a model hands back."""

from dataclasses import dataclass

import numpy as np

from dynclust_core.arrays import Floats


@dataclass(frozen=True)
class Center:
    """`id` follows one center as it moves. `position` is None where sites have no coordinates."""

    id: int
    site: str
    position: tuple[float, float] | None


@dataclass(frozen=True)
class Placement:
    """The centers in order of id, how many of them moved to get here, and how far in all."""

    centers: tuple[Center, ...]
    moved: int
    travelled: float

    @property
    def positions(self) -> Floats:
        """One row for each center that has coordinates."""
        rows = [center.position for center in self.centers if center.position is not None]
        return np.array(rows, np.float64).reshape(-1, 2)


@dataclass(frozen=True)
class Score:
    """What a round cost. Both are None where no centers stood."""

    cost: float | None
    fractional_cost: float | None


@dataclass(frozen=True)
class Totals:
    """Sums over the scored rounds. `static_lower_bound` is proven, `static_cost` is estimated."""

    rounds: int
    cost: float
    static_lower_bound: float
    static_cost: float

    @property
    def regret_bound(self) -> float:
        """The true regret against the best fixed placement is at most this."""
        return self.cost - self.static_lower_bound

    @property
    def regret_estimate(self) -> float:
        """Cost less that of the best fixed placement found. Negative when the model wins."""
        return self.cost - self.static_cost
