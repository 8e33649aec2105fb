"""A cluster that refuses something, or is set up wrongly, gets a start or the true cause."""

import contextlib
import json
from types import SimpleNamespace

import pytest
from aiokafka.record.memory_records import MemoryRecords

from streams.local.broker import Broker, free_port
from tests.support.live import PATIENT, Deployment, check_placements, ending, until
from tests.support.samples import events
from tests.support.services import Policy

own_broker = pytest.mark.xdist_group("causes")


@pytest.fixture(scope="module")
def odd(tmp_path_factory):
    """One listener is behind a policy, and another gives out an address where nothing listens."""
    plain, managed, astray, nowhere = (free_port() for _ in range(4))
    with Policy(managed) as policy:
        told = f"MANAGED://{policy.address},ASTRAY://127.0.0.1:{nowhere}"
        names = ("PLAINTEXT", "CONTROLLER", "MANAGED", "ASTRAY")
        properties = {
            "listeners": f"MANAGED://127.0.0.1:{managed},ASTRAY://127.0.0.1:{astray}",
            "advertised.listeners": f"PLAINTEXT://127.0.0.1:{plain},{told}",
            "listener.security.protocol.map": ",".join(f"{name}:PLAINTEXT" for name in names),
        }
        with Broker(tmp_path_factory.mktemp("odd"), plain, properties) as broker:
            yield SimpleNamespace(broker=broker, policy=policy, astray=astray, nowhere=nowhere)
            broker.stop(gently=False)


@pytest.fixture
def on_odd(odd, tmp_path):
    with contextlib.closing(Deployment(odd.broker.address, tmp_path)) as deployment:
        yield deployment


def check_named(worker, cause):
    assert worker.url
    until(lambda: cause in worker.log, 30)
    assert cause in worker.get("/readyz")[1] and "Traceback" not in worker.log


@pytest.mark.slow
@own_broker
def test_an_advertised_address_that_does_not_answer(odd, on_odd):
    worker = on_odd.worker("--broker", f"127.0.0.1:{odd.astray}")
    check_named(worker, f"node 1 at 127.0.0.1:{odd.nowhere}: nothing listens there")
    assert "advertised.listeners" in worker.log


@pytest.mark.slow
@own_broker
@pytest.mark.parametrize(("codec", "number"), [("gzip", 1), ("none", 0)])
def test_a_service_that_refuses_topic_settings_and_zstd(odd, on_odd, codec, number, tmp_path):
    messages, expected = ending(events(300, 200))
    flags = ("--broker", odd.policy.address, "--compression", codec)
    worker = on_odd.worker(*flags[:2], *PATIENT).ready()
    assert f"Made the topic {on_odd.name}-state without segment.bytes=" in worker.log
    state = on_odd.settings_of(f"{on_odd.name}-state")
    assert (state["cleanup.policy"], state["segment.ms"]) == ("compact", "600000")
    assert on_odd.settings_of(on_odd.rejected)["max.message.bytes"] == str(8 << 20)
    assert worker.stop() == 0
    logs = list((odd.broker.log.parent / "data").glob(f"{on_odd.name}-*/*.log"))
    before = {path: path.stat().st_size for path in logs}
    (tmp_path / "in").write_text("\n".join(map(json.dumps, messages)))
    assert on_odd.command("send", tmp_path / "in", *on_odd.flags, *flags)[0] == 0
    on_odd.worker(*flags, *PATIENT)
    check_placements(on_odd, expected)
    used = set()
    for batches in (MemoryRecords(path.read_bytes()[before[path] :]) for path in logs):
        used |= {
            b.compression_type for b in iter(batches.next_batch, None) if not b.is_control_batch
        }
    assert used - {0} == {number} - {0}


@pytest.mark.soak
def test_a_transaction_log_that_cannot_be_made(tmp_path):
    broker = Broker(tmp_path / "kafka", 0, {"transaction.state.log.replication.factor": "3"})
    with broker, contextlib.closing(Deployment(broker.address, tmp_path)) as live:
        cause = "It has 1 node up. Start more, or set transaction.state.log.replication.factor"
        check_named(live.worker(), cause)
        broker.stop(gently=False)


@pytest.mark.parametrize(
    ("role", "config", "why"),
    [
        ("rejected", {"cleanup.policy": "compact"}, "takes no record without a key"),
        ("out", {"max.message.bytes": "100"}, "max.message.bytes"),
    ],
)
@pytest.mark.slow
def test_a_topic_that_refuses_a_record(live, role, config, why):
    live.create(topic := f"{live.name}-{role}", 1, **config)
    worker = live.worker(*PATIENT).ready()
    live.producing(lambda producer: producer.send_and_wait(live.input, b"bad, and with no key"))
    live.send(ending(events(50, 100))[0])
    said = worker.last_words()
    assert f"The topic {topic} refuses a record" in said and why in said


def test_topics_that_others_made_are_checked(live):
    live.create(live.input, 1, **{"retention.ms": "5400000"})
    live.create(f"{live.name}-partials", 2, **{"retention.ms": "600000"})
    log = live.worker("--window", "1h").ready().log
    assert f"{live.input} keeps records for 1h30m, and a restart reads 1h" in log
    assert f"{live.name}-partials keeps summaries for 10m" in log
    assert log.count("WARNING") == 2
    assert live.settings_of(live.output)["retention.ms"] == str(7 * 86_400_000)


@pytest.mark.slow
def test_a_refusal_ends_the_worker_though_commits_of_orders_get_through(live):
    live.create(live.output, 1, **{"max.message.bytes": "100"})
    worker = live.worker(*PATIENT).ready()
    assert live.command("control", "set", "k=2", *live.flags[:4])[0] == 0
    live.send(ending(events(50, 100))[0])
    assert f"The topic {live.output} refuses a record" in worker.last_words()
