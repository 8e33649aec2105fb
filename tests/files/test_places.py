import csv
import json
from pathlib import Path

import numpy as np
import pytest

from tests.support.data import DATA, needs_data
from tests.support.oracles import p_median_optimum

ROADS = "zone,site,distance\na,007,1\na,s2,5\nb,007,\nb,s2,2\n"


def save(**files):
    """Writes each as NAME.csv, and gives the flags that name them."""
    for name, text in files.items():
        Path(f"{name}.csv").write_text(text)
    return [word for name in files for word in (f"--{name}", f"{name}.csv") if name != "events"]


@pytest.mark.parametrize(
    ("files", "says"),
    [
        (
            {"sites": "id,lat,lon,fixed\na,1,1,yes\nb,2,2,\nc,3,3,TRUE"},
            "sites.csv, line 4: more sites are fixed than --k 1",
        ),
        ({"sites": "id,lat,lon\na,1,1\n\na,2,2"}, "line 4: the id 'a' is repeated from line 2"),
        ({"sites": "id,lat,lon\na,91,181"}, "line 2: latitude 91"),
        ({"sites": "id,lat,lon,fixed\na,1,1,maybe"}, "line 2: fixed must be"),
        ({"distances": ROADS + "c,s2,-1"}, "line 6: the distance '-1' is negative"),
        ({"distances": ROADS + "c,s2,inf"}, "line 6: zone 'c' reaches no site"),
        ({"distances": ROADS + "a,s2,6"}, "line 6: 'a' to 's2' is repeated"),
        (
            {"distances": ROADS, "zones": "id,lat,lon\na,1,1\nz,2,2"},
            "zones.csv, line 3: zone 'z' reaches no site",
        ),
    ],
)
def test_contradictions_name_their_line(refusal, files, says):
    assert says in refusal(
        "replay", "events.csv", "--k", 1, *save(events="ts,lat,lon\n1,1,1", **files)
    )


def test_sites_of_one_region_fixed_sites_and_ids_as_text(placements):
    sites = (
        "Depots\nid;Lat;Lon;fixed;region\n007;1,"
        "0;1;1;north\n1e3;2;2;0;north\nall;3;3;;\n007;4;4;1;south"
    )
    found = placements(
        "events.csv",
        "--k",
        2,
        *save(sites=sites, events="ts,lat,lon,region\n1,2,2,north\n1,2,2,south"),
    )
    assert [[(c["site"], c["lat"]) for c in p["centers"]] for p in found] == [
        [("007", 1), ("1e3", 2)],
        [("007", 4), ("all", 3)],
    ]


def test_events_name_a_zone_or_are_snapped_to_one(cli):
    events = "ts,zone,lat,lon\n1,a,,\n2,b,,\n61,,2.1,2.1\n62,nowhere,,\n63,a,2,2"
    flags = save(distances=ROADS, zones="id,lat,lon\na,1,1\nb,2,2", events=events)
    _, out, err = cli("replay", "events.csv", "--k", 1, *flags)
    last = json.loads(out.splitlines()[-1])
    assert last["centers"] == [{"id": 0, "site": "s2", "rank": 1, "load": 2}]
    assert last["previous"]["cost"] == 7
    assert "line 5: unknown zone 'nowhere'" in err


def test_positions_that_fit_the_sites_or_the_box_only_when_swapped_say_so(cli):
    flags = save(sites="id,lat,lon\na,59.9,10.7", events="ts,lat,lon\n1,59.9,10.7\n2,10.7,59.9")
    assert "look swapped" in cli("replay", "events.csv", *flags)[2]
    assert (
        "outside --bbox: its coordinates look swapped"
        in cli("replay", "events.csv", "--bbox", "-10,59,11,60")[2]
    )


@needs_data
@pytest.mark.parametrize("k", [2, 4, 7])
def test_san_francisco_equals_the_milp_optimum(placements, k):
    folder = DATA / "sf_roads"
    zones, pairs = (
        list(csv.DictReader((folder / f"{name}.csv").read_text().splitlines()))
        for name in ("zones", "distances")
    )
    save(
        events="ts,zone,weight\n"
        + "".join(f"{60 * t},{z['id']},{z['population']}\n" for t in range(20) for z in zones)
    )
    distance = {(pair["zone"], pair["site"]): float(pair["distance"]) for pair in pairs}
    table = np.array(
        [[distance[z["id"], site] for site in sorted({p["site"] for p in pairs})] for z in zones]
    )
    best = p_median_optimum(table, np.array([float(z["population"]) for z in zones]), k)
    found = placements(
        "events.csv",
        "--k",
        k,
        "--distances",
        folder / "distances.csv",
        "--sites",
        folder / "sites.csv",
    )
    assert found[-1]["previous"]["cost"] == pytest.approx(best, rel=1e-9)
