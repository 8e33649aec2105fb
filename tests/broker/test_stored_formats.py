"""What any released version stored must open whole."""

import base64
import contextlib
import gzip
import json

import msgspec
import pytest
from aiokafka import TopicPartition

from dynclust_core import Model
from dynclust_core.state import encoding
from streams.kafka.state.checkpoint import HEAD, stored_regions
from streams.kafka.state.formats import VERSION, Head, Partial, load
from tests.support.live import Deployment, ending, until
from tests.support.make_fixtures import (
    EVENTS,
    FIXTURES,
    FLAGS,
    LATE,
    MODELS,
    STORED,
    clients,
    topic_ids,
)
from tests.support.samples import START, demand_of


@pytest.fixture(params=range(1, max(VERSION, encoding.VERSION) + 1))
def fixture(request):
    return json.loads(gzip.decompress((FIXTURES / f"v{request.param}.json.gz").read_bytes()))


def data(text):
    return text and base64.b64decode(text)


def test_the_saved_models(fixture):
    assert len(fixture["models"]) >= 3
    for name, saved in fixture["models"].items():
        model = Model(**MODELS[name])
        model.restore(data(saved["state"]))
        assert [center.site for center in model.place().centers] == saved["sites"], name
        assert model.totals.cost == saved["cost"], name
        later = [model.observe(clients(name, number)).cost for number in range(6, 9)]
        assert model.totals.cost == pytest.approx(saved["cost"] + sum(later)), name


def test_summaries(fixture):
    parts = [
        p
        for _, _, value in fixture["topics"]["partials"]
        for p in load(Partial, data(value), "").unpacked()
    ]
    weights = sum(demand_of(part)[1].sum() for part in parts)
    assert weights == sum(p["previous"]["clients"] for p in fixture["published"]) > 0


@pytest.mark.parametrize("version", range(3, VERSION + 1))
def test_the_rounds_that_wait_for_a_region(version):
    stored = json.loads(gzip.decompress((FIXTURES / f"v{version}.json.gz").read_bytes()))
    values = {data(key): data(value) for key, value in stored["set_aside"]}
    rounds = stored_regions(values, load(Head, values[HEAD], ""), {}, "")["poisoned"].queued
    assert sum(part.clients for parts in rounds.values() for part in parts) == 600
    assert next(iter(rounds.values()))[0].round == START // 60 < min(rounds)


def test_a_worker_goes_on_from_the_stored_topics_and_offsets(fixture, kafka, tmp_path):
    with contextlib.closing(Deployment(kafka, tmp_path, fixture["name"])) as live:

        def here(stored):
            """Kafka gives the topics new ids."""
            for role, old in fixture.get("ids", {}).items():
                stored = stored and stored.replace(old.encode(), ids[role].encode())
            return stored

        async def write_all(producer):
            for role, records in fixture["topics"].items():
                ends = [offset for offset, _, _ in records[1:]] + [records[-1][0] + 2]
                for (offset, key, value), end in zip(records, ends, strict=True):
                    topic, value = f"{live.name}-{role}", here(data(value))
                    await producer.send_and_wait(topic, value, data(key), 0)
                    # Transaction markers took offsets too. The mark, said again, takes their place.
                    for _ in range(offset + 1, end) if role == "partials" else ():
                        mark = msgspec.structs.replace(load(Partial, value, ""), parts=[])
                        await producer.send_and_wait(
                            topic, msgspec.msgpack.encode(mark), partition=0
                        )

        async def commit(producer):
            async with producer.transaction():
                await producer.send_offsets_to_transaction(offsets, live.name)

        for role in fixture["topics"]:
            live.create(
                f"{live.name}-{role}",
                1,
                **{"cleanup.policy": "delete" if role in ("in", "partials") else "compact"},
            )
        ids = topic_ids(live)
        offsets = {
            TopicPartition(topic, 0): (offset, here(text.encode()).decode())
            for topic, (offset, text) in fixture["offsets"].items()
        }
        live.producing(write_all)
        live.producing(commit, transactional_id=f"{live.name}-fixture")
        worker, before = live.worker(*FLAGS).ready(), {p["region"]: p for p in fixture["published"]}
        until(
            lambda: (
                json.loads(worker.get("/api/placements")[1])
                == {r: p | {"overdue": True} for r, p in before.items()}
            )
        )
        messages, expected = ending(EVENTS)
        live.send(messages[STORED:])
        rest = [p for p in map(json.loads, expected) if p["round"] > before[p["region"]]["round"]]
        found = [json.loads(value) for value in live.placements(len(rest))]
        late = len(fixture["topics"]["in"]) > 1 + STORED
        carried = {LATE[0]["region"]: int(late)}
        assert [(p["round"], p["totals"]["rounds"], p["totals"]["clients"]) for p in found] == [
            (
                p["round"],
                p["totals"]["rounds"],
                p["totals"]["clients"] + carried.get(p["region"], 0),
            )
            for p in rest
        ]
        assert sum(p["previous"]["late"] for p in found) == late
        assert found[0]["totals"]["cost"] == pytest.approx(
            before[found[0]["region"]]["totals"]["cost"] + found[0]["previous"]["cost"]
        )
        backfilled = sum(p["previous"]["backfilled"] for p in found)
        assert backfilled == ("fleet" in fixture)  # Format 2 had rejected that event.
        rejected = {"malformed": 1, "late": late - backfilled, "position": int(late)}
        rejected = {reason: count for reason, count in rejected.items() if count}
        until(lambda: json.loads(worker.get("/map.json")[1])["rejected"] == rejected)
