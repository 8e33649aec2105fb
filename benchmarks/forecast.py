"""The forecast's error on the public cities, beside last week's count scaled by the last hour.

Each hour from the third week on is forecast before it is learned. An error is the sum of the
absolute misses over the sum of the counts: of the whole city, or of each H3 cell. The peer is at
its best where counts are large, so two made-up cities have some 2,000 events an hour. In `dense`
the places depend on the time of day. In `weekly` each hour of the week has 200 places of its own.
"""

from collections import Counter

import h3
import numpy as np

from benchmarks.cities import ZONES, rounds_of
from dynclust_core import Model

WEEK, RESOLUTION = 168, 8


def misses(expected, came):
    by_cell = sum(abs(expected.get(cell, 0) - came[cell]) for cell in expected.keys() | came.keys())
    return abs(sum(expected.values()) - came.total()), by_cell


def last_week(counts):
    now, then = counts[-1].total(), counts[-1 - WEEK].total()
    return {cell: count * (now / then if then else 1) for cell, count in counts[-WEEK].items()}


def errors(rounds):
    """Of the model and of its peer, each in volume and by cell."""
    model, counts, sums = Model(8, resolution=RESOLUTION), [], np.zeros((2, 2))
    for at, clients in rounds:
        came = Counter(h3.latlng_to_cell(*client, RESOLUTION) for client in clients.tolist())
        if len(counts) >= 2 * WEEK:
            forecasts = model.forecast_by_cell(at), last_week(counts)
            sums += [misses(expected, came) for expected in forecasts]
        model.observe(clients, at=at)
        counts.append(came)
    return sums / sum(came.total() for came in counts[2 * WEEK :])


def dense(rounds, period, weeks=4, times=10, seed=0):
    """Each hour has its places from like hours of all periods, and a level that wanders."""
    rng, level, drawn = np.random.default_rng(seed), 0.0, []
    for hour in range(weeks * WEEK):
        pool = np.vstack([clients for _, clients in rounds[hour % period :: period]])
        usual = times * sum(len(clients) for _, clients in rounds[hour % WEEK :: WEEK])
        level = 0.95 * level + rng.normal(0, 0.05)
        rows = rng.integers(len(pool), size=rng.poisson(usual * np.exp(level)))
        drawn.append(
            (rounds[0][0] + 3_600 * hour, pool[rows] + rng.normal(0, 0.004, (len(rows), 2)))
        )
    return drawn


def main():
    print("| City | Volume | Last week's | By cell | Last week's |\n|---|---|---|---|---|")
    cities = {city: rounds_of(city) for city in ZONES}
    for name, period in (("dense", 24), ("weekly", WEEK)):
        cities[name] = dense(cities["nyc_crashes"], period)
    for city, rounds in cities.items():
        print(f"| {city} |", *(f"{error:.3f} |" for error in errors(rounds).T.ravel()))


if __name__ == "__main__":
    main()
