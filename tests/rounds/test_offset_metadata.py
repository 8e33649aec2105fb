"""What an input partition stores stays small, whatever the feed does."""

import msgspec
import numpy as np
import pytest

from streams.config import limits
from streams.config.settings import Settings
from streams.inputs.geography import Geography, Roads
from streams.inputs.locations import REASONS
from streams.kafka.recovery.offset_reset import grown, with_skip
from streams.kafka.state.changelog import IngestChangelog
from streams.kafka.state.formats import FixedSettings, OffsetMetadata, Origin
from streams.windows.ingest import Progress
from streams.windows.timing import NEVER

LARGEST = 2**63 - 1


def test_the_largest_bookmark_is_well_under_kafkas_limit():
    zone = "America/Argentina/ComodRivadavia"
    settings = Settings(window=31_622_399.999, input_topic="x" * 200, round_start=0, timezone=zone)
    terms = FixedSettings.of(
        settings, Geography(True, roads=Roads(["a"], None, np.ones((1, 1)))), LARGEST
    )
    growth = []
    for sources in range(2**31 - 1_000, 2**31):
        growth = grown(growth, sources, NEVER)
    progress = Progress(*[NEVER] * len(Progress.__dataclass_fields__))
    largest = OffsetMetadata(
        terms, LARGEST, progress, False, growth, dict.fromkeys(REASONS, LARGEST)
    )
    largest.origin, largest.era = Origin("f" * 32, 2**31 - 1), LARGEST
    largest.serial = largest.events = largest.late = LARGEST
    largest.accepted_at = -1.2345678901234567e-300
    for _ in range(100):
        largest.skipped = with_skip(largest.skipped, (LARGEST, LARGEST))
    assert len(msgspec.json.encode(largest)) < limits.METADATA_BYTES < 4_096


def test_a_journal_of_endless_rejections_keeps_few_keys_and_all_that_will_be_read_again():
    rng, topic, changelog_values, rejected = (
        np.random.default_rng(0),
        {},
        IngestChangelog(1, {}, 0),
        [],
    )
    for read in range(0, 3_000_000, 10_000):
        rejected.append(read + np.flatnonzero(rng.random(10_000) < 0.01))
        changelog_values.reject(rejected[-1], 0 * rejected[-1])
        topic |= dict(changelog_values.changes({}, read - 100_000))
        changelog_values = IngestChangelog(1, topic, 0) if rng.random() < 0.1 else changelog_values
    again = np.arange(read - 100_000, read + 10_000)
    found = again[IngestChangelog(1, topic, 0).was_rejected(again, 0 * again)]
    assert found.tolist() == np.concatenate(rejected[-11:]).tolist()
    assert len(topic) <= 5
    assert not IngestChangelog(11, topic, 0).was_rejected(again, 0 * again).any()


def test_so_does_a_journal_of_single_events_of_records():
    rng, topic, changelog_values, rejected = (
        np.random.default_rng(0),
        {},
        IngestChangelog(1, {}, 0),
        [],
    )
    offsets, items = np.repeat(np.arange(100), 500), np.tile(np.arange(1, 501), 100)
    for read in range(0, 6_000, 100):
        rejected.append(rng.random(len(offsets)) < rng.choice([0, 0.01, 0.9]))
        changelog_values.reject(read + offsets[rejected[-1]], items[rejected[-1]])
        topic |= dict(changelog_values.changes({}, read - 200))
        changelog_values = IngestChangelog(1, topic, 0) if rng.random() < 0.2 else changelog_values
    for back in range(3):
        found = IngestChangelog(1, topic, 0).was_rejected(read - 100 * back + offsets, items)
        assert found.tolist() == rejected[-1 - back].tolist()
    assert len(topic) <= 9 and max(map(len, topic.values())) < 300_000


@pytest.mark.parametrize("item", [0, 4])
def test_offsets_that_will_be_other_records_are_erased(item):
    changelog_values, items = IngestChangelog(0, {}, 0), np.full(4, item)
    changelog_values.reject(offsets := np.array([3, 9, 10, 70_000]), items)
    changelog_values = IngestChangelog(0, topic := dict(changelog_values.changes({}, 0)), 0)
    changelog_values.erase_from(10)
    changelog_values = IngestChangelog(0, topic | dict(changelog_values.changes({}, 0)), 0)
    assert changelog_values.was_rejected(offsets, items).tolist() == [True, True, False, False]


def test_a_region_of_format_1_is_dated_once():
    changelog_values = IngestChangelog(0, topic := {b"0/oslo": b'{"v":1}'}, 7)
    assert IngestChangelog(0, topic | dict(changelog_values.changes({}, 0)), 99).regions == {
        "oslo": (7, None, 0)
    }
