"""One region's online k-clustering: place, see the clients, pay, learn.

`place` commits to a round's centers before `observe` shows its clients, so a score is never
flattered by hindsight. Every random draw depends only on the seed and the round, so the same rounds
give the same placements, with or without a `save` and `restore` between them. The methods that only
look (`forecast`, `advise`, `evaluate`, `distances`, `best_fixed`) change nothing that it does next.
"""

import copy
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from dynclust_core import checks
from dynclust_core.fleet.centers import places_of
from dynclust_core.forecast.cells import ByCell
from dynclust_core.forecast.savings import Savings
from dynclust_core.forecast.seen import seen_round
from dynclust_core.forecast.tracks.reports import Reports
from dynclust_core.geometry.build import Listing, make_space
from dynclust_core.geometry.space import Demand, Place
from dynclust_core.learners import NAMES
from dynclust_core.moves.adviser import USUAL_SPEED, Adviser, Driving
from dynclust_core.moves.vehicles import Move, Vehicle
from dynclust_core.numerics.arrays import Floats
from dynclust_core.objectives.goal import Goal
from dynclust_core.observation import Observation, checked_round
from dynclust_core.results import Center, Forecast, Placement, Score, Totals
from dynclust_core.state import encoding, saving
from dynclust_core.state.components import Components


class Model:
    """Decides where k centers stand before each round's clients appear.

    >>> model = Model(k=2, metric="plane", sites=[[0, 0], [5, 0], [9, 0]])
    >>> for _ in range(20):
    ...     placement = model.place()
    ...     score = model.observe([[0, 1], [9, 1]])
    >>> sorted(center.site for center in placement.centers), score.cost
    (['0', '2'], 2.0)

    Args:
        k: How many centers.
        p: The norm of the clients' distances that a round costs, from 1 to `math.inf`.
        metric: "geo" for metres between (lat, lon), or "plane" for (x, y).
        learner: "auto", "forecast", "deterministic", "randomized" or "combined".
        seed: The same seed and rounds give the same placements.
        sites: Positions where centers may stand. By default they are learned from demand.
        site_ids: The sites' names. By default, their row numbers.
        fixed: Row numbers of the sites that are always open. They count toward k.
        distances: A table of zones by sites, `inf` where there is no way. Clients are then
            given as row numbers. The model reads it in place, so do not change it.
        max_moves: The most centers that may move between rounds.
        move_cost: The price of moving a center one unit of distance. "auto", which the commands
            use, is a tenth of what that much of a client's distance costs.
        round_seconds: The length of a round, which sets the daily and weekly rhythm.
        step: A constant step for Algorithm 2, such as the paper's, in place of the adaptive one.
        literal: Round with the paper's 6k threshold as printed, which may open fewer than k.
        within: A round costs the weight of the clients whom no free center reaches within this.
        busy: The chance that a center is busy. It needs `within`.
        capacity: The most weight that a center serves in a round, for all or for each listed site.
            A round costs the total distance of its cheapest split.
        slots: How many centers may stand on a listed site, for all or for each. By default, one.
        speed: Of a vehicle, in units of distance a second. By default 30 km/h, were they metres.
        drive_cost: How dear a free vehicle's driving is, as a multiple of the usual.
        max_drive: The longest move that `advise` gives, in seconds.
        resolution: H3's, for `forecast_by_cell`.
    """

    def __init__(
        self,
        k: int = 8,
        p: float = 1.0,
        *,
        metric: str = "geo",
        learner: str = "auto",
        seed: int = 0,
        sites: ArrayLike | None = None,
        site_ids: Sequence[str] | None = None,
        fixed: Sequence[int] = (),
        distances: ArrayLike | None = None,
        max_moves: int | None = None,
        move_cost: float | Literal["auto"] = 0.0,
        round_seconds: float = 3600.0,
        step: float | None = None,
        literal: bool = False,
        within: float | None = None,
        busy: float = 0.0,
        capacity: ArrayLike | None = None,
        slots: ArrayLike | None = None,
        speed: float = USUAL_SPEED,
        drive_cost: float = 1.0,
        max_drive: float | None = None,
        resolution: int = 8,
    ) -> None:
        given = {name: value for name, value in locals().items() if name != "self"}
        self._arguments = {n: v if n == "distances" else copy.copy(v) for n, v in given.items()}
        self._hand_over = saving.HandOver()
        k, learner = checks.whole("k", k, 1), checks.choice("learner", learner, NAMES)
        goal = Goal.checked(p, within, busy, capacity, learner)
        self._round_seconds = checks.number("round_seconds", round_seconds, 1e-6)
        most = None if max_moves is None else checks.whole("max_moves", max_moves, 0)
        is_auto = isinstance(move_cost, str) and checks.choice("move_cost", move_cost, ("auto",))
        price = None if is_auto else checks.number("move_cost", move_cost, 0)
        geo = checks.choice("metric", metric, ("geo", "plane")) == "geo"
        listing = Listing(*(self._arguments[name] for name in Listing._fields))
        space, driving = (
            make_space(k, geo, listing, goal.needs),
            Driving.checked(speed, drive_cost, max_drive),
        )
        self._adviser = Adviser(geo, listing, goal.within, driving)
        room = space.room + len(space.fixed)
        if space.ids and room < k and not (goal.is_the_papers and slots is None):
            warnings.warn(f"k is {k}, but the sites have slots for {room} centers", stacklevel=2)
        self._parts = Components(
            space,
            goal.objective(space),
            k,
            max_moves=most,
            move_cost=price,
            learner=learner if goal.is_the_papers else "forecast",
            seed=checks.whole("seed", seed, 0),
            round_seconds=self._round_seconds,
            resolution=checks.whole("resolution", resolution, 0, 15),
            step=None if step is None else checks.number("step", step, 1e-300),
            literal=literal,
        )

    @property
    def totals(self) -> Totals:
        """Cost and regret so far."""
        return self._parts.ledger.totals()

    @property
    def changed_problem(self) -> bool:
        """Whether the last `restore` or `reconfigure` was to another k, objective or site list."""
        return self._hand_over.is_other_problem

    @property
    def restarted_totals(self) -> bool:
        """Whether the last `restore` or `reconfigure` changed the cost's unit, and so reset it."""
        return self._hand_over.is_other_unit

    @property
    def best_fixed(self) -> tuple[Center, ...]:
        """The best placement that never moves, as far as it is known. At first there is none."""
        return self._parts.ledger.hindsight.centers

    def place(self, at: float | None = None) -> Placement:
        """The centers for the coming round. Asking again gives the same answer.

        `at` is when the round starts, in seconds since 1970 on the local clock. Without it, rounds
        follow one another. With learned sites there are no centers until a client has been seen.
        """
        parts = self._parts
        if self._choose(self._middle(at)):
            parts.ledger.priced_travel += parts.price.per_unit * parts.fleet.placement.travelled
        return parts.fleet.placement

    def rehearse(self, at: float | None = None) -> Placement:
        """As `place`, for a round in which no real center has to travel, such as one from history.

        With this before each `warm_up`, the model ends as if it had run all along.
        """
        self._choose(self._middle(at))
        fleet = self._parts.fleet
        fleet.placement = Placement(fleet.placement.centers, 0, 0.0)
        return fleet.placement

    def observe(
        self,
        clients: ArrayLike,
        weights: ArrayLike | None = None,
        at: float | None = None,
        ids: Iterable[Any] | None = None,
        times: ArrayLike | None = None,
        *,
        fixes: Reports | None = None,
        unavoidable: float = 0.0,
        late: float = 0.0,
    ) -> Score:
        """Score the round's clients against its placement, and learn from them.

        With `ids`, one for each row or None, the model follows each client and places for where
        it is heading. `times` says when each row was reported, in seconds since the round's start.
        Where an id has several rows, only its latest is scored. If the rows are cells and not
        single clients, give the tracks apart from them, as `fixes`. `unavoidable` is a cost that
        every placement pays in this round, such as for clients whom no site reaches. `late`
        is the share of the weight that is of earlier rounds: it is scored, and left for `backfill`.
        """
        parts, unavoidable = self._parts, checks.number("unavoidable", unavoidable, 0)
        given = checked_round(parts.space, self._round_seconds, clients, weights, ids, times, fixes)
        late = min(checks.number("late", late, 0), 1.0)
        if not self.place(at).centers:
            self._learn(given, self._middle(at), None)
            return Score(None, None)
        parts.ledger.charge(cost := self._cost(given))
        fractional_cost = self._learn(given, self._middle(at), cost, late)
        parts.ledger.charge_all(unavoidable)
        overflow = parts.objective.overflow(given.points, given.weights, parts.fleet.places)
        return Score(cost + unavoidable, fractional_cost + unavoidable, overflow)

    def warm_up(
        self,
        clients: ArrayLike,
        weights: ArrayLike | None = None,
        at: float | None = None,
        ids: Iterable[Any] | None = None,
        times: ArrayLike | None = None,
        *,
        fixes: Reports | None = None,
    ) -> None:
        """Learn from a round that is not scored, such as one from history."""
        space, seconds = self._parts.space, self._round_seconds
        given = checked_round(space, seconds, clients, weights, ids, times, fixes)
        if self._parts.fleet.is_placed:
            self._cost(given)
        else:
            self._parts.fleet.steadiness.interrupt()
        self._learn(given, self._middle(at), None)

    def backfill(self, clients: ArrayLike, weights: ArrayLike | None = None, *, at: float) -> None:
        """Add clients to the round that started at `at`, which has been learned without them.

        No cost changes. With learned sites and no client yet, there is nowhere to remember them.
        """
        parts = self._parts
        given = checked_round(parts.space, self._round_seconds, clients, weights, None, None, None)
        if len(given.points) and parts.space.node_count:
            booked = parts.space.on_nodes(Demand(given.points, given.weights))
            parts.forecast.backfill(booked, self._middle(at))
            parts.fleet.hear_news()

    @contextmanager
    def earlier(self) -> Iterator[None]:
        """Within this, `rehearse` and `warm_up` take rounds from before the latest, oldest first.

        Use it between a round and the next `place`, and give each round its `at`.
        """
        parts, placement = self._parts, self._parts.fleet.placement
        try:
            with parts.forecast.earlier():
                yield
        finally:
            parts.fleet.go_back(placement)

    def revise(self, at: float | None = None) -> Placement:
        """Place the coming round again, as after `reconfigure`. This is the one that is scored."""
        self._parts.fleet.is_placed = False
        self._parts.fleet.hear_news()
        return self.place(at)

    def forecast(self, at: float | None = None) -> Forecast:
        """The demand expected in the round that starts at `at`. It is empty before any client."""
        parts = self._parts
        if parts.is_steady(middle := self._middle(at)):
            positions = parts.space.clients_at(parts.space.node_points())
            return Forecast(positions, parts.fleet.steadiness.expected.copy())
        if not (coming := parts.next_round(middle)).has_history:
            return Forecast(parts.space.clients_at(parts.space.points([])), np.zeros(0))
        demand = parts.fleet.foreseen(coming)
        return Forecast(parts.space.clients_at(demand.points), demand.weights.copy())

    def forecast_by_cell(self, at: float | None = None) -> dict[str, float]:
        """The same weight, by the id of each H3 cell. The clients must come as (lat, lon)."""
        return self.cells_of(self.forecast(at)).named()

    def cells_of(self, coming: Forecast) -> ByCell:
        """A forecast's weight by cell, as two arrays, with H3's integer ids."""
        if self._parts.space.name != "geo":
            raise ValueError("cells need the metric 'geo', and no table of distances")
        return self._parts.forecast.cells.spread(coming.positions, coming.weights)

    def advise(self, vehicles: Iterable[Vehicle], at: float | None = None) -> list[Move]:
        """Where free vehicles should drive at the time `at`. Only goals that change are returned.

        It places the vehicles that it is given, whatever k is, for the demand that it expects from
        then on. Before any client it has no advice.
        """
        return self._adviser.advise(vehicles, self.forecast(at), at)

    def evaluate(
        self, centers: Sequence[Center], clients: ArrayLike, weights: ArrayLike | None = None
    ) -> float:
        """What a round of those clients would cost with those centers, under this objective."""
        space, places = self._parts.space, self._places(centers)
        given = checked_round(space, self._round_seconds, clients, weights, None, None, None)
        return self._parts.objective.score(space, given.points, given.weights, places)

    def distances(self, centers: Sequence[Center], clients: ArrayLike) -> Floats:
        """From each client to the nearest of those centers."""
        return self._parts.space.reach(self._parts.space.points(clients), self._places(centers))

    def reconfigure(self, **changes: Any) -> None:
        """Change any of the constructor's arguments between two rounds.

        A placement that `place` has already given stands for its round. The remembered demand, the
        centers' ids and the totals carry over. Each k, objective and site list has its own best
        fixed placement, over all the rounds that it has had, and their costs are added. The totals
        start again if `within` comes or goes, as that changes their unit. With another metric or
        other zones nothing can carry over, and StateError is raised.
        """
        for name in changes.keys() - self._arguments.keys():
            raise ValueError(f"{name} is no argument of Model")
        changed = Model(**self._arguments | changes)
        changed._hand_over = saving.hand_over(saving.state_of(self._parts), changed._parts)
        vars(self).update(vars(changed))

    def save(self) -> bytes:
        """Everything learned, for `restore`. Later releases read it too."""
        return encoding.pack(saving.state_of(self._parts))

    def restore(self, saved: bytes) -> None:
        """Go on, in a new model, from `save`: exactly, or as `reconfigure` would to this one."""
        self._hand_over = saving.hand_over(encoding.unpack(saved), self._parts)

    def resume(self, placement: Placement, totals: Totals) -> None:
        """After `restore`, go on from a placement and totals that were published since the save.

        First give `observe` the rounds in between. With the same arguments, release and kind of
        processor, that alone comes out as it did the first time.
        """
        saving.resume(self._parts, self._hand_over, placement, totals)

    def _choose(self, middle: float) -> bool:
        """Returns whether it has placed the centers anew."""
        parts = self._parts
        parts.fleet.stay_if_settled(middle, not parts.fleet.is_placed and parts.is_steady(middle))
        if parts.fleet.is_placed or not parts.space.labels:
            if not parts.fleet.is_ranked:  # Restored from format 1.
                parts.fleet.rank(parts.next_round(middle))
            return False
        coming, rng, sites = parts.next_round(middle), parts.rng("place"), parts.space.labels
        parts.learner.choose(coming, rng)  # Algorithms 3 to 5, or the forecast
        parts.learner.refine(coming, rng)
        is_same = parts.space.labels is sites
        parts.fleet.dispatch(coming if is_same else parts.next_round(middle), parts.learner)
        parts.fleet.rank(coming)
        is_smooth = parts.learner.heeds_forecast and not parts.objective.is_rugged
        may_hold = is_smooth and coming.has_history and parts.forecast.is_steady(middle)
        is_at_rest = may_hold and parts.fleet.is_at_rest(parts.learner.sites)
        parts.fleet.steadiness.begin(coming.weights if may_hold else None, is_at_rest)
        return True

    def _cost(self, given: Observation) -> float:
        """With the centers where they stand. It also shows what their travel is worth."""
        parts = self._parts
        cost = parts.objective.score(parts.space, given.points, given.weights, parts.fleet.places)
        parts.price.learn(given, parts.fleet.places, cost)
        parts.fleet.steadiness.learn(cost, float(given.weights.sum()), len(given.weights))
        return cost

    def _learn(self, given: Observation, at: float, cost: float | None, late: float = 0) -> float:
        """Returns the round's fractional cost. `cost` is None where it is not scored."""
        parts, fractional_cost = self._parts, 0.0
        space, objective, learner = parts.space, parts.objective, parts.learner
        if len(given.points):
            demand = space.aggregate(given.points, given.weights, objective.keeps_extremes)
            seen, rng = seen_round(space, objective, demand, given.reports), parts.rng("learn")
            fractional_cost = parts.opening.pay(seen)  # Algorithm 1
            if parts.fleet.is_placed:
                learner.learn(seen.cost, fractional_cost)  # The combiner weighs its learners.
            booked = space.book(demand, parts.forecast.absence.presence(), rng)
            tangent = parts.opening.learn(seen)  # Algorithm 2
            parts.fleet.steadiness.end_round()
            stays = parts.fleet.steadiness.left > 0
            parts.forecast.learn(seen, booked, None if stays else self._savings(), at, late)
            if cost is not None:
                parts.ledger.certificate.add(seen, tangent, parts.opening.k)
                parts.ledger.hindsight.add(booked, parts.fleet.places, cost, rng)
                if parts.ledger.hindsight.is_due(stays):
                    parts.ledger.hindsight.search(parts.next_round(at), learner.sites, rng)
                parts.ledger.settle(parts.opening.k)
        else:
            parts.forecast.learn_of_nobody(at)
        parts.forecast.tracker.learn(given.reports, at)
        parts.rounds += 1
        parts.fleet.end_round(has_news=bool(len(given.points) or len(given.reports)))
        return fractional_cost

    def _savings(self) -> Savings:
        parts, plan = self._parts, self._parts.learner.plan
        is_own = parts.learner.heeds_forecast or not len(plan)
        places = parts.fleet.places if is_own else parts.space.places_with_fixed(plan)
        return Savings(parts.space, places, plan, parts.rounds - parts.fleet.rounds_stayed)

    def _places(self, centers: Sequence[Center]) -> list[Place]:
        try:
            places = places_of(centers)
        except (AttributeError, TypeError):
            raise ValueError("centers must be a list of Center, as in a placement") from None
        by_table = self._arguments["distances"] is not None
        if not places or not (by_table or all(place.position for place in places)):
            raise ValueError("centers must not be empty, and with no table each needs a position")
        return places

    def _middle(self, at: float | None) -> float:
        if at is None:
            return (self._parts.rounds + 0.5) * self._round_seconds
        return checks.moment("at", at) + self._round_seconds / 2
