"""The recipes of docs/developing.md, followed in a copy of the package: one file and one line."""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from jsonschema import Draft7Validator

ROOT = Path(__file__).parents[2]
RECIPE = re.compile(
    r"^1\. Write `(.*?)`:\n\n   ```py\n(.*?)   ```\n\n2\. In `(.*?)`, .*?add `(.*?)` to `(\w+)`",
    re.MULTILINE | re.DOTALL,
)
MODEL = {
    "nodes": {"a": {"p": 0.1}, "b": {"p": 0.2}, "one": {"exactly_one": ["a", "b"]}},
    "barriers": {"control": {"node": "one"}, "trip": {"p": 0.01}},
    "consequences": ["safe", "shutdown", "spill"],
    "learning": {"methods": ["ten_demands", "beta", "shipp"], "windows": ["all"]},
}
TALLY = {"type": "incident", "asset": "site", "consequence": "safe", "count": 30}


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    folder = tmp_path_factory.mktemp("checkout")
    for name in ("service", "models"):
        shutil.copytree(ROOT / name, folder / name)
    package = folder / "service/barrierwatch"
    recipes = RECIPE.findall((ROOT / "docs/developing.md").read_text())
    assert len(recipes) == 4
    for new, code, listing, entry, table in recipes:
        (package / new).write_text(textwrap.dedent(code))
        start = f"{table} = {'{' if ':' in entry else '('}"
        line = f"{start}{entry}, "
        if not entry.startswith('"'):
            parent = Path(new).parent.as_posix().replace("/", ".")
            line = f"from barrierwatch.{parent} import {Path(new).stem}\n{line}"
        text = (package / listing).read_text()
        assert text.count(f"\n{start}") == 1
        (package / listing).write_text(text.replace(f"\n{start}", f"\n{line}"))
    (folder / "model.json").write_text(json.dumps(MODEL))
    (folder / "year.jsonl").write_text(
        json.dumps(TALLY | {"time": "2025-01-01", "until": "2025-04-01"})
    )
    return folder


def run(folder, module, *arguments):
    env = os.environ | {"PYTHONPATH": str(folder / "service")}
    command = [sys.executable, "-m", module, *arguments]
    ran = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    return ran.stdout


def test_the_gate_the_method_and_the_alert_reach_every_output_of_a_replay(checkout):
    files = ("--report", "report.html", "--openmetrics", "metrics.txt", "--format", "json")
    printed = run(checkout, "barrierwatch", "replay", "model.json", "year.jsonl", *files)
    last = json.loads(printed)["snapshots"][-3]
    prior = 0.1 * 0.8 + 0.9 * 0.2
    assert last["method"] == "ten_demands"
    assert last["barriers"]["control"]["prior"] == pytest.approx(prior)
    assert last["barriers"]["control"]["probability"] == pytest.approx(10 * prior / 40)
    assert [(one["alert"], one["subject"]) for one in last["alerts"]] == [("untried", "trip")]
    report, metrics = ((checkout / name).read_text() for name in ("report.html", "metrics.txt"))
    assert ("Untried" in report, "ten_demands" in report) == (True, True)
    assert ('alert="untried"' in metrics, 'method="ten_demands"' in metrics) == (True, True)


def test_the_connector_passes_a_check(checkout):
    with socket.create_server(("127.0.0.1", 0)) as plant, ThreadPoolExecutor(1) as other:
        connector = {"name": "site", "lines": f"tcp://127.0.0.1:{plant.getsockname()[1]}"}
        (checkout / "plant.json").write_text(json.dumps({"connectors": [connector]}))
        check = ("connect", "plant.json", "--check", "--for", "1s")
        printed = other.submit(run, checkout, "barrierwatch", *check)
        plant.settimeout(60)
        with plant.accept()[0] as connection:
            connection.sendall(b"1741564800 GD-1.HI\n")
            assert (
                '"time":"2025-03-10T00:00:00Z","asset":"site","tag":"GD-1.HI"' in printed.result()
            )


def test_make_schema_takes_in_the_gate_and_the_method(checkout):
    run(checkout, "barrierwatch.model.schema")
    Draft7Validator(json.loads((checkout / "models/model.schema.json").read_text())).validate(MODEL)
