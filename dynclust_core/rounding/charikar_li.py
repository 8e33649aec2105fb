"""Charikar and Li, "A Dependent LP-rounding Approach for the k-Median Problem" (2012).

Opens exactly k sites, and each point's expected distance is at most 4 times its fractional cost.

A site may hold mass that is partly in a bundle and partly loose. Lay the masses on a line, a
matched pair of bundles next to each other, and pick the points u, u + 1, ..., u + k - 1. A stretch
of length m is then hit floor(m) or ceil(m) times: once or twice for a pair, at most once for a
bundle, with just the probabilities that the paper asks for, and k times in all.
"""

import numpy as np

from dynclust_core.arrays import Floats, Ints


def cap(opening: Floats) -> Floats:
    """Limit each site to 1 and share the excess among the others, which raises no one's cost."""
    capped = np.minimum(opening, 1.0)
    room = 1.0 - capped
    excess = float(opening.sum() - capped.sum())
    if excess <= 0 or room.sum() <= 0:
        return capped
    # First to the sites that the learner likes, as far as they have room, then to any.
    liked = capped * room
    if liked.sum() > 0:
        capped = capped + liked * min(excess / float(liked.sum()), 1.0)
    room = 1.0 - capped
    rest = float(opening.sum() - capped.sum())
    return capped + room * min(max(rest, 0.0) / float(room.sum()), 1.0)


def draw(
    table: Floats, opening: Floats, costs: Floats, radii: Floats, rng: np.random.Generator
) -> Ints:
    """k sites for a capped `opening`, given each point's fractional cost and radius under it."""
    k = round(float(opening.sum()))
    kept, apart = _filter(table, costs)
    bundles = _bundle(table[kept], opening, radii[kept], apart)
    loose = np.maximum(opening - bundles.sum(axis=0), 0.0)
    stretches = [bundles[group].ravel() for group in _match(apart)]
    stretches = [stretches[i] for i in rng.permutation(len(stretches))]
    line = np.cumsum(np.concatenate([*stretches, loose]))
    hits = np.searchsorted(line, (rng.random() + np.arange(k)) * (line[-1] / k), side="right")
    opened = np.unique(np.minimum(hits, len(line) - 1) % len(opening))
    # Two parts of one site can both be hit. Any other site may take the spare center.
    others = np.setdiff1d(np.arange(len(opening)), opened, assume_unique=True)
    spare = others[np.argsort(-opening[others], kind="stable")[: k - len(opened)]]
    return np.concatenate([opened, spare])


def _filter(table: Floats, costs: Floats) -> tuple[Ints, Floats]:
    """Points that are far apart for their costs, and the distances between them."""
    waiting = costs.copy()
    kept, rows = [], []
    while np.isfinite(waiting[point := int(np.argmin(waiting))]):
        # By way of the point's nearest site, which is exact where points are sites.
        site = np.argmin(table[point])
        distances = table[:, site] + table[point, site]
        waiting[distances <= 4 * costs] = np.inf
        waiting[point] = np.inf
        kept.append(point)
        rows.append(distances)
    apart = np.array(rows)[:, kept]
    apart = np.minimum(apart, apart.T)
    np.fill_diagonal(apart, np.inf)
    return np.array(kept), apart


def _bundle(rows: Floats, opening: Floats, radii: Floats, apart: Floats) -> Floats:
    """For each kept point, the mass at each site that is its own."""
    inner = np.where(rows < radii[:, None], opening, 0.0)
    edge = np.where(rows == radii[:, None], opening, 0.0)
    missing = np.maximum(1 - inner.sum(axis=1), 0.0)
    served = inner + edge * np.minimum(missing / np.maximum(edge.sum(axis=1), 1e-300), 1.0)[:, None]
    claims = np.where(rows < 1.5 * (apart.min(axis=1) / 2)[:, None], served, 0.0)
    # The nearest claimant takes its claim; each next one takes what its own claim adds to that.
    order = np.argsort(rows, axis=0, kind="stable")
    taken = np.maximum.accumulate(np.take_along_axis(claims, order, axis=0), axis=0)
    bundles = np.empty_like(claims)
    np.put_along_axis(bundles, order, np.diff(taken, axis=0, prepend=0.0), axis=0)
    return bundles


def _match(apart: Floats) -> list[list[int]]:
    """Pairs, the closest first, and the one left over."""
    apart, single, groups = apart.copy(), set(range(len(apart))), []
    while len(single) > 1:
        pair = list(divmod(int(np.argmin(apart)), len(apart)))
        apart[pair, :] = apart[:, pair] = np.inf
        single -= set(pair)
        groups.append(pair)
    return groups + [[point] for point in single]
