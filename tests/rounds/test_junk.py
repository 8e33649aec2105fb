"""Who gets a place among --max-regions, and what a mistaken name publishes."""

from collections import Counter

import numpy as np
import pytest

from streams.config.settings import Settings
from streams.inputs.geography import Geography
from streams.regions import steps
from streams.regions.replay import replay
from streams.windows.admission import Activity, Admission, may_drop
from streams.windows.timing import SECOND, Timing
from tests.support.samples import START, decode, placed


def replayed(calls, **given):
    """Of minutes and regions."""
    sent = [{"ts": START + 60 * t, "lat": 59.9, "lon": 10.7, "region": r} for t, r in sorted(calls)]
    rejected = []
    found = replay([decode(sent)], Settings(k=1, **given), Geography(True), rejected.extend)
    return list(map(placed, found)), rejected


@pytest.mark.parametrize("seed", range(3))
def test_junk_neither_locks_a_region_out_nor_pushes_one_out(seed):
    rng = np.random.default_rng(seed)
    sparse = [(t, "sparse") for t in (0, *rng.integers(1, 120, 2).tolist(), 130)]
    junk = [(t, f"order-{i}") for i, t in enumerate(rng.integers(1, 30, 3_000).tolist())]
    late = [(t, "late") for t in range(20, 131) for _ in "ab"]
    found, _ = replayed(sparse + junk + late, max_regions=100)
    last, counts = {p["region"]: p for p in found}, Counter(p["region"] for p in found)
    assert last["sparse"]["totals"]["clients"] == len(sparse)
    assert last["late"]["totals"]["clients"] == len(late) - 2
    assert counts.total() - counts["sparse"] - counts["late"] == 99


def test_a_region_that_returns_has_had_every_placement(monkeypatch):
    calls = [(0, "a"), (9, "a"), (100, "a"), (100, "once"), (110, "a")]
    found, _ = replayed(calls)
    monkeypatch.setattr(steps, "CROWD", 0)
    expected = [p for p in replayed(calls)[0] if p["region"] == "a"]
    assert [p for p in found if p["region"] == "a"] == expected and len(found) == len(expected) + 1


def test_ids_that_last_some_rounds_make_way_for_a_region_that_outlasts_them():
    trips = [(t + i // 4, f"trip-{i}") for i in range(200) for t in range(5)]
    sparse, late = [(t, "sparse") for t in (-20, -1, 70)], [(t, "late") for t in range(30, 71)]
    last = {p["region"]: p for p in replayed(trips + sparse + late, max_regions=20)[0]}
    assert last["sparse"]["totals"]["clients"] == 3 and last["late"]["totals"]["clients"] >= 30


@pytest.mark.parametrize("rounds", [2, 5, 25])
def test_junk_that_recurs_pushes_out_no_region_with_one_call_so_far(rounds):
    trips = [(0.1 + t + i / 40, f"order-{i}") for i in range(1_000) for t in range(rounds)]
    sparse = [(t, f"sparse-{i}") for i in range(5) for t in (0, 110)]
    last = {p["region"]: p for p in replayed(trips + sparse, max_regions=20)[0]}
    assert [last[f"sparse-{i}"]["totals"]["clients"] for i in range(5)] == [2] * 5


def test_a_region_is_as_old_on_each_partition_as_on_its_first():
    """The sparse one has its second call here, after the junk, which recurs elsewhere too."""

    def admit(minute, *names):
        times = np.full(len(names), (START + 60 * minute) * SECOND)
        return admission.admit(np.array(names, object), times // (60 * SECOND), times)

    def placed_since(name):
        return {"sparse": START * SECOND, "again": (START + 60) * SECOND}.get(
            name[:6].strip("0123")
        )

    admission = Admission(Timing.of(Settings()), 4, {}, placed_since)
    admit(1, "a", "b", "c")
    admit(1, "sparse")
    _, releases = admit(20, *(f"again{n}" for n in range(4)))
    assert sorted(release.region for release in releases) == ["b", "c"]


def test_regions_that_keep_sending_keep_their_places():
    calls = [(t + i / 10, f"r{(i + t) % 5}") for t in range(80) for i in range(5)]
    found, rejected = replayed(calls, max_regions=3)
    assert Counter(p["region"] for p in found) == dict.fromkeys(["r0", "r1", "r2"], 80)
    assert len(rejected) == 160


@pytest.mark.parametrize("window", [1, 60, 3_600, 86_400])
def test_a_learner_drops_what_a_lone_partition_gave_up(window):
    timing = Timing.of(Settings(window=window, forget_after=1e12))
    for last in (*range(200), 4_095, 4_096, 9_000):
        admission = Admission(timing, 1, {})
        rounds = np.array([0, last])
        admission.admit(np.array(["a", "a"], object), rounds, rounds * window * SECOND)
        activity = admission.take_changes()["a"]
        assert (activity == Activity(activity.last_round)) >= (last * window >= 7_200 and last > 1)
        lapses = 4 * activity.span + 2
        assert not activity.has_lapsed(timing, last + 1)
        assert not activity.has_lapsed(timing, lapses) or may_drop(timing, 0, last, lapses)
