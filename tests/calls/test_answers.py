"""`replay --target`, `--baseline` and the advice, each checked by playing what it names."""

import re
from pathlib import Path

import numpy as np
import pytest

from tests.support.reports import erlang_c, summarized
from tests.support.samples import START

MIDNIGHT = START // 86_400 * 86_400
PLANE = "in.csv", "--metric", "plane", "--window", "6h", "--drive-speed", 36


def save(times, spots, regions=None):
    regions = regions or ["r"] * len(times)
    rows = (f"{t:.2f},{x},{y},{r}" for t, (x, y), r in zip(times, spots, regions, strict=True))
    Path("in.csv").write_text("\n".join(["ts,x,y,region", *rows]))


def town(count=250, seed=0):
    rng = np.random.default_rng(seed)
    save(MIDNIGHT + rng.exponential(600, count).cumsum(), rng.normal(0, 1_500, (count, 2)).round())


def moves(found):
    return {f["vehicles"]: f["in_time"] for f in found["fleets"] if f["policy"] == "moves"}


def test_the_size_is_the_fewest_that_reach_the_target_when_played_alone(cli):
    town()
    flags = *PLANE, "--job-time", "10m", "--within", 2_400
    found = summarized(cli, *flags, "--target", "90%", "--out", "sized.csv")["r"]
    size, shares = found["needed"], moves(found)
    assert found["verdict"].startswith(
        f"{size} vehicles reach {shares[size]:.1%} in 4 minutes; {size - 1} reach "
    )
    advice = re.search(r"To run this fleet, use (.*?)\.$", found["verdict"])[1].split()
    alone = moves(summarized(cli, *flags, *advice, "--out", "alone.csv")["r"])
    fewer = moves(summarized(cli, *flags, "--k", size - 1)["r"])
    assert alone | fewer == shares and fewer[size - 1] < 0.9 <= alone[size]
    assert Path("sized.csv").read_text() == Path("alone.csv").read_text()


@pytest.mark.slow
def test_with_no_travel_each_region_and_shift_gets_erlangs_size(cli):
    """Jobs take ten minutes. Nights and the small region have a load of 1, and days one of 4."""
    rng, days = np.random.default_rng(1), 12
    small, night, day = (rng.uniform(0, days * 86_400, 144 * days * n) for n in (1, 1, 4))
    big = [*night[night % 86_400 < 43_200], *day[day % 86_400 >= 43_200]]
    regions = ["small"] * len(small) + ["big"] * len(big)
    save(MIDNIGHT + np.array([*small, *big]), [(1, 1)] * len(regions), regions)
    shifts = "".join(f"[[regions.big.shifts]]\nfrom = '{at}'\nk = 2\n" for at in ("00:00", "12:00"))
    Path("c.toml").write_text(shifts)
    flags = "--config c.toml --job-time 10m --late-after 1s --target 0.8"
    found = summarized(cli, *PLANE, *flags.split())
    few, many = (next(n for n in range(a + 1, 99) if erlang_c(n, a) <= 0.2) for a in (1, 4))
    assert (found["small"]["needed"], found["big"]["needed"]) == (few, many) == (3, 7)
    assert [shift["vehicles"] for shift in found["big"]["fleets"][0]["shifts"]] == [few, many]
    assert re.match(
        r"From 00:00, 3 .* 2 reach .* From 12:00, 7 .* 6 reach", found["big"]["verdict"]
    )
    assert "set the shifts' k to 3 and 7" in found["big"]["verdict"]


@pytest.mark.parametrize(("slots", "why"), [(1, "the sites hold no more"), (900, "gain little")])
def test_a_target_out_of_reach_has_no_size(cli, slots, why):
    save(MIDNIGHT + 3_600 * np.arange(60), [(0, 0), (0, 0), (9_000, 0)] * 20)
    Path("s.csv").write_text(f"id,x,y,slots\na,0,0,{slots}")
    found = summarized(cli, *PLANE, "--sites", "s.csv", "--job-time", "1m", "--target", "95 %")["r"]
    assert found["needed"] is None and max(moves(found).values()) == pytest.approx(2 / 3)
    assert found["verdict"].startswith("No fleet reaches 95%") and why in found["verdict"]
    assert "To run this fleet" not in found["verdict"] and found["fleets"][0]["vehicles"] <= 2
    assert "About 33% of calls are over 8 minutes from every site." in found["verdict"]


def test_fixed_sites_set_a_floor_under_the_size_and_under_the_comparison(cli):
    town(60)
    Path("s.csv").write_text("id,x,y,fixed\n" + "".join(f"s{n},{n},0,true\n" for n in range(9)))
    Path("today.csv").write_text("id,x,y\na,0,0")
    flags = "--sites s.csv --baseline today.csv --job-time 1m --target 50%"
    found = summarized(cli, *PLANE, *flags.split())["r"]
    assert found["needed"] == 9 and "the fixed sites need that many" in found["verdict"]
    assert "With 9 against today's 1, as near as the sites allow" in found["verdict"]


@pytest.mark.parametrize(("x", "is_chance"), [(60, True), (2_000, False)])
def test_with_no_simulation_too_a_difference_within_chance_is_called_that(cli, x, is_chance):
    town(400, 1)
    Path("s.csv").write_text("id,x,y\na,0,0")
    Path("today.csv").write_text(f"id,x,y\na,{x},0")
    flags = "--sites s.csv --baseline today.csv --k 1 --window 1h"
    verdict = summarized(cli, *PLANE, *flags.split())["r"]["verdict"]
    assert " than today's 1" in verdict and ("within chance" in verdict) == is_chance


def test_todays_fleet_is_met_at_its_size_and_also_moves_up(cli):
    """All calls come at the first of today's two stations, and the other is 20 minutes off."""
    times = MIDNIGHT + np.random.default_rng(0).exponential(7_200, 300).cumsum()
    save(times, [(0, 0)] * 300)
    Path("today.csv").write_text("id,x,y\nfar,12000,0\nnear,0,0")
    flags = "--baseline today.csv --job-time 1h --k 5 --within 600"
    found = summarized(cli, *PLANE, *flags.split())["r"]
    fleets = {f["policy"]: f for f in found["fleets"] if f["vehicles"] == 2}
    ours, up, today = (fleets[policy] for policy in ("moves", "baseline, moving up", "baseline"))
    assert ours["in_time"] > up["in_time"] > today["in_time"] + 0.05 and ours["driven"] == 0
    assert up["driven"] > today["driven"] > today["driven_free"] > 0
    assert all(f["in_time_interval"][0] < f["in_time"] for f in fleets.values())
    assert found["verdict"].startswith(
        "With today's 2 vehicles, dynclust does better than today: more calls in time, shorter "
        "waits and 100% less driving."
    )


def test_a_fleet_that_stands_as_todays_does_differs_only_by_chance(cli):
    town()
    Path("s.csv").write_text("id,x,y,slots\na,0,0,4")
    flags = "--sites s.csv --baseline s.csv --k 4 --job-time 10m"
    verdict = summarized(cli, *PLANE, *flags.split())["r"]["verdict"]
    assert "about as well as today: differences in calls in time, waits and driving that" in verdict


def test_a_region_that_was_kept_out_at_first_is_compared_on_the_calls_that_it_had(cli):
    """The first region keeps the only place until it has been silent for a day."""
    hours = [*range(30), *range(10, 120)]
    regions = ["first"] * 30 + ["R", "r"] * 55
    save(MIDNIGHT + 3_600 * np.array(hours), [(0, 0)] * 140, regions)
    Path("today.csv").write_text("id,x,y,slots\na,500,0,3")
    flags = "--max-regions 1 --forget-after 1d --job-time 30m --baseline today.csv --target 80%"
    found = summarized(cli, *PLANE, *flags.split())
    assert [each["needed"] in (1, 2) for each in found.values()] == [True, True]


def test_repeats_draw_other_jobs_and_fixed_jobs_are_played_once(cli):
    town(100)
    flags = *PLANE, "--job-time", "20m", "--k", 3
    once, often = (summarized(cli, *flags, "--repeats", n)["r"]["fleets"][0] for n in (1, 4))
    assert once["wait_s"] != often["wait_s"] and "played 3 times" in cli("replay", *flags)[2]
    assert "played" not in cli("replay", *flags, "--job-spread", "none")[2]


@pytest.mark.parametrize("heading", ["", "[regions.r]\n"])
@pytest.mark.parametrize(("limit", "is_advised"), [("170s", True), ("1h", False)])
def test_within_is_advised_only_where_it_was_played_and_won(cli, heading, limit, is_advised):
    """From the middle, one vehicle is in time at three villages. The median is at the largest."""
    villages = [(-1_600, 0)] * 3 + [(1_600, 0), (0, 1_600)]
    save(MIDNIGHT + 7_200 * np.arange(150), villages * 30)
    Path("s.csv").write_text("id,x,y\nmiddle,0,0\nwest,-1600,0")
    Path("c.toml").write_text(f"{heading}k = 1\n")
    flags = (
        *PLANE,
        "--config",
        "c.toml",
        "--sites",
        "s.csv",
        "--job-time",
        "1m",
        "--late-after",
        limit,
    )
    found = summarized(cli, *flags)["r"]
    advice = re.search(r"same vehicles reach (\S+),.* if you (?:use|set) (.*)\.", found["verdict"])
    assert bool(advice) == ("within" in found["verdict"]) == is_advised
    if advice:
        keys = re.findall(r"(\w+)(?: =)? ([\d.]+)", advice[2])
        Path("c.toml").write_text(f"{heading}k = 1\n" + "\n".join(map(" = ".join, keys)))
        after = moves(summarized(cli, *flags)["r"])[1]
        assert f"{after:.1%}" == advice[1] and after > moves(found)[1] + 0.1
        assert ("under [regions.'r']" in advice[2]) == bool(heading)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--target 90%", "--target needs --job-time"),
        ("--target 90 --job-time 1m", "such as 90% or 0.9"),
        ("--target nan% --job-time 1m", "such as 90% or 0.9"),
        ("--summary a --report ./a", "--report and --summary name the same file"),
        ("--summary in.csv", "also an input"),
    ],
)
def test_a_refusal_names_its_cure(refusal, flags, words):
    town(9)
    assert words in refusal("replay", *PLANE, *flags.split())
