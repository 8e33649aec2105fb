"""What can be checked of the deployment files with no container engine."""

import re
import shutil
import subprocess
from pathlib import Path

import yaml

from streams.config.sources import SETTINGS, gather, settle

DEPLOY = Path(__file__).parents[2] / "deploy"


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def accepted(environment):
    assert {name.removeprefix("DYNCLUST_").lower() for name in environment} <= SETTINGS.keys()
    return settle(gather({}, environment))


def test_hadolint_has_no_complaint(tool):
    assert run(tool("hadolint"), DEPLOY / "Dockerfile") == ""


def test_compose_is_valid_and_prometheus_scrapes_its_workers(tool):
    has_plugin = (
        subprocess.run("docker compose version", shell=True, capture_output=True).returncode == 0
    )
    compose = ["docker", "compose"] if has_plugin else [tool("docker-compose")]
    services = yaml.safe_load(run(*compose, "-f", DEPLOY / "compose.yaml", "config"))["services"]
    scraped = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())["scrape_configs"][
        0
    ]
    assert {service["restart"] for service in services.values()} == {"unless-stopped"}
    for target in scraped["static_configs"][0]["targets"]:
        worker = services[target.split(":")[0]]
        settings = accepted(worker["environment"])
        assert settings.http_open and all("127.0.0.1" in str(port) for port in worker["ports"])
        assert (
            f"://{settings.broker},"
            in services["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"]
        )


def test_the_manifests_build_and_fit_the_kubernetes_schemas(tool, tmp_path):
    built = run(tool("kubectl"), "kustomize", DEPLOY / "kubernetes")
    (tmp_path / "all.yaml").write_text(built)
    assert run(tool("kubernetes-validate"), "--strict", tmp_path / "all.yaml").count("passed") == 4
    kinds = {item["kind"]: item for item in yaml.safe_load_all(built)}
    assert accepted(kinds["ConfigMap"]["data"]).log_format == "json"
    assert kinds["Deployment"]["spec"]["strategy"]["rollingUpdate"]["maxSurge"] == 0
    (worker,) = kinds["Deployment"]["spec"]["template"]["spec"]["containers"]
    (password,) = worker["env"]
    assert accepted({password["name"]: "pw"}).http_password == "pw"
    assert "secretKeyRef" in password["valueFrom"]
    assert not accepted(kinds["ConfigMap"]["data"]).http_open
    # Only a pod's start may wait for Kafka. Later its map and API must stay in the Service.
    probes = {kind: worker[f"{kind}Probe"]["httpGet"]["path"] for kind in ("liveness", "readiness")}
    assert worker["startupProbe"]["httpGet"]["path"] == "/readyz"
    assert set(probes.values()) == {"/healthz"} and "example.com" in worker["image"]


def test_a_sites_file_is_mounted_where_the_kustomization_says(tool, tmp_path):
    folder = Path(shutil.copytree(DEPLOY / "kubernetes", tmp_path / "kubernetes"))
    text = (folder / "kustomization.yaml").read_text()
    (folder / "kustomization.yaml").write_text(re.sub(r"# (?=.*(-files|files: ))", "", text))
    (folder / "sites.csv").write_text("id,lat,lon\na,59.9,10.7\n")
    items = list(yaml.safe_load_all(run(tool("kubectl"), "kustomize", folder)))
    maps = {i["metadata"]["name"]: i["data"] for i in items if i["kind"] == "ConfigMap"}
    (pod,) = (i["spec"]["template"]["spec"] for i in items if i["kind"] == "Deployment")
    (worker,), (volume,) = pod["containers"], (v for v in pod["volumes"] if "configMap" in v)
    path = Path(accepted(maps[worker["envFrom"][0]["configMapRef"]["name"]]).sites)
    mounts = {mount["name"]: mount["mountPath"] for mount in worker["volumeMounts"]}
    assert mounts[volume["name"]] == str(path.parent)
    assert path.name in maps[volume["configMap"]["name"]]


def test_each_alert_is_tested_firing_and_not_firing(tool):
    folder = DEPLOY / "prometheus"
    run(tool("promtool"), "check", "config", folder / "prometheus.yml")
    run(tool("promtool"), "test", "rules", folder / "alerts.test.yml")
    rules = yaml.safe_load((folder / "alerts.yml").read_text())["groups"][0]["rules"]
    cases = [
        case["alert_rule_test"][0]
        for case in yaml.safe_load((folder / "alerts.test.yml").read_text())["tests"]
    ]
    assert {(c["alertname"], bool(c["exp_alerts"])) for c in cases} == {
        (r["alert"], fires) for r in rules for fires in (False, True)
    }
    assert all(rule["annotations"]["action"] for rule in rules)
