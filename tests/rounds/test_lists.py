"""Records of many events through the worker's ingest_partition, with crashes at random moments."""

import random
from collections import Counter

import msgspec
import pytest

from streams.config.settings import Settings
from streams.inputs.geography import Geography
from streams.kafka.state.formats import FixedSettings, OffsetMetadata, load
from streams.kafka.tasks.ingest_partition import IngestPartition
from streams.windows.idleness import Now
from streams.windows.ingest import Progress
from tests.support.samples import START, Record, records

SETTINGS = Settings(max_late=100, max_regions=2)
NOW = Now(0, (START + 10_000) * 10**6)


def feed(chance):
    """Events with no id, so that each counts. Some are late, from the future or unreadable."""
    sent = []
    for second in range(START, START + 400, 6):
        delays = chance.choices([0, 3, 20, 55, 300, -500], k=chance.randint(0, 6))
        events = [
            {"ts": second - delay, "lat": chance.choice([59] * 9 + [99]), "lon": 10}
            for delay in delays
        ]
        events = [
            e | {"region": chance.choice("aaab" + "c" * (second > START + 60))} for e in events
        ]
        sent.append(Record(events[0] if len(events) == 1 else events, timestamp=second * 1_000))
    return sent


def by_the_book(sent):
    """Clients by round and region, and each rejection. A record is judged as of the one before."""
    latest, regions, counted, rejected = -1e18, set(), Counter(), []
    for offset, (value, _, _, millis, _) in enumerate(sent):
        times = [latest]
        for item, event in enumerate(value, 1) if isinstance(value, list) else [(0, value)]:
            ts, first_open = event["ts"], (latest - SETTINGS.grace) // 60
            reason = "position" if event["lat"] > 90 else "future" * (ts > millis / 1_000 + 60)
            times += [ts] * (not reason)
            is_old = ts // 60 < first_open and latest - ts > SETTINGS.max_late
            if not reason and len(regions | {event["region"]}) > SETTINGS.max_regions:
                reason = "limit"
            if reason:
                rejected.append((offset, item, reason))
            else:
                regions.add(event["region"])
                counted[max(ts // 60, first_open), event["region"], is_old] += 1
        latest = max(times)
    return counted, rejected


@pytest.mark.parametrize("seed", range(25))
def test_each_event_is_counted_or_rejected_once(seed):
    chance = random.Random(seed)
    sent = [Record({"ts": START, "lat": 59, "lon": 10, "region": "a"}, timestamp=START * 1_000)]
    sent += feed(chance)
    log, terms = records(sent), FixedSettings.of(SETTINGS, Geography(True), 1)
    stored = msgspec.json.encode(OffsetMetadata(terms, 0, Progress(), False, [], {})).decode()
    offset, changelog_values, counted, rejected, total, is_done = 0, {}, Counter(), [], 0, False
    while not is_done:
        ingest_partition = IngestPartition(
            SETTINGS, Geography(True), 0, load(OffsetMetadata, stored, ""), changelog_values, NOW
        )
        position = offset
        while not is_done and chance.random() < 0.85:
            batch = log[position : position + chance.randint(1, 9)]
            ingest_partition.take(batch, NOW)
            position += len(batch)
            if position == len(log):
                ingest_partition.finish(position, NOW.micros, NOW)
            if ingest_partition.has_read_again(position) and chance.random() < 0.7:
                draft, is_done = ingest_partition.draft(position), position == len(log)
                offset, stored = draft.offset, msgspec.json.encode(draft.metadata).decode()
                changelog_values |= dict(draft.changelog)
                for part in (part for part in draft.outbox.parts if not part.is_scored):
                    counted[part.round, part.region, len(part.old) > 0] += part.clients + len(
                        part.old
                    )
                rejected += [(why.row, why.item, why.reason) for why, _, _ in draft.outbox.rejected]
                total += draft.outbox.records - draft.outbox.ignored
    assert (counted, rejected) == by_the_book(sent)
    assert total == counted.total() + len(rejected)


def test_a_record_is_warned_of_when_it_is_rejected_and_not_when_it_is_read_again():
    good, bad = {"ts": START, "lat": 59, "lon": 10}, {"ts": START, "speed": 3}
    log = records([Record(each, timestamp=START * 1_000) for each in (good, bad, good, bad)])
    offset_metadata = OffsetMetadata(
        FixedSettings.of(SETTINGS, Geography(True), 1), 0, Progress(), False, [], {}
    )
    changelog_values, refusals = {}, []
    for end in (2, 3, 4):  # The round stays open, so each owner reads from the start.
        ingest_partition = IngestPartition(
            SETTINGS, Geography(True), 0, offset_metadata, changelog_values, NOW
        )
        ingest_partition.take(log[:end], NOW)
        ingest_partition.finish(end, 0, NOW)
        draft = ingest_partition.draft(end)
        offset_metadata, changelog_values = draft.metadata, changelog_values | dict(draft.changelog)
        refusals.append(sum(account.is_refusal for account in draft.outbox.notes))
    assert refusals == [1, 0, 1]
