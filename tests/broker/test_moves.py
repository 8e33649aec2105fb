"""Vehicles' states in and moves out, on a real broker."""

import json
import signal
import time
from datetime import datetime

import pytest

from streams.local.broker import free_port
from tests.broker.test_crashes import STEPS
from tests.support.fleets import EAST, MIDDLE, WEST, Fleet, state
from tests.support.live import soaked, until


@pytest.fixture
def fleet(live, tmp_path):
    return Fleet(live, tmp_path)


def standing(worker, region="default"):
    code, text = worker.get(f"/api/moves/{region}")
    return json.loads(text) if code == 200 else None


def test_a_change_of_state_brings_a_move_which_stands_until_the_vehicle_is_busy(live, fleet):
    fleet.demand()
    worker = live.worker(*fleet.flags).ready()
    fleet.report(state("a", WEST), state("b", EAST), state("c", WEST, "Off Duty"))
    assert fleet.shown(worker, free=2, off=1, coverage=1)["moves"] == fleet.sent() == []
    fleet.report(state("c", WEST, "available"))
    fleet.shown(worker, free=3)
    fleet.report(state("b", None, "on_scene"), state("b", EAST, at=time.time() - 60))
    (move,) = fleet.moves(1)
    times = [datetime.fromisoformat(move[name]).timestamp() for name in ("ts", "expires")]
    assert list(move) == [
        "schema",
        "region",
        "vehicle_id",
        "ts",
        "site",
        "lat",
        "lon",
        "eta_s",
        "gain",
        "expires",
    ]
    assert (move["site"], move["lat"], move["lon"], move["eta_s"]) == ("east", *EAST, 1_071)
    assert 0.4 < move["gain"] < 0.6 and times[0] + move["eta_s"] < times[1]
    until(lambda: standing(worker) == [move])
    view = fleet.shown(worker, free=2, busy=1)
    assert view["figures"]["coverage"] == pytest.approx(0.5, abs=0.05) and view["unreached"]

    fleet.report(state(move["vehicle_id"], EAST), state("d", MIDDLE, "Unavailable?!x"))
    until(lambda: worker.total("moves_followed") == 1)
    ((value, headers),) = live.rejections(1)
    assert (headers["reason"], headers["topic"]) == ("state", fleet.states)
    assert "--free-states" in headers["detail"] and json.loads(value)["vehicle_id"] == "d"
    fleet.report(state(move["vehicle_id"], EAST, "busy"))
    until(lambda: standing(worker) == [])
    until(lambda: worker.samples("dynclust_vehicles").get(("default", "free")) == 1)
    assert worker.total("moves_sent") == len(fleet.sent()) == 1 and standing(worker, "x") is None
    assert worker.samples("dynclust_move_delay_seconds_count") == {(): 1}

    code, said = live.command("inspect", *live.flags, *fleet.flags)
    assert code == 0 and "8 of 9 states used" in said, said
    assert "1 free" in said and "2 busy" in said and "state = state" in said
    assert worker.stop() == 0 and "Traceback" not in worker.log


@pytest.mark.parametrize("how", [signal.SIGKILL, soaked(signal.SIGTERM)])
def test_a_restart_repeats_no_move_and_sends_none_on_old_states(live, fleet, how):
    """While no worker runs, `y` and `z` get jobs, and `c` becomes free."""
    fleet.demand(("default", "other"))
    worker = live.worker(*fleet.flags).ready()
    here = {"region": "other"}
    fleet.report(
        state("a", WEST), state("b", WEST), state("x", WEST, **here), state("y", EAST, **here)
    )
    fleet.shown(worker, "other", free=2)
    fleet.report(state("z", WEST, **here))
    first = fleet.moves(1)
    fleet.shown(worker, "other", free=3, coverage=1)
    worker.stop(how)
    fleet.report(state("y", EAST, "busy", **here), state("z", WEST, "busy", **here))
    fleet.report(state("c", (59.9, 10.601), **here))
    worker = live.worker(*fleet.flags).ready()
    fleet.shown(worker, "other", free=2, busy=2)
    assert fleet.moves(2)[:1] == first == until(lambda: standing(worker))
    assert fleet.sent()[1:] == [("c", "east")]


@pytest.mark.slow
def test_moves_can_be_turned_on_and_off_and_need_no_new_round(live, fleet):
    fleet.demand()
    worker = live.worker(*fleet.placing).ready()
    live.placements(2)
    assert worker.get("/api/moves/default")[0] == 404 and worker.stop() == 0
    assert not [name for name in live.topics() if name.startswith(f"{live.name}-fleet")]
    worker = live.worker(*fleet.flags, "--vehicle-timeout", "10s").ready()
    fleet.report(
        state("a", WEST), state("b", (59.9, 10.601)), state("old", MIDDLE, at=time.time() - 60)
    )
    assert fleet.sent(1) == [("b", "east")]
    assert fleet.shown(worker, silent=3)["moves"] == [] and worker.stop() == 0
    assert live.worker(*fleet.placing).ready().stop() == 0
    assert live.command("reset", "--yes", *live.flags)[0] == 0
    until(lambda: not [name for name in live.topics() if name.startswith(f"{live.name}-fleet")])


@pytest.mark.slow
def test_through_crashes_and_rebalances_each_call_up_has_exactly_one_move(live, fleet):
    """In each of many regions two vehicles become free in the west, so one must go east."""
    regions = [f"r{n}" for n in range(36)]
    fleet.demand(regions)
    workers = [live.worker(*fleet.flags).ready() for _ in range(2)]
    for turn in range(6):
        for region in regions[turn::6]:
            fleet.report(*(state(f"{region}-{n}", WEST, region=region) for n in range(2)))
        if turn % 2 == 0:
            workers.pop(0).stop(signal.SIGTERM if turn == 2 else signal.SIGKILL)
            workers.append(live.worker(*fleet.flags))
        else:
            fleet.moves(6 * (turn + 1))
    moves = fleet.moves(len(regions))
    for worker in workers:
        until(lambda w=worker: all(standing(w.ready(), m["region"]) == [m] for m in moves))
    assert sorted(move["region"] for move in fleet.moves()) == sorted(regions)


@pytest.mark.parametrize(
    "stage", [soaked("route"), pytest.param("dispatch", marks=pytest.mark.slow)]
)
def test_a_kill_at_each_step_of_a_transaction(live, fleet, stage):
    regions = [f"r{n}" for n in range(len(STEPS))]
    fleet.demand(regions)
    live.create(fleet.states, 2)
    for region, step in zip(regions, STEPS, strict=True):
        worker = live.worker(*fleet.flags, fault=f"{stage}:{step}")
        words = "free", "free", "lost"
        fleet.report(
            *(state(f"{region}-{n}", WEST, word, region=region) for n, word in enumerate(words))
        )
        assert worker.process.wait(90) == -signal.SIGKILL
    worker = live.worker(*fleet.flags).ready()
    for region in regions:
        assert len(until(lambda r=region: fleet.shown(worker, r, free=2, off=1)["moves"])) == 1
    assert sorted(move["region"] for move in fleet.moves(len(regions))) == regions
    assert len(live.rejections(len(regions))) == len(regions)


@pytest.mark.slow
def test_no_move_is_sent_while_some_partitions_states_cannot_be_read(live, fleet):
    def send(partition, *values):
        async def write(producer):
            for value in values:
                await producer.send_and_wait(fleet.states, value, partition=partition)

        live.producing(write)

    fleet.demand()
    worker = live.worker(
        *fleet.flags, "--schema-registry", f"http://127.0.0.1:{free_port()}"
    ).ready()
    send(0, b"\0\0\0\0\7 needs a schema")
    until(lambda: "schema registry" in worker.get("/readyz")[1])
    time.sleep(6)
    send(1, *(json.dumps(state(name, WEST)).encode() for name in "ab"))
    until(lambda: worker.total("vehicle_states") == 2)
    time.sleep(3)
    assert fleet.sent() == [] and worker.stop() == 0
    live.worker(*fleet.flags)
    assert [site for _, site in fleet.sent(1)] == ["east"]
