"""The built-in bow-tie, and its simulated year."""

import json

import pytest

from barrierwatch.inference.event_tree import EventTree
from barrierwatch.model.loading import load_model
from barrierwatch.runtime.demo.tank_farm import ASSET, YEAR
from tests.server.process import Served
from tests.services import eventually

STANDING = {
    ("impaired", "trip"),
    ("below_target", "trip"),
    ("overdue", "pourers"),
    ("intolerable", "spill"),
    ("intolerable", "vapour_fire"),
}


def test_every_part_is_labelled_and_marked_as_assumed():
    model = load_model("tank-farm")
    sections = (model.nodes, model.barriers, model.common_causes, model.hazards, model.threats)
    parts = [part for section in sections for part in section.values()]
    assert {part.source for part in (*parts, *model.rules)} == {"assumed"}
    assert all(part.label for part in parts)
    assert all(model.descriptions[name].tier for name in model.consequences)
    assert model.warnings == ()


def test_the_trip_has_the_pfd_of_the_textbook_formulas_and_meets_its_target():
    year = 8760
    valve = 1e-6 * (0.9 * year / 2 + 0.1 * 5 * year / 2 + 8)
    switches = 0.1 * 2e-6 * year / 4 + 5 * (2e-6 * year) ** 2 / 24
    tree = EventTree(load_model("tank-farm"))
    assert tree.test_priors["trip"] == pytest.approx(valve + switches + 1e-7 * year / 2, rel=0.01)
    assert not tree.model.barriers["trip"].misses_target(tree.test_priors["trip"])


def test_the_simulated_year_ends_with_a_bypass_a_late_test_and_a_failed_one(cli):
    ran = cli("replay", "tank-farm", YEAR, "--format", "json")
    last = json.loads(ran.out)["snapshots"][-1]
    assert (ran.status, ran.err) == (0, "")
    assert {(alert["alert"], alert["subject"]) for alert in last["alerts"]} == STANDING
    assert last["tested_items"]["switch_b"]["failures"] == 1


def test_the_demo_shows_that_year_beside_its_other_assets(tmp_path):
    with Served(tmp_path, command="demo") as served:
        eventually(lambda: len(served.get("/api/v1/assets")["assets"]) == 205)
        (snapshot, *_) = served.get(f"/api/v1/assets/{ASSET}")["snapshots"]
        assert "Vapour cloud fire" in served.get(f"/?asset={ASSET}")
    assert {(alert["alert"], alert["subject"]) for alert in snapshot["alerts"]} == STANDING
