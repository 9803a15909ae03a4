import math
import random
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.stats import binom

from barrierwatch.errors import BarrierwatchError, ImpossibleFindings, ModelError
from barrierwatch.inference import compiling
from barrierwatch.inference.bdd import building
from barrierwatch.inference.network import Network
from barrierwatch.model.gates.distance import Distance
from barrierwatch.model.gates.logic import AtLeast, Xor
from barrierwatch.model.gates.noisy_or import NoisyOr
from barrierwatch.model.gates.share import Share
from barrierwatch.model.nodes import Cpt, Node
from barrierwatch.model.writing import model_text
from tests.inference.networks import (
    COMPILERS,
    basic,
    chance,
    gate,
    model_of,
    random_findings,
    random_network,
    seeds,
    to_pgmpy,
    worlds,
)

every_engine = pytest.mark.parametrize("compiler", COMPILERS)


def close(expected, rel=1e-10):
    return approx(expected, rel=rel, abs=0)


def events(count, p):
    nodes = [basic(f"e{i}", p) for i in range(count)]
    return nodes, tuple(node.name for node in nodes)


def failing(network, name, findings=None):
    return network.marginals(findings, [name])[name]["failed"]


@every_engine
@given(seeds)
@settings(max_examples=30)
def test_marginals_match_pgmpy(compiler, seed):
    from pgmpy.inference import VariableElimination

    model = random_network(seed, size=14, zeros=False)
    network = Network(model, compiler)
    findings = random_findings(model, seed)
    if network.log_probabilities([{n: [s] for n, s in findings.items()}])[0] == -math.inf:
        findings = {}
    peer = VariableElimination(to_pgmpy(model))
    for name, row in network.marginals(findings).items():
        if name not in findings:
            expected = peer.query([name], findings, show_progress=False).values
            assert list(row.values()) == approx(expected, abs=1e-9)


@every_engine
@given(seeds)
def test_marginals_and_their_zeros_match_brute_force(compiler, seed):
    model = random_network(seed, size=8)
    network, findings = Network(model, compiler), random_findings(model, seed)
    if not (found := worlds(model, findings)):
        with pytest.raises(ImpossibleFindings):
            network.marginals(findings)
        return
    for name, row in network.marginals(findings).items():
        assert row == close({s: chance(found, **{name: [s]}) / chance(found) for s in row})


@every_engine
@given(seeds)
@settings(max_examples=40)
def test_a_condition_may_allow_any_set_of_states(compiler, seed):
    model, rng = random_network(seed, size=8), random.Random(seed)
    conditions = [
        {
            name: rng.sample(model.nodes[name].states, rng.choice([0, 1, 1, 1, 2, 2]))
            for name in rng.sample(list(model.nodes), rng.randint(0, 3))
        }
        for _ in range(8)
    ]
    found = worlds(model)
    logs = Network(model, compiler).log_probabilities(conditions)
    assert np.exp(logs) == close([chance(found, **condition) for condition in conditions])


@every_engine
def test_many_sets_of_findings_give_what_each_gives_alone(compiler):
    model = random_network(3, size=12, zeros=False)
    network = Network(model, compiler)
    rng = random.Random(1)
    roots = [node for node in model.nodes.values() if not node.parents]
    sets = [
        {node.name: rng.choice(node.states) for node in rng.sample(roots, 2)} for _ in range(900)
    ]
    together = network.marginals_many(sets, ["n11", "n5"])
    assert len(together) == 900
    for findings, found in list(zip(sets, together, strict=True))[::45]:
        assert list(found) == ["n11", "n5"]
        assert found["n11"] == close(network.marginals(findings)["n11"])


@every_engine
def test_gates_with_hundreds_of_shared_inputs(compiler):
    nodes, names = events(300, 0.01)
    model = model_of(
        *nodes,
        gate("any", 1, *names),
        gate("five", 5, *reversed(names)),
        Node("odd", Xor(names)),
        Node("share", Share(names)),
        Node("noisy", NoisyOr(names, (0.2,) * 300, 0.1)),
    )
    network = Network(model, compiler)
    counts = np.arange(301)
    laws = {
        "any": counts >= 1,
        "five": counts >= 5,
        "odd": counts % 2,
        "share": counts / 300,
        "noisy": 1 - 0.9 * 0.8**counts,
        "e7": counts / 300,
    }
    prior = binom.pmf(counts, 300, 0.01)
    after = prior * laws["noisy"] * (1 - laws["five"])
    for findings, weights in (({}, prior), ({"noisy": "failed", "five": "ok"}, after)):
        found = network.marginals(findings, ["any", "odd", "share", "e7"])
        for name, row in found.items():
            assert row["failed"] == close(weights @ laws[name] / weights.sum())


def test_a_vote_of_half_of_hundreds():
    nodes, names = events(400, 0.4)
    network = Network(model_of(*nodes, gate("half", 200, *names)))
    assert failing(network, "half") == close(binom.sf(199, 400, 0.4))


def test_dozens_of_wide_gates_over_overlapping_inputs_with_a_common_cause():
    rng = random.Random(0)
    leaves = [Node(f"e{i}", Cpt(("cause",), ((0.999, 0.001), (0.99, 0.01)))) for i in range(200)]
    inputs = [set(rng.sample([leaf.name for leaf in leaves], 100)) for _ in range(24)]
    gates = [gate(f"g{i}", 1, *sorted(names)) for i, names in enumerate(inputs)]
    network = Network(model_of(basic("cause", 0.1), *leaves, *gates))

    def all_ok(names):
        return 0.9 * 0.999 ** len(names) + 0.1 * 0.99 ** len(names)

    expected = 1 - all_ok(inputs[0] | inputs[1] | inputs[2]) / all_ok(inputs[0] | inputs[1])
    assert network.marginals({"g0": "ok", "g1": "ok"})["g2"]["failed"] == close(expected)


@every_engine
def test_hundreds_of_unlikely_findings_do_not_underflow(compiler):
    nodes, names = events(400, 1e-6)
    network = Network(model_of(*nodes, gate("all", 400, *names)), compiler)
    findings = dict.fromkeys(names[1:], "failed")
    assert failing(network, "all", findings) == close(1e-6)
    assert network.marginals({"all": "failed"})["e3"] == {"ok": 0, "failed": 1}
    logs = network.log_probabilities([{"all": ["failed"]}, {"all": ["failed"], "e0": ["ok"]}])
    assert list(logs) == [close(400 * math.log(1e-6)), -math.inf]


def test_opposite_runs_of_unlikely_findings_cancel():
    rows = ((0.999, 0.001), (0.001, 0.999))
    signs = [Node(f"s{i}", Cpt(("cause",), rows)) for i in range(600)]
    findings = {sign.name: "failed" if i < 300 else "ok" for i, sign in enumerate(signs)}
    network = Network(model_of(basic("cause", 0.3), *signs))
    assert failing(network, "cause", findings) == close(0.3, rel=1e-9)


@every_engine
def test_tiny_probabilities_keep_their_digits(compiler):
    nodes, names = events(50, 1e-30)
    likely = [basic(f"l{i}", 0.999) for i in range(20)]
    model = model_of(
        *nodes,
        *likely,
        gate("any", 1, *names),
        Node("noisy", NoisyOr(names, (0.5,) * 50)),
        gate("sure", 1, *(node.name for node in likely)),
    )
    found = Network(model, compiler).marginals()
    assert found["any"]["failed"] == close(5e-29)
    assert found["noisy"]["failed"] == close(2.5e-29)
    assert found["sure"]["ok"] == close(1e-60)


@every_engine
def test_a_deep_chain_needs_no_recursion(compiler):
    nodes = [basic("g0", 1e-4)]
    for i in range(1, 3000):
        nodes += [basic(f"e{i}", 1e-4), gate(f"g{i}", 1, f"g{i - 1}", f"e{i}")]
    network = Network(model_of(*nodes), compiler)
    assert failing(network, "g0", {"g2999": "failed"}) == close(1e-4 / (1 - 0.9999**3000), 1e-9)


@every_engine
def test_a_gate_may_list_its_failed_state_first_and_an_input_twice(compiler):
    vote = Node("vote", AtLeast(("a", "a", "b"), 2), ("yes", "no"), ("yes",))
    network = Network(model_of(basic("a", 0.1), basic("b", 0.3), vote), compiler)
    assert network.marginals()["vote"] == close({"yes": 0.1, "no": 0.9})


def test_a_model_with_no_nodes():
    network = Network(model_of())
    assert network.marginals() == {}
    assert list(network.log_probabilities([{}, {}])) == [0, 0]


@pytest.mark.parametrize(
    ("findings", "targets", "message"),
    [
        ({"pmup": "ok"}, None, 'no node "pmup". Did you mean "pump"'),
        ({"pump": "fail"}, None, 'no state "fail". Did you mean "failed"'),
        ({}, ["valve"], 'no node "valve"'),
    ],
)
def test_unknown_names_are_errors(findings, targets, message):
    with pytest.raises(BarrierwatchError, match=message):
        Network(model_of(basic("pump", 0.1))).marginals(findings, targets)


def test_a_wide_grid_is_refused_with_the_reason():
    nodes = []
    for row, column in np.ndindex(40, 40):
        parents = (f"n{row - 1}_{column}",) * (row > 0) + (f"n{row}_{column - 1}",) * (column > 0)
        nodes.append(Node(f"n{row}_{column}", Cpt(parents, ((0.3, 0.7),) * 2 ** len(parents))))
    with pytest.raises(ModelError, match=r'too large to compile.*entangled around "n\d+_\d+"'):
        Network(model_of(*nodes))


def entangled_tree():
    rng = random.Random(0)
    nodes, names = events(150, 0.01)
    pairs = [gate(f"g{i}", 3, *rng.sample(names, 3)) for i in range(300)]
    return model_of(*nodes, *pairs, gate("top", 1, *(pair.name for pair in pairs)))


def test_a_tree_whose_diagrams_outgrow_their_limit_is_refused(monkeypatch):
    monkeypatch.setattr(compiling, "MOST_TREE_NODES", 200_000)
    with pytest.raises(ModelError, match="decision diagrams would pass 200,000 nodes"):
        Network(entangled_tree())


@pytest.mark.parametrize("kind", ["tangle", "vote"])
def test_a_hopeless_tree_is_refused_early_under_a_cap_on_memory_and_time(kind, tmp_path):
    nodes, names = events(10_000, 0.01)
    model = entangled_tree() if kind == "tangle" else model_of(*nodes, gate("top", 5000, *names))
    (file := tmp_path / "tree.yaml").write_text(model_text(model))
    capped = 'ulimit -v 4194304 -t 30; exec "$0" -m barrierwatch query "$1"'
    ran = subprocess.run(
        ["bash", "-c", capped, sys.executable, file], capture_output=True, text=True
    )
    assert ran.returncode == 2
    assert "decision diagrams would pass 20,000,000 nodes" in ran.stderr


def test_a_table_with_too_many_parents_is_refused_by_name():
    nodes, names = events(40, 0.01)
    with pytest.raises(ModelError, match=r'the table of "top" needs over .* its 40 parents'):
        Network(model_of(*nodes, Node("top", Distance(names, (1 / 40,) * 40, 4))))


def test_a_tree_whose_diagrams_take_too_long_is_refused(monkeypatch):
    monkeypatch.setattr(building, "MOST_SECONDS", 0.05)
    with pytest.raises(ModelError, match=r"decision diagrams take over 0\.05 s"):
        Network(entangled_tree())


@given(st.floats(0, 1), st.floats(0, 1))
@settings(max_examples=20)
def test_priors_can_change_without_compiling_again(first, second):
    model = model_of(basic("a", 0.0), basic("b", 0.5), gate("both", 2, "a", "b"))
    priors = {"a": (1 - first, first), "b": (1 - second, second)}
    for compiler in COMPILERS:
        network = Network(model, compiler)
        (found,) = network.named(network.posteriors([{}], priors=priors)[1], None)
        assert found["both"]["failed"] == approx(first * second, rel=1e-10, abs=1e-300)
