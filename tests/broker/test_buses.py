"""Seven hours of Austin's buses, with all that can go wrong on the way."""

import csv
import gzip
import json
import random
import signal
import time

import pytest

from tests.support.data import DATA, needs_data
from tests.support.live import Sent, until

BUSES = DATA / "tracks" / "austin_buses.csv.gz"
FLAGS = ("--k", 8, "--presence", "3m")


def disturbed(keeps_times):
    """The fixes before and after a stall, as they arrive, and the clocks that are wrong.

    It is harder where the records do not keep their times, which give a fast clock away.
    """
    with gzip.open(BUSES, "rt") as file:
        rows = list(csv.DictReader(file))
    chance = random.Random(0)
    busy = sorted({row["client_id"] for row in rows[:300]})
    skews = dict(zip(chance.sample(busy, 3), (50, 3_600, -3_600), strict=True))
    stall, arrivals = int(rows[len(rows) // 3]["ts"]), []
    for row in rows:
        arrival = int(row["ts"]) + chance.uniform(0, 90)
        arrival = stall + 75 if stall <= arrival < stall + 75 else arrival
        arrivals.append((arrival, row | {"ts": int(row["ts"]) + skews.get(row["client_id"], 0)}))
    arrivals.sort(key=lambda pair: pair[0])
    before = sum(arrival < stall for arrival, _ in arrivals)
    sent = [Sent(fix, arrival if keeps_times else None) for arrival, fix in arrivals]
    return sent[:before], sent[before:], skews


@needs_data
@pytest.mark.soak
@pytest.mark.parametrize("keeps_times", [False, True])
def test_delays_wrong_clocks_a_stall_and_a_kill_lose_no_honest_fix(live, placements, keeps_times):
    expected = placements(BUSES, *FLAGS)
    before, after, skews = disturbed(keeps_times)
    live.create(live.input, 4, **{"retention.ms": "-1"})
    workers = [live.worker(*FLAGS) for _ in range(2)]
    until(lambda: all(w.partitions() == 3 for w in workers))
    live.send(before, pause=0.0004)
    until(lambda: all(json.loads(text)["idle"] for text in live.offsets_metadata()))
    time.sleep(2)
    with live.flowing(after, pause=0.0004):
        until(lambda: live.has_read(len(before) + len(after) // 3))
        max(workers, key=lambda w: w.total("rounds")).stop(signal.SIGKILL)
    until(lambda: live.has_read(len(before) + len(after)), 200)

    rejected = [(json.loads(value), headers) for value, headers in live.rejections()]
    assert len({(h["partition"], h["offset"]) for _, h in rejected}) == len(rejected)
    honest = [fix for fix, _ in rejected if fix["client_id"] not in skews and float(fix["lat"])]
    assert honest == []
    placed = live.placed(len(expected) - 1)
    costs = [{p["round"]: p["previous"]["cost"] or 0 for p in run} for run in (placed, expected)]
    assert len(costs[0]) == len(placed)
    rounds = sorted(costs[1])[:-2]  # The last ones close only as the silence goes on.
    ours, undisturbed = (sum(cost[number] for number in rounds) for cost in costs)
    print(f"cost {ours / undisturbed:.4f}, carried {sum(p['previous']['late'] for p in placed)}")
    assert ours == pytest.approx(undisturbed, rel=0.03)
