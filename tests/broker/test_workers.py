"""How workers stop, differ and idle."""

import json
import os
import time
from pathlib import Path

import pytest

from tests.support.faulty import SLOW_REGIONS
from tests.support.live import PATIENT, check_placements, ending, soaked, until
from tests.support.samples import events


@pytest.mark.parametrize("seconds", [5, soaked(600)])
@pytest.mark.slow
def test_sigterm_in_a_slow_round(live, seconds):
    messages, expected = ending(events(400, 170, regions=("quick", *SLOW_REGIONS)))
    live.create(live.input, 1)
    live.send(messages)
    worker = live.worker(*PATIENT, "--partitions", 1, fault=f"slow:{seconds}").ready()
    until(lambda: live.has_read(len(messages)))
    time.sleep(2)
    worker.process.terminate()
    assert "Stopped" in worker.last_words(0, 30) and "Stopping, which" in worker.log
    assert 0 < len(live.placements()) < len(expected)
    live.worker(*PATIENT)
    check_placements(live, expected)


@pytest.mark.soak
def test_sigterm_in_a_rebalance(live):
    for millis in range(0, 24, 2):
        worker = live.worker(fault=f"quit:{millis / 1_000}")
        until(lambda worker=worker: "Stopped" in worker.log, 24)
        assert worker.process.wait(10) == 0


def test_sigterm_while_it_loads(live, tmp_path):
    os.mkfifo(sites := tmp_path / "sites")
    worker = live.worker("--sites", sites)
    with sites.open("w"):  # Which returns once the worker is reading it.
        assert worker.stop() == 0


@pytest.mark.slow
def test_workers_whose_settings_differ_say_so(live, tmp_path):
    for name in "abc":
        (tmp_path / name).write_text(f"id,lat,lon\ns,59.9,10.7\nt,59.8,10.{7 + (name == 'c')}")
    first = live.worker("--sites", tmp_path / "a").ready()
    second = live.worker("--sites", tmp_path / "b", "--k", 6, "--grace", "7s").ready()
    until(
        lambda: "--k is 6 there and 3 here; --grace is 7s there and 5s here. Each" in first.log, 30
    )
    until(lambda: "--k is 3 there and 6 here" in second.log, 30)
    assert second.stop() == 0
    until(lambda: "the same settings again" in first.log, 30)
    live.worker("--sites", tmp_path / "c")
    until(lambda: "other settings: --sites is file" in first.log, 30)


@pytest.mark.slow
def test_an_idle_worker_writes_next_to_nothing(live):
    live.create(live.input, 16)
    live.send(events(100, 100))
    worker = live.worker("--window", "1d", "--idle-timeout", "1s").ready()
    until(lambda: [json.loads(text)["idle"] for text in live.offsets_metadata()] == [True] * 16)
    time.sleep(2)
    before = set(live.offsets_metadata())
    time.sleep(5)
    assert set(live.offsets_metadata()) == before
    files = Path(f"/proc/{worker.process.pid}/fd").iterdir()
    assert sum(file.readlink().name.startswith("socket") for file in files) < 2 * (16 + 2)
    assert worker.stop() == 0
    assert not before & set(live.offsets_metadata())  # The time that had passed is not forgotten.
