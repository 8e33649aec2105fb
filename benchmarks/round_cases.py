"""Rounds through the library, in a process of their own so that its memory can be measured.

python -m benchmarks.round_cases K SITES CLIENTS ROUNDS SEED [WITHIN] prints time, cost and peak MB.
"""

import resource
import sys
import time

import numpy as np

from dynclust_core import Model


def towns(seed):
    """Draws positions from twelve towns of unlike size."""
    rng = np.random.default_rng(seed)
    middles, spreads = rng.uniform(-0.1, 0.1, (12, 2)), rng.uniform(0.005, 0.03, (12, 1))
    shares = rng.dirichlet(np.full(12, 2.0))

    def draw(count):
        town = rng.choice(12, count, p=shares)
        return [59.9, 10.7] + (middles[town] + spreads[town] * rng.normal(size=(count, 2))) * [1, 2]

    return draw


def play(k, sites, clients, rounds, seed, within=None):
    draw = towns(seed)
    listed, seconds, cost = draw(sites) if sites else None, [], 0.0
    model = Model(k, sites=listed, round_seconds=60, seed=seed, move_cost="auto", within=within)
    for number in range(rounds):
        positions, started = draw(clients), time.process_time()
        paid = model.observe(positions).cost
        model.place()
        seconds.append(time.process_time() - started)
        cost += paid if number else 0.0
    return sum(seconds), max(seconds), cost


if __name__ == "__main__":
    k, sites, *rest = map(int, sys.argv[1:])
    play(2, min(sites, 2_100), 600, 34, 0)  # Loads the kernels.
    print(*play(k, sites, *rest), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3)
