"""Random networks with shared causes, and their joint distribution by brute force."""

import itertools
import math
import random
from collections import deque
from dataclasses import replace

import numpy as np
from hypothesis import strategies as st

from barrierwatch.inference.by_parts import ByParts
from barrierwatch.inference.compiling import compile_diagrams, compile_network
from barrierwatch.model import Barrier, EventTreePath, Model
from barrierwatch.model.gates.distance import Distance
from barrierwatch.model.gates.logic import AtLeast, Not, Xor
from barrierwatch.model.gates.noisy_or import NoisyOr
from barrierwatch.model.gates.share import Share
from barrierwatch.model.nodes import Cpt, Node

seeds = st.integers(0, 10**6)


def compile_by_parts(index):
    return ByParts(index, lambda part: compile_network(part, is_part=True))


COMPILERS = [compile_network, compile_diagrams, compile_by_parts]


def basic(name, p, **more):
    return Node(name, Cpt((), ((1 - p, p),)), **more)


def gate(name, count, *parents):
    return Node(name, AtLeast(parents, count))


def model_of(*nodes, **more):
    return Model("test", {node.name: node for node in nodes}, **more)


def chain_of_barriers(model, names, stated=None):
    """The model with a barrier b0, b1, ... on each of these nodes, and consequences c0, c1, ..."""
    barriers = {
        f"b{i}": Barrier(f"b{i}", node, (stated or {}).get(i)) for i, node in enumerate(names)
    }
    failures = [(name, True) for name in barriers]
    paths = [
        EventTreePath(f"c{i}", (*failures[:i], (name, False))) for i, name in enumerate(barriers)
    ]
    paths.append(EventTreePath(f"c{len(barriers)}", tuple(failures)))
    consequences = tuple(path.consequence for path in paths)
    return Model("test", model.nodes, barriers, consequences, tuple(paths))


def random_network(seed, size=9, zeros=True):
    rng = random.Random(seed)
    nodes = {}

    def row(count):
        weights = [
            rng.choice([0, 1, 1, 1, 1] if zeros else [1]) * rng.random() for _ in range(count)
        ]
        weights[rng.randrange(count)] += 0.1
        return tuple(weight / sum(weights) for weight in weights)

    for number in range(size):
        name = f"n{number}"
        parents = tuple(rng.sample(list(nodes), min(len(nodes), rng.randint(1, 5))))
        kind = rng.choice(
            ["root", "table", "atleast", "atleast", "other"] if number > 2 else ["root"]
        )
        if kind in ("root", "table"):
            parents = parents[:3] if kind == "table" else ()
            states = rng.choice([("ok", "failed"), ("failed", "ok"), ("ok", "worn", "failed")])
            rows = math.prod(len(nodes[parent].states) for parent in parents)
            failed = rng.choice([("failed",), states[1:]])
            law = Cpt(parents, tuple(row(len(states)) for _ in range(rows)))
            nodes[name] = Node(name, law, states, failed)
        elif kind == "atleast":
            nodes[name] = gate(name, rng.randint(1, len(parents)), *parents)
        else:
            few = parents[:3]
            laws = [
                Not(parents[:1]),
                Xor(parents),
                Share(parents),
                NoisyOr(parents, tuple(rng.random() for _ in parents), rng.choice([0, 0.1])),
                Distance(few, tuple(1 / len(few) for _ in few), 3),
            ]
            nodes[name] = Node(name, rng.choice(laws))
    return model_of(*nodes.values())


def random_event_tree(seed, noisy=False):
    """Three barriers that share causes, on a tree that branches. Noisy ones are never certain."""
    rng = random.Random(seed)
    nodes = dict(random_network(seed, size=5 if noisy else 8, zeros=not noisy).nodes)
    if noisy:
        for name in ("x", "y", "z"):
            parents = tuple(rng.sample(list(nodes)[:5], 3))
            nodes[name] = Node(name, NoisyOr(parents, tuple(rng.random() for _ in parents), 0.05))
    barriers = {f"b{i}": Barrier(f"b{i}", node) for i, node in enumerate(list(nodes)[-3:])}
    ways = [()]
    for name in barriers:
        called = rng.sample(ways, rng.randint(1, len(ways)))
        ways = [way for way in ways if way not in called]
        ways += [(*way, (name, failed)) for way in called for failed in (False, True)]
    paths = tuple(EventTreePath(f"c{number % 3}", way) for number, way in enumerate(ways))
    return Model("test", nodes, barriers, ("c0", "c1", "c2"), paths)


def on_path(model, found, steps):
    """The worlds in which each of these barriers fails or holds as stated."""
    nodes = [(model.nodes[model.barriers[name].node], failed) for name, failed in steps]
    return [
        (world, weight)
        for world, weight in found
        if all((world[node.name] in node.failed) == failed for node, failed in nodes)
    ]


def random_fault_tree(seed, events=7, gates=6, negation=False):
    """The last node is the top event."""
    rng = random.Random(seed)
    nodes = [basic(f"e{i}", rng.uniform(0.01, 0.4)) for i in range(events)]
    for number in range(gates):
        names = [node.name for node in nodes]
        parents = (names[-1], *rng.sample(names[:-1], rng.randint(1, 3)))
        if negation and rng.random() < 0.3:
            nodes.append(Node(f"g{number}", rng.choice([Xor(parents), Not(parents[:1])])))
        else:
            nodes.append(gate(f"g{number}", rng.randint(1, len(parents)), *parents))
    return model_of(*nodes)


def repeating_tree(seed, events, width=5, votes=0.0):
    """A simulated tree, grown from `top` a layer at a time, whose last gates repeat any events.

    A gate has `width` inputs on average. A share `votes` of the gates are neither and nor or.
    """
    rng = random.Random(seed)
    made, gates, waiting = [], [], deque(["top"])
    while waiting:
        name, wanted, inputs = waiting.popleft(), rng.randint(2, 2 * width - 2), {}
        while len(inputs) < min(wanted, events) or (not waiting and len(made) < events):
            if len(made) < events and (rng.random() < 1 / 3 or not gates or len(inputs) >= wanted):
                if not waiting or rng.random() < 0.95:
                    waiting.append(f"g{len(gates) + len(waiting)}")
                inputs[waiting[-1]] = None
            elif len(made) == events or (made and rng.random() < 0.1):
                inputs[rng.choice(made).name] = None
            else:
                made.append(basic(f"e{len(made)}", round(rng.uniform(0.001, 0.1), 4)))
                inputs[made[-1].name] = None
        count = (
            rng.randint(1, len(inputs)) if rng.random() < votes else rng.choice([1, len(inputs)])
        )
        gates.append(gate(name, count if gates else 1, *inputs))
    return model_of(*made, *reversed(gates))


def conditional(node, nodes, parent_states):
    """P(each state | the parents' states), straight from each law's definition."""
    parents = [nodes[name] for name in node.parents]
    down = [state in p.failed for p, state in zip(parents, parent_states, strict=True)]
    places = [p.states.index(state) for p, state in zip(parents, parent_states, strict=True)]
    match node.law:
        case Cpt(rows=rows):
            sizes = [len(parent.states) for parent in parents]
            return rows[np.ravel_multi_index(places, sizes) if parents else 0]
        case Distance(weights=weights, sharpness=sharpness):
            levels = [i / (len(p.states) - 1) for i, p in zip(places, parents, strict=True)]
            own = np.linspace(0, 1, len(node.states))
            near = np.exp(-sharpness * np.abs(own[:, None] - levels) @ weights)
            return tuple(near / near.sum())
        case AtLeast(count=count):
            p = float(sum(down) >= count)
        case Not():
            p = float(not down[0])
        case Xor():
            p = float(sum(down) % 2)
        case Share():
            p = sum(down) / len(down)
        case NoisyOr(strengths=strengths, leak=leak):
            p = 1 - (1 - leak) * math.prod(1 - s for s in itertools.compress(strengths, down))
    return tuple(p if state in node.failed else 1 - p for state in node.states)


def worlds(model, findings=None):
    """Every possible assignment that agrees with the findings, with its probability."""
    found = [({}, 1.0)]
    for name, node in model.nodes.items():
        found = [
            (world | {name: state}, weight * p)
            for world, weight in found
            for state, p in zip(
                node.states,
                conditional(node, model.nodes, [world[parent] for parent in node.parents]),
                strict=True,
            )
            if p > 0 and (findings or {}).get(name, state) == state
        ]
    return found


def chance(found, **allowed):
    """The summed probability of the worlds in which each named node is in one of these states."""
    return math.fsum(
        weight for world, weight in found if all(world[n] in s for n, s in allowed.items())
    )


def with_priors(model, priors):
    changed = {n: replace(model.nodes[n], law=Cpt((), (tuple(p),))) for n, p in priors.items()}
    return replace(model, nodes=model.nodes | changed)


def random_findings(model, seed, most=3):
    rng = random.Random(seed)
    names = rng.sample(list(model.nodes), rng.randint(0, most))
    return {name: rng.choice(model.nodes[name].states) for name in names}


def to_pgmpy(model):
    from pgmpy.factors.discrete import TabularCPD
    from pgmpy.models import DiscreteBayesianNetwork

    network = DiscreteBayesianNetwork()
    network.add_nodes_from(model.nodes)
    for name, node in model.nodes.items():
        network.add_edges_from((parent, name) for parent in node.parents)
        states = {member: list(model.nodes[member].states) for member in (name, *node.parents)}
        combinations = itertools.product(*(states[parent] for parent in node.parents))
        columns = np.array([conditional(node, model.nodes, each) for each in combinations]).T
        sizes = [len(states[parent]) for parent in node.parents]
        network.add_cpds(
            TabularCPD(name, len(node.states), columns, list(node.parents), sizes, states)
        )
    return network
