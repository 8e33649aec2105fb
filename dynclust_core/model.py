"""One region's online k-clustering: place, see the clients, pay, learn."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import astuple
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dynclust_core import checks
from dynclust_core.arrays import Floats, Ints
from dynclust_core.cost import norm
from dynclust_core.demand.forecast import Forecast
from dynclust_core.demand.history import EVERYTHING
from dynclust_core.demand.outlook import LARGEST_SUMMED_P, outlook, reach
from dynclust_core.demand.savings import savings
from dynclust_core.fleet import Rules, dispatch, sites_of
from dynclust_core.fractional_cost import tangent
from dynclust_core.geometry.build import make_ground
from dynclust_core.geometry.ground import Demand, Place, SiteChange
from dynclust_core.geometry.learned import LearnedSurface
from dynclust_core.geometry.network import Network
from dynclust_core.hedge import Hedge
from dynclust_core.learners import NAMES, make_learner
from dynclust_core.learners.base import Scene
from dynclust_core.learners.forecaster import Forecaster
from dynclust_core.regret.ledger import Ledger
from dynclust_core.results import Center, Placement, Score, Totals
from dynclust_core.search import descend
from dynclust_core.state import StateError, pack, unpack

_REHEARSALS = 40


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
        move_cost: The price of moving a center one unit of distance.
        round_seconds: The length of a round, which sets the daily and weekly rhythm.
        step: A constant step for Algorithm 2, such as the paper's, in place of the adaptive one.
        literal: Round with the paper's 6k threshold as printed, which may open fewer than k.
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
        move_cost: float = 0.0,
        round_seconds: float = 3600.0,
        step: float | None = None,
        literal: bool = False,
    ) -> None:
        self._k, self._p = checks.whole("k", k, 1), checks.number("p", p, 1, math.inf)
        self._seed = checks.whole("seed", seed, 0)
        self._round_seconds = checks.number("round_seconds", round_seconds, 1e-6)
        self._step = None if step is None else checks.number("step", step, 1e-300)
        self._rules = Rules(
            None if max_moves is None else checks.whole("max_moves", max_moves, 0),
            checks.number("move_cost", move_cost, 0),
        )
        geo = checks.choice("metric", metric, ("geo", "plane")) == "geo"
        self._ground = ground = make_ground(self._k, geo, sites, site_ids, fixed, distances)
        self._learner = make_learner(checks.choice("learner", learner, NAMES), literal)
        self._hedge = Hedge(len(ground.labels), self._step)
        self._forecast = Forecast(ground.anchor_count, self._round_seconds)
        self._ledger = Ledger(len(ground.labels), ground.anchor_count, self._p)
        self._placement = Placement((), 0, 0.0)
        self._is_placed = False
        self._rounds = 0
        self._settings = {
            "space": f"{ground.anchor_count} zones" if isinstance(ground, Network) else metric,
            "problem": [self._k, self._p, ground.digest()],
            "learner": learner,
        }

    @property
    def totals(self) -> Totals:
        """Cost and regret so far."""
        return self._ledger.totals()

    def place(self, at: float | None = None) -> Placement:
        """The centers for the coming round. Asking again gives the same answer.

        `at` is when the round starts, in seconds since 1970 on the local clock. Without it, rounds
        follow one another. With learned sites there are no centers until a client has been seen.
        """
        middle = self._middle(at)
        if not self._is_placed and self._ground.labels:
            scene = self._scene(middle)
            self._learner.choose(scene, self._rng("place"))
            anywhere = isinstance(self._learner.leader(), Forecaster)
            if anywhere and isinstance(self._ground, LearnedSurface):
                self._polish(self._ground, scene)
                scene = self._scene(middle)
            self._placement = dispatch(
                scene, self._placement, self._learner.sites, anywhere, self._rules
            )
            self._is_placed = True
        return self._placement

    def observe(
        self, clients: ArrayLike, weights: ArrayLike | None = None, at: float | None = None
    ) -> Score:
        """Score the round's clients against its placement, and learn from them."""
        points, masses = self._checked(clients, weights)
        if not self.place(at).centers:
            self._learn(points, masses, self._middle(at), None)
            return Score(None, None)
        cost = norm(self._ground.reach(points, self._places()), masses, self._p)
        self._ledger.charge(cost)
        return Score(cost, self._learn(points, masses, self._middle(at), cost))

    def warm_up(
        self, clients: ArrayLike, weights: ArrayLike | None = None, at: float | None = None
    ) -> None:
        """Learn from a round for which no centers stood, such as one from history."""
        self._learn(*self._checked(clients, weights), self._middle(at), None)

    def save(self) -> bytes:
        """Everything learned, for `restore`. Later releases read it too."""
        parts = {name: part.state() for name, part in self._parts().items()}
        own = {"placement": astuple(self._placement), "is_placed": self._is_placed}
        return pack(parts | own | {"rounds": self._rounds, "settings": self._settings})

    def restore(self, saved: bytes) -> None:
        """Go on, in a new model, from `save`. With the same arguments, it goes on exactly.

        With another k, p, learner or site list, the remembered demand, the centers and the totals
        carry over. With another metric or other zones nothing can, and StateError is raised.
        """
        state = unpack(saved)
        before, now = state["settings"], self._settings
        if before["space"] != now["space"]:
            raise StateError(f"the saved state is for {before['space']}, not {now['space']}")
        if self._rounds or self._is_placed:
            raise StateError("restore needs a new model, but this one has been used")
        centers, moved, travelled = state["placement"]
        centers = [Center(i, site, at and tuple(at)) for i, site, at in centers]
        self._placement = Placement(tuple(centers), moved, travelled)
        self._is_placed, self._rounds = state["is_placed"], state["rounds"]
        if before["problem"] != now["problem"]:
            self._carry_over(state)
            return
        for name, part in self._parts().items():
            if name != "learner" or before["learner"] == now["learner"]:
                part.adopt(state[name])

    def _carry_over(self, state: dict[str, Any]) -> None:
        ground, past = self._ground, state["ledger"]
        ground.carry_over(state["ground"], self._rng("carry"))
        self._forecast.adopt(state["forecast"])
        totals = Totals(past["rounds"], past["cost"], past["lower_bound"], past["static_cost"])
        self._ledger = Ledger(len(ground.labels), ground.anchor_count, self._p, totals)
        self._hedge = Hedge(len(ground.labels), self._step)
        if ground.anchor_count:
            # The old opening was for another problem. A new one is learned on remembered demand.
            table = ground.table(ground.anchor_points())
            usual = self._forecast.history.mean(EVERYTHING)
            for _ in range(_REHEARSALS):
                self._hedge.update(-tangent(table, usual, self._opening(), self._p).gains)

    def _learn(self, points: Any, weights: Floats, at: float, cost: float | None) -> float:
        """Returns the round's fractional cost."""
        ground, p, fractional_cost = self._ground, self._p, 0.0
        if len(points):
            demand = ground.aggregate(points, weights, p)
            if ground.labels:
                table = ground.table(demand.points)
                found = tangent(table, demand.weights, self._opening(), p)
                fractional_cost = found.value
                if cost is not None and len(self._learner.sites):
                    self._learner.learn(lambda sites: norm(reach(table, sites), demand.weights, p))
            old_anchors = ground.anchor_points()
            anchors, heirs = ground.book(demand)
            if heirs is not None:
                self._forecast.history.inherit(heirs, ground.anchor_count)
                before, after = map(self._from_best_fixed, (old_anchors, ground.anchor_points()))
                self._ledger.hindsight.inherit(heirs, before, after)
            if isinstance(ground, LearnedSurface) and (heirs is not None or ground.is_crowded()):
                self._redraw(ground)
                table = ground.table(demand.points)
                found = tangent(table, demand.weights, self._opening(), p)
            self._hedge.update(-found.gains)
            if cost is not None:
                self._ledger.certificate.add(found, table, demand.error, self._choices(), p)
            self._remember(demand, anchors, at, cost)
        else:
            self._forecast.history.add(np.zeros(ground.anchor_count), at)
        self._rounds += 1
        self._is_placed = False
        return fractional_cost

    def _polish(self, ground: LearnedSurface, scene: Scene) -> None:
        """Nudge the forecaster's centers off the sites, and make sites of where they do better."""
        leader = self._learner.leader()
        positions, table = ground.neighbourhood(leader.sites, self._rng("polish"))
        near = outlook(table, scene.demand, self._p)
        best = descend(near, np.arange(scene.k), scene.least_gain, scene.k)
        change, sites = ground.include(positions[best])
        self._follow(change)
        self._learner.sites = leader.sites = sites

    def _redraw(self, ground: LearnedSurface) -> None:
        standing = sites_of(ground, self._places())
        keep = np.concatenate([standing, self._learner.sites, self._ledger.hindsight.sites])
        self._follow(ground.redraw(keep, self._rng("redraw")))

    def _follow(self, change: SiteChange) -> None:
        self._hedge.inherit(change.parents)
        self._ledger.follow(change)
        self._learner.follow(change.successors)

    def _remember(self, demand: Demand, anchors: Ints, at: float, cost: float | None) -> None:
        ground, hindsight, p = self._ground, self._ledger.hindsight, self._p
        booked = np.bincount(anchors, demand.weights, ground.anchor_count).astype(np.float64)
        points, places = ground.anchor_points(), self._places()
        served = ground.reach(points, places) if places else None
        worth = savings(ground, served, self._learner.sites, self._rounds)
        self._forecast.learn(booked if p <= LARGEST_SUMMED_P else np.sign(booked), worth, at)
        if cost is not None and served is not None:
            rng = self._rng("hindsight")
            hindsight.add(booked, norm(served, booked, p), cost, rng)
            if hindsight.is_due():
                hindsight.search(self._scene(at).past, self._learner.sites, self._choices(), rng)
            self._ledger.settle(self._choices(), hindsight.estimate(self._from_best_fixed(points)))

    def _from_best_fixed(self, points: Any) -> Floats:
        sites = self._ledger.hindsight.sites
        return (
            self._ground.table(points, sites).min(axis=1) if len(sites) else np.zeros(len(points))
        )

    def _checked(self, clients: ArrayLike, weights: ArrayLike | None) -> tuple[Any, Floats]:
        points = self._ground.points(clients)
        masses = checks.weights(weights, len(points))
        return (points, masses) if masses.all() else (points[masses > 0], masses[masses > 0])

    def _middle(self, at: float | None) -> float:
        if at is None:
            return (self._rounds + 0.5) * self._round_seconds
        return checks.number("at", at, -1e15, 1e15) + self._round_seconds / 2

    def _choices(self) -> int:
        return min(self._k - len(self._ground.fixed), len(self._ground.labels))

    def _opening(self) -> Floats:
        return self._choices() * self._hedge.weights()

    def _scene(self, at: float) -> Scene:
        return Scene(self._ground, self._forecast, self._opening(), self._choices(), self._p, at)

    def _places(self) -> list[Place]:
        return [Place(center.site, center.position) for center in self._placement.centers]

    def _rng(self, purpose: str) -> np.random.Generator:
        text = f"{self._seed}/{self._rounds}/{purpose}"
        return np.random.default_rng(int.from_bytes(hashlib.sha256(text.encode()).digest()[:16]))

    def _parts(self) -> dict[str, Any]:
        names = ("ground", "learner", "hedge", "forecast", "ledger")
        return {name: getattr(self, f"_{name}") for name in names}
