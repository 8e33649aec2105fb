"""The moves that gain more than their driving costs, and who should make them.

The search changes *posts*, the places that free vehicles are at or bound for. It proposes each
post's best move by a quick estimate, and keeps those that pay when worked out exactly. Then it
matches the vehicles to the posts, which may turn a long drive into a chain of short ones. It goes
on until neither step changes anything, so that to ask again gives no further move.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from dynclust_core.moves.problem import Problem
from dynclust_core.moves.response import Response
from dynclust_core.moves.rules import Rules
from dynclust_core.numerics.arrays import Flags, Floats, Ints

_MISSES = 4  # Proposals in a row that do not pay, after which the rest are not tried.
_STALE = 0.7  # A proposal that has lost this share to an earlier move waits for a new estimate.
_MOST_ESTIMATES, _MOST_MATCHED = 150, 2_000  # These bound the time, and the memory.


class Prices(NamedTuple):
    """The tables have a row for each free vehicle and a column for each site."""

    tolls: Floats  # In the unit of cost. Infinite where the vehicle may not go.
    worth: Floats  # The share of a gain that is left when the vehicle gets there.
    burdens: Floats  # Of the drive, where another vehicle could make it instead.
    may_swap: Flags  # The vehicles that are as good as one another at any post.


class Search:
    def __init__(self, response: Response, problem: Problem, rules: Rules, prices: Prices) -> None:
        """The free vehicles are the first of `response`."""
        self._response, self._problem, self._prices, self._was = (
            response,
            problem,
            prices,
            rules.sites,
        )
        self._room, self._must_fill = rules.room.copy(), rules.must_fill.copy()
        # For each post:
        self.vehicles, self.sites = np.arange(len(rules.sites)), rules.sites.copy()
        self._must_go, self._is_fixed = rules.must_go.copy(), np.zeros(len(self.sites), bool)
        # What must be done scores more than anything that only pays.
        self._must = 4 * (response.worst + prices.tolls.max(initial=0, where=prices.tolls < np.inf))

    def run(self) -> Ints:
        """The posts whose vehicles have a new site."""
        is_matched = True
        for _ in range(_MOST_ESTIMATES):
            if self._improve():
                is_matched = False
            elif is_matched or not self._match():
                break
            else:
                is_matched = True
        return np.flatnonzero(self.sites != self._was[self.vehicles])

    def _improve(self) -> bool:
        prices, response, count = self._prices, self._response, len(self.sites)
        tolls, worth = prices.tolls[self.vehicles], prices.worth[self.vehicles]
        gains = response.estimates()[:count]
        nets = np.minimum(gains, gains * worth) - tolls
        scores = nets + self._must * (self._must_go[:, None] + 2 * self._must_fill)
        scores[:, self._room <= 0] = scores[self._is_fixed] = -np.inf
        best, misses, has_moved = scores.max(axis=1), 0, False
        for post in np.argsort(-best, kind="stable").tolist():
            if best[post] <= 0 or misses == _MISSES:
                break
            if scores[post, site := int(scores[post].argmax())] <= 0:
                continue
            costs = self._problem.costs_from(self._problem.sites[[site]])[:, 0]
            gain, promised = response.gain(post, costs), nets[post, site]
            net = min(gain, gain * worth[post, site]) - tolls[post, site]
            is_stale = has_moved and net < promised - _STALE * abs(promised)
            if is_stale or not (net > 0 or self._must_go[post] or self._must_fill[site]):
                misses += 1
                continue
            response.move()
            self._take(post, site)
            scores[:, site], misses, has_moved = -np.inf, 0, True
        return has_moved

    def _take(self, post: int, site: int) -> None:
        self._room[self.sites[post]] += self.sites[post] >= 0
        self._room[site] -= 1
        self.sites[post], self._is_fixed[post] = site, self._must_fill[site]
        self._must_go[post] = self._must_fill[site] = False

    def _match(self) -> bool:
        """Whether it changed anything. A post that is no site stays its own vehicle's."""
        posts = np.flatnonzero((self.sites >= 0) & self._prices.may_swap[self.vehicles])
        if len(posts) > _MOST_MATCHED:
            return False
        vehicles, sites = self.vehicles[posts], self.sites[posts]
        table = self._prices.burdens[np.ix_(vehicles, sites)]
        table[self._was[vehicles, None] == sites] = 0.0
        rows, columns = linear_sum_assignment(table)
        if table[rows, columns].sum() >= table.trace() * (1 - 1e-9):
            return False
        self.vehicles[posts[columns]] = vehicles
        return True
