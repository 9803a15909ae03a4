"""How likely a barrier's node is to have failed, on each branch that calls on the barrier.

The steps of a branch are soft evidence on the earlier barriers' nodes. The network can weigh
them for any model. With few barriers, the joint distribution of their nodes is far quicker,
since it doesn't change as they learn.
"""

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from barrierwatch.arrays import Floats
from barrierwatch.inference.leaks import Fork, NodeLink
from barrierwatch.inference.network import AllowedStates, both
from barrierwatch.model import Model
from barrierwatch.model.model import Steps

NodeLinks = Mapping[str, NodeLink]

# Each node doubles the joint's cells, and each cell is a question to the network.
MOST_JOINT_NODES = 7


class NodeChances(NamedTuple):
    """A node's chances of having failed and of being sound: with no path, and on each branch."""

    alone: Fork
    branches: Sequence[Fork]

    @staticmethod
    def of(weights: Iterable[Sequence[float]]) -> "NodeChances":
        """Normalise pairs of weights, of which the first is for no path."""
        forks: list[Fork] = []
        for failed, sound in weights:
            # A branch that nothing can reach says nothing of the node.
            forks.append((failed / total, sound / total) if (total := failed + sound) else forks[0])
        return NodeChances(forks[0], forks[1:])

    @staticmethod
    def from_logs(logs: Sequence[float]) -> "NodeChances":
        """Read the log probabilities of one barrier's `node_questions`."""
        return NodeChances.of(pair_weights(logs))


# Gives a barrier's NodeChances, from its name, its branches and the earlier barriers' links.
ChancesOf = Callable[[str, Sequence[Steps], NodeLinks], NodeChances]


def pair_weights(logs: Sequence[float]) -> list[list[float]]:
    """Turn logs into pairs of weights, each scaled so that it can't underflow."""
    pairs = np.reshape(logs, (-1, 2))
    largest = pairs.max(axis=1, keepdims=True)
    weights: list[list[float]] = np.exp(pairs - np.where(largest > -np.inf, largest, 0)).tolist()
    return weights


def along(model: Model, known: AllowedStates, steps: Steps, links: NodeLinks) -> AllowedStates:
    """Join what is known with the soft evidence that these steps give on their barriers' nodes."""
    condition = both(known, {})
    for name, failed in steps:
        if name in model.barriers and (own := model.barriers[name].node):
            told = {own: _weights(model, own, links[name].likelihoods(failed))}
            condition.update(both({own: condition[own]}, told) if own in condition else told)
    return condition


def node_questions(
    model: Model, known: AllowedStates, barrier: str, branches: Sequence[Steps], links: NodeLinks
) -> list[AllowedStates]:
    """List the barrier's node as failed and then as sound: with no path, and on each branch."""
    node = model.barriers[barrier].node or ""
    sides = [{node: _weights(model, node, side)} for side in ((1.0, 0.0), (0.0, 1.0))]
    ways = (along(model, known, steps, links) for steps in ((), *branches))
    return [both(way, side) for way in ways for side in sides]


class JointNodes:
    """The cells of the joint distribution of the barriers' nodes, each failed or sound."""

    def __init__(self, model: Model, nodes: Sequence[str]) -> None:
        failed = np.array(list(itertools.product((1.0, 0.0), repeat=len(nodes)))).T
        self.cells: list[AllowedStates] = [
            {node: _weights(model, node, (x, 1 - x)) for node, x in zip(nodes, row, strict=True)}
            for row in failed.T.tolist()
        ]
        sides = {node: np.array([row, 1 - row]) for node, row in zip(nodes, failed, strict=True)}
        # By barrier: the cells in which its node has failed, and those in which it is sound.
        self._sides = {
            n: sides[b.node] for n, b in model.barriers.items() if b.node and b.node in sides
        }

    def chances(self, joint: Floats) -> ChancesOf:
        """Serve one walk through the event tree from these weights of the cells."""
        return partial(self._chances, {(): joint})

    def _chances(
        self, ways: dict[Steps, Floats], name: str, branches: Sequence[Steps], links: NodeLinks
    ) -> NodeChances:
        sides = self._sides[name]
        weights = [self._way(ways, steps, links) for steps in ((), *branches)]
        return NodeChances.of([sides.dot(own).tolist() for own in weights])

    def _way(self, ways: dict[Steps, Floats], steps: Steps, links: NodeLinks) -> Floats:
        """Weigh the cells after these steps, and keep that among the `ways`."""
        if (weights := ways.get(steps)) is None:
            (name, failed), weights = steps[-1], self._way(ways, steps[:-1], links)
            if name in self._sides:
                weights = weights * np.dot(links[name].likelihoods(failed), self._sides[name])
            ways[steps] = weights
        return weights


def _weights(model: Model, name: str, likelihoods: Fork) -> dict[str, float]:
    node = model.nodes[name]
    weights = {state: likelihoods[state not in node.failed] for state in node.states}
    return {state: weight for state, weight in weights.items() if weight}
