"""What becomes of the rounds that wait for slow and failing regions, past their limit."""

from types import SimpleNamespace

import pytest

from streams.config import limits
from streams.config.settings import Settings
from streams.kafka.tasks.held_regions import HeldRegions
from streams.kafka.tasks.region_owner import RegionOwner
from streams.kafka.topics import Topics
from streams.regions.steps import RoundQueue
from tests.rounds.test_checkpoint import FIRST, parts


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
