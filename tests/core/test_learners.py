"""One contract for every learner, on every kind of space."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from dynclust_core import Model
from dynclust_core.learners import NAMES
from tests.support.oracles import best_fixed_cost, p_norm
from tests.support.strategies import NORMS

pytestmark = pytest.mark.parametrize("learner", NAMES)

SITES = np.random.default_rng(0).random((9, 2))
SPACES = {
    "learned": {},
    "listed": {"sites": SITES},
    "ruled": {"sites": SITES, "fixed": [4], "max_moves": 1, "move_cost": 0.2},
    "learned and ruled": {"max_moves": 1, "move_cost": 0.2},
    "table": {"distances": np.random.default_rng(1).random((30, 9))},
}


def rounds_for(space, count, seed=0):
    rng = np.random.default_rng(seed)
    sizes = rng.choice([0, 1, 4, 30], count)
    return [rng.integers(30, size=n) if space == "table" else rng.random((n, 2)) for n in sizes]


def make(learner, space, p=1, k=3, **more):
    return Model(k, p, metric="plane", learner=learner, **SPACES[space], **more)


def play(model, rounds):
    return [(model.place(), model.observe(clients), model.totals) for clients in rounds]


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("p", [1, np.inf])
def test_k_centers_no_peeking_a_seed_repeats_and_state_resumes(learner, space, p):
    rounds = rounds_for(space, 24)
    whole = play(make(learner, space, p), rounds)
    assert all(
        len({c.site for c in placement.centers}) == len(placement.centers) <= 3
        for placement, *_ in whole
    )
    assert [center.id for center in whole[-1][0].centers] == [0, 1, 2]
    other_future = play(make(learner, space, p), rounds[:12] + rounds_for(space, 2, seed=1))
    assert (other_future[:12], other_future[12][0]) == (whole[:12], whole[12][0])
    model = make(learner, space, p)
    for t, clients in enumerate(rounds):
        if t % 2:
            model.place()
        saved, model = model.save(), make(learner, space, p)
        model.restore(saved)
        assert play(model, [clients]) == [whole[t]]


@pytest.mark.parametrize("p", NORMS)
def test_costs_are_true_and_the_certificate_never_passes_brute_force(learner, p):
    model, tables, paid = make(learner, "listed", p), [], 0.0
    for clients in rounds_for("listed", 40):
        paid += p_norm(cdist(clients, model.place().positions).min(axis=1), p)
        model.observe(clients)
        tables.append(cdist(clients, SITES))
        assert model.totals.cost == pytest.approx(paid)
        assert (
            0 <= model.totals.static_lower_bound <= best_fixed_cost(tables, 3, p) if paid else True
        )
    assert model.totals.static_lower_bound > 0.6 * best_fixed_cost(tables, 3, p)
    assert model.totals.static_cost == pytest.approx(best_fixed_cost(tables, 3, p), rel=0.1)


def test_k_above_the_number_of_sites_opens_them_all(learner):
    for placement, *_ in play(make(learner, "listed", k=12), rounds_for("listed", 6)):
        assert len(placement.centers) == len(SITES)


def test_one_client_who_never_moves_costs_nothing(learner):
    scores = [
        score.cost
        for _, score, _ in play(Model(2, learner=learner), [[]] + [[[59.9, 10.7]]] * 5 + [[]])
    ]
    assert scores == [None, None, 0, 0, 0, 0, 0]


@pytest.mark.parametrize("listed", [False, True])
@pytest.mark.parametrize("scale", [1e-6, 1e7])
@pytest.mark.parametrize("p", [1, 2, np.inf])
def test_any_scale_of_distances_is_learned(learner, scale, listed, p):
    model = Model(2, p, metric="plane", learner=learner, sites=SITES * scale if listed else None)
    costs = [score.cost for _, score, _ in play(model, [SITES[[0, 2]] * scale] * 40)]
    assert np.median(costs[-9:]) < 1e-6 * scale
