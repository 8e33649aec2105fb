import contextlib
import json
import os
import shutil

import pytest
from hypothesis import settings

from streams.cli.main import main
from streams.local.broker import KAFKA_VERSION, Broker
from tests.support.live import Deployment

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")
# These brokers live too briefly for Java's optimizing compiler to earn back the time that it takes.
os.environ.setdefault("JAVA_TOOL_OPTIONS", "-XX:TieredStopAtLevel=1")


def _docker_answers():
    import docker

    with contextlib.suppress(Exception):
        return docker.from_env(timeout=3).ping()
    return False


@pytest.fixture(scope="session")
def kafka(tmp_path_factory):
    """The address of a real Apache Kafka: in a container where Docker answers, else local."""
    if _docker_answers():
        from testcontainers.core.container import DockerContainer
        from testcontainers.core.waiting_utils import wait_for_logs

        from streams.local.broker import free_port

        port = free_port()
        container = DockerContainer(f"apache/kafka:{KAFKA_VERSION}").with_bind_ports(
            9092, ("127.0.0.1", port)
        )
        for key, value in {
            "NODE_ID": "1",
            "PROCESS_ROLES": "broker,controller",
            "CONTROLLER_QUORUM_VOTERS": "1@localhost:9093",
            "CONTROLLER_LISTENER_NAMES": "CONTROLLER",
            "INTER_BROKER_LISTENER_NAME": "INSIDE",
            "LISTENERS": "OUTSIDE://:9092,CONTROLLER://:9093,INSIDE://:9094",
            "ADVERTISED_LISTENERS": f"OUTSIDE://127.0.0.1:{port},INSIDE://localhost:9094",
            "LISTENER_SECURITY_PROTOCOL_MAP": (
                "OUTSIDE:PLAINTEXT,INSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT"
            ),
            "OFFSETS_TOPIC_REPLICATION_FACTOR": "1",
            "TRANSACTION_STATE_LOG_REPLICATION_FACTOR": "1",
            "TRANSACTION_STATE_LOG_MIN_ISR": "1",
            "GROUP_INITIAL_REBALANCE_DELAY_MS": "0",
        }.items():
            container.with_env(f"KAFKA_{key}", value)
        with container:
            wait_for_logs(container, "Kafka Server started")
            yield f"127.0.0.1:{port}"
    else:
        with Broker(tmp_path_factory.mktemp("kafka")) as broker:
            yield broker.address
            broker.stop(gently=False)


@pytest.fixture
def live(kafka, tmp_path):
    with contextlib.closing(Deployment(kafka, tmp_path)) as deployment:
        yield deployment


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Runs a command in this process and in a folder of its own: exit code, output, errors."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        code = main([str(argument) for argument in arguments])
        return code, *capsys.readouterr()

    return run


@pytest.fixture
def placements(cli):
    def run(*arguments):
        code, out, err = cli("replay", *arguments)
        assert code == 0, err
        return [json.loads(line) for line in out.splitlines()]

    return run


@pytest.fixture
def refusal(cli):
    """The one line with which a command exits 2."""

    def run(*arguments):
        code, out, err = cli(*arguments)
        assert (code, out, err.count("\n")) == (2, "", 1), err
        return err

    return run


@pytest.fixture(scope="session")
def tool():
    """The path of a program that `.ci/run` installs. Elsewhere a test that needs it may skip."""

    def find(*names):
        path = next(filter(None, map(shutil.which, names)), None)
        if path is None and not os.environ.get("DYNCLUST_ALL_TOOLS"):
            pytest.skip(f"{names[0]} is not installed")
        assert path, f"{names[0]} is not installed"
        return path

    return find
