"""`within` and `busy`, against brute force and published optima."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from benchmarks import optima
from dynclust_core import Model
from dynclust_core.geometry.build import Listing, make_space
from dynclust_core.learners.search import descend, swapped
from dynclust_core.objectives.coverage import Coverage, ExpectedMisses
from dynclust_core.objectives.covering import in_reach
from tests.support.data import needs_data
from tests.support.live import soaked
from tests.support.oracles import placements_of
from tests.support.strategies import fleets


def missed(clients, centers, within, busy, weights=1.0):
    return (weights * busy ** (cdist(clients, centers) <= within).sum(axis=1)).sum()


@given(fleets(), st.sampled_from([0, 1, 2.5]), st.sampled_from([0, 0.3, 0.9]), st.integers(0, 2))
def test_the_score_the_rules_and_the_certificate_hold(case, within, busy, most):
    sites, slots, k, fixed, rounds = case
    rules = {"slots": slots, "fixed": fixed, "max_moves": most}
    model = Model(k, metric="plane", sites=sites, within=within, busy=busy, **rules)
    allowed, before = list(placements_of(k, slots, fixed)), None
    for clients in rounds:
        placement = model.place()
        now = [int(center.site) for center in placement.centers]
        assert sorted(now) in allowed
        assert placement.moved == np.count_nonzero(np.subtract(now, before or now)) <= most
        assert model.observe(clients).cost == pytest.approx(
            missed(clients, sites[now], within, busy)
        )
        before = now
    best = min(missed(np.concatenate(rounds), sites[each], within, busy) for each in allowed)
    assert model.totals.static_lower_bound <= best + 1e-9 <= model.totals.static_cost + 2e-9


@pytest.mark.parametrize("count", [30, 3_000])
@pytest.mark.parametrize(("busy", "fixed"), [(0, []), (0.5, []), (0.5, [0])])
def test_cost_bound_and_estimate_are_near_the_best_fixed_placement(count, busy, fixed):
    rng = np.random.default_rng(0)
    sites, rounds = rng.random((9, 2)), rng.random((60_000 // (count + 1_000), count, 2)) ** 2
    model = Model(4, metric="plane", sites=sites, within=0.3, busy=busy, slots=2, fixed=fixed)
    model.warm_up(rounds[0])
    for clients in rounds:
        model.observe(clients)
    reach = cdist(np.concatenate(rounds), sites) <= 0.3
    best = min(
        (busy ** reach[:, each].sum(axis=1)).sum() for each in placements_of(4, [2] * 9, fixed)
    )
    totals = model.totals
    assert 0.8 * best < totals.static_lower_bound <= best
    assert totals.static_cost == pytest.approx(best, rel=0.03)
    assert totals.cost < 1.06 * best


@pytest.mark.parametrize("busy", [0, 0.4])
def test_each_swap_is_priced_at_what_it_then_costs(busy):
    rng = np.random.default_rng(0)
    listing = Listing(rng.random((7, 2)), fixed=[2], slots=3)
    space = make_space(5, False, listing, Coverage.NEEDS)
    coverage, sites = Coverage(space, 0.4, busy), np.array([1, 4, 1, 2])
    table = coverage.table(space, space.points(rng.random((40, 2))))
    expected = coverage.expected(table, rng.random(40))
    swaps = [[np.where(np.arange(4) == c, i, sites) for i in range(7)] for c in range(4)]
    assert expected.swap_costs(sites) == pytest.approx(np.apply_along_axis(expected.cost, 2, swaps))
    added = [expected.cost(np.append(sites, site)) for site in range(7)]
    assert expected.add_costs(sites) == pytest.approx(added)


def test_learned_sites_take_several_centers_where_demand_is():
    model = Model(5, metric="plane", within=1, busy=0.5)
    for _ in range(10):
        score = model.observe([[0, 0], [100, 0]], [10, 1.5])
    centers = model.place().centers
    assert Counter(center.position for center in centers) == {(0, 0): 4, (100, 0): 1}
    assert (score.cost, model.place().moved) == (10 / 16 + 1.5 / 2, 0)


def test_centers_follow_a_daily_rhythm_unless_moves_cost_too_much():
    def misses(**rules):
        model = Model(1, metric="plane", sites=[[0, 0], [9, 0]], within=1, **rules)
        costs = [model.observe([[9 * (hour % 24 > 15), 0]]).cost for hour in range(24 * 9)]
        return sum(costs[-24:])

    assert (misses(), misses(move_cost=1_000)) == (0, 8)


def test_a_moving_client_is_reached_by_its_track():
    model = Model(1, metric="plane", within=1, round_seconds=60)
    costs = [model.observe([[10 * t, 0]], ids=["a"], times=[30]).cost for t in range(30)]
    assert costs[-10:] == [0] * 10


def test_a_want_of_slots_is_told():
    with pytest.warns(UserWarning, match="k is 5, but the sites have slots for 3"):
        model = Model(5, sites=[[1, 1], [2, 2], [3, 3]], slots=[2, 0, 1], within=9, busy=0.1)
    assert sorted(center.site for center in model.place().centers) == ["0", "0", "2"]


@pytest.mark.parametrize(("k", "expected"), [(2, "02"), (4, "0022"), (5, "00022")])
def test_for_distance_a_second_slot_is_only_used_when_the_sites_run_out(k, expected):
    model = Model(k, sites=[[1, 1], [2, 2], [3, 3]], slots=[4, 0, 2])
    model.observe([[1, 1], [2, 2]])
    assert "".join(sorted(center.site for center in model.place().centers)) == expected


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"busy": 0.3}, "busy needs within"),
        ({"within": 1, "busy": 1}, "busy must be"),
        ({"within": -1}, "within must be"),
        ({"within": 1, "p": 2}, "within does not work with p 2"),
        ({"within": 1, "capacity": 2}, "different objectives"),
        ({"capacity": 1, "p": np.inf}, "capacity does not work with p inf"),
        ({"capacity": 1, "learner": "combined"}, "use auto"),
        ({"capacity": 0}, "capacity must be"),
        ({"capacity": [1, 2]}, "one for each listed site"),
        ({"slots": 2}, "need sites"),
        ({"sites": [[1, 1]], "slots": [1.5]}, "slots must be"),
        ({"sites": [[1, 1], [2, 2]], "slots": [0, 1], "fixed": [0]}, "a fixed site needs"),
    ],
)
def test_what_does_not_go_together_is_refused(arguments, words):
    with pytest.raises(ValueError, match=words):
        Model(1, **arguments)


@needs_data
def test_the_optima_on_san_franciscos_roads():
    assert list(optima.san_francisco()) == pytest.approx([1] * 6, abs=0.005)


@needs_data
@pytest.mark.parametrize("busy", [0.5, 0.6, 0.7])
def test_manhattans_ambulances_stand_as_jemss_has_them(busy):
    theirs = [int(row["jemss_ambulances"]) for row in optima.rows("manhattan_ems/sites.csv")]
    assert optima.manhattan(busy)[0] == theirs


@pytest.mark.slow
@needs_data
@pytest.mark.parametrize("number", [n if n == 7 else soaked(n) for n in range(12)])
def test_the_published_maximal_coverings(number):
    assert 0.98 <= optima.maximal_covering(optima.rows("coverage/optima.csv")[number]) <= 1.0001


@pytest.mark.parametrize("seed", range(4))
def test_a_large_fleets_descent_ends_where_no_swap_gains(seed):
    rng, k, within, free = np.random.default_rng(seed), 40, 0.12, (1.0, 0.6)[seed % 2]
    table = cdist(rng.random((150, 2)), rng.random((70, 2)))
    demand, slots, penalties = rng.exponential(size=150), 1 + seed % 2, rng.random((k, 70)) / 9
    expected = ExpectedMisses(table, demand, *in_reach(table, within, 0.0, free), 1.0, slots)
    hits = free * (table <= within) * (1 - 1e-3 * (0.01 + table / within))

    def cost(sites):
        return demand @ (1 - hits[:, sites]).prod(axis=1) + penalties[np.arange(k), sites].sum()

    found = descend(expected, start := rng.permutation(70)[:k], 0.0, 10_000, penalties)
    counts = np.bincount(found, minlength=70)
    others = [swapped(found, c, i) for c in range(k) for i in np.flatnonzero(counts < slots)]
    assert cost(found) - 1e-9 <= min(map(cost, others)) and counts.max() <= slots
    assert cost(found) < 0.9 * cost(start)
