"""The settings file, and `connect` and `send --follow` as a user starts them."""

import configparser
import json
import logging
import os
import re
import resource
import shlex
import subprocess
import sys
from contextlib import contextmanager
from string import Template

import pytest

from barrierwatch.connectors.settings import read_settings
from barrierwatch.connectors.sql import connector
from barrierwatch.errors import BarrierwatchError
from barrierwatch.runtime.connect.gateway import Gateway
from barrierwatch.runtime.connect.metrics import GatewayMetrics
from tests.connectors.rig import Connected, SqliteJournal, assert_counts_equal_replay
from tests.deploy.stack import ROOT, run, tool
from tests.plant import MODEL, alarm
from tests.server.process import Served
from tests.services import eventually, free_port

SETTINGS = """format: 1
buffer: 500MB
connectors:
  - name: journal
    sql: postgresql://reader@127.0.0.1:1/plant
    table: alarm_events
    key: id
    source: ignition
"""
MISTAKES = [
    ("format: 1", "format: 2", 1, "reads only settings of format 1"),
    ("500MB", "lots", 2, "no size such as 500MB"),
    ("500MB", "1kB", 2, "at least 64KiB"),
    ("connectors", "conectors", 3, 'Did you mean "connectors"?'),
    ("- name: journal\n   ", "-", 4, 'needs "name"'),
    ("sql:", "sqll:", 4, 'Did you mean "sql"?'),
    ("key: id", "mqtt: mqtt://127.0.0.1", 4, "exactly one of"),
    ("    key: id\n", "", 4, 'needs "key"'),
    ("table:", "tabel:", 6, 'Did you mean "table"?'),
    ("ignition", "ignitoin", 8, 'Did you mean "ignition"?'),
    ("source: ignition", "every: soon", 8, "every"),
    ("source: ignition", "timezone: Europe/Olso", 8, "not a time zone"),
    ("source: ignition", "set: {aset: a}", 8, 'Did you mean "asset"?'),
    ("source: ignition", "heartbeat: 1m", 8, "unknown key"),
    ("source: ignition", "tls: {ca: none.pem}", 8, "which is no file"),
    ("source: ignition", "login: {user: a, password: hunter2}", 8, "never written in this file"),
    ("source: ignition", "login: {user: a, password_file: none}", 8, "No such file"),
    ("source: ignition", "login: {user: a, password_env: UNSET_}", 8, "is not set"),
    ("reader@", "reader:hunter2@", 5, "never written in this file"),
    ("postgresql://reader@127.0.0.1:1/plant", "{url: hunter2}", 5, "never written in this file"),
    ("postgresql://reader@127.0.0.1:1/plant", "{url_env: NO_URL}", 5, "an address such as"),
    ("postgresql:", "postgress:", 5, "no database that we know"),
    ("postgresql:", "mysql+pymysql:", 5, "-m pip install pymysql"),
    ("ignition\n", "ignition\n" + SETTINGS.partition("connectors:\n")[2], 9, "two connectors"),
]


@pytest.mark.parametrize(("old", "new", "line", "message"), MISTAKES)
def test_mistake_is_named_with_its_line(cli, tmp_path, monkeypatch, old, new, line, message):
    monkeypatch.setenv("NO_URL", "reader:hunter2@host")
    monkeypatch.setitem(sys.modules, "pymysql", None)
    (file := tmp_path / "plant.yaml").write_text(SETTINGS.replace(old, new))
    ran = cli("connect", file, "--check")
    assert (ran.status, ran.err.startswith(f"{file}:{line}: ")) == (2, True), ran.err
    assert (message in ran.err, "hunter2" in ran.err) == (True, False), ran.err


def test_missing_library_gives_the_command_that_installs_it(tmp_path, monkeypatch):
    for name in [name for name in sys.modules if name.startswith("barrierwatch.connectors.sql.")]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "sqlalchemy", None)
    (file := tmp_path / "plant.yaml").write_text(SETTINGS)
    with pytest.raises(
        BarrierwatchError, match=r"plant.yaml:5: .*pip install 'barrierwatch\[sql\]'"
    ):
        read_settings(file)


def test_secret_that_a_library_quotes_is_hidden_in_every_spelling(cli, tmp_path, monkeypatch):
    def quoting(self, link):
        logging.getLogger("library").critical("sent %r", secret)
        raise ValueError(f"no way to reader:p%40ss%5Cword@host with {secret}")

    (tmp_path / "secret").write_text(secret := "p@ss\\word")
    (file := tmp_path / "plant.yaml").write_text(
        f"{SETTINGS}    login: {{user: reader, password_file: $HERE/secret}}"
    )
    monkeypatch.setenv("HERE", str(tmp_path))
    monkeypatch.setattr(connector.SqlConnector, "run", quoting)
    ran = cli("connect", file, "--check")
    assert ("no way to reader:***@host with ***" in ran.out, "sent '***'" in ran.err) == (1, 1)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("server")
    (model := folder / "model.yaml").write_text(f"{MODEL}assets: ['tank-*']\n")
    with Served(folder, model, env={"BARRIERWATCH_WRITE_TOKEN": "write-token"}) as served:
        served.model = model
        yield served


def test_check_tries_the_token_takes_the_servers_rules_and_sends_nothing(
    cli, server, tmp_path, monkeypatch
):
    journal = SqliteJournal(tmp_path, [alarm(0, "FD-1", asset="tank-9")])
    ran = cli("connect", journal.settings, "--check", "--to", server.url)
    assert (ran.status, "Set BARRIERWATCH_WRITE_TOKEN" in ran.out) == (1, True)
    monkeypatch.setenv("BARRIERWATCH_WRITE_TOKEN", "write-token")
    ran = cli("connect", journal.settings, "--check", "--to", server.url)
    assert (ran.status, 'rule "FD-*": when active, incident' in ran.out) == (0, True)
    assert "tank-9" not in server.get("/api/v1/assets")["assets"]
    journal.add([alarm(0, "FD-1", asset="pump")])
    ran = cli("connect", journal.settings, "--check", "--to", server.url)
    assert (ran.status, "no model serves these assets: pump" in ran.out) == (1, True)


@contextmanager
def started(*arguments, **options):
    process = subprocess.Popen([sys.executable, "-m", "barrierwatch", *arguments], **options)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def test_systemd_unit_is_valid_and_its_command_connects(server, tmp_path):
    text = (ROOT / "deploy/systemd/barrierwatch-connect.service").read_text()
    unit = configparser.ConfigParser(strict=False, interpolation=None)
    unit.read_string(text)
    given = {"TO": server.url, "STATE_DIRECTORY": tmp_path / "state"}
    command = Template(unit["Service"]["ExecStart"]).substitute(given)
    program, *arguments = shlex.split(command.replace(":8743", f":{free_port()}"))
    variable, _, token = unit["Service"]["Environment"].partition("=")
    assert token == f"/run/credentials/%n/{unit['Service']['LoadCredential'].partition(':')[0]}"
    (token := tmp_path / "token").write_text("write-token")
    SqliteJournal(tmp_path, [alarm(0, "FD-1", asset="tank-unit"), alarm(0, "FD-1", asset="pump")])
    kept = tmp_path / "state/bad-messages.jsonl"
    with started(*arguments, cwd=tmp_path, env=os.environ | {variable: str(token)}) as process:
        assert 'no model serves asset "pump"' in json.loads(eventually(kept.read_text))["why"]
        assert "tank-unit" in server.get("/api/v1/assets")["assets"]
        process.terminate()
        assert process.wait(30) == 0
    (file := tmp_path / "connect.service").write_text(text.replace(program, sys.executable))
    assert file.name not in run("sh", "-c", '"$0" verify "$1" 2>&1', tool("systemd-analyze"), file)


def test_full_disk_loses_nothing_and_a_second_process_is_refused(cli, server, tmp_path):
    def limit(size):
        resource.prlimit(connect.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    journal, token = SqliteJournal(tmp_path, []), {"BARRIERWATCH_WRITE_TOKEN": "write-token"}
    with Connected(tmp_path, journal.settings.read_text(), server.url, token) as connect:
        connect.wait_until_ready()
        limit(4000)
        journal.add([alarm(60 * n, "FD-1", asset="tank-full") for n in range(30)])
        eventually(lambda: "the buffer can't be written" in connect.call("GET", "/readyz")[1])
        ran = cli("connect", connect.file, "--to", server.url, "--state", connect.state)
        assert (ran.status, "another connect is using it" in ran.err) == (2, True)
        limit(resource.RLIM_INFINITY)
        eventually(lambda: connect.metric("sent_events_total") == 30)
        connect.wait_until_ready()
    assert server.get("/api/v1/assets/tank-full")["snapshots"][0]["abnormal_events"] == 30
    assert "Is the disk full" in connect.log


def test_followed_file_loses_nothing_when_either_end_is_killed(cli, tmp_path):
    (model := tmp_path / "model.yaml").write_text(MODEL)
    (log := tmp_path / "journal.csv").write_text("time,asset,tag\n")
    position, sent = tmp_path / "at.json", []

    def plant_runs():
        sent.extend(new := [alarm(60 * (len(sent) + n), "PT-1.HI") for n in range(5)])
        with log.open("a") as file:
            file.writelines(f"{one['time']},tank-1,PT-1.HI\n" for one in new)

    def line():
        return json.loads(position.read_text())["files"].get(str(log), {}).get("line")

    with Served(tmp_path, model) as served:
        command = ["send", "--follow", log, "--to", served.url, "--position", position]
        plant_runs()
        with started(*command, stderr=subprocess.PIPE, text=True) as sender:
            eventually(lambda: line() == 6)
            served.kill()
            plant_runs()
            next(said for said in sender.stderr if "Trying again" in said)
            assert line() == 6
        served.start()
        with started(*command):
            plant_runs()
            assert_counts_equal_replay(cli, served, model, sent)
        assert 'barrierwatch_events_total{type="alarm"} 10' in served.get("/metrics")


def test_manual_lists_each_metric_and_the_rules_use_no_other(tmp_path):
    gateway = Gateway(read_settings(SqliteJournal(tmp_path, []).settings), tmp_path, None)
    published = {s.name for family in GatewayMetrics(gateway).collect() for s in family.samples}
    gateway.buffer.close()
    page = (ROOT / "docs/reference/connectors.md").read_text().partition("## Metrics")[2]
    rows = "".join(re.findall(r"^\| (`.*?) \|", page.partition("\n## ")[0], re.MULTILINE))
    assert {f"barrierwatch_connector_{name}" for name in re.findall(r"`(\w+)`", rows)} == published
    rules = (ROOT / "deploy/prometheus/monitor.rules.yml").read_text()
    assert set(re.findall(r"barrierwatch_connector_\w+", rules)) < published
