"""A checkpoint on a dict in place of its topic. The oracle is a region that never stopped."""

from unittest.mock import patch

import msgspec
import numpy as np
import pytest

from dynclust_core.fleet.centers import Fleet
from dynclust_core.forecast.tracks.reports import NO_REPORTS, reports_of
from dynclust_core.geometry.summary import summarize
from streams.config.settings import Settings
from streams.inputs.geography import Geography
from streams.kafka.state.checkpoint import HEAD, Checkpoint, QueuedRounds, stored_regions
from streams.kafka.state.formats import FixedSettings, Head, load
from streams.outputs.message import message_of
from streams.regions.learn import Watermarks
from streams.regions.region import Region
from streams.regions.replay import replay
from streams.support.errors import Failure
from streams.windows.open_rounds import Part
from tests.support.samples import decode, placed

FIRST = 29_000_000


def parts(number, count=40, ids=False):
    rng = np.random.default_rng(number)
    positions, ones = rng.normal([59.9, 10.7], 0.02, (count, 2)), np.ones(count)
    reports = reports_of(np.arange(count), 30 * ones, positions, ones) if ids else NO_REPORTS
    summary = summarize(positions, ones, False)
    return [Part("r", FIRST + number, count, summary, reports=reports)] if count else []


class Store:
    def __init__(self, **settings):
        self.values, self.written = {}, 0
        self.restart(**settings)

    def restart(self, **settings):
        head = load(Head, self.values[HEAD], "It") if self.values else None
        self.region = Region.of("r", Settings(**settings), Geography(True))
        self.checkpoint = Checkpoint("r")
        if stored := stored_regions(dict(self.values), head, {}, "It").get("r"):
            if stored.damage:
                raise stored.damage
            self.checkpoint = stored.restore(self.region)
            assert stored.learned.last == self.region.learned.last

    def close(self, rounds, seconds=0.0):
        steps = [self.region.close(FIRST + number, given) for number, given in rounds]
        for key, value in self.checkpoint.changes(
            self.region, steps, message_of(steps[-1]), seconds
        ):
            self.values[key] = value
            self.written += len(value or b"")
        terms = FixedSettings(60, "geo", None, "in", 1)
        head = Head(terms, Watermarks(), 0, 0, 1, entries=self.checkpoint.entries)
        self.values[HEAD] = msgspec.msgpack.encode(head)
        self.values = {key: value for key, value in self.values.items() if value is not None}
        return [placed(step) for step in steps]

    def play(self, numbers, **more):
        return [self.close([(number, parts(number, **more))])[0] for number in numbers]


@pytest.mark.parametrize("seed", range(4))
def test_a_restart_at_any_commit_changes_nothing(seed):
    rng, store, whole, number = np.random.default_rng(seed), Store(), Store(), 0
    while number < 120:
        sizes = rng.choice([0, 0, 3, 40, 900], rng.choice([1, 1, 1, 3, 20]))
        rounds = [(n, parts(n, size, seed % 2)) for n, size in enumerate(sizes.tolist(), number)]
        assert store.close(rounds) == whole.close(rounds)
        number += len(rounds)
        if rng.random() < 0.3:
            store.restart()
            assert store.region.model.save() == whole.region.model.save()
            kept, expected = store.checkpoint, whole.checkpoint
            assert (kept.message, kept.counters) == (expected.message, expected.counters)
            assert kept.series.tobytes() == expected.series.tobytes()


def test_paces_suspects_and_the_clock_outlast_a_restart():
    def at(seconds, lat, client=None):
        about = {"lat": lat, "lon": 10.7, "client_id": client, "region": "r"}
        return [{"ts": 60 * FIRST + second, **about} for second in seconds]

    sent = at(range(0, 1_500, 200), 59.9, "van") + at(range(0, 1_500, 9), 59.8)
    found = decode(sorted(sent + at([500, 1_000], 61.0), key=lambda event: event["ts"]))
    store, steps = Store(k=2), list(replay([found], Settings(k=2), Geography(True), print))
    for number, step in enumerate(steps):
        assert store.close([(number, step.parts)]) == [placed(step)]
        store.restart(k=2)
    assert placed(steps[-1])["totals"]["clients"] > len(found)
    assert (sum(bool(step.strays) for step in steps), store.region.reader.timezone) == (
        1,
        "Europe/Oslo",
    )
    last = max(
        (key for key in store.values if key.startswith(b"block/")), key=lambda k: (len(k), k)
    )
    store.values[last] = store.values[last][:-1]
    with pytest.raises(Failure, match="paces are damaged"):
        store.restart(k=2)


def test_a_rhythm_that_was_learned_by_utc_stays_in_place_and_then_follows_summer_time():
    store = Store(timezone="UTC")
    store.play([0])
    head = msgspec.msgpack.decode(store.values[b"region/r"])
    del head["clock"]
    store.values[b"region/r"] = msgspec.msgpack.encode(head | {"v": 2})
    store.restart()
    store.play(range(1, 5))
    winter, summer = FIRST + 5, FIRST + 150 * 1_440
    ahead = [store.region.reader.at(number) - 60 * number for number in (winter, summer)]
    assert (ahead, store.region.reader.timezone) == ([0, 3_600], "Europe/Oslo")


@pytest.mark.parametrize("rounds", [1, 25])
@pytest.mark.parametrize(("was", "now"), [({}, {"within": 900}), ({"within": 900}, {"p": 2})])
def test_totals_start_again_when_their_unit_changes(was, now, rounds):
    store = Store(**was)
    store.play(range(rounds + 1))
    store.restart(**now)
    assert store.region.model.restarted_totals
    (message,) = store.play([rounds + 1])
    totals, cost = message["totals"], message["previous"]["cost"]
    assert (totals["rounds"], totals["cost"], totals["clients"]) == (1, cost, 40 * (rounds + 2))
    assert totals["static_lower_bound"] <= totals["static_cost"] <= 1.5 * cost
    assert len(store.checkpoint.series) == 1
    store.restart(**now)
    assert store.play([rounds + 2])[0]["totals"]["rounds"] == 2


def test_a_takeover_to_another_problem_takes_a_snapshot():
    store = Store()
    store.play([0])
    for k, entries in ((8, 1), (3, 0)):
        assert not store.checkpoint.entries
        store.restart(k=k)
        store.play([number := store.region.counters.rounds])
        assert store.checkpoint.entries == entries
        store.close([(number + 1, parts(number + 1))], seconds=9.0)


def with_sequels():
    store, number = Store(), 0
    while number < 20 or store.checkpoint.entries < 9:
        (last,), number = store.play([number]), number + 1
    return store, number, last


def test_a_restart_in_every_round_writes_about_as_much_as_none():
    store, whole = Store(), Store()
    for number in range(100):
        assert store.play([number]) == whole.play([number])
        store.restart()
    assert store.written == pytest.approx(whole.written, rel=0.1)


@pytest.mark.parametrize("entries", [1, 0], ids=["a crash", "a clean stop"])
@pytest.mark.parametrize(
    "change", [{"k": 3}, {"seed": 5}, {"move_cost": 50.0}, {"presence": 180.0}], ids=str
)
def test_a_second_restart_under_new_settings_changes_nothing(change, entries):
    store, number = Store(), 0
    while number < 6 or store.checkpoint.entries != entries:
        _, number = store.play([number], count=9), number + 1
    store.restart(**change)
    for later in range(number, number + 4):
        store.play([later], count=9)
        saved = store.region.model.save()
        store.restart(**change)
        assert store.region.model.save() == saved


@pytest.mark.parametrize("change", [{"k": 3}, {"p": 2.0}, {"seed": 5}, {"max_moves": 0}], ids=str)
def test_under_other_settings_what_was_published_stands(change):
    store, number, last = with_sequels()
    store.restart(**change)
    placement = store.region.model.place()
    assert [(c.site, *c.position) for c in placement.centers] == [
        (c["site"], c["lat"], c["lon"]) for c in last["centers"]
    ]
    after = store.play(range(number, number + 12))
    totals, before = after[0]["totals"], last["totals"]
    assert totals["cost"] == before["cost"] + after[0]["previous"]["cost"]
    assert totals["moves"] == before["moves"] + after[0]["moved"]
    assert totals["static_cost"] == pytest.approx(before["static_cost"], rel=0.1)
    assert len(after[0]["centers"]) == change.get("k", 8)
    named = {(c["site"], c["lat"]) for message in (last, *after) for c in message["centers"]}
    assert len(dict(named)) == len(named)
    saved = store.region.model.save()
    store.restart(**change)
    assert store.region.model.save() == saved


@pytest.mark.parametrize("rule", [{"max_moves": 0}, {"move_cost": 1e4}], ids=str)
@pytest.mark.parametrize("change", [{"seed": 5}, {"k": 9}, {"p": 2.0}, {"p": np.inf}], ids=str)
def test_the_rules_hold_from_the_published_centers(change, rule, monkeypatch):
    """In a young region, which draws many sites in the rounds that are learned again."""
    monkeypatch.setattr("streams.kafka.state.checkpoint._SEARCHES", 16)  # As in format 2.
    store, number = Store(), 0
    while store.checkpoint.entries < 6:
        (last,), number = store.play([number], count=9), number + 1
    store.restart(**change, **rule)
    for message in store.play(range(number, number + 3), count=9):
        assert message["moved"] == message["travelled"] == 0
        stood = [(c["id"], c["site"], c["lat"]) for c in message["centers"][:8]]
        assert stood == [(c["id"], c["site"], c["lat"]) for c in last["centers"]]


@pytest.mark.parametrize("lost", [0, 4, 8])
def test_a_lost_sequel_is_damage(lost):
    store, *_ = with_sequels()
    del store.values[b"sequel/%d/r" % lost]
    with pytest.raises(Failure, match=f"round is missing|{lost} of 9 records"):
        store.restart()


@pytest.mark.parametrize("key", [b"region/r", b"sequel/0/r", b"block/0/r"])
def test_a_flipped_bit_anywhere_is_damage(key):
    store = Store()
    store.play(range(2))
    whole = store.values[key]
    for at in range(0, len(whole), 37):
        store.values[key] = whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :]
        with pytest.raises(Failure):
            store.restart()


def test_a_forgotten_region_leaves_no_key():
    store, number, _ = with_sequels()
    store.close([(number, parts(number))], seconds=9.0)
    store.restart()
    assert store.checkpoint.entries == 0
    assert store.values.keys() - store.checkpoint.removal() == {HEAD}


def test_a_small_steady_round_writes_under_15_kb():
    store = Store()
    store.play(range(160))
    assert store.written / 160 < 15_000


@pytest.mark.parametrize(("count", "usual"), [(40, 0.1), (9, 1.1)], ids=["steady", "never steady"])
def test_a_restore_has_few_searches_to_make(count, usual):
    store, searches = Store(), []
    store.play(range(70), count=count)
    for number in range(70, 120):
        store.play([number], count=count)
        stored = stored_regions(dict(store.values), load(Head, store.values[HEAD], ""), {}, "")
        with patch.object(Fleet, "rank", autospec=True, side_effect=Fleet.rank) as rank:
            stored["r"].restore(Region.of("r", Settings(), Geography(True)))
        searches.append(rank.call_count)
        assert store.checkpoint.entries <= 24
    assert np.mean(searches) < usual and max(searches) <= 2


def test_queued_rounds_come_back_in_order_and_leave_no_key():
    rounds = {FIRST + n: parts(n, count) for n, count in enumerate([3, 30_000, *[5] * 12])}
    values = dict(QueuedRounds("a/b", {}).changes(rounds, adds=True))
    head = Head(FixedSettings(60, "geo", None, "in", 1), Watermarks(), 0, 0, 1, entries=len(values))
    (stored,) = stored_regions(dict(values), head, {}, "It").values()
    assert len(values) > len(rounds) and list(stored.queued) == list(rounds) and not stored.damage
    for number, (part,) in rounds.items():
        rows = np.concatenate([piece.summary.rows for piece in stored.queued[number]])
        assert rows.tolist() == part.summary.rows.tolist()
    gone = dict(QueuedRounds("a/b", stored.queued).changes({}, adds=False))
    assert gone == dict.fromkeys(values)
    values.popitem()
    with pytest.raises(Failure, match="records of recent rounds"):
        stored_regions(values, head, {}, "It")
