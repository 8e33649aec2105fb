import itertools
import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from dynclust_core import Model, Vehicle
from dynclust_core.moves.response import Response, SiteOrder

WEST, EAST, FAR = (0.0, 0.0), (6_000.0, 0.0), (0.0, 9_000.0)
SITES = {"sites": [WEST, EAST, FAR], "site_ids": ["west", "east", "far"], "slots": 2}


def trained(clients=(WEST, EAST), weights=None, **arguments):
    model = Model(**{"k": 2, "metric": "plane", "speed": 10} | arguments)
    for _ in range(3):
        model.warm_up(clients, weights)
    return model


def sent(moves):
    return {move.vehicle: move.site for move in moves}


def plain_cost(costs, weights, worst, presence, load):
    """The module's opening, word for word, with no queues and nothing left out."""
    loads = np.full(len(presence), 1 / len(presence))
    for _ in range(4):
        chances, loads, cost = 0.999 * presence / (1 + load * loads), np.zeros(len(loads)), 0.0
        for row, left in zip(costs, weights, strict=True):
            for vehicle in row.argsort():
                loads[vehicle] += left
                cost += left * chances[vehicle] * row[vehicle]
                left *= 1 - chances[vehicle]
            cost += left * worst
    return cost


@pytest.mark.parametrize("count", [1, 3, 13, 14, 40])
def test_the_expected_cost_is_the_plain_formulas_after_any_moves(count):
    rng = np.random.default_rng(count)
    table, weights = cdist(rng.random((60, 2)), rng.random((25, 2))), rng.dirichlet(np.ones(60))
    places, presence = rng.integers(25, size=count), rng.uniform(0.7, 1, count)
    given = weights, table[:, places], 2.0, presence, 0.1 * count
    response = Response(SiteOrder.of(table), *given)
    for vehicle, site in rng.integers([count, 25], size=(30, 2)):
        response.gain(vehicle, table[:, site])
        response.move()
        places[vehicle] = site
        anew = Response(SiteOrder.of(table), weights, table[:, places], *given[2:])
        assert response.cost == pytest.approx(anew.cost, rel=1e-12)
    assert response.cost == pytest.approx(plain_cost(table[:, places], weights, *given[2:]), 0.02)


def test_an_estimate_is_exact_where_no_chance_depends_on_the_load():
    rng = np.random.default_rng(0)
    table, weights = cdist(rng.random((40, 2)), rng.random((9, 2))), rng.dirichlet(np.ones(40))
    response = Response(SiteOrder.of(table), weights, table[:, :4], 2.0, np.full(4, 0.5), 0.0)
    exact = [[response.gain(vehicle, column) for column in table.T] for vehicle in range(4)]
    assert response.estimates() * 0.4995 == pytest.approx(np.array(exact), abs=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_with_free_driving_it_comes_near_the_best_of_all_placements(seed):
    rng = np.random.default_rng(seed)
    clients, sites = rng.uniform(0, 8_000, (80, 2)), rng.uniform(0, 8_000, (10, 2))
    model = trained(clients, sites=sites, drive_cost=0, speed=100)
    moves = model.advise([Vehicle(n, (-50_000, 0)) for n in range(3)])
    table = cdist(clients, sites)
    best = min(table[:, three].min(axis=1).mean() for three in itertools.combinations(range(10), 3))
    assert table[:, [int(move.site) for move in moves]].min(axis=1).mean() < 1.06 * best


@pytest.mark.parametrize("objective", [{}, {"within": 2_000}, {"p": math.inf}, {"capacity": 5}])
@pytest.mark.parametrize("where", [{}, SITES], ids=["learned", "listed"])
def test_a_spare_vehicle_goes_to_the_demand_that_has_none(objective, where):
    (move,) = trained(**objective, **where).advise([Vehicle("a", WEST), Vehicle("b", (900, 0))])
    assert (move.vehicle, move.position, move.eta) == ("b", EAST, pytest.approx(510))
    assert 0.2 < move.gain < 1


def test_on_the_globe_a_drive_is_a_great_circle_at_30_km_h():
    model = Model(1)
    model.warm_up([(59.9, 10.75)])
    (move,) = model.advise([Vehicle("a", (59.95, 10.75))])
    assert (move.position, move.eta) == ((59.9, 10.75), pytest.approx(5_560 / (30 / 3.6), 1e-3))
    assert not model.advise([Vehicle("a", (59.95, 10.75), goal=move.site)])


def test_with_a_table_vehicles_are_in_zones_or_on_sites():
    seconds = [[30, 700, math.inf], [700, 40, math.inf], [200, 500, math.inf], [math.inf] * 2 + [9]]
    model = trained([0, 1], distances=seconds, site_ids=SITES["site_ids"], within=300, speed=1)
    (move,) = model.advise([Vehicle("a", "west"), Vehicle("b", 2), Vehicle("island", 3)])
    assert (move.vehicle, move.site, move.position, move.eta) == ("b", "east", None, 500)
    assert not model.advise([Vehicle("a", 0), Vehicle("b", 2, goal="east")])


def test_cars_gather_in_a_busy_district_and_some_stay_in_the_outskirts():
    rng = np.random.default_rng(0)
    clients = np.vstack([rng.normal(0, 300, (860, 2)), rng.uniform(-6_000, 6_000, (1_140, 2))])
    model = trained(clients, k=100, speed=6)
    cars = rng.uniform(-6_000, 6_000, (100, 2))
    before = np.count_nonzero(np.hypot(*cars.T) < 900)
    for move in model.advise([Vehicle(n, car) for n, car in enumerate(cars)]):
        cars[move.vehicle] = move.position
    after = np.hypot(*cars.T)
    assert np.count_nonzero(after < 900) >= before + 8 and after.max() > 5_000


def test_the_forecast_is_that_of_the_hour():
    model = Model(1, metric="plane", speed=10, **SITES)
    for hour in range(24 * 8):
        model.warm_up([WEST if hour % 24 < 12 else EAST] * 5, at=hour * 3_600)
    at = [(24 * 8 + hour) * 3_600 for hour in (5, 18)]
    assert [model.advise([Vehicle("a", (3_000, 0))], t)[0].site for t in at] == ["west", "east"]


def test_nobody_is_sent_where_a_busy_vehicle_will_soon_be_free():
    model = trained(weights=[1, 3], within=2_000, **SITES)
    free, busy = Vehicle("a", WEST), Vehicle("b", FAR, free=False, free_position=EAST)
    assert sent(model.advise([free, busy], at=0)) == {"a": "east"}
    assert sent(model.advise([free, replace(busy, free_at=60)], at=0)) == {}


def test_a_long_move_becomes_a_chain_of_short_ones():
    row = [(0, 0), (4_000, 0), (8_000, 0)]
    model = trained(row, sites=row, slots=2, within=1_500)
    fleet = [Vehicle("a", row[0]), Vehicle("b", row[0]), Vehicle("c", row[1])]
    assert sorted(sent(model.advise(fleet)).items())[1:] == [("c", "2")]


@pytest.mark.parametrize(
    "changes",
    [{"free": False}, {"movable": False}, {"shift_end": 599}, {"came_from": EAST}, {"goal": FAR}],
    ids=str,
)
def test_what_keeps_a_vehicle_from_a_move_that_would_pay(changes):
    model, others = trained(), [Vehicle("a", WEST, movable=False)]
    spare = Vehicle("b", (-1, 1), shift_end=7_200)
    assert model.advise([*others, spare], at=0)[0].position == EAST
    if "goal" in changes:  # Under way to the west, with the east behind it.
        spare, changes = replace(spare, position=(3_000, 0)), {"goal": WEST}
    assert not model.advise([*others, replace(spare, **changes)], at=0)


def test_a_fixed_site_is_filled_first_and_never_left():
    model = trained(fixed=[2], within=2_000, **SITES)
    assert sent(model.advise([Vehicle("a", WEST)])) == {"a": "far"}
    assert not model.advise([Vehicle("a", FAR)])


def test_a_vehicle_in_another_city_is_left_there():
    assert trained(**SITES).advise([Vehicle("a", (500_000, 0))]) == []


def test_of_a_very_long_list_any_site_will_do_to_stand_on():
    sites = np.random.default_rng(0).uniform(0, 6_000, (3_000, 2))
    model = trained(sites=sites, drive_cost=1e6)
    (move,) = model.advise([Vehicle("on", sites[7]), Vehicle("off", (-900, -900))])
    assert move.vehicle == "off" and move.position == tuple(sites[int(move.site)])


def test_of_a_very_wide_table_the_sites_near_the_demand_are_tried():
    seconds = np.abs(np.array([[0], [600], [1_200]]) - np.arange(1_201.0))
    model = trained([2], distances=seconds, speed=1)
    assert sent(model.advise([Vehicle("a", 0)])) == {"a": "1200"}


def test_dearer_driving_gives_less_of_it():
    rng = np.random.default_rng(1)
    clients, cars = rng.normal(0, 2_000, (300, 2)), rng.uniform(-6_000, 6_000, (40, 2))
    fleet = [Vehicle(n, car) for n, car in enumerate(cars)]
    found = [trained(clients, drive_cost=cost).advise(fleet) for cost in (0.2, 3, 30, 1e4)]
    for measure in (len, lambda moves: sum(move.eta for move in moves)):
        sizes = list(map(measure, found))
        assert sizes == sorted(set(sizes), reverse=True) and sizes[-1] == 0


@settings(max_examples=60)
@given(st.integers(0, 2**32), st.integers(1, 25), st.booleans(), st.booleans())
def test_moves_keep_the_rules_and_asking_again_gives_none(seed, count, is_listed, is_within):
    rng = np.random.default_rng(seed)
    sites, slots = rng.uniform(0, 9_000, (12, 2)), np.append(1, rng.integers(0, 3, 11))
    arguments = {"sites": sites, "slots": slots} if is_listed else {}
    arguments |= {"within": 1_500 if is_within else None, "max_drive": 600, "k": 1}
    model = trained(rng.normal(4_500, 2_000, (50, 2)), **arguments)
    fleet = [
        Vehicle(n, rng.uniform(0, 9_000, 2), rng.random() < 0.8, shift_end=rng.exponential(3_000))
        for n in range(count)
    ]
    saved, moves = model.save(), model.advise(fleet, at=0)
    assert moves == model.advise(fleet, at=0) and model.save() == saved
    for move in moves:
        vehicle = fleet[move.vehicle]
        assert move.eta == pytest.approx(math.dist(vehicle.position, move.position) / 10)
        assert vehicle.free and move.eta <= min(600, vehicle.shift_end) and move.gain >= 0
        fleet[move.vehicle] = replace(vehicle, goal=move.position)
    if is_listed:
        assert all(n <= slots[int(site)] for site, n in Counter(sent(moves).values()).items())
    assert model.advise(fleet, at=0) == []


def test_before_any_demand_or_with_nobody_free_there_is_no_advice():
    assert Model(2).advise([Vehicle("a", (1, 1))]) == trained().advise([]) == []


@pytest.mark.parametrize(
    ("vehicles", "says"),
    [
        ([Vehicle("a", WEST), Vehicle("a", EAST)], "different ids"),
        ([Vehicle("a")], "position"),
        ([Vehicle("a", (math.nan, 0))], "position must be finite"),
        ([Vehicle("a", WEST, free="busy")], "True or False"),
        ([Vehicle("a", WEST, goal="north")], "'north' is not one of site_ids"),
        ([Vehicle("a", WEST, shift_end=5)], "shift_end needs at"),
        ([WEST], "list of Vehicle"),
        (Vehicle("a", WEST), "list of Vehicle"),
        ([Vehicle("a", WEST, goal=1)], "goal must be a pair"),
    ],
)
def test_a_wrong_vehicle_is_named(vehicles, says):
    with pytest.raises(ValueError, match=says):
        trained(**SITES).advise(vehicles)
