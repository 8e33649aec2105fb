"""Refits for moving clients. Each yields weighted points, and `refitted` places on those."""

import kmedoids
import numpy as np

from benchmarks.cities import metres
from benchmarks.movers import latest

_MEMORY_SECONDS = 300


def last_round(rounds, window):
    for _, fixes in rounds:
        yield latest(fixes), None


def seeing_the_round(rounds, window):
    for _, fixes in rounds[1:]:
        yield latest(fixes), None


def _last_two(rounds, window):
    """After each round, its end, and the last two fixes of each client seen lately."""
    known = {}
    for start, fixes in rounds:
        for time, position, client in zip(*fixes, strict=True):
            known[client] = ((time, *position), known.get(client, [(time, *position)])[0])
        end = start + window
        known = {c: two for c, two in known.items() if two[0][0] >= end - _MEMORY_SECONDS}
        yield end, *np.array(list(known.values())).transpose(1, 0, 2)


def last_known(rounds, window):
    for _, last, _ in _last_two(rounds, window):
        yield last[:, 1:], None


def dead_reckoning(rounds, window, share):
    """A client goes on at `share` of its velocity, until its last report of the round is due."""
    for end, last, before in _last_two(rounds, window):
        gaps = last[:, 0] - before[:, 0]
        intervals = np.where(gaps > 0, gaps, window)
        waits = np.floor((end + window - last[:, 0]) / intervals) * intervals
        weights = np.where(last[:, 0] + waits >= end, 1.0, 0.15)
        weights *= np.where(end - last[:, 0] > 1.5 * intervals + 10, 0.25, 1.0)
        waits = np.where(last[:, 0] + waits >= end, waits, end + window / 2 - last[:, 0])
        velocities = (last[:, 1:] - before[:, 1:]) / intervals[:, None]
        yield last[:, 1:] + share * velocities * waits[:, None], weights


def refitted(demands, k, p):
    """FasterPAM from the last centers and from nothing, and then steps off the points."""
    centers, power = None, min(p, 8)
    for points, weights in demands:
        weights = np.ones(len(points)) if weights is None else weights
        if len(points) <= k:
            centers = points if centers is None else np.concatenate([points, centers])[:k]
        else:
            table = metres(points, points)
            table = (table / table.max()) ** power * weights[:, None]
            fits = [kmedoids.fasterpam(table, k, random_state=0, n_cpu=1)]
            if centers is not None and len(near := set(metres(centers, points).argmin(axis=1))):
                rest = [row for row in range(len(points)) if row not in near]
                fits.append(kmedoids.fasterpam(table, np.array([*near, *rest][:k]), n_cpu=1))
            medoids = points[min(fits, key=lambda fit: fit.loss).medoids]
            centers = _weiszfeld(points, weights, medoids, power)
        yield centers


def _weiszfeld(points, weights, centers, power):
    floor = 0.02 * metres(points, centers).min(axis=1).mean() + 1e-9
    for _ in range(6):
        table = metres(points, centers)
        pulls = weights * (np.maximum(table.min(axis=1), floor) / floor) ** (power - 2)
        pulls = pulls * (table.argmin(axis=1) == np.arange(len(centers))[:, None]) + 1e-30
        steps = pulls @ points / pulls.sum(axis=1)[:, None] - centers
        centers = centers + steps / max(power - 1, 1)
    return centers


PEERS = {
    "last round": last_round,
    "last known": last_known,
    "dead reckoning, half": lambda *given: dead_reckoning(*given, 0.5),
    "dead reckoning, full": lambda *given: dead_reckoning(*given, 1.0),
}
