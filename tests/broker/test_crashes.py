"""Whatever happens to the workers, readers see replay's placements and each rejection once."""

import json
import random
import signal
import time

import pytest

from tests.support.live import (
    PATIENT,
    check_exactly_once,
    check_placements,
    ending,
    soaked,
    until,
    with_bad_records,
)
from tests.support.samples import convoy, events

REGIONS = tuple("abcdef")
STEPS = [
    "begin_transaction:after",
    "send_batch:after",
    "send_offsets_to_transaction:before",
    "commit_transaction:before",
    "commit_transaction:after",
]


def traffic(live, count, seed=0):
    good, expected = ending(events(count, count, seed, REGIONS))
    live.create(live.input, 3)
    return *with_bad_records(good), expected


@pytest.mark.parametrize("stage", [soaked("ingest"), "learn"])
def test_a_kill_at_each_step_of_a_transaction(live, stage):
    messages, bad, expected = traffic(live, 1_200)
    for i, step in enumerate(STEPS):
        worker = live.worker(*PATIENT, fault=f"{stage}:{step}")
        live.send(messages[200 * i : 200 * i + 200])
        assert worker.process.wait(90) == -signal.SIGKILL
    live.send(messages[200 * len(STEPS) :])
    live.worker(*PATIENT)
    check_exactly_once(live, expected, bad)


@pytest.mark.soak
@pytest.mark.parametrize("seed", range(10))
def test_kills_at_random_moments(live, seed):
    messages, bad, expected = traffic(live, 3_000, seed)
    chance, workers = random.Random(seed), [live.worker(*PATIENT) for _ in range(2)]
    workers[0].ready()
    with live.flowing(messages, 120) as flow:
        while flow.is_alive():
            time.sleep(chance.uniform(0.5, 3))
            workers.pop(chance.randrange(2)).stop(signal.SIGKILL)
            workers.append(live.worker(*PATIENT).ready())
    check_exactly_once(live, expected, bad)


def test_tracks_outlive_a_kill(live):
    messages, expected = ending(convoy(900))
    live.create(live.input, 3)
    live.send(messages[:300])
    worker = live.worker(*PATIENT)
    until(lambda: live.has_read(300))
    worker.stop(signal.SIGKILL)
    live.send(messages[300:])
    live.worker(*PATIENT)
    check_placements(live, expected)
    # The twelve vans are within 100 m of one another, and drive 1.1 km in a round.
    assert json.loads(expected[-1])["previous"]["cost"] < 12 * 150


@pytest.mark.slow
def test_from_one_worker_to_three_and_back(live):
    messages, bad, expected = traffic(live, 2_000)
    first = live.worker(*PATIENT, "--partitions", 6).ready()

    def owned():
        return [region for w in live.workers for region in w.samples("dynclust_round_cost")]

    with live.flowing(messages, 20):
        others = [live.worker(*PATIENT) for _ in range(2)]
        # Each region's gauges are on one worker, yet any worker shows every placement.
        until(lambda: len(first.samples("dynclust_round_cost")) < len(owned()) == len(REGIONS))
        for worker in live.workers:
            until(
                lambda w=worker: (
                    len(json.loads(w.ready().get("/api/placements")[1])) == len(REGIONS)
                )
            )
        assert [worker.stop() for worker in others] == [0, 0]
    check_exactly_once(live, expected, bad)
    until(lambda: len(first.samples("dynclust_round_cost")) == len(REGIONS))


@pytest.mark.soak
def test_a_worker_frozen_past_its_group_timeout(live):
    messages, bad, expected = traffic(live, 2_000)
    sleeper, other = live.worker(*PATIENT), live.worker(*PATIENT)
    until(lambda: all(0 < w.partitions() < 5 for w in live.workers))
    with live.flowing(messages, 22):
        time.sleep(2)
        sleeper.process.send_signal(signal.SIGSTOP)
        until(lambda: other.partitions() == 5)
        time.sleep(1)
        sleeper.process.send_signal(signal.SIGCONT)
    check_exactly_once(live, expected, bad)
    until(lambda: 0 < sleeper.ready().partitions() < 5)


@pytest.mark.parametrize("stage", ["ingest", "learn"])
@pytest.mark.slow
def test_an_exception_inside_an_agent(live, stage):
    messages, bad, expected = traffic(live, 600)
    worker = live.worker(*PATIENT, fault=f"raise:{stage}").ready()
    live.send(messages, pause=0.004)
    check_exactly_once(live, expected, bad)
    assert "an injected fault" in worker.log
