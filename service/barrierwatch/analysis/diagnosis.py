"""Reasoning back from a failure: each cause's posterior, and the paths to inspect."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice

import msgspec
import numpy as np

from barrierwatch.analysis.conditioning import Ways, mixed, paths_by_threat, tree_paths, ways_to
from barrierwatch.analysis.paths.search import risk_entropy
from barrierwatch.analysis.targets import Target, hazard_of
from barrierwatch.errors import ImpossibleFindings
from barrierwatch.inference.event_tree import EventTree
from barrierwatch.inference.network import Findings, Network, both, impossible
from barrierwatch.inference.structure import ancestry, evidence
from barrierwatch.model import Model, Node
from barrierwatch.model.gates.logic import Not

# The search gives up after this many batches of paths that are all impossible together.
_MOST_BATCHES = 20


class NodePosterior(msgspec.Struct, frozen=True):
    """How the findings move one node."""

    # That the node has failed, before and after.
    prior: float
    posterior: float
    change_rate: float
    # The posterior of each state.
    states: dict[str, float]


class CausePath(msgspec.Struct, frozen=True):
    """From the failure down to a cause, with the joint posterior that all on it have failed."""

    nodes: list[str]
    probability: float
    entropy: float


class ThreatPosterior(msgspec.Struct, frozen=True):
    """A threat's share of those that come, and of those that bring the target about."""

    prior: float
    posterior: float


class Diagnosis(msgspec.Struct, frozen=True, omit_defaults=True):
    """The likeliest explanations of a failure."""

    paths: list[CausePath]
    # The basic events behind the failure, the likeliest first.
    causes: list[str]
    nodes: dict[str, NodePosterior]
    # Those that can lead to a top event or a consequence, the likeliest first.
    threats: dict[str, ThreatPosterior] = {}


def change_rate(prior: float, posterior: float) -> float:
    """Return the change from prior to posterior, over the prior (Qu et al. 2023, Table 5)."""
    if math.isclose(prior, posterior, rel_tol=1e-14):
        return 0.0
    return (posterior - prior) / prior if prior else math.nan


def diagnose(tree: EventTree, findings: Findings, target: Target | None, most: int) -> Diagnosis:
    """Find each node's posterior, the likeliest causes, and up to `most` paths to inspect.

    With a target, the change is that if it comes about as well. With none, it is the findings'.
    A network too large for the posteriors of its gates gives those of its basic events alone,
    and the very largest give no paths.
    """
    model, network = tree.model, tree.network
    names = network.within_reach()
    if target:
        usual, ways = findings, ways_to(tree, findings, target)
        starts = _starts_for(tree, findings, target)
    else:
        usual, (ways, starts) = {}, _failures(model, findings)
    before = tree.marginals(usual, names)
    after = mixed(ways, *network.posteriors([way for way, _ in ways], names))
    if after is None:
        if target:
            raise ImpossibleFindings(f'"{target.name}" can\'t come about, so it has no causes.')
        raise impossible(findings)
    posteriors = {}
    for name in names:
        node = model.nodes[name]
        prior = math.fsum(before[name][state] for state in node.failed)
        posterior = network.index.failing(after, name)
        states = dict(zip(node.states, after[network.index.span(name)].tolist(), strict=True))
        posteriors[name] = NodePosterior(prior, posterior, change_rate(prior, posterior), states)
    ranks = {name: _rank(one.posterior) for name, one in posteriors.items()}

    def suspects(parents: Sequence[str]) -> list[str]:
        """List those that may have failed, the likeliest first. Weigh any gate out of reach."""
        if fresh := [name for name in parents if name not in ranks]:
            found = mixed(ways, *network.posteriors([way for way, _ in ways], fresh))
            assert found is not None
            ranks.update({name: _rank(network.index.failing(found, name)) for name in fresh})
        return sorted((name for name in parents if ranks[name]), key=ranks.__getitem__)

    causes = [name for name in ancestry(model.nodes, starts) if not model.nodes[name].parents]
    searched = _search(model.nodes, starts if network.searchable else (), suspects)
    # A node that was found sound, with nothing below it that may have failed, leads nowhere.
    searched = (path for path in searched if len(path) > 1 or ranks.get(path[0]) != 0)
    # A node that is given stays in the state in which it was found, whether that is failed or not.
    skip = int(target is None or target.kind == "node")
    paths = list(islice(_weighed(network, ways, searched, most, skip), most))
    threats = _threats(tree, findings, target) if target and hazard_of(model, target) else {}
    return Diagnosis(paths, sorted(causes, key=ranks.__getitem__), posteriors, threats)


def _threats(tree: EventTree, findings: Findings, target: Target) -> dict[str, ThreatPosterior]:
    reach = tree.figures(findings).reach
    joints = {
        threat: math.fsum(reach[steps] for steps in paths)
        for threat, paths in paths_by_threat(tree, target).items()
    }
    total, ranked = math.fsum(joints.values()), sorted(joints, key=lambda one: _rank(joints[one]))
    return {one.name: ThreatPosterior(one.share, joints[one] / total) for one in ranked}


def _rank(posterior: float) -> float:
    """Round a posterior for sorting, so that equals keep the model's order."""
    return -float(f"{posterior:.11e}")


def _failures(model: Model, findings: Findings) -> tuple[Ways, list[str]]:
    """Give the findings, and the nodes to explain."""
    condition = evidence(model, findings)
    failed = [name for name, s in condition.items() if set(s) <= set(model.nodes[name].failed)]
    # In a foreign network, the state that is wrong need not be the one that counts as failed.
    explained = [name for name in failed if model.nodes[name].parents] or failed or list(condition)
    below = ancestry(model.nodes, (p for name in explained for p in model.nodes[name].parents))
    return [(condition, 1.0)], [name for name in explained if name not in below]


def _starts_for(tree: EventTree, findings: Findings, target: Target) -> list[str]:
    if target.kind == "node":
        return [target.name]
    model = tree.model
    failing = [name for steps in tree_paths(tree, target) for name, failed in steps if failed]
    barriers = (
        [target.name] if target.kind == "barrier" else [n for n in failing if n in model.barriers]
    )
    nodes = (model.barriers[name].node for name in barriers if findings.get(name) != "bypassed")
    return list(dict.fromkeys(node for node in nodes if node))


def _search(
    nodes: Mapping[str, Node], starts: Sequence[str], suspects: Callable[[Sequence[str]], list[str]]
) -> Iterator[list[str]]:
    """Yield paths depth first, by the parent with the highest posterior (Wang 2025, Table 6)."""
    path: list[str] = []
    waiting = [(0, name) for name in reversed(starts)]
    while waiting:
        depth, name = waiting.pop()
        path[depth:] = [name]
        # A failed not-gate has no failed parent to go on to.
        parents = () if isinstance(nodes[name].law, Not) else dict.fromkeys(nodes[name].parents)
        opened = suspects(list(parents))
        waiting += [(depth + 1, parent) for parent in reversed(opened)]
        if not opened:
            yield list(path)


def _weighed(
    network: Network, ways: Ways, paths: Iterator[list[str]], step: int, skip: int
) -> Iterator[CausePath]:
    """Keep the possible paths, each with the joint posterior of all after its first `skip`."""
    totals = network.log_probabilities([way for way, _ in ways])
    live = [(*way, total) for way, total in zip(ways, totals, strict=True) if total > -np.inf]
    whole = math.fsum(weight for _, weight, _ in live)
    for _ in range(_MOST_BATCHES):
        batch = list(islice(paths, step))
        failures = [{name: network.nodes[name].failed for name in path[skip:]} for path in batch]
        joints = np.zeros(len(batch))
        for way, weight, total in live:
            logs = network.log_probabilities([both(way, failed) for failed in failures])
            joints += np.exp(logs - total) * weight / whole
        for path, joint in zip(batch, np.minimum(joints, 1).tolist(), strict=True):
            if joint > 0:
                yield CausePath(path, joint, risk_entropy(joint))
