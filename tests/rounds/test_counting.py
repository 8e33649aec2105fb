"""Under default settings, every client counts once, and where it is."""

import json
import random
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from streams.config import limits
from streams.config.settings import Settings
from streams.inputs.geography import Geography
from streams.kafka.client.sender import Sender
from streams.regions.region import Region
from streams.regions.replay import replay
from streams.windows.open_rounds import OpenRounds
from streams.windows.timing import SECOND, Timing
from tests.support.data import DATA, needs_data
from tests.support.oracles import haversine
from tests.support.samples import (
    START,
    Record,
    decode,
    decoder,
    events,
    outcomes,
    published,
    replayed,
)

NORTH, SOUTH = {"lat": 59.95, "lon": 10.75}, {"lat": 59.85, "lon": 10.75}


def placed(messages, **given):
    ordered = sorted(messages, key=lambda event: event["ts"])
    return [json.loads(value) for value in replayed(ordered, Settings(**given))]


def counts(messages, **given):
    return [p["previous"]["clients"] for p in placed(messages, **given)]


def reports(client, seconds, at=NORTH):
    return [{"ts": START + second, "client_id": client, **at} for second in seconds]


def through_partitions(messages, partition_of, settings):
    """The placements, where each of four partitions has summarized only its own records."""
    timing, parts = Timing.of(settings), []
    for number in range(4):
        found = decode([m for i, m in enumerate(messages) if partition_of(i) == number])
        rounds = OpenRounds(timing.calendar, timing.presence, lambda _: settings.p == np.inf)
        rounds.add(found, timing.calendar.numbers(found.micros), np.zeros(len(found), bool), None)
        parts += rounds.close(2**40)
    region = Region.of("oslo", settings, Geography(True))
    numbers = range(messages[0]["ts"].__floor__() // 60, messages[-1]["ts"].__floor__() // 60 + 1)
    return [published(region.close(n, [p for p in parts if p.round == n])) for n in numbers]


@pytest.mark.parametrize("given", [{}, {"presence": 0}, {"presence": 150}, {"p": np.inf}])
@pytest.mark.parametrize("seed", range(3))
def test_however_records_are_spread_over_partitions_the_placements_are_replays(given, seed):
    chance, settings = random.Random(seed), Settings(k=3, **given)
    sent = [e | {"client_id": None} if i % 9 == 0 else e for i, e in enumerate(events(900, 900))]
    sent += [e | {"region": "oslo"} for e in reports("parked", range(7, 900, 170))]
    sent.sort(key=lambda event: event["ts"])
    spread = [chance.randrange(4) for _ in sent]
    assert through_partitions(sent, spread.__getitem__, settings) == replayed(sent, settings)


def test_a_fleet_too_large_for_a_summary_or_the_tracks_counts_once_too():
    sent = [e | {"client_id": f"v{i % 40_001}"} for i, e in enumerate(events(90_000, 59))]
    (found,) = through_partitions(sent, lambda i: i % 4, Settings(k=2))
    assert json.loads(found)["previous"]["clients"] == 40_001
    assert [found] == replayed(sent, Settings(k=2))


def test_parked_vans_count_in_every_round_once_their_pace_is_known_and_the_center_stays():
    sent = reports("south", range(20, 3_600, 60), SOUTH)
    for van in range(4):
        sent += reports(f"north-{van}", range(10 + 60 * van, 3_600, 300))
    found = placed(sent, k=1)
    assert [p["previous"]["clients"] for p in found[13:]] == [5] * 47
    assert {(p["centers"][0]["lat"], p["travelled"]) for p in found[16:]} == {(59.95, 0)}
    assert set(counts(sent, presence=0)) == {1, 2}


@pytest.mark.parametrize("pace", [90, 300, 1_800, 3_600])
def test_a_client_stops_counting_when_its_report_is_overdue(pace):
    clock = reports(None, range(0, 6 * pace, 60), SOUTH)
    found = np.array(counts([*clock, *reports("van", range(1, 3 * pace + 2, pace))])) - 1
    known, overdue = 2 * pace // 60, int(1 + 4.25 * pace) // 60
    assert found[:known].sum() == 2 and found[known:overdue].all() and not found[overdue:].any()


@pytest.mark.parametrize(("messages", "apart"), [(2, 2), (3, 2), (3, 20)])
def test_messages_in_a_burst_are_one_report_even_across_the_end_of_a_round(messages, apart):
    bursts = [300 * n + apart * i for n in range(8) for i in range(messages)]
    sent = [e for van in range(31) for e in reports(f"van-{van}", np.add(bursts, 2 * van).tolist())]
    assert set(counts(sent)[17:]) == {31}


def test_a_pace_outlasts_jitter_an_extra_report_and_a_lost_one():
    chance = random.Random(0)
    seconds = [240 * i + chance.uniform(0, 20) for i in range(30) if i != 20] + [2_500]
    found = counts(reports("bus", seconds))
    assert set(found[16:81]) == set(found[84:]) == {1}


@pytest.mark.parametrize("riders", [10**9, 300, 30])
@pytest.mark.slow
def test_requests_at_random_moments_count_once_though_they_carry_an_id(riders):
    chance = random.Random(riders)
    sent = [
        reports(f"rider-{chance.randrange(riders)}", [chance.uniform(0, 14_400)])[0]
        for _ in range(1_200)
    ]
    assert sum(counts(sent, k=1)) == pytest.approx(sum(counts(sent, k=1, presence=0)), rel=0.02)


def test_a_daily_order_is_no_presence():
    found = counts(reports("regular", range(0, 5 * 86_400, 86_400)), window=600, k=1)
    assert sum(found) == 5


def test_past_the_limit_no_further_pace_is_learned(monkeypatch):
    monkeypatch.setattr(limits, "PACES", 3)
    sent = [e for van in range(5) for e in reports(f"van-{van}", range(0, 1_201, 300))]
    assert counts(sent)[-5:] == [3, 3, 3, 3, 5]


@pytest.mark.slow
@needs_data
def test_real_buses_that_report_every_two_minutes(placements):
    buses = DATA / "tracks" / "austin_buses.csv.gz"
    found, reference = (
        [p["previous"]["clients"] for p in placements(buses, "--k", 1, "--presence", presence)]
        for presence in ("auto", "2m")
    )
    assert np.median(found[-120:]) == pytest.approx(np.median(reference[-120:]), rel=0.03)


def village(hours):
    """A call every two minutes in town, and one an hour from 120 km away."""
    town = [e | {"client_id": None, "region": None} for e in events(30 * hours, 3_600 * hours)]
    far = [
        {"ts": START + 1_800 + 3_600 * h, "lat": 60.98 + h / 1e4, "lon": 10.7} for h in range(hours)
    ]
    return town + far


@pytest.mark.parametrize("given", [{}, {"within": 8_000}])
def test_a_village_gets_a_center(given):
    found = placed(village(12), **given)
    assert sum(p["previous"]["strays"] for p in found) == 1
    centers = [[c["lat"], c["lon"]] for c in found[-1]["centers"]]
    assert haversine(centers, [[60.98, 10.7]]).min() < given.get("within", 500)


def test_a_stray_is_missed_by_every_placement(cli):
    sent = [
        *reports(None, range(0, 600, 6)),
        *reports("swapped", range(9, 600, 60), {"lat": 10.75, "lon": 59.95}),
    ]
    found = placed(sent, within=500)
    assert {(p["previous"]["cost"], p["previous"]["weight"]) for p in found[1:]} == {(1, 11)}
    totals = found[-1]["totals"]
    assert (totals["cost"], totals["static_cost"], totals["regret_estimate"]) == (9, 9, 0)
    assert {(c["lat"], c["lon"]) for p in found for c in p["centers"]} == {(59.95, 10.75)}
    Path("in.jsonl").write_text("\n".join(map(json.dumps, sent)))
    Path("today.csv").write_text("id,lat,lon\na,59.95,10.75\n")
    flags = "replay", "in.jsonl", "--within", 500, "--baseline", "today.csv"
    said = cli(*flags)[2]
    assert "90.9% of clients" in said and "today's 90.9%" in said
    assert cli(*flags, "--job-time", "1s")[2].count(" 90.9%  ") == 8


CITIES = {
    "Europe/Oslo": (59.9, 10.7),
    "America/New_York": (40.7, -74.0),
    "Asia/Kathmandu": (27.7, 85.3),
    "Pacific/Auckland": (-36.9, 174.8),
}


def bare(moment, zone):
    return moment.astimezone(ZoneInfo(zone)).replace(tzinfo=None).isoformat()


@pytest.mark.parametrize("zone", CITIES)
@pytest.mark.parametrize(
    "when", ["2026-01-15T12:00:00Z", "2026-03-29T00:59:58Z", "2026-10-25T01:30:00Z"]
)
def test_a_live_time_with_no_zone_is_read_as_its_records_time_bears_out(zone, when):
    moment, (lat, lon) = datetime.fromisoformat(when), CITIES[zone]
    written, old = round(moment.timestamp() + 4) * 1_000, moment - timedelta(days=3)
    texts = [bare(moment, zone), bare(moment, "UTC"), bare(old, "UTC")]
    sent = [Record({"ts": text, "lat": lat, "lon": lon}, timestamp=written) for text in texts]
    found = [micros / SECOND for micros, *_ in outcomes(sent)]
    assert found == [moment.timestamp(), moment.timestamp(), old.timestamp()]
    as_set = outcomes(sent[:1], decoder(timezone="UTC"))[0][0] / SECOND
    assert as_set == datetime.fromisoformat(f"{texts[0]}Z").timestamp()


def test_a_time_that_names_its_zone_is_never_taken_for_local():
    sent = Record({"ts": "2026-01-15T13:00:00Z", **NORTH}, timestamp=1_768_478_400_000)  # At noon.
    assert outcomes([sent])[0][0] == (1_768_478_400 + 3_600) * SECOND


def rush(zone, spell, days=42):
    """At 08:00 local time demand is in the north, and otherwise in the south."""
    (lat, lon), first = CITIES[zone], datetime(2026, 2, 23, 0, 10, tzinfo=UTC)
    for hour in range(24 * days):
        local = (first + timedelta(hours=hour)).astimezone(ZoneInfo(zone))
        yield from [{"ts": spell(local), "lat": lat + 0.1 * (local.hour == 8), "lon": lon}] * 3


def last_weeks_cost(messages, **given):
    found = replayed(list(messages), Settings(k=1, window=3_600, **given))
    return sum(json.loads(value)["previous"]["cost"] for value in found[-168:])


@pytest.mark.parametrize(("zone", "days"), [("Europe/Oslo", 42), ("Pacific/Auckland", 48)])
@pytest.mark.slow
def test_the_rhythm_follows_the_regions_clock_through_a_change_to_or_from_summer_time(zone, days):
    assert last_weeks_cost(rush(zone, datetime.isoformat, days)) == 0
    assert last_weeks_cost(rush(zone, datetime.timestamp, days)) == 0
    assert last_weeks_cost(rush(zone, datetime.isoformat, days), timezone="UTC") > 100_000


def test_the_rhythm_of_a_file_with_no_zone_follows_its_times_as_written_also_through_send():
    sent = list(rush("Europe/Oslo", lambda local: bare(local, "Europe/Oslo")))
    assert last_weeks_cost(sent) == 0
    found = decode(sent)
    again = decode([value for *_, value in Sender(None, Settings(), 1).events(found)])
    assert again.unzoned.all() and again.micros.tolist() == found.micros.tolist()


def test_a_wrong_first_position_does_not_set_the_zone():
    sent = [{"ts": START, "lat": 59.95, "lon": -150}, *reports(None, range(60, 200))]
    steps = replay([decode(sent)], Settings(), Geography(True), lambda _: None)
    assert [step.timezone for step in steps][2:] == ["Europe/Oslo"] * 2
