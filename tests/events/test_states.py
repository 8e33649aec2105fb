"""Reading the vehicles topic."""

import io
import json
import re
import shlex

import fastavro
import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dynclust_core import Forecast
from streams.cli.main import _parse
from streams.config.settings import Settings
from streams.inputs.decoding.fetched import Fetched, FetchedRecord
from streams.inputs.decoding.registry import SchemaSources
from streams.inputs.geography import Geography, Roads
from streams.inputs.state_decoder import StateDecoder
from streams.inputs.vehicle_states import State
from streams.kafka.state.fleet import FleetNews, Fleets
from streams.kafka.state.formats import load
from streams.moves.dispatcher import Dispatcher
from streams.outputs.moves import fleet_view
from tests.support.registry import compiled

NOW = 1_772_439_304
WHEN, HERE = "2026-03-02T08:15:04Z", {"lat": 59.9, "lon": 10.7}
NATIVE = {"ts": WHEN, "vehicle_id": "7", **HERE, "state": "free"}
FREE, BUSY, OFF = State


def read(*messages, flags="", key=None, geography=None):
    own = _parse(["inspect", *shlex.split(flags)]).settings
    records = [
        FetchedRecord(n, NOW * 1_000, key, m and json.dumps(m).encode(), [])
        for n, m in enumerate(messages)
    ]
    return StateDecoder(own, geography or Geography(own.geo)).decode(Fetched.of(records), NOW)


def fleet_after(reports):
    fleets = Fleets({}, "", lambda region: Dispatcher(region, Settings(), Geography(True), 900))
    for offset, report in enumerate(reports):
        list(fleets.take(FleetNews([report]) if report.region else FleetNews([], [report]), offset))
    return fleet_view(fleets.dispatchers["default"], NOW)[0]


@pytest.mark.parametrize(
    ("message", "flags"),
    [
        (NATIVE, ""),
        (NATIVE, "--lat-field a --lon-field b --time-field c --time-format %Y --region-field city"),
        (
            {
                "events": [
                    {
                        "device_id": 7,
                        "vehicle_state": "available",
                        "timestamp": NOW * 1_000,
                        "location": HERE,
                    }
                ]
            },
            "",
        ),
        (
            {
                "last_updated": NOW + 9,
                "statuses": [
                    {
                        "device_id": "7",
                        "last_event": {
                            "vehicle_state": "available",
                            "timestamp": NOW - 99,
                            "location": {"lat": 1, "lng": 1},
                        },
                        "last_telemetry": {"timestamp": NOW, "location": HERE},
                    }
                ],
            },
            "",
        ),
        (
            {
                "last_updated": WHEN,
                "data": {
                    "bikes": [{"bike_id": "7", **HERE, "is_reserved": 0, "is_disabled": False}]
                },
            },
            "",
        ),
        (
            {
                "Data": {
                    "UnitId": 7,
                    "State": "Available",
                    "StateId": 3,
                    "Timestamp": "2026-03-02T00:15:04",
                    "TimestampUtc": WHEN,
                    **HERE,
                }
            },
            "",
        ),
        ({"id": 7, "fmsstatus": 2, "fmsstatus_ts": NOW, **HERE}, "--free-states 1,2"),
        (
            {"VehicleNum": 7, "Time": "2026-03-02 09:15:04", "OpenStatus": 0.0, **HERE},
            "--free-states 0",
        ),
        (
            {"wagen": "7", "frei": True, "n": 59.9, "e": 10.7},
            "--vehicle-field wagen --state-field frei --free-states true "
            "--vehicles-fields lat=n,lon=e",
        ),
    ],
)
def test_each_kind_of_state_gives_the_same_report(message, flags):
    (report,), rejections = read(message, flags=flags)
    assert (report.vehicle, report.at, report.state, report.position) == (
        "7",
        NOW,
        FREE,
        (59.9, 10.7),
    )
    assert (report.region, rejections) == ("default", [])


def test_the_key_names_a_vehicle_that_the_value_does_not():
    nameless = {"state": "free", **HERE}
    assert read(nameless, key=b"medic-7")[0][0].vehicle == "medic-7"
    assert "--vehicle-field" in read(nameless)[1][0].detail


@pytest.mark.parametrize(
    ("word", "state"),
    [
        ("On Scene", BUSY),
        ("EN_ROUTE", BUSY),
        ("Unavailable", OFF),
        ("non_operational", OFF),
        (" FREE ", FREE),
    ],
)
def test_a_word_is_matched_whole_in_any_case(word, state):
    (report,), rejections = read(NATIVE | {"state": word})
    assert (report.state, rejections) == (state, [])


@pytest.mark.parametrize(
    "word", ["not available", "free soon", "available-ish", 1, "-1", True, "", None, ["free"]]
)
def test_an_unknown_word_is_rejected_and_takes_the_vehicle_out_of_service(word):
    (report,), (why,) = read(NATIVE | {"state": word})
    assert (report.state, why.reason) == (OFF, "state") and "--state-field" in why.detail
    if said := re.search(r"the state ('.*') is not known.* (--free-states)", why.detail):
        assert read(NATIVE | {"state": word}, flags=f"{said[2]}={said[1]}")[0][0].state is FREE


def test_the_users_free_words_are_the_only_ones():
    messages = [NATIVE | {"state": word} for word in ("ready", "available", "stopped", "on_trip")]
    reports, rejections = read(*messages, flags="--free-states Ready,stopped")
    assert [r.state for r in reports] == [FREE, OFF, FREE, BUSY] and len(rejections) == 1


def test_a_call_to_speak_changes_nothing():
    reports, (why,) = read({"id": 7, "fmsstatus": 5, **HERE}, flags="--free-states 1,2")
    assert (reports, why.reason) == ([], "ignored")


def test_a_position_alone_is_no_state():
    reports, (why,) = read({"vehicle_id": "7", "ts": WHEN, **HERE})
    assert [report.state for report in reports] == [OFF] and "--state-field" in why.detail


@pytest.mark.parametrize("position", [{}, {"lat": 0, "lon": 0}, {"lat": None, "lon": None}])
def test_only_a_free_vehicle_needs_a_position(position):
    bare = {"ts": WHEN, "vehicle_id": "7"} | position
    (report,), (why,) = read(bare | {"state": "busy"}, bare | {"state": "free"})
    assert (report.state, report.position, why.row, why.reason) == (BUSY, None, 1, "position")


def test_the_end_of_a_job_is_not_taken_for_the_states_own_time_or_place():
    more = {
        "free_at": NOW + 60,
        "free_lat": 60,
        "free_lon": 11,
        "shift_end": "2026-03-02T10:15:04+01:00",
    }
    (report,), _ = read({"vehicle_id": "7", "state": "busy"} | more)
    assert (report.at, report.position, report.free_place) == (NOW, None, (60, 11))
    assert (report.free_at, report.shift_end) == (NOW + 60, NOW + 3_600)


def test_a_shifts_end_with_no_zone_is_in_that_of_the_state():
    (report,), _ = read(NATIVE | {"ts": "2026-03-02 09:15:04", "shift_end": "2026-03-02 10:15:04"})
    assert (report.at, report.shift_end) == (NOW, NOW + 3_600)


@pytest.mark.parametrize(
    ("changes", "reason", "states"),
    [
        ({"shift_end": "soon"}, "time", [OFF]),
        ({"lat": 10}, "outside", [OFF]),
        ({"ts": NOW + 99}, "future", []),
        ({"ts": NOW + 99, "state": "busy"}, "future", [OFF]),
        ({"ts": "soon", "state": "busy"}, "time", [OFF]),
        ({"shift_end": "19:00"}, "time", [OFF]),
    ],
)
def test_a_state_that_cannot_be_used_frees_no_vehicle(changes, reason, states):
    reports, (why,) = read(NATIVE | changes, geography=Geography(True, box=(10, 59, 11, 61)))
    assert ([report.state for report in reports], why.reason) == (states, reason)
    assert all(report.at == NOW for report in reports) and "--time-format" not in why.detail


@pytest.mark.parametrize(
    "message",
    [
        NATIVE | {"state": "busy"} | fault
        for fault in (
            {"has_fix": False},
            {"valid": False},
            {"region": ["a"]},
            {"ts": "08:15:04"},
            {"lat2": 1, "lat": None, "pickup": HERE, "dropoff": HERE},
        )
    ]
    + [
        NATIVE | {"state": "", "is_disabled": False, "is_reserved": False},
        {"vehicle_id": "7", **HERE, "occupied": True, "is_disabled": False},
        {"states": [NATIVE | {"state": "busy", "valid": False}]},
    ],
)
def test_a_free_vehicle_does_not_stay_free_after_a_state_that_may_say_otherwise(message):
    figures = fleet_after(read(NATIVE, message)[0])
    assert (figures.free, figures.busy + figures.off) == (0, 1)


def test_a_record_that_is_cut_short_takes_the_vehicle_of_its_key_out_of_service():
    values = [json.dumps(NATIVE).encode(), b'{"state": "bu']
    records = [FetchedRecord(n, NOW * 1_000, b"7", value, []) for n, value in enumerate(values)]
    reports, _ = StateDecoder(Settings(), Geography(True)).decode(Fetched.of(records), NOW)
    assert fleet_after(reports).off == 1


def test_a_free_vehicle_that_loses_its_fix_stays_as_it_was():
    assert fleet_after(read(NATIVE, NATIVE | {"has_fix": False})[0]).free == 1


def test_with_a_table_a_vehicle_is_in_its_nearest_zone():
    roads = Roads(["a", "b"], np.array([[59.8, 10.7], [59.91, 10.7]]), np.ones((2, 1)))
    busy = NATIVE | {"state": "busy", "free_at": NOW, "free_lat": 59.8, "free_lon": 10.7}
    (free, busy), _ = read(NATIVE, busy, geography=Geography(True, roads=roads))
    assert (free.zone, free.position, busy.free_place) == (1, (59.9, 10.7), 0)


def test_on_the_plane():
    message = {
        "vehicle_id": "7",
        "state": "busy",
        "x": 1,
        "y": 2,
        "free_at": NOW,
        "free_x": 3,
        "free_y": 4,
    }
    (report,), _ = read(message, flags="--metric plane")
    assert (report.position, report.free_place) == ((1, 2), (3, 4))


@pytest.mark.parametrize("is_table", [False, True])
def test_a_zone_may_stand_in_for_a_position(is_table):
    table = {"roads": Roads(["a", "b"], None, np.ones((2, 1)))}
    geography = Geography(True, **table if is_table else {"stations": {"b": (59.9, 10.7)}})
    message = {"vehicle_id": "7", "state": "free", "zone": "b"}
    (report,), _ = read(message, flags="--zones zones.csv", geography=geography)
    assert (report.zone, report.position) == ((1, None) if is_table else (None, (59.9, 10.7)))


@pytest.mark.parametrize("unset", [None, "", 0])
def test_a_shifts_end_that_is_not_set(unset):
    (report,), rejections = read(NATIVE | {"shift_end": unset})
    assert (report.state, report.shift_end, rejections) == (FREE, None, [])


ODD = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text(max_size=5)
    | st.sampled_from(["\ud800", "x" * 300, "busy", "9999-12-31T00:00Z", "0001-01-01", 1e29, 59.8]),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["id", "lat"]), inner)
    ),
    max_leaves=3,
)
FIELDS = [*NATIVE, "region", "free_at", "free_lat", "free_lon", "shift_end", "is_reserved"]


@settings(max_examples=150)
@given(st.lists(st.dictionaries(st.sampled_from(FIELDS), ODD, max_size=3), min_size=1, max_size=4))
def test_whatever_a_state_holds_it_is_taken_or_rejected_and_stops_no_dispatcher(changes):
    reports, rejections = read(*(NATIVE | each for each in changes))
    assert len(reports) + len(rejections) >= len(changes)
    dispatcher = Dispatcher("r", Settings(), Geography(True), 900)
    dispatcher.expect(Forecast(np.array([[59.8, 10.7]]), np.ones(1)))
    for report in load(FleetNews, msgspec.msgpack.encode(FleetNews(reports)), "").reports:
        dispatcher.take(report)
    for tracked in dispatcher.review(NOW):
        assert tracked.report.state is FREE
    figures = fleet_view(dispatcher, NOW)[0]
    assert figures.free + figures.busy + figures.off == len({r.vehicle for r in reports})


@pytest.mark.parametrize("key", [b"7", b'{"id": 7}', b'{"schema": {}, "payload": {"unit": "7"}}'])
@pytest.mark.parametrize("delete", [None, {"op": "d", "before": NATIVE, "after": None}])
def test_a_delete_takes_its_vehicle_out_of_the_fleet(key, delete):
    reports, _ = read(NATIVE, delete, key=key)
    before, after = fleet_after(reports[:1]), fleet_after(reports)
    assert (before.free, after.free, after.off) == (1, 0, 0)


def test_a_note_offers_the_setting_of_the_states():
    decoder = StateDecoder(Settings(), Geography(True))
    value = json.dumps({"id": 7, "state": "busy", "created_at": NOW}).encode()
    decoder.decode(Fetched.of([FetchedRecord(0, 1, None, value, [])]), NOW)
    assert "--vehicles-fields time=none" in decoder.take_notes()[0].warnings[0]


@pytest.mark.parametrize("day", ["2026-03-02", "31/12 kl 10"])
def test_a_state_with_no_time_of_day_is_as_of_its_record(day):
    (report,), _ = read(NATIVE | {"state": "busy", "ts": day})
    assert report.at == NOW and report.state is not FREE


def test_states_in_avro_and_protobuf_are_read_by_the_names_of_their_enums(tmp_path):
    fields = {"vehicle_id": "string", "lat": "double", "lon": "double"}
    fields["state"] = {
        "type": "enum",
        "name": "State",
        "symbols": ["UNSET", "AVAILABLE", "ON_SCENE"],
    }
    avro = {
        "type": "record",
        "name": "Unit",
        "fields": [{"name": n, "type": t} for n, t in fields.items()],
    }
    (tmp_path / "unit.avsc").write_text(json.dumps(avro))
    descriptors, kinds = compiled(
        """syntax = "proto3"; enum State { UNSET = 0; AVAILABLE = 1; ON_SCENE = 2; }
        message Unit { string vehicle_id = 1; double lat = 2; double lon = 3; State state = 4; }"""
    )
    (tmp_path / "unit.desc").write_bytes(descriptors)

    def in_avro(message):
        fastavro.schemaless_writer(file := io.BytesIO(), avro, message)
        return file.getvalue()

    for name, write in (
        ("avsc", in_avro),
        ("desc", lambda m: kinds["Unit"](**m).SerializeToString()),
    ):
        own = Settings(schema=str(tmp_path / f"unit.{name}"))
        values = [
            write({"vehicle_id": "7", **HERE, "state": s}) for s in fields["state"]["symbols"]
        ]
        records = [FetchedRecord(n, NOW * 1_000, None, value, []) for n, value in enumerate(values)]
        decoder = StateDecoder(own, Geography(True), SchemaSources(own).new_schemas())
        reports, _ = decoder.decode(Fetched.of(records), NOW)
        assert sorted(report.state for report in reports) == [FREE, BUSY, OFF], name
