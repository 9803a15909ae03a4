"""A model as a graph of risk transfers: up through its gates, then along its event tree.

The graph's weights look one step back, which is enough to find likely routes. Shared causes tie a
step to earlier ones, though, so each route that is found is then weighed exactly.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import Literal

from msgspec.structs import replace

from barrierwatch.analysis.conditioning import figures_given, findings_on, paths_by_threat
from barrierwatch.analysis.paths.search import (
    ANYWHERE,
    AccidentPath,
    AccidentPaths,
    RiskGraph,
    Step,
    Vertices,
    risk_entropy,
    route,
    shortest_first,
)
from barrierwatch.analysis.targets import Target
from barrierwatch.errors import BarrierwatchError, ImpossibleFindings
from barrierwatch.inference.event_tree import EventTree
from barrierwatch.inference.network import AllowedStates, Findings, both
from barrierwatch.inference.structure import ancestry, barrier_nodes, evidence
from barrierwatch.inference.tree_probabilities import TreeProbabilities
from barrierwatch.model import Model
from barrierwatch.model.model import Steps

_END = ("end",)
# So many more routes are weighed than were asked for, and again while too few prove possible.
_SPARE = 50
_MOST_BATCHES = 10


@dataclass(frozen=True, slots=True)
class _Branch:
    """A place in the event tree, as reached from one barrier's node."""

    origin: Hashable
    steps: Steps


def model_routes(
    tree: EventTree,
    findings: Findings,
    start: Target | None,
    end: Target,
    release: Target | None,
    most: int,
) -> AccidentPaths:
    """Find the `most` likeliest routes through a model, from `start` to `end`.

    With no `start`, they begin at any basic event, whose own failure is then the first step.
    In a bow-tie, a route into the event tree has its threat before all that.
    """
    model = tree.model
    if start and start.kind == "consequence":
        raise BarrierwatchError(f'"{start.name}" is a consequence, and no route leads on from one.')
    if start and start.kind == "hazard":
        raise BarrierwatchError(f'"{start.name}" is a hazard. Start from one of its threats.')
    # Findings that can't be true are an error, even where no route would meet them.
    tree.figures(findings)
    from_threat = start.name if start and start.kind == "threat" else None
    if end.kind != "node":
        ways = paths_by_threat(tree, end)
    else:
        ways = {one: [] for one in tree.threats if one.name == (from_threat or "")}
    hazards = {model.threats[one.name].hazard for one in ways if one.name}
    demands = math.fsum(one.per_year for one in model.threats.values() if one.hazard in hazards)
    routes: list[AccidentPath] = []
    releases = [] if ways else [release or _usual_release(model, "")]
    for threat, paths in ways.items():
        if from_threat not in (None, threat.name):
            continue
        releases.append(knot := release or _usual_release(model, threat.name))
        own, first = findings_on(tree, threat, findings), None if from_threat else start
        found = _routes(tree, own, paths, first, end, knot, most)
        if threat.name:
            share = None if from_threat else threat.per_year / demands
            found = [_after_threat(threat.name, share, one, knot) for one in found]
        routes += found
    named = dict.fromkeys(one.name for one in releases if one)
    return AccidentPaths(_best(routes, most), " or ".join(named) or None)


def _best(routes: list[AccidentPath], most: int) -> list[AccidentPath]:
    return sorted(routes, key=lambda each: round(each.entropy, 11))[:most]


def _after_threat(
    threat: str, share: float | None, path: AccidentPath, release: Target | None
) -> AccidentPath:
    """Put a threat before a route. With no `share`, it is where the route starts, and is given."""
    window: Literal["first"] | None = "first" if release else None
    steps = [Step(None, threat, share, risk_entropy(share), window)] if share else []
    if path.steps and path.steps[0].start is None:
        steps += [replace(path.steps[0], start=threat), *path.steps[1:]]
    elif path.nodes:
        # The node that the route starts from is given.
        steps += [Step(threat, path.nodes[0], 1.0, 0.0, window), *path.steps]
    probability = (share or 1.0) * path.probability
    entropy = math.fsum(step.entropy for step in steps)
    return AccidentPath([threat, *path.nodes], probability, entropy, steps)


def _routes(
    tree: EventTree,
    findings: Findings,
    paths: Sequence[Steps],
    start: Target | None,
    end: Target,
    release: Target | None,
    most: int,
) -> list[AccidentPath]:
    """Find the routes along one threat's `paths` to the end, given that this threat comes."""
    model, figures = tree.model, tree.figures(findings)
    early = _barriers_up_to(model, release)
    transfers = RiskGraph()
    states = {name: node.failed for name, node in model.nodes.items()}
    states |= {t.name: t.states for t in (start, end) if t and t.kind == "node"}
    if release:
        causes = [release.name] * (release.kind == "node")
        causes += [node for name in early if (node := model.barriers[name].node)]
        transfers.before_release = set(ancestry(model.nodes, causes))

    def add_tree(origin: Hashable, barrier: str | None, given: TreeProbabilities) -> None:
        """Add the ways to the end in which this barrier fails, as vertices of their own."""
        for steps in paths:
            if barrier is not None and (barrier, True) not in steps:
                continue
            vertex = origin
            for depth, (name, failed) in enumerate(steps):
                if name in model.threats:
                    continue
                previous, vertex = vertex, _Branch(origin, steps[: depth + 1])
                transfers.edges[previous, vertex] = _last_step(given, steps[: depth + 1])
                transfers.labels[vertex] = name if failed else f"{name}=held"
                if transfers.before_release is not None and name in early:
                    transfers.before_release.add(vertex)
            transfers.edges[vertex, _END] = 1.0

    if end.kind in ("consequence", "hazard"):
        transfers.labels[_END] = end.name
    if end == release and transfers.before_release is not None and end.kind == "hazard":
        transfers.before_release.add(_END)
    origin: Hashable = start.name if start and start.kind == "node" else ANYWHERE
    if start and start.kind == "barrier":
        if end.kind != "node" and (given := _if_failed(tree, findings, start.name)):
            add_tree(ANYWHERE, start.name, given)
    else:
        _add_gates(transfers, tree, findings, states, start, end)
        reached = {origin, *(child for _, child in transfers.edges)}
        failing = {name for steps in paths for name, failed in steps if failed}
        for name, barrier in (item for item in model.barriers.items() if item[0] in failing):
            if not barrier.node and not start:
                add_tree(ANYWHERE, name, figures)
            elif barrier.node in reached and (given := _if_failed(tree, findings, name)):
                add_tree(barrier.node, name, given)
    goal = end.name if end.kind == "node" else _END

    def likeliest() -> list[AccidentPath]:
        candidates, routes = shortest_first(transfers, origin, goal), []
        for _ in range(_MOST_BATCHES):
            for vertices in islice(candidates, most + _SPARE):
                if all(chances := _chances(transfers, tree, findings, states, vertices)):
                    routes.append(route(transfers, vertices, chances))
            if len(routes) >= most:
                break
        return _best(routes, most)

    routes = likeliest()
    if not routes and not start and end.kind != "node":
        # No failure leads there: every barrier on the way holds.
        add_tree(ANYWHERE, None, figures)
        routes = likeliest()
    return routes


def _last_step(figures: TreeProbabilities, steps: Steps) -> float:
    before = figures.reach[steps[:-1]]
    return figures.reach[steps] / before if before else 0.0


def _chances(
    transfers: RiskGraph,
    tree: EventTree,
    findings: Findings,
    states: AllowedStates,
    vertices: Vertices,
) -> list[float]:
    """Give the probability of each step, given all those before it."""
    names = [vertex for vertex in vertices if isinstance(vertex, str)]
    if not names:
        return [transfers.edges[edge] for edge in pairwise(vertices)]
    so_far = [{name: states[name] for name in names[:count]} for count in range(len(names) + 1)]
    known = evidence(tree.model, findings)
    logs = tree.network.log_probabilities([both(known, each) for each in so_far]).tolist()
    if logs[-1] == -math.inf:
        return [0.0]
    chances = [min(math.exp(after - before), 1.0) for before, after in pairwise(logs)]
    if vertices[0] != ANYWHERE:
        # The route's start is taken as given.
        del chances[0]
    if branches := [vertex for vertex in vertices if isinstance(vertex, _Branch)]:
        figures = figures_given(tree, findings, so_far[-1])
        chances += [*(_last_step(figures, branch.steps) for branch in branches), 1.0]
    return chances


def _add_gates(
    transfers: RiskGraph,
    tree: EventTree,
    findings: Findings,
    states: AllowedStates,
    start: Target | None,
    end: Target,
) -> None:
    """Add a step from each node to its child, with P(the child fails | the node has failed)."""
    nodes, network = tree.model.nodes, tree.network
    known = evidence(tree.model, findings)
    ends = [end.name] if end.kind == "node" else barrier_nodes(tree.model)
    wanted = ancestry(nodes, ends)
    firsts = [start.name] if start else [name for name in wanted if not nodes[name].parents]
    edges: list[tuple[str, ...]] = []
    reached = set(firsts)
    for name in wanted:
        if parents := [parent for parent in nodes[name].parents if parent in reached]:
            reached.add(name)
            edges += [(parent, name) for parent in parents]
    asked = [(), *((name,) for name in reached), *edges]
    conditions = [both(known, {name: states[name] for name in names}) for names in asked]
    logs = dict(zip(asked, network.log_probabilities(conditions).tolist(), strict=True))
    for names in (*edges, *((name,) for name in firsts if not start)):
        if logs[names] > -math.inf:
            source = names[0] if len(names) == 2 else ANYWHERE
            transfers.edges[source, names[-1]] = min(math.exp(logs[names] - logs[names[:-1]]), 1.0)


def _if_failed(tree: EventTree, findings: Findings, barrier: str) -> TreeProbabilities | None:
    if not (name := tree.model.barriers[barrier].node):
        return tree.figures({**findings, barrier: "bypassed"})
    try:
        return figures_given(tree, findings, {name: tree.model.nodes[name].failed})
    except ImpossibleFindings:
        return None


def _usual_release(model: Model, threat: str) -> Target | None:
    """Find the knot: a top event, what is named release, or the first barrier if it has causes."""
    if threat:
        return Target("hazard", model.threats[threat].hazard)
    if "release" in model.barriers:
        return Target("barrier", "release")
    if "release" in model.nodes:
        return Target("node", "release")
    first = next(iter(model.barriers.values()), None)
    return Target("barrier", first.name) if first and first.node else None


def _barriers_up_to(model: Model, release: Target | None) -> list[str]:
    if release is None:
        return []
    if release.kind in ("consequence", "threat"):
        raise BarrierwatchError(
            f'"{release.name}" is a {release.kind}. The release is a node or a barrier.'
        )
    if release.kind == "hazard":
        threats = model.hazards[release.name].threats
        return [name for threat in threats for name in model.threats[threat].barriers]
    names = list(model.barriers)
    if release.kind == "barrier":
        return names[: names.index(release.name) + 1]
    below = ancestry(model.nodes, [release.name])
    return [name for name in names if model.barriers[name].node in below]
