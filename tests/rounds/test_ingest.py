import numpy as np
import pytest

from streams.config import limits
from streams.config.settings import Settings
from streams.windows.admission import Admission
from streams.windows.ingest import Ingest, Progress
from streams.windows.quality import Kind
from streams.windows.timing import SECOND, Timing
from tests.support.samples import decode, demand_of

NOW = 10**9


def ingest(progress=None, **given):
    settings = Settings(**given)
    timing = Timing.of(settings)
    return Ingest(timing, lambda _: False, Admission(timing, settings.max_regions, {}), progress)


def at(ts, client=None, lat=1.0, **more):
    return {"ts": ts, "lat": lat, "lon": 2.0, "client_id": client, **more}


def feed(stage, messages, written=None, now=NOW, first=0, may_wait=False):
    found = decode(messages)
    found.rows += first
    records = np.array(written or [now] * len(messages)) * SECOND
    return stage.add(found, records, now * SECOND, may_wait)


def reasons(judged):
    return {rejection.row: rejection.reason for rejection in judged.rejections}


def rounds(parts):
    return {part.round: sorted(demand_of(part)[0][:, 0]) for part in parts}


def test_a_client_counts_once_in_each_region_at_its_latest_position():
    fixes = [at(9, "a", 3), at(5, "a", 4), at(7, "b", 5), at(7, "b", 6), at(1), at(1)]
    first, second = feed(ingest(), [*fixes, at(2, "a", region="x"), at(65)]).parts
    positions, weights = demand_of(first)
    assert dict(zip(positions[:, 0], weights, strict=True)) == {3: 1, 6: 1, 1: 2}
    assert (first.clients, len(first.named), second.region, len(second.named)) == (2, 2, "x", 1)


def test_a_round_waits_for_the_grace_and_then_events_are_carried():
    stage = ingest()
    judged = feed(stage, [at(1), at(64.999), at(59), at(65), at(59), at(124), at(125)])
    assert [(part.round, part.clients, part.carried) for part in judged.parts] == [
        (0, 2, 0),
        (1, 3, 1),
    ]
    assert (judged.rejections, judged.carried, stage.resume_offset(7)) == ([], 1, 5)


@pytest.mark.parametrize(
    ("max_late", "old", "rejected"), [(900, [2], {}), (0, [], {1: "late", 2: "late"})]
)
def test_max_late_is_measured_from_the_latest_event_and_not_from_silence(max_late, old, rejected):
    stage = ingest(max_late=max_late)
    feed(stage, [at(1_000)])
    stage.advance(90_000 * SECOND, 1)
    judged = feed(stage, [at(100), at(99.999)], first=1)
    assert (judged.backfilled[0].tolist(), reasons(judged)) == (old, rejected)


def test_an_event_from_the_future_makes_no_other_late():
    judged = feed(ingest(), [at(10), at(500), at(10**9), at(11)], [10, 10, 10**9, 12], now=600)
    assert reasons(judged) == {1: "future", 2: "future"}
    assert ["record" in rejection.detail for rejection in judged.rejections] == [True, False]


@pytest.mark.parametrize(("written", "now"), [(50, NOW), (100, 50), (-1, 50)])
def test_a_stamp_moves_time_no_further_than_its_record_or_the_clock(written, now):
    stage = ingest()
    judged = feed(stage, [at(49), at(100, "fast"), at(50)], [49, written, 50], now)
    assert (judged.parts, judged.carried, stage.progress.latest) == ([], 0, 50 * SECOND)
    assert [(r.kind, r.worst) for r in judged.quality_warnings] == [
        (Kind.EARLY, {"fast": 50 * SECOND})
    ]


def crowd(start, count=120):
    return [at(start + i / 10, f"van-{i % 20}") for i in range(count)]


@pytest.mark.parametrize("size", [1, 7, 500])
@pytest.mark.parametrize("stamps_records", [False, True])
def test_a_leap_that_the_feed_does_not_follow_moves_no_time_in_any_batches(size, stamps_records):
    messages, stage, done = [*crowd(0), at(4_000, "fast"), *crowd(12)], ingest(), 0
    for stop in range(size, len(messages) + size, size):
        batch = messages[done:stop]
        written = [int(m["ts"]) + 1 for m in batch] if stamps_records else None
        judged = feed(stage, batch, written, first=done, may_wait=True)
        assert (judged.parts, judged.rejections) == ([], [])
        done = stop if judged.waiting_from is None else judged.waiting_from
    assert (done >= len(messages), stage.progress.latest) == (True, 23_900_000)
    # A clock that has been caught out is not believed when there is nothing else to go by.
    assert feed(stage, [at(4_100, "fast")], first=done).parts == []
    assert feed(stage, [at(4_100, "other")], first=done + 1).parts != []


@pytest.mark.parametrize(
    "after",
    [[], crowd(4_000), crowd(12, 99), [at(13, "slow")] * 200],
    ids=["nothing", "the feed", "a few late ones", "one slow client"],
)
def test_any_other_leap_closes_rounds(after):
    assert rounds(feed(ingest(), [*crowd(0), at(4_000, "next"), *after]).parts).keys() == {0}


def test_a_live_event_waits_for_no_other_and_a_crowd_of_slow_clocks_cannot_hold_it():
    for after in ([], crowd(NOW - 4_000)):
        judged = feed(ingest(), [*crowd(NOW - 4_020), at(NOW, "right"), *after], may_wait=True)
        assert judged.waiting_from is None and judged.parts


def test_presence_lasts_through_the_rounds_that_start_within_it():
    stage = ingest(presence=120)
    fixes = [at(0, "edge", 1), at(1, None, 2), at(50, "van", 3), at(130, "van", 4), at(900)]
    assert rounds(feed(stage, fixes).parts) == {0: [1, 2, 3], 1: [1, 3], 2: [1, 4], 3: [4], 4: [4]}


def test_presence_reads_again_only_as_far_back_as_a_client_is_present():
    stage = ingest(presence=120)
    feed(stage, [at(1, "gone"), at(100, "van"), at(110, "parked"), at(170, "van"), at(190)])
    assert stage.resume_offset(5) == 2


def test_events_are_passed_over_until_the_feed_reaches_its_beginning():
    stage = ingest(Progress(begin=100 * SECOND))
    judged = feed(stage, [at(1, lat=1), at(99, lat=2), at(100, lat=3), at(98, lat=4), at(125)])
    assert (rounds(judged.parts), judged.rejections) == ({1: [3, 4]}, [])


def test_the_limits_on_regions_and_clients(monkeypatch):
    monkeypatch.setattr(limits, "CLIENTS_PER_ROUND", 2)
    fixes = [at(1, "a"), at(1, region="x"), at(1, "b"), at(1, "c"), at(2, "a")]
    assert reasons(feed(ingest(max_regions=1), fixes)) == {1: "limit", 3: "limit"}


def test_the_region_that_has_been_silent_longest_gives_way_once_its_time_is_up():
    stage = ingest(max_regions=2, forget_after=300)
    fixes = [(0, "a"), (0, "b"), (60, "a"), (359, "c"), (360, "c"), (361, "d"), (420, "d")]
    judged = feed(stage, [at(ts, region=region) for ts, region in fixes])
    assert (reasons(judged), judged.releases) == ({3: "limit", 5: "limit"}, [("b", 6), ("a", 7)])
