"""Both state machines under seeded interleavings and crashes, with lists for topics.

The oracle reads each partition once, a record at a time, with none of the product's code.
"""

import random
from collections import Counter
from dataclasses import dataclass

import msgspec
import numpy as np
import pytest

from dynclust_core.geometry.summary import merge
from streams import limits
from streams.kafka.formats import Partial, load, partials
from streams.rounds.ingest import NEVER, Ingest, Progress, Timing
from streams.rounds.learn import Learn, Marks
from tests.support.live import SOAK
from tests.support.samples import message_reader

SECOND, WINDOW, GRACE, AHEAD, REGIONS = 1_000_000, 10, 3, 4, 2
READER = message_reader()


@dataclass
class EchoRegion:
    """Stands in for the model, whose own resuming the learners' contract covers."""

    name: str
    empties: int = 0

    @property
    def is_awake(self):
        return self.empties < limits.EMPTY_ROUNDS

    def close(self, number, parts):
        self.empties = 0 if parts else self.empties + 1
        positions, weights = (
            merge([p.summary for p in parts], False).demand() if parts else (np.zeros((0, 2)), [])
        )
        return self.name, number, Counter(dict(zip(positions[:, 0], weights, strict=True)))


class Source:
    def __init__(self, number, count, chance):
        self.number, self.count, self.clocks, self.rejected = number, count, {}, []
        times = np.cumsum([chance.choice([0, 1, 2, 5, 5, 90]) for _ in range(24)]) + 100
        self.arrivals = [*times.tolist(), 5_000]
        self.events = [
            (
                t + chance.choice([0, 0, 0, -2, -9, 6, 8]),
                chance.choice("abc"),
                chance.choice("xxxyyz"),
                i + 1,
            )
            for i, t in enumerate(self.arrivals[:-1])
        ]
        self.events.append((5_000, "a", self.events[0][2], 80))
        self.events[0] = (self.arrivals[0], *self.events[0][1:])
        messages = [
            msgspec.json.encode({"ts": t, "client_id": c, "region": r, "lat": lat, "lon": 1})
            for t, c, r, lat in self.events
        ]
        self.locations, _ = READER.read(messages, None)
        self.saved = (0, 0, msgspec.json.encode(Progress()), [])
        self.crash()

    def crash(self):
        self.position, self.read, progress, regions = self.saved
        timing = Timing(WINDOW * SECOND, GRACE * SECOND, AHEAD * SECOND)
        self.ingest = Ingest(
            timing, False, REGIONS, msgspec.json.decode(progress, type=Progress), regions
        )
        self.parts, self.rejections = [], []

    def fetch(self, size):
        stop = min(self.position + size, len(self.events))
        self.ingest.rebuild(self.locations[self.position : min(stop, self.read)], None)
        fresh = range(max(self.position, self.read), stop)
        self.clocks |= dict.fromkeys(fresh, now := self.arrivals[stop - 1])
        self.parts += self.ingest.add(
            self.locations[fresh.start : stop], self.rejections, None, now * SECOND
        )
        self.position = stop

    def commit(self, topic):
        if self.position >= self.read:
            ingest, self.read = self.ingest, self.position
            topic += partials(self.parts, self.number, self.count, ingest.closed)
            self.rejected += [(r.row, r.reason) for r in self.rejections]
            self.saved = (
                ingest.resume_offset(self.read),
                self.read,
                msgspec.json.encode(ingest.progress),
                list(ingest.regions),
            )
            self.parts, self.rejections = [], []

    def judge(self):
        latest, regions, counted, rejected = NEVER, [], {}, []
        for offset, (t, client, region, lat) in enumerate(self.events):
            if t > self.clocks[offset] + AHEAD:
                rejected.append((offset, "future"))
                continue
            regions += [region] * (region not in regions)
            if region not in regions[:REGIONS]:
                rejected.append((offset, "limit"))
            elif (t // WINDOW + 1) * WINDOW <= latest - GRACE:
                rejected.append((offset, "late"))
            else:
                key, latest = (region, t // WINDOW, client), max(latest, t)
                counted[key] = max(counted.get(key, (NEVER, 0)), (t, lat))
        return counted, rejected


class Learner:
    def __init__(self):
        self.saved, self.published = (0, 0, msgspec.json.encode(Marks()), []), []
        self.crash()

    def crash(self):
        self.position, self.read, marks, regions = self.saved
        self.learn = Learn(
            EchoRegion, msgspec.json.decode(marks, type=Marks), [EchoRegion(*r) for r in regions]
        )
        self.steps = []

    def fetch(self, topic, size):
        for value in topic[self.position : self.position + size]:
            partial = load(Partial, value, "a partial")
            self.learn.add(partial.unpacked(), self.position)
            self.learn.mark(partial.source, partial.sources, partial.closed)
            self.position += 1

    def work(self, rounds):
        for _ in range(rounds):
            if self.position < self.read or (number := self.learn.next_round()) is None:
                return
            self.steps += self.learn.close(number)

    def commit(self):
        if self.position >= self.read:
            learn, self.read = self.learn, self.position
            regions = [(r.name, r.empties) for r in learn.regions.values()]
            self.saved = (
                learn.resume_offset(self.read),
                self.read,
                msgspec.json.encode(learn.marks),
                regions,
            )
            self.published, self.steps = self.published + self.steps, []


def simulate(seed):
    chance, topic, learner = random.Random(seed), [], Learner()
    count = chance.randint(1, 3)
    sources = [Source(number, count, chance) for number in range(count)]
    for _ in range(40 * count):
        source, size = chance.choice(sources), chance.randint(1, 5)
        actions = (
            [(source.fetch, size)] * 4
            + [(source.commit, topic)] * 2
            + [
                (source.crash,),
                (learner.fetch, topic, size),
                (learner.work, size),
                (learner.commit,),
                (learner.crash,),
            ]
        )
        action, *arguments = chance.choice(actions)
        action(*arguments)
    demand = {}
    for source in sources:
        source.fetch(99)
        source.commit(topic)
        counted, rejected = source.judge()
        assert sorted(source.rejected) == rejected, seed
        for (region, number, _), (_, lat) in counted.items():
            demand.setdefault((number, region), Counter())[lat] += 1
    learner.fetch(topic, 999)
    learner.work(999)
    learner.commit()
    due = {
        (n + later, region)
        for n, region in demand
        for later in range(limits.EMPTY_ROUNDS + 1)
        if n < 499
    }
    assert learner.published == [(r, n, demand.get((n, r), Counter())) for n, r in sorted(due)], (
        seed
    )


@pytest.mark.parametrize("block", range(200 if SOAK else 8))
def test_any_interleaving_and_crashes_give_each_round_and_rejection_once(block, monkeypatch):
    monkeypatch.setattr(limits, "EMPTY_ROUNDS", 3)
    for seed in range(250 * block, 250 * block + 250):
        simulate(seed)
