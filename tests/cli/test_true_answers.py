"""What `replay` says holds for what it says it of."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from tests.support.samples import START, events


def write_calls(calls):
    rows = (f"{call['ts']},{call['lat']},{call['lon']}" for call in calls)
    Path("calls.csv").write_text("\n".join(["ts,lat,lon", *rows]))


@pytest.fixture
def days():
    """Five days, with calls in eight hours of each."""
    first = START // 86_400 * 86_400
    write_calls(e for day in range(5) for e in events(80, 28_800, day, start=first + 86_400 * day))
    Path("today.csv").write_text("id,lat,lon,slots\na,59.9,10.7,4\nb,59.92,10.7,4")
    return "replay", "calls.csv", "--window", "1h", "--within", 2_500


def test_with_no_simulation_the_headline_says_what_it_assumes(cli, days):
    assert "taking every center to be free, " in cli(*days)[2]
    assert "to be free at its site but for 40% of the time" in cli(*days, "--busy", 0.4)[2]


@pytest.mark.slow
def test_busy_follows_from_the_job_time_in_the_hours_that_have_calls(cli, days):
    """Ten calls an hour take 24 minutes each, which is half of eight vehicles' time."""
    _, found, said = cli(*days, "--job-time", "24m", "--k", "8,10")
    assert re.findall(r"use --busy (\S+)\.", said) == ["0.5"]
    assert found == cli(*days, "--busy", 0.5)[1] != cli(*days)[1]
    assert cli(*days, "--job-time", "24m", "--busy", 0)[1] == cli(*days)[1]


def test_only_a_bound_on_listed_sites_is_called_proven(cli):
    corners = [[0, 0], [2_000, 0], [1_000, 1_732]]
    rows = (f"{START + 60 * n},{x},{y}" for n in range(2) for x, y in corners)
    Path("in.csv").write_text("\n".join(["ts,x,y", *rows]))
    Path("sites.csv").write_text("id,x,y\na,0,0\nb,1000,577")
    flags = "replay", "in.csv", "--metric", "plane", "--k", 1
    assert "prov" not in cli(*flags)[2]
    floor = re.search(
        r"these sites provably at least (\S+)", cli(*flags, "--sites", "sites.csv")[2]
    )
    assert (
        float(floor[1].replace(",", ""))
        <= np.hypot(*(np.array(corners) - [1_000, 577]).T).sum() + 0.5
    )


@pytest.mark.parametrize(
    ("spacing", "served", "beyond"), [(0.001, 0.015, 0.025), (0.1, 0.35, 0.5), (None, 0.4, 5)]
)
def test_a_call_far_beyond_the_zones_spacing_is_not_served_by_them(cli, spacing, served, beyond):
    zones = [(f"z{i}", 59.9 - i * (spacing or 0)) for i in range(9 if spacing else 1)]
    Path("zones.csv").write_text("id,lat,lon\n" + "".join(f"{z},{lat},10.7\n" for z, lat in zones))
    Path("table.csv").write_text("zone,site,distance\n" + "".join(f"{z},s,60\n" for z, _ in zones))
    norths = [0, 0, served, beyond] * 4
    write_calls({"ts": START + 15 * i, "lat": 59.9 + n, "lon": 10.7} for i, n in enumerate(norths))
    flags = "replay", "calls.csv", "--zones", "zones.csv", "--distances", "table.csv", "--k", 1
    _, found, said = cli(*flags, "--within", 480)
    assert "left out, outside: 4" in said and "No figure includes the 4 rows" in said
    assert json.loads(found.splitlines()[-1])["totals"]["clients"] == 12
    cure = re.search(r"--allow\S+", said)[0]
    assert json.loads(cli(*flags, cure)[1].splitlines()[-1])["totals"]["clients"] == 16


@pytest.mark.parametrize(
    ("flags", "price"),
    [("", 0.1), ("--move-cost 0", 0), ("--move-cost 0.5", 0.5), ("--within 500", 2e-4)],
)
def test_travel_has_a_price_unless_it_is_turned_off(placements, flags, price):
    Path("in.jsonl").write_text("\n".join(map(json.dumps, events(40, 2_400))))
    totals = placements("in.jsonl", "--k", 2, *flags.split())[-1]["totals"]
    assert totals["travelled"] > 0
    assert totals["priced_travel"] == pytest.approx(price * totals["travelled"])


def test_a_price_that_freezes_the_centers_is_named_and_not_inherited(cli, placements):
    Path("in.jsonl").write_text("\n".join(map(json.dumps, events(60, 3_600))))
    command = ["in.jsonl", "--k", 3, "--within", 2_000]
    said = cli("replay", *command, "--move-cost", 1, "--report", "r.html")[2]
    assert re.search(r"centers back. Use --move-cost auto. It then misses \S+ fewer clients", said)
    Path("own.toml").write_text("move_cost = 1\nregions.oslo.within = 2000")
    assert placements("in.jsonl", "--k", 3, "--config", "own.toml") == placements(*command)
