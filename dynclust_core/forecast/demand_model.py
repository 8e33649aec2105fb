"""The next round's demand, as a mix of the views of past demand and of the clients' tracks.

`volume.py` says how much there will be. For where it will be, the mix is the one with the least
squared error over recent rounds, measured on what a swap search acts on (`savings.py`). A view that
puts a client on the next street is then nearly right, where a likelihood would call it wholly
wrong. The result is mixed in the same way with the tracks, and with the demand that they did not
foretell.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from dynclust_core.forecast.absence import Absence
from dynclust_core.forecast.calibration import WeightCalibration
from dynclust_core.forecast.cells import CellShares
from dynclust_core.forecast.history import DAY, EVERYTHING, LASTING, TIME_OF_DAY, WEEK, History
from dynclust_core.forecast.mix import Mix
from dynclust_core.forecast.newcomers import Newcomers
from dynclust_core.forecast.savings import Savings
from dynclust_core.forecast.seen import SeenRound
from dynclust_core.forecast.tracks.tracker import Tracker
from dynclust_core.forecast.volume import Volume
from dynclust_core.geometry.changes import Listener, SpaceChange
from dynclust_core.geometry.space import Demand, Space
from dynclust_core.numerics.algebra import blend, product
from dynclust_core.numerics.arrays import Floats, kernel
from dynclust_core.objectives.base import Objective

_LEAST_SHARE = 0.1  # Tracks that deserve less of the mix are noise, and are left out.
_HASTY = 0.3  # Of the mix, on the views of the last few rounds.
# Steady demand lasts so many times as long as it has, and for so many more clients a center.
_LASTS, _CLIENTS_TO_COME = 4.0, 300.0


class Expectation(NamedTuple):
    on_nodes: Floats
    of_tracks: Demand | None = None
    tracked: float = 0.0  # The tracks' share of it all.


class DemandModel(Listener):
    def __init__(
        self, space: Space, objective: Objective, round_seconds: float, resolution: int
    ) -> None:
        self._space, self._objective, self.round_seconds = space, objective, round_seconds
        self.history = History(space.node_count, round_seconds)
        self.tracker = Tracker(space, round_seconds)
        self.absence = Absence(space)
        self.newcomers, self.cells = Newcomers(), CellShares(resolution)
        self.calibration = WeightCalibration()
        self.where, self.sources = Mix(History.VIEWS), Mix(3)
        self.volume = Volume(self.history, round_seconds)
        self.surprise = 1.0  # The share of the last round's demand that the history misplaced.
        self.arrivals = np.zeros(2)  # Clients and rounds.

    def expect(self, at: float) -> Expectation:
        """For the round around `at`, should it have any demand."""
        shapes, volumes = self._split(self.history.views(at))
        volume = max(self.volume.expect(at), 0.02 * volumes[EVERYTHING])
        shape = blend(self.where.weights, shapes)
        if self.where.is_upset:
            shape = self.absence.kept(shape, np.minimum(shapes[EVERYTHING], shapes[TIME_OF_DAY]))
        past, new, tracked = self.sources.weights.tolist()
        if tracked < _LEAST_SHARE or (tracks := self._tracks(at)) is None:
            return Expectation(volume * shape)
        # The tracks may be a sample, so the volume is the history's.
        scale = tracked * max(volume / float(tracks.weights.sum()), 1.0)
        on_nodes = volume * (past * shape + new * self.newcomers.shape(shape))
        return Expectation(on_nodes, Demand(tracks.points, scale * tracks.weights), tracked)

    def is_steady(self, at: float) -> bool:
        """Whether `at` is in the next round, of which the last few and the tracks say little."""
        is_next = 0.5 < (at - self.history.latest) / self.round_seconds < 1.5
        hasty = sum(self.where.weights[LASTING + 1 : len(self.history.faded)].tolist())
        return is_next and hasty < _HASTY and not (self.where.is_upset or self.tracker.is_busy)

    def lasting(self) -> Floats:
        """On the nodes, in an average round for as long as demand can be expected to last."""
        views = np.array([self.history.mean(view) for view in (EVERYTHING, WEEK, DAY, LASTING)])
        (shapes, volumes), drift = self._split(views), self._drift()
        shares = np.array([*[(1 - drift) / 3] * 3, drift])
        demand: Floats = (shares * volumes).sum() * blend(shares, shapes)
        return demand

    def memory(self) -> float:
        """How many rounds bear out the lasting demand."""
        rounds, drift = np.maximum(self.history.faded_rounds, 1.0), self._drift()
        steady = (rounds[EVERYTHING] + rounds[WEEK]) / 2
        return float(steady ** (1 - drift) * rounds[LASTING] ** drift)

    def horizon(self, k: int) -> float:
        """For how many more rounds it can be expected to last."""
        rounds, drift = np.maximum(self.history.faded_rounds, 1.0), self._drift()
        steady = _LASTS * rounds[EVERYTHING] + _CLIENTS_TO_COME * k / self.clients_per_round()
        return float(steady ** (1 - drift) * rounds[LASTING] ** drift)

    def clients_per_round(self) -> float:
        """Weights have no unit, so the clients are counted as the nodes that they reached."""
        clients, rounds = self.arrivals.tolist()
        return float((clients + 1) / (rounds + 1))

    def learn(
        self, seen: SeenRound, booked: Floats, savings: Savings | None, at: float, late: float
    ) -> None:
        """`booked` is the round's weight at each node. The share `late` is of other rounds.

        With no `savings` the round is only remembered, and the views are not weighed by it.
        """
        demand = self._objective.forecast_of(booked)
        if savings and self.history.has_demand:
            total = float(demand.sum())
            views = self.history.views(at)
            shapes, volumes = self._split(views)
            shape = blend(self.where.weights, shapes)
            if (tracks := self._tracks(at)) is not None:
                self._weigh_sources(seen, booked, shape, tracks, savings)
            came = demand / total
            self.surprise = float(np.abs(shape - came).sum() / 2)
            self.where.update(product(shapes - came, savings.at_nodes) * math.sqrt(total))
            self.volume.learn(total, total * (1 - late), at)
            slow = (views[view] / max(volumes[view], 1e-300) for view in (EVERYTHING, TIME_OF_DAY))
            self.absence.learn(demand, np.minimum(*slow))
        self.calibration.add(booked, demand)
        if savings and self._space.name == "geo":
            points, weights = seen.demand.points, seen.demand.weights
            self.cells.add(self._space.nodes_of(points), self._space.clients_at(points), weights)
        self.history.add(demand * (1 - late) if late else demand, at)
        self._count(int(np.count_nonzero(demand)))

    def learn_of_nobody(self, at: float) -> None:
        if self.history.has_demand:
            self.volume.learn(0.0, 0.0, at)
        self.history.add(np.zeros(self._space.node_count), at)
        self._count(0)

    def backfill(self, booked: Floats, at: float) -> None:
        demand = self._objective.forecast_of(booked)
        self.volume.backfill(float(demand.sum()), self.history.age(at))
        self.history.backfill(demand, at)

    @contextmanager
    def earlier(self) -> Iterator[None]:
        """Rounds that are learned meanwhile say nothing of what is going on now."""
        now = self.tracker, self.volume.lately
        self.tracker = Tracker(self._space, self.round_seconds)
        self.volume.lately, self.absence.owed = np.zeros_like(now[1]), np.zeros(0)
        try:
            with self.history.earlier():
                yield
        finally:
            (self.tracker, self.volume.lately), self.absence.owed = now, np.zeros(0)

    def follow(self, change: SpaceChange) -> None:
        if (nodes := change.nodes) is not None:
            for part in (self.history, self.absence, self.newcomers, self.calibration, self.cells):
                part.inherit(nodes.merged_into, len(nodes.after))

    def _count(self, arrivals: int) -> None:
        clients, rounds = self.arrivals.tolist()
        self.arrivals = np.array([clients + arrivals, rounds + 1])

    def _weigh_sources(
        self, seen: SeenRound, booked: Floats, shape: Floats, tracks: Demand, savings: Savings
    ) -> None:
        forecast_of, worth = self._objective.forecast_of, savings.at_nodes
        on_nodes = np.einsum("va,af->vf", [shape, self.newcomers.shape(shape)], worth)
        came = Demand(seen.demand.points, forecast_of(seen.demand.weights))
        errors = np.vstack([on_nodes, savings.mean(tracks)]) - savings.mean(came)
        self.sources.update(errors * np.sqrt(came.weights.sum()))
        rest = booked - self._space.on_nodes(self.tracker.returning(seen.reports))
        self.newcomers.add(forecast_of(np.where(rest > 1e-3 * booked, rest, 0.0)))

    def _drift(self) -> float:
        """Near 1 where only recent rounds foretell the next. A little weight on them is noise."""
        return float(self.where.weights[LASTING : len(self.history.faded)].sum()) ** 3

    def _tracks(self, at: float) -> Demand | None:
        if (expected := self.tracker.expect(at)) is None:
            return None
        clients, chances = expected
        return Demand(clients.points, chances * self._objective.forecast_of(clients.weights))

    def _split(self, views: Floats) -> tuple[Floats, Floats]:
        return _split(views, self.history.mean(EVERYTHING), self.absence.presence())


@kernel
def _split(views: Floats, usual: Floats, presence: Floats) -> tuple[Floats, Floats]:
    """Each view's shape and volume."""
    shapes, volumes = np.zeros((len(views), len(usual))), np.zeros(len(views))
    for view in range(len(views)):
        volume = total = 0.0
        for node in range(len(usual)):
            # A view with next to nothing in it leans on the view of all rounds.
            shapes[view, node] = (views[view, node] + 1e-6 * usual[node]) * presence[node]
        for node in range(len(usual)):
            volume += views[view, node]
            total += shapes[view, node]
        volumes[view] = volume
        for node in range(len(usual)):
            shapes[view, node] /= total
    return shapes, volumes
