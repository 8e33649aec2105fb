"""From a caller's description of the sites to a space."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dynclust_core import checks
from dynclust_core.geometry.learned import LearnedSurface
from dynclust_core.geometry.long_list import LONG, LongList
from dynclust_core.geometry.metric import Metric
from dynclust_core.geometry.network import Network
from dynclust_core.geometry.space import Needs, Offer, Space, place_at
from dynclust_core.geometry.surface import Surface
from dynclust_core.numerics.arrays import Floats, Ints


class Listing(NamedTuple):
    """The arguments of `Model` that say where centers may stand, not yet checked."""

    sites: Any = None
    site_ids: Sequence[str] | None = None
    fixed: Any = ()
    distances: Any = None
    slots: Any = None


def make_space(k: int, geo: bool, listing: Listing, needs: Needs) -> Space:
    sites, site_ids, fixed, distances, slots = listing
    if sites is None and distances is None:
        if site_ids is not None or len(fixed) or slots is not None:
            raise ValueError("site_ids, fixed and slots need sites or distances")
        return LearnedSurface(Metric(geo), k, needs)
    ids, positions, table, pinned, slots = checked_sites(geo, listing)
    if len(pinned) > k:
        raise ValueError(f"fixed names {len(pinned)} sites, more than k = {k}")
    offer = _offer(k, ids, positions, pinned, np.minimum(slots, k), needs.stacks)
    if table is not None:
        return Network(table, offer)
    is_long = len(offer.labels) > LONG and not needs.tables
    return (LongList if is_long else Surface)(Metric(geo), k, offer, needs)


def checked_sites(
    geo: bool, listing: Listing
) -> tuple[list[str], Floats | None, Floats | None, Ints, Ints]:
    """The sites' ids, their positions and table, the fixed ones' numbers, and the slots."""
    sites, site_ids, fixed, distances, slots = listing
    positions = None if sites is None else checks.positions("sites", sites, geo).copy()
    table = None if distances is None else checks.distances(distances)
    count = table.shape[1] if table is not None else len(sites)
    if count == 0 or (positions is not None and len(positions) != count):
        raise ValueError("sites must have at least one row, and one for each column of distances")
    ids = [str(label) for label in (range(count) if site_ids is None else site_ids)]
    if len(ids) != count or len(set(ids)) != count:
        raise ValueError(f"site_ids must be {count} different names, one for each site")
    pinned, room = np.unique(checks.indices("fixed", fixed, count)), checks.slots(slots, count)
    if not room[pinned].all():
        raise ValueError("a fixed site needs at least one of slots")
    return ids, positions, table, pinned, room


def _offer(
    k: int, ids: list[str], positions: Floats | None, pinned: Ints, room: Ints, stacks: bool
) -> Offer:
    first = [place_at(ids, positions, site) for site in pinned]
    if not stacks and np.count_nonzero(room) < min(k, room.sum()):
        # Every site is open, and the other centers change no cost. They fill the slots evenly.
        pinned = np.nonzero(np.arange(k)[:, None] < room)[1][:k]
    left = (room if stacks else np.minimum(room, 1)) - np.bincount(pinned, minlength=len(ids))
    if len(pinned) == k or left.max() <= 0:
        # Nothing is left to choose. Saying so as a choice of one from one spares a special case.
        left, pinned = np.bincount(pinned[-1:], minlength=len(ids)), pinned[:-1]
    free = np.flatnonzero(left > 0)
    return Offer(
        [ids[site] for site in free],
        None if positions is None else positions[free],
        left[free] if left.max() > 1 else 1,
        [place_at(ids, positions, site) for site in pinned],
        ids,
        first,
    )
