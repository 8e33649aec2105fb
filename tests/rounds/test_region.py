import json

import numpy as np
import pytest

from dynclust_core.geometry.summary import summarize
from streams.config import limits
from streams.config.settings import Settings
from streams.inputs.geography import Geography
from streams.regions.region import Region
from streams.windows.open_rounds import Part
from tests.support.oracles import haversine, p_norm
from tests.support.samples import START, events, placed, replayed

TOWNS = np.random.default_rng(0).uniform(-0.3, 0.3, (8, 2))
SHAPES = {
    "square": lambda rng, n: rng.uniform(-0.1, 0.1, (n, 2)),
    "towns": lambda rng, n: TOWNS[rng.integers(8, size=n)] + rng.normal(0, 0.001, (n, 2)),
    "outliers": lambda rng, n: rng.standard_t(2, (n, 2)).clip(-900, 900) * 0.01,
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("p", [1, 2, np.inf])
def test_reported_cost_is_within_1_percent_of_the_cost_at_true_positions(p, shape):
    rng, region, centers = (
        np.random.default_rng(1),
        Region.of("r", Settings(p=p, keep_strays=True), Geography(True)),
        None,
    )
    for number, count in enumerate([300, 300, 300, 200_000]):
        clients, weights = (
            SHAPES[shape](rng, count) + np.array([59.9, 10.7]),
            rng.uniform(0, 3, count),
        )
        parts = [
            Part("r", number, count // 2, summarize(clients[i::2], weights[i::2], p == np.inf))
            for i in range(2)
        ]
        step = region.close(number, parts)
        if centers is not None:
            true = p_norm(haversine(clients, centers).min(axis=1), p, weights)
            assert placed(step)["previous"]["cost"] == pytest.approx(true, rel=0.01)
        centers = step.after.positions
    assert len(step.weights) < count


def test_changing_later_events_changes_no_earlier_placement():
    past = events(200, 600)
    first, second = (
        replayed(past + events(60, 180, seed, start=START + 600), Settings()) for seed in (1, 2)
    )
    assert first[:10] == second[:10] and first[10] != second[10]


def test_regions_are_problems_of_their_own():
    both = events(300, 600, regions=("a", "b"))
    alone = replayed([event for event in both if event["region"] == "a"], Settings())
    assert replayed(both, Settings())[::2] == alone


def test_a_long_silence_is_skipped_and_the_last_placement_holds():
    found = [
        json.loads(p)
        for p in replayed(events(9, 50) + events(9, 50, 1, start=START + 60_000), Settings())
    ]
    assert len(found) == limits.EMPTY_ROUNDS + 2
    assert found[0]["previous"] == {
        "round": START // 60,
        "clients": 8,
        "cost": None,
        "fractional_cost": None,
        "backfilled": 0,
        "late": 0,
        "strays": 0,
    }
    assert (found[-1]["round"] - found[0]["round"], found[-1]["totals"]["rounds"]) == (
        1_000,
        len(found) - 1,
    )
    assert found[-1]["previous"]["cost"] > 0
