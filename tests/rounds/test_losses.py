"""Where a partition goes on after a loss, against sets of offsets."""

from hypothesis import given, settings
from hypothesis import strategies as st

from streams.config.settings import Settings
from streams.kafka.recovery.losses import CommittedPosition, LogState, judge
from streams.kafka.recovery.offset_reset import with_skip
from streams.regions.learn import Learn, RoundWatermark
from streams.windows.timing import NEVER, Timing

offsets = st.integers(0, 20)
spans = st.tuples(offsets, offsets).map(sorted)


@settings(max_examples=1_000)
@given(spans, spans, st.none() | offsets, st.none() | offsets)
def test_nothing_is_judged_twice_and_all_that_is_passed_over_is_counted(stand, held, intact, moved):
    stand, held = CommittedPosition(*stand), range(*held)
    verdict = judge(("in", 0), stand, LogState(held, False, intact, moved is None, moved), True)
    same_until = min(stand.read, held.stop, stand.read if intact is None else intact)
    judged, new = range(same_until), {offset for offset in held if offset >= same_until}
    next_judged = set(range(verdict.read, held.stop))
    assert held.start <= verdict.offset <= verdict.read <= held.stop
    assert not next_judged & set(judged)
    assert new - next_judged == {offset for offset in new if offset < (moved or 0)}
    skipped = set(range(*verdict.skipped or (0,)))
    read_again = set(range(verdict.offset, verdict.read)) - skipped
    assert read_again == set(held) & set(range(stand.offset, same_until))
    assert bool(verdict.says) == (moved is not None or verdict.lost > 0)
    if same_until == stand.read:
        assert verdict.lost == len(set(range(stand.offset, verdict.read)) - read_again)
    else:
        assert verdict.lost >= stand.read - same_until


def test_without_topic_ids_a_short_log_whose_offsets_are_gone_is_a_new_topic():
    verdict = judge(
        ("in", 2), CommittedPosition(90, 100), LogState(range(30), are_offsets_ours=False), True
    )
    assert (verdict.offset, verdict.read, verdict.lost) == (0, 0, 10)
    assert verdict.says == ["The topic in was deleted and made again."]


def test_offset_metadata_keeps_few_skips_and_they_cover_all():
    kept = []
    for start in range(0, 90, 10):
        kept = with_skip(kept, (start, start + 5))
    assert kept == [(0, 55), (60, 65), (70, 75), (80, 85)]


def test_a_new_input_with_fewer_partitions_is_not_held_by_the_old_ones():
    learn = Learn(Timing.of(Settings()))
    for mark in [
        RoundWatermark(0, 3, 7),
        RoundWatermark(1, 3, 6),
        RoundWatermark(0, 2, 9, era=1),
        RoundWatermark(2, 3, 5),
        RoundWatermark(1, 4, 8),
    ]:
        learn.mark(mark)
    assert learn.marks.sources == [9, 8]
    learn.mark(RoundWatermark(0, 3, 9, era=1))
    assert learn.marks.sources == [9, 8, NEVER]
