"""The objectives, slots and regions' own settings, as the commands take them."""

import csv
import json
import re
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from streams.config.settings import Settings
from streams.inputs.files.places import read_geography
from streams.monitoring.warning_log import WarningLog
from tests.support.oracles import cheapest_split, haversine
from tests.support.samples import START, events

SITES = """id,lat,lon,slots,Beds,capacity
a,59.90,10.70,3,4,many
b,59.92,10.74,,6,few
c,59.88,10.66,0,9,
"""


def save(name, found):
    Path(name).write_text("\n".join(map(json.dumps, found)))
    return name


@pytest.fixture
def calls(cli):
    Path("sites.csv").write_text(SITES)
    found = [{key: e[key] for key in ("ts", "lat", "lon")} for e in events(200, 600)]
    save("in.jsonl", found)
    return found


def rounds(placements, calls):
    """Each scored round's message, and the distances from its calls to the centers that stood."""
    for stood, closed in pairwise(placements):
        at = [[c["lat"], c["lon"]] for c in calls if c["ts"] // 60 == stood["round"]]
        centers = [[center["lat"], center["lon"]] for center in stood["centers"]]
        yield closed["previous"], stood["centers"], haversine(np.array(at), np.array(centers))


def test_within_and_busy_with_slots(placements, calls):
    found = placements("in.jsonl", "--sites=sites.csv", "--k=4", "--within=3000", "--busy=0.4")
    for previous, centers, table in rounds(found, calls):
        assert sorted(center["site"] for center in centers) == ["a", "a", "a", "b"]
        assert previous["cost"] == pytest.approx((0.4 ** (table <= 3_000).sum(axis=1)).sum())
    assert len(found) == 10 and "overflow" not in previous


@pytest.mark.parametrize(("flag", "held"), [("7.5", [7.5] * 3), ("Beds", [4, 4, 6])])
def test_capacity_as_a_number_or_a_column(cli, calls, flag, held):
    flags = ["--sites", "sites.csv", "--k", 3, "--capacity", flag]
    _, out, err = cli("replay", "in.jsonl", *flags)
    for previous, centers, table in rounds(list(map(json.loads, out.splitlines())), calls):
        capacities = np.array([center["capacity"] for center in centers])
        assert sorted(capacities) == held
        assert previous["cost"] == pytest.approx(
            cheapest_split(table, np.ones(len(table)), capacities)
        )
        assert previous["overflow"] == max(len(table) - sum(held), 0)
    assert "demand passed all capacity in" in err
    table = csv.reader(cli("replay", "in.jsonl", *flags, "--format", "csv")[1].splitlines())
    assert next(table)[4:] == ["id", "site", "lat", "lon", "rank", "load", "capacity", "price"]


@pytest.mark.parametrize("flags", ["--within 2000 --busy 0.3", "--capacity Beds", "--capacity 5"])
def test_a_baseline_of_the_same_places_costs_the_same(cli, calls, flags):
    both = "--sites sites.csv --baseline sites.csv --k 4"
    said = cli("replay", "in.jsonl", *both.split(), *flags.split())[2]
    ours, theirs = re.findall(r"(?:placements|sites) (?:cost|missed) (\S+ \w+)", said)
    assert ours == theirs and re.search("about (the same|as many clients) as today's", said)


def test_room_that_a_client_has_no_way_to_is_no_room(placements):
    """Each round has eight clients on the mainland and one on an island, and room for five."""
    lines = (f"{START + 60 * (n // 9)},{'mmmmmmmmi'[n % 9]}\n" for n in range(36))
    Path("in.csv").write_text("ts,zone\n" + "".join(lines))
    Path("table.csv").write_text("zone,site,distance\nm,M,240\ni,I,180")
    found = placements("in.csv", "--distances", "table.csv", "--k", 2, "--capacity", 5)
    assert [message["previous"]["overflow"] for message in found[1:]] == pytest.approx([3] * 3)


def test_a_worker_says_which_table_may_be_misspelt(caplog):
    advice = WarningLog(
        Settings(regions={"olso": {"k": 2}, "Bergen": {"k": 2}, "zone-1": {"k": 2}})
    )
    for region in ("oslo", "oslo", "bergen", "Bergen", "zone-2", "trondheim"):
        advice.meet(region)
    said = [re.findall("'(.*?)'", message) for message in caplog.messages]
    assert said == [["oslo", "olso"]]


def test_a_column_called_capacity_or_an_odd_one_called_slots_changes_nothing(cli, calls):
    Path("plain.csv").write_text("id,lat,lon\na,59.9,10.7\nb,59.92,10.74")
    Path("odd.csv").write_text("id,lat,lon,capacity,slots\na,59.9,10.7,1,9-5\nb,59.92,10.74,x,0")
    plain, odd = (cli("replay", "in.jsonl", "--sites", f"{name}.csv") for name in ("plain", "odd"))
    assert plain[:2] == odd[:2] and "slots must be a whole number" in odd[2]


@pytest.mark.parametrize("flags", ["--k 5", "--k 2,5 --job-time 1m", "--k 5 --within 9"])
def test_a_k_that_the_sites_cannot_hold_is_told(cli, calls, flags, recwarn):
    code, _, err = cli("replay", "in.jsonl", "--sites", "sites.csv", *flags.split())
    assert code == 0 and err.count("warning: k is 5, but the sites hold only 4 centers") == 1
    assert not [w for w in recwarn if w.category is UserWarning]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--busy 0.3", "--busy needs --within"),
        ("--within 5 --busy 30", "a share from 0 to below 1"),
        ("--within 5 --capacity 3", "different objectives"),
        ("--within 5 --p 2", "--within does not work with --p 2"),
        ("--capacity 5 --learner randomized", "with --capacity use auto"),
        ("--capacity 0", "a number above 0"),
        ("--capacity beds", "add --sites"),
        ("--capacity rooms --sites sites.csv", "it has no rooms, which --capacity names"),
        ("--capacity capacity --sites sites.csv", "line 2: the capacity must be a number"),
    ],
)
def test_a_refusal_is_one_sentence(refusal, calls, flags, words):
    assert words in refusal("replay", "in.jsonl", *flags.split())


OWN = {
    "plain": "",
    "small": "k = 2\nmax_moves = 0",
    "worst": "p = inf\nlearner = 'combined'",
    "ems": "within = 1500\nsites = 'sites.csv'\ntimezone = 'Asia/Tokyo'",
    "edge": "capacity = 4",
    "a.b c": "distances = 'roads.csv'\nzones = 'zones.csv'\nk = 1",
}
SHARED = "k = 3\nwithin = 900\nbusy = 0.2\n"
ALONE = {
    "plain": "--k 3 --within 900 --busy 0.2",
    "small": "--k 2 --within 900 --busy 0.2 --max-moves 0",
    "worst": "--k 3 --p inf --learner combined",
    "ems": "--k 3 --within 1500 --busy 0.2 --sites sites.csv --timezone Asia/Tokyo",
    "edge": "--k 3 --capacity 4",
    "a.b c": "--k 1 --within 900 --busy 0.2 --distances roads.csv --zones zones.csv",
}


def test_each_region_is_placed_as_it_would_be_alone(cli, placements, calls):
    Path("roads.csv").write_text("zone (s),x,y\nn,100,2000\ns,2000,100")
    Path("zones.csv").write_text("id,lat,lon\nn,59.92,10.7\ns,59.88,10.7")
    tables = "".join(f"[regions.'{name}']\n{body}\n" for name, body in OWN.items())
    Path("all.toml").write_text(f"{SHARED}{tables}[regions.olso]\nk = 1")
    found = events(900, 480, regions=tuple(OWN))
    flags = ["--config", "all.toml", "--job-time", "1m", "--report", "r.html"]
    code, out, err = cli("replay", save("all.jsonl", found), *flags)
    assert code == 0 and "settings for olso, but no event" in err
    for name, flags in ALONE.items():
        alone = placements(save("one", [e for e in found if e["region"] == name]), *flags.split())
        assert [p for p in map(json.loads, out.splitlines()) if p["region"] == name] == alone != []


@pytest.mark.parametrize("columns", ["ts", "date,time"])
def test_a_time_with_no_zone_is_in_its_regions(placements, columns):
    zones = {"tokyo": "Asia/Tokyo", "lima": "America/Lima", "oslo": "Europe/Oslo"}
    moment, layout = datetime.fromtimestamp(START, UTC), "%F %T" if columns == "ts" else "%F,%T"
    rows = [f"{moment.astimezone(ZoneInfo(z)).strftime(layout)},1,2,{r}" for r, z in zones.items()]
    Path("in.csv").write_text("\n".join([f"{columns},lat,lon,region", *rows]))
    own = "".join(f"regions.{r}.timezone = '{zones[r]}'\n" for r in ("tokyo", "lima"))
    Path("c.toml").write_text(f"timezone = 'Europe/Oslo'\n{own}")
    assert [p["round"] for p in placements("in.csv", "--config", "c.toml")] == [START // 60 + 1] * 3


def test_a_zone_stands_in_only_where_the_region_has_zones(cli):
    Path("zones.csv").write_text("id,lat,lon\nn,59.92,10.7")
    Path("c.toml").write_text("[regions.oslo]\nzones = 'zones.csv'")
    Path("in.csv").write_text(f"ts,zone,region\n{START},n,rome\n{START},n,oslo")
    _, out, err = cli("replay", "in.csv", "--config", "c.toml")
    assert json.loads(out)["region"] == "oslo" and "line 2" in err and "has no zones" in err


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[regions.a]\nwindow = '1h'", "all regions share that"),
        ("[regions.a]\nk = 0", "k for the region"),
        ("[regions.a]\nwithn = 3", "Did you mean within"),
        ("[regions.a]\nbusy = 0.3", "In the region"),
        ("[regions.eu.west]\nk = 3", "[regions.'eu.west']"),
        ("[region.oslo]\nk = 3", "go under [regions.NAME]"),
        ("[[regions]]\nname = 'a'", "Give each a table"),
        ("k = 2\n[regions]\nk = 3", "put a region's own under [regions.NAME]"),
        ("[regions.São Paulo]\nk = 3", "Put quotes around"),
        ("sites = 'two.csv'\n[regions.a]\nk = 1", "more sites are fixed than --k 1 in the region"),
    ],
)
def test_a_wrong_table_is_refused_by_its_region(refusal, calls, text, words):
    Path("two.csv").write_text("id,lat,lon,fixed\na,1,1,1\nb,2,2,1")
    Path("c.toml").write_text(text)
    assert words in refusal("replay", "in.jsonl", "--config", "c.toml")


def test_a_heading_called_regions_still_groups_keys(placements, calls):
    Path("c.toml").write_text("[regions]\nmax_regions = 5\nk = 2")
    assert len(placements("in.jsonl", "--config", "c.toml")[-1]["centers"]) == 2


@pytest.mark.parametrize(
    ("given", "warns"),
    [
        ({"p": 9.0}, True),
        ({"within": 300.0}, True),
        ({"p": 2.0}, False),
        ({"p": 9.0, "k": 99}, False),
        ({"capacity": 9.0, "k": 100}, True),
        ({"capacity": 9.0, "k": 99}, False),
        ({"capacity": 9.0, "k": 101, "sites": None}, True),
        ({"capacity": 9.0, "k": 100, "sites": None}, False),
    ],
)
def test_many_centers_on_many_sites_get_a_warning_unless_the_objective_is_quick(
    given, warns, tmp_path
):
    path = tmp_path / "sites.csv"
    path.write_text("lat,lon\n" + "".join(f"{i / 1e3},1\n" for i in range(5_001)))
    notes = read_geography(Settings(**{"k": 1_000, "sites": str(path)} | given)).notes
    assert any("can take over a minute a round" in note for note in notes) == warns


def test_a_job_whose_length_cannot_be_read_is_counted_in_a_note(cli):
    rows = [f"{1_700_000_040 + 60 * n},59.9,10.7,{'soon' if n == 5 else 600}" for n in range(9)]
    Path("in.csv").write_text("\n".join(["ts,lat,lon,duration", *rows]))
    assert "For 1 job the length is missing" in cli("replay", "in.csv", "--job-time", "9m")[2]
