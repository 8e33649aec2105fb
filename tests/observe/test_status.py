"""The map's status and the log's milestones, on a made-up clock."""

import json
import logging
from collections import Counter

import pytest

from streams.config.settings import Settings
from streams.inputs.extraction.times import iso
from streams.inputs.remoteness import IF_MEANT
from streams.monitoring.input_stats import InputSample, InputStats
from streams.monitoring.problems import status
from streams.monitoring.progress_log import ProgressLog
from streams.monitoring.worker_status import Held, WorkerStatus

NOW = 1_800_000_000


def board_after(seconds=100, late=0, rejected=0, silent=0, old=0, backlog=0):
    """Ten events a second on one partition, of which so many are late or rejected."""
    board = WorkerStatus(not_ready=None)
    for t in range(seconds + 1):
        counts = 10 * t, late * t, Counter(position=rejected * t)
        offsets = {0: 10 * t}, {0: 10 * t + 7 + backlog}
        board.input_stats.add(InputSample(t, *counts, NOW - silent - seconds + t, *offsets))
    start, end = (iso((NOW - old + shift) * 10**6) for shift in (-20, 40))
    view = {"placement": {"start": start, "end": end, "previous": {"clients": 3}}}
    board.show(b"r", json.dumps(view).encode())
    return board


def test_a_healthy_feed_has_its_figures_and_no_problem():
    assert status(board_after(late=2, silent=2), Settings(), "r", NOW) == {
        "problems": [],
        "eventAge": 2,
        "placementAge": 20,
        "isOverdue": False,
        "silence": None,
        "rate": 10,
        "lag": 7,
        "shares": (0.2, 0),
    }


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        ({"silent": 600}, "No event has been accepted for 10 min."),
        ({"old": 270 * 86_400}, "This placement is for a round that ended 270 days ago."),
        ({"backlog": 200}, "Catching up, with 207 records to read."),
        ({"backlog": 2_000, "seconds": 0}, "Catching up, with 2,007 records to read."),
        ({"rejected": 1}, "10% of recent events were rejected."),
        ({"late": 6}, "60% of recent events came after their round had closed."),
    ],
)
def test_each_fault_is_told_alone(fault, said):
    assert status(board_after(**fault), Settings(), "r", NOW)["problems"] == [said]


def test_a_run_of_rejections_is_not_diluted_by_what_came_before():
    board = board_after()
    board.input_stats.add(InputSample(101, 1_020, 0, Counter(late=20), NOW))
    assert status(board, Settings(), "r", NOW)["problems"] == [
        "The last 20 events were all rejected."
    ]
    board.input_stats.add(InputSample(102, 1_021, 0, Counter(late=20), NOW + 1))
    assert status(board, Settings(), "r", NOW)["problems"] == []


def test_placements_from_before_an_upgrade_are_not_said_to_have_had_no_event():
    board = board_after()
    board.input_stats = InputStats()
    board.input_stats.add(InputSample(0, 250))
    assert status(board, Settings(), "r", NOW)["problems"] == [
        "It is not known when the last event was accepted."
    ]
    board.regions.clear()
    assert "yet" in status(board, Settings(), "r", NOW)["problems"][0]


def test_allowing_far_sites_ends_their_warning_before_the_next_round():
    board, said = board_after(), (f"far.csv lies 900 km away. {IF_MEANT}.", "No weight.")
    board.regions["r"] = board.regions["r"]._replace(warnings=said)
    assert status(board, Settings(), "r", NOW)["problems"] == list(said)
    assert status(board, Settings(allow_far_sites=True), "r", NOW)["problems"] == ["No weight."]


@pytest.mark.parametrize(
    ("old", "said"), [(9 * 86_400, "9 days"), (3_600, "60 min"), (330, "5 min")]
)
def test_old_placements_are_logged_once(caplog, old, said):
    caplog.set_level(logging.INFO, "streams")
    progress_log, board = ProgressLog(Settings(), NOW), board_after(old=old)
    for t in range(60):
        progress_log.watch(board, NOW + t)
    (line,) = caplog.messages
    assert f"ended {said} ago" in line and ("--timezone" in line) == (old >= 1_800)


def test_a_new_deployment_is_not_well_yet():
    (problem,) = status(WorkerStatus(), Settings(input_topic="typo"), None, NOW)["problems"]
    assert "topic typo yet" in problem


def test_old_rejections_fade_and_counts_may_start_over():
    input_stats = board_after(rejected=5).input_stats
    for t in range(101, 500):
        input_stats.add(InputSample(t, 10 * t, 0, Counter(position=500)))
    assert input_stats.shares == (0, 0)
    input_stats.add(InputSample(500, 3))
    input_stats.add(InputSample(501, 7))
    assert input_stats.rate == 4


def test_a_day_of_silence_takes_few_lines_and_its_end_one(caplog):
    caplog.set_level(logging.INFO, "streams")
    progress_log, board = (
        ProgressLog(Settings(), NOW),
        WorkerStatus(input_stats=(input_stats := InputStats())),
    )
    input_stats.add(InputSample(accepted_at=NOW + 10))
    for t in range(10, 86_400, 5):
        progress_log.watch(board, NOW + t)
    assert "from client-locations for 3 min" in caplog.messages[0] and len(caplog.messages) == 9
    input_stats.add(InputSample(accepted_at=NOW + 86_410))
    progress_log.watch(board, NOW + 86_410)
    assert caplog.messages[9:] == ["Events are coming, after a silence of 24 h"]


def test_catching_up_is_told_at_both_ends(caplog):
    caplog.set_level(logging.INFO, "streams")
    progress_log, board = (
        ProgressLog(Settings(), NOW),
        WorkerStatus(input_stats=(input_stats := InputStats())),
    )
    for t in range(60):
        input_stats.add(
            InputSample(t, accepted_at=NOW + t, read={0: min(100 * t, 4_000)}, ends={0: 4_000})
        )
        progress_log.watch(board, NOW + t)
    assert caplog.messages == [
        "Catching up, with 4,000 records to read",
        "Caught up with client-locations after 44 s",
    ]


def test_it_has_not_caught_up_while_rounds_wait_for_their_turn(caplog):
    """The records are read in 4 s. Their rounds show up a little later, in two batches."""
    caplog.set_level(logging.INFO, "streams")
    progress_log, board, said = (
        ProgressLog(Settings(), NOW),
        WorkerStatus(input_stats=(input_stats := InputStats())),
        [],
    )
    waiting = [0] * 6 + [*range(100, -1, -10)] * 2 + [0] * 10 + [9] + [0] * 10
    for t, rounds in enumerate(waiting):
        offsets = {"read": {0: min(1_000 * t, 4_000)}, "ends": {0: 4_000}}
        input_stats.add(InputSample(t, accepted_at=NOW + t, rounds=rounds, **offsets))
        progress_log.watch(board, NOW + t)
        said.append(status(board, Settings(), None, NOW + t)["problems"][1:])
    assert caplog.messages[1:] == ["Caught up with client-locations after 31 s"]
    assert said[10] == ["Catching up, with at least 60 rounds to close."] and not any(said[27:])


@pytest.mark.parametrize(
    ("rounds", "usual", "is_told"),
    [(3, 40, True), (2, 900, False), (30, 0.3, False), (60, 0.3, True)],
)
def test_a_regions_silence_is_told_once_its_usual_demand_cannot_explain_it(rounds, usual, is_told):
    board = board_after()
    board.regions["r"] = board.regions["r"]._replace(silent_rounds=rounds, usual_clients=usual)
    found = status(board, Settings(), "r", NOW)
    assert found["problems"] == [f"This region has had no event for {rounds} min."] * is_told
    assert found["silence"] == 60 * rounds + 20


@pytest.mark.parametrize(
    "held, told",
    [
        (("R", "set_aside", 0), "set aside"),
        (("r", "slow", 2), "slow"),
        (("r", "slow", 1), None),
        (("other", "set_aside", 9), None),
    ],
)
def test_the_map_says_why_its_worker_holds_a_region_back(held, told):
    board = board_after()
    board.held = [Held(*held)]
    problems = status(board, Settings(), "r", NOW)["problems"]
    assert [told in problem for problem in problems] == [True] * bool(told)
