import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from dynclust_core.geometry.distances import Tabled
from dynclust_core.objectives.goal import norm_of
from tests.support.oracles import fractional_optimum, p_norm
from tests.support.strategies import NORMS, openings, rounds_with_opening


@pytest.mark.parametrize("p", NORMS)
@given(rounds_with_opening())
def test_algorithm_1_equals_the_solvers_optimum_and_its_dual(p, instance):
    table, weights, _, opening = instance
    found = norm_of(p).tangent(table, weights, opening)
    assert found.value == pytest.approx(fractional_optimum(table, weights, opening, p), abs=1e-5)
    assert found.base - found.gains @ opening == pytest.approx(found.value, abs=1e-8)


@pytest.mark.parametrize("p", [2, 3])
def test_algorithm_1_equals_the_whole_convex_program(p):
    rng = np.random.default_rng(p)
    table, opening = rng.random((3, 5)), 2 * rng.dirichlet(np.ones(5))
    solved = minimize(
        lambda x: np.linalg.norm((table * x.reshape(3, 5)).sum(axis=1), p),
        np.tile(opening / 2, 3),
        bounds=[(0, y) for y in np.tile(opening, 3)],
        constraints={"type": "eq", "fun": lambda x: x.reshape(3, 5).sum(axis=1) - 1},
        tol=1e-12,
    )
    assert norm_of(p).tangent(table, np.ones(3), opening).value == pytest.approx(
        solved.fun, rel=1e-6
    )


@pytest.mark.parametrize("p", [*NORMS, 1e6])
@given(rounds_with_opening(), st.data())
def test_the_subgradient_inequality(p, instance, data):
    table, weights, k, opening = instance
    other, here = data.draw(openings(len(opening), k)), norm_of(p).tangent(table, weights, opening)
    assert (
        norm_of(p).tangent(table, weights, other).value
        >= here.value - here.gains @ (other - opening) - 1e-8
    )


@given(rounds_with_opening(), st.data())
def test_the_band_tangent_is_below_every_placements_cost(instance, data):
    table, _, k, opening = instance
    sites, found = (
        data.draw(st.permutations(range(len(opening))))[:k],
        norm_of(np.inf).tighter_bound(Tabled(table), opening),
    )
    assert (
        found.base - found.gains[sites].sum() <= p_norm(table[:, sites].min(axis=1), np.inf) + 1e-9
    )
