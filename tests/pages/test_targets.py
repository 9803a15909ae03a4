"""The screens mark a figure as over its target when the alert does, and only then."""

import pytest

from tests.pages.reading import screen, text, texts
from tests.plant import report
from tests.server.process import Served

DAY = 24 * 60
# In floating point, 0.1 × 0.1 × 0.1 is a little over 0.001.
JUST_MET = """
format: 2
name: just-met
assets: [sphere]
barriers: {trip: {p: 0.1}, deluge: {p: 0.1}}
hazards:
  leak:
    threats: {surge: {per_year: 0.1, barriers: [trip]}}
    barriers: [deluge]
    consequences: [cooled, fire]
alerts: {tolerable: {fire: 0.001}}
"""
# The worst consequence has no target, and the first asset has no rate.
PARTLY_SET = """
format: 2
name: partly-set
assets: [tank-1, tank-2]
barriers: {alarm: {p: 0.1}, bund: {p: 0.1}}
consequences: [safe, bunded, spill]
alerts: {tolerable: {bunded: 0.01}}
"""


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("targets")
    (folder / "a.yaml").write_text(JUST_MET)
    (folder / "b.yaml").write_text(PARTLY_SET)
    with Served(folder, "a.yaml", "b.yaml", "--data", "data", "--clock", "event") as served:
        served.post([report(day * DAY, "safe", asset="tank-2") for day in range(0, 100, 5)])
        yield served


def alerts(served, asset):
    snapshot = served.get(f"/api/v1/assets/{asset}")["snapshots"][0]
    return {alert["alert"] for alert in snapshot["alerts"]}


@pytest.mark.parametrize("address", ["/?asset=sphere", "/?asset=sphere&view=what-if"])
def test_a_design_that_just_meets_its_target_is_not_drawn_as_over_it(served, address):
    assert "intolerable" not in alerts(served, "sphere")
    found = screen(served, address)
    assert "1× target" in text(found, "#lead")
    assert not found.select("#lead.red, #lead .over, .consequence.red, #consequences .over")
    assert not found.select(".flag.intolerable")


def test_plant_shows_an_asset_over_its_target_whichever_asset_heads_the_table(served):
    assert "intolerable" in alerts(served, "tank-2")
    over = screen(served, "/plant").select(".grid tr:has(td.over)")
    assert [texts(row, "th") for row in over] == [["tank-2"]]
