"""Settings that change by the time of day."""

import json
from itertools import pairwise

import pytest

from streams.cli.main import _parse
from streams.support.errors import UsageError
from tests.rounds.test_checkpoint import FIRST, Store, parts
from tests.support.commuters import DAY, HOUR, Feed, calls

SHIFTS = """
[[shifts]]
from = "07:00"
k = 4
[[shifts]]
from = 19:00:00
k = 2
[[shifts]]
from = "07:00"
days = ["Sat", "sunday"]
k = 3
"""


def settings_of(tmp_path, text, *flags):
    (tmp_path / "a.toml").write_text(text)
    return _parse(["run", "--config", str(tmp_path / "a.toml"), *flags]).settings


def test_k_follows_the_local_clock_and_the_weekday_over_a_change_to_summer_time(tmp_path):
    """Oslo's clocks go forward on Sunday 29 March."""
    feed = Feed(window=HOUR, timezone=None, shifts=settings_of(tmp_path, SHIFTS).shifts)
    placed = feed.send(calls(25 * DAY, 29 * DAY)).placed
    changes = [(b, a) for a, b in pairwise(placed) if len(a["centers"]) != len(b["centers"])]
    assert [(new["start"][8:13], len(new["centers"])) for new, _ in changes] == [
        *(("27T06", 4), ("27T18", 2), ("28T06", 3), ("28T18", 2)),
        *(("29T05", 3), ("29T17", 2), ("30T05", 4), ("30T17", 2)),
    ]
    for new, old in changes:
        fewer, more = sorted(({c["id"] for c in p["centers"]} for p in (new, old)), key=len)
        stood = {c["site"]: c["id"] for c in old["centers"]}
        assert fewer < more and all(
            stood.get(c["site"], c["id"]) == c["id"] for c in new["centers"]
        )
    assert placed[-1]["totals"]["cost"] == pytest.approx(feed.total("cost"))


def test_a_region_with_no_demand_is_placed_again_when_a_shift_begins(tmp_path):
    feed = Feed(shifts=settings_of(tmp_path, SHIFTS).shifts, forget_after=2.0 * DAY)
    later = feed.send(calls(0, HOUR)).wait(3 * HOUR).placed.copy()
    later = feed.wait(9 * DAY).placed[len(later) :]
    assert [(p["start"][8:16], len(p["centers"])) for p in later] == [
        ("02T07:00", 4), ("02T19:00", 2), ("03T07:00", 4), ("03T19:00", 2),
    ]  # fmt: skip


@pytest.mark.parametrize("every", [1, 3])
def test_a_restart_around_a_change_of_shift_changes_nothing(tmp_path, every):
    times = (f"{(FIRST + n) // 60 % 24:02}:{(FIRST + n) % 60:02}" for n in (4, 8, 12))
    text = "".join(
        f"[[shifts]]\nfrom = '{at}'\nk = {k}\n" for at, k in zip(times, (2, 5, 3), strict=True)
    )
    given = {"shifts": settings_of(tmp_path, text).shifts, "timezone": "UTC"}
    whole, store = Store(**given).play(range(16)), Store(**given)
    assert [len(p["centers"]) for p in whole] == [3] * 3 + [2] * 4 + [5] * 4 + [3] * 5
    for number in range(16):
        assert store.close([(number, parts(number))]) == [whole[number]]
        if number % every == 0:
            store.restart(**given)


def test_a_region_has_its_own_shifts_or_the_common_ones_less_what_it_sets(tmp_path):
    text = """within = 900
    [[shifts]]
    from = "07:00"
    days = "mon-fri"
    k = 9
    busy = 0.5
    [regions.small]
    k = 2
    [regions.plain]
    p = 2
    [regions.steady]
    shifts = []
    [[regions.own.shifts]]
    from = "00:00"
    k = 5
    """
    settings = settings_of(tmp_path, text)
    own = [settings.of(region).at(0) for region in ("other", "small", "plain", "steady", "OWN")]
    assert [(p.k, p.busy) for p in own] == [(9, 0.5), (2, 0.5), (9, None), (8, None), (5, None)]
    assert settings.shifts[0].days == (0, 1, 2, 3, 4)


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("[shifts]\nfrom = '07:00'", "double brackets"),
        ("[[shifts]]\nk = 2", 'from = "07:00"'),
        ("[[shifts]]\nfrom = '7am'", "`from` of shift 1"),
        ("[[shifts]]\nfrom = '07:00'\nto = '19:00'", "until the next begins"),
        ("[[shifts]]\nfrom = '07:00'\ndays = ['lør']", "lør"),
        ("[[shifts]]\nfrom = '07:00'\ndays = []", "must be like"),
        ("[[shifts]]\nfrom = '07:00'\nwindow = '1h'", "above the first [[shifts]]"),
        ("[[shifts]]\nfrom = '07:00'\nk = 0", "k of shift 1"),
        ("[[shifts]]\nfrom = '07:00'\nbusy = 0.3", "In the shift from 07:00"),
        ("[[shifts]]\nfrom = '07:00'\nwithin = 300", "unit"),
        ("[[shifts]]\nfrom = '07:00'\n[[shifts]]\nfrom = '7:00'", "begin together"),
    ],
)
def test_a_wrong_shift_is_named(tmp_path, text, says):
    with pytest.raises(UsageError) as error:
        settings_of(tmp_path, text)
    assert says in str(error.value)


def test_replay_plays_each_shift_with_its_own_vehicles_in_any_number_of_processes(cli, tmp_path):
    (tmp_path / "a.toml").write_text(f"timezone = 'UTC'\nhistory = ['past.jsonl']\n{SHIFTS}")
    for name, start in (("past", -DAY), ("live", 0)):
        rows = [c for r in ("a", "b", name) for c in calls(start, start + DAY, 1_200, r)]
        (tmp_path / f"{name}.jsonl").write_text("\n".join(map(json.dumps, rows)))
    flags = "replay", "live.jsonl", "--config", "a.toml", "--window", "1h", "--job-time", "10m"
    code, out, said = cli(*flags, "--jobs", 1, "--report", "r.html")
    assert code == 0 and "'a' has learned 72 of 72 events" in said, said
    assert {len(json.loads(line)["centers"]) for line in out.splitlines()} == {2, 4}
    assert cli(*flags, "--jobs", 2)[1] == out and "72 calls" in said
    assert "2 to 4 vehicles, by shift," in said and "--busy" not in said
