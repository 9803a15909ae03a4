"""Industrial fault trees, against their published probabilities and against SCRAM."""

import csv
import json

import pytest
from pytest import approx

import barrierwatch
from barrierwatch.model.foreign.open_psa.writing import mef_text
from tests.inference.networks import repeating_tree
from tests.inference.scram import scram


def test_every_tree_gives_its_expected_probability(cli, public_data):
    folder = public_data / "fault-trees"
    rows = list(csv.DictReader((folder / "expected.csv").read_text().splitlines()))
    assert len(rows) == 29
    for row in rows:
        ran = cli("query", folder / row["file"], "--target", row["target"], "--format", "json")
        assert ran.status == 0, ran.err
        found = json.loads(ran.out)["nodes"][row["target"]]["failed"]
        assert found == approx(float(row["probability"]), rel=5e-6, abs=0), row["file"]


def test_a_query_with_no_target_gives_every_gate(cli, public_data):
    ran = cli("query", public_data / "fault-trees/das9601.xml", "--format", "json")
    nodes = json.loads(ran.out)["nodes"]
    assert len(nodes) == 410
    assert nodes["r1"]["failed"] == approx(4.23440e-3, rel=5e-6)


def test_a_tree_too_large_for_every_gate_gives_its_basic_events_and_says_so(cli, public_data):
    tree = public_data / "fault-trees/das9601.xml"
    ran = cli("diagnose", tree, "--given", "r1=failed", "--top", "2", "--format", "json")
    found = json.loads(ran.out)
    assert "only its basic events" in ran.err
    assert set(found["nodes"]) == set(found["causes"])
    cause = found["causes"][0]
    given = cli("query", tree, "--given", f"{cause}=failed", "--target", "r1", "--format", "json")
    joint = json.loads(given.out)["nodes"]["r1"]["failed"] * found["nodes"][cause]["prior"]
    assert found["nodes"][cause]["posterior"] == approx(joint / 4.23440e-3, rel=1e-5)
    assert [path["nodes"][0] for path in found["paths"]] == ["r1", "r1"]


@pytest.mark.parametrize(("seed", "events", "votes"), [(1, 200, 0), (2, 300, 0), (3, 400, 0.05)])
def test_a_tree_that_repeats_its_events_at_random_matches_scram(cli, tmp_path, seed, events, votes):
    (tree := tmp_path / "tree.xml").write_text(mef_text(repeating_tree(seed, events, 5, votes))[0])
    report = scram("--importance", "true", "--limit-order", "3", tree)
    top = approx(float(report.find(".//sum-of-products").get("probability")), rel=1e-5)
    for flags in ((), ("--target", "top")):
        ran = cli("query", tree, *flags, "--format", "json")
        assert json.loads(ran.out)["nodes"]["top"]["failed"] == top
    events = report.findall(".//importance/basic-event")
    names = [event.get("name") for event in events]
    assert names
    found = barrierwatch.load_model(tree).query({"top": "failed"}, names)["nodes"]
    for event in events:
        expected = float(event.get("probability")) * float(event.get("RAW"))
        assert found[event.get("name")]["failed"] == approx(expected, rel=1e-5)


@pytest.mark.parametrize("name", ["chinese", "baobab1"])
def test_importance_and_cut_sets_match_scram(cli, public_data, name):
    tree = public_data / f"fault-trees/{name}.xml"
    report = scram("--importance", "true", tree)
    found = json.loads(cli("importance", tree, "--top", "200", "--format", "json").out)
    events = report.findall(".//importance/basic-event")
    assert events
    measures = {
        "MIF": "birnbaum",
        "CIF": "criticality",
        "RAW": "risk_achievement_worth",
        "RRW": "risk_reduction_worth",
    }
    for event in events:
        for theirs, ours in measures.items():
            expected = approx(float(event.get(theirs)), rel=1e-5, abs=0)
            assert found["nodes"][event.get("name")][ours] == expected
    products = {
        frozenset(event.get("name") for event in product): float(product.get("probability"))
        for product in report.iter("product")
    }
    likeliest = sorted(products.values(), reverse=True)[:200]
    assert [products[frozenset(cut["nodes"])] for cut in found["cut_sets"]] == approx(
        likeliest, abs=0
    )
