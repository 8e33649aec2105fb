"""A generated town: a grid of streets 11 km across, and ten days of calls."""

from pathlib import Path

import numpy as np
import osmium
from osmium.osm.mutable import Node, Way

from tests.support.samples import START

SIDE, STEP, CORNER = 26, np.array([0.004, 0.008]), np.array([59.85, 10.6])


def save_town(map_path, calls_path):
    grid = np.arange(1, SIDE * SIDE + 1).reshape(SIDE, SIDE)
    with osmium.SimpleWriter(map_path) as writer:
        for at, number in np.ndenumerate(grid):
            writer.add_node(Node(id=int(number), location=tuple((CORNER + STEP * at)[::-1])))
        for number, nodes in enumerate([*grid.tolist(), *grid.T.tolist()]):
            kind = "primary" if number % SIDE % 5 == 0 else "residential"
            writer.add_way(Way(id=number + 1, nodes=nodes, tags={"highway": kind}))
    rng, count = np.random.default_rng(0), 4 * 24 * 10
    districts = np.array([[12, 12], [5, 19], [20, 6]])[rng.choice(3, count, p=[0.6, 0.25, 0.15])]
    spots = CORNER + STEP * np.clip(districts + rng.normal(0, 3.5, (count, 2)), 0, SIDE - 1)
    times = START + np.sort(rng.integers(10 * 86_400, size=count))
    rows = (f"{time},{lat:.5f},{lon:.5f}\n" for time, (lat, lon) in zip(times, spots, strict=True))
    Path(calls_path).write_text("ts,lat,lon\n" + "".join(rows))
