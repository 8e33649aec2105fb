"""What the model needs to know of the space that it places centers in.

Sites that are always open never reach a learner. They are folded into the distances instead:
no client is farther from any site than from the nearest fixed one. What remains is the same
problem with fewer centers, so a *site* below is one of those left to choose from.
"""

import hashlib
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from dynclust_core.arrays import Floats, Ints
from dynclust_core.state import Stateful

Points = NDArray[Any]  # Vectors in space, or the numbers of zones.


class Place(NamedTuple):
    """A site as the world knows it. It outlives drawings and site lists."""

    label: str
    position: tuple[float, float] | None


@dataclass(frozen=True)
class Demand:
    """A round's clients, aggregated where there are more than a learner needs."""

    points: Points
    weights: Floats
    error: float = 0.0  # The most by which aggregation can have raised any placement's cost.


@dataclass(frozen=True)
class SiteChange:
    """How state per site carries over to newly drawn sites."""

    parents: Ints  # For each new site, the nearest old one.
    successors: Ints  # For each old site, the nearest new one.


class Ground(Stateful, ABC):
    labels: list[str]
    positions: Floats | None
    fixed: list[Place]

    def place(self, site: int) -> Place:
        return place_at(self.labels, self.positions, site)

    @property
    @abstractmethod
    def anchor_count(self) -> int: ...

    @abstractmethod
    def points(self, clients: Any) -> Points:
        """Check a round's clients, and give them the form that the other methods take."""

    @abstractmethod
    def reach(self, points: Points, places: list[Place]) -> Floats:
        """Each client's distance to the nearest of `places`."""

    @abstractmethod
    def aggregate(self, points: Points, weights: Floats, p: float) -> Demand: ...

    @abstractmethod
    def book(self, demand: Demand) -> tuple[Ints, Ints | None]:
        """Each point's anchor and, where the anchors were drawn again, each old one's heir."""

    @abstractmethod
    def anchor_points(self) -> Points: ...

    @abstractmethod
    def table(self, points: Points, sites: Ints | None = None) -> Floats:
        """Distances from points to sites, all of them by default."""

    @abstractmethod
    def trips(self, origins: list[Place], sites: Ints | None = None) -> Floats:
        """How far a center travels from each of `origins` to each site."""

    def site_table(self) -> Floats | None:
        """Distances between sites, where rounding should cover the sites and not the anchors."""
        return None

    def carry_over(self, state: dict[str, Any], rng: np.random.Generator) -> None:
        """Adopt what still holds of the state of a ground with other sites."""

    def digest(self) -> str:
        """Differs between grounds that offer different choices. Call it before any drawing."""
        positions = None if self.positions is None else self.positions.tolist()
        return hashlib.sha256(msgspec.json.encode([self.labels, positions, self.fixed])).hexdigest()


def place_at(labels: list[str], positions: Floats | None, site: int) -> Place:
    if positions is None:
        return Place(labels[site], None)
    return Place(labels[site], (float(positions[site, 0]), float(positions[site, 1])))
