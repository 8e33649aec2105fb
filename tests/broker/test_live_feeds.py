"""Wrong clocks, stalls and late fixes, through a real broker.

Some of these must run by the clock. They assert only what holds however slowly they run.
"""

import asyncio
import json
import signal
import time
from datetime import datetime
from itertools import count, takewhile

import pytest

from streams.config import limits
from tests.support.live import PATIENT, Sent, ending, until
from tests.support.oracles import haversine
from tests.support.samples import START, events

KEPT = {"retention.ms": "-1"}  # For records with old times.
HASTY = ("--window", "1s", "--grace", "0", "--idle-timeout", "1s")


def call(ts, **more):
    return {"ts": ts, "lat": 59.9 + ts % 1 / 100, "lon": 10.7, **more}


def total(placed, field):
    return sum(placement["previous"][field] for placement in placed)


def has_counted(live, clients):
    """The placements, once they have that many clients. Nothing may be rejected meanwhile."""

    def placed():
        assert live.rejections() == []
        found = live.placed()
        return total(found, "clients") >= clients and found

    found = until(placed)
    assert total(found, "clients") == clients
    return found


@pytest.mark.parametrize("fast", [50, 3_600])
def test_a_fast_clock_makes_no_other_event_late(live, fast):
    """The records' times give away the first. In history that is written again, nothing but the
    events after it give away the second."""
    callers = events(3_000, 600)
    van = [e | {"ts": e["ts"] + fast, "client_id": "hasty"} for e in callers[5:2_500:25]]
    arrivals = [(e["ts"], e) for e in callers] + [(e["ts"] - fast, e) for e in van]
    sent = [Sent(e, at if fast == 50 else None) for at, e in sorted(arrivals, key=lambda a: a[0])]
    in_order = sorted(callers + van, key=lambda e: e["ts"])
    messages, expected = ending(in_order)
    live.create(live.input, 1, **KEPT)
    live.send([*sent, *messages[len(in_order) :]])
    worker = live.worker()
    until(lambda: live.has_read(len(messages)))
    assert live.rejections() == []
    assert live.placements(len(expected))[: len(expected)] == expected
    until(lambda: "'hasty' by " + ("5" if fast == 50 else "1h") in worker.log)


@pytest.mark.slow
def test_a_feed_that_stalls_and_goes_on_in_order_is_counted_again(live):
    calls = [call(START + i / 10) for i in range(3_000)]
    live.create(live.input, 2)
    live.send(calls[:50])
    worker = live.worker(*HASTY)
    until(lambda: worker.total("rounds") >= 10)  # Half of them from the silence.
    live.send(calls[50:])
    placed = has_counted(live, len(calls))
    until(lambda: total(placed, "late") == worker.total("events_late") >= 50)
    assert [p["previous"]["late"] for p in placed if p["previous"]["clients"]][-1] == 0
    until(lambda: "a silence had closed their round" in worker.log)


@pytest.mark.slow
def test_one_early_event_in_a_quiet_spell_closes_no_round(live):
    live.create(live.input, 1)
    worker = live.worker("--window", "10s", "--idle-timeout", "1s").ready()
    live.send([call(time.time() + 30, client_id="early", region="elsewhere")])
    until(lambda: worker.total("events") and json.loads(live.offsets_metadata()[0])["idle"])
    live.send((call(time.time()) for _ in range(470)), pause=0.002)
    until(lambda: worker.total("events") == 471)
    assert live.rejections() == []
    until(lambda: total((p for p in live.placed() if p["region"] == "default"), "clients") == 470)
    for record in live.read(live.output):
        start = datetime.fromisoformat(json.loads(record.value)["start"]).timestamp()
        assert record.timestamp / 1_000 >= start + 5 - 0.001


@pytest.mark.slow
def test_a_gateway_that_buffers_for_five_rounds_loses_nothing(live):
    live.create(live.input, 2)
    worker = live.worker(*HASTY).ready()
    live.send(call(time.time()) for _ in range(46))
    buffered = []
    while worker.total("rounds") < 6:
        buffered.append(call(time.time()))
        time.sleep(0.02)
    live.send(buffered)
    assert total(has_counted(live, 46 + len(buffered)), "late") > 0


@pytest.mark.parametrize("is_live", [True, False], ids=["live", "history"])
@pytest.mark.slow
def test_a_slow_van_alone_on_a_partition_holds_up_no_other_region(live, is_live):
    live.create(live.input, 2)
    worker, began, done = live.worker(*HASTY).ready(), time.time(), []

    def traffic():
        for i in takewhile(lambda _: not done, count()):
            now = time.time() - (0 if is_live else began - START)
            yield Sent(call(now, client_id=f"taxi-{i % 20}", region="oslo"), partition=0)
            yield Sent(call(now - 3_600, client_id="sluggard", region="bergen"), partition=1)

    with live.flowing(traffic(), pause=0.01):
        try:
            until(lambda: worker.samples("dynclust_rounds_total").get(("oslo",), 0) >= 5, 60)
            until(lambda: "'sluggard' by 1h" in worker.log or "'sluggard' by 59m" in worker.log)
        finally:
            done.append(True)
    assert worker.total("events_backfilled") > 0 and not live.rejections()


def test_batching_phones_and_seldom_buses_are_in_every_round(live):
    """Each phone has a fix every 20 s, and uploads them every two minutes."""
    arrivals = [(t, t, f"bus-{n}") for n in range(20) for t in range(6 * n, 1_200, 120)]
    for n in range(20):
        uploads = range(6 * n + 120, 1_200, 120)
        arrivals += [(at, at - age, f"phone-{n}") for at in uploads for age in range(110, 0, -20)]
    sent = [Sent(call(START + t, client_id=c), START + at) for at, t, c in sorted(arrivals)]
    live.create(live.input, 2, **KEPT)
    live.send(sent)
    live.worker(*PATIENT, "--presence", "3m")
    placed = live.placed(19)
    assert [p["previous"]["clients"] for p in placed[4:19]] == [40] * 15
    assert total(placed, "late") > 500 and live.rejections() == []


@pytest.mark.soak
def test_fast_devices_that_stamp_their_records_cannot_overfill_the_bookmark(live):
    # The worst for metadata that lists rejections: many clocks that are just too fast, or not.
    skews = [base + n / 20 for base in (60, 285) for n in range(14)] + [200, 360]
    live.create(live.input, 1)
    worker = live.worker("--window", "1h").ready()

    async def report(producer):
        for _ in range(400):
            stamps = [time.time() + skew for skew in skews]
            fixes = [Sent(call(t, client_id=f"device-{n}"), t) for n, t in enumerate(stamps)]
            await live.write(producer, fixes)
            await asyncio.sleep(0.05)

    live.producing(report)
    until(lambda: worker.total("events") == 400 * 30)
    assert len(live.offsets_metadata()[0]) < limits.METADATA_BYTES
    rejections = live.rejections(worker.total("events_rejected"))
    assert len({h["offset"] for _, h in rejections}) == len(rejections) >= 400
    assert "'device-29' by " in worker.log and "--max-future" in worker.log


@pytest.mark.parametrize("wrong", [(10.7, 59.9), (59.9, 0)], ids=["swapped", "zero"])
def test_one_device_of_200_takes_no_center(live, wrong):
    fleet = [e | {"client_id": f"taxi-{i % 199}"} for i, e in enumerate(events(3_000, 300))]
    broken = [e | {"client_id": "lost", "lat": wrong[0], "lon": wrong[1]} for e in fleet[::100]]
    messages, expected = ending(sorted(fleet + broken, key=lambda e: e["ts"]))
    live.create(live.input, 3)
    live.send(messages)
    worker = live.worker(*PATIENT)
    placed = live.placed(5)
    centers = [[c["lat"], c["lon"]] for p in placed for c in p["centers"]]
    assert haversine(centers, [[59.9, 10.7]]).max() < 20_000
    assert live.placements() == expected
    assert [p["previous"]["strays"] for p in placed] == [1] * 5
    until(lambda: worker.total("strays") == 5 and "'lost' by " in worker.log)


def test_carried_and_backfilled_events_stay_so_through_a_crash_and_new_settings(live):
    on_time = [call(START + t) for t in range(0, 1_210, 2)]
    late = [call(START + t) for t in (1_190, 700, 310, 300, 5)]
    live.create(live.input, 1)
    live.send([*on_time, *late])
    started, first = time.time(), live.worker(*PATIENT)
    until(lambda: first.total("events_late") == 3)
    assert started < first.samples("dynclust_last_event_timestamp_seconds")[()] < time.time()
    assert "not scored (2)" in until(lambda: "Old events" in first.log and first.log)
    first.stop(signal.SIGKILL)
    live.send([late[-1], call(START + 1_266)])
    live.worker(*PATIENT, "--max-late", "22m4s")
    last = live.placed(21)[-1]["previous"]
    assert (last["clients"], last["late"], last["backfilled"]) == (5 + 3 + 1, 3 + 1, 2)
