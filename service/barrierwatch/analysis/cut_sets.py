"""The likeliest minimal cut sets: the least sets of failed basic events that bring a target about.

Each is a path through the target's decision diagram, so a best-first search finds the likeliest
without listing the rest, of which there may be billions.
"""

import heapq
import math
from collections.abc import Sequence

import msgspec
import numpy as np

from barrierwatch.analysis.conditioning import findings_on, paths_by_threat, tree_paths
from barrierwatch.analysis.targets import Target, hazard_of
from barrierwatch.arrays import Floats
from barrierwatch.inference.bdd.building import build
from barrierwatch.inference.bdd.flat import FALSE, TRUE, FlatBdd, with_negations
from barrierwatch.inference.compiling import is_fault_tree
from barrierwatch.inference.event_tree import EventTree
from barrierwatch.inference.limits import MOST_TREE_NODES
from barrierwatch.inference.network import Findings, both
from barrierwatch.inference.simplifying.absorption import absorbed, is_redundant
from barrierwatch.inference.state_index import root_prior
from barrierwatch.inference.structure import ancestry, barriers_down, evidence, sound_states
from barrierwatch.model.gates.logic import AtLeast, Not
from barrierwatch.model.model import Steps
from barrierwatch.model.nodes import Cpt, Node

# Paths that turn out not to be minimal can be very many where failures are nearly certain.
_MOST_PATHS = 50_000
# Where findings tie events together, so many more sets are weighed than were asked for.
_SPARE = 200
# No name in a model has a control character.
_TOP = "\ntop"


class CutSet(msgspec.Struct, frozen=True, omit_defaults=True):
    """Basic events whose failure together is enough for the target."""

    nodes: list[str]
    # That all of them have failed, given the findings.
    probability: float
    # In a bow-tie, the threat that it lets through, whose share of its hazard is in `probability`.
    threat: str | None = None
    per_year: float | None = None


def cut_sets(tree: EventTree, findings: Findings, target: Target, most: int) -> list[CutSet] | None:
    """Return up to `most` minimal cut sets of the target, the likeliest first.

    Return None if it is no fault tree. Events that are certain to have failed are left out. Each
    threat of a bow-tie has sets of its own, under what it takes as given.
    """
    if not hazard_of(tree.model, target):
        paths = tree_paths(tree, target) if target.kind == "consequence" else []
        return _cut_sets(tree, findings, target, paths, most)
    found: list[CutSet] = []
    for threat, paths in paths_by_threat(tree, target).items():
        own = findings_on(tree, threat, findings)
        if (sets := _cut_sets(tree, own, target, [steps[1:] for steps in paths], most)) is None:
            return None
        found += (
            CutSet(
                s.nodes, threat.share * s.probability, threat.name, threat.per_year * s.probability
            )
            for s in sets
        )
    return sorted(found, key=lambda each: -each.probability)[:most]


def _cut_sets(
    tree: EventTree, findings: Findings, target: Target, paths: Sequence[Steps], most: int
) -> list[CutSet] | None:
    """Find the cut sets of a node, of a barrier, or else of these ways through the event tree.

    A finding on a gate ties the events together, and so does a cycle of tests. The search then
    goes by each one's posterior, and the sets that it finds are weighed exactly.
    """
    if () in paths:
        return [CutSet([], 1.0)]
    if (logic := _logic(tree, findings, target, paths)) is None:
        return None
    nodes, known = tree.model.nodes, evidence(tree.model, findings)
    tied = any(nodes[name].parents for name in known) or bool(tree.model.proof_tests)
    encoding = build(absorbed(logic, [_TOP]), MOST_TREE_NODES, redundant=is_redundant(logic, ()))
    events = {coins[0]: name for name, coins in encoding.coins.items() if coins}
    chances = [(root_prior(logic[events[coin]]) or ())[1] for coin in range(len(events))]
    place = {name: number for number, name in enumerate(logic)}
    found = _likeliest(FlatBdd([encoding.failed(_TOP)]), chances, most + _SPARE * tied)
    sets = [sorted((events[coin] for coin in coins), key=place.__getitem__) for coins in found]
    if not tied:
        products = (math.prod(chances[coin] for coin in coins) for coins in found)
        return list(map(CutSet, sets, products))
    conditions = [both(known, {n: nodes[n].failed for n in each if n in nodes}) for each in sets]
    total, *logs = tree.network.log_probabilities([known, *conditions]).tolist()
    # A barrier with no node is tied to nothing.
    alone = (math.prod(chances[c] for c in coins if events[c] not in nodes) for coins in found)
    joints = (min(math.exp(log - total), 1.0) * p for log, p in zip(logs, alone, strict=True))
    possible = [each for each in map(CutSet, sets, joints) if each.probability > 0]
    return sorted(possible, key=lambda each: -each.probability)[:most]


def _logic(
    tree: EventTree, findings: Findings, target: Target, paths: Sequence[Steps]
) -> dict[str, Node] | None:
    """Recast the target as a fault tree of two-state nodes."""
    model = tree.model
    known = evidence(model, findings)
    down = barriers_down(model, findings)
    nodes = dict(model.nodes)

    def add(name: str, law: AtLeast | Not | Cpt) -> str:
        nodes.setdefault(name, Node(name, law))
        return name

    def step(name: str, failed: bool) -> str:
        if (node := model.barriers[name].node) and name not in down:
            fails = node
        else:
            own = f"barrier:{name}" if name in model.nodes else name
            fails = add(own, _event(1.0 if name in down else tree.priors[name]))
        return fails if failed else add(f"\nnot {fails}", Not((fails,)))

    if target.kind == "barrier":
        add(_TOP, AtLeast((step(target.name, True),), 1))
    elif target.kind != "node":
        ways = [
            add(f"\nway {number}", AtLeast(tuple(step(*each) for each in steps), len(steps)))
            for number, steps in enumerate(paths)
        ]
        add(_TOP, AtLeast(tuple(ways), 1))
    elif target.states == nodes[target.name].failed:
        add(_TOP, AtLeast((target.name,), 1))
    elif target.states == sound_states(nodes[target.name]):
        add(_TOP, Not((target.name,)))
    else:
        return None
    events = [name for name, node in model.nodes.items() if name in known or not node.parents]
    for name, row in tree.marginals(findings, events).items():
        sound = math.fsum(row[state] for state in sound_states(nodes[name]))
        failed = math.fsum(row[state] for state in nodes[name].failed)
        nodes[name] = Node(name, _event(failed / (failed + sound)))
    logic = {name: nodes[name] for name in ancestry(nodes, [_TOP])}
    return logic if is_fault_tree(logic.values()) else None


def _event(p: float) -> Cpt:
    return Cpt((), ((1 - p, p),))


def _likeliest(flat: FlatBdd, chances: list[float], most: int) -> list[frozenset[int]]:
    """Find the likeliest minimal sets. Any other is known by its subsets, which come first."""
    costs = [(math.inf if p == 1 else 0.0, -math.log(p) if p else math.inf) for p in chances]
    least = _least_costs(flat, costs)
    found: list[frozenset[int]] = []
    root = int(flat.roots[0])
    waiting: list[tuple[float, float, int, frozenset[int]]] = [(least[root], 0, root, frozenset())]
    for _ in range(_MOST_PATHS):
        if not waiting or len(found) == most or waiting[0][0] == math.inf:
            break
        _, spent, edge, failed = heapq.heappop(waiting)
        while edge != TRUE and not any(smaller <= failed for smaller in found):
            coin = int(flat.coins[edge >> 1])
            sides = []
            for side, branch in enumerate(flat.branches):
                below, cost = int(branch[edge >> 1]) ^ (edge & 1), spent + costs[coin][side]
                more = failed | {coin} if side and chances[coin] < 1 else failed
                sides.append((cost + least[below], cost, below, more))
            best, other = sorted(sides, key=lambda entry: entry[0])
            heapq.heappush(waiting, other)
            _, spent, edge, failed = best
        if not any(smaller <= failed for smaller in found):
            found.append(failed)
    return found


def _least_costs(flat: FlatBdd, costs: list[tuple[float, float]]) -> Floats:
    """Give for each edge -ln of the probability of the likeliest failures that make it true."""
    least = np.zeros(2 * len(flat.coins))
    least[FALSE] = np.inf
    for coin, start, stop in flat.levels:
        sound, failed = (
            least[with_negations(branch[start:stop])] + cost
            for branch, cost in zip(flat.branches, costs[coin], strict=True)
        )
        least[2 * start : 2 * stop] = np.minimum(sound, failed)
    return least
