"""Writes what a deployment stores, as the fixture of the current format version.

Run it once for each new version, and never again for a released one:
python -m tests.support.make_fixtures
"""

import base64
import contextlib
import gzip
import json
import math
import signal
import tempfile
from pathlib import Path

from dynclust_core import Model
from streams.config.settings import Settings
from streams.kafka.client.cluster import open_cluster
from streams.kafka.client.connection import Connection
from streams.kafka.state.formats import VERSION
from streams.local.broker import Broker
from tests.support.fleets import EAST, WEST, Fleet, state
from tests.support.live import Deployment, ending, finish, until
from tests.support.samples import START, events

FIXTURES = Path(__file__).parents[1] / "fixtures"
FLAGS = ("--idle-timeout", "1h", "--partitions", 1)
TOPICS = ("in", "partials", "state", "regions", "views")
EVENTS = events(90, 540, regions=("oslo", "bø/2"))
STORED = 50  # The fixture has read this many of them, and has a round open.
# From format 2 on it has also read these. The first is carried and the second too old.
LATE = [EVENTS[STORED] | {"client_id": f"late-{s}", "ts": START - s} for s in (0, 3_600)]
LISTED = {"data": [EVENTS[STORED] | {"lat": 91}]}  # Its event is rejected alone.

SPOTS = [[e["lat"], e["lon"]] for e in EVENTS]
MODELS = {
    "learned": {"k": 2, "p": math.inf},
    "listed": {"k": 3, "p": 2, "sites": SPOTS[:9], "fixed": [1], "learner": "combined"},
    "table": {"k": 1, "distances": [[1, 4], [5, 2], [math.inf, 1]]},
    # From format 2 on.
    "within": {"k": 3, "within": 2_000, "busy": 0.3},
    "capacity": {"k": 3, "sites": SPOTS[:9], "capacity": 2, "slots": 2},
}


def clients(name, number):
    return [number % 3] if name == "table" else SPOTS[5 * number : 5 * number + 5]


def text(data):
    return data and base64.b64encode(data).decode()


def models():
    saved = {}
    for name, arguments in MODELS.items():
        model = Model(**arguments)
        for number in range(6):
            seen = clients(name, number)
            if number in (2, 4):  # From format 3 on, the other k is kept as suspended.
                model.reconfigure(k=arguments["k"] + (number == 2))
            model.observe(seen, ids=range(len(seen)))
        sites = [center.site for center in model.place().centers]
        saved[name] = {"state": text(model.save()), "sites": sites, "cost": model.totals.cost}
    return saved


def fleet(live, folder):
    """From format 3 on. `b` has been sent east, and `c`'s state is only on the fleet topic.

    `a` is held, and the middle site is closed.
    """
    (own := Fleet(live, folder)).demand()
    worker = live.worker(*own.flags, "--partitions", 1).ready()
    own.report(state("a", WEST, shift_end=4e9), state("b", (59.9, 10.601)))
    (move,) = own.moves(1)
    for order in (("hold", "a"), ("close-site", "middle")):
        assert live.command("control", *order, *live.flags)[0] == 0
    own.report(state("c", EAST, "busy", free_at=4e9))
    own.shown(worker, busy=1)
    worker.stop(signal.SIGKILL)
    read = {
        role: live.read(f"{live.name}-{role}")
        for role in ("fleet", "fleet-state", "views", "orders")
    }
    topics = {role: [(r.offset, text(r.key), text(r.value)) for r in read[role]] for role in read}
    return {"topics": topics, "move": move}


def set_aside(live):
    """From format 3 on: the state topic of a region that raised, with its oldest rounds joined."""
    messages, _ = ending(
        [e | {"client_id": None} for e in events(600, 1_800, regions=("poisoned",))]
    )
    live.create(live.input, 1)
    worker = live.worker(*FLAGS, fault="poison:1:20000").ready()
    live.send(messages)
    until(lambda: worker.samples("dynclust_rounds_behind").get(("poisoned", "set_aside"), 0) >= 30)
    worker.stop()
    values = {r.key: r.value for r in live.read(f"{live.name}-state")}
    return [(text(key), text(value)) for key, value in values.items() if value]


def topic_ids(live):
    async def ask():
        async with open_cluster(Connection(Settings(broker=live.address)), 20) as cluster:
            return {role: (await cluster.topic(f"{live.name}-{role}")).id for role in TOPICS}

    return finish(ask())


def deployment(live):
    live.create(live.input, 1)
    live.send([b"junk", *EVENTS[: STORED // 2]])
    worker = live.worker(*FLAGS).ready()
    live.placements(4)
    live.send([*EVENTS[STORED // 2 : STORED], *LATE, LISTED])
    until(lambda: worker.total("events") == 2 + STORED + len(LATE))
    live.placements(10)  # Five rounds of each region have closed.
    worker.stop(signal.SIGKILL)  # So that the latest rounds are in sequels.
    published = live.placed()
    offsets = live.admin(lambda admin: admin.list_consumer_group_offsets(live.name))
    return {
        "topics": {
            role: [(r.offset, text(r.key), text(r.value)) for r in live.read(f"{live.name}-{role}")]
            for role in TOPICS
        },
        "offsets": {tp.topic: list(committed) for tp, committed in offsets.items()},
        "published": published,
        "ids": topic_ids(live),
    }


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as folder,
        Broker(Path(folder)) as broker,
        contextlib.closing(Deployment(broker.address, Path(folder), f"fixture{VERSION}")) as live,
    ):
        fixture = {"name": live.name, "models": models(), **deployment(live)}
        with contextlib.closing(Deployment(broker.address, Path(folder))) as other:
            fixture["fleet"] = fleet(other, Path(folder))
        with contextlib.closing(Deployment(broker.address, Path(folder))) as other:
            fixture["set_aside"] = set_aside(other)
    (FIXTURES / f"v{VERSION}.json.gz").write_bytes(
        gzip.compress(json.dumps(fixture).encode(), mtime=0)
    )
