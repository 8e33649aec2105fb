import subprocess
import sys

import numpy as np
import pytest

from dynclust_core import Model, StateError
from tests.support.oracles import haversine

CLIENTS = [[59.9, 10.7], [59.8, 10.6], [59.7, 10.9]]


@pytest.mark.parametrize(
    "wrong",
    [
        {"k": 0},
        {"k": 2.5},
        {"p": 0.5},
        {"p": np.nan},
        {"metric": "road"},
        {"learner": "best"},
        {"sites": [1, 2]},
        {"sites": [[95, 0]]},
        {"distances": [[-1]]},
        {"move_cost": -1},
        {"fixed": [0, 1], "sites": CLIENTS, "k": 1},
        {"site_ids": ["a"] * 3, "sites": CLIENTS},
    ],
)
def test_a_wrong_argument_is_named(wrong):
    with pytest.raises(ValueError, match=f"^{next(iter(wrong))} "):
        Model(**wrong)


@pytest.mark.parametrize(
    "wrong",
    [
        {"clients": [1, 2]},
        {"clients": [[1, np.nan]]},
        {"clients": [[1], [1, 2]]},
        {"clients": [[-np.inf, 1]]},
        {"clients": [[1, 170], [-91, 1]]},
        {"clients": [[1, -181]]},
        {"weights": [1]},
        {"weights": [1, -1, 1]},
        {"weights": [1, np.nan, 1]},
        {"weights": [1, np.inf, 1]},
        {"at": np.nan},
        {"ids": ["a", "b"]},
        {"ids": "abc"},
        {"ids": {1, 2, 3}},
        {"weights": [1, 1e30, 1]},
        {"times": [1, 2, 3]},
        {"times": [1, 2], "ids": [1, 2, 3]},
        {"times": [1.7e9] * 3, "ids": [1, 2, 3]},
        {"times": [1, 2, np.nan], "ids": [1, 2, 3]},
    ],
)
def test_a_wrong_round_is_named_and_changes_nothing(wrong):
    model = Model(2)
    model.observe(CLIENTS)
    before = model.save()
    with pytest.raises(ValueError, match=f"^{next(iter(wrong))} "):
        model.observe(**{"clients": CLIENTS} | wrong)
    assert model.save() == before


def test_importing_loads_nothing_of_streams():
    code = (
        "import dynclust_core, sys; print({'faust', 'matplotlib', 'streams', 'aiokafka'} & "
        "set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_demand_across_the_antimeridian_is_one_place():
    rng, model = np.random.default_rng(0), Model(1)
    for _ in range(20):
        clients = (rng.normal([-17, 180], 0.1, (20, 2)) + 180) % 360 - 180
        centers, score = model.place().positions, model.observe(clients)
    assert score.cost == pytest.approx(haversine(clients, centers).sum())
    assert haversine(centers, [[-17, 180]]) < 6_000


@pytest.mark.parametrize("p", [1, np.inf])
def test_the_centers_follow_demand_that_moves_across_town(p):
    rng, model = np.random.default_rng(0), Model(4, p, metric="plane")
    costs = [model.observe(rng.normal(size=(30, 2)) + 40 * (t >= 150)).cost for t in range(170)]
    assert np.mean(costs[158:]) < 1.3 * np.mean(costs[100:150])


def test_a_daily_rhythm_beats_the_best_fixed_placement():
    rng, model = np.random.default_rng(0), Model(1, metric="plane")
    for t in range(24 * 10):
        model.observe(rng.normal(size=(10, 2)) + 10 * (t % 24 in range(8, 17)))
    assert model.totals.cost < 0.4 * model.totals.static_cost
    assert model.totals.regret_estimate < 0


def test_state_does_not_grow_with_the_rounds():
    rng, model, sizes = np.random.default_rng(0), Model(4, metric="plane"), []
    for _ in range(400):
        model.observe(rng.normal(size=(20, 2)))
        sizes.append(len(model.save()))
    assert max(sizes[200:]) < 1.03 * max(sizes[:200])


@pytest.mark.parametrize(
    "change",
    [{"k": 2}, {"k": 5}, {"p": np.inf}, {"learner": "randomized"}, {"sites": None}, {"fixed": [0]}],
)
def test_other_settings_carry_on_from_what_was_learned(change):
    rng = np.random.default_rng(0)
    settings = {
        "k": 3,
        "metric": "plane",
        "sites": np.r_[rng.normal(size=(20, 2)) + 50, rng.normal(size=(20, 2))],
    }
    old, new = Model(**settings), Model(**settings | change)
    for _ in range(30):
        old.observe(rng.normal(size=(20, 2)))
    standing = old.place()
    new.restore(old.save())
    assert (new.place(), new.totals) == (standing, old.totals)
    new.observe([])
    assert len(new.place().centers) == change.get("k", 3)
    assert (np.abs(new.place().positions).max(axis=1) > 10).sum() == len(change.get("fixed", []))
    new.observe(rng.normal(size=(20, 2)))
    assert new.totals.rounds == 32


def test_damaged_newer_or_foreign_state_is_refused():
    saved = Model().save()
    for data, says in (
        (saved[:-9], "damaged"),
        (b"junk", "damaged"),
        (saved[:4] + b"\x09" + saved[5:], "newer"),
    ):
        with pytest.raises(StateError, match=says):
            Model().restore(data)
    with pytest.raises(StateError, match="geo, not plane"):
        Model(metric="plane").restore(saved)
