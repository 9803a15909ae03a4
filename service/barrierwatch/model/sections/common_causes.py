"""The `common_causes` section, and the basic events that it adds to the network."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from barrierwatch.errors import suggest
from barrierwatch.model.gates.logic import AtLeast
from barrierwatch.model.nodes import CommonCause, Cpt, Node
from barrierwatch.model.sections.description import DESCRIPTION, read_description
from barrierwatch.model.values import YamlValue, quoted
from barrierwatch.reliability.planned_cycle import planned_cycle
from barrierwatch.reliability.proof_tests import ProofTestPlan, exposures, shocked_sets

KEYS = ("of", "beta", "detected_beta", *DESCRIPTION)
MAX_MEMBERS = 32
# Up to this many members, every set of them has a basic event. Beyond, those that the plan needs.
_ALL_SETS_UP_TO = 4


def read_common_causes(
    section: YamlValue, nodes: Mapping[str, Node], plans: Mapping[str, ProofTestPlan]
) -> dict[str, CommonCause]:
    """Read the common causes. A node is a member of one at most."""
    causes: dict[str, CommonCause] = {}
    taken = set(nodes)
    for name, entry in section.entries().items():
        fields = entry.fields(KEYS, ("of", "beta"))
        members = _members(name, fields["of"], nodes, causes)
        if len({member in plans for member in members}) > 1:
            raise fields["of"].error(
                f'the members of {quoted(name)} must all have a "rate", or all have a "p".'
            )
        events = {
            frozenset(one): _event_name(name, one, members) for one in _sets(list(members), plans)
        }
        for event in events.values():
            if event in taken:
                raise entry.error(
                    f"the common cause {quoted(name)} adds a node {quoted(event)}, "
                    "and there is one already. Rename one of them."
                )
            taken.add(event)
        detected = fields["detected_beta"].fraction() if "detected_beta" in fields else 0.0
        causes[name] = CommonCause(
            name, members, fields["beta"].fraction(), detected, events, **read_description(fields)
        )
    return causes


def with_common_causes(
    nodes: Mapping[str, Node], causes: Mapping[str, CommonCause], plans: Mapping[str, ProofTestPlan]
) -> dict[str, Node]:
    """Turn each member into an or-gate of basic events, which stand before it."""
    cause_of = {member: cause for cause in causes.values() for member in cause.of}
    means = {name: _means(cause, plans) for name, cause in causes.items()}
    found: dict[str, Node] = {}
    for name, node in nodes.items():
        if cause := cause_of.get(name):
            own = {event: hit for hit, event in cause.events.items() if name in hit}
            for event, hit in own.items():
                found.setdefault(event, _event(event, hit, cause, means[cause.name][event]))
            found[name] = replace(node, law=AtLeast(tuple(own), 1), low=None, high=None)
        else:
            found[name] = node
    return found


def _members(
    name: str, value: YamlValue, nodes: Mapping[str, Node], others: Mapping[str, CommonCause]
) -> dict[str, Node]:
    if not 2 <= len(names := value.names()) <= MAX_MEMBERS:
        raise value.must_be(f"a list of 2 to {MAX_MEMBERS} nodes")
    for member in names:
        about = f"the common cause {quoted(name)} names {quoted(member)}, which"
        if member not in nodes:
            raise value.error(f"{about} is no node.{suggest(member, nodes)}")
        if nodes[member].parents or len(nodes[member].states) != 2:
            raise value.error(f"{about} is no basic event with two states.")
        if other := next((one.name for one in others.values() if member in one.of), None):
            raise value.error(f"{about} is a member of {quoted(other)} already.")
    return {member: nodes[member] for member in names}


def _sets(members: list[str], plans: Mapping[str, ProofTestPlan]) -> list[tuple[str, ...]]:
    """List the sets of members that a cause can take down, from each alone to all together."""
    between: set[tuple[str, ...]] = set()
    if members[0] in plans and len(members) <= _ALL_SETS_UP_TO:
        between = {one for size in range(2, len(members)) for one in combinations(members, size)}
    elif members[0] in plans:
        ages = planned_cycle({name: plans[name] for name in members}).ages
        for rows in zip(*ages.values(), strict=True):
            hits = shocked_sets(members, np.array(rows))
            between |= {tuple(name for name in members if name in hit) for hit in hits}
    shared = sorted(between | {tuple(members)}, key=lambda one: (len(one), one))
    return [*((name,) for name in members), *shared]


def _event_name(cause: str, hit: Sequence[str], members: Mapping[str, Node]) -> str:
    if len(hit) == 1:
        return f"{hit[0]}.own"
    return cause if len(hit) == len(members) else f"{cause}.{'+'.join(hit)}"


def _means(cause: CommonCause, plans: Mapping[str, ProofTestPlan]) -> dict[str, float]:
    """Give each basic event's mean probability. A member's own leaves it with its stated one."""
    if own := {name: plans[name] for name in cause.of if name in plans}:
        weights, ages = planned_cycle(own)
        found = exposures(own, [cause.shocks], ages)
        return {event: min(float(weights @ -np.expm1(-x)), 1.0) for event, x in found.items()}
    stated = {name: _failing(node) for name, node in cause.of.items()}
    shared = cause.beta * min(stated.values())
    return {cause.name: shared} | {
        cause.events[frozenset([name])]: (p - shared) / (1 - shared) if shared < 1 else 0.0
        for name, p in stated.items()
    }


def _event(name: str, hit: frozenset[str], cause: CommonCause, p: float) -> Node:
    """Make a basic event, as uncertain as the first member that it takes down."""
    members = [node for member, node in cause.of.items() if member in hit]
    first, stated = members[0], _failing(members[0])
    low, high = (
        end and _row(min(p * first.failure(end) / stated, 1.0) if stated else p)
        for end in (first.low, first.high)
    )
    label = f"{first.label or first.name}, by itself"
    if len(members) > 1:
        label = f"Common cause of {', '.join(node.name for node in members)}"
    if name == cause.name:
        label = cause.label or label
    return Node(name, Cpt((), (_row(p),)), label=label, source=cause.source, low=low, high=high)


def _failing(node: Node) -> float:
    assert isinstance(node.law, Cpt), "a member is a basic event"
    return node.failure(node.law.rows[0])


def _row(p: float) -> tuple[float, float]:
    return 1 - p, p
