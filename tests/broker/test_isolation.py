"""No region stops another: not a slow one, one that raises, a damaged one, or junk."""

import json
import signal
import time
from collections import Counter

import pytest

from tests.support.live import PATIENT, Sent, check_placements, ending, until
from tests.support.samples import START, events

ONE = (*PATIENT, "--partitions", 1)


def counts(live):
    return Counter(each["region"] for each in live.placed())


def own(live, region="slow-00"):
    return [each for each in live.placed() if each["region"] == region]


def behind(worker):
    return worker.samples("dynclust_rounds_behind")


def of(region, expected):
    return sum(json.loads(value)["region"] == region for value in expected)


@pytest.mark.parametrize("fault", ["slow:600", pytest.param("spin:600", marks=pytest.mark.slow)])
def test_small_regions_go_on_beside_a_slow_one_which_loses_nothing(live, fault):
    messages, expected = ending(events(900, 900, regions=("a", "slow-00", "z")))
    live.create(live.input, 1)
    live.send(messages[:200])
    first = live.worker(*ONE)
    until(lambda: counts(live)["slow-00"] >= 2 and live.has_read(200))
    first.stop()
    before, worker = counts(live)["slow-00"], live.worker(*ONE, fault=fault).ready()
    for part in (messages[200:500], messages[500:]):
        live.send(part)
    until(lambda: all(counts(live)[name] == of(name, expected) for name in "az"))
    waiting = of("slow-00", expected) - before
    until(lambda: behind(worker) == {("slow-00", "slow"): waiting})
    until(lambda: "The region 'slow-00' is slow" in worker.log)
    assert worker.get("/readyz")[0] == 200
    assert json.loads(worker.get("/api/placements/slow-00")[1])["totals"]["rounds"] == before - 1
    worker.stop(signal.SIGKILL)
    live.worker(*ONE)
    check_placements(live, expected)


@pytest.mark.slow
def test_a_slow_region_catches_up_in_the_same_worker(live):
    messages, expected = ending(events(300, 240, regions=("a", "slow-00")))
    live.create(live.input, 1)
    live.send(messages)
    worker = live.worker(*ONE, fault="slow:3")
    check_placements(live, expected)
    until(lambda: "The region 'slow-00' has caught up" in worker.log)
    records = live.read(f"{live.name}-state")
    queued = {r.key: r.value for r in records if r.key.startswith(b"queued/")}
    assert queued and not any(queued.values())


@pytest.mark.slow
def test_a_region_that_is_always_too_slow_joins_rounds_and_counts_every_event(live):
    sent = [e | {"client_id": None} for e in events(4_000, 12_000, regions=("a", "slow-00"))]
    messages, expected = ending(sent)
    live.create(live.input, 1)
    worker = live.worker(*ONE, fault="slow:2:300000").ready()
    live.send(messages)
    last = {p["region"]: p for p in map(json.loads, expected)}["slow-00"]
    until(lambda: any(p["round"] == last["round"] for p in own(live)))
    assert own(live)[-1]["totals"]["clients"] == last["totals"]["clients"]
    assert len(own(live)) < of("slow-00", expected) / 4 and counts(live)["a"] == of("a", expected)
    assert "slow-00 fell so far behind" in worker.log


def test_a_region_that_raises_is_set_aside_and_a_restart_tries_it_again(live):
    messages, expected = ending(events(900, 900, regions=("a", "poisoned", "z")))
    live.create(live.input, 1)
    live.send(messages[:200])
    worker = live.worker(*ONE, fault="poison:6")
    until(lambda: counts(live)["poisoned"] >= 2)
    live.send(messages[200:])
    until(lambda: all(counts(live)[name] == of(name, expected) for name in "az"))
    until(lambda: list(behind(worker)) == [("poisoned", "set_aside")])
    assert worker.log.count("The region 'poisoned' is set aside: RuntimeError") == 1
    assert counts(live)["poisoned"] < 6 and "goes back to its last commit" not in worker.log
    worker.stop()
    live.worker(*ONE)
    check_placements(live, expected)


@pytest.mark.slow
def test_a_region_that_is_set_aside_past_the_limit_still_counts_every_event(live):
    sent = [e | {"client_id": None} for e in events(2_000, 6_000, regions=("a", "poisoned"))]
    messages, expected = ending(sent)
    live.create(live.input, 1)
    live.send(messages[:100])
    worker = live.worker(*ONE, fault="poison:9:30000")
    until(lambda: counts(live)["poisoned"] >= 2)
    for start in range(100, len(messages), 500):
        live.send(messages[start : start + 500])
    until(lambda: counts(live)["a"] == of("a", expected) and "will close as one" in worker.log)
    worker.stop(signal.SIGKILL)
    live.worker(*ONE)
    last = {p["region"]: p for p in map(json.loads, expected)}["poisoned"]
    until(lambda: any(p["round"] == last["round"] for p in own(live, "poisoned")))
    found = own(live, "poisoned")
    assert found[-1]["totals"]["clients"] == last["totals"]["clients"]
    assert len(found) < of("poisoned", expected) and all(p["previous"]["clients"] for p in found)


@pytest.mark.parametrize("key", [b"block/0/b", pytest.param(b"region/b", marks=pytest.mark.slow)])
def test_a_damaged_region_is_set_aside_until_it_is_forgotten(live, key):
    messages, expected = ending(events(900, 900, regions=("a", "b")))
    live.create(live.input, 1)
    live.send(messages[:200])
    first = live.worker(*ONE)
    until(lambda: counts(live)["b"] >= 3 and live.has_read(200))
    first.stop()
    live.producing(lambda producer: producer.send_and_wait(f"{live.name}-state", b"junk", key, 0))
    worker = live.worker(*ONE).ready()
    live.send(messages[200:600])
    until(lambda: counts(live)["a"] >= 9 and behind(worker).get(("b", "set_aside"), 0) >= 6)
    assert "The region 'b' is set aside: its snapshot" in worker.log and counts(live)["b"] == 3
    assert worker.get("/api/placements/b")[0] == 200
    code, said = live.command("control", "forget", "B", *live.flags[:4])
    assert code == 0 and said == "Applied. It forgot 1 region: b.\n", said
    assert "`dynclust control forget 'b'` drops those events" in worker.log
    live.send(messages[600:])
    until(lambda: counts(live)["a"] == of("a", expected) and counts(live)["b"] > 6)
    assert [p["totals"]["rounds"] for p in live.placed() if p["region"] == "b"][:5] == [
        0,
        1,
        2,
        0,
        1,
    ]
    worker.stop(signal.SIGKILL)
    assert not behind(again := live.worker(*ONE).ready()) and "set aside" not in again.log


def test_junk_locks_nobody_out_and_can_be_forgotten(live):
    def call(minute, region):
        return {"ts": START + 60 * minute + 9, "lat": 59.9, "lon": 10.7, "region": region}

    sent = [Sent(call(0, "sparse"), partition=0)]
    for minute in range(1, 16):
        sent += [call(minute, f"order-{minute}-{i}") for i in range(200)]
        sent += [call(minute, "late")] * 6 * (minute >= 8)
    live.create(live.input, 2)
    worker = live.worker(*PATIENT, "--max-regions", 100).ready()
    live.send(sent)
    until(lambda: counts(live)["late"] and worker.get("/api/placements/sparse")[0] == 200)
    # Its second call is on a partition that junk has filled.
    live.send([Sent(call(16, "sparse"), partition=1), *[call(17, "late")] * 16])
    last = until(lambda: [p for p in live.placed() if p["region"] == "sparse"][16:])[0]
    assert (last["totals"]["clients"], last["totals"]["rounds"]) == (2, 16)
    late = [p["previous"] for p in live.placed() if p["region"] == "late"]
    assert late[0]["round"] <= START // 60 + 9 and late[-1]["clients"] in (0, 6)
    assert sum(n for name, n in counts(live).items() if name.startswith("order")) <= 200

    code, said = live.command("control", "forget", "odrer-*", *live.flags[:4])
    assert code == 1 and "no region's name matches 'odrer-*'" in said
    assert live.command("control", "forget", "order-*", *live.flags[:4])[0] == 0
    until(lambda: json.loads(worker.get("/api/placements")[1]).keys() == {"late", "sparse"})
    live.send([call(18, "new"), *[call(19, "late")] * 16])
    until(lambda: counts(live)["new"])
    for topic in ("state", "regions", "views"):
        kept = {record.key: record.value for record in live.read(f"{live.name}-{topic}")}
        assert not [key for key, value in kept.items() if value and b"order-" in key], topic


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_in_a_backlog_of_junk_a_sparse_region_is_taken_on_every_partition(live, workers):
    def call(minute, region, partition):
        event = {"ts": START + 60 * minute + 9, "lat": 59.9, "lon": 10.7, "region": region}
        return Sent(event, partition=partition % 4)

    sent = [call(0, "busy", 0)] * 30_000  # So that this partition is read last.
    sent += [call(1, f"real-{i}", i) for i in range(20)]
    sent += [call(10 + i // 300, f"order-{i}", i) for i in range(3_000)]
    sent += [call(30 * n, f"real-{i}", i + n) for n in (1, 2) for i in range(20)]
    live.create(live.input, 4)
    live.send([*sent, *(call(62, "busy", n) for n in range(4))])
    for _ in range(workers):
        live.worker(*PATIENT, "--max-regions", 100)

    def totals():
        return {p["region"]: p["totals"]["clients"] for p in live.placed()}

    until(lambda: [n for name, n in totals().items() if name.startswith("real")] == [3] * 20)
    junk = [name for name in totals() if name.startswith("order")]
    assert len(junk) <= 400 and len(junk) + len(live.rejections()) == 3_000


@pytest.mark.slow
def test_on_a_live_feed_no_round_waits_for_empty_partitions(live):
    """Only the idle timeout could delay a round by so much."""
    live.create(live.input, 4)
    live.worker("--window", "2s", "--grace", "1s", "--idle-timeout", "1h").ready()

    def calls():
        while time.monotonic() < end:
            yield Sent({"ts": time.time(), "lat": 59.9, "lon": 10.7}, partition=0)

    end = time.monotonic() + 7
    live.send(calls(), pause=0.1)
    assert len(live.placed(2)) >= 2 and not live.rejections()
