import json
from unittest.mock import ANY

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.samples import Record, decoder, encoded
from tests.support.samples import outcomes as read
from tests.support.shapes import shapes

SHAPES, FRAME, RECORD_TIME = shapes(), b"\0\0\0\0\x07", 1_800_000_000_000_000
FIX = (1_772_439_304_000_000, 59.9139, 10.7522, 1.0, "17", "default")
NATIVE = SHAPES["native"]


@pytest.mark.parametrize("name", SHAPES)
def test_each_shape_with_no_field_named(name):
    message = encoded(SHAPES[name])
    assert read([message, message, FRAME + message, b"\xef\xbb\xbf" + message]) == [FIX] * 4


def test_only_the_position_is_required_and_an_id_is_no_client():
    assert read([{"id": 7, "lat": 1, "lon": 2, "ts": None, "speed": float("nan")}]) == [
        (RECORD_TIME, 1, 2, 1, None, "default")
    ]


def test_a_record_with_no_time_of_its_own_gives_an_event_none():
    old = [Record(message, timestamp=-1) for message in ({"lat": 1, "lon": 2}, NATIVE)]
    assert read(old) == [("time", "the time is missing"), FIX]


def test_owntracks_devices_are_told_apart_by_topic():
    assert (
        read([SHAPES["OwnTracks"] | {"topic": "owntracks/kim/phone"}])[0][4]
        == "owntracks/kim/phone"
    )


def test_a_rows_own_time_under_another_name_comes_before_the_databases():
    row = {"lat": 1, "lon": 2, "located_at": 5e8, "created_at": 6e8, "received_at": 7e8}
    assert read([SHAPES["Debezium"] | {"after": row}])[0][0] == 5e14


def test_dotted_paths():
    reader = decoder(
        lat_field="fix.at.1",
        lon_field="fix.at.0",
        time_field="meta.when",
        client_field="meta.who.name",
        weight_field="none",
    )
    message = {
        "fix": {"at": [10.7522, 59.9139]},
        "meta": {"when": NATIVE["ts"], "who": {"name": 17}},
        "weight": 9,
        "lat": 1,
    }
    assert read([message, NATIVE], reader) == [FIX, (ANY, ANY)]


@pytest.mark.parametrize(
    ("message", "reason", "says"),
    [
        (NATIVE | {"lat": float("nan")}, "position", "not a number"),
        (NATIVE | {"lat": True}, "position", "True"),
        (NATIVE | {"lon": 181}, "position", "out of range"),
        (NATIVE | {"lat": -122.3, "lon": 47.6}, "position", "swapped"),
        (NATIVE | {"lat": 0, "lon": 0}, "position", "no fix"),
        (NATIVE | {"weight": -1}, "weight", "-1"),
        (NATIVE | {"weight": True}, "weight", "True"),
        (NATIVE | {"ts": True}, "time", "True"),
        (NATIVE | {"ts": "01/02/2026 08:00"}, "time", "--date-order"),
        (NATIVE | {"region": ["a"]}, "malformed", "region"),
        (NATIVE | {"region": "x" * 999}, "limit", "256"),
        ({"start_lat": 1, "end_lat": 2, "lon": 3}, "position", "--lat-field"),
        ({"lat": 1, "lon": 2, "pickup_at": 3, "dropoff_at": 4}, "time", "--time-field"),
        ({"x": 1, "y": 2}, "position", "--metric plane"),
        (SHAPES["Debezium"] | {"op": "d", "after": None}, "ignored", "delete"),
        (SHAPES["OwnTracks"] | {"_type": "waypoint"}, "position", "waypoint"),
        ({"type": "LineString", "coordinates": [[1, 2], [3, 4]]}, "position", "LineString"),
        (None, "ignored", "tombstone"),
        (b"[1, 2]", "malformed", "not a JSON object"),
        (encoded(NATIVE) * 2, "malformed", "not a JSON object"),
        (FRAME + b"\x0cvan-17\x9a\x99", "malformed", "Avro"),
        (FRAME + b"\0\x0a\x06van-17", "malformed", "Protobuf"),
        (b'{"a":' * 5_000, "limit", "nests"),
        (b'{"a":"%s"}' % (b"x" * 300_000), "limit", "bytes"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_record_has_its_reason_and_costs_its_neighbours_nothing(message, reason, says):
    before, rejected, after = read([NATIVE, message, NATIVE])
    assert (before, rejected[0], after) == (FIX, reason, FIX)
    assert says in rejected[1]


KEYS = st.sampled_from(
    [
        *[
            "lat",
            "Lat",
            "lon",
            "ts",
            "time",
            "date",
            "op",
            "after",
            "data",
            "geometry",
            "type",
            "coordinates",
            "device",
            "id",
            "weight",
            "region",
            "_type",
            "tid",
            "extra",
        ],
        '"',
        "",
    ]
)
SCALARS = (
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text(max_size=4)
    | st.sampled_from([5, "7", "Point", "c", "2026-03-02", "1/2/3 4:5"])
)
VALUES = st.recursive(
    SCALARS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=4),
    max_leaves=6,
)
CHANGED = st.builds(
    lambda base, more: json.dumps(base | more).encode(),
    st.sampled_from(list(SHAPES.values())),
    st.dictionaries(KEYS, VALUES, max_size=2),
)
SPLICED = st.builds(
    lambda text, at, junk, cut: text[:at] + junk + text[at + cut :],
    CHANGED,
    st.integers(0, 120),
    st.binary(max_size=3),
    st.integers(0, 3),
)
VETERAN = decoder()


@settings(max_examples=400)
@given(st.lists(CHANGED | SPLICED | st.binary(max_size=12) | st.none(), min_size=1, max_size=8))
def test_any_record_reads_the_same_alone_and_among_others(messages):
    assert read(messages, VETERAN) == [one for message in messages for one in read([message])]
