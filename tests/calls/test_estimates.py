"""Intervals against a queue whose true share is known, and the search against trying every size."""

import heapq
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binomtest

from streams.planning.calls.estimates import Share, difference
from streams.planning.calls.sizing import Reach, needed
from tests.support.reports import erlang_c


def in_time(rng, gaps, servers):
    """In an M/M/c queue with a call a minute, jobs of four minutes, and one minute's patience."""
    free, found = [0.0] * servers, []
    for at, job in zip(gaps.cumsum().tolist(), rng.exponential(4, len(gaps)).tolist(), strict=True):
        found.append((start := max(free[0], at)) - at <= 1)
        heapq.heapreplace(free, start + job)
    return np.array(found, float)


def test_intervals_hold_the_true_share_and_chance_is_seldom_called_a_difference():
    rng, truth = np.random.default_rng(0), 1 - erlang_c(7, 4) * math.exp(-3 / 4)
    held, false, found = [], [], []
    for _ in range(200):
        gaps = rng.exponential(1, 2_000)
        a, b, fewer = (np.mean([in_time(rng, gaps, n) for _ in "123"], axis=0) for n in (7, 7, 5))
        held.append(Share.of(a).low <= truth <= Share.of(a).high)
        false.append(difference(a, b) != 0)
        found.append(difference(fewer, a))
    assert 0.91 <= np.mean(held) <= 0.99 and np.mean(false) < 0.09 and set(found) == {-1}


def test_with_every_call_in_time_the_interval_is_wilsons():
    exact = binomtest(400, 400).proportion_ci(method="wilson")
    assert Share.of(np.ones(400)) == pytest.approx((1, exact.low, 1), abs=0.002)


@given(
    st.lists(st.tuples(st.floats(0.5, 150), st.integers(1, 300)), min_size=1, max_size=3),
    st.floats(0.3, 0.97),
    st.floats(0.6, 1.6),
    st.integers(1, 5),
    st.integers(5, 1_000),
)
def test_the_search_finds_what_trying_every_size_does(shifts, target, bias, least, most):
    scales, start = zip(*shifts, strict=True)

    def estimate(factor):
        return lambda sizes: [
            Reach(1 - math.exp(-factor * n / scale), 0.0)
            for n, scale in zip(sizes, scales, strict=True)
        ]

    def fewest(scale):
        shares = {n: 1 - math.exp(-n / scale) for n in range(least, most + 1)}
        wanted = target if shares[most] >= target else shares[most] - 0.005
        return min(n for n, share in shares.items() if share >= wanted)

    estimates = [estimate(bias), estimate(1), estimate(1)]
    assert list(needed(estimates, target, start, least, most)) == list(map(fewest, scales))


def test_it_gives_up_where_more_vehicles_gain_nothing_but_not_while_calls_queue():
    def estimate(sizes):
        asked.append(n := sizes[0])
        return [Reach(0.0, 1.0) if n < 40 else Reach(0.8, 0.0)]

    asked = []
    assert needed([estimate] * 2, 0.9, (1,), 1, 1_000) == (40,) and max(asked) < 160


@pytest.mark.parametrize("seed", range(40))
def test_shifts_that_disturb_each_other_all_reach_the_target(seed):
    def noisy(kind):
        def estimate(sizes):
            noise = np.random.default_rng([seed, kind, *sizes]).normal(0, 0.01, 3)
            return [Reach(1 - math.exp(-n / 9) + e, 0.0) for n, e in zip(sizes, noise, strict=True)]

        return estimate

    sizes = needed([noisy(0), noisy(1), noisy(2)], 0.9, (5, 20, 50), 1, 1_000)
    assert min(noisy(2)(sizes)).in_time >= 0.9 and max(sizes) <= 25
