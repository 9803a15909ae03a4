import itertools
import random

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pytest import approx

from barrierwatch.errors import ImpossibleFindings
from barrierwatch.inference.event_tree import EventTree
from barrierwatch.inference.network import Network
from barrierwatch.model.loading import load_model, parse_model
from tests.inference.enumeration import Enumerated
from tests.inference.networks import (
    COMPILERS,
    basic,
    chain_of_barriers,
    chance,
    gate,
    model_of,
    on_path,
    random_event_tree,
    random_fault_tree,
    random_findings,
    seeds,
    to_pgmpy,
    worlds,
)
from tests.plant import TANK


def possible_findings(model, seed):
    findings = random_findings(model, seed, most=2)
    return findings if worlds(model, findings) else {}


@given(seeds)
@settings(max_examples=40)
def test_with_nothing_learned_consequences_match_pgmpy(seed):
    from pgmpy.inference import VariableElimination

    model = random_event_tree(seed)
    names = [barrier.node for barrier in model.barriers.values()]
    findings = {n: s for n, s in possible_findings(model, seed).items() if n not in names}
    joint = VariableElimination(to_pgmpy(model)).query(names, findings, show_progress=False)
    cases = [
        (world := dict(zip(names, states, strict=True)), joint.get_value(**world))
        for states in itertools.product(*(model.nodes[name].states for name in names))
    ]
    expected = dict.fromkeys(model.consequences, 0.0)
    for path in model.paths:
        expected[path.consequence] += chance(on_path(model, cases, path.steps))
    assert EventTree(model).figures(findings).consequences == approx(expected, abs=1e-9)


@given(seeds, st.sampled_from(COMPILERS), st.booleans())
@settings(max_examples=120)
def test_learning_findings_and_bypasses_match_enumeration(seed, compiler, by_joint):
    model, rng = random_event_tree(seed, noisy=True), random.Random(seed)
    findings = possible_findings(model, seed)
    findings |= dict.fromkeys(rng.sample(list(model.barriers), rng.randint(0, 1)), "bypassed")
    learned = {name: rng.uniform(0.01, 0.9) for name in model.barriers}
    tree = EventTree(model)
    tree.network = Network(model, compiler)
    if not by_joint:
        for threat in tree.threats:
            assert hasattr(threat, "joint_nodes")
            threat.joint_nodes = None
    barriers, consequences = Enumerated(model, learned).figures(findings)
    figures = tree.figures(findings, learned)
    assert figures.consequences == approx(consequences, abs=1e-9)
    assert {name: figures.barriers[name] for name in barriers} == approx(barriers, abs=1e-9)


@given(seeds)
@settings(max_examples=25)
def test_the_ends_of_an_interval_go_through_the_same_steps(seed):
    model, rng = random_event_tree(seed, noisy=True), random.Random(seed)
    findings = possible_findings(model, seed)
    learned = {name: rng.uniform(0.1, 0.6) for name in model.barriers}
    bounds = {name: (figure / 10, figure * 1.5) for name, figure in learned.items()}
    found = EventTree(model).figures(findings, learned, bounds).bounds
    for name, ends in bounds.items():
        expected = [Enumerated(model, learned | {name: e}).figures(findings)[0] for e in ends]
        if name in expected[0]:
            assert found[name] == approx([each[name] for each in expected], abs=1e-9)


@given(seeds)
@settings(max_examples=100)
def test_bad_news_never_lowers_the_risk_in_a_chain_with_shared_causes(seed):
    rng = random.Random(seed)
    model = chain_of_barriers(
        random_fault_tree(seed, 6, 5), rng.sample(["g1", "g2", "g3", "g4"], 3)
    )
    learned = {name: 10 ** rng.uniform(-3, -0.05) for name in model.barriers}
    tree, enumerated, worst = EventTree(model), Enumerated(model, learned), model.consequences[-1]
    news = [(name, "bypassed") for name in model.barriers] + [(f"e{i}", "failed") for i in range(6)]
    findings, before = {}, tree.figures({}, learned).consequences[worst]
    for subject, state in rng.sample(news, 4):
        for name in model.barriers.keys() - findings.keys():
            found_failed = tree.figures(findings | {name: "failed"}, learned)
            assert found_failed.consequences[worst] >= before * (1 - 1e-12)
        findings[subject] = state
        after = tree.figures(findings, learned).consequences[worst]
        assert after == approx(enumerated.figures(findings)[1][worst], rel=1e-9)
        assert after >= before * (1 - 1e-12)
        before = after


@pytest.mark.parametrize(
    ("release", "foam", "expected"),
    [
        (0.08, 0.6, [0.048, 0.070587, 0.547429, 1, 0.08, 0.038384]),
        (0.005, 0.2, [0.001, 0.001088, 0.008823, 1, 0.005, 0.00001]),
    ],
)
def test_a_tank_whose_barriers_share_their_power(release, foam, expected):
    news = [{}, {"operator": "failed"}, {"release": "bypassed"}, {"power": "failed"}]
    news += [{"foam_pump": "failed"}, {"power": "ok"}]
    stated = TANK.replace("overfill}", f"overfill, p: {release}}}").replace(
        "no_foam}", f"no_foam, p: {foam}}}"
    )
    for text, learned in ((stated, None), (TANK, {"release": release, "foam": foam})):
        tree = EventTree(parse_model(text))
        found = [tree.figures(findings, learned).consequences["fire"] for findings in news]
        assert found == approx(expected, abs=1e-6)


def test_a_long_chain_that_shares_one_cause():
    own = [basic(f"e{i}", 0.1) for i in range(40)]
    gates = [gate(f"g{i}", 1, "power", f"e{i}") for i in range(40)]
    model = chain_of_barriers(model_of(basic("power", 0.01), *own, *gates), [g.name for g in gates])
    tree, learned = EventTree(model), dict.fromkeys(model.barriers, 0.9)
    assert tree.figures({}, learned).consequences["c40"] == approx(0.9**40)
    assert tree.figures({"power": "failed"}, learned).consequences["c40"] == 1
    assert tree.figures({"b7": "bypassed"}, learned).consequences["c40"] > 0.9**40


@given(seeds)
def test_consequences_sum_to_one_even_where_branches_are_certain(seed):
    model, rng = random_event_tree(seed), random.Random(seed)
    learned = {name: rng.uniform(0.01, 0.9) for name in model.barriers}
    tree = EventTree(model)
    assert tree.figures({}, learned).barriers == approx(learned)
    findings = random_findings(model, seed)
    assume(worlds(model, findings))
    consequences = tree.figures(findings, learned).consequences
    assert min(consequences.values()) >= 0
    assert sum(consequences.values()) == approx(1)


SHARED = """
format: 1
nodes:
  power: {p: 0.1}
  pump: {p: 0.2}
  fan: {p: 0.3}
  cooling: {or: [power, pump]}
  venting: {or: [power, fan]}
barriers:
  first: {node: cooling}
  second: {node: venting}
consequences: [safe, near_miss, accident]
"""


def test_a_bypassed_barrier_says_nothing_about_its_causes():
    tree = EventTree(parse_model("name: shared" + SHARED))
    assert tree.figures().barriers["second"] == approx((0.1 + 0.9 * 0.2 * 0.3) / 0.28)
    assert tree.figures({"first": "bypassed"}).barriers == approx({"first": 1, "second": 0.37})


def test_impossible_findings_are_an_error_unless_imposed():
    tree = EventTree(parse_model("name: shared" + SHARED))
    findings = {"power": "failed", "cooling": "ok"}
    with pytest.raises(ImpossibleFindings, match="cooling=ok, power=failed"):
        tree.figures(findings)
    assert tree.figures(findings, impose=True).barriers == {"first": 0, "second": 1}


def test_a_barrier_whose_prior_underflows_still_follows_findings():
    nodes = [basic(f"e{i}", 1e-3) for i in range(200)]
    model = model_of(*nodes, gate("all", 200, *(node.name for node in nodes)))
    tree = EventTree(chain_of_barriers(model, ["all"]))
    figures = tree.figures({node.name: "failed" for node in nodes[1:]})
    assert figures.barriers["b0"] == approx(1e-3)


def test_a_barrier_that_almost_never_holds_keeps_that_chance():
    nodes = [basic(f"e{i}", 0.999) for i in range(10)]
    model = model_of(*nodes, gate("any", 1, *(node.name for node in nodes)))
    figures = EventTree(chain_of_barriers(model, ["any"])).figures()
    assert figures.consequences["c0"] == approx(1e-30, rel=1e-9, abs=0)


@given(seeds)
@settings(max_examples=40)
def test_a_barrier_found_failed_tells_that_its_node_has_failed(seed):
    model = random_event_tree(seed, noisy=True)
    name = random.Random(seed).choice(list(model.barriers))
    found = worlds(model, {model.barriers[name].node: "failed"})
    expected = dict.fromkeys(model.consequences, 0.0)
    for path in model.paths:
        expected[path.consequence] += chance(on_path(model, found, path.steps)) / chance(found)
    tree = EventTree(model)
    assert tree.figures({name: "failed"}).consequences == approx(expected, abs=1e-12)
    for state, p in tree.marginals({name: "failed"}, ["n0"])["n0"].items():
        assert p == approx(chance(found, n0=[state]) / chance(found))


def test_a_failed_release_leaves_the_later_barriers_at_their_priors():
    tree = EventTree(load_model("lng-storage"))
    usual, found = tree.figures(), tree.figures({"release": "failed"})
    assert found.barriers == approx(usual.barriers | {"release": 1})
    assert found.consequences["catastrophe"] == approx(usual.consequences["catastrophe"] / 0.0457)


def test_a_barrier_cannot_be_found_failed_while_its_node_is_sound():
    tree = EventTree(load_model("lng-storage"))
    with pytest.raises(ImpossibleFindings, match="release=failed, release_prevention=ok"):
        tree.figures({"release": "failed", "release_prevention": "ok"})
