import json

import msgspec
import numpy as np
import pytest

from streams.config.settings import Settings
from streams.inputs.geography import Geography, Sites
from streams.monitoring.worker_status import WorkerStatus
from streams.outputs.message import encoded
from streams.outputs.series import NO_SERIES, extended, series_row
from streams.outputs.view import Viewer
from streams.regions.region import Region
from streams.regions.replay import replay
from tests.support.oracles import haversine
from tests.support.samples import START, convoy, decoder, events, published, records

STATUS = WorkerStatus()


def drawn(viewer, steps, series):
    STATUS.show(*viewer.view(steps, encoded(steps[-1]), series))
    return json.loads(msgspec.json.encode(STATUS.regions[steps[-1].region].view.drawn()))


def watched(messages, site=None, restart=None, **given):
    """Each round's step and view, and the step of a region that nobody looks at."""
    settings, found = Settings(k=3, **given), decoder(**given).decode(records(messages))[0]
    sites = site and Sites(["a"], np.array([site]), [False], [None])
    geography = Geography(settings.geo, sites=sites)
    region, series = None, NO_SERIES
    for number, alone in enumerate(replay([found], settings, geography, lambda _: None)):
        region = region or Region.of(alone.region, settings, geography)
        if number in (0, restart):
            viewer = Viewer(region, geography, settings.allow_far_sites)
        step = region.close(alone.round, alone.parts)
        series = extended(series, [series_row(step)])
        yield step, drawn(viewer, [step], series), alone


def anonymous(count, seconds):
    return [event | {"client_id": None} for event in events(count, seconds)]


@pytest.mark.parametrize("given", [{}, {"within": 1_500}, {"capacity": 9}, {"p": np.inf}])
def test_looking_changes_no_placement(given):
    for step, _, alone in watched(convoy(1_500), **given):
        assert published(step) == published(alone)


def test_the_figures_are_of_the_latest_clients():
    steps, (*_, view), _ = zip(*watched(anonymous(2_000, 1_200), within=1_500), strict=True)
    distances = []
    for step in steps[1:]:
        distances += haversine(step.positions, step.before.positions).min(axis=1).tolist()
    last = np.array(distances[-200:])
    assert view["service"] == {
        "mean": pytest.approx(last.mean()),
        "p95": pytest.approx(np.percentile(last, 95), rel=0.05),
        "inTime": pytest.approx(np.mean(last <= 1_500), abs=0.02),
    }
    for name, is_near in (("expected", True), ("unreached", False)):
        gaps = haversine(np.array(view[name])[:, :2], step.after.positions).min(axis=1)
        assert ((gaps <= 1_580) if is_near else (gaps > 1_420)).all()
    assert sum(dot[2] for dot in view["expected"] + view["unreached"]) == pytest.approx(100, 0.15)


def test_a_region_with_no_weight_is_told_until_it_has_some():
    sent = [e | {"weight": int(e["ts"] >= START + 120)} for e in anonymous(100, 240)]
    said = ["".join(view["warnings"]) for _, view, _ in watched(sent)]
    assert ["--weight-field" in text for text in said] == [True, True, False, False]


def test_sites_are_far_for_as_long_as_the_demand_is_elsewhere():
    sent = anonymous(1_000, 2_400)
    away = [e | {"lat": e["lat"] - 20 * (START + 300 <= e["ts"] < START + 1_500)} for e in sent]
    said = [view["warnings"] for _, view, _ in watched(away, (59.9, 10.7))]
    assert not any(said[:5]) and not any(said[25:])
    assert "nine in ten clients" in said[13][0] and said[13:25] == [said[13]] * 12
    allowed = watched(away, (59.9, 10.7), allow_far_sites=True)
    assert not any(view["warnings"] for _, view, _ in allowed)


def test_small_rounds_on_the_plane_add_up_to_show_far_sites():
    sent = [{"ts": START + 20 * i, "x": 1 + i % 5, "y": 1 + i % 7} for i in range(30)]
    said = [bool(view["warnings"]) for _, view, _ in watched(sent, (9e3, 5e3), metric="plane")]
    assert said == [False] * 3 + [True] * 7


@pytest.mark.parametrize("restart", [12, 13], ids=["a round of three", "an empty round"])
@pytest.mark.parametrize(("site", "is_far"), [((9e3, 5e3), True), ((3, 3), False)])
def test_a_new_worker_goes_on_with_the_warning_about_sites(restart, site, is_far):
    sent = [{"ts": START + 20 * i, "x": 1 + i % 5, "y": 1 + i % 7} for i in (*range(39), 50)]
    rounds = list(watched(sent, site, restart, metric="plane"))
    assert [len(step.positions) for step, _, _ in rounds[12:14]] == [3, 0]
    assert {bool(view["warnings"]) for _, view, _ in rounds[3:]} == {is_far}


@pytest.mark.parametrize("ends_far", [True, False])
def test_a_view_of_many_rounds_judges_the_sites_by_the_last(ends_far):
    settings, sent = Settings(k=3, keep_strays=True), anonymous(1_200, 1_200)
    sent = [e | {"lat": e["lat"] - 20 * ((e["ts"] >= START + 1_140) == ends_far)} for e in sent]
    geography = Geography(True, sites=Sites(["a"], np.array([(59.9, 10.7)]), [False], [None]))
    found, region = decoder().decode(records(sent))[0], Region.of("oslo", settings, geography)
    closed = replay([found], settings, geography, lambda _: None)
    steps = [region.close(step.round, step.parts) for step in closed]
    view = drawn(Viewer(region, geography, False), steps, NO_SERIES)
    assert bool(view["warnings"]) == ends_far


def test_the_fixed_line_is_what_one_placement_paid():
    rounds = list(watched(anonymous(2_000, 2_400), p=2))
    for step, view, _ in rounds[2:]:
        gaps = haversine(step.positions, [place.position for place in step.best_fixed]).min(axis=1)
        assert view["series"][-1][5] == pytest.approx(np.linalg.norm(gaps))
    assert [row[5] for row in view["series"][:2]] == [None, None]


def test_the_best_fixed_placement_is_the_latest_through_empty_rounds():
    settings, found = Settings(k=3), decoder().decode(records(anonymous(60, 9_000)))[0]
    region, seen = Region.of("r", settings, Geography(True)), set()
    steps = list(replay([found], settings, Geography(True), lambda _: None))
    for alone in steps:
        known = region.model.best_fixed
        assert region.close(alone.round, alone.parts).best_fixed == known
        seen.add(tuple(known))
    assert len(seen) > 3 and sum(not step.parts for step in steps) > 50


def test_a_brief_view_over_the_last_whole_one_draws_what_a_whole_one_would(monkeypatch):
    sent, briefs = anonymous(3_000, 3_000), []
    found = [briefs.append(STATUS.regions[s.region].brief) or view for s, view, _ in watched(sent)]
    monkeypatch.setattr("streams.outputs.view.BRIEF_ROUNDS", 0)
    assert found == [view for _, view, _ in watched(sent)] and sum(map(bool, briefs)) > 9
