"""Work that a round leaves out, and that it is done when it matters."""

from collections import Counter
from unittest.mock import patch

import numpy as np
import pytest

from dynclust_core import Model
from dynclust_core.fleet import steadiness
from dynclust_core.forecast.demand_model import DemandModel, Expectation
from dynclust_core.geometry.demand_nodes import DemandNodes
from dynclust_core.learners.forecaster import Forecaster
from dynclust_core.learners.randomized import Randomized


def counted(kind, method):
    return patch.object(kind, method, autospec=True, side_effect=getattr(kind, method))


@pytest.mark.parametrize("metric", ["geo", "plane"])
def test_steady_demand_has_its_nodes_drawn_again_seldom(metric):
    rng, model = np.random.default_rng(0), Model(8, metric=metric)
    with counted(DemandNodes, "_redraw") as redraw:
        for _ in range(200):
            model.observe(rng.uniform([40.6, -74], [40.8, -73.8], (40, 2)))
    assert 8 <= redraw.call_count <= 16  # Until there are 320, and in rounds 16, 32, 64 and 128.


def test_the_papers_learners_rest_while_the_forecast_leads():
    rng, model = np.random.default_rng(0), Model(3, metric="plane")
    with counted(Randomized, "choose") as choose:
        for _ in range(128):
            model.observe(rng.normal(size=(30, 2)))
    assert 1 <= choose.call_count <= 8


@pytest.mark.parametrize("seed", range(3))
def test_they_wake_and_keep_the_guarantee_when_the_forecast_fails(seed):
    """The forecaster is stuck on useless sites, and demand moves on from the resting choices."""

    def stuck(self, coming, rng):
        self.sites = np.array([0, 1])

    sites = np.array([[1e3, 0], [1e3, 1], *([x, 0] for x in range(8))])
    model, rng = Model(2, metric="plane", sites=sites, seed=seed), np.random.default_rng(seed)
    with patch.object(Forecaster, "choose", stuck):
        costs = [model.observe(sites[[2 + rng.integers(2), 9]]).cost for _ in range(400)]
    assert np.mean(costs[200:]) < 4 * 0.5


def test_empty_rounds_keep_the_placement_until_the_clock_calls_for_another():
    """For a week there is one call an hour, in the east by day and in the west by night."""
    sites = np.array([[0.0, 0], [9, 0]])
    model, placed = Model(1, metric="plane", sites=sites, round_seconds=60), []
    with counted(Forecaster, "choose") as choose:
        for minute in range(7 * 1_440):
            is_day = 8 <= minute // 60 % 24 < 20
            placed.append(model.place().centers[0].site == str(int(is_day)))
            model.observe(sites[[int(is_day)]] if minute % 60 == 40 else [])
    assert choose.call_count < len(placed) / 8
    assert np.mean(placed[-1_440 + 40 :: 60]) == 1


@pytest.mark.parametrize("phase", range(8))
def test_a_small_change_in_the_forecasts_shape_is_acted_on_at_once(phase):
    """Two sites are nearly as good as each other, so a twentieth of the demand tips the choice."""
    sites = np.array([[0.0, 0], [9, 0]])
    model, shares = Model(1, metric="plane", sites=sites, learner="forecast"), [0.53, 0.47]
    with patch.object(DemandModel, "expect", lambda *_: Expectation(np.array(shares))):
        for _ in range(20 + phase):
            model.observe(sites)
        first = model.place().centers[0].site
        model.observe(sites)
        shares.reverse()
        assert model.place().centers[0].site != first


@pytest.mark.parametrize("phase", range(4))
def test_wide_searches_come_whatever_the_rhythm_of_empty_rounds(phase):
    model = Model(1, metric="plane", round_seconds=900 / 4)
    with counted(Forecaster, "polish") as polish:
        for number in range(400):
            model.observe([[0, 0]] if number % 4 == phase else [], at=(number + 2) * 900 / 4)
    assert polish.call_count >= 16 + 9


def test_a_standing_placement_is_saved_as_such():
    rng = np.random.default_rng(0)
    whole, saved = Model(2, round_seconds=60), Model(2, round_seconds=60).save()
    for _ in range(150):
        clients, resumed = rng.random((rng.poisson(0.3), 2)), Model(2, round_seconds=60)
        resumed.restore(saved)
        assert resumed.observe(clients) == whole.observe(clients)
        saved = resumed.save()
        assert saved == whole.save()


def test_the_map_gets_the_forecast_that_was_placed_for_and_never_a_stale_one():
    model, rng = Model(3, metric="plane", round_seconds=300), np.random.default_rng(0)
    for number in range(30):
        model.observe(rng.random((8 * (number % 5 < 2), 2)), at=300 * number)
        for at in (300 * (number + 1), 300 * number + 40_000):
            model.place(300 * (number + 1))
            restored = Model(3, metric="plane", round_seconds=300)
            restored.restore(model.save())
            ours, afresh = model.forecast(at), restored.forecast(at)
            assert (ours.positions == afresh.positions).all()
            assert (ours.weights == afresh.weights).all()
    model.observe(rng.random((8, 2)), at=9_000)
    with counted(DemandModel, "expect") as expect:
        model.place(9_300)
        model.forecast(9_300)
    assert expect.call_count == 1


def steady_costs(draws, seed):
    model = Model(8, round_seconds=60, move_cost="auto", seed=seed)
    rounds = [(model.place(), model.observe(clients).cost) for clients in draws]
    return np.array([cost for _, cost in rounds[1:]]), model


def towns(rng, count, north=0.0):
    middles = np.array([[59.9, 10.7], [59.95, 10.5], [59.84, 10.8]])[rng.integers(3, size=count)]
    return middles + rng.normal([north, 0], 0.015, (count, 2))


@pytest.mark.parametrize("seed", range(2))
def test_on_steady_demand_most_rounds_stay_and_a_move_of_demand_is_followed_as_soon(
    seed, monkeypatch
):
    rng = np.random.default_rng(seed)
    draws = [towns(rng, 40, 0.3 * (number > 120)) for number in range(140)]
    costs, model = steady_costs(draws, seed)
    assert model._parts.fleet.rounds_stayed > 70
    monkeypatch.setattr(steadiness, "_MOST_ROUNDS", 1)
    every_round, _ = steady_costs(draws, seed)
    assert costs[:120].sum() < 1.015 * every_round[:120].sum()
    assert costs[120:].sum() < 1.05 * every_round[120:].sum()


@pytest.mark.parametrize("seed", range(2))
def test_only_centers_that_have_come_to_rest_stay_for_over_six_rounds(seed):
    rng, model = np.random.default_rng(seed), Model(8, round_seconds=60, move_cost="auto")
    longest, moved, since, centers = Counter(), 0, 0, ()
    for _ in range(200):
        model.observe(towns(rng, 40))
        if (placement := model.place()).centers is not centers:
            centers, moved, since = placement.centers, placement.moved, 0
        since += 1
        longest[moved <= 2] = max(longest[moved <= 2], since)
    assert longest == {True: 12, False: 6}


def test_while_the_centers_stay_their_loads_are_the_forecasts_across_a_restore():
    rng, model = np.random.default_rng(0), Model(3, round_seconds=60)
    for _ in range(40):
        model.observe(towns(rng, 40))
        (again := Model(3, round_seconds=60)).restore(model.save())
        expected, loads = model.forecast().weights, [c.load for c in model.place().centers]
        assert [center.load for center in again.place().centers] == loads
        assert sum(loads) == pytest.approx(expected.sum()) == again.forecast().weights.sum()
    assert model._parts.fleet.rounds_stayed > 15
