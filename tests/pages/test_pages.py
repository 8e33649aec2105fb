"""The map and the report, in a real browser."""

import json
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import quote
from urllib.request import Request, urlopen

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.live import ending, until
from tests.support.oracles import haversine
from tests.support.samples import START, events

pytestmark = pytest.mark.xdist_group("browser")

MARKUP = '</script><img src=x onerror="document.title=1">/{a}'
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser(tool):
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=tool("chromium", "chromium-browser", "google-chrome"), args=QUIET
        )


@pytest.fixture
def page(browser):
    page, errors = browser.new_page(), []
    page.asked = []
    page.on("request", lambda request: page.asked.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    expect.set_options(timeout=60_000)
    yield page
    assert (errors, page.title(), page.locator("img").count()) == ([], "dynclust", 0)
    page.close()


def check_phone_and_dark(page):
    background = "getComputedStyle(document.body).backgroundColor"
    light = page.evaluate(background)
    page.emulate_media(color_scheme="dark")
    page.set_viewport_size({"width": 360, "height": 740})
    assert page.evaluate(background) != light
    until(lambda: page.evaluate("document.documentElement.scrollWidth") <= 360, 5)


def test_the_map_updates_by_itself_and_names_stay_text(live, page):
    worker = live.worker("--idle-timeout", "1h").ready()
    page.goto(worker.url)
    expect(page.locator(".notice")).to_contain_text("No round has closed yet")
    live.send([b"junk", *ending(events(300, 300, regions=("oslo", MARKUP)))[0]])
    expect(page.locator("#region option")).to_have_text([MARKUP, "oslo"])
    expect(page.locator("#rejected")).to_contain_text("malformed")
    expect(page.locator(".center text")).to_have_text(["0", "1", "2"])
    expect(page.locator("#round")).to_contain_text("22:19")
    latest = json.loads(worker.get(f"/api/placements/{quote(MARKUP, safe='')}")[1])
    expect(page.locator(".demand circle")).to_have_count(latest["previous"]["clients"])
    expect(page.locator(".trails line")).to_have_count(latest["moved"])
    page.select_option("#region", "oslo")
    live.send(ending(events(50, 50, start=START + 310))[0])
    expect(page.locator("#round")).to_contain_text("22:20")
    assert page.url.endswith("?region=oslo") and page.locator("#costs polyline").count() == 2
    assert all(url.startswith(worker.url) for url in page.asked)
    assert worker.get("/api/placements/nowhere")[0] == 404
    with pytest.raises(OSError, match="405"):
        urlopen(Request(f"{worker.url}/api/placements", b"{}"))
    check_phone_and_dark(page)
    worker.stop()
    expect(page.locator("#status")).to_contain_text("no answer")


class Tiles(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.send_header("Content-Type", "image/svg+xml")
        self.end_headers()
        self.wfile.write(b'<svg xmlns="http://www.w3.org/2000/svg"/>')


def test_tiles_come_only_from_the_url_given(live, page):
    with ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as tiles:
        threading.Thread(target=tiles.serve_forever, daemon=True).start()
        base = f"http://127.0.0.1:{tiles.server_port}"
        worker = live.worker("--tiles", base + "/{z}/{x}/{y}.png", "--tiles-credit", MARKUP).ready()
        live.send(ending(events(50, 50))[0])
        with page.expect_response(
            lambda response: response.url.startswith(base), timeout=60_000
        ) as first:
            page.goto(worker.url)
        tiles.shutdown()
    z, x, _ = map(int, first.value.url.removesuffix(".png").split("/")[-3:])
    assert x / 2**z * 360 - 180 == pytest.approx(10.7, abs=0.6)
    expect(page.locator(".credit")).to_have_text(MARKUP)


def test_the_report_compares_with_today_and_across_k(placements, page):
    sent = [e | {"client_id": None} for e in events(600, 1_200, regions=(MARKUP,))]
    Path("in.jsonl").write_text("\n".join([MARKUP, *map(json.dumps, sent)]))
    Path("today.csv").write_text("id,lat,lon\n<b>,59.95,10.7\n")
    found = placements("in.jsonl", "--k", "4,2,8", "--baseline", "today.csv", "--report", "r.html")
    page.goto(Path("r.html").resolve().as_uri())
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
    expect(page.locator("#left-out")).to_contain_text("line 1: '</script>")
    page.locator("#slider").fill("7")
    expect(page.locator("#moment")).to_contain_text(f"{found[7]['previous']['clients']} clients")
    expect(page.locator(".center")).to_have_count(4)
    assert len(page.asked) == 1
    check_phone_and_dark(page)


def test_the_report_meets_today_at_its_size_and_draws_sites_that_it_only_names(placements, page):
    lines = (f"{START + 20 * n},{'nns'[n % 3]}\n" for n in range(30))
    Path("in.csv").write_text("ts,zone\n" + "".join(lines))
    Path("table.csv").write_text("zone,a,b\nn,1,9\ns,9,1")
    Path("sites.csv").write_text("id,lat,lon,slots\na,59.95,10.7,3\nb,59.9,10.7,3")
    Path("today.csv").write_text("id,slots\nb,3")
    flags = "--distances table.csv --sites sites.csv --baseline today.csv --capacity 1 --k 2,3"
    placements("in.csv", *flags.split(), "--report", "r.html")
    page.goto(Path("r.html").resolve().as_uri())
    # A round costs 1 + 1 + 1 with three centers, and 9 + 9 + 1 today.
    expect(page.locator("#verdict")).to_contain_text(
        "3 centers, dynclust would have cost 84.2% less"
    )
    expect(page.locator("#map .sites rect")).to_have_count(3)
    # Two centers, both at `a`, would cost 11 a round. One at each sends half a client the long way.
    expect(page.locator("#figures")).to_contain_text("Mean distance, as split2.33today 6.33")


def test_the_report_has_the_calls_and_each_regions_own_objective(cli, page):
    sent = [e | {"client_id": None} for e in events(200, 1_200, regions=("a", "__proto__"))]
    Path("in.jsonl").write_text("\n".join(map(json.dumps, sent)))
    Path("c.toml").write_text("within = 2000\nbusy = 0.25\n[regions.a]\nk = 2\ncapacity = 2")
    flags = ["--config", "c.toml", "--job-time", "10s", "--drive-speed", 300, "--report", "r.html"]
    summary = cli("replay", "in.jsonl", *flags)[2]
    page.goto(Path("r.html").resolve().as_uri())
    expect(page.locator("#about")).to_contain_text("8 centers, clients missed within 2 km, each")
    reached = re.search(r"(\S+) had a free center", summary)[1]
    expect(page.locator("#figures")).to_contain_text(f"A free center in reach{reached}")
    first = re.search(r"dynclust, by rank.*", summary)[0]
    expect(page.locator("#calls tr").nth(1).locator("td")).to_have_text(re.split(" {2,}", first))
    page.select_option("#region", "a")
    expect(page.locator("#about")).to_contain_text("2 centers, total distance, at most 2 to a")
    expect(page.locator("#figures")).to_contain_text("Over all capacity")
    check_phone_and_dark(page)


def test_the_report_names_strays(placements, page):
    sent = events(100, 120)
    lost = sent[-1] | {"client_id": MARKUP, "lon": 0}
    Path("in.jsonl").write_text("\n".join(map(json.dumps, [*sent, lost])))
    placements("in.jsonl", "--report", "r.html")
    page.goto(Path("r.html").resolve().as_uri())
    expect(page.locator("#left-out")).to_contain_text("strays: 1")
    expect(page.locator("#left-out")).to_contain_text(MARKUP)


def test_the_report_tells_the_local_time_of_rounds_that_follow_it(placements, page):
    Path("in.csv").write_text("ts,lat,lon\n2025-10-25 13:59,59,10\n2025-10-26 06:00,59,10\n")
    flags = ("--window", "8h", "--round-start", "06:00", "--timezone", "Europe/Oslo")
    placements("in.csv", *flags, "--report", "r.html")
    page.goto(Path("r.html").resolve().as_uri())
    for frame, time in enumerate(["06:00", "14:00", "22:00", "06:00"]):
        page.locator("#slider").fill(str(frame))
        expect(page.locator("#moment")).to_contain_text(time)


@pytest.mark.parametrize(
    ("text", "metric"), [("x,y\n{t},{t},-1e6", "plane"), ("lat,lon\n{t},-17,{lon}", "geo")]
)
def test_the_plane_and_the_antimeridian_fit_the_frame(placements, page, text, metric):
    header, row = text.split("\n")
    rows = (row.format(t=20 * t, lon=(-1) ** t * (179.99 - t / 1e3)) for t in range(12))
    Path("in.csv").write_text("\n".join([f"ts,{header}", *rows]))
    placements("in.csv", "--k", 2, "--metric", metric, "--report", "r.html")
    page.goto(Path("r.html").resolve().as_uri())
    xs = page.locator(".demand circle").evaluate_all(
        "dots => dots.map((dot) => dot.cx.baseVal.value)"
    )
    assert len(xs) == 3 and np.diff(sorted(xs)).min() > 20
    assert 0 < min(xs) < max(xs) < page.locator("#map").bounding_box()["width"]
