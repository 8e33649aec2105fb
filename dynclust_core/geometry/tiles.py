"""Distances to a long list of sites, with no table of them all.

Algorithm 1 serves a point from about one k-th of the sites. They are kept in small *tiles*, and a
tile that lies wholly beyond the point's radius is passed over. The results are a table's.
"""

import numpy as np
from scipy.spatial import KDTree

from dynclust_core.geometry.distances import Distances
from dynclust_core.geometry.grouping import group, means
from dynclust_core.geometry.metric import Metric, measure
from dynclust_core.numerics.arrays import Floats, Ints, kernel, subroutine
from dynclust_core.objectives.fractional_cost import BINS, NO_SHARE, level, water_fill

_SITES_PER_TILE = 48


class Tiles:
    def __init__(self, metric: Metric, sites: Floats) -> None:
        self.metric, self.sites, ones = metric, sites, np.ones(len(sites))
        self.labels = group(sites, ones, len(sites) // _SITES_PER_TILE + 1)
        self.middles = metric.vectors(metric.positions(means(sites, ones, self.labels)[0]))
        self.spans = np.zeros(len(self.middles))
        np.maximum.at(self.spans, self.labels, metric.gaps(sites, self.middles[self.labels]))
        self.spans += 1e-9 * (self.spans + np.abs(self.middles).max())  # For rounding.
        self.order = np.argsort(self.labels, kind="stable")
        self.ends = np.cumsum(np.bincount(self.labels))
        self.axes = np.ascontiguousarray(sites[self.order].T)
        self._tree = KDTree(sites)

    def nearest(self, points: Floats, count: int = 1) -> Ints:
        """That many sites for each point, in one list."""
        return np.ravel(self._tree.query(points, count)[1]).astype(np.int64)


class Tiled(Distances):
    def __init__(self, tiles: Tiles, points: Floats, to_fixed: Floats) -> None:
        self._tiles, self._points, self._to_fixed = tiles, points, to_fixed
        self.shape = len(points), len(tiles.sites)
        to_middles = tiles.metric.table(points, tiles.middles)
        self._least, self._most = to_middles - tiles.spans, to_middles + tiles.spans

    def water_fill(self, opening: Floats) -> tuple[Floats, Floats]:
        tiles = self._tiles
        # No radius is longer than if each tile's mass were at its far side.
        longest = water_fill(self._most, np.bincount(tiles.labels, opening).astype(np.float64))[1]
        near = self._points, self._least, tiles.ends, tiles.axes, tiles.metric.geo
        return _water_fill(*near, opening[tiles.order], np.minimum(longest, self._to_fixed))

    def gains(self, prices: Floats, radii: Floats) -> Floats:
        tiles, found = self._tiles, np.empty(self.shape[1])
        near = self._points, self._least, tiles.ends, tiles.axes, tiles.metric.geo
        found[tiles.order] = _gains(*near, prices, radii)
        return found

    def nearest(self) -> Ints:
        return self._tiles.nearest(self._points)

    def rows(self, points: Ints) -> Floats:
        table = self._tiles.metric.table(self._points[points], self._tiles.sites)
        return np.minimum(table, self._to_fixed[points, None], out=table)

    def columns(self, sites: Ints) -> Floats:
        table = self._tiles.metric.table(self._points, self._tiles.sites[sites])
        return np.minimum(table, self._to_fixed[:, None], out=table)


@kernel
def _water_fill(
    points: Floats,
    least: Floats,
    ends: Ints,
    axes: Floats,
    geo: bool,
    opening: Floats,
    longest: Floats,
) -> tuple[Floats, Floats]:
    costs, radii, bins = np.zeros(len(points)), np.zeros(len(points)), np.zeros(BINS + 1)
    room = len(opening) + 1
    distance, mass, row, shares = np.zeros(room), np.zeros(room), np.zeros(room), np.zeros(room)
    for j in range(len(points)):
        # Whatever the nearer sites leave unserved is served at the longest radius.
        row[0], shares[0], count = longest[j], 1.0, 1
        for tile in range(len(ends)):
            if least[j, tile] < longest[j]:
                start = ends[tile - 1] if tile else 0
                _measure(points, j, axes, start, ends[tile], geo, distance)
                for i in range(ends[tile] - start):
                    row[count], shares[count] = distance[i], opening[start + i]
                    count += (distance[i] < longest[j]) & (opening[start + i] > NO_SHARE)
        for i in range(count):
            distance[i], mass[i] = row[i], shares[i]
        radius, saved = level(distance, mass, count, bins, 0.0), 0.0
        for i in range(count):
            saved += shares[i] * max(radius - row[i], 0.0)
        costs[j], radii[j] = max(radius - saved, 0.0), radius
    return costs, radii


@kernel
def _gains(
    points: Floats,
    least: Floats,
    ends: Ints,
    axes: Floats,
    geo: bool,
    prices: Floats,
    radii: Floats,
) -> Floats:
    total, distance = np.zeros(axes.shape[1]), np.zeros(axes.shape[1])
    for j in range(len(points)):
        price, radius = prices[j], radii[j]
        for tile in range(len(ends) if price > 0 else 0):
            if least[j, tile] < radius:
                start = ends[tile - 1] if tile else 0
                _measure(points, j, axes, start, ends[tile], geo, distance)
                sums = total[start : ends[tile]]
                for i in range(len(sums)):
                    sums[i] += price * max(radius - distance[i], 0.0)
    return total


@subroutine
def _measure(
    points: Floats, j: int, axes: Floats, start: int, stop: int, geo: bool, out: Floats
) -> None:
    xs, ys, zs = axes[0, start:stop], axes[1, start:stop], axes[2, start:stop]
    measure(points[j, 0], points[j, 1], points[j, 2], xs, ys, zs, geo, out)
