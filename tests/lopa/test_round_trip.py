"""What `lopa` writes converts back to a model with the same frequencies."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from barrierwatch.runtime.demo.tank_farm import YEAR

CHANCES = st.sampled_from([0.1, 0.01, 0.5, 1.125e-7]) | st.floats(1e-6, 0.99)
RATES = st.sampled_from([1, 1.125, 0.1, 2500]) | st.floats(1e-6, 10)
# Names that a reader of worksheets could take for something else.
NAMES = ["=a", "-", "N/A", "Total", "ditto", "0.1", "#2", "a;b", 'x,"y"', "SIL 2", "Ä ä", "trip"]


@st.composite
def bow_ties(draw):
    """Up to three hazards over barriers that share nodes, with any tree after the top event."""
    nodes = {f"n{at}": {"p": draw(CHANCES)} for at in range(3)}
    nodes["n3"] = {"rate": 2e-5, "test_interval": "1y"}
    roots, barriers = list(nodes), {}
    for at, name in enumerate(
        draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=5, unique=True))
    ):
        parents = draw(st.lists(st.sampled_from(roots), max_size=2, unique=True))
        nodes[f"g{at}"] = {draw(st.sampled_from(["or", "and"])): parents or roots}
        plain = {"p": draw(CHANCES), "kind": draw(st.sampled_from(["barrier", "condition"]))}
        barriers[name] = {"node": f"g{at}"} if parents else plain

    def some(names):
        return [name for name in names if draw(st.booleans())]

    def tree(after, steps):
        if not after or (steps and draw(st.booleans())):
            return [steps]
        return [p for end in ("held", "failed") for p in tree(after[1:], steps | {after[0]: end})]

    hazards, order = {}, list(barriers)
    for hazard in draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=3, unique=True)):
        top = draw(st.integers(0, len(order)))
        threats = {
            f"{hazard} t{at}": {
                "per_year": draw(RATES),
                "barriers": some(order[:top]),
                "given": dict.fromkeys(
                    draw(st.lists(st.sampled_from(roots), max_size=1)), "failed"
                ),
            }
            for at in range(draw(st.integers(1, 3)))
        }
        after, ends = some(order[top:]), {}
        for path in tree(after, {}):
            ends.setdefault(hazard + "!" * draw(st.integers(0, 3)), []).append(path)
        consequences = ends if after else list(ends)
        hazards[hazard] = {"threats": threats, "barriers": after, "consequences": consequences}
        tolerable = {name: draw(RATES) for name in some(ends)}
    model = {"nodes": nodes, "barriers": barriers, "hazards": hazards}
    return {"format": 2, **model, "alerts": {"tolerable": tolerable}}


def there_and_back(cli, folder, suffix, *arguments):
    sheet, back = folder / f"sheet.{suffix}", folder / "back.yaml"
    assert cli("lopa", *arguments, "--output", sheet).status == 0
    converted = cli("convert", sheet, back)
    assert converted.status == 0, converted.err
    assert "figures give" not in converted.err
    ours, theirs = (
        json.loads(cli("lopa", *one, "--format", "json").out) for one in (arguments, [back])
    )
    rates = [
        {(s["hazard"], s["threat"], s["consequence"]): s["per_year"] for s in one["scenarios"]}
        for one in (ours, theirs)
    ]
    assert rates[1].keys() <= rates[0].keys()
    for key, rate in rates[0].items():
        assert rates[1].get(key, 0) == pytest.approx(rate, rel=1e-7, abs=1e-30), key
    for name, figures in theirs["consequences"].items():
        stated = ours["consequences"][name]
        assert figures["per_year"] == pytest.approx(stated["per_year"], rel=1e-7, abs=1e-30)
        assert figures["tolerable"] == pytest.approx(stated["tolerable"])


@settings(max_examples=60)
@given(bow_ties(), st.sampled_from(["csv", "xlsx"]))
def test_any_bow_tie_comes_back_with_the_same_frequencies(cli, tmp_path, model, suffix):
    (path := tmp_path / "model.json").write_text(json.dumps(model))
    there_and_back(cli, tmp_path, suffix, path)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("files", [[], [YEAR]])
def test_the_tank_farm_comes_back_as_designed_and_as_operated(cli, tmp_path, suffix, files):
    there_and_back(cli, tmp_path, suffix, "tank-farm", *files)
    assert "label: Vapour cloud fire, tier: 1" in (tmp_path / "back.yaml").read_text()


def test_a_bypass_does_not_become_the_design_in_silence(cli, tmp_path):
    cli("lopa", "tank-farm", YEAR, "--output", tmp_path / "now.csv")
    assert '"trip" is out of service' in cli("convert", tmp_path / "now.csv", "-").err


def test_a_chain_with_an_observed_rate_comes_back_as_one_hazard(cli, tmp_path):
    year = YEAR.with_name("lng-storage-2019.csv")
    there_and_back(cli, tmp_path, "csv", "lng-storage", year, "--tally", "cumulative")
