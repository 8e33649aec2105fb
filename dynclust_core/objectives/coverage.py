"""Coverage: a round costs the weight of the clients whom no free center reaches in time.

Each center is busy with the chance q, whatever the others are, so a client with n centers in reach
is missed with the chance q^n. This is Daskin's expected covering model, and at q = 0 it is Church
and ReVelle's maximal covering.

q^n is convex in n. A line through two of its neighbouring whole values is under all the others, and
linear in the placement. Those lines are the tangents.
"""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from dynclust_core.geometry.space import Demand, Needs, Place, Space
from dynclust_core.numerics.arrays import Flags, Floats, Ints, Points, chunks, kernel
from dynclust_core.objectives.base import Assignment, ExpectedCost, GreedyOrder, Objective
from dynclust_core.objectives.covering import (
    anneal,
    descend_misses,
    in_reach,
    missed_by,
    swap_misses,
)
from dynclust_core.objectives.fractional_cost import Bound, Tangent

_BLURS = 2.0  # The edge of reach is as wide as this many of a client's gaps to its node.
# Counted as missed whatever the placement. Where all are reached, a move must still gain something.
_FLOOR = 0.01
# Who is free is known when ranks are used. But by the next call some are busy again, and others are
# still on their way to their posts. These are shares of `busy` and of `within`.
_BUSY_IN_RANKS, _EDGE_IN_RANKS = 0.5, 0.25
_HEAT = (0.03, 0.002)  # What a move may lose, first and last, as a share of what a center covers.
_FEW = 32  # Centers. With more, finding the best swap of all costs far more than making it.
_LEAST_MOVES, _MOST_MOVES = 50, 4_000  # For each center, in a round.
_MOST_IN_ALL = 500_000


class Coverage(Objective):
    # Reach ends at an edge, which few nodes would put in the wrong place.
    NEEDS = Needs(stacks=True, nodes_per_center=50, tables=True)
    adds_up = True

    def __init__(self, space: Space, within: float, busy: float) -> None:
        self.signature = ["within", within, busy]
        self.cost_per_distance = 1 / (within or 1)  # A miss is like that much further to go.
        self.repeats = space.slots if busy else 1
        self._space, self._within, self._busy = space, within, busy

    def table(self, space: Space, points: Points, sites: Ints | None = None) -> Floats:
        return space.table_with_fixed(points, sites)

    def score(self, space: Space, points: Points, weights: Floats, places: list[Place]) -> float:
        blocks = chunks(len(points), len(places))
        missed = [self._chances(space.spans(points[rows], places)) for rows in blocks]
        return float((weights * np.concatenate(missed)).sum())

    def cost(self, table: Floats, weights: Floats, sites: Ints) -> float:
        return float(self.costs(self._space.open_columns(table, sites), weights[None], sites)[0])

    def costs(self, table: Floats, rounds: Floats, sites: Ints) -> Floats:
        costs: Floats = (rounds * self._chances(table)).sum(axis=1)
        return costs

    def expected(self, table: Floats, demand: Floats) -> ExpectedCost:
        free, fixed = self._space.parted(table)
        left = demand * (1 - self._hits(fixed, self._edge, self._busy)).prod(axis=1)
        reach = in_reach(free, self._within, self._edge, 1 - self._busy)
        return ExpectedMisses(free, left, *reach, _FLOOR * demand.sum(), self._space.slots)

    def tangent(self, table: Floats, weights: Floats, opening: Floats) -> Tangent:
        """Each client's line, in its count of centers, is `radii - n * prices / weights`."""
        free, fixed = self._space.parted(table)
        counts = _covered(free, self._within, opening) + (fixed <= self._within).sum(axis=1)
        whole = np.floor(counts)
        slopes = self._busy**whole * (1 - self._busy)
        heights = self._busy**whole + whole * slopes
        bound = self._bound(table, weights, heights, slopes)
        value = max(float((weights * (heights - counts * slopes)).sum()), 0.0)
        return Tangent(bound.base, bound.gains, value, weights * slopes, heights)

    def ungrouped(self, space: Space, groups: Demand, table: Floats, tangent: Tangent) -> Bound:
        """A group's line holds for each of its clients, with the sites that reach that client."""
        assert groups.members is not None
        (points, weights, labels), base = groups.members, 0.0
        gains, slopes = np.zeros(len(tangent.gains)), tangent.prices / groups.weights
        for rows in chunks(len(points), table.shape[1]):
            lines = tangent.radii[labels[rows]], slopes[labels[rows]]
            part = self._bound(self.table(space, points[rows]), weights[rows], *lines)
            base, gains = base + part.base, gains + part.gains
        return Bound(base, gains)

    def greedy_order(self, spans: Floats, demand: Floats, places: list[Place]) -> GreedyOrder:
        if not self._busy:
            return _Misses(in_reach(spans, self._within, self._edge, 1.0), demand, len(places))
        edge = max(self._edge, _EDGE_IN_RANKS * self._within)
        reach = in_reach(spans, self._within, edge, 1 - _BUSY_IN_RANKS * self._busy)
        return _BusyMisses(reach, demand, len(places))

    def assignment(self, spans: Floats, weights: Floats, places: list[Place]) -> Assignment:
        """The nearest free center goes, however far. A client who finds none waits for one."""
        if not self._busy:
            return super().assignment(spans, weights, places)
        turns = self._busy ** np.arange(len(places))
        shares = weights[:, None] * (turns / turns.sum())
        order = np.argsort(spans, axis=1, kind="stable")
        return Assignment(
            np.bincount(order.ravel(), shares.ravel(), len(places)).astype(np.float64)
        )

    @property
    def _edge(self) -> float:
        return min(_BLURS * self._space.blur, self._within)

    def _chances(self, spans: Floats) -> Floats:
        """Of each client's being missed, with a center at every column."""
        chances: Floats = self._busy ** (spans <= self._within).sum(axis=1)
        return chances

    def _hits(self, spans: Floats, edge: float, busy: float) -> Floats:
        starts, columns, hits = in_reach(spans, self._within, edge, 1 - busy)
        dense = np.zeros(spans.shape)
        dense[np.repeat(np.arange(len(spans)), np.diff(starts)), columns] = hits
        return dense

    def _bound(self, table: Floats, weights: Floats, heights: Floats, slopes: Floats) -> Bound:
        free, fixed = self._space.parted(table)
        base = (weights * (heights - slopes * (fixed <= self._within).sum(axis=1))).sum()
        return Bound(float(base), _gains(free, self._within, weights * slopes))


class ExpectedMisses(ExpectedCost):
    """`covering.py` says what `starts`, `columns` and `hits` are."""

    is_quick = True

    def __init__(
        self,
        table: Floats,
        demand: Floats,
        starts: Ints,
        columns: Ints,
        hits: Floats,
        floor: float,
        slots: Ints | int,
    ) -> None:
        self.table, self.demand, self.slots = table, demand, slots
        self._reach, self._floor = (starts, columns, hits), floor

    def cost(self, sites: Ints) -> float:
        return float(self.need(sites).sum() + self._floor)

    def need(self, sites: Ints) -> Floats:
        return missed_by(
            *self._reach, self.demand, np.bincount(sites, minlength=self.table.shape[1])
        )

    def add_costs(self, sites: Ints) -> Floats:
        need, (starts, columns, hits) = self.need(sites), self._reach
        saved = np.bincount(columns, hits * np.repeat(need, np.diff(starts)), self.table.shape[1])
        costs: Floats = need.sum() + self._floor - saved
        return costs

    def swap_costs(self, sites: Ints) -> Floats:
        need = self.need(sites)
        return swap_misses(*self._reach, need, sites, self.table.shape[1], self._floor)

    def descended(
        self, sites: Ints, penalties: Floats, least_gain: float, most_swaps: int
    ) -> Ints | None:
        if len(sites) <= _FEW:
            return None
        state = self.need(sites), (found := sites.copy()), self._room(sites), penalties
        descend_misses(self._reach, self._by_site, *state, self._floor, least_gain, most_swaps)
        return found

    def shaken(self, sites: Ints, rng: np.random.Generator) -> Ints:
        """Annealed, for about as long as it took to make the table."""
        (starts, columns, hits), need, room = self._reach, self.need(sites), self._room(sites)
        moves = min(self.table.size * len(room) // (len(hits) + 1), _MOST_MOVES * len(sites))
        heat = np.geomspace(*_HEAT, max(min(moves, _MOST_IN_ALL), _LEAST_MOVES * len(sites)))
        heat *= float(self.demand.sum() - need.sum()) / len(sites)
        draws = heat * rng.exponential(size=len(heat)), rng.random((len(heat), 4))
        return anneal((starts, columns), self._by_site, need, sites, room, *draws)

    @cached_property
    def _by_site(self) -> tuple[Ints, Ints, Floats]:
        starts, columns, hits = self._reach
        table = csr_array((hits, columns, starts), self.table.shape).tocsc()
        firsts, rows = table.indptr.astype(np.int64), table.indices.astype(np.int64)
        return firsts, rows, np.asarray(table.data, np.float64)

    def _room(self, sites: Ints) -> Ints:
        return self.slots - np.bincount(sites, minlength=self.table.shape[1])


class _Misses(GreedyOrder):
    def __init__(self, reach: tuple[Ints, Ints, Floats], demand: Floats, count: int) -> None:
        self._reach, self._missed, self._count = reach, demand, count
        starts, self._columns, self._hits = reach
        self._rows = np.repeat(np.arange(len(demand)), np.diff(starts))

    def costs(self) -> Floats:
        return self._changed(self._missed, -self._hits)

    def add(self, center: int) -> None:
        own, self._missed = self._columns == center, self._missed.copy()
        self._missed[self._rows[own]] *= 1 - self._hits[own]

    def _changed(self, missed: Floats, shares: Floats) -> Floats:
        """The cost for each center, if it changes what is missed in its reach by those shares."""
        changes = np.bincount(self._columns, missed[self._rows] * shares, self._count)
        costs: Floats = missed.sum() + changes
        return costs


class _BusyMisses(_Misses):
    """Most of a busy fleet is usually free, so the last ranks matter most."""

    def without(self, kept: Flags) -> tuple[float, Floats]:
        missed = missed_by(*self._reach, self._missed, kept.astype(np.int64))
        return float(missed.sum()), self._changed(missed, self._hits / (1 - self._hits))


@kernel
def _covered(table: Floats, within: float, opening: Floats) -> Floats:
    counts = np.zeros(len(table))
    for j in range(len(table)):
        total = 0.0
        for i in range(len(opening)):
            total += opening[i] if table[j, i] <= within else 0.0
        counts[j] = total
    return counts


@kernel
def _gains(table: Floats, within: float, prices: Floats) -> Floats:
    gains = np.zeros(table.shape[1])
    for j in range(len(table)):
        for i in range(len(gains)):
            gains[i] += prices[j] if table[j, i] <= within else 0.0
    return gains
