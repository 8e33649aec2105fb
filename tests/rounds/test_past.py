"""--history, and events that come after their rounds have closed."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streams.config import limits
from streams.regions.history import unlearned
from streams.regions.past import Learned
from tests.support.commuters import DAY, HOUR, MONDAY, Feed, calls, expected, history_of

WEEK = 7 * DAY


def first_day(feed):
    day = [p for p in feed.placed if p["previous"]["round"] >= MONDAY // HOUR]
    assert len(day) == 24
    return sum(p["previous"]["cost"] or 0 for p in day)


@pytest.fixture(scope="module")
def all_along():
    return first_day(Feed(window=HOUR, k=1).send(calls(-WEEK, DAY)).wait(DAY))


def test_with_a_history_the_first_day_costs_what_it_would_have_and_the_past_is_not_published(
    all_along,
):
    feed = Feed(calls(-WEEK, 0), window=HOUR, k=1).send(calls(0, DAY)).wait(DAY)
    assert first_day(feed) == pytest.approx(all_along, rel=0.03)
    assert feed.placed[0]["start"] == "2026-03-02T00:00:00Z" and len(feed.placed) == 25
    assert feed.placed[-1]["totals"]["clients"] == 24 * 6
    assert first_day(Feed(window=HOUR, k=1).send(calls(0, DAY)).wait(DAY)) > 1.5 * all_along


@pytest.mark.parametrize("way", ["file", "topic"])
def test_a_running_deployment_learns_a_history_too(all_along, way):
    feed = Feed(window=HOUR, k=1).send(calls(-3 * HOUR, -HOUR + 600))
    if way == "file":  # It overlaps what the deployment has seen.
        feed.learn.history = history_of(calls(-WEEK, DAY))
    else:
        feed.send(calls(-WEEK, -3 * HOUR))
    feed.send(calls(-HOUR + 600, DAY)).wait(DAY)
    assert first_day(feed) == pytest.approx(all_along, rel=0.03) and not feed.rejected
    assert feed.total("backfilled") == (way == "topic") * (7 * 24 - 3) * 6
    assert [expected(p) for p in feed.placed] == pytest.approx([6] * len(feed.placed), rel=0.05)


def test_a_history_is_learned_once_and_a_longer_one_adds_only_its_new_rounds():
    feed = Feed(calls(-DAY, 0), window=HOUR).send(calls(0, HOUR)).wait(HOUR)
    region = feed.regions["default"]
    again = unlearned(history_of(calls(-DAY, 0)), {"default": region.learned})
    longer = history_of(calls(-2 * DAY, HOUR))["default"]
    assert not again and region.close(MONDAY // HOUR + 1, [], longer).taught == 24 * 6


@pytest.mark.parametrize("presence", [None, 300.0])
def test_clients_with_ids_count_in_a_history_as_they_do_live(presence):
    def vans(start, stop):
        return [c | {"client_id": f"van-{c['ts'] // 10 % 12}"} for c in calls(start, stop, 10)]

    feed = Feed(vans(-HOUR, 0), presence=presence).send(vans(0, 30))
    assert expected(feed.placed[0]) == pytest.approx(12, rel=0.1)


@pytest.mark.parametrize("max_late", [1.0, 900.0, 1.0 * DAY])
@pytest.mark.parametrize(("others", "minutes"), [(True, 40), (False, 40), (False, 200)])
def test_after_an_outage_every_event_counts_and_as_much_is_expected_as_before(
    others, minutes, max_late
):
    feed, end = Feed(max_late=max_late).send(calls(0, HOUR, 12)), HOUR + 60 * minutes
    feed.send(calls(HOUR, end, 60)) if others else feed.wait(end)
    missed = [c for c in calls(HOUR, end, 12) if not others or c["ts"] % 60]
    before = len(feed.wait(end).placed)
    feed.send(missed + calls(end, end + 600, 12)).wait(end + 600)
    assert not feed.rejected and feed.total("late") + feed.total("backfilled") == len(missed)
    assert feed.total("clients") + feed.total("backfilled") == (end + 600) // 12
    assert list(map(expected, feed.placed[before:])) == pytest.approx([5] * 10, rel=0.15)


def test_a_feed_that_is_always_minutes_late_is_still_expected():
    feed = Feed()
    for minute in range(5, 90):
        feed.send(calls(60 * minute - 300, 60 * minute - 240, 12)).wait(60 * minute + 60)
    assert expected(feed.placed[-1]) == pytest.approx(5, rel=0.2)


@pytest.mark.parametrize("behind", [3 * HOUR, 30 * DAY, 300 * DAY, 400 * DAY, MONDAY - DAY])
def test_a_device_whose_clock_is_wildly_wrong_changes_no_placement(behind):
    clean, fed = Feed(), Feed()
    for minute in range(30):
        good = calls(60 * minute, 60 * minute + 60, 12)
        wrong = {"ts": good[-1]["ts"] - behind, "lat": 59.95, "lon": 10.7, "client_id": "bad"}
        clean.send(good), fed.send([*good, wrong])
    assert [p["centers"] for p in fed.placed] == [p["centers"] for p in clean.placed]
    assert fed.rejected == ["late"] * 30 * (behind > limits.OLDEST_SECONDS)


def test_with_max_late_0_every_late_event_is_rejected():
    feed = Feed(max_late=0.0).send(calls(0, HOUR)).send(calls(-HOUR, 60)).wait(HOUR)
    assert feed.rejected == ["late"] * 7 and feed.total("backfilled") == 0


def test_old_events_give_the_same_placement_in_any_order_and_are_limited(monkeypatch):
    old, feeds = calls(-DAY, 0), [Feed().send(calls(0, 600, 120)) for _ in range(3)]
    feeds[0].send(old).wait(660)
    feeds[1].send(old[::-2]).send(old[::2]).wait(660)
    assert feeds[0].placed == feeds[1].placed
    monkeypatch.setattr(limits, "OLD_EVENTS_PER_ROUND", 100)
    assert feeds[2].send(old[:90]).send(old[90:]).rejected == ["limit"] * 44


@given(st.lists(st.integers(0, 30), max_size=30))
def test_the_spans_have_exactly_the_rounds_that_were_added(numbers):
    learned = Learned()
    for number in numbers:
        learned.add(number)
    assert np.flatnonzero(learned.has(np.arange(32))).tolist() == sorted(set(numbers))
    assert len(learned.spans) == sum(number - 1 not in numbers for number in set(numbers))


def test_files_of_history_that_overlap_count_each_event_once(cli, tmp_path):
    files = {"a": calls(-3 * DAY, -DAY) * 2, "b": calls(-2 * DAY, 0) * 2, "live": calls(0, HOUR)}
    for name, rows in files.items():
        (tmp_path / name).write_text("\n".join(map(json.dumps, rows)))
    said = cli("replay", "live", "--window", "1h", "--history", "a", "b")[2]
    assert f"864 of {3 * 24 * 6 * 2} events of history" in said
    assert "before --history" in cli("replay", "--history", "a", "live")[2]
