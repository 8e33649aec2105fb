"""History, old events, shifts, orders and forecasts, on a real broker."""

import json
import signal
import time
from unittest.mock import ANY

import h3
import pytest

from tests.broker.test_crashes import STEPS
from tests.rounds.test_shifts import SHIFTS
from tests.support.commuters import DAY, HOUR, calls, expected
from tests.support.fleets import EAST, WEST, Fleet, state
from tests.support.live import PATIENT, Sent, by_region, check_placements, until


def control(live, *words):
    return live.command("control", *words, "--broker", live.address, "--name", live.name)


def standing(worker, path="/api/placements/default"):
    code, text = worker.get(path)
    return json.loads(text) if code == 200 else {}


def sites(placement):
    return sorted(center["site"] for center in placement["centers"])


def closing(second, region="default"):
    """Events that bring both partitions to that time."""
    return [Sent(calls(second, second + 1, 1, region)[0], partition=n) for n in range(2)]


def test_with_a_history_and_shifts_workers_place_as_replay_does_through_a_crash(live, tmp_path):
    def events(start, stop, regions):
        return sorted(
            (c for r in regions for c in calls(start, stop, 900, r)), key=lambda c: c["ts"]
        )

    now, config = events(0, DAY, "abc"), tmp_path / "a.toml"
    config.write_text(f"window = '1h'\nhistory = 'past.jsonl'\n{SHIFTS}")
    for name, rows in (("past", events(-2 * DAY, 0, "abd")), ("live", now)):
        (tmp_path / f"{name}.jsonl").write_text("\n".join(map(json.dumps, rows)))
    flags = "--config", config, "--k", 3
    code, said = live.command(
        "replay", tmp_path / "live.jsonl", "--jobs", 1, *flags, "--out", tmp_path / "o"
    )
    assert code == 0, said
    live.create(live.input, 2)
    flags += (*PATIENT, "--forecast-topic", topic := f"{live.name}-forecasts")
    first = live.worker(*flags).ready()
    until(lambda: first.samples("dynclust_history_pending_events") == {(): 3 * 192})
    live.send(now[:6])
    assert {p["start"] for p in live.placed(3)} == {"2026-03-02T00:00:00Z"}
    live.send(now[6:100])
    live.placements(20)
    first.stop(signal.SIGKILL)
    workers = [live.worker(*flags) for _ in range(2)]
    live.send([*now[100:], *closing(DAY + 60, "a")])
    check_placements(live, by_region((tmp_path / "o").read_bytes().splitlines()))
    assert [each.log.count("192 of 192 events of history") for each in (first, *workers)] == [
        3,
        0,
        0,
    ]

    placed = live.placed()
    forecasts = list(map(json.loads, by_region([r.value for r in live.read(topic, len(placed))])))
    for forecast, placement in zip(forecasts, placed, strict=True):
        assert all(
            forecast[name] == placement[name] for name in ("region", "round", "start", "end")
        )
        in_cells = sum(cell["expected"] for cell in forecast["cells"])
        assert [in_cells, forecast["expected"]] == pytest.approx(
            [expected(placement)] * 2, rel=1e-3
        )
    assert all(h3.latlng_to_cell(c["lat"], c["lon"], 8) == c["cell"] for c in forecasts[0]["cells"])
    until(lambda: standing(workers[0], "/api/forecast/D") == forecasts[-1])
    assert workers[0].get("/api/forecast/e")[0] == 404


def test_old_events_are_learned_once_though_the_worker_dies_before_their_round_closes(live):
    live.create(live.input, 2)
    worker = live.worker(*PATIENT).ready()
    live.send([*calls(0, 600, 12), *closing(630)])
    live.placements(10)
    live.send(calls(-2 * HOUR, -HOUR, 12))
    until(lambda: worker.total("events_backfilled") == 300 and "Old events" in worker.log)
    worker.stop(signal.SIGKILL)
    live.worker(*PATIENT)
    live.send(closing(690))
    last = live.placed(11)[-1]
    assert (last["previous"]["backfilled"], last["previous"]["clients"]) == (300, 2)
    assert 2 < expected(last) <= 5.1 and not live.rejections()


def test_orders_revise_the_placement_move_vehicles_and_outlast_a_crash(live, tmp_path):
    code, said = control(live, "list")
    assert code == 2 and "--name" in said
    fleet = Fleet(live, tmp_path)
    fleet.demand()
    worker = live.worker(*fleet.flags, "--k", 2).ready()
    fleet.report(state("a", WEST), state("b", EAST))
    fleet.shown(worker, free=2, coverage=1)
    for words, says in (
        (["close-site", "eats"], "spelling is 'east'"),
        (["set", "k=2", "--region", "olso"], "no region 'olso'"),
    ):
        code, said = control(live, *words)
        assert code == 1 and says in said

    before = live.placed()[-1]
    assert (sites(before), before["revision"]) == (["east", "west"], 0)
    assert control(live, "hold", "b")[0] == control(live, "close-site", "east")[0] == 0
    revised = live.placed()[-1]
    assert (revised["round"], revised["revision"], revised["moved"]) == (before["round"], 1, 1)
    assert "east" not in sites(revised) and fleet.sent() == []
    worker.stop(signal.SIGKILL)
    worker = live.worker(*fleet.flags, "--k", 2).ready()
    assert "'east' is closed" in control(live, "list")[1] and standing(worker) == revised | {
        "overdue": ANY
    }
    assert control(live, "release", "b")[0] == 0 and fleet.sent(1)[0][0] == "b"

    assert control(live, "set", "--until", "3s", "k=3")[0] == 0
    until(lambda: standing(worker)["revision"] == 3)
    assert [len(p["centers"]) for p in live.placed()[-3:]] == [2, 3, 2]
    until(lambda: [order["site"] for order in standing(worker, "/api/orders")] == ["east"])
    assert [headers["reason"] for _, headers in live.rejections(2)] == ["order"] * 2
    assert worker.stop() == 0 and "Traceback" not in worker.log
    code, said = control(live, "open-site", "east", "--wait", "1s")
    assert code == 1 and "No worker" in said


@pytest.mark.slow
@pytest.mark.parametrize("stage", ["control", pytest.param("learn", marks=pytest.mark.soak)])
def test_an_order_is_carried_out_once_whichever_step_a_worker_dies_at(live, stage):
    live.create(live.input, 2)
    live.send([*(c for r in "abcd" for c in calls(0, 60, 3, r)), *closing(90, "a")])
    worker = live.worker(*PATIENT).ready()
    live.placements(4)
    assert worker.stop() == 0
    for k, step in enumerate(STEPS, 4):
        control(live, "set", f"k={k}", "--wait", "1s")
        assert live.worker(*PATIENT, fault=f"{stage}:{step}").process.wait(90) == -signal.SIGKILL
        worker = live.worker(*PATIENT).ready()
        live.placements(4 * (k - 2))
        time.sleep(0.5)
        assert worker.stop() == 0
    each = [(revision, revision + 3) for revision in range(len(STEPS) + 1)]
    assert [(p["revision"], len(p["centers"])) for p in live.placed()] == each * 4
