"""The parts of Model that only look, and `reconfigure`."""

import math
from itertools import combinations

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from dynclust_core import Center, Model, StateError
from streams.config.settings import Settings
from streams.inputs.geography import Geography
from streams.regions.region import Region
from streams.regions.replay import replay
from tests.support.samples import decode, events

ROUNDS = np.random.default_rng(0).uniform(0, 10, (24, 30, 2))
CENTERS = [Center(0, "a", (0.0, 0.0)), Center(1, "b", (10.0, 0.0))]


def trained(**arguments):
    model = Model(**{"k": 3, "metric": "plane"} | arguments)
    for clients in ROUNDS[:12]:
        model.observe(clients)
    return model


def played(model):
    return [(model.place(), model.observe(clients), model.totals) for clients in ROUNDS[12:]]


@pytest.mark.parametrize(
    ("goal", "cost"),
    [({}, 2 * 5 + 1), ({"p": math.inf}, 5), ({"within": 2}, 2), ({"within": 2, "busy": 0.5}, 2.5)],
    ids=str,
)
def test_any_centers_are_evaluated_under_the_models_objective(goal, cost):
    model, clients = Model(2, metric="plane", **goal), [[3, 4], [10, 1]]
    assert model.evaluate(CENTERS, clients, [2, 1]) == pytest.approx(cost)
    assert model.distances(CENTERS, clients).tolist() == pytest.approx([5, 1])


def test_the_forecast_of_steady_demand_is_that_demand():
    model = Model(2, metric="plane")
    assert len(model.forecast().weights) == 0
    for _ in range(30):
        model.observe([[0, 0], [9, 0]], [2, 5])
    forecast = model.forecast()
    east = forecast.positions[:, 0] > 4
    assert [forecast.weights[~east].sum(), forecast.weights[east].sum()] == pytest.approx(
        [2, 5], 0.05
    )


def test_looking_changes_nothing():
    model = trained()
    (
        model.forecast(),
        model.evaluate(model.best_fixed, ROUNDS[0]),
        model.distances(CENTERS, [[1, 1]]),
    )
    assert played(model) == played(trained())


@pytest.mark.parametrize(
    "changes",
    [{}, {"k": 5}, {"k": 1}, {"p": 2}, {"within": 3}, {"max_moves": 1}, {"learner": "randomized"}],
    ids=str,
)
def test_a_change_comes_to_the_same_as_a_restart_with_it(changes):
    model, restarted = trained(), Model(**{"k": 3, "metric": "plane"} | changes)
    restarted.restore(model.save())
    model.reconfigure(**changes)
    assert played(model) == played(restarted)
    assert len(model.place().centers) == changes.get("k", 3)
    assert model.totals.rounds == (12 if "within" in changes else 23)


def test_a_change_of_the_rules_keeps_the_best_fixed_placement():
    model = trained()
    before = model.best_fixed, model.totals
    model.reconfigure(max_moves=1, move_cost=0.5)
    assert (model.best_fixed, model.totals) == before and len(model.best_fixed) == 3


@pytest.mark.parametrize(
    ("changes", "error"),
    [({"k": 0}, ValueError), ({"kk": 2}, ValueError), ({"metric": "geo"}, StateError)],
)
def test_a_refused_change_changes_nothing(changes, error):
    model = trained()
    with pytest.raises(error):
        model.reconfigure(**changes)
    assert played(model) == played(trained())


def test_a_region_takes_new_parameters_between_rounds():
    settings, geography = Settings(k=2), Geography(True)
    rounds = list(replay([decode(events(600, 600))], settings, geography, print))
    region, results = Region.of("oslo", settings, geography), []
    for number, each in enumerate(rounds):
        if number == 5:
            region.params = Settings(k=4).of("oslo")
        results.append(region.close(each.round, each.parts))
    assert [len(result.after.centers) for result in results] == [2] * 5 + [4] * 5
    assert results[5].score.cost == rounds[5].score.cost and results[-1].totals.rounds == 9
    assert {c.id for c in results[4].after.centers} <= {c.id for c in results[5].after.centers}


@pytest.mark.parametrize("is_listed", [True, False])
def test_regret_is_against_the_best_fixed_placement_for_each_shift_over_all_its_days(is_listed):
    """A best placement for each single shift would fit its few clients far better."""
    rng = np.random.default_rng(1)
    sites = rng.uniform(0, 100, (12, 2))
    options = {"metric": "plane", "sites": sites if is_listed else None}
    model, served = Model(1, **options), {1: [], 3: []}
    for number in range(240):
        k = (1, 3)[number // 3 % 2]
        if number % 3 == 0:
            saved, model = model.save(), Model(k, **options)
            model.restore(saved)
        clients = sites[rng.integers(12, size=2)]
        if model.observe(clients).cost is not None:
            served[k].append(clients)
    best = sum(
        min(
            cdist(np.vstack(clients), sites[list(chosen)]).min(axis=1).sum()
            for chosen in combinations(range(12), k)
        )
        for k, clients in served.items()
    )
    totals = model.totals
    assert totals.static_cost == pytest.approx(best, rel=0.01 if is_listed else 0.05)
    assert 0.8 * best < totals.static_lower_bound <= best and totals.cost < 1.15 * best


@pytest.mark.parametrize(
    "centers, clients, named",
    [
        ([[9, 1]], [[1, 1]], "centers"),
        (CENTERS, [[10**400, 1]], "clients"),
        (CENTERS, [[1e160, 1]], "below 1e100"),
    ],
)
def test_what_cannot_be_evaluated_is_named(centers, clients, named):
    with pytest.raises(ValueError, match=named):
        Model(2, metric="plane").evaluate(centers, clients)
