import random
from collections import Counter

import pytest
from hypothesis import assume, given
from pytest import approx

from barrierwatch.inference.bdd.ordering import depth_first
from barrierwatch.inference.network import Network
from barrierwatch.inference.simplifying import simplified
from barrierwatch.inference.simplifying.absorption import absorbed
from barrierwatch.inference.simplifying.merging import merged
from barrierwatch.model.loading import load_model
from tests.inference.networks import (
    basic,
    chance,
    gate,
    model_of,
    random_fault_tree,
    random_network,
    repeating_tree,
    seeds,
    worlds,
)


def joint(nodes, names):
    found = Counter()
    for world, weight in worlds(model_of(*nodes.values())):
        found[*(world[name] for name in names)] += weight
    return dict(found)


def any_network(seed):
    trees = [repeating_tree(seed, 7, width=3, votes=0.2), random_fault_tree(seed, negation=True)]
    nodes = [*trees, random_network(seed, size=8)][seed % 3].nodes
    return nodes, [list(nodes)[-1], *random.Random(seed).sample(list(nodes), seed % 4)]


@given(seeds)
def test_absorbing_keeps_the_joint_distribution_of_the_kept_nodes_and_the_events(seed):
    nodes, kept = any_network(seed)
    fewer = absorbed(nodes, kept)
    names = [*kept, *(name for name, node in fewer.items() if not node.parents)]
    assert joint(fewer, names) == approx(joint(nodes, names), rel=1e-12, abs=0)


@given(seeds)
def test_simplifying_keeps_the_joint_distribution_of_the_kept_nodes(seed):
    nodes, kept = any_network(seed)
    assert joint(simplified(nodes, kept), kept) == approx(joint(nodes, kept), rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("gates", "kept", "top"),
    [
        ([gate("g", 2, "a", "b"), gate("top", 1, "a", "g")], "", "a"),
        ([gate("g", 1, "a", "b"), gate("top", 3, "a", "c", "g")], "", "ac"),
        ([gate("g", 1, "a", "b"), gate("h", 1, "a", "c"), gate("top", 1, "g", "h")], "", "abc"),
        ([gate("g", 2, "a", "b", "c"), gate("top", 2, "a", "g")], "", "ag"),
        ([gate("g", 2, "a", "b"), gate("top", 1, "a", "g")], "g", "ag"),
    ],
)
def test_a_repeat_that_cannot_matter_is_dropped(gates, kept, top):
    nodes = model_of(*(basic(name, 0.1) for name in "abc"), *gates).nodes
    assert "".join(absorbed(nodes, ["top", *kept])["top"].parents) == top


@given(seeds)
def test_merging_changes_no_gate_and_no_kept_event(seed):
    model = random_fault_tree(seed, events=8, gates=4, negation=True)
    nodes = merged(model.nodes, {"e0"})
    assume(len(nodes) < len(model.nodes))
    assume(found := worlds(model, {"g3": "failed"}))
    marginals = Network(model_of(*nodes.values())).marginals({"g3": "failed"})
    for name in ("e0", "g0", "g1", "g2"):
        assert marginals[name]["failed"] == approx(
            chance(found, **{name: ["failed"]}) / chance(found)
        )


@pytest.mark.parametrize(
    ("gates", "left", "top"),
    [
        ([gate("g", 1, "a", "b", "c"), gate("top", 1, "a", "b")], 2, 0.19),
        ([gate("g", 1, "a", "b"), gate("top", 2, "a", "b")], 3, 0.01),
        ([gate("top", 2, "a", "b", "c")], 3, 0.028),
        ([gate("top", 5, "a", "a", "b", "b", "c")], 2, 0.001),
    ],
)
def test_only_events_under_the_same_gates_of_one_kind_merge(gates, left, top):
    nodes = merged(model_of(*(basic(name, 0.1) for name in "abc"), *gates).nodes, ())
    assert len(nodes) == left + len(gates)
    assert Network(model_of(*nodes.values())).marginals()["top"]["failed"] == approx(top)


def test_merging_makes_nothing_impossible():
    model = model_of(basic("a", 1e-200), basic("b", 1e-200), gate("top", 2, "a", "b"))
    assert merged(model.nodes, ()) == model.nodes


def test_merging_leaves_the_order_of_a_large_tree_as_it_was(public_data):
    whole = load_model(public_data / "fault-trees/cea9601.xml").nodes
    fewer = merged(whole, ())
    assert len(fewer) < len(whole)
    assert depth_first(fewer) == [name for name in depth_first(whole) if name in fewer]
