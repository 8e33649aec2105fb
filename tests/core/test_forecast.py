"""How much demand is expected and in which cells, and rounds that are learned out of order."""

from collections import Counter

import h3
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dynclust_core import Model

HOUR, WEEK = 3_600, 168
WEST, EAST = (0, 0), (9_000, 0)


def commuters(hour, level=1.0):
    """Many in the west by day, and a few in the east by night."""
    return [WEST] * round(40 * level) if 8 <= hour % 24 < 20 else [EAST] * round(10 * level)


def learned(hours, model=None, clients=commuters):
    model = model or Model(1, metric="plane")
    for hour in hours:
        model.warm_up(np.reshape(clients(hour), (-1, 2)), at=hour * HOUR)
    return model


def volume(model, hour):
    return model.forecast(hour * HOUR).weights.sum()


def test_a_busy_day_scales_the_usual_rhythm():
    levels = np.random.default_rng(0).choice([0.6, 1, 1.5], 22)
    levels[21] = 2
    model = learned(range(21 * 24 + 8), clients=lambda hour: commuters(hour, levels[hour // 24]))
    assert volume(model, 21 * 24 + 8) == pytest.approx(80, rel=0.1)


def test_next_to_nobody_is_expected_in_hours_that_are_always_empty():
    model = learned(range(WEEK + 20), clients=lambda hour: commuters(hour)[10:])
    assert volume(model, WEEK + 20) < 1 and volume(model, WEEK + 32) == pytest.approx(30, rel=0.1)


def test_cells_are_finer_than_the_nodes_of_a_large_city():
    rng, model, counts = np.random.default_rng(0), Model(2), Counter()
    spots = rng.uniform((59.7, 10.4), (60.1, 11.2), (1_500, 2))
    for _ in range(6):
        for some in rng.permutation(spots).reshape(6, -1, 2):
            model.warm_up(some)
    counts.update(h3.latlng_to_cell(*spot, 8) for spot in spots)
    cells = model.forecast_by_cell()
    assert sum(cells.values()) == pytest.approx(model.forecast().weights.sum())
    assert cells.keys() == counts.keys() and len(cells) > 3 * len(model.forecast().weights)
    assert sum(abs(cells[cell] - count / 6) for cell, count in counts.items()) < 0.25 * 250

    model.reconfigure(resolution=5)
    assert {h3.get_resolution(cell) for cell in model.forecast_by_cell()} == {5}


def test_the_plane_has_no_cells():
    assert Model(1).forecast_by_cell() == {}
    with pytest.raises(ValueError, match="geo"):
        Model(1, metric="plane").forecast_by_cell()


@settings(max_examples=20)
@given(st.integers(30, 200), st.integers(1, 12), st.integers(0, 20))
def test_an_outage_that_is_backfilled_leaves_the_forecast_of_a_steady_feed(start, length, since):
    outage, now = range(start, start + length), start + length + since
    model = learned(range(now), clients=lambda hour: [] if hour in outage else [WEST, EAST] * 5)
    for hour in outage:
        model.backfill([WEST, EAST] * 5, at=hour * HOUR)
    assert volume(model, now) == pytest.approx(10, rel=0.15)


def test_late_clients_are_scored_and_not_remembered_twice():
    model = learned(range(30), clients=lambda hour: [WEST] * 5 * (hour < 20))
    assert model.observe([WEST] * 54 + [EAST], at=30 * HOUR, late=50 / 55).cost == 9_000
    for hour in range(20, 30):
        model.backfill([WEST] * 5, at=hour * HOUR)
    assert volume(model, 31) == pytest.approx(5, rel=0.15)


def test_earlier_rounds_teach_a_running_model_the_rhythm_and_change_no_total():
    now = 3 * WEEK + 20
    model = Model(1, metric="plane")
    for hour in range(now - 3, now):
        model.observe(commuters(hour), at=hour * HOUR)
    totals = model.totals
    with model.earlier():
        learned(range(now - 3), model)
    assert model.totals == totals and volume(model, now) == pytest.approx(10, rel=0.05)
    assert model.place(now * HOUR).centers[0].position == EAST
