"""The best fixed placement in hindsight, by a swap search that shares no code with the product."""

import math

import numba
import numpy as np

from benchmarks.cities import metres


def best_fixed(rounds, k, p, starts=5):
    """Its total cost with centers on clients' positions, and with centers anywhere."""
    rng = np.random.default_rng(0)
    rounds = [clients for clients in rounds if len(clients)]
    points, index = np.unique(np.concatenate(rounds), axis=0, return_inverse=True)
    ends = np.cumsum([len(clients) for clients in rounds])
    weights = np.bincount(index).astype(np.float32)

    def search(centers, candidates):
        candidates = np.concatenate([centers, candidates])
        table = metres(points, candidates).astype(np.float32)
        table = table if math.isinf(p) else table**p
        chosen, best, center, unchanged = np.arange(k), math.inf, 0, 0
        while unchanged < k:
            others = table[:, np.delete(chosen, center)].min(axis=1, initial=np.inf)
            if p == 1:
                totals = _totals(table, others, weights, np.arange(len(points)), ends[:0], p)
            else:
                totals = _totals(table, others, np.ones_like(weights), index, ends, p)
            unchanged += 1
            if totals.min() < best * (1 - 1e-7):
                best, chosen[center], unchanged = totals.min(), totals.argmin(), 1
            center = (center + 1) % k
        return best, candidates[chosen]

    def sample(count):
        return points[rng.choice(len(points), count, replace=count > len(points))]

    on_clients, anywhere = [], []
    for _ in range(starts):
        total, centers = search(sample(k), sample(min(len(points), 800)))
        on_clients.append(total)
        total, centers = search(centers, (sample(800) + sample(800)) / 2)
        for scale in (0.2, 0.08, 0.03, 0.01):
            steps = rng.normal(size=(320, 2)) * points.std(axis=0) * scale
            total, centers = search(centers, centers[np.arange(320) % k] + steps)
        anywhere.append(total)
    return min(on_clients), min(anywhere)


@numba.njit(cache=True, fastmath={"nnan", "nsz"})
def _totals(table, others, weights, clients, ends, p):
    """The total cost with each candidate added. With no `ends`, all clients are one round."""
    totals, current = np.zeros(table.shape[1]), np.zeros(table.shape[1])
    start, largest = 0, np.isinf(p)
    for end in ends if len(ends) else np.array([len(clients)]):
        current[:] = 0.0
        for j in clients[start:end]:
            row, other, weight = table[j], others[j], weights[j]
            if largest:
                for i in range(len(row)):
                    current[i] = max(current[i], min(row[i], other))
            else:
                for i in range(len(row)):
                    current[i] += weight * min(row[i], other)
        totals += current if largest else current ** (1 / p)
        start = end
    return totals
