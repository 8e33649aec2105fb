"""What becomes of the rounds that wait for slow and failing regions, past their limit."""

from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from streams.config import limits
from streams.config.settings import Settings
from streams.inputs.geography import Geography
from streams.kafka.tasks.held_regions import HeldRegions
from streams.kafka.tasks.region_owner import Job, RegionOwner
from streams.kafka.topics import Topics
from streams.outputs.message import message_of
from streams.regions.orders import Ordered
from streams.regions.steps import RoundQueue
from tests.rounds.test_checkpoint import FIRST, Store, parts


@pytest.mark.parametrize("has_failed", [False, True])
def test_a_slow_region_pauses_the_reading_and_a_failed_one_loses_its_oldest(
    has_failed, monkeypatch, caplog
):
    monkeypatch.setattr(limits, "QUEUED_BYTES", 100_000)
    owner = RegionOwner(SimpleNamespace(topics=Topics.of(Settings())), 0, RoundQueue("r"), None)
    owner.is_slow, owner.failure = True, RuntimeError() if has_failed else None
    held, stored, rounds = HeldRegions(60), {}, owner.queue.rounds
    held.review(owner)
    for number in range(100):
        rounds[FIRST + number] = parts(number)
        stored |= {record.key: record.value for record in held.records()}
        assert sum(map(bool, stored.values())) == len(rounds) == owner.queued.records
    assert list(rounds) == list(range(FIRST + 100 - len(rounds), FIRST + 100))
    assert 25 < len(rounds) < 40 if has_failed else len(rounds) == 100
    assert (held.is_full, caplog.text.count("loses its oldest")) == (not has_failed, has_failed)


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
