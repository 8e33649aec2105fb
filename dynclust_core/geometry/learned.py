"""Sites learned from demand: on the nodes, between them, and wherever centers did well.

The best center often lies where no client does, above all at p = inf. But on the globe a spot
far from all clients may be open water, so there a site stays near where demand has been, or near
where a track leads.
"""

import sys
from functools import lru_cache
from itertools import chain

import numpy as np

from dynclust_core.geometry.changes import SiteChange, SpaceChange
from dynclust_core.geometry.metric import Metric
from dynclust_core.geometry.middles import middles
from dynclust_core.geometry.space import Choice, Demand, Needs, Offer, Place
from dynclust_core.geometry.surface import NODES, Surface
from dynclust_core.numerics.arrays import Floats, Ints, lengths

_BETWEEN = 64
_FAVOURITES = 48
_ADDED_BEFORE_REDRAW = 48
_NEIGHBOURS, _MOST_TRIED = 12, 1_000  # Spots at random: for each center, and in all.
_PAGE = 32  # Names.
_SKIPPED = 1_000_000  # More sites than a few dozen rounds can draw.
# How far from demand a site may be: in metres, or so many times the demand's own spacing.
_NEAR_METRES, _NEAR_GAPS = 250.0, 2.0


class LearnedSurface(Surface):
    is_continuous = True

    def __init__(self, metric: Metric, k: int, needs: Needs) -> None:
        slots = k if needs.stacks else 1
        super().__init__(metric, k, Offer([], np.zeros((0, 2)), slots, [], []), needs)
        self.usage = np.zeros(0)
        self.named = 0
        self.added = 0

    def site_points(self) -> None:
        return None

    def nudge(
        self, centers: Ints, demand: Demand, choose: Choice, rng: np.random.Generator
    ) -> Ints:
        positions = np.concatenate([self.positions[centers], self._near(centers, demand, rng)])
        spots = self._metric.vectors(positions)
        table = self._metric.table(demand.points, spots)
        chosen = choose(table, lambda sites: self._metric.table(self._vectors[sites], spots))
        if chosen.max() < len(centers):
            self.usage[centers] += 1
            return centers[chosen]
        wanted = list(map(tuple, positions[chosen].tolist()))
        numbers = {position: n for n, position in enumerate(dict.fromkeys(wanted))}
        change, sites = self._include(np.array(list(numbers)))
        self._announce(SpaceChange(None, change))
        return sites[[numbers[position] for position in wanted]]

    def draw_first_sites(self, rng: np.random.Generator) -> None:
        if self.node_count and not self.labels:
            self._draw_sites(np.zeros(0, np.int64), rng)

    def reinstate(self, places: list[Place], first: int) -> None:
        """Make sites of those that another run published, from a save with `first` sites named.

        It may have given the later numbers to other positions, so this run's get new ones.
        """
        numbers = map(int, self.labels)
        self.labels = [str(number + _SKIPPED * (number >= first)) for number in numbers]
        self.named += _SKIPPED
        for label, position in dict.fromkeys(places):
            is_learned = label.isdecimal() and int(label) < self.named  # Not from a former list.
            if position and is_learned and label not in self.labels:
                change, (site,) = self._include(np.array([position]))
                self.labels[site] = label
                self._announce(SpaceChange(None, change))

    def move_sites_to_demand(self) -> None:
        """Those that are far from it. They get names that no other run has given."""
        near = self._near_to(self.node_points(), self._vectors)
        # Demand nodes drift, so a little further is no sign of anything.
        if len(far := np.flatnonzero(lengths(near - self._vectors) > _NEAR_METRES)):
            self.named += _SKIPPED
            names = dict(zip(far.tolist(), self._names(len(far)), strict=True))
            self.labels = [names.get(site, label) for site, label in enumerate(self.labels)]
            positions = self.positions.copy()
            positions[far] = self._metric.positions(near[far])
            self.positions = positions

    def _near_to(self, demand: Floats, spots: Floats) -> Floats:
        """The spots, with any that is too far from the demand pulled toward its nearest point."""
        if not (self._metric.geo and len(demand)):
            return spots
        most = max(_NEAR_METRES, _NEAR_GAPS * self.nodes.spacing)
        spots = self._metric.vectors(self._metric.positions(spots))  # A mean lies under the ground.
        rows, gaps = self._metric.nearest(spots, demand)
        if not (far := gaps > most).any():
            return spots
        spots, ends = spots.copy(), demand[rows[far]]
        spots[far] = ends + (spots[far] - ends) * (most / gaps[far, None])
        return spots

    def _draw_sites_if_due(self, new_nodes: bool, rng: np.random.Generator) -> SiteChange | None:
        if not new_nodes and self.added <= max(_ADDED_BEFORE_REDRAW, 2 * self._k):
            return None
        in_use = [listener.sites_in_use() for listener in self.listeners]
        return self._draw_sites(np.concatenate(in_use), rng)

    def _draw_sites(self, keep: Ints, rng: np.random.Generator) -> SiteChange:
        """Those in `keep` stay, and so do the most used."""
        favourites = np.argsort(-self.usage, kind="stable")[: max(_FAVOURITES, 2 * self._k)]
        keep = np.union1d(keep, favourites[self.usage[favourites] > 0])
        self.usage *= 0.9
        self.added = 0
        drawn = np.concatenate([self.node_points(), self._between(keep, rng)])
        return self._offer(keep, self._metric.positions(drawn))

    def _near(self, centers: Ints, demand: Demand, rng: np.random.Generator) -> Floats:
        """Positions to try: the middles of what each center serves, and some at random."""
        homes = self._vectors[centers]
        served_by, distances = self._metric.nearest(demand.points, homes)
        sums = np.bincount(served_by, distances, len(homes))
        radii = sums / np.maximum(np.bincount(served_by, minlength=len(homes)), 1)
        count = min(_NEIGHBOURS, max(_MOST_TRIED // len(homes), 1))
        steps = rng.normal(size=(count, len(homes), 3))
        steps *= radii[:, None] * 10 ** rng.uniform(-1.7, -0.6, (count, len(homes), 1))
        better = middles(demand.points, demand.weights, homes)
        if len(better) > _MOST_TRIED:  # The means, and the last pass.
            better = np.concatenate([better[: len(homes)], better[-len(homes) :]])
        spots = np.concatenate([(homes + steps).reshape(-1, 3), better])
        return self._metric.positions(self._near_to(demand.points, spots))

    def _include(self, positions: Floats) -> tuple[SiteChange, Ints]:
        """Make sites of those positions that are none yet. Also returns each position's site."""
        matches = positions[:, :1] == self.positions[:, 0]
        matches &= positions[:, 1:] == self.positions[:, 1]
        sites, new = matches.argmax(axis=1), ~matches.any(axis=1)
        count, vectors = int(new.sum()), self._metric.vectors(positions[new])
        old = np.arange(len(self.labels))
        parents = np.concatenate([old, self._metric.nearest(vectors, self._vectors)[0]])
        sites[new] = len(old) + np.arange(count)
        self.labels = self.labels + self._names(count)
        self.added += count
        self.positions = np.concatenate([self.positions, positions[new]])
        self.usage = np.concatenate([self.usage, np.zeros(count)])
        self.usage[sites] += 1
        return SiteChange(parents, old), sites

    def _offer(self, keep: Ints, drawn: Floats) -> SiteChange:
        """A position that is a site already keeps its label and its usage."""
        old, count = self._vectors, len(self.labels)
        pool = np.concatenate([self.positions, drawn])
        firsts = _firsts(pool)
        wanted = np.concatenate([firsts[keep], firsts[count:]])  # Rows of the pool.
        wanted = wanted[np.sort(np.unique(wanted, return_index=True)[1])]
        is_new = wanted >= count
        labels = self.labels + self._names(np.count_nonzero(is_new))
        named = np.where(is_new, count - 1 + np.cumsum(is_new), wanted)
        self.labels = list(map(labels.__getitem__, named.tolist()))
        self.usage = np.append(self.usage, 0.0)[np.minimum(wanted, count)]
        self.positions = pool[wanted]
        parents, successors = wanted.copy(), np.full(count, -1)
        successors[wanted[~is_new]] = np.flatnonzero(~is_new)
        is_gone = successors < 0
        successors[is_gone] = self._metric.nearest(old[is_gone], self._vectors)[0]
        parents[is_new] = self._metric.nearest(self._vectors[is_new], old)[0]
        return SiteChange(parents, successors)

    def _names(self, count: int | np.intp) -> list[str]:
        first, self.named = self.named, self.named + int(count)
        pages = range(first // _PAGE, -(-self.named // _PAGE))
        return list(chain.from_iterable(map(_page_of_names, pages)))[first % _PAGE :][:count]

    def _between(self, centers: Ints, rng: np.random.Generator) -> Floats:
        """Points in triangles of a node, the center nearest to it, and another node."""
        nodes = self.node_points()
        if not len(centers) or len(nodes) <= self._k:
            return np.zeros((0, 3))
        count = max(_BETWEEN, min(4 * len(nodes), NODES - len(nodes)))
        first = nodes[rng.integers(len(nodes), size=count)]
        homes = self._vectors[centers]
        home = homes[self._metric.nearest(first, homes)[0]]
        # The closest of a few, so that most triangles stay in one part of town.
        others = nodes[rng.integers(len(nodes), size=(count, 4))]
        second = others[
            np.arange(count), ((others - home[:, None]) ** 2).sum(axis=2).argmin(axis=1)
        ]
        shares = rng.dirichlet(np.ones(3), count).T[:, :, None]
        return self._near_to(nodes, (shares * [first, second, home]).sum(axis=0))


def _firsts(positions: Floats) -> Ints:
    """For each row, the first that has the same position."""
    keys = np.ascontiguousarray(positions).view(np.complex128)[:, 0]
    _, firsts, index = np.unique(keys, return_index=True, return_inverse=True)
    found: Ints = firsts[index]
    return found


@lru_cache(maxsize=256)
def _page_of_names(page: int) -> tuple[str, ...]:
    """Shared, as thousands of regions count through the same numbers."""
    return tuple(sys.intern(str(number)) for number in range(page * _PAGE, (page + 1) * _PAGE))
