"""What a learner is given, and what it must do."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dynclust_core.forecast.demand_model import DemandModel, Expectation
from dynclust_core.forecast.history import EVERYTHING
from dynclust_core.geometry.changes import Listener, SiteChange, SpaceChange
from dynclust_core.geometry.distances import Distances, Tabled
from dynclust_core.geometry.long_list import LongList
from dynclust_core.geometry.space import Demand, Space
from dynclust_core.learners.opening import Opening
from dynclust_core.learners.rounding.charikar_li import cap
from dynclust_core.numerics.algebra import dot
from dynclust_core.numerics.arrays import Floats, Ints
from dynclust_core.objectives.base import ExpectedCost, Objective
from dynclust_core.objectives.nearest import reach

# These two trade cost for travel.
_LEAST_GAIN, _PENALTY = 0.00045, 0.013
# The share of the penalty that even sure tracks pay, or spare centers would roam.
_LEAST_DOUBT = 0.5
_NO_NOISE = 0.01  # Demand that surprises less than this repeats itself, and its penalty fades.
_LONGEST_PENALIZED = 15.0  # Such distances. Or a center would stay for good where demand has left.
_MARGIN = 0.4  # Of Dixit's, whose variance is only known roughly.
_SAME = SpaceChange(None, None)


class Narrowed(NamedTuple):
    coming: "NextRound"
    inward: SpaceChange  # Renumbers the sites for it.
    outward: SpaceChange


class NextRound:
    """All that is known before a round. Each table is built if a learner asks for it."""

    def __init__(
        self,
        space: Space,
        forecast: DemandModel,
        objective: Objective,
        opening: Opening,
        turn: int,
        at: float,
        price: float,
        standing: Ints | None,
    ) -> None:
        self.space, self.forecast, self.objective, self.k = space, forecast, objective, opening.k
        self._opening, self.turn, self.at, self.price = opening, turn, at, price
        # Where the centers are, if travel has a price and they are not where their learner wished.
        self.standing = standing
        self.has_history = forecast.history.has_demand

    def narrowed(self, centers: Ints, *kept: Ints, for_past: bool = False) -> "Narrowed":
        """The round on the sites that are worth a search from `centers`. They and `kept` stay."""
        space, standing = self.space, self.standing
        if not isinstance(space, LongList):
            return Narrowed(self, _SAME, _SAME)
        demand = self.gathered if not (for_past and self.has_history) else self._past_demand
        held = np.concatenate([centers, *kept, *([] if standing is None else [standing])])
        short, sites = space.shortlist(centers, held, demand, self.turn)
        numbers = np.zeros(len(space.labels), np.int64)
        numbers[sites] = np.arange(len(sites))
        known = self.forecast, self.objective, self._opening, self.turn, self.at, self.price
        near = NextRound(short, *known, None if standing is None else numbers[standing])
        if not for_past:
            near.gathered = self.gathered
        inward, outward = SiteChange(sites, numbers), SiteChange(numbers, sites)
        return Narrowed(near, SpaceChange(None, inward), SpaceChange(None, outward))

    @cached_property
    def opening(self) -> Floats:
        return cap(self._opening.shares)

    @property
    def least_gain(self) -> float:
        """The share of the cost that a move must gain to be more than the forecast's noise."""
        doubt = math.sqrt(self.objective.noise) * self.forecast.surprise * (1 - self.tracked)
        # With more centers, a move touches fewer of the clients.
        return _LEAST_GAIN * doubt * math.sqrt(min(8 / self.k, 1))

    def penalty(self, sites: Ints) -> tuple[float, float]:
        """What a center must gain for each unit that it travels, and for any trip at most.

        A trip of a client's usual distance must gain a small share of what one center costs.
        """
        if not self.has_history or not len(sites):
            return 0.0, 0.0
        share = _PENALTY * max(1 - self.tracked, _LEAST_DOUBT) / (self.k * self.objective.noise)
        share *= min(self.forecast.surprise / _NO_NOISE, 1.0)
        penalty, weights = share * self._slope(sites), self._expectation.on_nodes + 1e-300
        now = dot(reach(self._nodes, sites), weights) / float(weights.sum())
        return penalty, penalty * _LONGEST_PENALIZED * now

    def lasting_penalty(self, sites: Ints) -> float:
        """What a move must gain in a round of lasting demand, for each unit that it travels.

        The price is spread over the rounds for which that demand will last. But part of any gain so
        far is chance, and a center that takes each lead soon goes back. Where a lead wanders at
        random, the best margin to wait for is as the cube root of its variance times the price
        (Dixit, 1991).
        """
        if not self.has_history or not len(sites):
            return self.price
        rounds, clients = self.forecast.memory(), self.forecast.clients_per_round()
        variance = self._slope(sites) ** 2 * rounds / (clients * self.k)
        variance *= min(self.forecast.surprise / _NO_NOISE, 1.0)
        margin = _MARGIN * math.cbrt(self.price * variance)
        return self.price / self.forecast.horizon(self.k) + margin / rounds

    def _slope(self, sites: Ints) -> float:
        """What a usual round costs, for each unit of a client's usual distance."""
        past = self.past
        usual = dot(reach(self._nodes, sites), past.demand) / float(past.demand.sum())
        return (past.cost(sites) - past.shortfall(sites)) / usual if usual else 0.0

    @cached_property
    def lasting(self) -> ExpectedCost:
        if not self.has_history:
            return self.past
        return self.objective.expected(self._nodes, self.lasting_demand.weights)

    @cached_property
    def lasting_demand(self) -> Demand:
        return Demand(self.space.node_points(), self.forecast.lasting())

    @property
    def tracked(self) -> float:
        """The share of the forecast that comes from the clients' tracks."""
        return self._expectation.tracked if self.has_history else 0.0

    @cached_property
    def demand(self) -> Demand:
        """All that is placed for, at the nodes and where tracks lead."""
        demand = self._on_nodes_and(self._expectation.of_tracks)
        return Demand(demand.points, self.objective.hedged(demand.weights, self.tracked))

    @cached_property
    def gathered(self) -> Demand:
        """As expected, with many tracks grouped. Before any history, a like share at each point."""
        if not self.has_history:
            points = self.space.site_points()
            points = self.space.node_points() if points is None else points
            return Demand(points, np.full(len(points), 1 / len(points)))
        if (tracks := self._expectation.of_tracks) is not None:
            extremes = self.objective.keeps_extremes
            tracks = self.space.aggregate(tracks.points, tracks.weights, extremes)
        return self._on_nodes_and(tracks)

    @property
    def weights(self) -> Floats:
        """The weight that is expected at each point of `gathered`."""
        return self.forecast.calibration.weights(self.gathered.weights) * self.has_history

    @cached_property
    def points(self) -> Distances:
        """To the sites, from the points for which a rounding keeps its promise."""
        space, points = self.space, self.space.site_points()
        if points is None and not isinstance(space, LongList):
            return Tabled(self._nodes)
        return space.distances(space.node_points() if points is None else points)

    @cached_property
    def served(self) -> tuple[Floats, Floats]:
        """Each of those points' fractional cost and radius."""
        return self.points.water_fill(self.opening)

    @cached_property
    def expected(self) -> ExpectedCost:
        if not self.has_history:
            return self.past
        table, tracked = self._nodes, self.gathered.points[len(self._nodes) :]
        if len(tracked):
            table = np.concatenate([table, self.objective.table(self.space, tracked)])
        demand = self.objective.hedged(self.gathered.weights, self.tracked)
        return self.objective.expected(table, demand)

    @cached_property
    def past(self) -> ExpectedCost:
        if not self.space.node_count:
            table = self.objective.table(self.space, self.gathered.points)
            return self.objective.expected(table, self.gathered.weights)
        return self.objective.expected(self._nodes, self._past_demand.weights)

    @cached_property
    def _past_demand(self) -> Demand:
        return Demand(self.space.node_points(), self.forecast.history.mean(EVERYTHING))

    @cached_property
    def _expectation(self) -> Expectation:
        return self.forecast.expect(self.at)

    @cached_property
    def _nodes(self) -> Floats:
        return self.objective.table(self.space, self.space.node_points())

    def _on_nodes_and(self, tracks: Demand | None) -> Demand:
        nodes = Demand(self.space.node_points(), self._expectation.on_nodes)
        if tracks is None:
            return nodes
        return Demand(
            np.concatenate([nodes.points, tracks.points]),
            np.concatenate([nodes.weights, tracks.weights]),
        )


class Learner(Listener, ABC):
    may_rest = False  # Whether it loses nothing by rounds in which it does not choose.

    def __init__(self) -> None:
        self.sites: Ints = np.zeros(0, np.int64)  # Its latest choice.

    @abstractmethod
    def choose(self, coming: NextRound, rng: np.random.Generator) -> None:
        """Set `sites` to at most `coming.k` sites."""

    def refine(self, coming: NextRound, rng: np.random.Generator) -> None:
        """Improve a choice that is about to be published. This may add sites."""

    @property
    def heeds_forecast(self) -> bool:
        """Whether it takes whatever moves the forecast favours."""
        return False

    def learn(self, cost_of: Callable[[Ints], float], fractional_cost: float) -> None:
        """Hear what any choice would have cost in the round. Most have no need to."""

    @property
    def plan(self) -> Ints:
        """The choice that the forecast is made for, whether or not it was followed."""
        return self.sites

    def stand_at(self, sites: Ints) -> None:
        """Take those as its latest choice."""
        self.sites = sites

    def sites_in_use(self) -> Ints:
        return self.sites

    def follow(self, change: SpaceChange) -> None:
        self.sites = change.successors(self.sites)
