"""What can be checked in the deployment's files without running it."""

import configparser
import re
import shlex
import shutil
import sys
import zipfile
from pathlib import Path

import pytest
import yaml

from deploy.grafana.generate import files
from tests.deploy.grafana import DASHBOARDS
from tests.deploy.stack import ROOT, run, services, tool, volumes
from tests.server.process import Served

DEPLOY = ROOT / "deploy"
DOCKERFILE = (DEPLOY / "Dockerfile").read_text()
MANUAL = (ROOT / "docs/how-to/monitoring.md").read_text()


def read(name):
    return yaml.safe_load((DEPLOY / name).read_text())


def test_prometheus_and_alertmanager_accept_their_files():
    rules = sorted(DEPLOY.glob("prometheus/*.rules.yml"))
    assert [file.name for file in rules] == read("prometheus/prometheus.yml")["rule_files"]
    run(tool("promtool"), "check", "config", DEPLOY / "prometheus/prometheus.yml")
    run(tool("promtool"), "check", "rules", "--lint-fatal", *rules)
    run(tool("amtool"), "check-config", DEPLOY / "alertmanager/alertmanager.yml")


@pytest.mark.parametrize(
    ("labels", "receiver"),
    [
        ("alertname=BarrierwatchRising scope=asset severity=warning", "plant"),
        ("alertname=BarrierwatchImpaired scope=asset severity=critical", "plant"),
        ("alertname=BarrierwatchOccurred scope=asset severity=critical", "plant"),
        ("alertname=BarrierwatchBlind scope=asset severity=warning", "plant"),
        ("alertname=BarrierwatchAssetMissing scope=monitor severity=critical", "monitor"),
        ("alertname=BarrierwatchHeartbeat scope=monitor severity=none", "heartbeat"),
    ],
)
def test_alert_is_routed_to_those_who_can_act_on_it(labels, receiver):
    config = f"--config.file={DEPLOY}/alertmanager/alertmanager.yml"
    routed = run(tool("amtool"), "config", "routes", "test", config, *labels.split())
    assert routed.split() == [receiver]


def test_manuals_table_of_routes_is_that_of_alertmanager():
    root = read("alertmanager/alertmanager.yml")["route"]
    routes = [root | route for route in root["routes"]] + [root | {"matchers": ["any other"]}]
    table = MANUAL.partition("| route |")[2].partition("\n\n")[0].replace("`", "").splitlines()[2:]
    rows = [[cell.strip() for cell in line.strip("|").split("|")] for line in table]
    assert [[row[0], *row[2:]] for row in rows] == [
        [*route["matchers"], route["receiver"], *route["group_by"], route["repeat_interval"]]
        for route in routes
    ]


def test_manuals_prometheus_file_is_valid_and_drops_the_links_from_alerts(tmp_path):
    text = re.search(r"```yaml\n(.*?)```", MANUAL, re.DOTALL)[1]
    shutil.copytree(DEPLOY / "prometheus", tmp_path, dirs_exist_ok=True)
    (tmp_path / "barrierwatch-read-token").write_text("token")
    (tmp_path / "prometheus.yml").write_text(text)
    run(tool("promtool"), "check", "config", tmp_path / "prometheus.yml")
    rules = "".join(file.read_text() for file in DEPLOY.glob("prometheus/*.rules.yml"))
    links = set(re.findall(r"\$externalLabels\.(\w+)", rules))
    for config in (yaml.safe_load(text), read("prometheus/prometheus.yml")):
        (drop,) = config["alerting"]["alert_relabel_configs"]
        assert (drop["action"], set(drop["regex"].split("|"))) == ("labeldrop", links)


def test_committed_dashboards_are_current():
    committed = {path: path.read_text() for path in DEPLOY.glob("grafana/dashboards/*")}
    assert committed == files(), "run: python -m deploy.grafana.generate"


def test_grafana_is_given_its_dashboards_and_their_source():
    sources = read("grafana/provisioning/datasources/barrierwatch.yml")["datasources"]
    panels = [panel for dashboard in DASHBOARDS.values() for panel in dashboard["panels"]]
    assert {panel["datasource"]["uid"] for panel in panels} <= {s["uid"] for s in sources}
    for source in sources:
        service, port = source["url"].removeprefix("http://").split(":")
        assert f"--web.listen-address=0.0.0.0:{port}" in services()[service]["command"]
    mounted = {inside: Path(source) for source, inside in volumes("grafana")}
    (provider,) = read("grafana/provisioning/dashboards/barrierwatch.yml")["providers"]
    assert mounted[provider["options"]["path"]] == DEPLOY / "grafana/dashboards"


def test_prometheus_looks_for_workers_where_they_listen():
    ((found,),) = (j["dns_sd_configs"] for j in read("prometheus/prometheus.yml")["scrape_configs"])
    (name,) = found["names"]
    assert services()[name]["environment"]["BARRIERWATCH_LISTEN"] == f"0.0.0.0:{found['port']}"


def test_stack_is_pinned_unprivileged_and_on_loopback():
    stated = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    assert stated.keys() == services().keys()
    for name, service in stated.items():
        assert "build" in service or re.search(r":v?\d+\.\d+\.\d+$", service["image"])
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))
        assert service["cap_drop"] == ["ALL"]
        assert all(Path(source).is_dir() for source, _ in volumes(name) if "/" in source)
    assert re.findall(r"^USER (.*)", DOCKERFILE, re.MULTILINE) == ["10001:10001"]
    assert stated["grafana"]["environment"]["GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION"] == "true"
    assert stated["grafana"]["environment"]["GF_PLUGINS_PREINSTALL_AUTO_UPDATE"] == "false"
    # Scaled workers can share neither a port of the host nor a folder that they write.
    assert stated["worker"]["ports"] == ["127.0.0.1::8742"]
    assert all(volume.endswith(":ro") for volume in stated["worker"]["volumes"])


def test_wheel_builds_from_only_what_the_image_copies(tmp_path):
    copied = re.findall(r"^COPY (?!--from)(.*) \S+$", DOCKERFILE, re.MULTILINE)
    names = set(" ".join(copied).split())
    assert names == set(re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE))
    for name in names:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, tmp_path / name)
    run(sys.executable, "-m", "hatchling", "build", "--target", "wheel", cwd=tmp_path)
    with zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))) as wheel:
        assert "barrierwatch/builtin/lng-storage-2019.csv" in wheel.namelist()
        assert "barrierwatch/runbook.md" in wheel.namelist()


def test_image_asks_for_the_extras_of_its_build_argument():
    assert "\nARG EXTRAS=\n" in DOCKERFILE
    arguments = re.search(r"pip install (--constraint .*) \\", DOCKERFILE)[1]
    # With no index, pip must find each library among those installed, at its pinned version.
    pip = f"{shlex.quote(sys.executable)} -m pip install --dry-run --no-index --no-build-isolation"
    printed = run("sh", "-c", f"EXTRAS=mqtt,sql; {pip} {arguments}", cwd=ROOT)
    found = set(re.findall(r"already satisfied: ([\w-]+)", printed))
    assert {"paho-mqtt", "pg8000", "sqlalchemy"} <= found
    assert not {"asyncua", "pytest"} & found


def test_systemd_unit_is_valid_and_its_command_serves(tmp_path):
    text = (DEPLOY / "systemd/barrierwatch.service").read_text()
    unit = configparser.ConfigParser(strict=False)
    unit.read_string(text)
    program, command = shlex.split(unit["Service"]["ExecStart"])
    stated = dict(re.findall(r"^Environment=(\w+)=/(.*)", text, re.MULTILINE))
    env = {name: str(tmp_path / path) for name, path in stated.items()}
    (credentials := tmp_path / "run/credentials/%n").mkdir(parents=True)
    for name in re.findall(r"^LoadCredential=(.*):", text, re.MULTILINE):
        (credentials / name).write_text(name)
    env["BARRIERWATCH_MODELS"] = "lng-storage"
    with Served(tmp_path, command=command, env=env) as served:
        for token, statuses in (("read-token", (200, 403)), ("write-token", (403, 200))):
            bearer = {"Authorization": f"Bearer {token}"}
            read, posted = served.call("GET", "/metrics", None, bearer), served.post(b"[]", bearer)
            assert (read[0], posted[0]) == statuses
        assert any((tmp_path / "var/lib" / unit["Service"]["StateDirectory"]).iterdir())
    file = tmp_path / "barrierwatch.service"
    file.write_text(text.replace(program, sys.executable))
    # It only warns of an unknown key, and still exits with 0.
    assert file.name not in run("sh", "-c", '"$0" verify "$1" 2>&1', tool("systemd-analyze"), file)
