"""A compliance table: posts in the order in which a dispatcher fills them with free vehicles."""

import numpy as np

from dynclust_core.geometry.space import Place
from dynclust_core.moves.travel import Travel
from dynclust_core.numerics.arrays import Floats

_CALLS = 1_000
_STILL_WANTED = 0.2  # A call that one post reaches is worth this much to the next.
_NEARNESS = 0.1  # What a drive of the whole limit costs, beside a miss.


def compliance_table(
    posts: list[Place], calls: Floats, travel: Travel, limit: float
) -> list[Place]:
    """Each adds the most to those before it, for the positions of these calls."""
    clients = travel.at_clients(calls[:: len(calls) // _CALLS + 1])
    drives = travel.to_clients(travel.at_sites(posts), clients) / max(limit, 1e-9)
    reaches, drives = (drives <= 1).astype(np.float64), np.minimum(drives, 10.0)
    wanted, nearest, order = np.ones(len(clients)), drives.max(axis=0), list[int]()
    for _ in posts:
        gains = reaches @ wanted + _NEARNESS * np.maximum(nearest - drives, 0).sum(axis=1)
        gains[order] = -1
        order.append(best := int(gains.argmax()))
        wanted *= _STILL_WANTED ** reaches[best]
        nearest = np.minimum(nearest, drives[best])
    return [posts[index] for index in order]
