"""Small instances with ties, repeated points, zero weights and empty sites."""

import numpy as np
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

NORMS = [1, 2, 3, np.inf]


def points(least, most):
    spot = st.tuples(st.integers(0, 5), st.integers(0, 5))
    return st.lists(spot, min_size=least, max_size=most).map(lambda rows: np.array(rows, float))


@st.composite
def openings(draw, sites, k):
    shares = st.sampled_from([0.0, 0.0, 1e-30, 1e-3, 0.5, 1.0, 1.0, 7.0])
    mass = np.array(draw(st.lists(shares, min_size=sites, max_size=sites).filter(any)))
    return k * mass / mass.sum()


@st.composite
def rounds_with_opening(draw):
    sites, clients = draw(points(1, 9)), draw(points(1, 5))
    k = draw(st.integers(1, len(sites)))
    weights = [draw(st.sampled_from([0.0, 0.25, 1.0, 3.0])) for _ in clients]
    return cdist(clients, sites), np.array(weights), k, draw(openings(len(sites), k))


@st.composite
def spaces_with_opening(draw):
    """The table of a metric whose clusters lie at very different distances."""
    sites = draw(points(2, 14)) ** draw(st.sampled_from([1, 3, 6]))
    k = draw(st.integers(1, len(sites)))
    return cdist(sites, sites), k, draw(openings(len(sites), k))


@st.composite
def fleets(draw):
    """Sites, their slots, k, the fixed sites and some rounds."""
    sites = draw(points(2, 6))
    slots = np.array([draw(st.integers(1, 3)) for _ in sites])
    k = draw(st.integers(1, min(4, slots.sum())))
    fixed = draw(st.lists(st.integers(0, len(sites) - 1), max_size=k, unique=True))
    return sites, slots, k, fixed, draw(st.lists(points(1, 6), min_size=1, max_size=5))
