"""The calls on one barrier: from which threats and branches they come, and where they lead."""

import math
from collections.abc import Collection, Mapping, Sequence

from barrierwatch.inference.leaks import ALWAYS_FAILS, Fork, NodeLink
from barrierwatch.inference.node_chances import NodeChances
from barrierwatch.inference.threat_tree import ThreatTree
from barrierwatch.inference.tree_probabilities import TreeProbabilities
from barrierwatch.model.model import Steps

# A barrier's node on each threat that has the barrier, the unnamed one first.
NodeOnThreats = list[tuple[ThreatTree, NodeChances]]


def when_called(
    name: str,
    nodes: NodeOnThreats,
    calls: Mapping[str, float],
    reach: Mapping[Steps, float],
    sure: Collection[str],
) -> tuple[Fork, float]:
    """Average a node's chances over the calls on its barrier, but for those of the `sure` threats.

    Give those threats' share of the calls too.
    """
    forks, shares = [], []
    for threat, node in nodes:
        if threat.name in calls and threat.name not in sure:
            branches = threat.branches[name]
            only = len(branches) == 1 and reach[branches[0]]
            forks.append(
                node.branches[0] if only else _averaged(node, [reach[s] for s in branches])
            )
            shares.append(calls[threat.name])
    if len(forks) == 1 and not sure:
        return forks[0], 0.0
    called = _averaged(NodeChances(nodes[0][1].alone, forks), shares)
    return called, min(sum(calls.get(threat, 0.0) for threat in sure), 1.0)


def shares_of_calls(
    name: str, nodes: NodeOnThreats, reach: Mapping[Steps, float]
) -> dict[str, float]:
    """Share the calls on a barrier among the threats.

    The shares stay those of the priors. If they followed what is learned, one layer's failures
    would refit the next, and could lower the risk of another hazard.
    """
    threats = [one for one, _ in nodes if one.branches[name] and name not in one.defeats]
    calls = {
        one.name: one.per_year / one.share * math.fsum(reach[steps] for steps in one.branches[name])
        for one in threats
    }
    if not any(calls.values()):
        calls = {one.name: one.per_year for one in threats} or {"": 1.0}
    total = math.fsum(calls.values())
    return {threat: count / total for threat, count in calls.items()}


def carry_past(
    figures: TreeProbabilities,
    name: str,
    link: NodeLink,
    nodes: NodeOnThreats,
    sure: Collection[str],
) -> None:
    """Enter each branch's chance of failing, and carry its probability past the barrier."""
    reach = figures.reach
    for threat, node in nodes:
        own = ALWAYS_FAILS if name in threat.defeats or threat.name in sure else link
        for steps, fork in zip(threat.branches[name], node.branches, strict=True):
            fails, holds = own.apply(fork)
            figures.branches[steps] = fails
            if own is not ALWAYS_FAILS:
                figures.nodes[steps] = fork
            reach[(*steps, (name, True))] = reach[steps] * fails
            reach[(*steps, (name, False))] = reach[steps] * holds


def _averaged(node: NodeChances, reach: Sequence[float]) -> Fork:
    """Average a node's chances over its branches. If none can be reached, drop the path."""
    reached = [(fork, weight) for fork, weight in zip(node.branches, reach, strict=True) if weight]
    if len({fork for fork, _ in reached}) <= 1:
        return reached[0][0] if reached else node.alone
    fails, holds = (math.fsum(fork[side] * weight for fork, weight in reached) for side in (0, 1))
    return fails / (fails + holds), holds / (fails + holds)
