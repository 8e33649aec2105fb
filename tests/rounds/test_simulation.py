"""Both stages under seeded clocks, stalls, bursts, batching phones, interleavings and crashes."""

import math
import random
from collections import Counter

import pytest

from streams.config import limits
from streams.config.settings import Settings
from streams.inputs.geography import Geography
from streams.kafka.state import changelog
from streams.regions import replay
from streams.regions.region import Region
from streams.windows import clock_skew
from streams.windows.admission import Admission
from streams.windows.timing import SECOND
from tests.support.live import SOAK
from tests.support.samples import decode, published
from tests.support.simulation import EchoRegion, World, feed

BLOCKS, SEEDS = range(200 if SOAK else 2), 50


@pytest.fixture(autouse=True)
def small_limits(monkeypatch):
    """So that a few dozen records reach every one of them."""
    monkeypatch.setattr(limits, "EMPTY_ROUNDS", 3)
    monkeypatch.setattr(changelog, "_PAGE", 8)
    monkeypatch.setattr(clock_skew, "_WITNESSES", 6)
    # A crash forgets the names that wait for a place, which the books cannot know.
    monkeypatch.setattr(Admission, "_counts_up_to", lambda *_: math.inf)


def some_settings(chance, **given):
    drawn = {
        "max_late": chance.choice([0, 15, 900, 900]),
        "presence": chance.choice([0, 0, 12, 45]),
        "max_regions": chance.choice([2, 3, 3]),
        "forget_after": chance.choice([0, 20, 86_400]),
        "idle_timeout": chance.choice([4, 10, 3_600]),
    }
    return Settings(k=2, window=10, grace=3, max_future=4, **drawn | given)


def run(world, chance, is_live):
    while world.has_more:
        world.stumble(chance)
        if is_live:
            closed_up_to = max(source.books.watermark for source in world.sources)
            assert closed_up_to <= world.now.micros - 3 * SECOND, "a round closed early"
    world.finish()


def check_books(seed):
    chance = random.Random(seed)
    settings, is_history = some_settings(chance), chance.random() < 0.3
    world = World(settings, feed(chance, False, is_history))
    run(world, chance, not is_history)
    clients, carried, seen = {}, Counter(), Counter()
    for source in world.sources:
        books = source.books
        assert sorted(source.rejected) == sorted(books.rejected.items())
        assert (
            source.judged
            == len(source.fixes)
            == sum(map(len, (books.rejected, books.counted, books.backfilled)))
        )
        if settings.max_late == 900 and not is_history:
            assert {why for i, why in source.rejected if source.fixes[i].is_honest} <= {"limit"}
        mine, late = books.rounds()
        assert source.carried == late.total()
        carried += late
        for key, lats in mine.items():
            clients[key] = sorted(clients.get(key, []) + lats)
        seen += Counter(why for _, why in source.rejected) + Counter(
            carried=source.carried, backfilled=len(books.backfilled)
        )
    for name in "xyz":
        own = [step[0] for step in world.learner.published if step[1] == name]
        assert own == sorted(set(own))
    published = sorted(world.learner.published)
    assert [step[:4] for step in published if step[2]] == [
        (*key, clients[key], carried[key]) for key in sorted(clients)
    ]
    old = sorted(each for source in world.sources for each in source.books.backfilled)
    assert [(*step[:2], lat) for step in published for lat in step[5]] == old
    if settings.max_regions == 3:
        demand = {(n, r) for n, r, *_ in (*clients, *old)}
        sizes = Counter(r for (_, r), lats in clients.items() for _ in lats)
        ends = {r: n + 3 * (sizes[r] >= 3) for n, r in sorted(demand)}
        rounds = {(n + later, r) for n, r in demand for later in range(4) if n + later <= ends[r]}
        assert {step[:2] for step in published} == rounds
    # Without the books: an event with no id is in one round or was rejected, and never both.
    appearances = Counter(lat for step in published for lat in (*step[2], *step[5]))
    for source in world.sources:
        appearances.update(source.fixes[offset].lat for offset, _ in source.rejected)
        assert all(appearances[fix.lat] == 1 for fix in source.fixes if fix.client is None)
    return seen


@pytest.mark.parametrize("block", BLOCKS)
def test_every_record_is_counted_or_rejected_once(block):
    seen = Counter()
    for seed in range(SEEDS * block, SEEDS * block + SEEDS):
        print("seed", seed)
        seen += check_books(seed)
    assert min(seen[what] for what in ("carried", "backfilled", "late", "future", "limit")) > 20


def order(step):
    return step[:2] if isinstance(step, tuple) else (step.round, step.region)


def against_replay(seed, new_region):
    """The live steps and replay's, unless an event was late."""
    chance = random.Random(seed)
    settings = some_settings(chance, max_regions=3, idle_timeout=chance.choice([20, 3_600]))
    partitions = feed(chance, True, chance.random() < 0.3)
    world = World(settings, partitions, lambda name: new_region(name, settings, Geography(True)))
    run(world, chance, False)
    if any(
        source.carried or source.rejected or source.books.backfilled for source in world.sources
    ):
        return None
    fixes = sorted((fix for fixes in partitions for fix in fixes), key=lambda fix: fix.stamp)
    batch = decode([fix.message() for fix in fixes])
    expected = list(replay.replay([batch], settings, Geography(True), lambda _: None))
    return sorted(world.learner.published, key=order)[: len(expected)], sorted(expected, key=order)


@pytest.mark.parametrize("block", BLOCKS)
def test_with_no_late_events_the_rounds_are_replays(block, monkeypatch):
    monkeypatch.setattr(Region, "of", EchoRegion)
    pairs = [against_replay(SEEDS * block + i, EchoRegion) for i in range(SEEDS // 2)]
    compared = [pair for pair in pairs if pair]
    assert len(compared) > 0.8 * len(pairs)
    assert all(live == expected for live, expected in compared)


@pytest.mark.parametrize("seed", range(40 if SOAK else 3))
def test_with_no_late_events_the_placements_are_replays_byte_for_byte(seed):
    live, expected = next(
        filter(None, (against_replay(100 * seed + i, Region.of) for i in range(9)))
    )
    assert [published(step) for step in live] == [published(step) for step in expected] != []
