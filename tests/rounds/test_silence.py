from streams.rounds.ingest import NEVER
from streams.rounds.silence import Peer, Silence

SECOND = 1_000_000


def looks(peers_at, seconds, end_at=lambda now: 0, position_at=lambda now: 0):
    silence = Silence(10, 5 * SECOND, 0)
    return [
        silence.look(now, position_at(now), end_at(now), NEVER, peers_at(now))
        for now in range(seconds)
    ]


def test_it_follows_the_slowest_active_partition_from_a_timeout_ago():
    found = looks(lambda now: [Peer(now, 0), Peer(100 + now, 0), Peer(-5, 0, idle=True)], 13)
    assert found == [NEVER] * 10 + [0, 1, 2]


def test_a_partition_with_records_to_read_is_not_silent():
    assert set(looks(lambda now: [Peer(now, 0)], 30, end_at=lambda now: 1)) == {NEVER}


def test_a_partition_of_nothing_but_rejections_is_silent():
    assert looks(lambda now: [Peer(7, 0)], 12, lambda now: now + 1, lambda now: now)[-1] == 7


def test_when_all_are_silent_time_runs_on_from_the_latest_event():
    assert looks(lambda now: [Peer(0, 900 * SECOND, idle=True)], 21)[-1] == (900 + 20 - 5) * SECOND


def test_no_time_passes_before_the_first_event_or_while_a_partition_has_no_owner():
    assert set(looks(lambda now: [Peer(idle=True)], 30)) == {NEVER}
    assert set(looks(lambda now: [Peer(), Peer(50, 60)], 30)) == {NEVER}
