"""The proven bound, on rounds so large that they are grouped for learning."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from dynclust_core import Model
from dynclust_core.geometry.build import Listing, make_space
from dynclust_core.geometry.space import Needs
from dynclust_core.objectives.goal import norm_of
from tests.support.live import soaked
from tests.support.oracles import best_fixed_cost, haversine

SPACES = {
    "plane": ("plane", cdist, lambda unit: unit),
    "city": ("geo", haversine, lambda unit: unit * 0.2 + [59.8, 10.6]),
    "globe": ("geo", haversine, lambda unit: (unit - 0.5) * [120, 360]),
}


@pytest.mark.parametrize("fixed", [[], [0]])
@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("p", [1, 2, np.inf])
def test_it_never_passes_brute_force(p, space, fixed):
    (metric, distances, place), rng = SPACES[space], np.random.default_rng(0)
    sites, rounds = place(rng.random((14, 2))), place(rng.random((5, 5_000, 2)) ** 2)
    model, tables = Model(2 + len(fixed), p, metric=metric, sites=sites, fixed=fixed), []
    for clients in rounds:
        weights, table = rng.choice([0.1, 1, 5], len(clients)), distances(clients, sites)
        model.observe(clients, weights)
        table = np.minimum(table, table[:, fixed].min(axis=1, initial=np.inf)[:, None])
        tables.append(table * weights[:, None] ** (1 / p))
        best = best_fixed_cost(tables, 2, p)
        assert model.totals.static_lower_bound <= best
    assert model.totals.static_lower_bound > (0.7 if p == np.inf else 0.9) * best


@pytest.mark.parametrize("space", ["plane", "city"])
def test_skipping_far_sites_loses_no_gain(space):
    (metric, distances, place), rng = SPACES[space], np.random.default_rng(0)
    sites, clients = place(rng.random((600, 2))), place(rng.random((3_000, 2)))
    space, norm = make_space(20, metric == "geo", Listing(sites), Needs()), norm_of(1)
    groups = space.aggregate(space.points(clients), np.ones(len(clients)), extremes=False)
    table = space.table(groups.points)
    tangent = norm.tangent(table, groups.weights, np.full(600, 20 / 600))
    bound, radii = (
        norm.ungrouped(space, groups, table, tangent),
        tangent.radii[groups.members.groups],
    )
    assert bound.base == pytest.approx(radii.sum())
    assert bound.gains == pytest.approx(
        np.maximum(radii[:, None] - distances(clients, sites), 0).sum(0)
    )


@pytest.mark.parametrize("listed", [True, False])
@pytest.mark.parametrize("k", [soaked(8), 32, soaked(128)])
def test_it_reaches_90_percent_in_60_rounds_of_5000_clients(k, listed):
    rng = np.random.default_rng(0)
    sites, rounds = rng.normal(size=(500, 2)), rng.normal(size=(60, 5_000, 2))
    model = Model(k, metric="plane", sites=sites if listed else None)
    scored = [clients for clients in rounds if model.observe(clients).cost is not None]
    # Any fixed placement costs at least what the best does.
    clients, centers = np.concatenate(scored), model.place().positions
    cost = sum(cdist(some, centers).min(axis=1).sum() for some in np.split(clients, len(scored)))
    assert 0.9 * cost < model.totals.static_lower_bound < cost
