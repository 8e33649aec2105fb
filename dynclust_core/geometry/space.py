"""What the model needs to know of the space that it places centers in.

Sites that are always open never reach a learner. They are folded into the distances instead:
no client is farther from any site than from the nearest fixed one. What remains is the same
problem with fewer centers, so a *site* below is one of those left to choose from. Where more than
the nearest center matters, a table has the fixed sites as further columns at its end.
"""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import msgspec
import numpy as np

from dynclust_core.geometry.changes import Listener, SpaceChange
from dynclust_core.geometry.distances import Distances, Tabled
from dynclust_core.numerics.arrays import Floats, Ints, Points

Trips = Callable[[Ints], Floats]  # From some sites to each of the spots in question.
# The best of some spots, given the demand's distances to them. The centers' own are the first,
# and the middles of what they serve are the last.
Choice = Callable[[Floats, Trips], Ints]


class Place(NamedTuple):
    """A site as the world knows it. It outlives regenerations and site lists."""

    label: str
    position: tuple[float, float] | None


class Needs(NamedTuple):
    """What an objective asks of a space."""

    stacks: bool = False  # Whether a second center on a site can be of use.
    nodes_per_center: int = 0  # At least, where that is more than usual.
    tables: bool = False  # Whether it works on whole tables, however many sites there are.


class Offer(NamedTuple):
    """Where centers may stand."""

    labels: list[str]  # The sites to choose from.
    positions: Floats | None
    slots: Ints | int  # How many centers may be chosen on each.
    fixed: list[Place]
    ids: list[str]  # All that the caller listed.
    first: Sequence[Place] = ()  # Those that the caller fixed. Others are for want of a choice.


class Members(NamedTuple):
    """The clients that groups stand for."""

    points: Points
    weights: Floats
    groups: Ints


@dataclass(frozen=True)
class Demand:
    """A round's clients, aggregated where there are more than a learner needs."""

    points: Points
    weights: Floats
    members: Members | None = None  # Where the points are the means of groups.


class Space(ABC):
    """Only a space regenerates demand nodes and sites. It then notifies its `listeners`."""

    name: str  # State carries over between spaces of one name.
    positions: Floats | None
    is_continuous = False  # Whether centers may stand anywhere.
    no_way = np.inf  # The distance of a client from a center that cannot reach it.

    def __init__(self, offer: Offer) -> None:
        self.labels, _, self.slots, self.fixed, self.ids, self.first = offer
        self.listeners: list[Listener] = []

    def place(self, site: int) -> Place:
        return place_at(self.labels, self.positions, site)

    def places_with_fixed(self, sites: Ints) -> list[Place]:
        """Of a whole placement, given its chosen sites. The fixed ones come first."""
        return [*self.fixed, *map(self.place, sites.tolist())]

    @property
    def room(self) -> int:
        """For how many centers, beside the fixed ones."""
        slots = self.slots
        return slots * len(self.labels) if isinstance(slots, int) else int(slots.sum())

    @property
    def blur(self) -> float:
        """How far a client usually is from its node."""
        return 0.0

    @property
    @abstractmethod
    def node_count(self) -> int: ...

    @abstractmethod
    def points(self, clients: Any) -> Points:
        """Check a round's clients, and give them the form that the other methods take."""

    @abstractmethod
    def embed(self, positions: Floats) -> Floats:
        """Positions as vectors. A zone's position is its number, and then 0."""

    @abstractmethod
    def clients_at(self, points: Points) -> Points:
        """The inverse of `points`."""

    @abstractmethod
    def moved(self, vectors: Floats, shifts: Floats) -> Points:
        """Where clients get to, as far as the space can tell."""

    @abstractmethod
    def reach(self, points: Points, places: list[Place]) -> Floats:
        """Each client's distance to the nearest of `places`."""

    @abstractmethod
    def spans(self, points: Points, places: list[Place]) -> Floats:
        """Each client's distance to each of them."""

    @abstractmethod
    def aggregate(self, points: Points, weights: Floats, extremes: bool) -> Demand: ...

    @abstractmethod
    def book(self, demand: Demand, presence: Floats, rng: np.random.Generator) -> Floats:
        """The weight that is nearest to each node. Demand nodes and sites may be regenerated first.

        Demand nodes with little `presence` are in places that demand has left.
        """

    def on_nodes(self, demand: Demand) -> Floats:
        """The same with no regeneration, and nothing remembered."""
        nodes = self.nodes_of(demand.points)
        return np.bincount(nodes, demand.weights, self.node_count).astype(np.float64)

    @abstractmethod
    def nodes_of(self, points: Points) -> Ints:
        """The nearest to each."""

    @abstractmethod
    def node_points(self) -> Points: ...

    @abstractmethod
    def districts(self, count: int) -> Ints:
        """For each node, one of at most `count` parts of the space."""

    @abstractmethod
    def _distances(self, points: Points, sites: Ints | None) -> Floats: ...

    def table(self, points: Points, sites: Ints | None = None) -> Floats:
        """Distances from points to sites, all of them by default, with the fixed ones folded in."""
        table = self._distances(points, sites)
        if self.fixed:
            np.minimum(table, self.reach(points, self.fixed)[:, None], out=table)
        return table

    def distances(self, points: Points) -> Distances:
        return Tabled(self.table(points))

    def table_with_fixed(self, points: Points, sites: Ints | None = None) -> Floats:
        table = self._distances(points, sites)
        return np.hstack([table, self.spans(points, self.fixed)]) if self.fixed else table

    def parted(self, table: Floats) -> tuple[Floats, Floats]:
        """The sites' columns of a `table_with_fixed`, and the fixed ones'."""
        count = table.shape[1] - len(self.fixed)
        return np.ascontiguousarray(table[:, :count]), table[:, count:].copy()

    def open_columns(self, table: Floats, sites: Ints) -> Floats:
        """Of a `table_with_fixed`, with centers at those sites."""
        return np.hstack([table[:, sites], table[:, table.shape[1] - len(self.fixed) :]])

    @abstractmethod
    def trips(self, origins: list[Place], sites: Ints | None = None) -> Floats:
        """How far a center travels from each of `origins` to each site."""

    def trips_from(self, origins: Ints, sites: Ints | None = None) -> Floats:
        return self.trips([self.place(site) for site in origins], sites)

    def gains_of_members(
        self, groups: Demand, table: Floats | None, prices: Floats, radii: Floats
    ) -> tuple[float, Floats]:
        """Algorithm 1's base and gains at the groups' members. `prices` are by weight."""
        raise NotImplementedError("only a space that makes groups is asked")

    def site_points(self) -> Points | None:
        """The sites as points, where rounding should cover the sites and not the nodes."""
        return None

    def nudge(
        self, centers: Ints, demand: Demand, choose: Choice, rng: np.random.Generator
    ) -> Ints:
        """Make sites of the spots near the centers that do better."""
        raise NotImplementedError("only a continuous space is asked")

    def draw_first_sites(self, rng: np.random.Generator) -> None:
        """Where sites are learned, and nodes were taken over from a space that listed them."""
        return None

    def digest(self) -> str:
        """Differs between spaces that offer different choices. Call it before any regeneration."""
        positions = None if self.positions is None else self.positions.tolist()
        slots = [] if isinstance(self.slots, int) else [self.slots.tolist()]
        offer = [self.labels, positions, self.fixed, *slots]
        return hashlib.sha256(msgspec.json.encode(offer)).hexdigest()

    def _announce(self, change: SpaceChange) -> None:
        for listener in self.listeners:
            listener.follow(change)


def place_at(labels: list[str], positions: Floats | None, site: int) -> Place:
    if positions is None:
        return Place(labels[site], None)
    return Place(labels[site], (positions.item(site, 0), positions.item(site, 1)))
