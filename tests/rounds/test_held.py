"""What becomes of the rounds that wait for slow and failing regions, past their limit."""

from unittest.mock import Mock

import pytest

from streams.config import limits
from streams.config.settings import Settings
from streams.inputs.geography import Geography
from streams.kafka.state.checkpoint import StoredRegion
from streams.kafka.tasks.held_regions import HeldRegions
from streams.kafka.tasks.region_owner import Job, RegionOwner
from streams.kafka.topics import Topics
from streams.outputs.message import message_of
from streams.regions.orders import Ordered
from streams.regions.steps import RoundQueue
from tests.rounds.test_checkpoint import FIRST, Store, parts


def held_back(monkeypatch, failure):
    monkeypatch.setattr(limits, "QUEUED_BYTES", 100_000)
    context = Mock(settings=Settings(), geography=Geography(True), topics=Topics.of(Settings()))
    owner = RegionOwner(context, 0, RoundQueue("r"), None)
    owner.is_slow, owner.failure = True, failure
    held, stored = HeldRegions(60), {}
    held.review(owner)
    for number in range(30, 230):
        owner.queue.rounds[FIRST + number] = parts(number)
        stored |= {record.key: record.value for record in held.records()}
        assert sum(map(bool, stored.values())) == owner.queued.records
    return held, owner, {key: value for key, value in stored.items() if value}


def test_a_slow_region_pauses_the_reading_at_the_limit(monkeypatch):
    held, owner, _ = held_back(monkeypatch, None)
    assert held.is_full and len(owner.queue.rounds) == 200


def test_one_that_is_set_aside_stays_within_the_limit_and_loses_no_client(monkeypatch, caplog):
    held, owner, stored = held_back(monkeypatch, RuntimeError())
    assert not held.is_full and owner.queued.size <= 100_000
    assert caplog.text.count("will close as one") == 1
    store, queue = Store(), RoundQueue("r", StoredRegion("r", stored, None).queued)
    store.play(range(30))
    queue.follow((region := store.region).learned, region.counters, region.due)
    results = [queue.step(region) for _ in list(queue.rounds)]
    assert [result.clients - result.late for result in results] == [40] * len(results)
    assert (results[-1].round, region.counters.clients) == (FIRST + 229, 230 * 40)
    assert sum(result.weights.sum() for result in results) == pytest.approx(200 * 40)
    assert region.forecast(FIRST + 230).weights.sum() == pytest.approx(40, rel=0.1)


def test_joined_rounds_are_scored_whole_and_do_not_inflate_the_forecast():
    store, queue = Store(), RoundQueue("r", {FIRST + n: parts(n) for n in range(30, 50)})
    store.play(range(30))
    queue.joins = 10**9
    result = queue.step(region := store.region)
    assert (result.round, result.clients, result.late, queue.rounds) == (FIRST + 49, 800, 760, {})
    assert region.forecast(FIRST + 50).weights.sum() == pytest.approx(40, rel=0.1)
    assert b"region/r" in dict(store.checkpoint.changes(region, [result], message_of(result), 0))


def test_an_order_after_a_job_that_took_no_step_sets_no_region_aside():
    context = Mock(settings=Settings(), geography=Geography(True), topics=Topics.of(Settings()))
    owner = RegionOwner(context, 0, RoundQueue("r", {FIRST: parts(0)}), None)
    for ordered, complete in ((Ordered(), FIRST - 1), (Ordered(closed=("x",)), FIRST - 1)):
        (job := Job(owner, ordered, 0, complete, False)).run(lambda: False)
        assert (owner.take_up(job), job.failure) == ([], None)
