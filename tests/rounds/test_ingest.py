import numpy as np

from streams import limits
from streams.rounds.ingest import Ingest, Timing
from tests.support.samples import decode

SECOND = 1_000_000
TIMING = Timing(60 * SECOND, 5 * SECOND, 60 * SECOND)


def at(ts, client=None, lat=1.0, **more):
    return {"ts": ts, "lat": lat, "lon": 2.0, "client_id": client, **more}


def feed(ingest, messages, first=0, **clock):
    found, rejections = decode(messages), []
    found.rows += first
    return ingest.add(found, rejections, **clock), {r.row: r.reason for r in rejections}


def test_a_client_counts_once_in_each_region_at_its_latest_position():
    messages = [
        at(9, "a", 3),
        at(5, "a", 4),
        at(7, "b", 5),
        at(7, "b", 6),
        at(1),
        at(1),
        at(2, "a", region="x"),
    ]
    (first, second), _ = feed(Ingest(TIMING, False, 9), [*messages, at(65)])
    positions, weights = first.summary.demand()
    assert dict(zip(positions[:, 0], weights, strict=True)) == {3: 1, 6: 1, 1: 2}
    assert (first.clients, second.region, second.clients) == (4, "x", 1)


def test_a_round_waits_for_the_grace_and_then_events_are_late():
    ingest = Ingest(TIMING, False, 9)
    parts, rejected = feed(ingest, [at(1), at(64.999), at(59), at(65), at(59)])
    assert ([part.clients for part in parts], rejected, ingest.resume_offset(5)) == (
        [2],
        {4: "late"},
        1,
    )


def test_an_event_from_the_future_makes_no_other_late():
    records = np.array([10, 10, 10**9, 12]) * SECOND
    _, rejected = feed(
        Ingest(TIMING, False, 9),
        [at(10), at(500), at(10**9), at(11)],
        record_micros=records,
        now=600 * SECOND,
    )
    assert rejected == {1: "future", 2: "future"}


def test_a_clock_that_is_always_ahead_cannot_overfill_the_metadata():
    ingest = Ingest(Timing(3_600 * SECOND, 0, SECOND), False, 9)
    for now in range(0, 3_500, 5):
        feed(ingest, [at(now), at(now + 3)], 2 * now, now=now * SECOND)
    assert 1 < len(ingest.progress.future) <= 48


def test_the_limits_on_regions_and_clients(monkeypatch):
    monkeypatch.setattr(limits, "CLIENTS_PER_ROUND", 2)
    _, rejected = feed(
        Ingest(TIMING, False, 1),
        [at(1, "a"), at(1, region="x"), at(1, "b"), at(1, "c"), at(2, "a")],
    )
    assert rejected == {1: "limit", 3: "limit"}
