"""Merges basic events that only ever act together, which shrinks a fault tree."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from barrierwatch.inference.state_index import root_prior
from barrierwatch.model.gates.logic import AtLeast
from barrierwatch.model.nodes import OK_FAILED, Cpt, Node

# A merged event keeps clear of underflow, so that what is possible stays so.
_LEAST = 1e-100
_PLAIN = (OK_FAILED, ("failed",))


def merged(nodes: Mapping[str, Node], kept: Collection[str]) -> dict[str, Node]:
    """Merge the events under the very same or-gates, or and-gates, under the first one's name.

    The gates and the kept events have the same joint distribution as before.
    """
    users: dict[str, list[str]] = defaultdict(list)
    for name, node in nodes.items():
        for parent in node.parents:
            users[parent].append(name)
    groups: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for name, gates in users.items():
        node = nodes[name]
        if name not in kept and not node.parents and (node.states, node.failed) == _PLAIN:
            groups[tuple(gates)].append(name)
    found = dict(nodes)
    gone: set[str] = set()
    for feeding, (first, *others) in groups.items():
        state, *unlike = {_deciding_state(nodes[gate]) for gate in feeding}
        if others and state is not None and not unlike:
            prior = _either([root_prior(nodes[name]) or () for name in (first, *others)], state)
            if min(prior) >= _LEAST:
                count = sum(nodes[name].stands_for for name in (first, *others))
                found[first] = replace(nodes[first], law=Cpt((), (prior,)), stands_for=count)
                gone.update(others)
    for gate in {gate for name in gone for gate in users[name]}:
        inputs = tuple(name for name in nodes[gate].parents if name not in gone)
        count = 1 if _deciding_state(nodes[gate]) else len(inputs)
        found[gate] = replace(nodes[gate], law=AtLeast(inputs, count))
    return {name: node for name, node in found.items() if name not in gone}


def _deciding_state(node: Node) -> int | None:
    """Return the state in which one input decides a gate: failed for an or, and ok for an and."""
    if not isinstance(node.law, AtLeast) or 1 < node.law.count < len(node.parents):
        return None
    return int(node.law.count == 1)


def _either(priors: Sequence[Sequence[float]], state: int) -> tuple[float, float]:
    """Make the prior of an event that is in this state if any of these is. Subtract nothing."""
    some, none = 0.0, 1.0
    for prior in priors:
        some, none = some + none * prior[state], none * prior[1 - state]
    return (none, some) if state else (some, none)
