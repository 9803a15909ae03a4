"""Consequences' intervals, against reference values and against random draws through the tree."""

import numpy as np
import pytest
from scipy import special

from tests.plant import MODEL, TANK, event, instant, report, snapshot, status, watching

ALL_BETA = "learning: {methods: beta, windows: all}\n"


def ends(figures):
    return figures["lower"], figures["upper"]


def stated(shapes):
    barriers = ", ".join(f"b{n}: {{beta: [{a}, {b}]}}" for n, (a, b) in enumerate(shapes))
    levels = ", ".join(f"c{n}" for n in range(len(shapes) + 1))
    text = f"barriers: {{{barriers}}}\nconsequences: [{levels}]\n{ALL_BETA}"
    return snapshot(watching([status(0, "b0", "unknown")], text))["consequences"]


def test_reference_interval():
    worst = stated([(179.5, 68.44), (60.5, 127.9), (24.5, 47.52)])["c3"]
    assert ends(worst) == pytest.approx((0.054801, 0.10727), rel=1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_a_chains_intervals_hold_nine_tenths_of_random_draws(seed):
    chance = np.random.default_rng(seed)
    shapes = np.exp(chance.uniform([-0.7, 1], [4, 7], (chance.integers(2, 9), 2))).round(2)
    draws = chance.beta(*shapes.T, (20_000, len(shapes)))
    reached = np.hstack([np.ones((len(draws), 1)), draws.cumprod(axis=1)])
    for own, figures in zip(-np.diff(reached, append=0).T, stated(shapes).values(), strict=True):
        assert 0.865 < np.mean((figures["lower"] <= own) & (own <= figures["upper"])) < 0.93


BOW_TIE = (
    TANK.replace("consequences: [safe, spill, fire]", "")
    + """
hazards:
  overfill:
    threats:
      outage: {per_year: 0.1, given: {level_switch: failed}, barriers: [release]}
      lineup: {per_year: 0.5, barriers: [release]}
    prevented: safe
    barriers: [foam]
    consequences: [spill, fire]
"""
)
RECORD = [report(n, end) for n, end in enumerate(["safe"] * 40 + ["spill"] * 5 + ["fire"] * 2)]


@pytest.mark.parametrize("model", [TANK, BOW_TIE], ids=["chain", "bow-tie"])
@pytest.mark.parametrize("method", ["beta", "shipp", "adaptive"])
@pytest.mark.parametrize(
    "finding", [("power", "unknown"), ("operator", "failed"), ("release", "bypassed")], ids=str
)
def test_with_shared_causes_and_findings_they_hold_draws_through_the_whole_tree(
    model, method, finding
):
    text = model + ALL_BETA.replace("beta", method)
    assessment = watching([*RECORD, status(100, *finding)], text).assess("tank-1", instant(200))
    found, chance = assessment.headline, np.random.default_rng(1)
    # Each barrier's quantiles, in an order of chance.
    draws = {
        name: special.expit(one.distribution.logits((chance.permutation(400) + 0.5) / 400))
        for name, one in assessment.learned[method, "all"].items()
    }
    trees = [
        assessment.tree.figures(found.findings, dict(zip(draws, row, strict=True)))
        for row in zip(*draws.values(), strict=True)
    ]
    rates = {name: one.per_year for name, one in found.threats.items()}
    own = np.array(
        [
            np.average([tree.by_threat[t]["fire"] for t in rates], weights=list(rates.values()))
            if rates
            else tree.consequences["fire"]
            for tree in trees
        ]
    )
    fire = found.consequences["fire"]
    assert 0.85 < np.mean((fire.lower <= own) & (own <= fire.upper)) < 0.95


def test_an_interval_holds_its_figure_and_is_a_point_where_that_is_certain():
    events = [report(0, "incident"), event("status", 1, subject="release", state="bypassed")]
    monitor = watching(events, MODEL)
    for method in ("beta", "shipp"):
        found = snapshot(monitor, method=method)["consequences"]
        assert ends(found["safe"]) == (0, 0)
        assert all(
            one["lower"] <= one["probability"] <= one["upper"] <= 1 for one in found.values()
        )
