import numpy as np
import pytest
from scipy.spatial.distance import cdist

from dynclust_core import Model
from dynclust_core.learners import NAMES
from tests.support.oracles import best_fixed_cost

LINE = [[x, 0] for x in range(101)]


def spots(placement):
    return sorted(placement.positions[:, 0].tolist())


@pytest.mark.parametrize("learner", NAMES)
@pytest.mark.parametrize("most", [0, 1, 2, None])
def test_max_moves_holds_and_moves_are_reported_by_id(learner, most):
    rng, model = np.random.default_rng(0), Model(4, metric="plane", learner=learner, max_moves=most)
    model.observe(rng.normal(size=(20, 2)))
    before, total = model.place(), 0
    for t in range(40):
        model.observe(rng.normal(size=(20, 2)) + 9 * (t // 10))
        trips = np.linalg.norm((after := model.place()).positions - before.positions, axis=1)
        assert after.moved == np.count_nonzero(trips) <= (4 if most is None else most)
        assert after.travelled == pytest.approx(trips.sum())
        before, total = after, total + after.moved
    assert (total > 0) == (most != 0)


def test_the_one_move_goes_where_it_gains_most():
    model = Model(2, metric="plane", sites=LINE, max_moves=1)
    for _ in range(10):
        model.observe([[49, 0], [51, 0]])
    assert spots(model.place()) == [49, 51]
    model.observe([[0, 0], [100, 0]], weights=[10, 90])
    assert spots(model.place()) in ([49, 100], [51, 100])


@pytest.mark.parametrize(
    ("price", "first_move"), [(0.5, range(1, 4)), (5, range(5, 30)), (500, [None])]
)
def test_a_move_is_made_once_its_gain_pays_for_the_trip(price, first_move):
    model = Model(1, metric="plane", sites=LINE, move_cost=price)
    model.warm_up([[0, 0]])
    for _ in range(5):
        model.observe([[0, 0]])
    stood = []
    for _ in range(60):
        stood += spots(model.place())
        model.observe([[100, 0]])
    assert next((t for t, x in enumerate(stood) if x > 0), None) in first_move


@pytest.mark.parametrize("learner", NAMES)
@pytest.mark.parametrize("fixed", [[0], [0, 1, 2]])
def test_fixed_sites_stay_open_and_count_toward_k_and_the_certificate(learner, fixed):
    rng = np.random.default_rng(0)
    sites, rounds = rng.random((8, 2)), rng.random((30, 6, 2))
    model = Model(
        3,
        metric="plane",
        learner=learner,
        sites=sites,
        site_ids=[f"00{i}" for i in range(8)],
        fixed=fixed,
    )
    for clients in rounds:
        opened = [center.site for center in model.place().centers]
        assert len(set(opened)) == 3 and {f"00{i}" for i in fixed} <= set(opened)
        model.observe(clients)
    tables = [np.minimum(t := cdist(c, sites), t[:, fixed].min(axis=1)[:, None]) for c in rounds]
    best = best_fixed_cost(tables, 3 - len(fixed), 1) if len(fixed) < 3 else model.totals.cost
    assert 0.8 * best < model.totals.static_lower_bound <= best


def test_centers_cover_zones_that_few_sites_reach():
    distances = np.array([[1, 2, np.inf], [2, 1, np.inf], [np.inf, np.inf, 90]])
    model = Model(2, distances=distances)
    for _ in range(10):
        score = model.observe([0, 1, 2], weights=[30, 20, 1])
    assert ({center.site for center in model.place().centers}, score.cost) == ({"0", "2"}, 160)
