"""Strays: a very few clients far from all the rest of their region's demand.

"The rest" is the round's clients and the last hundred before them, so a round of one is judged too.
"Far" is measured in how widely they are spread, so demand that spans the globe has no strays.
Clients who are far away together are real demand, and their place is remembered as a town, where
one alone is no stray either. So is a place that recurs, unless all who came from it are known to be
one device. Neither goes for a position that is garbled, since a fault in a make of device gives
many of those together. Nor is one exact spot very far away a village: that is a placeholder, or a
geocoder's middle of a country.

The judgement depends on the rounds' contents alone, not on how they were partitioned.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import msgspec
import numpy as np

from dynclust_core.geometry.metric import Metric
from dynclust_core.numerics.arrays import Flags, Floats, Ints, exact_kernel, kernel, lengths
from streams.support.errors import quoted
from streams.windows.named import NOBODY, Table
from streams.windows.outliers import Outlier
from streams.windows.quality import DataQualityWarning, Kind, worst_of

# Dropping real demand is worse than serving a stray, so all of these err toward keeping.
_LEAST_METRES = 100_000.0
_FAR_ONE_IN, _GARBLED_ONE_IN = 10, 4  # The most clients that may be strays.
_SMALL_FLEET = 5
_SPREADS = 10  # How many times further from the middle than all the others.
_SPREADS_ON_PLANE = 25  # More, as the plane has no unit for a least distance.
_TOWN_CLIENTS = 10
_TOWN_SHARE = 0.03  # Of the round's clients. With it, two at once make a town.
_MOST_STRAYS = 200  # Positions, in one round.

_REMEMBERED, _PAIR_BYTES = 100, 16
_SAMPLED = 200
_TOWNS = _SUSPECTS = 64
# As multiples of the distance from which a client is far: how near two calls are to be from one
# place, up to where a town may just happen to mirror the city, and from where a spot is very far.
_SAME_PLACE, _MAY_MIRROR, _VERY_FAR = 0.25, 3, 10

# A stray that may prove to be the first of a village. The id is 0 where it has none.
_SUSPECT = np.dtype([("id", "<u8"), ("position", "<f8", 2)])


class StrayMemory(msgspec.Struct, frozen=True):
    """Where a region's demand has been, in pairs of little-endian doubles. It is stored."""

    recent: bytes = b""
    towns: bytes = b""
    suspects: bytes = b""  # Rows of _SUSPECT.


class _Round(NamedTuple):
    positions: Floats
    vectors: Floats
    sizes: Floats  # How many clients each stands for.
    sample: Ints


class Strays:
    def __init__(self, geo: bool, sites: Floats | None) -> None:
        """A client near one of the listed `sites` is expected there."""
        self.stray_memory = StrayMemory()
        self._metric, self._sites = Metric(geo), np.zeros((0, 2)) if sites is None else sites
        self._least = _LEAST_METRES if geo else 0.0

    def find(
        self, positions: Floats, counts: Floats, weights: Floats, named: Table = NOBODY
    ) -> Flags:
        """Judge a round, and remember it.

        Each position stands for `counts` clients. `named` are those among them that have ids.
        """
        stray = np.zeros(len(positions), bool)
        if not len(positions):
            return stray
        recent, towns = _pairs(self.stray_memory.recent), _pairs(self.stray_memory.towns)
        vectors = self._metric.vectors(np.concatenate([recent, positions]))
        sizes, sample = _sample(counts, weights)
        this, before = (
            _Round(positions, vectors[len(recent) :], sizes, sample),
            vectors[: len(recent)],
        )
        suspects = np.frombuffer(self.stray_memory.suspects, _SUSPECT)
        if not len(towns) or _span(vectors) > self._least:
            garbled = self._garbled(this, np.concatenate([recent, positions[sample]]))
            stray, towns, middle, reach = self._far(this, garbled, before, towns)
            remoteness = lengths(this.vectors - middle) / reach
            may_be_real = stray | (garbled & positions.all(axis=1) & (remoteness <= _MAY_MIRROR))
            if reach < np.inf and len(rows := np.flatnonzero(may_be_real)[:_MOST_STRAYS]):
                new = self._suspects(positions[rows], counts[rows], named, _SAME_PLACE * reach)
                suspects = np.concatenate([suspects, new])
                real = rows[
                    self._recur(suspects, remoteness[rows] > _VERY_FAR, _SAME_PLACE * reach)
                ]
                stray[real] = garbled[real] = False
                towns = self._joined(towns, positions[real], reach / 2)
            if len(recent) == _REMEMBERED:
                # Or a broken device would become the region's demand while the others sleep.
                sample = sample[~garbled[sample]]
            stray |= garbled
        sample = sample[:: 2 if len(sample) > _REMEMBERED else 1]
        remembered = self.stray_memory.recent + _bytes(positions.take(sample, axis=0))
        self.stray_memory = StrayMemory(
            remembered[-_REMEMBERED * _PAIR_BYTES :],
            _bytes(towns[-_TOWNS:]),
            _latest(suspects).tobytes(),
        )
        return stray

    def warning(
        self, region: str, strays: Floats, count: int, outliers: Iterable[Outlier]
    ) -> DataQualityWarning:
        """About the strays of the round that was judged last."""
        metric = self._metric
        recent, vectors = metric.vectors(_pairs(self.stray_memory.recent)), metric.vectors(strays)
        middle = recent[[int(lengths(recent - np.median(recent, axis=0)).argmin())]]
        distances = metric.nearest(vectors, middle)[1]
        clients: list[str | None] = [None] * len(strays)
        named = []
        for client, position in outliers:
            (row,), (gap,) = metric.nearest(metric.vectors(np.array([position])), vectors)
            if gap < distances[row] / 100:
                clients[row] = client
                named.append((client, float(distances[row])))
        worst = worst_of([*named, *zip(clients, distances.tolist(), strict=True)])
        a, b = strays[distances.argmax()]
        return DataQualityWarning(
            Kind.STRAY, count, worst, f"One is near {a:.3g}, {b:.3g} in {quoted(region)}."
        )

    def among(self, fixes: Floats, positions: Floats, stray: Flags) -> Flags:
        """Which fixes are nearer to a stray than to the rest of the round's positions."""
        vectors, rest = self._metric.vectors(fixes), positions[~stray]
        to_strays = self._gaps(vectors, positions[stray])
        # A sample of the rest clears most. It may lack a small town, so the others try them all.
        found = to_strays < self._gaps(vectors, rest[:: len(rest) // _SAMPLED + 1])
        found[found] = to_strays[found] < self._gaps(vectors[found], rest)
        return found

    def _garbled(self, this: _Round, known: Floats) -> Flags:
        """Far from most of the `known`, with a zero, a wrong sign, or the coordinates swapped."""
        garbled, metric = np.zeros(len(this.positions), bool), self._metric
        if len(known) < _GARBLED_ONE_IN or (not metric.geo and this.positions.all()):
            return garbled
        has_zero = ~known.all(axis=1)
        clients = metric.vectors(
            known[~has_zero] if has_zero.mean() <= 1 / _GARBLED_ONE_IN else known
        )
        middle, spread = _extent(clients, _GARBLED_ONE_IN)
        most, near = clients[lengths(clients - middle) <= spread], self._least / 2
        rest = np.concatenate([most, metric.vectors(self._sites)])
        if not metric.geo:  # An address that was not found is often put at 0, 0.
            rows = np.flatnonzero(~this.positions.all(axis=1))
            reach = _SPREADS_ON_PLANE * spread or np.inf
            garbled[rows] = metric.nearest(this.vectors[rows], rest)[1] > reach
            return garbled
        is_odd = np.count_nonzero(this.positions, axis=1) < 2
        away = np.flatnonzero(lengths(this.vectors - middle) > near)
        own = this.positions[away]
        for mended in (own[:, ::-1], own * [-1, 1], own * [1, -1], -own) if len(away) else ():
            mirrors = metric.vectors(mended)
            fits = (lengths(mirrors - middle) <= spread + near) & (abs(mended[:, 0]) <= 90)
            fits &= lengths(this.vectors[away] - mirrors) > self._least
            is_odd[away[fits][metric.nearest(mirrors[fits], most)[1] <= near]] = True
        rows = np.flatnonzero(is_odd)
        garbled[rows] = metric.nearest(this.vectors[rows], rest)[1] > max(self._least, spread / 2)
        return garbled

    def _reach(self, this: _Round, sample: Ints, before: Floats) -> tuple[Floats, float]:
        """The middle of the demand, and how far from it is far."""
        clients = np.concatenate([before, this.vectors[sample]])
        if len(sample) >= _SMALL_FLEET:
            # One van of six is a sixth of the demand, but it may not vouch for itself.
            gaps = lengths(this.vectors[sample] - np.median(clients, axis=0))
            its = lengths(clients - this.vectors[sample[gaps.argmax()]]) < gaps.max() / _SPREADS
            if its[len(before) :].sum() == 1 and its.mean() <= 1 / _GARBLED_ONE_IN:
                clients = clients[~its]
        if len(clients) < _FAR_ONE_IN:
            return np.zeros(3), np.inf
        middle, spread = _extent(clients, _FAR_ONE_IN)
        spreads = _SPREADS if self._metric.geo else _SPREADS_ON_PLANE
        return middle, max(spreads * spread, self._least) or np.inf

    def _far(
        self, this: _Round, garbled: Flags, before: Floats, towns: Floats
    ) -> tuple[Flags, Floats, Floats, float]:
        """Which of the other clients are far, the towns with any new ones, and `_reach`."""
        stray, sample = np.zeros(len(garbled), bool), this.sample[~garbled[this.sample]]
        middle, reach = self._reach(this, sample, before)
        if reach == np.inf:
            return stray, towns, middle, reach
        is_far = lengths(this.vectors - middle) > reach
        far = np.flatnonzero(is_far & ~garbled)
        far = far if len(far) <= _MOST_STRAYS else far[:0]
        others, shares = np.unique(sample[~np.isin(sample, far)], return_counts=True)
        sizes = np.concatenate([this.sizes[far], shares * this.sizes.sum() / len(this.sample)])
        towns = self._with_new_towns(this, np.concatenate([far, others]), sizes, reach / 2, towns)
        if len(far):
            earlier = self._metric.positions(before[lengths(before - middle) <= reach])
            rest = np.concatenate([this.positions[~is_far], earlier, self._sites, towns])
            stray[far] = self._gaps(this.vectors[far], rest) > reach / 2
        return stray, towns, middle, reach

    def _suspects(self, positions: Floats, counts: Floats, named: Table, near: float) -> Table:
        found, metric = np.zeros(len(positions), _SUSPECT), self._metric
        found["position"] = positions
        if len(named):
            rows, gaps = metric.nearest(
                metric.vectors(positions), metric.vectors(named["position"])
            )
            found["id"] = np.where((counts == 1) & (gaps < near / 1e3), named["id"][rows], 0)
        return found

    def _recur(self, suspects: Table, is_very_far: Flags, near: float) -> Flags:
        """Which of the last are where another was, that is not known to be the same device."""
        vectors, ids = self._metric.vectors(suspects["position"]), suspects["id"]
        count = len(is_very_far)
        is_other = (ids[-count:, None] != ids) | (ids == 0)
        is_other[np.arange(count), np.arange(len(ids) - count, len(ids))] = False
        gaps = self._metric.table(vectors[-count:], vectors)
        recur: Flags = (is_other & (gaps <= near) & ((gaps > 0) | ~is_very_far[:, None])).any(
            axis=1
        )
        return recur

    def _with_new_towns(
        self, this: _Round, rows: Ints, sizes: Floats, near: float, towns: Floats
    ) -> Floats:
        vectors = this.vectors[rows]
        together = self._metric.table(vectors, vectors) <= near
        clients = together @ sizes
        is_share = (together.sum(axis=1) > 1) & (clients > _TOWN_SHARE * this.sizes.sum())
        return self._joined(
            towns, this.positions[rows[is_share | (clients >= _TOWN_CLIENTS)]], near
        )

    def _joined(self, towns: Floats, new: Floats, near: float) -> Floats:
        """The towns, and those of the new places that are in none."""
        for _ in range(_TOWNS):
            new = new[self._gaps(self._metric.vectors(new), towns) > (self._least / 2 or near)]
            if not len(new):
                break
            towns = np.concatenate([towns, new[:1]])
        return towns

    def _gaps(self, vectors: Floats, places: Floats) -> Floats:
        """From each vector to the nearest of the places."""
        if not len(places):
            return np.full(len(vectors), np.inf)
        return self._metric.nearest(vectors, self._metric.vectors(places))[1]


def _latest(suspects: Table) -> Table:
    """One for each device, so that a broken one crowds out no village."""
    ids = suspects["id"].tolist()
    if not ids:
        return suspects
    last = {name: row for row, name in enumerate(ids)}
    return suspects[[row for row, name in enumerate(ids) if not name or last[name] == row]][
        -_SUSPECTS:
    ]


@exact_kernel
def _sample(counts: Floats, weights: Floats) -> tuple[Floats, Ints]:
    """How many clients each row stands for, and a row for each client, or for evenly spaced ones.

    A client who weighs as much as many is not one of a very few.
    """
    sizes, clients, weight, total = np.zeros(len(counts)), 0.0, 0.0, 0.0
    for j in range(len(counts)):
        clients, weight = clients + counts[j], weight + weights[j]
    for j in range(len(counts)):
        sizes[j] = max(counts[j], np.floor(weights[j] * (clients / weight)))
        total += sizes[j]
    rows, row, end = np.zeros(min(int(total), _SAMPLED), np.int64), 0, sizes[0]
    for i in range(len(rows)):
        while end < (i + 0.5) * (total / len(rows)) and row < len(sizes) - 1:
            row += 1
            end += sizes[row]
        rows[i] = row
    return sizes, rows


def _extent(clients: Floats, one_in: int) -> tuple[Floats, float]:
    """Their middle, and the distance from it that only one in so many exceed."""
    middle = np.median(clients, axis=0)
    return middle, _largest(lengths(clients - middle), one_in)


def _largest(values: Floats, one_in: int) -> float:
    """After leaving out the largest one in so many."""
    return float(np.sort(values)[-1 - len(values) // one_in])


@kernel
def _span(vectors: Floats) -> float:
    """No two are further apart than this."""
    squares = 0.0
    for axis in range(3):
        low = high = vectors[0, axis]
        for j in range(len(vectors)):
            low, high = min(low, vectors[j, axis]), max(high, vectors[j, axis])
        squares += (high - low) ** 2
    return math.sqrt(squares)


def _pairs(data: bytes) -> Floats:
    return np.frombuffer(data, "<f8").reshape(-1, 2).astype(np.float64)


def _bytes(pairs: Floats) -> bytes:
    return pairs.astype("<f8", copy=False).tobytes()
