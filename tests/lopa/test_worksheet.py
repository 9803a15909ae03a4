"""`barrierwatch lopa`: a model's worksheet, as designed and as operated."""

import csv
import json
import math
import zipfile

import openpyxl
import pytest
from scipy.integrate import quad

from barrierwatch.runtime.demo.tank_farm import YEAR
from tests.bow_ties.test_reference_values import SHARED_SENSOR

TWO_THREATS = """
barriers:
  relief: {p: 0.08}
  ignition: {p: 0.3, kind: condition}
  presence: {p: 0.7, kind: condition}
hazards:
  burst:
    threats:
      control_fails: {per_year: 0.1, barriers: [relief]}
      choke_fails: {per_year: 0.001, barriers: [relief]}
    barriers: [ignition, presence]
    consequences: [leak, fire, deaths]
alerts: {tolerable: {deaths: 3e-5}}
"""


@pytest.fixture
def lopa(cli, tmp_path):
    def run(model, *arguments):
        if "\n" in model:
            (path := tmp_path / "model.yaml").write_text(model)
            model = path
        ran = cli("lopa", model, *arguments, "--format", "json")
        assert ran.status == 0, ran.err
        return json.loads(ran.out)

    return run


def row(sheet, threat, consequence):
    (found,) = (
        s for s in sheet["scenarios"] if (s["threat"], s["consequence"]) == (threat, consequence)
    )
    return found


def test_layers_that_share_a_sensor_fail_together(lopa):
    def down(rate, hours):
        return -math.expm1(-rate * hours)

    def both(t):
        return down(1e-6, t) + (1 - down(1e-6, t)) * down(2e-6, t) * down(4e-6, t)

    joint, first = (quad(f, 0, 8760)[0] / 8760 for f in (both, lambda t: down(3e-6, t)))
    harm = row(lopa(SHARED_SENSOR), "upset", "fire")
    assert harm["per_year"] == pytest.approx(0.1 * joint * 0.5, rel=1e-6)
    assert [(one["name"], one["kind"], one["pfd"]) for one in harm["layers"]] == [
        ("first", "barrier", pytest.approx(first)),
        ("second", "barrier", pytest.approx(joint / first)),
        ("ignition", "condition", 0.5),
    ]


def test_all_threats_are_summed_before_the_comparison(lopa, cli, tmp_path):
    sheet = lopa(TWO_THREATS)
    total = 0.101 * 0.08 * 0.3 * 0.7
    assert sheet["consequences"]["deaths"] == pytest.approx(
        {"per_year": total, "tolerable": 3e-5, "risk_reduction_needed": total / 3e-5}
    )
    assert sheet["consequences"]["fire"]["risk_reduction_needed"] is None
    # Each threat alone is under this limit, and the two together are not.
    lopa(TWO_THREATS.replace("3e-5", "1.69e-3"))
    assert "MISSED" in cli("lopa", tmp_path / "model.yaml").out
    lopa(TWO_THREATS.replace("3e-5", "1.6968e-3"))
    assert "MISSED" not in cli("lopa", tmp_path / "model.yaml").out


def test_a_layer_that_its_threat_defeats_is_shown_so(lopa, cli):
    sheet = lopa("tank-farm")
    stuck, lined_up = (
        row(sheet, t, "spill")["layers"][0] for t in ("gauge_sticks", "wrong_lineup")
    )
    assert (stuck["pfd"], stuck["defeated"], stuck["defeated_by"]) == (1, True, "threat")
    assert (lined_up["pfd"], lined_up["defeated"]) == (pytest.approx(1 - 0.98 * 0.9), False)
    table = cli("lopa", "tank-farm").out
    assert "defeated" in table and "ignition (condition)" in table


@pytest.mark.parametrize("time", ["2025-02-01", "2025-07-08", "2025-11-01", "2026-01-01"])
def test_as_operated_it_has_the_figures_of_the_headline_snapshot(lopa, cli, time):
    sheet = lopa("tank-farm", "--as-of", time, YEAR)
    ran = cli("replay", "tank-farm", YEAR, "--as-of", time, "--format", "json")
    snapshot = json.loads(ran.out)["snapshots"][0]
    for name, figures in snapshot["consequences"].items():
        assert sheet["consequences"][name]["per_year"] == pytest.approx(figures["per_year"])
    for one in sheet["scenarios"]:
        assert one["threat_per_year"] == snapshot["threats"][one["threat"]]["per_year"]
        chance = math.prod(
            1 - layer["pfd"] if layer["outcome"] == "held" else layer["pfd"]
            for layer in one["layers"]
        )
        chance = 1 - chance if one["consequence"] == "overfill_stopped" else chance
        assert one["per_year"] == pytest.approx(one["threat_per_year"] * chance)


def test_as_operated_it_tells_of_a_bypass_and_a_late_test(lopa):
    designed, sheet = lopa("tank-farm"), lopa("tank-farm", YEAR)
    assert row(sheet, "wrong_lineup", "spill")["layers"][1]["defeated_by"] == "bypass"
    foam = [row(one, "lightning", "tank_fire")["layers"][0]["pfd"] for one in (designed, sheet)]
    assert foam[1] > 1.5 * foam[0]
    assert any("pourers was due" in note for note in sheet["notes"])
    assert sheet["as_operated"]["time"] == "2026-01-01T00:00:00Z"


def test_frequent_demands_on_a_tested_layer_get_a_warning(lopa):
    assert lopa(SHARED_SENSOR)["warnings"] == []
    (warning,) = lopa(SHARED_SENSOR.replace("per_year: 0.1", "per_year: 2"))["warnings"]
    assert '"first" is called on 2 times a year' in warning
    assert lopa(TWO_THREATS.replace("per_year: 0.1", "per_year: 2"))["warnings"] == []


def test_a_chain_has_chances_as_designed_and_rates_as_operated(lopa, tmp_path):
    chain = "barriers: {a: {p: 0.1, test_interval: 1y}, b: {p: 0.2}}\nconsequences: [x, y, z]"
    worst = lopa(chain)["scenarios"][-1]
    assert (worst["probability"], worst["per_year"]) == (pytest.approx(0.02), None)
    lines = [f"2025-{month:02}-01,tank,x" for month in range(1, 13)]
    (log := tmp_path / "log.csv").write_text("\n".join(["date,asset,consequence", *lines]))
    sheet = lopa(chain, log)
    assert sheet["scenarios"][0]["threat_per_year"] == pytest.approx(12, rel=0.1)
    assert sum(c["per_year"] for c in sheet["consequences"].values()) == pytest.approx(12, rel=0.1)
    assert '"a" is called on 12' in sheet["warnings"][0]


def test_a_consequence_with_two_paths_is_one_scenario(lopa):
    paths = "{calm: {a: held, b: held}, one: [{a: held, b: failed}, {a: failed, b: held}], "
    sheet = lopa(
        "barriers: {a: {p: 0.1}, b: {p: 0.2}}\nhazards: {h: {threats: {t: {per_year: 2}}, "
        f"barriers: [a, b], consequences: {paths} two: {{a: failed, b: failed}}}}}}}}"
    )
    one = row(sheet, "t", "one")
    assert [path["per_year"] for path in one["paths"]] == pytest.approx([0.36, 0.16])
    assert one["per_year"] == pytest.approx(0.52)
    assert {layer["outcome"] for layer in one["layers"]} == {"either"}


@pytest.mark.parametrize(
    "text", ["=1+1", "+A1", "-2+3", "@SUM(A1)", "{=A1}", "<r>a&b</r>", "http://a.example", "007"]
)
def test_users_text_stays_text(cli, tmp_path, text):
    threat = {"per_year": 1, "barriers": [text], "label": text}
    hazard = {"threats": {text + "t": threat}, "consequences": [{"name": text, "label": text}]}
    model = {"name": text, "barriers": {text: {"p": 0.1}}, "hazards": {text: hazard}}
    (path := tmp_path / "model.json").write_text(json.dumps(model))

    cells = [
        cell
        for line in csv.reader(cli("lopa", path, "--format", "csv").out.splitlines())
        for cell in line
    ]
    assert not any(cell.startswith(("=", "+", "-", "@")) for cell in cells)
    assert text in cells or "'" + text in cells

    book = tmp_path / "lopa.xlsx"
    assert cli("lopa", path, "-o", book).status == 0
    sheets = openpyxl.load_workbook(book)
    cells = [cell for sheet in sheets for line in sheet.iter_rows() for cell in line]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    assert not any(cell.hyperlink for cell in cells)
    header, _, worst = sheets["Scenarios"].iter_rows(min_row=3, values_only=True)
    found = dict(zip(header, worst, strict=True))
    assert {found[k] for k in ("Hazard", "Threat description", "Consequence", "Layer 1")} == {text}
    assert found["Mitigated per year"] == 0.1
    assert b"<f>" not in zipfile.ZipFile(book).read("xl/worksheets/sheet1.xml")


def test_the_workbook_has_the_figures_of_the_json(lopa, cli, tmp_path):
    sheet = lopa("tank-farm", YEAR)
    cli("lopa", "tank-farm", YEAR, "--output", path := tmp_path / "lopa.xlsx")
    book = openpyxl.load_workbook(path)
    header, *rows = book["Scenarios"].iter_rows(min_row=3, values_only=True)
    ours = [cells[header.index("Mitigated per year")] for cells in rows]
    assert ours == pytest.approx([one["per_year"] for one in sheet["scenarios"]], rel=1e-14)
    verdicts = {r[0]: r[-1] for r in book["Consequences"].iter_rows(min_row=4, values_only=True)}
    assert (verdicts["vapour_fire"], verdicts["tank_fire"]) == ("MISSED", "met")
    assert "simulated-tank-farm" in book["Scenarios"]["A1"].value


def test_one_of_several_assets_is_chosen_by_name(lopa, cli, tmp_path):
    other = {"type": "test", "time": "2025-05-01", "asset": "b", "node": "relay", "result": "pass"}
    (log := tmp_path / "b.jsonl").write_text(json.dumps(other))
    ran = cli("lopa", "tank-farm", YEAR, log)
    assert ran.status == 2 and "--asset: b, simulated-tank-farm" in ran.err
    sheet = lopa("tank-farm", YEAR, log, "--asset", "b")
    assert sheet["consequences"]["vapour_fire"]["risk_reduction_needed"] < 1
    assert "no test on record" in sheet["notes"][0] and "relay" not in sheet["notes"][0]


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["tank-farm", "--as-of", "2025-01-01"], "--as-of needs files"),
        (["tank-farm", YEAR, "--as-of", "soon"], "--as-of: "),
        (["tank-farm", YEAR, "--asset", "tank"], 'no asset "tank"'),
        (["tank-farm", YEAR, "-o", YEAR], "is the same file as"),
        (["tank-farm", "-o", "lopa.pdf"], "or give --format"),
        (["study.xlsx"], "barrierwatch convert study.xlsx"),
    ],
)
def test_a_wrong_call_says_what_to_change(cli, arguments, said):
    ran = cli("lopa", *arguments)
    assert ran.status == 2 and said in ran.err
