"""Seattle's calls on 22 busy vehicles, in a simulator that shares no code with the product."""

import csv
import gzip
import heapq
from collections import deque
from datetime import datetime

import numpy as np
from scipy.cluster.vq import kmeans2
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from dynclust_core import Model
from tests.support.data import stream

VEHICLES, POSTS, SPEED, JOB, LIMIT = 22, 40, 30 / 3.6, 1_800, 300
WEEK, HOUR, PACIFIC = 7 * 86_400, 3_600, -8 * 3_600


def seattle():
    """Local times, and metres east and north of the middle."""
    with gzip.open(stream("seattle_fire"), "rt") as file:
        rows = [row for row in list(csv.reader(file))[1:] if all(row)]
    times = np.array([datetime.fromisoformat(row[0]).timestamp() for row in rows]) + PACIFIC
    degrees = np.array([row[1:] for row in rows], float)
    middle = np.median(degrees, axis=0)
    near = (np.abs(degrees - middle) < 1).all(axis=1)
    scale = 111_195 * np.array([1, np.cos(np.radians(middle[0]))])
    return times[near], ((degrees[near] - middle) * scale)[:, ::-1].copy()


def late_share(times, spots, plans, moves_up, seed):
    """`plans` has the posts of each hour, in order. The first week is played but not scored."""
    jobs = np.random.default_rng(seed).exponential(JOB, len(times))
    at = plans[min(plans)].copy()
    goals, free, clock, posts = at.copy(), set(range(len(at))), 0.0, at.copy()
    events = [(hour * HOUR, 0, hour) for hour in plans] + [(t, 2, i) for i, t in enumerate(times)]
    heapq.heapify(events)
    queue, waits = deque(), np.zeros(len(times))
    while events:
        now, kind, which = heapq.heappop(events)
        gaps = np.linalg.norm(goals - at, axis=1)
        at += (goals - at) * np.minimum(SPEED * (now - clock) / (gaps + 1e-9), 1)[:, None]
        clock = now
        if kind == 0:
            posts = plans[which]
        elif kind == 1:
            free.add(which)
        else:
            queue.append(which)
        while queue and free:
            call = queue.popleft()
            metres, vehicle = min((np.hypot(*(at[v] - spots[call])), v) for v in free)
            waits[call] = now - times[call] + metres / SPEED
            free.remove(vehicle)
            at[vehicle] = goals[vehicle] = spots[call]
            heapq.heappush(events, (now + metres / SPEED + jobs[call], 1, vehicle))
        idle = sorted(free)
        if moves_up and idle:
            goals[idle] = posts[linear_sum_assignment(cdist(at[idle], posts[: len(idle)]))[1]]
        else:
            goals[idle] = posts[idle]
    return float((waits[times >= times[0] + WEEK] > LIMIT).mean())


def placed(times, spots, posts, **objective):
    """Each hour's centers in order of id and of rank, and the share of ranks that change."""
    model, hours = Model(VEHICLES, metric="plane", sites=posts, **objective), times // HOUR
    by_id, by_rank, ranks = {}, {}, []
    for hour in range(int(hours[0]), int(hours[-1]) + 1):
        placement = model.place(hour * HOUR)
        ranks.append([center.rank for center in placement.centers])
        by_id[hour], by_rank[hour] = placement.positions, placement.positions[np.argsort(ranks[-1])]
        model.observe(spots[hours == hour], at=hour * HOUR)
    return by_id, by_rank, float((np.diff(ranks[WEEK // HOUR :], axis=0) != 0).mean())


def textbook(spots, posts, busy):
    """The greedy order for expected coverage."""
    reach, missed, order = cdist(spots, posts) <= LIMIT * SPEED, np.ones(len(spots)), []
    for _ in range(VEHICLES):
        order.append((missed @ reach).argmax())
        missed = np.where(reach[:, order[-1]], busy * missed, missed)
    return {0: posts[order]}


def compared(layout, seeds):
    """The share of late calls under each way, with the posts at k-means of the first week."""
    times, spots = seattle()
    known = spots[times < times[0] + WEEK]
    posts = kmeans2(known, POSTS, 30, minit="++", rng=layout)[0]
    busy = len(known) / WEEK * (JOB + 180) / VEHICLES
    distance, distance_ranked, _ = placed(times, spots, posts)
    _, ranked, churn = placed(times, spots, posts, within=LIMIT * SPEED, busy=busy, slots=VEHICLES)
    ways = {
        "expected coverage, by rank": (ranked, True),
        "textbook, from the first week": (textbook(known, posts, busy), True),
        "textbook, from all calls": (textbook(spots, posts, busy), True),
        "total distance, own posts": (distance, False),
        "total distance, by rank": (distance_ranked, True),
    }
    return {
        name: np.mean([late_share(times, spots, *way, seed) for seed in range(seeds)])
        for name, way in ways.items()
    } | {"ranks changed in an hour": churn}


if __name__ == "__main__":
    found = [compared(layout, 3) for layout in range(4)]
    for name in found[0]:
        shares = [each[name] for each in found]
        print(f"| {name} | {np.mean(shares):.1%} | {min(shares):.1%} to {max(shares):.1%} |")
