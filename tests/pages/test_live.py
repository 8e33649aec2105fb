"""The live map, in a real browser."""

import json
import re
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import quote
from urllib.request import Request, urlopen

import pytest
from playwright.sync_api import expect

from tests.support.fleets import EAST, MIDDLE, WEST, Fleet, state
from tests.support.live import PATIENT, Sent, ending, until
from tests.support.pages import MARKUP, check_phone_and_dark, middle
from tests.support.released import released_code
from tests.support.samples import START, events

pytestmark = pytest.mark.xdist_group("browser")
LINES = "costs.plot.data.slice(1).filter((ys) => ys.some(Boolean)).length"
LAG = "dynclust_consumer_lag_records"


def test_the_map_updates_by_itself_and_names_stay_text(live, page):
    worker = live.worker("--idle-timeout", "1h").ready()
    page.goto(worker.url)
    expect(page.locator(".notice")).to_contain_text("No round has closed yet")
    expect(page.locator("#health.warn")).to_contain_text(f"from the topic {live.input} yet")
    live.send([b"junk", *ending(events(300, 300, regions=("oslo", MARKUP)))[0]])
    expect(page.locator("#region option")).to_have_text([MARKUP, "oslo"])
    expect(page.locator("#rejected")).to_contain_text("malformed")
    expect(page.locator(".center")).to_have_text(["0", "1", "2"])
    expect(page.locator("#round")).to_contain_text("23:19 (Europe/Oslo)")
    page.select_option("#region", MARKUP)
    expect(page.locator("#regions a")).to_have_text([MARKUP, "oslo"])
    expect(page.locator("#health.warn")).to_contain_text("is for a round that ended")
    latest = json.loads(worker.get(f"/api/placements/{quote(MARKUP, safe='')}")[1])
    cells = page.evaluate("view.demand")
    assert sum(weight for *_, weight in cells) == latest["previous"]["clients"]
    expect(page.locator("path.demand")).to_have_count(len(cells))
    expect(page.locator(".trail")).to_have_count(latest["moved"])
    for center, row in zip(latest["centers"], page.locator("#centers tr").all()[1:], strict=True):
        expect(row).to_contain_text(f"{center['lat']:.5f}, {center['lon']:.5f}{center['rank']}")
    assert page.locator("path.expected").count() > 20
    page.select_option("#region", "oslo")
    live.send(ending(events(50, 50, start=START + 310))[0])
    expect(page.locator("#round")).to_contain_text("23:20")
    assert page.url.endswith("?region=oslo") and page.evaluate(LINES) == 2
    assert all(url.startswith(worker.url) for url in page.asked)
    assert worker.get("/api/placements/nowhere")[0] == 404
    with pytest.raises(OSError, match="405"):
        urlopen(Request(f"{worker.url}/api/placements", b"{}"))
    check_phone_and_dark(page)
    page.goto(f"{worker.url}/?region=olso")
    expect(page.locator("#health.bad")).to_contain_text("region called 'olso'")
    assert page.input_value("#region") == ""
    assert page.locator(".center").count() == 0 and worker.get("/map.json?region=olso")[0] == 404
    assert latest["overdue"] is True


def test_the_map_says_why_a_region_that_is_set_aside_is_overdue(live, page):
    worker = live.worker(*PATIENT, fault="poison:6").ready()
    messages = events(900, 900, regions=("a", "poisoned"))
    live.send(ending(messages[:200])[0])
    page.goto(f"{worker.url}/?region=poisoned")
    expect(page.locator(".center")).to_have_count(3)
    live.send(ending(messages[260:])[0])
    expect(page.locator("#health")).to_contain_text("This region is set aside")
    page.select_option("#region", "a")
    expect(page.locator("#health")).not_to_contain_text("set aside")


def test_a_new_round_keeps_focus_and_selection_and_updates_the_tooltip(live, page):
    worker = live.worker(*PATIENT, "--k", 1).ready()
    live.send(ending(events(100, 120, regions=("a", "b")))[0])
    page.emulate_media(reduced_motion="reduce")
    page.goto(worker.url)
    expect(page.locator("#regions a")).to_have_text(["a", "b"])
    expect(page.locator("#round")).to_contain_text("23:16")
    page.locator("#centers button").focus()
    page.evaluate("getSelection().selectAllChildren(document.querySelector('#figures dt'))")
    page.mouse.move(*middle(page.locator(".center")))
    before = page.locator(".tip div div", has_text="Rank").inner_text()
    live.send(ending(events(99, 9, 1, ("a",), START + 190))[0])
    expect(page.locator("#round")).to_contain_text("23:18")
    expect(page.locator("#centers button")).to_be_focused()
    assert page.evaluate("String(getSelection())") == "Mean distance"
    expect(page.locator(".tip")).to_contain_text("Rank 1, expected load")
    expect(page.locator(".tip")).not_to_contain_text(before)
    page.locator("#regions a").last.focus()
    live.send(ending(events(77, 9, 2, ("b",), START + 250))[0])
    expect(page.locator("#regions tr").last.locator("td").nth(3)).not_to_have_text("0")
    expect(page.locator("#regions a").last).to_be_focused()


def test_an_open_page_outlasts_a_restart_and_takes_up_its_settings(live, page):
    first = live.worker(*PATIENT, "--k", 7, "--within", 900).ready()
    messages, _ = ending(events(900, 300, regions=("a", "b")))
    live.send(messages[:500])
    page.set_viewport_size({"width": 1_366, "height": 768})
    page.goto(first.url)
    expect(page.locator("#region option")).to_have_text(["a", "b"])
    expect(page.locator(".center")).to_have_count(7)
    first.stop()
    expect(page.locator("#status")).to_contain_text("no answer from the worker. The map is as it")
    expect(page.locator("h2", has_text="stopped on")).to_have_count(5)
    address = first.url.split("/")[2]
    with socket.create_server(("127.0.0.1", 0)) as mute:
        broker = f"127.0.0.1:{mute.getsockname()[1]}"
        starting = live.worker("--broker", broker, "--http", address)
        expect(page.locator("#status")).to_contain_text("The worker is starting")
        expect(page.locator(".center")).to_have_count(7)
        assert starting.get("/api/placements/a")[0] == 503
        starting.stop()
    second = live.worker(*PATIENT, "--k", 22, "--within", 1_500, "--http", address)
    live.send(messages[500:])
    expect(page.locator("#objective")).to_contain_text(
        "22 centers, clients with no center within 1.5 km"
    )
    expect(page.locator(".center")).to_have_count(22)
    expect(page.locator("#centers tr").last).to_be_in_viewport(ratio=1)
    assert page.evaluate("DATA.usual.within") == 1_500
    second.stop()
    expect(page.locator("#status")).to_contain_text("no answer")
    for region, centers in (("b", 0), ("a", 22)):
        page.select_option("#region", region)
        expect(page.locator(".center")).to_have_count(centers)


@pytest.mark.slow
def test_a_region_whose_feed_has_died_shows_it_beside_a_live_one(live, page):
    worker = live.worker("--window", "2s", "--grace", "1s").ready()
    sent = events(600, 1, regions=("a", "b"))
    both = [Sent({"lat": e["lat"], "lon": e["lon"], "region": e["region"]}) for e in sent]
    page.goto(f"{worker.url}/?region=b")
    with live.flowing(both, seconds=12):
        expect(page.locator("#health.good #vitals")).to_contain_text("Last eventin the last round")
        assert json.loads(worker.get("/api/placements")[1])["b"]["overdue"] is False
    with live.flowing([each for each in both if each[0]["region"] == "a"], seconds=25):
        expect(page.locator("#health.warn")).to_contain_text("This region has had no event for")
        expect(page.locator("#vitals")).to_contain_text(re.compile(r"Last eventover 1\d s ago"))
        expect(page.locator("#regions a")).to_have_text(["b", "a"])
        page.select_option("#region", "a")
        expect(page.locator("#health.good #status")).to_have_text("Live")
        expect(page.locator("#elsewhere")).to_have_text("Silent or overdue: b")


def test_a_wall_screen_logs_in_by_its_address(live, page):
    flags, secret = (*PATIENT, "--http", "0.0.0.0:0"), {"DYNCLUST_HTTP_PASSWORD": "pw"}
    worker = live.worker(*flags, environment=secret).ready()
    live.send(ending(events(60, 120, regions=("a", "b")))[0])
    page.goto(worker.url.replace("http://0.0.0.0", "http://wall:pw@127.0.0.1"))
    expect(page.locator("#region option")).to_have_text(["a", "b"])
    page.select_option("#region", "b")
    expect(page.locator(".center")).to_have_text(["0", "1", "2"])


class Tiles(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(self.server.status)
        self.send_header("Content-Type", "image/svg+xml")
        self.end_headers()
        self.wfile.write(b'<svg xmlns="http://www.w3.org/2000/svg"/>')


def test_tiles_come_only_from_the_url_given_and_are_tried_again(live, page):
    with ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as tiles:
        tiles.status = 503
        threading.Thread(target=tiles.serve_forever, daemon=True).start()
        base = f"http://127.0.0.1:{tiles.server_port}"
        worker = live.worker("--tiles", base + "/{z}/{x}/{y}.png", "--tiles-credit", MARKUP).ready()
        live.send(ending(events(50, 50))[0])
        with page.expect_response(
            lambda response: response.url.startswith(base), timeout=60_000
        ) as first:
            page.goto(worker.url)
        expect(page.locator(".trouble")).to_contain_text("did not load")
        tiles.status = 200
        expect(page.locator(".trouble")).to_be_hidden()
        expect(page.locator(".leaflet-tile:not(.leaflet-tile-loaded)")).to_have_count(0)
        tiles.shutdown()
    z, x, _ = map(int, first.value.url.removesuffix(".png").split("/")[-3:])
    assert x / 2**z * 360 - 180 == pytest.approx(10.7, abs=0.6)
    expect(page.locator(".credit")).to_have_text(MARKUP)


@pytest.mark.slow
def test_a_live_feed_is_green_on_a_worker_that_reads_none_of_it_and_then_amber(live, page):
    flags = "--window", "2s", "--grace", "1s", "--partitions", 1
    workers = [live.worker(*flags).ready() for _ in range(2)]

    def without_input():
        topics = [{topic for _, topic in worker.samples(LAG)} for worker in workers]
        return [w for w, own in zip(workers, topics, strict=True) if own and live.input not in own]

    (idle,) = until(without_input)
    page.goto(idle.ready().url)
    untimed = [Sent({"lat": e["lat"], "lon": e["lon"]}) for e in events(300, 1)]
    with live.flowing(untimed, seconds=15):
        expect(page.locator("#health.good #status")).to_have_text("Live")
        expect(page.locator("#vitals")).to_contain_text(re.compile(r"second[1-9].*Rejected0.0%"))
    expect(page.locator("#health.warn")).to_contain_text("No event has been accepted for")
    until(lambda: f"No event has been accepted from {live.input} for" in idle.log)


@pytest.mark.soak
def test_a_view_of_format_1_is_drawn(live, page, tmp_path):
    first = live.worker(*PATIENT, source=released_code(tmp_path, 1)).ready()
    messages, expected = ending(events(200, 200))
    live.send(messages)
    live.placements(len(expected))
    first.stop()
    page.goto(live.worker(*PATIENT).url)
    expect(page.locator("#centers tr")).to_have_count(4)
    assert page.evaluate(LINES) == 1  # It did not store what a fixed placement paid.


def test_the_map_shows_vehicles_their_moves_and_the_demand_out_of_their_reach(live, page, tmp_path):
    (fleet := Fleet(live, tmp_path)).demand()
    worker = live.worker(*fleet.flags).ready()
    page.goto(worker.url)
    expect(page.locator("#status")).to_contain_text(f"has reported on the topic {fleet.states}")
    fleet.report(state("b", MIDDLE, "busy"), state("c", MIDDLE, "off"), state("a", WEST))
    fleet.report(state(MARKUP, (59.9, 10.601)))
    expect(page.locator("#moves tr").last).to_have_text(f"{MARKUP}east18 minunder way")
    for kind, count in {"free": 2, "busy": 1, "off": 1, "under_way": 1}.items():
        expect(page.locator(f"#map .{kind}")).to_have_count(count)
    expect(page.locator("#figures")).to_contain_text("Free vehicles2 of 3")
    expect(page.locator("path.unreached")).to_have_count(1)
    check_phone_and_dark(page)
    fleet.report(state(MARKUP, EAST))
    expect(page.locator("#figures")).to_contain_text("Reached in 4 min100.0%")
    expect(page.locator("path.unreached, .way")).to_have_count(0)


def test_the_map_shows_orders_and_the_size_of_the_shift(live, page, tmp_path):
    (fleet := Fleet(live, tmp_path)).demand()
    (tmp_path / "a.toml").write_text("[[shifts]]\nfrom = '00:00'\nk = 2")
    page.goto(live.worker(*fleet.flags, "--config", tmp_path / "a.toml").ready().url)
    fleet.report(state(MARKUP, WEST), state("b", EAST))
    expect(page.locator("#objective")).to_have_text(re.compile("^2 centers.*shift from 00:00"))
    for order in (("hold", MARKUP), ("close-site", "east"), ("set", "k=3", "--until", "1h")):
        assert live.command("control", *order, *live.flags)[0] == 0
    expect(page.locator("#orders tr td:first-child")).to_have_text(
        [f"Vehicle {MARKUP} is held", "Site east is closed", "k is 3"]
    )
    expect(page.locator("#objective")).to_contain_text("3 centers")
    expect(page.locator(".closed, .held")).to_have_count(2)
    check_phone_and_dark(page)
    assert live.command("control", "open-site", "east", *live.flags)[0] == 0
    expect(page.locator(".closed")).to_have_count(0)
