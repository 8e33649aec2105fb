"""`replay --job-time`, against Erlang's formula and traces worked out here."""

import math
import re
from operator import itemgetter
from pathlib import Path

import numpy as np
import pytest

from dynclust_core.geometry.space import Place
from dynclust_core.moves.travel import ByTable, Straight
from streams.planning.calls.estimates import Performance
from streams.planning.calls.vehicles import Call, Vehicles
from tests.support.reports import erlang_c, rows
from tests.support.samples import START, events


def on_line(*xs):
    return [Place(str(x), (x, 0)) for x in xs]


def played(vehicles, places, calls, end, limit):
    vehicles.stand(0, places)
    for at, x, job in calls:
        vehicles.answer(Call(at, np.array([x, 0.0]), job))
    found = Performance.of([vehicles.finish(end)], limit)
    shares = found.in_time.mean(), found.mean_wait, found.p90_wait, found.queued.mean()
    rest = found.unreachable, found.repositioning, found.busy, found.driven.sum()
    return found.vehicles, len(found.waits), *shares, *rest


@pytest.mark.slow
def test_with_no_travel_it_is_erlang_c(cli):
    """Three vehicles, a call a minute and jobs of two minutes."""
    times = START + np.random.default_rng(0).exponential(60, 60_000).cumsum()
    Path("in.csv").write_text("ts,x,y\n" + "".join(f"{t:.3f},1,1\n" for t in times))
    flags = "--metric plane --k 3 --window 1d --job-time 2m --late-after 1m"
    _, _, err = cli("replay", "in.csv", *flags.split(), "--repeats", 1)
    queued, decay = erlang_c(3, 2), (3 - 2) / 120
    ((_, in_time, _, mean, p90, waited, *driven),) = {tuple(row[1:]) for row in rows(err)}

    def seconds(text):
        return np.polyval(list(map(int, re.findall(r"\d+", text))), 60)

    assert float(waited.split("%")[0]) / 100 == pytest.approx(queued, abs=0.015)
    assert 1 - float(in_time[:-1]) / 100 == pytest.approx(queued * math.exp(-decay * 60), abs=0.015)
    assert seconds(mean) == pytest.approx(queued / decay, rel=0.08)
    assert seconds(p90) == pytest.approx(math.log(10 * queued) / decay, rel=0.08)
    assert driven == ["0 m", "0 m"] and "--within" not in err


def test_a_trace_with_own_posts():
    """A waits at 0 and B at 100, and they drive 1 a second.

    At 0, A takes the call at 10: wait 10, done at 30. At 5, B takes 40: wait 60, done at 75.
    The call of 20, at 30, queues. A takes it at 30: wait 10 + 20, done at 60, and heads home.
    At 70 A has got to 20, and takes the call at 5: wait 15, done at 90, and home at 95.
    B drives the 60 home from 75. So they drive 10 + 5 + 60 free, and work 30 + 70 + 30 + 20.
    """
    calls = [(0, 10, 20), (5, 40, 10), (20, 30, 10), (70, 5, 5)]
    found = played(Vehicles(2, Straight(1, False), False), on_line(0, 100), calls, 200, 15)
    assert found == pytest.approx(
        (2, 4, 2 / 4, (10 + 60 + 30 + 15) / 4, 60, 1 / 4, 0, 75, 150 / 400, 75 + 105)
    )


def test_a_trace_by_rank():
    """A takes the call at 10, and is done at 110. B moves up from 100 to 0, the first post.

    At 60 B has got to 40, and takes the call at 45: wait 5, done at 115. A heads for 0 from 110,
    and is at 5 when B is free. Then A goes on to 0 and B to 100. Free, they drive 60 + 10 + 55.
    """
    calls = [(0, 10, 100), (60, 45, 50)]
    found = played(Vehicles(2, Straight(1, False), True), on_line(0, 100), calls, 500, 5)
    assert found == pytest.approx((2, 2, 1 / 2, 7.5, 10, 0, 0, 125, 165 / 1_000, 125 + 15))


def test_a_trace_on_a_table():
    """From `a`, zone 0 takes 30. Done at 40, it is halfway back at 55, so zone 1 takes 15 + 50.

    No way leads to zone 2.
    """
    table = np.array([[30, 99], [50, 99], [np.inf, np.inf]])
    vehicles = Vehicles(1, ByTable(1, table, ["a", "b"]), False)
    found = played(vehicles, [Place("a", None)], [(0, 0, 10), (55, 1, 0), (300, 2, 9)], 400, 60)
    assert found == pytest.approx(
        (1, 3, 1 / 3, (30 + 65) / 2, 65, 0, 1, 15 + 50, 105 / 400, 65 + 95)
    )


@pytest.mark.parametrize("by_rank", [False, True])
def test_a_vehicle_with_no_way_to_a_call_does_not_keep_it_from_the_queue(by_rank):
    """The mainland's one does three jobs in turn, at 0, 40 and 110. The island's two wait less."""
    table = np.array([[30, np.inf], [np.inf, 5]])
    vehicles = Vehicles(2, ByTable(1, table, ["main", "isle"]), by_rank)
    calls = [(0, 0, 10), (1, 0, 10), (2, 0, 10), (3, 1, 10), (4, 1, 10)]
    found = played(vehicles, [Place("main", None), Place("isle", None)], calls, 400, 60)
    waits = [30, 39 + 60, 108 + 60, 5, 14 + 10]
    assert found[:7] == pytest.approx((2, 5, 3 / 5, np.mean(waits), 168, 3 / 5, 0))


def test_each_fleet_with_no_way_to_some_calls_is_named_once(cli):
    lines = (f"{START + 20 * n},{'mmi'[n % 3]}\n" for n in range(30))
    Path("in.csv").write_text("ts,zone\n" + "".join(lines))
    Path("table.csv").write_text("zone,site,seconds\nm,M,4\ni,I,3")
    err = cli("replay", "in.csv", "--distances", "table.csv", "--k", "2,1,3", "--job-time", "1s")[2]
    assert re.findall(r"With (\d), there is no way to (\d+)", err) == [("1", "9")]
    assert [row[1] for row in rows(err)] == ["1"] * 3 + ["2"] * 3


def test_the_command_plays_each_k_and_the_baseline_on_the_same_calls(cli):
    """The first hour has no placement. Then come two calls 100 s apart, and one alone."""
    hour = START // 3_600 * 3_600
    calls = [(0, 0), (3_600, 1_000), (3_700, 0), (9_000, 0)]
    Path("in.csv").write_text("ts,x,y\n" + "".join(f"{hour + t},{x},0\n" for t, x in calls))
    Path("sites.csv").write_text("id,x,y,slots\na,0,0,2\n")
    Path("today.csv").write_text("id,x,y\nfar,4000,0\n")
    flags = (
        "--metric plane --window 1h --sites sites.csv --baseline today.csv --k 2,1 --within 1000"
    )
    work = "--job-time 5m --job-spread none --drive-speed 36"
    code, _, err = cli("replay", "in.csv", *flags.split(), *work.split())
    assert code == 0 and "3 calls, late after 1 minute 40 seconds" in err
    one, two = ["1", "66.7%", "2 min 47 s", "6 min 40 s"], ["2", "100.0%", "33 s", "1 min 40 s"]
    today = ["1", "0.0%", "7 min 13 s", "10 min"]
    assert [row[1:3] + row[4:6] for row in rows(err)] == [*[one] * 3, *[two] * 3, *[today] * 2]


def test_a_stray_is_late_but_ties_up_no_vehicle(cli):
    good = events(300, 6 * 3_600)
    good[150] |= {"lat": 10.7, "lon": 59.9}
    lines = (f"{event['ts']},{event['lat']},{event['lon']}\n" for event in good)
    Path("in.csv").write_text("ts,lat,lon\n" + "".join(lines))
    err = cli("replay", "in.csv", "--window", "1h", "--job-time", "1m")[2]
    assert int(rows(err)[0][4].split()[0]) < 5 and "no way to 1 of the calls" in err


def test_too_few_vehicles_are_told_and_flags_need_job_time(cli, refusal):
    lines = (f"{event['ts']},{event['lat']},{event['lon']}\n" for event in events(60, 600))
    Path("in.csv").write_text("ts,lat,lon\n" + "".join(lines))
    assert "with 2 the queue is long" in cli("replay", "in.csv", "--k", 2, "--job-time", "1h")[2]
    assert "needs --job-time" in refusal("replay", "in.csv", "--late-after", "5m")


def test_the_first_row_is_a_fleet_that_follows_moves(cli):
    """Jobs end far in the east, and calls come in the west. So each job brings one move back."""
    lines = (f"{START + 3_600 * n},0,0,6000,0\n" for n in range(13))
    Path("in.csv").write_text("ts,x,y,end_x,end_y\n" + "".join(lines))
    flags = "--metric plane --k 1 --window 1h --job-time 1m --job-spread none --drive-speed 36"

    def first(*more):
        return rows(cli("replay", "in.csv", *flags.split(), *more)[2])[0]

    assert itemgetter(0, 2, 4, -1)(first()) == ("dynclust, moves", "100.0%", "0 s", "72 km")
    # All but the first wait 10 min.
    assert itemgetter(2, 4)(first("--max-drive", "9m")) == ("8.3%", "9 min 10 s")
    assert first("--job-fields", "lat=none")[-1] == "0 m"
    said = cli("replay", "in.csv", *flags.split(), "--bbox", "-1,-1,1,1")[2]
    assert "For 13 jobs the destination lies outside" in said


@pytest.mark.parametrize(
    ("column", "value", "flags"),
    [
        ("duration", "5400", ""),
        ("Job Time (min)", "90", ""),
        ("trip_duration", "1:30:00", ""),
        ("cleared_at", "{end}", ""),
        ("dauer_h", "1.5", "--job-fields length=dauer_h"),
    ],
)
def test_a_job_lasts_as_long_as_its_event_says(cli, column, value, flags):
    """A call an hour and jobs of 90 min: each of four waits 30 min longer than the one before."""
    times = [START + 3_600 * n for n in range(5)]
    lines = (f"{at},1,1,{value.format(end=at + 5_400)}\n" for at in times)
    Path("in.csv").write_text(f"ts,x,y,{column}\n" + "".join(lines))
    flags += " --metric plane --k 1 --window 1h --job-time 1m"
    said = cli("replay", "in.csv", *flags.split())[2]
    assert {row[4] for row in rows(said)} == {"45 min"} and "take 90 minutes on average" in said
