"""Each quick way against the plain one that it stands for."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import nnls
from scipy.spatial.distance import cdist
from scipy.special import logsumexp, softmax

from dynclust_core.forecast.demand_model import _split
from dynclust_core.forecast.history import History
from dynclust_core.forecast.savings import Savings
from dynclust_core.geometry.build import Listing, make_space
from dynclust_core.geometry.demand_nodes import DemandNodes
from dynclust_core.geometry.distances import Tabled
from dynclust_core.geometry.metric import Metric
from dynclust_core.geometry.space import Needs
from dynclust_core.learners.rounding.charikar_li import _bundle, cap
from dynclust_core.learners.search import descend, fill, swapped
from dynclust_core.numerics.algebra import least_on_simplex, product
from dynclust_core.numerics.arrays import p95
from dynclust_core.numerics.hedge import Hedge
from dynclust_core.objectives.goal import norm_of

generators = st.integers(0, 2**32).map(np.random.default_rng)


@given(generators, st.sampled_from([1e-2, 1e-5]), st.integers(1, 13), st.integers(1, 30))
def test_the_least_on_the_simplex_is_scipys(rng, ridge, views, columns):
    errors = rng.normal(size=columns) + 10.0 ** rng.integers(-3, 2) * rng.normal(
        size=(views, columns)
    )
    errors[rng.integers(views)] = errors[0]
    products = product(errors, errors.T.copy())
    assert products == pytest.approx(errors @ errors.T)
    ridged = products + np.diag(ridge * products.diagonal() + 1e-12 * products.max())
    root = np.linalg.cholesky(ridged)
    expected = nnls(root.T, np.linalg.solve(root, np.ones(views)), maxiter=1_000)[0]
    guess = rng.integers(2, size=views).astype(float)
    assert least_on_simplex(products, ridge, guess) == pytest.approx(
        expected / expected.sum(), abs=1e-4
    )


@given(generators, st.floats(0.01, 100))
def test_hedge_has_the_soft_maximum_and_its_gap(rng, step):
    hedge, (first, second) = Hedge(9, step), rng.normal(size=(2, 9))
    hedge.update(first)
    weights, gap = softmax(-step * first), hedge.gap
    assert hedge.weights() == pytest.approx(weights)
    hedge.update(second)
    mixed = (logsumexp(-step * first) - logsumexp(-step * (first + second))) / step
    assert hedge.gap - gap == pytest.approx(weights @ second - mixed, abs=1e-9)


@given(generators)
def test_savings_are_of_each_probe_opened_and_each_center_kept(rng):
    sites, points, chosen = rng.random((9, 2)), rng.random((20, 2)), np.array([4, 0, 7])
    space = make_space(3, False, Listing(sites), Needs())
    found = Savings(space, list(map(space.place, chosen)), chosen, 0)._at(space.points(points))
    table = cdist(points, sites)
    nearest, second = np.sort(table[:, chosen], axis=1).T[:2, :, None]
    expected = np.hstack([nearest - table, 0.4 * (second - table[:, chosen])])
    assert found == pytest.approx(np.maximum(expected, 0))


def test_the_hours_are_rounded_too_little_to_matter_and_only_once_an_hour():
    """Ten-minute rounds for three weeks, with nodes of very unlike demand."""
    rng, history, times = np.random.default_rng(0), History(5, 600), 300 + 600 * np.arange(3_024)
    demand = rng.poisson([0.1, 1, 5, 20, 100], (len(times), 5)).astype(float)
    for at, each in zip(times + 345_600, demand, strict=True):
        history.add(each, at)
    for hour in (0, 77, 167):
        same = times // 3_600 % 168 == hour
        expected = np.average(demand[same], 0, 0.9 ** -(times[same] // 604_800.0))
        this_hour_of_the_week = history.views(345_600 + 3_600 * hour + 1_800)[11]
        chance = np.sqrt(np.maximum(expected, 0.1) / same.sum())
        assert (np.abs(this_hour_of_the_week - expected) < chance / 3).all()
    assert history.views(0)[0] == pytest.approx(demand.mean(axis=0))


@given(generators, st.sampled_from([1, 2, 8]))
def test_filling_adds_the_best_site_each_time(rng, p):
    table, weights = cdist(rng.random((30, 2)), rng.random((25, 2))), rng.random(30)
    found = fill(norm_of(p).expected(table, weights), np.array([3]), 9).tolist()
    for count in range(1, 9):
        costs = weights @ np.minimum(table, table[:, found[:count]].min(axis=1)[:, None]) ** p
        assert costs[found[count]] == pytest.approx(costs.min())


@pytest.mark.parametrize("seed", range(3))
def test_a_descent_of_many_centers_ends_where_no_swap_pays(seed):
    rng = np.random.default_rng(seed)
    sites, weights, start = rng.random((120, 2)), rng.random(200), np.arange(40)
    table, penalties = cdist(rng.random((200, 2)), sites), 0.05 * cdist(sites[:40], sites)

    def penalized_cost(chosen):
        return weights @ table[:, chosen].min(axis=1) + penalties[start, chosen].sum()

    found = descend(norm_of(1).expected(table, weights), start, 0, 999, penalties)
    rivals = [swapped(found, c, site) for c in start for site in set(range(120)) - set(found)]
    assert len(set(found)) == 40
    assert penalized_cost(found) <= min(map(penalized_cost, [start, *rivals])) + 1e-9


@given(generators)
def test_nodes_are_pulled_by_the_clients_booked_to_them(rng):
    nodes = DemandNodes(Metric(False), 6)
    for _ in range(5):  # The fifth round draws nothing anew, as its clients are those of before.
        before = nodes.mass * 0.999, nodes.pull * 0.999
        clients = np.random.default_rng(0).random((40, 3)) * [1, 1, 0]
        weights = rng.random(40) + 0.1
        index, merged = nodes.book(clients, weights, np.ones(len(nodes.vectors)))
    booked = (index == np.arange(6)[:, None]) * weights
    assert merged is None
    assert nodes.mass - before[0] == pytest.approx(booked.sum(axis=1))
    offsets = booked @ clients - booked.sum(axis=1)[:, None] * nodes.vectors
    assert nodes.pull - before[1] == pytest.approx(offsets, abs=1e-9)


@given(generators)
def test_a_view_splits_into_its_volume_and_a_shape_without_the_absent(rng):
    views = rng.random((5, 12)) * rng.integers(2, size=(5, 1))
    usual, presence = rng.random((2, 12)) + 1e-3
    shapes, volumes = _split(views, usual, presence)
    leaning = (views + 1e-6 * usual) * presence
    assert shapes == pytest.approx(leaning / leaning.sum(axis=1, keepdims=True))
    assert volumes == pytest.approx(views.sum(axis=1))


@given(generators, st.integers(1, 400))
def test_every_view_is_a_weighted_mean_of_the_rounds(rng, rounds):
    """Rounds of 20 minutes within one week, from a Monday. The hour asked about may be unseen."""
    history, times = History(4, 1_200), 600 + 1_200 * np.arange(rounds)
    demand = 1.0 + rng.poisson([0.1, 1, 5, 20], (rounds, 4))
    for at, each in zip(times + 345_600, demand, strict=True):
        history.add(each, at)
    hour, tick = rng.integers(168), rng.integers(6)
    ages = np.arange(rounds)[::-1]
    fading = [0.5 ** (ages / half_life) for half_life in (np.inf, 504, 72, 24, 3, 0.7)]
    hours, now = times // 3_600, hour + tick / 6

    def bell(period, width):
        gaps = np.abs(hours + 0.5 - now) % period
        heights = np.exp(-0.5 * (np.minimum(gaps, period - gaps) / width) ** 2)
        return heights * (heights > 0.01)

    exact, alike = hours % 24 == hour % 24, (hours >= 120) == (hour >= 120)
    clock = [exact, bell(24, 1.5), exact * alike, bell(24, 1.5) * alike, bell(24, 3) * alike]
    every = [*fading, *clock, hours == hour, bell(168, 1.5)]
    expected = [np.average(demand, 0, weights if weights.any() else None) for weights in every]
    roots = np.sqrt(expected)
    found = np.sqrt(history.views(345_600 + 3_600 * now))
    assert found == pytest.approx(roots, abs=roots.max() / 150)


@given(generators)
def test_the_bound_on_the_worst_distance_takes_the_least_covered_client_of_each_band(rng):
    table, opening = cdist(rng.random((15, 2)), rng.random((8, 2))), 3 * rng.dirichlet(np.ones(8))
    found = norm_of(np.inf).tighter_bound(Tabled(table), opening)
    edges, expected = np.linspace(0, found.base, 49), np.zeros(8)
    for low, high in itertools.pairwise(edges):
        inside = high - table.clip(low, high)  # For how much of the band a site covers a client.
        expected += inside[np.argmin(inside @ opening)]
    assert found.gains == pytest.approx(expected)


@given(generators)
def test_water_fill_is_what_sorting_gives_with_ties_closed_sites_and_far_outliers(rng):
    sites, k = rng.integers(1, 300), rng.choice([1, 1, 8])
    table = rng.exponential(rng.choice([1, 50]), (9, sites)).round(rng.choice([0, 9]))
    table[:, rng.integers(sites)] *= rng.choice([0, 1, 1e9])
    opening = rng.random(sites) ** rng.choice([1, 30]) * (rng.random(sites) < rng.choice([0.1, 1]))
    opening[rng.integers(sites)] += 0.01
    opening *= k / opening.sum()
    costs, radii = Tabled(table).water_fill(opening)
    for row, cost, radius in zip(table, costs, radii, strict=True):
        filled = np.minimum(opening[order := np.argsort(row)].cumsum(), 1)
        assert radius == row[order][np.argmax(filled >= 1 - 1e-12)]
        assert cost == pytest.approx(np.diff(filled, prepend=0) @ row[order], abs=1e-11 * row.max())


@given(generators)
def test_bundles_share_a_site_by_nearness(rng):
    """On a small grid, so that sites tie in distance and kept points claim the same ones."""
    table = cdist(rng.permutation(9)[:5, None], rng.integers(9, size=(7, 1)), "cityblock")
    opening, kept = cap(2 * rng.dirichlet(np.ones(7))), np.array([3, 0, 4])
    radii, apart = Tabled(table).water_fill(opening)[1], rng.uniform(2, 12, (3, 3))
    expected = np.zeros((3, 7))
    for site in range(7):
        for owner in np.argsort(table[kept, site], kind="stable"):
            row, radius = table[kept[owner]], radii[kept[owner]]
            missing = 1 - opening[row < radius].sum()
            share = missing / opening[row == radius].sum() if row[site] == radius else 1
            if row[site] <= radius and row[site] < 0.75 * apart[owner].min():
                expected[owner, site] = max(share * opening[site] - expected[:, site].sum(), 0)
    owners, sites, masses = _bundle(Tabled(table), kept, opening, radii, apart)
    found = np.zeros((3, 7))
    np.add.at(found, (owners, sites), masses)
    assert found == pytest.approx(expected, abs=1e-9)


@given(generators, st.integers(1, 60), st.booleans())
def test_the_95th_percentile_is_numpys(rng, count, is_even):
    distances = rng.integers(30, size=count).astype(float)
    weights = np.ones(count) if is_even else np.append(rng.integers(4, size=count - 1), 0.5)
    expected = np.quantile(distances, 0.95, weights=weights, method="inverted_cdf")
    assert p95(distances, weights) == expected


@given(generators)
def test_sites_that_are_drawn_again_keep_their_labels_and_follow_the_nearest(rng):
    space, known, named = make_space(2, False, Listing(), Needs()), {}, 0
    for _ in range(6):
        old, drawn = space.positions, rng.integers(9, size=(rng.integers(1, 70), 2)).astype(float)
        keep = np.flatnonzero(rng.random(len(old)) < 0.3)
        change = space._offer(keep, drawn)
        wanted = dict.fromkeys(map(tuple, [*old[keep].tolist(), *drawn.tolist()]))
        for position in wanted:
            wanted[position] = known.get(position, (str(named), 0))
            named += position not in known
        assert space.positions.tolist() == list(map(list, wanted))
        assert list(zip(space.labels, space.usage, strict=True)) == list(wanted.values())
        if len(old):
            gaps = cdist(old, space.positions)
            assert (gaps[np.arange(len(old)), change.successors] == gaps.min(axis=1)).all()
            assert (gaps[change.parents, np.arange(len(wanted))] == gaps.min(axis=0)).all()
        space.usage = rng.random(len(wanted))
        known = dict(zip(wanted, zip(space.labels, space.usage, strict=True), strict=True))
