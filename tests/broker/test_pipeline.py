import gzip
import json
import os
import random
import subprocess
import sys
import time
from itertools import islice

import pytest
from aiokafka.admin import NewPartitions

from streams.config.settings import Settings
from streams.inputs.extraction.times import iso
from tests.support.data import needs_data, stream
from tests.support.live import (
    PATIENT,
    SOAK,
    Sent,
    check_placements,
    dynclust,
    ending,
    soaked,
    until,
)
from tests.support.samples import START, events, replayed


@pytest.mark.slow
@needs_data
@pytest.mark.parametrize("partitions", [soaked(1), 4])
def test_the_demo_streams_oslo_as_replay_does(partitions, tmp_path):
    with gzip.open(stream("oslo_bikes"), "rt") as file:
        (tmp_path / "trips.csv").write_text("".join(islice(file, None if SOAK else 2_000)))
    flags = [tmp_path / "trips.csv", "--window", "1h"]
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    demo = dynclust(
        "demo",
        *flags,
        "--partitions",
        partitions,
        "--http",
        ":0",
        "--out",
        tmp_path / "out",
        env=os.environ | {"TMPDIR": str(scratch)},
    )
    assert demo.returncode == 0 and "--input-topic" not in demo.stderr, demo.stderr
    assert (tmp_path / "out").read_text() == dynclust("replay", *flags).stdout != ""
    assert demo.stdout.startswith("The map is at http://127.0.0.1:")
    assert len(demo.stdout.splitlines()) < 12 + 60 * SOAK
    assert "than with the best centers that never move" in demo.stdout.splitlines()[-1]
    assert not list(scratch.iterdir())
    assert subprocess.run(["pgrep", "-f", str(scratch)]).returncode == 1


def test_bad_records_go_to_the_rejected_topic_and_the_metrics_count_all(live):
    good, expected = ending(events(300, 600, regions=("oslo", 'a "b"\n<c>')))
    bad = {
        b"{oops": "malformed",
        b"[1, 2]": "malformed",
        b'{"lat": 0, "lon": 0}': "position",
        b'{"lat": 1, "lon": 1, "ts": "soon"}': "time",
        b'{"lat": 1, "lon": 1, "ts": 5}': "late",
        b'{"lat": 1, "lon": 1, "ts": "2199-01-01"}': "future",
        b'{"pad": "%s"}' % (b"x" * 900_000): "limit",
    }
    live.create(live.input, 3)
    live.send([*good[:150], *bad, *good[150:]])
    worker = live.worker(*PATIENT, "--log-format", "json")
    assert live.placements(len(expected)) == expected
    rejections = live.rejections(len(bad))
    assert {value: headers["reason"] for value, headers in rejections} == bad
    assert all(
        h.keys() == {"reason", "detail", "topic", "partition", "offset"} for _, h in rejections
    )
    until(lambda: worker.samples("dynclust_events_total") == {(): len(good) + len(bad)})
    assert worker.samples("dynclust_events_rejected_total")["malformed",] == 2
    last = {(p["region"],): p for p in map(json.loads, expected)}
    bounds = {r: p["totals"]["regret_bound"] for r, p in last.items()}
    until(lambda: worker.samples("dynclust_regret_bound") == bounds)
    until(
        lambda: (
            json.loads(worker.get("/api/placements")[1])
            == {r: p | {"overdue": True} for (r,), p in last.items()}
        )
    )
    assert worker.stop() == 0
    assert [json.loads(line)["message"] for line in worker.log.splitlines()][-1] == "Stopped"


def test_send_keys_by_client_and_passes_bad_rows_on(live, tmp_path):
    good, expected = ending(events(400, 600))
    rows = [f"{e['ts']};{e['lat']};{e['lon']};{e['client_id']};oslo" for e in reversed(good)]
    (tmp_path / "in.csv").write_text(
        "\n".join(["when;north;east;who;region", f"{START};;;x;oslo", *rows])
    )
    fields = ["--time-field=when", "--lat-field=north", "--lon-field=east", "--client-field=who"]
    live.worker(*PATIENT, *fields)
    assert live.command("send", tmp_path / "in.csv", *live.flags, *fields)[0] == 0
    assert live.placements(len(expected)) == expected
    assert [headers["reason"] for _, headers in live.rejections(1)] == ["position"]


def test_every_compression_and_aborted_transactions_upstream(live):
    good, expected = ending(events(500, 600))
    live.create(live.input, 2)
    for i, codec in enumerate(["gzip", "snappy", "lz4", "zstd"]):
        live.send(good[100 * i : 100 * i + 100], compression_type=codec)

    async def transact(producer):
        for start in range(400, len(good), 20):
            async with producer.transaction():
                await live.write(producer, good[start : start + 20])
            await producer.begin_transaction()
            await live.write(producer, [b"aborted", *events(5, 60, start=START + 9_000)])
            await producer.abort_transaction()

    live.worker(*PATIENT)
    live.producing(transact, transactional_id=f"{live.name}-upstream")
    assert live.placements(len(expected)) == expected
    assert live.rejections() == []


def test_partitions_added_while_it_runs(live):
    first, second = events(200, 300), events(300, 600, seed=1, start=START + 300)
    good, expected = ending(first + second)
    live.create(live.input, 1)
    live.worker(*PATIENT).ready()
    live.send(first)
    live.admin(lambda admin: admin.create_partitions({live.input: NewPartitions(3)}))
    live.send(good[len(first) :], pause=0.005)
    assert live.placements(len(expected)) == expected
    assert live.rejections() == []


def test_silent_partitions_a_silent_topic_1970_and_a_backfill_of_months(live):
    months = [
        e for month in range(4) for e in events(30, 5, month, start=START + month * 2_600_000)
    ]
    good = [months[0] | {"ts": 1}, *months]
    expected = replayed(good, Settings(k=3, window=1))
    live.create(live.input, 3)
    worker = live.worker("--window", "1s", "--grace", "0", "--idle-timeout", "1s").ready()
    time.sleep(2)
    assert live.placements() == []

    async def all_at_once(producer):
        async with producer.transaction():
            await live.write(producer, good, partitions=1)

    live.producing(all_at_once, transactional_id=f"{live.name}-upstream")
    until(lambda: worker.samples("dynclust_rounds_total").get(("oslo",), 0) >= len(expected) + 2)
    assert worker.stop() == 0
    found = live.placements()
    assert found[: len(expected)] == expected
    # Time then ran on from the last event, at the clock's pace.
    rounds = [json.loads(value)["round"] for value in found[len(expected) - 1 :]]
    assert rounds == list(range(rounds[0], rounds[0] + len(rounds)))
    assert len(expected) < 5 * 66


@pytest.mark.slow
def test_a_partition_far_behind_pauses_the_others(live):
    ahead = [e | {"client_id": str(i)} for i, e in enumerate(events(40_000, 6_000))]
    behind = [ahead[0] | {"client_id": "slow"}]
    good, expected = ending(behind + ahead)
    live.create(live.input, 2)
    live.send(good[1:], partitions=1)
    worker = live.worker(*PATIENT, fault="lead:100000").ready()
    until(lambda: worker.samples("dynclust_events_total")[()] > 0)
    time.sleep(3)
    assert worker.samples("dynclust_events_total")[()] < len(ahead) / 2

    async def catch_up(producer):
        for event in (behind[0], good[-1]):
            await producer.send_and_wait(live.input, json.dumps(event).encode(), partition=1)

    live.producing(catch_up)
    assert live.placements(len(expected)) == expected


def test_records_with_no_key_and_local_times_count_as_replay_counts_them(live):
    """Each is written when its stamp says, by the clock of Oslo in November."""
    good, expected = ending(events(600, 300))
    live.create(live.input, 4)

    def local(event):
        return event | {"ts": iso(round(event["ts"] * 1e6) + 3_600_000_000).removesuffix("Z")}

    live.send([Sent(local(event), event["ts"], i % 4) for i, event in enumerate(good)])
    worker = live.worker(*PATIENT)
    check_placements(live, expected)
    assert worker.total("events_rejected") == 0


def test_the_log_says_once_why_most_records_are_rejected(live):
    worker = live.worker().ready()
    for _ in range(2):
        live.send([{"north": 1, "east": 2, "caller": "Kim Berg"}] * 49 + [b"Kim Berg,+4799"])
    until(lambda: worker.total("events") == 100 and "Most records" in worker.log)
    assert worker.log.count("Most records are being rejected as position") == 1
    assert "--lat-field" in worker.log and "north" in worker.log
    assert f" of {live.input}[" in worker.log and "Kim" not in worker.log


def test_a_record_too_large_for_the_rejected_topic_does_not_stop_the_worker(live):
    live.create(live.rejected, 1, **{"max.message.bytes": "200000"})
    live.create(live.input, 1)
    live.send([random.Random(0).randbytes(500_000)])
    live.worker()
    ((_, headers),) = live.rejections(1)
    assert (headers["reason"], headers["truncated"]) == ("limit", "true")


@pytest.mark.soak
def test_the_broker_command_serves_until_it_is_stopped(tmp_path):
    command = [sys.executable, "-m", "streams", "broker", "--port", "0", "--data-dir", tmp_path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as broker:
        line = broker.stdout.readline()
        traffic = dynclust("traffic", "--broker", line.split()[-1], "--duration", "1s")
        broker.terminate()
    assert (line[:5], traffic.returncode, broker.returncode) == ("ready", 0, 0)
    assert subprocess.run(["pgrep", "-f", str(tmp_path)]).returncode == 1
