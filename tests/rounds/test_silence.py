import numpy as np
import pytest

from streams.windows.idleness import IdlenessTracker, Now, Peer
from streams.windows.timing import NEVER, SECOND

CLOCK = 10**9  # Far ahead of the events, which makes them history.


def nobody(now):
    return []


def looks(
    peers_at, seconds, heard_at=nobody, end_at=None, position_at=None, timeout=10, clock=CLOCK
):
    """The watermark after each second."""
    silence, own, found = IdlenessTracker(timeout, 5 * SECOND, 0), Peer(), []
    for now in range(seconds):
        silence.hear(now, np.array(heard_at(now), object))
        end, position = (at(now) if at else 0 for at in (end_at, position_at))
        moment = Now(now, (clock + now) * SECOND)
        watermark, latest = silence.look(moment, position, end, own, peers_at(now))
        own = Peer(max(own.watermark, watermark), max(own.latest, latest))
        found.append(own.watermark)
    return found


def peer(latest, idle=False):
    return Peer((latest - 5) * SECOND, latest * SECOND, idle)


def test_it_follows_the_slowest_active_partition_from_a_timeout_ago():
    found = looks(lambda now: [Peer(now, 0), Peer(100 + now, 0), Peer(-5, 0, idle=True)], 13)
    assert found == [NEVER] * 10 + [0, 1, 2]


def test_a_timeout_of_hours_ends_too():
    assert looks(lambda now: [Peer(now, 0)], 20_001, timeout=20_000)[-2:] == [NEVER, 0]


def test_a_partition_with_records_to_read_is_not_silent():
    assert set(looks(lambda now: [peer(CLOCK + now)], 30, end_at=lambda now: 1)) == {NEVER}


def test_a_partition_of_nothing_but_rejections_is_silent():
    assert (
        looks(lambda now: [Peer(7, 0)], 12, nobody, lambda now: now + 1, lambda now: now)[-1] == 7
    )


def test_when_all_are_silent_time_runs_on_from_the_latest_event():
    assert looks(lambda now: [peer(900, idle=True)], 21)[-1] == (900 + 20 - 5) * SECOND


def test_after_a_restart_it_runs_on_from_where_it_had_got_to():
    found = looks(lambda now: [Peer(5_000 * SECOND, 900 * SECOND, True)], 21)
    assert found[-1] == 5_020 * SECOND


def test_it_never_runs_past_the_clock():
    assert looks(lambda now: [peer(950, idle=True)], 21, clock=900)[-1] <= (950 - 5) * SECOND


def test_no_time_passes_before_the_first_event_or_while_a_partition_has_no_owner():
    assert set(looks(lambda now: [Peer(idle=True)], 30)) == {NEVER}
    assert set(looks(lambda now: [Peer(), Peer(50, 60)], 30)) == {NEVER}


@pytest.mark.parametrize("clients", [["a"], ["a", "b"] * 9])
@pytest.mark.parametrize("idle", [False, True])
def test_a_client_or_two_hold_nothing_back(clients, idle):
    found = looks(lambda now: [peer(900 + 2 * now, idle)], 21, lambda now: clients)
    assert found[-1] == (900 + 2 * 10 - 5) * SECOND


@pytest.mark.parametrize("heard_at", [lambda now: [f"van-{now % 3}"], lambda now: [None]])
def test_a_crowd_holds_history_back_but_not_the_present(heard_at):
    assert set(looks(lambda now: [peer(900 + now)], 30, heard_at)) == {NEVER}
    found = looks(lambda now: [peer(CLOCK + now, idle=True)], 21, heard_at)
    assert found[-1] == (CLOCK + 10 - 5) * SECOND


@pytest.mark.parametrize(("is_alone", "ends_at"), [(True, 900 + 59), (False, 900 + 29)])
def test_in_history_a_late_crowd_stops_time_running_on_and_one_client_does_not(is_alone, ends_at):
    def peers(now):
        return [peer(900, idle=True) if now < 30 else peer(900 + now // 10, idle=is_alone)]

    assert looks(peers, 60)[-1] == (ends_at - 5) * SECOND


def delay(gap, lag, timeout=10, tardy=0):
    """After a round's end and grace, until an empty partition closes it. Another has the events."""
    silence, end = IdlenessTracker(timeout, 5 * SECOND, 0), 1_000
    for now in (900 + tick / 4 for tick in range(2_000)):
        heard = 0.1 + (now - 0.1) // gap * gap
        peer = Peer(
            *(round(t * SECOND) for t in (heard - lag - 5, heard - lag)),
            True,
            round(heard * SECOND),
        )
        if now % 8 == 0:
            silence.hear(now, np.array(["van"], object), tardy)
        if silence.look(Now(now, round(now * SECOND)), 0, 0, Peer(), [peer])[0] >= end * SECOND:
            return now - end - 5


def test_a_punctual_feed_closes_by_the_clock_and_others_wait_as_they_need():
    assert 0.2 <= delay(0.5, 0.2) <= 0.75 and 0.2 <= delay(45, 0.2) <= 0.75
    assert 3 <= delay(0.5, 3) <= 3.5
    assert delay(0.5, 0.2, timeout=3_600) <= 0.75 < 25 < delay(45, 0.2, timeout=3_600)
    assert delay(0.5, 60) >= 70 and delay(8, 0.2, tardy=3) >= 10


def test_after_an_outage_time_does_not_jump_to_the_clock():
    silence, peer = (
        IdlenessTracker(10, 5 * SECOND, 0),
        Peer(95 * SECOND, 100 * SECOND, True, 100 * SECOND),
    )
    found = [silence.look(Now(t, (200 + t) * SECOND), 0, 0, peer, [peer])[0] for t in range(9)]
    assert found == [NEVER] * 9
