"""The manual against the code."""

import doctest
import json
import re
import shlex
import subprocess
import sys
from datetime import datetime
from pathlib import Path
from types import SimpleNamespace

import pytest
from prometheus_client.parser import text_string_to_metric_families

from streams.cli import traffic
from streams.cli.main import build_parser
from streams.config import limits
from streams.config.settings import Settings
from streams.config.sources import SETTINGS, flag
from streams.config.values import SECRET
from streams.inputs.extraction.states import state_words
from streams.inputs.extraction.times import iso
from streams.inputs.locations import REASONS
from streams.monitoring.metrics import Metrics
from streams.monitoring.worker_status import WorkerStatus
from streams.windows.timing import SECOND
from streams.windows.wording import sentence
from tests.support.live import finish, soaked
from tests.support.simulation import Fix, World
from tests.support.town import save_town

ROOT = Path(__file__).parents[1]
PAGES = [
    ROOT / "README.md",
    ROOT / "CONTRIBUTING.md",
    ROOT / "CHANGELOG.md",
    *sorted((ROOT / "docs").glob("*.md")),
]


def read(name):
    return (ROOT / name).read_text()


def blocks(text, language):
    return re.findall(rf"```{language}\n(.*?)```", text, re.S)


def test_every_setting_with_its_default():
    rows = dict(re.findall(r"^\| `([\w-]+)[^`]*` \| ?(.*?) ?\|", read("docs/settings.md"), re.M))
    names = {
        f"DYNCLUST_{n.upper()}" if a.kind is SECRET else flag(n): a.default
        for n, a in SETTINGS.items()
    }
    assert {n: d for n, d in rows.items() if n.startswith(("--", "DYN"))} == {
        n: f"`{d}`" if d else "" for n, d in names.items()
    }


def test_every_metric_with_its_type():
    text = finish(Metrics(WorkerStatus(), 60).scrape()).decode()
    families = (f for f in text_string_to_metric_families(text) if f.name.startswith("dynclust"))
    exported = {f.name + "_total" * (f.type == "counter"): f.type for f in families}
    assert (
        dict(re.findall(r"^\| `(dynclust_\w+)` \| (\w+)", read("docs/metrics.md"), re.M))
        == exported
    )


def test_every_reason():
    reasons = read("docs/messages.md").split("## Rejections")[1]
    assert set(re.findall(r"^\| `(\w+)` \|", reasons, re.M)) == {*REASONS, "state", "order"}


def test_every_limit_in_its_own_row():
    table = read("docs/operating.md").split("## Limits")[1].split("\n## ")[0]
    rows = re.findall(r"^\| (.+?) \| (\d.*?) \|", table, re.M)
    stated = {
        what: [int(n.replace(",", "")) for n in re.findall(r"\d[\d,]*", limit)]
        for what, limit in rows
    }
    assert stated == {
        "A record of one event": [limits.RECORD_BYTES],
        "A record of many, and any record once unpacked": [limits.LIST_BYTES],
        "Events in a record": [limits.EVENTS_PER_RECORD],
        "Lists and JSON strings around an event": [limits.LISTS_IN_LISTS],
        "A schema, with its references": [limits.SCHEMA_BYTES],
        "Schemas held for an input partition": [limits.SCHEMAS],
        "A gzip or zip file, unpacked": [limits.UNPACKED_BYTES, limits.UNPACKED_RATIO],
        "A record's nesting": [limits.NESTING],
        "A client, region or zone name": [limits.NAME_LENGTH],
        "Clients in a round on an input partition": [limits.CLIENTS_PER_ROUND],
        "Old events in a round on an input partition": [limits.OLD_EVENTS_PER_ROUND],
        "Rounds that wait for slow regions, or for those set aside": [limits.QUEUED_BYTES],
        "Orders that stand": [limits.ORDERS],
        "Open rounds, which is grace / window": [limits.OPEN_ROUNDS],
        "Rounds that `--presence` lasts": [limits.PRESENCE_ROUNDS],
        "The pace that `--presence auto` learns": [limits.PACE_SECONDS],
        "Clients of a region whose pace is kept": [limits.PACES],
        "k": [limits.CENTERS],
        "Sites": [limits.SITES],
        "k \N{MULTIPLICATION SIGN} sites, with `--within` or p above 8": [limits.CENTERS_BY_SITES],
        "With `--capacity`, k, and k \N{MULTIPLICATION SIGN} sites": [
            limits.CENTERS_WITH_CAPACITY,
            limits.CENTERS_BY_SITES_WITH_CAPACITY,
        ],
        "Zones": [limits.ZONES],
        "Zones \N{MULTIPLICATION SIGN} sites": [limits.DISTANCES],
    }


def test_the_readmes_placement_is_what_its_events_give(placements):
    sent, shown = blocks(read("README.md"), "json")[-2:]
    Path("in.jsonl").write_text(sent)
    found = placements("in.jsonl", "--k", 1, "--window", "1h")[-1]
    assert json.loads(json.dumps(found), parse_float=lambda x: round(float(x), 4)) == json.loads(
        shown
    )
    fields = read("docs/messages.md")
    assert [
        key for key in (*found, *found["previous"], *found["totals"]) if f"{key}`" not in fields
    ] == []


def test_the_worked_example_of_time():
    text = read("docs/guarantees.md")
    rows = [
        [cell.strip(" `") for cell in row.split("|")]
        for row in re.findall(r"^\| (\d\d:.*) \|$", text, re.M)
    ]
    happenings, rounds = ([row for row in rows if len(row) == width] for width in (6, 3))
    sent = [row for row in happenings if row[1]]

    def micros(time):
        return round(datetime.fromisoformat(f"2026-03-02T{time}Z").timestamp()) * SECOND

    def clock(micros):
        return iso(micros)[11:19]

    fixes = [
        Fix(micros(arrives), micros(stamp), micros(arrives), client, "r", 50 + i, True)
        for i, (arrives, client, stamp, *_) in enumerate(sent)
    ]
    world, closings = World(Settings(), [fixes]), []
    while world.has_more:
        world.turn(0 if world.sources[0].position == 0 else 1)
        new = world.learner.published[len(closings) :]
        closings += [(clock(world.now.micros), clock(step[0] * 60 * SECOND)[:5]) for step in new]
    world.finish()
    assert closings == [(row[0], row[4]) for row in happenings if row[4]]
    steps = {clock(n * 60 * SECOND)[:5]: rest for n, _, *rest in world.learner.published}
    fates = {int(lat) - 50: name for name, (lats, *_) in steps.items() for lat in lats}
    fates |= dict(world.sources[0].rejected)
    fates |= {int(lat) - 50: "backfilled" for *_, old in steps.values() for lat in old}
    assert [fates.get(i, "replaced") for i in range(len(sent))] == [row[3] for row in sent]
    assert [[r, str(len(steps[r][0])), str(steps[r][1])] for r, _, _ in rounds] == rounds != []
    logged = [sentence(warning, Settings()) for warning in world.sources[0].quality_warnings]
    assert blocks(text, "text")[0].strip() in logged


def test_the_library_examples():
    result = doctest.testfile(str(ROOT / "docs/library.md"), module_relative=False)
    assert result.attempted > 5 and not result.failed


def test_the_tutorial_up_to_kafka(cli, monkeypatch):
    monkeypatch.setattr(traffic, "time", SimpleNamespace(time=lambda: 1_780_000_000))
    text = read("docs/your-data.md")
    for name, body in re.findall(r"cat > (\S+) <<'END'\n(.*?)END", text, re.S):
        Path(name).write_text(body)
    commands = re.findall(r"^dynclust ((?:traffic|inspect|replay) .*)", text, re.M)
    codes, _, said = zip(*(cli(*shlex.split(command)) for command in commands), strict=True)
    assert codes == (0,) * 5 and "--move-cost" not in said[2]
    shown, found = (float(re.search(r"(\S+)% less than today", t)[1]) for t in (text, said[2]))
    assert found == pytest.approx(shown, abs=2) and found > 10


def test_the_tutorials_consumer(live):
    (program,) = blocks(read("docs/your-data.md"), "python")
    program = program.replace("center-placements", live.output)
    live.create(live.output, 1)
    live.producing(lambda producer: producer.send_and_wait(live.output, b"{}"))
    command = [sys.executable, "-c", program.replace("localhost:9092", live.address)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as consumer:
        first = consumer.stdout.readline()
        consumer.kill()
    assert first == b"{}\n"


def test_every_alert():
    named = re.findall(r"alert: (\w+)", read("deploy/prometheus/alerts.yml"))
    assert sorted(re.findall(r"^\| `(Dynclust\w+)`", read("docs/metrics.md"), re.M)) == sorted(
        named
    )


@pytest.mark.slow
def test_from_a_call_log_and_a_map_to_a_fleets_size(cli):
    text = read("docs/how-many-vehicles.md")
    save_town("city.osm.pbf", "calls.csv")
    ((name, body),) = re.findall(r"cat > (\S+) <<'END'\n(.*?)END", text, re.S)
    Path(name).write_text(body)
    commands = re.findall(r"^dynclust ((?:roads|replay) .*)", text, re.M)
    codes, _, (_, sizes) = zip(*(cli(*shlex.split(c)) for c in commands), strict=True)
    assert codes == (0, 0) and Path("fleet.html").exists()
    shown = blocks(text, "text")[0].splitlines()
    found = [line.strip() for line in sizes.split("region 'default'")[1].splitlines()[1:5]]
    shares = [list(map(float, re.findall(r"[\d.]+(?=%)", each[0]))) for each in (shown, found)]
    assert shares[0] == pytest.approx(shares[1], abs=2) and shown[0][:16] == found[0][:16]
    assert shown[-1] in sizes and shown[-1].partition("use ")[2][:-1] in blocks(text, "sh")[-1]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_parse_and_links_and_paths_exist(page):
    text = page.read_text()
    for command in re.findall(
        r"^dynclust (.*?)(?: +[&#].*)?$", "".join(blocks(text, "sh")).replace("\\\n", ""), re.M
    ):
        assert build_parser().parse_args(shlex.split(command)).command
    links = [page.parent / link for link in re.findall(r"\]\((?!http)([^)#]+)", text)]
    paths = [
        ROOT / path
        for path in re.findall(
            r"`((?:dynclust_core|streams|tests|deploy|benchmarks)/[\w./]+)`", text
        )
    ]
    assert [path for path in links + paths if not path.exists()] == []
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#([^)]+)", text):
        titles = re.findall(r"^#+ (.*)", (page.parent / (name or page.name)).read_text(), re.M)
        assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]


def test_every_known_state_word():
    rows = re.findall(r"^\| (free|busy|off) \| (.*) \|", read("docs/moves.md"), re.M)
    listed = {w.replace(" ", ""): s for s, words in rows for w in [s, *words.split(", ")]}
    assert listed == {word: state.name.lower() for word, state in state_words(Settings()).items()}


@pytest.mark.parametrize("name", [soaked("ambulances"), soaked("ride-hail")])
def test_a_fleets_walk_through_up_to_kafka(tmp_path, name):
    steps = "".join(blocks(read(f"docs/{name}.md"), "sh")[:3])
    script = f'dynclust() {{ "{sys.executable}" -m streams "$@"; }}\n{steps}'
    done = subprocess.run(["sh", "-ec", script], cwd=tmp_path, capture_output=True, text=True)
    shares = dict(re.findall(r"dynclust, (moves|own posts) +\d+ +([\d.]+)%", done.stderr))
    assert float(shares["moves"]) > float(shares["own posts"]), done.stderr
