"""The wheel, away from the checkout. Its dependencies are those of this environment."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.plant import report
from tests.server.process import Served

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("installed")
    pip = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
    subprocess.run(
        [*pip, "wheel", "--no-deps", "--no-build-isolation", "-w", folder, ROOT], check=True
    )
    (wheel,) = folder.glob("*.whl")
    subprocess.run([*pip, "install", "--no-deps", "--target", folder / "site", wheel], check=True)
    return folder / "site"


def test_wheel_runs_the_demo_from_its_own_models(installed, tmp_path):
    def run(*command):
        options = {"cwd": tmp_path, "env": {"PYTHONPATH": str(installed)}, "text": True}
        return subprocess.check_output(command, **options)

    where = "from barrierwatch.model.builtin import FOLDER; print(FOLDER)"
    assert Path(run(sys.executable, "-c", where).strip()) == installed / "barrierwatch/builtin"
    year = json.loads(run(installed / "bin/barrierwatch", "demo", "--once", "--format", "json"))
    assert year["snapshots"][-1]["abnormal_events"] == 237


def test_wheel_serves_its_api_and_page(installed, tmp_path):
    with Served(tmp_path, "lng-storage", env={"PYTHONPATH": str(installed)}) as served:
        assert served.post([report(0, "safe")])[0] == 200
        assert "tank-1" in served.get("/?asset=tank-1")


def test_wheel_holds_every_file_of_the_package_and_the_models(installed):
    def files(folder):
        found = (path for path in folder.rglob("*") if "__pycache__" not in path.parts)
        return {path.relative_to(folder) for path in found if path.is_file()}

    added = {Path("runbook.md"), *("builtin" / path for path in files(ROOT / "models"))}
    assert files(installed / "barrierwatch") == files(ROOT / "service/barrierwatch") | added
