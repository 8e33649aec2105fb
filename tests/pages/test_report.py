"""The report, in a real browser."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from streams.support.units import Unit, spell
from tests.support.live import until
from tests.support.oracles import haversine
from tests.support.pages import MARKUP, check_phone_and_dark, middle, open_report
from tests.support.reports import summarized
from tests.support.samples import START, events
from tests.support.town import save_town

pytestmark = pytest.mark.xdist_group("browser")


def test_the_report_compares_with_today_and_across_k(placements, page):
    sent = [e | {"client_id": None} for e in events(600, 1_200, regions=(MARKUP,))]
    Path("in.jsonl").write_text("\n".join([MARKUP, *map(json.dumps, sent)]))
    Path("today.csv").write_text("id,lat,lon\n<b>,59.95,10.7\n")
    found = placements("in.jsonl", "--k", "4,2,8", "--baseline", "today.csv", "--report", "r.html")
    like = placements("in.jsonl", "--k", 1)
    open_report(page)
    today = haversine(
        [[e["lat"], e["lon"]] for e in sent if e["ts"] >= START + 60], [[59.95, 10.7]]
    )
    saved = 100 * (1 - like[-1]["totals"]["cost"] / today.sum())
    expect(page.locator("#verdict")).to_contain_text(f"{saved:.1f}% less than today's")
    assert re.findall(r"(\S+)% (?:less|more)", page.inner_text("body")) == [f"{saved:.1f}"] * 2
    figures = page.evaluate("region.baseline")
    assert (figures["mean"], figures["p95"]) == pytest.approx(
        (today.mean(), np.percentile(today, 95)), rel=0.01
    )
    assert page.evaluate("charts.sizing.plot.data[0]") == [1, 2, 4, 8]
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
        (["59.93,10.7"], False, 0),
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
    tile = page.locator(".figures > *", has_text="Cost against today")
    expect(tile).to_contain_text("a saving of" if len(sites) == 2 else re.compile("equal|more"))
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
        "3 centers, as today, dynclust costs 84.2% less"
    )
    expect(page.locator("#map .today")).to_have_count(3)
    # Two centers, both at `a`, would cost 11 a round. One at each sends half a client the long way.
    expect(page.locator("#verdict")).to_contain_text("with room1 table unittoday 6.33 table units")
    expect(page.locator("#verdict")).to_contain_text("with room2.33 table units")


def test_the_report_has_the_calls_and_each_regions_own_objective(cli, page):
    sent = [e | {"client_id": None} for e in events(200, 1_200, regions=("a", "__proto__"))]
    Path("in.jsonl").write_text("\n".join(map(json.dumps, sent)))
    Path("c.toml").write_text("within = 2000\nbusy = 0.25\n[regions.a]\nk = 2\ncapacity = 2")
    flags = ["--config", "c.toml", "--job-time", "10s", "--drive-speed", 300, "--report", "r.html"]
    summary = cli("replay", "in.jsonl", *flags)[2]
    open_report(page)
    expect(page.locator("#about")).to_contain_text(
        "8 centers, clients with no center within 2 km, each"
    )
    reached = re.search(r"(\S+) of calls in 24 seconds", summary)[1]
    expect(page.locator(".figures")).to_contain_text(f"Calls reached in 24 seconds{reached}")
    expect(page.locator(".figures")).not_to_contain_text("in reach")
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
    assert listed(2e-3, 8.46e-6, 0) == ["0.002", "0.000008", "0"]
    numbers = [0, 1, -0.0024, 4.55e-13, -4.55e-13, 8.46e-5, 0.9999, 99.96, 480, 1_053_200.4]
    cases = [[number, unit] for number in numbers for unit in Unit]
    spelt = page.evaluate("cases => cases.map((each) => spell(...each))", cases)
    assert spelt == [spell(*each) for each in cases]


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
    left = page.locator("#map").bounding_box()["x"]
    xs = [middle(dot)[0] - left for dot in page.locator("path.demand").all()]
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
    fixed, free = page.locator(".center.square"), page.locator(".center:not(.square)")
    start, gap = middle(fixed), middle(free) - middle(fixed)
    metres = haversine([[59.92, 10.66]], [[59.89, 10.73]])[0, 0]
    radius = page.locator(".reach").first.evaluate("ring => ring.getBBox().width / 2")
    assert radius / np.hypot(*gap) == pytest.approx(1_000 / metres, rel=0.02)
    page.mouse.move(*start)
    expect(page.locator(".tip")).to_contain_text(
        f"the fixed site '{MARKUP[9:19]}59.92000, 10.66000"
    )
    page.mouse.wheel(0, -40)
    until(lambda: np.allclose(middle(fixed) - start, [0, 40], atol=2), 9)  # The page has scrolled.
    assert np.allclose(middle(free) - middle(fixed), gap, atol=2)
    page.mouse.move(*(start := middle(fixed)))
    page.keyboard.down("Control")
    page.mouse.wheel(0, -120)
    page.keyboard.up("Control")
    until(lambda: np.hypot(*(middle(free) - middle(fixed))) > 1.3 * np.hypot(*gap), 9)
    expect(page.locator(".leaflet-zoom-anim")).to_have_count(0)
    assert np.allclose(middle(fixed), start, atol=3)
    start = middle(fixed)
    page.mouse.down()
    page.mouse.move(*(start + np.array([40, 25])), steps=5)
    page.wait_for_timeout(200)  # Or it would glide on.
    page.mouse.up()
    until(lambda: np.allclose(middle(fixed) - start, [40, 25], atol=2), 9)
    page.get_by_role("button", name="Show all of the region").click()
    until(lambda: np.allclose(middle(free) - middle(fixed), gap, atol=2), 9)
    assert len(page.asked) == 1 and page.locator("path.unreached").count() > 0
    with page.expect_response(re.compile("https://tile.openstreetmap.org/")):
        page.get_by_role("button", name="Show a street map").click()
    expect(page.locator(".credit a")).to_have_text("© OpenStreetMap contributors")


def test_the_size_the_day_and_the_hour_are_chosen_and_kept_in_the_address(placements, page):
    """Three days from 23:13 in Oslo. Calls before noon are 1.1 km north of the others."""
    times = START + 1_200 * np.arange(216)
    rows = (f"{t},{59.9 + ((t + 3_600) % 86_400 < 43_200) / 100 + t % 7e-4},10.7" for t in times)
    Path("in.csv").write_text("\n".join(["ts,lat,lon", *rows]))
    Path("today.csv").write_text("lat,lon\n59.9,10.7")
    flags = "--k 3,2 --window 1h --baseline today.csv --report r.html"
    placements("in.csv", *flags.split())
    page.set_viewport_size({"width": 360, "height": 740})
    open_report(page)
    page.get_by_label("Fleet").select_option("2 centers")
    page.get_by_label("Day and time").fill("2023-11-16T08:30")
    for name in ("A day later", "A round earlier", "A round earlier", "A round later"):
        page.get_by_role("button", name=name).click()
    page.reload()
    expect(page.locator("#moment")).to_contain_text("17 Nov 2023, 07:00 (Europe/Oslo): 3 clients")
    expect(page.locator(".center")).to_have_count(2)
    assert page.input_value("#when") == "2023-11-17T07:00"
    assert "17 Nov 2023, 07:00" in page.get_attribute("#slider", "aria-valuetext")
    page.goto(page.url.split("#")[0] + "#size=1&at=nonsense&region=nowhere")
    expect(page.locator(".center")).to_have_count(1)
    today = page.evaluate("charts.hours.plot.data.at(-1)")
    assert today == pytest.approx([1_112] * 12 + [0] * 12, abs=80)
    check_phone_and_dark(page)


@pytest.mark.slow
def test_from_a_map_of_roads_to_the_size_of_the_fleet(cli, page):
    save_town("town.osm.pbf", "calls.csv")
    flags = cli("roads", "town.osm.pbf", "--events", "calls.csv", "--out", ".")[2].split()[-6:]
    more = "--window 6h --within 480 --job-time 40m --target 90% --report r.html"
    (found,) = summarized(cli, "calls.csv", *flags, *more.split()).values()
    open_report(page)
    size, share = found["needed"], found["fleets"][0]["in_time"]
    expect(page.locator("h2").first).to_have_text(
        re.compile(rf"^{size} vehicles reach {share:.1%} in 8 minutes; {size - 1} reach [5-8]\d")
    )
    expect(page.locator("tr[aria-current]")).to_contain_text(f"dynclust, moves{size}{share:.1%}")
    page.get_by_label("Fleet").select_option(f"{size - 1} vehicles")
    expect(page.locator(".center")).to_have_count(size - 1)
    text = page.inner_text("body")
    assert not re.search(r"units|\de-\d|\b1 \w+s\b|NaN|undefined", text) and len(page.asked) == 1
    check_phone_and_dark(page)


def test_on_a_phone_one_finger_scrolls_the_page_and_two_zoom_the_map(placements, browser):
    Path("in.jsonl").write_text("\n".join(map(json.dumps, events(50, 200))))
    placements("in.jsonl", "--report", "r.html")
    phone = {"viewport": {"width": 360, "height": 740}, "has_touch": True, "is_mobile": True}
    with browser.new_context(**phone) as context:
        open_report(page := context.new_page())
        page.locator("#map").evaluate("map => map.scrollIntoView({ block: 'center' })")
        touch, where = context.new_cdp_session(page), "[scrollY, map.leaflet.getZoom()]"

        def swipe(*ways):
            x, y = middle(page.locator("#map"))
            for step in range(10):
                points = [{"x": x, "y": y + way * (20 + 8 * step)} for way in ways]
                kind = "touchMove" if step else "touchStart"
                touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
            touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})

        top, zoom = page.evaluate(where)
        swipe(-1, 1)
        until(lambda: page.evaluate(where)[1] > zoom + 1, 9)
        assert page.evaluate(where)[0] == top
        swipe(-1)
        until(lambda: page.evaluate(where)[0] > top + 30, 9)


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
        const canvas = document.querySelector("#map canvas");
        const { x, y } = map.leaflet.latLngToLayerPoint(at).subtract(L.DomUtil.getPosition(canvas));
        return canvas.getContext("2d").getImageData(x - 1, y - 1, 3, 3).data.some(Boolean);
    }"""
    page.evaluate("earlier = []; showFrame(1)")  # The grey specks are on the same canvas.
    page.wait_for_timeout(200)
    along = [[59.854, 10.604 + 0.008 * n] for n in range(25)]
    assert all(page.evaluate(painted, at) for at in along)
    assert not any(page.evaluate(painted, [lat + 0.002, lon]) for lat, lon in along)
    expect(page.locator(".credit")).to_contain_text("OpenStreetMap")
    assert len(page.asked) == 1
    # Once the table is changed, its unit is anyone's guess. Damaged streets cost only a warning.
    Path("distances.csv").write_text(Path("distances.csv").read_text().replace(".", ""))
    assert "The table of distances names no unit" in cli(*command)[2]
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
    fixed, ours = np.transpose(page.evaluate("size.frames.map((f) => [f.point[5], f.cost])")[1:])
    assert fixed.sum() == pytest.approx(found[-1]["totals"]["static_cost"], rel=0.02)
    assert (fixed / ours)[30:].min() > 0.7
