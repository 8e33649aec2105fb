"""A region's moves over time, and the dispatchers' checkpoint, with a made-up clock."""

import gzip
import json
import math
from base64 import b64decode
from dataclasses import replace
from functools import partial

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dynclust_core import Forecast
from streams.config.settings import Settings
from streams.inputs.geography import Geography, Roads, Sites
from streams.inputs.vehicle_states import Report, State
from streams.kafka.state.control import ControlHead
from streams.kafka.state.fleet import FleetNews, Fleets, StoredForecast
from streams.kafka.state.formats import VERSION, load
from streams.kafka.tasks.freshness import Freshness
from streams.monitoring.worker_status import WorkerStatus
from streams.moves.dispatcher import Dispatcher
from streams.moves.tracked import Progress
from streams.outputs.moves import FleetView, fleet_view, move_message
from tests.support import fleets as town
from tests.support.make_fixtures import FIXTURES

WEST, EAST = (0.0, 0.0), (5_000.0, 0.0)
DEMAND = Forecast(np.array([WEST, EAST]), np.ones(2))
SITES = Sites(["west", "east"], DEMAND.positions, [False] * 2, [None] * 2, [3, 1])


def new(region="r", geography=None):
    params = Settings(within=1_000, drive_speed=36)
    return Dispatcher(region, params, geography or Geography(False, sites=SITES), 900)


class Play:
    """Three vehicles in the west, of which `a` has just been sent east, a drive of 500 s."""

    def __init__(self):
        self.dispatcher = new()
        self.dispatcher.expect(DEMAND)
        assert self.at(0, a=(50, 0), b=WEST, c=(-50, 0)) == {"a": "east"}

    def at(self, now, state=State.FREE, **positions):
        for name, position in positions.items():
            self.dispatcher.take(Report(name, "r", now, state, position))
        sent = self.dispatcher.review(now) if self.dispatcher.due <= now else []
        return {tracked.report.vehicle: tracked.move.site for tracked in sent}

    def view(self, now):
        return msgspec.json.decode(fleet_view(self.dispatcher, now)[1], type=FleetView)


def test_a_vehicle_that_drives_gets_one_move_and_is_counted_as_following_once():
    play = Play()
    for now in range(20, 3_000, 20):
        assert play.at(now, a=(min(10 * now, 4_800), 0), b=WEST, c=WEST) == {}
    assert play.dispatcher.turns == {Progress.ARRIVED: 1} and play.view(3_000).figures.coverage == 1


def test_another_goes_in_place_of_one_that_ignores_its_move():
    play = Play()
    sent = {
        now: play.at(now, a=(50 + now % 3, 0), b=WEST, c=(-50, 0)) for now in range(10, 200, 10)
    }
    assert {now: moves for now, moves in sent.items() if moves} == {130: {"b": "east"}}
    view = play.view(200)
    assert view.vehicles[0][:3] == ["a", "free", "ignored"] and view.figures.coverage == 0.5


def test_one_that_is_not_heard_of_again_counts_at_its_goal_until_the_move_expires():
    play = Play()
    assert play.at(800, b=WEST, c=(-50, 0)) == {} and play.at(870) == {"b": "east"}
    assert [move["vehicle_id"] for move in play.view(870).moves] == ["b"]


def test_a_vehicle_is_not_sent_straight_back():
    play = Play()
    play.at(500, a=EAST)
    play.dispatcher.expect(Forecast(DEMAND.positions, np.array([9.0, 1.0])))
    assert play.at(510, State.BUSY, b=WEST, c=WEST) == {}
    assert play.at(1_200, a=EAST) == {"a": "west"}


def test_an_older_state_changes_nothing():
    play = Play()
    play.at(100, State.BUSY, a=WEST)
    before = play.view(100)
    assert not play.dispatcher.take(Report("a", "r", 99, State.FREE, EAST))
    assert play.view(100) == before


@pytest.mark.parametrize(
    "changes",
    [
        {"state": State.BUSY},
        {"state": State.OFF},
        {"at": 99},
        {"shift_end": 1_400},
        {"shift_end": 9},
    ],
    ids=str,
)
def test_no_move_goes_to_one_that_is_busy_off_silent_or_near_the_end_of_its_shift(changes):
    def sent(**changes):
        (dispatcher := new()).expect(Forecast(DEMAND.positions, np.array([0.0, 1.0])))
        report = Report("a", "r", 1_000, State.FREE, WEST)
        dispatcher.take(msgspec.structs.replace(report, **changes))
        return len(dispatcher.review(1_000))

    assert (sent(), sent(**changes)) == (1, 0)


def test_with_a_table_one_that_has_reached_its_site_stays_whatever_its_zone():
    seconds = np.array([[20, 1_600], [1_600, 30], [1_500, 200]], float)
    dispatcher = new(
        geography=Geography(False, sites=SITES, roads=Roads(list("wex"), None, seconds, "s"))
    )
    dispatcher.expect(Forecast(np.array([1]), np.ones(1)))
    dispatcher.take(Report("a", "r", 0, State.FREE, WEST, 0))
    assert [(t.move.site, t.move.eta) for t in dispatcher.review(0)] == [("east", 1_600)]
    for now in (800, 1_600, 2_400, 3_200):
        dispatcher.take(Report("a", "r", now, State.FREE, (4_950, 0), 2))
        assert dispatcher.review(now) == []


def test_a_vehicle_that_turns_up_in_another_region_is_off_in_the_first():
    fleets, moved = Fleets({}, "", new), Report("a", "Bergen", 5, State.FREE, WEST)
    list(fleets.take(FleetNews([Report("a", "Oslo", 1, State.FREE, WEST)]), 0))
    list(fleets.take(FleetNews([moved], [moved]), 1))
    states = {d.region: d.vehicles["a"].report.state for d in fleets.dispatchers.values()}
    assert states == {"Oslo": State.OFF, "Bergen": State.FREE}


def test_a_stored_move_to_a_site_that_is_no_longer_listed_is_dropped():
    fewer = Sites(["west"], DEMAND.positions[:1], [False], [None], [3])
    (dispatcher := new(geography=Geography(False, sites=fewer))).expect(DEMAND)
    dispatcher.adopt(Play().dispatcher.vehicles["a"])
    assert dispatcher.review(100) == [] and dispatcher.vehicles["a"].move is None


STEP = st.tuples(
    st.sampled_from("abcd"),
    st.sampled_from("rs"),
    st.sampled_from([0, 0, 0, 1, 2]),
    st.sampled_from([0, 900, 2_500, 5_000]),
    st.integers(-50, 150),
    st.integers(0, 9),
)


@settings(max_examples=60)
@given(st.lists(STEP, max_size=40))
def test_a_checkpoint_and_the_states_after_it_give_the_same_fleets(steps):
    log = [FleetNews(forecast=StoredForecast.of(region, DEMAND)) for region in "rs"]
    fleets, stored, offset, now = Fleets({}, "", new), {}, 0, 100
    for number, news in enumerate(log):
        list(fleets.take(news, number))
    for name, region, state, x, later, then in steps:
        report = Report(name, region, now + later, State(state), (float(x), 0.0))
        log.append(FleetNews([report], [report]))
        now += max(later, 0)
        for dispatcher in set(fleets.take(log[-1], len(log) - 1)):
            for tracked in dispatcher.review(now) if then > 2 else ():
                stored.update([fleets.stored(dispatcher, tracked, len(log))])
        if then == 0:
            stored.update(fleets.snapshot(now, offset := len(log)))
    again = Fleets({key: value for key, value in stored.items() if value}, "", new)
    for number in range(offset, len(log)):
        list(again.take(log[number], number))
    assert [{r: d.vehicles for r, d in each.dispatchers.items()} for each in (again, fleets)] == [
        {r: d.vehicles for r, d in fleets.dispatchers.items()}
    ] * 2


def test_what_was_written_by_a_time_is_had_once_its_end_is_read():
    freshness = Freshness()
    for at, end in ((1, 10), (2, 10), (3, 25)):
        freshness.note(at, end)
    assert [freshness.until(lambda end, n=n: n >= end) for n in (9, 24, 25)] == [-math.inf, 2, 3]


@pytest.mark.parametrize("version", range(3, VERSION + 1))
def test_the_fleet_of_each_stored_format_opens_whole(version):
    stored = json.loads(gzip.decompress((FIXTURES / f"v{version}.json.gz").read_bytes()))["fleet"]
    topics = {
        role: [(offset, *(each and b64decode(each) for each in pair)) for offset, *pair in records]
        for role, records in stored["topics"].items()
    }
    sites = replace(SITES, positions=np.array([town.WEST, town.EAST]))
    values = {key: value for _, key, value in topics["fleet-state"]}
    opened = Fleets(values, "", partial(new, geography=Geography(True, sites=sites)))
    for offset, _, value in topics["fleet"]:
        if offset >= opened.head.offset:
            list(opened.take(load(FleetNews, value, ""), offset))
    dispatcher, status = opened.dispatchers["default"], WorkerStatus()
    a, b, c = map(dispatcher.vehicles.get, "abc")
    assert (a.report.shift_end, c.report.free_at, c.report.state) == (4e9, 4e9, State.BUSY)
    assert move_message(dispatcher, b) == stored["move"] and len(dispatcher.forecast.weights) == 2
    for _, key, value in topics["views"]:
        status.show(key, value)
    assert status.fleet("default").moves == [stored["move"]]
    orders = ControlHead.among({key: value for _, key, value in topics["orders"]}, "").orders
    assert orders == opened.orders and (orders.held("r"), orders.of("r").closed) == (
        {"a"},
        ("middle",),
    )


def test_a_vehicle_that_has_long_been_silent_is_forgotten_and_so_is_its_empty_region():
    fleets = Fleets({}, "", new)
    list(fleets.take(FleetNews([Report("a", "junk", 0, State.FREE, WEST)]), 0))
    ((key, value),) = fleets.snapshot(4_000, 1)
    assert value and list(fleets.snapshot(5_000, 1)) == [(key, None)] and not fleets.dispatchers


@pytest.mark.parametrize(
    ("first", "at", "is_taken"),
    [
        (State.FREE, 101, True),
        (State.FREE, 99, False),
        (State.FREE, 103, False),
        (State.BUSY, 101, False),
    ],
)
def test_a_fast_clock_keeps_no_vehicle_free(first, at, is_taken):
    """The first state is written at 100 by a clock that says 105, and its opposite at 101."""
    (dispatcher := new()).take(Report("a", "r", 105, first, WEST, written=100))
    assert dispatcher.take(Report("a", "r", at, State(1 - first), WEST, written=101)) == is_taken


def test_a_busy_state_from_a_clock_that_was_reset_counts_and_a_free_one_does_not():
    dispatcher, now = new(), 1.8e9
    for state, at in ((State.FREE, now), (State.BUSY, 0), (State.FREE, 1)):
        dispatcher.take(Report("a", "r", at, state, WEST, written=now))
    assert dispatcher.vehicles["a"].state(now, 900) is State.BUSY


def test_a_vehicle_that_comes_on_duty_waits_a_moment_for_the_others_and_a_freed_one_does_not():
    dispatcher = new()
    dispatcher.review(100)
    dispatcher.take(Report("a", "r", 101, State.BUSY, WEST, written=101))
    assert 101.5 < dispatcher.due < 102
    dispatcher.take(Report("a", "r", 101.2, State.FREE, WEST, written=101.2))
    assert dispatcher.due < 101.2
