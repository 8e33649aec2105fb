"""With any one of three nodes hung, killed or restarted, each placement still comes once."""

import contextlib
import itertools
import random
import signal
import time
from collections import Counter

import pytest

from tests.support.cluster import HARMS, Feed, ThreeNodes
from tests.support.live import (
    PATIENT,
    Deployment,
    check_exactly_once,
    ending,
    soaked,
    until,
    with_bad_records,
)
from tests.support.samples import events

pytestmark = pytest.mark.xdist_group("three nodes")

REGIONS = tuple("abcdef")
PAUSE = 0.04  # Between events, which are two seconds apart. So a round closes every 1.2 s.


@pytest.fixture(scope="module")
def nodes(tmp_path_factory):
    with contextlib.closing(ThreeNodes(tmp_path_factory.mktemp("nodes"))) as cluster:
        cluster.start()
        yield cluster


@pytest.fixture
def live(nodes, tmp_path):
    with contextlib.closing(Deployment(nodes.address, tmp_path)) as deployment:
        yield deployment
    for number in nodes.nodes:
        nodes.heal(number)


@contextlib.contextmanager
def checked_feed(live, nodes, most_seconds, seed=0):
    """Afterwards, the output must be what `replay` makes of the events that were sent."""
    count = round(most_seconds / PAUSE)
    messages = with_bad_records(events(count, 2 * count, seed, REGIONS))[0]
    live.create(live.input, 3, copies=3)
    live.worker(*PATIENT, "--partitions", 3).ready()
    with contextlib.closing(Feed(live, messages, PAUSE)) as feed:
        feed.await_placements(6)
        yield feed
    nodes.await_health()
    good = [message for message in messages[: feed.sent] if isinstance(message, dict)]
    whole, expected = ending(good)
    live.send(whole[len(good) :])
    bad = [message for message in messages[: feed.sent] if isinstance(message, bytes)]
    check_exactly_once(live, expected, bad)
    print(f"{len(expected)} placements and {len(bad)} rejections, each once and right")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("harm", "number"),
    [("hang", 1), *(soaked(*case) for case in list(itertools.product(HARMS, (1, 2, 3)))[1:])],
)
def test_placements_resume_without_a_node_and_go_on_when_it_is_back(live, nodes, harm, number):
    with checked_feed(live, nodes, 200) as feed:
        until(lambda: nodes.partitions()[live.input, 0][0] != -1)
        assert number in {
            leader for (t, _), (leader, *_) in nodes.partitions().items() if t == live.input
        }
        nodes.harm(number, harm)
        nodes.await_new_leaders(number)
        elected = time.monotonic()
        # Three rounds of every region, so that they are not just what was under way.
        feed.await_placements(3 * len(REGIONS), 30)
        print(f"after {harm}: {time.monotonic() - elected:.1f} s from new leaders to three rounds")
        nodes.heal(number)
        nodes.await_health()
        feed.await_placements(len(REGIONS), 30)
        feed.await_placements(4 * len(REGIONS))
    assert live.workers[0].stop() == 0
    assert "Traceback" not in live.workers[0].log


@pytest.mark.slow
def test_new_topics_get_three_copies_and_state_with_one_gets_a_warning(live, nodes):
    live.create(f"{live.name}-state", 2, **{"cleanup.policy": "compact"})
    worker = live.worker().ready()
    copies = {t: len(own) for (t, _), (_, own, _) in nodes.partitions().items() if live.name in t}
    assert copies.pop(f"{live.name}-state") == 1 and list(copies.values()) == [3] * 8
    assert live.settings_of(f"{live.name}-regions")["min.insync.replicas"] == "2"
    assert f"only one copy of {live.name}-state on a cluster of 3 nodes" in worker.log
    assert worker.stop() == 0
    live.delete(f"{live.name}-views")
    assert "--replication" in live.worker("--replication", 4).last_words(2)
    live.worker("--replication", 2).ready().stop()
    assert len(nodes.partitions()[f"{live.name}-views", 0][1]) == 2
    assert live.command("reset", "--yes", *live.flags)[0] == 0


@pytest.mark.soak
@pytest.mark.parametrize("seed", range(4))
def test_faults_at_random_over_workers_and_nodes(live, nodes, seed):
    chance, faults = random.Random(seed), Counter()

    def harm_a_worker():
        how = chance.choice([signal.SIGKILL, signal.SIGKILL, signal.SIGTERM, signal.SIGSTOP])
        worker = workers[index := chance.randrange(len(workers))]
        assert worker.process.poll() is None, worker.log
        faults[f"worker {how.name}"] += 1
        if how == signal.SIGSTOP:
            worker.process.send_signal(how)
            time.sleep(chance.uniform(1, 13))
            worker.process.send_signal(signal.SIGCONT)
        else:
            assert worker.stop(how) == (0 if how == signal.SIGTERM else -how)
            workers[index] = live.worker(*PATIENT)
            assert workers[index].url

    with checked_feed(live, nodes, 1_500, seed) as feed:
        workers = [live.workers[0], live.worker(*PATIENT).ready()]
        while faults.total() < 52:
            number, harm = chance.choice(list(nodes.nodes)), chance.choice(HARMS)
            faults[f"node {harm}"] += 1
            nodes.harm(number, harm)
            time.sleep(chance.uniform(0, 12))
            harm_a_worker()
            nodes.heal(number)
            harm_a_worker()
            # So that every fault of a node, and one of a worker in three, meets work in progress.
            feed.await_placements(len(REGIONS), 120)
            time.sleep(chance.uniform(0, 2))
            harm_a_worker()
            nodes.await_health()
            feed.await_placements(len(REGIONS), 120)
    assert [worker.process.poll() for worker in workers] == [None, None]
    assert not [worker.log for worker in live.workers if "Traceback" in worker.log]
    print(f"{faults.total()} faults: {dict(sorted(faults.items()))}")
