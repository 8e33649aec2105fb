"""Whatever some clocks say, a live feed's placements come on time and no honest event is lost."""

import pytest

from streams.config.settings import Settings
from streams.windows.quality import Kind
from streams.windows.timing import SECOND
from tests.support.samples import START
from tests.support.simulation import Fix, World

SECONDS = 400


def reports(clients, seconds, behind=0):
    return [
        Fix(at, at - behind * SECOND, at, client, "r", 59, True)
        for at in ((START + second) * SECOND for second in seconds)
        for client in clients
    ]


def delays(*partitions, **settings):
    """The world at the end, and for each second how long the next placement has been due."""
    in_order = [sorted(fixes, key=lambda fix: fix.arrival) for fixes in partitions]
    world, found = World(Settings(window=10, **settings), in_order), []
    for _ in range(SECONDS):
        world.turn()
        due = (world.learner.learn.marks.closed + 2) * 10 + 5
        found.append(world.now.micros / SECOND - due)
    return world, found[40:]


HEALTHY = reports("abcd", [*range(30), *range(330, SECONDS)])


@pytest.mark.parametrize("slow", ["xyz", [None]], ids=["a crowd", "no id"])
@pytest.mark.parametrize("behind", [120, 600])
@pytest.mark.parametrize("is_apart", [False, True])
def test_slow_clocks_that_go_on_through_a_stall_hold_no_round(slow, behind, is_apart):
    others = reports(slow, range(SECONDS), behind)
    world, late_by = delays(*([HEALTHY, others] if is_apart else [HEALTHY + others]))
    assert max(late_by) <= 12  # The idle timeout, and a turn for each partition.
    assert [source.rejected for source in world.sources] == [[]] * len(world.sources)


@pytest.mark.parametrize("gap", [1, 7, 33])
def test_empty_partitions_hold_no_round_of_a_punctual_feed(gap):
    world, late_by = delays(reports("a", range(0, SECONDS, gap)), [], [], [])
    assert max(late_by) <= 2 and not world.sources[0].carried


def test_a_gateways_batches_are_not_made_late():
    def batched(clients):
        fixes = reports(clients, range(SECONDS))
        times = [(fix.stamp // (9 * SECOND) + 1) * 9 * SECOND for fix in fixes]
        return [fix._replace(arrival=at, written=at) for fix, at in zip(fixes, times, strict=True)]

    world, _ = delays(batched("abc"), batched("xy"))
    assert [source.carried for source in world.sources] == [0, 0]


def test_a_feed_that_resumes_behind_and_stays_there_holds_no_round():
    feed = reports("abcd", range(30)) + reports("abcd", range(105, SECONDS), 75)
    world, late_by = delays(feed)
    assert max(late_by) <= 12 and world.sources[0].rejected == []
    assert all(lats for _, _, lats, *_ in world.learner.published[-20:])


def test_time_does_wait_for_it_where_late_events_would_be_lost():
    feed = reports("a", range(30)) + reports("a", range(105, SECONDS), 75)
    world, _ = delays(feed, max_late=0)
    assert 0 < len(world.sources[0].rejected) < 75


def test_a_slow_clock_is_reported_by_its_whole_error():
    world, _ = delays(reports("abcd", range(SECONDS)), reports("x", range(SECONDS), 40))
    quality_warnings = world.sources[1].quality_warnings
    assert {(r.kind, r.worst["x"]) for r in quality_warnings} == {(Kind.CARRIED, 40 * SECOND)}
