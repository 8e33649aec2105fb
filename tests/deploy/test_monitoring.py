import contextlib
import json
import re
import subprocess
from urllib.parse import urlencode
from urllib.request import urlopen

import pytest

from streams.local.broker import free_port
from tests.deploy.test_files import DEPLOY, run
from tests.support.fleets import Fleet, state
from tests.support.live import until
from tests.support.samples import events

PANELS = json.loads((DEPLOY / "grafana/dashboards/dynclust.json").read_text())["panels"]


@pytest.mark.slow
def test_prometheus_scrapes_a_live_worker_and_every_dashboard_query_has_data(tool, live, tmp_path):
    program, address = tool("prometheus"), f"127.0.0.1:{free_port()}"
    (tmp_path / "c.toml").write_text("[regions.b]\nwithin = 2000")
    fleet = Fleet(live, tmp_path)
    worker = live.worker("--config", tmp_path / "c.toml", *fleet.topics, fault="poison:3").ready()
    scrape = {
        "job_name": "dynclust",
        "scrape_interval": "500ms",
        "static_configs": [{"targets": [worker.url[7:]]}],
    }
    (tmp_path / "prometheus.yml").write_text(json.dumps({"scrape_configs": [scrape]}))
    flags = [
        f"--config.file={tmp_path}/prometheus.yml",
        f"--storage.tsdb.path={tmp_path}/data",
        f"--web.listen-address={address}",
    ]

    def has_data(query):
        query = re.sub(r"\$job|\$region", ".*", query).replace("$__rate_interval", "20s")
        with (
            contextlib.suppress(OSError),
            urlopen(f"http://{address}/api/v1/query?{urlencode({'query': query})}") as answer,
        ):
            return any(row["value"][1] != "NaN" for row in json.load(answer)["data"]["result"])

    queries = [target["expr"] for panel in PANELS for target in panel["targets"]]
    # An alert on a metric that does not exist would never fire.
    queries += set(
        re.findall(r"(?:dynclust|process)_\w+", (DEPLOY / "prometheus/alerts.yml").read_text())
    )
    with subprocess.Popen([program, *flags], stderr=subprocess.DEVNULL) as prometheus:
        try:
            until(lambda: has_data("dynclust_ready"))
            live.send(events(1_000, 2_400, regions=("a", "b", "poisoned")), pause=0.002)
            fleet.report(state("v", None, "busy", region="a"))
            fleet.shown(worker, "a", coverage=0)  # A move that waits for a forecast has no delay.
            fleet.report(state("v", (60.1, 10.7), region="a"))
            with contextlib.suppress(AssertionError):
                until(lambda: all(map(has_data, queries)), 30)
            assert [query for query in queries if not has_data(query)] == []
        finally:
            prometheus.terminate()
    run(tool("promtool"), "check", "metrics", input=worker.get("/metrics")[1])


def test_no_figure_on_the_dashboard_stays_green_once_its_data_is_gone():
    """Grafana shows the last value in a query's range, and gives no value the lowest colour."""
    figures = [panel for panel in PANELS if panel["type"] == "stat"]
    assert len(figures) >= 6
    for panel in figures:
        assert all(target.get("instant") for target in panel["targets"]), panel["title"]
        (absent,) = (each["options"] for each in panel["fieldConfig"]["defaults"]["mappings"])
        assert (absent["match"], absent["result"]["color"]) == ("null+nan", "orange")


@pytest.mark.parametrize("minutes", [1, 60, 480])
def test_the_time_to_close_a_round_shows_between_rounds_too(tool, tmp_path, minutes):
    (panel,) = (panel for panel in PANELS if panel["title"] == "Time to close a round")
    query = panel["targets"][0]["expr"].replace("$job", ".*").replace("$__rate_interval", "20s")
    counts = " ".join(str(1 + tick // (4 * minutes)) for tick in range(4 * 500))
    series = [
        {"series": f'dynclust_round_close_seconds_bucket{{le="{le}"}}', "values": counts}
        for le in ("0.5", "+Inf")
    ]
    checks = [
        {"expr": query, "eval_time": f"{at}s", "exp_samples": [{"labels": "{}", "value": 0.25}]}
        for at in range(45, 30_000, 1_500)
    ]
    tests = [{"interval": "15s", "input_series": series, "promql_expr_test": checks}]
    (tmp_path / "test.yml").write_text(json.dumps({"tests": tests}))
    assert "SUCCESS" in run(tool("promtool"), "test", "rules", tmp_path / "test.yml")
