import csv
import json
import multiprocessing
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from streams.regions.region import Region
from tests.support.data import needs_data, stream
from tests.support.live import dynclust, soaked
from tests.support.samples import events

LINES = "\n".join(map(json.dumps, events(100, 300, regions=("=cmd()",))))


def test_standard_input_gives_what_the_file_does(cli):
    Path("in.jsonl").write_text(LINES)
    assert dynclust("replay", "-", input=LINES).stdout == cli("replay", "in.jsonl")[1] != ""


def test_csv_and_geojson_hold_the_same_centers_and_names_stay_text(placements):
    Path("in.jsonl").write_text(LINES)
    expected = [[c["lon"], c["lat"]] for p in placements("in.jsonl") for c in p["centers"]]
    assert (
        placements("in.jsonl", "--out", "out.csv")
        == placements("in.jsonl", "--out", "out.geojson")
        == []
    )
    rows = list(csv.DictReader(Path("out.csv").read_text().splitlines()))
    features = json.loads(Path("out.geojson").read_text())["features"]
    assert (
        [[float(r["lon"]), float(r["lat"])] for r in rows]
        == [f["geometry"]["coordinates"] for f in features]
        == expected
    )
    assert (rows[0]["region"], features[0]["properties"]["region"]) == ("'=cmd()", "=cmd()")


def test_an_input_is_never_written_over(refusal):
    Path("in.jsonl").write_text(LINES)
    assert "also an input" in refusal("replay", "in.jsonl", "--out", "./in.jsonl")
    assert Path("in.jsonl").read_text() == LINES


def test_a_terminal_shows_progress_even_if_it_reports_no_size(tmp_path):
    (tmp_path / "in.jsonl").write_text(LINES)
    screen, terminal = os.openpty()
    command = [sys.executable, "-m", "streams", "replay", tmp_path / "in.jsonl"]
    eager = os.environ | {"TQDM_MININTERVAL": "0"}
    subprocess.run(command, stdout=subprocess.DEVNULL, stderr=terminal, env=eager, check=True)
    assert re.search(rb" 0%\|[^\r]*, 2023-11-14T", os.read(screen, 4_096))
    os.close(screen)
    os.close(terminal)


def test_the_summary_names_strays(cli):
    lost = events(1, 1, regions=("=cmd()",))[0] | {"client_id": "lo\nst", "lon": 0}
    Path("in.jsonl").write_text(f"{json.dumps(lost)}\n{LINES}")
    assert re.search(r"left out \(1\): 'lo\\nst' by (59|60)\d km", cli("replay", "in.jsonl")[2])
    assert "Strays" not in cli("replay", "in.jsonl", "--keep-strays")[2]


def test_shifts_keep_to_the_local_clock_through_its_change(placements):
    Path("in.csv").write_text("ts,lat,lon\n2025-10-25 13:59,59,10\n2025-10-26 06:00,59,10\n")
    Path("shifts.toml").write_text(
        "window = '8h'\nround_start = 06:00:00\ntimezone = 'Europe/Oslo'"
    )
    found = placements("in.csv", "--config", "shifts.toml")
    assert [p["start"][8:16] for p in found] == ["25T12:00", "25T20:00", "26T05:00", "26T13:00"]
    assert [p["end"] for p in found[:-1]] == [p["start"] for p in found[1:]]
    assert [p["previous"]["clients"] for p in found] == [1, 0, 0, 1]


def test_it_says_that_it_does_not_start_from_a_time(cli):
    Path("in.jsonl").write_text(LINES)
    assert "the whole file was replayed" in cli("replay", "in.jsonl", "--start-from", "latest")[2]


def test_a_forgotten_region_starts_afresh(placements):
    rows = [f"{60 * minute},59,10,{region}" for minute, region in ((0, "a"), (3, "b"), (6, "a"))]
    Path("in.csv").write_text("\n".join(["ts,lat,lon,region", *rows * 3]))
    found = placements("in.csv", "--max-regions", 1, "--forget-after", "2m", "--report", "r.html")
    assert [(p["region"], p["totals"]["rounds"]) for p in found] == [
        *((region, rounds) for region in "ab" for rounds in range(3)),
        ("a", 0),
    ]


def test_the_plane(placements):
    Path("in.csv").write_text("ts,x,y\n0,0,0\n60,3000,-4000\n")
    first, second = placements("in.csv", "--metric", "plane")
    assert (first["centers"], second["previous"]["cost"]) == (
        [{"id": 0, "site": "0", "x": 0, "y": 0, "rank": 1, "load": 1}],
        5_000,
    )


@needs_data
@pytest.mark.parametrize(
    "name", [soaked("bergen_bikes"), "seattle_fire", soaked("nyc_crashes"), "usgs_quakes"]
)
def test_the_public_streams_replay(placements, name):
    found = placements(stream(name), "--window", "1d")
    assert np.diff([p["round"] for p in found]).tolist() == [1] * (len(found) - 1)
    assert all(len(p["centers"]) == 8 for p in found[1:])
    assert 0 < found[-1]["totals"]["static_lower_bound"] < found[-1]["totals"]["static_cost"]


@pytest.mark.parametrize("sizes", ["3", "3,2,4,5"])
@pytest.mark.slow
def test_any_number_of_jobs_gives_the_same_bytes(cli, sizes):
    """Regions come and go, and one is forgotten."""
    rows = [
        *events(400, 900, regions=("a", "b", "c")),
        *events(600, 900, 1, regions=("c", "d", "b"), start=1_700_020_000),
    ]
    Path("in.jsonl").write_text("\n".join(map(json.dumps, rows)))
    flags = ["--k", sizes, "--job-time", "5m", "--max-regions", 3, "--forget-after", "1h"]
    runs = [
        (
            *cli("replay", "in.jsonl", *flags, "--report", "r.html", "--jobs", jobs),
            Path("r.html").read_text(),
        )
        for jobs in (1, 2, 3, 9)
    ]
    assert runs[0][0] == 0 and '"region":"d"' in runs[0][1]
    assert runs[1:] == runs[:1] * 3
    assert not multiprocessing.active_children()


@pytest.mark.parametrize(
    ("fault", "says"),
    [
        (lambda: os._exit(9), "ended with code 9.*--jobs 1"),
        (lambda: Path("no").read_text(), "'no'"),
    ],
)
def test_a_helper_that_fails_stops_the_replay(cli, monkeypatch, fault, says):
    Path("in.jsonl").write_text("\n".join(map(json.dumps, events(99, 300, regions=("a", "b")))))
    monkeypatch.setattr(Region, "close", lambda *_: fault())
    code, out, err = cli("replay", "in.jsonl", "--jobs", 2)
    assert (code, out) == (1, "") and re.search(says, err.splitlines()[-1])
    assert not multiprocessing.active_children()


@pytest.mark.slow
def test_a_first_run_says_that_it_compiles_and_gives_the_same_bytes(cli, tmp_path):
    Path("in.jsonl").write_text(LINES)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    first, second = (dynclust("replay", "in.jsonl", "--jobs", 2, env=environment) for _ in "12")
    assert "a first run compiles" in first.stderr and "compiles" not in second.stderr
    assert first.stdout == second.stdout == cli("replay", "in.jsonl")[1]


@pytest.mark.parametrize(("k", "is_explained"), [(1, True), (8, False)])
def test_a_baseline_that_beats_the_best_fixed_placement_is_explained(cli, k, is_explained):
    sent = events(300, 600)
    Path("in.jsonl").write_text("\n".join(map(json.dumps, sent)))
    rows = [f"{n},{event['lat']},{event['lon']}" for n, event in enumerate(sent[:4])]
    Path("today.csv").write_text("\n".join(["id,lat,lon", *rows]))
    said = cli("replay", "in.jsonl", "--k", k, "--baseline", "today.csv")[2]
    assert "Today's sites cost" in said and ("keeps to the settings" in said) == is_explained
