"""What the commands write and say, apart from the placements themselves."""

import json
import os
import re
import signal
import stat
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import pytest

from streams.planning.report.page import Report
from streams.regions.replay import replay
from tests.support.live import until
from tests.support.samples import START, events


@pytest.fixture
def calls(cli):
    found = [event | {"client_id": None} for event in events(3_000, 9_000, regions=("default",))]
    Path("in.jsonl").write_text("\n".join(map(json.dumps, found)))
    return found


def test_alone_it_prints_help(cli):
    code, out, _ = cli()
    assert code == 0 and "replay" in out and "dynclust demo" in out


def test_a_command_runs_in_a_thread(cli, calls):
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(cli, "inspect", "in.jsonl").result()[0] == 0


def test_a_misspelt_variable_is_named_and_its_value_is_not(cli, calls, monkeypatch):
    given = {"DYNCLUST_WINDWO": "5m", "dynclust_k": "3", "DYNCLUST_SASL_PASS": "hush"}
    given |= {"KUBERNETES_SERVICE_HOST": "a", "DYNCLUST_PORT_8000_TCP": "b", "DYNCLUST_SEED": "1"}
    for pair in given.items():
        monkeypatch.setenv(*pair)
    code, _, err = cli("inspect", "in.jsonl")
    assert code == 0 and "hush" not in err and err.count("\n") == 3
    assert re.findall(r"variable (\w+) .* mean DYNCLUST_(\w+)\?", err) == [
        ("DYNCLUST_SASL_PASS", "SASL_PASSWORD"),
        ("DYNCLUST_WINDWO", "WINDOW"),
        ("dynclust_k", "K"),
    ]
    lines = cli("inspect", "in.jsonl", "--log-format", "json")[2].splitlines()
    assert [json.loads(line)["level"] for line in lines] == ["warning"] * 3
    lines = cli("run", "--sites", "missing.csv")[2].splitlines()
    assert all(re.match(r"[\d-]+ [\d:,]+ WARNING The variable", line) for line in lines[:3])


def test_outputs_that_cannot_be_written_are_refused_for_the_true_cause(refusal, calls):
    assert "Is a directory" in refusal("replay", "in.jsonl", "--out", ".")
    assert "the same file" in refusal("replay", "in.jsonl", "--out", "a", "--report", "./a")


@pytest.mark.parametrize("has_room_for", [0, 1], ids=["the events", "the report's rounds"])
def test_a_full_temporary_folder_is_named(cli, calls, monkeypatch, has_room_for):
    files = iter([tempfile.TemporaryFile] * has_room_for)
    full = partial(open, "/dev/full", "r+b")
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda: next(files, full)())
    code, _, err = cli("replay", "in.jsonl", "--report", "report.html")
    assert code == 1 and "No space left" in err and "set TMPDIR" in err
    assert os.listdir() == ["in.jsonl"]


def test_a_run_that_fails_at_its_end_leaves_the_old_outputs(cli, calls, monkeypatch):
    def fail(*_):
        raise OSError("No space left on device")

    for name in ("r.html", "out.csv"):
        Path(name).write_text("old")
    monkeypatch.setattr(Report, "html", fail)
    assert cli("replay", "in.jsonl", "--report", "r.html", "--out", "out.csv")[0] == 1
    assert Path("r.html").read_text() == Path("out.csv").read_text() == "old"
    assert sorted(os.listdir()) == ["in.jsonl", "out.csv", "r.html"]


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
@pytest.mark.slow
def test_so_does_one_that_is_interrupted(tmp_path, how):
    rows = "".join(f"{START + 3_000 * n},59.{n % 97},10.{n % 89}\n" for n in range(20_000))
    (tmp_path / "in.csv").write_text(f"ts,lat,lon\n{rows}")
    (tmp_path / "r.html").write_text("old")
    flags = [tmp_path / "in.csv", "--report", tmp_path / "r.html", "--out", tmp_path / "new.csv"]
    with subprocess.Popen(
        [sys.executable, "-m", "streams", "replay", *flags],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(how, signal.SIG_DFL),
    ) as running:
        until(lambda: any(path.stat().st_size for path in tmp_path.glob(".dynclust-*")))
        running.send_signal(how)
        assert running.communicate()[1].endswith(b"dynclust: Interrupted.\n")
    assert running.returncode == 1 and (tmp_path / "r.html").read_text() == "old"
    assert sorted(os.listdir(tmp_path)) == ["in.csv", "r.html"]


def test_an_interrupt_that_a_kernel_wraps_is_one_still(cli, calls, monkeypatch):
    def wrapped(*_):
        inner = SystemError("returned a result with an exception set")
        inner.__cause__ = cause
        raise SystemError("so did its caller") from inner

    monkeypatch.setattr("streams.planning.trials.replay", wrapped)
    cause = KeyboardInterrupt()
    assert cli("replay", "in.jsonl")[2].endswith("dynclust: Interrupted.\n")
    cause = None
    with pytest.raises(SystemError):
        cli("replay", "in.jsonl")


def test_under_nohup_a_closed_terminal_stops_nothing(cli, calls, monkeypatch):
    def hung_up(*arguments):
        signal.raise_signal(signal.SIGHUP)
        return replay(*arguments)

    monkeypatch.setattr("streams.planning.trials.replay", hung_up)
    usual = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        assert cli("replay", "in.jsonl")[0] == 0
    finally:
        signal.signal(signal.SIGHUP, usual)


def test_a_link_a_mode_and_a_device_stay_what_they_are(cli, calls):
    Path("real").touch(0o600)
    Path("link").symlink_to("real")
    assert cli("replay", "in.jsonl", "--out", "link", "--report", os.devnull)[0] == 0
    assert Path("link").is_symlink() and stat.S_IMODE(Path("real").stat().st_mode) == 0o600
    assert Path("real").read_text() == cli("replay", "in.jsonl")[1]
    assert Path(os.devnull).is_char_device()


@pytest.mark.parametrize("flag", ["--sites", "--baseline"])
@pytest.mark.parametrize(
    ("rows", "cure"),
    [("a,40.7,-74\nb,40.8,-73.9", "for this place"), ("a,10.7,59.9\nb,10.8,59.8", "swapped")],
)
def test_a_list_far_from_the_demand_is_refused_by_name(refusal, calls, flag, rows, cure):
    Path("there.csv").write_text(f"id,lat,lon\n{rows}")
    said = refusal("replay", "in.jsonl", flag, "there.csv")
    assert re.search(r"there.csv lies \d,\d\d\d km", said) and cure in said


@pytest.mark.parametrize(
    ("rows", "flags"),
    [
        ("a,40.7,-74", ["--allow-far-sites"]),
        ("frankfurt,50.1,8.7\ndublin,53.3,-6.3\nmilan,45.5,9.2", []),
        ("out of town,60.5,10.7", []),
    ],
)
def test_sites_may_be_far_for_a_reason(placements, calls, rows, flags):
    Path("there.csv").write_text(f"id,lat,lon\n{rows}")
    assert placements("in.jsonl", "--k", 1, "--sites", "there.csv", *flags)


def test_sites_that_are_far_from_one_region_of_two(cli, refusal, calls):
    away = [event | {"region": "ny", "lat": 40.7, "lon": -74} for event in calls[::9]]
    Path("ny.jsonl").write_text("\n".join(map(json.dumps, away)))
    Path("s.csv").write_text("id,lat,lon\na,59.9,10.7")
    command = ["replay", "in.jsonl", "ny.jsonl", "--k", 1]
    code, _, err = cli(*command, "--sites", "s.csv")
    assert code == 0 and "clients of the region 'ny'" in err
    assert "column `region`" in refusal(*command, "--baseline", "s.csv")
    Path("s.csv").write_text("id,lat,lon,region\na,59.9,10.7,default")
    assert cli(*command, "--baseline", "s.csv")[0] == 0


def test_travel_stands_beside_the_saving(cli):
    """Demand swings 1.1 km every five rounds."""
    rows = (f"{START + 60 * n},{59.9 + n // 5 % 2 / 100},10.7\n" for n in range(200))
    Path("in.csv").write_text("ts,lat,lon\n" + "".join(rows))
    Path("today.csv").write_text("id,lat,lon\na,59.9,10.7")
    command = ["replay", "in.csv", "--k", 1, "--baseline", "today.csv"]
    _, out, err = cli(*command)
    totals = json.loads(out.splitlines()[-1])["totals"]
    saving, travel = map(float, re.search(r"saving of (\S+) km, .* travel (\S+) km", err).groups())
    assert (saving, travel) == pytest.approx(
        (111.195 - totals["cost"] / 1e3, totals["travelled"] / 1e3), rel=0.005
    )
    assert "placed every 1m" in err and travel < saving and "--move-cost" not in err


@pytest.mark.parametrize(
    ("rows", "flags", "said"),
    [
        ("0,0,0,0\n60,0,0,0", [], "has the weight 0. Check --weight-field"),
        ("0,0,0,1", [], "a shorter --window"),
        (
            "0,0,0,1\n60,3,4,1\n61,0,1,1",
            ["--p", "inf"],
            "farthest client was on average 5 map units",
        ),
        ("0,0,0,1\n60,3,4,1\n120,3,4,1", [], "The travel gains nothing. With --report, it also"),
    ],
)
def test_the_verdict_names_its_case(cli, rows, flags, said):
    Path("in.csv").write_text(f"ts,x,y,weight\n{rows}")
    assert said in cli("replay", "in.csv", "--metric", "plane", "--k", 1, *flags)[2]


def town(*regions):
    """Each round has a client at either end of a street, 1,112 m long, and one in its middle."""
    rows = (
        f"{START + 60 * n},{59.9 + step / 200},10.7,{region}\n"
        for n in range(10)
        for step in range(3)
        for region in regions
    )
    Path("in.csv").write_text("ts,lat,lon,region\n" + "".join(rows))


@pytest.mark.parametrize(
    ("sites", "k", "mean", "is_far"),
    [
        ("a,59.905,10.7", 1, "371 m", False),
        ("a,59.205,10.7", 1, "77.8 km", True),
        ("a,59.905,10.7", 2, "371 m", False),
    ],
)
def test_a_baseline_that_flatters_is_pointed_out(cli, sites, k, mean, is_far):
    town("r")
    Path("today.csv").write_text(f"id,lat,lon\n{sites}")
    err = cli("replay", "in.csv", "--k", k, "--baseline", "today.csv")[2]
    assert f"at a mean distance of {mean}." in err
    assert "With 1 center, as today" in err and ("implausibly far" in err) == is_far


@pytest.mark.parametrize(
    ("unlisted", "said"), [("a", "no site for this region"), ("k", "warnings for k,")]
)
def test_a_region_that_the_baseline_lacks_is_named(cli, unlisted, said):
    town(*"abcdefghijk")
    rows = (f"{r},59.905,10.7,{r}\n" for r in "abcdefghijk" if r != unlisted)
    Path("today.csv").write_text("id,lat,lon,region\n" + "".join(rows))
    err = cli("replay", "in.csv", "--k", 1, "--baseline", "today.csv")[2]
    assert said in err and err.count("warning: --baseline") + err.count("warnings for") == 1


def test_the_summary_counts_the_centers_placed_and_the_clients_not_scored(cli):
    town("r")
    Path("sites.csv").write_text("id,lat,lon\na,59.9,10.7\nb,59.91,10.7")
    err = cli("replay", "in.csv", "--k", 3, "--sites", "sites.csv")[2]
    assert "9 rounds scored, 30 clients (3 before the first placement)" in err
    assert "With 2 centers placed" in err and "hindsight, while the centers travel 0 m" in err


def test_where_travel_is_the_larger_the_advice_works(cli, calls):
    command = ["replay", "in.jsonl", "--summary", "s.json"]
    (_, free, advised), (_, priced, content) = cli(*command), cli(*command, "--move-cost", 1)
    assert "use --move-cost 1" in advised and "--move-cost" not in content
    sums = (json.loads(out.splitlines()[-1])["totals"] for out in (priced, free))
    after, before = (totals["cost"] + totals["travelled"] for totals in sums)
    assert after < before
