"""Under default settings, nothing gives away a caller or a password."""

import base64
import json
import re
from pathlib import Path

import numpy as np
import pytest
from aiohttp.test_utils import TestClient, TestServer
from hypothesis import given
from hypothesis import strategies as st

from streams.config.settings import Settings
from streams.config.sources import gather, settle
from streams.inputs.decoding.registry import SchemaSources
from streams.inputs.geography import Geography
from streams.kafka.client.connection import Connection
from streams.kafka.patches.link import BrokerConnection
from streams.monitoring.http import application
from streams.monitoring.metrics import Metrics
from streams.monitoring.warning_log import WarningLog
from streams.monitoring.worker_status import WorkerStatus
from streams.outputs.pages.cells import by_cell, middles
from streams.support.errors import UsageError
from tests.support.live import finish
from tests.support.oracles import haversine
from tests.support.samples import START, decoder, records

PUBLIC = ["/healthz", "/readyz", "/metrics"]
PRIVATE = ["/", "/map.json", "/regions.json", "/api/placements", "/api/placements/a", "/other"]
CALLERS = [(59.91391, 10.75222), (59.92713, 10.71618), (59.94972, 10.78146)]


def answers(paths, header=None, **given):
    """The server itself listens on loopback, whatever address the settings name."""
    board = WorkerStatus(not_ready=None)
    app = application(Settings(**given), Geography(True), board, Metrics(board, 60))

    async def ask():
        async with TestClient(TestServer(app)) as client:
            headers = {"Authorization": header} if header else {}
            replies = [await client.get(path, headers=headers) for path in paths]
            return [(reply.status, await reply.text()) for reply in replies]

    return finish(ask())


def statuses(*arguments, **given):
    return {status for status, _ in answers(*arguments, **given)}


def basic(login):
    return f"Basic {base64.b64encode(login.encode()).decode()}"


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "192.0.2.7", "worker-1"])
def test_beyond_loopback_only_probes_and_metrics_are_served(host):
    assert statuses(PUBLIC, http=(host, 80)) == {200}
    for status, text in answers(PRIVATE, http=(host, 80)):
        assert status == 403 and "DYNCLUST_HTTP_PASSWORD" in text and "--http-open" in text
    assert statuses(PRIVATE[:4], http=(host, 80), http_open=True) == {200}


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost", "::1"])
def test_loopback_is_open(host):
    assert statuses(PRIVATE[:4], http=(host, 80)) == {200}


@pytest.mark.parametrize("more", [{}, {"http": ("0.0.0.0", 80)}, {"http_open": True}])
def test_a_password_is_asked_for_wherever_it_is_set(more):
    settings = {"http_password": "blå:bær\n", **more}
    assert statuses(PUBLIC, **settings) == {200}
    for wrong in (None, "Bearer", "Bearer blå", "Basic ???", basic("blå:bær"), basic("a:")):
        assert statuses(PRIVATE, wrong, **settings) == {401}
    for right in ("Bearer blå:bær", basic("anyone:blå:bær"), basic(":blå:bær")):
        assert statuses(PRIVATE[:4], right, **settings) == {200}


def test_a_password_file(tmp_path):
    path = tmp_path / "password"
    path.write_text("secret\r\n", "utf-8-sig")
    assert statuses(["/"], "Bearer secret", http_password_file=path) == {200}
    for data, says in ((b"\n", "is empty"), ("secret".encode("utf-16"), "Save it as UTF-8")):
        path.write_bytes(data)
        with pytest.raises(UsageError, match=says):
            statuses(["/"], http_password_file=path)


@given(st.floats(-89, 89), st.floats(-179.9, 179.9))
def test_a_cell_is_at_least_100_m_across_and_holds_its_position(lat, lon):
    middle = middles(np.array([[lat, lon]]), True)
    assert haversine(middle, [[lat, lon]]).item() < 80
    metre = np.degrees(1 / 6_371_000) * np.array([1, 1 / np.cos(np.radians(lat))])
    corners = middle + 50 * metre * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
    assert by_cell(corners, np.ones(4), True) == [[*middle[0], 4]]


def test_cells_on_the_plane_follow_its_scale():
    assert middles(np.array([[597_123.4, 6_643_210.9]]), False).tolist() == [[597_150, 6_643_250]]
    assert len(by_cell(np.random.default_rng(0).random((99, 2)), np.ones(99), False)) > 90


def test_a_report_holds_no_callers_position_or_name(placements):
    rows = [
        f"{START + 60 * i},{a},{b},Kim {j}" for i in range(9) for j, (a, b) in enumerate(CALLERS)
    ]
    rows += [f"{START + 500},{CALLERS[0][0]},0,Kim 9", f"{START},{CALLERS[1][0]},Kim,1"]
    Path("calls.csv").write_text("\n".join(["ts,lat,lon,client_id", *rows]))
    assert placements("calls.csv", "--report", "r.html")[-1]["previous"]["strays"] == 1
    data = re.search(r'type="application/json">(.*?)</script>', Path("r.html").read_text())[1]
    assert "Kim" not in data and not any(str(v) in data for caller in CALLERS for v in caller)
    last = json.loads(data)["regions"][0]["sizes"][0]["frames"][-1]
    cells = sorted(middles(np.array(CALLERS), True).tolist())
    assert last["demand"] == [[*cell, 1] for cell in cells]
    assert sorted(center[4:] for center in last["centers"]) == cells


def test_a_view_that_an_earlier_release_stored_is_put_into_cells():
    when = {"start": "2026-03-02T08:00:00Z", "end": "2026-03-02T08:01:00Z"}
    placement = {**when, "centers": [], "previous": {"clients": 1}}
    board, old = WorkerStatus(), {"v": 1, "placement": placement, "demand": [[*CALLERS[0], 2]]}
    board.show(b"a", json.dumps(old).encode())
    drawn = board.regions["a"].view.drawn()
    assert json.loads(bytes(drawn["placement"])) == placement
    assert drawn["demand"] == [[59.9135, 10.75292, 2]]


def protocol(flags, **variables):
    login = {"sasl_username": "kim", "sasl_mechanism": "PLAIN", **flags}
    given = gather(login, {"DYNCLUST_SASL_PASSWORD": "secret", **variables})
    return Connection(settle(given))._login["security_protocol"]


OAUTH = {"sasl_mechanism": "OAUTHBEARER", "oauth_token_url": "https://login.invalid/token"}


@pytest.mark.parametrize("mechanism", [{}, OAUTH])
def test_a_secret_implies_tls_unless_all_brokers_are_on_loopback_or_that_is_turned_off(mechanism):
    far = mechanism | {"broker": "localhost:9092,kafka.invalid:9092"}
    assert protocol(far) == "SASL_SSL"
    assert protocol(mechanism | {"broker": "localhost,127.0.0.1,[::1]"}) == "SASL_PLAINTEXT"
    assert protocol(far | {"no_tls": "true"}, DYNCLUST_TLS="true") == "SASL_PLAINTEXT"
    assert protocol(far, DYNCLUST_TLS="false") == "SASL_PLAINTEXT"
    assert protocol(far, DYNCLUST_NO_TLS="true") == "SASL_PLAINTEXT"


def test_a_broker_on_loopback_cannot_send_the_secret_on_to_another_node(monkeypatch):
    monkeypatch.setattr("aiokafka.conn.AIOKafkaConnection.connect", pytest.fail)
    login = {"sasl_mechanism": "PLAIN", "sasl_username": "kim", "sasl_password": "secret"}

    async def connect():
        await BrokerConnection(
            "kafka.invalid", 9092, **Connection(Settings(**login))._login
        ).connect()

    with pytest.raises(OSError, match="in the clear"):
        finish(connect())


def test_no_secret_goes_to_a_plain_http_server_beyond_loopback():
    clear = OAUTH | {"oauth_token_url": "http://login.invalid/token"}
    with pytest.raises(UsageError, match=r"--oauth-token-url.*--no-tls"):
        protocol(clear)
    assert protocol(clear | {"no_tls": "true", "tls": "true"}) == "SASL_SSL"
    registry = {"schema_registry": "http://registry.invalid", "schema_registry_password": "pw"}
    with pytest.raises(UsageError, match=r"--schema-registry.*--no-tls"):
        SchemaSources(Settings(**registry))
    assert SchemaSources(Settings(**registry, no_tls=True)).registry


@pytest.mark.parametrize("field", ["ts", "weight", "lat", "client_id"])
@pytest.mark.parametrize(
    "value", ["Kim O'Berg +4799887766", "3 Kim 2026", {"name": "Kim"}, ["Kim"] * 30, -4799887766.5]
)
def test_the_log_holds_no_value_of_a_rejected_record(field, value, caplog):
    good = {"ts": START, "lat": 59.9, "lon": 10.7}
    rejections = decoder().decode(records([good | {field: value}] * 10))[2]
    WarningLog(Settings()).count("in[0]", 10, rejections)
    assert ("offset 9 of in[0]" in caplog.text) == bool(rejections)
    assert rejections or field == "client_id"
    assert "Kim" not in caplog.text and "4799" not in caplog.text
