from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dynclust_core.geometry import summary
from dynclust_core.geometry.summary import merge, summarize


@pytest.mark.parametrize("extremes", [False, True])
@given(
    st.integers(0, 1_000), st.sampled_from([1e-8, 1, 1e8]), st.integers(1, 300), st.integers(1, 5)
)
def test_parts_merge_to_the_whole_however_they_are_cut(extremes, seed, scale, count, parts):
    rng = np.random.default_rng(seed)
    positions, weights = (
        rng.normal(size=(count, 2)).round(1) * scale,
        rng.choice([0, 0.1, 1, 1e12], count),
    )
    owner = rng.integers(parts, size=count)
    with patch.multiple(summary, MOST_CELLS=16, MOST_CELLS_OF_EXTREMES=16):
        whole = merge([summarize(positions, weights, extremes)], extremes)
        pieces = [
            summarize(positions[owner == i], weights[owner == i], extremes)
            for i in rng.permutation(parts)
        ]
        merged = merge(pieces, extremes)
    assert (merged.level, merged.rows.tolist()) == (whole.level, whole.rows.tolist())
    assert len(whole.rows) <= (64 if extremes else 16)


def test_few_points_stay_themselves():
    positions, weights = summarize(
        np.array([[59.9139, -10.7522]] * 2 + [[1, 2]]), np.array([0.5, 2, 0]), False
    ).demand()
    assert (positions.tolist(), weights.tolist()) == ([[59.9139, -10.7522]], [2.5])
