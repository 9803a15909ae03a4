"""The event tree's figures if something more were so, and the causes if a target came about."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from barrierwatch.analysis.targets import Target, refuse_threat
from barrierwatch.arrays import Floats
from barrierwatch.errors import ImpossibleFindings
from barrierwatch.inference.event_tree import EventTree, Learned
from barrierwatch.inference.network import AllowedStates, Findings, Priors, both
from barrierwatch.inference.structure import barriers_down
from barrierwatch.inference.threat_tree import ThreatTree
from barrierwatch.inference.tree_probabilities import TreeProbabilities
from barrierwatch.model.model import Steps

# The ways in which something can come about, each with its share of the probability.
Ways = list[tuple[AllowedStates, float]]


def figures_given(tree: EventTree, findings: Findings, also: AllowedStates) -> TreeProbabilities:
    """Give the tree's figures under one more condition, which may allow a node several states."""
    conditions = [both(condition, also) for condition in tree.conditions(findings)]
    return tree.figures_from(findings, tree.network.log_probabilities(conditions).tolist())


def figures_with_priors(tree: EventTree, findings: Findings, priors: Priors) -> TreeProbabilities:
    """Give the tree's figures with other priors on roots. Each leak and thinning stays as it is."""
    if not priors:
        return tree.figures(findings)
    logs = tree.network.log_probabilities(tree.conditions(findings), priors)
    return tree.figures_from(findings, logs.tolist())


def figures_given_each(
    tree: EventTree, findings: Findings, states: Sequence[tuple[str, str]], learned: Learned = None
) -> dict[tuple[str, str], TreeProbabilities]:
    """Give `tree.figures` with each of these as one more finding, from one pass over the network.

    Those that are impossible are left out.
    """
    network, found = tree.network, {}
    if any(threat.gives_gate for threat in tree.threats):
        # Such a threat is taken at its worst over the findings, which one pass can't tell.
        for name, state in states:
            with suppress(ImpossibleFindings):
                found[name, state] = tree.figures({**findings, name: state}, learned)
        return found
    names = list({name: None for name, _ in states})
    joints = network.log_joints(tree.conditions(findings, learned), names)
    for name, state in states:
        logs = joints[:, network.index.place(name, state)].tolist()
        if logs[0] > -np.inf:
            found[name, state] = tree.figures_from(findings, logs, learned)
    return found


def tree_paths(tree: EventTree, target: Target) -> list[Steps]:
    """List the ways through the event tree to a consequence, a top event or a failed barrier."""
    refuse_threat(target)
    if target.kind == "hazard":
        threats = map(tree.model.threats.__getitem__, tree.model.hazards[target.name].threats)
        return [tuple((name, True) for name in (one.name, *one.barriers)) for one in threats]
    if target.kind == "barrier":
        return [(*steps, (target.name, True)) for steps in tree.branches[target.name]]
    return [path.steps for path in tree.model.paths if path.consequence == target.name]


def paths_by_threat(tree: EventTree, target: Target) -> dict[ThreatTree, list[Steps]]:
    """Part the ways to a target among the threats that have any. A plain model has one threat."""
    paths, threats = tree_paths(tree, target), tree.threats[1:] or tree.threats
    found = {one: [s for s in paths if s[: len(one.root)] == one.root] for one in threats}
    return {threat: own for threat, own in found.items() if own}


def findings_on(tree: EventTree, threat: ThreatTree, findings: Findings) -> Findings:
    """Give the findings as they stand on one threat's paths, with what it takes as given."""
    # A barrier stays down even where what was found of its node gives way.
    down = dict.fromkeys(sorted(barriers_down(tree.model, findings)), "bypassed")
    return {**down, **threat.with_given(findings, tree.network)}


def ways_to(tree: EventTree, findings: Findings, target: Target, learned: Learned = None) -> Ways:
    """List the ways to a target. A barrier with a leak may fail on them with its node sound."""
    if target.kind == "node":
        return [(both(tree.along(findings, [()])[0], {target.name: target.states}), 1.0)]
    weights = weighed_paths(tree, tree.figures(findings, learned), target)
    return list(zip(tree.along(findings, weights, learned), weights.values(), strict=True))


def weighed_paths(
    tree: EventTree, figures: TreeProbabilities, target: Target
) -> dict[Steps, float]:
    """Give each way through the event tree to a target, in proportion to its probability."""
    if target.kind != "barrier":
        return {steps: figures.reach[steps] for steps in tree_paths(tree, target)}
    weights = dict(_failures_of(tree, figures, target.name))
    return weights if any(weights.values()) else {((target.name, True),): 1.0}


def _failures_of(
    tree: EventTree, figures: TreeProbabilities, barrier: str
) -> Iterator[tuple[Steps, float]]:
    """Pool the threats as the barrier's figure does. Where it can't be reached, drop the path."""
    fails = (barrier, True)
    for threat in tree.threats:
        share, branches = tree.calls[barrier].get(threat.name), threat.branches.get(barrier)
        if not (share and branches):
            continue
        if called := math.fsum(figures.reach[steps] for steps in branches):
            for steps in branches:
                yield (*steps, fails), share * figures.reach[(*steps, fails)] / called
        else:
            yield (*threat.root, fails), share * figures.branches[branches[0]]


def mixed(ways: Ways, totals: Floats, posteriors: Floats) -> Floats | None:
    """Average the posteriors of the ways by their shares. None if every way is impossible."""
    weights = np.where(totals > -np.inf, [weight for _, weight in ways], 0)
    if not weights.any():
        return None
    live = weights > 0
    return np.minimum(np.average(posteriors[live], axis=0, weights=weights[live]), 1.0)
