"""Orders in which a decision diagram may test the nodes. No one order suits every tree."""

from collections import Counter, defaultdict
from collections.abc import Mapping

import numpy as np

from barrierwatch.model.nodes import Node

# Dynamic weights take a numpy step for each layer of gates and each group of basic events.
_MOST_STEPS = 100_000
# An input with this share of a top's basic events is its bulk.
_BULK = 0.9


def depth_first(nodes: Mapping[str, Node]) -> list[str]:
    """Order each node after its parents: its private basic events, then the largest subtree."""
    uses = Counter(parent for node in nodes.values() for parent in node.parents)
    below: dict[str, int] = {}
    events = 0
    for name, node in nodes.items():
        # Merged events count in full, so that merging leaves the order as it was.
        own = 0 if node.parents else node.stands_for
        below[name] = ((1 << own) - 1) << events
        events += own
        for parent in node.parents:
            below[name] |= below[parent]
    rank = {
        name: (not node.parents and uses[name] == 1, below[name].bit_count() if node.parents else 1)
        for name, node in nodes.items()
    }
    order: list[str] = []
    opened: set[str] = set()
    waiting = [(name, False) for name in sorted(nodes, key=rank.__getitem__) if not uses[name]]
    while waiting:
        name, ready = waiting.pop()
        if ready:
            order.append(name)
        elif name not in opened:
            opened.add(name)
            parents = sorted(nodes[name].parents, key=rank.__getitem__, reverse=True)
            sizes = [] if uses[name] else [below[parent].bit_count() for parent in parents]
            if sizes and max(sizes) > _BULK * sum(sizes):
                # Joining the top's small inputs on below the bulk would copy all of its diagram.
                parents.append(parents.pop(sizes.index(max(sizes))))
            waiting += [(name, True), *((parent, False) for parent in reversed(parents))]
    return order


def dynamic_weights(nodes: Mapping[str, Node]) -> list[str] | None:
    """Order the nodes as Minato, Ishiura and Yajima (1990) do, or return None if too slow.

    The top's weight is shared out evenly down the tree. The heaviest basic event comes next, and
    is taken out of the tree before the weights are shared out again.
    """
    names = list(nodes)
    number = {name: index for index, name in enumerate(names)}
    users: list[list[int]] = [[] for _ in names]
    depth = [0] * len(names)
    edges: dict[int, list[tuple[int, int]]] = defaultdict(list)
    for gate, name in reversed(list(enumerate(names))):
        for parent in map(number.__getitem__, nodes[name].parents):
            users[parent].append(gate)
            depth[parent] = max(depth[parent], depth[gate] + 1)
            edges[depth[gate]].append((gate, parent))
    # Basic events under the very same gates weigh the same, and go together.
    groups: dict[tuple[int, ...], list[int]] = defaultdict(list)
    for index, name in enumerate(names):
        if not nodes[name].parents:
            groups[tuple(users[index])].append(index)
    if len(groups) * len(edges) > _MOST_STEPS:
        return None
    layers = [tuple(np.array(edges[level]).T.copy()) for level in sorted(edges)]
    tops = np.array([float(not used) for used in users])
    inputs = np.array(
        [float(sum(nodes[p].stands_for for p in nodes[name].parents)) for name in names]
    )
    waiting = np.array([group[0] for group in groups.values()])
    order: list[int] = []
    while len(waiting):
        weights, share = tops.copy(), 1 / np.where(inputs > 0, inputs, np.inf)
        for gates, parents in layers:
            np.add.at(weights, parents, (weights * share)[gates])
        heaviest = waiting[weights[waiting].argmax()]
        waiting = waiting[waiting != heaviest]
        placed = list(groups[tuple(users[heaviest])])
        for index in placed:
            for gate in users[index]:
                inputs[gate] -= nodes[names[index]].stands_for
                if not inputs[gate]:
                    placed.append(gate)
        order += placed
    return [names[index] for index in order]
