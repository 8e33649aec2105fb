"""Clients' last fixes, from ingest to the model."""

import json
import random

import msgspec
import numpy as np
import pytest

from dynclust_core.forecast.tracks.reports import keys_of, merge_reports, reports_of
from streams.config.settings import Settings
from streams.kafka.state.formats import Partial, load, partials
from streams.regions.learn import RoundWatermark
from streams.regions.merging import merged
from streams.windows.open_rounds import OpenRounds
from streams.windows.timing import SECOND, Calendar
from tests.support.samples import START, convoy, decode, replayed

CALENDAR = Calendar(10 * SECOND)


def fixes_of(part):
    reports = merged([part], CALENDAR.start(part.round), False, lambda named: named).reports
    return reports[["key", "time"]].tolist(), reports["position"][:, 0].tolist()


def test_a_part_has_each_clients_last_two_fixes_in_whatever_order_they_came():
    sent = [(14, "a", 1), (18, "a", 2), (12, "a", 3), (16, "a", 4), (18, "a", 5), (11, None, 6)]
    found = decode([{"ts": t, "client_id": c, "lat": lat, "lon": 1} for t, c, lat in sent])
    rounds, (key,) = OpenRounds(CALENDAR, 0, lambda _: False), keys_of("a")
    rounds.add(found, np.full(6, 1), np.zeros(6, bool), None)
    assert fixes_of(*rounds.close(1)) == ([(key, 6), (key, 8)], [4, 5])


@pytest.mark.parametrize("presence", [0, 25])
@pytest.mark.parametrize("seed", range(5))
def test_a_crash_before_any_record_changes_no_report_even_with_late_events(seed, presence):
    chance = random.Random(seed)
    stamps = [100 + i - chance.choice([0, 0, 3, 14]) for i in range(60)]
    found = decode(
        [
            {"ts": ts, "client_id": chance.choice("abcd"), "lat": 1 + i, "lon": 1}
            for i, ts in enumerate(stamps)
        ]
    )

    def run(crashes):
        rounds, parts, closed, closed_at = (
            OpenRounds(CALENDAR, presence * SECOND, lambda _: False),
            [],
            0,
            0,
        )
        for i in range(len(found)):
            if crashes:
                again = found[rounds.resume_offset(i) : i]
                rounds = OpenRounds(CALENDAR, presence * SECOND, lambda _: False)
                rounds.rebuild(again, closed, closed_at)
            own = np.array([stamps[i] // 10])
            rounds.add(found[i : i + 1], np.maximum(own, closed + 1), own <= closed, None)
            if (last := (stamps[i] - 2) // 10 - 1) > closed:
                parts, closed, closed_at = parts + rounds.close(last), last, i + 1
        return list(map(fixes_of, parts))

    assert run(crashes=True) == run(crashes=False) != []


def test_the_most_reports_cross_the_topic_whole_in_records_that_kafka_takes():
    rng, keys = np.random.default_rng(0), np.arange(20_000) // 2
    reports = reports_of(keys, rng.random(20_000), rng.random((20_000, 2)), np.ones(20_000))
    found = decode(convoy(10))
    rounds = OpenRounds(CALENDAR, 0, lambda _: False)
    rounds.add(found, np.zeros(len(found), int), np.zeros(len(found), bool), None)
    part = msgspec.structs.replace(rounds.close(0)[0], reports=reports)
    records = list(partials([part], [], RoundWatermark(0, 1, 0), {}))
    pieces = [piece for record in records for piece in load(Partial, record, "").unpacked()]
    assert max(map(len, records)) < 1_000_000
    assert merge_reports([piece.reports for piece in pieces]).tobytes() == reports.tobytes()
    assert sum(piece.clients for piece in pieces) == part.clients


def last_cost(events, **settings):
    return json.loads(replayed(events, Settings(k=1, **settings))[-1])["previous"]["cost"]


@pytest.mark.parametrize("presence", [0, 120])
def test_replay_follows_ids_with_no_setting(presence):
    events = convoy(900)
    renamed = [e | {"client_id": f"{e['client_id']}/{(e['ts'] - START) // 60}"} for e in events]
    assert last_cost(events, presence=presence) < 0.25 * last_cost(renamed)


def test_a_stray_is_not_followed():
    lost = [e | {"client_id": "lost", "lat": -30} for e in convoy(900) if e["client_id"] == "van-0"]
    events = sorted(convoy(900) + lost, key=lambda event: event["ts"])
    placed = json.loads(replayed(events, Settings(k=2))[-1])
    assert placed["previous"]["strays"] == 1
    assert min(center["lat"] for center in placed["centers"]) > 59
