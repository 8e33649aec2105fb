import asyncio
import json
import signal
import zlib

import msgspec
import pytest
from aiokafka import TopicPartition
from aiokafka.admin import RecordsToDelete

from tests.support.live import PATIENT, Sent, by_region, check_placements, dynclust, ending, until
from tests.support.samples import START, events

FLAGS = ("--idle-timeout", "1h", "--partitions", 1)


@pytest.fixture
def learned(live):
    """A deployment that has learned ten rounds, and stopped."""
    good, expected = ending(events(300, 600))
    live.create(live.input, 1)
    live.send(good)
    worker = live.worker(*FLAGS)
    assert live.placements(len(expected)) == expected
    assert worker.stop() == 0
    return live


def refused(live, *flags, code):
    return live.worker(*FLAGS, *flags).last_words(code, 90)


def test_another_k_p_and_site_list_carry_on(learned, tmp_path):
    (tmp_path / "sites.csv").write_text(
        "id,lat,lon\n" + "".join(f"s{i},59.8{i},10.7\n" for i in range(9))
    )
    learned.send(ending(events(100, 100, start=START + 610))[0])
    learned.worker(*FLAGS, "--k", 5, "--p", "inf", "--sites", tmp_path / "sites.csv")
    found = [json.loads(value) for value in learned.placements(12)]
    assert [p["totals"]["rounds"] for p in found] == list(range(12))
    assert [len(p["centers"]) for p in found[9:]] == [3, 5, 5]
    assert "s8" in [center["site"] for center in found[10]["centers"]]


def test_another_window_is_refused_until_a_reset(learned):
    assert "--window 1m" in (line := refused(learned, "--window", "5m", code=2))
    assert "dynclust reset" in line
    assert "--metric geo" in refused(learned, "--metric", "plane", code=2)
    assert learned.command("reset", *learned.flags, "--yes")[0] == 0
    learned.worker(*FLAGS, "--window", "5m").ready()
    assert json.loads(learned.placements(11)[10])["round"] == START // 300 + 1
    assert (
        "nothing to delete"
        in learned.command("reset", *learned.flags, "--name", "unused", "--yes")[1]
    )
    assert "still running" in learned.command("reset", *learned.flags, "--yes")[1]


def test_a_damaged_or_newer_checkpoint_is_reported(learned):
    def overwrite(key, value):
        learned.producing(lambda p: p.send_and_wait(f"{learned.name}-state", value, key, 0))

    overwrite(b"head", b"x")
    assert "damaged" in refused(learned, code=1)
    overwrite(b"head", msgspec.msgpack.encode({"v": 99}))
    assert "format 99, from a newer dynclust" in refused(learned, code=1)


@pytest.mark.slow
def test_offsets_that_retention_removed_are_reported(learned):
    learned.send(ending(events(200, 300, start=START + 610))[0])
    cut = {TopicPartition(learned.input, 0): RecordsToDelete(400)}
    learned.admin(lambda admin: admin.delete_records(cut))
    assert "Retention has removed offsets 300 to 399" in refused(learned, code=1)
    worker = learned.worker(*FLAGS, "--skip-lost-records")
    assert len(learned.placements(16)) == 16
    assert worker.samples("dynclust_records_lost_total") == {(): 100}


def test_the_limit_on_regions_outlives_a_restart(learned):
    learned.send(events(5, 5, regions=("new",), start=START + 610))
    learned.worker(*FLAGS, "--max-regions", 1)
    assert [headers["reason"] for _, headers in learned.rejections(5)] == ["limit"] * 5


def test_a_state_topic_that_expires_is_refused(live):
    live.create(f"{live.name}-state", 1)
    assert "cleanup.policy" in refused(live, code=2)


@pytest.mark.slow
def test_a_transaction_that_holds_up_a_takeover_is_named(learned):
    topic = f"{learned.name}-regions"

    async def hold_open(producer):
        async with producer.transaction():
            held = await producer.send_and_wait(topic, b"", b"other", 0)
            worker = learned.worker(*FLAGS, patience=2)
            said = f"Cannot read {topic}[0] past offset {held.offset}, where a transaction"
            await asyncio.to_thread(until, lambda: said in worker.log)
            assert worker.get("/readyz")[0] == 503

    learned.producing(hold_open, transactional_id=f"{learned.name}-other")
    learned.workers[-1].ready()


@pytest.mark.slow
def test_regions_with_their_own_objectives_go_on_exactly_after_a_kill(live, tmp_path):
    (tmp_path / "sites.csv").write_text("id,lat,lon,slots\na,59.9,10.7,3\nb,59.92,10.74,2")
    (tmp_path / "zones.csv").write_text("id,lat,lon\nn,59.92,10.7\ns,59.88,10.7")
    (tmp_path / "roads.csv").write_text("zone,x,y\nn,100,2000\ns,2000,100")
    (config := tmp_path / "fleet.toml").write_text(
        "regions.ems = {k = 4, within = 3000, busy = 0.4, sites = 'sites.csv'}\n"
        "regions.edge = {k = 3, capacity = 3}\n"
        "regions.far = {p = inf, timezone = 'Asia/Tokyo'}\n"
        "regions.road = {k = 1, distances = 'roads.csv', zones = 'zones.csv'}\n"
    )
    good = events(700, 720, regions=("ems", "edge", "far", "road", "plain"))
    (tmp_path / "in.jsonl").write_text("\n".join(map(json.dumps, good)))
    replayed = dynclust("replay", tmp_path / "in.jsonl", "--config", config, "--k", 3).stdout
    sent, expected = ending(good)[0], by_region(replayed.encode().splitlines())
    live.create(live.input, 3)
    live.send(sent[:400])
    first = live.worker(*PATIENT, "--config", config)
    live.placements(10)
    first.stop(signal.SIGKILL)
    live.send(sent[400:])
    second = live.worker(*PATIENT, "--config", config)
    check_placements(live, expected)
    overflows = {(p["region"],): p["previous"].get("overflow", 0) for p in live.placed()}
    until(lambda: second.samples("dynclust_round_overflow") == overflows)
    assert second.stop() == 0
    (tmp_path / "roads.csv").write_text("zone,x,y\nn,100,2000\nw,2000,100")
    (tmp_path / "zones.csv").write_text("id,lat,lon\nn,59.92,10.7\nw,59.88,10.7")
    assert "has learned with other zones" in live.worker("--config", config).last_words(2)


def test_a_region_gets_a_table_while_its_first_rounds_wait_to_be_learned(live, tmp_path):
    early, *later = events(100, 300)
    live.create(live.input, 2)
    live.send([Sent(early, None, 1)])  # This partition keeps the first round open.
    live.send(later, 1)
    flags = "--idle-timeout", "1h"
    worker = live.worker(*flags)
    until(lambda: any(b"oslo" in record.value for record in live.read(f"{live.name}-partials")))
    assert worker.stop() == 0 and not live.placements()
    (tmp_path / "roads.csv").write_text("zone,x,y\nn,100,2000\ns,2000,100")
    (config := tmp_path / "fleet.toml").write_text("regions.oslo.distances = 'roads.csv'")
    assert "has learned with other zones" in live.worker(*flags, "--config", config).last_words(2)


def test_a_regions_spellings_reach_one_learner_also_after_a_restart(live):
    spellings = ["Oslo"] * 5 + ["OSLO", "oslo", "oSLo"]
    assert len({zlib.crc32(name.encode()) % 3 for name in spellings}) > 1
    messages, expected = ending(events(400, 480, regions=("Oslo",)))
    messages = [m | {"region": spellings[i % 8]} for i, m in enumerate(messages)]
    live.create(live.input, 3)
    live.send(messages[:200])
    worker = live.worker(*PATIENT, "--partitions", 3)
    until(lambda: live.has_read(200))
    worker.stop()
    live.send(messages[200:])
    live.worker(*PATIENT, "--partitions", 3)
    assert live.placements(len(expected)) == expected
