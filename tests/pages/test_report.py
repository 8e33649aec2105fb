"""The report, in a real browser."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.live import until
from tests.support.oracles import haversine
from tests.support.pages import MARKUP, check_phone_and_dark, middle, open_report
from tests.support.samples import START, events
from tests.support.town import save_town

pytestmark = pytest.mark.xdist_group("browser")


def test_the_report_compares_with_today_and_across_k(placements, page):
    sent = [e | {"client_id": None} for e in events(600, 1_200, regions=(MARKUP,))]
    Path("in.jsonl").write_text("\n".join([MARKUP, *map(json.dumps, sent)]))
    Path("today.csv").write_text("id,lat,lon\n<b>,59.95,10.7\n")
    found = placements("in.jsonl", "--k", "4,2,8", "--baseline", "today.csv", "--report", "r.html")
    open_report(page)
    today = haversine(
        [[e["lat"], e["lon"]] for e in sent if e["ts"] >= START + 60], [[59.95, 10.7]]
    )
    saved = 100 * (1 - found[-1]["totals"]["cost"] / today.sum())
    expect(page.locator("#verdict")).to_contain_text(f"{saved:.1f}% less than today's")
    figures = page.evaluate("region.baseline")
    assert (figures["mean"], figures["p95"]) == pytest.approx(
        (today.mean(), np.percentile(today, 95)), rel=0.01
    )
    expect(page.locator("#sizing circle")).to_have_count(3)
    expect(page.locator("#left-out")).to_contain_text("malformed: 1 (line 1)")
    page.locator("#slider").fill("7")
    expect(page.locator("#moment")).to_contain_text(f"{found[7]['previous']['clients']} clients")
    expect(page.locator(".center")).to_have_count(4)
    assert len(page.asked) == 1
    page.set_viewport_size({"width": 390, "height": 844})
    assert page.locator("#service").evaluate("table => table.scrollWidth <= table.clientWidth")
    check_phone_and_dark(page)


@pytest.mark.parametrize(
    ("sites", "is_green", "warnings"),
    [
        (["60,10.7", "60,10.8"], True, 0),
        (["60,10.7"], False, 0),
        (["59,10.7", "59,10.8"], False, 1),
    ],
)
def test_only_a_fair_saving_is_green(placements, page, sites, is_green, warnings):
    lines = (f"{START + 15 * n},{59.9 + n % 4 * 0.02},10.7\n" for n in range(80))
    Path("in.csv").write_text("ts,lat,lon\n" + "".join(lines))
    Path("today.csv").write_text("\n".join(["lat,lon", *sites]))
    flags = "--k 2 --baseline today.csv --allow-far-sites --report r.html"
    placements("in.csv", *flags.split())
    open_report(page)
    tile = page.locator("#figures > *", has_text="Cost against today's")
    expect(tile).to_contain_text("2 centers against 1" if len(sites) == 1 else "a saving of")
    expect(tile.locator(".good")).to_have_count(int(is_green))
    expect(page.locator("#verdict mark")).to_have_count(warnings)


def test_the_report_meets_today_at_its_size_and_draws_sites_that_it_only_names(placements, page):
    lines = (f"{START + 20 * n},{'nns'[n % 3]}\n" for n in range(30))
    Path("in.csv").write_text("ts,zone\n" + "".join(lines))
    Path("table.csv").write_text("zone,a,b\nn,1,9\ns,9,1")
    Path("sites.csv").write_text("id,lat,lon,slots\na,59.95,10.7,3\nb,59.9,10.7,3")
    Path("today.csv").write_text("id,slots\nb,3")
    flags = "--distances table.csv --sites sites.csv --baseline today.csv --capacity 1 --k 2,3"
    placements("in.csv", *flags.split(), "--report", "r.html")
    open_report(page)
    # A round costs 1 + 1 + 1 with three centers, and 9 + 9 + 1 today.
    expect(page.locator("#verdict")).to_contain_text(
        "3 centers, as today, it would have cost 84.2% less"
    )
    expect(page.locator("#map .sites rect")).to_have_count(3)
    # Two centers, both at `a`, would cost 11 a round. One at each sends half a client the long way.
    expect(page.locator("#figures")).to_contain_text(
        "Mean to a center with room2.33 unitstoday 6.33"
    )


def test_the_report_has_the_calls_and_each_regions_own_objective(cli, page):
    sent = [e | {"client_id": None} for e in events(200, 1_200, regions=("a", "__proto__"))]
    Path("in.jsonl").write_text("\n".join(map(json.dumps, sent)))
    Path("c.toml").write_text("within = 2000\nbusy = 0.25\n[regions.a]\nk = 2\ncapacity = 2")
    flags = ["--config", "c.toml", "--job-time", "10s", "--drive-speed", 300, "--report", "r.html"]
    summary = cli("replay", "in.jsonl", *flags)[2]
    open_report(page)
    expect(page.locator("#about")).to_contain_text("8 centers, clients missed within 2 km, each")
    reached = re.search(r"(\S+) of calls were reached within 24s", summary)[1]
    expect(page.locator("#figures")).to_contain_text(f"Calls reached within 24s{reached}")
    expect(page.locator("#figures")).not_to_contain_text("in reach")
    first = re.search(r"dynclust, moves.*", summary)[0]
    expect(page.locator("#calls tr").nth(1).locator("td")).to_have_text(re.split(" {2,}", first))
    page.select_option("#region", "a")
    expect(page.locator("#about")).to_contain_text("2 centers, total distance, at most 2 to a")
    expect(page.locator("#verdict")).to_contain_text("demand passed all capacity")
    check_phone_and_dark(page)


def test_next_to_nothing_is_written_as_0_and_small_weights_are_not(placements, page):
    Path("in.jsonl").write_text("\n".join(map(json.dumps, events(100, 120))))
    placements("in.jsonl", "--k", 3, "--report", "r.html")
    open_report(page)

    def listed(*loads):
        draw = (
            "loads => { map.scene.centers.forEach((c, i) => c.load = loads[i]); map.drawList(); }"
        )
        page.evaluate(draw, loads)
        return page.locator("#centers td:nth-last-child(2)").all_inner_texts()

    assert listed(12.345, 0.5, 8.46e-12) == ["12.3", "0.5", "0"]
    assert listed(2e-3, 8.46e-6, 0) == ["0.002", "8.46e-6", "0"]
    spelt = page.evaluate("['metres', 'seconds', 'units'].map(unit => spell(-0.0024, unit))")
    assert spelt == ["0 m", "0 s", "-0.0024 units"]


def test_the_report_counts_strays_and_names_no_client(placements, page):
    sent = events(100, 120)
    lost = sent[-1] | {"client_id": MARKUP, "lon": 0}
    Path("in.jsonl").write_text("\n".join(map(json.dumps, [*sent, lost])))
    placements("in.jsonl", "--report", "r.html")
    open_report(page)
    expect(page.locator("#left-out")).to_contain_text("strays: 1")
    expect(page.locator("#left-out")).not_to_contain_text(MARKUP)


def test_the_report_tells_the_local_time_of_rounds_that_follow_it(placements, page):
    Path("in.csv").write_text("ts,lat,lon\n2025-10-25 13:59,59,10\n2025-10-26 06:00,59,10\n")
    flags = ("--window", "8h", "--round-start", "06:00", "--timezone", "Europe/Oslo")
    placements("in.csv", *flags, "--report", "r.html")
    open_report(page)
    for frame, time in enumerate(["06:00", "14:00", "22:00", "06:00"]):
        page.locator("#slider").fill(str(frame))
        expect(page.locator("#moment")).to_contain_text(time)


@pytest.mark.parametrize(
    ("text", "metric"), [("x,y\n{t},{t}0,-1e6", "plane"), ("lat,lon\n{t},-17,{lon}", "geo")]
)
def test_the_plane_and_the_antimeridian_fit_the_frame(placements, page, text, metric):
    header, row = text.split("\n")
    rows = (row.format(t=20 * t, lon=(-1) ** t * (179.99 - t / 1e3)) for t in range(12))
    Path("in.csv").write_text("\n".join([f"ts,{header}", *rows]))
    placements("in.csv", "--k", 2, "--metric", metric, "--report", "r.html")
    open_report(page)
    xs = page.locator(".demand circle").evaluate_all(
        "dots => dots.map((dot) => dot.cx.baseVal.value)"
    )
    assert len(xs) == 3 and np.diff(sorted(xs)).min() > 20
    assert 0 < min(xs) < max(xs) < page.locator("#map").bounding_box()["width"]


def test_pan_zoom_hover_and_a_street_map_only_when_asked(placements, page):
    Path("in.jsonl").write_text("\n".join(map(json.dumps, events(300, 600))))
    rows = f"'{MARKUP[9:19]},59.92,10.66,true\nb,59.89,10.73,\nc,59.86,10.62,\n"
    Path("s.csv").write_text(f"id,lat,lon,fixed\n{rows}")
    placements("in.jsonl", "--k", 2, "--sites", "s.csv", "--within", 1_000, "--report", "r.html")
    page.emulate_media(reduced_motion="reduce")
    open_report(page)
    page.locator("#map").scroll_into_view_if_needed()
    fixed, free = page.locator(".center rect"), page.locator(".center circle")
    start, gap = middle(fixed), middle(free) - middle(fixed)
    metres = haversine([[59.92, 10.66]], [[59.89, 10.73]])[0, 0]
    radius = float(page.locator(".reach circle").first.get_attribute("r"))
    assert radius / np.hypot(*gap) == pytest.approx(1_000 / metres, rel=0.01)
    page.mouse.move(*start)
    expect(page.locator(".tip")).to_contain_text(
        f"the fixed site '{MARKUP[9:19]}59.92000, 10.66000"
    )
    page.mouse.wheel(0, -300)
    until(lambda: np.allclose([middle(fixed), middle(free)], [start, start + 2 * gap], atol=2), 9)
    page.mouse.down()
    page.mouse.move(*(start + np.array([40, 25])))
    page.mouse.up()
    until(lambda: np.allclose(middle(fixed) - start, [40, 25], atol=2), 9)
    page.get_by_role("button", name="Show all of the region").click()
    until(lambda: np.allclose(middle(free) - middle(fixed), gap, atol=2), 9)
    assert len(page.asked) == 1 and page.locator(".unreached circle").count() > 0
    with page.expect_response(re.compile("https://tile.openstreetmap.org/")):
        page.get_by_role("button", name="Show a street map").click()
    expect(page.locator(".credit a")).to_have_text("© OpenStreetMap contributors")


def test_tiles_of_ones_own_show_from_the_start(placements, page):
    Path("in.jsonl").write_text("\n".join(map(json.dumps, events(50, 200))))
    placements("in.jsonl", "--tiles", "https://tiles.invalid/{z}/{x}/{y}", "--report", "r.html")
    with page.expect_response(re.compile("https://tiles.invalid/")):
        open_report(page)


@pytest.mark.slow
def test_the_streets_of_a_table_are_drawn_with_no_request(cli, page):
    save_town("town.osm.pbf", "calls.csv")
    flags = cli("roads", "town.osm.pbf", "--events", "calls.csv", "--out", ".")[2].split()[-6:]
    command = ["replay", "calls.csv", *flags, "--window", "1d", "--report", "r.html"]
    assert re.search(r"clients were [\d.]+ (s|min) from", cli(*command)[2])
    open_report(page)
    painted = """(at) => {
        const [x, y] = map.viewport.pixel(at).map((v) => Math.round(v) - 1);
        return map.backdrop.canvas.getContext("2d").getImageData(x, y, 2, 2).data.some(Boolean);
    }"""
    page.evaluate("earlier = []; drawFrame()")  # The grey specks are on the same canvas.
    along = [[59.854, 10.604 + 0.008 * n] for n in range(25)]
    assert all(page.evaluate(painted, at) for at in along)
    assert not any(page.evaluate(painted, [lat + 0.002, lon]) for lat, lon in along)
    expect(page.locator(".credit")).to_contain_text("OpenStreetMap")
    assert len(page.asked) == 1
    # Once the table is changed, its unit is anyone's guess. Damaged streets cost only a warning.
    Path("distances.csv").write_text(Path("distances.csv").read_text().replace(".", ""))
    assert "Units are those of the table" in cli(*command)[2]
    for damaged in ("{", '{"other":' + "[" * 100_000):
        Path("streets.geojson").write_text(damaged)
        code, _, err = cli(*command)
        assert code == 0 and "streets.geojson is not drawn" in err


@pytest.mark.slow
@pytest.mark.parametrize("objective", [["--p", 2], ["--capacity", 8]])
def test_the_best_fixed_line_has_no_dips_where_every_round_is_alike(placements, page, objective):
    sent = [e | {"client_id": None} for e in events(6_000, 18_000)]
    Path("in.jsonl").write_text("\n".join(map(json.dumps, sent)))
    found = placements("in.jsonl", "--k", 3, *objective, "--report", "r.html")
    open_report(page)
    fixed, ours = np.transpose(page.evaluate("region.frames.map((f) => [f.point[5], f.cost])")[1:])
    assert fixed.sum() == pytest.approx(found[-1]["totals"]["static_cost"], rel=0.02)
    assert (fixed / ours)[30:].min() > 0.7
