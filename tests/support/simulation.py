"""A fleet, its feed and both stages, in made-up time and with lists for topics.

`Source` drives the worker's own `IngestPartition`.
`Books` is the oracle: it takes the judgements that were
committed, one record at a time, never crashes, and shares no code with the product.
"""

import copy
import json
import math
from collections import Counter
from types import SimpleNamespace
from typing import NamedTuple

import msgspec

from streams.config import limits
from streams.inputs.decoding.fetched import Fetched
from streams.inputs.geography import Geography
from streams.kafka.state.changelog import Routes
from streams.kafka.state.formats import FixedSettings, OffsetMetadata, Partial, load
from streams.kafka.tasks.ingest_partition import IngestPartition
from streams.kafka.topics import Topics
from streams.regions.learn import Learn, RoundWatermark, Watermarks
from streams.regions.merging import merged
from streams.regions.past import Learned
from streams.regions.steps import RoundQueue
from streams.windows.idleness import Now
from streams.windows.ingest import Progress
from streams.windows.timing import NEVER, SECOND, Timing
from tests.support.samples import START

YEAR = 365 * 86_400


class Fix(NamedTuple):
    """Times are microseconds. Every fix has a latitude of its own."""

    arrival: int
    stamp: int
    written: int
    client: str | None
    region: str
    lat: float
    is_honest: bool

    def message(self):
        where = {"lat": self.lat, "lon": 10.7, "client_id": self.client, "region": self.region}
        return {"ts": self.stamp / SECOND, **where}


def feed(chance, is_tidy, is_history):
    """Each partition's fixes. A tidy feed has small delays and clocks that are a little fast."""
    partitions, fixes = [[] for _ in range(chance.randint(1, 3))], 0
    stalls = [] if is_tidy else [(chance.uniform(0, 200), chance.choice([8, 30, 75])) for _ in "ab"]
    for number in range(chance.randint(2, 9)):
        client = chance.choice([f"van-{number}"] * 3 + [None])
        skew = chance.choice([0, 0, 1] if is_tidy else [0] * 7 + [3, 7, 200, -20, -3_600])
        upload, stamps_records = (
            (0 if is_tidy else chance.choice([0, 0, 25])),
            chance.random() < 0.3,
        )
        partition, time = chance.choice(partitions), chance.uniform(0, 20)
        while time < 200:
            arrival = time + chance.uniform(0, 1.5 if is_tidy else 6)
            arrival = math.ceil(arrival / upload) * upload if upload else arrival
            for start, seconds in stalls:  # What was held back comes in a burst.
                arrival = start + seconds if start <= arrival < start + seconds else arrival
            fixes += 1
            stamp = round((START + time + skew) * 1e3) * 1_000 + fixes
            arrival = round((START + arrival + YEAR * is_history) * 1e3) * 1_000
            written = stamp // 1_000 * 1_000 if stamps_records else arrival
            region, lat = chance.choice("xxxxyyz"), round(59 + fixes / 1e4, 4)
            partition.append(Fix(arrival, stamp, written, client, region, lat, skew == 0))
            time += chance.choice([1, 4, 9, 9, 30, 80])
    return [sorted(fixes, key=lambda fix: fix.arrival) for fixes in partitions]


class Books:
    def __init__(self, settings):
        self.settings, self.window = settings, settings.window_micros
        self.watermark = self.latest = NEVER
        self.regions, self.counted, self.backfilled, self.rejected = {}, [], [], {}

    def advance(self, watermark, latest):
        self.watermark, self.latest = max(self.watermark, watermark), max(self.latest, latest)

    def judge(self, offset, fix, now, is_leap):
        s, window = self.settings, self.window
        if fix.stamp > min(fix.written, now) + s.max_future * SECOND:
            self.rejected[offset] = "future"
            return
        own, earliest, age = fix.stamp // window, self.watermark // window, self.latest - fix.stamp
        if not is_leap:
            time = min(fix.stamp, fix.written, now)
            self.advance(time - round(s.grace * SECOND), time)
        if own < earliest and (age > limits.OLDEST_SECONDS * SECOND or not s.max_late):
            self.rejected[offset] = "late"
        elif not self._has_room(fix.region):
            self.rejected[offset] = "limit"
        else:
            first = max(own, earliest)
            last = max(first, (fix.stamp + round(s.fixed_presence * SECOND)) // window)
            self.regions[fix.region] = max(self.regions.get(fix.region, last), last)
            if own < earliest and age > s.max_late * SECOND:
                self.backfilled.append((first, fix.region, fix.lat))
            else:
                self.counted.append((offset, fix, first, last if fix.client else first))

    def _has_room(self, region):
        if region in self.regions or len(self.regions) < self.settings.max_regions:
            return True
        now = (self.watermark + round(self.settings.grace * SECOND)) // self.window
        last, silent = min((last, name) for name, last in self.regions.items())
        if (now - last - 1) * self.settings.window < self.settings.forget_after:
            return False
        del self.regions[silent]
        return True

    def rounds(self):
        """For each round and region, the latitudes of its clients and how many were carried."""
        newest, carried = {}, Counter()
        for offset, fix, first, last in self.counted:
            carried[first, fix.region] += fix.stamp // self.window < first
            for number in range(first, last + 1):
                key = number, fix.region, fix.client or offset
                newest[key] = max(newest.get(key, (0, 0)), (fix.stamp, fix.lat))
        clients = {}
        for (number, region, _), (_, lat) in newest.items():
            clients.setdefault((number, region), []).append(lat)
        return clients, carried


class Source:
    """An input partition, what has been committed for it, and its owner of the moment."""

    def __init__(self, world, number, fixes):
        self.world, self.number, self.fixes = world, number, fixes
        self.records = [
            SimpleNamespace(
                offset=i,
                timestamp=f.written // 1_000,
                key=None,
                headers=(),
                value=json.dumps(f.message()).encode(),
            )
            for i, f in enumerate(fixes)
        ]
        terms = FixedSettings.of(world.settings, Geography(True), 1)
        self.offset, self.changelog_values, self.rejected, self.quality_warnings = 0, {}, [], []
        self.metadata = msgspec.json.encode(
            OffsetMetadata(terms, 0, Progress(), False, [], {})
        ).decode()
        self.books, self.judged, self.carried = Books(world.settings), 0, 0
        self.crash()

    @property
    def end(self):
        return sum(fix.arrival <= self.world.now.micros for fix in self.fixes)

    @property
    def offset_metadata(self):
        return load(OffsetMetadata, self.metadata, "a offset_metadata")

    def crash(self):
        world = self.world
        self.ingest_partition = IngestPartition(
            world.settings,
            Geography(True),
            self.number,
            self.offset_metadata,
            self.changelog_values,
            world.now,
        )
        self.position, self.draft, self.steps = self.offset, None, []
        self._watch(self.ingest_partition._ingest)

    def _watch(self, ingest):
        """Note what depends on the clock, which the books cannot know."""
        add, advance, review, leaps = ingest.add, ingest.advance, ingest._leaps.review, set()

        def reviewed(times, *rest):
            flags = review(times, *rest)
            leaps.update(flags.nonzero()[0].tolist())
            return flags

        def added(found, record_micros, now, may_wait):
            leaps.clear()
            judged = add(found, record_micros, now, may_wait)
            present = 0
            for offset in found.rows.tolist():
                if judged.waiting_from is None or offset < judged.waiting_from:
                    fix = self.fixes[offset]
                    self.steps.append(("judge", offset, fix, now, present in leaps))
                    ahead = fix.stamp - min(fix.written, now)
                    present += ahead <= self.world.settings.max_future * SECOND
            return judged

        def advanced(watermark, offset, latest):
            self.steps.append(("advance", watermark, latest))
            return advance(watermark, offset, latest)

        ingest.add, ingest.advance, ingest._leaps.review = added, advanced, reviewed

    def fetch(self, size):
        stop = min(self.position + size, self.end)
        if stop > self.position:
            self.ingest_partition.take(
                Fetched.of(self.records[self.position : stop]), self.world.now
            )
            self.position = stop

    def look(self):
        marks = [source.offset_metadata for source in self.world.sources if source is not self]
        peers = [each.peer for each in marks]
        self.ingest_partition.look(self.position, self.end, peers, self.world.now)

    def begin(self):
        if self.draft is None and self.ingest_partition.has_read_again(self.position):
            self.draft, self.drafted_steps = self.ingest_partition.draft(self.position), self.steps
            self.steps = []

    def commit(self):
        if (draft := self.draft) is None:
            return
        world, self.draft = self.world, None
        self.offset, self.metadata = draft.offset, msgspec.json.encode(draft.metadata).decode()
        self.changelog_values = {
            k: v for k, v in (self.changelog_values | dict(draft.changelog)).items() if v
        }
        self.rejected += [(why.row, why.reason) for why, _, _ in draft.outbox.rejected]
        self.quality_warnings += draft.outbox.quality_warnings
        self.judged += draft.outbox.records
        self.carried += draft.outbox.carried
        if draft.closed is not None:
            sent = draft.outbox.summaries(
                Topics.of(world.settings),
                Routes(1, {}),
                RoundWatermark(self.number, len(world.sources), draft.closed),
                {},
            )
            world.partials += [record.value for record in sent]
        for name, *arguments in self.drafted_steps:
            getattr(self.books, name)(*arguments)


class EchoRegion:
    """Stands in for the model, and publishes what it was given."""

    def __init__(self, name, settings, *_):
        self.name, self.empties, self.counters = (
            name,
            0,
            SimpleNamespace(last_round=NEVER, clients=0),
        )
        self._window, self.learned = settings.window_micros, Learned()

    @property
    def due(self):
        return NEVER if self.empties < limits.EMPTY_ROUNDS else 2**63

    def close(self, number, parts, history):
        self.empties, lats = 0 if parts else self.empties + 1, []
        whole = merged(parts, number * self._window, False, lambda named: named)
        self.learned.add(number)
        self.counters.clients += whole.clients
        if parts:
            self.counters.last_round = number
        if whole.clients:
            positions, weights = whole.summary.demand()
            lats = positions[:, 0].round(4).repeat(weights.astype(int)).tolist()
        reports = whole.reports.tobytes()
        old = [lat for p in parts if not p.is_scored for lat in p.old["position"][:, 0].tolist()]
        carried = sum(part.carried for part in parts)
        return number, self.name, sorted(lats), carried, reports, sorted(old)


class Learner:
    """Its regions go at their own paces, and some are held, so that their queues are stored."""

    def __init__(self, world, new_region):
        self.world, self.new_region, self.published = world, new_region, []
        self.saved = (0, 0, Watermarks(), {}, {})
        self.crash()

    def crash(self):
        self.position, self.read, marks, self.regions, self.stored = copy.deepcopy(self.saved)
        queues = [
            RoundQueue(n, dict(self.stored.get(n, {}))) for n in {*self.stored, *self.regions}
        ]
        for queue in queues:
            if region := self.regions.get(queue.name):
                queue.follow(region.learned, region.counters, region.due, marks.closed)
        self.learn = Learn(Timing.of(self.world.settings), marks, queues)
        self.steps, self.held = [], set()

    def fetch(self, size):
        for value in self.world.partials[self.position : self.position + size]:
            partial = load(Partial, value, "a partial")
            self.learn.add(partial.unpacked(), self.position)
            self.learn.release(partial.releases, self.position)
            self.learn.mark(partial.mark)
            self.position += 1

    def hold(self, names):
        self.held = set(names)

    def work(self, steps):
        """It may stop in the middle of a round."""
        for _ in range(steps * (self.position >= self.read)):
            for name in self.learn.enqueue(self.held):
                self.regions.pop(name, None)
                self.stored.pop(name, None)
            if not (names := sorted(self.learn.ready.keys() - self.held)):
                return
            queue = self.learn.ready[name := names[steps % len(names)]]
            self.regions[name] = self.regions.get(name) or self.new_region(name)
            self.steps.append(queue.step(self.regions[name]))
            self.learn.review(queue)

    def commit(self):
        if self.position >= self.read:
            learn, self.read = self.learn, self.position
            for name, queue in learn.queues.items():
                kept = queue.rounds if name in self.held else self.stored.get(name, ())
                self.stored[name] = {n: parts for n, parts in queue.rounds.items() if n in kept}
            offset = learn.settle(self.read, self.held)
            state = learn.marks, self.regions, {n: own for n, own in self.stored.items() if own}
            self.saved = (offset, self.read, *copy.deepcopy(state))
            self.published, self.steps = self.published + self.steps, []


class World:
    def __init__(self, settings, partitions, new_region=None):
        self.settings, self.partials = settings, []
        self.now = Now(0.0, min(fix.arrival for fixes in partitions for fix in fixes))
        self.sources = [Source(self, number, fixes) for number, fixes in enumerate(partitions)]
        self.learner = Learner(self, new_region or (lambda name: EchoRegion(name, settings)))

    def wait(self, seconds):
        self.now = Now(self.now.steady + seconds, self.now.micros + round(seconds * SECOND))

    def stumble(self, chance):
        """One thing happens, to one part."""
        source, learner, size = chance.choice(self.sources), self.learner, chance.randint(1, 9)
        actions = {
            (self.wait, chance.uniform(0, 4)): 6,
            (source.fetch, size): 5,
            (source.look,): 5,
            (source.begin,): 3,
            (source.commit,): 3,
            (source.crash,): 0.5,
            (learner.fetch, size): 1,
            (learner.work, size): 1,
            (learner.commit,): 1,
            (learner.hold, chance.choice(["", "", "x", "yz"])): 0.3,
            (learner.crash,): 0.3,
        }
        ((action, *arguments),) = chance.choices(list(actions), list(actions.values()))
        action(*arguments)

    def turn(self, seconds=1):
        """Everything works, once."""
        self.wait(seconds)
        for source in self.sources:
            source.commit()
            source.fetch(10**6)
            source.look()
            source.begin()
            source.commit()
        self.learner.hold("")
        self.learner.fetch(10**6)
        self.learner.work(10**6)
        self.learner.commit()

    @property
    def has_more(self):
        return any(source.end < len(source.fixes) for source in self.sources)

    def finish(self):
        self.turn()
        last = max(max(f.stamp for f in s.fixes) for s in self.sources if s.fixes)
        last = max(last, *(source.offset_metadata.progress.watermark for source in self.sources))
        for source in self.sources:
            source.ingest_partition.finish(source.position, last + 1_000 * SECOND, self.now)
        self.turn()
