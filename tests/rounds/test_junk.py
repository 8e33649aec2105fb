"""Who gets a place among --max-regions, and what a mistaken name publishes."""

from collections import Counter

import numpy as np
import pytest

from streams.config.settings import Settings
from streams.inputs.geography import Geography
from streams.regions import steps
from streams.regions.replay import replay
from streams.windows.admission import Admission, KnownNames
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


def test_ids_that_last_some_rounds_lock_out_no_region_that_outlasts_them():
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


@pytest.mark.parametrize("rounds", [1, 2, 5])
def test_no_sparse_region_is_pushed_out_even_if_they_outnumber_junk_or_begin_among_it(rounds):
    trips = [(1 + t + i / 40, f"order-{i}") for i in range(1_000) for t in range(rounds)]
    sparse = [(t, f"sparse-{i}") for i in range(16) for t in (i / 14, 110)]
    late = [(t, f"late-{i}") for i in range(10) for t in range(30, 111)]
    last = {p["region"]: p for p in replayed(trips + sparse + late, max_regions=24)[0]}
    assert [last[f"sparse-{i}"]["totals"]["clients"] for i in range(16)] == [2] * 16
    assert min(last[f"late-{i}"]["totals"]["clients"] for i in range(10)) >= 81 - 2 * rounds


def admitted(admission, minutes, names):
    times = ((START + 60 * np.array(minutes)) * SECOND).astype(np.int64)
    refused, releases = admission.admit(np.array(names, object), times // (60 * SECOND), times)
    return (~refused).tolist(), releases


def test_a_region_that_came_in_by_another_partition_is_taken_on_a_full_one():
    admission = Admission(Timing.of(Settings()), 2, {}, KnownNames({"sparse"}.__contains__))
    found, _ = admitted(admission, [1] * 4, ["a", "b", "c", "sparse"])
    assert found == [True, True, False, True]


def test_a_newcomer_need_not_call_twice_on_one_partition():
    known = KnownNames()
    partitions = [Admission(Timing.of(Settings()), 1, {}, known) for _ in range(3)]
    for number, admission in enumerate(partitions):
        admitted(admission, [0], [f"junk-{number}"])
    found = [admitted(each, [30 * n + 1], ["sparse"])[0] for n, each in enumerate(partitions)]
    assert found == [[False], [True], [True]]


def test_a_long_flood_waits_for_the_other_partitions_seldom():
    admission, doubts = Admission(Timing.of(Settings()), 5, {}), []
    for minute in range(1_000):
        name = np.array([f"order-{minute}"], object)
        if admission.first_in_doubt(name, np.array([(START + 60 * minute) * SECOND])) is not None:
            doubts.append(minute)
        admitted(admission, [minute], name)
    assert doubts == [3 + 2**n for n in range(1, 10)]


@pytest.mark.parametrize("seed", range(8))
def test_whatever_comes_none_is_removed_and_the_regions_stay_bounded(seed):
    rng = np.random.default_rng(seed)
    lives = rng.exponential(2.0**seed, 600)
    calls = sorted(
        (i / 2 + t, f"r{i}") for i, life in enumerate(lives) for t in rng.uniform(0, life, 6)
    )
    whole, pieces = (Admission(Timing.of(Settings()), 10, {}) for _ in "ab")
    found, releases = admitted(whole, *zip(*calls, strict=True))
    cut = [admitted(pieces, *zip(*calls[i : i + 7], strict=True))[0] for i in range(0, 3_600, 7)]
    assert found == [each for piece in cut for each in piece] and not releases
    placed = set()
    for (_, name), is_admitted in zip(calls, found, strict=True):
        assert is_admitted or name not in placed
        placed |= {name} if is_admitted else set()
    assert 10 < len(whole) == len(placed) <= 80


def test_regions_that_keep_sending_keep_their_places():
    calls = [(t + i / 10, f"r{(i + t) % 5}") for t in range(80) for i in range(5)]
    found, rejected = replayed(calls, max_regions=3)
    assert Counter(p["region"] for p in found) == dict.fromkeys(["r0", "r1", "r2"], 80)
    assert len(rejected) == 160
